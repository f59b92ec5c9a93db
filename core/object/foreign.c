/* foreign.c: object formats that are recognised but not read.  Knowing them keeps such a member
 * from passing for a data file, which would be left out of the index with no warning. */
#include "core/object/reader.h"

enum {
	COFF_HEADER_SIZE = 20,
	SMALLEST_COFF_SECTION = 40,
	/* A Java class has the magic of a universal file, and there a version of at least 45. */
	MAX_SLICES = 32,
	AOUT_RELOCATABLE = 0407,
	AOUT_SYMBOL_SIZE = 12,
};

static bool is_universal(const struct cursor *head)
{
	uint64_t magic = peek_be(head, 0, 4), slices = peek_be(head, 4, 4);

	return (magic == 0xcafebabe || magic == 0xcafebabf) && slices && slices <= MAX_SLICES;
}

/* The first record is a type, a length, the module's counted name and a checksum. */
static bool is_omf(const struct cursor *head)
{
	uint64_t type = peek_le(head, 0, 1);

	return (type == 0x80 || type == 0x82) && peek_le(head, 1, 2) == peek_le(head, 3, 1) + 2;
}

/* A version of PA-RISC, and then the magic number of a relocatable file. */
static bool is_som(const struct cursor *head)
{
	uint64_t system = peek_be(head, 0, 2);

	return (system == 0x20b || system == 0x210 || system == 0x214) &&
	       peek_be(head, 2, 2) == 0x106;
}

/* The first record is a module header, whose fields after the type are reserved. */
static bool is_goff(const struct cursor *head)
{
	return name_starts_with(name_of(*head), NAME("\3\xf0\0\0\0\0\0\0"));
}

/* The magic word may be in network order on any machine.  An object has no entry point. */
static bool is_aout(const struct cursor *head)
{
	uint64_t little = peek_le(head, 16, 4), big = peek_be(head, 16, 4);

	return (peek_le(head, 0, 2) == AOUT_RELOCATABLE ||
	        peek_be(head, 2, 2) == AOUT_RELOCATABLE) &&
	       head->end >= 32 && little && !peek_le(head, 20, 4) &&
	       (little % AOUT_SYMBOL_SIZE == 0 || big % AOUT_SYMBOL_SIZE == 0);
}

/* The WebAssembly reader has taken version 1. */
static bool is_other_wasm(const struct cursor *head)
{
	return name_starts_with(name_of(*head), NAME("\0asm")) && peek_le(head, 4, 4) > 1;
}

/* A header whose symbols lie after its sections, the first of which has a name such as ".text". */
static bool has_coff_header(const struct cursor *head, bool big)
{
	uint64_t sections = peek(head, 2, 2, big);
	uint64_t name_at = COFF_HEADER_SIZE + peek(head, 16, 2, big);
	uint64_t letter = peek_le(head, name_at + 1, 1);

	return peek_le(head, 0, 2) && sections && sections <= UINT8_MAX && peek(head, 12, 4, big) &&
	       peek(head, 8, 4, big) >= name_at + sections * SMALLEST_COFF_SECTION &&
	       peek_le(head, name_at, 1) == '.' && letter >= 'a' && letter <= 'z';
}

static bool is_other_coff(const struct cursor *head)
{
	return has_coff_header(head, false) || has_coff_header(head, true);
}

static const struct foreign_format {
	const char *name;
	bool (*matches)(const struct cursor *head);
} formats[] = {
	{ "a universal Mach-O file", is_universal },
	{ "OMF", is_omf },
	{ "SOM", is_som },
	{ "GOFF", is_goff },
	{ "a.out", is_aout },
	{ "this version of WebAssembly", is_other_wasm },
	{ "COFF for an unknown machine", is_other_coff },
};

static const struct foreign_format *format_of(const struct cursor *head)
{
	for (size_t i = 0; i < COUNT_OF(formats); i++)
		if (formats[i].matches(head))
			return &formats[i];
	return NULL;
}

static bool claims(struct cursor head)
{
	return format_of(&head);
}

static int read_foreign(struct symbol_scan *s)
{
	struct cursor head = cursor_slice(&s->bytes, 0, min_u64(s->bytes.end, OBJECT_MAGIC_SIZE));
	const struct foreign_format *format = format_of(&head);

	/* Another program can rewrite a mapped file between the two looks at it. */
	return arfs_fail(s->err, ENOTSUP, "arfs cannot read %s", format ? format->name : "it");
}

const struct object_reader foreign_reader = { OBJECT_FOREIGN, "foreign object", claims,
	                                      read_foreign };
