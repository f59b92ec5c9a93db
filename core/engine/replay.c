#include "core/engine/replay.h"

#include "core/base/io.h"
#include "core/disk/replace.h"
#include "core/engine/commit.h"
#include "core/engine/private.h"
#include "core/journal/record.h"
#include "core/model/index.h"

#include <fcntl.h>
#include <inttypes.h>
#include <unistd.h>

int replay_inspect(struct arfs *a, struct replay *r, struct arfs_error *err)
{
	struct cursor payload;
	int rc;

	*r = (struct replay){ 0 };
	if ((rc = journal_open(&a->journal, &r->reader, err)) <= 0)
		return rc;
	while ((rc = journal_read(&r->reader, &payload, err)) > 0) {
		uint64_t type = cursor_le(&payload, 1);

		if (!journal_version_has(a->journal.header.version, type))
			continue;
		if (type == RECORD_EDIT) {
			r->edits++;
			r->announced = false;
		} else if (type == RECORD_SYNCED) {
			r->synced_end = r->reader.at;
		} else if (type == RECORD_COMMITTING) {
			r->announced = true;
			r->next = journal_take_identity(&payload);
		} else if (type == RECORD_SAVED) {
			r->has_copy = true;
			r->copy_hash = cursor_le(&payload, 8);
		} else if (type == RECORD_ORIGIN) {
			r->has_origin = true;
			r->origin = origin_decode(&payload);
		}
	}
	return rc < 0 ? rc : 1;
}

/* Returns 1 having switched to the copy, 0 if there is none that is whole. */
static int use_copy(struct arfs *a, const struct replay *r, struct source **file, struct stat *st,
                    struct arfs_error *err)
{
	int fd = r->has_copy ? sidecar_open_file(&a->journal.sidecar, SIDECAR_BASE, err) : -1;
	uint64_t hash = 0;

	if (fd < 0)
		return 0;
	AUTO_SOURCE struct source *copy = source_from_fd(fd);
	int rc =
	        extent_hash((struct extent){ copy, 0, a->journal.header.archive.size }, &hash, err);

	if (rc < 0 || hash != r->copy_hash || fstat(fd, st) < 0)
		return 0;
	source_unref(*file);
	*file = source_ref(copy);
	/* Nobody else writes it, and journal_repair() changes its time. */
	copy->size = (uint64_t)st->st_size;
	a->modified_externally = a->lease.saved = a->journal.has_copy = true;
	return 1;
}

static int refuse_mismatch(const struct arfs *a, const struct identity *found,
                           struct arfs_error *err)
{
	const struct identity *wanted = &a->journal.header.archive;
	const char *name = a->journal.sidecar.name;

	if (found && found->size == wanted->size && found->hash == wanted->hash)
		return arfs_fail(err, ESTALE,
		                 "the journal %s is for an archive with another time: if only that "
		                 "has changed, restore it with `touch -d @%jd.%09ld`; or drop the "
		                 "edits with `arfs recover --discard`",
		                 name, (intmax_t)wanted->mtime.tv_sec, wanted->mtime.tv_nsec);
	return arfs_fail(err, ESTALE,
	                 "the journal %s is for another version of this archive (%" PRIu64
	                 " bytes): put that back and run `arfs recover`, or drop the edits with "
	                 "`arfs recover --discard`",
	                 name, wanted->size);
}

static int drop_served(struct arfs *a, struct arfs_error *err)
{
	a->journal.superseded = true;
	return arfs_finish_commit(a, err);
}

/* Version 1 records no origin, but a copy gives itself away.  If it keeps times, the log is born
 * after its last write.  If it does not, the archive's time is not the one in the header; and where
 * the archive has changed anyway, what is left to go by is that git keeps no directory private. */
static bool looks_original(const struct arfs *a, const struct replay *r)
{
	const struct journal *j = &a->journal;
	int fd = r->reader.window.over.file->fd;
	const struct birthmark mark = birthmark_of(fd, "");
	struct stat log, directory;

	if (fstat(fd, &log) < 0 || time_is_before(log.st_mtim, birthmark_time(&mark)))
		return false;
	if (a->modified_externally)
		return fstat(j->sidecar.fd, &directory) == 0 && !(directory.st_mode & 077);
	return same_time(a->arfile.st.st_mtim, j->header.archive.mtime);
}

/* Returns 1 if the journal may be run.  `arfs recover` is asked in so many words, and runs any. */
static int check_origin(const struct arfs *a, const struct replay *r, struct arfs_error *err)
{
	const struct origin found = sidecar_origin(&a->journal.sidecar);
	const char *doubt = NULL;

	if (!a->options.mounted)
		return 1;
	if (!journal_version_has(a->journal.header.version, RECORD_ORIGIN)) {
		if (!looks_original(a, r))
			doubt = "seems to be a copy, or made for another file";
	} else if (!r->has_origin || !origin_is_same_journal(&r->origin, &found)) {
		doubt = "was not made here, but came by a clone, a tarball or a copy";
	} else if (!origin_is_same_user(&r->origin, &found)) {
		doubt = "was made by another user";
	} else if (!a->modified_externally && !origin_is_same_archive(&r->origin, &found)) {
		/* Edits to the saved copy go to a conflict file, whatever the path holds. */
		doubt = "was made for another file with the same content";
	}
	if (!doubt)
		return 1;
	return arfs_fail(err, EPERM,
	                 "the journal %s %s: apply its edits with `arfs recover`, drop them with "
	                 "`arfs recover --discard`, or look at the archive with -o ro",
	                 a->journal.sidecar.name, doubt);
}

