/* deb.c: Debian packages, and the .ipk files that are built like them.  dpkg wants its
 * three members in order, short names, and no index. */
#include "core/format/dialect/deb.h"

#include "core/format/unix/family.h"

static bool is_tar_named(const char *name, const char *stem)
{
	if (strncmp(name, stem, strlen(stem)) != 0)
		return false;
	const struct codec *codec = codec_for_name(name);

	return strcmp(name + strlen(stem), codec ? codec->suffix : "") == 0;
}

enum deb_role deb_role_of(const char *member_name)
{
	if (strcmp(member_name, PACKAGE_MARK) == 0)
		return DEB_VERSION;
	if (is_tar_named(member_name, "control.tar"))
		return DEB_CONTROL;
	if (is_tar_named(member_name, "data.tar"))
		return DEB_DATA;
	return DEB_OTHER;
}

bool deb_is_signature(const char *member_name)
{
	return strncmp(member_name, "_gpg", strlen("_gpg")) == 0;
}

bool deb_is_for_opkg(const char *file_name)
{
	const char *suffix = strrchr(file_name, '.');

	return suffix && (strcmp(suffix, ".ipk") == 0 || strcmp(suffix, ".opk") == 0);
}

bool deb_takes_codec(bool is_for_opkg, enum deb_role part, const struct codec *codec)
{
	if (is_for_opkg)
		return codec && codec != &codec_lzma;
	if (codec == &codec_bzip2 || codec == &codec_lzma)
		return part == DEB_DATA;
	return codec != &codec_lz4;
}

static int name_rank(const char *name)
{
	return (int)deb_role_of(name);
}

static enum bid bid(const struct library *lib)
{
	const struct style *style = lib->state;

	if (lib->has_index || style->has_compressed)
		return BID_NO;
	if (unix_starts_with(lib, PACKAGE_MARK))
		return BID_MARKED;
	if (unix_is_blank(lib))
		return BID_POSSIBLE;
	if (unix_looks_svr4(lib))
		return BID_NO;
	/* A package that is still being put together. */
	if (saw_form(style, FORM_BARE) && deb_role_of(lib->members[0]->name) != DEB_OTHER)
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
