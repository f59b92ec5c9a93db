/* Reading: damage and where it is, what is no archive, oddities, and limits. */
#include "core/format/base/dialect.h"
#include "core/format/base/reader.h"
#include "tests/unit/format_support.h"

#define ARCH "!<arch>\n"
#define ATTRS "0           0     0     644     "
#define BLANK "                                "
#define A_O "a.o/            " ATTRS "2         `\nab"
#define NAMES "//              " BLANK "18        `\na_very_long_name/\n"

struct sample {
	const char *bytes;
	size_t size;
	int64_t offset;
	const char *text;
};

static void assert_all_refused(const struct sample *samples, size_t count)
{
	for (size_t i = 0; i < count; i++) {
		AUTO_CONTAINER struct container c = { 0 };
		AUTO_BUF struct buf b = { 0 };
		struct arfs_error err;

		buf_add(&b, samples[i].bytes, samples[i].size);
		assert_error(try_reading(&c, &b, false, &err), &err, EBADMSG, samples[i].offset,
		             samples[i].text);
	}
}

static void damage_is_located(void **state)
{
	static const struct sample samples[] = {
		{ BYTES("!<arkh>\n"), 0, "no known magic" },
		{ BYTES("!<ar"), 4, "cut short" },
		{ BYTES("!<arch>\r\n"), 7, "line ends" },
		{ BYTES(ARCH "hello.o/"), 8, "header is cut short" },
		{ BYTES(ARCH A_O "b.o/"), 70, "header is cut short" },
		{ BYTES(ARCH "a.o/            " ATTRS "2         ??ab"), 66, "end mark" },
		{ BYTES(ARCH "a.o/            " ATTRS "2         Z\nab"), 66, "Tru64" },
		{ BYTES(ARCH "a.o/            " ATTRS "12x       `\n"), 56, "size is not" },
		{ BYTES(ARCH "a.o/            " ATTRS "          `\n"), 56, "size is not" },
		{ BYTES(ARCH "a.o/            " ATTRS "9999999999`\nab"), 8, "2 of 9999999999" },
		{ BYTES(ARCH "a.o/            noon        0     0     644     0         `\n"), 24,
		  "date" },
		{ BYTES(ARCH "a.o/            0           0     0     648     0         `\n"), 48,
		  "mode" },
		{ BYTES(ARCH "/0              " ATTRS "0         `\n"), 8, "missing" },
		{ BYTES(ARCH NAMES "/18             " ATTRS "0         `\n"), 86, "past the end" },
		{ BYTES(ARCH NAMES "/0x             " ATTRS "0         `\n"), 86, "not a number" },
		{ BYTES(ARCH NAMES NAMES), 86, "second long-name table" },
		{ BYTES(ARCH "/what           " ATTRS "0         `\n"), 8, "names no table" },
		{ BYTES(ARCH "#1/5            " ATTRS "4         `\nabcd"), 8,
		  "longer than the m" },
		{ BYTES(ARCH "#1/9999         " ATTRS "9999      `\n"), 8, "limit of 4096" },
		{ BYTES(ARCH "a.o/            " ATTRS "-2        `\nxy"), 68, "not compressed" },
		{ BYTES("!<thin>\n" NAMES "/0:x            " ATTRS "5         `\n"), 89, "nested" },
		{ BYTES("<bigaf>\n0"), 0, "cut short" },
		{ BYTES("BZh91AY&SY"), 10, "bzip2 data is cut short" },
	};

	(void)state;
	assert_all_refused(samples, COUNT_OF(samples));
}

static void usual_mistakes_are_named(void **state)
{
	static const struct sample samples[] = {
		{ BYTES(""), -1, "empty" },
		{ BYTES("\177ELF\2\1\1"), -1, "this is an ELF file" },
		{ BYTES("/* GNU ld script */\n"), -1, "this is a linker script" },
		{ BYTES("INPUT(-lncurses)\n"), -1, "this is a linker script" },
		{ BYTES("\x1f\x8b\x08"), -1, "gunzip" },
		{ BYTES("\xca\xfe\xba\xbe\0\0\0\x34"), -1, "Java class" },
		{ BYTES("\xcf\xfa\xed\xfe"), -1, "Mach-O" },
	};

	(void)state;
	assert_all_refused(samples, COUNT_OF(samples));
}

