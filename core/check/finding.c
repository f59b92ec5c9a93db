#include "core/check/finding.h"

#include <inttypes.h>
#include <string.h>

void finding_report_failure(const struct arfs_error *err, const char *damage_kind, const char *arch,
                            finding_visitor *visit, void *context)
{
	AUTO_BUF struct buf message = { 0 };

	if (err->offset >= 0)
		buf_printf(&message, "at byte %" PRId64 ": ", err->offset);
	buf_add_text(&message, err->msg);
	visit(context, &(struct finding){ err->code == EBADMSG ? damage_kind : "unreadable", true,
	                                  buf_text(&message), arch, .offset = err->offset });
}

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
