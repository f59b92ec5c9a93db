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

int edition_lay_out(struct edition *n, struct archive *a, struct arfs_error *err)
{
	int rc = 0;

	*n = (struct edition){ .archive = a, .site_fd = -1 };
	n->layouts = xcalloc(a->part_count, sizeof *n->layouts);
	for (size_t i = 0; i < a->part_count && rc == 0; i++)
		rc = index_layout(a, &a->parts[i], &n->layouts[i], err);
	return rc;
}

static int pack(struct archive *a, struct part *part, struct entry *e, struct arfs_error *err)
{
	if (!a->packed) {
		int fd = io_scratch(a->site.folder);

		if (fd < 0)
			return arfs_fail_errno(err, "cannot create a scratch file");
		a->packed = source_from_fd(fd);
	}
	return library_pack(part->library, &e->member.body, a->packed, &a->packed_end, err);
}

/* What is due for members that are new under their name. */
static int prepare_members(struct archive *a, struct part *part, struct arfs_error *err)
{
	int rc;

	imports_restore_names(a, part);
	imports_warn(a, part);
	for_each_entry(e, part) {
		if (!e->committed && library_check_name(part->library, e->member.name, err) > 0)
			notify(&a->options.notifier, "%s", err->msg);
		if (a->options.compress && !e->origin && (rc = pack(a, part, e, err)) < 0)
			return rc;
	}
	return 0;
}

static void make_regular(struct edition *n)
{
	struct layout *layout = &n->layouts[0];
	struct member **members = (struct member **)layout->members;
	struct arfs_error ignored;

	container_init(&n->stand_in, dialect_named("gnu"));
	n->copies = xcalloc(layout->count, sizeof *n->copies);
	layout->count = 0;
	for_each_entry(e, &n->archive->parts[0]) {
		const struct body *body = &e->member.body;
		struct member *copy = &n->copies[layout->count];

		copy->name = archive_member_name(n->archive, e);
		copy->body = (struct body){ .symbols = body->symbols, .stamp = body->stamp };
		if ((e->external ? thin_content_unopened
		                 : archive_content)(n->archive, e, &copy->body.data, &ignored) < 0)
			n->left_out++;
		else
			members[layout->count++] = copy;
	}
}

