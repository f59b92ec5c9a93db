/* library.h: one archive in some dialect: from bytes to a member list and an index, and from a
 * member list to a plan.  This, dialects.h and container.h are all that the rest of arfs sees of
 * dialects.
 *
 * A library belongs to its container.  Nothing here locks: library_load_index() writes only to
 * members' symbols and dialect flags and to the library, and the rest write to neither. */
#pragma once

#include "core/format/base/plan.h"

#define MAGIC_SIZE 8
#define PACKAGE_MARK "debian-binary" /* the first member of a package */

/* What code outside core/format may ask about a dialect.  It never tests for one by name. */
enum dialect_trait {
	DIALECT_THIN = 1 << 0,            /* members are names of files elsewhere */
	DIALECT_NEVER_INDEXED = 1 << 1,   /* .deb, Go */
	DIALECT_BACKSLASH_PATHS = 1 << 2, /* a backslash in a name separates directories */
	DIALECT_COMPRESSES = 1 << 3,      /* members may be stored compressed, one by one */
	DIALECT_MODE_HAS_TYPE = 1 << 4,   /* a new library's mode_type is S_IFREG */
	/* Planning needs content.traits.kind of every member, not only of the fresh ones. */
	DIALECT_NEEDS_KINDS = 1 << 5,
	DIALECT_PADS_INDEX = 1 << 6, /* honours write_request.index_padding */
	/* The index lists a symbol only for the first member that defines it.  So once a member has
	 * gone, changed or moved, the others must be parsed to learn what they alone define now. */
	DIALECT_HIDES_DUPLICATES = 1 << 7,
	DIALECT_RANLIB =
	        1 << 8, /* the index is "__.SYMDEF", the only one that Apple's tools read */
	DIALECT_FOR_WINDOWS = 1 << 9, /* its own archiver is Microsoft's */
	/* The index lists the symbols of Darwin bitcode without their leading underscore. */
	DIALECT_OMITS_UNDERSCORE = 1 << 10,
	DIALECT_PACKAGE = 1 << 11,   /* dpkg reads it, and no linker does */
	DIALECT_FOR_AIX = 1 << 12,   /* AIX's linker reads it, and no other platform's */
	DIALECT_FOR_ECOFF = 1 << 13, /* only the linkers of ECOFF objects read its index */
};

/* dialects.h has the table of these. */
struct dialect {
	const char *name; /* as in format=F */
	unsigned traits;  /* enum dialect_trait */
	const struct dialect_ops *ops;
};

struct library {
	const struct dialect *dialect;
	struct extent bytes; /* where it was read from; empty for a new one */
	struct member **members;
	size_t count;
	/* Where the members lie, read_options.member_size apart and in the order of reading.  It
	 * may hold some that `members` leaves out. */
	void *member_block;
	size_t block_count;
	bool has_index;
	bool index_suits_gnu_ld; /* as read, even if the dialect is DIALECT_RANLIB */
	uint32_t mode_type; /* S_IFREG where even a deterministic member has mode 100644, else 0 */
	/* Names a table that arfs cannot rewrite truthfully, or is NULL.  A plan leaves it out. */
	const char *foreign_table;
	uint64_t expanded_size; /* of all members that were ever held compressed */
	struct arena arena;     /* names and symbols; the model adds its own */
	void *state; /* the family's: the style of the file's writer, which a plan keeps */
};

/* Gives the library its dialect, whose family then completes `state`. */
void library_set_dialect(struct library *lib, const struct dialect *dialect);

/* Sets content.symbols of the members as they were read, from the index; call it at most once, and
 * before any content is changed.  After a failure (EBADMSG for damage) no member has symbols. */
MUST_CHECK int library_load_index(struct library *lib, struct arfs_error *err);
/* Frees `members`, for a caller that keeps its own list and has loaded the index.  The members
 * stay, and the dialect is final. */
void library_release_members(struct library *lib);
/* The bytes that library_load_index() would read. */
uint64_t library_index_size(const struct library *lib);
/* The write_request.now that would date the index as it was read; 0 if it is undated or absent. */
uint64_t library_index_date(const struct library *lib);
/* Where the header of a member, as read, lies in the library's bytes. */
uint64_t library_header_offset(const struct library *lib, const struct member *m);

/* What to write.  The members need not be those that were read. */
struct write_request {
	struct member *const *members;
	size_t count;
	bool indexed;           /* write an index, from each member's content.symbols */
	bool index_refused;     /* the user wants none, even where the dialect always has one */
	bool keeps_empty_index; /* where not `indexed`: write one without entries */
	bool deterministic;
	uint64_t now; /* the date of the index, unless deterministic */
	/* Overrides `deterministic` and `now`: an index that was undated stays so, and one that is
	 * written as it was read keeps its date. */
	bool dates_as_found;
	uint64_t found_mtime; /* of the file that was read */
	bool omitted;         /* a slice with no members, which the universal file is to lack */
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

/* Can a new member have this name, and read back under it?  Fails with EINVAL or ENAMETOOLONG. */
MUST_CHECK int library_check_name(const struct library *lib, const char *name,
                                  struct arfs_error *err);
/* For a name that passes that check: fails with EINVAL if the tools that read this dialect reject
 * it.  Such a name may be stored all the same, as programs need them for temporary files. */
MUST_CHECK int library_check_lasting_name(const struct library *lib, const char *name,
                                          struct arfs_error *err);
/* Fails with EOVERFLOW if a header cannot hold the owner, the group or the mode. */
MUST_CHECK int library_check_attrs(const struct library *lib, const char *name, struct attrs attrs,
                                   struct arfs_error *err);
/* Does content_extra.attrs_text mean the same in both? */
bool library_headers_match(const struct library *one, const struct library *other);
uint64_t library_max_member_size(const struct library *lib, const char *name);
/* A new member goes after the last one of no higher rank.  Ranks differ only in .deb and Go. */
int library_name_rank(const struct library *lib, const char *name);
/* Does the dialect's linker need this member, as read, on a boundary where it does not lie? */
bool library_is_misaligned(const struct library *lib, const struct member *m);
