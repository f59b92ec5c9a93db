#include "core/format/base/symtab.h"

#include <inttypes.h>
#include <stdlib.h>

enum {
	/* Entries may share a string, so a small table could name an enormous amount of text. */
	SHARING_FACTOR = 16,
	SHARING_SLACK = 1 << 20,
};

struct loading {
	struct index_loader *loader;
	const struct stored_table *table;
	uint8_t flag;
	size_t last;    /* the member of the entry before */
	uint64_t bytes; /* of the names so far */
	bool scattered; /* some member's names do not lie together, each with its NUL */
	struct scattered_name {
		const char *name;
		uint32_t length, member;
	} *names;
	size_t count;
};

int index_walk_plain(const struct stored_table *t, entry_sink *sink, void *context,
                     struct arfs_error *err)
{
	struct cursor c = t->bytes;
	uint64_t count = cursor_be(&c, t->word);

	if (c.overrun || count > cursor_left(&c) / t->word)
		return arfs_damaged(err, c.origin, "the index is too small for its symbol count");
	struct cursor offsets = cursor_split(&c, count * t->word);
	int rc = 0;

	while (rc == 0 && count--) {
		struct stored_entry e = { .at = offsets.origin + offsets.pos };
		size_t start = c.pos;

		e.header = cursor_be(&offsets, t->word);
		e.name = cursor_string(&c);
		if (!e.name)
			return cursor_check(&c, "a name in the index", err);
		e.length = c.pos - start - 1;
		rc = sink(context, &e, err);
	}
	return rc;
}

int index_walk_pairs(const struct stored_table *t, struct cursor pairs, struct cursor strings,
                     bool has_gaps, entry_sink *sink, void *context, struct arfs_error *err)
{
	int rc = 0;

	while (rc == 0 && cursor_left(&pairs)) {
		struct stored_entry e = { .at = pairs.origin + pairs.pos };
		uint64_t start = cursor_uint(&pairs, t->word, t->big_endian);
		struct cursor name = cursor_slice(&strings, start, strings.end - start);

		e.header = cursor_uint(&pairs, t->word, t->big_endian);
		if (has_gaps && !e.header && !pairs.overrun)
			continue;
		e.name = cursor_string(&name);
		if (pairs.overrun || !e.name)
			return arfs_damaged(err, e.at, "an entry of the index has no name");
		e.length = name.pos - 1;
		rc = sink(context, &e, err);
	}
	return rc;
}

static uint64_t header_of(const struct index_loader *loader, size_t i)
{
	return library_header_offset(loader->lib, loader->by_offset[i]);
}

/* Sets l->last to the entry's member. */
static int find_member(struct loading *l, const struct stored_entry *e, struct arfs_error *err)
{
	size_t low = 0, high = l->loader->lib->count;

	/* Most entries belong to the member of the entry before, or to the next one. */
	for (size_t near = l->last; near < high && near < l->last + 2; near++) {
		if (header_of(l->loader, near) == e->header) {
			l->last = near;
			return 0;
		}
	}
	while (low < high) {
		size_t middle = low + (high - low) / 2;
		uint64_t header = header_of(l->loader, middle);

		if (header == e->header) {
			l->loader->scrambled |= middle < l->last;
			l->last = middle;
			return 0;
		}
		if (header < e->header)
			low = middle + 1;
		else
			high = middle;
	}
	return arfs_damaged(err, e->at,
	                    "the index places '%.*s' at byte %" PRIu64 ", where no member starts",
	                    (int)min_u64(e->length, 200), e->name, e->header);
}

static bool belongs_to_another_table(const struct loading *l, const struct content *content)
{
	return content->flags & CONTENT_DIALECT_FLAGS & ~l->flag;
}

/* The first pass, and usually the only one: a member's names lie together in the table, so its list
 * can point there. */
static int point_into_table(void *context, const struct stored_entry *e, struct arfs_error *err)
{
	struct loading *l = context;
	int rc = find_member(l, e, err);

	if (rc < 0)
		return rc;
	l->count++;
	l->bytes += e->length + 1;
	if (l->bytes > min_u64(l->table->bytes.end * SHARING_FACTOR + SHARING_SLACK, UINT32_MAX))
		return arfs_damaged(err, e->at, "the index names far more text than it holds");
	struct content *content = &l->loader->by_offset[l->last]->content;
	struct symbols *s = &content->symbols;

	content->flags |= l->flag;
	if (belongs_to_another_table(l, content))
		return 0;
	if (!s->count)
		s->names = e->name;
	l->scattered |= (uintptr_t)e->name != (uintptr_t)s->names + s->size || e->name[e->length];
	s->size += (uint32_t)e->length + 1;
	s->count++;
	return 0;
}

