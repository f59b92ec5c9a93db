#include "core/ops/words.h"

#include "core/base/stat.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
	MAX_RESPONSE_FILES = 2000, /* as in binutils */
	/* Files that each name the next one twice double the words at each level. */
	MAX_REPEATED_BYTES = 4 * 1024 * 1024,
};

/* The response files that have been read for one argument of the command line. */
struct expansion {
	struct strings *words;
	struct response_file {
		struct stat st;
		bool unfinished;
	} *files;
	size_t count, capacity;
	uint64_t repeated_bytes;
};

const char *words_scan(const char *text, const char *stops, enum backslash backslash,
                       struct buf *word)
{
	char quote = 0;

	for (; *text && (quote || !strchr(stops, *text)); text++) {
		if (backslash == BACKSLASH_ESCAPES && *text == '\\' && text[1])
			buf_add(word, ++text, 1);
		else if (*text == quote)
			quote = 0;
		else if (!quote && (*text == '"' || *text == '\''))
			quote = *text;
		else
			buf_add(word, text, 1);
	}
	return text;
}

int words_read_file(const char *argument, char **text, struct stat *st, struct arfs_error *err)
{
	FILE *file = fopen(argument + 1, "re");
	size_t capacity = 0;
	int rc = 0;

	if (!file)
		return arfs_fail_errno(err, "%s", argument);
	ssize_t length = getdelim(text, &capacity, '\0', file);

	if (ferror(file) || fstat(fileno(file), st) < 0)
		rc = arfs_fail_errno(err, "%s", argument);
	else if (length > 0 && !(*text)[length - 1])
		rc = arfs_fail(err, EINVAL,
		               "%s holds a NUL, so it is UTF-16 or no text: save it as UTF-8",
		               argument);
	fclose(file);
	if (length <= 0) {
		free(*text);
		*text = xstrdup("");
	}
	return rc;
}

static const char *skip_space(const char *at)
{
	return at + strspn(at, WHITE_SPACE);
}

const char *words_skip_mark(const char *text)
{
	return strncmp(text, "\xef\xbb\xbf", 3) == 0 ? text + 3 : text;
}

static int note_file(struct expansion *x, const char *argument, const struct stat *st,
                     struct arfs_error *err)
{
	bool repeated = false;

	for (size_t i = 0; i < x->count; i++) {
		const struct response_file *f = &x->files[i];

		if (same_file(&f->st, st) && f->unfinished)
			return arfs_fail(err, EINVAL,
			                 "%s: response files name each other without end; take out "
			                 "the @FILE that closes the loop",
			                 argument);
		repeated |= same_file(&f->st, st);
	}
	if (repeated)
		x->repeated_bytes += (uint64_t)st->st_size;
	if (x->count == MAX_RESPONSE_FILES || x->repeated_bytes > MAX_REPEATED_BYTES)
		return arfs_fail(err, EINVAL,
		                 "%s: response files name others too often: join them into one",
		                 argument);
	x->files = array_grow(x->files, x->count, &x->capacity, sizeof *x->files);
	x->files[x->count++] = (struct response_file){ *st, .unfinished = true };
	return 0;
}

static int expand(struct expansion *x, const char *argument, struct arfs_error *err)
{
	const bool names_file = *argument == '@';
	const size_t number = x->count;
	AUTO_FREE char *text = NULL;
	struct stat st;

	if (!names_file || (stat(argument + 1, &st) < 0 && errno == ENOENT)) {
		strings_add(x->words, argument);
		return 0;
	}
	int rc = words_read_file(argument, &text, &st, err);

	if (rc == 0)
		rc = note_file(x, argument, &st, err);
	if (rc < 0 || !text)
		return rc;
	for (const char *at = skip_space(words_skip_mark(text)); *at && rc == 0;
	     at = skip_space(at)) {
		AUTO_BUF struct buf word = { 0 };

		at = words_scan(at, WHITE_SPACE, BACKSLASH_ESCAPES, &word);
		rc = expand(x, buf_text(&word), err);
	}
	x->files[number].unfinished = false;
	return rc;
}

int words_add_argument(struct strings *words, const char *argument, struct arfs_error *err)
{
	struct expansion x = { .words = words };
	int rc = expand(&x, argument, err);

	free(x.files);
	return rc;
}
