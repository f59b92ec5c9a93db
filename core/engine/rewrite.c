#include "core/engine/rewrite.h"

#include "core/base/io.h"
#include "core/disk/replace.h"
#include "core/engine/private.h"
#include "core/model/imports.h"
#include "core/model/index.h"
#include "core/model/thin.h"

#include <fcntl.h>
#include <stdlib.h>
#include <sys/file.h>
#include <unistd.h>

enum {
	SHARED_BLOCK = 4096
};

int rewrite_lay_out(struct rewrite *n, struct arfs *a, bool conflict, struct arfs_error *err)
{
	int rc = 0;

	*n = (struct rewrite){ .archive = a, .arfile_fd = -1 };
	n->without_old_file = conflict && !a->has_snapshot && arfile_was_rewritten(&a->arfile);
	n->requests = xcalloc(list_slice_count(a->list), sizeof *n->requests);
	for (size_t i = 0; i < list_slice_count(a->list) && rc == 0; i++)
		rc = index_request(a->list, list_slice(a->list, i), &n->requests[i], err);
	return rc;
}

static int pack(struct arfs *a, const struct entry *e, struct arfs_error *err)
{
	if (!a->packed) {
		int fd = io_scratch(a->arfile.directory);

		if (fd < 0)
			return arfs_fail_errno(err, "cannot create a scratch file");
		a->packed = source_from_fd(fd);
	}
	return list_pack(a->list, e, a->packed, &a->packed_end, err);
}

/* What is due for members that are new under their name. */
static int prepare_members(struct arfs *a, struct slice *slice, struct arfs_error *err)
{
	imports_restore_names(a->list, slice);
	imports_warn(a->list, slice);
	for_each_entry(e, slice) {
		if (!e->committed &&
		    library_check_lasting_name(slice->library, e->member.name, err) < 0)
			notify(&a->options.notifier, "%s", err->msg);
		if (a->options.compress && e->origin == ORIGIN_NONE && pack(a, e, err) < 0)
			return error_result(err);
	}
	return 0;
}

static void make_regular(struct rewrite *n)
{
	struct write_request *request = &n->requests[0];
	struct member **members = (struct member **)request->members;
	struct arfs_error ignored;

	container_init(&n->stand_in, dialect_default());
	n->copies = xcalloc(request->count, sizeof *n->copies);
	request->count = 0;
	for_each_entry(e, list_slice(n->archive->list, 0)) {
		const struct content *content = &e->member.content;
		struct member *copy = &n->copies[request->count];

		copy->name = content_member_name(n->archive->list, e);
		copy->content =
		        (struct content){ .symbols = content->symbols, .attrs = content->attrs };
		if (content_unopened(n->archive->list, e, &copy->content.data, &ignored) < 0)
			n->left_out++;
		else
			members[request->count++] = copy;
	}
}

static void leave_out_lost(struct rewrite *n, struct write_request *request)
{
	const struct source *lost = list_container(n->archive->list)->file;
	struct member **members = (struct member **)request->members;
	size_t kept = 0;

	for (size_t i = 0; i < request->count; i++)
		if (content_stored(&members[i]->content).file != lost)
			members[kept++] = members[i];
	n->left_out += request->count - kept;
	request->count = kept;
}

/* The padding that puts the longest run of the old file back on its block borders. */
static size_t padding_to_share(const struct plan *plan, const struct source *old)
{
	uint64_t at = 0, longest = 0, padding = 0;

	for (size_t i = 0; i < plan->count; at += plan->pieces[i++].size) {
		const struct piece *c = &plan->pieces[i];

		if (c->kind == PIECE_RANGE && c->file == old && c->size > longest) {
			longest = c->size;
			padding = (c->offset - at) % SHARED_BLOCK;
		}
	}
	return longest > (uint64_t)2 * SHARED_BLOCK && padding % 2 == 0 ? padding : 0;
}

int rewrite_plan(struct rewrite *n, bool conflict, struct arfs_error *err)
{
	struct arfs *a = n->archive;
	int rc;

	if (conflict && a->thin) {
		make_regular(n);
		return container_plan(&n->stand_in, n->requests, &n->plan, err);
	}
	repack_substitute(&n->repack, a, &n->requests[0]);
	for (size_t i = 0; i < list_slice_count(a->list); i++) {
		rc = prepare_members(a, list_slice(a->list, i), err);
		if (rc < 0)
			return rc;
		if (n->without_old_file)
			leave_out_lost(n, &n->requests[i]);
	}
	rc = container_plan(list_container(a->list), n->requests, &n->plan, err);
	if (rc < 0)
		return rc;
	if (!a->options.reflink || list_container(a->list)->universal || !n->requests[0].indexed ||
	    !(list_dialect(a->list)->traits & DIALECT_PADS_INDEX))
		return 0;
	n->requests[0].index_padding = padding_to_share(&n->plan, list_container(a->list)->file);
	plan_free(&n->plan);
	return container_plan(list_container(a->list), n->requests, &n->plan, err);
}

