#include "fs/cmd/common/suggest.h"

#include "core/base/memory.h"

#include <string.h>
#include <strings.h>

enum {
	LONGEST_WORD = 24
};

/* The number of bytes to add, drop, change or swap with their neighbour. */
static size_t edit_distance(const char *a, size_t rows, const char *b, size_t columns)
{
	size_t d[LONGEST_WORD + 1][LONGEST_WORD + 1];

	for (size_t i = 0; i <= rows; i++) {
		for (size_t j = 0; j <= columns; j++) {
			d[i][j] = i + j;
			if (i && j)
				d[i][j] = min_u64(min_u64(d[i - 1][j], d[i][j - 1]) + 1,
				                  d[i - 1][j - 1] + (a[i - 1] != b[j - 1]));
			if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1])
				d[i][j] = min_u64(d[i][j], d[i - 2][j - 2] + 1);
		}
	}
	return d[rows][columns];
}

void suggest_consider(struct suggestion *s, const char *candidate)
{
	size_t typed = strcspn(s->typed, "="), length = strlen(candidate);

	if (!typed || typed > LONGEST_WORD || length > LONGEST_WORD)
		return;
	size_t distance = edit_distance(s->typed, typed, candidate, length);

	/* An abbreviation counts as one slip, and the wrong case as none. */
	if (strncasecmp(s->typed, candidate, typed) == 0)
		distance = typed < length;
	if (distance <= (length + 1) / 3 && (!s->best || distance < s->distance)) {
		s->best = candidate;
		s->distance = distance;
	}
}
