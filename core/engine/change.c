#include "core/engine/change.h"

#include "core/engine/commit.h"
#include "core/journal/record.h"
#include "core/model/index.h"
#include "core/model/legacy.h"

#include <inttypes.h>
#include <stdio.h>

struct entry *archive_new_entry(struct archive *a, struct part *part, const char *name)
{
	struct arena *arena = &part->library->arena;
	struct entry *e = arena_alloc(arena, sizeof *e);

	e->member.name = arena_copy(arena, name, strlen(name));
	e->id = NO_ID;
	e->part = (uint16_t)(part - a->parts);
	return e;
}

struct entry *archive_place_for(struct part *part, const char *name)
{
	int rank = library_name_rank(part->library, name);
	struct entry *e = part->head.prev;

	while (e != &part->head && library_name_rank(part->library, e->member.name) > rank)
		e = e->prev;
	return e;
}

static void place(struct archive *a, struct entry *e, struct entry *after)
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
	a->ranks_stale |= e->next != &archive_part(a, e)->head;
}

/* Gives `to` the body of `from`, with all that goes along.  References are the caller's affair. */
static void set_body(struct entry *to, const struct entry *from)
{
	to->member.body = from->member.body;
	to->origin = from->origin;
	to->filled = from->filled;
	to->external = from->external;
	to->restamped = from->restamped;
	to->unscanned = from->unscanned;
	to->emptied = from->emptied;
}

static void replace_body(struct archive *a, struct entry *e, const struct entry *with)
{
	struct part *part = archive_part(a, e);
	struct source *old = e->member.body.data.file;

	legacy_note_departure(a, e);
	part->count += (size_t)with->filled - (size_t)e->filled;
	set_body(e, with);
	source_ref(e->member.body.data.file);
	source_unref(old);
}

/* A written file that a commit found nothing in may take over the entries of its new place. */
static void reconsider(struct entry *e)
{
	const struct body *body = &e->member.body;

	e->unscanned |= (body->flags & BODY_FRESH) && body->traits.kind == OBJECT_NONE &&
	                !body->symbols.count;
}

static void swap_bodies(struct archive *a, struct entry *one, struct entry *other)
{
	struct entry spare = { 0 };

	legacy_note_departure(a, one);
	legacy_note_departure(a, other);
	set_body(&spare, one);
	set_body(one, other);
	set_body(other, &spare);
	reconsider(one);
	reconsider(other);
}

