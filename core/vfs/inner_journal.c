#include "core/vfs/inner_journal.h"

#include "core/engine/txn.h"
#include "core/vfs/file.h"
#include "core/vfs/member.h"

#include <fnmatch.h>

bool inner_journal_holds(const struct inode *n)
{
	const struct entry *e = member_entry(n);

	return e && !e->committed && fnmatch(".?*.arfs", member_dentry(n)->parent->name, 0) == 0;
}

static bool would_be_committed(const struct inode *n)
{
	return inner_journal_holds(n) && member_entry(n)->live;
}

static int withhold(struct vfs *v, struct inode *n, struct arfs_error *err)
{
	const struct change clear = { CHANGE_CLEAR, .entry = member_entry(n) };
	int rc = inode_hold_data(v, n, err);

	if (rc < 0)
		return rc;
	if (!inode_is_dirty(n))
		n->data_state = DATA_DIRTY;
	return arfs_apply(v->archive, &clear, 1, err);
}

int inner_journal_withhold(struct vfs *v, struct arfs_error *err)
{
	for_each_inode(n, v)
		if (would_be_committed(n) && withhold(v, n, err) < 0)
			return error_result(err);
	return 0;
}

int inner_journal_restore(struct vfs *v, struct arfs_error *err)
{
	for_each_inode(n, v) {
		if (!inode_is_dirty(n) || n->write_error || !inner_journal_holds(n))
			continue;
		if (file_flush(v, n, err) < 0)
			return error_result(err);
	}
	return 0;
}

void inner_journal_announce(struct vfs *v)
{
	for_each_inode(n, v)
		if (would_be_committed(n))
			notify(arfs_notifier(v->archive),
			       "%s/%s belongs to an interrupted mount of a member, and is stored "
			       "so "
			       "that `arfs recover` can finish it",
			       member_dentry(n)->parent->name, member_dentry(n)->name);
}

bool file_is_withheld(const struct vfs *v, const struct inode *n)
{
	(void)v;
	return inner_journal_holds(n);
}
