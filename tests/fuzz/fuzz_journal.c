/* fuzz_journal.c: any bytes, as the journal that a crash left beside an archive.  The input is
 *   0 enum framing   1 which archive   2 index mode   3 enum circumstance
 * and then the log.  Framed, the log is records with a length byte each, and gets true checksums.
 */
#include "core/base/hash.h"
#include "core/base/io.h"
#include "core/engine/commit.h"
#include "core/engine/unpack.h"
#include "core/format/dialects.h"
#include "core/journal/log.h"
#include "tests/big_endian.h"
#include "tests/fuzz/support.h"

#include <fcntl.h>
#include <ftw.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#define ARCHIVE "lib.a"
#define JOURNAL_DIRECTORY ".lib.a.arfs"
#define MEMBER_BYTES "old\n"

enum framing {
	FRAMED,
	RAW_RECORDS,
	RAW_FILE,
	FRAMINGS
};
enum circumstance {
	DETERMINISM = 3,
	COMPRESS = 1 << 2,
	BACKUP = 1 << 3,
	OTHER_ARCHIVE = 1 << 4, /* the header is not that of the file in place */
	HAS_COPY = 1 << 5,
	ANNOUNCED = 1 << 6, /* the last record says that the file in place is the commit */
	LOST_DATA = 1 << 7,
};
enum {
	PREAMBLE_SIZE = 4,
	/* The rest of that byte picks a dialect. */
	UNIVERSAL = 0x80,
	PACKAGE = 0x40,
};

static const char *const member_names[] = { "a.o", "a_member_with_a_long_name.o", "c.o" };
/* The journal's data file: some text, and at 8 an object that defines f. */
static const char staged[] = "new text\0asm\1\0\0\0\0\x11\7linking\2\x08\6\1\0\0\0\1f";

static char *directory;

/* No power is cut here, and waiting for the disk would take nearly all of the time. */
int fsync(int fd)
{
	return fd < 0 ? -1 : 0;
}

int fdatasync(int fd) __attribute__((alias("fsync")));

static char *path_of(const char *name)
{
	return xasprintf("%s/%s", directory, name);
}

static void put_file(const char *name, const void *data, size_t size)
{
	AUTO_FREE char *path = path_of(name);
	AUTO_CLOSE int fd = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);

	REQUIRE(fd >= 0 && io_write(fd, data, size, 0) == 0);
}

static void require_file(const char *name, const struct buf *expected)
{
	AUTO_FREE char *path = path_of(name);
	AUTO_SOURCE struct source *file = source_from_fd(open(path, O_RDONLY | O_CLOEXEC));
	AUTO_BUF struct buf found = { 0 };

	REQUIRE(file->fd >= 0);
	add_extent(&found, whole(file));
	REQUIRE(same_bytes(&found, expected));
}

static int remove_one(const char *path, const struct stat *st, int type, struct FTW *at)
{
	(void)st, (void)type, (void)at;
	return remove(path);
}

static void make_directory(void)
{
	directory = xasprintf("%s/arfs-fuzz-XXXXXX", getenv("TMPDIR") ? getenv("TMPDIR") : "/tmp");
	REQUIRE(mkdtemp(directory));
	AUTO_FREE char *sidecar = path_of(JOURNAL_DIRECTORY);

	REQUIRE(mkdir(sidecar, 0700) == 0);
}

static void remove_directory(void)
{
	REQUIRE(nftw(directory, remove_one, 4, FTW_DEPTH | FTW_PHYS) == 0);
	free(directory);
}

static void add_library(struct buf *out, const struct dialect *dialect)
{
	AUTO_SOURCE struct source *bytes = file_holding(MEMBER_BYTES, strlen(MEMBER_BYTES));
	AUTO_SOURCE struct source *file = empty_file();
	struct member members[COUNT_OF(member_names)], *list[COUNT_OF(member_names)];
	struct write_request request = { .members = list, .indexed = true, .deterministic = true };
	struct plan plan = { 0 };
	struct arfs_error err;
	struct container c;

	container_init(&c, dialect);
	for (size_t i = 0; i < COUNT_OF(members); i++) {
		members[i] = (struct member){ member_names[i],
			                      .content = { whole(bytes), .symbols = { "s", 2, 1 },
			                                   .traits.kind = OBJECT_NONE,
			                                   .flags = CONTENT_FRESH } };
		if (library_check_name(&c.slices->library, member_names[i], &err) >= 0)
			list[request.count++] = &members[i];
		if (dialect->traits & DIALECT_THIN)
			put_file(member_names[i], MEMBER_BYTES, strlen(MEMBER_BYTES));
	}
	REQUIRE_OK(container_plan(&c, &request, &plan, &err), &err);
	REQUIRE_OK(plan_write(&plan, file->fd, NULL, &err), &err);
	add_extent(out, whole(file));
	plan_free(&plan);
	container_free(&c);
}

