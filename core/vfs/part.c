/* part.c: the two parts of a package through the life of a vfs. */
#include "core/vfs/part.h"

#include <stdlib.h>

enum {
	UNDECODED_MODE = 0755
};

/* Takes the part's tree if the archive has decoded it already, for a replay or for a reload. */
static void attach(struct vfs *v, struct part *p, const struct arfs *a, struct tree *members)
{
	enum pkg_part number = part_number(p->top);

	tree_find(members, tree_root(members), package_part_name(number))->inode = p->top;
	p->tree = arfs_part_tree(a, number);
	p->top->object = NULL;
	p->top->mode = UNDECODED_MODE;
	p->top->uid = 0;
	p->top->gid = 0;
	if (p->tree)
		part_bind(v, p->top, p->tree->root);
}

void parts_open(struct vfs *v)
{
	if (!arfs_is_unpacked(v->archive))
		return;
	v->parts = xcalloc(PKG_PARTS, sizeof *v->parts);
	v->parts[PKG_CONTROL].top = inode_new(v, BACKEND_CONTROL, S_IFDIR, NULL);
	v->parts[PKG_DATA].top = inode_new(v, BACKEND_DATA, S_IFDIR, NULL);
	for (size_t i = 0; i < PKG_PARTS; i++) {
		v->parts[i].users.kind = PKG_USER;
		v->parts[i].groups.kind = PKG_GROUP;
		attach(v, &v->parts[i], v->archive, v->tree);
	}
}

static void forget_part(struct part *p)
{
	part_forget_removals(p);
	owner_names_free(&p->users);
	owner_names_free(&p->groups);
}

void parts_close(struct vfs *v)
{
	for (size_t i = 0; v->parts && i < PKG_PARTS; i++)
		forget_part(&v->parts[i]);
	free(v->parts);
}

void parts_finish_commit(struct vfs *v)
{
	const struct pkg_inode *file;

	while (v->parts && (file = arfs_take_rewritten_file(v->archive))) {
		struct inode *inode = file->shown_as;

		if (!inode || inode_is_dirty(inode))
			continue;
		/* The new time tells an editor that its buffer is out of date. */
		inode_drop_data(inode);
		inode_touch(inode);
		inode_invalidate(v, inode, NULL);
	}
	for (size_t i = 0; v->parts && i < PKG_PARTS; i++)
		part_prune(v, &v->parts[i]);
}

static bool is_held_directory(const struct inode *inode)
{
	return inode && S_ISDIR(inode->type) && inode->holds;
}

static bool has_held_directory(struct pkg_name *const *names, size_t count)
{
	for (size_t i = 0; i < count; i++)
		if (is_held_directory(names[i]->inode->shown_as))
			return true;
	return false;
}

/* The directory of the same path in `to`, which may be NULL; or NULL. */
static struct pkg_inode *counterpart(const struct pkg_tree *to, const struct pkg_name *old)
{
	AUTO_BUF struct buf path = { 0 };

	if (!to)
		return NULL;
	pkg_add_path(&path, old);
	struct pkg_inode *node = pkg_resolve(to, buf_text(&path));

	return node && node->type == TAR_DIRECTORY ? node : NULL;
}

static void carry_name(struct vfs *v, const struct pkg_name *old, const struct pkg_tree *to)
{
	struct inode *inode = old->inode->shown_as;
	struct pkg_inode *node = is_held_directory(inode) ? counterpart(to, old) : NULL;

	if (node) {
		part_bind(v, inode, node);
		inode_touch_ctime(inode);
		inode_invalidate(v, inode, NULL);
		return;
	}
	if (inode && inode->holds && old->directory->shown_as)
		inode_invalidate(v, old->directory->shown_as, old->text);
	/* A file with hard links comes by once for each. */
	if (inode && inode_is_linked(inode))
		inode_make_stale(v, inode);
}

/* Whoever holds a directory in the part has entered it, so the fresh one is decoded at once. */
static void carry_part(struct vfs *v, const struct part *p, struct arfs *fresh)
{
	enum pkg_part number = part_number(p->top);
	struct arfs_error reported_later;
	size_t count;
	AUTO_FREE struct pkg_name **names = pkg_walk(p->tree->root, &count);

	if (has_held_directory(names, count))
		(void)!arfs_decode_part(fresh, number, (struct codec_monitor){ 0 },
		                        &reported_later);
	for (size_t i = 0; i < count; i++)
		carry_name(v, names[i], arfs_part_tree(fresh, number));
}

void parts_carry_inodes(struct vfs *v, struct arfs *fresh, struct tree *to)
{
	for (size_t i = 0; v->parts && i < PKG_PARTS; i++) {
		struct part *p = &v->parts[i];

		if (p->tree)
			carry_part(v, p, fresh);
		forget_part(p);
		inode_touch(p->top);
		attach(v, p, fresh, to);
		inode_invalidate(v, p->top, NULL);
	}
}
