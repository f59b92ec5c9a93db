/* urgency.h: having the scheduler run the calling thread as soon as it wakes.
 *
 * A lease cannot be held while another program has the file open.  Between that program's close and
 * our taking the lease back, an unmount and a read may slip through, and on a busy machine an
 * ordinary thread waits long enough for that.  A struct urgency belongs to one thread. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* The kernel's struct sched_attr, which only some C libraries declare. */
struct scheduling {
	uint32_t size, policy;
	uint64_t flags;
	int32_t nice;
	uint32_t priority;
	uint64_t runtime, deadline, period;
};

struct urgency {
	bool raised;
	struct scheduling usual;
};

/* Start from a zeroed struct.  Does what this user is allowed to, which may be nothing. */
void urgency_set(struct urgency *u, bool urgent);
