#include "core/vfs/pending.h"

static const char *path_of(struct buf *out, const struct vfs *v, const struct entry *e)
{
	const char *arch = list_slice_of(arfs_list(v->archive), e)->arch;

	buf_truncate(out, 0);
	/* What was removed before a crash has no place in this mount. */
	if (e->owner)
		place_add_path(out, e->owner, true);
	else
		buf_printf(out, "%s%s%s", arch ? arch : "", arch ? "/" : "", e->member.name);
	return buf_text(out);
}

static bool is_same(const void *item, const void *key)
{
	return item == key;
}

static const char *kind_of(const struct entry *e, const struct table *renamed_away)
{
	const struct place *p = e->owner;

	if (p && p->entry == e && p->node && p->node->draft)
		return p->node->failure ? "incomplete" : "writing";
	if (!e->live)
		return e->committed && !table_find(renamed_away, hash_pointer(e), is_same, e)
		               ? "deleted"
		               : NULL;
	if (!e->origin)
		return e->committed ? "modified" : "added";
	if (e->origin != e)
		return "renamed";
	return e->attrs_changed ? "modified" : e->moved ? "moved" : NULL;
}

void pending_list(const struct vfs *v, pending_visitor *visit, void *context)
{
	AUTO_BUF struct buf path = { 0 };
	AUTO_BUF struct buf from = { 0 };
	struct table renamed_away = { 0 };

	for (size_t i = 0;
	     arfs_has_journal(v->archive) && i < list_slice_count(arfs_list(v->archive)); i++) {
		const struct slice *slice = list_slice(arfs_list(v->archive), i);

		for_each_entry(e, slice)
			if (e->origin && e->origin != e)
				table_add(&renamed_away, hash_pointer(e->origin), e->origin);
		for (const struct entry *e = slice->head.next; e != &slice->head; e = e->next) {
			const char *kind = kind_of(e, &renamed_away);

			if (kind)
				visit(context, kind, path_of(&path, v, e),
				      e->origin && strcmp(kind, "renamed") == 0
				              ? path_of(&from, v, e->origin)
				              : "");
		}
	}
	table_free(&renamed_away);
}
