/* private.h: what the parts of a comparison share.  For core/ops/diff. */
#pragma once

#include "core/ops/diff.h"
#include "core/symbols/scan.h"

struct comparison {
	struct arfs *const *archives;
	const struct diff_visitor *visitor;
	struct tree *trees[DIFF_SIDES]; /* for the names that a mount shows */
	bool is_package;                /* both are, so their parts are compared as trees */
	enum diff_side at_fault;
	struct arfs_error *err;
	struct attribute_pool pool;
	struct arena arena;
};

struct compared_member {
	const struct entry *entry;
	const char *name;                /* as stored */
	struct compared_member *partner; /* on the other side, or NULL */
	bool is_equal;                   /* to its partner, in content */
	uint64_t hash;                   /* of its content, if its name did not find it a partner */
	bool is_import;                  /* known with the hash */
	struct compared_member *next_in_queue;      /* for match.c */
	const struct object_attributes *attributes; /* NULL if it is equal, or unreadable */
};

/* One library of one archive.  A side that lacks the architecture has no members. */
struct member_side {
	const struct member_list *list;
	const struct slice *slice;
	struct compared_member *members; /* in link order */
	size_t count;
	struct scanned_object *objects; /* one for each member; empty for an equal one */
	struct attribute_pool *pool;
};

struct library_pair {
	struct comparison *comparison;
	const char *arch;
	struct member_side sides[DIFF_SIDES];
};

static inline enum diff_side other_side(enum diff_side side)
{
	return side == DIFF_OLD ? DIFF_NEW : DIFF_OLD;
}

static inline void report(const struct comparison *comparison, struct difference difference)
{
	comparison->visitor->visit(comparison->visitor->context, &difference);
}

/* members.c */

MUST_CHECK int compare_members(struct comparison *comparison);

/* names.c */

/* The path that a mount shows.  It lasts as long as the comparison. */
const char *shown_name(const struct library_pair *pair, enum diff_side side,
                       const struct compared_member *member);

/* match.c */

/* Finds the members their partners, and parses those that differ. */
MUST_CHECK int match_members(struct library_pair *pair);

/* symbols.c */

/* Reports the symbols and attributes that the differing members have brought or taken away. */
MUST_CHECK int compare_symbols(const struct library_pair *pair);

/* attributes.c */

/* The values of attributes that only the differing members of one side are known to have. */
struct attribute_changes {
	struct attribute_value **values; /* in the order of their members */
	size_t count, capacity;
	struct table table;
	atomic_size_t unsettled; /* how many may yet turn up in an equal member */
	struct arena arena;
};

void attribute_changes_find(struct attribute_changes *changes, const struct library_pair *pair);
/* For the bytes of an equal member.  Several threads may call at once. */
void attribute_changes_settle(struct attribute_changes *changes, struct cursor bytes);
void attribute_changes_report(const struct attribute_changes *changes,
                              const struct library_pair *pair);
void attribute_changes_free(struct attribute_changes *changes);

/* package.c */

MUST_CHECK int compare_parts(struct comparison *comparison);

/* fields.c */

/* Reports each field that differs between two versions of control/control. */
MUST_CHECK int compare_fields(struct comparison *comparison, const struct extent texts[DIFF_SIDES]);
