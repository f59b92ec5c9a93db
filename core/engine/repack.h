/* repack.h: the parts of an unpacked archive on their way through a commit (K4).  Every function
 * but repack_build() accepts an archive that is not unpacked, and then does nothing.
 *
 * Threads: as arfs.h, but repack_build() changes nothing that others see, and may run beside
 * readers. */
#pragma once

#include "core/engine/arfs.h"
#include "core/package/package.h"

/* All zeros is one with nothing built. */
struct repack {
	struct package_build build;
	struct member members[PKG_PARTS]; /* what is written in the place of the parts' entries */
};

/* Compresses the parts that have changed, after package_prepare_build().  `without_old_file` says
 * that the archive's bytes can no longer be read. */
MUST_CHECK int repack_build(struct repack *r, struct arfs *a, bool without_old_file,
                            struct arfs_error *err);
/* False if the edits of the trees have undone each other. */
bool repack_has_changes(const struct repack *r);
/* Makes the request write what was built. */
void repack_substitute(struct repack *r, const struct arfs *a, struct write_request *request);
/* Once the new file is the archive: the first comes before list_adopt(), and the second after. */
void repack_apply(const struct repack *r, struct arfs *a);
void repack_adopt(struct repack *r, struct arfs *a);
void repack_free(struct repack *r);