int replay_choose(struct arfs *a, const struct replay *r, struct source **file, struct stat *st,
                  struct arfs_error *err)
{
	struct identity found;
	int rc;

	if (!r->edits)
		return arfs_discard(a, err);
	if (*file) {
		if ((rc = identity_of(*file, st, &found, err)) < 0)
			return rc;
		if (r->announced && identity_matches(&found, &r->next))
			return drop_served(a, err);
		if (identity_matches(&found, &a->journal.header.archive))
			return check_origin(a, r, err);
	}
	AUTO_FREE char *conflict = r->announced ? replace_find_conflict(a, &r->next) : NULL;

	if (conflict) {
		notify(&a->options.notifier, CONFLICT_MESSAGE, conflict);
		return drop_served(a, err);
	}
	if (use_copy(a, r, file, st, err))
		return check_origin(a, r, err);
	return refuse_mismatch(a, *file ? &found : NULL, err);
}

static int run_records(struct arfs *a, struct replay *r, struct record_decoder *d,
                       struct arfs_error *err)
{
	struct journal *j = &a->journal;
	struct cursor payload;
	int rc;

	r->reader.at = JOURNAL_HEADER_SIZE;
	r->reader.checksum = j->checksum;
	while ((rc = journal_read(&r->reader, &payload, err)) > 0) {
		if (cursor_le(&payload, 1) == RECORD_EDIT) {
			if ((rc = record_replay(d, payload, r->reader.at < r->synced_end, err)) !=
			    0)
				break;
			a->replayed++;
		}
		j->end = r->reader.at;
		j->checksum = r->reader.checksum;
	}
	j->next_id = (uint32_t)d->count;
	return rc < 0 ? rc : 0;
}

static int check_data(const struct record_decoder *d, struct arfs_error *err)
{
	for (size_t i = 0; i < d->count; i++)
		if (datafile_is_suspect(d->by_id[i]->member.content.data))
			return arfs_fail(err, EBADMSG, "the bytes of %s have changed",
			                 d->by_id[i]->member.name);
	return 0;
}

/* Makes each truncation that nothing followed (CHANGE_EMPTIED) an edit like any other. */
static int finish_emptied(struct arfs *a, const struct record_decoder *d, struct arfs_error *err)
{
	int rc = 0;

	for (size_t i = 0; i < d->count && rc == 0; i++) {
		struct entry *e = d->by_id[i];

		if (!e->emptied)
			continue;
		struct stat st = {
			.st_mode = e->live ? e->member.content.attrs.mode : 0644,
			.st_uid = geteuid(),
			.st_gid = getegid(),
			.st_mtim.tv_sec = time(NULL),
		};
		struct change empty = { CHANGE_DATA, e,
			                .attrs = attrs_for_file(list_slice_of(a->list, e), &st) };

		rc = arfs_apply(a, &empty, 1, err);
	}
	return rc;
}

static int open_files(struct arfs *a, const struct replay *r, uint64_t *data_size,
                      struct arfs_error *err)
{
	struct journal *j = &a->journal;
	AUTO_CLOSE int data = sidecar_open_file(&j->sidecar, SIDECAR_DATA, err);
	struct stat st;

	/* A power cut may keep one new name and lose the other. */
	if (data == -ENOENT)
		data = sidecar_create_file(&j->sidecar, SIDECAR_DATA, err);
	if (data < 0)
		return data;
	if (fstat(data, &st) < 0 ||
	    (j->log = fcntl(r->reader.window.over.file->fd, F_DUPFD_CLOEXEC, 0)) < 0)
		return arfs_fail_errno(err, "cannot open the journal");
	*data_size = (uint64_t)st.st_size;
	j->datafile = datafile_new(take_fd(&data), *data_size);
	j->begun = true;
	j->end = JOURNAL_HEADER_SIZE;
	j->promised = r->synced_end != 0;
	/* One may have failed in the process that left it. */
	j->sync_failed = true;
	return 0;
}

static int drop_torn_tail(struct arfs *a, const struct replay *r, struct arfs_error *err)
{
	const struct journal *j = &a->journal;

	if (j->end == r->reader.window.over.size)
		return 0;
	if (ftruncate(j->log, (off_t)j->end) < 0)
		return arfs_fail_errno(err, "cannot write to the journal");
	notify(&a->options.notifier, "dropped the journal's torn tail (%" PRIu64 " bytes)",
	       r->reader.window.over.size - j->end);
	return 0;
}

int replay_run(struct arfs *a, struct replay *r, struct arfs_error *err)
{
	struct record_decoder d = { .archive = a };
	int rc = open_files(a, r, &d.data_size, err);

	for (size_t i = 0; i < list_slice_count(a->list) && rc == 0; i++)
		rc = index_load(a->list, list_slice(a->list, i), err);
	record_decoder_start(&d);
	if (rc == 0 && (rc = run_records(a, r, &d, err)) == 0)
		rc = check_data(&d, err);
	if (rc == -EBADMSG) {
		struct arfs_error cause = *err;

		rc = arfs_fail(err, EBADMSG,
		               "the journal %s is damaged (%s): move it away, or run "
		               "`arfs recover --discard`",
		               a->journal.sidecar.name, cause.msg);
	}
	if (rc == 0 && (rc = drop_torn_tail(a, r, err)) == 0)
		rc = finish_emptied(a, &d, err);
	record_decoder_free(&d);
	return rc;
}

void replay_close(struct replay *r)
{
	journal_reader_close(&r->reader);
}
