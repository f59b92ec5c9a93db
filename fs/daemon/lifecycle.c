/* lifecycle.c: a daemon from start to end: open the archive, mount, serve, commit, clean up. */
#include "fs/daemon/settings.h"

#include "core/base/io.h"
#include "core/engine/txn.h"
#include "core/engine/unpack.h"
#include "core/model/index.h"
#include "fs/daemon/killpriv.h"
#include "fs/daemon/log.h"
#include "fs/daemon/monitor.h"
#include "fs/daemon/owners.h"
#include "fs/daemon/process.h"
#include "fs/daemon/reach.h"
#include "fs/daemon/session.h"

#include <fcntl.h>
#include <malloc.h>
#include <poll.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <sys/resource.h>
#include <unistd.h>

/* A larger index is not read, nor found damaged, until something needs it. */
enum {
	SMALL_INDEX = 512 * 1024
};

static const struct notifier to_log = { .notice = log_warning };

/* Called without the mutex. */
static void note_progress(void *context, uint64_t done, uint64_t total)
{
	struct daemon *d = context;

	d->progress = done < total ? (int)(100.0 * (double)done / (double)total) : NO_PROGRESS;
}

static int open_archive(struct daemon *d, struct arfs **out, struct arfs_error *err)
{
	const struct settings *s = d->settings;
	struct arfs_options o = s->options;

	o.access = s->read_only || o.salvage ? ACCESS_READ : ACCESS_JOURNALED;
	o.mounted = o.commits_again = o.compress_by_name = true;
	o.picks_dialect = o.create && !o.format && !o.compress;
	o.confined = s->allow_other;
	o.overmount = &d->overmount;
	o.notifier = to_log;
	o.withdrawer = (struct notifier){ .notice = log_withdraw_warning };
	o.progress = (struct progress){ .report = note_progress,
		                        .context = d,
		                        .cancelled = daemon_work_is_cancelled };
	int rc = arfs_open(out, s->archive, &o, err);

	if (rc == -EROFS) {
		struct arfs_error why = *err;

		o.access = ACCESS_READ;
		rc = arfs_open(out, s->archive, &o, err);
		if (rc == 0)
			notify(&to_log, "mounted read-only: %s", why.msg);
	}
	d->access = o.access;
	d->read_only = o.access == ACCESS_READ;
	return rc;
}

static void queue_invalidation(void *context, const struct inode *n, const char *name)
{
	struct daemon *d = context;

	invalidations_add(&d->invalidations, ino_of(d, n), name);
}

static int open_vfs(struct daemon *d, struct arfs_error *err)
{
	struct vfs_options options = {
		.flat = d->settings->flat,
		.hide_virtual = d->settings->hide_virtual,

		.invalidator = { queue_invalidation, d },
	};
	struct arfs *a;
	int rc = open_archive(d, &a, err);

	if (rc < 0)
		return rc;
	owners_choose_view(d->settings, &options);
	return vfs_open(&d->vfs, a, &options, err);
}

/* Loading an index tells the user if it is damaged. */
static void load_small_indexes(struct member_list *list)
{
	struct arfs_error ignored;

	for (size_t i = 0; i < list_slice_count(list); i++) {
		struct slice *slice = list_slice(list, i);

		if (slice->library->has_index && library_index_size(slice->library) <= SMALL_INDEX)
			(void)!index_load(list, slice, &ignored);
	}
}

static void say_what_was_found(struct daemon *d)
{
	struct arfs *a = archive_of(d);
	const struct arfs_error *damage = &list_container(arfs_list(a))->damage;
	struct arfs_error ignored;

	if (damage->code)
		notify(&to_log, "showing what can be read; at byte %jd: %s",
		       (intmax_t)damage->offset, damage->msg);
	if (arfs_replayed_edits(a))
		notify(&to_log, "replayed %zu edit%s from the journal %s", arfs_replayed_edits(a),
		       arfs_replayed_edits(a) == 1 ? "" : "s", arfs_sidecar_name(a));
	if (arfs_is_unpacked(a) && !d->settings->options.unpack)
		notify(&to_log,
		       "mounted with unpack, since the journal has edits to the package's files");
	if (arfs_has_waiting_journal(a))
		notify(&to_log,
		       "the journal %s holds edits that this read-only mount does not show: "
		       "run `arfs recover`",
		       arfs_sidecar_name(a));
	if (!d->read_only && arfs_stat(a)->st_nlink > 1)
		notify(&to_log, "its other hard links will keep the old content");
	arfs_note_kept_dialect(a, d->settings->options.format);
	load_small_indexes(arfs_list(a));
	/* A change of index is a pending edit, and needs the lease as any other does. */
	if (!d->read_only && arfs_options(a)->index != INDEX_AUTO)
		(void)!arfs_begin_edits(a, &ignored);
}

/* Left alone, glibc raises its threshold to the largest block freed, and the next such blocks stay
 * in the heap for good.  The buffers of reads should stay there, and tables of members should not.
 */
static void tune_allocator(void)
{
	mallopt(M_MMAP_THRESHOLD, 2 << 20);
	mallopt(M_TRIM_THRESHOLD, 4 << 20);
	/* Each commit brings a new thread, which would keep a heap of its own. */
	mallopt(M_ARENA_MAX, 1);
}

/* A thin archive's open members each hold a descriptor. */
static void raise_file_limit(void)
{
	struct rlimit files;

	if (getrlimit(RLIMIT_NOFILE, &files) == 0) {
		files.rlim_cur = files.rlim_max;
		setrlimit(RLIMIT_NOFILE, &files);
	}
}

/* Where the mount will hide the directory for scratch files, making one would call back into this
 * process.  So the directory is opened now, for good, and named by that. */
