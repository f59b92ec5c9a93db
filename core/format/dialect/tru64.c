/* tru64.c: archives of ECOFF objects, for Tru64 on Alpha and for the older systems on MIPS.  Names
 * have no slash, and the index is a hash table. */
#include "core/format/unix/family.h"
#include "core/format/unix/symtab_hash.h"

static enum bid bid(const struct library *lib)
{
	const struct style *style = lib->state;

	if (style->has_compressed)
		return BID_NO;
	if (style->index_format == &hash_index)
		return BID_MARKED;
	if (lib->has_index || saw_form(style, FORM_SLASH) || saw_form(style, FORM_INLINE))
		return BID_NO;
	if (style->spaced_offsets || (lib->count && hash_index_name_for(lib->members[0])))
		return BID_SURE;
	return BID_POSSIBLE;
}

static bool is_home_of(struct object_traits traits)
{
	return traits.kind == OBJECT_ECOFF;
}

/* A first long name is written as GNU ar writes it for these objects. */
static void adopt(struct library *lib, struct style *style)
{
	(void)lib;
	if (has_table(style, SLOT_NAMES))
		return;
	style->spaced_offsets = true;
	style->terminator = "\n";
}

static const struct unix_rules rules = {
	.short_form = FORM_BARE,
	.long_form = FORM_TABLE,
	.index_format = &hash_index,
	.adopt = adopt,
};

static const struct dialect_ops ops = { UNIX_MAGIC, &unix_family, &rules, .bid = bid,
	                                .is_home_of = is_home_of };

const struct dialect dialect_tru64 = { "tru64", DIALECT_FOR_ECOFF, &ops };
