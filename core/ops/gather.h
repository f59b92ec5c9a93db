/* gather.h: the members of archives and loose objects, as one flat list in link order.
 *
 * An archive that is stored as a member gives its own members in its place.  A universal file, be
 * it a library or an object, gives those of each slice, marked with the architecture.  A thin
 * member gives the bytes of its file.  `arfs merge`, `arfs-ar qL` and ADDLIB all start here.
 *
 * The gathering owns all that a member points to.  It keeps one descriptor for each archive, and
 * copies no bytes until half of the descriptors that the process may have are in use.  The members
 * of further archives go to a scratch file.
 *
 * One thread calls.  gather_parse() starts others, which end before it returns. */
#pragma once

#include "core/object/attributes.h"
#include "core/object/object.h"
#include "core/ops/outfile.h"

struct gathered {
	struct member_copy copy; /* its `known` has the entries of the index that listed it */
	size_t input;            /* counts the calls of gather_file() */
	const char *holder;      /* "lib.a" or "lib.a(inner.a)"; NULL for a loose object */
	const char *arch;        /* of the slice that it came from, or NULL */
	bool was_indexed;        /* so what its entries leave out was left out on purpose */

	/* gather_parse() sets these, and brings copy.known up to date. */
	struct object_traits traits;
	struct object_target target;
	bool sound; /* an object, read in full, and neither linked nor stripped bare */
	const struct object_attributes *attributes; /* with `want_link_checks` */
	/* As in symbol_list.h: every global with `want_symbols`, else those that can clash. */
	struct cursor symbols;
	struct object_survey *survey; /* with `want_symbols`: see object/rename.h */
	uint64_t hash;                /* of the bytes, with `want_hashes` */

	/* A merge sets these. */
	const char *slice; /* of a universal output; NULL puts the member into every slice */
	bool dropped;
};

struct gathering {
	/* The caller sets these, and zeroes the rest.  A warning starts with the input's path. */
	struct notifier notifier;
	struct progress progress;
	bool want_link_checks, want_symbols, want_hashes;

	struct gathered *members;
	size_t count, capacity;
	size_t files;
	/* That of the first archive that is neither thin nor a bare magic, or NULL. */
	const struct dialect *dialect;
	struct inputs inputs;
	struct attribute_pool pool;
	long descriptor_limit;
	struct extent spilled;      /* what the scratch file holds */
	pthread_mutex_t arena_lock; /* for gathered_rewrite() */
	struct arena arena;
};

/* Would gather_file() find members or slices in it?  False too if it cannot be read. */
bool gather_can_open(const char *path);
/* Appends the members of an archive, or a loose object.  Refuses any other file.  The label of a
 * loose object or a thin member is the path of its file.  A failure's message names the input. */
MUST_CHECK int gather_file(struct gathering *g, const char *path, struct arfs_error *err);
/* The same for the sake of a thin archive.  Each member of the archive at `path` comes without its
 * bytes, named by the file that holds them, and labelled as ar lists it. */
MUST_CHECK int gather_references(struct gathering *g, const char *path, struct arfs_error *err);
/* Parses the members from `first` to before `end`.  The index entries of one that cannot be parsed
 * are left for carry.h.  A failure's message names the member. */
MUST_CHECK int gather_parse(struct gathering *g, size_t first, size_t end, struct arfs_error *err);
/* Gives a member other bytes, of the same kind of object, and takes a reference to them.  `entries`
 * become its entries in the index, and are copied.  NULL has the commit parse the new bytes, which
 * a member needs whose `copy.known.scanned` is false.  Threads may call at once for different
 * members. */
void gathered_rewrite(struct gathering *g, struct gathered *m, struct extent bytes,
                      const struct symbols *entries);
/* Appends a name for messages, such as "lib.a(arm64/util.o)". */
void gathered_describe(const struct gathered *m, struct buf *out);
void gathering_free(struct gathering *g);
