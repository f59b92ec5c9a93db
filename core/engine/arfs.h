/* arfs.h: an open archive with its edits.  Open it, apply changes (txn.h), commit
 * (commit.h), close.
 *
 * Threads: nothing here locks.  The caller serialises all calls; commit.h has the one exception. */
#pragma once

#include "core/guard/baseline.h"
#include "core/journal/datafile.h"
#include "core/model/attrs.h"
#include "core/model/content.h"
#include "core/model/list.h"

enum arfs_access {
	ACCESS_READ,      /* takes no lock; a waiting journal is only noted */
	ACCESS_WRITE,     /* locks; edits die with the process; a waiting journal is refused */
	ACCESS_JOURNALED, /* locks; edits go to the journal; a waiting journal is replayed */
};

struct arfs_options {
	enum arfs_access access;
	bool create;            /* start an empty archive where there is none */
	bool overwrite;         /* start empty whatever the file holds */
	const char *start_from; /* with overwrite: start as a copy of this archive.  Or NULL */
	const struct dialect *format; /* of a new archive; also settles a doubtful one.  Or NULL */
	bool picks_dialect;           /* an archive that is found empty gets its members' dialect */
	bool compress_by_name;        /* a new archive named *.bz2, *.xz and so on is compressed */
	bool commits_again;           /* edits and commits may follow the first commit */
	bool trusts_journal;          /* replay a waiting journal wherever it came from (J6) */
	enum index_mode index;
	enum determinism deterministic;
	uint64_t index_date; /* to write, unless the archive is deterministic; 0 means now */
	bool compress, backup, reflink;
	bool list_commons; /* index the common symbols of Mach-O objects, as ranlib -c does */
	bool salvage;      /* with ACCESS_READ only */
	bool unpack;       /* edit the two tars of a .deb or .ipk as trees (unpack.h) */
	bool mounted;      /* others who want the lock are refused, not kept waiting */
	bool confined;     /* thin members are read only beneath the archive's directory */
	const struct overmount *overmount; /* borrowed, or NULL */
	struct notifier notifier;
	/* Is given each warning of an earlier commit, word for word, that has stopped being true.
	 */
	struct notifier withdrawer;
	struct progress progress;
};

struct arfs;

/* For writing, this waits for other commands that have the archive open, and fails with EBUSY,
 * naming the mount, while it is mounted.  EROFS means that it could be opened for reading: the
 * file or its directory cannot be written, or it has a table that cannot be rewritten. */
MUST_CHECK int arfs_open(struct arfs **out, const char *path, const struct arfs_options *options,
                         struct arfs_error *err);
/* Opens what the path of `old` now holds, without waiting.  `old` must have no journal. */
MUST_CHECK int arfs_reopen(struct arfs **out, const struct arfs *old, enum arfs_access access,
                           struct arfs_error *err);
/* Accepts NULL.  Commits nothing, and leaves the journal for the next open. */
void arfs_close(struct arfs *a);
/* Removes a file that a mount's open created, unless it has been committed.  Accepts NULL.  Without
 * a journal there is no such file: the first commit creates it. */
void arfs_remove_if_new(const struct arfs *a);
/* For a command that a signal is ending: removes the sidecar directory, which it has only where
 * files cannot be made without a name.  It makes nothing but system calls. */
void arfs_clean_up_after_signal(struct arfs *a);
/* arfs_remove_if_new(), and arfs_close(). */
void arfs_abandon(struct arfs *a);

/* Has another program changed, replaced or removed the file since we read or wrote it? */
bool arfs_is_modified_externally(const struct arfs *a);

/* What the open found.  The results are borrowed, and last until the close. */

