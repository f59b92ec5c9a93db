/* part_owner.c: owners in a package.
 *
 * A package's owners are those of the system that installs it, so anybody may give a file to
 * anybody.  The user whose mount it is stands in for root: the kernel lets only a file's owner set
 * its ACL, which sed -i and cp -a insist on.  Those tools also call chown to keep an owner that
 * they have seen, and neither a stand-in nor the user's groups may get into the package that way.
 */
#include "core/vfs/part.h"

#include <string.h>

uint32_t part_shown_id(const struct id_view *view, uint32_t installed)
{
	if (installed == ROOT_ID)
		return view->stand_in;
	for (size_t i = 0; i < view->range_count; i++)
		if (installed - view->ranges[i].first < view->ranges[i].count)
			return installed;
	return view->stand_in;
}

/* Is it an id that the user's own files have, and that means nothing in the package? */
static bool is_own_id(const struct vfs *v, enum pkg_attr kind, uint32_t id)
{
	const struct id_view *view = kind == PKG_USER ? &v->options.users : &v->options.groups;

	for (size_t i = 0; kind == PKG_GROUP && i < v->options.own_group_count; i++)
		if (v->options.own_groups[i] == id)
			return id != ROOT_ID;
	return id == view->stand_in && id != ROOT_ID;
}

/* One half of a chown: the user, or the group. */
struct chown {
	struct owner_names *names;
	const struct id_view *view;
	const uint32_t *id; /* or NULL */
	const char *name;   /* or NULL */
};

/* Returns false if the owner stays.  `is_users_file` says that the copy is of the user's own file,
 * whose group may be that of a shared directory. */
static bool copy_owner(struct chown chown, const struct pkg_tree *tree, bool is_users_file,
                       struct tar_owner *owner)
{
	const uint32_t id = *chown.id;

	if (id == part_shown_id(chown.view, owner_installed_id(chown.names, owner)))
		return false;
	const struct tar_owner *known =
	        id == ROOT_ID ? NULL : owner_in_package(chown.names, tree, id);

	if (!known && is_users_file && id != ROOT_ID)
		return false;
	*owner = known ? *known : owner_with_id(chown.names, tree, id);
	return true;
}

static void choose_owner(struct chown chown, const struct pkg_tree *tree, struct tar_owner *owner)
{
	if (chown.name) {
		*owner = owner_with_name(chown.names, tree, chown.name);
		return;
	}
	const struct tar_owner asked = owner_with_id(chown.names, tree, *chown.id);

	/* The number beside a name is the package's own business. */
	if (!*asked.name || strcmp(asked.name, owner->name) != 0)
		*owner = asked;
}

/* As chown(2) does, so that a program does not come to run as somebody else unnoticed. */
static void plan_dropping_set_id(struct pkg_op *op, const struct tar_attrs *stored)
{
	uint32_t dropped = S_ISUID;

	if (stored->mode & S_IXGRP)
		dropped |= S_ISGID;
	if (!(stored->mode & dropped))
		return;
	op->set |= PKG_MODE;
	op->attrs.mode = stored->mode & ~dropped;
}

static void plan_chown(struct vfs *v, const struct inode *inode, const struct attr_change *to,
                       struct pkg_op *op)
{
	struct part *p = part_of(v, inode);
	const struct chown halves[] = { { &p->users, &v->options.users, to->uid, to->user_name },
		                        { &p->groups, &v->options.groups, to->gid,
		                          to->group_name } };
	const bool is_users_file = to->uid && is_own_id(v, PKG_USER, *to->uid);

	for (size_t i = 0; i < COUNT_OF(halves); i++) {
		const enum pkg_attr kind = halves[i].names->kind;
		struct tar_owner *owner = kind == PKG_USER ? &op->attrs.user : &op->attrs.group;

		if (!halves[i].id && !halves[i].name)
			continue;
		if (!halves[i].id || !inode_is_being_copied(inode, to))
			choose_owner(halves[i], p->tree, owner);
		else if (is_own_id(v, kind, *halves[i].id) ||
		         !copy_owner(halves[i], p->tree, is_users_file, owner))
			continue;
		op->set |= kind;
	}
}

/* rsync sets a group before it sets the time, and so does cp -a with a symlink's owners.  Such a
 * chown shows only afterwards that it was part of a copy. */
static void note_doubtful_chown(struct vfs *v, const struct inode *inode,
                                const struct attr_change *to)
{
	struct part *p = part_of(v, inode);
	const uint32_t shown_group = part_shown_id(
	        &v->options.groups, owner_installed_id(&p->groups, &part_node(inode)->attrs.group));
	const bool is_doubtful =
	        (to->gid && *to->gid != shown_group && is_own_id(v, PKG_GROUP, *to->gid)) ||
	        (to->uid && S_ISLNK(inode->type) && is_own_id(v, PKG_USER, *to->uid));

	if (is_doubtful && to->process)
		p->doubts[p->doubt_count++ % COUNT_OF(p->doubts)] =
		        (struct doubtful_chown){ inode->number, to->process,
			                         part_node(inode)->attrs,
			                         part_node(inode)->chosen };
}

static int undo_doubtful_chown(struct vfs *v, const struct inode *inode, pid_t process,
                               struct arfs_error *err)
{
	struct part *p = part_of(v, inode);

	for (struct doubtful_chown *doubt = p->doubts; doubt < p->doubts + COUNT_OF(p->doubts);
	     doubt++) {
		if (doubt->inode != inode->number || doubt->process != process)
			continue;
		doubt->inode = 0;
		return part_edit(
		        v, inode, NULL,
		        (struct pkg_op){ PKG_ATTRS, .attrs = doubt->before,
		                         .set = PKG_USER | PKG_GROUP,
		                         .is_default = !(doubt->chosen & (PKG_USER | PKG_GROUP)) },
		        err);
	}
	return 0;
}

int part_store_attributes(struct vfs *v, struct inode *inode, const struct attr_change *to,
                          struct arfs_error *err)
{
	const struct tar_attrs *stored = &part_node(inode)->attrs;

	if ((to->user_name && strlen(to->user_name) >= TAR_OWNER_SIZE) ||
	    (to->group_name && strlen(to->group_name) >= TAR_OWNER_SIZE))
		return arfs_fail(err, ENAMETOOLONG, "an owner's name has at most %d bytes",
		                 TAR_OWNER_SIZE - 1);
	if (to->mtime && inode->dated_by && undo_doubtful_chown(v, inode, inode->dated_by, err) < 0)
		return error_result(err);
	struct pkg_op op = { PKG_ATTRS, .attrs = *stored };

	plan_chown(v, inode, to, &op);
	if (op.set)
		note_doubtful_chown(v, inode, to);
	if (!S_ISDIR(inode->type) && !pkg_same_attrs(&op.attrs, stored))
		plan_dropping_set_id(&op, stored);
	if (to->mode) {
		op.set |= PKG_MODE;
		op.attrs.mode = *to->mode;
	}
	/* Dirty data brings its time along when it is flushed. */
	if (to->mtime && !inode_is_dirty(inode)) {
		op.set |= PKG_MTIME;
		op.attrs.mtime = to->mtime->tv_sec;
	}
	if (op.set && part_edit(v, inode, NULL, op, err) < 0)
		return error_result(err);
	part_load_permissions(v, inode);
	return 0;
}
