#include "core/base/strings.h"

#include "core/base/memory.h"

#include <stdlib.h>

void strings_add(struct strings *list, const char *text)
{
	list->items = array_grow(list->items, list->count, &list->capacity, sizeof *list->items);
	list->items[list->count++] = xstrdup(text);
}

void strings_free(struct strings *list)
{
	for (size_t i = 0; i < list->count; i++)
		free(list->items[i]);
	free(list->items);
	*list = (struct strings){ 0 };
}
