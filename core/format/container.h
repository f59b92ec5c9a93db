/* container.h: a whole file, which is one library, or a universal file with one for each
 * architecture, and may be compressed as a whole.
 *
 * A container owns its libraries and holds a reference to every source that it read from.  One
 * thread uses it at a time. */
#pragma once

#include "core/codec/codec.h"
#include "core/format/dialect/compressed.h"
#include "core/format/dialects.h"

struct container_slice {
	const char *arch; /* "x86_64", unique in the file; NULL unless the file is universal */
	struct library library;
};

struct container {
	struct container_slice *slices;
	size_t count;
	bool universal;
	const struct codec *compressed; /* with this codec, or NULL */
	struct source *file;            /* as given */
	struct source *plain;           /* what offsets refer to: `file`, or its expansion */
	struct source *unpacked;        /* the plain forms of compressed members, or NULL */
	struct arfs_error damage;  /* with `salvage`: the first damage found; code 0 if nothing */
	struct wrappers *wrappers; /* how the file was compressed and sliced */
};

struct read_options {
	/* Each member is the start of a zeroed block of this size, for the caller to use.  0 means
	 * sizeof(struct member). */
	size_t member_size;
	/* Taken where the bytes fit several dialects, as an empty archive does.  May be NULL. */
	const struct dialect *preferred;
	bool salvage;          /* keep the members that can be read, instead of failing */
	int scratch_directory; /* for io_scratch() */
};

/* Reads headers and names, but neither index nor members.  What is no archive fails with a message
 * that says what it is instead.  Call container_free() whatever the result. */
MUST_CHECK int container_read(struct container *c, struct source *file, uint64_t size,
                              const struct read_options *options, struct arfs_error *err);
/* One library with no members. */
void container_init(struct container *c, const struct dialect *dialect);
/* Makes an ordinary archive the one slice of a universal file. */
MUST_CHECK int container_make_universal(struct container *c, const char *arch,
                                        struct arfs_error *err);
/* Appends an empty library for an architecture that a universal file lacks.  The others keep their
 * addresses.  Both functions fail with EINVAL for a name that apple_arch.h does not know. */
MUST_CHECK int container_add_slice(struct container *c, const char *arch, struct arfs_error *err);
/* Makes a new file compressed as its name says, unless it is a thin archive. */
void container_follow_name(struct container *c, const char *name);
void container_free(struct container *c);

/* Plans the plain file from one request for each slice.  Placements run slice by slice.  If every
 * slice is omitted, the file is an ordinary archive with no members. */
MUST_CHECK int container_plan(const struct container *c, const struct write_request *requests,
                              struct plan *plan, struct arfs_error *err);
/* A monitor that tells `progress`, which may be NULL, and stops when that is cancelled. */
struct codec_monitor container_monitor(const struct progress *progress);
/* For a compressed container: writes the compressed form of `plain` from the start of `fd`.  Fails
 * with EFBIG rather than write what container_read() would refuse to expand.  `progress` may be
 * NULL. */
MUST_CHECK int container_compress(const struct container *c, struct extent plain, int fd,
                                  const struct progress *progress, struct arfs_error *err);
