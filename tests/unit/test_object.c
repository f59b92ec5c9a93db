/* Telling the kinds apart, Mach-O and WebAssembly. */
#include "tests/unit/test_object.h"

#define NUL4 "\0\0\0\0"

static void test_kinds_are_told_by_their_first_bytes(void **state)
{
	static const struct {
		const char bytes[OBJECT_MAGIC_SIZE];
		enum object_kind kind;
	} heads[] = {
		{ "\177ELF", OBJECT_ELF },
		{ "BC\xc0\xde", OBJECT_BITCODE },
		{ "\xde\xc0\x17\x0b", OBJECT_BITCODE },
		{ "llvc2BZh", OBJECT_BITCODE },
		{ "\xcf\xfa\xed\xfe", OBJECT_MACHO },
		{ "\xfe\xed\xfa\xce", OBJECT_MACHO },
		{ "\0asm\1\0\0\0", OBJECT_WASM },
		{ "\x01\xf7", OBJECT_XCOFF },
		{ "\x64\x86\1\0" NUL4 "\x3c\0\0\0\1\0\0\0" NUL4 ".text", OBJECT_COFF },
		{ "\0\0\1\0" NUL4 "\x3c\0\0\0\1\0\0\0" NUL4 ".debug$S", OBJECT_COFF },
		{ "\x64\x86\1\0" NUL4 "\0\2\0\0\1\0\0\0\xf0\0\0\0\x0b\2", OBJECT_COFF },
		{ "\xc2\0\1\0" NUL4 "\x46\0\0\0\1\0\0\0" NUL4 "\x9d", OBJECT_TI_COFF },
		{ "XL3\nH 1 areas", OBJECT_SDCC },
		{ ";!FILE a.asm\r\nXH\r\nH 1 areas", OBJECT_SDCC },
		{ "\x80\5\0\3a.c", OBJECT_FOREIGN },
		{ "\xca\xfe\xba\xbe\0\0\0\2", OBJECT_FOREIGN },
		{ "\xca\xfe\xba\xbe\0\0\0\x34", OBJECT_NONE }, /* a Java class */
		{ "XL\nis a size\n", OBJECT_NONE },
		{ "", OBJECT_NONE },
		{ "!<arch>\n", OBJECT_NONE },
		{ "llvm is a compiler\n", OBJECT_NONE },
		{ "\xca\xfe\xba\xbe", OBJECT_NONE },
		/* These start with the number of a COFF machine, or with the magic of XCOFF. */
		{ "2P or not 2P: text that starts like a RISC-V object\n", OBJECT_NONE },
		{ "d\x86 is not quite text, but has no NUL where a header has\n", OBJECT_NONE },
		{ "\x01\xdf and here the auxiliary header would be huge\n", OBJECT_NONE },
		{ "\x4c\x01", OBJECT_NONE },
		{ "\x4c\x01\2\0" NUL4 "\x3c\0\0\0\1\0\0\0" NUL4 ".text", OBJECT_NONE },
		{ "\0\0\xff\xff", OBJECT_NONE },
		{ NUL4 "\x20\0\0\0\xff\xff\0\0\xff\xff", OBJECT_NONE }, /* a Windows resource */
		{ "\0\0\1\0\1\0\x20\x20\0\0\1\0\x20\0\xa8\x10\0\0\x16", OBJECT_NONE }, /* an icon */
	};

	(void)state;
	for (size_t i = 0; i < COUNT_OF(heads); i++)
		if (object_identify(cursor_over(heads[i].bytes, OBJECT_MAGIC_SIZE, 0)) !=
		    heads[i].kind)
			fail_msg("row %zu", i);
	assert_int_equal(object_identify(cursor_over(NULL, 0, 0)), OBJECT_NONE);
}

static void add_macho(struct buf *b, bool wide, bool big)
{
	static const struct {
		const char *name;
		uint8_t type, description, value;
	} symbols[] = {
		{ "_local", 0x0e, 0, 0 },   { "_plain", 0x0f, 0, 0 },  { "_private", 0x1f, 0, 0 },
		{ "_weak", 0x0f, 0x80, 0 }, { "_common", 0x01, 0, 4 }, { "_used", 0x01, 0, 0 },
		{ "_debug", 0x2f, 0, 0 },
	};
	AUTO_BUF struct buf table = { 0 }, strings = { 0 };
	size_t start = (wide ? 32 : 28) + 8 + 24;

	add_string(&strings, " ");
	for (size_t i = 0; i < COUNT_OF(symbols); i++) {
		add_uint(&table, add_string(&strings, symbols[i].name), 4, big);
		buf_add_le(&table, symbols[i].type, 2);
		add_uint(&table, symbols[i].description, 2, big);
		add_uint(&table, symbols[i].value, wide ? 8 : 4, big);
	}
	const uint64_t header[] = { 0xfeedfaceU + wide, 7, 3, 1, 2, 8 + 24, 0, 0 };
	const uint64_t commands[] = {
		99, 8, 2, 24, start, COUNT_OF(symbols), start + table.size, strings.size
	};

	for (size_t i = 0; i < COUNT_OF(header) - !wide; i++)
		add_uint(b, header[i], 4, big);
	for (size_t i = 0; i < COUNT_OF(commands); i++)
		add_uint(b, commands[i], 4, big);
	buf_add(b, table.data, table.size);
	buf_add(b, strings.data, strings.size);
}

