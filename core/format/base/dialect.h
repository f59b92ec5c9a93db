/* dialect.h: what a dialect supplies.  Private to core/format.
 *
 * Dialects that frame their members alike form a family, which reads and plans for all of them.  A
 * file is read by the family that owns its magic, and then goes to the dialect that bids highest.
 * Everything here is constant, so any thread may use it. */
#pragma once

#include "core/format/base/field.h"
#include "core/format/base/library.h"

struct reader;

/* The functions do what their namesakes in library.h do. */
struct family {
	struct attrs_shape attrs;
	/* Adds the members that follow the magic.  What it added stays usable after a failure. */
	int (*read)(struct reader *r, struct arfs_error *err);
	/* Completes lib->state, which is NULL for a new library, once the dialect is known. */
	void (*adopt)(struct library *lib);
	int (*load_index)(struct library *lib, struct arfs_error *err);
	uint64_t (*index_size)(const struct library *lib);
	uint64_t (*index_date)(const struct library *lib);
	int (*plan)(const struct library *lib, const struct write_request *request,
	            struct plan *plan, struct arfs_error *err);
	void (*list_index)(const struct library *lib, const struct write_request *request,
	                   index_visitor *visit, void *context);
	void (*list_long_names)(const struct library *lib, const struct write_request *request,
	                        name_visitor *visit, void *context);
	uint64_t (*max_member_size)(const struct library *lib, const char *name);
	/* These two may be NULL. */
	int (*check_name)(const struct library *lib, const char *name, struct arfs_error *err);
	uint64_t (*mtime_limit)(const struct library *lib, const struct write_request *request);
};

/* How well a file that has been read fits a dialect. */
enum bid {
	BID_NO,
	BID_POSSIBLE, /* it could have written this, but nothing says that it did */
	BID_LIKELY,   /* the usual writer of such a file; yields to a preferred dialect */
	BID_SURE,
	BID_MARKED, /* the file has something that no other dialect has */
};

struct dialect_ops {
	const char *magic;
	const struct family *family;
	const void *rules; /* for the family: how this dialect differs from its siblings */
	/* The rest may be NULL.  A dialect with a magic of its own need not bid. */
	enum bid (*bid)(const struct library *lib);
	/* Does a new archive get this dialect if that is its first object? */
	bool (*is_home_of)(struct object_traits traits);
	/* These do what their namesakes in library.h do. */
	int (*check_lasting_name)(const struct library *lib, const char *name,
	                          struct arfs_error *err);
	int (*name_rank)(const char *name);
	bool (*is_misaligned)(const struct library *lib, const struct member *m);
};

static inline bool is_object(struct object_traits traits)
{
	return traits.kind > OBJECT_NONE;
}

/* The pad byte to write: the one that the member came with, else the usual one. */
static inline uint8_t content_pad(const struct content *content, uint8_t usual)
{
	if (content->flags & CONTENT_HAS_PAD && !(content->flags & CONTENT_FRESH))
		return content->pad;
	return usual;
}
