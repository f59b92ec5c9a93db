/* private.h: how the directory that a command has left becomes edits of the vfs.  For
 * core/ops/edit.
 *
 *   survey.c      lists the directory
 *   replay.c      repeats the command's creations and renames, which settle positions and owners
 *   store.c       makes the vfs equal to the directory, whatever the replay has achieved
 *   attributes.c  decides on modes, owners and times, which the directory holds only in part */
#pragma once

#include "core/ops/edit/readback.h"

/* One name, as the command left it. */
struct found {
	const char *path, *name;
	struct found *parent;
	struct file_status status;
	dev_t device;                     /* of a device */
	const char *target;               /* of a symlink; else empty */
	const struct original *namesake;  /* what had this path, if it was of this type */
	const struct original *same_file; /* what had this real inode */
	const struct original *compared;  /* what its content was last compared with */
	bool compared_equal;
	struct inode *inode; /* that the vfs has under this path; final once it is stored */
	bool is_stored;
	bool is_mode_chosen; /* by the command; known once it is stored */
};

/* What the steps have told of one inode of the vfs. */
struct history {
	struct inode *inode;          /* held */
	const struct original *basis; /* what it is, or is a new version of; or NULL */
	bool is_new;                  /* the replay has made it, with no content */
	bool is_unseen;    /* it was not in the checkout, so the command has only used its name */
	bool is_removed;   /* store.c removes it, unless its name is used again */
	bool has_left;     /* by a rename to where nothing was watching */
	bool is_recreated; /* its name was removed, and then used again */
	bool is_replaced;  /* in that way, or by a rename over it */
	bool is_open, is_written; /* through the descriptor that is open */
	bool was_written;
	bool attributes_by_path;     /* as chmod(1) and install set them */
	bool attributes_after_write; /* as cp -p and strip do, before they close the file */
	bool is_claimed;             /* store.c has stored a name of it */
};

/* A name that the replay has put into the vfs. */
struct made_name {
	struct inode *directory; /* held */
	const char *name;
};

struct reading {
	const struct readback *job;
	struct vfs *vfs;
	struct caller caller;
	uid_t user;
	gid_t group;
	struct found **files; /* the top first, and each directory before what it holds */
	size_t count, capacity, stored_count;
	struct table by_path, by_original; /* the second by the first name of `same_file` */
	struct table originals;            /* first names, by the number of their real inode */
	struct table histories;            /* by inode */
	struct table vacated;              /* see replay.c */
	struct made_name *made;
	size_t made_count, made_capacity;
	struct timespec ended; /* when the command had ended */
	struct arena arena;
};

/* survey.c */

MUST_CHECK int survey_directory(struct reading *reading, struct arfs_error *err);
/* These return NULL if there is none. */
struct found *survey_find(const struct reading *reading, const char *path);
struct found *survey_find_same_file(const struct reading *reading, const struct original *original);
const struct original *survey_original_numbered(const struct reading *reading, uint64_t number);
/* The file's bytes, counted. */
MUST_CHECK int survey_open(const struct reading *reading, const struct found *file,
                           struct extent *out, struct arfs_error *err);
/* Has the file the bytes, or the target, that the original was written with?  The original must not
 * have been stored over.  What cannot be read differs. */
bool survey_equals(const struct reading *reading, struct found *file,
                   const struct original *original);
/* The same for what an inode of the vfs holds now. */
bool survey_equals_inode(const struct reading *reading, const struct found *file,
                         const struct inode *inode);

/* history.c */

NEVER_NULL struct history *history_of(struct reading *reading, struct inode *inode);
/* NULL if nothing has the name. */
struct inode *reading_look_up(const struct reading *reading, struct inode *directory,
                              const char *name);
struct file_status reading_status(const struct reading *reading, const struct inode *inode);
/* As dir_create(), with the mode that the umask allows, and a history that `is_new`. */
MUST_CHECK int reading_create(struct reading *reading, struct inode *directory, const char *name,
                              struct new_inode what, struct inode **out, struct arfs_error *err);

/* departures.c */

void pair_departures(const struct reading *reading);

/* replay.c */

/* It cannot fail: a name that the vfs refuses may have been a temporary one. */
void replay_steps(struct reading *reading);

/* store.c */

MUST_CHECK int store_directory(struct reading *reading, struct arfs_error *err);

/* attributes.c */

/* For a file whose content has been stored, and was changed or not. */
MUST_CHECK int attributes_store(struct reading *reading, struct found *file, bool is_changed,
                                struct arfs_error *err);
/* Stores the time that the command has given to a file which it did not change, if it has. */
MUST_CHECK int attributes_store_time(struct reading *reading, const struct found *file,
                                     struct arfs_error *err);
MUST_CHECK int attributes_give_owner(struct reading *reading, const struct owner_change *change,
                                     struct arfs_error *err);
