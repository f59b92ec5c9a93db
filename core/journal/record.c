#include "core/journal/record.h"

#include "core/engine/private.h"
#include "core/engine/reattach.h"
#include "core/model/thin_guard.h"

#include <stdlib.h>

/* These share their byte with enum change_kind. */
enum {
	DECLARE = 0,
	EXPECT = 10,
};

struct encoder {
	struct buf out;
	struct entry **declared;
	size_t count, capacity;
	uint32_t first_id;
};

static bool has_other(unsigned kind)
{
	return kind == CHANGE_PLACE || kind == CHANGE_SWAP;
}

static bool has_attrs(unsigned kind)
{
	return kind == CHANGE_DATA || kind == CHANGE_ATTRS || kind == CHANGE_LINK;
}

static bool is_head(const struct entry *e)
{
	return !e->member.name;
}

static void declare_one(struct encoder *x, struct entry *e)
{
	x->declared = array_grow(x->declared, x->count, &x->capacity, sizeof(struct entry *));
	e->id = x->first_id + (uint32_t)x->count;
	x->declared[x->count++] = e;
	buf_add_le(&x->out, DECLARE, 1);
	buf_add_le(&x->out, e->slice, 2);
	buf_add_le(&x->out, e->owns_file, 1);
	buf_add(&x->out, e->member.name, strlen(e->member.name) + 1);
	if (e->prev) {
		buf_add_le(&x->out, CHANGE_PLACE, 1);
		buf_add_le(&x->out, e->id, 4);
		buf_add_le(&x->out, e->prev->id, 4);
	}
}

/* A vacant entry from before the last commit is placed after its neighbour, who may be another. */
static void declare(struct encoder *x, struct entry *e)
{
	struct entry *first = e;

	if (is_head(e) || e->id != NO_ID)
		return;
	while (first->prev && !is_head(first->prev) && first->prev->id == NO_ID)
		first = first->prev;
	for (; first != e; first = first->next)
		declare_one(x, first);
	declare_one(x, e);
}

/* Goes with each change that gives a thin member content for its file. */
static void expect(struct encoder *x, const struct arfs *a, const struct entry *e)
{
	const struct fingerprint *expected = thin_guard_expected(a->thin, e);

	if (!expected)
		return;
	buf_add_le(&x->out, EXPECT, 1);
	buf_add_le(&x->out, e->id, 4);
	buf_add_le(&x->out, expected->size, 8);
	buf_add_le(&x->out, expected->hash, 8);
}

static void expect_for(struct encoder *x, const struct arfs *a, const struct change *c)
{
	if (!a->thin || a->journal.header.version < JOURNAL_WITH_ORIGIN)
		return;
	if (c->kind == CHANGE_DATA || c->kind == CHANGE_EMPTIED || c->kind == CHANGE_SWAP)
		expect(x, a, c->entry);
	if (c->kind == CHANGE_SWAP)
		expect(x, a, c->other);
}

static int hash_tail(struct extent data, uint64_t from, uint64_t *hash, struct arfs_error *err)
{
	*hash = 0;
	return extent_hash((struct extent){ data.file, data.offset + from, data.size - from }, hash,
	                   err);
}

static int encode(struct encoder *x, const struct change *c, struct arfs_error *err)
{
	struct buf *out = &x->out;

	buf_add_le(out, c->kind, 1);
	buf_add_le(out, c->entry->id, 4);
	if (has_other(c->kind))
		buf_add_le(out, c->other->id, 4);
	if (has_attrs(c->kind)) {
		buf_add_le(out, c->attrs.date, 8);
		buf_add_le(out, c->attrs.uid, 4);
		buf_add_le(out, c->attrs.gid, 4);
		buf_add_le(out, c->attrs.mode, 4);
	}
	if (c->kind == CHANGE_DATA || c->kind == CHANGE_LINK)
		buf_add_le(out, c->data.size, 8);
	if (c->kind != CHANGE_DATA)
		return 0;
	uint64_t from = datafile_sealed_size(c->data), hash;
	int rc = hash_tail(c->data, from, &hash, err);

	buf_add_le(out, c->data.offset, 8);
	buf_add_le(out, from, 8);
	buf_add_le(out, hash, 8);
	return rc;
}

int record_changes(struct arfs *a, const struct change *changes, size_t count,
                   struct arfs_error *err)
{
	struct encoder x = { .first_id = a->journal.next_id };
	bool removes_only = true;
	int rc = 0;

	reattach_journal(a);
	buf_add_le(&x.out, RECORD_EDIT, 1);
	/* Declarations come first: they describe the list as it is before any of the changes. */
	for (size_t i = 0; i < count; i++) {
		declare(&x, changes[i].entry);
		if (has_other(changes[i].kind))
			declare(&x, changes[i].other);
		expect_for(&x, a, &changes[i]);
		removes_only &= changes[i].kind == CHANGE_CLEAR;
	}
	for (size_t i = 0; i < count && rc == 0; i++)
		rc = encode(&x, &changes[i], err);
	if (rc == 0)
		rc = journal_append(&a->journal, &x.out, removes_only, err);
	if (rc >= 0) {
		a->journal.next_id += (uint32_t)x.count;
		for (size_t i = 0; i < count; i++)
			if (changes[i].kind == CHANGE_DATA)
				datafile_seal(changes[i].data);
	}
	for (size_t i = 0; rc < 0 && i < x.count; i++)
		x.declared[i]->id = NO_ID;
	free(x.declared);
	buf_free(&x.out);
	return rc;
}

static void number(struct record_decoder *d, struct entry *e)
{
	d->by_id = array_grow(d->by_id, d->count, &d->capacity, sizeof(struct entry *));
	e->id = (uint32_t)d->count;
	d->by_id[d->count++] = e;
}

