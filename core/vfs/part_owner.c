/* part_owner.c: owners in a package.
 *
 * A package's owners are those of the system that installs it, so anybody may give a file to
 * anybody.  But cp -a, mv and editors also call chown, only to keep an owner that they have seen,
 * and what they have seen may be the user's own id or a stand-in.  Neither belongs in a package. */
#include "core/vfs/part.h"

#include <grp.h>
#include <pwd.h>
#include <string.h>

enum {
	ENTRY_BUFFER = 16 * 1024 /* for getpwuid_r(); an entry that is larger goes unnamed */
};

uint32_t part_shown_id(const struct id_view *view, uint32_t stored)
{
	for (size_t i = 0; i < view->range_count; i++)
		if (stored - view->ranges[i].first < view->ranges[i].count)
			return stored;
	return view->stand_in;
}

static bool shows_every_id(const struct id_view *view)
{
	return view->range_count == 1 && view->ranges[0].count == UINT32_MAX;
}

/* A chown, for either the user or the group. */
struct id_change {
	const struct id_view *view;
	uint32_t stored, asked, callers;
};

enum intent {
	MEANT,
	KEEPS_STAND_IN,
	KEEPS_OWN_ID, /* of a file from outside, which is being copied in */
};

static enum intent intent_of(const struct inode *n, struct id_change c)
{
	bool is_hidden = part_shown_id(c.view, c.stored) != c.stored;

	if (c.asked == c.view->stand_in && (is_hidden || (n->is_new && !shows_every_id(c.view))))
		return KEEPS_STAND_IN;
	if (c.asked == c.callers && c.callers != 0 && c.asked != c.stored &&
	    (n->is_new || n->writers))
		return KEEPS_OWN_ID;
	return MEANT;
}

static void warn_of_own_id(struct vfs *v, const struct inode *n)
{
	AUTO_BUF struct buf path = { 0 };

	if (part_of(v, n)->has_warned_of_owner)
		return;
	part_of(v, n)->has_warned_of_owner = true;
	inode_add_path(&path, v, n);
	notify(arfs_notifier(v->archive),
	       "copies such as %s do not take your own user or group into the package; if a file "
	       "should have them, commit and then run chown",
	       buf_text(&path));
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

	op->set |= PKG_USER;
	op->attrs.user = (struct tar_owner){ .id = id };
	if (getpwuid_r(id, &entry, buffer, sizeof buffer, &found) == 0 && found)
		set_name(&op->attrs.user, found->pw_name);
}

static void plan_group(struct pkg_op *op, gid_t id)
{
	char buffer[ENTRY_BUFFER];
	struct group entry, *found;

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

void part_plan_chown(struct vfs *v, const struct inode *n, const struct attr_change *to,
                     struct pkg_op *op)
{
	const struct tar_attrs *stored = &part_node(n)->attrs;
	enum intent user = MEANT, group = MEANT;

	if (to->uid)
		user = intent_of(n, (struct id_change){ &v->options.users, stored->user.id,
		                                        *to->uid, to->caller.uid });
	if (to->gid)
		group = intent_of(n, (struct id_change){ &v->options.groups, stored->group.id,
		                                         *to->gid, to->caller.gid });
	if (to->uid && user == MEANT)
		plan_user(op, *to->uid);
	if (to->gid && group == MEANT)
		plan_group(op, *to->gid);
	if (user == KEEPS_OWN_ID || group == KEEPS_OWN_ID)
		warn_of_own_id(v, n);
	if (changes_owner(op, stored) && !S_ISDIR(n->type) && !to->mode)
		plan_dropping_set_id(op, stored);
}
