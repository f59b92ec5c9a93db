#include "core/ops/inventory.h"

#include "core/base/hash.h"
#include "core/model/scan.h"
#include "core/ops/realm.h"
#include "core/vfs/tree.h"

#include <stdlib.h>

static const char *copy_text(struct inventory *inventory, const char *text)
{
	return arena_copy(&inventory->arena, text, strlen(text));
}

static struct cursor copy_symbols(struct inventory *inventory, const struct buf *symbols)
{
	return cursor_over(arena_copy(&inventory->arena, buf_text(symbols), symbols->size),
	                   symbols->size, 0);
}

/* Gives each entry a member of the inventory as its owner, past those that are counted so far. */
static int name_members(struct inventory *inventory, struct arfs *a, size_t number,
                        struct arfs_error *err)
{
	AUTO_BUF struct buf path = { 0 };
	size_t next = inventory->count;
	struct tree *tree;
	int rc = tree_build(&tree, a, false, err);

	for (size_t i = 0; rc == 0 && i < list_slice_count(arfs_list(a)); i++) {
		const struct slice *slice = list_slice(arfs_list(a), i);
		const char *arch = slice->arch ? copy_text(inventory, slice->arch) : NULL;

		for_each_entry(e, slice) {
			buf_truncate(&path, 0);
			dentry_add_path(&path, tree_dentry_of(tree, e), FROM_ROOT);
			inventory->members[next] = (struct inventory_member){
				.archive = number,
				.name = copy_text(inventory, buf_text(&path)),
				.arch = arch,
			};
			e->owner = &inventory->members[next++];
		}
	}
	tree_free(tree);
	return rc;
}

static void take_symbols(void *context, struct entry *e, const struct object_report *report,
                         const struct arfs_error *unreadable)
{
	struct inventory *inventory = context;
	struct inventory_member *member = e->owner;

	member->realm = realm_of(member->arch, report);
	member->symbols = copy_symbols(inventory, &report->symbols);
	if (unreadable) {
		member->fault = copy_text(inventory, unreadable->msg);
		member->damaged = unreadable->code != ENOTSUP;
	} else if (report->traits.kind == OBJECT_NONE) {
		member->fault = "it is no object file that arfs knows";
	}
}

static bool same_text(const void *item, const void *key)
{
	return strcmp(item, key) == 0;
}

/* Adds the names in `listed` that the member's own symbols lack. */
static void add_index_entries(struct inventory *inventory, struct inventory_member *member,
                              struct symbols listed)
{
	const struct symbol_class class = { .binding = SYMBOL_INDEXED };
	struct cursor own = member->symbols;
	AUTO_BUF struct buf all = { 0 };
	struct object_symbol symbol;
	struct table defined = { 0 };

	buf_add(&all, own.data, own.end);
	while (object_next_symbol(&own, &symbol))
		if (symbol_is_defined(symbol.class))
			table_add(&defined, hash_text(symbol.name, 0), (void *)symbol.name);
	for (const char *name = symbols_next(listed, NULL); name; name = symbols_next(listed, name))
		if (!table_find(&defined, hash_text(name, 0), same_text, name))
			object_add_symbol(&all,
			                  &(struct object_symbol){ name, strlen(name), class });
	table_free(&defined);
	member->symbols = copy_symbols(inventory, &all);
}

static bool is_beyond_arfs(const struct inventory_member *member)
{
	return member->fault && !member->damaged;
}

/* The toolchain that wrote the index could read the members that arfs cannot. */
static void fall_back_on_index(struct inventory *inventory, const struct slice *slice)
{
	struct arfs_error ignored;
	bool needed = false;

	for_each_entry(e, slice)
		needed |= is_beyond_arfs(e->owner);
	if (!needed || !slice->library->has_index ||
	    library_load_index(slice->library, &ignored) < 0)
		return;
	for_each_entry(e, slice)
		if (is_beyond_arfs(e->owner))
			add_index_entries(inventory, e->owner, e->member.content.symbols);
}

static int add_archive(struct inventory *inventory, struct arfs *a, size_t number,
                       struct arfs_error *err)
{
	const struct scan scan = { .take = take_symbols,
		                   .context = inventory,
		                   .want_symbols = true };
	size_t total = inventory->count;

	for (size_t i = 0; i < list_slice_count(arfs_list(a)); i++)
		total += list_slice(arfs_list(a), i)->count;
	inventory->members = xreallocarray(inventory->members, total, sizeof *inventory->members);
	int rc = name_members(inventory, a, number, err);

	for (size_t i = 0; rc == 0 && i < list_slice_count(arfs_list(a)); i++) {
		rc = scan_members(arfs_list(a), list_slice(arfs_list(a), i), &scan, err);
		if (rc == 0)
			fall_back_on_index(inventory, list_slice(arfs_list(a), i));
	}
	if (rc == 0)
		inventory->count = total;
	return rc;
}

int inventory_add(struct inventory *inventory, const char *path, size_t number,
                  const struct arfs_options *options, const struct dialect **dialect,
                  struct arfs_error *err)
{
	const struct arfs_options how = {
		.access = ACCESS_READ,
		.notifier = options->notifier,
		.progress = options->progress,
	};
	struct arfs *a;
	int rc = arfs_open(&a, path, &how, err);

	if (rc < 0)
		return rc;
	*dialect = list_dialect(arfs_list(a));
	rc = add_archive(inventory, a, number, err);
	arfs_close(a);
	return rc;
}

void inventory_free(struct inventory *inventory)
{
	free(inventory->members);
	arena_free(&inventory->arena);
	*inventory = (struct inventory){ 0 };
}
