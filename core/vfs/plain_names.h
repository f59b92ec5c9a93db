/* plain_names.h: the members of one slice that are shown under their stored name, and have no
 * dentry yet.  Most members are like that, and most are never asked for, so each takes six bytes
 * here where a dentry would take over seventy.  For tree.c and naming.c.  Threads: as arfs.h. */
#pragma once

#include "core/model/list.h"

struct plain_names {
	struct entry_array entries;
	uint32_t *slots; /* 0, or a few bits of the name's hash and the entry's index plus one */
	size_t capacity;
	uint8_t *held; /* a bit for each entry */
	size_t count;
};

void plain_names_init(struct plain_names *p, const struct slice *slice);
void plain_names_free(struct plain_names *p);

/* Returns false if the name has been added before, or if the entry was not read from the file. */
bool plain_names_add(struct plain_names *p, const struct entry *e);
/* NULL unless a member of that name is held. */
const struct entry *plain_names_find(const struct plain_names *p, const char *name);
bool plain_names_holds(const struct plain_names *p, const struct entry *e);
/* The entry must be held. */
void plain_names_remove(struct plain_names *p, const struct entry *e);
