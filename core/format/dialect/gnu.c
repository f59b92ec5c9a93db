/* gnu.c: GNU and plain SVR4 archives, with a 32-bit or a 64-bit index. */
#include "core/format/unix/family.h"

static enum bid bid_gnu(const struct library *lib)
{
	if (unix_looks_svr4(lib))
		return BID_LIKELY;
	return BID_NO;
}

static enum bid bid_gnu64(const struct library *lib)
{
	const struct style *style = lib->state;

	if (!unix_looks_svr4(lib))
		return BID_NO;
	if (!lib->has_index)
		return BID_POSSIBLE;
	if (style->is_64bit)
		return BID_SURE;
	return BID_NO;
}

static const struct unix_rules gnu_rules = {
	.short_form = FORM_SLASH,
	.long_form = FORM_TABLE,
	.index_format = &svr4_index,
};

static const struct unix_rules gnu64_rules = {
	.short_form = FORM_SLASH,
	.long_form = FORM_TABLE,
	.index_format = &svr4_index,
	.is_64bit = true,
};

static const struct dialect_ops gnu_ops = { UNIX_MAGIC, &unix_family, &gnu_rules, .bid = bid_gnu };
static const struct dialect_ops gnu64_ops = { UNIX_MAGIC, &unix_family, &gnu64_rules,
	                                      .bid = bid_gnu64 };

const struct dialect dialect_gnu = { "gnu", DIALECT_PADS_INDEX, &gnu_ops };
const struct dialect dialect_gnu64 = { "gnu64", DIALECT_PADS_INDEX, &gnu64_ops };
