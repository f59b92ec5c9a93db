#include "core/engine/change.h"

#include "core/engine/commit.h"
#include "core/journal/record.h"
#include "core/model/index.h"
#include "core/model/legacy.h"

#include <inttypes.h>
#include <stdio.h>

struct entry *archive_new_entry(struct arfs *a, struct slice *slice, const char *name)
{
	struct arena *arena = &slice->library->arena;
	struct entry *e = arena_alloc(arena, sizeof *e);

	e->member.name = arena_copy(arena, name, strlen(name));
	e->id = NO_ID;
	e->slice = (uint16_t)(slice - a->slices);
	return e;
}

struct entry *archive_place_for(struct slice *slice, const char *name)
{
	int rank = library_name_rank(slice->library, name);
	struct entry *e = slice->head.prev;

	while (e != &slice->head && library_name_rank(slice->library, e->member.name) > rank)
		e = e->prev;
	return e;
}

static void place(struct arfs *a, struct entry *e, struct entry *after)
{
	if (after == e || after->next == e)
		return;
	if (e->prev) {
		e->prev->next = e->next;
		e->next->prev = e->prev;
		e->moved = true;
	}
	e->prev = after;
	e->next = after->next;
	e->next->prev = e;
	after->next = e;
	e->member.rank = after->member.rank + 1;
	a->ranks_stale |= e->next != &archive_slice(a, e)->head;
}

/* Gives `to` the body of `from`, with all that goes along.  References are the caller's affair. */
static void set_content(struct entry *to, const struct entry *from)
{
	to->member.content = from->member.content;
	to->origin = from->origin;
	to->filled = from->filled;
	to->external = from->external;
	to->attrs_changed = from->attrs_changed;
	to->unscanned = from->unscanned;
	to->emptied = from->emptied;
}

static void replace_content(struct arfs *a, struct entry *e, const struct entry *with)
{
	struct slice *slice = archive_slice(a, e);
	struct source *old = e->member.content.data.file;

	legacy_note_departure(a, e);
	slice->count += (size_t)with->filled - (size_t)e->filled;
	set_content(e, with);
	source_ref(e->member.content.data.file);
	source_unref(old);
}

/* A written file that a commit found nothing in may take over the entries of its new place. */
static void reconsider(struct entry *e)
{
	const struct content *content = &e->member.content;

	e->unscanned |= (content->flags & CONTENT_FRESH) && content->traits.kind == OBJECT_NONE &&
	                !content->symbols.count;
}

static void swap_bodies(struct arfs *a, struct entry *one, struct entry *other)
{
	struct entry spare = { 0 };

	legacy_note_departure(a, one);
	legacy_note_departure(a, other);
	set_content(&spare, one);
	set_content(one, other);
	set_content(other, &spare);
	reconsider(one);
	reconsider(other);
}

void change_apply(struct arfs *a, const struct change *c)
{
	struct entry *e = c->entry, spare = { 0 };

	a->generation++;
	switch (c->kind) {
	case CHANGE_PLACE:
		place(a, e, c->other);
		break;
	case CHANGE_DATA:
	case CHANGE_LINK:
		spare.member.content = (struct content){ .data = c->data,
			                                 .attrs = c->attrs,
			                                 .flags = CONTENT_FRESH };
		spare.filled = spare.unscanned = true;
		spare.external = c->kind == CHANGE_LINK;
		replace_content(a, e, &spare);
		break;
	case CHANGE_CLEAR:
		replace_content(a, e, &spare);
		break;
	case CHANGE_ATTRS:
		e->member.content.attrs = c->attrs;
		e->attrs_changed = true;
		break;
	case CHANGE_SWAP:
		swap_bodies(a, e, c->other);
		break;
	case CHANGE_OWN:
		e->owns_file = true;
		break;
	case CHANGE_EMPTIED:
	case CHANGE_RESUMED:
		e->emptied = c->kind == CHANGE_EMPTIED;
		break;
	}
}

