/* redo.h: applying the edits in a journal's records to the members, for replay.c.  It ends in the
 * same list_apply() as a first-time edit.  A record may hold any bytes: one that does not fit the
 * archive is EBADMSG.  Threads: as arfs.h. */
#pragma once

#include "core/base/cursor.h"
#include "core/engine/arfs.h"

struct redo {
	struct arfs *archive;
	const struct entry **by_id;
	size_t count, capacity;
};

enum record_state {
	RECORD_IS_SYNCED,   /* data that differs may have been superseded, and is only suspect */
	RECORD_IS_VERIFIED, /* the caller has checked its data (J3) */
};

/* For an archive with no edits, whose journal has been resumed. */
void redo_start(struct redo *r, struct arfs *a);
/* Applies the changes of one RECORD_EDIT. */
MUST_CHECK int redo_edit(struct redo *r, struct cursor changes, enum record_state state,
                         struct arfs_error *err);
/* After the last record: fails if a member is left with suspect data. */
MUST_CHECK int redo_check(const struct redo *r, struct arfs_error *err);
void redo_free(struct redo *r);
