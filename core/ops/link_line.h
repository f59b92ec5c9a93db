/* link_line.h: the files that some operands of a linker stand for.  A linker script, such as
 * Debian's libc.so, stands for the files of its INPUT and GROUP commands.  One thread calls. */
#pragma once

#include "core/base/hash.h"
#include "core/base/memory.h"

struct link_file {
	const char *path;
	/* An earlier operand is the same file.  A script's files are left out instead. */
	bool is_repeat;
	const struct arfs_error *failure; /* why the script `path` could not be followed, or NULL */
};

/* All zeros is an empty line.  It owns all that it points to. */
struct link_line {
	struct link_file *files;
	size_t count, capacity;
	struct table seen;
	struct arena arena;
};

/* Whatever is no script is added as it is, even if it cannot be read. */
void link_line_add(struct link_line *line, const char *path);
void link_line_free(struct link_line *line);
