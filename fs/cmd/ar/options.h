/* options.h: parses the command lines of arfs-ar and arfs-ranlib, and owns their help texts.
 *
 * Options that contradict each other are refused here, before any file is opened, so the other
 * modules can act on each field alone.  Parsing uses getopt's global state: do it once, before
 * any thread starts. */
#pragma once

#include "core/format/dialects.h"
#include "core/ops/words.h"

enum operation {
	OP_NONE = 0,
	OP_DELETE = 'd',
	OP_MOVE = 'm',
	OP_PRINT = 'p',
	OP_APPEND = 'q',
	OP_REPLACE = 'r',
	OP_INDEX = 's', /* of each of `files` */
	OP_LIST = 't',
	OP_EXTRACT = 'x',
	OP_SCRIPT = 'M',
	OP_HELP = 'h',
	OP_VERSION = 'V',
};

enum index_wish {
	INDEX_WISH_UNSAID,
	INDEX_WISH_YES, /* s */
	INDEX_WISH_NO,  /* S */
};

enum placing {
	PLACE_LAST,
	PLACE_AFTER,  /* a */
	PLACE_BEFORE, /* b, i */
};

/* The strings are borrowed from the arguments. */
struct options {
	bool ranlib; /* called by that name */
	enum operation operation;
	enum index_wish index;
	enum placing placing;
	const char *position; /* the member that `placing` refers to */
	size_t instance;      /* N: which of the members of one name, from 1 */
	const struct dialect *format;
	const char *output, *libdeps;
	bool quiet_create, truncate, show_bitcode, flatten, keep_dates, offsets, full_paths;
	bool recurse, thin, real_attributes, only_newer, verbose, compress;
	bool said_deterministic; /* D, which is also the default */
	bool list_commons;       /* Apple's ranlib -c */
	const char *archive;
	char **files;
	size_t file_count;
};

/* Can the operation add files?  `m` can with `c`, which is how GNU ar is often made to create a
 * .deb. */
static inline bool options_add_files(const struct options *o)
{
	return o->operation == OP_REPLACE || o->operation == OP_APPEND ||
	       (o->operation == OP_MOVE && o->quiet_create);
}

/* `arguments` starts with the program's name, and is reordered.  Every failure is one of usage. */
MUST_CHECK int options_parse(struct options *o, struct strings *arguments, struct arfs_error *err);
/* Asks for a thin archive, as `T` does.  Fails where the other options rule that out. */
MUST_CHECK int options_make_thin(struct options *o, struct arfs_error *err);
void options_print_help(const struct options *o);
void options_print_version(const struct options *o);
