/* query.c: what the layers above may ask of an open archive. */
#include "core/engine/arfs.h"

#include "core/base/io.h"
#include "core/disk/lock.h"
#include "core/engine/private.h"
#include "core/engine/reattach.h"

#include <fcntl.h>
#include <sys/statvfs.h>

struct member_list *arfs_list(const struct arfs *a)
{
	return a->list;
}

const struct arfs_options *arfs_options(const struct arfs *a)
{
	return &a->options;
}

const struct notifier *arfs_notifier(const struct arfs *a)
{
	return &a->options.notifier;
}

const char *arfs_path(const struct arfs *a)
{
	return a->arfile.path;
}

const char *arfs_name(const struct arfs *a)
{
	return a->arfile.name;
}

int arfs_directory(const struct arfs *a)
{
	return a->arfile.directory;
}

const char *arfs_member_base(const struct arfs *a)
{
	return a->arfile.member_base_path;
}

const char *arfs_sidecar_name(const struct arfs *a)
{
	return a->sidecar.name;
}

const struct stat *arfs_stat(const struct arfs *a)
{
	return &a->arfile.st;
}

bool arfs_is_new(const struct arfs *a)
{
	return a->arfile.created;
}

bool arfs_is_thin(const struct arfs *a)
{
	return a->thin != NULL;
}

struct thin *arfs_thin(const struct arfs *a)
{
	return a->thin;
}

size_t arfs_replayed_edits(const struct arfs *a)
{
	return a->replayed;
}

bool arfs_has_waiting_journal(const struct arfs *a)
{
	return a->journal_waiting;
}

bool arfs_has_journal(const struct arfs *a)
{
	return journal_state(a->journal) != JOURNAL_IDLE;
}

bool arfs_journal_is_obsolete(const struct arfs *a)
{
	return journal_is_obsolete(a->journal);
}

struct datafile *arfs_datafile(const struct arfs *a)
{
	return a->scratch_data ? a->scratch_data : journal_datafile(a->journal);
}

int arfs_sync(struct arfs *a, struct arfs_error *err)
{
	int rc = reattach_archive(a, err);

	if (rc < 0)
		return rc;
	return journal_sync(a->journal, err);
}

void arfs_reclaim(struct arfs *a, uint64_t needed)
{
	journal_reclaim(a->journal, needed);
}

void arfs_leave_journal(struct arfs *a)
{
	struct arfs_error ignored;

	if (!arfs_has_journal(a))
		return;
	(void)!arfs_sync(a, &ignored);
	if (journal_has_waiting(a->journal))
		notify(&a->options.notifier, "the disk is full, so the latest removals are lost: "
		                             "those members are still in the archive");
	if (journal_log_size(a->journal))
		notify(&a->options.notifier,
		       "the edits stay in the journal %s: mount again, or run `arfs recover`",
		       arfs_sidecar_name(a));
}

int arfs_stat_path(struct arfs *a, struct stat *now, struct arfs_error *err)
{
	if (fstatat(arfs_directory(a), arfs_name(a), now, AT_SYMLINK_NOFOLLOW) == 0)
		return 0;
	reattach_directory(a);
	if (fstatat(arfs_directory(a), arfs_name(a), now, AT_SYMLINK_NOFOLLOW) == 0)
		return 0;
	return arfs_fail_errno(err, "cannot find the archive");
}

void arfs_note_unmounted(struct arfs *a)
{
	lock_mark(a->arfile.fd, false);
	lock_mark(a->sidecar.fd, false);
	a->options.mounted = false;
}

int arfs_take_replaced_file(struct arfs *a)
{
	return take_fd(&a->replaced_file);
}

bool arfs_lacks_room(const struct arfs *a)
{
	struct datafile *written = arfs_datafile(a);
	uint64_t needed = (uint64_t)a->arfile.st.st_size;
	struct statvfs disk;

	if (written)
		needed += datafile_whole(written).size - datafile_garbage(written);
	/* Root may use the reserve, and some FUSE filesystems report no size at all. */
	return fstatvfs(a->arfile.directory, &disk) == 0 && disk.f_blocks &&
	       (uint64_t)disk.f_bfree * disk.f_frsize < needed;
}

void arfs_note_kept_dialect(const struct arfs *a, const struct dialect *asked)
{
	const struct dialect *found = list_dialect(a->list);

	if (asked && asked != found)
		notify(&a->options.notifier,
		       "it is a %s archive and stays one; `arfs convert` changes the dialect",
		       found->name);
}
