/* deb.c: Debian packages, and the .ipk files that are built like them.  dpkg wants its
 * three members in order, short names, and no index. */
#include "core/format/unix/family.h"

enum rank {
	RANK_VERSION,
	RANK_CONTROL,
	RANK_DATA,
	RANK_OTHER,
};

static bool is_tar_named(const char *name, const char *stem)
{
	static const char *const suffixes[] = { "", ".gz", ".xz", ".zst", ".bz2", ".lzma" };

	if (strncmp(name, stem, strlen(stem)) != 0)
		return false;
	for (size_t i = 0; i < COUNT_OF(suffixes); i++)
		if (strcmp(name + strlen(stem), suffixes[i]) == 0)
			return true;
	return false;
}

static int name_rank(const char *name)
{
	if (strcmp(name, "debian-binary") == 0)
		return RANK_VERSION;
	if (is_tar_named(name, "control.tar"))
		return RANK_CONTROL;
	if (is_tar_named(name, "data.tar"))
		return RANK_DATA;
	return RANK_OTHER;
}

static enum bid bid(const struct library *lib)
{
	const struct style *style = lib->state;

	if (lib->has_index || style->has_compressed)
		return BID_NO;
	if (unix_starts_with(lib, "debian-binary"))
		return BID_MARKED;
	if (unix_is_blank(lib))
		return BID_POSSIBLE;
	if (unix_looks_svr4(lib))
		return BID_NO;
	/* A package that is still being put together. */
	if (saw_form(style, FORM_BARE) && name_rank(lib->members[0]->name) != RANK_OTHER)
		return BID_SURE;
	return BID_POSSIBLE;
}

static int check_lasting_name(const struct library *lib, const char *name, struct arfs_error *err)
{
	const struct member fresh = { .name = name };

	if (name_form_of(lib->state, &fresh) != FORM_INLINE)
		return 0;
	return arfs_fail(
	        err, EINVAL,
	        "%.200s: dpkg rejects a package with a name that is long, or has a slash or a "
	        "space in it",
	        name);
}

static const struct unix_rules rules = {
	.short_form = FORM_BARE,
	.long_form = FORM_INLINE,
	.index_format = &svr4_index,
};

static const struct dialect_ops ops = {
	.magic = UNIX_MAGIC,
	.family = &unix_family,
	.rules = &rules,
	.bid = bid,
	.check_lasting_name = check_lasting_name,
	.name_rank = name_rank,
};

const struct dialect dialect_deb = {
	"deb", DIALECT_PACKAGE | DIALECT_NEVER_INDEXED | DIALECT_MODE_HAS_TYPE, &ops
};
