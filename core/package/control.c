/* control.c: a field is "Name: value", and goes on over the lines that start with white space.  An
 * empty line ends a stanza.  Two habits of dpkg are kept because they decide its verdict: ^Z ends a
 * line as a newline does, and a single byte after the last line is ignored. */
#include "core/package/control.h"

#include <string.h>
#include <strings.h>

enum {
	MAX_TEXT_MIB = 256,
	DOS_END = 0x1a,
	MAX_CONFFILE_LINE = 996,
};

int control_load(struct buf *out, struct extent content, const char *name, struct arfs_error *err)
{
	if (content.size > (uint64_t)MAX_TEXT_MIB << 20)
		return arfs_fail(err, EFBIG, "control/%s is larger than the limit of %d MiB", name,
		                 MAX_TEXT_MIB);
	if (!content.size)
		return 0;
	return extent_read(content, 0, buf_extend(out, content.size), content.size, err);
}

struct control_reader control_reader_of(const struct buf *text)
{
	return (struct control_reader){ .next = buf_text(text),
		                        .end = buf_text(text) + text->size };
}

static bool is_space(char c)
{
	return c && strchr(CONTROL_SPACE, c);
}

static bool ends_line(char c)
{
	return c == '\n' || c == DOS_END;
}

static struct control_span span_between(const char *start, const char *end)
{
	return (struct control_span){ start, (size_t)(end - start) };
}

static struct control_span trim_end(struct control_span span)
{
	while (span.size && is_space(span.text[span.size - 1]))
		span.size--;
	return span;
}

static void skip_spaces_in_line(struct control_reader *reader)
{
	while (reader->next < reader->end && *reader->next != '\n' && is_space(*reader->next))
		reader->next++;
}

static bool has_more(const struct control_reader *reader)
{
	return reader->end - reader->next > 1;
}

/* Returns the rest of the line, and goes past its end. */
static struct control_span take_line(struct control_reader *reader, struct control_field *field)
{
	const char *start = reader->next;

	while (reader->next < reader->end && !ends_line(*reader->next))
		reader->next++;
	const struct control_span line = span_between(start, reader->next);

	reader->line++;
	if (reader->next < reader->end)
		reader->next++;
	else if (!field->fault)
		field->fault = "the last line lacks its newline";
	return line;
}

/* Reads up to the start of the value.  Returns why the line is no field, or NULL. */
static const char *take_name(struct control_reader *reader, struct control_span *name)
{
	const char *start = reader->next;

	while (reader->next < reader->end && *reader->next != ':' && *reader->next != DOS_END &&
	       !is_space(*reader->next))
		reader->next++;
	const struct control_span word = span_between(start, reader->next);

	skip_spaces_in_line(reader);
	if (is_space(*start))
		return "the line is indented, but continues no field";
	if (reader->next == reader->end || *reader->next != ':')
		return "the line is neither \"Name: value\" nor indented";
	if (!word.size || *start == '-')
		return "a field's name may not be empty or start with a hyphen";
	*name = word;
	reader->next++;
	skip_spaces_in_line(reader);
	return NULL;
}

static void take_value(struct control_reader *reader, struct control_field *field)
{
	const char *start = reader->next;
	struct control_span line = take_line(reader, field);

	if (!field->fault && !line.size && (reader->next == reader->end || *start == DOS_END))
		field->fault = "the last field has no value";
	while (has_more(reader) && *reader->next != '\n' && is_space(*reader->next)) {
		line = take_line(reader, field);
		if (!field->fault && !trim_end(line).size)
			field->fault = "a line of the value is only white space; write \" .\" for "
			               "an empty one";
	}
	const char *end = line.text + line.size;

	if (end < reader->next && *end == DOS_END && reader->next < reader->end)
		end++;
	field->value = trim_end(span_between(start, end));
}

bool control_next_field(struct control_reader *reader, struct control_field *field)
{
	bool starts_stanza = !reader->stanza;

	for (; reader->next < reader->end && ends_line(*reader->next); reader->next++) {
		reader->line++;
		starts_stanza = true;
	}
	if (!has_more(reader))
		return false;
	reader->stanza += starts_stanza;
	*field = (struct control_field){ .name.text = reader->next,
		                         .line = reader->line + 1,
		                         .stanza = reader->stanza };
	field->fault = take_name(reader, &field->name);
	take_value(reader, field);
	return true;
}

bool control_next_line(struct control_reader *reader, struct control_span *line)
{
	if (reader->next == reader->end)
		return false;
	const char *newline = memchr(reader->next, '\n', (size_t)(reader->end - reader->next));

	*line = span_between(reader->next, newline ? newline : reader->end);
	reader->next = newline ? newline + 1 : reader->end;
	reader->line++;
	return true;
}

bool control_has_lines(const char *name)
{
	return strcmp(name, "control") == 0 || strcmp(name, "conffiles") == 0 ||
	       strcmp(name, "triggers") == 0 || strcmp(name, "md5sums") == 0;
}

bool control_lacks_newline(const char *name, const struct buf *text)
{
	struct control_reader reader = control_reader_of(text);
	struct control_field field = { 0 };

	if (!text->size || text->data[text->size - 1] == '\n')
		return false;
	if (strcmp(name, "control") != 0)
		return control_has_lines(name);
	while (control_next_field(&reader, &field))
		;
	return field.fault;
}

bool control_find(const struct buf *text, const char *name, struct control_field *field)
{
	struct control_reader reader = control_reader_of(text);

	while (control_next_field(&reader, field) && field->stanza == 1)
		if (control_span_is(field->name, name))
			return true;
	return false;
}

static bool is_root(struct control_span path)
{
	for (size_t i = 0; i < path.size; i++)
		if (path.text[i] != '/' && (path.text[i] != '.' || path.text[i - 1] != '/'))
			return false;
	return true;
}

struct conffile control_parse_conffile(struct control_span line)
{
	static const char flag[] = "remove-on-upgrade ";
	struct conffile conffile = { .path.text = line.text };
	struct control_span path = trim_end(line);

	if (path.size > strlen(flag) && memcmp(path.text, flag, strlen(flag)) == 0) {
		conffile.is_obsolete = true;
		path = span_between(path.text + strlen(flag), path.text + path.size);
	}
	if (line.size > MAX_CONFFILE_LINE || memchr(line.text, 0, line.size))
		conffile.fault = "the line has a NUL byte, or is longer than 996 bytes";
	else if (path.size && *path.text != '/')
		conffile.fault = "the line is not an absolute path, alone or after "
		                 "\"remove-on-upgrade\" and one space";
	else if (path.size && (memchr(path.text, DOS_END, path.size) || is_root(path)))
		conffile.fault = "dpkg could not read its database again with the root, or with a "
		                 "^Z, among the conffiles";
	else
		conffile.path = path;
	return conffile;
}

bool control_span_is(struct control_span span, const char *word)
{
	return span.size == strlen(word) && strncasecmp(span.text, word, span.size) == 0;
}

char *control_span_copy(struct control_span span)
{
	return xasprintf("%.*s", (int)span.size, span.text);
}
