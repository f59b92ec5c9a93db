#include "fs/daemon/hold.h"

#include "core/base/io.h"
#include "core/engine/unpack.h"
#include "fs/daemon/daemon.h"
#include "fs/host/mounts.h"

#include <fcntl.h>
#include <math.h>

/* A person's edits come further apart than this, and a script's come closer. */
#define PAUSE_SECONDS 1.0
/* The pause grows by the time that preparing last took, so that it takes half a core at most. */
#define LONGEST_EXTRA_PAUSE_SECONDS 10.0
/* A shut gate keeps the machine from suspending. */
#define LONGEST_GATE_SECONDS 30.0
#define LIFT_SECONDS 5.0

static double sooner(double a, double b)
{
	return a < b ? a : b;
}

static void start_pause(struct hold *hold)
{
	const double now = io_now();

	if (hold->failure.code)
		hold->extra_pause = 0;
	hold->is_ready = hold->cannot_pin = false;
	hold->failure.code = 0;
	hold->prepare_at = now + PAUSE_SECONDS + hold->extra_pause;
	hold->gate_until = now + LONGEST_GATE_SECONDS;
}

void hold_note_edit(struct daemon *d)
{
	arfs_drop_prepared(archive_of(d));
	start_pause(&d->hold);
	d->hold.lifted_until = 0;
}

void hold_check_room(struct daemon *d)
{
	if (arfs_has_journal(archive_of(d)) && arfs_lacks_room(archive_of(d)))
		d->hold.gate_until = 0;
}

void hold_lift(struct daemon *d)
{
	d->hold.lifted_until = io_now() + LIFT_SECONDS;
}

static bool has_work(struct daemon *d)
{
	return !d->read_only && !d->detached && !d->hold.is_ready &&
	       arfs_has_journal(archive_of(d));
}

/* The mount may have moved.  Returns -1 if it cannot be reached. */
static int open_own_mount(dev_t device)
{
	AUTO_MOUNT struct mount_info mount = { 0 };

	if (!mounts_find_device(device, &mount) || mounts_is_hidden(&mount))
		return -1;
	return open(mount.point, O_PATH | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
}

/* The way to the mount may lead through other mounts, which may be waiting for this one. */
static void take_pin(struct daemon *d)
{
	const dev_t device = d->overmount.device;

	loop_step_aside(&d->loop);
	daemon_unlock(d);
	const int pin = open_own_mount(device);
	const bool is_at_gate = pin < 0 && mounts_lack_device(device);

	daemon_lock(d);
	d->hold.pin = pin;
	d->hold.cannot_pin = pin < 0;
	if (!is_at_gate)
		gate_open(&d->gate);
}

/* Closing the pin of a detached mount would itself wait at the gate, so the pin goes first.  The
 * program whose edit has led here keeps the mount busy meanwhile. */
static void shut_gate(struct daemon *d)
{
	close_fd(&d->hold.pin);
	loop_step_aside(&d->loop);
	daemon_unlock(d);
	gate_shut(&d->gate, d->overmount.device);
	daemon_lock(d);
}

/* The gate can make an unmount wait, but not fail, so it is of no use if the commit must. */
static bool may_use_gate(const struct daemon *d)
{
	return gate_is_usable(&d->gate) && io_now() < d->hold.gate_until &&
	       !arfs_lacks_control(archive_of(d));
}

void hold_let_go(struct daemon *d)
{
	gate_open(&d->gate);
	close_fd(&d->hold.pin);
}

static void check_ready(struct daemon *d)
{
	if (d->hold.is_ready && !arfs_is_prepared(archive_of(d)))
		start_pause(&d->hold);
}

void hold_update(struct daemon *d)
{
	struct hold *hold = &d->hold;

	check_ready(d);
	if (!has_work(d) || io_now() < hold->lifted_until) {
		hold_let_go(d);
		return;
	}
	if (may_use_gate(d) && !gate_is_shut(&d->gate)) {
		hold_check_room(d);
		if (may_use_gate(d))
			shut_gate(d);
	}
	if (!may_use_gate(d) && hold->pin < 0 && !hold->cannot_pin)
		take_pin(d);
}

static int prepare(struct daemon *d, struct arfs_error *err)
{
	const struct commit_pause pause = daemon_pause(d);

	d->is_preparing = true;
	int rc = vfs_prepare(d->vfs, &pause, err);

	d->is_preparing = false;
	d->progress = NO_PROGRESS;
	return rc;
}

/* These say only that the work cannot be done ahead of time.  A commit would do it. */
static bool commit_would_work(int code)
{
	return code == EOPNOTSUPP || code == EAGAIN;
}

static void note_failure(struct hold *hold, const struct arfs_error *err)
{
	hold->failure = *err;
	hold->extra_pause = 2 * hold->extra_pause + PAUSE_SECONDS;
	hold->prepare_at = commit_would_work(err->code) ? INFINITY : io_now() + hold->extra_pause;
	if (!commit_would_work(err->code))
		hold->gate_until = 0;
}

void hold_prepare_if_due(struct daemon *d)
{
	struct hold *hold = &d->hold;
	const double start = io_now();
	struct arfs_error err;

	check_ready(d);
	if (!has_work(d) || start < hold->prepare_at)
		return;
	/* A file whose times are still too new to trust would be hashed again at the unmount. */
	const double unsettled = arfs_seconds_to_settle(archive_of(d));

	if (unsettled > 0 && unsettled < 2 * PAUSE_SECONDS) {
		hold->prepare_at = start + unsettled;
		return;
	}
	const int rc = prepare(d, &err);

	if (rc < 0 && rc != -ECANCELED) {
		note_failure(hold, &err);
		return;
	}
	hold->extra_pause = sooner(io_now() - start, LONGEST_EXTRA_PAUSE_SECONDS);
	start_pause(hold);
	hold->is_ready = rc == 0;
}

double hold_next_event(struct daemon *d)
{
	const struct hold *hold = &d->hold;
	double at = hold->prepare_at;

	if (!has_work(d))
		return INFINITY;
	if (hold->gate_until > io_now())
		at = sooner(at, hold->gate_until);
	return hold->lifted_until > io_now() ? sooner(at, hold->lifted_until) : at;
}

char *hold_explain(const struct daemon *d)
{
	const struct hold *hold = &d->hold;

	if (hold->pin < 0)
		return NULL;
	if (hold->failure.code)
		return xasprintf("the next archive is not ready: %s", hold->failure.msg);
	if (arfs_lacks_control(archive_of(d)))
		return xstrdup("control/control is missing");
	if (arfs_lacks_room(archive_of(d)))
		return xstrdup("the disk has no room for the next archive");
	return xstrdup("the next archive is not ready yet, and this system cannot make an unmount "
	               "wait for it");
}
