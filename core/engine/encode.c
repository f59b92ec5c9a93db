#include "core/engine/encode.h"

#include "core/engine/private.h"
#include "core/engine/unpack_private.h"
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
static void name_slice(struct encoded_edit *encoded, struct slice *slice, enum stored_kind kind)
{
	if (slice->number == NO_ID) {
		assert(!encoded->numbered_slice); /* M3 */
		list_set_slice_number(slice, encoded->archive->next_slice);
		encoded->numbered_slice = slice;
	}
	record_encode(&encoded->payload, &(struct stored_change){ kind, .name = slice->arch });
}

static void declare_one(struct encoded_edit *encoded, struct slice *slice, const struct entry *e)
{
	const struct entry *prev = entry_prev(slice, e);

	if (slice->number == NO_ID)
		name_slice(encoded, slice, STORED_SHOW_SLICE);
	list_set_id(encoded->archive->list, e,
	            encoded->archive->next_id + (uint32_t)encoded->declared_count);
	encoded->declared = array_grow(encoded->declared, encoded->declared_count,
	                               &encoded->declared_capacity, sizeof(struct entry *));
	encoded->declared[encoded->declared_count++] = e;
	record_encode(&encoded->payload,
	              &(struct stored_change){ STORED_DECLARE, .slice = (uint16_t)slice->number,
	                                       .owns_file = e->owns_file, .name = e->member.name });
	if (prev)
		record_encode(&encoded->payload,
		              &(struct stored_change){ STORED_PLACE, e->id, .other = prev->id });
}

static bool needs_declaring(const struct entry *e)
{
	return e && !entry_is_head(e) && e->id == NO_ID;
}

/* A tombstone from before the last commit is placed after its neighbour, who may be another. */
static void declare(struct encoded_edit *encoded, const struct entry *e)
{
	const struct entry *first = e;

	if (!needs_declaring(e))
		return;
	struct slice *slice = list_slice_of(encoded->archive->list, e);

	while (needs_declaring(entry_prev(slice, first)))
		first = entry_prev(slice, first);
	for (; first != e; first = entry_next(slice, first))
		declare_one(encoded, slice, first);
	declare_one(encoded, slice, e);
}

static void expect(struct encoded_edit *encoded, const struct entry *e)
{
	const struct fingerprint *expected = thin_guard_expected(encoded->archive->thin, e);

	if (expected)
		record_encode(&encoded->payload,
		              &(struct stored_change){ STORED_EXPECT, e->id, .size = expected->size,
		                                       .hash = expected->hash });
}

/* Goes with each change that gives a thin member content for its file. */
static void expect_for(struct encoded_edit *encoded, const struct change *c)
{
	if (!encoded->archive->thin)
		return;
	if (c->kind == CHANGE_DATA || c->kind == CHANGE_EMPTIED || c->kind == CHANGE_SWAP)
		expect(encoded, c->entry);
	if (c->kind == CHANGE_SWAP)
		expect(encoded, c->other);
}

static int encode_change(struct encoded_edit *encoded, const struct change *c,
                         struct arfs_error *err)
{
	struct stored_change s = {
		.kind = (enum stored_kind)c->kind,
		.id = c->entry->id,
		.attrs = { c->attrs.date, c->attrs.uid, c->attrs.gid, c->attrs.mode },
		.size = c->data.size,
	};
	int rc = 0;

	if (is_about_slice(c)) {
		name_slice(encoded, list_slice_of(encoded->archive->list, c->entry), s.kind);
		return 0;
	}
	if (record_has_other(s.kind))
		s.other = c->other->id;
	if (c->kind == CHANGE_DATA)
		rc = record_describe_content(&encoded->payload, c->data,
		                             &c->entry->member.content.data, &s.data, err);
	record_encode(&encoded->payload, &s);
	return rc;
}

static int encode_op(struct buf *payload, const struct pkg_op *op, const struct extent *previous,
                     struct arfs_error *err)
{
	struct stored_change stored = { .kind = STORED_PACKAGE };
	AUTO_BUF struct buf bytes = { 0 };
	int rc = record_describe_content(payload, op->content, previous, &stored.data, err);

	pkg_op_encode(&bytes, op);
	stored.operation = cursor_over(bytes.data, bytes.size, 0);
	record_encode(payload, &stored);
	return rc;
}

static int declare_open_file(void *payload, enum pkg_part part, const char *path,
                             struct pkg_name *name, struct arfs_error *err)
{
	struct pkg_op op = { PKG_START, part, path, .type = TAR_FILE, .attrs = name->inode->attrs };
	int rc = name->inode->is_unwritten ? encode_op(payload, &op, NULL, err) : 0;

	op.kind = PKG_EMPTIED;
	return rc == 0 && name->inode->is_emptied ? encode_op(payload, &op, NULL, err) : rc;
}

/* A commit leaves out the files that are being written, and ends the journal that knew them. */
static int encode_package_edit(struct encoded_edit *encoded, struct arfs_error *err)
{
	const struct pkg_op *op = encoded->edit.op;
	const struct extent previous =
	        pkg_content_at(arfs_part_tree(encoded->archive, op->part), op->path);

	if (!encoded->archive->unpacked->in_journal &&
	    arfs_visit_names(encoded->archive, declare_open_file, &encoded->payload, err) < 0)
		return error_result(err);
	return encode_op(&encoded->payload, op, &previous, err);
}

