/* bsd.c: names with no slash or after the header, and the index "__.SYMDEF". */
#include "core/format/unix/family.h"

static enum bid bid(const struct library *lib)
{
	if (unix_is_blank(lib))
		return BID_POSSIBLE;
	if (unix_looks_svr4(lib))
		return BID_NO;
	return BID_LIKELY;
}

/* BSD has no 64-bit index of its own, so LLVM puts the SVR4 one in front of these members. */
static void choose_tables(struct layout *layout)
{
	if (layout->is_64bit && !layout->style->is_64bit)
		layout->formats[SLOT_INDEX] = &svr4_index;
}

static const struct unix_rules rules = {
	.short_form = FORM_INLINE,
	.long_form = FORM_INLINE,
	.index_format = &ranlib_index,
	.choose_tables = choose_tables,
};

static const struct dialect_ops ops = { UNIX_MAGIC, &unix_family, &rules, .bid = bid };

const struct dialect dialect_bsd = { "bsd", DIALECT_RANLIB, &ops };