void record_decoder_start(struct record_decoder *d)
{
	for (size_t i = 0; i < list_slice_count(d->archive->list); i++)
		for_each_entry(e, list_slice(d->archive->list, i))
			number(d, e);
}

void record_decoder_free(struct record_decoder *d)
{
	free(d->by_id);
}

/* One change as it is stored. */
struct stored {
	unsigned kind, slice;
	bool owns_file;
	const char *name;
	uint64_t id, other, offset, size, from, hash;
	struct attrs attrs;
};

static int decode(struct cursor *c, struct stored *s, struct arfs_error *err)
{
	*s = (struct stored){ .kind = (unsigned)cursor_le(c, 1) };
	if (s->kind == DECLARE) {
		s->slice = (unsigned)cursor_le(c, 2);
		s->owns_file = cursor_le(c, 1);
		s->name = cursor_string(c);
	} else {
		s->id = cursor_le(c, 4);
	}
	if (has_other(s->kind))
		s->other = cursor_le(c, 4);
	if (has_attrs(s->kind)) {
		s->attrs.date = cursor_le(c, 8);
		s->attrs.uid = (uint32_t)cursor_le(c, 4);
		s->attrs.gid = (uint32_t)cursor_le(c, 4);
		s->attrs.mode = (uint32_t)cursor_le(c, 4);
	}
	if (s->kind == CHANGE_DATA || s->kind == CHANGE_LINK || s->kind == EXPECT)
		s->size = cursor_le(c, 8);
	if (s->kind == EXPECT)
		s->hash = cursor_le(c, 8);
	if (s->kind == CHANGE_DATA) {
		s->offset = cursor_le(c, 8);
		s->from = cursor_le(c, 8);
		s->hash = cursor_le(c, 8);
	}
	return cursor_check(c, "a change", err);
}

/* Returns 1 if the data is what was written. */
static int data_is_intact(struct extent datafile, const struct stored *s, struct arfs_error *err)
{
	uint64_t hash;

	if (s->kind != CHANGE_DATA || !s->size)
		return 1;
	if (s->from > s->size || s->size > datafile.size || s->offset > datafile.size - s->size)
		return 0;
	int rc = hash_tail((struct extent){ datafile.file, s->offset, s->size }, s->from, &hash,
	                   err);

	return rc < 0 ? rc : hash == s->hash;
}

static bool resolve(const struct record_decoder *d, const struct stored *s, struct change *c)
{
	if (s->kind > CHANGE_RESUMED || s->id >= d->count)
		return false;
	*c = (struct change){ .kind = s->kind, .entry = d->by_id[s->id], .attrs = s->attrs };
	if (s->kind == CHANGE_LINK && !d->archive->thin)
		return false;
	if (s->kind != CHANGE_PLACE && !c->entry->prev)
		return false;
	if (!has_other(s->kind))
		return true;
	if (s->kind == CHANGE_PLACE && s->other == NO_ID)
		c->other = &list_slice_of(d->archive->list, c->entry)->head;
	else if (s->other < d->count)
		c->other = d->by_id[s->other];
	return c->other && c->other->prev && c->other != c->entry &&
	       c->other->slice == c->entry->slice;
}

static bool apply_stored(struct record_decoder *d, const struct stored *s, bool intact)
{
	struct arfs *a = d->archive;
	struct change c;

	if (s->kind == DECLARE) {
		if (s->slice >= list_slice_count(a->list) || strlen(s->name) > MAX_NAME_LENGTH)
			return false;
		struct entry *e = list_new_entry(a->list, list_slice(a->list, s->slice), s->name);

		e->owns_file = s->owns_file;
		number(d, e);
		return true;
	}
	if (s->kind == EXPECT) {
		if (!a->thin || s->id >= d->count)
			return false;
		thin_guard_restore(a->thin, d->by_id[s->id],
		                   (struct fingerprint){ s->size, s->hash });
		return true;
	}
	if (!resolve(d, s, &c))
		return false;
	if (s->kind == CHANGE_LINK)
		thin_guard_end(a->thin, c.entry,
		               (struct fingerprint){ .size = FINGERPRINT_NO_FILE });
	c.data.size = s->size;
	if (s->kind == CHANGE_DATA)
		c.data = datafile_recall(a->journal.datafile, c.entry->member.content.data,
		                         s->offset, s->size, s->from > 0);
	if (!intact)
		datafile_set_suspect(c.data);
	list_apply(a->list, &c);
	source_unref(c.data.file);
	return true;
}

int record_is_intact(struct extent datafile, struct cursor changes, struct arfs_error *err)
{
	struct stored s;
	int rc = 1;

	while (rc == 1 && cursor_left(&changes))
		if ((rc = decode(&changes, &s, err)) >= 0)
			rc = data_is_intact(datafile, &s, err);
	return rc;
}

int record_replay(struct record_decoder *d, struct cursor changes, bool synced,
                  struct arfs_error *err)
{
	struct source file = { .fd = datafile_fd(d->archive->journal.datafile) };
	struct extent datafile = { &file, 0, d->data_size };
	struct stored s;
	int rc;

	if (!synced && (rc = record_is_intact(datafile, changes, err)) <= 0)
		return rc < 0 ? rc : 1;
	while (cursor_left(&changes)) {
		uint64_t at = changes.origin + changes.pos;

		if ((rc = decode(&changes, &s, err)) < 0)
			return rc;
		/* Superseded data may have been punched out, so a mismatch is no fault yet. */
		if ((rc = synced ? data_is_intact(datafile, &s, err) : 1) < 0)
			return rc;
		if (!apply_stored(d, &s, rc == 1))
			return arfs_damaged(err, at, "a change that does not fit the archive");
	}
	return 0;
}
