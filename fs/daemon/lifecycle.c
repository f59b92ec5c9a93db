/* lifecycle.c: a daemon from start to end: open the archive, mount, serve, commit, let go. */
#include "fs/daemon/settings.h"

#include "core/base/io.h"
#include "core/engine/txn.h"
#include "core/model/index.h"
#include "fs/daemon/log.h"
#include "fs/daemon/reach.h"
#include "fs/daemon/session.h"
#include "fs/daemon/virtual.h"
#include "fs/daemon/watch.h"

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

static int open_archive(struct daemon *d, struct arfs **out, struct arfs_error *err)
{
	const struct settings *s = d->settings;
	struct arfs_options o = s->options;

	o.access = s->read_only || o.salvage ? ACCESS_READ : ACCESS_JOURNALED;
	o.mounted = true;
	o.confined = s->allow_other;
	o.overmount = &d->overmount;
	o.notifier = to_log;
	int rc = arfs_open(out, s->archive, &o, err);

	if (rc == -EROFS) {
		struct arfs_error why = *err;

		o.access = ACCESS_READ;
		if ((rc = arfs_open(out, s->archive, &o, err)) == 0)
			notify(&to_log, "mounted read-only: %s", why.msg);
	}
	d->access = o.access;
	d->read_only = o.access == ACCESS_READ;
	return rc;
}

static void say_what_was_found(struct daemon *d)
{
	struct arfs *a = d->vfs.archive;
	const struct dialect *asked = d->settings->options.format,
	                     *found = list_dialect(arfs_list(a));
	const struct arfs_error *damage = &list_container(arfs_list(a))->damage;
	struct arfs_error ignored;

	if (damage->code)
		notify(&to_log, "showing what can be read; at byte %jd: %s",
		       (intmax_t)damage->offset, damage->msg);
	if (arfs_replayed_edits(a))
		notify(&to_log, "replayed %zu edit%s from the journal %s", arfs_replayed_edits(a),
		       arfs_replayed_edits(a) == 1 ? "" : "s", arfs_sidecar_name(a));
	if (arfs_has_waiting_journal(a))
		notify(&to_log,
		       "the journal %s holds edits that this read-only mount does not show: "
		       "run `arfs recover`",
		       arfs_sidecar_name(a));
	if (!d->read_only && arfs_stat(a)->st_nlink > 1)
		notify(&to_log, "its other hard links will keep the old content");
	if (asked && asked != found)
		notify(&to_log,
		       "it is a %s archive and stays one; `arfs convert` changes the dialect",
		       found->name);
	for (size_t i = 0; i < list_slice_count(arfs_list(a)); i++)
		if (list_slice(arfs_list(a), i)->library->has_index &&
		    library_index_size(list_slice(arfs_list(a), i)->library) <= SMALL_INDEX)
			(void)!index_load(arfs_list(a), list_slice(arfs_list(a), i), &ignored);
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

static int start(struct daemon *d, struct arfs_error *err)
{
	struct arfs *a;
	eventfd_t ignored;
	int rc;

	keep_scratch_directory(d->settings->point);
	if ((rc = open_archive(d, &a, err)) < 0 || (rc = vfs_open(&d->vfs, a, err)) < 0 ||
	    (rc = session_mount(d, err)) < 0)
		return rc;
	gate_attach(&d->gate, d->overmount.device);
	daemon_update_lease(d);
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
	daemon_lock_edit(d);
	daemon_unlock_edit(d);
	return 0;
}

static int commit_last(struct daemon *d, bool unmounted)
{
	struct arfs_error err;

	daemon_lock_edit(d);
	if (unmounted)
		arfs_note_unmounted(d->vfs.archive);
	d->read_only = true;
	vfs_wind_up(&d->vfs, unmounted);
	int rc = daemon_commit(d, 0, &err);

	gate_open(&d->gate);
	if (rc < 0)
		arfs_leave_journal(d->vfs.archive);
	daemon_unlock_edit(d);
	return rc;
}

/* After a signal the commit comes first, so that once the mount has gone the archive is done. */
static int finish(struct daemon *d, bool unmounted)
{
	int rc = unmounted ? 0 : commit_last(d, false);

	prefetch_stop(d);
	loop_stop(&d->loop);
	gate_open(&d->gate);
	session_unmount(d);
	return unmounted ? commit_last(d, true) : rc;
}

static void let_go(struct daemon *d)
{
	struct old_inode old = { .fd = -1 };

	if (d->vfs.archive)
		old = arfs_take_old_inode(d->vfs.archive);
	if (d->session)
		fuse_session_destroy(d->session);
	virtual_free(d);
	vfs_close(&d->vfs);
	close_fd(&d->overmount.hidden_directory);
	old_inode_close(&old, LATE_OPENER_SECONDS);
	for (size_t i = 0; i < d->outdated_count; i++)
		free(d->outdated[i].name);
	free(d->outdated);
	close_fd(&d->wake_event);
}

static int serve(struct daemon *d, struct watch *w)
{
	const struct settings *s = d->settings;

	log_start_syslog();
	if (s->on_mounted)
		s->on_mounted(s);
	int rc = finish(d, watch_run(w, d));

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
	struct watch w;
	int status;

	d.settings = s;
	d.vfs = (struct vfs){ .flat = s->flat, .uid = s->uid, .gid = s->gid };
	d.overmount.hidden_directory = -1;
	d.wake_event = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);
	d.write_events = baseline_start_watching();
	gate_init(&d.gate);
	raise_file_limit();
	tune_allocator();
	if (watch_init(&w) < 0 || d.wake_event < 0) {
		error_set_errno(&err, "cannot start");
		log_error(&err);
		return EXIT_SYSTEM;
	}
	bool has_device = session_given_device(s->point) >= 0 || session_check_device(&err) == 0;

	if (has_device && start(&d, &err) == 0) {
		status = serve(&d, &w);
	} else {
		log_error(&err);
		status = EXIT_MOUNT_FAILED;
		if (d.vfs.archive)
			arfs_remove_if_new(d.vfs.archive);
	}
	let_go(&d);
	reach_cut_lifeline();
	watch_close(&w);
	return status;
}