static void oddities_are_read_and_kept(void **state)
{
	static const struct {
		const char *bytes;
		size_t size;
		const char *dialect, *members;
	} samples[] = {
		{ BYTES(ARCH), "gnu", "" },
		{ BYTES(ARCH "a.o/            " ATTRS "1         `\na"), "gnu", "a.o" },
		{ BYTES(ARCH "b/              " ATTRS "1         `\na\0" A_O), "gnu", "b a.o" },
		{ BYTES(ARCH "a.o/            " BLANK "0         `\n"), "gnu", "a.o" },
		{ BYTES(ARCH "a.o/            -1          007   -2    0100644 0         `\n"),
		  "gnu", "a.o" },
		{ BYTES(ARCH "d/a.o/          " ATTRS "0         `\n"), "gnu", "d/a.o" },
		{ BYTES(ARCH A_O "bare            " ATTRS "0         `\n"), "gnu", "a.o bare" },
		{ BYTES(ARCH A_O "#1/3            " ATTRS "4         `\nx/yz"), "llvm", "a.o x/y" },
		{ BYTES(ARCH "bare            " ATTRS "0         `\n"), "bsd", "bare" },
		{ BYTES(ARCH "#1/             " ATTRS "0         `\n"), "gnu", "#1" },
		{ BYTES(ARCH NAMES A_O), "gnu", "a.o" },
		{ BYTES(ARCH NAMES "/0              " ATTRS "0         `\n"
		                   "/0              " ATTRS "0         `\n"),
		  "gnu", "a_very_long_name a_very_long_name" },
		{ BYTES(ARCH "ARFILENAMES/    " BLANK "6         `\nshort\n"
		             "/0              " ATTRS "0         `\n"),
		  "gnu", "short" },
		{ BYTES(ARCH A_O "__.SYMDEF/      " ATTRS "0         `\n"), "gnu",
		  "a.o __.SYMDEF" },
		{ BYTES("!<thin>\n" NAMES "/0:88           " ATTRS "5         `\n"
		        "/0:1276         " ATTRS "7         `\n"),
		  "thin", "a_very_long_name a_very_long_name" },
	};

	(void)state;
	for (size_t i = 0; i < COUNT_OF(samples); i++) {
		AUTO_CONTAINER struct container c = { 0 };
		AUTO_BUF struct buf b = { 0 };

		buf_add(&b, samples[i].bytes, samples[i].size);
		assert_members(read_archive(&c, &b), samples[i].members);
		assert_round_trip(&b, samples[i].dialect);
	}
}

static void salvage_keeps_what_precedes_the_damage(void **state)
{
	AUTO_CONTAINER struct container c = { 0 };
	AUTO_BUF struct buf b = { 0 };
	struct arfs_error err;

	(void)state;
	buf_add(&b, BYTES(ARCH A_O "b.o/            " ATTRS "100       `\nshort"));
	assert_int_equal(try_reading(&c, &b, true, &err), 0);
	assert_members(&c.slices->library, "a.o");
	assert_content(c.slices->library.members[0], BYTES("ab"));
	assert_error(-c.damage.code, &c.damage, EBADMSG, 70, "'b.o' is cut short");
	b.data[0] = '?';
	assert_error(try_reading(&c, &b, true, &err), &err, EBADMSG, 0, "not an archive");
}

static void salvage_finds_the_members_behind_the_damage(void **state)
{
	AUTO_CONTAINER struct container c = { 0 };
	AUTO_BUF struct buf b = { 0 };
	struct arfs_error err;

	(void)state;
	/* Gaps of either parity, around the size of one step of the search. */
	for (size_t gap = 3900; gap < 4200; gap++) {
		buf_truncate(&b, 0);
		buf_add(&b, BYTES(ARCH A_O));
		buf_fill(&b, '?', gap);
		raw_header(&b, "decoy/", "2");
		buf_fill(&b, '?', 80);
		raw_member(&b, "b.o/", BYTES("odd"));
		raw_member(&b, "/99", BYTES("nameless"));
		raw_member(&b, "c.o/", BYTES("end"));
		assert_int_equal(try_reading(&c, &b, true, &err), 0);
		assert_members(&c.slices->library, "a.o b.o c.o");
		assert_content(c.slices->library.members[2], BYTES("end"));
		assert_error(-c.damage.code, &c.damage, EBADMSG, 128, "end mark");
	}
}

