/* Bitcode that no installed compiler writes: that of old and future releases, and hostile files. */
#include "tests/unit/test_object.h"

enum {
	BLOCKINFO = 0,
	MODULE = 8,
	NAMES = 14,
	STRING_TABLE = 23,
	SYMBOL_TABLE = 25
};
enum {
	WIDTH = 3
};

struct writer {
	struct buf bytes;
	size_t bit;
};

static void put(struct writer *w, uint64_t value, unsigned width)
{
	for (unsigned i = 0; i < width; i++, w->bit++) {
		if (w->bit % 8 == 0)
			buf_fill(&w->bytes, 0, 1);
		((uint8_t *)w->bytes.data)[w->bit / 8] |= (value >> i & 1) << w->bit % 8;
	}
}

static void put_vbr(struct writer *w, uint64_t value, unsigned width)
{
	do {
		put(w, value, width - 1);
		value >>= width - 1;
		put(w, value != 0, 1);
	} while (value);
}

static void put_aligned(struct writer *w, const void *data, size_t size)
{
	put(w, 0, -w->bit % 32);
	for (size_t i = 0; i < size; i++)
		put(w, ((const uint8_t *)data)[i], 8);
	put(w, 0, -w->bit % 32);
}

/* Ends `inner`, moves it into `w` and leaves it empty. */
static void put_block(struct writer *w, unsigned id, struct writer *inner)
{
	put(inner, 0, WIDTH);
	put(w, 1, id == BLOCKINFO || id == NAMES ? WIDTH : 2);
	put_vbr(w, id, 8);
	put_vbr(w, WIDTH, 4);
	put_aligned(w, "", 0);
	put(w, (inner->bytes.size + 3) / 4, 32);
	put_aligned(w, inner->bytes.data, inner->bytes.size);
	buf_free(&inner->bytes);
	inner->bit = 0;
}

static void put_record(struct writer *w, unsigned code, const char *operands, size_t count)
{
	put(w, 3, WIDTH);
	put_vbr(w, code, 6);
	put_vbr(w, count, 6);
	for (size_t i = 0; i < count; i++)
		put_vbr(w, (uint8_t)operands[i], 6);
}

#define RECORD(w, code, literal) put_record(w, code, literal, sizeof(literal) - 1)

static void begin_abbreviation(struct writer *w, unsigned forms)
{
	put(w, 2, WIDTH);
	put_vbr(w, forms, 5);
}

static void put_literal(struct writer *w, uint64_t value)
{
	put(w, 1, 1);
	put_vbr(w, value, 8);
}

enum encoding {
	FIXED = 1,
	ARRAY = 3,
	CHAR6 = 4,
	BLOB = 5
};

static void put_form(struct writer *w, enum encoding encoding)
{
	put(w, (unsigned)encoding << 1, 4);
}

static void put_blob_block(struct writer *w, unsigned id, const void *data, size_t size)
{
	struct writer block = { 0 };

	begin_abbreviation(&block, 2);
	put_literal(&block, 1);
	put_form(&block, BLOB);
	put(&block, 4, WIDTH);
	put_vbr(&block, size, 6);
	put_aligned(&block, data, size);
	put_block(w, id, &block);
}

static struct writer file_with(struct writer *module)
{
	struct writer file = { 0 };

	put_aligned(&file, "BC\xc0\xde", 4);
	put_block(&file, MODULE, module);
	return file;
}

/* Before LLVM 5, globals are numbered as they occur and get their names from a later block. */
static struct buf old_module(const char *triple, const char *layout)
{
	struct writer module = { 0 }, inner = { 0 };

	RECORD(&inner, 1, "\x0e");
	begin_abbreviation(&inner, 4);
	put_literal(&inner, 1);
	put_literal(&inner, 0);
	put_form(&inner, ARRAY);
	put_form(&inner, CHAR6);
	put_block(&module, BLOCKINFO, &inner);
	put_record(&module, 2, triple, strlen(triple));
	put_record(&module, 3, layout, strlen(layout));
	RECORD(&module, 5, "llvm.metadata");
	RECORD(&module, 7, "\0\0\1\0\0\0"); /* 0: a variable */
	RECORD(&module, 7, "\0\0\0\0\0\0"); /* 1: one that is only declared */
	RECORD(&module, 7, "\0\0\1\0\0\1"); /* 2: one in llvm.metadata */
	RECORD(&module, 9, "\0\0\1");       /* 3: a weak alias */
	RECORD(&module, 8, "\0\0\0\0");     /* 4: a function */
	RECORD(&module, 8, "\0\0\0\3");     /* 5: an internal one */
	RECORD(&module, 8, "\0\0\0\0");     /* 6 */
	RECORD(&module, 7, "\0\0\1\2\0\0"); /* 7 */
	put(&inner, 4, WIDTH);
	put_vbr(&inner, 1, 6);
	put(&inner, 'v' - 'a', 6);
	RECORD(&inner, 1, "\1used");
	RECORD(&inner, 1, "\2note");
	RECORD(&inner, 1, "\3?weak");
	RECORD(&inner, 3, "\4\0main");
	RECORD(&inner, 1, "\5internal");
	RECORD(&inner, 1, "\6\1label");
	RECORD(&inner, 1, "\7llvm.used");
	RECORD(&inner, 1, "\77instruction");
	put_block(&module, NAMES, &inner);
	return file_with(&module).bytes;
}

