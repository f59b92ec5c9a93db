/* record.h: changes as journal records, and back.  docs/journal.md has the byte layout.
 *
 * Records name entries by id.  The members on disk are numbered from 0 in order; any other entry is
 * declared, and takes the next id, in the first record that needs it.  Threads: as arfs.h. */
#pragma once

#include "core/base/cursor.h"
#include "core/engine/change.h"

/* Appends the changes as one record, or nothing.  Returns as journal_append() does. */
MUST_CHECK int record_changes(struct arfs *a, const struct change *changes, size_t count,
                              struct arfs_error *err);

/* Returns 1 if the data of a RECORD_EDIT is in `datafile`, the whole data file, as it was written.
 */
MUST_CHECK int record_is_intact(struct extent datafile, struct cursor changes,
                                struct arfs_error *err);

/* Set the first two fields, and zero the rest. */
struct record_decoder {
	struct arfs *archive;
	uint64_t data_size; /* of the data file's file */
	struct entry **by_id;
	size_t count, capacity;
};

void record_decoder_start(struct record_decoder *d);
/* Applies the changes of one RECORD_EDIT.  If its data is not what was written, a `synced` record
 * marks that data as suspect; any other is not applied, and the result is 1. */
MUST_CHECK int record_replay(struct record_decoder *d, struct cursor changes, bool synced,
                             struct arfs_error *err);
void record_decoder_free(struct record_decoder *d);
