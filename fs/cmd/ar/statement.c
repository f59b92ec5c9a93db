#include "fs/cmd/ar/statement.h"

#include <assert.h>
#include <string.h>

#define SEPARATORS WHITE_SPACE ","

enum line_end {
	LINE_ENDS_STATEMENT,
	LINE_CONTINUES,
	LINE_IS_WRONG, /* *err says why */
};

static const char *skip_separators(const char *at)
{
	return at + strspn(at, SEPARATORS);
}

/* Adds the words of one line.  *inside tells whether a parenthesis is open. */
static enum line_end split(struct statement *st, const char *line, bool *inside,
                           struct arfs_error *err)
{
	for (const char *at = skip_separators(line); *at && *at != ';' && *at != '*';
	     at = skip_separators(at)) {
		AUTO_BUF struct buf word = { 0 };

		if (*at == '+' && !at[1 + strspn(at + 1, WHITE_SPACE)])
			return LINE_CONTINUES;
		if (*at != '(' && *at != ')') {
			at = words_scan(at, SEPARATORS "();*", BACKSLASH_IS_PLAIN, &word);
			strings_add(*inside ? &st->members : &st->words, buf_text(&word));
			continue;
		}
		bool opens = *at == '(';

		if (*inside == opens || !st->words.count) {
			(void)!arfs_fail(err, EINVAL, "unexpected '%c'", *at);
			return LINE_IS_WRONG;
		}
		*inside = opens;
		at++;
	}
	return LINE_ENDS_STATEMENT;
}

int statement_read(struct statement *st, FILE *from, size_t *line, struct arfs_error *err)
{
	AUTO_FREE char *text = NULL;
	enum line_end end = LINE_CONTINUES;
	size_t capacity = 0;
	bool inside = false;

	assert(!st->words.count && !st->members.count);
	while (end == LINE_CONTINUES && getline(&text, &capacity, from) >= 0) {
		++*line;
		end = split(st, words_skip_mark(text), &inside, err);
	}
	if (end == LINE_IS_WRONG)
		return error_result(err);
	if (ferror(from))
		return arfs_fail_errno(err, "cannot read the script");
	if (inside)
		return arfs_fail(err, EINVAL, "missing ')'");
	return 0;
}

void statement_free(struct statement *st)
{
	strings_free(&st->words);
	strings_free(&st->members);
}
