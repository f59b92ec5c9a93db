/* handlers_control.c: the daemon's side of protocol.h. */
#include "fs/daemon/handlers.h"

#include "core/vfs/order.h"
#include "core/vfs/status.h"
#include "fs/daemon/answer.h"
#include "fs/daemon/log.h"
#include "fs/host/protocol.h"

#include <stdlib.h>
#include <unistd.h>

static void add_edit(void *out, enum edit_kind kind, const char *path, const char *from)
{
	answer_add_field(out, "change", edit_kind_name(kind));
	answer_add_string(out, path);
	answer_add_string(out, from);
}

static void add_details(struct daemon *d, struct buf *out)
{
	AUTO_FREE char *busy = hold_explain(d);

	if (busy)
		answer_add_field(out, "busy", busy);
	status_list_edits(d->vfs, &(struct status_visitor){ add_edit, out });
	log_add_warnings(out);
	log_add_refusals(out);
}

static void tell_status(struct daemon *d, const struct control_message *m, struct buf *out)
{
	daemon_lock_current(d);
	const struct arfs *a = archive_of(d);
	int progress = d->progress;

	answer_add_field(out, "archive", arfs_path(a));
	answer_add_field(out, "dialect", list_dialect(arfs_list(a))->name);
	if (d->read_only)
		answer_add_string(out, "read_only");
	if (progress != NO_PROGRESS)
		answer_add_number(out, "progress", progress);
	if (!(m->argument & CONTROL_BRIEF))
		add_details(d, out);
	if (d->commit_error.code)
		answer_add_field(out, "error", d->commit_error.msg);
	daemon_unlock(d);
}

static int commit(struct daemon *d, const struct control_message *m, struct arfs_error *err)
{
	unsigned flags = m->argument & CONTROL_REPAIR ? COMMIT_REPAIR : 0;

	/* An editor that still has a file open will make the unmount fail. */
	if ((m->argument & CONTROL_UNMOUNTING) && !d->open_writers)
		flags |= COMMIT_LAST;
	int rc = d->read_only ? 0 : daemon_commit(d, flags, err);

	if ((m->argument & CONTROL_UNMOUNTING) && (rc == 0 || (m->argument & CONTROL_FORCED)))
		hold_lift(d);
	return rc;
}

static int discard(struct daemon *d, struct arfs_error *err)
{
	struct arfs *a = archive_of(d);

	if (d->read_only || !arfs_has_journal(a))
		return 0;
	int rc = arfs_discard(a, err);

	if (rc < 0 && !arfs_journal_is_obsolete(a))
		return rc;
	d->commit_error.code = 0;
	if (rc == 0)
		rc = daemon_reload(d, err);
	/* Without the reload, the entries keep edits that no journal has. */
	if (rc < 0)
		arfs_invalidate(a);
	return rc;
}

static int move(struct daemon *d, struct control_message *m, struct arfs_error *err)
{
	/* Whatever was sent, the text now holds two strings. */
	memset(m->text + sizeof m->text - 2, '\0', 2);
	if (m->argument > MOVE_AFTER)
		return arfs_fail(err, EINVAL, "unknown position to move to");
	int rc = order_move(d->vfs, m->text, m->argument, m->text + strlen(m->text) + 1, err);

	return rc < 0 ? rc : daemon_finish_edit(d, err);
}

static int set_read_only(struct daemon *d, bool read_only, struct arfs_error *err)
{
	if (!read_only && arfs_options(archive_of(d))->access == ACCESS_READ)
		return arfs_fail(err, EROFS,
		                 "it was mounted read-only: unmount it and mount it again");
	if (read_only && daemon_commit(d, 0, err) < 0)
		return error_result(err);
	d->read_only = read_only;
	return 0;
}

