/* loose.h: a file named on the command line that may be an object rather than an archive.
 * Nothing is kept, and any thread may call. */
#pragma once

#include "core/base/source.h"
#include "core/base/symbols.h"

/* The whole file, with a reference that the caller drops and that holds no descriptor.  Empty
 * unless the path leads to a regular file. */
struct extent loose_open(const char *path);
/* What the first bytes claim; OBJECT_NONE if they cannot be read. */
enum object_kind loose_kind(struct extent bytes);

enum loose_glance {
	GLANCE_ARCHIVE,
	GLANCE_OBJECT, /* that is not universal, and passes loose_check_object() */
	GLANCE_OTHER,
};

/* Settles the two usual cases with one read.  Each of the tests below opens the file again. */
enum loose_glance loose_glance(struct extent bytes);
/* Does the file start with the magic of an archive?  False too if it cannot be read. */
bool loose_is_archive(const char *path);
/* Does it claim to be an object, a .res file, or a universal file that starts with one? */
bool loose_is_object(struct extent bytes);
/* Refuses what no linker takes from a static library: a program, a shared library, or no object. */
MUST_CHECK int loose_check_object(struct extent bytes, struct arfs_error *err);