/* The members.  Change them through txn.h alone. */
struct member_list *arfs_list(const struct arfs *a);
const struct arfs_options *arfs_options(const struct arfs *a);
const struct notifier *arfs_notifier(const struct arfs *a);
/* Absolute, with symlinks resolved. */
const char *arfs_path(const struct arfs *a);
/* The last component of that path, and a descriptor of the directory that holds it. */
const char *arfs_name(const struct arfs *a);
int arfs_directory(const struct arfs *a);
/* The absolute path of the directory that a thin archive's names are relative to. */
const char *arfs_member_base(const struct arfs *a);
/* The name, in arfs_directory(), of the sidecar directory.  That need not exist. */
const char *arfs_sidecar_name(const struct arfs *a);
/* The status of the file that the members were read from, or last committed to. */
const struct stat *arfs_stat(const struct arfs *a);
/* Was there no file at the open? */
bool arfs_is_new(const struct arfs *a);
/* Tells the user if the archive has another dialect than `asked`, which may be NULL. */
void arfs_note_kept_dialect(const struct arfs *a, const struct dialect *asked);
bool arfs_is_thin(const struct arfs *a);
/* NULL unless it is. */
struct thin *arfs_thin(const struct arfs *a);
/* How many edits the open took over from the journal of an interrupted mount. */
size_t arfs_replayed_edits(const struct arfs *a);
/* With ACCESS_READ: did an interrupted mount leave edits, which this archive does not show? */
bool arfs_has_waiting_journal(const struct arfs *a);

/* The journal.  Without ACCESS_JOURNALED it is a data file with no name, and no log. */

/* True from the first edit until the commit or discard, even if the edits have been undone. */
bool arfs_has_journal(const struct arfs *a);
/* Has a commit or discard made the journal worthless, and then failed to remove it? */
bool arfs_journal_is_obsolete(const struct arfs *a);
/* Where the bytes of written members are kept.  Valid once arfs_begin_edits() has succeeded. */
struct datafile *arfs_datafile(const struct arfs *a);
/* Makes every edit so far survive a power cut, without writing the archive. */
MUST_CHECK int arfs_sync(struct arfs *a, struct arfs_error *err);
/* May the disk be too full for the archive with all that has been written? */
bool arfs_lacks_room(const struct arfs *a);
/* Gives back the space of overwritten data if there is much, or if fewer than `needed` bytes are
 * free. */
void arfs_reclaim(struct arfs *a, uint64_t needed);
/* For a mount whose last commit has failed: syncs the journal and tells the user where it is. */
void arfs_leave_journal(struct arfs *a);

/* Other programs.  A mount must notice when they change the file, and must not keep them waiting
 * on its lease (guard.h).  It calls these when a signal, an event or a timer tells it to. */

/* For ACCESS_WRITE: guards the archive as a journal's first edit does.  The caller handles SIGIO
 * from here on, with arfs_admit_writer().  Fails with ESTALE if the file has changed already. */
MUST_CHECK int arfs_guard(struct arfs *a, struct arfs_error *err);
/* If a program is waiting to write the file, takes a snapshot and lets it in. */
void arfs_admit_writer(struct arfs *a);
/* Copies the bytes that the edits depend on, unless that has been done.  A failure is a notice. */
void arfs_take_snapshot(struct arfs *a);
/* Looks at the file, so that arfs_is_modified_externally() gives a fresh answer. */
void arfs_poll(struct arfs *a, enum scrutiny scrutiny);
/* Hashes a racily clean file once more when it has aged, if no event would tell of a write. */
void arfs_poll_racy(struct arfs *a);
/* baseline_seconds_to_settle() for the file. */
double arfs_seconds_to_settle(const struct arfs *a);
/* Do writes to the file raise events on the descriptor of baseline_start_watching()? */
bool arfs_is_watched(const struct arfs *a);
/* Can the file change without such an event? */
bool arfs_needs_polling(const struct arfs *a);
/* Gets the status of whatever the path holds now, even in a directory that was removed and made
 * again.  Fails if there is nothing. */
MUST_CHECK int arfs_stat_path(struct arfs *a, struct stat *now, struct arfs_error *err);
/* Says that the entries no longer match the file, so that a commit would be a conflict. */
void arfs_invalidate(struct arfs *a);
/* Is every commit from here on a conflict, whatever the path comes to hold? */
bool arfs_is_invalidated(const struct arfs *a);
/* Says that the mount has gone, so that others wait for the lock instead of being refused. */
void arfs_note_unmounted(struct arfs *a);
/* Hands over the file that the last commit replaced, or -1.  The caller closes it with no lock
 * held, since freeing its blocks takes a while. */
int arfs_take_replaced_file(struct arfs *a);
