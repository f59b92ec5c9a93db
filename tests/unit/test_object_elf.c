/* ELF and GCC's LTO tables. */
#include "tests/unit/test_object.h"

#include <elf.h>
#include <pthread.h>
#include <sys/mman.h>

/* The sections of every object here.  Any others come after them. */
enum {
	STRINGS = 1,
	SYMBOLS,
	WIDE_SECTIONS,
	TEXT,
	GROUPED,
	FIXED_SECTIONS
};

struct builder {
	bool wide, big;
	struct buf strings, symbols, wide_sections;
	struct buf contents, headers; /* of the other sections */
	size_t others;
};

static void put(const struct builder *e, struct buf *to, uint64_t value, unsigned width)
{
	add_uint(to, value, width, e->big);
}

static void put_word(const struct builder *e, struct buf *to, uint64_t value)
{
	put(e, to, value, e->wide ? 8 : 4);
}

static size_t header_size(const struct builder *e)
{
	return e->wide ? sizeof(Elf64_Ehdr) : sizeof(Elf32_Ehdr);
}

static void put_symbol(struct builder *e, uint32_t name, unsigned binding, uint32_t section)
{
	bool extended = section > UINT16_MAX;

	put(e, &e->symbols, name, 4);
	buf_fill(&e->symbols, 0, e->wide ? 0 : 8);
	buf_add_le(&e->symbols, binding << 4, 2);
	put(e, &e->symbols, extended ? SHN_XINDEX : section, 2);
	buf_fill(&e->symbols, 0, e->wide ? 16 : 0);
	put(e, &e->wide_sections, extended ? section : 0, 4);
}

static void add_symbol(struct builder *e, const char *name, unsigned binding, uint32_t section)
{
	put_symbol(e, add_string(&e->strings, name), binding, section);
}

static void put_section(const struct builder *e, struct buf *to, Elf64_Shdr s)
{
	put(e, to, s.sh_name, 4);
	put(e, to, s.sh_type, 4);
	put_word(e, to, s.sh_flags);
	put_word(e, to, 0);
	put_word(e, to, s.sh_offset);
	put_word(e, to, s.sh_size);
	put(e, to, s.sh_link, 4);
	put(e, to, s.sh_info, 4);
	buf_fill(to, 0, e->wide ? 16 : 8);
}

static void add_section(struct builder *e, struct buf *to, Elf64_Shdr s, const struct buf *bytes)
{
	s.sh_offset = header_size(e) + e->contents.size;
	s.sh_size = bytes->size;
	buf_add(&e->contents, bytes->data, bytes->size);
	put_section(e, to, s);
}

static void add_other(struct builder *e, Elf64_Shdr s)
{
	put_section(e, &e->headers, s);
	e->others++;
}

/* A group whose signature is the symbol "plain". */
static void add_group(struct builder *e, uint32_t flags, uint32_t member)
{
	AUTO_BUF struct buf words = { 0 };

	put(e, &words, flags, 4);
	put(e, &words, member, 4);
	add_section(e, &e->headers, (Elf64_Shdr){ .sh_type = SHT_GROUP, .sh_info = 2 }, &words);
	e->others++;
}

static struct builder begin(bool wide, bool big)
{
	struct builder e = { .wide = wide, .big = big };

	add_symbol(&e, "", STB_LOCAL, SHN_UNDEF);
	add_symbol(&e, "local", STB_LOCAL, TEXT);
	add_symbol(&e, "plain", STB_GLOBAL, TEXT);
	return e;
}

static void put_file_header(const struct builder *e, struct buf *b, size_t sections)
{
	ADD_BYTES(b, ELFMAG);
	buf_add_le(b, e->wide ? ELFCLASS64 : ELFCLASS32, 1);
	buf_add_le(b, e->big ? ELFDATA2MSB : ELFDATA2LSB, 1);
	buf_add_le(b, EV_CURRENT, 8);
	buf_fill(b, 0, 2);
	put(e, b, ET_REL, 2);
	put(e, b, EM_ARM, 2);
	put(e, b, EV_CURRENT, 4);
	buf_fill(b, 0, e->wide ? 16 : 8);
	put_word(e, b, header_size(e) + e->contents.size);
	buf_fill(b, 0, 10);
	put(e, b, e->wide ? sizeof(Elf64_Shdr) : sizeof(Elf32_Shdr), 2);
	put(e, b, sections < SHN_LORESERVE ? sections : 0, 2);
	put(e, b, sections < SHN_LORESERVE ? STRINGS : SHN_XINDEX, 2);
}

