#include "core/ops/inventory.h"

#include "core/base/hash.h"
#include "core/model/scan.h"
#include "core/ops/realm.h"
#include "core/vfs/tree.h"

#include <assert.h>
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

/* The members of one slice.  An archive that is only read has no tombstones, so an entry's rank
 * gives its place among them. */
struct slice_members {
	struct inventory *inventory;
	struct inventory_member *first;
};

static struct inventory_member *member_for(const struct slice_members *s, const struct entry *e)
{
	return &s->first[e->member.rank - 1];
}

static void name_members(const struct slice_members *s, const struct tree *tree,
                         const struct slice *slice, size_t number)
{
	const char *arch = slice->arch ? copy_text(s->inventory, slice->arch) : NULL;
	AUTO_BUF struct buf path = { 0 };

	for_each_entry(e, slice) {
		assert(e->member.rank - 1 < slice->count);
		buf_truncate(&path, 0);
		tree_add_member_path(&path, tree, e, FROM_ROOT);
		*member_for(s, e) = (struct inventory_member){
			.archive = number,
			.name = copy_text(s->inventory, buf_text(&path)),
			.arch = arch,
		};
	}
}

static void take_symbols(void *context, const struct entry *e, const struct object_report *report,
                         const struct arfs_error *unreadable)
{
	const struct slice_members *s = context;
	struct inventory_member *member = member_for(s, e);

	member->realm = realm_of(member->arch, report);
	member->symbols = copy_symbols(s->inventory, &report->symbols);
	if (unreadable) {
		member->fault = copy_text(s->inventory, unreadable->msg);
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
			object_add_symbol(&all, &(struct object_symbol){ name, strlen(name),
			                                                 .class = class });
	table_free(&defined);
	member->symbols = copy_symbols(inventory, &all);
}

static bool is_beyond_arfs(const struct inventory_member *member)
{
	return member->fault && !member->damaged;
}

/* The toolchain that wrote the index could read the members that arfs cannot. */
static void fall_back_on_index(const struct slice_members *s, const struct slice *slice)
{
	struct arfs_error ignored;
	bool needed = false;

	for_each_entry(e, slice)
		needed |= is_beyond_arfs(member_for(s, e));
	if (!needed || !slice->library->has_index ||
	    library_load_index(slice->library, &ignored) < 0)
		return;
	for_each_entry(e, slice)
		if (is_beyond_arfs(member_for(s, e)))
			add_index_entries(s->inventory, member_for(s, e),
			                  e->member.content.symbols);
}

static int add_archive(struct inventory *inventory, struct arfs *a, size_t number,
                       struct arfs_error *err)
{
	const struct member_list *list = arfs_list(a);
	struct slice_members s = { .inventory = inventory };
	const struct scan scan = { .take = take_symbols, .context = &s, .want_symbols = true };
	size_t total = inventory->count;
	struct tree *tree;

	for (size_t i = 0; i < list_slice_count(list); i++)
		total += list_slice(list, i)->count;
	inventory->members = xreallocarray(inventory->members, total, sizeof *inventory->members);
	s.first = inventory->members + inventory->count;
	int rc = tree_build(&tree, a, false, err);

	for (size_t i = 0; rc == 0 && i < list_slice_count(list); i++) {
		const struct slice *slice = list_slice(list, i);

		name_members(&s, tree, slice, number);
		rc = scan_members(list, slice, &scan, err);
		if (rc == 0)
			fall_back_on_index(&s, slice);
		s.first += slice->count;
	}
	tree_free(tree);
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
