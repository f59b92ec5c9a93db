/* adopt.c: making the list describe the file that a commit has written. */
#include "core/model/index_state.h"
#include "core/model/list_private.h"
#include "core/model/thin.h"

static void adopt_content(struct entry *e, struct source *plain,
                          struct placement_reader *placements)
{
	struct content *content = &e->member.content;
	const struct placement placed = placement_next(placements, content);

	if (content_is_compressed(content)) {
		content->either.extra->compressed.file = plain;
		content->either.extra->compressed.offset = placed.offset;
	} else if (!e->external) {
		source_unref(content->data.file);
		content->data.file = source_ref(plain);
		content->data.offset = placed.offset;
	}
	content_set_header_hash(content, placed.header_hash);
	content->header_size = placed.header_size;
	content->pad = placed.pad;
	content->flags &= (uint8_t)~CONTENT_HAS_PAD;
	if (placed.has_pad)
		content->flags |= CONTENT_HAS_PAD;
}

void list_adopt(struct member_list *list, const struct list_commit *commit)
{
	struct placement_reader placements = { .all = &commit->placements };

	for (size_t i = 0; i < list->slice_count; i++) {
		struct slice *slice = list->slices[i];

		for_each_position(position, slice) {
			struct entry *e = entry_edit(position);

			if (e->live)
				adopt_content(e, commit->plain, &placements);
			e->origin = e->live ? ORIGIN_HERE : ORIGIN_NONE;
			e->committed = e->live;
			e->moved = e->attrs_changed = e->emptied = false;
		}
		slice->library->has_index = commit->requests[i].indexed;
		slice->library->foreign_table = NULL;
		slice->stored = !commit->requests[i].omitted;
		slice->stays_empty &= !slice->count;
		slice->index->stored = STORED_CURRENT;
	}
	list_forget_committed_attrs(list);
	list->dialect_is_open &= !list->dialect_is_picked;
	source_unref(list->container.file);
	source_unref(list->container.plain);
	list->container.file = source_ref(commit->file);
	list->container.plain = source_ref(commit->plain);
	list->file_mtime = commit->st->st_mtim;
	if (list->thin)
		thin_set_home(list->thin,
		              &(struct list_home){ thin_base(list->thin)->directory, *commit->st });
}
