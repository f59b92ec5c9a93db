#include "core/ar/statement.h"

#include <string.h>

#define SEPARATORS WHITE_SPACE ","

/* Returns 1 if the statement goes on in the next line. */
static int split(struct statement *st, const char *at, bool *inside, struct arfs_error *err)
{
	while (*(at += strspn(at, SEPARATORS)) && *at != ';' && *at != '*') {
		AUTO_BUF struct buf word = { 0 };

		if (*at == '+' && !at[1 + strspn(at + 1, WHITE_SPACE)])
			return 1;
		if (*at == '(' || *at == ')') {
			if (*inside == (*at == '(') || !st->words.count)
				return arfs_fail(err, EINVAL, "unexpected '%c'", *at);
			*inside = *at++ == '(';
			continue;
		}
		at = words_scan(at, SEPARATORS "();*", false, &word);
		words_add(*inside ? &st->members : &st->words, buf_text(&word));
	}
	return 0;
}

int statement_read(struct statement *st, FILE *from, size_t *line, struct arfs_error *err)
{
	AUTO_FREE char *text = NULL;
	size_t capacity = 0;
	bool inside = false;
	int more = 1;

	while (more > 0 && getline(&text, &capacity, from) >= 0) {
		++*line;
		more = split(st, text, &inside, err);
	}
	if (more < 0)
		return more;
	if (ferror(from))
		return arfs_fail_errno(err, "cannot read the script");
	if (inside)
		return arfs_fail(err, EINVAL, "missing ')'");
	return !more || st->words.count;
}

void statement_free(struct statement *st)
{
	words_free(&st->words);
	words_free(&st->members);
}
