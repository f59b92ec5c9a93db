/* hold.h: seeing to it that a plain unmount is followed by the new archive, or fails.
 *
 * Once edits pause, the next archive is prepared (commit.h), so that only a rename is left when the
 * mount goes.  Until then the mount is held: by the gate (gate.h), which makes an unmount wait, or
 * else by the pin, a descriptor of the mount that makes an unmount fail with EBUSY.  The pin also
 * takes over where waiting would not help, or would keep the machine from suspending.
 *
 * Every call needs the mutex (daemon.h), and all but the last need the write lock too. */
#pragma once

#include "core/base/error.h"

#include <stdbool.h>

struct daemon;

struct hold {
	int pin;       /* or -1 */
	bool is_ready; /* the next archive is prepared */
	bool cannot_pin;
	/* By io_now(). */
	double prepare_at;
	double gate_until;
	double lifted_until;
	double extra_pause;        /* for the time that preparing has taken, or has failed */
	struct arfs_error failure; /* of the last try to prepare; code 0 if there is none */
};

/* Says that an edit is about to be made, and drops what has been prepared. */
void hold_note_edit(struct daemon *d);
/* Says that a written file has been closed, which may have used up the room for a commit. */
void hold_check_room(struct daemon *d);
/* Holds nothing for a few seconds, or until the next edit, for a command that is about to unmount
 * or remount. */
void hold_lift(struct daemon *d);
/* Takes or lets go of the gate and the pin, as is due.  May let go of the mutex meanwhile. */
void hold_update(struct daemon *d);
void hold_let_go(struct daemon *d);
/* For the main thread: prepares the next archive if its time has come. */
void hold_prepare_if_due(struct daemon *d);
/* When that, or hold_update(), next has something to do; or INFINITY. */
double hold_next_event(struct daemon *d);
/* Why a plain unmount would fail now, to be freed; or NULL. */
char *hold_explain(const struct daemon *d);
