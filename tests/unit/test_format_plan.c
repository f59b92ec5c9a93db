/* Planning: what must hold in every dialect. */
#include "tests/unit/format_support.h"

#include <stdio.h>

static const char filler[] = "0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ";

static const char *const awkward_names[] = {
	"a.o",
	"a.o",
	"fifteen_bytes.o",
	"sixteen_bytes_.o",
	"a_name_that_is_rather_long.o",
	"a_name_that_is_rather_long.o",
	"two words",
	" leading",
	"d/x.o",
	"/abs",
	"//",
	"/0",
	"#1",
	"ARFILENAMES",
	"________64ELEL_",
	"back\\slash",
	"\xff\x01",
	"/SYM64/x",
	"__.LIBDEP",
};

static unsigned next_random(unsigned *seed, size_t bound)
{
	return (unsigned)((size_t)rand_r(seed) % bound);
}

static void add_random_member(struct roster *r, const struct library *lib, unsigned *seed)
{
	const char *name = awkward_names[next_random(seed, COUNT_OF(awkward_names))];
	bool object = next_random(seed, 2) && !(lib->dialect->traits & DIALECT_NEVER_INDEXED);
	size_t size = next_random(seed, 40);
	struct arfs_error err;
	char symbols[64];

	snprintf(symbols, sizeof symbols, "g%u f%u", *seed, *seed);
	if (library_check_name(lib, name, &err) >= 0)
		roster_add(r, name, filler, size, object ? OBJECT_WASM : OBJECT_NONE,
		           object ? symbols : "");
}

static void assert_reads_back(const struct library *lib, const struct roster *r)
{
	assert_int_equal(lib->count, r->count);
	for (size_t i = 0; i < r->count; i++) {
		const struct content *wanted = &r->members[i]->content,
		                     *got = &lib->members[i]->content;
		struct extent start = { got->data.file, got->data.offset, wanted->data.size };
		struct arfs_error err;

		assert_string_equal(lib->members[i]->name, r->members[i]->name);
		assert_in_range(got->data.size - wanted->data.size, 0,
		                wanted->traits.kind == OBJECT_WASM ? 7 : 0);
		if (!(lib->dialect->traits & DIALECT_THIN))
			assert_int_equal(extent_equal(start, wanted->data, &err), 1);
		assert_int_equal(got->symbols.size, wanted->symbols.size);
		assert_memory_equal(got->symbols.names, wanted->symbols.names, got->symbols.size);
	}
}

/* Creates an archive, reads it, edits it at random, and reads that. */
static void try_random_edit(const struct dialect *dialect, unsigned seed)
{
	AUTO_CONTAINER struct container first = { 0 };
	AUTO_CONTAINER struct container second = { 0 };
	AUTO_ROSTER struct roster made = { 0 };
	AUTO_ROSTER struct roster edited = { 0 };
	AUTO_BUF struct buf b = { 0 };
	const struct library *lib = new_archive(&first, dialect->name);

	for (unsigned n = next_random(&seed, 8); n; n--)
		add_random_member(&made, lib, &seed);
	render(&first, &made, &b);
	lib = read_archive(&first, &b);
	assert_reads_back(lib, &made);
	assert_round_trip(&b, lib->dialect->name);
	for (size_t i = 0; i < lib->count; i++) {
		if (next_random(&seed, 3) == 0)
			add_random_member(&edited, lib, &seed);
		if (next_random(&seed, 4))
			roster_keep(&edited, lib->members[i]);
	}
	render(&first, &edited, &b);
	assert_reads_back(read_archive(&second, &b), &edited);
}

static void what_is_planned_reads_back(void **state)
{
	(void)state;
	for (const struct dialect *const *d = dialects; *d; d++) {
		for (unsigned seed = 0; seed < 150; seed++)
			try_random_edit(*d, seed);
	}
}

/* An archive that shows all that its dialect can. */
static void render_typical(const struct dialect *dialect, struct buf *out)
{
	AUTO_CONTAINER struct container c = { 0 };
	AUTO_ROSTER struct roster r = { 0 };
	const struct library *lib = new_archive(&c, dialect->name);
	bool go = strcmp(dialect->name, "go") == 0;

	if (dialect->traits & DIALECT_NEVER_INDEXED)
		roster_add(&r, go ? "__.PKGDEF" : "debian-binary", BYTES("2.0\n"), OBJECT_NONE, "");
	roster_add(&r, "a.o", BYTES("\xcf\xfa\xed\xfe."), OBJECT_MACHO, "f g");
	roster_add(&r, go ? "b.o" : "a_name_that_is_long.o", BYTES("bc"), OBJECT_BITCODE, "h");
	assert_int_equal(lib->count, 0);
	render(&c, &r, out);
}

