/* gnu.c: GNU and plain SVR4 archives, with a 32-bit or a 64-bit index. */
#include "core/format/unix/family.h"

static enum bid bid_gnu(const struct library *lib)
{
	return common_looks_svr4(lib) ? BID_LIKELY : BID_NO;
}

static enum bid bid_gnu64(const struct library *lib)
{
	const struct style *h = lib->state;

	if (!common_looks_svr4(lib))
		return BID_NO;
	if (!lib->has_index)
		return BID_POSSIBLE;
	return h->wide ? BID_SURE : BID_NO;
}

static const struct common_rules gnu_rules = {
	.short_form = FORM_SLASH,
	.long_form = FORM_TABLE,
	.index_format = &svr4_index,
};

static const struct common_rules gnu64_rules = {
	.short_form = FORM_SLASH,
	.long_form = FORM_TABLE,
	.index_format = &svr4_index,
	.wide = true,
};

static const struct dialect_ops gnu_ops = { COMMON_MAGIC, &common_family, &gnu_rules,
	                                    .bid = bid_gnu };
static const struct dialect_ops gnu64_ops = { COMMON_MAGIC, &common_family, &gnu64_rules,
	                                      .bid = bid_gnu64 };

const struct dialect dialect_gnu = { "gnu", DIALECT_PADS_INDEX, &gnu_ops };
const struct dialect dialect_gnu64 = { "gnu64", DIALECT_PADS_INDEX, &gnu64_ops };
