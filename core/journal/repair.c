/* repair.c: carrying on after a failed sync or the removal of the files (J5 and J7).
 *
 * The pages that a sync could not write count as clean, so they may be read back for a while and
 * then turn into whatever the disk holds.  Writing them again keeps them in memory until a sync has
 * succeeded, and only then does it mean anything to check them. */
#include "core/journal/journal.h"

#include "core/base/io.h"
#include "core/journal/record.h"

#include <assert.h>
#include <unistd.h>

enum {
	STEP = 256 * 1024
};

/* Not io_copy(), which may share blocks instead of writing them.  Holes stay holes. */
static int copy_written(int from, int to)
{
	AUTO_FREE char *block = xmalloc(STEP);

	assert(from >= 0);
	for (off_t at = 0;;) {
		at = lseek(from, at, SEEK_DATA);
		off_t end = at < 0 ? at : lseek(from, at, SEEK_HOLE);

		if (end < 0)
			return errno == ENXIO ? 0 : -1;
		size_t size = min_u64((uint64_t)(end - at), STEP);

		if (io_read(from, block, size, (uint64_t)at) < 0 ||
		    io_write(to, block, size, (uint64_t)at) < 0)
			return -1;
		at += (off_t)size;
	}
}

static int write_again(int fd)
{
	return copy_written(fd, fd);
}

bool journal_is_lost(const struct journal *j)
{
	const struct sidecar *w = &j->sidecar;

	return j->log >= 0 && !j->superseded &&
	       (!sidecar_is_in_place(w) || !sidecar_has_file(w, SIDECAR_LOG, j->log) ||
	        !sidecar_has_file(w, SIDECAR_DATA, datafile_fd(j->datafile)));
}

/* A file that has lost its last name cannot be given another.  Returns the copy's descriptor. */
static int put_back(struct sidecar *w, const char *name, int from, struct arfs_error *err)
{
	AUTO_CLOSE int to = sidecar_create_file(w, name, err);

	if (to < 0)
		return to;
	off_t size = lseek(from, 0, SEEK_END);

	if (size >= 0 && ftruncate(to, size) == 0 && copy_written(from, to) == 0)
		return take_fd(&to);
	int rc = arfs_fail_errno(err, "cannot write the journal again");

	unlinkat(w->fd, name, 0);
	return rc;
}

/* As `git stash -u` and `git stash pop` leave it: all that it holds, our open files hold too. */
static bool is_earlier_copy(const struct journal *j)
{
	struct arfs_error ignored;
	AUTO_CLOSE int fd = sidecar_open_file(&j->sidecar, SIDECAR_LOG, &ignored);
	struct source found = { .fd = fd }, ours = { .fd = j->log };
	struct stat st;

	if (fd < 0 || fstat(fd, &st) < 0 || (uint64_t)st.st_size > j->end)
		return false;
	return extent_equal((struct extent){ &found, 0, (uint64_t)st.st_size },
	                    (struct extent){ &ours, 0, (uint64_t)st.st_size }, &ignored) == 1;
}

static int regain_directory(struct journal *j, struct arfs_error *err)
{
	struct sidecar *w = &j->sidecar;

	if (sidecar_is_in_place(w))
		return 0;
	sidecar_leave(w);
	if (sidecar_open(w, err) == 0 && w->fd >= 0 && is_earlier_copy(j))
		return 0;
	return sidecar_renew(w, err);
}

int journal_restore(struct journal *j, struct arfs_error *err)
{
	struct sidecar *w = &j->sidecar;

	if (!journal_is_lost(j))
		return 0;
	int rc = regain_directory(j, err);

	if (rc == 0)
		rc = sidecar_stamp(w, err);
	if (rc < 0)
		return rc;
	j->origin_due = true;
	j->names_synced = false;
	j->synced_end = j->reserved_end = 0;
	if (!sidecar_has_file(w, SIDECAR_DATA, datafile_fd(j->datafile))) {
		int data = put_back(w, SIDECAR_DATA, datafile_fd(j->datafile), err);

		if (data < 0)
			return data;
		datafile_switch_file(j->datafile, data);
	}
	if (!sidecar_has_file(w, SIDECAR_LOG, j->log)) {
		int log = put_back(w, SIDECAR_LOG, j->log, err);

		if (log < 0)
			return log;
		close_fd(&j->log);
		j->log = log;
	}
	return journal_flush(j, err);
}

/* Returns 1 if every record is there, the data of those since the last sync, and the copy. */
static int is_whole(const struct journal *j, struct journal_reader *r, int copy,
                    struct arfs_error *err)
{
	struct source data = { .fd = datafile_fd(j->datafile) };
	struct cursor payload;
	struct stat st;
	uint64_t copy_hash = 0, hash = 0;
	int rc = 0, intact = 1;

	if (fstat(data.fd, &st) < 0)
		return arfs_fail_errno(err, "cannot read the journal");
	struct extent datafile = { &data, 0, (uint64_t)st.st_size };

	while (intact >= 0 && r->at < j->end && (rc = journal_read(r, &payload, err)) > 0) {
		uint64_t type = cursor_le(&payload, 1);

		if (type == RECORD_SYNCED)
			intact = 1;
		else if (type == RECORD_EDIT && intact)
			intact = record_is_intact(datafile, payload, err);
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

int journal_repair(struct journal *j, struct arfs_error *err)
{
	struct journal_reader reader;
	int rc = journal_restore(j, err);

	if (rc < 0 || !j->sync_failed)
		return rc;
	AUTO_CLOSE int copy = j->has_copy ? sidecar_open_file(&j->sidecar, SIDECAR_BASE, err) : -1;

	if (write_again(j->log) < 0 || write_again(datafile_fd(j->datafile)) < 0 ||
	    (copy >= 0 && write_again(copy) < 0))
		return arfs_fail_errno(err, "cannot write to the journal");
	/* A stand-in, since opening a log resets the checksum that the next record continues. */
	rc = journal_open(&(struct journal){ .sidecar = j->sidecar }, &reader, err);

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
