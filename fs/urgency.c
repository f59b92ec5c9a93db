#include "fs/urgency.h"

#include <sched.h>
#include <sys/syscall.h>
#include <unistd.h>

enum {
	SHORTEST_SLICE_NANOSECONDS = 100 * 1000
};

static bool schedule_as(const struct scheduling *how)
{
	return syscall(SYS_sched_setattr, 0, how, 0) == 0;
}

static void raise_urgency(struct scheduling *usual)
{
	if (syscall(SYS_sched_getattr, 0, usual, sizeof *usual, 0) < 0 ||
	    usual->policy == SCHED_FIFO || usual->policy == SCHED_RR)
		return;
	struct scheduling real_time = { sizeof real_time, SCHED_FIFO, .priority = 1 };
	/* Any user may ask for a short slice, which since Linux 6.12 means an early turn. */
	struct scheduling brief = *usual;

	brief.runtime = SHORTEST_SLICE_NANOSECONDS;
	if (!schedule_as(&real_time))
		schedule_as(&brief);
}

void urgency_set(struct urgency *u, bool urgent)
{
	if (urgent && !u->raised)
		raise_urgency(&u->usual);
	else if (!urgent && u->raised && u->usual.size)
		schedule_as(&u->usual);
	u->raised = urgent;
}
