/* journal_mend.c: carrying on after a failed sync (J5 of journal.h).
 *
 * The pages that could not be written count as clean, so they may be read back for a while and then
 * turn into whatever the disk holds.  Writing them again keeps them in memory until a sync has
 * succeeded, and only then does it mean anything to check them. */
#include "core/edit/journal.h"

#include "core/base/io.h"
#include "core/edit/record.h"

#include <unistd.h>

enum {
	STEP = 256 * 1024
};

/* Not io_copy(), which may share blocks instead of writing them.  Holes stay holes. */
static int write_again(int fd)
{
	AUTO_FREE char *block = xmalloc(STEP);
	off_t at = 0, end;

	while ((at = lseek(fd, at, SEEK_DATA)) >= 0 && (end = lseek(fd, at, SEEK_HOLE)) >= 0) {
		size_t size = min_u64((uint64_t)(end - at), STEP);

		if (io_read(fd, block, size, (uint64_t)at) < 0 ||
		    io_write(fd, block, size, (uint64_t)at) < 0)
			return -1;
		at += (off_t)size;
	}
	return errno == ENXIO ? 0 : -1;
}

/* Returns 1 if every record is there, the data of those since the last sync, and the copy. */
static int is_whole(const struct journal *j, struct journal_reader *r, int copy,
                    struct arfs_error *err)
{
	struct source data = { .fd = pool_fd(j->pool) };
	struct cursor payload;
	struct stat st;
	uint64_t copy_hash = 0, hash = 0;
	int rc = 0, intact = 1;

	if (fstat(data.fd, &st) < 0)
		return arfs_fail_errno(err, "cannot read the journal");
	struct extent pool = { &data, 0, (uint64_t)st.st_size };

	while (intact >= 0 && r->at < j->end && (rc = journal_read(r, &payload, err)) > 0) {
		uint64_t type = cursor_le(&payload, 1);

		if (type == RECORD_SYNCED)
			intact = 1;
		else if (type == RECORD_EDIT && intact)
			intact = record_is_intact(pool, payload, err);
		else if (type == RECORD_SAVED)
			copy_hash = cursor_le(&payload, 8);
	}
	if (rc < 0 || intact <= 0 || r->at != j->end)
		return rc < 0 ? rc : intact < 0 ? intact : 0;
	if (copy < 0 || !copy_hash)
		return 1;
	struct source base = { .fd = copy };

	rc = extent_hash((struct extent){ &base, 0, j->header.archive.size }, &hash, err);
	return rc < 0 ? rc : hash == copy_hash;
}

int journal_mend(struct journal *j, struct arfs_error *err)
{
	struct journal_reader reader;

	if (!j->sync_failed)
		return 0;
	AUTO_CLOSE int copy =
	        j->has_copy ? workspace_open_file(&j->workspace, WORKSPACE_BASE, err) : -1;

	if (write_again(j->log) < 0 || write_again(pool_fd(j->pool)) < 0 ||
	    (copy >= 0 && write_again(copy) < 0))
		return arfs_fail_errno(err, "cannot write to the journal");
	/* A stand-in, since opening a log resets the checksum that the next record continues. */
	int rc = journal_open(&(struct journal){ .workspace = j->workspace }, &reader, err);

	if (rc > 0)
		rc = is_whole(j, &reader, copy, err);
	journal_reader_close(&reader);
	if (rc == 0)
		return arfs_fail(err, EIO,
		                 "the disk has lost part of the journal: unmount, and run `arfs "
		                 "recover` to keep the edits before that part");
	j->sync_failed = rc < 0;
	return rc < 0 ? rc : 0;
}