static int write_compressed(struct rewrite *n, const struct write_options *how,
                            struct arfs_error *err)
{
	int fd = io_scratch(n->archive->arfile.directory);

	if (fd < 0)
		return arfs_fail_errno(err, "cannot create a scratch file");
	n->plain = source_from_fd(fd);
	int rc = plan_write(&n->plan, fd, how, err);

	if (rc < 0)
		return rc;
	return container_compress(list_container(n->archive->list),
	                          (struct extent){ n->plain, 0, n->plan.size }, n->file->fd,
	                          &how->progress, err);
}

/* Classic BSD linkers reject an archive that is newer than its index says. */
static int limit_mtime(const struct rewrite *n)
{
	const struct arfs *a = n->archive;
	uint64_t limit = UINT64_MAX;
	struct stat st;

	for (size_t i = 0; i < list_slice_count(a->list); i++) {
		uint64_t latest =
		        library_mtime_limit(list_slice(a->list, i)->library, &n->requests[i]);

		limit = latest ? min_u64(limit, latest) : limit;
	}
	if (fstat(n->file->fd, &st) < 0 || (uint64_t)st.st_mtim.tv_sec <= limit)
		return 0;
	return futimens(n->file->fd, (struct timespec[]){ { .tv_nsec = UTIME_OMIT },
	                                                  { .tv_sec = (time_t)limit } });
}

/* Will the old file go, with nothing but the copy having read it?  A hash or a backup reads it
 * again. */
static bool is_last_reading(const struct arfs *a)
{
	return a->arfile.st.st_nlink == 1 && !a->arfile.baseline.hashed &&
	       !(a->options.backup && !a->backed_up);
}

int rewrite_write(struct rewrite *n, bool sync, struct arfs_error *err)
{
	struct arfs *a = n->archive;
	struct write_options how = { sync && !list_container(a->list)->compressed,
		                     a->options.progress,
		                     is_last_reading(a) ? list_container(a->list)->file : NULL };
	int fd = sidecar_create_file(&a->sidecar, SIDECAR_NEW, err), rc;

	if (fd < 0)
		return fd;
	n->file = source_from_fd(fd);
	n->arfile_fd = fcntl(fd, F_DUPFD_CLOEXEC, 0);
	if (n->arfile_fd < 0)
		return arfs_fail_errno(err, "cannot open the new archive");
	flock(fd, LOCK_EX | LOCK_NB);
	if (list_container(a->list)->compressed) {
		rc = write_compressed(n, &how, err);
	} else {
		n->plain = source_ref(n->file);
		rc = plan_write(&n->plan, fd, &how, err);
	}
	if (rc == 0 && a->arfile.fd >= 0)
		rc = replace_copy_metadata(&a->options.notifier, a->arfile.fd, fd, err);
	if (rc < 0)
		return rc;
	if (limit_mtime(n) < 0 || (sync && fsync(fd) < 0) || fstat(fd, &n->st) < 0)
		return arfs_fail_errno(err, "cannot sync the new archive");
	source_guard(n->file, &n->st);
	return baseline_take(&n->baseline, n->file, &n->st,
	                     a->options.mounted ? BASELINE_FOR_MOUNT : BASELINE_FOR_COMMAND, err);
}

struct checkup *rewrite_adopt(struct rewrite *n, bool examine)
{
	struct arfs *a = n->archive;
	const struct list_commit commit = { n->file, n->plain, n->requests, n->plan.placements,
		                            &n->st };

	repack_apply(&n->repack, a);
	struct checkup *checkup = examine ? doctor_note_edit(a->list, a->arfile.path) : NULL;

	list_adopt(a->list, &commit);
	repack_adopt(&n->repack, a);
	a->committed_before = true;
	return checkup;
}

void rewrite_free(struct rewrite *n)
{
	for (size_t i = 0; n->copies && i < n->requests[0].count; i++)
		source_unref(n->copies[i].content.data.file);
	for (size_t i = 0; n->requests && i < list_slice_count(n->archive->list); i++)
		request_free(&n->requests[i]);
	repack_free(&n->repack);
	free(n->copies);
	free(n->requests);
	container_free(&n->stand_in);
	plan_free(&n->plan);
	source_unref(n->file);
	source_unref(n->plain);
	close_fd(&n->arfile_fd);
}
