#include "core/ar/words.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* A count, not a depth: files that name each other twice would take for ever. */
enum {
	MAX_RESPONSE_FILES = 2000
};

void words_add(struct words *w, const char *text)
{
	w->items = array_grow(w->items, w->count, &w->capacity, sizeof *w->items);
	w->items[w->count++] = xstrdup(text);
}

void words_free(struct words *w)
{
	for (size_t i = 0; i < w->count; i++)
		free(w->items[i]);
	free(w->items);
	*w = (struct words){ 0 };
}

const char *words_scan(const char *text, const char *stops, bool escapes, struct buf *word)
{
	char quote = 0;

	for (; *text && (quote || !strchr(stops, *text)); text++) {
		if (escapes && *text == '\\' && text[1])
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

/* Returns 1 if there is such a file.  *text stays NULL if it is empty. */
static int read_text(const char *path, char **text, struct arfs_error *err)
{
	FILE *file = fopen(path, "re");
	size_t capacity = 0;
	int rc = 1;

	if (!file)
		return errno == ENOENT ? 0 : arfs_fail_errno(err, "@%s", path);
	ssize_t length = getdelim(text, &capacity, '\0', file);

	if (ferror(file))
		rc = arfs_fail_errno(err, "@%s", path);
	else if (length > 0 && !(*text)[length - 1])
		rc = arfs_damaged(err, length - 1, "@%s holds a NUL, so it is not text", path);
	fclose(file);
	if (length <= 0) {
		free(*text);
		*text = NULL;
	}
	return rc;
}

static int expand(struct words *w, const char *argument, unsigned *files, struct arfs_error *err)
{
	AUTO_FREE char *text = NULL;
	int rc = *argument == '@' ? read_text(argument + 1, &text, err) : 0;

	if (rc == 0)
		words_add(w, argument);
	if (rc <= 0 || !text)
		return rc;
	if (++*files > MAX_RESPONSE_FILES)
		return arfs_fail(err, EINVAL, "%s: response files name each other without end",
		                 argument);
	for (const char *at = text; *(at += strspn(at, WHITE_SPACE));) {
		AUTO_BUF struct buf word = { 0 };

		at = words_scan(at, WHITE_SPACE, true, &word);
		if ((rc = expand(w, buf_text(&word), files, err)) < 0)
			return rc;
	}
	return 0;
}

int words_add_argument(struct words *w, const char *argument, struct arfs_error *err)
{
	unsigned files = 0;

	return expand(w, argument, &files, err);
}