/* Frees the builder. */
static struct buf finish(struct builder *e, uint64_t string_flags)
{
	size_t sections = FIXED_SECTIONS + e->others;
	AUTO_BUF struct buf fixed = { 0 };
	struct buf b = { 0 };

	put_section(e, &fixed,
	            sections < SHN_LORESERVE
	                    ? (Elf64_Shdr){ 0 }
	                    : (Elf64_Shdr){ .sh_size = sections, .sh_link = STRINGS });
	add_section(e, &fixed, (Elf64_Shdr){ .sh_type = SHT_STRTAB, .sh_flags = string_flags },
	            &e->strings);
	add_section(e, &fixed, (Elf64_Shdr){ .sh_type = SHT_SYMTAB, .sh_link = STRINGS },
	            &e->symbols);
	add_section(e, &fixed, (Elf64_Shdr){ .sh_type = SHT_SYMTAB_SHNDX, .sh_link = SYMBOLS },
	            &e->wide_sections);
	put_section(e, &fixed, (Elf64_Shdr){ .sh_type = SHT_PROGBITS });
	put_section(e, &fixed, (Elf64_Shdr){ .sh_type = SHT_PROGBITS, .sh_flags = SHF_GROUP });
	put_file_header(e, &b, sections);
	buf_add(&b, e->contents.data, e->contents.size);
	buf_add(&b, fixed.data, fixed.size);
	buf_add(&b, e->headers.data, e->headers.size);
	buf_free(&e->strings);
	buf_free(&e->symbols);
	buf_free(&e->wide_sections);
	buf_free(&e->contents);
	buf_free(&e->headers);
	return b;
}

static struct buf every_sort_of_symbol(unsigned flags)
{
	struct builder e = begin(flags & OBJECT_64BIT, flags & OBJECT_BIG_ENDIAN);

	add_symbol(&e, "used", STB_GLOBAL, SHN_UNDEF);
	add_symbol(&e, "maybe_used", STB_WEAK, SHN_UNDEF);
	add_symbol(&e, "weak", STB_WEAK, TEXT);
	add_symbol(&e, "unique", STB_GNU_UNIQUE, TEXT);
	add_symbol(&e, "common", STB_GLOBAL, SHN_COMMON);
	add_symbol(&e, "absolute", STB_GLOBAL, SHN_ABS);
	add_symbol(&e, "comdat", STB_GLOBAL, GROUPED);
	add_group(&e, GRP_COMDAT, GROUPED);
	/* On these two, llvm-ar decides the other way. */
	add_symbol(&e, "$data", STB_GLOBAL, TEXT);
	add_symbol(&e, "odd_binding", STB_LOPROC, TEXT);
	return finish(&e, 0);
}

static void test_each_class_and_byte_order(void **state)
{
	(void)state;
	for (unsigned flags = 0; flags <= (OBJECT_64BIT | OBJECT_BIG_ENDIAN); flags++) {
		AUTO_BUF struct buf b = every_sort_of_symbol(flags);

		assert_int_equal(assert_defines(&b,
		                                "plain weak unique common absolute comdat $data",
		                                "plain absolute $data")
		                         .flags,
		                 flags);
		assert_all_or_nothing_when_cut(&b);
		buf_truncate(&b, b.size - 1);
		assert_refused(&b, OBJECT_ELF, "the section table is cut short");
	}
}

