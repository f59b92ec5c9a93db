/* script.h: scenarios, and a player that does to a vfs what the daemon would.  One thread. */
#pragma once

#include "core/vfs/file.h"
#include "tests/crash/image.h"

#define ARCHIVE_NAME "lib.a"
#define SIDECAR_NAME "." ARCHIVE_NAME ".arfs"
#define MAX_STEPS 40
#define MAX_INNER_EDITS 2

enum verb {
	END,
	MOUNT,
	/* `number` is a size. */
	PUT,    /* create or truncate, write, close */
	APPEND, /* these two also close */
	PATCH,
	RESIZE,
	EMPTY,  /* `> file` in a shell: truncate, and close one of two descriptors */
	HOLD,   /* write the first half, of the file that is open or else of a truncated one */
	FINISH, /* write the rest and close */
	REMOVE,
	RENAME,
	EXCHANGE,
	CHMOD, /* `number` is the mode */
	TO_FRONT,
	MKDIR,
	/* An archive that is mounted inside this one, in the directory `name`, has had `number`
	 * edits. With 0 it is only copied in. */
	INNER,
	SYNC,        /* fsync under commit=manual */
	PREPARE,     /* the edits pause */
	COMMIT,      /* `number`, unless 0, is the earlier step whose state it publishes */
	LAST_COMMIT, /* that of umount.arfs, which fails if a journal is left */
	DISCARD,
	RESTART, /* the daemon dies and another starts; `number` bytes are torn off a last record */
	/* Other programs. */
	KEEP_OPEN, /* opens the archive for writing and keeps it, so that no lease can be had */
	KNOCK,     /* starts to open it for writing, which breaks the lease */
	YIELD,     /* the daemon lets that one in */
	REWRITE,   /* in place, as GNU ar does */
	REPLACE,   /* by rename, as llvm-ar does */
	DELETE,
};

struct step {
	enum verb verb;
	const char *name;
	unsigned number;
	const char *other;
};

enum wrapping {
	BARE,
	BZIP2,
	UNIVERSAL,
	PACKAGE, /* mounted with unpack */
	MISSING,
};

struct scenario {
	const char *name;
	const struct step *steps;
	const char *dialect;
	enum wrapping wrapping;
	bool compress, backup;
	bool plain, scarce;   /* see shims.h */
	bool is_long;         /* the last member is too long to be copied in one step */
	const char *beside;   /* another file in the directory: a copy of the archive if unsynced */
	const char *unsynced; /* a file that its writer has not synced */
};

/* Ends with a row that has no name. */
extern const struct scenario scenarios[];

/* What the directory holds before the first step.  Uses `directory` for that. */
struct image scenario_start(const struct scenario *s, const char *directory);
/* The directory of an inner archive whose daemon has made that many edits, up to MAX_INNER_EDITS.
 */
const struct image *scenario_inner(unsigned edits);

/* Set the first two fields, and zero the rest. */
struct player {
	const struct scenario *scenario;
	const char *directory;
	struct vfs *vfs;
	struct handle held; /* its inode is NULL while no file is open */
	struct handle inner_data;
	bool has_holder;
	int holder; /* of KEEP_OPEN */
};

/* A step that has failed may be played again. */
MUST_CHECK int player_step(struct player *p, const struct step *step, struct arfs_error *err);
/* The commit at an unmount. */
MUST_CHECK int player_finish(struct player *p, struct arfs_error *err);
void player_close(struct player *p);
/* What `arfs recover` does.  Neither a conflict nor a missing archive is a failure. */
MUST_CHECK int recover(const char *directory, struct arfs_error *err);
