/* handlers_control.c: the daemon's side of protocol.h. */
#include "fs/daemon/handlers.h"

#include "core/base/io.h"
#include "core/vfs/names.h"
#include "core/vfs/pending.h"
#include "fs/daemon/log.h"
#include "fs/daemon/reach.h"
#include "fs/host/protocol.h"

#include <stdlib.h>
#include <sys/eventfd.h>
#include <unistd.h>

#define REMOUNT_SECONDS 5.0

static void add_string(struct buf *out, const char *text)
{
	buf_add(out, text, strlen(text) + 1);
}

static void add_field(struct buf *out, const char *key, const char *value)
{
	add_string(out, key);
	add_string(out, value);
}

static void add_change(void *out, const char *kind, const char *path, const char *from)
{
	add_field(out, "change", kind);
	add_field(out, path, from);
}

static void tell_status(struct daemon *d, struct buf *out)
{
	daemon_lock_current(d);
	const struct arfs *a = d->vfs.archive;

	add_field(out, "archive", arfs_path(a));
	add_field(out, "dialect", list_dialect(arfs_list(a))->name);
	if (d->read_only)
		add_string(out, "read_only");
	pending_list(&d->vfs, add_change, out);
	log_add_warnings(out);
	if (d->commit_error.code)
		add_field(out, "error", d->commit_error.msg);
	daemon_unlock(d);
}

static int discard(struct daemon *d, struct arfs_error *err)
{
	struct arfs *a = d->vfs.archive;

	if (!arfs_has_journal(a))
		return 0;
	int rc = arfs_discard(a, err);

	if (rc < 0 && !arfs_journal_is_obsolete(a))
		return rc;
	d->commit_error.code = 0;
	/* Unless a reload works, the entries keep edits that no journal has. */
	if (rc < 0 || (rc = daemon_reload(d, err)) < 0)
		arfs_invalidate(a);
	return rc;
}

static int move(struct daemon *d, struct control_message *m, struct arfs_error *err)
{
	m->text[sizeof m->text - 2] = m->text[sizeof m->text - 1] = '\0';
	if (m->argument > MOVE_AFTER)
		return arfs_fail(err, EINVAL, "unknown place to move to");
	return names_move(&d->vfs, m->text, m->argument, m->text + strlen(m->text) + 1, err);
}

static int expect_remount(struct daemon *d)
{
	d->remount_until = io_now() + REMOUNT_SECONDS;
	eventfd_write(d->wake_event, 1);
	return 0;
}

static int set_read_only(struct daemon *d, bool read_only, struct arfs_error *err)
{
	d->remount_until = 0;
	if (!read_only && arfs_options(d->vfs.archive)->access == ACCESS_READ)
		return arfs_fail(err, EROFS,
		                 "it was mounted read-only: unmount it and mount it again");
	int rc = read_only ? daemon_commit(d, 0, err) : 0;

	if (rc == 0)
		d->read_only = read_only;
	return rc;
}

static int change(struct daemon *d, struct control_message *m, struct arfs_error *err)
{
	int rc = daemon_begin_edit(d, err);

	if (m->request == CONTROL_SET_READ_ONLY)
		rc = set_read_only(d, m->argument, err);
	else if (m->request == CONTROL_REMOUNTING)
		rc = expect_remount(d);
	else if (m->request == CONTROL_COMMIT)
		rc = rc < 0 ? 0
		            : daemon_commit(d, m->argument & CONTROL_REPAIR ? COMMIT_REPAIR : 0,
		                            err);
	else if (m->request == CONTROL_DISCARD)
		rc = rc < 0 ? 0 : discard(d, err);
	else if (m->request == CONTROL_MOVE)
		rc = rc < 0 ? rc : move(d, m, err);
	else
		rc = arfs_fail(err, EOPNOTSUPP, "this mount's daemon is too old for the request");
	daemon_unlock_edit(d);
	return rc;
}

static int answer(fuse_req_t req, struct control_message *m, struct buf *out,
                  struct arfs_error *err)
{
	struct daemon *d = fuse_req_userdata(req);
	uid_t asker = fuse_req_ctx(req)->uid;

	if (m->request == CONTROL_STATUS) {
		tell_status(d, out);
		return 0;
	}
	if (asker != geteuid() && asker != 0)
		return arfs_fail(err, EPERM, "only the user who mounted it may do that");
	if (m->request == CONTROL_COMMIT && (m->argument & CONTROL_UNMOUNTING)) {
		m->text[sizeof m->text - 1] = '\0';
		reach_expect_unmount_by((pid_t)strtol(m->text, NULL, 10));
	}
	loop_step_aside(&d->loop);
	int rc = change(d, m, err);

	daemon_notify_kernel(d);
	log_hand_over_warnings(out);
	add_string(out, "pid");
	buf_printf(out, "%d%c", getpid(), '\0');
	add_string(out, "lifeline");
	buf_printf(out, "%d%c", reach_lifeline(), '\0');
	return rc;
}

static void on_ioctl(fuse_req_t req, fuse_ino_t ino, unsigned command, void *argument,
                     struct fuse_file_info *fi, unsigned flags, const void *in, size_t in_size,
                     size_t out_size)
{
	struct daemon *d = fuse_req_userdata(req);
	struct control_message m;
	struct buf fresh = { 0 };
	struct arfs_error err;

	(void)ino, (void)argument;
	if (command != CONTROL_IOCTL || !(flags & FUSE_IOCTL_DIR) || in_size != sizeof m ||
	    out_size != sizeof m) {
		fuse_reply_err(req, ENOTTY);
		return;
	}
	struct open_directory *directory = open_directory_of(fi);

	memcpy(&m, in, sizeof m);
	m.code = m.request == CONTROL_MORE ? 0 : (uint32_t)-answer(req, &m, &fresh, &err);
	if (m.code)
		add_field(&fresh, "error", err.msg);
	daemon_lock(d);
	if (m.request != CONTROL_MORE) {
		buf_free(&directory->answer);
		directory->answer = fresh;
		directory->answered = 0;
	}
	m.size = (uint32_t)min_u64(directory->answer.size - directory->answered, sizeof m.text);
	memcpy(m.text, buf_text(&directory->answer) + directory->answered, m.size);
	directory->answered += m.size;
	daemon_unlock(d);
	fuse_reply_ioctl(req, 0, &m, sizeof m);
	daemon_close_old_inode(d);
}

void handlers_add_control(struct fuse_lowlevel_ops *ops)
{
	ops->ioctl = on_ioctl;
}
