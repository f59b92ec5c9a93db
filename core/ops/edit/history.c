/* history.c: the inodes of the vfs, and what is known of each. */
#include "core/ops/edit/private.h"

static bool is_history_of(const void *history, const void *inode)
{
	return ((const struct history *)history)->inode == inode;
}

struct history *history_of(struct reading *reading, struct inode *inode)
{
	struct history *history =
	        table_find(&reading->histories, hash_pointer(inode), is_history_of, inode);

	if (history)
		return history;
	history = arena_alloc(&reading->arena, sizeof *history);
	history->inode = inode;
	history->basis = checkout_first_name(reading->job->checkout, inode);
	history->is_unseen = !history->basis;
	inode_hold(inode);
	table_add(&reading->histories, hash_pointer(inode), history);
	return history;
}

struct inode *reading_look_up(const struct reading *reading, struct inode *directory,
                              const char *name)
{
	struct arfs_error ignored;
	struct inode *inode;

	if (!directory || dir_look_up(reading->vfs, directory, name, &inode, &ignored) < 0)
		return NULL;
	return inode;
}

struct file_status reading_status(const struct reading *reading, const struct inode *inode)
{
	struct stat st;

	attr_peek(reading->vfs, inode, &st);
	return file_status_of(&st);
}

int reading_create(struct reading *reading, struct inode *directory, const char *name,
                   struct new_inode what, struct inode **out, struct arfs_error *err)
{
	what.mode = (what.mode & S_IFMT) | (S_ISDIR(what.mode) ? ACCESSPERMS : DEFFILEMODE);
	what.caller = reading->caller;
	if (dir_create(reading->vfs, directory, name, &what, out, err) < 0)
		return error_result(err);
	struct history *history = history_of(reading, *out);

	history->is_new = true;
	history->is_unseen = false;
	return 0;
}
