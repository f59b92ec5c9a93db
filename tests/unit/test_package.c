/* A package's trees: what edits are refused, and what tars and control files come of the others. */
#include "core/base/io.h"
#include "core/package/op.h"
#include "core/package/package.h"
#include "tests/unit/format_support.h"

#include <lzma.h>
#include <unistd.h>

#define AUTO_FIXTURE __attribute__((cleanup(fixture_free)))
#define MD5_ONE "f97c5d29941bfb1b2fdab0874906ab82"
#define MD5_TWO "b8a9f715dbb64fd5c56e7783c6820a61"
#define MD5_EMPTY "d41d8cd98f00b204e9800998ecf8427e"
#define SUMS MD5_ONE "  bin/a\n" MD5_ONE "  bin/b\n" MD5_TWO "  bin/su\n"

/* `text` is the content, or the target of a link. */
struct row {
	enum tar_type type;
	const char *path, *text;
};

static const struct row usual_control[] = {
	{ TAR_DIRECTORY, "./", "" },
	{ TAR_FILE, "./conffiles", "/etc/conf\n/etc/later\n" },
	{ TAR_FILE, "./control", "Package: p\nInstalled-Size: 50\n" },
	{ TAR_FILE, "./md5sums", SUMS },
	{ 0 },
};

static const struct row usual_data[] = {
	{ TAR_DIRECTORY, "./", "" },
	{ TAR_DIRECTORY, "./bin/", "" },
	{ TAR_FILE, "./bin/a", "one" },
	{ TAR_HARD_LINK, "./bin/b", "./bin/a" },
	{ TAR_FILE, "./bin/su", "two" },
	{ TAR_DIRECTORY, "./etc/", "" },
	{ TAR_FILE, "./etc/conf", "" },
	{ TAR_SYMLINK, "./bin/l", "/etc" },
	{ 0 },
};

struct fixture {
	struct package package;
	struct pkg_tree *trees[PKG_PARTS];
	struct buf notices;
	struct arfs_error err;
	bool changed[PKG_PARTS]; /* by the last commit */
};

static void fixture_free(struct fixture *f)
{
	package_close(&f->package);
	buf_free(&f->notices);
}

/* Every entry is root:shadow and set-gid. */
static struct extent make_tar(const struct row *rows)
{
	AUTO_BUF struct buf b = { 0 };

	for (const struct row *r = rows; r->type; r++) {
		bool is_file = r->type == TAR_FILE;
		struct tar_header h = { r->type,
			                r->path,
			                is_file ? "" : r->text,
			                is_file ? strlen(r->text) : 0,
			                { .mode = 02755,
			                  .user = { 0, "root" },
			                  .group = { 42, "shadow" },
			                  .mtime = 9 } };

		tar_add_header(&b, &h);
		buf_add(&b, r->text, h.size);
		buf_fill(&b, 0, tar_padding(h.size));
	}
	buf_fill(&b, 0, tar_trailer(b.size));
	return (struct extent){ memory_file(b.data, b.size), 0, b.size };
}

static void take_notice(void *notices, const char *message)
{
	buf_printf(notices, "%s\n", message);
}

static void start(struct fixture *f, const struct row *data_rows)
{
	struct member version = { .name = "debian-binary" }, signature = { .name = "_gpgorigin" };
	struct member control = { .name = "control.tar", .content.data = make_tar(usual_control) };
	struct member data = { .name = "data.tar", .content.data = make_tar(data_rows) };
	struct member *members[] = { &version, &control, &data, &signature };
	const struct package_options options = { .file_name = "p.deb",
		                                 .scratch_directory = -1,
		                                 .notifier = { take_notice, &f->notices } };

	*f = (struct fixture){ 0 };
	assert_error(package_open(&f->package, members + 1, 2, &options, &f->err), &f->err, EINVAL,
	             -1, "no .deb or .ipk package");
	assert_int_equal(package_open(&f->package, members, 4, &options, &f->err), 0);
	source_unref(control.content.data.file);
	source_unref(data.content.data.file);
	for (enum pkg_part i = 0; i < PKG_PARTS; i++)
		assert_int_equal(package_tree(&f->package, i, (struct codec_monitor){ 0 },
		                              &f->trees[i], &f->err),
		                 0);
}

