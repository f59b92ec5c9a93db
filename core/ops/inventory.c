#include "core/ops/inventory.h"

#include "core/format/universal.h"
#include "core/model/scan.h"
#include "core/ops/loose.h"
#include "core/vfs/tree.h"

#include <stdlib.h>

enum {
	/* Of a slice.  An archive may hold a million other files, under very long names. */
	OTHER_FILES_KEPT = 100,
};

static const char *copy_text(struct inventory *inventory, const char *text)
{
	return text ? arena_copy(&inventory->arena, text, strlen(text)) : NULL;
}

static void append(struct inventory *inventory, struct link_member member)
{
	struct link_members *all = &inventory->members;

	member.scope = link_scope_of(member.arch, member.object.attributes);
	all->items = array_grow(all->items, all->count, &all->capacity, sizeof member);
	all->items[all->count++] = member;
}

/* The toolchain that wrote the index could read a member that arfs cannot. */
static void add_index_entries(struct inventory *inventory, struct scanned_object *object,
                              struct symbols listed)
{
	AUTO_SYMBOL_TABLE struct symbol_table own = { 0 };
	AUTO_BUF struct buf all = { 0 };

	buf_add(&all, object->symbols.data, object->symbols.end);
	symbol_table_add(&own, object, (struct link_scope){ 0 }, object->symbols, ADD_DEFINITIONS);
	for (const char *name = NULL; (name = symbols_next(listed, name));)
		if (!symbol_table_find(&own, name, strlen(name)))
			object_add_symbol(
			        &all, &(struct object_symbol){ name, strlen(name),
			                                       .class.binding = SYMBOL_INDEXED });
	object->symbols =
	        cursor_over(arena_copy(&inventory->arena, all.data, all.size), all.size, 0);
}

static bool is_beyond_arfs(const struct scanned_object *object)
{
	return object->fault ? !object->damaged : object->traits.kind == OBJECT_NONE;
}

/* `member` has the fields that the slice's members share. */
static int add_slice(struct inventory *inventory, const struct arfs *archive,
                     const struct slice *slice, const struct tree *tree, struct link_member member,
                     struct arfs_error *err)
{
	AUTO_FREE struct scanned_object *objects = xcalloc(slice->count, sizeof *objects);
	const struct member_scan scan = { .want_symbols = true,
		                          .pool = &inventory->pool,
		                          .kept = objects,
		                          .arena = &inventory->arena };
	int rc = scan_members(arfs_list(archive), slice, &scan, err);
	bool may_load_index = slice->library->has_index, has_index = false;
	struct scanned_object *next = objects;
	size_t other_files = 0;
	AUTO_BUF struct buf name = { 0 };
	struct arfs_error ignored;

	if (rc < 0)
		return rc;
	member.arch = copy_text(inventory, slice->arch);
	for_each_entry(e, slice) {
		member.object = *next++;
		if (is_beyond_arfs(&member.object) && may_load_index) {
			has_index = library_load_index(slice->library, &ignored) == 0;
			may_load_index = false;
		}
		if (is_beyond_arfs(&member.object) && has_index)
			add_index_entries(inventory, &member.object, e->member.content.symbols);
		if (member.object.traits.kind == OBJECT_NONE && !member.object.symbols.end &&
		    ++other_files > OTHER_FILES_KEPT)
			continue;
		buf_truncate(&name, 0);
		tree_add_member_path(&name, tree, e, FROM_ROOT);
		member.name = copy_text(inventory, buf_text(&name));
		append(inventory, member);
	}
	if (other_files > OTHER_FILES_KEPT)
		notify(arfs_notifier(archive),
		       "%zu more members are no object files that arfs knows",
		       other_files - OTHER_FILES_KEPT);
	return 0;
}

static int add_archive(struct inventory *inventory, struct link_member member,
                       const struct arfs_options *options, const struct dialect **dialect,
                       struct arfs_error *err)
{
	const struct arfs_options how = {
		.access = ACCESS_READ,
		.notifier = options->notifier,
		.progress = options->progress,
	};
	struct arfs *archive;
	struct tree *tree;
	int rc = arfs_open(&archive, member.path, &how, err);

	if (rc < 0)
		return rc;
	const struct member_list *list = arfs_list(archive);

	*dialect = list_dialect(list);
	rc = tree_build(&tree, archive, false, err);
	for (size_t i = 0; rc == 0 && i < list_slice_count(list); i++)
		rc = add_slice(inventory, archive, list_slice(list, i), tree, member, err);
	tree_free(tree);
	arfs_close(archive);
	return rc;
}

static int open_loose(void *context, size_t number, struct extent *bytes, struct arfs_error *err)
{
	(void)number;
	(void)err;
	*bytes = *(const struct extent *)context;
	source_ref(bytes->file);
	return 0;
}

/* A member of a library is listed whatever it holds, but a loose file was asked for. */
static int refuse_damage(void *context, const struct scan_result *result, struct arfs_error *err)
{
	(void)context;
	if (!result->object.damaged)
		return 0;
	*err = *result->unreadable;
	return error_result(err);
}

static int add_object(struct inventory *inventory, struct link_member member, struct extent bytes,
                      struct arfs_error *err)
{
	const struct scan_job job = { 1,
		                      &bytes,
		                      open_loose,
		                      .take = refuse_damage,
		                      .want_symbols = true,
		                      .want_exports = true,
		                      .pool = &inventory->pool,
		                      .kept = &member.object,
		                      .arena = &inventory->arena };
	int rc = scan_objects(&job, err);

	member.is_loose = true;
	append(inventory, member);
	return rc;
}

static int add_loose(struct inventory *inventory, struct link_member member, struct extent file,
                     struct arfs_error *err)
{
	struct universal slices = { 0 };
	int rc = universal_list(&slices, file, err);

	if (rc == 0 && !slices.count)
		return add_object(inventory, member, file, err);
	for (size_t i = 0; rc == 0 && i < slices.count; i++) {
		const struct universal_entry *slice = &slices.entries[i];

		if (slice->offset > file.size || slice->size > file.size - slice->offset)
			return arfs_damaged(err, file.size, "the %s slice is cut short",
			                    slice->arch);
		member.name = member.arch = copy_text(inventory, slice->arch);
		rc = add_object(inventory, member,
		                (struct extent){ file.file, slice->offset, slice->size }, err);
	}
	return rc;
}

int inventory_add(struct inventory *inventory, const char *path, size_t number,
                  const struct arfs_options *options, const struct dialect **dialect,
                  struct arfs_error *err)
{
	const struct link_member member = { number, .path = path };
	size_t before = inventory->members.count;
	struct extent file = loose_open(path);
	int rc = file.size && loose_is_object(file)
	                 ? add_loose(inventory, member, file, err)
	                 : add_archive(inventory, member, options, dialect, err);

	source_unref(file.file);
	if (rc < 0)
		inventory->members.count = before;
	return rc;
}

void inventory_free(struct inventory *inventory)
{
	free(inventory->members.items);
	attribute_pool_free(&inventory->pool);
	arena_free(&inventory->arena);
	*inventory = (struct inventory){ 0 };
}
