/* What sets single dialects apart.  tests/e2e/dialect*.bats compare them with outside tools. */
#include "core/base/io.h"
#include "tests/unit/format_support.h"

#include <stdio.h>

#define MACHO "\xcf\xfa\xed\xfe"

/* What most tests here need: an archive, a list of members to put into it, and the result. */
struct bench {
	struct container c;
	struct roster r;
	struct buf b;
};

static void bench_free(struct bench *t)
{
	container_free(&t->c);
	roster_free(&t->r);
	buf_free(&t->b);
}

#define AUTO_BENCH __attribute__((cleanup(bench_free)))

/* Writes the roster and reads the result, whose members become the roster. */
static struct library *commit(struct bench *t)
{
	render(&t->c, &t->r, &t->b);
	struct library *lib = read_archive(&t->c, &t->b);

	t->r.count = 0;
	roster_keep_all(&t->r, lib);
	return lib;
}

static void darwin_fills_objects_only_and_numbers_namesakes(void **state)
{
	AUTO_BENCH struct bench t = { 0 };

	(void)state;
	new_archive(&t.c, "darwin");
	roster_add(&t.r, "notes", BYTES("odd"), OBJECT_NONE, "");
	roster_add(&t.r, "a.o", BYTES(MACHO "1"), OBJECT_MACHO, "_f");
	roster_add(&t.r, "a.o", BYTES(MACHO "2"), OBJECT_MACHO, "_g");
	const struct library *lib = commit(&t);

	assert_content(lib->members[0], BYTES("odd"));
	assert_content(lib->members[1], BYTES(MACHO "1\n\n\n"));
	for (size_t i = 0; i < lib->count; i++) {
		assert_int_equal(lib->members[i]->content.data.offset % 8, 0);
		assert_int_equal(lib->members[i]->content.attrs.date, i);
	}
}

static void a_big_endian_sorted_index_stays_so_until_a_name_repeats(void **state)
{
	AUTO_BENCH struct bench t = { 0 };

	(void)state;
	buf_add_text(&t.b, "!<arch>\n");
	raw_member(&t.b, "__.SYMDEF SORTED",
	           BYTES("\0\0\0\x08\0\0\0\0\0\0\0\x5c\0\0\0\x08_z\0\0\0\0\0\0"));
	raw_member(&t.b, "z.o", BYTES(MACHO));
	roster_keep_all(&t.r, read_archive(&t.c, &t.b));
	roster_add(&t.r, "a.o", BYTES(MACHO), OBJECT_MACHO, "_a");
	assert_index(commit(&t), "_a:a.o _z:z.o");
	assert_has_bytes(&t.b, 8, BYTES("__.SYMDEF SORTED"));
	assert_has_bytes(&t.b, 68, BYTES("\0\0\0\x10\0\0\0\3"));
	roster_add(&t.r, "b.o", BYTES(MACHO), OBJECT_MACHO, "_a");
	assert_index(commit(&t), "_z:z.o _a:a.o _a:b.o");
	assert_has_bytes(&t.b, 8, BYTES("__.SYMDEF       "));
}

static void a_bsd_index_is_dated_after_its_file(void **state)
{
	struct write_request request = { .indexed = true, .now = 1000 };
	AUTO_BENCH struct bench t = { 0 };

	(void)state;
	assert_int_equal(library_mtime_limit(new_archive(&t.c, "gnu"), &request), 0);
	assert_int_equal(library_mtime_limit(new_archive(&t.c, "bsd"), &request), 1005);
	render_requests(&t.c, &request, &t.b);
	assert_has_bytes(&t.b, 24, BYTES("1005 "));
	request.deterministic = true;
	assert_int_equal(library_mtime_limit(&t.c.slices->library, &request), 0);
}

static void a_misaligned_darwin_object_is_noticed(void **state)
{
	AUTO_BENCH struct bench t = { 0 };

	(void)state;
	buf_add_text(&t.b, "!<arch>\n");
	raw_member(&t.b, "#1/20", BYTES("__.SYMDEF SORTED\0\0\0\0\0\0\0\0\0\0\0\0"));
	raw_member(&t.b, "#1/4", BYTES("a.o\0" MACHO));
	raw_member(&t.b, "#1/4", BYTES("b.o\0" MACHO));
	const struct library *lib = read_archive(&t.c, &t.b);

	assert_false(library_is_misaligned(lib, lib->members[0]));
	assert_true(library_is_misaligned(lib, lib->members[1]));
}

