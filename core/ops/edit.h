/* edit.h: editing an archive in a scratch directory, through the vfs and with no mount.
 *
 * Call edit_open() and edit_write_out(), run the command, and call edit_read_back() and
 * edit_commit().  The archive is locked from the open to the close, and only the commit changes it.
 * One thread calls. */
#pragma once

#include "core/ops/edit/readback.h"

enum command_style {
	COMMAND_PER_FILE, /* it is given the paths of files */
	COMMAND_ONCE,     /* it runs inside the directory */
	COMMAND_BY_HAND,  /* an editor or a shell, whose work must not be lost */
};

/* Everything is borrowed until the close. */
struct edit_request {
	const char *archive;
	const char *output; /* where the result goes, if the archive is to stay as it is; or NULL */
	char *const *paths; /* to write out; with none, everything is */
	size_t path_count;
	const struct owner_change *owners;
	size_t owner_count;
	bool recompress;           /* a package's parts */
	const struct codec *codec; /* for that; NULL stands for none */
	enum command_style style;
	bool flat;
	bool dry_run; /* the result goes to a scratch file */
	/* Gives create, format, compress, index, deterministic, backup, reflink, notifier and
	 * progress. */
	struct arfs_options options;
};

/* The files for the command.  No two of the first `distinct` are one file, so those can be worked
 * on at the same time. */
struct edit_operands {
	const char **paths; /* absolute, once they have been written out */
	size_t count, distinct;
};

struct edit_session;

/* Sets *out even on failure.  *at_fault is the file to name beside the error. */
MUST_CHECK int edit_open(struct edit_session **out, const struct edit_request *request,
                         const char **at_fault, struct arfs_error *err);
/* Removes the scratch directory, unless it is to be kept. */
void edit_close(struct edit_session *edit, bool keep_directory);

MUST_CHECK int edit_write_out(struct edit_session *edit, struct arfs_error *err);
/* Absolute.  NULL before edit_write_out(), and once the directory has been removed. */
const char *edit_directory(const struct edit_session *edit);
const struct edit_operands *edit_operands(const struct edit_session *edit);
struct arfs *edit_archive(const struct edit_session *edit);

/* The archive as it was, for a dry run to compare edit_archive() with once it has committed. */
struct arfs *edit_input(const struct edit_session *edit);

/* While the command runs, call edit_take_steps() whenever this descriptor is readable.  It may be
 * -1. SIGIO must be blocked before edit_write_out(), and answered with arfs_admit_writer(). */
int edit_descriptor(const struct edit_session *edit);
void edit_take_steps(struct edit_session *edit);

/* Makes edits of what the directory holds, and removes it unless a person has worked there. */
MUST_CHECK int edit_read_back(struct edit_session *edit, bool *is_changed, struct arfs_error *err);
/* Unless it is forced, this fails with EBADMSG if `arfs check` would find a new error in the
 * result. It can then be called again. */
MUST_CHECK int edit_commit(struct edit_session *edit, bool force, struct arfs_error *err);
