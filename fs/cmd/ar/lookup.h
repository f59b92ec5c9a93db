/* lookup.h: finds members by name.  It owns the session's hash tables, which it builds on first
 * use, so that a command with n arguments takes time in proportion to n.
 *
 * Names need not be unique.  A command therefore claims each member that it has dealt with, and
 * the same name then finds the next one.  Results last until the session is closed. */
#pragma once

#include "fs/cmd/ar/session.h"

/* The members that share a key, in archive order.  NULL is an empty list. */
struct match {
	const struct entry *entry;
	struct match *next;
};

/* From the first member that is neither claimed nor removed; later ones may be either. */
struct match *lookup_key(struct session *s, enum key_kind kind, const char *key);
/* The `instance`th unclaimed member that a command-line argument names, counted from 1, or NULL.
 * A member of that very path goes first.  Failing that, the name that the file would be stored
 * under is looked for among keys of the kind `fallback`. */
const struct entry *lookup_argument(struct session *s, const char *argument, enum key_kind fallback,
                                    size_t instance);
void lookup_claim(struct session *s, const struct entry *e);
/* Makes a member that was added since the first lookup known. */
void lookup_add(struct session *s, const struct entry *e);
/* Moves a member behind the others of its name, so that the same name finds the next one. */
void lookup_requeue(struct session *s, const struct entry *e);
