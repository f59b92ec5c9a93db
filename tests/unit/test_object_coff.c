/* COFF in its four forms, and XCOFF. */
#include "tests/unit/test_object.h"

struct symbol {
	const char *name;
	uint32_t value;
	int section;
	uint8_t storage_class;
	uint8_t auxiliary; /* if not 0, a record follows with this as its type */
};

struct form {
	bool bigobj, xcoff, wide;
};

static void add_symbol(struct buf *b, struct buf *strings, const struct symbol *s, struct form f)
{
	size_t length = strlen(s->name), size = f.bigobj ? 20 : 18;

	if (length <= 8 && !f.wide) {
		buf_add_text(b, s->name);
		buf_fill(b, 0, 8 - length);
	} else {
		buf_fill(b, 0, f.wide ? 8 : 4);
		add_uint(b, 4 + add_string(strings, s->name), 4, f.xcoff);
	}
	if (!f.wide)
		add_uint(b, s->value, 4, f.xcoff);
	add_uint(b, (uint64_t)s->section, f.bigobj ? 4 : 2, f.xcoff);
	buf_fill(b, 0, 2);
	buf_add_le(b, s->storage_class, 1);
	buf_add_le(b, s->auxiliary != 0, 1);
	if (s->auxiliary) {
		buf_fill(b, 0, size);
		b->data[b->size - size + (f.xcoff ? 10 : 4)] = (char)s->auxiliary;
	}
}

static void add_table(struct buf *b, const struct symbol *symbols, struct form f)
{
	AUTO_BUF struct buf strings = { 0 };

	for (; symbols->name; symbols++)
		add_symbol(b, &strings, symbols, f);
	add_uint(b, 4 + strings.size, 4, f.xcoff);
	buf_add(b, strings.data, strings.size);
}

static void add_coff(struct buf *b, bool bigobj)
{
	static const struct symbol symbols[] = {
		{ "exactly8", 0, 1, 2, 0 },    { "static", 0, 1, 3, 1 },
		{ "in_a_comdat", 0, 2, 2, 0 }, { "used", 0, 0, 2, 0 },
		{ "common", 4, 0, 2, 0 },      { "absolute", 7, -1, 2, 0 },
		{ "domain", 0, -1, 2, 1 },     { "alias", 0, 0, 105, 3 },
		{ "fallback", 0, 0, 105, 1 },  { 0 },
	};

	if (bigobj) {
		ADD_BYTES(b, "\0\0\xff\xff\2\0\x64\xaa\0\0\0\0");
		ADD_BYTES(b, "\xc7\xa1\xba\xd1\xee\xba\xa9\x4b\xaf\x20\xfa\xf6\x6a\xa4\xdc\xb8");
		buf_fill(b, 0, 16);
		buf_add_le(b, 2, 4);
	} else {
		ADD_BYTES(b, "\x64\xaa\2\0\0\0\0\0");
	}
	buf_add_le(b, (bigobj ? 56 : 20) + 80, 4);
	buf_add_le(b, 13, bigobj ? 4 : 8);
	for (uint64_t comdat = 0; comdat <= 0x1000; comdat += 0x1000) {
		buf_add_text(b, ".text");
		buf_fill(b, 0, 31);
		buf_add_le(b, comdat, 4);
	}
	add_table(b, symbols, (struct form){ .bigobj = bigobj });
}

static void test_ordinary_and_bigobj(void **state)
{
	(void)state;
	for (int bigobj = 0; bigobj < 2; bigobj++) {
		AUTO_BUF struct buf b = { 0 };

		add_coff(&b, bigobj);
		assert_int_equal(assert_defines(&b, "exactly8 in_a_comdat common absolute alias",
		                                "exactly8 absolute")
		                         .flags,
		                 OBJECT_64BIT | OBJECT_ARM64);
		assert_all_or_nothing_when_cut(&b);
		b.data[b.size - 1] = 'x';
		assert_int_equal(assert_refused(&b, OBJECT_COFF, "name has no end"),
		                 b.size - sizeof "in_a_comdat");
	}
}

