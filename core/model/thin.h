/* thin.h: the members of a thin archive, which are files elsewhere or members of other archives.
 *
 * T1  Only regular files are read; with `confined`, only those beneath the archive's directory.
 * T2  A file is written only at commit, by rename, and only beneath the archive's directory.
 * T3  A file that is not, and was not, a member is never overwritten.  None is ever removed.
 * T4  A file that was modified externally since its edit began is not overwritten (thin_guard.h).
 *
 * "The archive's directory" is list_home.member_base throughout.
 *
 * Threads: as list.h, but thin_content() may run on several threads at once. */
#pragma once

#include "core/model/list.h"
#include "core/model/resolve.h"

#define MAX_THIN_NESTING 8

/* The mode that was asked for a directory or file that a commit has to make, or 0 for the default.
 */
struct chosen_modes {
	mode_t (*find)(void *context, const char *path);
	void *context;
};

struct thin;

/* The list makes and closes its own. */
struct thin *thin_new(const struct list_home *home, const struct list_options *options);
void thin_set_home(struct thin *thin, const struct list_home *home);
/* Reads the archives that are nested in this one, and fails if they nest without end. */
MUST_CHECK int thin_load_nested(struct thin *thin, const struct slice *slice,
                                struct arfs_error *err);
/* What resolve.h needs to follow the name of a member. */
const struct resolve_base *thin_base(const struct thin *thin);
/* `modes` is asked during the commits that follow. */
void thin_set_chosen_modes(struct thin *thin, struct chosen_modes modes);
/* The mode that was asked for this path, or 0. */
mode_t thin_chosen_mode(const struct thin *thin, const char *path);
/* Accepts NULL. */
void thin_close(struct thin *thin);

/* For an external entry: a counted extent, and the status of its file.  Either may be NULL. */
MUST_CHECK int thin_content(struct thin *thin, const struct entry *e, struct extent *out,
                            struct stat *st, struct arfs_error *err);
/* As thin_content(), but the extent holds no descriptor, and must not outlive the archive. */
MUST_CHECK int thin_content_unopened(struct thin *thin, const struct entry *e, struct extent *out,
                                     struct arfs_error *err);
/* As content_member_name().  The name lasts until thin_close(). */
const char *thin_member_name(struct thin *thin, const struct entry *e);
/* Notes the new size of each file that has changed, and has it parsed again. */
void thin_refresh(struct thin *thin, struct slice *slice);

/* The offset of the member's header in the archive that its name names, or 0 for a plain file. */
static inline uint64_t thin_origin(const struct member *m)
{
	return content_extra(&m->content)->nested_origin;
}
