/* op.c: completing an operation, and applying it. */
#include "core/package/op.h"

#include "core/package/private.h"

#include <assert.h>

enum {
	PERMISSIONS = 0777,
	SET_ID = S_ISUID | S_ISGID,
	SCRIPT_MODE = 0755,
};

static const struct tar_owner root_owner = { 0, "root" };

static bool is_script(const struct pkg_tree *t, const char *path)
{
	static const char *const scripts[] = { "preinst", "postinst", "prerm",
		                               "postrm",  "config",   "isinstallable" };

	for (size_t i = 0; t->part == PKG_CONTROL && i < COUNT_OF(scripts); i++)
		if (strcmp(path, scripts[i]) == 0)
			return true;
	return false;
}

/* The file that a new one under this name would be the next version of, or NULL. */
static const struct pkg_inode *predecessor_at(const struct pkg_location *to)
{
	const struct pkg_inode *old = to->inode;

	if (!old && to->name && to->name->moved_away && to->name->moved_away->links)
		old = to->name->moved_away;
	return old && old->type == TAR_FILE ? old : NULL;
}

/* Makes `attrs`, which are those of a new file, fit for the name that it is about to get. */
static void adapt_to_name(const struct pkg_tree *t, const struct pkg_location *to, unsigned chosen,
                          struct tar_attrs *attrs)
{
	const struct pkg_inode *old = predecessor_at(to);

	if (old && !(chosen & PKG_USER))
		attrs->user = old->attrs.user;
	if (old && !(chosen & PKG_GROUP))
		attrs->group = old->attrs.group;
	if (old && !(chosen & PKG_MODE) && !((attrs->mode ^ old->attrs.mode) & PERMISSIONS))
		attrs->mode |= old->attrs.mode & SET_ID;
	if (!(chosen & PKG_MODE) && is_script(t, to->path) && !(attrs->mode & S_IXUSR))
		attrs->mode = SCRIPT_MODE;
}

static void prepare_create(const struct pkg_tree *t, struct pkg_op *op,
                           const struct pkg_location *at)
{
	op->attrs.user = root_owner;
	op->attrs.group = root_owner;
	if (op->type == TAR_SYMLINK)
		op->attrs.mode = PERMISSIONS;
	if (op->type == TAR_FILE)
		adapt_to_name(t, at, 0, &op->attrs);
}

static void prepare_attrs(struct pkg_op *op, const struct pkg_inode *inode)
{
	struct tar_attrs attrs = inode->attrs;

	if (op->set & PKG_MODE)
		attrs.mode = op->attrs.mode;
	if (op->set & PKG_MTIME)
		attrs.mtime = op->attrs.mtime;
	if (op->set & PKG_USER)
		attrs.user = op->attrs.user;
	if (op->set & PKG_GROUP)
		attrs.group = op->attrs.group;
	op->attrs = attrs;
}

static void prepare_rename(const struct pkg_tree *t, struct pkg_op *op,
                           const struct pkg_inode *inode)
{
	const struct pkg_location to = pkg_locate(t, op->other);

	op->attrs = inode->attrs;
	if (inode->is_new && inode->type == TAR_FILE && inode->links == 1)
		adapt_to_name(t, &to, inode->chosen, &op->attrs);
}

int pkg_prepare(const struct pkg_tree *t, struct pkg_op *op, struct arfs_error *err)
{
	const struct pkg_location at = pkg_locate(t, op->path);
	int rc = pkg_check(t, op, err);

	if (rc < 0)
		return rc;
	op->part = t->part;
	op->attrs.mode &= ALLPERMS;
	if (op->kind == PKG_WRITE)
		op->set = PKG_MTIME;
	if (op->kind == PKG_START)
		op->type = TAR_FILE;
	if (op->kind == PKG_CREATE || op->kind == PKG_START)
		prepare_create(t, op, &at);
	else if (op->kind == PKG_ATTRS || op->kind == PKG_WRITE)
		prepare_attrs(op, at.inode);
	else if (op->kind == PKG_RENAME)
		prepare_rename(t, op, at.inode);
	return 0;
}

