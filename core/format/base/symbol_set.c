#include "core/format/base/symbol_set.h"

static bool same_text(const void *item, const void *text)
{
	return strcmp(item, text) == 0;
}

bool symbol_set_has(const struct table *set, const char *name)
{
	return table_find(set, hash_text(name, 0), same_text, name);
}

void symbol_set_add(struct table *set, struct symbols symbols)
{
	for (const char *name = NULL; (name = symbols_next(symbols, name));)
		if (!symbol_set_has(set, name))
			table_add(set, hash_text(name, 0), (void *)name);
}

bool symbols_include(struct symbols whole, struct symbols some)
{
	struct table set = { 0 };
	const char *name = symbols_next(some, NULL);

	symbol_set_add(&set, whole);
	while (name && symbol_set_has(&set, name))
		name = symbols_next(some, name);
	table_free(&set);
	return !name;
}

struct symbols symbols_unite(struct arena *arena, struct symbols first, struct symbols more,
                             struct symbols except)
{
	if (!more.count)
		return first;
	if (!first.count && !except.count)
		return more;
	AUTO_BUF struct buf names = { 0 };
	struct table seen = { 0 };
	uint32_t count = first.count;

	symbol_set_add(&seen, first);
	symbol_set_add(&seen, except);
	if (first.count)
		buf_add(&names, first.names, first.size);
	for (const char *name = NULL; (name = symbols_next(more, name));) {
		if (!symbol_set_has(&seen, name)) {
			buf_add(&names, name, strlen(name) + 1);
			count++;
		}
	}
	table_free(&seen);
	return (struct symbols){ arena_copy(arena, buf_text(&names), names.size),
		                 (uint32_t)names.size, count };
}
