/* op_check.c: which operations are refused, and why. */
#include "core/package/op.h"
#include "core/package/private.h"

#include <limits.h>

enum {
	/* dpkg unpacks each file under its name with ".dpkg-new" added. */
	DPKG_SUFFIX = sizeof ".dpkg-new" - 1,
	MAX_DATA_NAME = NAME_MAX - DPKG_SUFFIX,
	MAX_DATA_PATH = TAR_MAX_PATH - DPKG_SUFFIX - 2,
	MAX_CONTROL_NAME = 100,
};

static int refuse(const char *path, int code, const char *reason, struct arfs_error *err)
{
	return arfs_fail(err, code, "%.300s: %s", *path ? path : ".", reason);
}

static int check_exists(const struct pkg_location *at, struct arfs_error *err)
{
	if (!at->inode)
		return refuse(at->path, ENOENT, "there is no such file", err);
	return 0;
}

/* May the name be given another inode, or none? */
static int check_unpinned(const struct pkg_location *at, struct arfs_error *err)
{
	if (!*at->path)
		return refuse(at->path, EBUSY, "this is the top of the tar", err);
	if (at->name && at->name->is_pinned)
		return refuse(at->path, EPERM,
		              "an entry of the tar that cannot be shown depends on this name; "
		              "`arfs check` lists it",
		              err);
	return 0;
}

static int check_movable(const struct pkg_location *at, struct arfs_error *err)
{
	int rc = check_exists(at, err);

	if (rc < 0)
		return rc;
	return check_unpinned(at, err);
}

/* May something be given this name? */
static int check_name(const struct pkg_tree *t, const struct pkg_location *at,
                      struct arfs_error *err)
{
	size_t limit = t->part == PKG_CONTROL ? MAX_CONTROL_NAME : MAX_DATA_NAME;
	int rc = check_unpinned(at, err);

	if (rc < 0)
		return rc;
	if (!at->directory)
		return refuse(at->path, ENOENT, "there is no such directory", err);
	if (!*at->text || strcmp(at->text, ".") == 0 || strcmp(at->text, "..") == 0)
		return refuse(at->path, EINVAL, "that is no name for a file", err);
	if (strchr(at->path, '\n'))
		return refuse(at->path, EINVAL, "dpkg cannot install a name with a newline", err);
	if (strlen(at->text) > limit)
		return arfs_fail(err, ENAMETOOLONG,
		                 "%.300s: dpkg cannot install a name of more than %zu bytes",
		                 at->path, limit);
	if (strlen(at->path) > MAX_DATA_PATH)
		return refuse(at->path, ENAMETOOLONG, "dpkg cannot install so long a path", err);
	if (!at->name && t->names.count >= PKG_MAX_NAMES)
		return refuse(at->path, ENOSPC, "the tar has reached the limit on names", err);
	return 0;
}

static int check_new_name(const struct pkg_tree *t, const struct pkg_location *at,
                          struct arfs_error *err)
{
	if (at->inode)
		return refuse(at->path, EEXIST, "it exists", err);
	return check_name(t, at, err);
}

static int refuse_in_control(const struct pkg_location *at, struct arfs_error *err)
{
	return refuse(
	        at->path, EPERM,
	        "the control part of a package holds plain files only: no directories or links",
	        err);
}

static int check_create(const struct pkg_tree *t, const struct pkg_op *op,
                        const struct pkg_location *at, struct arfs_error *err)
{
	int rc = check_new_name(t, at, err);

	if (rc < 0)
		return rc;
	if (t->part == PKG_CONTROL && op->type != TAR_FILE)
		return refuse_in_control(at, err);
	if (op->type != TAR_FILE && (op->type < TAR_SYMLINK || op->type > TAR_FIFO))
		return refuse(at->path, EPERM, "a package cannot hold a file of this type", err);
	if (op->type == TAR_SYMLINK && (!op->other || !*op->other))
		return refuse(at->path, ENOENT, "a symlink needs a target", err);
	if (op->type == TAR_SYMLINK && strlen(op->other) > TAR_MAX_PATH)
		return refuse(at->path, ENAMETOOLONG, "the symlink's target is too long", err);
	return 0;
}