static void each_dialect_is_recognised_by_what_it_writes(void **state)
{
	AUTO_BUF struct buf b = { 0 };

	(void)state;
	for (const struct dialect *const *d = dialects; *d; d++) {
		render_typical(*d, &b);
		assert_round_trip(&b, (*d)->name);
	}
}

static void check_mutant(const struct buf *mutant)
{
	AUTO_CONTAINER struct container c = { 0 };
	AUTO_CONTAINER struct container again = { 0 };
	AUTO_ROSTER struct roster r = { 0 };
	AUTO_PLAN struct plan plan = { 0 };
	AUTO_BUF struct buf b = { 0 };
	struct arfs_error err;

	if (try_reading(&c, mutant, true, &err) < 0 ||
	    library_load_index(&c.slices->library, &err) < 0) {
		assert_int_equal(err.code, EBADMSG);
		return;
	}
	roster_keep_all(&r, &c.slices->library);
	struct write_request request = roster_request(&r);

	if (container_plan(&c, &request, &plan, &err) < 0) {
		assert_int_equal(err.code, EINVAL);
		return;
	}
	render(&c, &r, &b);
	const struct library *lib = read_archive(&again, &b);

	assert_int_equal(lib->count, r.count);
	for (size_t i = 0; i < r.count; i++)
		assert_string_equal(lib->members[i]->name, r.members[i]->name);
}

static void a_changed_byte_is_refused_or_survives_a_plan(void **state)
{
	static const char values[] = { '\0', '\n', '/', '9', '\xff' };
	AUTO_BUF struct buf b = { 0 };

	(void)state;
	for (const struct dialect *const *d = dialects; *d; d++) {
		render_typical(*d, &b);
		for (size_t at = 0; at < b.size; at++) {
			char saved = b.data[at];

			for (size_t i = 0; i < sizeof values; i++) {
				b.data[at] = values[i];
				check_mutant(&b);
			}
			b.data[at] = saved;
		}
	}
}

static void names_that_would_mislead_are_refused(void **state)
{
	static const char *const names[] = {
		"",
		"a\nb",
		"a ",
		"a/",
		"#1/4",
		"__.SYMDEF",
		"__.SYMDEF_64 SORTED",
		"#_LLVM_SYM_TAB_#",
	};
	static const char *const formats[] = { "gnu", "thin", "bsd", "coff", "llvm", "deb" };
	AUTO_CONTAINER struct container c = { 0 };
	AUTO_BUF struct buf endless = { 0 };
	struct arfs_error err;

	(void)state;
	buf_fill(&endless, 'n', MAX_NAME_LENGTH + 1);
	for (size_t f = 0; f < COUNT_OF(formats); f++) {
		const struct library *lib = new_archive(&c, formats[f]);

		for (size_t i = 0; i < COUNT_OF(names); i++)
			assert_int_equal(library_check_name(lib, names[i], &err), -EINVAL);
		assert_int_equal(library_check_name(lib, endless.data, &err), -ENAMETOOLONG);
	}
	const struct library *deb = new_archive(&c, "deb");

	assert_int_equal(library_check_name(deb, "data.tar.xz.backup", &err), 0);
	assert_int_equal(library_check_lasting_name(deb, "data.tar.xz.backup", &err), -EINVAL);
	assert_int_equal(library_check_name(new_archive(&c, "go"), "seventeen_bytes.o", &err),
	                 -ENAMETOOLONG);
}

static void a_plan_names_the_member_that_does_not_fit(void **state)
{
	static const struct {
		const char *dialect, *name;
		uint64_t size;
		int code;
	} samples[] = {
		{ "gnu", "a long name with\na newline", 0, EINVAL },
		{ "gnu", "__.SYMDEF", 0, EINVAL },
		{ "bsd", "__.SYMDEF", 0, EINVAL },
		{ "go", "seventeen_bytes.o", 0, ENAMETOOLONG },
		{ "gnu", "huge", 10000000000, EFBIG },
		{ "bsd", "huge", 9999999999, EFBIG },
		{ "aix-small", "huge", 1ULL << 32, EFBIG },
	};

	(void)state;
	for (size_t i = 0; i < COUNT_OF(samples); i++) {
		AUTO_CONTAINER struct container c = { 0 };
		AUTO_ROSTER struct roster r = { 0 };
		AUTO_PLAN struct plan plan = { 0 };
		struct arfs_error err;

		roster_add(&r, samples[i].name, "", 0, OBJECT_NONE, "")->content.data.size =
		        samples[i].size;
		struct write_request request = roster_request(&r);

		assert_error(
		        library_plan(new_archive(&c, samples[i].dialect), &request, &plan, &err),
		        &err, samples[i].code, -1, samples[i].name);
	}
}