static void keep_scratch_directory(const char *point)
{
	const char *named = getenv("TMPDIR");
	AUTO_FREE char *real = realpath(named && *named ? named : "/var/tmp", NULL);
	size_t length = strlen(point);

	if (!real)
		return;
	bool hidden = strncmp(real, point, length) == 0 && (!real[length] || real[length] == '/');
	int directory = hidden ? open(real, O_PATH | O_DIRECTORY | O_CLOEXEC) : -1;

	setenv("TMPDIR", directory < 0 ? real : io_fd_path(directory).text, 1);
}

/* The mount works without, so a failure is only a warning. */
static void keep_set_id_bits(struct daemon *d)
{
	struct arfs_error err;

	if (arfs_is_unpacked(archive_of(d)) && !d->read_only &&
	    killpriv_take_over(d->session, &err) < 0)
		notify(&to_log, "a write by any user but root will clear a file's set-id bits: %s",
		       err.msg);
}

static int start(struct daemon *d, struct monitor *m, struct arfs_error *err)
{
	eventfd_t ignored;

	if (session_given_device(d->settings->point) < 0 && session_check_device(err) < 0)
		return error_result(err);
	keep_scratch_directory(d->settings->point);
	int rc = open_vfs(d, err);

	if (rc == 0)
		rc = session_mount(d, err);
	if (rc < 0)
		return rc;
	keep_set_id_bits(d);
	monitor_note_mounted(m);
	say_what_was_found(d);
	(void)!chdir("/");
	if (loop_start(&d->loop, d->session, d->wake_event) < 0) {
		rc = arfs_fail_errno(err, "cannot start a thread");
		fuse_session_unmount(d->session);
		return rc;
	}
	while (!d->loop.answering && !d->loop.ended) {
		poll(&(struct pollfd){ d->wake_event, POLLIN, 0 }, 1, -1);
		eventfd_read(d->wake_event, &ignored);
	}
	/* Edits that were replayed are pending from the start. */
	daemon_lock_write(d);
	hold_note_edit(d);
	daemon_unlock_write(d);
	return 0;
}

static int commit_last(struct daemon *d, enum vfs_ending ending)
{
	struct arfs_error err;

	daemon_lock_write(d);
	/* The next command is on its way, so a prepared file goes first. */
	if (ending == VFS_UNMOUNTED && !d->open_writers && arfs_has_prepared_file(archive_of(d)))
		d->unseen_conflict = daemon_commit(d, COMMIT_LAST, &err) == -ESTALE;
	process_set_urgent(false);
	if (ending == VFS_UNMOUNTED)
		arfs_note_unmounted(archive_of(d));
	d->read_only = true;
	if (d->has_had_journal)
		vfs_shut_down(d->vfs, ending);
	int rc = daemon_commit(d, COMMIT_LAST, &err);

	if (rc < 0)
		arfs_leave_journal(archive_of(d));
	daemon_unlock_write(d);
	return rc;
}

/* A handler that is still at work may be storing a file.  If there is none, the commit comes first:
 * the next command is on its way, and after a signal the mount goes only once the archive is done.
 */
static int finish(struct daemon *d, enum vfs_ending ending)
{
	daemon_lock(d);
	const bool commits_first = ending == VFS_INTERRUPTED || !d->open_writers;

	daemon_unlock(d);
	int rc = commits_first ? commit_last(d, ending) : 0;

	loop_stop(&d->loop);
	hold_let_go(d);
	session_unmount(d);
	return commits_first ? rc : commit_last(d, ending);
}

static void clean_up(struct daemon *d)
{
	if (d->session)
		fuse_session_destroy(d->session);
	vfs_close(d->vfs);
	close_fd(&d->overmount.hidden_directory);
	close_fd(&d->lifeline);
	invalidations_free(&d->invalidations);
	close_fd(&d->wake_event);
	gate_close(&d->gate);
}

static int open_lifeline(void)
{
	int ends[2];

	if (pipe2(ends, O_CLOEXEC) < 0)
		return -1;
	close(ends[0]);
	return ends[1];
}

static int serve(struct daemon *d, struct monitor *m)
{
	const struct settings *s = d->settings;

	log_start_syslog();
	reach_start(d->overmount.device, s->foreground);
	if (s->on_mounted)
		s->on_mounted(s);
	int rc = finish(d, monitor_run(m, d));

	reach_stop();
	if (s->on_unmounted)
		s->on_unmounted(s);
	return rc < 0 || d->unseen_conflict ? EXIT_SYSTEM : EXIT_SUCCESS;
}

int daemon_run(const struct settings *s)
{
	/* Static, so that a thread that is just ending never sees it go. */
	static struct daemon d = { .mutex = PTHREAD_MUTEX_INITIALIZER,
		                   .changed = PTHREAD_COND_INITIALIZER };
	struct arfs_error err;
	struct monitor m;
	int status;

	gate_init(&d.gate, !s->read_only);
	d.settings = s;
	d.hold.pin = -1;
	d.lifeline = open_lifeline();
	d.progress = NO_PROGRESS;
	d.overmount.hidden_directory = -1;
	d.wake_event = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);
	d.write_events = baseline_start_watching();
	invalidations_init(&d.invalidations, d.wake_event);
	raise_file_limit();
	tune_allocator();
	if (monitor_init(&m) < 0 || d.wake_event < 0) {
		error_set_errno(&err, "cannot start");
		log_error(&err);
		return EXIT_SYSTEM;
	}
	if (start(&d, &m, &err) == 0) {
		status = serve(&d, &m);
	} else {
		log_error(&err);
		status = EXIT_MOUNT_FAILED;
		if (d.vfs)
			arfs_remove_if_new(archive_of(&d));
	}
	clean_up(&d);
	monitor_close(&m);
	return status;
}
