/* part_file.c: how the content and attributes of an inode become those of a file in a package. */
#include "core/vfs/part.h"

#include "core/package/symlink.h"
#include "core/vfs/withhold.h"

#include <sys/sysmacros.h>

/* Is the file one that the mount's user could not set an ACL on (see part_owner.c)?  It is shown
 * as theirs for as long as they are writing it. */
static bool is_lent_to_writers(const struct vfs *v, const struct inode *n)
{
	const struct id_view *users = &v->options.users;

	return users->stand_in != ROOT_ID && part_shown_id(users, n->uid) != users->stand_in;
}

static void add_link_target(struct buf *out, const struct vfs *v, const struct inode *n)
{
	pkg_add_shown_target(out, part_of(v, n)->tree, part_node(n));
}

static off_t link_size(const struct vfs *v, const struct inode *n)
{
	AUTO_BUF struct buf target = { 0 };

	add_link_target(&target, v, n);
	return (off_t)target.size;
}

static void stat_node(const struct vfs *v, const struct inode *n, struct stat *st)
{
	const struct pkg_inode *node = part_node(n);

	st->st_uid = part_shown_id(&v->options.users, n->uid);
	st->st_gid = part_shown_id(&v->options.groups, n->gid);
	if (inode_is_dirty(n) && is_lent_to_writers(v, n))
		st->st_uid = v->options.users.stand_in;
	if (!node || S_ISDIR(n->type))
		return;
	st->st_nlink = node->links;
	if (S_ISLNK(n->type))
		st->st_size = link_size(v, n);
	else if (S_ISREG(n->type) && n->data_state == DATA_NONE)
		st->st_size = (off_t)node->content.size;
	else if (S_ISCHR(n->type) || S_ISBLK(n->type))
		st->st_rdev = makedev(node->attrs.major, node->attrs.minor);
}

/* Decoding gives a part's directory its real attributes, a commit rewrites control files, and a
 * rename can give a new file the owners and mode of the one that it replaces. */
static bool is_volatile(const struct vfs *v, const struct inode *n)
{
	const struct pkg_inode *node = part_node(n);

	if (!node)
		return inode_is_linked(n);
	if (S_ISLNK(n->type))
		return pkg_target_can_vary(node);
	return S_ISREG(n->type) &&
	       (n->backend == BACKEND_CONTROL || node->is_new || is_lent_to_writers(v, n));
}

static void add_path(struct buf *out, const struct vfs *v, const struct inode *n)
{
	buf_add_text(out, package_part_name(part_number(n)));
	if (n != part_of(v, n)->top)
		buf_add_text(out, "/");
	part_add_path(out, v, n, NULL);
}

static enum scratch_kind scratch_kind(const struct vfs *v, const struct inode *n)
{
	const struct pkg_inode *node = part_node(n);

	return node && node->name ? scratch_kind_of_file(part_of(v, n)->tree, node->name)
	                          : SCRATCH_NONE;
}

static int content(const struct vfs *v, const struct inode *n, struct extent *out,
                   struct arfs_error *err)
{
	(void)v, (void)err;
	*out = part_node(n)->content;
	source_ref(out->file);
	return 0;
}

static bool is_stored(const struct inode *n)
{
	return !part_node(n)->is_unwritten;
}

static int store(struct vfs *v, struct inode *n, struct arfs_error *err)
{
	const struct pkg_op op = { PKG_WRITE, .attrs.mtime = n->mtime.tv_sec, .content = n->data };

	return part_edit(v, n, NULL, op, err);
}

static int set_emptied(struct vfs *v, struct inode *n, bool emptied, struct arfs_error *err)
{
	const struct pkg_op op = { .kind = emptied ? PKG_EMPTIED : PKG_RESUMED };

	return part_node(n)->is_emptied == emptied ? 0 : part_edit(v, n, NULL, op, err);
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
