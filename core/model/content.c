/* content.c: choosing between a member's stored bytes and the file of a thin member. */
#include "core/model/content.h"

#include "core/model/list_private.h"
#include "core/model/thin.h"

int content_open(const struct member_list *list, const struct entry *e, struct extent *out,
                 struct arfs_error *err)
{
	if (e->external)
		return thin_content(list->thin, e, out, NULL, err);
	*out = e->member.content.data;
	source_ref(out->file);
	return 0;
}

const char *content_member_name(const struct member_list *list, const struct entry *e)
{
	if (e->external)
		return thin_member_name(list->thin, e);
	return e->member.name;
}

int content_unopened(const struct member_list *list, const struct entry *e, struct extent *out,
                     struct arfs_error *err)
{
	if (e->external)
		return thin_content_unopened(list->thin, e, out, err);
	return content_open(list, e, out, err);
}
