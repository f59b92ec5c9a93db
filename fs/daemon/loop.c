#include "fs/daemon/loop.h"

#include "core/base/io.h"

#include <fcntl.h>
#include <poll.h>
#include <sched.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <unistd.h>

/* A busy client's next request comes sooner than a sleeping thread can be woken.  Spinning took
 * the median open and close of a member from 84 to 56 microseconds, on two busy cores. */
#define SPIN_SECONDS 50e-6
#define DRAIN_SECONDS 0.5

enum {
	DRAIN_STEP_MICROSECONDS = 100
};

static _Thread_local bool leading;

static void wait_for_request(struct loop *l)
{
	struct pollfd waits[] = { { fuse_session_fd(l->session), POLLIN, 0 },
		                  { l->stop_event, POLLIN, 0 } };

	if (l->stopping || (l->may_spin && io_now() - l->last_request < SPIN_SECONDS))
		sched_yield();
	else
		poll(waits, 2, -1);
}

static void *lead(void *argument)
{
	struct loop *l = argument;
	struct fuse_buf request = { 0 };

	/* A handler that is notifying the kernel may be waiting for a request to be served. */
	for (leading = true; leading && (!l->stopping || l->threads > 1);) {
		l->busy = true;
		int size = fuse_session_receive_buf(l->session, &request);

		if (size > 0) {
			fuse_session_process_buf(l->session, &request);
			l->last_request = io_now();
			if (!l->answering && !atomic_exchange(&l->answering, true))
				eventfd_write(l->report_event, 1);
		} else if (size == -EAGAIN || size == -EINTR) {
			l->busy = false;
			wait_for_request(l);
		} else {
			l->ended = true;
			eventfd_write(l->report_event, 1);
			break;
		}
	}
	free(request.mem);
	pthread_mutex_lock(&l->lock);
	l->threads--;
	pthread_cond_signal(&l->idle);
	pthread_mutex_unlock(&l->lock);
	return NULL;
}

static int add_thread(struct loop *l)
{
	pthread_t thread;

	pthread_mutex_lock(&l->lock);
	int rc = pthread_create(&thread, NULL, lead, l);

	if (rc == 0) {
		pthread_detach(thread);
		l->threads++;
	}
	pthread_mutex_unlock(&l->lock);
	errno = rc;
	return rc ? -1 : 0;
}

int loop_start(struct loop *l, struct fuse_session *session, int report_event)
{
	cpu_set_t cores;

	l->session = session;
	l->report_event = report_event;
	l->may_spin = sched_getaffinity(0, sizeof cores, &cores) == 0 && CPU_COUNT(&cores) > 1;
	pthread_mutex_init(&l->lock, NULL);
	pthread_cond_init(&l->idle, NULL);
	l->stop_event = eventfd(0, EFD_CLOEXEC);
	if (l->stop_event < 0 || fcntl(fuse_session_fd(session), F_SETFL, O_NONBLOCK) < 0)
		return -1;
	return add_thread(l);
}

void loop_step_aside(struct loop *l)
{
	if (leading && add_thread(l) == 0)
		leading = false;
}

bool loop_is_unmounted(const struct loop *l)
{
	struct pollfd device = { .fd = fuse_session_fd(l->session) };

	return l->ended || (poll(&device, 1, 0) > 0 && (device.revents & POLLERR));
}

void loop_drain(const struct loop *l)
{
	struct pollfd device = { fuse_session_fd(l->session), POLLIN, 0 };
	double deadline = io_now() + DRAIN_SECONDS;

	while ((poll(&device, 1, 0) > 0 || l->busy) && !l->ended && io_now() < deadline)
		usleep(DRAIN_STEP_MICROSECONDS);
}

void loop_stop(struct loop *l)
{
	l->stopping = true;
	eventfd_write(l->stop_event, 1);
	pthread_mutex_lock(&l->lock);
	while (l->threads)
		pthread_cond_wait(&l->idle, &l->lock);
	pthread_mutex_unlock(&l->lock);
	close_fd(&l->stop_event);
}