static void a_damaged_index_fails_only_its_loading(void **state)
{
	static const struct {
		const char *name;
		struct sample index;
	} samples[] = {
		{ "/", { BYTES("\x7f\0\0\0"), 68, "too small" } },
		{ "/", { BYTES(""), 68, "too small" } },
		{ "/",
		  { BYTES("\0\0\0\1\0\0\0\x4e"
		          "fg"),
		    76, "cut short" } },
		{ "/", { BYTES("\0\0\0\2\0\0\0\x54\0\0\0\x55x\0y\0"), 76, "'y' at byte 85" } },
		{ "__.SYMDEF", { BYTES("\x08\0\0\0"), 72, "cut short" } },
		{ "__.SYMDEF",
		  { BYTES("\x08\0\0\0\x09\0\0\0\x56\0\0\0\x02\0\0\0x\0"), 72, "no name" } },
		{ "#_LLVM_SYM_TAB_#", { BYTES("\0\5ab"), 68, "cut short" } },
	};

	(void)state;
	for (size_t i = 0; i < COUNT_OF(samples); i++) {
		const struct sample *index = &samples[i].index;
		AUTO_CONTAINER struct container c = { 0 };
		AUTO_BUF struct buf b = { 0 };
		struct arfs_error err;

		buf_add_text(&b, ARCH);
		raw_member(&b, samples[i].name, index->bytes, index->size);
		buf_add_text(&b, A_O);
		assert_int_equal(try_reading(&c, &b, false, &err), 0);
		assert_error(library_load_index(&c.slices->library, &err), &err, EBADMSG,
		             index->offset, index->text);
		assert_int_equal(c.slices->library.members[0]->content.symbols.count, 0);
	}
}

static void foreign_tables_are_named_and_left_out(void **state)
{
	static const char *const samples[][2] = {
		{ "/", "SOM" },
		{ "/<XFGHASHMAP>/", "XFGHASHMAP" },
	};

	(void)state;
	for (size_t i = 0; i < COUNT_OF(samples); i++) {
		AUTO_CONTAINER struct container c = { 0 };
		AUTO_ROSTER struct roster r = { 0 };
		AUTO_BUF struct buf b = { 0 };

		buf_add_text(&b, ARCH);
		raw_member(&b, samples[i][0], BYTES("\x02\x10\x06\x19...."));
		buf_add_text(&b, A_O);
		const struct library *lib = read_archive(&c, &b);

		assert_non_null(strstr(lib->foreign_table, samples[i][1]));
		roster_keep_all(&r, lib);
		render(&c, &r, &b);
		assert_same_bytes(&b, BYTES(ARCH A_O));
	}
}

static void an_index_in_its_own_order_is_kept_while_true(void **state)
{
	AUTO_CONTAINER struct container c = { 0 };
	AUTO_ROSTER struct roster r = { 0 };
	AUTO_BUF struct buf b = { 0 };

	(void)state;
	buf_add_text(&b, ARCH);
	raw_member(&b, "/", BYTES("\0\0\0\3\0\0\0\x5a\0\0\0\x98\0\0\0\x5ax\0y\0z\0"));
	buf_add_text(&b, A_O);
	raw_member(&b, "b.o/", BYTES("b"));
	assert_round_trip(&b, "gnu");
	const struct library *lib = read_archive(&c, &b);

	assert_index(lib, "x:a.o y:b.o z:a.o");
	roster_keep(&r, lib->members[1]);
	roster_keep(&r, lib->members[0]);
	render(&c, &r, &b);
	assert_index(read_archive(&c, &b), "y:b.o x:a.o z:a.o");
}

