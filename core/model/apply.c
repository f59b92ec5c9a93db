/* apply.c: carrying out one change to a member list. */
#include "core/model/attrs.h"
#include "core/model/index_state.h"
#include "core/model/links.h"
#include "core/model/list_private.h"
#include "core/model/orphans.h"

#include <assert.h>

static void move_after(struct member_list *list, struct entry *e, struct entry *after)
{
	struct slice *slice = list->slices[e->slice];

	if (after == e || entry_next(slice, after) == e)
		return;
	e->moved |= entry_prev(slice, e) != NULL;
	links_move(slice, e, after);
	const bool is_last = entry_next(slice, e) == &slice->head;

	e->member.rank = after->member.rank + is_last;
	list->ranks_stale |= !is_last;
}

/* Gives `to` the content of `from`, and its flags.  It takes no reference. */
static void set_content(struct entry *to, const struct entry *from)
{
	to->member.content = from->member.content;
	to->live = from->live;
	to->external = from->external;
	to->attrs_changed = from->attrs_changed;
	to->unscanned = from->unscanned;
	to->owns_symbols = from->owns_symbols;
	to->emptied = from->emptied;
}

static void replace_content(struct member_list *list, struct entry *e, const struct entry *with)
{
	struct slice *slice = list->slices[e->slice];
	struct source *old = e->member.content.data.file;

	orphans_note_departure(list, e);
	slice->count += (size_t)with->live - (size_t)e->live;
	index_drop_symbols(e);
	set_content(e, with);
	e->origin = ORIGIN_NONE;
	source_ref(e->member.content.data.file);
	source_unref(old);
}

/* A written file that a commit found no symbols in may inherit those of its new position. */
static void rescan_if_unindexed(struct entry *e)
{
	const struct content *content = &e->member.content;

	e->unscanned |= (content->flags & CONTENT_FRESH) && content->traits.kind == OBJECT_NONE &&
	                !content->symbols.count;
}

static void swap_contents(struct member_list *list, struct entry *one, struct entry *other)
{
	struct slice *slice = list->slices[one->slice];
	const struct entry *origin = entry_origin(slice, one);
	struct entry spare = { 0 };

	orphans_note_departure(list, one);
	orphans_note_departure(list, other);
	set_content(&spare, one);
	set_content(one, other);
	set_content(other, &spare);
	links_set_origin(slice, one, entry_origin(slice, other));
	links_set_origin(slice, other, origin);
	rescan_if_unindexed(one);
	rescan_if_unindexed(other);
}

static void take_known(struct member_list *list, struct entry *e, const struct known_content *known)
{
	struct content *content = &e->member.content;

	content->symbols = known->symbols;
	content->traits = known->traits;
	content->flags |= known->dialect_flags;
	e->unscanned = !known->scanned;
	e->nested |= known->nested_origin != 0;
	if (!known->attrs_text && !known->nested_origin)
		return;
	struct content_extra *extra =
	        content_new_extra(content, &list->slices[e->slice]->library->arena);

	extra->attrs_text = known->attrs_text;
	extra->nested_origin = known->nested_origin;
}

static void write_content(struct member_list *list, struct entry *e, const struct change *c)
{
	const struct entry written = {
		.member.content = { .data = c->data, .attrs = c->attrs, .flags = CONTENT_FRESH },
		.live = true,
		.external = c->kind == CHANGE_LINK,
		.unscanned = true,
	};

	assert(entry_prev(list->slices[e->slice], e)); /* M1 */
	assert(list->thin || !written.external);
	replace_content(list, e, &written);
	if (c->known)
		take_known(list, e, c->known);
}

struct committed_attrs {
	const struct entry *origin;
	struct attrs attrs;
};

static bool has_origin(const void *item, const void *origin)
{
	return ((const struct committed_attrs *)item)->origin == origin;
}

static struct committed_attrs *find_committed(const struct member_list *list,
                                              const struct entry *origin)
{
	return table_find(&list->committed_attrs, hash_pointer(origin), has_origin, origin);
}

struct attrs list_committed_attrs(const struct member_list *list, const struct entry *e)
{
	const struct committed_attrs *found = find_committed(list, e);

	return found ? found->attrs : e->member.content.attrs;
}

void list_forget_committed_attrs(struct member_list *list)
{
	table_free(&list->committed_attrs);
	arena_free(&list->committed_attrs_memory);
}

static void set_attrs(struct member_list *list, struct entry *e, struct attrs attrs)
{
	const struct entry *origin = entry_origin(list->slices[e->slice], e);
	struct committed_attrs *committed = origin ? find_committed(list, origin) : NULL;

	if (origin && !committed) {
		committed = arena_alloc(&list->committed_attrs_memory, sizeof *committed);
		*committed = (struct committed_attrs){ origin, e->member.content.attrs };
		table_add(&list->committed_attrs, hash_pointer(origin), committed);
	}
	e->member.content.attrs = attrs;
	e->attrs_changed = !committed || !attrs_are_equal(committed->attrs, attrs);
}

void list_apply(struct member_list *list, const struct change *c)
{
	struct entry *e = entry_edit(c->entry);

	assert(entry_is_head(e) == (c->kind == CHANGE_SHOW_SLICE || c->kind == CHANGE_HIDE_SLICE));
	assert(!c->other || c->other->slice == e->slice); /* M3 */
	list->generation++;
	switch (c->kind) {
	case CHANGE_PLACE:
		move_after(list, e, entry_edit(c->other));
		break;
	case CHANGE_DATA:
	case CHANGE_LINK:
		write_content(list, e, c);
		break;
	case CHANGE_CLEAR:
		replace_content(list, e, &(const struct entry){ 0 });
		break;
	case CHANGE_ATTRS:
		set_attrs(list, e, c->attrs);
		break;
	case CHANGE_SWAP:
		swap_contents(list, e, entry_edit(c->other));
		break;
	case CHANGE_SHOW_SLICE:
		list->slices[e->slice]->shown = true;
		break;
	case CHANGE_HIDE_SLICE:
		list->slices[e->slice]->shown = list->slices[e->slice]->stays_empty = false;
		break;
	case CHANGE_OWN:
		e->owns_file = true;
		break;
	case CHANGE_EMPTIED:
	case CHANGE_RESUMED:
		e->emptied = c->kind == CHANGE_EMPTIED;
		break;
	}
}
