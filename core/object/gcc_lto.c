/* gcc_lto.c: a table is a run of records with no padding:
 *   name NUL   comdat group NUL   kind u8   visibility u8   size u64   slot u32 */
#include "core/object/gcc_lto.h"

#include <stdlib.h>

enum {
	DEFINED,
	WEAK_DEFINED,
	UNDEFINED,
	WEAK_UNDEFINED,
	COMMON
};
enum {
	AFTER_KIND = 1 + 8 + 4
};

struct gcc_lto_symbol {
	const char *name;
	bool defined, strong;
};

int gcc_lto_read(struct gcc_lto *lto, struct scan *s, uint64_t offset, uint64_t size)
{
	struct cursor table;
	int rc = scan_part(s, offset, size, "the GCC LTO symbol table", &table);

	if (rc < 0)
		return rc;
	lto->tables++;
	lto->size += size;
	if (lto->size > s->bytes.end)
		return scan_damaged(s, offset, "the GCC LTO symbol tables overlap");
	while (cursor_left(&table)) {
		const char *name = cursor_string(&table);
		const char *group = cursor_string(&table);
		uint64_t kind = cursor_le(&table, 1);

		cursor_take(&table, AFTER_KIND);
		if ((rc = cursor_check(&table, "a GCC LTO symbol", s->err)) < 0)
			return rc;
		if (kind > COMMON)
			return scan_damaged(s, offset + table.pos - AFTER_KIND - 1,
			                    "a GCC LTO symbol is of an unknown kind");
		lto->symbols =
		        array_grow(lto->symbols, lto->count, &lto->capacity, sizeof *lto->symbols);
		lto->symbols[lto->count++] = (struct gcc_lto_symbol){
			.name = name,
			.defined = kind != UNDEFINED && kind != WEAK_UNDEFINED,
			.strong = kind == DEFINED && !*group,
		};
	}
	return 0;
}

static int by_name_then_place(const void *left, const void *right)
{
	const struct gcc_lto_symbol *a = *(struct gcc_lto_symbol *const *)left;
	const struct gcc_lto_symbol *b = *(struct gcc_lto_symbol *const *)right;
	int order = strcmp(a->name, b->name);

	return order ? order : (a > b) - (a < b);
}

/* `ld -r` leaves one table for each input.  The plugin then lists a name once, where it is first
 * mentioned, even if that mention is only a use. */
static void merge_mentions(struct gcc_lto *lto)
{
	AUTO_FREE struct gcc_lto_symbol **sorted = xcalloc(lto->count, sizeof(void *));
	struct gcc_lto_symbol *first = NULL;

	for (size_t i = 0; i < lto->count; i++)
		sorted[i] = &lto->symbols[i];
	qsort(sorted, lto->count, sizeof(void *), by_name_then_place);
	for (size_t i = 0; i < lto->count; i++) {
		if (!first || strcmp(first->name, sorted[i]->name) != 0) {
			first = sorted[i];
			continue;
		}
		first->defined |= sorted[i]->defined;
		first->strong |= sorted[i]->strong;
		sorted[i]->defined = false;
	}
}

int gcc_lto_report(struct gcc_lto *lto, struct scan *s)
{
	int rc = 0;

	if (lto->tables > 1)
		merge_mentions(lto);
	for (size_t i = 0; rc == 0 && i < lto->count; i++) {
		const struct gcc_lto_symbol *symbol = &lto->symbols[i];
		struct name name = { symbol->name, strlen(symbol->name) };

		if (symbol->defined)
			rc = scan_add(s, "", name, symbol->strong);
	}
	return rc;
}

void gcc_lto_free(struct gcc_lto *lto)
{
	free(lto->symbols);
}