int encode_edit(struct encoded_edit *encoded, struct arfs *a, struct edit edit,
                struct arfs_error *err)
{
	int rc = 0;

	*encoded = (struct encoded_edit){ .archive = a, .edit = edit };
	buf_add_le(&encoded->payload, RECORD_EDIT, 1);
	/* Declarations come first: they describe the list as it is before any of the changes. */
	for (size_t i = 0; i < edit.count; i++) {
		const struct change *c = &edit.changes[i];

		declare(encoded, c->entry);
		if (record_has_other((enum stored_kind)c->kind))
			declare(encoded, c->other);
		expect_for(encoded, c);
	}
	for (size_t i = 0; i < edit.count && rc == 0; i++)
		rc = encode_change(encoded, &edit.changes[i], err);
	return rc == 0 && edit.op ? encode_package_edit(encoded, err) : rc;
}

void encode_keep(struct encoded_edit *encoded)
{
	for (size_t i = 0; i < encoded->edit.count; i++)
		datafile_mark_logged(encoded->edit.changes[i].data);
	if (encoded->edit.op) {
		datafile_mark_logged(encoded->edit.op->content);
		encoded->archive->unpacked->in_journal = true;
	}
	encoded->archive->next_id += (uint32_t)encoded->declared_count;
	encoded->archive->next_slice += encoded->numbered_slice != NULL;
	encoded->declared_count = 0;
	encoded->numbered_slice = NULL;
}

void encode_free(struct encoded_edit *encoded)
{
	for (size_t i = 0; i < encoded->declared_count; i++)
		list_set_id(encoded->archive->list, encoded->declared[i], NO_ID);
	if (encoded->numbered_slice)
		list_set_slice_number(encoded->numbered_slice, NO_ID);
	free((void *)encoded->declared);
	buf_free(&encoded->payload);
}

/* The entry gets those numbers, and follows the one with the number `after`. */
static int restate_member(struct buf *payload, const struct entry *e, struct numbering numbers,
                          uint32_t after, struct arfs_error *err)
{
	const struct attrs attrs = e->member.content.attrs;
	struct stored_change data = { STORED_DATA, numbers.entry,
		                      .attrs = { attrs.date, attrs.uid, attrs.gid, attrs.mode } };

	record_encode(payload,
	              &(struct stored_change){ STORED_DECLARE, .slice = (uint16_t)numbers.slice,
	                                       .name = e->member.name });
	record_encode(payload,
	              &(struct stored_change){ STORED_PLACE, numbers.entry, .other = after });
	int rc = record_describe_content(payload, e->member.content.data, NULL, &data.data, err);

	record_encode(payload, &data);
	return rc;
}

/* `stored` counts what the commit writes, and `added` goes on from where that will end. */
static int restate_slice(struct buf *payload, const struct slice *slice, struct numbering *stored,
                         struct numbering *added, struct arfs_error *err)
{
	uint32_t number = slice_is_omitted(slice) ? NO_ID : stored->slice++, after = NO_ID;

	for_each_position(e, slice) {
		if (e->live)
			after = stored->entry++;
		if (!e->withheld)
			continue;
		if (number == NO_ID) {
			number = added->slice++;
			record_encode(payload, &(struct stored_change){ STORED_SHOW_SLICE,
			                                                .name = slice->arch });
		}
		if (restate_member(payload, e, (struct numbering){ added->entry, number }, after,
		                   err) < 0)
			return error_result(err);
		after = added->entry++;
	}
	return 0;
}

static int restate_file(void *payload, enum pkg_part part, const char *path, struct pkg_name *name,
                        struct arfs_error *err)
{
	const struct pkg_inode *inode = name->inode;
	const struct pkg_name *stored = inode->name;
	struct pkg_op op = { PKG_CREATE,    part,        path,
		             inode->target, inode->type, .attrs = inode->attrs };
	AUTO_BUF struct buf other = { 0 };

	if (!name->is_withheld || inode->is_unwritten)
		return 0;
	while (stored && stored->is_withheld)
		stored = stored->next_link;
	if (stored) {
		pkg_add_path(&other, stored);
		op.kind = PKG_LINK;
		op.other = buf_text(&other);
	}
	int rc = encode_op(payload, &op, NULL, err);

	if (rc < 0 || stored || !inode->content.size)
		return rc;
	op.kind = PKG_WRITE;
	op.content = inode->content;
	return encode_op(payload, &op, NULL, err);
}

int encode_withheld(struct buf *payload, const struct arfs *a, struct arfs_error *err)
{
	struct numbering stored = { 0 }, added = { 0 };

	buf_add_le(payload, RECORD_EDIT, 1);
	for (size_t i = 0; i < list_slice_count(a->list); i++) {
		added.entry += (uint32_t)list_slice(a->list, i)->count;
		added.slice += !slice_is_omitted(list_slice(a->list, i));
	}
	for (size_t i = 0; i < list_slice_count(a->list); i++)
		if (restate_slice(payload, list_slice(a->list, i), &stored, &added, err) < 0)
			return error_result(err);
	return arfs_visit_names(a, restate_file, payload, err);
}
