/* private.h: what the parts of rename_step() share. */
#pragma once

#include "core/object/rename.h"
#include "core/ops/rename/patterns.h"
#include "core/ops/rename/rename.h"
#include "core/symbols/table.h"

/* An object among the gathered members. */
struct rename_member {
	struct gathered *gathered;
	struct arfs_error *failure; /* of its rewriting, or NULL */
	struct rename_library *library;
	struct rename_member *next; /* in its library */
	struct rename_member *next_reached;
	bool exports_api; /* under a name that is not a symbol's */
	bool is_reached;  /* by the API */
};

/* What is known of one entry of a library's symbol table. */
struct global {
	const struct symbol_entry *entry;
	struct rename_member *definer;  /* the first, or NULL */
	struct rename_member *provider; /* the first whose definition is neither weak nor common */
	bool is_bound;                  /* it is __start_X or __stop_X of a member's section X */
	bool is_walked; /* it is a bound, and the API or a member that stays uses that section */
	bool is_auto_imported; /* it is referred to, and has only SYMBOL_AUTO_IMPORT */
	bool definer_is_strong;
	bool is_strong, is_fixed, is_kept, is_renamed;
	bool is_supplied, is_provided; /* by a member that the API reaches */
};

/* The members of one architecture. */
struct rename_library {
	const char *slice;
	struct rename_member *first, *last;
	const struct patterns *patterns;
	struct renaming renaming;
	struct symbol_table table;
	struct global *globals; /* by the number of the entry */
	struct table staying;   /* those that keep their names: usually few, so quick to search */
	struct rename_library *next;
};

struct rename_job {
	const struct renaming_request *request;
	struct gathering *gathering;
	struct patterns patterns;
	struct rename_member *members;
	size_t count;
	struct rename_library *libraries;
	struct table warnings; /* the texts that were given */
	struct arena arena;
};

static inline struct name global_name(const struct global *global)
{
	return (struct name){ global->entry->name, global->entry->length };
}

/* globals.c: the names of a library. */

/* A place among the symbols of a member's scan and survey. */
struct member_symbols {
	const struct rename_member *member;
	struct cursor scanned, surveyed;
};

struct member_symbols member_symbols(const struct rename_member *member);
/* Gives the global that the next symbol defines or reaches, and how.  Returns NULL at the end. */
struct global *member_next_global(struct member_symbols *place, enum symbol_binding *binding);
/* Puts the member's name in front of the message. */
int member_blame(const struct gathered *member, struct arfs_error *err);
/* A cursor for survey_next_fact(). */
struct cursor member_facts(const struct rename_member *member);

static inline bool binding_defines(enum symbol_binding binding)
{
	return symbol_is_defined((struct symbol_class){ .binding = (uint8_t)binding });
}

/* Enters the names of all members, and notes which of them the patterns keep. */
void globals_collect(struct rename_library *library);
/* The global that a reference to `name` reaches, or NULL if no member has the name. */
struct global *globals_resolve(const struct rename_library *library, struct name name);
/* Sets `is_renamed`, `is_walked` and `staying`, once the members that stay are known. */
void globals_decide(struct rename_library *library);
bool globals_is_staying(const struct rename_library *library, struct name name);
/* Fails if a new name is taken. */
MUST_CHECK int globals_check_new_names(const struct rename_library *library,
                                       struct arfs_error *err);

/* prune.c: drops the members that the API does not reach. */
MUST_CHECK int prune_library(struct rename_library *library, struct arfs_error *err);

/* warnings.c: what the user has to know of the members that went, and of those that stay. */
void warn_of_dropped(struct rename_job *job, const struct rename_library *library);
void warn_of_renamed(struct rename_job *job, const struct rename_library *library);

/* rewrite.c: gives the members that stay their new bytes, on all cores. */
MUST_CHECK int rewrite_members(struct rename_job *job, struct arfs_error *err);
