/* suggest.h: guessing what a mistyped word was meant to be.
 *
 * Set `typed`, zero the rest, and consider each word that there is.  The strings are borrowed. */
#pragma once

#include <stddef.h>

struct suggestion {
	const char *typed; /* anything from an '=' on is ignored */
	const char *best;  /* NULL while no word has come close */
	size_t distance;   /* of `best` */
};

void suggest_consider(struct suggestion *s, const char *candidate);
