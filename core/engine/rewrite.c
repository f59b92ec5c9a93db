#include "core/engine/rewrite.h"

#include "core/base/io.h"
#include "core/disk/replace.h"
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

int rewrite_lay_out(struct rewrite *n, struct arfs *a, struct arfs_error *err)
{
	int rc = 0;

	*n = (struct rewrite){ .archive = a, .arfile_fd = -1 };
	n->requests = xcalloc(a->slice_count, sizeof *n->requests);
	for (size_t i = 0; i < a->slice_count && rc == 0; i++)
		rc = index_request(a, &a->slices[i], &n->requests[i], err);
	return rc;
}

static int pack(struct arfs *a, struct slice *slice, struct entry *e, struct arfs_error *err)
{
	if (!a->packed) {
		int fd = io_scratch(a->arfile.directory);

		if (fd < 0)
			return arfs_fail_errno(err, "cannot create a scratch file");
		a->packed = source_from_fd(fd);
	}
	return library_pack(slice->library, &e->member.content, a->packed, &a->packed_end, err);
}

/* What is due for members that are new under their name. */
static int prepare_members(struct arfs *a, struct slice *slice, struct arfs_error *err)
{
	int rc;

	imports_restore_names(a, slice);
	imports_warn(a, slice);
	for_each_entry(e, slice) {
		if (!e->committed && library_check_name(slice->library, e->member.name, err) > 0)
			notify(&a->options.notifier, "%s", err->msg);
		if (a->options.compress && !e->origin && (rc = pack(a, slice, e, err)) < 0)
			return rc;
	}
	return 0;
}

static void make_regular(struct rewrite *n)
{
	struct write_request *request = &n->requests[0];
	struct member **members = (struct member **)request->members;
	struct arfs_error ignored;

	container_init(&n->stand_in, dialect_named("gnu"));
	n->copies = xcalloc(request->count, sizeof *n->copies);
	request->count = 0;
	for_each_entry(e, &n->archive->slices[0]) {
		const struct content *content = &e->member.content;
		struct member *copy = &n->copies[request->count];

		copy->name = archive_member_name(n->archive, e);
		copy->content =
		        (struct content){ .symbols = content->symbols, .attrs = content->attrs };
		if ((e->external ? thin_content_unopened : archive_content)(
		            n->archive, e, &copy->content.data, &ignored) < 0)
			n->left_out++;
		else
			members[request->count++] = copy;
	}
}

static void leave_out_lost(struct rewrite *n, struct write_request *request)
{
	const struct source *lost = n->archive->container.file;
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

	n->without_old_file = conflict && !a->lease.saved && arfile_was_rewritten(&a->arfile);
	if (conflict && a->thin) {
		make_regular(n);
		return container_plan(&n->stand_in, n->requests, &n->plan, err);
	}
	for (size_t i = 0; i < a->slice_count; i++) {
		if ((rc = prepare_members(a, &a->slices[i], err)) < 0)
			return rc;
		if (n->without_old_file)
			leave_out_lost(n, &n->requests[i]);
	}
	if ((rc = container_plan(&a->container, n->requests, &n->plan, err)) < 0)
		return rc;
	if (!a->options.reflink || a->container.universal || !n->requests[0].indexed ||
	    !(a->slices[0].library->dialect->traits & DIALECT_PADS_INDEX))
		return 0;
	n->requests[0].index_padding = padding_to_share(&n->plan, a->container.file);
	plan_free(&n->plan);
	return container_plan(&a->container, n->requests, &n->plan, err);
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
	return container_compress(&n->archive->container,
	                          (struct extent){ n->plain, 0, n->plan.size }, n->file->fd,
	                          &how->progress, err);
}

