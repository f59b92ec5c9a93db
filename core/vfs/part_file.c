/* part_file.c: how the content and attributes of an inode become those of a file in a package. */
#include "core/vfs/part.h"

#include "core/package/symlink.h"
#include "core/vfs/withhold.h"

#include <sys/sysmacros.h>

/* Is the file one that the mount's user could not set an ACL on (see part_owner.c)?  It is shown
 * as theirs for as long as they are writing it. */
static bool is_lent_to_writers(const struct vfs *v, const struct inode *inode)
{
	const struct id_view *users = &v->options.users;

	return users->stand_in != ROOT_ID && part_shown_id(users, inode->uid) != users->stand_in;
}

static void add_link_target(struct buf *out, const struct vfs *v, const struct inode *inode)
{
	pkg_add_shown_target(out, part_of(v, inode)->tree, part_node(inode));
}

static off_t link_size(const struct vfs *v, const struct inode *inode)
{
	AUTO_BUF struct buf target = { 0 };

	add_link_target(&target, v, inode);
	return (off_t)target.size;
}

static void stat_node(const struct vfs *v, const struct inode *inode, struct stat *st)
{
	const struct pkg_inode *node = part_node(inode);

	st->st_uid = part_shown_id(&v->options.users, inode->uid);
	st->st_gid = part_shown_id(&v->options.groups, inode->gid);
	if (inode_is_dirty(inode) && is_lent_to_writers(v, inode))
		st->st_uid = v->options.users.stand_in;
	if (!node || S_ISDIR(inode->type))
		return;
	st->st_nlink = node->links;
	if (S_ISLNK(inode->type))
		st->st_size = link_size(v, inode);
	else if (S_ISREG(inode->type) && inode->data_state == DATA_NONE)
		st->st_size = (off_t)node->content.size;
	else if (S_ISCHR(inode->type) || S_ISBLK(inode->type))
		st->st_rdev = makedev(node->attrs.major, node->attrs.minor);
}

/* Decoding gives a part's directory its real attributes, a commit rewrites control files, and a
 * rename can give a new file the owners and mode of the one that it replaces. */
static bool is_volatile(const struct vfs *v, const struct inode *inode)
{
	const struct pkg_inode *node = part_node(inode);

	if (!node)
		return inode_is_linked(inode);
	if (S_ISLNK(inode->type))
		return pkg_target_can_vary(node);
	return S_ISREG(inode->type) &&
	       (inode->backend == BACKEND_CONTROL || node->is_new || is_lent_to_writers(v, inode));
}

static void add_path(struct buf *out, const struct vfs *v, const struct inode *inode)
{
	buf_add_text(out, package_part_name(part_number(inode)));
	if (inode != part_of(v, inode)->top)
		buf_add_text(out, "/");
	part_add_path(out, v, inode, NULL);
}

static enum scratch_kind scratch_kind(const struct vfs *v, const struct inode *inode)
{
	const struct pkg_inode *node = part_node(inode);

	return node && node->name ? scratch_kind_of_file(part_of(v, inode)->tree, node->name)
	                          : SCRATCH_NONE;
}

static int content(const struct vfs *v, const struct inode *inode, struct extent *out,
                   struct arfs_error *err)
{
	(void)v, (void)err;
	*out = part_node(inode)->content;
	source_ref(out->file);
	return 0;
}

static bool is_stored(const struct inode *inode)
{
	return !part_node(inode)->is_unwritten;
}

static int store(struct vfs *v, struct inode *inode, struct arfs_error *err)
{
	const struct pkg_op op = { PKG_WRITE, .attrs.mtime = inode->mtime.tv_sec,
		                   .content = inode->data };

	return part_edit(v, inode, NULL, op, err);
}

static int set_emptied(struct vfs *v, struct inode *inode, bool emptied, struct arfs_error *err)
{
	const struct pkg_op op = { .kind = emptied ? PKG_EMPTIED : PKG_RESUMED };

	return part_node(inode)->is_emptied == emptied ? 0 : part_edit(v, inode, NULL, op, err);
}

const struct file_ops part_file_ops = {
	.stat = stat_node,
	.is_volatile = is_volatile,
	.add_path = add_path,
	.scratch_kind = scratch_kind,
	.store_attributes = part_store_attributes,
	.load_attributes = part_load_attributes,
	.add_link_target = add_link_target,
	.content = content,
	.is_stored = is_stored,
	.store = store,
	.set_emptied = set_emptied,
};