static int gather(void *context, const struct stored_entry *e, struct arfs_error *err)
{
	struct loading *l = context;
	int rc = find_member(l, e, err);

	if (rc == 0 && !belongs_to_another_table(l, &l->loader->by_offset[l->last]->content))
		l->names[l->count++] =
		        (struct scattered_name){ e->name, (uint32_t)e->length, (uint32_t)l->last };
	return rc;
}

/* A sorted table keeps its strings in the order in which the member defines them. */
static int by_member_and_string(const void *left, const void *right)
{
	const struct scattered_name *a = left, *b = right;

	if (a->member != b->member)
		return (a->member > b->member) - (a->member < b->member);
	return (a->name > b->name) - (a->name < b->name);
}

/* The second pass, for scattered names: copies each member's into one run. */
static int copy_together(struct loading *l, struct arfs_error *err)
{
	AUTO_FREE struct scattered_name *all = xcalloc(l->count, sizeof *all);
	char *out = arena_alloc(&l->loader->lib->arena, l->bytes);

	l->names = all;
	l->count = 0;
	int rc = l->table->walk(l->table, gather, l, err);

	qsort(all, l->count, sizeof *all, by_member_and_string);
	for (size_t i = 0; i < l->count; i++) {
		if (i == 0 || all[i].member != all[i - 1].member)
			l->loader->by_offset[all[i].member]->content.symbols.names = out;
		memcpy(out, all[i].name, all[i].length);
		out += all[i].length + 1;
	}
	return rc;
}

int index_assign(struct index_loader *loader, const struct stored_table *t, uint8_t flag,
                 struct arfs_error *err)
{
	struct loading l = { .loader = loader, .table = t, .flag = flag };
	int rc = t->walk(t, point_into_table, &l, err);

	loader->scrambled |= l.scattered;
	if (rc < 0 || !l.scattered)
		return rc;
	return copy_together(&l, err);
}

void entries_add(struct entries *list, const char *name, size_t member)
{
	list->items = array_grow(list->items, list->count, &list->capacity, sizeof *list->items);
	list->items[list->count++] =
	        (struct index_entry){ name, (uint32_t)member, (uint32_t)list->bytes };
	list->bytes += strlen(name) + 1;
}

static int by_name(const void *left, const void *right)
{
	const struct index_entry *a = left, *b = right;
	int order = strcmp(a->name, b->name);

	if (order)
		return order;
	return (a->string_at > b->string_at) - (a->string_at < b->string_at);
}

void entries_sort(struct entries *list)
{
	if (list->count)
		qsort(list->items, list->count, sizeof *list->items, by_name);
}

void entries_drop_repeats(struct entries *list)
{
	size_t kept = 0;

	for (size_t i = 0; i < list->count; i++) {
		if (kept && strcmp(list->items[i].name, list->items[kept - 1].name) == 0)
			list->bytes -= strlen(list->items[i].name) + 1;
		else
			list->items[kept++] = list->items[i];
	}
	list->count = kept;
}

bool entries_have_repeats(const struct entries *list)
{
	for (size_t i = 1; i < list->count; i++)
		if (strcmp(list->items[i].name, list->items[i - 1].name) == 0)
			return true;
	return false;
}

void entries_visit(const struct entries *list, const struct write_request *request,
                   index_visitor *visit, void *context)
{
	for (size_t i = 0; i < list->count; i++)
		visit(context, list->items[i].name, request->members[list->items[i].member]);
}

void entries_free(struct entries *list)
{
	free(list->items);
	*list = (struct entries){ 0 };
}

void symbols_visit(struct symbols s, const struct member *m, index_visitor *visit, void *context)
{
	for (const char *name = NULL; (name = symbols_next(s, name));)
		visit(context, name, m);
}

void plan_words(struct plan *p, uint64_t value, unsigned width, bool big_endian, size_t count)
{
	uint8_t word[sizeof value];

	for (unsigned i = 0; i < width; i++, value >>= 8)
		word[big_endian ? width - 1 - i : i] = (uint8_t)value;
	while (count--)
		plan_bytes(p, word, width);
}
