#include "fs/cmd/arfs/edit_signals.h"

#include "fs/cmd/common/interrupt.h"

static sigset_t held, callers_mask;
static bool is_chosen;

static void choose_signals(void)
{
	struct sigaction action;

	is_chosen = true;
	pthread_sigmask(SIG_BLOCK, NULL, &callers_mask);
	sigemptyset(&held);
	for (const int *number = interrupt_signals; *number; number++)
		if (sigaction(*number, NULL, &action) == 0 && action.sa_handler != SIG_IGN &&
		    !sigismember(&callers_mask, *number))
			sigaddset(&held, *number);
}

void signals_hold(void)
{
	sigset_t for_good;

	if (!is_chosen)
		choose_signals();
	/* A write past the size limit then fails.  The other two wait for edit_run.c, and a thread
	 * that starts from here on cannot take them first. */
	for_good = held;
	sigaddset(&for_good, SIGXFSZ);
	sigaddset(&for_good, SIGIO);
	sigaddset(&for_good, SIGCHLD);
	pthread_sigmask(SIG_BLOCK, &for_good, NULL);
}

void signals_release(void)
{
	if (is_chosen)
		pthread_sigmask(SIG_UNBLOCK, &held, NULL);
}

bool signals_are_pending(void *unused)
{
	sigset_t pending;

	(void)unused;
	sigpending(&pending);
	for (const int *number = interrupt_signals; is_chosen && *number; number++)
		if (sigismember(&held, *number) && sigismember(&pending, *number))
			return true;
	return false;
}

const sigset_t *signals_held(void)
{
	return &held;
}

const sigset_t *signals_callers_mask(void)
{
	return &callers_mask;
}
