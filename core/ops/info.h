/* info.h: what an archive, an object or a package is, and what its code was built for.
 *
 * An info owns all that it points to, and holds no file open.  Members are named as a mount shows
 * them, and are parsed on all cores by threads that end before the call returns. */
#pragma once

#include "core/engine/arfs.h"
#include "core/object/attributes.h"

enum {
	INFO_LARGEST = 3
};

/* The objects that have one value of an attribute. */
struct info_value {
	const char *text; /* NULL for those that do not state it */
	size_t objects;
	const char *example; /* the first of them */
};

struct info_attribute {
	enum attribute_kind kind;
	const char *name;
	struct info_value *values; /* the most common first */
	size_t count;
};

struct info_slice {
	const char *arch; /* NULL unless the file is universal */
	size_t members;
	const char *index; /* "none", "damaged" or "unknown"; NULL if it has `index_symbols` */
	uint64_t index_symbols;
};

struct info_member {
	const char *name;
	uint64_t size;
	const char *compression; /* of a package's part, or NULL */
};

/* Each text is NULL if the package does not state it. */
struct info_package {
	const char *name, *version, *architecture;
	int64_t installed_size; /* in bytes, as the control file declares it; or -1 */
	struct info_member control, data;
};

/* Which outputs can take all of the objects at once. */
struct info_fit {
	enum fit fit;
	size_t objects;                /* how many are to blame */
	const char *member, *obstacle; /* the first of those, and why; NULL for FIT_SHARED */
};

/* Damage that leaves the rest of the file readable. */
struct info_damage {
	const char *member, *message; /* of the first; no member if it is the index or a package */
	size_t count;
};

struct info {
	const char *type;        /* "archive", "package", "object" or "program or shared library" */
	bool is_linked;          /* the last of those */
	const char *dialect;     /* NULL unless it is an archive or a package */
	const char *compression; /* of the whole file, or NULL */
	uint64_t size;
	struct info_slice *slices;
	size_t slice_count, members, objects;
	struct info_attribute *attributes; /* those that its kinds of object can have */
	size_t attribute_count;
	struct info_fit fit;
	uint64_t member_bytes;     /* of all members, which the rest divide up */
	uint64_t bytes[BYTE_USES]; /* in objects */
	uint64_t other_bytes;      /* in objects too: symbols, relocations and headers */
	uint64_t unknown_bytes;    /* of members that arfs cannot divide up */
	struct info_member largest[INFO_LARGEST]; /* those past the last have no name */
	struct info_package *package;             /* or NULL */
	struct info_damage damage;
	struct arena arena;
};

/* Call info_free() whatever the result.  Of `options`, only the notifier and the progress are used.
 */
MUST_CHECK int info_read(struct info *info, const char *path, const struct arfs_options *options,
                         struct arfs_error *err);
void info_free(struct info *info);