static struct pkg_name *claim(struct pkg_tree *t, const struct pkg_location *at)
{
	return pkg_claim(t, at->directory, at->text, strlen(at->text));
}

static void set_attrs(struct pkg_inode *inode, const struct tar_attrs *attrs)
{
	inode->attrs = *attrs;
	inode->attrs_edited = true;
	inode->is_implied = false;
}

static void inherit(struct pkg_inode *file, const struct pkg_location *to)
{
	const struct pkg_inode *old = predecessor_at(to);

	if (!file->is_new || file->type != TAR_FILE || !to->name)
		return;
	const struct pkg_heritage heritage = old ? old->heritage : to->name->heritage;

	if (!file->heritage.entry)
		file->heritage.entry = heritage.entry;
	if (!file->heritage.xattrs)
		file->heritage.xattrs = heritage.xattrs;
}

static void apply_create(struct pkg_tree *t, const struct pkg_op *op, const struct pkg_location *at)
{
	enum tar_type type = op->kind == PKG_START ? TAR_FILE : op->type;
	struct pkg_inode *inode = pkg_new_inode(t, type, &op->attrs, op->other);

	inode->is_new = true;
	inode->is_unwritten = op->kind == PKG_START;
	inherit(inode, at);
	pkg_bind(claim(t, at), inode);
}

static void apply_rename(struct pkg_tree *t, const struct pkg_op *op,
                         const struct pkg_location *from, const struct pkg_location *to)
{
	if (from->inode == to->inode)
		return;
	set_attrs(from->inode, &op->attrs);
	/* Leaving it out of a commit would leave neither file. */
	if (to->inode)
		from->inode->is_unwritten = false;
	inherit(from->inode, to);
	pkg_bind(claim(t, to), from->inode);
	pkg_bind(from->name, NULL);
	if (from->directory == to->directory)
		from->name->moved_away = from->inode;
}

static void apply_exchange(const struct pkg_location *a, const struct pkg_location *b)
{
	/* The extra link keeps the content while the inode has no name. */
	a->inode->links++;
	pkg_bind(a->name, b->inode);
	pkg_bind(b->name, a->inode);
	a->inode->links--;
	a->inode->is_unwritten = false;
	b->inode->is_unwritten = false;
}

void pkg_apply(struct pkg_tree *t, const struct pkg_op *op)
{
	const struct pkg_location at = pkg_locate(t, op->path);
	const struct pkg_location other = pkg_locate(t, op->other);

	assert(op->part == t->part);
	if (op->kind != PKG_EMPTIED && op->kind != PKG_RESUMED)
		t->is_edited = true;
	t->departures += op->kind == PKG_REMOVE || op->kind == PKG_RENAME;
	switch (op->kind) {
	case PKG_CREATE:
	case PKG_START:
		apply_create(t, op, &at);
		break;
	case PKG_LINK:
		pkg_bind(claim(t, &at), other.inode);
		other.inode->is_unwritten = false;
		break;
	case PKG_REMOVE:
		pkg_bind(at.name, NULL);
		break;
	case PKG_RENAME:
		apply_rename(t, op, &at, &other);
		break;
	case PKG_EXCHANGE:
		apply_exchange(&at, &other);
		break;
	case PKG_ATTRS:
		set_attrs(at.inode, &op->attrs);
		if (op->is_default)
			at.inode->chosen &= (uint8_t)~op->set;
		else
			at.inode->chosen |= (uint8_t)op->set;
		break;
	case PKG_WRITE:
		set_attrs(at.inode, &op->attrs);
		pkg_set_content(at.inode, op->content);
		at.inode->is_unwritten = false;
		at.inode->is_emptied = false;
		break;
	case PKG_EMPTIED:
	case PKG_RESUMED:
		at.inode->is_emptied = op->kind == PKG_EMPTIED;
		break;
	}
}
