/* package_txn.c: the operations on a package's trees, on their way into the journal and back. */
#include "core/engine/package_txn.h"

#include "core/engine/encode.h"
#include "core/engine/private.h"
#include "core/engine/reattach.h"
#include "core/engine/txn.h"
#include "core/engine/unpack_private.h"

#include <assert.h>

/* The operations that make a file what it is while it is open, for a journal that lacks them. */
static void add_open_file(struct buf *payload, enum pkg_part part, const struct pkg_name *name)
{
	AUTO_BUF struct buf path = { 0 };

	pkg_add_path(&path, name);
	struct pkg_op op = {
		.part = part, .path = buf_text(&path), .type = TAR_FILE, .attrs = name->inode->attrs
	};

	if (name->inode->is_unwritten) {
		op.kind = PKG_START;
		encode_package_op(payload, &op, &(struct stored_data){ 0 });
	}
	if (name->inode->is_emptied) {
		op.kind = PKG_EMPTIED;
		encode_package_op(payload, &op, &(struct stored_data){ 0 });
	}
}

/* A commit leaves out the files that are being written, and ends the journal that knew them. */
static void add_open_files(struct buf *payload, const struct arfs *a)
{
	for (enum pkg_part part = 0; part < PKG_PARTS; part++) {
		const struct pkg_tree *tree = arfs_part_tree(a, part);
		size_t count = 0;
		AUTO_FREE struct pkg_name **names = tree ? pkg_walk(tree->root, &count) : NULL;

		for (size_t i = 0; i < count; i++)
			if (names[i]->inode->is_unwritten || names[i]->inode->is_emptied)
				add_open_file(payload, part, names[i]);
	}
}

static int log_op(struct arfs *a, const struct pkg_op *op, struct arfs_error *err)
{
	AUTO_BUF struct buf payload = { 0 };
	struct stored_data data;

	reattach_journal(a);
	buf_add_le(&payload, RECORD_EDIT, 1);
	if (!a->unpacked->in_journal)
		add_open_files(&payload, a);
	int rc = record_describe_content(&payload, op->content, &data, err);

	if (rc < 0)
		return rc;
	encode_package_op(&payload, op, &data);
	rc = txn_append(a, &payload, op->kind == PKG_REMOVE ? FULL_WAITS : FULL_FAILS, err);
	if (rc < 0)
		return rc;
	datafile_mark_logged(op->content);
	a->unpacked->in_journal = true;
	return 0;
}

int arfs_edit_package(struct arfs *a, struct pkg_op *op, struct arfs_error *err)
{
	struct pkg_tree *tree = arfs_part_tree(a, op->part);

	assert(tree);
	int rc = pkg_prepare(tree, op, err);

	if (rc == 0)
		rc = txn_prepare(a, err);
	if (rc == 0 && journal_is_active(a->journal))
		rc = log_op(a, op, err);
	if (rc == 0)
		pkg_apply(tree, op);
	return rc;
}

int package_redo(struct arfs *a, struct cursor encoded, struct extent content,
                 struct arfs_error *err)
{
	const uint64_t at = encoded.origin + encoded.pos;
	struct pkg_op op;
	int rc = pkg_op_decode(&encoded, &op, err);

	if (rc < 0)
		return rc;
	if (unpack_open(a, UNPACK_FOR_REPLAY, err) < 0)
		return arfs_damaged(err, at, "an edit of a package, and the archive is none");
	rc = arfs_decode_part(a, op.part, (struct codec_monitor){ 0 }, err);
	if (rc < 0)
		return rc;
	op.content = content;
	if (pkg_check(arfs_part_tree(a, op.part), &op, err) < 0)
		return arfs_damaged(err, at, "a change that does not fit the package");
	pkg_apply(arfs_part_tree(a, op.part), &op);
	a->unpacked->in_journal = true;
	return 0;
}

typedef int file_visitor(struct arfs *a, enum pkg_part part, const char *path,
                         const struct pkg_inode *inode, struct arfs_error *err);

/* The visitor may remove the name that it is given. */
static int visit_files(struct arfs *a, file_visitor *visit, struct arfs_error *err)
{
	AUTO_BUF struct buf path = { 0 };
	int rc = 0;

	for (enum pkg_part part = 0; a->unpacked && part < PKG_PARTS; part++) {
		const struct pkg_tree *tree = arfs_part_tree(a, part);
		size_t count = 0;
		AUTO_FREE struct pkg_name **names = tree ? pkg_walk(tree->root, &count) : NULL;

		for (size_t i = 0; i < count && rc == 0; i++) {
			buf_truncate(&path, 0);
			pkg_add_path(&path, names[i]);
			rc = visit(a, part, buf_text(&path), names[i]->inode, err);
		}
	}
	return rc;
}

static int check_file(struct arfs *a, enum pkg_part part, const char *path,
                      const struct pkg_inode *inode, struct arfs_error *err)
{
	(void)a;
	if (!datafile_is_suspect(inode->content))
		return 0;
	return arfs_fail(err, EBADMSG, "the bytes of %s/%s have changed", package_part_name(part),
	                 path);
}

int package_check_redone(struct arfs *a, struct arfs_error *err)
{
	return visit_files(a, check_file, err);
}

static int settle_file(struct arfs *a, enum pkg_part part, const char *path,
                       const struct pkg_inode *inode, struct arfs_error *err)
{
	struct pkg_op op = { .kind = PKG_REMOVE, .part = part, .path = path };

	if (inode->is_emptied) {
		op.kind = PKG_WRITE;
		op.attrs.mtime = time(NULL);
	} else if (!inode->is_unwritten) {
		return 0;
	}
	return arfs_edit_package(a, &op, err);
}

int package_settle_open_files(struct arfs *a, struct arfs_error *err)
{
	return visit_files(a, settle_file, err);
}