static int check_link(const struct pkg_tree *t, const struct pkg_location *at,
                      const struct pkg_location *file, struct arfs_error *err)
{
	int rc = check_exists(file, err);

	if (rc == 0)
		rc = check_new_name(t, at, err);
	if (rc < 0)
		return rc;
	if (t->part == PKG_CONTROL)
		return refuse_in_control(at, err);
	if (file->inode->type != TAR_FILE)
		return refuse(at->path, EPERM, "dpkg installs hard links to plain files only", err);
	return 0;
}

static int check_empty(const struct pkg_location *at, struct arfs_error *err)
{
	if (at->inode->children)
		return refuse(at->path, ENOTEMPTY, "the directory is not empty", err);
	return 0;
}

static int check_remove(const struct pkg_location *at, struct arfs_error *err)
{
	int rc = check_movable(at, err);

	return rc < 0 ? rc : check_empty(at, err);
}

static size_t longest_path_below(const struct pkg_inode *directory)
{
	size_t count, longest = 0;
	AUTO_FREE struct pkg_name **names = pkg_walk(directory, &count);

	for (size_t i = 0; i < count; i++) {
		size_t size = 0;

		for (const struct pkg_name *n = names[i]; n != directory->name;
		     n = n->directory->name)
			size += 1 + strlen(n->text);
		longest = max_u64(longest, size);
	}
	return longest;
}

static int check_move(const struct pkg_tree *t, const struct pkg_location *from,
                      const struct pkg_location *to, struct arfs_error *err)
{
	size_t from_size = strlen(from->path), to_size = strlen(to->path);
	int rc = check_movable(from, err);

	if (rc == 0)
		rc = check_name(t, to, err);
	if (rc < 0 || from->inode->type != TAR_DIRECTORY)
		return rc;
	if (strncmp(to->path, from->path, from_size) == 0 && to->path[from_size] == '/')
		return refuse(from->path, EINVAL, "a directory cannot be moved into itself", err);
	if (to_size > from_size && to_size + longest_path_below(from->inode) > MAX_DATA_PATH)
		return refuse(to->path, ENAMETOOLONG, "dpkg cannot install so long a path", err);
	return 0;
}

static int check_rename(const struct pkg_tree *t, const struct pkg_location *from,
                        const struct pkg_location *to, struct arfs_error *err)
{
	int rc = check_move(t, from, to, err);

	if (rc < 0 || !to->inode || to->inode == from->inode)
		return rc;
	if (to->inode->type == TAR_DIRECTORY && from->inode->type != TAR_DIRECTORY)
		return refuse(to->path, EISDIR, "it is a directory", err);
	if (to->inode->type != TAR_DIRECTORY && from->inode->type == TAR_DIRECTORY)
		return refuse(to->path, ENOTDIR, "it is not a directory", err);
	return check_empty(to, err);
}

static int check_exchange(const struct pkg_tree *t, const struct pkg_location *a,
                          const struct pkg_location *b, struct arfs_error *err)
{
	int rc = check_move(t, a, b, err);

	if (rc < 0)
		return rc;
	return check_move(t, b, a, err);
}

static int check_write(const struct pkg_location *at, struct arfs_error *err)
{
	int rc = check_exists(at, err);

	if (rc < 0 || at->inode->type == TAR_FILE)
		return rc;
	if (at->inode->type == TAR_DIRECTORY)
		return refuse(at->path, EISDIR, "it is a directory", err);
	return refuse(at->path, EINVAL, "it is not a plain file", err);
}

int pkg_check(const struct pkg_tree *t, const struct pkg_op *op, struct arfs_error *err)
{
	const struct pkg_location at = pkg_locate(t, op->path);
	const struct pkg_location other = pkg_locate(t, op->other);

	switch (op->kind) {
	case PKG_CREATE:
		return check_create(t, op, &at, err);
	case PKG_START:
		return check_new_name(t, &at, err);
	case PKG_LINK:
		return check_link(t, &at, &other, err);
	case PKG_REMOVE:
		return check_remove(&at, err);
	case PKG_RENAME:
		return check_rename(t, &at, &other, err);
	case PKG_EXCHANGE:
		return check_exchange(t, &at, &other, err);
	case PKG_ATTRS:
		return check_exists(&at, err);
	case PKG_WRITE:
	case PKG_EMPTIED:
	case PKG_RESUMED:
		return check_write(&at, err);
	}
	return refuse(op->path, EINVAL, "the operation is of no known kind", err);
}
