/* attributes.h: what an object says about how it was built.
 *
 * An attribute is a name and a value, both text for people.  An object lacks each attribute that it
 * does not state: no reader guesses.  core/symbols/domain.h says which of them must agree in a
 * link.  Names and values can hold raw bytes from the object, so print them through text.h.
 *
 * The bytes are borrowed and never written.  Any thread may call. */
#pragma once

#include "core/base/cursor.h"
#include "core/base/hash.h"
#include "core/base/source.h"
#include "core/object/bytes.h"
#include "core/object/target.h"

#include <pthread.h>

enum attribute_kind {
	ATTRIBUTE_MACHINE,     /* "ELF 64-bit little-endian x86-64"; for bitcode, of its output */
	ATTRIBUTE_CPU,         /* "v7E-M", "rv64imac" */
	ATTRIBUTE_ABI,         /* "EABI", "o32", "ELFv2" */
	ATTRIBUTE_FLOAT_ABI,   /* "soft", "hard", "single", "double" */
	ATTRIBUTE_PLATFORM,    /* Apple's: "iOS Simulator" */
	ATTRIBUTE_MINIMUM_OS,  /* "14.0" */
	ATTRIBUTE_RUNTIME,     /* Microsoft's: "/MT", "/MDd" */
	ATTRIBUTE_CXX_LIBRARY, /* "libstdc++, C++11 ABI" */
	ATTRIBUTE_COMPILER,    /* as it names itself */
	ATTRIBUTE_LTO,         /* "none", "GCC slim, version 12.0", "LLVM thin, version 19.1.7" */
	ATTRIBUTE_LINKS_INTO,  /* fit_name() of the object on its own */
	/* Any other choice that a whole link must share, under a name of its own: a key of
	 * /failifmismatch, "NaN encoding", "LTO format". */
	ATTRIBUTE_SETTING,
};

/* The platform of an object that Apple's linker takes for either of the two. */
#define PLATFORM_MACOS "macOS"
#define PLATFORM_CATALYST "Mac Catalyst"
#define PLATFORM_ZIPPERED PLATFORM_MACOS " and " PLATFORM_CATALYST

struct attribute {
	enum attribute_kind kind;
	const char *name;  /* "float ABI"; no two attributes of an object share one */
	const char *value; /* never empty */
};

enum byte_use {
	BYTES_CODE,
	BYTES_DATA,
	BYTES_DEBUG,   /* with its relocations */
	BYTES_BITCODE, /* any compiler's intermediate code, alone or beside machine code */
	BYTE_USES,
};

/* The position-independent outputs that can take some code, from the best case to the worst. */
enum fit {
	FIT_SHARED, /* a shared library, or a PIE */
	FIT_PIE,
	FIT_UNKNOWN,
	FIT_NEITHER,
};

/* What ATTRIBUTES_ALL finds out besides attributes, for judging a library as a whole. */
struct object_makeup {
	bool has_sizes;
	uint64_t sizes[BYTE_USES]; /* the rest of the object is symbols, relocations and headers */
	enum fit fit;         /* provided that no symbol of `assumed_local` can be overridden */
	const char *obstacle; /* what makes it FIT_PIE or FIT_NEITHER */
	/* The NUL-terminated names of symbols that the code addresses directly although it does not
	 * hide them.  It fits a shared library only if other objects of the link hide them all. */
	struct buf assumed_local;
	struct buf hidden; /* a uint64_t from hash_text(NAME, 0) for each symbol that it hides */
};

/* All zeros is ready for use, and reading again reuses the memory. */
struct object_attributes {
	struct object_target target;
	struct buf list;             /* for attributes_next() */
	struct object_makeup makeup; /* a pool does not keep this */
};

enum attribute_depth {
	/* All that domain.h judges.  Of most objects that takes only the headers. */
	ATTRIBUTES_FOR_LINK,
	ATTRIBUTES_ALL,
};

/* What is no object gets the kind OBJECT_NONE and no attributes.  A damaged object gets those that
 * can still be read: it is for object_scan() to report the damage. */
void attributes_read(struct cursor bytes, enum attribute_depth depth,
                     struct object_attributes *out);
/* The same in less time, given the target that object_scan() has reported for these bytes. */
void attributes_read_scanned(struct cursor bytes, const struct object_target *target,
                             enum attribute_depth depth, struct object_attributes *out);
/* As attributes_read(), through a view of its own.  Bytes that cannot be read give
 * OBJECT_UNEXAMINED. */
void attributes_read_extent(struct extent content, enum attribute_depth depth,
                            struct object_attributes *out);
void attributes_free(struct object_attributes *attributes);
#define AUTO_ATTRIBUTES __attribute__((cleanup(attributes_free)))

/* Steps through the attributes: for (struct attribute one = { 0 }; attributes_next(all, &one);) */
bool attributes_next(const struct object_attributes *attributes, struct attribute *one);
/* NULL if the object does not state it.  A setting is found only by attributes_next(). */
const char *attributes_value(const struct object_attributes *attributes, enum attribute_kind kind);
/* The value of ATTRIBUTE_CXX_LIBRARY for an object with these symbols, in any arrangement, or "".
 */
const char *attributes_cxx_library(struct name names);
#define CXX_LIBRARY_OF_EITHER_ABI "libstdc++, ABI unknown"
/* "float ABI" */
const char *attribute_name(enum attribute_kind kind);
/* "shared library", "PIE", "unknown" or "neither". */
const char *fit_name(enum fit fit);

/* The different sets of attributes among many objects.  A library has few, so that a member needs
 * only a pointer, and equal pointers mean equal attributes.  All zeros is an empty pool. */
struct attribute_pool {
	pthread_mutex_t lock;
	struct table table;
	struct object_attributes **items; /* in the order of their first arrival */
	size_t count, capacity;
	bool hybrid; /* target_makes_hybrid() holds for one of them */
};

/* Returns the pool's copy.  Several threads may call at once. */
const struct object_attributes *attributes_keep(struct attribute_pool *pool,
                                                const struct object_attributes *attributes);
void attribute_pool_free(struct attribute_pool *pool);
