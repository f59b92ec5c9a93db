/* ecoff.c: the objects of Tru64 on Alpha, and of MIPS in either byte order.  The file header has at
 * 8 the offset of the symbolic header, which leads to the external symbols and their strings.
 *                      Alpha                                MIPS
 *   symbolic header    32 size of strings   112 offset      64 size of strings   68 offset
 *                      44 symbols           136 offset      88 symbols           92 offset
 *   symbol             0 value   8 name   12 bits  16 flags   0 flags   4 name   8 value   12 bits
 * Of the bits, six are the symbol's type and the next five its storage class.  They and the flags
 * count from the low end in a little-endian file, and from the high end in a big-endian one. */
#include "core/object/reader.h"

enum {
	ALPHA_COMPRESSED = 0x188,
	ALPHA_OPTIONAL_HEADER = 80,
	MIPS_OPTIONAL_HEADER = 56,
	BITS_AT = 12,
	WEAK_FLAG = 0x04,
	WEAK_FLAG_BIG_ENDIAN = 0x20,
};
/* The types that a linker looks at: a variable, a label or a procedure, global or static. */
enum {
	LINKED_TYPES = 1 << 1 | 1 << 2 | 1 << 5 | 1 << 6 | 1 << 14
};
/* Sets of storage classes.  Those from 29 on, and 9, are Tru64's for thread-local variables. */
#define UNDEFINED_CLASSES (1U << 6 | 1U << 9 | 1U << 21)
#define COMMON_CLASSES (1U << 17 | 1U << 18 | 1U << 29)
#define DEFINED_CLASSES (0x7U << 1 | 1U << 5 | 0x7U << 13 | 1U << 22 | 0x3U << 26 | 0x3U << 30)

static const struct ecoff_shape {
	unsigned word, magic, header_size;
	unsigned strings_size_at, strings_at, count_at, symbols_at;
	unsigned symbol_size, name_at, flags_at;
} alpha = { 8, 0x1992, 144, 32, 112, 44, 136, 24, 8, 16 },
  mips_shape = { 4, 0x7009, 96, 64, 68, 88, 92, 16, 4, 0 };

static bool is_alpha(const struct cursor *head)
{
	uint64_t magic = peek_le(head, 0, 2);

	return (magic == 0x183 || magic == 0x185 || magic == ALPHA_COMPRESSED) &&
	       peek_le(head, 20, 2) == ALPHA_OPTIONAL_HEADER;
}

static bool is_mips(const struct cursor *head, bool big)
{
	uint64_t magic = peek(head, 0, 2, big);

	return (magic == 0x140 || magic == 0x142 || (magic >= 0x160 && magic <= 0x166)) &&
	       peek(head, 16, 2, big) == MIPS_OPTIONAL_HEADER;
}

static bool claims(struct cursor head)
{
	return is_alpha(&head) || is_mips(&head, false) || is_mips(&head, true);
}

static int read_symbol(struct symbol_scan *s, const struct ecoff_shape *shape, struct cursor symbol,
                       struct cursor strings)
{
	bool big = s->report->target.big_endian;
	uint64_t bits = peek(&symbol, BITS_AT, 4, big);
	uint64_t type = (big ? bits >> 26 : bits) & 0x3f;
	uint32_t class = 1U << ((big ? bits >> 21 : bits >> 6) & 0x1f);
	bool weak = peek_le(&symbol, shape->flags_at, 1) & (big ? WEAK_FLAG_BIG_ENDIAN : WEAK_FLAG);
	enum symbol_binding binding = definition_binding(weak);

	if (!((uint64_t)LINKED_TYPES >> type & 1) ||
	    !(class & (UNDEFINED_CLASSES | COMMON_CLASSES | DEFINED_CLASSES)))
		return 0;
	if (class & UNDEFINED_CLASSES)
		binding = reference_binding(weak);
	else if (class & COMMON_CLASSES)
		binding = SYMBOL_COMMON;
	return scan_add_from(s, strings, peek(&symbol, shape->name_at, 4, big), bound(binding));
}

static int read_symbols(struct symbol_scan *s, const struct ecoff_shape *shape,
                        struct cursor header)
{
	bool big = s->report->target.big_endian;
	uint64_t count = peek(&header, shape->count_at, 4, big);
	struct cursor symbols, strings;

	if (peek(&header, 0, 2, big) != shape->magic)
		return arfs_damaged(s->err, header.origin,
		                    "the symbolic header has no magic number");
	if (!count)
		return 0;
	int rc = scan_part(s, peek(&header, shape->symbols_at, shape->word, big),
	                   count * shape->symbol_size, "the symbol table", &symbols);

	if (rc == 0)
		rc = scan_part(s, peek(&header, shape->strings_at, shape->word, big),
		               peek(&header, shape->strings_size_at, 4, big), "the string table",
		               &strings);
	while (rc == 0 && cursor_left(&symbols))
		rc = read_symbol(s, shape, cursor_split(&symbols, shape->symbol_size), strings);
	return rc;
}

static int read_ecoff(struct symbol_scan *s)
{
	const struct ecoff_shape *shape = is_alpha(&s->bytes) ? &alpha : &mips_shape;
	bool big = is_mips(&s->bytes, true);
	uint64_t header_at = peek(&s->bytes, 8, shape->word, big);
	struct cursor header;

	scan_set_layout(s, shape->word * 8, big);
	s->report->target.machine = shape == &alpha ? ECOFF_ALPHA : ECOFF_MIPS;
	if (peek_le(&s->bytes, 0, 2) == ALPHA_COMPRESSED)
		return arfs_fail(s->err, ENOTSUP, "it is compressed by Tru64's own scheme");
	if (!header_at)
		return 0;
	int rc = scan_part(s, header_at, shape->header_size, "the symbolic header", &header);

	return rc < 0 ? rc : read_symbols(s, shape, header);
}

const struct object_reader ecoff_reader = { OBJECT_ECOFF, "ECOFF object", claims, read_ecoff };