static void test_macho_of_each_size_and_order(void **state)
{
	(void)state;
	for (unsigned flags = 0; flags <= (OBJECT_64BIT | OBJECT_BIG_ENDIAN); flags++) {
		AUTO_BUF struct buf b = { 0 };

		add_macho(&b, flags & OBJECT_64BIT, flags & OBJECT_BIG_ENDIAN);
		assert_int_equal(
		        assert_defines(&b, "_plain _private _weak _common", "_plain _private")
		                .flags,
		        flags);
		assert_all_or_nothing_when_cut(&b);
	}
}

static void test_macho_command_of_no_size_ends_the_walk(void **state)
{
	AUTO_BUF struct buf b = { 0 };

	(void)state;
	add_macho(&b, false, false);
	memset(b.data + 16, 0xff, 4);
	b.data[32] = 0;
	assert_int_equal(assert_refused(&b, OBJECT_MACHO, "a load command is cut short"), 28);
}

static void test_a_report_can_be_reused(void **state)
{
	struct object_report report = { .want_strength = true };
	AUTO_BUF struct buf b = { 0 };
	struct arfs_error err;

	(void)state;
	add_macho(&b, true, true);
	assert_int_equal(scan_copy(&b, b.size, &report, &err), 0);
	assert_int_equal(report.count, 4);
	assert_int_equal(object_scan(cursor_over("text", 4, 0), &report, &err), 0);
	assert_int_equal(report.traits.kind, OBJECT_NONE);
	assert_int_equal(report.traits.flags, 0);
	assert_int_equal(report.count + report.names.size + report.symbols.size, 0);
	object_report_free(&report);
}

static void test_optional_symbols_can_be_omitted(void **state)
{
	struct object_report report = { 0 };
	AUTO_BUF struct buf b = { 0 };
	struct arfs_error err;

	(void)state;
	add_macho(&b, true, false);
	assert_int_equal(scan_copy(&b, b.size, &report, &err), 0);
	assert_int_equal(object_optional_sorts(&report), OPTIONAL_DARWIN_COMMON);
	object_omit(&report, OPTIONAL_DARWIN_COMMON);
	assert_names(&report.names, report.count, "_plain _private _weak");
	object_report_free(&report);
}

static void test_a_target_has_a_name(void **state)
{
	struct object_report report = { 0 };
	AUTO_BUF struct buf b = { 0 }, name = { 0 };
	struct arfs_error err;

	(void)state;
	add_macho(&b, false, true);
	assert_int_equal(scan_copy(&b, b.size, &report, &err), 0);
	assert_int_equal(report.target.bits, 32);
	assert_int_equal(report.target.subtype, 3);
	assert_true(report.target.big_endian);
	target_describe(&report.target, &name);
	assert_string_equal(buf_text(&name), "Mach-O i386");
	object_report_free(&report);
}

static void test_sdcc(void **state)
{
	AUTO_BUF struct buf b = { 0 };

	(void)state;
	buf_add_text(&b, "XH2\r\nH 2 areas 3 global symbols\r\nS _used Ref0000\r\n"
	                 "A RSEG size 0 flags 8 addr 0\r\nS _P0 Def0080\r\n"
	                 "A CSEG size 1 flags 20 addr 0\r\nS _f Def0000\r\nT 00 00 22\r\n");
	assert_defines(&b, "_P0 _f", "_f");
	assert_all_or_nothing_when_cut(&b);
}

static void add_wasm(struct buf *b)
{
	static const char symbols[] = "\7"
	                              "\0\0\0\1f"
	                              "\0\x10\0"      /* an import, which has no name here */
	                              "\0\x50\0\1u"   /* one that has */
	                              "\1\1\1w\0\0\4" /* weak data */
	                              "\1\2\1l\0\4\4" /* local data */
	                              "\3\2\0"        /* a section */
	                              "\2\4\0\1g";    /* a hidden global */
	size_t size = sizeof symbols - 1;

	ADD_BYTES(b, "\0asm\1\0\0\0\1\1\0\0\5\4name\0");
	buf_add_le(b, 13 + size, 1);
	ADD_BYTES(b, "\7linking\2\5\0\x08");
	buf_add_le(b, size, 1);
	buf_add(b, symbols, size);
}

static void test_wasm(void **state)
{
	AUTO_BUF struct buf b = { 0 };

	(void)state;
	add_wasm(&b);
	assert_int_equal(assert_defines(&b, "f w g", "f g").kind, OBJECT_WASM);
	assert_all_or_nothing_when_cut(&b);
	b.data[b.size - 5] = 9;
	assert_int_equal(assert_refused(&b, OBJECT_WASM, "unknown kind"), b.size - 5);
	strstr(b.data + 20, "linking")[7] = 3;
	assert_fails(&b, OBJECT_WASM, ENOTSUP, "unknown version");
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(test_kinds_are_told_by_their_first_bytes),
		cmocka_unit_test(test_macho_of_each_size_and_order),
		cmocka_unit_test(test_macho_command_of_no_size_ends_the_walk),
		cmocka_unit_test(test_a_report_can_be_reused),
		cmocka_unit_test(test_optional_symbols_can_be_omitted),
		cmocka_unit_test(test_a_target_has_a_name),
		cmocka_unit_test(test_sdcc),
		cmocka_unit_test(test_wasm),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
