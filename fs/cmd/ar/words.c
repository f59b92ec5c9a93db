#include "fs/cmd/ar/words.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* This limits the total and not the depth, because a file that names itself twice doubles the work
 * at each level. */
enum {
	MAX_RESPONSE_FILES = 2000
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

/* Closes the file.  *text stays NULL if it is empty. */
static int read_text(FILE *file, const char *argument, char **text, struct arfs_error *err)
{
	size_t capacity = 0;
	ssize_t length = getdelim(text, &capacity, '\0', file);
	int rc = 0;

	if (ferror(file))
		rc = arfs_fail_errno(err, "%s", argument);
	else if (length > 0 && !(*text)[length - 1])
		rc = arfs_damaged(err, length - 1, "%s holds a NUL, so it is not text", argument);
	fclose(file);
	if (length <= 0) {
		free(*text);
		*text = NULL;
	}
	return rc;
}

static const char *skip_space(const char *at)
{
	return at + strspn(at, WHITE_SPACE);
}

/* *files counts the response files that have been read for one argument of the command line. */
static int expand(struct strings *w, const char *argument, unsigned *files, struct arfs_error *err)
{
	bool names_file = *argument == '@';
	FILE *file = names_file ? fopen(argument + 1, "re") : NULL;
	AUTO_FREE char *text = NULL;

	if (names_file && !file && errno != ENOENT)
		return arfs_fail_errno(err, "%s", argument);
	if (!file) {
		strings_add(w, argument);
		return 0;
	}
	int rc = read_text(file, argument, &text, err);

	if (rc < 0 || !text)
		return rc;
	if (++*files > MAX_RESPONSE_FILES)
		return arfs_fail(err, EINVAL,
		                 "%s: response files name each other without end; take out the "
		                 "@FILE that closes the loop",
		                 argument);
	for (const char *at = skip_space(text); *at && rc == 0; at = skip_space(at)) {
		AUTO_BUF struct buf word = { 0 };

		at = words_scan(at, WHITE_SPACE, BACKSLASH_ESCAPES, &word);
		rc = expand(w, buf_text(&word), files, err);
	}
	return rc;
}

int words_add_argument(struct strings *w, const char *argument, struct arfs_error *err)
{
	unsigned files = 0;

	return expand(w, argument, &files, err);
}