static void solaris_aligns_elf_after_elf(void **state)
{
	AUTO_BENCH struct bench t = { 0 };

	(void)state;
	new_archive(&t.c, "solaris");
	roster_add(&t.r, "a.o", BYTES("\177ELF1"), OBJECT_ELF, "f");
	roster_add(&t.r, "b.o", BYTES("\177ELF1234"), OBJECT_ELF, "g");
	roster_add(&t.r, "text", BYTES("odd"), OBJECT_NONE, "");
	roster_add(&t.r, "c.o", BYTES("\177ELF"), OBJECT_ELF, "h");
	const struct library *lib = commit(&t);

	assert_string_equal(lib->dialect->name, "solaris");
	assert_int_equal(lib->members[0]->content.data.offset % 8, 0);
	assert_int_equal(lib->members[1]->content.data.offset % 8, 0);
	assert_content(lib->members[0], BYTES("\177ELF1\n\n\n\n\n\n"));
	assert_content(lib->members[1], BYTES("\177ELF1234"));
	assert_content(lib->members[2], BYTES("odd"));
}

static void solaris_puts_a_long_size_into_the_table(void **state)
{
	AUTO_BENCH struct bench t = { 0 };
	AUTO_PLAN struct plan plan = { 0 };
	struct arfs_error err;

	(void)state;
	roster_add(&t.r, "a_very_long_name", "", 0, OBJECT_NONE, "")->content.data.size =
	        12345678900;
	struct write_request request = roster_request(&t.r);

	assert_int_equal(library_plan(new_archive(&t.c, "solaris"), &request, &plan, &err), 0);
	assert_has_bytes(&plan.literals, 68, BYTES("a_very_long_name/\n12345678900/\n\n/0 "));
	assert_has_bytes(&plan.literals, 148, BYTES("/18       `\n"));

	AUTO_SOURCE struct source *file = memory_file(plan.literals.data, plan.literals.size);
	AUTO_CONTAINER struct container c = { 0 };

	assert_int_equal(io_write(file->fd, "", 1, plan.size - 1), 0);
	assert_int_equal(container_read(&c, file, plan.size, &(struct read_options){ 0 }, &err), 0);
	assert_string_equal(c.slices->library.dialect->name, "solaris");
	assert_int_equal(c.slices->library.members[0]->content.data.size, 12345678900);
}

static void coff_lists_a_name_once_and_keeps_ec_code_apart(void **state)
{
	AUTO_BENCH struct bench t = { 0 };

	(void)state;
	new_archive(&t.c, "coff");
	roster_add(&t.r, "a", "", 0, OBJECT_COFF, "z f")->content.traits.flags = OBJECT_ARM64;
	roster_add(&t.r, "b", "", 0, OBJECT_COFF, "f g")->content.traits.flags = OBJECT_ARM64;
	assert_index(commit(&t), "f:a g:b z:a");
	roster_add(&t.r, "ec", "", 0, OBJECT_COFF, "f #f")->content.traits.flags = OBJECT_ARM64EC;
	assert_index(commit(&t), "f:a g:b z:a #f:ec f:ec");
	roster_add(&t.r, "x64", "", 0, OBJECT_COFF, "e");
	assert_index(commit(&t), "f:a g:b z:a #f:ec e:x64 f:ec");
}

static void coff_with_too_many_members_has_no_map(void **state)
{
	AUTO_BENCH struct bench t = { 0 };

	(void)state;
	new_archive(&t.c, "coff");
	struct member *m = roster_add(&t.r, "a_name_that_is_long.obj", "", 0, OBJECT_COFF, "f");

	while (t.r.count < 65534)
		roster_keep(&t.r, m);
	assert_string_equal(commit(&t)->dialect->name, "coff");
	roster_keep(&t.r, m);
	assert_string_equal(commit(&t)->dialect->name, "gnu");
	assert_int_equal(t.r.count, 65535);
}

static void llvm_keeps_both_of_its_tables_true(void **state)
{
	AUTO_BENCH struct bench t = { 0 };

	(void)state;
	new_archive(&t.c, "llvm");
	roster_add(&t.r, "a.bc", BYTES("BC"), OBJECT_BITCODE, "_z")->content.traits.flags =
	        OBJECT_FOR_DARWIN;
	roster_add(&t.r, "b.bc", BYTES("BC"), OBJECT_BITCODE, "z b");
	assert_index(commit(&t), "b:b.bc z:a.bc");
	assert_has_bytes(&t.b, 68, BYTES("\x3e\1b\0\1z"));
	roster_add(&t.r, "c.o", BYTES("\177ELF"), OBJECT_ELF, "c");
	assert_index(commit(&t), "z:a.bc b:b.bc c:c.o");
	t.r.members[0] = t.r.members[--t.r.count];
	assert_index(commit(&t), "c:c.o b:b.bc");
	assert_non_null(memmem(t.b.data, t.b.size, BYTES("`\n\x40\1b\nc.o/")));
}

static void set_aix_field(struct buf *b, uint64_t at, uint64_t value)
{
	char field[21];

	snprintf(field, sizeof field, "%-20ju", (uintmax_t)value);
	memcpy(b->data + at, field, 20);
}

