/* part_inode.c: between the inodes of the vfs and the nodes of a package's tree. */
#include "core/vfs/part.h"

#include <assert.h>

static const struct {
	enum tar_type stored;
	mode_t shown;
} types[] = {
	{ TAR_FILE, S_IFREG }, { TAR_DIRECTORY, S_IFDIR },    { TAR_SYMLINK, S_IFLNK },
	{ TAR_FIFO, S_IFIFO }, { TAR_BLOCK_DEVICE, S_IFBLK }, { TAR_CHARACTER_DEVICE, S_IFCHR },
};

enum tar_type part_tar_type(mode_t mode)
{
	for (size_t i = 0; i < COUNT_OF(types); i++)
		if (types[i].shown == (mode & S_IFMT))
			return types[i].stored;
	return TAR_OTHER;
}

static mode_t shown_type(enum tar_type type)
{
	for (size_t i = 0; i < COUNT_OF(types); i++)
		if (types[i].stored == type)
			return types[i].shown;
	assert(!"a tree has no node of another type");
	return S_IFREG;
}

void part_load_permissions(struct vfs *v, struct inode *inode)
{
	const struct tar_attrs *attrs = &part_node(inode)->attrs;

	inode->mode = attrs->mode & ALLPERMS;
	inode->uid = owner_installed_id(&part_of(v, inode)->users, &attrs->user);
	inode->gid = owner_installed_id(&part_of(v, inode)->groups, &attrs->group);
}

void part_load_attributes(struct vfs *v, struct inode *inode)
{
	part_load_permissions(v, inode);
	if (!part_node(inode)->is_implied)
		inode->mtime = (struct timespec){ .tv_sec = (time_t)part_node(inode)->attrs.mtime };
}

void part_bind(struct vfs *v, struct inode *inode, struct pkg_inode *node)
{
	assert(!node->shown_as && inode->type == shown_type(node->type));
	inode->object = node;
	node->shown_as = inode;
	part_load_attributes(v, inode);
}

struct inode *part_inode(struct vfs *v, const struct part *p, struct pkg_inode *node)
{
	assert(node->links);
	if (!node->shown_as)
		part_bind(v, inode_new(v, p->top->backend, shown_type(node->type), NULL), node);
	return node->shown_as;
}

int part_load(struct vfs *v, struct inode *top, const struct commit_pause *pause,
              struct arfs_error *err)
{
	struct part *p = part_of(v, top);

	assert(top == p->top && !p->tree);
	commit_pause_begin(pause);
	int rc = arfs_decode_part(v->archive, part_number(top),
	                          container_monitor(&arfs_options(v->archive)->progress), err);

	commit_pause_end(pause);
	if (rc < 0)
		return rc;
	p->tree = arfs_part_tree(v->archive, part_number(top));
	part_bind(v, top, p->tree->root);
	return 0;
}

void part_add_path(struct buf *out, const struct vfs *v, const struct inode *inode,
                   const char *name)
{
	const struct part *p = part_of(v, inode);

	if (inode != p->top)
		pkg_add_path(out, part_node(inode)->name);
	if (inode != p->top && name)
		buf_add_text(out, "/");
	if (name)
		buf_add_text(out, name);
}

int part_edit(struct vfs *v, const struct inode *inode, const char *name, struct pkg_op op,
              struct arfs_error *err)
{
	AUTO_BUF struct buf path = { 0 };

	part_add_path(&path, v, inode, name);
	op.part = part_number(inode);
	op.path = buf_text(&path);
	return arfs_edit_package(v->archive, &op, err);
}
