/* inputs.h: the archives that a command copies members out of.
 *
 * They are read without a lock, so a build may be writing one.  inputs_confirm() tells whether all
 * that was read came from one version of each.  One thread calls. */
#pragma once

#include "core/engine/arfs.h"

struct input_archive {
	const char *path;
	struct arfs *archive;      /* NULL after inputs_release() */
	struct stat st;            /* as it was opened */
	const struct codec *codec; /* of the whole file, or NULL */
	char *pending_edits;       /* the warning that they call for, or NULL */
	struct notifier notifier;
	struct input_archive *next;
};

/* All zeros is an empty set. */
struct inputs {
	struct input_archive *latest;
	const char *changed; /* the path for which a check has failed, or NULL */
};

/* The set owns *out.  `path` and the notifier's context are borrowed until inputs_close().  Of
 * `options`, only the notifier and the progress are used. */
MUST_CHECK int inputs_open(struct inputs *set, const char *path, const struct arfs_options *options,
                           struct arfs **out, struct arfs_error *err);
/* Closes one archive early, which frees its descriptors and memory.  The checks still cover it. */
void inputs_release(struct inputs *set, struct arfs *archive);
/* The input that is this file, or NULL. */
const struct input_archive *inputs_find(const struct inputs *set, const struct stat *file);
/* Warns of each input with edits that a mount has yet to commit, and that the copy will lack.  An
 * input that is `output` is passed over, since opening that for writing will be refused. */
void inputs_warn_of_pending_edits(const struct inputs *set, const char *output);
/* The same for one archive that is in no set. */
void inputs_warn_if_edited(const struct arfs *a);
/* Fails with ESTALE if the bytes of an input have changed since it was opened. */
MUST_CHECK int inputs_confirm(struct inputs *set, struct arfs_error *err);
void inputs_close(struct inputs *set);

/* Puts the path in front of the message, and with it the offset, which is one into that file and
 * not into the output.  Returns the error's result. */
int inputs_blame(struct arfs_error *err, const char *path);