/* What is applied has been through its record, as in a replay. */
static int attempt(struct fixture *f, enum pkg_part part, struct pkg_op op)
{
	AUTO_BUF struct buf record = { 0 };
	struct pkg_op replayed;
	int rc = pkg_prepare(f->trees[part], &op, &f->err);

	if (rc < 0)
		return rc;
	pkg_op_encode(&record, &op);
	struct cursor c = cursor_over(record.data, record.size, 0);

	assert_int_equal(pkg_op_decode(&c, &replayed, &f->err), 0);
	assert_int_equal(cursor_left(&c), 0);
	replayed.content = op.content;
	assert_int_equal(pkg_check(f->trees[replayed.part], &replayed, &f->err), 0);
	pkg_apply(f->trees[replayed.part], &replayed);
	return 0;
}

#define OP(what, ...) ((struct pkg_op){ .kind = PKG_##what, .path = __VA_ARGS__ })
#define EDIT(f, part, ...) assert_int_equal(attempt(f, part, OP(__VA_ARGS__)), 0)

static void put(struct fixture *f, enum pkg_part part, const char *path, const char *text)
{
	AUTO_SOURCE struct source *file = memory_file(text, strlen(text));

	if (!pkg_resolve(f->trees[part], path))
		EDIT(f, part, CREATE, path, .type = TAR_FILE, .attrs.mode = 0644);
	EDIT(f, part, WRITE, path, .content = { file, 0, strlen(text) }, .attrs.mtime = 5000);
}

static int commit(struct fixture *f)
{
	const struct package_build_options options = { .latest_date = 1000, .is_signed = true };
	struct extent stored[PKG_PARTS];
	struct package_build build;
	int rc = package_build(&build, &f->package, &options, &f->err);

	for (size_t i = 0; i < PKG_PARTS; i++) {
		f->changed[i] = build.parts[i].content.file;
		stored[i] = f->changed[i] ? build.parts[i].content : f->package.parts[i].stored;
	}
	if (rc == 0)
		package_adopt(&f->package, &build, stored);
	package_build_free(&build);
	return rc;
}

/* `expected` is like "./ ./a=text ./b=>./a", for the part as it is stored. */
static void assert_tar(struct fixture *f, enum pkg_part part, const char *expected)
{
	struct tar_reader r = { .window.over = f->package.parts[part].stored };
	AUTO_BUF struct buf found = { 0 };
	struct tar_entry e;

	while (tar_next(&r, &e, &f->err) == TAR_ENTRY) {
		buf_printf(&found, "%s%s%s%s%s", found.size ? " " : "", e.header.path,
		           e.header.type == TAR_DIRECTORY ? "" : "=", *e.header.link ? ">" : "",
		           e.header.link);
		assert_int_equal(extent_read(e.content, 0, buf_extend(&found, e.content.size),
		                             e.content.size, &f->err),
		                 0);
		assert_true(e.header.attrs.mtime <= 1000);
	}
	tar_reader_free(&r);
	assert_string_equal(buf_text(&found), expected);
}

static void assert_text(struct fixture *f, const char *name, const char *expected)
{
	const struct member file = { .content.data =
		                             pkg_resolve(f->trees[PKG_CONTROL], name)->content };

	assert_content(&file, expected, strlen(expected));
}

static void assert_attrs(struct fixture *f, const char *path, uint32_t mode, const char *group)
{
	const struct tar_attrs *attrs = &pkg_resolve(f->trees[PKG_DATA], path)->attrs;

	assert_int_equal(attrs->mode, mode);
	assert_string_equal(attrs->group.name, group);
}