static void a_name_has_at_most_4096_bytes(void **state)
{
	(void)state;
	for (size_t length = MAX_NAME_LENGTH; length <= MAX_NAME_LENGTH + 1; length++) {
		AUTO_CONTAINER struct container c = { 0 };
		AUTO_BUF struct buf names = { 0 };
		AUTO_BUF struct buf b = { 0 };
		struct arfs_error err;

		buf_fill(&names, 'n', length);
		buf_add_text(&names, "/\n");
		buf_add_text(&b, ARCH);
		raw_member(&b, "//", names.data, names.size);
		raw_member(&b, "/0", "", 0);
		if (length == MAX_NAME_LENGTH)
			assert_int_equal(strlen(read_archive(&c, &b)->members[0]->name), length);
		else
			assert_error(try_reading(&c, &b, false, &err), &err, EBADMSG,
			             (int64_t)b.size - 60, "limit of 4096");
	}
}

/* With a lower limit, as a later slice has, since the real one takes a file of 600 MB. */
static void too_many_members_are_refused_before_most_are_held(void **state)
{
	enum {
		COUNT = 200000
	};
	AUTO_BUF struct buf b = { 0 };

	(void)state;
	buf_add_text(&b, ARCH);
	for (size_t i = 0; i < COUNT; i++)
		buf_add_text(&b, A_O);
	AUTO_SOURCE struct source *file = memory_file(b.data, b.size);

	for (size_t allowed = COUNT - 1; allowed <= COUNT; allowed++) {
		AUTO_CONTAINER struct container c = { 0 };
		struct library *lib = new_archive(&c, "gnu");
		struct reader r = { lib, .member_size = sizeof(struct member), .allowed = allowed };
		struct arfs_error err;

		r.window.over = lib->bytes = (struct extent){ file, 0, b.size };
		int rc = lib->dialect->ops->family->read(&r, &err);

		window_free(&r.window);
		if (allowed == COUNT) {
			assert_int_equal(rc, 0);
		} else {
			assert_error(rc, &err, EFBIG, -1, "limit of 10000000");
			assert_in_range(lib->count, 1, COUNT / 2);
		}
	}
}

static void a_preferred_dialect_only_breaks_ties(void **state)
{
	static const char *const samples[][3] = {
		{ ARCH, "darwin64", "darwin64" },
		{ ARCH, "deb", "deb" },
		{ ARCH, "thin", "gnu" },
		{ ARCH A_O, "llvm", "llvm" },
		{ ARCH A_O, "solaris", "solaris" },
		{ ARCH A_O, "bsd", "gnu" },
		{ ARCH NAMES A_O, "llvm", "gnu" },
		{ ARCH A_O, "aix", "gnu" },
	};

	(void)state;
	for (size_t i = 0; i < COUNT_OF(samples); i++) {
		size_t size = strlen(samples[i][0]);
		AUTO_SOURCE struct source *file = memory_file(samples[i][0], size);
		AUTO_CONTAINER struct container c = { 0 };
		struct read_options options = { .preferred = dialect_named(samples[i][1]) };
		struct arfs_error err;

		assert_int_equal(container_read(&c, file, size, &options, &err), 0);
		assert_string_equal(c.slices->library.dialect->name, samples[i][2]);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(damage_is_located),
		cmocka_unit_test(usual_mistakes_are_named),
		cmocka_unit_test(oddities_are_read_and_kept),
		cmocka_unit_test(salvage_keeps_what_precedes_the_damage),
		cmocka_unit_test(salvage_finds_the_members_behind_the_damage),
		cmocka_unit_test(a_damaged_index_fails_only_its_loading),
		cmocka_unit_test(foreign_tables_are_named_and_left_out),
		cmocka_unit_test(an_index_in_its_own_order_is_kept_while_true),
		cmocka_unit_test(a_name_has_at_most_4096_bytes),
		cmocka_unit_test(too_many_members_are_refused_before_most_are_held),
		cmocka_unit_test(a_preferred_dialect_only_breaks_ties),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
