/* part.h: the backend that shows a part of a package, control or data, as the tree in its tar
 * (core/package).  The object of its inodes is a struct pkg_inode.  For core/vfs alone.
 *
 * V8  A part is decoded when its directory is entered, and no sooner.  Until then that directory's
 *     inode has no object, and shows the attributes of any other directory. */
#pragma once

#include "core/engine/unpack.h"
#include "core/vfs/owner_names.h"
#include "core/vfs/private.h"
#include "core/vfs/tree.h"

#define ROOT_ID 0U

/* See part_owner.c. */
struct doubtful_chown {
	uint64_t inode;
	pid_t process;
	struct tar_attrs before;
	unsigned chosen;
};

struct part {
	struct inode *top;
	/* NULL until it is decoded.  Readers go by this, and never ask the engine, which may be
	 * decoding at that moment. */
	struct pkg_tree *tree;
	struct table removals; /* see part_dir.c */
	struct arena removal_memory;
	pid_t last_remover;
	struct owner_names users, groups;
	struct doubtful_chown doubts[16]; /* the latest */
	size_t doubt_count;
};

static inline bool is_in_part(const struct inode *inode)
{
	return inode->backend == BACKEND_CONTROL || inode->backend == BACKEND_DATA;
}

static inline enum pkg_part part_number(const struct inode *inode)
{
	return inode->backend == BACKEND_CONTROL ? PKG_CONTROL : PKG_DATA;
}

static inline struct part *part_of(const struct vfs *v, const struct inode *inode)
{
	return &v->parts[part_number(inode)];
}

/* NULL unless the inode is a linked one of a part that has been decoded. */
static inline struct pkg_inode *part_node(const struct inode *inode)
{
	return is_in_part(inode) ? inode->object : NULL;
}

/* part_inode.c */

/* The inode that shows a node of the part's tree.  It is made on first use. */
NEVER_NULL struct inode *part_inode(struct vfs *v, const struct part *p, struct pkg_inode *node);
/* Makes an existing inode show the node. */
void part_bind(struct vfs *v, struct inode *inode, struct pkg_inode *node);
/* Gives the inode the mode and owners of its node; the second also its time. */
void part_load_permissions(struct vfs *v, struct inode *inode);
void part_load_attributes(struct vfs *v, struct inode *inode);
/* TAR_OTHER if a tar has no such type. */
enum tar_type part_tar_type(mode_t mode);
/* As dir_load(), for the top of a part. */
MUST_CHECK int part_load(struct vfs *v, struct inode *top, const struct commit_pause *pause,
                         struct arfs_error *err);
/* Appends the inode's path in the tar, and then `name` unless that is NULL. */
void part_add_path(struct buf *out, const struct vfs *v, const struct inode *inode,
                   const char *name);
/* arfs_edit_package() for that path. */
MUST_CHECK int part_edit(struct vfs *v, const struct inode *inode, const char *name,
                         struct pkg_op op, struct arfs_error *err);

/* part_owner.c */

/* What is shown for the id that a file installs with. */
uint32_t part_shown_id(const struct id_view *view, uint32_t installed);
/* As in struct file_ops. */
MUST_CHECK int part_store_attributes(struct vfs *v, struct inode *inode,
                                     const struct attr_change *to, struct arfs_error *err);

/* part_file.c */

extern const struct file_ops part_file_ops;

/* part_dir.c */

extern const struct dir_ops part_dir_ops;

void part_forget_removals(struct part *p);
/* Gives back the memory of removed files, if there is much of it. */
void part_prune(const struct vfs *v, struct part *p);

/* part.c.  These do nothing unless the archive is unpacked. */

/* Puts the parts' directories into the new v->tree. */
void parts_open(struct vfs *v);
void parts_close(struct vfs *v);
/* After a commit, which may have rewritten control files. */
void parts_finish_commit(struct vfs *v);
/* For a reload, while the old archive is still open: moves the directories that carry on (V3) to
 * the fresh one and its tree, and makes the other inodes stale. */
void parts_carry_inodes(struct vfs *v, struct arfs *fresh, struct tree *to);
