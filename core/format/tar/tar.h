/* tar.h: the entries of a tar file, read in every usual flavour and written in the one that dpkg
 * installs: GNU headers, with long-name records and base-256 numbers where needed, and never pax.
 *
 * The reader looks at headers only, and gives each entry's raw range, so that a writer can copy
 * what it does not change.  It judges no path: names come as they are stored.
 * One thread uses a reader at a time. */
#pragma once

#include "core/base/source.h"

enum {
	TAR_BLOCK = 512,
	TAR_RECORD = 10240, /* tar pads its files to a multiple of this */
	TAR_MAX_PATH = 4095,
	TAR_OWNER_SIZE = 32,
};

/* The values are the type flags that are written.  Journals store them. */
enum tar_type {
	TAR_FILE = '0',
	TAR_HARD_LINK = '1',
	TAR_SYMLINK = '2',
	TAR_CHARACTER_DEVICE = '3',
	TAR_BLOCK_DEVICE = '4',
	TAR_DIRECTORY = '5',
	TAR_FIFO = '6',
	TAR_OTHER = '?', /* sparse files, vfs labels and the like; never written */
};

/* Where the name exists on the target system, it wins over the number.  It may be empty. */
struct tar_owner {
	uint32_t id;
	char name[TAR_OWNER_SIZE + 1];
};

struct tar_attrs {
	uint32_t mode; /* the low twelve bits */
	struct tar_owner user, group;
	int64_t mtime;
	uint32_t major, minor; /* of a device */
};

struct tar_header {
	enum tar_type type;
	const char *path;
	const char *link; /* of either kind; else empty */
	uint64_t size;    /* 0 unless the type has content */
	struct tar_attrs attrs;
};

struct tar_entry {
	struct tar_header header; /* its strings last until the next tar_next() */
	struct extent content;
	struct extent raw; /* from its first extension record to the end of its padding */
	bool uses_pax;     /* a global header counts too, and is an extension of the next entry */
	/* A header that only a lenient reader takes: a signed checksum, a number that is blank or
	 * has more after it, or the type of a contiguous file. */
	bool is_irregular;
	/* The whole pax records that hold its extended attributes and ACLs, until the next
	 * tar_next(). */
	const char *xattrs;
	size_t xattrs_size;
};

/* Set window.over to the tar, and zero the rest. */
struct tar_reader {
	struct window window;
	uint64_t at; /* the end of the last entry */
	struct buf path, link, xattrs;
};

enum tar_step {
	TAR_END,
	TAR_ENTRY,
};

/* Returns an enum tar_step, or EBADMSG for damage.  The end blocks are optional.  At the end,
 * `uses_pax` tells of a last global header, and `is_irregular` of an end block that is cut. */
MUST_CHECK int tar_next(struct tar_reader *r, struct tar_entry *out, struct arfs_error *err);
/* Reads every header, and says where the entries end.  Fails with EFBIG if there are over `limit`.
 */
MUST_CHECK int tar_measure(struct extent tar, size_t limit, uint64_t *entries_size,
                           struct arfs_error *err);
void tar_reader_free(struct tar_reader *r);

/* Appends the header, with the long-name records that it needs. */
void tar_add_header(struct buf *out, const struct tar_header *h);
/* Appends a pax header of these records, unless there are none.  It goes before the entry's own. */
void tar_add_xattrs(struct buf *out, const char *records, size_t size);
/* How many zeros follow content of this size. */
size_t tar_padding(uint64_t content_size);
/* How many zeros end a tar whose entries have this size. */
size_t tar_trailer(uint64_t entries_size);
