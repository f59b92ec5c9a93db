/* scratch.h: a private directory that lasts for one command.
 *
 * Its owner holds a lock on it.  One that SIGKILL has left behind has no lock, and is removed by
 * the next command that makes one in the same place, unless it was made to be kept. */
#pragma once

#include "core/base/error.h"

#include <stdbool.h>
#include <stdint.h>
#include <string.h>

static inline bool is_dot_name(const char *name)
{
	return strcmp(name, ".") == 0 || strcmp(name, "..") == 0;
}

/* All zeros stands for none. */
struct scratch {
	char *path; /* absolute */
	int fd;
};

enum scratch_life {
	SCRATCH_DISPOSABLE,
	SCRATCH_PRECIOUS, /* a person types into it, so no later command removes it */
};

/* Makes it in `parent`, under a hidden name. */
MUST_CHECK int scratch_make_in(struct scratch *scratch, const char *parent, enum scratch_life life,
                               struct arfs_error *err);
/* Makes it in $TMPDIR, or else on disk.  It goes into memory if `room` is not 0, and memory has
 * that many bytes to spare; `runs_programs` says that its files must be able to run there. */
MUST_CHECK int scratch_make(struct scratch *scratch, uint64_t room, bool runs_programs,
                            enum scratch_life life, struct arfs_error *err);
/* Removes it with all that it holds, whatever the modes, but enters no symlink or mount. */
void scratch_remove(struct scratch *scratch);
/* Leaves it on disk. */
void scratch_keep(struct scratch *scratch);
