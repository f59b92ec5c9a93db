#include "core/vfs/order.h"

#include "core/engine/txn.h"
#include "core/vfs/member.h"

static int find_member(struct vfs *v, const char *path, const struct entry **out,
                       struct arfs_error *err)
{
	const struct dentry *d = tree_walk(v->tree, path);

	if (!d || d->kind != DENTRY_FILE)
		return arfs_fail(err, d ? EINVAL : ENOENT,
		                 "%s is not a member; `ls -U` in the mount lists them", path);
	*out = d->entry;
	return 0;
}

int order_move(struct vfs *v, const char *path, enum move_target where, const char *other,
               struct arfs_error *err)
{
	const struct entry *e;

	if (find_member(v, path, &e, err) < 0)
		return error_result(err);
	/* The slice is a ring: first is after its head, and last is before it. */
	const struct slice *slice = list_slice_of(arfs_list(v->archive), e);
	const struct entry *anchor = &slice->head;

	if ((where == MOVE_BEFORE || where == MOVE_AFTER) &&
	    find_member(v, other, &anchor, err) < 0)
		return error_result(err);
	if (anchor->slice != e->slice)
		return arfs_fail(err, EXDEV,
		                 "%s and %s are in different architectures: name two members of "
		                 "one directory",
		                 path, other);
	const struct entry *after = anchor;

	if (where == MOVE_BEFORE || where == MOVE_LAST)
		after = entry_prev(slice, anchor);
	if (anchor == e || after == e || entry_next(slice, after) == e)
		return 0;
	return arfs_apply(v->archive, &(struct change){ CHANGE_PLACE, e, .other = after }, 1, err);
}
