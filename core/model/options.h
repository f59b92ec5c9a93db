/* options.h: the choices that a member list is opened with.  They hold until it is closed. */
#pragma once

#include "core/format/container.h"

/* Journals store the values of these two enums. */
enum index_mode {
	INDEX_AUTO,
	INDEX_NONE,
	INDEX_REBUILD, /* parse every member, as ranlib does */
	INDEX_ALWAYS,  /* as INDEX_AUTO where there is an index, else as INDEX_REBUILD */
};

enum determinism {
	DETERMINISTIC_AUTO,
	DETERMINISTIC_YES,
	DETERMINISTIC_NO,
};

/* A mount of ours that hides a directory.  Paths that lead into it go to the hidden directory. */
struct overmount {
	dev_t device;
	int hidden_directory;
};

enum list_use {
	LIST_READ_ONLY,
	LIST_FOR_COMMAND, /* edited, committed once and closed */
	LIST_FOR_MOUNT,   /* edited again after each commit */
};

struct list_options {
	enum list_use use;
	enum index_mode index;
	enum determinism deterministic;
	uint64_t index_date; /* to write, unless the archive is deterministic; 0 means now */
	bool dialect_chosen; /* by the user, so the members do not decide it */
	bool picks_dialect;  /* an archive that is found empty gets its dialect as guess.h says */
	bool list_commons;   /* index the common symbols of Mach-O objects, as ranlib -c does */
	bool confined;       /* thin members are read only beneath the archive's directory */
	const struct overmount *overmount; /* borrowed, or NULL */
	struct notifier notifier;
	struct progress progress;
};
