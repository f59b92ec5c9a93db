#include "core/format/base/field.h"

#include <string.h>

static const struct {
	const char *name;
	unsigned base;
} attrs_fields[ATTRS_FIELDS] = {
	{ "date", DECIMAL },
	{ "uid", DECIMAL },
	{ "gid", DECIMAL },
	{ "mode", OCTAL },
};

bool field_parse(const void *field, size_t width, unsigned base, uint64_t *value)
{
	const uint8_t *at = field, *end = at + width;
	uint64_t sum = 0;

	while (at < end && *at == ' ')
		at++;
	for (; at < end && (unsigned)(*at - '0') < base; at++) {
		if (sum > INT64_MAX / DECIMAL)
			return false;
		sum = sum * base + (unsigned)(*at - '0');
	}
	while (at < end && (*at == ' ' || !*at))
		at++;
	*value = sum;
	return at == end && sum <= INT64_MAX;
}

size_t field_format(void *field, size_t width, unsigned base, uint64_t value)
{
	uint8_t digits[22], *out = field;
	size_t count = 0;

	/* Constant divisors, which the compiler turns into shifts and multiplications. */
	do {
		uint64_t rest = base == OCTAL ? value / OCTAL : value / DECIMAL;

		digits[count++] = (uint8_t)('0' + value - rest * base);
		value = rest;
	} while (value);
	memset(field, ' ', width);
	if (count > width)
		return 0;
	for (size_t i = 0; i < count; i++)
		out[i] = digits[count - 1 - i];
	return count;
}

/* Microsoft dates reproducible libraries -1, and ids have been written signed: those count as 0. */
static bool parse_attrs_field(const uint8_t *text, size_t width, size_t index, uint64_t *value)
{
	size_t sign = *text == '-';
	bool valid = field_parse(text + sign, width - sign, attrs_fields[index].base, value);

	if (sign || (index > 0 && *value > UINT32_MAX))
		*value = 0;
	return valid;
}

bool attrs_fit(struct attrs_shape shape, struct attrs attrs)
{
	uint8_t field[UINT8_MAX];

	return field_format(field, shape.widths[1], DECIMAL, attrs.uid) &&
	       field_format(field, shape.widths[2], DECIMAL, attrs.gid) &&
	       field_format(field, shape.widths[3], OCTAL, attrs.mode);
}

int attrs_parse(struct content *content, const uint8_t *text, struct attrs_shape shape, uint64_t at,
                struct arena *arena, struct arfs_error *err)
{
	uint64_t values[ATTRS_FIELDS] = { 0 };
	uint8_t usual[ATTRS_FIELDS * UINT8_MAX];
	size_t size = 0;

	for (size_t i = 0; i < ATTRS_FIELDS; size += shape.widths[i++])
		if (!parse_attrs_field(text + size, shape.widths[i], i, &values[i]))
			return arfs_damaged(err, at + size, "a member's %s is not a number",
			                    attrs_fields[i].name);
	content->attrs = (struct attrs){ values[0], (uint32_t)values[1], (uint32_t)values[2],
		                         (uint32_t)values[3] };
	attrs_format(usual, shape, content->attrs, NULL);
	if (memcmp(usual, text, size) != 0)
		content_new_extra(content, arena)->attrs_text = arena_copy(arena, text, size);
	return 0;
}

void attrs_format(uint8_t *text, struct attrs_shape shape, struct attrs attrs,
                  const struct content_extra *extra)
{
	const uint64_t values[ATTRS_FIELDS] = { attrs.date, attrs.uid, attrs.gid, attrs.mode };
	const uint8_t *old = extra ? (const uint8_t *)extra->attrs_text : NULL;

	for (size_t i = 0, at = 0; i < ATTRS_FIELDS; at += shape.widths[i++]) {
		size_t width = shape.widths[i];
		uint64_t was;

		if (old && parse_attrs_field(old + at, width, i, &was) && was == values[i])
			memcpy(text + at, old + at, width);
		else if (!field_format(text + at, width, attrs_fields[i].base, values[i]))
			text[at] = '0';
	}
}
