/* lease.h: the kernel's lease on the archive, which makes another program's open() wait and sends
 * us SIGIO.  A read lease holds back writers alone.  A write lease holds back readers too, for a
 * daemon that must commit before they read.  A broken lease holds for a limited time only.
 *
 * core/engine/conflict.h decides when to hold one.  Nothing here locks against other threads. */
#pragma once

#include "core/disk/arfile.h"

enum lease_kind {
	LEASE_NONE,
	LEASE_READ,
	LEASE_WRITE,
};

/* Whom the caller wants held back. */
enum lease_policy {
	LEASE_AGAINST_ALL,
	LEASE_AGAINST_WRITERS,
};

struct lease {
	struct arfile *file; /* borrowed */
	enum lease_policy policy;
	enum lease_kind held;
	bool wanted; /* edits are pending, and the file grants leases */
	bool lapsed; /* since the bytes were last confirmed, there has been a time without it */
	double intact_at; /* when it was last seen unbroken */
};

/* Takes that kind, or changes to it.  This may move the file's lock to a new descriptor, which is
 * marked as `mounted` says (lock.h); `reader`, unless NULL, then reads from that too.  Returns
 * false with errno set: EAGAIN while another program has the file open. */
bool lease_take(struct lease *l, enum lease_kind kind, struct source *reader, bool mounted);
/* Lets the waiting programs in. */
void lease_yield(struct lease *l);
/* The same, and gives a writer some seconds to finish. */
void lease_yield_to_writer(struct lease *l);
/* lease_yield(), for good. */
void lease_release(struct lease *l);

/* Would no lease tell of a writer in time? */
bool lease_is_unreliable(const struct lease *l);
/* Is another program waiting to open the archive? */
bool lease_is_broken(const struct lease *l);
bool lease_has_writer(const struct lease *l);
/* Can nobody have written the file since its bytes were last confirmed? */
bool lease_has_kept_writers_out(const struct lease *l);
/* Will a lease that was last seen unbroken at that time hold back its openers for a while yet? */
bool lease_still_holds(double intact_at);

/* Notes the time if it is not broken. */
void lease_note_intact(struct lease *l);
/* The same for a caller that has slept between those times, and that SIGIO would have woken. */
void lease_note_sleep(struct lease *l, double from, double to);