static void new_entries_go_where_dpkg_deb_puts_them(void **state)
{
	AUTO_FIXTURE struct fixture f;

	(void)state;
	start(&f, usual_data);
	EDIT(&f, PKG_DATA, CREATE, "a", .type = TAR_SYMLINK, .other = "bin");
	EDIT(&f, PKG_DATA, CREATE, "bin/d", .type = TAR_DIRECTORY);
	put(&f, PKG_DATA, "bin/d/new", "two");
	put(&f, PKG_DATA, "etc/later", "");
	EDIT(&f, PKG_DATA, LINK, "bin/0", .other = "bin/su");
	EDIT(&f, PKG_DATA, REMOVE, "bin/a");
	assert_int_equal(commit(&f), 0);
	assert_tar(&f, PKG_DATA,
	           "./ ./bin/ ./bin/0=two ./bin/b=one ./bin/d/ ./bin/d/new=two ./bin/su=>./bin/0 "
	           "./etc/ ./etc/conf= ./etc/later= ./a=>bin ./bin/l=>/etc");
	assert_text(&f, "md5sums",
	            MD5_TWO "  bin/0\n" MD5_ONE "  bin/b\n" MD5_TWO "  bin/d/new\n" MD5_TWO
	                    "  bin/su\n");
	assert_text(&f, "control", "Package: p\nInstalled-Size: 53\n");
	assert_attrs(&f, "bin/d/new", 0644, "root");
	assert_non_null(strstr(buf_text(&f.notices), "signature"));

	EDIT(&f, PKG_DATA, REMOVE, "bin/d/new");
	EDIT(&f, PKG_DATA, RENAME, "bin", .other = "etc/bin");
	EDIT(&f, PKG_DATA, EXCHANGE, "etc/bin/b", .other = "etc/conf");
	assert_int_equal(commit(&f), 0);
	assert_tar(
	        &f, PKG_DATA,
	        "./ ./etc/ ./etc/bin/ ./etc/bin/0=two ./etc/bin/b= ./etc/bin/d/ "
	        "./etc/bin/su=>./etc/bin/0 ./etc/conf=one ./etc/later= ./a=>bin ./etc/bin/l=>/etc");
	assert_text(&f, "md5sums",
	            MD5_TWO "  etc/bin/0\n" MD5_EMPTY "  etc/bin/b\n" MD5_TWO "  etc/bin/su\n");
	assert_text(&f, "control", "Package: p\nInstalled-Size: 52\n");
}

static void only_what_has_changed_is_built(void **state)
{
	AUTO_FIXTURE struct fixture f;

	(void)state;
	start(&f, usual_data);
	put(&f, PKG_DATA, "temporary", "one");
	EDIT(&f, PKG_DATA, REMOVE, "temporary");
	EDIT(&f, PKG_DATA, RENAME, "bin", .other = "sbin");
	EDIT(&f, PKG_DATA, RENAME, "sbin", .other = "bin");
	assert_int_equal(commit(&f), 0);
	assert_false(f.changed[PKG_CONTROL] || f.changed[PKG_DATA] || f.notices.size);
	EDIT(&f, PKG_DATA, ATTRS, "bin/su", .set = PKG_MODE, .attrs.mode = 0700);
	assert_int_equal(commit(&f), 0);
	assert_true(!f.changed[PKG_CONTROL] && f.changed[PKG_DATA]);
	put(&f, PKG_CONTROL, "postinst", "true");
	assert_int_equal(commit(&f), 0);
	assert_true(f.changed[PKG_CONTROL] && !f.changed[PKG_DATA]);
	assert_int_equal(pkg_resolve(f.trees[PKG_CONTROL], "postinst")->attrs.mode, 0755);
}

