/* vfs.c: what concerns all inodes at once: opening, committing, reloading and closing. */
#include "core/vfs/vfs.h"

#include "core/base/stat.h"
#include "core/engine/txn.h"
#include "core/vfs/file.h"
#include "core/vfs/member.h"
#include "core/vfs/part.h"
#include "core/vfs/scratch.h"
#include "core/vfs/virtual.h"
#include "core/vfs/withhold.h"

#include <assert.h>
#include <stdlib.h>
#include <time.h>

#define NEVER_STORED (SCRATCH_BIT(SCRATCH_SWAP) | SCRATCH_BIT(SCRATCH_JOURNAL))

static const struct backend backends[BACKENDS] = {
	[BACKEND_MEMBERS] = { &member_file_ops, &member_dir_ops },
	[BACKEND_CONTROL] = { &part_file_ops, &part_dir_ops },
	[BACKEND_DATA] = { &part_file_ops, &part_dir_ops },
};

static void take_archive_times(struct vfs *v, const struct arfs *a)
{
	v->mtime = arfs_stat(a)->st_mtim;
	v->ctime = arfs_stat(a)->st_ctim;
}

int vfs_open(struct vfs **out, struct arfs *a, const struct vfs_options *options,
             struct arfs_error *err)
{
	struct vfs *v = xmalloc(sizeof *v);

	*v = (struct vfs){
		.archive = a,
		.options = *options,
		.backends = backends,
		.inodes = { .prev = &v->inodes, .next = &v->inodes },
		.umask = umask(ACCESSPERMS),
	};
	*out = v;
	umask(v->umask);
	take_archive_times(v, a);
	int rc = tree_build(&v->tree, a, options->flat, err);

	if (rc < 0)
		return rc;
	v->root = member_inode(v, tree_root(v->tree));
	parts_open(v);
	if (!arfs_replayed_edits(a))
		return 0;
	member_show_replayed_edits(v);
	scratch_note_replayed(v);
	/* Their mounts ended when ours did. */
	scratch_finish_inner_journals(v, vfs_recover);
	return 0;
}

void vfs_close(struct vfs *v)
{
	if (!v)
		return;
	virtual_drop_cache(v);
	parts_close(v);
	inode_free_all(v);
	tree_free(v->tree);
	arfs_close(v->archive);
	free(v);
}

struct arfs *vfs_archive(const struct vfs *v)
{
	return v->archive;
}

struct inode *vfs_root(const struct vfs *v)
{
	return v->root;
}

static void give_up_writing(struct vfs *v, struct inode *inode, enum vfs_ending ending)
{
	const struct notifier *user = arfs_notifier(v->archive);
	AUTO_BUF struct buf path = { 0 };
	struct arfs_error err;

	inode_add_path(&path, v, inode);
	if (ending != VFS_UNMOUNTED || !inode->was_closed)
		notify(user, "%s was still being written, and stays as it was", buf_text(&path));
	else if (file_flush(v, inode, &err) < 0)
		notify(user, "%s", err.msg);
	inode_drop_data(inode);
}

static bool is_never_stored(const struct vfs *v, const struct inode *inode)
{
	return SCRATCH_BIT(inode_scratch_kind(v, inode)) & NEVER_STORED;
}

void vfs_shut_down(struct vfs *v, enum vfs_ending ending)
{
	v->is_shut_down = true;
	for_each_inode(inode, v)
		if (inode_is_dirty(inode) && inode->writers && !is_never_stored(v, inode))
			give_up_writing(v, inode, ending);
}

/* Spares the commits of an idle mount a walk over all inodes. */
static bool is_idle(const struct vfs *v)
{
	return arfs_options(v->archive)->access == ACCESS_JOURNALED &&
	       !arfs_has_journal(v->archive);
}

static bool can_be_flushed(const struct inode *inode)
{
	return inode_is_dirty(inode) && !inode->write_error;
}

/* Dirty data outlives its writers when the journal could not take it at the time. */
static int flush_closed_files(struct vfs *v, struct arfs_error *err)
{
	for_each_inode(inode, v)
		if (can_be_flushed(inode) && !inode->writers && file_flush(v, inode, err) < 0)
			return error_result(err);
	return 0;
}

static bool is_being_written(const struct vfs *v)
{
	for_each_inode(inode, v)
		if (can_be_flushed(inode) && inode->writers)
			return true;
	return false;
}

/* Sets *withheld to the kinds of scratch file that the commit has left out. */
static int commit_without(struct vfs *v, unsigned kinds, unsigned *withheld, unsigned flags,
                          const struct commit_pause *pause, struct arfs_error *err)
{
	const bool writing = !v->is_shut_down && is_being_written(v);
	struct arfs_error ignored;
	int rc = withhold_begin(v->archive, kinds, withheld, err);

	if (writing || *withheld)
		flags |= COMMIT_KEEP_JOURNAL;
	if (*withheld != v->prepared_without)
		arfs_drop_prepared(v->archive);
	member_prepare_commit(v);
	if (rc == 0)
		rc = arfs_commit(v->archive, flags, pause, err);
	withhold_end(v->archive);
	parts_finish_commit(v);
	/* What is being written needs the new archive guarded as the old one was. */
	if (rc == 0 && writing)
		(void)!arfs_begin_edits(v->archive, &ignored);
	return rc;
}

