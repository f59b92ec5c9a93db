/* scenarios.c: what is swept.  A new case is a new row. */
#include "tests/crash/script.h"

#include "core/base/io.h"
#include "tests/big_endian.h"

#include <bzlib.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* Rows leave out the fields that their verb has no use for. */
#pragma GCC diagnostic ignored "-Wmissing-field-initializers"
#define SCRIPT(name, ...) static const struct step name[] = { { MOUNT }, __VA_ARGS__, { END } }

/* Every archive starts with these members. */
SCRIPT(filling, { PUT, "a.o", 700 }, { PUT, "b.o", 1301 }, { PUT, "c.o", 90 }, { COMMIT });
SCRIPT(long_filling, { PUT, "a.o", 700 }, { PUT, "long.o", 530000 }, { COMMIT });

SCRIPT(package_filling, { PUT, "control/control", 80 }, { PUT, "control/md5sums", 0 },
       { MKDIR, "data/etc" }, { PUT, "data/etc/a", 700 }, { PUT, "data/b", 90 }, { COMMIT });

SCRIPT(brief, { PUT, "b.o", 900 }, { RENAME, "a.o", .other = "n.o" }, { COMMIT });
SCRIPT(shifted, { REMOVE, "a.o" }, { COMMIT });
SCRIPT(two_slices, { PUT, "arm64/b.o", 900 }, { REMOVE, "x86_64/a.o" }, { SYNC },
       { PUT, "x86_64/n.o", 333 }, { COMMIT });
SCRIPT(new_slice, { MKDIR, "i386" }, { PUT, "i386/n.o", 333 }, { SYNC }, { REMOVE, "i386/n.o" },
       { COMMIT }, { PUT, "i386/m.o", 100 }, { COMMIT });
SCRIPT(patches, { PUT, "a.o", 70000 }, { PATCH, "a.o", 50 }, { SYNC }, { PATCH, "a.o", 30 },
       { RESTART }, { APPEND, "a.o", 40 }, { COMMIT });
SCRIPT(package_edits, { PUT, "data/etc/n", 600 }, { RENAME, "data/etc", .other = "data/opt" },
       { SYNC }, { CHMOD, "data/b", 04755 }, { REMOVE, "data/opt/a" },
       { PUT, "control/postinst", 40 }, { COMMIT });
SCRIPT(package_writer, { PUT, "data/b", 300 }, { HOLD, "data/n", 400 }, { COMMIT },
       { FINISH, "data/n", 400 }, { SYNC }, { RESTART }, { REMOVE, "data/b" }, { COMMIT });
SCRIPT(synced_once, { PUT, "n.o", 900 }, { SYNC }, { REMOVE, "a.o" }, { COMMIT });
SCRIPT(twice, { PUT, "n.o", 900 }, { COMMIT }, { REMOVE, "a.o" }, { COMMIT });
SCRIPT(from_nothing, { PUT, "a.o", 900 }, { SYNC }, { PUT, "b.o", 100 }, { COMMIT });

SCRIPT(every_edit, { PUT, "a_name_of_some_length.o", 600 }, { APPEND, "a.o", 100 },
       { APPEND, "a.o", 700 }, { SYNC }, { PATCH, "a.o", 50 }, { RESIZE, "b.o", 5000 },
       { CHMOD, "c.o", 0755 }, { EXCHANGE, "a.o", .other = "c.o" }, { SYNC }, { TO_FRONT, "c.o" },
       { RENAME, "a.o", .other = "b.o" }, { RESIZE, "c.o", 10 }, { COMMIT });

/* Long enough to be copied by the kernel.  The vacant places outlive the commits. */
SCRIPT(many_commits, { PUT, "long.o", 33000 }, { REMOVE, "b.o" }, { COMMIT },
       { RENAME, "a.o", .other = "n.o" }, { SYNC }, { COMMIT }, { PUT, "b.o", 200 }, { COMMIT });