static void a_plain_tar_is_read_from_the_archive_that_was_adopted(void **state)
{
	AUTO_FIXTURE struct fixture f;
	struct package_build nothing = { 0 };

	(void)state;
	start(&f, usual_data);
	struct extent old = f.package.parts[PKG_CONTROL].stored;
	AUTO_SOURCE struct source *old_file = source_ref(old.file);
	AUTO_SOURCE struct source *new_file = memory_file("", 0);
	const struct extent stored[] = { { new_file, 68, old.size },
		                         f.package.parts[PKG_DATA].stored };

	assert_int_equal(extent_copy(old, new_file->fd, 68, &f.err), 0);
	package_adopt(&f.package, &nothing, stored);
	assert_int_equal(ftruncate(old_file->fd, 0), 0);
	assert_text(&f, "md5sums", SUMS);
}

static void a_file_is_found_by_the_name_that_it_has_left(void **state)
{
	AUTO_FIXTURE struct fixture f;

	(void)state;
	start(&f, usual_data);
	const struct pkg_inode *inode = pkg_resolve(f.trees[PKG_DATA], "bin/b");

	EDIT(&f, PKG_DATA, REMOVE, "bin/b");
	assert_string_equal(inode->name->text, "a");
	EDIT(&f, PKG_DATA, REMOVE, "bin/a");
	assert_null(inode->name);
}

static void what_the_user_wrote_stands(void **state)
{
	AUTO_FIXTURE struct fixture f;

	(void)state;
	start(&f, usual_data);
	put(&f, PKG_DATA, "new", "one");
	put(&f, PKG_CONTROL, "md5sums", "mine\n");
	put(&f, PKG_CONTROL, "control", "Package: q\nInstalled-Size: 50");
	assert_int_equal(commit(&f), 0);
	assert_text(&f, "md5sums", "mine\nf97c5d29941bfb1b2fdab0874906ab82  new\n");
	assert_text(&f, "control", "Package: q\nInstalled-Size: 51\n");
	EDIT(&f, PKG_DATA, REMOVE, "new");
	EDIT(&f, PKG_CONTROL, REMOVE, "md5sums");
	put(&f, PKG_CONTROL, "control", "Installed-Size: 7\n");
	assert_int_equal(commit(&f), 0);
	assert_null(pkg_resolve(f.trees[PKG_CONTROL], "md5sums"));
	assert_text(&f, "control", "Installed-Size: 7\n");
	EDIT(&f, PKG_CONTROL, RENAME, "control", .other = "control~");
	assert_error(commit(&f), &f.err, EINVAL, -1, "control/control is missing");
}

static void an_editors_new_version_keeps_owners_and_set_id_bits(void **state)
{
	AUTO_FIXTURE struct fixture f;

	(void)state;
	start(&f, usual_data);
	EDIT(&f, PKG_DATA, CREATE, "bin/tmp", .type = TAR_FILE, .attrs.mode = 0755);
	EDIT(&f, PKG_DATA, RENAME, "bin/tmp", .other = "bin/su");
	assert_attrs(&f, "bin/su", 02755, "shadow");
	EDIT(&f, PKG_DATA, RENAME, "bin/su", .other = "bin/su~");
	EDIT(&f, PKG_DATA, CREATE, "bin/su", .type = TAR_FILE, .attrs.mode = 0755);
	assert_attrs(&f, "bin/su", 02755, "shadow");
	put(&f, PKG_DATA, "bin/tmp", "");
	EDIT(&f, PKG_DATA, ATTRS, "bin/tmp", .set = PKG_MODE | PKG_GROUP, .attrs.mode = 0755,
	     .attrs.group = { 0, "root" });
	EDIT(&f, PKG_DATA, RENAME, "bin/tmp", .other = "bin/su");
	assert_attrs(&f, "bin/su", 0755, "root");
	EDIT(&f, PKG_DATA, REMOVE, "etc/conf");
	put(&f, PKG_DATA, "etc/conf", "");
	assert_attrs(&f, "etc/conf", 0644, "root");
}

