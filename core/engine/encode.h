/* encode.h: writing an edit to the journal.  redo.h is the way back.
 *
 * Records name entries by id.  The members on disk are numbered from 0 in order; any other entry is
 * declared, and takes the next id, in the first record that needs it.  Threads: as arfs.h. */
#pragma once

#include "core/engine/arfs.h"
#include "core/journal/record.h"
#include "core/package/op.h"

/* One edit: changes to the members, or an operation on a package's tree. */
struct edit {
	const struct change *changes;
	size_t count;
	const struct pkg_op *op; /* or NULL */
};

struct encoded_edit {
	struct arfs *archive;
	struct edit edit;
	struct buf payload;
	/* These lose their numbers again unless the record is written. */
	const struct entry **declared;
	size_t declared_count, declared_capacity;
	struct slice *numbered_slice;
};

/* Makes the payload of one record for the active journal.  Call it before the edit is applied, and
 * encode_free() whatever the result. */
MUST_CHECK int encode_edit(struct encoded_edit *encoded, struct arfs *a, struct edit edit,
                           struct arfs_error *err);
/* Says that the journal has taken the record. */
void encode_keep(struct encoded_edit *encoded);
void encode_free(struct encoded_edit *encoded);

/* Appends the edit that makes the withheld files (withhold.h) anew in the archive that the commit
 * under way is writing.  It numbers them as list_number_entries() will after that commit. */
MUST_CHECK int encode_withheld(struct buf *payload, const struct arfs *a, struct arfs_error *err);
