#include "core/object/symbol_list.h"

#include "core/base/hash.h"

uint32_t symbol_hash(const char *name, size_t length)
{
	return (uint32_t)hash_bytes(name, length, 0);
}

uint32_t symbol_fold(const void *data, size_t size)
{
	return (uint32_t)max_u64((uint32_t)hash_bytes(data, size, 0), FOLD_WITH_ANY_GROUP + 1);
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