static void leave_out_lost(struct edition *n, struct layout *layout)
{
	const struct source *lost = n->archive->container.file;
	struct member **members = (struct member **)layout->members;
	size_t kept = 0;

	for (size_t i = 0; i < layout->count; i++)
		if (body_stored(&members[i]->body).file != lost)
			members[kept++] = members[i];
	n->left_out += layout->count - kept;
	layout->count = kept;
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

int edition_plan(struct edition *n, bool conflict, struct arfs_error *err)
{
	struct archive *a = n->archive;
	int rc;

	n->without_old_file = conflict && !a->lease.saved && site_was_rewritten(&a->site);
	if (conflict && a->thin) {
		make_regular(n);
		return container_plan(&n->stand_in, n->layouts, &n->plan, err);
	}
	for (size_t i = 0; i < a->part_count; i++) {
		if ((rc = prepare_members(a, &a->parts[i], err)) < 0)
			return rc;
		if (n->without_old_file)
			leave_out_lost(n, &n->layouts[i]);
	}
	if ((rc = container_plan(&a->container, n->layouts, &n->plan, err)) < 0)
		return rc;
	if (!a->options.reflink || a->container.universal || !n->layouts[0].indexed ||
	    !(a->parts[0].library->dialect->traits & DIALECT_PADS_INDEX))
		return 0;
	n->layouts[0].index_padding = padding_to_share(&n->plan, a->container.file);
	plan_free(&n->plan);
	return container_plan(&a->container, n->layouts, &n->plan, err);
}

static int write_compressed(struct edition *n, const struct write_options *how,
                            struct arfs_error *err)
{
	int fd = io_scratch(n->archive->site.folder);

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
static int limit_mtime(const struct edition *n)
{
	const struct archive *a = n->archive;
	uint64_t limit = UINT64_MAX;
	struct stat st;

	for (size_t i = 0; i < a->part_count; i++) {
		uint64_t latest = library_mtime_limit(a->parts[i].library, &n->layouts[i]);

		limit = latest ? min_u64(limit, latest) : limit;
	}
	if (fstat(n->file->fd, &st) < 0 || (uint64_t)st.st_mtim.tv_sec <= limit)
		return 0;
	return futimens(n->file->fd, (struct timespec[]){ { .tv_nsec = UTIME_OMIT },
	                                                  { .tv_sec = (time_t)limit } });
}

int edition_write(struct edition *n, bool sync, struct arfs_error *err)
{
	struct archive *a = n->archive;
	struct write_options how = { sync && !a->container.compressed, a->options.progress };
	int fd = workspace_create_file(&a->journal.workspace, WORKSPACE_NEW, err), rc;

	if (fd < 0)
		return fd;
	n->file = source_from_fd(fd);
	if ((n->site_fd = fcntl(fd, F_DUPFD_CLOEXEC, 0)) < 0)
		return arfs_fail_errno(err, "cannot open the new archive");
	flock(fd, LOCK_EX | LOCK_NB);
	if (a->container.compressed) {
		rc = write_compressed(n, &how, err);
	} else {
		n->plain = source_ref(n->file);
		rc = plan_write(&n->plan, fd, &how, err);
	}
	if (rc < 0 || (a->site.fd >= 0 && (rc = replace_copy_metadata(a, a->site.fd, fd, err)) < 0))
		return rc;
	if (limit_mtime(n) < 0 || (sync && fsync(fd) < 0) || fstat(fd, &n->st) < 0)
		return arfs_fail_errno(err, "cannot sync the new archive");
	source_guard(n->file, &n->st);
	return baseline_take(&n->baseline, n->file, &n->st,
	                     a->options.mounted ? BASELINE_FOR_MOUNT : BASELINE_FOR_COMMAND, err);
}

static void adopt_body(struct entry *e, struct source *plain, const struct placement *placed)
{
	struct body *body = &e->member.body;

	if (body_is_packed(body)) {
		body->extra->packed.file = plain;
		body->extra->packed.offset = placed->offset;
	} else if (!e->external) {
		source_unref(body->data.file);
		body->data.file = source_ref(plain);
		body->data.offset = placed->offset;
	}
	body->header_hash = placed->header_hash;
	body->header_size = placed->header_size;
	body->pad = placed->pad;
	body->flags = (body->flags & ~BODY_HAS_PAD) | (placed->has_pad ? BODY_HAS_PAD : 0);
}

void edition_adopt(struct edition *n)
{
	struct archive *a = n->archive;
	const struct placement *placed = n->plan.placements;

	for (size_t i = 0; i < a->part_count; i++) {
		struct part *part = &a->parts[i];

		for (struct entry *e = part->head.next; e != &part->head; e = e->next) {
			if (e->filled)
				adopt_body(e, n->plain, placed++);
			e->origin = e->filled ? e : NULL;
			e->committed = e->filled;
			e->moved = e->restamped = e->emptied = false;
		}
		part->library->has_index = n->layouts[i].indexed;
		part->library->foreign_table = NULL;
		part->index_damaged = part->index_stale = false;
	}
	source_unref(a->container.file);
	source_unref(a->container.plain);
	a->container.file = source_ref(n->file);
	a->container.plain = source_ref(n->plain);
	a->committed_before = true;
}

void edition_free(struct edition *n)
{
	for (size_t i = 0; n->copies && i < n->layouts[0].count; i++)
		source_unref(n->copies[i].body.data.file);
	for (size_t i = 0; n->layouts && i < n->archive->part_count; i++)
		layout_free(&n->layouts[i]);
	free(n->copies);
	free(n->layouts);
	container_free(&n->stand_in);
	plan_free(&n->plan);
	source_unref(n->file);
	source_unref(n->plain);
	close_fd(&n->site_fd);
}
