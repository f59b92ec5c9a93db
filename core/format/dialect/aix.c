/* aix.c: the big and the small AIX format.  aix/family.h has the layout. */
#include "core/format/aix/family.h"

static void adopt(struct library *lib)
{
	if (!lib->state)
		lib->state = arena_alloc(&lib->arena, sizeof(struct aix_style));
}

static uint64_t index_size(const struct library *lib)
{
	const struct aix_style *style = lib->state;

	return style->tables[AIX_INDEX_32].content.data.size +
	       style->tables[AIX_INDEX_64].content.data.size;
}

static uint64_t index_date(const struct library *lib)
{
	const struct aix_style *style = lib->state;

	return max_u64(style->tables[AIX_INDEX_32].content.attrs.date,
	               style->tables[AIX_INDEX_64].content.attrs.date);
}

/* The header has no field for a name: each one follows it. */
static void list_long_names(const struct library *lib, const struct write_request *request,
                            name_visitor *visit, void *context)
{
	(void)lib;
	for (size_t i = 0; i < request->count; i++)
		visit(context, request->members[i]->name);
}

static uint64_t max_member_size(const struct library *lib, const char *name)
{
	(void)name;
	return min_u64(aix_rules_of(lib)->max_file_size, INT64_MAX / MAX_MEMBERS);
}

static bool is_home_of(struct object_traits traits)
{
	return traits.kind == OBJECT_XCOFF || traits.flags & OBJECT_FOR_AIX;
}

static const struct family aix_family = {
	.attrs = { AIX_ATTRS_WIDTHS },
	.read = aix_read,
	.adopt = adopt,
	.load_index = aix_load_index,
	.index_size = index_size,
	.index_date = index_date,
	.plan = aix_plan,
	.list_index = aix_list_index,
	.list_long_names = list_long_names,
	.max_member_size = max_member_size,
};

static const struct aix_rules big_rules = { 20, sizeof(uint64_t), true, INT64_MAX };
static const struct aix_rules small_rules = { 12, sizeof(uint32_t), false, UINT32_MAX };

static const struct dialect_ops big_ops = { "<bigaf>\n", &aix_family, &big_rules,
	                                    .is_home_of = is_home_of };
static const struct dialect_ops small_ops = { "<aiaff>\n", &aix_family, .rules = &small_rules };

const struct dialect dialect_aix = { "aix", DIALECT_FOR_AIX, &big_ops };
const struct dialect dialect_aix_small = { "aix-small", DIALECT_FOR_AIX, &small_ops };
