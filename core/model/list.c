/* list.c: opening and closing a member list, and answering questions about it. */
#include "core/model/list_private.h"

#include "core/model/index_state.h"
#include "core/model/links.h"
#include "core/model/orphans.h"
#include "core/model/thin.h"
#include "core/model/thin_guard.h"

#include <assert.h>
#include <stdlib.h>

enum {
	LONG_NAME = 128
};

static bool is_deterministic(const struct member_list *list, const struct slice *slice)
{
	if (list->options.deterministic != DETERMINISTIC_AUTO)
		return list->options.deterministic == DETERMINISTIC_YES;
	for_each_entry(e, slice) {
		struct attrs attrs = e->member.content.attrs;

		/* llvm-ar dates Darwin members that share a name 1, 2, 3 to tell them apart. */
		if (attrs.date > slice->count || attrs.uid || attrs.gid)
			return false;
	}
	return true;
}

static void link_members(struct member_list *list, size_t index)
{
	struct slice *slice = list->slices[index];
	struct library *lib = &list->container.slices[index].library;
	bool thin = lib->dialect->traits & DIALECT_THIN;

	slice->index = xcalloc(1, sizeof *slice->index);
	slice->library = lib;
	slice->arch = list->container.slices[index].arch;
	slice->count = lib->count;
	slice->head = (struct entry){ .id = NO_ID, .slice = (uint16_t)index };
	for (size_t i = 0; i < lib->count; i++) {
		struct entry *e = CONTAINER_OF(lib->members[i], struct entry, member);

		e->origin = ORIGIN_HERE;
		e->member.rank = (uint32_t)i + 1;
		e->slice = (uint16_t)index;
		e->committed = e->live = true;
		e->external = thin;
		e->nested = thin && thin_origin(&e->member);
		e->owns_file = thin && !e->nested;
		source_ref(e->member.content.data.file);
	}
	links_open(slice);
	slice->deterministic = is_deterministic(list, slice);
}

struct slice *list_open_next_slice(struct member_list *list)
{
	size_t index = list->slice_count++;
	struct slice *slice = xcalloc(1, sizeof *slice);

	list->slices =
	        xreallocarray((void *)list->slices, list->slice_count, sizeof(struct slice *));
	list->slices[index] = slice;
	link_members(list, index);
	slice->shown = slice->stored = true;
	slice->stays_empty = slice->arch && !slice->count;
	slice->number = (uint32_t)index;
	return slice;
}

/* Is the file a magic alone, which says nothing of its dialect? */
static bool is_blank(const struct member_list *list)
{
	return list->slices[0]->library->bytes.size <= MAGIC_SIZE && !list->container.universal &&
	       list_dialect(list) == dialect_default();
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
	while (list->slice_count < list->container.count)
		list_open_next_slice(list);
	list->dialect_is_open = options->picks_dialect && is_blank(list);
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
		for_each_entry(e, list->slices[i]) {
			source_unref(e->member.content.data.file);
			index_drop_symbols(entry_edit(e));
		}
		orphans_free(list->slices[i]);
		links_close(list->slices[i]);
		free(list->slices[i]->index);
		free(list->slices[i]);
	}
	list_forget_committed_attrs(list);
	table_free(&list->long_names);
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

