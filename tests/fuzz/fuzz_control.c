/* fuzz_control.c: any text, as a package's control, conffiles and md5sums, with a NUL between
 * them.  The package's data is then edited.  Sums that were right must stay right. */
#include "core/check/package/rules.h"
#include "core/package/op.h"
#include "core/package/sums.h"
#include "tests/fuzz/support.h"

static void apply(struct package *p, struct pkg_op op)
{
	struct arfs_error err;
	struct pkg_tree *tree;

	REQUIRE_OK(package_tree(p, op.part, (struct codec_monitor){ 0 }, &tree, &err), &err);
	REQUIRE_OK(pkg_prepare(tree, &op, &err), &err);
	pkg_apply(tree, &op);
}

static void write_file(struct package *p, enum pkg_part part, const char *path, const char *text)
{
	AUTO_SOURCE struct source *file = file_holding(text, strlen(text));

	apply(p, (struct pkg_op){ PKG_WRITE, part, path, .content = whole(file) });
}

static void add_file(struct package *p, enum pkg_part part, const char *path, const char *text)
{
	apply(p, (struct pkg_op){ PKG_CREATE, part, path, .type = TAR_FILE, .attrs.mode = 0644 });
	write_file(p, part, path, text);
}

static void commit(struct package *p)
{
	const struct package_build_options options = { .latest_date = INT64_MAX };
	struct extent stored[PKG_PARTS];
	struct package_build build;
	struct arfs_error err;

	REQUIRE_OK(package_prepare_build(p, &err), &err);
	REQUIRE_OK(package_build(&build, p, &options, &err), &err);
	for (size_t i = 0; i < PKG_PARTS; i++)
		stored[i] =
		        build.parts[i].content.file ? build.parts[i].content : p->parts[i].stored;
	package_adopt(p, &build, stored);
	package_build_free(&build);
}

/* A note counts too: it tells of a line for a file that has gone. */
static bool has_wrong_sum(const struct package *p)
{
	const struct member members[PKG_PARTS] = {
		[PKG_CONTROL] = { .name = "control.tar",
		                  .content.data = p->parts[PKG_CONTROL].stored },
		[PKG_DATA] = { .name = "data.tar", .content.data = p->parts[PKG_DATA].stored },
	};
	struct package_verdict verdict = { .topics = ALL_TOPICS };
	struct package_exam exam = { .path = "fuzz.deb",
		                     .scratch_directory = -1,
		                     .verdict = &verdict };
	AUTO_BUF struct buf sums = { 0 };
	bool wrong = false;

	for (size_t i = 0; i < PKG_PARTS; i++)
		exam.parts[i].member = &members[i];
	REQUIRE(exam_read_part(&exam, PKG_CONTROL) && exam_read_part(&exam, PKG_DATA));
	REQUIRE(exam_read_text(&exam, "md5sums", &sums));
	struct control_reader reader = control_reader_of(&sums);

	/* dpkg overlooks a line that is no sum where a later one names the same file. */
	for (struct control_span line; control_next_line(&reader, &line);)
		wrong |= strspn(line.text, "0123456789abcdef") != SUM_DIGITS;
	examine_lists(&exam);
	compare_sums(&exam, &sums, &(struct buf){ 0 });
	for (size_t i = 0; i < verdict.count; i++)
		wrong |= strcmp(verdict.faults[i].kind, KIND_SUMS) == 0;
	package_verdict_free(&verdict);
	for (size_t i = 0; i < PKG_PARTS; i++)
		examined_part_free(&exam.parts[i]);
	return wrong;
}

static void open_empty(struct package *p)
{
	static const char end_of_tar[2 * TAR_BLOCK];
	AUTO_SOURCE struct source *tar = file_holding(end_of_tar, sizeof end_of_tar);
	struct member control = { .name = "control.tar", .content.data = whole(tar) };
	struct member data = { .name = "data.tar", .content.data = whole(tar) };
	struct member *const members[] = { &control, &data };
	const struct package_options options = { .file_name = "fuzz.deb",
		                                 .scratch_directory = -1,
		                                 .was_package = true };
	struct arfs_error err;

	REQUIRE_OK(package_open(p, members, COUNT_OF(members), &options, &err), &err);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	static const char *const control_files[] = { "control", "conffiles", "md5sums" };
	AUTO_BUF struct buf input = { 0 };
	struct package p;

	buf_add(&input, data, size);
	buf_add(&input, "\0\0", 2);
	open_empty(&p);
	const char *text = input.data;

	for (size_t i = 0; i < COUNT_OF(control_files); i++, text += strlen(text) + 1)
		add_file(&p, PKG_CONTROL, control_files[i], text);
	add_file(&p, PKG_DATA, "changed", "");
	add_file(&p, PKG_DATA, "removed", "");
	add_file(&p, PKG_DATA, "renamed", "");
	commit(&p);
	bool was_wrong = has_wrong_sum(&p);

	write_file(&p, PKG_DATA, "changed", "new text");
	apply(&p, (struct pkg_op){ PKG_REMOVE, PKG_DATA, .path = "removed" });
	apply(&p, (struct pkg_op){ PKG_RENAME, PKG_DATA, "renamed", .other = "other name" });
	add_file(&p, PKG_DATA, "added", "more");
	commit(&p);
	REQUIRE(!has_wrong_sum(&p) || was_wrong);
	package_close(&p);
	return 0;
}
