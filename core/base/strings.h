/* strings.h: a list of strings that owns a copy of each.  Nothing here locks. */
#pragma once

#include <stddef.h>

/* All zeros is an empty list. */
struct strings {
	char **items;
	size_t count, capacity;
};

void strings_add(struct strings *list, const char *text);
/* Leaves an empty list, which can be used again. */
void strings_free(struct strings *list);
#define AUTO_STRINGS __attribute__((cleanup(strings_free)))
