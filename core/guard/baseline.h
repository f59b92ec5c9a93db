/* baseline.h: knowing whether the archive's file still holds the bytes that were read from it.
 *
 * B1  On a local filesystem the file's status is the proof, provided that its times were already
 *     in the past when they were noted.  Otherwise a later write might leave them as they are
 *     (git calls such a file "racily clean").
 * B2  A racy file, and any file on another filesystem, is hashed before it is parsed.  A commit
 *     hashes it again once it has copied all that it needs.
 * B3  A writer can put size and mtime back, which leaves only a new ctime, as chmod does.  inotify
 *     tells the two apart; without it a mount falls back on the hash.
 *
 * Nothing here depends on a lease.  Threads: as arfs.h. */
#pragma once

#include "core/base/source.h"
#include "core/disk/arfile.h"

enum filesystem_kind {
	FILESYSTEM_LOCAL,
	/* Local, but with no ctime (FAT), or with other ways to the same bytes (overlayfs). */
	FILESYSTEM_OPAQUE,
	/* FUSE, network and unknown ones: the file may change without this kernel's knowing. */
	FILESYSTEM_SHARED,
};

struct baseline {
	enum filesystem_kind filesystem;
	bool racy;
	bool hashed;
	uint64_t hash;
	bool watched; /* by inotify */
	int watch;
	/* Seen since the bytes were last known to be the same. */
	bool modified, closed_by_writer, ctime_moved;
};

enum scrutiny {
	SCRUTINY_STATUS, /* hash only if the status or an event gives a reason */
	SCRUTINY_FRESH,  /* ask the server for the status, and hash a racy file too */
	SCRUTINY_FULL,   /* hash wherever the status is no proof */
};

enum baseline_purpose {
	BASELINE_FOR_ONE_LOOK, /* nothing will be built on the bytes, so the status is enough */
	BASELINE_FOR_READ_ONLY_MOUNT,
	BASELINE_FOR_COMMAND,
	BASELINE_FOR_MOUNT,
};

/* Has mounts watch their file from here on, and returns the descriptor to poll, or -1.  It lasts as
 * long as the process, which can have only one archive mounted. */
int baseline_start_watching(void);
/* Call it before reading the file, whose status is `st`. */
MUST_CHECK int baseline_take(struct baseline *b, struct source *file, const struct stat *st,
                             enum baseline_purpose purpose, struct arfs_error *err);
/* The same for a file that nobody else has found yet, and that the caller has hashed. */
void baseline_take_hashed(struct baseline *b, int fd, uint64_t hash, enum baseline_purpose purpose);
/* Makes it that of another file, which has been found to have the same bytes.  It must be hashed.
 */
void baseline_move(struct baseline *b, int fd);
/* Returns true if the open file's bytes are known to be those of the baseline, and then brings
 * file->st up to date, but for a new mtime. */
bool baseline_confirm(struct baseline *b, struct arfile *file, enum scrutiny scrutiny);
/* For a caller that has its own proof that the file, whose status is `now`, has the same bytes. */
void baseline_renew(struct baseline *b, struct arfile *file, const struct stat *now);
/* One such proof: does the file `fd`, whose status is `st`, hold those very bytes? */
bool baseline_file_equals(int fd, const struct stat *st, struct source *bytes);
/* Takes in the waiting events. */
void baseline_read_events(struct baseline *b);
/* The seconds until one more hash can show that a racy file, whose status is `st`, is clean.  It is
 * 0 once that time has come, and for a file that is not racy. */
double baseline_seconds_to_settle(const struct baseline *b, const struct stat *st);
