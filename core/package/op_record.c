/* op_record.c: an operation as bytes.  Integers are little-endian, and strings end with a NUL.
 *
 *   kind u8, part u8, type u8, set u8, path, other,
 *   mode u16, uid u32, user, gid u32, group, mtime i64, major u32, minor u32 */
#include "core/package/op.h"

static void add_string(struct buf *out, const char *text)
{
	buf_add(out, text, strlen(text) + 1);
}

static void add_owner(struct buf *out, const struct tar_owner *owner)
{
	buf_add_le(out, owner->id, 4);
	add_string(out, owner->name);
}

void pkg_op_encode(struct buf *out, const struct pkg_op *op)
{
	buf_add_le(out, op->kind, 1);
	buf_add_le(out, op->part, 1);
	buf_add_le(out, op->type, 1);
	buf_add_le(out, op->set, 1);
	add_string(out, op->path);
	add_string(out, op->other ? op->other : "");
	buf_add_le(out, op->attrs.mode, 2);
	add_owner(out, &op->attrs.user);
	add_owner(out, &op->attrs.group);
	buf_add_le(out, (uint64_t)op->attrs.mtime, 8);
	buf_add_le(out, op->attrs.major, 4);
	buf_add_le(out, op->attrs.minor, 4);
}

static void take_owner(struct cursor *c, struct tar_owner *owner)
{
	owner->id = (uint32_t)cursor_le(c, 4);
	const char *name = cursor_string(c);

	if (name)
		memcpy(owner->name, name, strnlen(name, TAR_OWNER_SIZE));
}

int pkg_op_decode(struct cursor *c, struct pkg_op *op, struct arfs_error *err)
{
	uint64_t start = c->origin + c->pos;

	*op = (struct pkg_op){ 0 };
	op->kind = (enum pkg_op_kind)cursor_le(c, 1);
	op->part = (enum pkg_part)cursor_le(c, 1);
	op->type = (enum tar_type)cursor_le(c, 1);
	op->set = (unsigned)cursor_le(c, 1);
	op->path = cursor_string(c);
	op->other = cursor_string(c);
	op->attrs.mode = (uint32_t)cursor_le(c, 2) & 07777;
	take_owner(c, &op->attrs.user);
	take_owner(c, &op->attrs.group);
	op->attrs.mtime = (int64_t)cursor_le(c, 8);
	op->attrs.major = (uint32_t)cursor_le(c, 4);
	op->attrs.minor = (uint32_t)cursor_le(c, 4);
	int rc = cursor_check(c, "an edit of a package", err);

	if (rc == 0 && (op->kind < PKG_CREATE || op->kind > PKG_LAST_KIND || op->part >= PKG_PARTS))
		return arfs_damaged(err, start, "an edit of a package is of no known kind");
	return rc;
}