/* Returns the first id that is free. */
static uint32_t number_entries(struct arfs *a)
{
	uint32_t id = 0;

	for (size_t i = 0; i < a->slice_count; i++) {
		struct entry *head = &a->slices[i].head;

		for (struct entry *e = head->next; e != head; e = e->next) {
			e->id = e->filled ? id++ : NO_ID;
			e->emptied = false;
		}
	}
	return id;
}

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
	if ((rc = identity_of(a->container.file, &a->arfile.st, &header.archive, err)) < 0) {
		lease_release(a);
		return rc;
	}
	snprintf(header.dialect, sizeof header.dialect, "%s", a->slices[0].library->dialect->name);
	journal_begin(&a->journal, &header, number_entries(a));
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
	for (size_t i = 0; i < a->slice_count && rc == 0; i++)
		rc = index_load(a, &a->slices[i], err);
	return rc;
}

int arfs_begin_edits(struct arfs *a, struct arfs_error *err)
{
	int rc = prepare(a, err);

	return rc < 0 || a->journal.datafile ? rc : journal_flush(&a->journal, err);
}

int archive_check_size(const struct arfs *a, const struct entry *e, uint64_t size,
                       struct arfs_error *err)
{
	const struct library *lib = archive_slice(a, e)->library;
	uint64_t limit = library_max_member_size(lib, e->member.name);

	if (size <= limit)
		return 0;
	return arfs_fail(err, EFBIG, "%s: a member of a %s archive holds at most %" PRIu64 " bytes",
	                 e->member.name, lib->dialect->name, limit);
}

static int check_limits(const struct arfs *a, const struct change *c, struct arfs_error *err)
{
	if (c->kind == CHANGE_SWAP) {
		int rc = archive_check_size(a, c->entry, c->other->member.content.data.size, err);

		return rc < 0 ? rc
		              : archive_check_size(a, c->other, c->entry->member.content.data.size,
		                                   err);
	}
	if (c->kind != CHANGE_DATA && c->kind != CHANGE_LINK)
		return 0;
	if (!c->entry->filled && archive_slice(a, c->entry)->count >= MAX_MEMBERS)
		return arfs_fail(err, ENOSPC, "an archive holds at most %d members", MAX_MEMBERS);
	return archive_check_size(a, c->entry, c->data.size, err);
}

int arfs_apply(struct arfs *a, const struct change *changes, size_t count, struct arfs_error *err)
{
	bool had_backlog = journal_has_waiting(&a->journal);
	int rc = 0;

	for (size_t i = 0; i < count && rc == 0; i++)
		rc = check_limits(a, &changes[i], err);
	if (rc < 0 || !count || (rc = prepare(a, err)) < 0)
		return rc;
	if (a->journal.begun && (rc = record_changes(a, changes, count, err)) < 0)
		return rc;
	if (rc > 0 && !had_backlog)
		notify(&a->options.notifier,
		       "the disk is full: until there is room, a crash would undo removals");
	for (size_t i = 0; i < count; i++)
		change_apply(a, &changes[i]);
	return 0;
}

int archive_check_name(const struct slice *slice, const char *name, struct arfs_error *err)
{
	int rc = library_check_name(slice->library, name, err);

	return rc < 0 ? rc : 0;
}

int arfs_add(struct arfs *a, struct slice *slice, const char *name, struct entry *after,
             struct change fill, struct entry **out, struct arfs_error *err)
{
	int rc = archive_check_name(slice, name, err);

	if (rc < 0)
		return rc;
	fill.entry = archive_new_entry(a, slice, name);
	struct change changes[] = {
		{ CHANGE_PLACE, fill.entry,
		  .other = after ? after : archive_place_for(slice, name) },
		fill,
	};

	if (out)
		*out = fill.entry;
	return arfs_apply(a, changes, COUNT_OF(changes), err);
}

static bool slice_is_edited(const struct slice *slice)
{
	for (const struct entry *e = slice->head.next; e != &slice->head; e = e->next)
		if (e->filled ? e->origin != e || e->attrs_changed || e->moved : e->committed)
			return true;
	return false;
}

bool arfs_is_edited(const struct arfs *a)
{
	if (!a->generation || (a->options.access == ACCESS_JOURNALED && !a->journal.begun))
		return false;
	for (size_t i = 0; i < a->slice_count; i++)
		if (slice_is_edited(&a->slices[i]))
			return true;
	return false;
}
