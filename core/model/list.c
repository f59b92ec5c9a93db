/* list.c: opening a member list, applying changes to it, and adopting a commit. */
#include "core/model/list_private.h"

#include "core/model/legacy.h"
#include "core/model/thin.h"

#include <assert.h>
#include <inttypes.h>
#include <stdlib.h>

static bool is_deterministic(const struct member_list *list, const struct slice *slice)
{
	if (list->options.deterministic != DETERMINISTIC_AUTO)
		return list->options.deterministic == DETERMINISTIC_YES;
	for_each_entry(e, slice) {
		struct attrs s = e->member.content.attrs;

		/* llvm-ar dates Darwin members that share a name 1, 2, 3 to tell them apart. */
		if (s.date > slice->count || s.uid || s.gid)
			return false;
	}
	return true;
}

static void link_members(struct member_list *list, size_t index)
{
	struct slice *slice = list->slices[index];
	struct library *lib = &list->container.slices[index].library;
	bool thin = lib->dialect->traits & DIALECT_THIN;
	struct entry *last = &slice->head;

	slice->library = lib;
	slice->arch = list->container.slices[index].arch;
	slice->count = lib->count;
	slice->head = (struct entry){ .id = NO_ID, .slice = (uint16_t)index };
	for (size_t i = 0; i < lib->count; i++) {
		struct entry *e = CONTAINER_OF(lib->members[i], struct entry, member);

		e->prev = last;
		last = last->next = e;
		e->origin = e;
		e->member.rank = (uint32_t)i + 1;
		e->slice = (uint16_t)index;
		e->committed = e->live = true;
		e->external = thin;
		e->nested = thin && thin_origin(&e->member);
		e->owns_file = thin && !e->nested;
		source_ref(e->member.content.data.file);
	}
	last->next = &slice->head;
	slice->head.prev = last;
	slice->deterministic = is_deterministic(list, slice);
}

int list_open(struct member_list **out, struct container *container, const struct list_home *home,
              const struct list_options *options, struct arfs_error *err)
{
	struct member_list *list = xcalloc(1, sizeof *list);

	*out = list;
	list->options = *options;
	list->container = *container;
	*container = (struct container){ 0 };
	list->file_mtime = home->st.st_mtim;
	list->slice_count = list->container.count;
	list->slices = xcalloc(list->slice_count, sizeof(struct slice *));
	for (size_t i = 0; i < list->slice_count; i++) {
		list->slices[i] = xcalloc(1, sizeof(struct slice));
		link_members(list, i);
	}
	if (!(list_dialect(list)->traits & DIALECT_THIN))
		return 0;
	list->thin = thin_new(home, options);
	return thin_load_nested(list->thin, list->slices[0], err);
}

void list_close(struct member_list *list)
{
	if (!list)
		return;
	for (size_t i = 0; i < list->slice_count; i++) {
		for_each_entry(e, list->slices[i])
			source_unref(e->member.content.data.file);
		legacy_free(list->slices[i]);
		free(list->slices[i]);
	}
	thin_close(list->thin);
	container_free(&list->container);
	free((void *)list->slices);
	free(list);
}

void list_set_home(struct member_list *list, const struct list_home *home)
{
	list->file_mtime = home->st.st_mtim;
	if (list->thin)
		thin_set_home(list->thin, home);
}

size_t list_slice_count(const struct member_list *list)
{
	return list->slice_count;
}

struct slice *list_slice(const struct member_list *list, size_t index)
{
	return list->slices[index];
}

struct slice *list_slice_of(const struct member_list *list, const struct entry *e)
{
	return list->slices[e->slice];
}

const struct dialect *list_dialect(const struct member_list *list)
{
	return list->slices[0]->library->dialect;
}

const struct container *list_container(const struct member_list *list)
{
	return &list->container;
}

void list_set_codec(struct member_list *list, const struct codec *codec)
{
	list->container.compressed = codec;
}

void list_follow_name(struct member_list *list, const char *file_name)
{
	container_follow_name(&list->container, file_name);
}

struct thin *list_thin(const struct member_list *list)
{
	return list->thin;
}

uint64_t list_generation(const struct member_list *list)
{
	return list->generation;
}