SCRIPT(open_writer, { PUT, "n.o", 300 }, { HOLD, "a.o", 2000 }, { COMMIT }, { FINISH, "a.o", 2000 },
       { EMPTY, "b.o" }, { SYNC }, { HOLD, "b.o", 400 }, { FINISH, "b.o", 400 }, { COMMIT });

/* A journal that has been synced must not come back once its edits are undone or dropped. */
SCRIPT(undone, { PUT, "n.o", 300 }, { SYNC }, { REMOVE, "n.o" }, { COMMIT }, { PUT, "m.o", 200 },
       { SYNC }, { REMOVE, "m.o" }, { HOLD, "a.o", 100 }, { COMMIT }, { FINISH, "a.o", 100 },
       { SYNC }, { DISCARD });

SCRIPT(rewritten_often, { PUT, "a.o", 5000 }, { SYNC }, { PUT, "a.o", 600 }, { PUT, "a.o", 300 },
       { REMOVE, "a.o" }, { PUT, "b.o", 100 }, { COMMIT });

SCRIPT(restarts, { PUT, "n.o", 600 }, { RESTART, .number = 100 }, { APPEND, "n.o", 100 }, { SYNC },
       { EMPTY, "b.o" }, { RESTART }, { REMOVE, "a.o" }, { COMMIT });

SCRIPT(thin_files, { EXCHANGE, "a.o", .other = "b.o" }, { MKDIR, "sub" }, { MKDIR, "sub/deep" },
       { PUT, "sub/deep/n.o", 600 }, { REMOVE, "c.o" }, { COMMIT });

SCRIPT(rewritten_by_other, { PUT, "n.o", 600 }, { SYNC }, { KNOCK }, { YIELD }, { REWRITE },
       { REMOVE, "a.o" }, { COMMIT });
SCRIPT(replaced_by_other, { KEEP_OPEN }, { PUT, "n.o", 600 }, { SYNC }, { REPLACE }, { COMMIT });
SCRIPT(deleted_by_other, { KEEP_OPEN }, { PUT, "n.o", 600 }, { SYNC }, { DELETE }, { COMMIT });
SCRIPT(writer_waits, { PUT, "a.o", 600 }, { KNOCK }, { COMMIT }, { REMOVE, "b.o" }, { SYNC },
       { COMMIT });

/* No stop may make a prepared file the archive, nor let its record in the log cost a later edit. */
SCRIPT(prepared, { PUT, "n.o", 600 }, { PREPARE }, { REMOVE, "a.o" }, { SYNC }, { PREPARE },
       { COMMIT });
SCRIPT(prepared_in_vain, { PUT, "n.o", 600 }, { PREPARE }, { RESTART }, { PREPARE }, { DISCARD });
SCRIPT(prepared_unchanged, { RENAME, "c.o", .other = "t" }, { PUT, "c.o", 90 }, { REMOVE, "t" },
       { PREPARE }, { REMOVE, "a.o" }, { SYNC }, { COMMIT });
SCRIPT(prepared_and_overtaken, { PUT, "n.o", 600 }, { SYNC }, { PREPARE }, { KNOCK }, { YIELD },
       { REWRITE }, { COMMIT });
/* The log that was prepared to carry a swap file over the commit must not come back. */
SCRIPT(prepared_with_swap_file, { PUT, "n.o", 100 }, { PUT, ".n.o.swp", 100 }, { PREPARE },
       { REMOVE, ".n.o.swp" }, { REMOVE, "a.o" }, { COMMIT });
SCRIPT(prepared_package, { PUT, "data/n", 600 }, { SYNC }, { PREPARE }, { COMMIT });

/* The outer commit leaves the inner journal out and keeps it, and the last one applies it. */
SCRIPT(nested, { INNER, "", 0 }, { INNER, "", 1 }, { SYNC }, { COMMIT, .number = 2 },
       { INNER, "", 2 }, { SYNC }, { RESTART }, { LAST_COMMIT });
