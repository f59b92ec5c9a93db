/* identify.h: says what a file is, when it is no archive.
 * It keeps nothing, and any thread may call. */
#pragma once

#include "core/base/source.h"

/* Always fails: with EBADMSG, unless the file cannot be read. */
MUST_CHECK int identify_non_archive(struct extent file, struct arfs_error *err);
