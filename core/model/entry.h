/* entry.h: the entries and slices that a member list (list.h) is made of.  Anyone may read them;
 * only core/model changes them.
 *
 * An entry is a position in link order, with a stored name.  It is live while it has content, and
 * a tombstone otherwise.  Renaming moves the content to another entry, and the tombstone keeps the
 * position for whoever takes that name next.
 *
 * There can be ten million entries, so an untouched one has no links: its neighbours in the list
 * are its neighbours in memory.  links.c keeps the links of the others. */
#pragma once

#include "core/base/hash.h"
#include "core/format/base/library.h"

#define NO_ID UINT32_MAX

enum entry_links {
	LINKS_IMPLIED,
	LINKS_IN_TABLE, /* in slice->links */
	LINKS_ATTACHED, /* behind the entry, which list_new_entry() has made */
};

/* Where the entry's content was at the last commit. */
enum entry_origin {
	ORIGIN_NONE, /* it has been written since, or there is none */
	ORIGIN_HERE,
	ORIGIN_ELSEWHERE, /* see entry_origin() */
};

struct entry {
	struct member member; /* content.data.file is a counted reference */
	uint32_t id;          /* its number in the journal, or NO_ID */
	uint16_t slice;
	/* These belong to the position. */
	uint16_t links : 2; /* enum entry_links */
	bool committed : 1; /* the archive on disk has a member here */
	bool moved : 1;
	bool owns_file : 1;       /* thin: the file of this name is ours to replace */
	bool nested : 1;          /* thin: the name is that of an archive which holds the member */
	bool departure_noted : 1; /* orphans.c has yet to examine content that was here */
	/* These go along with the content. */
	uint16_t origin : 2; /* enum entry_origin */
	bool live : 1;
	bool withheld : 1; /* see list_withhold() */
	bool external : 1; /* thin: the bytes are in the file that the name names */
	bool attrs_changed : 1;
	bool unscanned : 1;    /* the symbols have yet to be read from the bytes */
	bool owns_symbols : 1; /* they are a block from malloc() */
	bool emptied : 1;      /* see CHANGE_EMPTIED */
};

/* One library: the whole archive, or one architecture of a universal file. */
struct slice {
	struct library *library;
	const char *arch;  /* NULL unless the file is universal */
	struct entry head; /* before the first entry and after the last; never live */
	size_t count;      /* of live entries */
	bool deterministic;
	/* These change only in a universal file: see slices.h. */
	bool shown;       /* a mount has a directory for it */
	bool stored;      /* the archive on disk has it */
	bool stays_empty; /* it was found with no members, and no edit has touched it */
	uint32_t number;  /* in the journal, or NO_ID */
	/* These two are kept by links.c. */
	struct table links;
	struct added_entries {
		struct added_entry **entries;
		size_t count, capacity;
	} added;
	struct index_state *index; /* opaque: see index.h */
};

/* The entries of a slice form a ring with its head and its tombstones.  Both functions give NULL
 * for a new entry that has no position yet. */
const struct entry *entry_next(const struct slice *slice, const struct entry *e);
const struct entry *entry_prev(const struct slice *slice, const struct entry *e);
/* The entry that had this content at the last commit, or NULL if it has been written since. */
const struct entry *entry_origin(const struct slice *slice, const struct entry *e);

struct entry_array {
	const struct entry *first;
	size_t count;
};

/* The entries that were read from the file, whatever has become of them since. */
static inline struct entry_array slice_entries_read(const struct slice *slice)
{
	return (struct entry_array){ slice->library->member_block, slice->library->block_count };
}

/* Would a commit leave the slice out of a universal file? */
static inline bool slice_is_omitted(const struct slice *slice)
{
	return slice->arch && !slice->count && !slice->stays_empty;
}

static inline bool entry_is_head(const struct entry *e)
{
	return !e->member.name;
}

/* The first live entry that follows `after`, or NULL. */
static inline const struct entry *slice_next(const struct slice *slice, const struct entry *after)
{
	const struct entry *e = after;

	do
		e = e->links == LINKS_IMPLIED ? e + 1 : entry_next(slice, e);
	while (!e->live && e != &slice->head);
	return e->live ? e : NULL;
}

/* Visits the live entries of a slice, in order. */
#define for_each_entry(e, slice)                                                                   \
	for (const struct entry *(e) = slice_next((slice), &(slice)->head); (e);                   \
	     (e) = slice_next((slice), (e)))

/* Visits the tombstones too. */
#define for_each_position(e, slice)                                                                \
	for (const struct entry *(e) = entry_next((slice), &(slice)->head); (e) != &(slice)->head; \
	     (e) = entry_next((slice), (e)))
