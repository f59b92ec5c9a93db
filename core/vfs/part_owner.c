/* part_owner.c: owners in a package.
 *
 * A package's owners are those of the system that installs it, so anybody may give a file to
 * anybody.  The user whose mount it is stands in for root: the kernel lets only a file's owner set
 * its ACL, which sed -i and cp -a insist on.  Those tools also call chown to keep an owner that
 * they have seen, and a stand-in must not get into the package that way. */
#include "core/vfs/part.h"

#include <grp.h>
#include <pwd.h>
#include <string.h>

#define KEEP_ID UINT32_MAX /* as for chown(2) */

enum {
	ENTRY_BUFFER = 16 * 1024 /* for getpwuid_r(); an entry that is larger goes unnamed */
};

uint32_t part_shown_id(const struct id_view *view, uint32_t stored)
{
	if (stored == ROOT_ID)
		return view->stand_in;
	for (size_t i = 0; i < view->range_count; i++)
		if (stored - view->ranges[i].first < view->ranges[i].count)
			return stored;
	return view->stand_in;
}

static bool shows_every_id(const struct id_view *view)
{
	return view->stand_in == ROOT_ID && view->range_count == 1 &&
	       view->ranges[0].count == UINT32_MAX;
}

/* Returns the id to store for a chown, or KEEP_ID. */
static uint32_t id_to_store(const struct id_view *view, const struct inode *n, uint32_t stored,
                            uint32_t asked)
{
	if (asked != view->stand_in || shows_every_id(view))
		return asked;
	/* cp -a gives the file that it has just overwritten the owner of its source. */
	if (part_shown_id(view, stored) == view->stand_in || n->writers)
		return KEEP_ID;
	return ROOT_ID;
}

/* A name that is cut short might be somebody else's, so one that does not fit is left out. */
static void set_name(struct tar_owner *owner, const char *name)
{
	size_t size = strlen(name);

	if (size < TAR_OWNER_SIZE)
		memcpy(owner->name, name, size + 1);
}

static void plan_user(struct pkg_op *op, uid_t id)
{
	char buffer[ENTRY_BUFFER];
	struct passwd entry, *found;

	if (id == KEEP_ID)
		return;
	op->set |= PKG_USER;
	op->attrs.user = (struct tar_owner){ .id = id };
	if (getpwuid_r(id, &entry, buffer, sizeof buffer, &found) == 0 && found)
		set_name(&op->attrs.user, found->pw_name);
}

static void plan_group(struct pkg_op *op, gid_t id)
{
	char buffer[ENTRY_BUFFER];
	struct group entry, *found;

	if (id == KEEP_ID)
		return;
	op->set |= PKG_GROUP;
	op->attrs.group = (struct tar_owner){ .id = id };
	if (getgrgid_r(id, &entry, buffer, sizeof buffer, &found) == 0 && found)
		set_name(&op->attrs.group, found->gr_name);
}

static bool changes_owner(const struct pkg_op *op, const struct tar_attrs *stored)
{
	return ((op->set & PKG_USER) && op->attrs.user.id != stored->user.id) ||
	       ((op->set & PKG_GROUP) && op->attrs.group.id != stored->group.id);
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

void part_plan_chown(const struct vfs *v, const struct inode *n, const struct attr_change *to,
                     struct pkg_op *op)
{
	const struct tar_attrs *stored = &part_node(n)->attrs;

	if (to->uid)
		plan_user(op, id_to_store(&v->options.users, n, stored->user.id, *to->uid));
	if (to->gid)
		plan_group(op, id_to_store(&v->options.groups, n, stored->group.id, *to->gid));
	if (changes_owner(op, stored) && !S_ISDIR(n->type) && !to->mode)
		plan_dropping_set_id(op, stored);
}
