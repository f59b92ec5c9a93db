/* go.c: Go's package archives: names of up to 16 bytes, NUL for a pad, and no index.
 * "__.PKGDEF" is an ordinary member. */
#include "core/format/unix/family.h"

static enum bid bid(const struct library *lib)
{
	const struct style *style = lib->state;

	if (lib->has_index || style->has_compressed || style->forms_seen & ~(1U << FORM_BARE))
		return BID_NO;
	if (unix_starts_with(lib, "__.PKGDEF") || unix_starts_with(lib, "_go_.o"))
		return BID_SURE;
	return BID_POSSIBLE;
}

/* Go's tools look for the export data in the first member. */
static int name_rank(const char *name)
{
	return strcmp(name, "__.PKGDEF") != 0;
}

static const struct unix_rules rules = {
	.short_form = FORM_BARE,
	.long_form = FORM_NONE,
	.index_format = &svr4_index,
	.pads_with_nul = true,
};

static const struct dialect_ops ops = { UNIX_MAGIC, &unix_family, &rules, .bid = bid,
	                                .name_rank = name_rank };

const struct dialect dialect_go = { "go", DIALECT_NEVER_INDEXED, &ops };