SCRIPT(nested_in_package, { INNER, "data/", 0 }, { INNER, "data/", 1 }, { COMMIT, .number = 2 },
       { RESTART }, { LAST_COMMIT });
SCRIPT(inner_edits, { PUT, "n.o", 300 }, { REMOVE, "a.o" });

const struct scenario scenarios[] = {
	{ "journal and commit", synced_once, "gnu" },
	{ "thin", thin_files, "thin" },
	{ "backup", twice, "gnu", .backup = true },
	{ "backup beside an earlier one", synced_once, "gnu", .backup = true,
	  .beside = ARCHIVE_NAME ".orig" },
	{ "backup that exists unsynced", brief, "gnu", .backup = true,
	  .beside = ARCHIVE_NAME ".orig", .unsynced = ARCHIVE_NAME ".orig" },
	{ "archive not synced by its writer", synced_once, "gnu", .unsynced = ARCHIVE_NAME },
	{ "create", from_nothing, "gnu", MISSING },
	{ "edits undone and discarded", undone, "gnu" },
	{ "little room", rewritten_often, "gnu", .scarce = true },
	{ "rewritten by another program", rewritten_by_other, "gnu" },
	{ "replaced by another program", replaced_by_other, "gnu" },
	{ "deleted by another program", deleted_by_other, "gnu" },
	{ "prepared", prepared, "gnu" },
	{ "prepared in vain", prepared_in_vain, "gnu" },
	{ "prepared with the old bytes", prepared_unchanged, "gnu" },
	{ "prepared, then rewritten by another program", prepared_and_overtaken, "gnu" },
	{ "prepared with a backup", prepared, "gnu", .backup = true, .plain = true },
	{ "prepared with a swap file", prepared_with_swap_file, "gnu" },
	{ "prepared package", prepared_package, "deb", PACKAGE },
	{ "a writer waits", writer_waits, "gnu" },
	{ "every edit", every_edit, "gnu" },
	{ "many commits", many_commits, "gnu" },
	{ "long range moved", shifted, "gnu", .is_long = true },
	{ "open writer", open_writer, "gnu" },
	{ "restarts", restarts, "gnu" },
	{ "plain filesystem", twice, "gnu", .backup = true, .plain = true },
	{ "compressed members", synced_once, "llvm", .compress = true },
	{ "bzip2 file", brief, "gnu", BZIP2 },
	{ "universal", two_slices, "darwin", UNIVERSAL },
	{ "new architecture", new_slice, "darwin", UNIVERSAL },
	{ "patches", patches, "gnu" },
	{ "package", package_edits, "deb", PACKAGE },
	{ "package with an open writer", package_writer, "deb", PACKAGE },
	{ "nested", nested, "gnu" },
	{ "nested in a package", nested_in_package, "deb", PACKAGE },
	{ "gnu64", brief, "gnu64" },
	{ "bsd", brief, "bsd" },
	{ "darwin", brief, "darwin" },
	{ "darwin64", brief, "darwin64" },
	{ "coff", brief, "coff" },
	{ "aix", brief, "aix" },
	{ "aix-small", brief, "aix-small" },
	{ "solaris", brief, "solaris" },
	{ "llvm", brief, "llvm" },
	{ "deb", brief, "deb" },
	{ "go", brief, "go" },
	{ "tru64", brief, "tru64" },
	{ NULL },
};

static void compress(struct buf *out, const struct buf *plain)
{
	unsigned size = 2 * (unsigned)plain->size;

	if (BZ2_bzBuffToBuffCompress(buf_extend(out, size), &size, plain->data,
	                             (unsigned)plain->size, 1, 0, 0) != BZ_OK)
		abort();
	buf_truncate(out, size);
}

