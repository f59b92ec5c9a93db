#include "fs/daemon/gate.h"

#include <assert.h>
#include <errno.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#ifndef CLOSE_RANGE_UNSHARE
#define CLOSE_RANGE_UNSHARE (1U << 1)
#endif

#if defined(SYS_ustat) && defined(SYS_close_range)
static const bool has_calls = true;

/* The caller first gives up its share in the daemon's descriptors.  If it kept the FUSE device
 * open, a killed daemon would wait for its own answer for ever. */
static long call_ustat(dev_t device)
{
	long ignored[8]; /* room for a struct ustat, which C libraries have stopped declaring */

	if (syscall(SYS_close_range, 0U, ~0U, CLOSE_RANGE_UNSHARE) < 0)
		return -1;
	return syscall(SYS_ustat, (unsigned)device, ignored);
}
#else
static const bool has_calls = false;

static long call_ustat(dev_t device)
{
	(void)device;
	errno = ENOSYS;
	return -1;
}
#endif

/* A seccomp filter may answer a call by killing the process, so a child tries it first. */
static bool filter_allows_calls(void)
{
	int status = 0;

	if (prctl(PR_GET_SECCOMP) <= 0)
		return true;
	pid_t child = fork();

	if (child == 0) {
		prctl(PR_SET_DUMPABLE, 0);
		_exit(call_ustat(0) < 0 && errno == EINVAL ? 0 : 1);
	}
	return child > 0 && waitpid(child, &status, 0) == child && status == 0;
}

void gate_init(struct gate *g)
{
	*g = (struct gate){ .usable = has_calls && filter_allows_calls() };
	pthread_mutex_init(&g->lock, NULL);
	pthread_cond_init(&g->changed, NULL);
}

void gate_attach(struct gate *g, dev_t device)
{
	g->device = device;
	/* The daemon would not see the unmount that it holds. */
	if (!device || access("/proc/self/mountinfo", R_OK) < 0)
		g->usable = false;
}

bool gate_is_usable(struct gate *g)
{
	pthread_mutex_lock(&g->lock);
	bool usable = g->usable;

	pthread_mutex_unlock(&g->lock);
	return usable;
}

bool gate_is_shut(struct gate *g)
{
	pthread_mutex_lock(&g->lock);
	bool shut = g->held != NULL;

	pthread_mutex_unlock(&g->lock);
	return shut;
}

static void *keep(void *argument)
{
	struct gate *g = argument;

	pthread_mutex_lock(&g->lock);
	g->keeper_id = (pid_t)syscall(SYS_gettid);
	pthread_mutex_unlock(&g->lock);
	call_ustat(g->device);
	pthread_mutex_lock(&g->lock);
	g->keeper_id = 0;
	g->keeper_returned = true;
	pthread_cond_signal(&g->changed);
	pthread_mutex_unlock(&g->lock);
	return NULL;
}

void gate_shut(struct gate *g)
{
	pthread_mutex_lock(&g->lock);
	assert(!g->held);
	g->keeper_returned = false;
	bool started = pthread_create(&g->keeper, NULL, keep, g) == 0;

	while (started && !g->held && !g->keeper_returned)
		pthread_cond_wait(&g->changed, &g->lock);
	bool shut = g->held != NULL;

	g->usable = shut;
	pthread_mutex_unlock(&g->lock);
	if (started && !shut)
		pthread_join(g->keeper, NULL);
}

void gate_open(struct gate *g)
{
	pthread_mutex_lock(&g->lock);
	fuse_req_t held = g->held;

	g->held = NULL;
	pthread_mutex_unlock(&g->lock);
	if (!held)
		return;
	fuse_reply_err(held, ECANCELED);
	pthread_join(g->keeper, NULL);
}

bool gate_take_request(struct gate *g, fuse_req_t req)
{
	pthread_mutex_lock(&g->lock);
	bool ours = g->keeper_id && fuse_req_ctx(req)->pid == g->keeper_id;

	if (ours) {
		g->held = req;
		pthread_cond_signal(&g->changed);
	}
	pthread_mutex_unlock(&g->lock);
	return ours;
}