static void test_old_modules_for_each_platform(void **state)
{
	static const struct {
		const char *triple, *layout, *all, *strong;
		unsigned flags;
	} cases[] = {
		{ "x86_64-pc-linux-gnu", "e-m:e", "main label v ?weak", "main label v",
		  OBJECT_64BIT },
		{ "powerpc-apple-darwin8", "E-m:o", "_main label _v _?weak", "_main label _v",
		  OBJECT_FOR_DARWIN | OBJECT_BIG_ENDIAN },
		{ "i686-pc-win32", "e-m:x", "_main label _v ?weak", "_main label _v",
		  OBJECT_FOR_WINDOWS },
		{ "arm64ec-pc-windows-msvc", "e-m:w", "main label v ?weak", "main label v",
		  OBJECT_FOR_WINDOWS | OBJECT_64BIT | OBJECT_ARM64EC },
		{ "powerpc64-ibm-aix7.2", "E-m:a", "main label v ?weak", "main label v",
		  OBJECT_FOR_AIX | OBJECT_64BIT | OBJECT_BIG_ENDIAN },
	};

	(void)state;
	for (size_t i = 0; i < COUNT_OF(cases); i++) {
		AUTO_BUF struct buf b = old_module(cases[i].triple, cases[i].layout);

		assert_int_equal(assert_defines(&b, cases[i].all, cases[i].strong).flags,
		                 cases[i].flags);
		assert_all_or_nothing_when_cut(&b);
		ADD_BYTES(&b, "\n\n\n\n\n\n\n");
		assert_defines(&b, cases[i].all, cases[i].strong);
	}
}

/* The table and the module disagree, which shows which of them was read. */
static struct buf module_with_table(uint32_t version, uint32_t modules)
{
	const uint32_t words[] = { version, [4] = modules,     [7] = 68, 1, [17] = 6,
		                   5,       [21] = UINT32_MAX, 1 << 10 };
	AUTO_BUF struct buf table = { 0 };
	struct writer module = { 0 };

	for (size_t i = 0; i < COUNT_OF(words); i++)
		buf_add_le(&table, words[i], 4);
	RECORD(&module, 1, "\2");
	RECORD(&module, 8, "\0\6\0\0\0\0");
	struct writer file = file_with(&module);

	put_blob_block(&file, SYMBOL_TABLE, table.data, table.size);
	put_blob_block(&file, STRING_TABLE, "moduletable", 11);
	return file.bytes;
}

static void test_a_table_is_used_only_where_it_can_be_trusted(void **state)
{
	static const struct {
		uint32_t version, modules;
		const char *name;
	} cases[] = {
		{ 1, 1, "table" }, { 3, 1, "table" }, { 99, 1, "module" }, { 3, 2, "module" }
	};

	(void)state;
	for (size_t i = 0; i < COUNT_OF(cases); i++) {
		AUTO_BUF struct buf b = module_with_table(cases[i].version, cases[i].modules);

		assert_defines(&b, cases[i].name, cases[i].name);
		assert_all_or_nothing_when_cut(&b);
	}
}

static void test_the_wrapper(void **state)
{
	AUTO_BUF struct buf inner = module_with_table(3, 1), b = { 0 };

	(void)state;
	ADD_BYTES(&b, "\xde\xc0\x17\x0b\0\0\0\0\x14\0\0\0");
	buf_add_le(&b, inner.size, 8);
	buf_add(&b, inner.data, inner.size);
	buf_fill(&b, 0xff, 32);
	assert_defines(&b, "table", "table");
	b.data[20] = 'X';
	assert_int_equal(assert_refused(&b, OBJECT_BITCODE, "holds no bitcode"), 20);
}

static void test_an_endless_array_of_nothing_is_refused(void **state)
{
	struct writer module = { 0 };

	(void)state;
	begin_abbreviation(&module, 3);
	put_literal(&module, 4);
	put_form(&module, ARRAY);
	put_form(&module, FIXED);
	put_vbr(&module, 0, 5);
	put(&module, 4, WIDTH);
	put_vbr(&module, UINT64_MAX, 6);
	AUTO_BUF struct buf b = file_with(&module).bytes;

	assert_refused(&b, OBJECT_BITCODE, "a record is cut short or malformed");
}

static void test_many_uses_of_a_long_abbreviation_are_refused(void **state)
{
	enum {
		COUNT = 100000
	};
	struct writer module = { 0 };

	(void)state;
	begin_abbreviation(&module, COUNT);
	for (int i = 0; i < COUNT; i++)
		put_literal(&module, 4);
	for (int i = 0; i < COUNT; i++)
		put(&module, 4, WIDTH);
	AUTO_BUF struct buf b = file_with(&module).bytes;

	assert_refused(&b, OBJECT_BITCODE, "a record is cut short or malformed");
}

static void test_the_bytecode_of_llvm_1_is_not_called_damaged(void **state)
{
	AUTO_BUF struct buf b = { 0 };

	(void)state;
	ADD_BYTES(&b, "llvm\1\0\0\0");
	assert_fails(&b, OBJECT_BITCODE, ENOTSUP, "LLVM 1");
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(test_old_modules_for_each_platform),
		cmocka_unit_test(test_a_table_is_used_only_where_it_can_be_trusted),
		cmocka_unit_test(test_the_wrapper),
		cmocka_unit_test(test_an_endless_array_of_nothing_is_refused),
		cmocka_unit_test(test_many_uses_of_a_long_abbreviation_are_refused),
		cmocka_unit_test(test_the_bytecode_of_llvm_1_is_not_called_damaged),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
