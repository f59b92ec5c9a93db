/* fuzz_tar.c: any bytes, as the data part of a package.  What is read is edited, written, and must
 * read back as the same tree.  What the check calls repairable must be sound once it is repaired.
 */
#include "core/check/package/rules.h"
#include "core/ops/repair.h"
#include "core/package/layout.h"
#include "core/package/op.h"
#include "tests/fuzz/support.h"

#include <inttypes.h>
#include <stdlib.h>

enum {
	EDITS = 6
};

/* One line for each name.  Hard links show in the count of links. */
static void describe(struct buf *out, const struct pkg_tree *t)
{
	size_t count;
	AUTO_FREE struct pkg_name **names = pkg_walk(t->root, &count);

	for (size_t i = 0; i < count; i++) {
		const struct pkg_inode *inode = names[i]->inode;
		const struct tar_attrs *a = &inode->attrs;
		const char *text = names[i]->text;

		REQUIRE(*text && !strchr(text, '/') && strcmp(text, ".") != 0 &&
		        strcmp(text, "..") != 0);
		REQUIRE(names[i]->directory->type == TAR_DIRECTORY);
		pkg_add_path(out, names[i]);
		buf_printf(out, " %c %u %o %u %s %u %s %s ", inode->type, inode->links, a->mode,
		           a->user.id, a->user.name, a->group.id, a->group.name, inode->target);
		/* An implied directory takes its time from whatever comes first below it. */
		if (inode->type != TAR_DIRECTORY)
			buf_printf(out, "%" PRId64, a->mtime);
		add_extent(out, inode->content);
		buf_add_text(out, "\n");
	}
}

static void edit(struct pkg_tree *t, struct extent content, uint64_t choice)
{
	size_t count;
	AUTO_FREE struct pkg_name **names = pkg_walk(t->root, &count);
	AUTO_BUF struct buf path = { 0 };
	AUTO_BUF struct buf other = { 0 };
	struct pkg_op op = { .kind = (enum pkg_op_kind)(PKG_CREATE + choice % PKG_WRITE),
		             .type = choice & 8 ? TAR_FILE : TAR_DIRECTORY,
		             .attrs.mode = 04711,
		             .set = PKG_MODE };
	struct arfs_error err;

	if (!count)
		return;
	pkg_add_path(&path, names[(choice >> 8) % count]);
	pkg_add_path(&other, names[(choice >> 24) % count]);
	if (op.kind == PKG_CREATE || op.kind == PKG_LINK)
		buf_add_text(&path, choice & 16 ? "/new" : "new");
	if (op.kind == PKG_RENAME && (choice & 16))
		buf_add_text(&other, "new");
	op.path = buf_text(&path);
	op.other = buf_text(&other);
	op.content = content;
	if (pkg_prepare(t, &op, &err) == 0)
		pkg_apply(t, &op);
}

/* What such an entry means can depend on a repeated entry, which is not written again. */
static bool has_hidden_entries(const struct pkg_tree *t)
{
	for (size_t i = 0; i < t->stored.count; i++)
		if (!t->stored.entries[i]->inode)
			return true;
	return false;
}

static void round_trip(struct pkg_tree *t)
{
	const struct pkg_layout_options options = { .latest_date = INT64_MAX };
	AUTO_SOURCE struct source *file = empty_file();
	AUTO_BUF struct buf expected = { 0 };
	AUTO_BUF struct buf found = { 0 };
	struct pkg_layout layout;
	struct arfs_error err;
	struct pkg_tree again;

	describe(&expected, t);
	pkg_lay_out(&layout, t, &options);
	REQUIRE_OK(plan_write(&layout.plan, file->fd, NULL, &err), &err);
	REQUIRE_OK(pkg_tree_load(&again, PKG_DATA, whole(file), &err), &err);
	describe(&found, &again);
	REQUIRE(same_bytes(&expected, &found) || has_hidden_entries(t));
	pkg_adopt(t, &layout, file);
	buf_truncate(&found, 0);
	describe(&found, t);
	REQUIRE(same_bytes(&expected, &found));
	pkg_layout_free(&layout);
	pkg_tree_free(&again);
}

/* Does the check of the data find that all it objects to can be repaired? */
static bool is_repairable(struct source *file, size_t *errors)
{
	const struct member member = { .name = "data.tar" };
	struct package_verdict verdict = { .topics = TOPIC_DATA };
	struct package_exam exam = { .path = "p.deb", .verdict = &verdict };
	bool is_all = true;

	exam.parts[PKG_DATA] =
	        (struct examined_part){ .member = &member, .known_tar = whole(file) };
	exam_read_part(&exam, PKG_DATA);
	*errors = verdict.count;
	for (size_t i = 0; i < verdict.count; i++)
		is_all &= strstr(verdict.faults[i].message,
		                 "`arfs convert --repair p.deb p.deb`") != NULL;
	package_verdict_free(&verdict);
	examined_part_free(&exam.parts[PKG_DATA]);
	return is_all;
}

static void repair(struct source *file)
{
	AUTO_SOURCE struct source *mended = empty_file();
	struct plan plan = { 0 };
	struct arfs_error err;
	size_t errors;

	if (!is_repairable(file, &errors) || !errors)
		return;
	REQUIRE_OK(repair_tar(&plan, PKG_DATA, whole(file), NULL, &err), &err);
	REQUIRE(plan.size);
	REQUIRE_OK(plan_write(&plan, mended->fd, NULL, &err), &err);
	is_repairable(mended, &errors);
	REQUIRE(!errors);
	plan_free(&plan);
}

/* Mutations seldom keep a checksum right, so each block that looks like a header gets its own. */
static void mend_checksums(uint8_t *bytes, size_t size)
{
	enum {
		SUM_AT = 148,
		SUM_SIZE = 8,
		MAGIC_AT = 257
	};

	for (uint8_t *block = bytes; size >= TAR_BLOCK; block += TAR_BLOCK, size -= TAR_BLOCK) {
		unsigned sum = 0;

		if (memcmp(block + MAGIC_AT, "ustar", 5) != 0)
			continue;
		memset(block + SUM_AT, ' ', SUM_SIZE);
		for (size_t i = 0; i < TAR_BLOCK; i++)
			sum += block[i];
		for (size_t i = SUM_SIZE - 2; i--; sum >>= 3)
			block[SUM_AT + i] = (uint8_t)('0' + (sum & 7));
	}
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	AUTO_BUF struct buf input = { 0 };

	buf_add(&input, data, size);
	mend_checksums((uint8_t *)input.data, size);
	AUTO_SOURCE struct source *file = file_holding(buf_text(&input), size);
	AUTO_SOURCE struct source *content = file_holding("written", 7);
	struct arfs_error err;
	struct pkg_tree tree;

	if (pkg_tree_load(&tree, PKG_DATA, whole(file), &err) < 0) {
		REQUIRE(err.code == EBADMSG && err.msg[0]);
	} else {
		for (uint64_t i = 0; i < EDITS; i++) {
			if (i % 3 == 0)
				round_trip(&tree);
			edit(&tree, whole(content), hash_bytes(data, size, i));
		}
		round_trip(&tree);
	}
	pkg_tree_free(&tree);
	repair(file);
	return 0;
}