static void make_universal(struct buf *out, const struct buf *slice)
{
	static const uint32_t cpus[] = { 0x1000007, 0x100000c };
	const size_t first = 8 + COUNT_OF(cpus) * 20, padded = round_up(slice->size, 8);

	buf_add_be(out, 0xcafebabe, 4);
	buf_add_be(out, COUNT_OF(cpus), 4);
	for (size_t i = 0; i < COUNT_OF(cpus); i++) {
		const uint64_t row[] = { cpus[i], 0, first + i * padded, slice->size, 3 };

		for (size_t k = 0; k < COUNT_OF(row); k++)
			buf_add_be(out, row[k], 4);
	}
	for (size_t i = 0; i < COUNT_OF(cpus); i++) {
		buf_fill(out, 0, first + i * padded - out->size);
		buf_add(out, slice->data, slice->size);
	}
}

static void add_member(struct buf *out, const char *name, const void *data, size_t size)
{
	buf_printf(out, "%-16s%-12d%-6d%-6d%-8o%-10zu`\n", name, 0, 0, 0, 0100644, size);
	buf_add(out, data, size);
	buf_fill(out, '\n', size % 2);
}

/* Both tars are empty, and one is compressed. */
static void add_empty_package(struct buf *out)
{
	AUTO_BUF struct buf tar = { 0 }, packed = { 0 };

	buf_fill(&tar, 0, 1024);
	compress(&packed, &tar);
	buf_add_text(out, "!<arch>\n");
	add_member(out, "debian-binary", "2.0\n", 4);
	add_member(out, "control.tar", tar.data, tar.size);
	add_member(out, "data.tar.bz2", packed.data, packed.size);
}

static const struct step *filling_for(const struct scenario *s)
{
	if (s->wrapping == PACKAGE)
		return package_filling;
	return s->is_long ? long_filling : filling;
}

static void fill(const struct scenario *s, const char *directory)
{
	const struct scenario maker = { .dialect = s->dialect,
		                        s->wrapping == PACKAGE ? PACKAGE : MISSING,
		                        .compress = s->compress };
	struct player p = { &maker, directory };
	struct arfs_error err;

	for (const struct step *step = filling_for(s); step->verb != END; step++)
		if (player_step(&p, step, &err) < 0)
			need(-1, err.msg);
	player_close(&p);
}

static struct image inner_images[MAX_INNER_EDITS + 1];

const struct image *scenario_inner(unsigned edits)
{
	return &inner_images[edits];
}

static void record_inner_images(const char *directory)
{
	const struct scenario inner = { .dialect = "gnu" };
	struct player p = { &inner, directory };
	struct arfs_error err;

	image_write(&inner_images[0], directory);
	fill(&inner, directory);
	for (size_t i = 0; i < COUNT_OF(inner_images); i++) {
		if (player_step(&p, &inner_edits[i], &err) < 0)
			need(-1, err.msg);
		inner_images[i] = image_read(directory);
	}
	player_close(&p);
}

struct image scenario_start(const struct scenario *s, const char *directory)
{
	struct image start = { 0 };

	if (!inner_images[0].count)
		record_inner_images(directory);
	if (s->wrapping == PACKAGE)
		add_empty_package(image_add(&start, ARCHIVE_NAME, S_IFREG | 0644));
	image_write(&start, directory);
	if (s->wrapping == MISSING)
		return start;
	fill(s, directory);
	image_free(&start);
	start = image_read(directory);
	struct item *archive = (struct item *)image_find(&start, ARCHIVE_NAME);
	AUTO_BUF struct buf plain = archive->bytes;

	/* No file gets this mode by chance. */
	archive->mode = S_IFREG | 0660;
	archive->bytes = (struct buf){ 0 };
	if (s->wrapping == BZIP2)
		compress(&archive->bytes, &plain);
	else if (s->wrapping == UNIVERSAL)
		make_universal(&archive->bytes, &plain);
	else
		buf_add(&archive->bytes, plain.data, plain.size);
	if (s->beside)
		buf_add(image_add(&start, s->beside, archive->mode), plain.data,
		        s->unsynced ? plain.size : 8);
	image_sort(&start);
	return start;
}
