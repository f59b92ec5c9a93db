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
SAME_VALUE(SHOW_SLICE);
SAME_VALUE(HIDE_SLICE);

static bool is_about_slice(const struct change *c)
{
	return c->kind == CHANGE_SHOW_SLICE || c->kind == CHANGE_HIDE_SLICE;
}

/* The first change that names a slice which the archive on disk lacks gives it the next number. */
static void name_slice(struct encoded_edit *x, struct slice *slice, enum stored_kind kind)
{
	if (slice->number == NO_ID) {
		assert(!x->numbered_slice); /* M3 */
		list_set_slice_number(slice, x->archive->next_slice);
		x->numbered_slice = slice;
	}
	record_encode(&x->payload, &(struct stored_change){ kind, .name = slice->arch });
}

static void declare_one(struct encoded_edit *x, struct slice *slice, const struct entry *e)
{
	const struct entry *prev = entry_prev(slice, e);

	if (slice->number == NO_ID)
		name_slice(x, slice, STORED_SHOW_SLICE);
	list_set_id(x->archive->list, e, x->archive->next_id + (uint32_t)x->declared_count);
	x->declared = array_grow(x->declared, x->declared_count, &x->declared_capacity,
	                         sizeof(struct entry *));
	x->declared[x->declared_count++] = e;
	record_encode(&x->payload,
	              &(struct stored_change){ STORED_DECLARE, .slice = (uint16_t)slice->number,
	                                       .owns_file = e->owns_file, .name = e->member.name });
	if (prev)
		record_encode(&x->payload,
		              &(struct stored_change){ STORED_PLACE, e->id, .other = prev->id });
}

static bool needs_declaring(const struct entry *e)
{
	return e && !entry_is_head(e) && e->id == NO_ID;
}

/* A tombstone from before the last commit is placed after its neighbour, who may be another. */
static void declare(struct encoded_edit *x, const struct entry *e)
{
	const struct entry *first = e;

	if (!needs_declaring(e))
		return;
	struct slice *slice = list_slice_of(x->archive->list, e);

	while (needs_declaring(entry_prev(slice, first)))
		first = entry_prev(slice, first);
	for (; first != e; first = entry_next(slice, first))
		declare_one(x, slice, first);
	declare_one(x, slice, e);
}

static void expect(struct encoded_edit *x, const struct entry *e)
{
	const struct fingerprint *expected = thin_guard_expected(x->archive->thin, e);

	if (expected)
		record_encode(&x->payload,
		              &(struct stored_change){ STORED_EXPECT, e->id, .size = expected->size,
		                                       .hash = expected->hash });
}

/* Goes with each change that gives a thin member content for its file. */
static void expect_for(struct encoded_edit *x, const struct change *c)
{
	if (!x->archive->thin)
		return;
	if (c->kind == CHANGE_DATA || c->kind == CHANGE_EMPTIED || c->kind == CHANGE_SWAP)
		expect(x, c->entry);
	if (c->kind == CHANGE_SWAP)
		expect(x, c->other);
}

static int encode_change(struct encoded_edit *x, const struct change *c, struct arfs_error *err)
{
	struct stored_change s = {
		.kind = (enum stored_kind)c->kind,
		.id = c->entry->id,
		.attrs = { c->attrs.date, c->attrs.uid, c->attrs.gid, c->attrs.mode },
		.size = c->data.size,
	};
	int rc = 0;

	if (is_about_slice(c)) {
		name_slice(x, list_slice_of(x->archive->list, c->entry), s.kind);
		return 0;
	}
	if (record_has_other(s.kind))
		s.other = c->other->id;
	if (c->kind == CHANGE_DATA)
		rc = record_describe_content(&x->payload, c->data, &s.data, err);
	record_encode(&x->payload, &s);
	return rc;
}

int encode_edit(struct encoded_edit *x, struct arfs *a, const struct change *changes, size_t count,
                struct arfs_error *err)
{
	int rc = 0;

	*x = (struct encoded_edit){ .archive = a };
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

void encode_keep(struct encoded_edit *x)
{
	x->archive->next_id += (uint32_t)x->declared_count;
	x->archive->next_slice += x->numbered_slice != NULL;
	x->declared_count = 0;
	x->numbered_slice = NULL;
}

void encode_free(struct encoded_edit *x)
{
	for (size_t i = 0; i < x->declared_count; i++)
		list_set_id(x->archive->list, x->declared[i], NO_ID);
	if (x->numbered_slice)
		list_set_slice_number(x->numbered_slice, NO_ID);
	free((void *)x->declared);
	buf_free(&x->payload);
}

void encode_package_op(struct buf *payload, const struct pkg_op *op, const struct stored_data *data)
{
	AUTO_BUF struct buf bytes = { 0 };

	pkg_op_encode(&bytes, op);
	record_encode(payload, &(struct stored_change){
	                               STORED_PACKAGE, .data = *data,
	                               .operation = cursor_over(bytes.data, bytes.size, 0) });
}
