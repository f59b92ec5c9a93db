/* thin.c: the GNU layout with headers only.  Every name is a path, and goes into the table
 * of names; "/n:origin" stands for the member whose header lies at `origin` of that archive. */
#include "core/format/unix/family.h"

static void adopt(struct library *lib, struct style *style)
{
	(void)lib;
	if (style->sharing == SHARE_NONE && !style->repeats_neighbours)
		style->sharing = SHARE_NEIGHBOURS;
}

static const struct unix_rules rules = {
	.short_form = FORM_TABLE,
	.short_form_is_fixed = true,
	.long_form = FORM_TABLE,
	.index_format = &svr4_index,
	.adopt = adopt,
};

static const struct dialect_ops ops = { "!<thin>\n", &unix_family, .rules = &rules };

const struct dialect dialect_thin = { "thin", DIALECT_THIN, &ops };
