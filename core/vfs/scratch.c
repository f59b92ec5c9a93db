#include "core/vfs/scratch.h"

#include "core/vfs/file.h"
#include "core/vfs/private.h"

#include <string.h>

static void note_new_name(struct vfs *v, const char *path)
{
	struct arfs_error ignored;
	struct inode *inode;

	if (dir_walk(v, path, &inode, &ignored) == 0)
		inode->has_new_name = true;
}

static void note_replayed(void *vfs, enum edit_kind kind, const char *path, const char *from)
{
	const enum scratch_kind scratch = scratch_kind_of(path, false);

	(void)from;
	if (kind != EDIT_ADDED && kind != EDIT_RENAMED)
		return;
	if (scratch != SCRATCH_NONE || scratch_kind_of(path, true) != SCRATCH_NONE)
		note_new_name(vfs, path);
	/* A library has no edit for the directory itself. */
	if (scratch == SCRATCH_JOURNAL) {
		AUTO_FREE char *directory =
		        xasprintf("%.*s", (int)(strrchr(path, '/') - path), path);

		note_new_name(vfs, directory);
	}
}

void scratch_note_replayed(struct vfs *v)
{
	status_list_edits(v, &(struct status_visitor){ note_replayed, v });
}

bool scratch_is_in_use(const struct vfs *v)
{
	for_each_inode(inode, v)
		if (inode->opens && file_is_withheld(v, inode))
			return true;
	return false;
}

static bool is_inner_journal(const struct vfs *v, const struct inode *inode)
{
	return inode->has_new_name && S_ISDIR(inode->type) &&
	       inode_scratch_kind(v, inode) == SCRATCH_JOURNAL;
}

bool scratch_has_inner_journal(const struct vfs *v)
{
	for_each_inode(inode, v)
		if (is_inner_journal(v, inode))
			return true;
	return false;
}

static void finish(struct vfs *v, struct inode *sidecar, archive_recoverer *recover)
{
	AUTO_BUF struct buf path = { 0 };
	struct arfs_error err;

	inode_add_path(&path, v, sidecar);
	if (inner_journal_finish(v, sidecar, recover, &err) < 0)
		notify(arfs_notifier(v->archive),
		       "%s holds edits that cannot be applied (%s); it stays in the journal %s, "
		       "and "
		       "shows in the next mount",
		       buf_text(&path), err.msg, arfs_sidecar_name(v->archive));
}

void scratch_finish_inner_journals(struct vfs *v, archive_recoverer *recover)
{
	AUTO_FREE struct inode **sidecars = NULL;
	size_t count = 0, capacity = 0;

	for_each_inode(inode, v) {
		if (!is_inner_journal(v, inode))
			continue;
		sidecars = array_grow(sidecars, count, &capacity, sizeof(struct inode *));
		sidecars[count++] = inode;
	}
	for (size_t i = 0; i < count; i++)
		finish(v, sidecars[i], recover);
}

void scratch_warn(struct vfs *v)
{
	const struct notifier *user = arfs_notifier(v->archive);
	AUTO_BUF struct buf path = { 0 };

	for_each_inode(inode, v) {
		if (!inode->has_new_name || !inode_is_linked(inode) || S_ISDIR(inode->type))
			continue;
		buf_truncate(&path, 0);
		inode_add_path(&path, v, inode);
		const enum scratch_kind kind = scratch_kind_of(buf_text(&path), false);

		if (kind == SCRATCH_BACKUP || kind == SCRATCH_COPY)
			notify(user, "%s looks like a leftover backup, and has been stored",
			       buf_text(&path));
		else if (kind == SCRATCH_SWAP && file_is_withheld(v, inode))
			notify(user, "%s is an editor's swap or lock file, and has not been stored",
			       buf_text(&path));
		inode->has_new_name = false;
	}
}