static void what_dpkg_could_not_install_is_refused(void **state)
{
	AUTO_FREE char *long_name = xasprintf("%0247d", 0);
	const struct {
		enum pkg_part part;
		int code;
		struct pkg_op op;
	} cases[] = {
		{ PKG_CONTROL, EPERM, OP(CREATE, "d", .type = TAR_DIRECTORY) },
		{ PKG_CONTROL, EPERM, OP(LINK, "l", .other = "control") },
		{ PKG_DATA, EINVAL, OP(CREATE, "a\nb", .type = TAR_FILE) },
		{ PKG_DATA, EINVAL, OP(CREATE, "bin/..", .type = TAR_FILE) },
		{ PKG_DATA, ENOENT, OP(CREATE, "../x", .type = TAR_FILE) },
		{ PKG_DATA, ENOENT, OP(CREATE, "/x", .type = TAR_FILE) },
		{ PKG_DATA, ENOENT, OP(CREATE, "bin/l/x", .type = TAR_FILE) },
		{ PKG_DATA, ENAMETOOLONG, OP(CREATE, long_name, .type = TAR_FILE) },
		{ PKG_DATA, EPERM, OP(CREATE, "socket", .type = TAR_OTHER) },
		{ PKG_DATA, EEXIST, OP(CREATE, "bin", .type = TAR_DIRECTORY) },
		{ PKG_DATA, EPERM, OP(LINK, "x", .other = "bin/l") },
		{ PKG_DATA, ENOTEMPTY, OP(REMOVE, "bin") },
		{ PKG_DATA, EBUSY, OP(REMOVE, "") },
		{ PKG_DATA, EINVAL, OP(RENAME, "bin", .other = "bin/in") },
		{ PKG_DATA, EISDIR, OP(RENAME, "bin/a", .other = "etc") },
		{ PKG_DATA, ENOTDIR, OP(RENAME, "etc", .other = "bin/a") },
		{ PKG_DATA, ENOTEMPTY, OP(RENAME, "etc", .other = "bin") },
		{ PKG_DATA, EINVAL, OP(EXCHANGE, "bin/a", .other = "bin") },
		{ PKG_DATA, EISDIR, OP(WRITE, "bin") },
	};
	AUTO_FIXTURE struct fixture f;

	(void)state;
	start(&f, usual_data);
	for (size_t i = 0; i < COUNT_OF(cases); i++)
		assert_int_equal(attempt(&f, cases[i].part, cases[i].op), -cases[i].code);
	assert_false(package_is_edited(&f.package));
}

static void hostile_entries_are_hidden_and_kept(void **state)
{
	static const struct row rows[] = {
		{ TAR_FILE, "../up", "1" },        { TAR_FILE, "/abs/file", "2" },
		{ TAR_SYMLINK, "out", "/tmp" },    { TAR_FILE, "out/below", "3" },
		{ TAR_HARD_LINK, "h", "../../x" }, { TAR_FILE, "twice", "4" },
		{ TAR_FILE, "./twice", "5" },      { 0 },
	};
	AUTO_FIXTURE struct fixture f;
	size_t count;

	(void)state;
	start(&f, rows);
	free(pkg_walk(f.trees[PKG_DATA]->root, &count));
	assert_int_equal(count, 4);
	assert_non_null(strstr(buf_text(&f.notices), "3 of its entries are kept but not shown"));
	assert_int_equal(attempt(&f, PKG_DATA, OP(REMOVE, "out")), -EPERM);
	put(&f, PKG_DATA, "abs/new", "6");
	assert_int_equal(commit(&f), 0);
	assert_tar(&f, PKG_DATA,
	           "../up=1 abs/ /abs/file=2 abs/new=6 out=>/tmp out/below=3 h=>../../x ./twice=5");
}

static struct extent encode_xz(const struct buf *plain, const struct codec_earlier *earlier)
{
	AUTO_SOURCE struct source *in = memory_file(plain->data, plain->size);
	struct source *out = memory_file("", 0);
	struct sink to = { out->fd, 0 };
	struct codec_job job = { .from = { in, 0, plain->size }, .to = &to, .earlier = earlier };
	struct arfs_error err;

