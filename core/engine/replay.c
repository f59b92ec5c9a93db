#include "core/engine/replay.h"

#include "core/base/io.h"
#include "core/disk/replace.h"
#include "core/engine/commit.h"
#include "core/engine/conflict.h"
#include "core/engine/private.h"
#include "core/engine/redo.h"
#include "core/engine/txn.h"
#include "core/engine/unpack_private.h"
#include "core/journal/record.h"
#include "core/model/index.h"

#include <inttypes.h>
#include <unistd.h>

/* Returns NULL unless there is one, and it is whole. */
static struct source *open_snapshot(const struct arfs *a, const struct replay *r, struct stat *st)
{
	struct arfs_error ignored;
	uint64_t hash = 0;

	if (!r->summary.has_snapshot)
		return NULL;
	int fd = sidecar_open_file(&a->sidecar, SIDECAR_BASE, &ignored);

	if (fd < 0)
		return NULL;
	AUTO_SOURCE struct source *snapshot = source_from_fd(fd);
	const struct extent bytes = { snapshot, 0, r->log.header.archive.size };

	if (extent_hash(bytes, &hash, &ignored) < 0 || hash != r->summary.snapshot_hash ||
	    fstat(fd, st) < 0)
		return NULL;
	/* Not guarded: nobody else writes it, and journal_repair() changes its time. */
	snapshot->size = (uint64_t)st->st_size;
	return source_ref(snapshot);
}

static int refuse_mismatch(const struct arfs *a, const struct identity *wanted, struct source *file,
                           const struct stat *st, struct arfs_error *err)
{
	struct identity found = { 0 };

	if (file && identity_of(file, st, &found, err) < 0)
		return error_result(err);
	if (found.size == wanted->size && found.hash == wanted->hash)
		return arfs_fail(err, ESTALE,
		                 "the journal %s is for an archive with another time: if only that "
		                 "has changed, restore it with `touch -d @%jd.%09ld`; or drop the "
		                 "edits with `arfs recover --discard`",
		                 a->sidecar.name, (intmax_t)wanted->mtime.tv_sec,
		                 wanted->mtime.tv_nsec);
	return arfs_fail(err, ESTALE,
	                 "the journal %s is for another version of this archive (%" PRIu64
	                 " bytes): put that back and run `arfs recover`, or drop the edits with "
	                 "`arfs recover --discard`",
	                 a->sidecar.name, wanted->size);
}

/* The crash came between a commit's rename and the removal of the journal. */
static int finish_interrupted_commit(struct arfs *a, struct arfs_error *err)
{
	journal_set_obsolete(a->journal);
	return arfs_finish_commit(a, err);
}

/* What speaks against the journal's origin, or NULL. */
static const char *objection(const struct arfs *a, const struct replay *r)
{
	const struct origin *recorded = &r->summary.origin;
	const struct origin found = sidecar_origin(&a->sidecar);

	if (!r->summary.has_origin)
		return "does not record where it was made";
	if (!origin_is_same_journal(recorded, &found))
		return "was not made here, but came by a clone, a tarball or a copy";
	if (!origin_is_same_user(recorded, &found))
		return "was made by another user";
	/* Edits to the snapshot go to a conflict file, whatever the path holds. */
	if (!arfs_is_invalidated(a) && !origin_is_same_archive(recorded, &found))
		return "was made for another file with the same content";
	return NULL;
}

/* J6.  `arfs recover` is asked in so many words, and runs any journal. */
static int check_origin(const struct arfs *a, const struct replay *r, struct arfs_error *err)
{
	if (a->options.trusts_journal)
		return REPLAY_NEEDED;
	const char *reason = objection(a, r);

	if (!reason)
		return REPLAY_NEEDED;
	return arfs_fail(err, EPERM,
	                 "the journal %s %s: apply its edits with `arfs recover`, drop them with "
	                 "`arfs recover --discard`, or look at the archive with -o ro",
	                 a->sidecar.name, reason);
}

/* J4. */
static int choose_archive(struct arfs *a, const struct replay *r, struct source **file,
                          struct stat *st, struct arfs_error *err)
{
	const struct log_summary *summary = &r->summary;

	if (*file && identity_describes(&r->log.header.archive, *file, st))
		return check_origin(a, r, err);
	if (summary->has_commit) {
		AUTO_FREE char *conflict = replace_find_conflict(&a->sidecar, &summary->committed);

		if (conflict) {
			notify(&a->options.notifier, CONFLICT_MESSAGE, conflict);
			return finish_interrupted_commit(a, err);
		}
	}
	struct source *snapshot = open_snapshot(a, r, st);

	if (!snapshot)
		return refuse_mismatch(a, &r->log.header.archive, *file, st, err);
	/* Only its time has changed, as that of a member does when the outer mount is interrupted.
	 */
	if (*file && extent_equal(source_extent(*file), source_extent(snapshot), err) == 1) {
		source_unref(snapshot);
		return check_origin(a, r, err);
	}
	source_unref(*file);
	*file = snapshot;
	conflict_use_journal_snapshot(a);
	return check_origin(a, r, err);
}

static int read_log(struct arfs *a, struct replay *r, struct arfs_error *err)
{
	int rc = log_open(&r->log, &a->sidecar, err);

	r->summary = (struct log_summary){ 0 };
	return rc == LOG_FOUND ? log_summarize(&r->log, &r->summary, err) : rc;
}