void change_apply(struct archive *a, const struct change *c)
{
	struct entry *e = c->entry, spare = { 0 };

	a->generation++;
	switch (c->kind) {
	case CHANGE_PLACE:
		place(a, e, c->other);
		break;
	case CHANGE_DATA:
	case CHANGE_LINK:
		spare.member.body =
		        (struct body){ .data = c->data, .stamp = c->stamp, .flags = BODY_FRESH };
		spare.filled = spare.unscanned = true;
		spare.external = c->kind == CHANGE_LINK;
		replace_body(a, e, &spare);
		break;
	case CHANGE_CLEAR:
		replace_body(a, e, &spare);
		break;
	case CHANGE_STAMP:
		e->member.body.stamp = c->stamp;
		e->restamped = true;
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
static uint32_t number_entries(struct archive *a)
{
	uint32_t id = 0;

	for (size_t i = 0; i < a->part_count; i++) {
		struct entry *head = &a->parts[i].head;

		for (struct entry *e = head->next; e != head; e = e->next) {
			e->id = e->filled ? id++ : NO_ID;
			e->emptied = false;
		}
	}
	return id;
}

static int begin_journal(struct archive *a, struct arfs_error *err)
{
	const struct archive_options *o = &a->options;
	struct journal_header header = {
		.index = (uint8_t)o->index,
		.deterministic = (uint8_t)o->deterministic,
		.compress = o->compress,
		.backup = o->backup && !a->backed_up,
	};
	int rc;

	if ((rc = lease_protect(a, err)) < 0)
		return rc;
	if ((rc = identity_of(a->container.file, &a->site.st, &header.archive, err)) < 0) {
		lease_release(a);
		return rc;
	}
	snprintf(header.dialect, sizeof header.dialect, "%s", a->parts[0].library->dialect->name);
	journal_begin(&a->journal, &header, number_entries(a));
	return 0;
}

/* As archive_begin_edits(), but a full disk is not yet a failure. */
static int prepare(struct archive *a, struct arfs_error *err)
{
	int rc = 0;

	if (a->options.access == ACCESS_READ)
		return arfs_fail(err, EROFS, "the archive is read-only");
	if (a->options.access == ACCESS_JOURNALED && (rc = archive_settle(a, err)) == 0 &&
	    !a->journal.begun && (rc = begin_journal(a, err)) == 0 && lease_is_unreliable(a)) {
		(void)!journal_flush(&a->journal, err);
		lease_save(a);
	}
	for (size_t i = 0; i < a->part_count && rc == 0; i++)
		rc = index_load(a, &a->parts[i], err);
	return rc;
}

int archive_begin_edits(struct archive *a, struct arfs_error *err)
{
	int rc = prepare(a, err);

	return rc < 0 || a->journal.pool ? rc : journal_flush(&a->journal, err);
}

int archive_check_size(const struct archive *a, const struct entry *e, uint64_t size,
                       struct arfs_error *err)
{
	const struct library *lib = archive_part(a, e)->library;
	uint64_t limit = library_max_member_size(lib, e->member.name);

	if (size <= limit)
		return 0;
	return arfs_fail(err, EFBIG, "%s: a member of a %s archive holds at most %" PRIu64 " bytes",
	                 e->member.name, lib->dialect->name, limit);
}

static int check_limits(const struct archive *a, const struct change *c, struct arfs_error *err)
{
	if (c->kind == CHANGE_SWAP) {
		int rc = archive_check_size(a, c->entry, c->other->member.body.data.size, err);

		return rc < 0 ? rc
		              : archive_check_size(a, c->other, c->entry->member.body.data.size,
		                                   err);
	}
	if (c->kind != CHANGE_DATA && c->kind != CHANGE_LINK)
		return 0;
	if (!c->entry->filled && archive_part(a, c->entry)->count >= MAX_MEMBERS)
		return arfs_fail(err, ENOSPC, "an archive holds at most %d members", MAX_MEMBERS);
	return archive_check_size(a, c->entry, c->data.size, err);
}

int archive_apply(struct archive *a, const struct change *changes, size_t count,
                  struct arfs_error *err)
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

int archive_check_name(const struct part *part, const char *name, struct arfs_error *err)
{
	int rc = library_check_name(part->library, name, err);

	return rc < 0 ? rc : 0;
}

int archive_add(struct archive *a, struct part *part, const char *name, struct entry *after,
                struct change fill, struct entry **out, struct arfs_error *err)
{
	int rc = archive_check_name(part, name, err);

	if (rc < 0)
		return rc;
	fill.entry = archive_new_entry(a, part, name);
	struct change changes[] = {
		{ CHANGE_PLACE, fill.entry,
		  .other = after ? after : archive_place_for(part, name) },
		fill,
	};

	if (out)
		*out = fill.entry;
	return archive_apply(a, changes, COUNT_OF(changes), err);
}

static bool part_is_edited(const struct part *part)
{
	for (const struct entry *e = part->head.next; e != &part->head; e = e->next)
		if (e->filled ? e->origin != e || e->restamped || e->moved : e->committed)
			return true;
	return false;
}

bool archive_is_edited(const struct archive *a)
{
	if (!a->generation || (a->options.access == ACCESS_JOURNALED && !a->journal.begun))
		return false;
	for (size_t i = 0; i < a->part_count; i++)
		if (part_is_edited(&a->parts[i]))
			return true;
	return false;
}
