/* attributes_other.c: the kinds of object that say little about themselves. */
#include "core/object/attributes_reader.h"

enum {
	XCOFF_DWARF = 0x10,
	XCOFF_TEXT = 0x20,
	XCOFF_DATA = 0x40,
	XCOFF_THREAD_DATA = 0x400,
	XCOFF_STABS = 0x2000,
};

/* The sections follow the two headers of xcoff.c.  A section has its size at 16 and its flags at
 * 36, or if 64-bit at 24 and 64. */
void xcoff_attributes(struct attribute_reading *reading)
{
	const struct cursor *bytes = &reading->bytes;
	bool is_64bit = reading->out->target.bits == 64;
	uint64_t step = is_64bit ? 72 : 40;
	struct cursor sections = cursor_slice(bytes, (is_64bit ? 24 : 20) + peek_be(bytes, 16, 2),
	                                      peek_be(bytes, 2, 2) * step);

	if (!reading->all || sections.overrun)
		return;
	reading->out->makeup.has_sizes = true;
	attribute_add(reading, ATTRIBUTE_LTO, "none");
	for (uint64_t at = 0; at < sections.end; at += step) {
		uint64_t size = peek_be(&sections, at + (is_64bit ? 24 : 16), is_64bit ? 8 : 4);
		uint64_t flags = peek_be(&sections, at + (is_64bit ? 64 : 36), 4);

		if (flags & XCOFF_TEXT)
			attribute_add_size(reading, BYTES_CODE, size);
		else if (flags & (XCOFF_DATA | XCOFF_THREAD_DATA))
			attribute_add_size(reading, BYTES_DATA, size);
		else if (flags & (XCOFF_DWARF | XCOFF_STABS))
			attribute_add_size(reading, BYTES_DEBUG, size);
	}
}

/* The line of options starts with the CPU, as in "O -mz80 sdcccall(1)". */
void sdcc_attributes(struct attribute_reading *reading)
{
	const struct name mark = NAME("\nO -m");
	const uint8_t *line =
	        memmem(reading->bytes.data, reading->bytes.end, mark.text, mark.length);

	if (!reading->all || !line)
		return;
	struct cursor rest = reading->bytes;

	rest.pos = (size_t)(line - rest.data) + mark.length;
	attribute_add_name(reading, ATTRIBUTE_CPU, name_of(rest));
}
