#include "fs/cmd/common/interrupt.h"

#include <signal.h>

const int interrupt_signals[] = { SIGHUP,  SIGINT,  SIGQUIT, SIGPIPE, SIGALRM,
	                          SIGTERM, SIGUSR1, SIGUSR2, SIGXCPU, 0 };

static struct arfs *_Atomic watched;

static void clean_up_and_end(int number)
{
	struct arfs *a = atomic_exchange(&watched, NULL);

	if (a)
		arfs_clean_up_after_signal(a);
	raise(number);
}

void interrupt_watch(struct arfs *a)
{
	struct sigaction ours = { .sa_handler = clean_up_and_end, .sa_flags = SA_RESETHAND }, old;

	watched = a;
	sigfillset(&ours.sa_mask);
	for (const int *number = interrupt_signals; *number; number++)
		if (sigaction(*number, NULL, &old) == 0 && old.sa_handler == SIG_DFL)
			sigaction(*number, &ours, NULL);
}

void interrupt_abandon(struct arfs *a)
{
	if (a == watched)
		watched = NULL;
	arfs_abandon(a);
}
