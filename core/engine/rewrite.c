#include "core/engine/rewrite.h"

#include "core/base/io.h"
#include "core/engine/notices.h"
#include "core/engine/private.h"
#include "core/engine/unpack_private.h"
#include "core/model/imports.h"
#include "core/model/index.h"
#include "core/model/thin.h"

#include <stdlib.h>

enum {
	SHARED_BLOCK = 4096
};

static bool is_rewritten_or_removed(const struct entry *e)
{
	return !e->live || e->unscanned;
}

int rewrite_index(struct rewrite *next, struct arfs_error *err)
{
	struct arfs *a = next->archive;
	int rc = 0;

	next->conflict = guard_has_conflict(a->guard);
	next->without_old_file = guard_has_lost_bytes(a->guard);
	/* These are from preparations that an edit has made useless. */
	notices_drop_stale(&a->held_notices, a->list, is_rewritten_or_removed, NULL);
	next->request_count = list_slice_count(a->list);
	next->requests = xcalloc(next->request_count, sizeof *next->requests);
	for (size_t i = 0; i < list_slice_count(a->list) && rc == 0; i++)
		rc = index_request(a->list, list_slice(a->list, i), &next->requests[i], err);
	return rc;
}

int rewrite_parts(struct rewrite *next, const struct commit_pause *pause, struct arfs_error *err)
{
	struct arfs *a = next->archive;

	/* A member is parsed once, but what the later steps say, each attempt says again. */
	if (next->is_ahead)
		notices_hold(&next->notices);
	if (!unpack_is_edited(a))
		return 0;
	int rc = package_prepare_build(unpack_package(a), err);

	if (rc < 0)
		return rc;
	commit_pause_begin(pause);
	rc = repack_build(&next->repack, a, next->without_old_file, err);
	commit_pause_end(pause);
	return rc;
}

static bool index_needs_writing(const struct rewrite *next)
{
	const struct arfs *a = next->archive;
	bool asked = a->options.index != INDEX_AUTO;

	for (size_t i = 0; i < list_slice_count(a->list); i++) {
		const struct slice *slice = list_slice(a->list, i);
		const struct library *lib = slice->library;

		if ((asked || (next->flags & COMMIT_REPAIR)) && index_is_outdated(slice))
			return true;
		if (asked && (lib->foreign_table || lib->has_index != next->requests[i].indexed))
			return true;
	}
	return false;
}

bool rewrite_changes_something(const struct rewrite *next)
{
	const struct arfs *a = next->archive;

	return (next->flags & COMMIT_FORCE) || a->arfile.unborn ||
	       repack_has_changes(&next->repack) ||
	       (arfs_is_edited(a) && list_is_edited(a->list)) ||
	       (!next->conflict && index_needs_writing(next));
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

/* Checks the names of the members that were added, and compresses those that were written. */
static int finish_new_members(struct arfs *a, struct slice *slice, struct arfs_error *err)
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

static void make_regular(struct rewrite *next)
{
	struct write_request *request = &next->requests[0];
	struct member **members = xcalloc(request->count, sizeof(struct member *));
	struct arfs_error ignored;

	container_init(&next->stand_in, dialect_default());
	next->copies = xcalloc(request->count, sizeof *next->copies);
	request->count = 0;
	for_each_entry(e, list_slice(next->archive->list, 0)) {
		const struct content *content = &e->member.content;
		struct member *copy = &next->copies[request->count];

		copy->name = content_member_name(next->archive->list, e);
		copy->content =
		        (struct content){ .symbols = content->symbols, .attrs = content->attrs };
		if (content_unopened(next->archive->list, e, &copy->content.data, &ignored) < 0)
			next->left_out++;
		else
			members[request->count++] = copy;
	}
	request_free(request);
	request->members = members;
}

static void leave_out_lost(struct rewrite *next, struct write_request *request)
{
	const struct source *lost = list_container(next->archive->list)->file;
	struct member **members = xcalloc(request->count, sizeof(struct member *));
	size_t kept = 0;

	for (size_t i = 0; i < request->count; i++)
		if (content_stored(&request->members[i]->content).file != lost)
			members[kept++] = request->members[i];
	next->left_out += request->count - kept;
	request_free(request);
	request->members = members;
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

int rewrite_plan(struct rewrite *next, struct arfs_error *err)
{
	struct arfs *a = next->archive;
	int rc;

	if (next->conflict && a->thin) {
		make_regular(next);
		return container_plan(&next->stand_in, next->requests, &next->plan, err);
	}
	repack_substitute(&next->repack, a, &next->requests[0]);
	for (size_t i = 0; i < list_slice_count(a->list); i++) {
		rc = finish_new_members(a, list_slice(a->list, i), err);
		if (rc < 0)
			return rc;
		if (next->without_old_file)
			leave_out_lost(next, &next->requests[i]);
	}
	rc = container_plan(list_container(a->list), next->requests, &next->plan, err);
	if (rc < 0)
		return rc;
	if (!a->options.reflink || list_container(a->list)->universal ||
	    !next->requests[0].indexed || !(list_dialect(a->list)->traits & DIALECT_PADS_INDEX))
		return 0;
	next->requests[0].index_padding =
	        padding_to_share(&next->plan, list_container(a->list)->file);
	plan_free(&next->plan);
	return container_plan(list_container(a->list), next->requests, &next->plan, err);
}

static int refuse_error(const struct rewrite *next, const char *error, struct arfs_error *err)
{
	if (!error || !(next->flags & COMMIT_REFUSE_ERRORS))
		return 0;
	return arfs_fail(err, EBADMSG, "%s", error);
}

int rewrite_check_library(struct rewrite *next, struct arfs_error *err)
{
	struct arfs *a = next->archive;

	if ((next->flags & COMMIT_NO_CHECKUP) || next->conflict)
		return 0;
	checkup_examine(&next->checkup, a->list, a->arfile.path,
	                next->flags & COMMIT_REFUSE_ERRORS ? EDIT_EXACT : EDIT_SAMPLED);
	return refuse_error(next, next->checkup.error, err);
}

int rewrite_check_package(struct rewrite *next, const struct commit_pause *pause,
                          struct arfs_error *err)
{
	struct arfs *a = next->archive;
	const struct package_edit edit = {
		.list = a->list,
		.path = a->arfile.path,
		.written = { next->plain, 0, next->plan.size },
		.package = a->unpacked ? unpack_package(a) : NULL,
		.build = a->unpacked ? &next->repack.build : NULL,
		.standing = &a->package_warnings,
		.monitor = container_monitor(&a->options.progress),
	};

	if ((next->flags & COMMIT_NO_CHECKUP) || next->conflict || a->thin)
		return 0;
	commit_pause_begin(pause);
	check_package_edit(&next->package_verdict, &edit);
	commit_pause_end(pause);
	/* A check that was cut short says only that. */
	if (progress_is_cancelled(&a->options.progress))
		return arfs_fail(err, ECANCELED, "cancelled");
	return refuse_error(next, package_verdict_new_error(&next->package_verdict), err);
}

bool rewrite_has_lost_bytes(const struct rewrite *next)
{
	return !next->without_old_file && guard_has_lost_bytes(next->archive->guard);
}
