#include "core/check/finding.h"

#include <string.h>

static bool is_plain(unsigned char c)
{
	return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || (c >= '0' && c <= '9') ||
	       strchr("_./+-,:@", c);
}

/* $'...' can spell any byte in printable characters, which reach the user as they are.  It also
 * keeps a backquote from ending the command in the message. */
static void add_escaped(struct buf *out, const char *text)
{
	buf_add_text(out, "$'");
	for (const unsigned char *c = (const unsigned char *)text; *c; c++) {
		if (is_plain(*c))
			buf_add(out, c, 1);
		else
			buf_printf(out, "\\%03o", *c);
	}
	buf_add_text(out, "'");
}

void finding_add_word(struct buf *out, const char *text)
{
	bool plain = *text, quotable = true;

	for (const unsigned char *c = (const unsigned char *)text; *c; c++) {
		plain &= is_plain(*c);
		quotable &= *c >= ' ' && *c <= '~' && *c != '\'' && *c != '`';
	}
	buf_add_text(out, " ");
	if (plain)
		buf_add_text(out, text);
	else if (quotable)
		buf_printf(out, "'%s'", text);
	else
		add_escaped(out, text);
}
