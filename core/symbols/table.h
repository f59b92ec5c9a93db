/* table.h: the symbols of some members by name, with who defines and who uses each.
 *
 * Add the members in link order.  The table borrows their symbol lists, and never looks at what
 * stands for a member.  Nothing here locks, but several threads may read a table at once. */
#pragma once

#include "core/base/hash.h"
#include "core/object/attributes.h"
#include "core/object/symbol_list.h"

/* The links that a member can take part in.  Symbols satisfy each other, and clash, only where a
 * linker would take both members (domain.h). */
struct link_scope {
	uint64_t domain;
	const struct object_attributes *attributes; /* borrowed; NULL goes with any */
};

/* `arch` names the member's slice of a universal file, or is NULL. */
struct link_scope link_scope_of(const char *arch, const struct object_attributes *attributes);
/* The scope of one symbol of a member, which for a hybrid object is not always the member's. */
struct link_scope link_scope_of_symbol(struct link_scope member, struct symbol_class class);
bool link_scopes_meet(struct link_scope a, struct link_scope b);

/* One member's symbol. */
struct mention {
	const void *member; /* as given to symbol_table_add() */
	struct link_scope scope;
	struct symbol_class class;
	struct mention *next; /* in the order of adding */
};

struct symbol_entry {
	const char *name;
	uint32_t length;
	uint32_t number; /* its place in symbol_table.entries */
	struct mention *first, *last;
};

/* All zeros is an empty table. */
struct symbol_table {
	struct symbol_entry **entries; /* in the order of their first mention */
	size_t count, capacity;
	struct table by_name;
	struct arena arena;
};

/* Which of a member's symbols to add.  A table that holds no more than its question needs is
 * several times faster to build. */
enum symbol_choice {
	ADD_DEFINITIONS = 1 << 0,
	ADD_CLASHING = 1 << 1, /* the definitions that can clash */
	ADD_REFERENCES = 1 << 2,
	ADD_NEEDS = 1 << 3, /* the references that are not weak */
	ADD_LOCALS = 1 << 4,
	/* These narrow the choice. */
	ONLY_KNOWN_NAMES = 1 << 5, /* those that the table has already */
	ONLY_FIRST = 1 << 6,       /* of a name's definitions, references or locals in a scope */
};

/* `choice` is a set of enum symbol_choice. */
void symbol_table_add(struct symbol_table *table, const void *member, struct link_scope scope,
                      struct cursor symbols, unsigned choice);
/* NULL if no added symbol has the name. */
const struct symbol_entry *symbol_table_find(const struct symbol_table *table, const char *name,
                                             size_t length);
/* The same for a symbol from object_next_symbol(), whose hash is known. */
const struct symbol_entry *symbol_table_entry(const struct symbol_table *table,
                                              const struct object_symbol *symbol);
/* The first mention of a sort in `choice` that the scope meets, or NULL.  Accepts NULL. */
const struct mention *symbol_mention(const struct symbol_entry *entry, struct link_scope scope,
                                     unsigned choice);
/* The first reference of a sort in `choice` that no definition satisfies, or NULL. */
const struct mention *symbol_unmet(const struct symbol_entry *entry, unsigned choice);
/* Leaves only the names with such a reference to be found.  Nothing may be added afterwards. */
void symbol_table_keep_unmet(struct symbol_table *table, unsigned choice);
void symbol_table_free(struct symbol_table *table);
#define AUTO_SYMBOL_TABLE __attribute__((cleanup(symbol_table_free)))
