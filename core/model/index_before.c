#include "core/model/index_before.h"

#include "core/model/index_state.h"
#include "core/model/list_private.h"

/* A note outlives a commit, but is renewed before its position can be asked about again. */
struct position_note {
	const struct entry *position;
	struct committed_content content;
};

static bool has_position(const void *note, const void *position)
{
	return ((const struct position_note *)note)->position == position;
}

static struct position_note *note_of(const struct slice *slice, const struct entry *position)
{
	return table_find(&slice->index->before.notes, hash_pointer(position), has_position,
	                  position);
}

void index_before_note(struct member_list *list, const struct entry *e)
{
	struct slice *slice = list->slices[e->slice];
	struct index_before *before = &slice->index->before;
	const struct content *content = &e->member.content;

	if (e->origin != ORIGIN_HERE)
		return;
	if (before->file != list->container.plain)
		index_before_free(slice);
	before->file = list->container.plain;
	struct position_note *note = note_of(slice, e);

	if (!note && !content->symbols.count)
		return;
	if (!note) {
		note = arena_alloc(&before->arena, sizeof *note);
		note->position = e;
		table_add(&before->notes, hash_pointer(e), note);
	}
	note->content.data = content->data.file == before->file && !e->external
	                             ? content->data
	                             : (struct extent){ 0 };
	if (symbols_equal(note->content.symbols, content->symbols))
		return;
	note->content.symbols = content->symbols;
	if (e->owns_symbols)
		note->content.symbols.names =
		        arena_copy(&before->arena, content->symbols.names, content->symbols.size);
}

const struct committed_content *index_before_of(const struct slice *slice,
                                                const struct entry *position)
{
	if (!position->committed || position->origin == ORIGIN_HERE)
		return NULL;
	const struct position_note *note = note_of(slice, position);

	return note && note->content.symbols.count ? &note->content : NULL;
}

void index_before_free(struct slice *slice)
{
	table_free(&slice->index->before.notes);
	arena_free(&slice->index->before.arena);
	slice->index->before = (struct index_before){ 0 };
}
