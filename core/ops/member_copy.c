#include "core/ops/member_copy.h"

#include "core/base/text.h"
#include "core/model/content.h"

int member_copy_of(const struct member_list *list, const struct entry *e, struct member_copy *copy,
                   struct arfs_error *err)
{
	const struct slice *slice = list_slice_of(list, e);
	const struct content *content = &e->member.content;

	*copy = (struct member_copy){ .name = content_member_name(list, e),
		                      .attrs = content->attrs,
		                      .from = slice->library->dialect,
		                      .deterministic = slice->deterministic };
	/* A thin member loses its directories, as it does when ar adds the file. */
	if (e->external)
		copy->name = text_basename(copy->name);
	copy->known.attrs_text = content_extra(content)->attrs_text;
	return content_unopened(list, e, &copy->data, err);
}

struct known_content member_copy_known(const struct member_copy *copy, const struct library *to)
{
	struct known_content known = copy->known;

	if (copy->from != to->dialect)
		known.dialect_flags = 0;
	if (!copy->from || !library_headers_match(&(struct library){ .dialect = copy->from }, to))
		known.attrs_text = NULL;
	return known;
}

void member_copy_drop(struct member_copy *copy)
{
	source_unref(copy->data.file);
}