static void the_largest_member_allowed_fits(void **state)
{
	(void)state;
	for (const struct dialect *const *d = dialects; *d; d++) {
		AUTO_CONTAINER struct container c = { 0 };
		AUTO_ROSTER struct roster r = { 0 };
		AUTO_PLAN struct plan plan = { 0 };
		const struct library *lib = new_archive(&c, (*d)->name);
		struct arfs_error err;

		roster_add(&r, "big.o", "", 0, OBJECT_ELF, "f")->content.data.size =
		        library_max_member_size(lib, "big.o");
		struct write_request request = roster_request(&r);

		assert_int_equal(library_plan(lib, &request, &plan, &err), 0);
	}
}

static bool plans_text(const char *dialect, uint64_t gap, const char *last_symbols,
                       const char *text)
{
	AUTO_CONTAINER struct container c = { 0 };
	AUTO_ROSTER struct roster r = { 0 };
	AUTO_PLAN struct plan plan = { 0 };
	struct arfs_error err;

	roster_add(&r, "gap", "", 0, OBJECT_ELF, "f")->content.data.size = gap;
	roster_add(&r, "last.o", BYTES("xy"), OBJECT_ELF, last_symbols);
	struct write_request request = roster_request(&r);

	assert_int_equal(library_plan(new_archive(&c, dialect), &request, &plan, &err), 0);
	return memmem(plan.literals.data, plan.literals.size, text, strlen(text));
}

static void the_index_widens_when_an_offset_needs_it(void **state)
{
	/* The magic, two headers, and an index of two symbols precede the last header. */
	const uint64_t border = (1ULL << 32) - 8 - 60 - 60 - 16;

	(void)state;
	assert_false(plans_text("gnu", border - 2, "g", "/SYM64/"));
	assert_true(plans_text("gnu", border, "g", "/SYM64/"));
	assert_false(plans_text("gnu", 1ULL << 32, "", "/SYM64/"));
	assert_true(plans_text("darwin", 1ULL << 32, "g", "__.SYMDEF_64"));
	assert_true(plans_text("bsd", 1ULL << 32, "g", "/SYM64/"));
	assert_true(plans_text("coff", 1ULL << 32, "", "/SYM64/"));
	assert_true(plans_text("solaris", 1ULL << 32, "g", "/SYM64/"));
}

static void a_wide_id_does_not_spill(void **state)
{
	AUTO_CONTAINER struct container c = { 0 };
	AUTO_ROSTER struct roster r = { 0 };
	AUTO_BUF struct buf b = { 0 };

	(void)state;
	new_archive(&c, "gnu");
	roster_add(&r, "a", "", 0, OBJECT_NONE, "")->content.attrs =
	        (struct attrs){ 1700000000, 12345678, 999999, 0100755 };
	render(&c, &r, &b);
	assert_same_bytes(&b, BYTES("!<arch>\na/              1700000000  0     999999100755  "
	                            "0         `\n"));
}

static void unchanged_members_are_one_range(void **state)
{
	AUTO_CONTAINER struct container c = { 0 };
	AUTO_ROSTER struct roster made = { 0 };
	AUTO_ROSTER struct roster r = { 0 };
	AUTO_PLAN struct plan plan = { 0 };
	AUTO_BUF struct buf b = { 0 };
	struct arfs_error err;

	(void)state;
	new_archive(&c, "gnu");
	for (size_t i = 0; i < 1000; i++)
		roster_add(&made, i % 3 ? "a.o" : "a_name_that_is_long.o", filler, i % 50,
		           OBJECT_ELF, "f g");
	render(&c, &made, &b);
	roster_keep_all(&r, read_archive(&c, &b));
	roster_add(&r, "new.o", BYTES("new!"), OBJECT_ELF, "h");
	struct write_request request = roster_request(&r);

	request.index_padding = 100;
	assert_int_equal(container_plan(&c, &request, &plan, &err), 0);
	assert_in_range(plan.count, 1, 8);
	assert_int_equal(plan.placed, 1001);
	assert_int_equal(plan.size, b.size + 64 + 6 + 100);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(what_is_planned_reads_back),
		cmocka_unit_test(each_dialect_is_recognised_by_what_it_writes),
		cmocka_unit_test(a_changed_byte_is_refused_or_survives_a_plan),
		cmocka_unit_test(names_that_would_mislead_are_refused),
		cmocka_unit_test(a_plan_names_the_member_that_does_not_fit),
		cmocka_unit_test(the_largest_member_allowed_fits),
		cmocka_unit_test(the_index_widens_when_an_offset_needs_it),
		cmocka_unit_test(a_wide_id_does_not_spill),
		cmocka_unit_test(unchanged_members_are_one_range),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
