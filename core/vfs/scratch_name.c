#include "core/vfs/scratch_name.h"

#include "core/base/text.h"
#include "core/disk/sidecar.h"

#include <fnmatch.h>
#include <string.h>

/* vim counts its swap files down from .swp, and .swx is its test of the filesystem.  The range
 * stops short of .swf, which is a format of its own. */
static const struct {
	const char *pattern;
	enum scratch_kind kind;
} patterns[] = {
	{ ".?*.sw[g-px]", SCRATCH_SWAP }, { ".sw[g-px]", SCRATCH_SWAP },
	{ ".?*.swpx", SCRATCH_SWAP },     { ".#?*", SCRATCH_SWAP },
	{ "#?*#", SCRATCH_SWAP },         { "?*~", SCRATCH_BACKUP },
	{ "?*.orig", SCRATCH_COPY },      { "?*.rej", SCRATCH_COPY },
	{ "?*.bak", SCRATCH_COPY },       { "?*.save", SCRATCH_COPY },
	{ ".?*.arfs", SCRATCH_JOURNAL },
};

static enum scratch_kind kind_of_name(const char *name)
{
	for (size_t i = 0; i < COUNT_OF(patterns); i++)
		if (fnmatch(patterns[i].pattern, name, 0) == 0)
			return patterns[i].kind;
	return SCRATCH_NONE;
}

static bool is_in_journal(const char *path)
{
	const char *slash = strrchr(path, '/');

	if (!slash || !sidecar_has_such_name(slash + 1))
		return false;
	AUTO_FREE char *directory = xasprintf("%.*s", (int)(slash - path), path);

	return kind_of_name(text_basename(directory)) == SCRATCH_JOURNAL;
}

enum scratch_kind scratch_kind_of(const char *path, bool is_directory)
{
	const enum scratch_kind kind = kind_of_name(text_basename(path));

	if (is_in_journal(path) && !is_directory)
		return SCRATCH_JOURNAL;
	return is_directory == (kind == SCRATCH_JOURNAL) ? kind : SCRATCH_NONE;
}
