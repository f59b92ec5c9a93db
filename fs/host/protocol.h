/* protocol.h: how arfs and umount.arfs talk to a daemon: one ioctl, on any directory of the mount.
 * The kernel routes it and tells the daemon who is asking, so there is no socket to find or guard.
 *
 * A running daemon may be older than the command, so requests and fields are only ever added. */
#pragma once

#include <stdint.h>
#include <sys/ioctl.h>

enum control_request {
	CONTROL_MORE = 0,   /* the next piece of the last answer on this descriptor */
	CONTROL_STATUS = 1, /* answers with fields, below */
	CONTROL_COMMIT = 2, /* answers with the "warning" fields not yet shown, and more */
	/* These, and a commit, are for the mount's owner only. */
	CONTROL_DISCARD = 3,
	CONTROL_MOVE = 4, /* `text` is two paths from the root; `argument` an enum move_target */
	CONTROL_SET_READ_ONLY = 5, /* commits first; `argument` 0 makes it writable again */
	/* Keeps the gate (gate.h) open until that request, or for a moment. */
	CONTROL_REMOUNTING = 6,
};

/* For CONTROL_STATUS: the changes, warnings and refusals may be left out. */
#define CONTROL_BRIEF 1
/* For CONTROL_COMMIT: the user asked for it, so a damaged or stale index is repaired too. */
#define CONTROL_REPAIR 1
/* For CONTROL_COMMIT: the process whose id is in `text` unmounts next. */
#define CONTROL_UNMOUNTING 2

/* An answer is a run of NUL-terminated strings: a key, then its values.
 *   archive PATH | dialect NAME | read_only | pid NUMBER | warning TEXT | error TEXT
 *   change KIND PATH FROM (see core/vfs/status.h)
 *   refusal VERB, then refusal_path PATH, refusal_errno NUMBER, refusal_time SECONDS, and last
 *     refusal_reason TEXT (an older command takes a key that it does not know to have one value)
 *   progress PERCENT (of the step that a commit is at, while one is under way)
 *   lifeline NUMBER (the daemon's descriptor of a pipe, which it closes after all of its files)
 * After a failure, `code` is its errno and "error" says why. */
struct control_message {
	uint32_t request, argument;
	uint32_t code;
	uint32_t size; /* of `text`; a full one means that there may be more */
	char text[12 * 1024];
};

#define CONTROL_IOCTL _IOWR('a', 0xf5, struct control_message)