/* After a conflict the mount starts anew, and so keeps nothing that the commit has left out. */
static bool is_last_commit(const struct vfs *v, unsigned flags)
{
	arfs_poll(v->archive, SCRUTINY_STATUS);
	return v->is_shut_down || arfs_is_modified_externally(v->archive) ||
	       ((flags & COMMIT_LAST) && !scratch_is_in_use(v));
}

int vfs_prepare(struct vfs *v, const struct commit_pause *pause, struct arfs_error *err)
{
	unsigned withheld;

	if (scratch_has_inner_journal(v))
		return arfs_fail(err, EAGAIN,
		                 "an archive inside it has edits that are not committed");
	if (flush_closed_files(v, err) < 0)
		return error_result(err);
	int rc = withhold_begin(v->archive, NEVER_STORED, &withheld, err);

	v->prepared_without = withheld;
	v->is_all_prepared = !withheld && !is_being_written(v);
	if (rc == 0)
		rc = arfs_prepare(v->archive, pause, err);
	withhold_end(v->archive);
	return rc;
}

/* After a plain unmount this races with the next command, so nothing may come before the rename. */
static int commit_prepared(struct vfs *v, unsigned flags, const struct commit_pause *pause,
                           struct arfs_error *err)
{
	int rc = arfs_commit(v->archive, flags, pause, err);

	parts_finish_commit(v);
	if (rc == 0)
		scratch_warn(v);
	return rc;
}

int vfs_commit(struct vfs *v, unsigned flags, const struct commit_pause *pause,
               struct arfs_error *err)
{
	if ((flags & COMMIT_LAST) && v->is_all_prepared && arfs_has_prepared_file(v->archive))
		return commit_prepared(v, flags, pause, err);
	if (is_idle(v) && !(flags & COMMIT_LAST) && !v->is_shut_down)
		return arfs_commit(v->archive, flags, pause, err);
	const bool is_last = is_last_commit(v, flags);
	const unsigned kinds = NEVER_STORED | (is_last ? 0 : SCRATCH_BIT(SCRATCH_BACKUP));
	unsigned withheld;

	if (flush_closed_files(v, err) < 0)
		return error_result(err);
	if (is_last)
		scratch_finish_inner_journals(v, vfs_recover);
	int rc = commit_without(v, kinds, &withheld, flags, pause, err);

	if (rc == -ESTALE && (withheld & ~SCRATCH_BIT(SCRATCH_SWAP)) &&
	    !arfs_has_journal(v->archive))
		notify(arfs_notifier(v->archive),
		       "the conflict began during the commit, so its file lacks editors' backups "
		       "and the uncommitted edits of inner mounts");
	if (rc < 0)
		return rc;
	if (is_last)
		scratch_warn(v);
	if (v->is_shut_down && withheld == SCRATCH_BIT(SCRATCH_SWAP))
		return arfs_discard(v->archive, err);
	return 0;
}

int vfs_recover(const char *path, const struct arfs_options *options, struct arfs_error *err)
{
	const struct arfs_options how = { .access = ACCESS_JOURNALED,
		                          .compress_by_name = true,
		                          .commits_again = true,
		                          .trusts_journal = true,
		                          .notifier = options->notifier,
		                          .progress = options->progress };
	struct vfs *v = NULL;
	struct arfs *a;

	if (arfs_open(&a, path, &how, err) < 0)
		return error_result(err);
	if (!arfs_has_journal(a)) {
		arfs_close(a);
		return 0;
	}
	int rc = vfs_open(&v, a, &(struct vfs_options){ 0 }, err);

	v->is_shut_down = true;
	if (rc == 0)
		rc = vfs_commit(v, 0, NULL, err);
	vfs_close(v);
	return rc < 0 ? rc : 1;
}

static void free_unused_inodes(struct vfs *v)
{
	struct inode *next;

	for (struct inode *inode = v->inodes.next; inode != &v->inodes; inode = next) {
		next = inode->next;
		inode_free_if_unused(v, inode);
	}
}

/* Takes over the archive and its tree. */
static void switch_to(struct vfs *v, struct arfs *fresh, struct tree *tree)
{
	const uint64_t last_old = v->last_number;
	bool same_content = !arfs_is_invalidated(v->archive) &&
	                    same_version(arfs_stat(fresh), arfs_stat(v->archive));

	if (!same_content)
		take_archive_times(v, fresh);
	clock_gettime(CLOCK_REALTIME, &v->ctime);
	if (same_content)
		member_carry_times(v, tree);
	member_carry_inodes(v, tree, last_old);
	parts_carry_inodes(v, fresh, tree);
	assert(member_dentry(v->root) == tree_root(tree));
	free_unused_inodes(v);
	virtual_drop_cache(v);
	tree_free(v->tree);
	arfs_close(v->archive);
	v->tree = tree;
	v->archive = fresh;
	v->epoch++;
}

int vfs_reload(struct vfs *v, enum arfs_access access, struct arfs_error *err)
{
	struct arfs *fresh;
	struct tree *tree;
	int rc = arfs_reopen(&fresh, v->archive, access, err);

	if (rc < 0)
		return rc;
	rc = tree_build(&tree, fresh, v->options.flat, err);
	if (rc < 0) {
		tree_free(tree);
		arfs_close(fresh);
		return rc;
	}
	switch_to(v, fresh, tree);
	return 0;
}
