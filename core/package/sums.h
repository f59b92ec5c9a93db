/* sums.h: a package's lists of checksums, such as md5sums, whose lines are hexadecimal digits, two
 * spaces and a path. */
#pragma once

#include "core/codec/codec.h"
#include "core/package/tree.h"

enum {
	SUM_DIGITS = 32, /* in md5sums */
	SUM_FILES = 4,
};

/* The sum as md5sums has it.  Any thread may call. */
MUST_CHECK int sums_compute(char digits[SUM_DIGITS + 1], struct extent content,
                            struct arfs_error *err);
/* The name of one of the lists, in the control part. */
const char *sums_file_name(size_t kind);

/* What has become of the data since the list was true. */
struct sums_change {
	const struct pkg_listing *before, *after;
	/* Says whether the file at that path is to get a line if it has none. */
	bool (*needs_line)(const void *context, const char *path);
	const void *context;
	struct codec_monitor monitor;
};

/* Appends the list, with the lines of changed, new and removed files brought up to date. */
MUST_CHECK int sums_update(struct buf *out, size_t kind, const struct buf *list,
                           const struct sums_change *change, struct arfs_error *err);
