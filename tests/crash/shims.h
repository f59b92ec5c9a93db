/* shims.h: the linker sends each system call that changes a file through here (crash.mk).  The call
 * is counted, may be made to fail, and is reported to the model disk.  One thread. */
#pragma once

#include <stdbool.h>
#include <time.h>

enum fault {
	FAULT_NONE,
	FAULT_KILL,   /* a write stops halfway, and from then on no call has any effect */
	FAULT_EIO,    /* of one call */
	FAULT_BROKEN, /* EIO from every call, until shims_heal() */
	FAULT_FULL, /* a write stops halfway, and then all that takes room gives ENOSPC, likewise */
	FAULT_EVICT, /* EIO from a sync, and the kernel forgets what it could not write */
	FAULT_SHORT, /* a write takes half of its bytes, and that is all */
};

struct shims {
	bool modelled; /* if not, calls go straight through */
	bool foreign;  /* the calls are another program's: modelled, but not counted */
	bool plain;  /* the filesystem has no rename flags, nameless files, holes or kernel copy */
	bool scarce; /* it says that it has no room to spare */
	enum fault fault;
	long fault_at; /* counts from 1 */
	void (*before_call)(void *context);
	void *context;
	/* Kept by the shims. */
	long calls;
	const char *call; /* the name of the last one */
	bool struck;      /* the fault has happened, at a call that it applies to */
	bool failing;
};

extern struct shims shims;

void shims_heal(void);
int __real_futimens(int fd, const struct timespec times[2]);
