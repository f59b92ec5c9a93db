#include "core/engine/reattach.h"

#include "core/base/io.h"
#include "core/disk/lock.h"
#include "core/engine/conflict.h"
#include "core/engine/private.h"

#include <fcntl.h>
#include <sys/sysmacros.h>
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

static bool is_own_mount(const struct overmount *overmount, int fd)
{
	struct statx st;

	return overmount && statx(fd, "", AT_EMPTY_PATH | AT_STATX_DONT_SYNC, 0, &st) == 0 &&
	       makedev(st.stx_dev_major, st.stx_dev_minor) == overmount->device;
}

/* One name at a time, because a lookup in our own mount would wait for ourselves. */
static int open_directory(const struct arfs *a, const char *directory, enum if_missing missing)
{
	const int flags = O_PATH | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC;
	AUTO_FREE char *path = xstrdup(directory);
	AUTO_CLOSE int at = open("/", flags);
	char *rest;

	if (at < 0)
		return -1;
	for (char *name = strtok_r(path, "/", &rest); name; name = strtok_r(NULL, "/", &rest)) {
		AUTO_CLOSE int parent = take_fd(&at);

		at = openat(parent, name, flags);
		if (at < 0 && errno == ENOENT && missing == MISSING_IS_MADE &&
		    mkdirat(parent, name, 0777) == 0)
			at = openat(parent, name, flags);
		if (at < 0)
			return -1;
		if (is_own_mount(a->options.overmount, at)) {
			close_fd(&at);
			at = openat(a->options.overmount->hidden_directory, ".", flags);
			if (at < 0)
				return -1;
		}
	}
	return openat(at, ".", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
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
	struct arfile *s = &a->arfile;
	AUTO_FREE char *path = xasprintf("%.*s", (int)(s->name - s->path), s->path);

	if (renew(a, &s->directory, path, missing) < 0)
		return -1;
	/* Without it a thin archive's members cannot be read, which a commit reports. */
	renew(a, &s->member_base, s->member_base_path, MISSING_FAILS);
	list_set_home(a->list, &(struct list_home){ s->member_base, s->st });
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

static bool has_same_bytes(const struct arfs *a, const struct arfile *other)
{
	struct source *base = list_container(a->list)->file, file = { .refs = 1, .fd = other->fd };
	struct arfs_error ignored;

	source_guard(&file, &other->st);
	return extent_equal((struct extent){ base, 0, base->size },
	                    (struct extent){ &file, 0, file.size }, &ignored) == 1;
}

static void move_to(struct arfs *a, struct arfile *found)
{
	lease_release(&a->lease);
	close_fd(&a->arfile.fd);
	a->arfile.fd = take_fd(&found->fd);
	a->arfile.st = found->st;
	a->arfile.rewritten = false;
	baseline_move(&a->arfile.baseline, a->arfile.fd);
	lock_mark(a->arfile.fd, a->options.mounted);
	journal_note_new_archive(a->journal);
	conflict_resume_guard(a);
}

/* The same bytes in a thin archive say nothing of the files that they name. */
static void adopt_equal_file(struct arfs *a)
{
	struct arfs_error ignored;
	struct arfile found;
	struct stat st;

	if (a->thin || a->modified_externally ||
	    fstatat(a->arfile.directory, a->arfile.name, &st, AT_SYMLINK_NOFOLLOW) < 0 ||
	    same_file(&st, &a->arfile.st) || st.st_size != a->arfile.st.st_size)
		return;
	if (arfile_locate_again(&found, &a->arfile, &ignored) == 0 &&
	    arfile_open_to_write(&found, &a->arfile, &ignored) == 0 && has_same_bytes(a, &found)) {
		/* Members would go on being read from the old file, which nothing guards then. */
		conflict_take_snapshot(a);
		if (a->has_snapshot)
			move_to(a, &found);
	}
	arfile_close(&found);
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
