#include "core/base/text.h"

#include <inttypes.h>
#include <string.h>

const char *text_basename(const char *path)
{
	const char *slash = strrchr(path, '/');

	return slash ? slash + 1 : path;
}

/* Decodes the character at `s`.  Returns its length, or 0 where the bytes are not UTF-8. */
static size_t decode_utf8(const unsigned char *s, uint32_t *code)
{
	static const uint32_t smallest[] = { 0, 0, 0x80, 0x800, 0x10000 };
	size_t length = 2;

	*code = s[0];
	if (s[0] < 0x80)
		return 1;
	if (s[0] < 0xc0 || s[0] > 0xf4)
		return 0;
	if (s[0] >= 0xf0)
		length = 4;
	else if (s[0] >= 0xe0)
		length = 3;
	*code &= 0xffU >> (length + 1);
	for (size_t i = 1; i < length; i++) {
		if ((s[i] & 0xc0) != 0x80)
			return 0;
		*code = *code << 6 | (s[i] & 0x3f);
	}
	bool surrogate = *code >= 0xd800 && *code <= 0xdfff;

	if (*code < smallest[length] || *code > 0x10ffff || surrogate)
		return 0;
	return length;
}

static bool is_control(uint32_t code)
{
	return code < 0x20 || (code >= 0x7f && code < 0xa0);
}

static void add_escape(struct buf *out, unsigned char byte)
{
	static const char bytes[] = "\a\b\t\n\v\f\r\\", letters[] = "abtnvfr\\";
	const char *known = strchr(bytes, byte);

	if (known)
		buf_printf(out, "\\%c", letters[known - bytes]);
	else
		buf_printf(out, "\\%03o", byte);
}

void text_add_field(struct buf *out, const char *text)
{
	const unsigned char *s = (const unsigned char *)text;

	while (*s) {
		size_t plain = 0;

		while (s[plain] >= 0x20 && s[plain] != 0x7f && s[plain] != '\\')
			plain++;
		buf_add(out, s, plain);
		s += plain;
		if (*s)
			add_escape(out, *s++);
	}
}

void text_add_printable(struct buf *out, const char *text)
{
	for (const unsigned char *s = (const unsigned char *)text; *s;) {
		uint32_t code;
		size_t length = decode_utf8(s, &code);

		if (!length || is_control(code)) {
			add_escape(out, *s++);
		} else {
			buf_add(out, s, length);
			s += length;
		}
	}
}

void text_add_json(struct buf *out, const char *text)
{
	buf_add_text(out, "\"");
	for (const unsigned char *s = (const unsigned char *)text; *s;) {
		uint32_t code;
		size_t length = decode_utf8(s, &code);

		if (!length)
			buf_printf(out, "\\udc%02x", *s);
		else if (is_control(code))
			buf_printf(out, "\\u%04" PRIx32, code);
		else if (code == '"' || code == '\\')
			buf_printf(out, "\\%c", *s);
		else
			buf_add(out, s, length);
		s += max_u64(length, 1);
	}
	buf_add_text(out, "\"");
}

void text_add_error(struct buf *out, const char *file, const struct arfs_error *err)
{
	if (file) {
		text_add_printable(out, file);
		buf_add_text(out, ": ");
	}
	if (err->offset >= 0)
		buf_printf(out, "at byte %" PRId64 ": ", err->offset);
	text_add_printable(out, err->msg);
}
