#include "core/engine/txn.h"

#include "core/base/io.h"
#include "core/disk/replace.h"
#include "core/engine/commit.h"
#include "core/engine/conflict.h"
#include "core/engine/encode.h"
#include "core/engine/private.h"
#include "core/engine/reattach.h"
#include "core/engine/unpack_private.h"
#include "core/model/index.h"

#include <stdio.h>

static void number_entries(struct arfs *a)
{
	const struct numbering next = list_number_entries(a->list);

	a->next_id = next.entry;
	a->next_slice = next.slice;
	if (a->unpacked)
		a->unpacked->in_journal = false;
}

/* A conflict ends the journal with all that it holds, since the mount starts anew. */
static int end_journal(struct arfs *a, enum drop_mode mode, struct arfs_error *err)
{
	if (!journal_has_successor(a->journal) || a->conflict_notice)
		return journal_drop(a->journal, mode, err);
	if (journal_succeed(a->journal, err) < 0)
		return error_result(err);
	number_entries(a);
	/* If another program has been quicker, the next commit finds the conflict. */
	(void)!arfs_guard(a, &(struct arfs_error){ 0 });
	return 0;
}

int txn_end_commit(struct arfs *a, struct arfs_error *err)
{
	return end_journal(a, DROP_COMMITTED, err);
}

int arfs_finish_commit(struct arfs *a, struct arfs_error *err)
{
	if (!journal_is_obsolete(a->journal))
		return 0;
	int rc = replace_sync_directory(&a->sidecar, err);

	if (rc == 0)
		rc = end_journal(a, DROP_DURABLY, err);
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

static struct log_header header_for(const struct arfs *a, struct identity archive)
{
	struct log_header header = {
		.archive = archive,
		.index = (uint8_t)a->options.index,
		.deterministic = (uint8_t)a->options.deterministic,
		.compress = a->options.compress,
		.backup = a->options.backup && !a->backed_up,
	};

	/* Where the members are still to choose the dialect, they do so in a replay too. */
	if (!list_dialect_is_open(a->list) || archive.size > MAGIC_SIZE)
		snprintf(header.dialect, sizeof header.dialect, "%s", list_dialect(a->list)->name);
	return header;
}

int txn_note_commit(struct arfs *a, const struct identity *next, struct arfs_error *err)
{
	const struct log_header header = header_for(a, *next);
	AUTO_BUF struct buf edit = { 0 };

	if (encode_withheld(&edit, a, err) < 0 ||
	    journal_write_successor(a->journal, edit.size > 1 ? &header : NULL, &edit, err) < 0)
		return error_result(err);
	return journal_note_commit(a->journal, next, err);
}

static int begin_journal(struct arfs *a, struct arfs_error *err)
{
	struct identity identity;
	int rc = conflict_guard(a, err);

	if (rc < 0)
		return rc;
	rc = identity_of(list_container(a->list)->file, &a->arfile.st, &identity, err);
	if (rc < 0) {
		conflict_end_guard(a);
		return rc;
	}
	struct log_header header = header_for(a, identity);

	header.starts_package = a->unpacked && a->unpacked->package.is_new;
	journal_begin(a->journal, &header);
	number_entries(a);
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

/* As arfs_begin_edits(), but a full disk is not yet a failure. */
static int begin_edit(struct arfs *a, struct arfs_error *err)
{
	int rc = 0;

	if (a->options.access == ACCESS_READ)
		return arfs_fail(err, EROFS, "the archive is read-only");
	arfs_drop_prepared(a);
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
	int rc = begin_edit(a, err);

	if (rc == 0 && a->options.access == ACCESS_WRITE && !a->scratch_data)
		return open_scratch_data(a, err);
	if (rc < 0 || !journal_is_active(a->journal) || journal_has_files(a->journal))
		return rc;
	return journal_flush(a->journal, err);
}

/* Removing files is how a user makes room, so it must work without any. */
static enum when_full when_full(struct edit edit)
{
	for (size_t i = 0; i < edit.count; i++)
		if (edit.changes[i].kind != CHANGE_CLEAR)
			return FULL_FAILS;
	return edit.op && edit.op->kind != PKG_REMOVE ? FULL_FAILS : FULL_WAITS;
}

static int log_edit(struct arfs *a, struct edit edit, struct arfs_error *err)
{
	struct encoded_edit encoded;

	reattach_journal(a);
	const bool had_backlog = journal_has_waiting(a->journal);
	int rc = encode_edit(&encoded, a, edit, err);

	if (rc == 0)
		rc = journal_append(a->journal, &encoded.payload, when_full(edit), err);
	if (rc == 0)
		encode_keep(&encoded);
	encode_free(&encoded);
	if (rc == 0 && !had_backlog && journal_has_waiting(a->journal))
		notify(&a->options.notifier,
		       "the disk is full: until there is room, a crash would undo removals");
	return rc;
}

/* The edit has been checked. */
static int transact(struct arfs *a, struct edit edit, struct arfs_error *err)
{
	int rc = begin_edit(a, err);

	if (rc == 0 && journal_is_active(a->journal))
		rc = log_edit(a, edit, err);
	if (rc < 0)
		return rc;
	for (size_t i = 0; i < edit.count; i++)
		list_apply(a->list, &edit.changes[i]);
	if (edit.op)
		pkg_apply(arfs_part_tree(a, edit.op->part), edit.op);
	return 0;
}

int arfs_apply(struct arfs *a, const struct change *changes, size_t count, struct arfs_error *err)
{
	for (size_t i = 0; i < count; i++)
		if (list_check_change(a->list, &changes[i], err) < 0 ||
		    unpack_check_change(a, &changes[i], err) < 0)
			return error_result(err);
	return count ? transact(a, (struct edit){ .changes = changes, .count = count }, err) : 0;
}

int arfs_edit_package(struct arfs *a, struct pkg_op *op, struct arfs_error *err)
{
	if (pkg_prepare(arfs_part_tree(a, op->part), op, err) < 0)
		return error_result(err);
	return transact(a, (struct edit){ .op = op }, err);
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
