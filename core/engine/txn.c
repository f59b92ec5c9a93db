#include "core/engine/txn.h"

#include "core/base/io.h"
#include "core/disk/replace.h"
#include "core/engine/conflict.h"
#include "core/engine/encode.h"
#include "core/engine/private.h"
#include "core/engine/reattach.h"
#include "core/engine/unpack_private.h"
#include "core/model/index.h"

#include <stdio.h>

int arfs_finish_commit(struct arfs *a, struct arfs_error *err)
{
	if (!journal_is_obsolete(a->journal))
		return 0;
	int rc = replace_sync_directory(&a->sidecar, err);

	if (rc == 0)
		rc = journal_drop(a->journal, DROP_DURABLY, err);
	if (rc < 0)
		return rc;
	journal_clean_up(a->journal);
	AUTO_FREE char *notice = a->conflict_notice;

	a->conflict_notice = NULL;
	if (notice)
		return arfs_fail(err, ESTALE, "%s", notice);
	return 0;
}

int arfs_discard(struct arfs *a, struct arfs_error *err)
{
	int rc = journal_drop(a->journal, DROP_DURABLY, err);

	if (rc < 0)
		return rc;
	journal_clean_up(a->journal);
	conflict_end_guard(a);
	return 0;
}

static int describe_archive(const struct arfs *a, struct log_header *header, struct arfs_error *err)
{
	*header = (struct log_header){
		.index = (uint8_t)a->options.index,
		.deterministic = (uint8_t)a->options.deterministic,
		.compress = a->options.compress,
		.backup = a->options.backup && !a->backed_up,
	};
	/* No name leaves the choice to the members in a replay too. */
	if (!list_dialect_is_open(a->list) || list_container(a->list)->file->size > MAGIC_SIZE)
		snprintf(header->dialect, sizeof header->dialect, "%s",
		         list_dialect(a->list)->name);
	return identity_of(list_container(a->list)->file, &a->arfile.st, &header->archive, err);
}

static int begin_journal(struct arfs *a, struct arfs_error *err)
{
	struct log_header header;
	int rc = conflict_guard(a, err);

	if (rc < 0)
		return rc;
	rc = describe_archive(a, &header, err);
	if (rc < 0) {
		conflict_end_guard(a);
		return rc;
	}
	journal_begin(a->journal, &header);
	a->next_id = list_number_entries(a->list);
	a->next_slice = 0;
	for (size_t i = 0; i < list_slice_count(a->list); i++)
		a->next_slice += list_slice(a->list, i)->stored;
	if (a->unpacked)
		a->unpacked->in_journal = false;
	conflict_protect_edits(a);
	return 0;
}

static int make_journal_active(struct arfs *a, struct arfs_error *err)
{
	int rc = arfs_finish_commit(a, err);

	if (rc < 0 || journal_is_active(a->journal))
		return rc;
	return begin_journal(a, err);
}

int txn_prepare(struct arfs *a, struct arfs_error *err)
{
	int rc = 0;

	if (a->options.access == ACCESS_READ)
		return arfs_fail(err, EROFS, "the archive is read-only");
	if (a->options.access == ACCESS_JOURNALED)
		rc = make_journal_active(a, err);
	/* The index on disk can be matched with the members only while they are as on disk. */
	for (size_t i = 0; i < list_slice_count(a->list) && rc == 0; i++)
		rc = index_load(a->list, list_slice(a->list, i), err);
	return rc;
}

static int open_scratch_data(struct arfs *a, struct arfs_error *err)
{
	int fd = io_scratch(a->arfile.directory);

	if (fd < 0)
		return arfs_fail_errno(err, "cannot make a temporary file");
	a->scratch_data = datafile_new(fd, 0);
	return 0;
}

int arfs_begin_edits(struct arfs *a, struct arfs_error *err)
{
	int rc = txn_prepare(a, err);

	if (rc == 0 && a->options.access == ACCESS_WRITE && !a->scratch_data)
		return open_scratch_data(a, err);
	if (rc < 0 || !journal_is_active(a->journal) || journal_has_files(a->journal))
		return rc;
	return journal_flush(a->journal, err);
}

int txn_append(struct arfs *a, const struct buf *payload, enum when_full full,
               struct arfs_error *err)
{
	const bool had_backlog = journal_has_waiting(a->journal);
	int rc = journal_append(a->journal, payload, full, err);

	if (rc == 0 && !had_backlog && journal_has_waiting(a->journal))
		notify(&a->options.notifier,
		       "the disk is full: until there is room, a crash would undo removals");
	return rc;
}

/* Removing members is how a user makes room, so it must work without any. */
static enum when_full when_full(const struct change *changes, size_t count)
{
	for (size_t i = 0; i < count; i++)
		if (changes[i].kind != CHANGE_CLEAR)
			return FULL_FAILS;
	return FULL_WAITS;
}

static int log_changes(struct arfs *a, const struct change *changes, size_t count,
                       struct arfs_error *err)
{
	struct encoded_edit edit;

	reattach_journal(a);
	int rc = encode_edit(&edit, a, changes, count, err);

	if (rc == 0)
		rc = txn_append(a, &edit.payload, when_full(changes, count), err);
	if (rc == 0) {
		encode_keep(&edit);
		for (size_t i = 0; i < count; i++)
			datafile_mark_logged(changes[i].data);
	}
	encode_free(&edit);
	return rc;
}

int arfs_apply(struct arfs *a, const struct change *changes, size_t count, struct arfs_error *err)
{
	int rc = 0;

	for (size_t i = 0; i < count && rc == 0; i++) {
		rc = list_check_change(a->list, &changes[i], err);
		if (rc == 0)
			rc = unpack_check_change(a, &changes[i], err);
	}
	if (rc < 0 || !count)
		return rc;
	rc = txn_prepare(a, err);
	if (rc == 0 && journal_is_active(a->journal))
		rc = log_changes(a, changes, count, err);
	if (rc < 0)
		return rc;
	for (size_t i = 0; i < count; i++)
		list_apply(a->list, &changes[i]);
	return 0;
}

int arfs_add(struct arfs *a, struct slice *slice, const char *name, const struct entry *after,
             struct change fill, const struct entry **out, struct arfs_error *err)
{
	int rc = slice_check_name(slice, name, err);

	if (rc < 0)
		return rc;
	if (!after)
		after = slice_place_for(slice, name);
	fill.entry = list_new_entry(a->list, slice, name);
	const struct change changes[] = { { CHANGE_PLACE, fill.entry, .other = after }, fill };

	if (out)
		*out = fill.entry;
	return arfs_apply(a, changes, COUNT_OF(changes), err);
}

bool arfs_is_edited(const struct arfs *a)
{
	/* After a discard or a conflict the entries keep edits that are no longer pending. */
	if (a->options.access == ACCESS_JOURNALED && journal_state(a->journal) == JOURNAL_IDLE)
		return false;
	return list_is_edited(a->list) || unpack_is_edited(a);
}