struct entry *list_new_entry(struct member_list *list, struct slice *slice, const char *name)
{
	struct arena *arena = &slice->library->arena;
	struct entry *e = arena_alloc(arena, sizeof *e);

	e->member.name = arena_copy(arena, name, strlen(name));
	(void)list;
	e->id = NO_ID;
	e->slice = slice->head.slice;
	return e;
}

struct entry *slice_place_for(struct slice *slice, const char *name)
{
	int rank = library_name_rank(slice->library, name);
	struct entry *e = slice->head.prev;

	while (e != &slice->head && library_name_rank(slice->library, e->member.name) > rank)
		e = e->prev;
	return e;
}

static void place(struct member_list *list, struct entry *e, struct entry *after)
{
	if (after == e || after->next == e)
		return;
	if (e->prev) {
		e->prev->next = e->next;
		e->next->prev = e->prev;
		e->moved = true;
	}
	e->prev = after;
	e->next = after->next;
	e->next->prev = e;
	after->next = e;
	e->member.rank = after->member.rank + 1;
	list->ranks_stale |= e->next != &list->slices[e->slice]->head;
}

/* Gives `to` the body of `from`, with all that goes along.  References are the caller's affair. */
static void set_content(struct entry *to, const struct entry *from)
{
	to->member.content = from->member.content;
	to->origin = from->origin;
	to->live = from->live;
	to->external = from->external;
	to->attrs_changed = from->attrs_changed;
	to->unscanned = from->unscanned;
	to->emptied = from->emptied;
}

static void replace_content(struct member_list *list, struct entry *e, const struct entry *with)
{
	struct slice *slice = list->slices[e->slice];
	struct source *old = e->member.content.data.file;

	legacy_note_departure(list, e);
	slice->count += (size_t)with->live - (size_t)e->live;
	set_content(e, with);
	source_ref(e->member.content.data.file);
	source_unref(old);
}

/* A written file that a commit found nothing in may take over the entries of its new place. */
static void reconsider(struct entry *e)
{
	const struct content *content = &e->member.content;

	e->unscanned |= (content->flags & CONTENT_FRESH) && content->traits.kind == OBJECT_NONE &&
	                !content->symbols.count;
}

static void swap_bodies(struct member_list *list, struct entry *one, struct entry *other)
{
	struct entry spare = { 0 };

	legacy_note_departure(list, one);
	legacy_note_departure(list, other);
	set_content(&spare, one);
	set_content(one, other);
	set_content(other, &spare);
	reconsider(one);
	reconsider(other);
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
	content->extra =
	        arena_alloc(&list->slices[e->slice]->library->arena, sizeof *content->extra);
	content->extra->attrs_text = known->attrs_text;
	content->extra->nested_origin = known->nested_origin;
}

