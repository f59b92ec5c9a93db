/* scratch_name.h: the names of files that programs make for their own use while they edit another.
 * The rule is the same for a library, a thin archive and a package.  Any thread may call. */
#pragma once

#include <stdbool.h>

enum scratch_kind {
	SCRATCH_NONE,
	SCRATCH_SWAP,   /* a swap, lock or auto-save file of vim, nano or Emacs */
	SCRATCH_BACKUP, /* the version before an editor's save */
	SCRATCH_COPY,   /* what patch, sed -i.bak and the like leave; users choose such names too */
	SCRATCH_JOURNAL, /* .ARCHIVE.arfs, for an archive that is a member, and arfs's files in it
	                  */
};

/* `path` has slashes between its components, or is one name. */
enum scratch_kind scratch_kind_of(const char *path, bool is_directory);
