/* bitstream.c: bits are read from the low end of each byte.  A vbr is a run of groups of bits,
 * lowest first, whose top bit says that another follows. */
#include "core/object/bitcode/bitstream.h"

#include <stdlib.h>

enum {
	END_BLOCK,
	ENTER_BLOCK,
	DEFINE_ABBREVIATION,
	PLAIN_RECORD,
	FIRST_ABBREVIATION
};
enum encoding {
	LITERAL,
	FIXED,
	VBR,
	ARRAY,
	CHAR6,
	BLOB
};
enum {
	TOP_WIDTH = 2,
	MAX_WIDTH = 32
};

struct operand_form {
	uint64_t value; /* the literal, or the width */
	enum encoding encoding;
};

/* Marks the block as malformed, which bit_next() reports.  Returns 0, to stand for any value. */
static uint64_t reject(struct bit_block *b)
{
	b->bytes.overrun = true;
	return 0;
}

static uint64_t read_fixed(struct bit_block *b, unsigned width)
{
	unsigned skip = b->bit % 8, size = (skip + width + 7) / 8;
	struct cursor field = cursor_slice(&b->bytes, b->bit / 8, size);

	if (field.overrun)
		return reject(b);
	b->bit += width;
	return cursor_le(&field, size) >> skip & ((UINT64_C(1) << width) - 1);
}

static uint64_t read_vbr(struct bit_block *b, unsigned width)
{
	uint64_t more = UINT64_C(1) << width >> 1, value = 0;

	for (unsigned shift = 0; shift < 64; shift += width - 1) {
		uint64_t group = read_fixed(b, width);

		value |= (group & ~more) << shift;
		if (!(group & more))
			return value;
	}
	return reject(b);
}

/* Bytes that start and end on a 32-bit boundary. */
static struct cursor read_aligned(struct bit_block *b, uint64_t size)
{
	uint64_t start = round_up(b->bit, 32) / 8;
	struct cursor part = cursor_slice(&b->bytes, start, size);

	if (part.overrun)
		reject(b);
	else
		b->bit = round_up(start + size, 4) * 8;
	return part;
}

static void enter_block(struct bit_block *b, struct bit_block *inner)
{
	uint64_t id = read_vbr(b, 8);
	uint64_t width = read_vbr(b, 4);
	struct cursor words = read_aligned(b, 4);

	if (width < TOP_WIDTH || width > MAX_WIDTH)
		reject(b);
	*inner = (struct bit_block){
		.bytes = read_aligned(b, cursor_le(&words, 4) * 4),
		.id = id,
		.width = (unsigned)width,
		.budget = b->budget,
	};
}

static struct operand_form read_form(struct bit_block *b)
{
	if (read_fixed(b, 1))
		return (struct operand_form){ read_vbr(b, 8), LITERAL };
	uint64_t encoding = read_fixed(b, 3);
	uint64_t width = encoding == FIXED || encoding == VBR ? read_vbr(b, 5) : 0;

	if (encoding < FIXED || encoding > BLOB || width > MAX_WIDTH ||
	    (encoding == VBR && width == 1))
		return (struct operand_form){ reject(b), LITERAL };
	return (struct operand_form){ width, (enum encoding)encoding };
}

static void define_abbreviation(struct bit_block *b)
{
	struct abbreviations *list = b->defines_for ? b->defines_for : &b->own;

	for (uint64_t left = read_vbr(b, 5); left && !b->bytes.overrun; left--) {
		list->forms = array_grow(list->forms, list->form_count, &list->form_capacity,
		                         sizeof *list->forms);
		list->forms[list->form_count++] = read_form(b);
	}
	list->ends = array_grow(list->ends, list->count, &list->capacity, sizeof *list->ends);
	list->ends[list->count++] = list->form_count;
}

static uint64_t read_scalar(struct bit_block *b, struct operand_form form)
{
	static const char char6[] =
	        "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789._";

	if (!*b->budget)
		return reject(b);
	--*b->budget;
	switch (form.encoding) {
	case LITERAL:
		return form.value;
	case FIXED:
		return read_fixed(b, (unsigned)form.value);
	case VBR:
		return read_vbr(b, (unsigned)form.value);
	case CHAR6:
		return (uint64_t)char6[read_fixed(b, 6)];
	default:
		return reject(b);
	}
}

static void read_operands(struct bit_block *b, struct bit_entry *entry, struct operand_form form,
                          uint64_t count)
{
	for (; count && !b->bytes.overrun; count--) {
		uint64_t value = read_scalar(b, form);

		if (entry->text.size < BIT_OPERANDS_KEPT)
			entry->operands[entry->text.size] = value;
		buf_add_le(&entry->text, value, 1);
	}
}

/* The inherited abbreviations are numbered first.  An array must be the last form but one, since
 * the last gives its elements, and a blob must be the last. */
static void read_abbreviated(struct bit_block *b, struct bit_entry *entry, uint64_t number)
{
	const struct abbreviations *list = &b->own;

	if (b->inherited && number < b->inherited->count)
		list = b->inherited;
	else if (b->inherited)
		number -= b->inherited->count;
	if (number >= list->count) {
		reject(b);
		return;
	}
	size_t at = number ? list->ends[number - 1] : 0, end = list->ends[number];

	entry->code = at < end ? read_scalar(b, list->forms[at++]) : reject(b);
	for (; at < end && !b->bytes.overrun; at++) {
		struct operand_form form = list->forms[at];

		if (form.encoding == ARRAY && at + 2 == end)
			read_operands(b, entry, list->forms[++at], read_vbr(b, 6));
		else if (form.encoding == BLOB && at + 1 == end)
			entry->blob = read_aligned(b, read_vbr(b, 6));
		else
			read_operands(b, entry, form, 1);
	}
}

static void read_record(struct bit_block *b, struct bit_entry *entry, uint64_t number)
{
	static const struct operand_form plain = { 6, VBR };

	memset(entry->operands, 0, sizeof entry->operands);
	buf_truncate(&entry->text, 0);
	entry->blob = cursor_slice(&b->bytes, 0, 0);
	if (number == PLAIN_RECORD) {
		entry->code = read_scalar(b, plain);
		read_operands(b, entry, plain, read_vbr(b, 6));
	} else {
		read_abbreviated(b, entry, number - FIRST_ABBREVIATION);
	}
}

struct bit_block bit_top_level(struct cursor bytes, uint64_t *budget)
{
	return (struct bit_block){ .bytes = bytes, .width = TOP_WIDTH, .budget = budget };
}

int bit_next(struct bit_block *b, struct bit_entry *entry, struct arfs_error *err)
{
	uint64_t at = b->bytes.origin + min_u64(b->bit / 8, b->bytes.end);
	uint64_t number = read_fixed(b, b->width);

	for (; number == DEFINE_ABBREVIATION; number = read_fixed(b, b->width))
		define_abbreviation(b);
	if (number == END_BLOCK) {
		entry->type = BIT_END;
	} else if (number == ENTER_BLOCK) {
		entry->type = BIT_BLOCK;
		enter_block(b, &entry->block);
	} else {
		entry->type = BIT_RECORD;
		read_record(b, entry, number);
	}
	if (b->bytes.overrun)
		return arfs_damaged(err, at, "a %s is cut short or malformed",
		                    number > DEFINE_ABBREVIATION ? "record" : "block");
	return 0;
}

void abbreviations_free(struct abbreviations *list)
{
	free(list->forms);
	free(list->ends);
}

void bit_block_free(struct bit_block *b)
{
	abbreviations_free(&b->own);
}

void bit_entry_free(struct bit_entry *entry)
{
	buf_free(&entry->text);
}