/* Two architectures, so that the journal can confuse its slices. */
static void add_universal(struct buf *out, const struct dialect *dialect)
{
	AUTO_BUF struct buf slice = { 0 };

	add_library(&slice, dialect);
	const uint64_t words[] = { 0xcafebabe,      2,          7, 3, 48, slice.size, 1, 18, 0,
		                   48 + slice.size, slice.size, 1 };

	for (size_t i = 0; i < COUNT_OF(words); i++)
		buf_add_be(out, words[i], 4);
	buf_add(out, slice.data, slice.size);
	buf_add(out, slice.data, slice.size);
}

/* Both of its tars are empty. */
static void add_package(struct buf *out)
{
	static const char *const names[] = { "debian-binary", "control.tar", "data.tar" };

	buf_add_text(out, "!<arch>\n");
	for (size_t i = 0; i < COUNT_OF(names); i++) {
		buf_printf(out, "%-16s%-12d%-6d%-6d%-8o%-10d`\n", names[i], 0, 0, 0, 0100644,
		           i ? 1024 : 4);
		if (i)
			buf_fill(out, 0, 1024);
		else
			buf_add_text(out, "2.0\n");
	}
}

static uint64_t hash_of(const struct buf *bytes)
{
	AUTO_SOURCE struct source *file = file_holding(bytes->data, bytes->size);
	struct arfs_error err;
	uint64_t hash = 0;

	REQUIRE_OK(extent_hash(whole(file), &hash, &err), &err);
	return hash;
}

struct forged_log {
	struct buf bytes;
	uint64_t checksum;
};

static void add_header(struct forged_log *j, const uint8_t *preamble, const struct buf *archive,
                       const struct dialect *dialect)
{
	struct log_header header = { .archive = { .size = archive->size, .hash = hash_of(archive) },
		                     .index = preamble[2],
		                     .deterministic = preamble[3] & DETERMINISM,
		                     .compress = preamble[3] & COMPRESS,
		                     .backup = preamble[3] & BACKUP };

	if (preamble[3] & OTHER_ARCHIVE)
		header.archive.hash++;
	snprintf(header.dialect, sizeof header.dialect, "%s", dialect->name);
	j->checksum = log_encode_header(&j->bytes, &header);
}

static void add_record(struct forged_log *j, const void *payload, size_t size)
{
	const struct buf record = { (char *)payload, size, size };

	j->checksum = log_encode_record(&j->bytes, &record, j->checksum);
}

/* For the records that hold a hash of the archive, which no mutation would hit. */
static void add_record_about(struct forged_log *j, enum record_type type, const struct buf *archive)
{
	AUTO_BUF struct buf payload = { 0 };

	buf_add_le(&payload, type, 1);
	if (type == RECORD_COMMIT)
		buf_add_le(&payload, archive->size, 8);
	buf_add_le(&payload, hash_of(archive), 8);
	if (type == RECORD_COMMIT)
		buf_fill(&payload, 0, 2 * sizeof(uint64_t));
	add_record(j, payload.data, payload.size);
}

static void add_records(struct forged_log *j, struct cursor records)
{
	while (cursor_left(&records)) {
		uint64_t wanted = cursor_le(&records, 1);
		size_t size = min_u64(wanted, cursor_left(&records));

		add_record(j, cursor_take(&records, size), size);
	}
}

static void stage_crash(const uint8_t *data, size_t size, struct buf *archive, struct buf *log)
{
	struct cursor rest = cursor_over(data + PREAMBLE_SIZE, size - PREAMBLE_SIZE, 0);
	const struct dialect *dialect = pick_dialect(data[1]);
	struct forged_log j = { 0 };

	if (data[1] & UNIVERSAL) {
		dialect = dialect_named("darwin");
		add_universal(archive, dialect);
	} else if (data[1] & PACKAGE) {
		dialect = dialect_named("deb");
		add_package(archive);
	} else {
		add_library(archive, dialect);
	}
	if (data[0] % FRAMINGS != RAW_FILE)
		add_header(&j, data, archive, dialect);
	if (data[3] & HAS_COPY) {
		put_file(JOURNAL_DIRECTORY "/" SIDECAR_BASE, archive->data, archive->size);
		add_record_about(&j, RECORD_SNAPSHOT, archive);
	}
	if (data[0] % FRAMINGS == FRAMED)
		add_records(&j, rest);
	else
		buf_add(&j.bytes, rest.data, rest.end);
	if (data[3] & ANNOUNCED)
		add_record_about(&j, RECORD_COMMIT, archive);
	*log = j.bytes;
	put_file(ARCHIVE, archive->data, archive->size);
	put_file(JOURNAL_DIRECTORY "/" SIDECAR_LOG, log->data, log->size);
	if (!(data[3] & LOST_DATA))
		put_file(JOURNAL_DIRECTORY "/" SIDECAR_DATA, staged, sizeof staged - 1);
}

