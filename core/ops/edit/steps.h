/* steps.h: what a command did to the names in a checkout, in order, as inotify tells it.
 *
 * A directory does not show how it came to be, but a mount's result depends on that: `mv a.o z.o`
 * and then `sed -i` on z.o leave nothing of a.o, yet z.o must keep its place in link order.  The
 * steps serve only for such questions.  What is stored is always what the directory holds in the
 * end, so steps that were missed cannot cost any content.
 *
 * One thread calls. */
#pragma once

#include "core/ops/edit/checkout.h"

enum step_kind {
	STEP_NONE,
	STEP_CREATE,
	STEP_FOUND, /* it was in a new directory before that could be watched */
	STEP_REMOVE,
	STEP_RENAME,
	STEP_LEAVE,  /* it was renamed to where nothing was watching */
	STEP_ARRIVE, /* or from there */
	STEP_OPEN,   /* only if the checkout has a set-id file */
	STEP_WRITE,
	STEP_ATTRIBUTES,
	STEP_CLOSE,
};

/* A directory, which stays the same under any name. */
struct watched {
	int watch;
	const struct original *original; /* NULL for a new one */
	struct inode *inode;             /* for the replay; held */
	struct watched *parent;
	const char *name;
};

struct place {
	struct watched *directory;
	const char *name;
};

struct step {
	enum step_kind kind;
	bool is_directory;
	struct place place;
	struct place to;      /* of a rename */
	struct watched *made; /* the directory that it created, or NULL */
	uint64_t number;      /* of the inode for STEP_FOUND; inotify's cookie for half a rename */
};

struct steps {
	int fd;          /* readable when steps_take() has work; -1 if nothing is watched */
	const char *top; /* borrowed */
	uint32_t events; /* that are asked for */
	struct step *items;
	size_t count, capacity;
	struct table directories; /* by watch */
	struct arena arena;
	const char *gap; /* why steps are missing, or NULL */
};

/* Starts to watch the checkout, which has been written to `top`. */
void steps_start(struct steps *steps, const struct checkout *checkout, const char *top);
/* Takes what has happened since the last call.  It does not wait. */
void steps_take(struct steps *steps);
/* Takes the last steps, and stops watching. */
void steps_stop(struct steps *steps);
/* Accepts all zeros. */
void steps_free(struct steps *steps);
