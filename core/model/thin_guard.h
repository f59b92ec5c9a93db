/* thin_guard.h: what each thin member's file held when its edit began, so that a commit can tell
 * whether the file has been modified externally.  Content decides, since times can be coarse or
 * put back.  The journal carries these fingerprints across a crash.  Threads: as list.h. */
#pragma once

#include "core/base/hash.h"
#include "core/model/list.h"

#define FINGERPRINT_NO_FILE UINT64_MAX

/* Journals store these. */
struct fingerprint {
	uint64_t size; /* or FINGERPRINT_NO_FILE */
	uint64_t hash;
};

/* Reads all of `content`. */
MUST_CHECK int fingerprint_of(struct extent content, struct fingerprint *out,
                              struct arfs_error *err);
/* Of the regular file `name` in `directory`, which may be missing. */
MUST_CHECK int fingerprint_at(int directory, const char *name, struct fingerprint *out,
                              struct arfs_error *err);

static inline bool fingerprint_equals(struct fingerprint a, struct fingerprint b)
{
	return a.size == b.size && a.hash == b.hash;
}

/* Before the entry takes other content.  `basis` is the version of its file that the edit builds
 * on, or NULL for the present one.  An edit on top of a pending one changes nothing here. */
MUST_CHECK int thin_guard_begin(struct thin *thin, const struct entry *e,
                                const struct extent *basis, struct arfs_error *err);
/* What a commit may overwrite.  NULL if unknown, as after replaying a version 1 journal. */
const struct fingerprint *thin_guard_expected(const struct thin *thin, const struct entry *e);
/* For an entry that is about to be freed. */
void thin_guard_forget(struct thin *thin, const struct entry *e);
/* For replay. */
void thin_guard_restore(struct thin *thin, const struct entry *e, struct fingerprint expected);
/* After a commit has written the file.  `written` serves a write that is still going on. */
void thin_guard_end(struct thin *thin, const struct entry *e, struct fingerprint written);
