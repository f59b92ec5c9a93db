/* entry.h: the entries and slices that a member list (list.h) is made of.  Anyone may read them;
 * they change through list_apply() alone.
 *
 * An entry is a place in link order, with a stored name.  It is live while it has content, and
 * a tombstone otherwise.  Renaming moves the content to another entry, and the tombstone keeps the
 * place for whoever takes that name next. */
#pragma once

#include "core/format/base/library.h"

#define NO_ID UINT32_MAX

struct entry {
	struct member member; /* body.data.file is a counted reference */
	struct entry *prev, *next;
	struct entry *origin; /* where the body was at the last commit; NULL if written since */
	void *owner;          /* for whoever shows the entry */
	uint32_t id;          /* its number in the journal, or NO_ID */
	uint16_t slice;
	/* These belong to the place. */
	bool committed : 1; /* the archive on disk has a member here */
	bool moved : 1;
	bool owns_file : 1; /* thin: the file of this name is ours to replace */
	bool nested : 1;    /* thin: the name is that of an archive which holds the member */
	/* These go along with the body. */
	bool live : 1;
	bool external : 1; /* thin: the bytes are in the file that the name names */
	bool attrs_changed : 1;
	bool unscanned : 1; /* the symbols have yet to be read from the bytes */
	bool emptied : 1;   /* see CHANGE_EMPTIED */
};

/* One library: the whole archive, or one architecture of a universal file. */
struct slice {
	struct library *library;
	const char *arch;  /* NULL unless the file is universal */
	struct entry head; /* before the first entry and after the last; always vacant */
	size_t count;      /* of filled entries */
	bool deterministic;
	/* Kept by index.c. */
	bool index_loaded, wants_index, index_damaged, traits_known, duplicates_known;
	bool index_without_objects; /* it came that way, and so keeps the index without any */
	uint64_t found_mtime;       /* of the file that the index was read from */
	bool rescan;                /* every member is to be parsed, written or not */
	struct legacies *legacies;  /* see legacy.h; may be NULL */
	bool index_stale;           /* parsing has found what the index on disk does not say */
};

/* Visits the live entries of a slice, in order. */
#define for_each_entry(e, slice)                                                                   \
	for (struct entry * (e) = slice_next((slice), &(slice)->head); (e);                        \
	     (e) = slice_next((slice), (e)))

static inline struct entry *slice_next(const struct slice *slice, const struct entry *after)
{
	struct entry *e = after->next;

	while (e != &slice->head && !e->live)
		e = e->next;
	return e == &slice->head ? NULL : e;
}