bool list_dialect_is_open(const struct member_list *list)
{
	return list->dialect_is_open;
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

static bool is_same_name(const void *item, const void *name)
{
	return strcmp(item, name) == 0;
}

/* Any number of members may share one long name.  A mount must be able to forget a name, and so
 * gets NULL, as does a short one. */
static const char *shared_name(struct member_list *list, struct slice *slice, const char *name)
{
	if (list->options.use == LIST_FOR_MOUNT || strnlen(name, LONG_NAME) < LONG_NAME)
		return NULL;
	const uint64_t hash = hash_text(name, 0);
	char *shared = table_find(&list->long_names, hash, is_same_name, name);

	if (!shared) {
		shared = arena_copy(&slice->library->arena, name, strlen(name));
		table_add(&list->long_names, hash, shared);
	}
	return shared;
}

const struct entry *list_new_entry(struct member_list *list, struct slice *slice, const char *name)
{
	const char *shared = shared_name(list, slice, name);
	struct entry *e = links_new_entry(slice, shared ? shared : name, shared != NULL);

	assert(list->slices[slice->head.slice] == slice);
	e->id = NO_ID;
	e->slice = slice->head.slice;
	return e;
}

bool list_can_forget(const struct member_list *list, const struct entry *e)
{
	/* Only a committed entry can be the origin of another's content. */
	return e->links == LINKS_ATTACHED && !e->live && !e->committed && !e->emptied &&
	       !e->owns_file && !orphans_refers_to(list->slices[e->slice], e);
}

void list_forget(struct member_list *list, const struct entry *e)
{
	assert(list_can_forget(list, e));
	if (list->thin)
		thin_guard_forget(list->thin, e);
	links_free_entry(list->slices[e->slice], entry_edit(e));
}

const struct entry *slice_place_for(struct slice *slice, const char *name)
{
	int rank = library_name_rank(slice->library, name);
	const struct entry *e = entry_prev(slice, &slice->head);

	while (e != &slice->head && library_name_rank(slice->library, e->member.name) > rank)
		e = entry_prev(slice, e);
	return e;
}

void list_withhold(struct member_list *list, const struct entry *e)
{
	assert(e->live && !e->committed);
	entry_edit(e)->withheld = true;
	entry_edit(e)->live = false;
	list->slices[e->slice]->count--;
	list->has_withheld = true;
	list->generation++;
}

void list_restore_withheld(struct member_list *list)
{
	for (size_t i = 0; list->has_withheld && i < list->slice_count; i++) {
		for_each_position(e, list->slices[i]) {
			if (!e->withheld)
				continue;
			entry_edit(e)->withheld = false;
			entry_edit(e)->live = true;
			list->slices[i]->count++;
			list->generation++;
		}
	}
	list->has_withheld = false;
}

static void number_uncommitted(struct slice *slice, struct numbering *next)
{
	for_each_position(e, slice) {
		if (e->committed || (!e->live && !e->withheld))
			continue;
		entry_edit(e)->id = next->entry++;
		if (slice->number == NO_ID)
			slice->number = next->slice++;
	}
}

struct numbering list_number_entries(struct member_list *list)
{
	struct numbering next = { 0 };
	bool has_uncommitted = false;

	for (size_t i = 0; i < list->slice_count; i++) {
		list->slices[i]->number = list->slices[i]->stored ? next.slice++ : NO_ID;
		for_each_position(position, list->slices[i]) {
			struct entry *e = entry_edit(position);

			e->id = e->committed ? next.entry++ : NO_ID;
			e->emptied = false;
			has_uncommitted |= !e->committed && (e->live || e->withheld);
		}
	}
	for (size_t i = 0; has_uncommitted && i < list->slice_count; i++)
		number_uncommitted(list->slices[i], &next);
	return next;
}

void list_set_id(struct member_list *list, const struct entry *e, uint32_t id)
{
	assert(e->slice < list->slice_count && !entry_is_head(e));
	entry_edit(e)->id = id;
}

void list_set_slice_number(struct slice *slice, uint32_t number)
{
	assert(slice->arch);
	slice->number = number;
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
	return library_compress(list->slices[e->slice]->library, &entry_edit(e)->member.content,
	                        scratch, scratch_end, err);
}

static bool entry_is_edited(const struct entry *e)
{
	if (!e->live)
		return e->committed;
	return e->origin != ORIGIN_HERE || e->attrs_changed || e->moved;
}

static bool slice_is_edited(const struct slice *slice)
{
	if (slice->stored && slice_is_omitted(slice))
		return true;
	for_each_position(e, slice)
		if (entry_is_edited(e))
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