static int open_archive(struct arfs **a, enum arfs_access access, bool unpack,
                        struct arfs_error *err)
{
	struct arfs_options options = { .access = access,
		                        .commits_again = true,
		                        .trusts_journal = true,
		                        .confined = true,
		                        .unpack = unpack };
	AUTO_FREE char *path = path_of(ARCHIVE);

	return arfs_open(a, path, &options, err);
}

/* Names are checked when an edit is made, so only a forged journal has bad ones.  Paths in a thin
 * archive are left alone, so that not even a fault in arfs can reach files that are not ours. */
static bool has_usable_names(const struct arfs *a)
{
	struct arfs_error err;

	for (size_t i = 0; i < list_slice_count(arfs_list(a)); i++) {
		const struct slice *slice = list_slice(arfs_list(a), i);

		for_each_position(e, slice)
			if (library_check_name(slice->library, e->member.name, &err) < 0 ||
			    (arfs_is_thin(a) && strchr(e->member.name, '/')))
				return false;
	}
	return true;
}

/* Names and bytes, without the newlines that may pad an object. */
static uint64_t hash_slice(const struct arfs *a, const struct slice *slice)
{
	AUTO_BUF struct buf text = { 0 };
	struct arfs_error err;
	struct extent bytes;
	size_t count = 0;

	for_each_entry(e, slice) {
		buf_printf(&text, "%zu %s:", count++, e->member.name);
		if (arfs_is_thin(a))
			continue;
		REQUIRE_OK(content_open(arfs_list(a), e, &bytes, &err), &err);
		add_extent(&text, bytes);
		source_unref(bytes.file);
		while (text.data[text.size - 1] == '\n')
			buf_truncate(&text, text.size - 1);
	}
	REQUIRE(count == slice->count);
	return count ? hash_bytes(text.data, text.size,
	                          hash_text(slice->arch ? slice->arch : "", 0))
	             : 0;
}

/* A commit brings the control files up to date, so only the data is compared. */
static void describe_data(struct arfs *a, struct buf *out)
{
	struct arfs_error err;
	size_t count;

	REQUIRE_OK(arfs_decode_part(a, PKG_DATA, (struct codec_monitor){ 0 }, &err), &err);
	AUTO_FREE struct pkg_name **names = pkg_walk(arfs_part_tree(a, PKG_DATA)->root, &count);

	for (size_t i = 0; i < count; i++) {
		const struct pkg_inode *inode = names[i]->inode;

		pkg_add_path(out, names[i]);
		buf_printf(out, " %d %s:", inode->type, inode->target);
		add_extent(out, inode->content);
	}
}

/* A commit may order the slices anew, and drops the empty ones. */
static void describe(struct arfs *a, struct buf *out)
{
	uint64_t sum = 0;

	if (arfs_is_unpacked(a)) {
		describe_data(a, out);
		return;
	}
	for (size_t i = 0; i < list_slice_count(arfs_list(a)); i++)
		sum += hash_slice(a, list_slice(arfs_list(a), i));
	buf_add_le(out, sum, sizeof sum);
}

static struct arfs *reopen(struct arfs *a, enum arfs_access access, const struct buf *expected)
{
	AUTO_BUF struct buf found = { 0 };
	struct arfs_error err;
	const bool unpack = access == ACCESS_READ && arfs_is_unpacked(a);

	arfs_close(a);
	int rc = open_archive(&a, access, unpack, &err);

	/* The edits may have taken away the member that marks a package. */
	if (rc == -EINVAL && unpack)
		return NULL;
	REQUIRE_OK(rc, &err);
	describe(a, &found);
	REQUIRE(same_bytes(&found, expected));
	return a;
}

static void recover(const struct buf *archive, const struct buf *log)
{
	AUTO_BUF struct buf members = { 0 };
	struct arfs_error err;
	struct arfs *a;

	if (open_archive(&a, ACCESS_JOURNALED, false, &err) < 0) {
		require_file(ARCHIVE, archive);
		require_file(JOURNAL_DIRECTORY "/" SIDECAR_LOG, log);
		return;
	}
	describe(a, &members);
	a = reopen(a, ACCESS_JOURNALED, &members);
	require_file(ARCHIVE, archive);
	if (has_usable_names(a) && arfs_commit(a, 0, NULL, &err) == 0)
		a = reopen(a, ACCESS_READ, &members);
	else
		require_file(ARCHIVE, archive);
	arfs_close(a);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	AUTO_BUF struct buf archive = { 0 }, log = { 0 };

	if (size < PREAMBLE_SIZE)
		return -1;
	make_directory();
	stage_crash(data, size, &archive, &log);
	recover(&archive, &log);
	remove_directory();
	return 0;
}
