/* patterns.h: the globs of --keep.
 *
 * A pattern is matched against a name as C spells it, or if it has "::", against the scopes of a
 * C++ name.  A name is tried only against the patterns that share some text with it, so matching
 * does not cost patterns times names.
 *
 * Add the patterns and call patterns_prepare().  From then on any thread may match. */
#pragma once

#include "core/base/hash.h"
#include "core/object/bytes.h"

struct pattern_set {
	struct table literals;
	struct anchor *anchors; /* one for each glob, sorted by text */
	size_t count;
};

/* All zeros is an empty list. */
struct patterns {
	struct pattern *first, *last;
	struct pattern_set plain, scoped;
	struct arena arena;
};

/* `argument` is a pattern, or "@FILE" for a file with one on each line. */
MUST_CHECK int patterns_add(struct patterns *patterns, const char *argument,
                            struct arfs_error *err);
void patterns_prepare(struct patterns *patterns);
/* Notes each pattern that matches. */
bool patterns_match(const struct patterns *patterns, struct name name_in_c);
/* Fails naming the first pattern that has matched nothing. */
MUST_CHECK int patterns_check_used(const struct patterns *patterns, struct arfs_error *err);
void patterns_free(struct patterns *patterns);