static int change(struct daemon *d, struct control_message *m, struct arfs_error *err)
{
	int rc = 0;

	/* Only a move is refused on a read-only mount.  The others find nothing to do. */
	if (m->request == CONTROL_COMMIT)
		daemon_lock_to_commit(d);
	else
		rc = daemon_begin_edit(d, err);

	switch (m->request) {
	case CONTROL_SET_READ_ONLY:
		rc = set_read_only(d, m->argument, err);
		break;
	case CONTROL_REMOUNTING:
		hold_lift(d);
		rc = 0;
		break;
	case CONTROL_COMMIT:
		rc = commit(d, m, err);
		break;
	case CONTROL_DISCARD:
		rc = discard(d, err);
		break;
	case CONTROL_MOVE:
		if (rc == 0)
			rc = move(d, m, err);
		break;
	default:
		rc = arfs_fail(err, EINVAL, "unknown request");
	}
	daemon_unlock_write(d);
	return rc;
}

static int serve(fuse_req_t req, struct control_message *m, struct buf *out, struct arfs_error *err)
{
	struct daemon *d = fuse_req_userdata(req);
	uid_t asker = fuse_req_ctx(req)->uid;

	if (m->request == CONTROL_STATUS) {
		tell_status(d, m, out);
		return 0;
	}
	if (asker != geteuid() && asker != 0)
		return arfs_fail(err, EPERM, "only the user who mounted it may do that");
	if (m->request == CONTROL_COMMIT && (m->argument & CONTROL_UNMOUNTING)) {
		m->text[sizeof m->text - 1] = '\0';
		d->unmounter = (pid_t)strtol(m->text, NULL, 10);
	}
	loop_step_aside(&d->loop);
	int rc = change(d, m, err);

	invalidations_send(&d->invalidations, fuse_session_fd(d->session));
	log_hand_over_warnings(out);
	answer_add_number(out, "pid", getpid());
	answer_add_number(out, "lifeline", d->lifeline);
	return rc;
}

/* Serves the request, and keeps its answer with the descriptor that it came through. */
static void begin_answer(fuse_req_t req, struct control_message *m, struct open_directory *to)
{
	struct daemon *d = fuse_req_userdata(req);
	struct buf answer = { 0 };
	struct arfs_error err;

	m->code = (uint32_t)-serve(req, m, &answer, &err);
	if (m->code)
		answer_add_field(&answer, "error", err.msg);
	daemon_lock(d);
	buf_free(&to->answer);
	to->answer = answer;
	to->answered = 0;
	daemon_unlock(d);
}

static void take_next_piece(struct daemon *d, struct control_message *m,
                            struct open_directory *from)
{
	daemon_lock(d);
	m->size = (uint32_t)min_u64(from->answer.size - from->answered, sizeof m->text);
	memcpy(m->text, buf_text(&from->answer) + from->answered, m->size);
	from->answered += m->size;
	daemon_unlock(d);
}

static void on_ioctl(fuse_req_t req, fuse_ino_t ino, unsigned command, void *argument,
                     struct fuse_file_info *fi, unsigned flags, const void *in, size_t in_size,
                     size_t out_size)
{
	struct daemon *d = fuse_req_userdata(req);
	struct control_message m;

	(void)ino, (void)argument;
	if (command != CONTROL_IOCTL || !(flags & FUSE_IOCTL_DIR) || in_size != sizeof m ||
	    out_size != sizeof m) {
		fuse_reply_err(req, ENOTTY);
		return;
	}
	memcpy(&m, in, sizeof m);
	m.code = 0;
	if (m.request != CONTROL_MORE)
		begin_answer(req, &m, open_directory_of(fi));
	take_next_piece(d, &m, open_directory_of(fi));
	fuse_reply_ioctl(req, 0, &m, sizeof m);
}

void handlers_add_control(struct fuse_lowlevel_ops *ops)
{
	/* Before libfuse 3.5 the command is an int. */
	ops->ioctl = (__typeof__(ops->ioctl))on_ioctl;
}
