/* index_state.h: what a slice knows about its index, for core/model alone.  index.h explains it. */
#pragma once

#include "core/model/list.h"

/* Whether commits write an index. */
enum index_goal {
	GOAL_UNDECIDED, /* until index_load() */
	GOAL_NO_INDEX,
	GOAL_INDEX,            /* for as long as any member is an object */
	GOAL_INDEX_EVEN_EMPTY, /* the archive came with an index and no objects */
};

/* The index in the archive file, if there is one. */
enum stored_index {
	STORED_CURRENT,
	STORED_STALE, /* parsing has found what it does not say */
	STORED_DAMAGED,
};

/* Where the symbols of untouched members come from. */
enum symbol_source {
	SYMBOLS_FROM_INDEX,
	SYMBOLS_TO_BE_PARSED,
	SYMBOLS_PARSED,
};

/* Kept by index_before.c. */
struct index_before {
	const struct source *file; /* the archive that the notes are about */
	struct table notes;
	struct arena arena;
};

struct index_state {
	enum index_goal goal;
	enum stored_index stored;
	enum symbol_source source;
	uint64_t found_mtime;         /* of the file that the index was read from */
	struct orphan_store *orphans; /* see orphans.h; may be NULL */
	struct index_before before;
};

bool index_is_wanted(const struct slice *slice);
/* Does the archive file have an index that could be read? */
bool index_is_readable(const struct slice *slice);
void index_set_stale(struct slice *slice);
/* Gives the entry a copy of the symbols.  If they differ from its own, the index becomes stale. */
void index_set_symbols(struct member_list *list, struct entry *e, struct symbols symbols);
/* Frees the entry's symbols if they are a block of their own, and leaves it with none. */
void index_drop_symbols(struct entry *e);