/* Classic BSD linkers reject an archive that is newer than its index says. */
static int limit_mtime(const struct rewrite *n)
{
	const struct arfs *a = n->archive;
	uint64_t limit = UINT64_MAX;
	struct stat st;

	for (size_t i = 0; i < a->slice_count; i++) {
		uint64_t latest = library_mtime_limit(a->slices[i].library, &n->requests[i]);

		limit = latest ? min_u64(limit, latest) : limit;
	}
	if (fstat(n->file->fd, &st) < 0 || (uint64_t)st.st_mtim.tv_sec <= limit)
		return 0;
	return futimens(n->file->fd, (struct timespec[]){ { .tv_nsec = UTIME_OMIT },
	                                                  { .tv_sec = (time_t)limit } });
}

int rewrite_write(struct rewrite *n, bool sync, struct arfs_error *err)
{
	struct arfs *a = n->archive;
	struct write_options how = { sync && !a->container.compressed, a->options.progress };
	int fd = sidecar_create_file(&a->journal.sidecar, SIDECAR_NEW, err), rc;

	if (fd < 0)
		return fd;
	n->file = source_from_fd(fd);
	if ((n->arfile_fd = fcntl(fd, F_DUPFD_CLOEXEC, 0)) < 0)
		return arfs_fail_errno(err, "cannot open the new archive");
	flock(fd, LOCK_EX | LOCK_NB);
	if (a->container.compressed) {
		rc = write_compressed(n, &how, err);
	} else {
		n->plain = source_ref(n->file);
		rc = plan_write(&n->plan, fd, &how, err);
	}
	if (rc < 0 ||
	    (a->arfile.fd >= 0 && (rc = replace_copy_metadata(a, a->arfile.fd, fd, err)) < 0))
		return rc;
	if (limit_mtime(n) < 0 || (sync && fsync(fd) < 0) || fstat(fd, &n->st) < 0)
		return arfs_fail_errno(err, "cannot sync the new archive");
	source_guard(n->file, &n->st);
	return baseline_take(&n->baseline, n->file, &n->st,
	                     a->options.mounted ? BASELINE_FOR_MOUNT : BASELINE_FOR_COMMAND, err);
}

static void adopt_content(struct entry *e, struct source *plain, const struct placement *placed)
{
	struct content *content = &e->member.content;

	if (content_is_packed(content)) {
		content->extra->packed.file = plain;
		content->extra->packed.offset = placed->offset;
	} else if (!e->external) {
		source_unref(content->data.file);
		content->data.file = source_ref(plain);
		content->data.offset = placed->offset;
	}
	content->header_hash = placed->header_hash;
	content->header_size = placed->header_size;
	content->pad = placed->pad;
	content->flags =
	        (content->flags & ~CONTENT_HAS_PAD) | (placed->has_pad ? CONTENT_HAS_PAD : 0);
}

void rewrite_adopt(struct rewrite *n)
{
	struct arfs *a = n->archive;
	const struct placement *placed = n->plan.placements;

	for (size_t i = 0; i < a->slice_count; i++) {
		struct slice *slice = &a->slices[i];

		for (struct entry *e = slice->head.next; e != &slice->head; e = e->next) {
			if (e->filled)
				adopt_content(e, n->plain, placed++);
			e->origin = e->filled ? e : NULL;
			e->committed = e->filled;
			e->moved = e->attrs_changed = e->emptied = false;
		}
		slice->library->has_index = n->requests[i].indexed;
		slice->library->foreign_table = NULL;
		slice->index_damaged = slice->index_stale = false;
	}
	source_unref(a->container.file);
	source_unref(a->container.plain);
	a->container.file = source_ref(n->file);
	a->container.plain = source_ref(n->plain);
	a->committed_before = true;
}

void rewrite_free(struct rewrite *n)
{
	for (size_t i = 0; n->copies && i < n->requests[0].count; i++)
		source_unref(n->copies[i].content.data.file);
	for (size_t i = 0; n->requests && i < n->archive->slice_count; i++)
		request_free(&n->requests[i]);
	free(n->copies);
	free(n->requests);
	container_free(&n->stand_in);
	plan_free(&n->plan);
	source_unref(n->file);
	source_unref(n->plain);
	close_fd(&n->arfile_fd);
}
