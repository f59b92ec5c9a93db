/* replay.h: taking over a journal that a crash left.  arfs_open() inspects it, chooses the bytes
 * that it applies to (J4, J6), reads the members from those, and runs it (J1, J3).
 *
 * A journal that is refused stays as it was found.  Threads: as arfs.h. */
#pragma once

#include "core/engine/arfs.h"
#include "core/journal/log.h"

struct replay {
	struct log_reader log;
	struct log_summary summary;
};

enum replay_need {
	REPLAY_NOT_NEEDED = 0,
	REPLAY_NEEDED = 1,
};

/* Reads the log, if there is one, and drops a journal that has served its purpose.  Returns an enum
 * replay_need, or an error.  The caller calls replay_close() whatever the result.
 *
 * *file and *st are the archive's, or NULL and unset if that is missing.  They are replaced if the
 * archive has changed and the journal has a snapshot of the one that it applies to.
 * For a mount, a journal that this user's arfs did not make for this file is EPERM. */
MUST_CHECK int replay_inspect(struct arfs *a, struct replay *r, struct source **file,
                              struct stat *st, struct arfs_error *err);
/* Applies the edits, and readies the journal for more. */
MUST_CHECK int replay_run(struct arfs *a, struct replay *r, struct arfs_error *err);
void replay_close(struct replay *r);
