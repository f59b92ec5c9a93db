#include "core/model/guess.h"

#include "core/base/view.h"
#include "core/model/list_private.h"
#include "core/object/object.h"

#include <stdlib.h>

const struct dialect *guess_dialect(struct extent content)
{
	uint8_t head[OBJECT_MAGIC_SIZE];
	size_t size = min_u64(content.size, sizeof head);
	struct object_report report = { 0 };
	struct view view = { 0 };
	struct arfs_error ignored;
	struct cursor bytes;

	if (!size || extent_read(content, 0, head, size, &ignored) < 0)
		return NULL;
	report.traits.kind = (uint8_t)object_identify(cursor_over(head, size, 0));
	/* Bitcode belongs to the platform of its triple, which lies far into it. */
	if (report.traits.kind == OBJECT_BITCODE &&
	    view_open(&view, content, &bytes, &ignored) == 0) {
		(void)!object_scan(bytes, &report, &ignored);
		(void)!view_close(&view, &ignored);
	}
	view_free(&view);
	object_report_free(&report);
	return report.traits.kind == OBJECT_NONE ? NULL : dialect_for_object(report.traits);
}

/* NULL while no member decides. */
static const struct dialect *dialect_for_members(const struct slice *slice)
{
	for_each_entry(e, slice)
		if (strcmp(e->member.name, PACKAGE_MARK) == 0)
			return dialect_with_trait(DIALECT_PACKAGE);
	for_each_entry(e, slice) {
		const struct dialect *dialect = guess_dialect(e->member.content.data);

		if (dialect)
			return dialect;
	}
	return NULL;
}

/* Moves the members of each rank to the end in turn, which keeps the order within a rank. */
static void sort_by_rank(struct member_list *list, struct slice *slice)
{
	AUTO_FREE struct entry **all = xcalloc(slice->count, sizeof(struct entry *));
	size_t count = 0, moved = 0;

	for_each_entry(e, slice)
		all[count++] = entry_edit(e);
	for (int rank = 0; moved < count; rank++) {
		for (size_t i = 0; i < count; i++) {
			if (library_name_rank(slice->library, all[i]->member.name) != rank)
				continue;
			list_apply(list,
			           &(struct change){ CHANGE_PLACE, all[i],
			                             .other = entry_prev(slice, &slice->head) });
			moved++;
		}
	}
}

/* Every member was written since the archive was empty, so none has a spelling to keep. */
static void switch_dialect(struct member_list *list, struct slice *slice,
                           const struct dialect *dialect)
{
	slice->library->state = NULL;
	library_set_dialect(slice->library, dialect);
	for_each_entry(e, slice) {
		entry_edit(e)->member.content.attrs.mode |= slice->library->mode_type;
		entry_edit(e)->unscanned = true;
	}
	if (dialect->traits & DIALECT_PACKAGE)
		sort_by_rank(list, slice);
}

void list_pick_dialect(struct member_list *list)
{
	struct slice *slice = list->slices[0];

	if (!list->dialect_is_open)
		return;
	const struct dialect *dialect = dialect_for_members(slice);

	list->dialect_is_picked = dialect != NULL;
	if (!dialect)
		dialect = dialect_default();
	if (dialect != slice->library->dialect)
		switch_dialect(list, slice, dialect);
}