static void *scan_at_every_alignment(void *object)
{
	enum {
		SIZE = 4096
	};
	const struct buf *b = object;
	struct object_report report = { .want_strength = true };
	struct arfs_error err;
	bool right = true;

	for (size_t skew = 0; skew < 16; skew++) {
		char *page = mmap(NULL, SIZE, PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

		memcpy(page + skew, b->data, b->size);
		right &= mprotect(page, SIZE, PROT_READ) == 0 &&
		         object_scan(cursor_over(page + skew, b->size, 0), &report, &err) == 0 &&
		         report.count == 7;
		munmap(page, SIZE);
	}
	object_report_free(&report);
	return right ? object : NULL;
}

static void test_threads_scan_read_only_unaligned_bytes(void **state)
{
	struct buf objects[4];
	pthread_t threads[4];
	void *result;

	(void)state;
	for (unsigned i = 0; i < COUNT_OF(threads); i++) {
		objects[i] = every_sort_of_symbol(i);
		assert_int_equal(
		        pthread_create(&threads[i], NULL, scan_at_every_alignment, &objects[i]), 0);
	}
	for (unsigned i = 0; i < COUNT_OF(threads); i++) {
		pthread_join(threads[i], &result);
		assert_non_null(result);
		buf_free(&objects[i]);
	}
}

static void test_extended_section_numbers(void **state)
{
	enum {
		FAR = 70000
	};

	(void)state;
	for (int big = 0; big < 2; big++) {
		struct builder e = begin(!big, big);

		for (size_t i = FIXED_SECTIONS; i <= FAR + 1; i++)
			add_other(&e, (Elf64_Shdr){ .sh_type = SHT_PROGBITS,
			                            .sh_flags = i >= FAR ? SHF_GROUP : 0 });
		add_group(&e, GRP_COMDAT, FAR);
		add_group(&e, 0, FAR + 1);
		add_symbol(&e, "far_comdat", STB_GLOBAL, FAR);
		add_symbol(&e, "far", STB_GLOBAL, FAR + 1);
		AUTO_BUF struct buf b = finish(&e, 0);

		assert_defines(&b, "plain far_comdat far", "plain far");
	}
}

static void test_bad_string_tables(void **state)
{
	struct builder e = begin(true, false);
	AUTO_BUF struct buf compressed = finish(&e, SHF_COMPRESSED);

	(void)state;
	assert_refused(&compressed, OBJECT_ELF, "not a plain string table");
	e = begin(true, false);
	put_symbol(&e, (uint32_t)e.strings.size, STB_GLOBAL, TEXT);
	AUTO_BUF struct buf outside = finish(&e, 0);

	assert_int_equal(assert_refused(&outside, OBJECT_ELF, "outside the string table"),
	                 sizeof(Elf64_Ehdr));
}

static void test_shared_names_cannot_blow_up(void **state)
{
	enum {
		LENGTH = 200000
	};
	struct builder e = begin(true, false);
	uint32_t start = (uint32_t)e.strings.size;

	(void)state;
	buf_fill(&e.strings, 'x', LENGTH);
	add_string(&e.strings, "");
	for (uint32_t i = 0; i < LENGTH; i++)
		put_symbol(&e, start + i, STB_GLOBAL, TEXT);
	AUTO_BUF struct buf b = finish(&e, 0);

	assert_refused(&b, OBJECT_ELF, "times its size");
}

/* Each record is a name of one letter, a kind, and "g" if it is in a comdat group or else "-". */
static Elf64_Shdr add_lto_table(struct builder *e, const char *name, const char *records)
{
	Elf64_Shdr s = { add_string(&e->strings, name), SHT_PROGBITS, SHF_EXCLUDE,
		         .sh_offset = header_size(e) + e->contents.size };

	for (; *records; records += 3) {
		buf_add_le(&e->contents, (uint8_t)records[0], 2);
		add_string(&e->contents, records[2] == 'g' ? "group" : "");
		buf_add_le(&e->contents, (uint64_t)(records[1] - '0'), 1);
		buf_fill(&e->contents, 0, 13);
	}
	s.sh_size = header_size(e) + e->contents.size - s.sh_offset;
	add_other(e, s);
	return s;
}

static void test_lto_tables_replace_the_elf_symbols(void **state)
{
	struct builder e = begin(true, false);

	(void)state;
	add_lto_table(&e, ".gnu.lto_.symtab.1", "l2-d0-w1-u2-v3-c4-g0g");
	add_lto_table(&e, ".gnu.lto_.ext_symtab.1", "x0-");
	add_lto_table(&e, ".gnu.lto_.symtab.2", "n0-w0-l0-d2-");
	AUTO_BUF struct buf b = finish(&e, 0);

	assert_defines(&b, "l d w c g n", "l d w n");
}

static void test_bad_lto_tables(void **state)
{
	struct builder e = begin(true, false);

	(void)state;
	add_lto_table(&e, ".gnu.lto_.symtab.1", "a7-");
	AUTO_BUF struct buf unknown = finish(&e, 0);

	assert_int_equal(assert_refused(&unknown, OBJECT_ELF, "unknown kind"),
	                 sizeof(Elf64_Ehdr) + 3);
	e = begin(true, false);
	Elf64_Shdr table = add_lto_table(&e, ".gnu.lto_.symtab.1", "a2-b2-c2-d2-e2-f2-g2-h2-");

	for (int i = 0; i < 100; i++)
		add_other(&e, table);
	AUTO_BUF struct buf repeated = finish(&e, 0);

	assert_refused(&repeated, OBJECT_ELF, "overlap");
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(test_threads_scan_read_only_unaligned_bytes),
		cmocka_unit_test(test_each_class_and_byte_order),
		cmocka_unit_test(test_extended_section_numbers),
		cmocka_unit_test(test_bad_string_tables),
		cmocka_unit_test(test_shared_names_cannot_blow_up),
		cmocka_unit_test(test_lto_tables_replace_the_elf_symbols),
		cmocka_unit_test(test_bad_lto_tables),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
