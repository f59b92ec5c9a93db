#include "fs/daemon/process.h"

#include "core/base/io.h"
#include "core/base/memory.h"

#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

#define SIGNAL_BIT(number) (1ULL << ((number) - 1))

static uint64_t status_field(pid_t pid, const char *label, int base, uint64_t otherwise)
{
	AUTO_FREE char *path = xasprintf("/proc/%d/status", pid);
	char text[4096];

	io_read_text(path, text, sizeof text);
	const char *field = strstr(text, label);

	return field ? strtoull(field + strlen(label), NULL, base) : otherwise;
}

pid_t process_parent(pid_t pid)
{
	return (pid_t)status_field(pid, "\nPPid:", 10, 0);
}

int process_open(pid_t pid)
{
	int fd = (int)syscall(SYS_pidfd_open, pid, 0);

	return fd < 0 ? -errno : fd;
}

/* The kernel shows any signal that will end the process as SIGKILL. */
bool process_is_told_to_stop(pid_t pid)
{
	const uint64_t pending = status_field(pid, "\nSigPnd:", 16, UINT64_MAX) |
	                         status_field(pid, "\nShdPnd:", 16, UINT64_MAX);

	return pending & (SIGNAL_BIT(SIGKILL) | SIGNAL_BIT(SIGINT) | SIGNAL_BIT(SIGQUIT) |
	                  SIGNAL_BIT(SIGTERM) | SIGNAL_BIT(SIGHUP));
}

void process_set_urgent(bool urgent)
{
	static _Thread_local bool is_urgent;
	struct sched_param priority;
	int policy;

	if (urgent == is_urgent || pthread_getschedparam(pthread_self(), &policy, &priority) != 0 ||
	    (urgent && (policy & ~SCHED_RESET_ON_FORK) != SCHED_OTHER))
		return;
	priority.sched_priority = urgent ? 1 : 0;
	policy = (urgent ? SCHED_FIFO : SCHED_OTHER) | SCHED_RESET_ON_FORK;
	if (pthread_setschedparam(pthread_self(), policy, &priority) == 0)
		is_urgent = urgent;
}
