/* replace.h: putting a finished file from the sidecar directory in the place of another, so that
 * the path always holds a whole file with the old one's owner, mode, ACL and extended attributes.
 * Descriptors are borrowed.  Nothing here locks against other threads. */
#pragma once

#include "core/disk/identity.h"
#include "core/disk/sidecar.h"

/* An owner that this user may not give away is a notice, and keeps access as acl.h says. */
MUST_CHECK int replace_copy_metadata(const struct notifier *user, int from, int to,
                                     struct arfs_error *err);
/* Leaves the bytes, synced, in SIDECAR_SIDE, with the metadata of `like`. */
MUST_CHECK int replace_stage(struct sidecar *sidecar, const struct notifier *user,
                             struct extent bytes, int like, struct arfs_error *err);
/* Keeps those bytes, the archive's, as ARCHIVE.orig.  A different file of that name moves to
 * ARCHIVE.orig.2. */
MUST_CHECK int replace_back_up(struct sidecar *sidecar, const struct notifier *user,
                               struct extent whole, struct arfs_error *err);

enum replace_result {
	REPLACED,
	EXCHANGED,           /* the old archive is now SIDECAR_NEW */
	MODIFIED_EXTERNALLY, /* the path held something else, and still does */
};

/* Renames SIDECAR_NEW over the archive.  Returns an enum replace_result. */
MUST_CHECK int replace_archive(struct sidecar *sidecar, struct arfs_error *err);
/* Gives the archive's name, which no file has, to `nameless`, or for -1 to SIDECAR_NEW.  Fails with
 * ESTALE if another program has taken the name. */
MUST_CHECK int replace_nothing(struct sidecar *sidecar, int nameless, struct arfs_error *err);
/* Undoes EXCHANGED. */
bool replace_exchange_back(const struct sidecar *sidecar);
/* Renames SIDECAR_NEW to the first free one of ARCHIVE.arfs-conflict, ARCHIVE.arfs-conflict.2 and
 * so on.  The caller frees *name. */
MUST_CHECK int replace_as_conflict(struct sidecar *sidecar, char **name, struct arfs_error *err);
/* The name of the one among those that has this identity, or NULL.  The caller frees it. */
char *replace_find_conflict(const struct sidecar *sidecar, const struct identity *wanted);
MUST_CHECK int replace_sync_directory(const struct sidecar *sidecar, struct arfs_error *err);
