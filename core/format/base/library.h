/* library.h: one archive in some dialect: from bytes to a member list and an index, and from a
 * member list to a plan.  This and container.h are all that the rest of arfs sees of dialects.
 *
 * A library belongs to its container.  Nothing here locks: library_load_index() writes only to
 * members' symbols and dialect flags and to the library, and the rest write to neither. */
#pragma once

#include "core/format/base/plan.h"

#define MAGIC_SIZE 8

enum dialect_trait {
	DIALECT_THIN = 1 << 0,          /* members are names of files elsewhere */
	DIALECT_NEVER_INDEXED = 1 << 1, /* .deb, Go */
	DIALECT_BACKSLASH_PATHS = 1 << 2,
	DIALECT_COMPRESSES = 1 << 3,
	DIALECT_MODE_HAS_TYPE = 1 << 4, /* library.mode_type of a new one */
	/* Planning needs body.traits.kind of every member, not only of the fresh ones. */
	DIALECT_NEEDS_KINDS = 1 << 5,
	/* Planning needs all of body.traits of every member, which takes a full parse. */
	DIALECT_NEEDS_TRAITS = 1 << 6,
	DIALECT_PADS_INDEX = 1 << 7, /* honours layout.index_padding */
	/* The index lists a symbol only for the first member that defines it.  So once a member has
	 * gone, changed or moved, the others must be parsed to learn what they alone define now. */
	DIALECT_HIDES_DUPLICATES = 1 << 8,
};

struct dialect {
	const char *name; /* as in format=F */
	unsigned traits;  /* enum dialect_trait */
	const struct dialect_ops *ops;
};

/* The table of dialects, ending in NULL. */
extern const struct dialect *const dialects[];
/* NULL if there is none by that name. */
const struct dialect *dialect_named(const char *name);
/* The first dialect with this magic, or NULL. */
const struct dialect *dialect_with_magic(const uint8_t magic[MAGIC_SIZE]);
/* The dialect that a new archive gets if this is its first object. */
const struct dialect *dialect_for_object(struct object_traits traits);

struct library {
	const struct dialect *dialect;
	struct extent bytes; /* where it was read from; empty for a new one */
	struct member **members;
	size_t count;
	bool has_index;
	uint32_t mode_type; /* S_IFREG where even a deterministic member has mode 100644, else 0 */
	/* Names a table that arfs cannot rewrite truthfully, or is NULL.  A plan leaves it out. */
	const char *foreign_table;
	struct arena arena; /* members, names and symbols; the edit layer adds its own */
	void *state;        /* the dialect's: style of the file's writer that a plan keeps */
};

/* Gives the library this dialect if its bytes fit that as well as the one it has. */
void library_prefer_dialect(struct library *lib, const struct dialect *preferred);

/* Sets body.symbols of the members as they were read, from the index; call it at most once, and
 * before any body is changed.  After a failure (EBADMSG for damage) no member has symbols. */
MUST_CHECK int library_load_index(struct library *lib, struct arfs_error *err);
/* The bytes that library_load_index() would read. */
uint64_t library_index_size(const struct library *lib);
/* The layout.now that would date the index as it was read; 0 if it is undated or absent. */
uint64_t library_index_date(const struct library *lib);
/* Where the header of a member, as read, lies in the library's bytes. */
uint64_t library_header_offset(const struct library *lib, const struct member *m);

/* What to write.  The members need not be those that were read. */
struct write_request {
	struct member *const *members;
	size_t count;
	bool indexed;           /* write an index, from each member's body.symbols */
	bool index_refused;     /* the user wants none, even where the dialect always has one */
	bool keeps_empty_index; /* where not `indexed`: one without entries is written all the same
	                         */
	bool deterministic;
	uint64_t now; /* the date of the index, unless deterministic */
	/* The index that was read outranks those two.  If it was undated it stays so, and while it
	 * is written as it was read it keeps its date. */
	bool dates_as_found;
	uint64_t found_mtime; /* of the file that was read */
	size_t index_padding; /* an even number of NULs to add at the end of the index */
};

/* Adds the library to an empty plan, calling plan_member() once for each member, in order. */
MUST_CHECK int library_plan(const struct library *lib, const struct write_request *request,
                            struct plan *plan, struct arfs_error *err);
/* The latest mtime that the written file may have for linkers to trust its index, or 0 for any. */
uint64_t library_mtime_limit(const struct library *lib, const struct write_request *request);

/* Calls `visit` for each entry of the index that library_plan() would write, in its order. */
typedef void index_visitor(void *context, const char *symbol, const struct member *m);
void library_list_index(const struct library *lib, const struct write_request *request,
                        index_visitor *visit, void *context);
/* Calls `visit` for each name that library_plan() would store outside its header's name field. */
typedef void name_visitor(void *context, const char *name);
void library_list_long_names(const struct library *lib, const struct write_request *request,
                             name_visitor *visit, void *context);

/* Can a new member have this name, and read back under it?  Fails with EINVAL or ENAMETOOLONG.
 * Returns 1, with the reason in *err, where it can be stored but the dialect's users reject it. */
MUST_CHECK int library_check_name(const struct library *lib, const char *name,
                                  struct arfs_error *err);
uint64_t library_max_member_size(const struct library *lib, const char *name);
/* A new member goes after the last one whose rank is not higher.  Ranks differ only in .deb and Go.
 */
int library_name_rank(const struct library *lib, const char *name);
/* Does the dialect's linker need this member, as read, on a border where it does not lie? */
bool library_is_misaligned(const struct library *lib, const struct member *m);

/* For DIALECT_COMPRESSES: gives the body a packed form if that is smaller and its bytes are not
 * compressed already, at *scratch_end of `scratch`, and moves *scratch_end on.  `extra` comes from
 * the library's arena. */
MUST_CHECK int library_pack(struct library *lib, struct content *content, struct source *scratch,
                            uint64_t *scratch_end, struct arfs_error *err);
