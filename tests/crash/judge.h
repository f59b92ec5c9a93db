/* judge.h: is what a crash has left as it should be?
 *
 * State N is what the directory holds after N steps and a clean unmount, byte for byte.  A set of
 * states is a bit for each.  The judge asks four things:
 *   - The archive is whole: it is that of a state which a commit has published, or is publishing.
 *   - Nothing half-written is published: each other file is one that some state has.
 *   - No acknowledged edit is lost: recovery succeeds, and gives a state that is late enough.
 *   - No stray file is left after that.
 * The judge owns all that it holds.  One thread. */
#pragma once

#include "core/base/hash.h"
#include "tests/crash/script.h"

typedef uint64_t state_set;

struct judge {
	const char *directory; /* for recoveries */
	struct image states[MAX_STEPS];
	size_t state_count;
	struct table verdicts; /* by the hash of an image, so that none is recovered twice */
	struct arena arena;
};

struct verdict {
	uint64_t hash;
	const char *fault;   /* what is wrong whatever was expected, or NULL */
	state_set published; /* the states that have this archive */
	state_set recovered; /* the states that recovery has given all the files of */
	bool refused; /* recovery has said that the archive is another, and changed nothing */
};

/* Plays the scenario for its states, in `directory`. */
void judge_start(struct judge *j, const struct scenario *s, const char *directory);
const struct verdict *judge_image(struct judge *j, const struct image *image);
void judge_free(struct judge *j);
