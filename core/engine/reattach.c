#include "core/engine/reattach.h"

#include "core/base/io.h"
#include "core/disk/lock.h"
#include "core/engine/private.h"
#include "core/model/resolve.h"

#include <fcntl.h>
#include <unistd.h>

enum if_missing {
	MISSING_FAILS,
	MISSING_IS_MADE,
};

static bool is_removed(int directory)
{
	struct stat st;

	return fstat(directory, &st) < 0 ? errno == ENOENT || errno == ESTALE : st.st_nlink == 0;
}

/* Not the kernel's walk, because a lookup in our own mount would wait for ourselves. */
static int open_directory(const struct arfs *a, const char *path, enum if_missing missing)
{
	AUTO_CLOSE int root = open("/", O_PATH | O_DIRECTORY | O_CLOEXEC);
	AUTO_FREE char *inside = xasprintf("%s/.", path);
	AUTO_RESOLVED struct resolved found = { .directory = -1 };
	struct arfs_error err;

	if (resolve_path(&(struct resolve_base){ root, a->options.overmount }, inside,
	                 missing == MISSING_IS_MADE ? RESOLVE_MAKE_DIRECTORIES : 0, &found,
	                 &err) < 0) {
		errno = err.code;
		return -1;
	}
	return openat(found.directory, ".", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
}

/* Returns -1 with errno set. */
static int renew(const struct arfs *a, int *fd, const char *path, enum if_missing missing)
{
	if (!is_removed(*fd))
		return 0;
	int directory = open_directory(a, path, missing);

	if (directory < 0)
		return -1;
	close_fd(fd);
	*fd = directory;
	return 0;
}

static int renew_directories(struct arfs *a, enum if_missing missing)
{
	struct arfile *arfile = &a->arfile;
	AUTO_FREE char *path = xasprintf("%.*s", (int)(arfile->name - arfile->path), arfile->path);

	if (renew(a, &arfile->directory, path, missing) < 0)
		return -1;
	/* Without it a thin archive's members cannot be read, which a commit reports. */
	renew(a, &arfile->member_base, arfile->member_base_path, MISSING_FAILS);
	list_set_home(a->list, &(struct list_home){ arfile->member_base, arfile->st });
	return 0;
}

void reattach_directory(struct arfs *a)
{
	renew_directories(a, MISSING_FAILS);
}

static int restore(struct arfs *a, enum if_missing missing, struct arfs_error *err)
{
	if (renew_directories(a, missing) < 0)
		return arfs_fail_errno(err, "its directory has gone, and cannot be opened again");
	int rc = journal_restore(a->journal, err);

	if (rc < 0)
		return rc;
	a->journal_loss_reported = false;
	notify(&a->options.notifier, "the journal was removed, and has been written again as %s",
	       a->sidecar.name);
	return 0;
}

void reattach_journal(struct arfs *a)
{
	struct arfs_error err;

	if (!journal_is_lost(a->journal) || restore(a, MISSING_FAILS, &err) == 0)
		return;
	if (!a->journal_loss_reported)
		notify(&a->options.notifier, "the journal was removed, so commit soon: %s",
		       err.msg);
	a->journal_loss_reported = true;
}

static void move_to(struct arfs *a, struct arfile *found)
{
	lock_mark(found->fd, a->options.mounted);
	guard_follow_equal_file(a->guard, take_fd(&found->fd), &found->st);
	journal_note_new_archive(a->journal);
}

/* The same bytes in a thin archive say nothing of the files that they name. */
static void adopt_equal_file(struct arfs *a)
{
	struct arfs_error ignored;
	struct arfile found;
	struct stat st;

	if (a->thin || arfs_is_invalidated(a) ||
	    fstatat(a->arfile.directory, a->arfile.name, &st, AT_SYMLINK_NOFOLLOW) < 0 ||
	    same_file(&st, &a->arfile.st) || st.st_size != a->arfile.st.st_size)
		return;
	if (arfile_locate_again(&found, &a->arfile, &ignored) == 0 &&
	    arfile_open_to_write(&found, &a->arfile, &ignored) == 0 &&
	    baseline_file_equals(found.fd, &found.st, list_container(a->list)->file)) {
		/* Members would go on being read from the old file, which nothing guards then. */
		arfs_take_snapshot(a);
		if (guard_has_snapshot(a->guard))
			move_to(a, &found);
	}
	arfile_close(&found);
}

void reattach_quietly(struct arfs *a)
{
	reattach_directory(a);
	adopt_equal_file(a);
	if (journal_is_active(a->journal) && !guard_has_conflict(a->guard))
		reattach_journal(a);
}

int reattach_archive(struct arfs *a, struct arfs_error *err)
{
	if (!journal_is_active(a->journal))
		return 0;
	int rc = journal_is_lost(a->journal) ? restore(a, MISSING_IS_MADE, err) : 0;

	if (rc == 0)
		adopt_equal_file(a);
	return rc;
}