	assert_int_equal(codec_encode((struct compression){ .codec = &codec_xz }, &job, &err), 0);
	assert_int_equal(lseek(out->fd, 0, SEEK_END), to.end);
	return (struct extent){ out, 0, to.end };
}

/* Level 0 makes blocks of 1 MiB.  liblzma, asked for one stream as dpkg asks, is the judge. */
static void xz_copies_the_blocks_that_an_edit_leaves(void **state)
{
	enum {
		MIB = 1 << 20,
		EDIT_AT = MIB + 100
	};
	AUTO_BUF struct buf before = { 0 };
	AUTO_BUF struct buf after = { 0 };
	struct arfs_error err;

	(void)state;
	for (unsigned i = 0; before.size < 3 * MIB + 500; i++)
		buf_printf(&before, "%0999u", i);
	buf_add(&after, before.data, EDIT_AT);
	buf_add_text(&after, "edit");
	buf_add(&after, before.data + EDIT_AT, before.size - EDIT_AT);
	const struct codec_run runs[] = { { 0, 0, EDIT_AT },
		                          { EDIT_AT + 4, EDIT_AT, before.size - EDIT_AT } };
	const struct codec_earlier earlier = { encode_xz(&before, NULL), runs, COUNT_OF(runs) };
	AUTO_SOURCE struct source *old_file = earlier.encoded.file;

	/* The last byte lies in a block that is copied, so a change to it must not be seen. */
	after.data[after.size - 1]++;
	struct extent spliced = encode_xz(&after, &earlier);
	AUTO_SOURCE struct source *new_file = spliced.file;
	AUTO_FREE uint8_t *in = xmalloc(spliced.size);
	AUTO_FREE uint8_t *out = xmalloc(after.size);
	uint64_t memory = UINT64_MAX;
	size_t in_at = 0, out_at = 0;

	after.data[after.size - 1]--;
	assert_int_equal(extent_read(spliced, 0, in, spliced.size, &err), 0);
	assert_int_equal(lzma_stream_buffer_decode(&memory, 0, NULL, in, &in_at, spliced.size, out,
	                                           &out_at, after.size),
	                 LZMA_OK);
	assert_int_equal(in_at, spliced.size);
	assert_same_bytes(&after, out, out_at);
}

static bool refuse_to_proceed(void *calls, uint64_t done, uint64_t total)
{
	assert_true(done <= total);
	++*(int *)calls;
	return false;
}

static void a_monitor_can_cancel_every_codec(void **state)
{
	const struct codec *const codecs[] = { &codec_bzip2, &codec_gzip, &codec_xz,
		                               &codec_zstd,  &codec_lz4,  &codec_lzma };

	(void)state;
	for (size_t row = 0; row < COUNT_OF(codecs); row++) {
		AUTO_SOURCE struct source *in = memory_file(BYTES("text"));
		AUTO_SOURCE struct source *out = memory_file("", 0);
		struct sink to = { out->fd, 0 };
		int calls = 0;
		struct codec_job job = { .from = { in, 0, 4 },
			                 .to = &to,
			                 .monitor = { refuse_to_proceed, &calls } };
		struct arfs_error err;

		assert_int_equal(codec_encode(codec_defaults(codecs[row]), &job, &err), -ECANCELED);
		assert_int_equal(calls, 1);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(new_entries_go_where_dpkg_deb_puts_them),
		cmocka_unit_test(only_what_has_changed_is_built),
		cmocka_unit_test(a_plain_tar_is_read_from_the_archive_that_was_adopted),
		cmocka_unit_test(a_file_is_found_by_the_name_that_it_has_left),
		cmocka_unit_test(what_the_user_wrote_stands),
		cmocka_unit_test(an_editors_new_version_keeps_owners_and_set_id_bits),
		cmocka_unit_test(what_dpkg_could_not_install_is_refused),
		cmocka_unit_test(hostile_entries_are_hidden_and_kept),
		cmocka_unit_test(xz_copies_the_blocks_that_an_edit_leaves),
		cmocka_unit_test(a_monitor_can_cancel_every_codec),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
