#include "fs/daemon/gate.h"

#include "core/base/io.h"
#include "core/base/memory.h"

#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#ifndef SYS_ustat
#define SYS_ustat (-1)
#endif

enum {
	/* For a keeper that somebody has stopped. */
	PATIENCE_MILLISECONDS = 5000
};

/* Calls ustat() for each device that arrives, until a call ends otherwise than by gate_open(). */
static _Noreturn void keep(int socket)
{
	long ignored[8]; /* room for a struct ustat, which C libraries have stopped declaring */
	sigset_t all;
	dev_t device;

	sigfillset(&all);
	sigprocmask(SIG_BLOCK, &all, NULL);
	setsid();
	prctl(PR_SET_NAME, "fuse-gate");
	/* A seccomp filter may answer the call by killing the process. */
	setrlimit(RLIMIT_CORE, &(struct rlimit){ 0 });
	(void)!chdir("/");
	io_close_all_but(socket, -1);
	for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++)
		close(fd);
	while (read(socket, &device, sizeof device) == sizeof device)
		if (syscall(SYS_ustat, (unsigned)device, ignored) == 0 || errno != ECANCELED)
			break;
	_exit(EXIT_SUCCESS);
}

void gate_init(struct gate *g, bool wanted)
{
	int ends[2];

	*g = (struct gate){ .socket = -1, .arrival = -1, .lock = PTHREAD_MUTEX_INITIALIZER };
	/* Without the mount table the daemon would not see the unmount that it holds. */
	if (!wanted || SYS_ustat < 0 || access("/proc/self/mountinfo", R_OK) < 0 ||
	    socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends) < 0)
		return;
	const pid_t child = fork();

	if (child == 0)
		keep(ends[1]);
	close(ends[1]);
	g->keeper = child > 0 ? child : 0;
	g->socket = ends[0];
	g->arrival = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
}

void gate_close(struct gate *g)
{
	close_fd(&g->socket);
	close_fd(&g->arrival);
	if (g->keeper && kill(g->keeper, SIGKILL) == 0)
		waitpid(g->keeper, NULL, 0);
}

bool gate_is_usable(const struct gate *g)
{
	return g->socket >= 0;
}

bool gate_is_shut(struct gate *g)
{
	pthread_mutex_lock(&g->lock);
	bool shut = g->held != NULL;

	pthread_mutex_unlock(&g->lock);
	return shut;
}

static void set_shutting(struct gate *g, bool is_shutting)
{
	pthread_mutex_lock(&g->lock);
	g->is_shutting = is_shutting;
	pthread_mutex_unlock(&g->lock);
}

void gate_shut(struct gate *g, dev_t device)
{
	struct pollfd waits[] = { { g->socket, POLLIN, 0 }, { g->arrival, POLLIN, 0 } };
	eventfd_t ignored;

	set_shutting(g, true);
	if (device && send(g->socket, &device, sizeof device, MSG_NOSIGNAL) == sizeof device)
		TEMP_FAILURE_RETRY(poll(waits, COUNT_OF(waits), PATIENCE_MILLISECONDS));
	set_shutting(g, false);
	eventfd_read(g->arrival, &ignored);
	if (!gate_is_shut(g))
		close_fd(&g->socket);
}

void gate_open(struct gate *g)
{
	pthread_mutex_lock(&g->lock);
	fuse_req_t held = g->held;

	g->held = NULL;
	pthread_mutex_unlock(&g->lock);
	if (held)
		fuse_reply_err(held, ECANCELED);
}

bool gate_take_request(struct gate *g, fuse_req_t req)
{
	pthread_mutex_lock(&g->lock);
	bool ours = g->is_shutting && fuse_req_ctx(req)->pid == g->keeper;

	if (ours) {
		g->held = req;
		eventfd_write(g->arrival, 1);
	}
	pthread_mutex_unlock(&g->lock);
	return ours;
}
