/* replace.h: putting a finished file from the workspace in the place of another, so that the path
 * always holds a whole file with the old one's owner, mode, ACL and extended attributes.
 * Descriptors are borrowed.  These touch no entry, so they may run while a commit lets readers in.
 */
#pragma once

#include "core/engine/arfs.h"

/* An owner that this user may not give away is a notice, and keeps access as acl.h says. */
MUST_CHECK int replace_copy_metadata(const struct archive *a, int from, int to,
                                     struct arfs_error *err);
/* Leaves the bytes, synced, in WORKSPACE_SIDE, with the metadata of `like`. */
MUST_CHECK int replace_stage(struct archive *a, struct extent bytes, int like,
                             struct arfs_error *err);
/* Keeps the archive as ARCHIVE.orig.  A different file of that name moves to ARCHIVE.orig.2. */
MUST_CHECK int replace_back_up(struct archive *a, struct arfs_error *err);

enum replace_result {
	REPLACED,
	EXCHANGED, /* the old archive is now WORKSPACE_NEW */
	OVERTAKEN, /* the path held something else, and still does */
};

/* Renames WORKSPACE_NEW over the archive.  Returns an enum replace_result. */
MUST_CHECK int replace_archive(struct archive *a, struct arfs_error *err);
/* Renames WORKSPACE_NEW to the first free one of ARCHIVE.arfs-conflict, ARCHIVE.arfs-conflict.2 and
 * so on.  The caller frees *name. */
MUST_CHECK int replace_as_conflict(struct archive *a, char **name, struct arfs_error *err);
/* The name of the one among those that has this identity, or NULL.  The caller frees it. */
char *replace_find_conflict(const struct archive *a, const struct identity *wanted);
MUST_CHECK int replace_sync_folder(const struct archive *a, struct arfs_error *err);
