#include "core/object/symbol_list.h"

#include "core/base/hash.h"

#include <assert.h>

/* In a list of symbols this comes before each name and its NUL. */
struct symbol_head {
	uint32_t length, hash;
	struct symbol_class class;
} __attribute__((packed));

uint32_t symbol_hash(const char *name, size_t length)
{
	return (uint32_t)hash_bytes(name, length, 0);
}

uint32_t symbol_fold(const void *data, size_t size)
{
	return (uint32_t)max_u64((uint32_t)hash_bytes(data, size, 0), FOLD_WITH_ANY_GROUP + 1);
}

bool object_next_symbol(struct cursor *symbols, struct object_symbol *symbol)
{
	if (!cursor_left(symbols))
		return false;
	const struct symbol_head *head = (const void *)cursor_take(symbols, sizeof *head);

	assert(head);
	symbol->class = head->class;
	symbol->length = head->length;
	symbol->hash = head->hash;
	symbol->name = (const char *)cursor_take(symbols, symbol->length + 1);
	assert(symbol->name);
	return true;
}

void object_add_symbol(struct buf *symbols, const struct object_symbol *symbol)
{
	struct symbol_head *head = buf_extend(symbols, sizeof *head + symbol->length + 1);
	char *name = (char *)(head + 1);

	*head = (struct symbol_head){ (uint32_t)symbol->length,
		                      symbol_hash(symbol->name, symbol->length), symbol->class };
	memcpy(name, symbol->name, symbol->length);
	name[symbol->length] = '\0';
}