/* J9.  Fails with ENOENT if the commit left nothing out. */
static int read_successor(struct arfs *a, struct replay *r, struct arfs_error *err)
{
	if (replace_sync_directory(&a->sidecar, err) < 0 || journal_succeed(a->journal, err) < 0)
		return error_result(err);
	log_close(&r->log);
	return read_log(a, r, err);
}

int replay_inspect(struct arfs *a, struct replay *r, struct source **file, struct stat *st,
                   struct arfs_error *err)
{
	*r = (struct replay){ 0 };
	if (a->sidecar.fd < 0)
		return REPLAY_NOT_NEEDED;
	int rc = read_log(a, r, err);

	if (rc == 0 && r->summary.has_commit && *file &&
	    identity_describes(&r->summary.committed, *file, st)) {
		rc = read_successor(a, r, err);
		if (rc == -ENOENT)
			return finish_interrupted_commit(a, err);
	}
	if (rc < 0)
		return rc;
	if (!r->summary.edits)
		return arfs_discard(a, err);
	return choose_archive(a, r, file, st, err);
}

/* Returns an enum data_check, or an error.  With DATA_DIFFERS nothing has been applied (J3). */
static int run_edit(struct redo *redo, const struct replay *r, const struct log_record *record,
                    struct arfs_error *err)
{
	if (r->log.next.offset < r->summary.synced_end)
		return redo_edit(redo, record->fields, RECORD_IS_SYNCED, err);
	struct datafile *datafile = journal_datafile(redo->archive->journal);
	int rc = record_check(datafile_whole(datafile), record->fields, err);

	if (rc != DATA_INTACT)
		return rc;
	return redo_edit(redo, record->fields, RECORD_IS_VERIFIED, err);
}

/* Sets *end to that of the last record that was used. */
static int run_records(struct redo *redo, struct replay *r, struct log_position *end,
                       struct arfs_error *err)
{
	struct log_record record;
	int rc;

	while ((rc = log_read(&r->log, &record, err)) == LOG_FOUND) {
		if (record.type == RECORD_EDIT) {
			rc = run_edit(redo, r, &record, err);
			if (rc != DATA_INTACT)
				break;
			redo->archive->replayed++;
		}
		*end = r->log.next;
	}
	if (rc < 0)
		return rc;
	return redo_check(redo, err);
}

static int report_damage(const struct arfs *a, struct arfs_error *err)
{
	const struct arfs_error cause = *err;

	return arfs_fail(err, EBADMSG,
	                 "the journal %s is damaged (%s): move it away, or run "
	                 "`arfs recover --discard`",
	                 a->sidecar.name, cause.msg);
}

static int resume_at(struct arfs *a, const struct replay *r, struct log_position end,
                     struct arfs_error *err)
{
	const uint64_t size = log_size(&r->log);
	int rc = journal_resume_at(a->journal, end, size, err);

	if (rc == 0 && end.offset < size)
		notify(&a->options.notifier, "dropped the journal's torn tail (%" PRIu64 " bytes)",
		       size - end.offset);
	return rc;
}

/* Makes a truncation that nothing followed (CHANGE_EMPTIED) an edit like any other. */
static int finish_emptied(struct arfs *a, const struct entry *e, struct arfs_error *err)
{
	const struct stat st = {
		.st_mode = e->live ? e->member.content.attrs.mode : 0644,
		.st_uid = geteuid(),
		.st_gid = getegid(),
		.st_mtim.tv_sec = time(NULL),
	};
	const struct change empty = { CHANGE_DATA, e,
		                      .attrs = attrs_for_file(list_slice_of(a->list, e), &st) };

	return arfs_apply(a, &empty, 1, err);
}

/* The same in a package, where a new file that was never closed has to be removed as well. */
static int finish_open_file(void *archive, enum pkg_part part, const char *path,
                            struct pkg_name *name, struct arfs_error *err)
{
	struct pkg_op op = { name->inode->is_emptied ? PKG_WRITE : PKG_REMOVE, part, path,
		             .attrs.mtime = time(NULL) };

	if (!name->inode->is_emptied && !name->inode->is_unwritten)
		return 0;
	return arfs_edit_package(archive, &op, err);
}

int replay_run(struct arfs *a, struct replay *r, struct arfs_error *err)
{
	struct log_position end = r->log.start;
	struct redo redo;
	int rc = journal_resume(a->journal, &r->log, &r->summary, err);

	for (size_t i = 0; i < list_slice_count(a->list) && rc == 0; i++)
		rc = index_load(a->list, list_slice(a->list, i), err);
	if (rc == 0 && r->log.header.starts_package)
		rc = unpack_open(a, UNPACK_NEW, err);
	if (rc < 0)
		return rc;
	redo_start(&redo, a);
	rc = run_records(&redo, r, &end, err);
	if (rc == -EBADMSG)
		rc = report_damage(a, err);
	a->next_id = (uint32_t)redo.count;
	a->next_slice = (uint32_t)list_slice_count(a->list);
	if (rc == 0)
		rc = resume_at(a, r, end, err);
	for (size_t i = 0; i < redo.count && rc == 0; i++)
		if (redo.by_id[i]->emptied)
			rc = finish_emptied(a, redo.by_id[i], err);
	if (rc == 0)
		rc = arfs_visit_names(a, finish_open_file, a, err);
	redo_free(&redo);
	return rc;
}

void replay_close(struct replay *r)
{
	log_close(&r->log);
}
