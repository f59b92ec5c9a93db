/* member_reload.c: what becomes of members' inodes when the archive is opened, or opened again. */
#include "core/vfs/member.h"

/* Does the entry hold anything but what the archive on disk has there? */
static bool is_edited(const struct entry *e)
{
	return e->origin != ORIGIN_HERE || e->attrs_changed;
}

/* For content that has changed with no write through this mount. */
static void show_as_changed(struct inode *inode)
{
	inode_touch_ctime(inode);
	if (!member_entry(inode)->member.content.attrs.date)
		inode->mtime = inode->ctime;
}

static void show_replayed_edit(struct vfs *v, const struct entry *e)
{
	AUTO_BUF struct buf path = { 0 };

	tree_add_member_path(&path, v->tree, e, FROM_ROOT);
	struct dentry *d = tree_walk(v->tree, buf_text(&path));

	if (d && d->kind == DENTRY_FILE)
		show_as_changed(member_inode(v, d));
}

void member_show_replayed_edits(struct vfs *v)
{
	const struct member_list *list = arfs_list(v->archive);

	for (size_t i = 0; i < list_slice_count(list); i++)
		for_each_entry(e, list_slice(list, i)) {
			if (is_edited(e))
				show_replayed_edit(v, e);
		}
	inode_touch(v->root);
}

/* The dentry of the same path and kind in another tree, or NULL. */
static struct dentry *counterpart(struct tree *t, const struct dentry *old)
{
	AUTO_BUF struct buf path = { 0 };

	dentry_add_path(&path, old, FROM_ROOT);
	struct dentry *d = tree_walk(t, buf_text(&path));

	return d && d->kind == old->kind ? d : NULL;
}

static void carry_times(struct vfs *v, const struct inode *old, struct tree *to)
{
	struct dentry *d = counterpart(to, member_dentry(old));

	if (!d)
		return;
	struct inode *inode = member_inode(v, d);

	if (inode_is_dirty(old) || is_edited(member_entry(old))) {
		show_as_changed(inode);
	} else {
		inode->mtime = old->mtime;
		inode->ctime = old->ctime;
	}
}

void member_carry_times(struct vfs *v, struct tree *to)
{
	/* Backwards, since the inodes of the new tree join the ring at its end. */
	for (struct inode *inode = v->inodes.prev; inode != &v->inodes; inode = inode->prev)
		if (member_entry(inode))
			carry_times(v, inode, to);
}

static void carry_inode(struct vfs *v, struct inode *inode, struct tree *to)
{
	const struct dentry *old = member_dentry(inode);
	struct dentry *d = old->kind == DENTRY_FILE ? NULL : counterpart(to, old);

	if (d) {
		d->inode = inode;
		inode->object = d;
		inode_touch(inode);
		inode_invalidate(v, inode, NULL);
		return;
	}
	if (inode->holds && old->parent->inode)
		inode_invalidate(v, old->parent->inode, old->name);
	inode_make_stale(v, inode);
}

void member_carry_inodes(struct vfs *v, struct tree *to, uint64_t last_old)
{
	for_each_inode(inode, v)
		if (inode->number <= last_old && member_dentry(inode))
			carry_inode(v, inode, to);
}