void list_apply(struct member_list *list, const struct change *c)
{
	struct entry *e = entry_edit(c->entry), spare = { 0 };

	list->generation++;
	switch (c->kind) {
	case CHANGE_PLACE:
		place(list, e, entry_edit(c->other));
		break;
	case CHANGE_DATA:
	case CHANGE_LINK:
		spare.member.content = (struct content){ .data = c->data,
			                                 .attrs = c->attrs,
			                                 .flags = CONTENT_FRESH };
		spare.live = spare.unscanned = true;
		spare.external = c->kind == CHANGE_LINK;
		replace_content(list, e, &spare);
		if (c->known)
			take_known(list, e, c->known);
		break;
	case CHANGE_CLEAR:
		replace_content(list, e, &spare);
		break;
	case CHANGE_ATTRS:
		e->member.content.attrs = c->attrs;
		e->attrs_changed = true;
		break;
	case CHANGE_SWAP:
		swap_bodies(list, e, entry_edit(c->other));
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

uint32_t list_number_entries(struct member_list *list)
{
	uint32_t id = 0;

	for (size_t i = 0; i < list->slice_count; i++) {
		struct entry *head = &list->slices[i]->head;

		for (struct entry *e = head->next; e != head; e = e->next) {
			e->id = e->live ? id++ : NO_ID;
			e->emptied = false;
		}
	}
	return id;
}

void list_set_id(struct member_list *list, const struct entry *e, uint32_t id)
{
	assert(e->slice < list->slice_count && !entry_is_head(e));
	entry_edit(e)->id = id;
}

void list_set_traits(struct member_list *list, const struct entry *e, struct object_traits traits)
{
	assert(e->slice < list->slice_count && e->live);
	entry_edit(e)->member.content.traits = traits;
}

void list_set_unscanned(struct member_list *list, const struct entry *e)
{
	assert(e->slice < list->slice_count && e->live);
	entry_edit(e)->unscanned = true;
}

int list_pack(struct member_list *list, const struct entry *e, struct source *scratch,
              uint64_t *scratch_end, struct arfs_error *err)
{
	return library_pack(list->slices[e->slice]->library, &entry_edit(e)->member.content,
	                    scratch, scratch_end, err);
}

int list_check_size(const struct member_list *list, const struct entry *e, uint64_t size,
                    struct arfs_error *err)
{
	const struct library *lib = list->slices[e->slice]->library;
	uint64_t limit = library_max_member_size(lib, e->member.name);

	if (size <= limit)
		return 0;
	return arfs_fail(err, EFBIG, "%s: a member of a %s archive holds at most %" PRIu64 " bytes",
	                 e->member.name, lib->dialect->name, limit);
}

int list_check_change(const struct member_list *list, const struct change *c,
                      struct arfs_error *err)
{
	if (c->kind == CHANGE_SWAP) {
		int rc = list_check_size(list, c->entry, c->other->member.content.data.size, err);

		return rc < 0 ? rc
		              : list_check_size(list, c->other, c->entry->member.content.data.size,
		                                err);
	}
	if (c->kind != CHANGE_DATA && c->kind != CHANGE_LINK)
		return 0;
	if (!c->entry->live && list->slices[c->entry->slice]->count >= MAX_MEMBERS)
		return arfs_fail(err, ENOSPC, "an archive holds at most %d members", MAX_MEMBERS);
	return list_check_size(list, c->entry, c->data.size, err);
}

int slice_check_name(const struct slice *slice, const char *name, struct arfs_error *err)
{
	int rc = library_check_name(slice->library, name, err);

	return rc < 0 ? rc : 0;
}

static bool slice_is_edited(const struct slice *slice)
{
	for (const struct entry *e = slice->head.next; e != &slice->head; e = e->next)
		if (e->live ? e->origin != e || e->attrs_changed || e->moved : e->committed)
			return true;
	return false;
}

bool list_is_edited(const struct member_list *list)
{
	for (size_t i = 0; list->generation && i < list->slice_count; i++)
		if (slice_is_edited(list->slices[i]))
			return true;
	return false;
}

static void adopt_content(struct entry *e, struct source *plain, const struct placement *placed)
{
	struct content *content = &e->member.content;

	if (content_is_packed(content)) {
		content->extra->packed.file = plain;
		content->extra->packed.offset = placed->offset;
	} else if (!e->external) {
		source_unref(content->data.file);
		content->data.file = source_ref(plain);
		content->data.offset = placed->offset;
	}
	content->header_hash = placed->header_hash;
	content->header_size = placed->header_size;
	content->pad = placed->pad;
	content->flags =
	        (content->flags & ~CONTENT_HAS_PAD) | (placed->has_pad ? CONTENT_HAS_PAD : 0);
}

void list_adopt(struct member_list *list, const struct list_commit *commit)
{
	const struct placement *placed = commit->placements;

	for (size_t i = 0; i < list->slice_count; i++) {
		struct slice *slice = list->slices[i];

		for (struct entry *e = slice->head.next; e != &slice->head; e = e->next) {
			if (e->live)
				adopt_content(e, commit->plain, placed++);
			e->origin = e->live ? e : NULL;
			e->committed = e->live;
			e->moved = e->attrs_changed = e->emptied = false;
		}
		slice->library->has_index = commit->requests[i].indexed;
		slice->library->foreign_table = NULL;
		slice->index_damaged = slice->index_stale = false;
	}
	source_unref(list->container.file);
	source_unref(list->container.plain);
	list->container.file = source_ref(commit->file);
	list->container.plain = source_ref(commit->plain);
	list->file_mtime = commit->st->st_mtim;
	if (list->thin)
		thin_set_home(list->thin,
		              &(struct list_home){ thin_base(list->thin)->directory, *commit->st });
}
