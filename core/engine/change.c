#include "core/engine/change.h"

#include "core/engine/commit.h"
#include "core/engine/private.h"
#include "core/journal/record.h"
#include "core/model/index.h"

#include <stdio.h>

static int begin_journal(struct arfs *a, struct arfs_error *err)
{
	const struct arfs_options *o = &a->options;
	struct journal_header header = {
		.index = (uint8_t)o->index,
		.deterministic = (uint8_t)o->deterministic,
		.compress = o->compress,
		.backup = o->backup && !a->backed_up,
	};
	int rc;

	if ((rc = lease_protect(a, err)) < 0)
		return rc;
	if ((rc = identity_of(list_container(a->list)->file, &a->arfile.st, &header.archive, err)) <
	    0) {
		lease_release(a);
		return rc;
	}
	snprintf(header.dialect, sizeof header.dialect, "%s", list_dialect(a->list)->name);
	journal_begin(&a->journal, &header, list_number_entries(a->list));
	return 0;
}

/* As arfs_begin_edits(), but a full disk is not yet a failure. */
static int prepare(struct arfs *a, struct arfs_error *err)
{
	int rc = 0;

	if (a->options.access == ACCESS_READ)
		return arfs_fail(err, EROFS, "the archive is read-only");
	if (a->options.access == ACCESS_JOURNALED && (rc = arfs_finish_commit(a, err)) == 0 &&
	    !a->journal.begun && (rc = begin_journal(a, err)) == 0 && lease_is_unreliable(a)) {
		(void)!journal_flush(&a->journal, err);
		lease_save(a);
	}
	for (size_t i = 0; i < list_slice_count(a->list) && rc == 0; i++)
		rc = index_load(a->list, list_slice(a->list, i), err);
	return rc;
}

int arfs_begin_edits(struct arfs *a, struct arfs_error *err)
{
	int rc = prepare(a, err);

	return rc < 0 || a->journal.datafile ? rc : journal_flush(&a->journal, err);
}

int arfs_apply(struct arfs *a, const struct change *changes, size_t count, struct arfs_error *err)
{
	bool had_backlog = journal_has_waiting(&a->journal);
	int rc = 0;

	for (size_t i = 0; i < count && rc == 0; i++)
		rc = list_check_change(a->list, &changes[i], err);
	if (rc < 0 || !count || (rc = prepare(a, err)) < 0)
		return rc;
	if (a->journal.begun && (rc = record_changes(a, changes, count, err)) < 0)
		return rc;
	if (rc > 0 && !had_backlog)
		notify(&a->options.notifier,
		       "the disk is full: until there is room, a crash would undo removals");
	for (size_t i = 0; i < count; i++)
		list_apply(a->list, &changes[i]);
	return 0;
}

int arfs_add(struct arfs *a, struct slice *slice, const char *name, struct entry *after,
             struct change fill, struct entry **out, struct arfs_error *err)
{
	int rc = slice_check_name(slice, name, err);

	if (rc < 0)
		return rc;
	fill.entry = list_new_entry(a->list, slice, name);
	struct change changes[] = {
		{ CHANGE_PLACE, fill.entry, .other = after ? after : slice_place_for(slice, name) },
		fill,
	};

	if (out)
		*out = fill.entry;
	return arfs_apply(a, changes, COUNT_OF(changes), err);
}

bool arfs_is_edited(const struct arfs *a)
{
	if (a->options.access == ACCESS_JOURNALED && !a->journal.begun)
		return false;
	return list_is_edited(a->list);
}
