/* session.h: one archive, open for one command.  The session owns the archive, the members that
 * are taken from other archives, and an arena for all that lives as long as they do.
 *
 * Call session_open(), make the edits, and call session_commit() and session_close().  Edits stay
 * in memory until the commit, so closing without one leaves the file as it was.  A session for
 * writing holds the archive's lock from the open to the close.  One thread uses it. */
#pragma once

#include "core/base/hash.h"
#include "core/engine/arfs.h"
#include "core/ops/gather.h"
#include "fs/cmd/ar/options.h"
#include "fs/cmd/ar/preload.h"

/* What lookup.h can find a member by. */
enum key_kind {
	KEY_NAME,           /* as listed */
	KEY_LAST_COMPONENT, /* of that name */
	KEY_STORED,         /* in a thin archive: the file that holds the member */
	KEY_KINDS,
};

struct session {
	const struct options *options; /* borrowed */
	const char *path;              /* as the user gave it */
	struct arfs *archive;          /* NULL until opened */
	struct slice *slice;           /* the first; only a universal file has more */
	bool thin;
	bool changed;
	bool merging; /* L or ADDLIB: several of Apple's architectures make it universal */
	struct gathering gathered;      /* the members of the donors */
	struct table donors, namesakes; /* kept by donor.c */
	struct preload preload;         /* the files on the command line */
	struct table keys[KEY_KINDS];   /* kept by lookup.c */
	bool keyed[KEY_KINDS];
	struct table claimed;                   /* entries; likewise */
	char *given_directory, *real_directory; /* kept by names.c */
	struct arena arena;                     /* what lives as long as the session */
};

enum session_mode {
	SESSION_READ,
	SESSION_INDEX,     /* an existing archive, to parse every member of */
	SESSION_EDIT,      /* an existing archive */
	SESSION_CREATE,    /* the same, or a new one where there is none */
	SESSION_OVERWRITE, /* a new one, which replaces the file at the commit */
};

/* `guess` is the dialect for a new archive where the options name none, or NULL.  Call
 * session_close() whatever the result. */
MUST_CHECK int session_open(struct session *s, const struct options *o, const char *path,
                            enum session_mode mode, const struct dialect *guess,
                            struct arfs_error *err);
MUST_CHECK int session_commit(struct session *s, struct arfs_error *err);
/* Drops what was not committed, and with it a file that the open created.  Leaves all zeros. */
void session_close(struct session *s);
#define AUTO_SESSION __attribute__((cleanup(session_close)))

/* Is there no file at `path`, or no more than the magic of an archive? */
bool session_would_be_new(const char *path);

/* Takes a member out of the archive. */
MUST_CHECK int session_remove(struct session *s, const struct entry *e, struct arfs_error *err);
/* Puts a member after another, or after the slice's head. */
MUST_CHECK int session_place(struct session *s, const struct entry *e, const struct entry *after,
                             struct arfs_error *err);