static void test_short_imports(void **state)
{
	static const struct {
		uint16_t machine, type;
		const char *symbol, *names;
	} imports[] = {
		{ 0x014c, 0, "_f@4", "__imp__f@4 _f@4" },
		{ 0x8664, 1, "data", "__imp_data" },
		{ 0x8664, 2 | 1 << 2, "fixed", "__imp_fixed fixed" },
		{ 0xa641, 0, "#f", "__imp_f f __imp_aux_f #f" },
		{ 0xa641, 0, "?f@@$$hY", "__imp_?f@@Y ?f@@Y __imp_aux_?f@@Y ?f@@$$hY" },
		{ 0xa641, 1, "data", "__imp_data" },
	};

	(void)state;
	for (size_t i = 0; i < COUNT_OF(imports); i++) {
		AUTO_BUF struct buf b = { 0 };

		ADD_BYTES(&b, "\0\0\xff\xff\0\0");
		buf_add_le(&b, imports[i].machine, 6);
		buf_add_le(&b, strlen(imports[i].symbol) + 1 + sizeof "a.dll", 6);
		buf_add_le(&b, imports[i].type, 2);
		add_string(&b, imports[i].symbol);
		add_string(&b, "a.dll");
		struct object_traits traits =
		        assert_defines(&b, imports[i].names, imports[i].names);

		assert_int_equal(!!(traits.flags & OBJECT_ARM64EC), imports[i].machine == 0xa641);
		assert_all_or_nothing_when_cut(&b);
	}
}

static void test_whole_program_objects_are_unreadable(void **state)
{
	AUTO_BUF struct buf b = { 0 };

	(void)state;
	ADD_BYTES(&b, "\0\0\xff\xff\1\0\x64\x86\0\0\0\0");
	ADD_BYTES(&b, "\x38\xfe\xb3\x0c\xa5\xd9\xab\x4d\xac\x9b\xd6\xb6\x22\x26\x53\xc2");
	assert_fails(&b, OBJECT_COFF, ENOTSUP, "/GL");
}

static void add_xcoff(struct buf *b, bool wide, unsigned loader, unsigned text, unsigned data)
{
	static const struct symbol symbols[] = {
		{ ".f", 0, 1, 2, 2 },
		{ "hidden", 0, 1, 107, 1 },
		{ "weak_and_long", 0, 1, 111, 2 },
		{ "common", 0, 2, 2, 3 },
		{ "used", 0, 0, 2, 8 },
		{ 0 },
	};

	buf_add_be(b, wide ? 0x01f7 : 0x01df, 2);
	buf_fill(b, 0, 6);
	buf_add_be(b, (wide ? 24 : 20) + 48, wide ? 8 : 4);
	if (!wide)
		buf_add_be(b, 10, 4);
	buf_add_be(b, 48 << 16, 4);
	if (wide)
		buf_add_be(b, 10, 4);
	buf_fill(b, 0, 40);
	buf_add_be(b, loader << 16, 4);
	buf_add_be(b, text << 16 | data, 4);
	add_table(b, symbols, (struct form){ .xcoff = true, .wide = wide });
}

static void test_xcoff_symbols_and_alignment(void **state)
{
	static const struct {
		bool wide;
		unsigned loader, text, data, align_log2;
	} cases[] = {
		{ false, 0, 5, 3, 0 },  { false, 4, 5, 3, 5 },  { true, 4, 2, 12, 12 },
		{ false, 4, 13, 3, 2 }, { true, 4, 16, 3, 12 },
	};

	(void)state;
	for (size_t i = 0; i < COUNT_OF(cases); i++) {
		AUTO_BUF struct buf b = { 0 };

		add_xcoff(&b, cases[i].wide, cases[i].loader, cases[i].text, cases[i].data);
		struct object_traits traits = assert_defines(&b, ".f weak_and_long common", ".f");

		assert_int_equal(traits.flags,
		                 OBJECT_BIG_ENDIAN | (cases[i].wide ? OBJECT_64BIT : 0));
		assert_int_equal(traits.align_log2, cases[i].align_log2);
		assert_all_or_nothing_when_cut(&b);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(test_ordinary_and_bigobj),
		cmocka_unit_test(test_short_imports),
		cmocka_unit_test(test_whole_program_objects_are_unreadable),
		cmocka_unit_test(test_xcoff_symbols_and_alignment),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
