#include "core/engine/encode.h"

#include "core/engine/private.h"
#include "core/journal/record.h"
#include "core/model/thin_guard.h"

#include <assert.h>
#include <stdlib.h>

/* Here and in redo.c the one is cast to the other. */
#define SAME_VALUE(kind) static_assert((int)CHANGE_##kind == (int)STORED_##kind, #kind)
SAME_VALUE(PLACE);
SAME_VALUE(DATA);
SAME_VALUE(ATTRS);
SAME_VALUE(SWAP);
SAME_VALUE(CLEAR);
SAME_VALUE(LINK);
SAME_VALUE(OWN);
SAME_VALUE(EMPTIED);
SAME_VALUE(RESUMED);

struct encoder {
	struct arfs *archive;
	struct buf payload;
	struct entry **declared; /* they lose their ids again if the append fails */
	size_t declared_count, declared_capacity;
};

static void declare_one(struct encoder *x, struct entry *e)
{
	const struct stored_change declaration = { STORED_DECLARE, .slice = e->slice,
		                                   .owns_file = e->owns_file,
		                                   .name = e->member.name };

	list_set_id(x->archive->list, e, x->archive->next_id + (uint32_t)x->declared_count);
	x->declared = array_grow(x->declared, x->declared_count, &x->declared_capacity,
	                         sizeof(struct entry *));
	x->declared[x->declared_count++] = e;
	record_encode(&x->payload, &declaration);
	if (entry_prev(e))
		record_encode(&x->payload, &(struct stored_change){ STORED_PLACE, e->id,
		                                                    .other = entry_prev(e)->id });
}

static bool needs_declaring(const struct entry *e)
{
	return e && !entry_is_head(e) && e->id == NO_ID;
}

/* A tombstone from before the last commit is placed after its neighbour, who may be another. */
static void declare(struct encoder *x, struct entry *e)
{
	struct entry *first = e;

	if (!needs_declaring(e))
		return;
	while (needs_declaring(entry_prev(first)))
		first = entry_prev(first);
	for (; first != e; first = entry_next(first))
		declare_one(x, first);
	declare_one(x, e);
}

static void expect(struct encoder *x, const struct entry *e)
{
	const struct fingerprint *expected = thin_guard_expected(x->archive->thin, e);

	if (expected)
		record_encode(&x->payload,
		              &(struct stored_change){ STORED_EXPECT, e->id, .size = expected->size,
		                                       .hash = expected->hash });
}

/* Goes with each change that gives a thin member content for its file. */
static void expect_for(struct encoder *x, const struct change *c)
{
	if (!x->archive->thin || journal_header(x->archive->journal)->version < JOURNAL_WITH_ORIGIN)
		return;
	if (c->kind == CHANGE_DATA || c->kind == CHANGE_EMPTIED || c->kind == CHANGE_SWAP)
		expect(x, c->entry);
	if (c->kind == CHANGE_SWAP)
		expect(x, c->other);
}

static int encode_change(struct encoder *x, const struct change *c, struct arfs_error *err)
{
	struct stored_change s = {
		.kind = (enum stored_kind)c->kind,
		.id = c->entry->id,
		.attrs = { c->attrs.date, c->attrs.uid, c->attrs.gid, c->attrs.mode },
		.size = c->data.size,
	};
	int rc = 0;

	if (record_has_other(s.kind))
		s.other = c->other->id;
	if (c->kind == CHANGE_DATA)
		rc = record_describe_data(c->data, &s.data, err);
	record_encode(&x->payload, &s);
	return rc;
}

static int encode_payload(struct encoder *x, const struct change *changes, size_t count,
                          struct arfs_error *err)
{
	int rc = 0;

	buf_add_le(&x->payload, RECORD_EDIT, 1);
	/* Declarations come first: they describe the list as it is before any of the changes. */
	for (size_t i = 0; i < count; i++) {
		declare(x, changes[i].entry);
		if (record_has_other((enum stored_kind)changes[i].kind))
			declare(x, changes[i].other);
		expect_for(x, &changes[i]);
	}
	for (size_t i = 0; i < count && rc == 0; i++)
		rc = encode_change(x, &changes[i], err);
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

int encode_edit(struct arfs *a, const struct change *changes, size_t count, struct arfs_error *err)
{
	struct encoder x = { .archive = a };
	int rc = encode_payload(&x, changes, count, err);

	if (rc == 0)
		rc = journal_append(a->journal, &x.payload, when_full(changes, count), err);
	if (rc == 0) {
		a->next_id += (uint32_t)x.declared_count;
		for (size_t i = 0; i < count; i++)
			if (changes[i].kind == CHANGE_DATA)
				datafile_mark_logged(changes[i].data);
	} else {
		for (size_t i = 0; i < x.declared_count; i++)
			list_set_id(a->list, x.declared[i], NO_ID);
	}
	free(x.declared);
	buf_free(&x.payload);
	return rc;
}
