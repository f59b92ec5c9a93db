/* protocol.h: how arfs and umount.arfs talk to a daemon: one ioctl, on any directory of the mount.
 * The kernel routes it and tells the daemon who is asking, so there is no socket to find or guard.
 *
 * The ioctl's number is the protocol's version: change it with any request or field.  A daemon of
 * another version answers ENOTTY. */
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
	/* Lifts the hold on the mount (hold.h) until that request, or for a moment. */
	CONTROL_REMOUNTING = 6,
};

/* For CONTROL_STATUS: the changes, warnings and refusals may be left out. */
#define CONTROL_BRIEF 1
/* For CONTROL_COMMIT: the user asked for it, so a damaged or stale index is repaired too. */
#define CONTROL_REPAIR 1
/* For CONTROL_COMMIT: an unmount follows; by the process whose id is in `text`, unless lazily. */
#define CONTROL_UNMOUNTING 2
/* With that: it does so even if the commit fails. */
#define CONTROL_FORCED 4

/* An answer is a run of NUL-terminated strings: a key, then its values.
 *   archive PATH | dialect NAME | read_only | pid NUMBER | warning TEXT | error TEXT
 *   change KIND PATH DETAIL (see core/vfs/status.h)
 *   refusal VERB, then refusal_path PATH, refusal_errno NUMBER, refusal_time SECONDS, and last
 *     refusal_reason TEXT
 *   busy TEXT (why a plain unmount would fail)
 *   progress PERCENT (of the step that a commit is at, while one is under way)
 *   lifeline NUMBER (the daemon's descriptor of a pipe, which it closes after all of its files)
 * After a failure, `code` is its errno and "error" says why. */
struct control_message {
	uint32_t request, argument;
	uint32_t code;
	uint32_t size; /* of `text`; a full one means that there may be more */
	char text[12 * 1024];
};

#define CONTROL_IOCTL _IOWR('a', 0xf6, struct control_message)