/* The big archive of a, b and c, whose headers lie at 128, 248 and 368. */
static void three_aix_members(struct bench *t)
{
	new_archive(&t->c, "aix");
	roster_add(&t->r, "a", BYTES("1111"), OBJECT_XCOFF, "f")->content.traits.flags =
	        OBJECT_64BIT;
	roster_add(&t->r, "b", BYTES("2222"), OBJECT_XCOFF, "g");
	roster_add(&t->r, "c", BYTES("3333"), OBJECT_XCOFF, "h");
	assert_index(commit(t), "g:b h:c f:a");
}

static void aix_members_come_in_list_order(void **state)
{
	AUTO_BENCH struct bench t = { 0 };

	(void)state;
	three_aix_members(&t);
	set_aix_field(&t.b, 128 + 20, 368);
	set_aix_field(&t.b, 368 + 20, 248);
	set_aix_field(&t.b, 88, 248);
	t.r.count = 0;
	roster_keep_all(&t.r, read_archive(&t.c, &t.b));
	assert_members(commit(&t), "a c b");
	assert_index(&t.c.slices->library, "h:c g:b f:a");
}

static void aix_loops_and_overlaps_are_damage(void **state)
{
	static const struct {
		uint64_t at, value;
		int64_t offset;
		const char *text, *salvaged;
	} samples[] = {
		{ 128 + 20, 128, 148, "loop", "a" },
		{ 248 + 20, 128, 148, "loop", "a b" },
		{ 248 + 20, 0, 268, "ends before", "a b" },
		{ 248 + 20, 8, 8, "file's header", "a b" },
		{ 248, 50, 368, "'c' overlaps", "a b" },
		{ 248, 1ULL << 62, 248, "cut short", "a" },
	};

	(void)state;
	for (size_t i = 0; i < COUNT_OF(samples); i++) {
		AUTO_BENCH struct bench t = { 0 };
		struct arfs_error err;

		three_aix_members(&t);
		set_aix_field(&t.b, samples[i].at, samples[i].value);
		assert_error(try_reading(&t.c, &t.b, false, &err), &err, EBADMSG, samples[i].offset,
		             samples[i].text);
		assert_int_equal(try_reading(&t.c, &t.b, true, &err), 0);
		assert_members(&t.c.slices->library, samples[i].salvaged);
	}
}

static void a_loadable_aix_member_stays_aligned_unparsed(void **state)
{
	/* A 32-bit header with an auxiliary one: a loader section, text on 32 and data on 8. */
	const uint8_t shared[92] = { 1, 0xdf, [17] = 72, [61] = 4, [65] = 5, [67] = 3 };
	AUTO_BENCH struct bench t = { 0 };

	(void)state;
	new_archive(&t.c, "aix");
	roster_add(&t.r, "text", BYTES("odd"), OBJECT_NONE, "");
	roster_add(&t.r, "shr.o", shared, sizeof shared, OBJECT_XCOFF, "")
	        ->content.traits.align_log2 = 5;
	assert_int_equal(commit(&t)->members[1]->content.data.offset, 384);
	t.r.members[0] = t.r.members[--t.r.count];
	assert_int_equal(commit(&t)->members[0]->content.data.offset, 256);
}

static void a_first_object_chooses_the_dialect(void **state)
{
	static const struct {
		struct object_traits traits;
		const char *dialect;
	} samples[] = {
		{ { .kind = OBJECT_ELF }, "gnu" },
		{ { .kind = OBJECT_WASM }, "gnu" },
		{ { .kind = OBJECT_MACHO }, "darwin" },
		{ { .kind = OBJECT_COFF }, "coff" },
		{ { .kind = OBJECT_XCOFF }, "aix" },
		{ { OBJECT_BITCODE, .flags = OBJECT_FOR_DARWIN }, "darwin" },
	};

	(void)state;
	for (size_t i = 0; i < COUNT_OF(samples); i++)
		assert_string_equal(dialect_for_object(samples[i].traits)->name,
		                    samples[i].dialect);
	assert_null(dialect_named("zip"));
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(darwin_fills_objects_only_and_numbers_namesakes),
		cmocka_unit_test(a_big_endian_sorted_index_stays_so_until_a_name_repeats),
		cmocka_unit_test(a_bsd_index_is_dated_after_its_file),
		cmocka_unit_test(a_misaligned_darwin_object_is_noticed),
		cmocka_unit_test(solaris_aligns_elf_after_elf),
		cmocka_unit_test(solaris_puts_a_long_size_into_the_table),
		cmocka_unit_test(coff_lists_a_name_once_and_keeps_ec_code_apart),
		cmocka_unit_test(coff_with_too_many_members_has_no_map),
		cmocka_unit_test(llvm_keeps_both_of_its_tables_true),
		cmocka_unit_test(aix_members_come_in_list_order),
		cmocka_unit_test(aix_loops_and_overlaps_are_damage),
		cmocka_unit_test(a_loadable_aix_member_stays_aligned_unparsed),
		cmocka_unit_test(a_first_object_chooses_the_dialect),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
