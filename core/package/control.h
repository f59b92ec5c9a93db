/* control.h: the text files of a package's control part, read as dpkg reads them: the fields of
 * `control`, and the lines of `conffiles`.
 *
 * A reader borrows the text, which may hold any bytes, and all that it returns points into that
 * text.  It describes a line that dpkg would refuse and goes on with the next, so that a caller who
 * only wants the values still gets them.  Nothing here locks. */
#pragma once

#include "core/base/source.h"

/* Some bytes of the text.  No NUL follows them. */
struct control_span {
	const char *text;
	size_t size;
};

struct control_reader {
	const char *next, *end;
	size_t line;   /* how many lines have been read */
	size_t stanza; /* how many stanzas have begun */
};

struct control_field {
	struct control_span name; /* empty if the line is no field; `fault` then says why */
	/* Without the white space around it.  A value that starts on the next line keeps its first
	 * newline, and further lines keep their indentation. */
	struct control_span value;
	size_t line, stanza; /* where it starts, from 1 */
	const char *fault;   /* why dpkg cannot read it, or NULL */
};

struct conffile {
	struct control_span path; /* with its leading slash; empty for a blank or faulty line */
	bool is_obsolete;         /* marked remove-on-upgrade */
	const char *fault;        /* why dpkg cannot read the line, or NULL */
};

/* Appends the content of a control file.  Fails with EFBIG past 256 MiB.  `name` is for the
 * message. */
MUST_CHECK int control_load(struct buf *out, struct extent content, const char *name,
                            struct arfs_error *err);
struct control_reader control_reader_of(const struct buf *text);

/* These return false at the end of the text.  Use only one of them on a reader. */
bool control_next_field(struct control_reader *reader, struct control_field *field);
/* The line comes without its newline, and reader->line is its number. */
bool control_next_line(struct control_reader *reader, struct control_span *line);

/* Does dpkg read the file of this name line by line? */
bool control_has_lines(const char *name);
/* Does dpkg refuse that file's text for want of a final newline? */
bool control_lacks_newline(const char *name, const struct buf *text);
/* The first field of that name in the first stanza. */
bool control_find(const struct buf *text, const char *name, struct control_field *field);
struct conffile control_parse_conffile(struct control_span line);

/* Compares as dpkg compares the names of fields: in any case. */
bool control_span_is(struct control_span span, const char *word);
/* The caller frees the string. */
NEVER_NULL char *control_span_copy(struct control_span span);
/* White space as dpkg knows it, whatever the locale. */
#define CONTROL_SPACE " \t\n\v\f\r"
