/* rewrite.c: the members' new bytes.
 *
 * New bytes go to one scratch file, so memory does not grow with the members' size.  Long ranges
 * that do not change stay in the input, from where the writer copies them once. */
#include "core/base/io.h"
#include "core/base/overlay.h"
#include "core/ops/rename/private.h"
#include "core/symbols/scan.h"

#include <stdlib.h>

enum {
	LONG_RANGE = 4 * 1024
};

struct rewrite_pass {
	struct rename_job *job;
	size_t done;
	struct source *scratch;
	pthread_mutex_t lock; /* for the size of that */
	uint64_t scratch_size;
};

/* A new member, as ranges of the old one and of `fresh`. */
struct parts {
	struct part {
		uint64_t at, size;
		bool is_fresh;
	} items[2 * MAX_OBJECT_EDITS + 1];
	size_t count;
	struct buf fresh;
};

static void add_fresh(struct parts *parts, const void *bytes, size_t size)
{
	if (!size)
		return;
	if (!parts->count || !parts->items[parts->count - 1].is_fresh)
		parts->items[parts->count++] = (struct part){ parts->fresh.size, 0, true };
	parts->items[parts->count - 1].size += size;
	buf_add(&parts->fresh, bytes, size);
}

static void add_unchanged(struct parts *parts, struct cursor old, uint64_t at, uint64_t end)
{
	if (end - at < LONG_RANGE)
		add_fresh(parts, old.data + at, end - at);
	else
		parts->items[parts->count++] = (struct part){ at, end - at, false };
}

static void list_parts(struct parts *parts, struct cursor old, const struct object_edits *edits)
{
	uint64_t at = 0;

	for (size_t i = 0; i < edits->count; i++) {
		const struct object_edit *edit = &edits->items[i];

		add_unchanged(parts, old, at, edit->at);
		add_fresh(parts, edit->bytes.data, edit->bytes.size);
		at = edit->at + edit->removed;
	}
	add_unchanged(parts, old, at, old.end);
}

static struct extent extent_of(struct part part, struct extent old, struct extent fresh)
{
	struct extent from = part.is_fresh ? fresh : old;

	return (struct extent){ from.file, from.offset + part.at, part.size };
}

/* The caller drops the reference in the result. */
static struct extent join_parts(const struct parts *parts, struct extent old, struct extent fresh)
{
	struct extent first = extent_of(parts->items[0], old, fresh);

	if (parts->count == 1) {
		source_ref(first.file);
		return first;
	}
	struct overlay *joined = overlay_new(first);

	for (size_t i = 1; i < parts->count; i++)
		overlay_add(joined, (struct patch){ joined->source.size,
		                                    extent_of(parts->items[i], old, fresh) });
	return source_extent(&joined->source);
}

static struct symbols rename_entries(const struct renaming *renaming, struct symbols old,
                                     struct buf *names)
{
	for (const char *text = symbols_next(old, NULL); text; text = symbols_next(old, text)) {
		struct name name = name_of_text(text);

		if (renaming->changes_listed(renaming->context, name))
			naming_add(&renaming->naming, name, names);
		else
			buf_add_text(names, text);
		buf_fill(names, 0, 1);
	}
	return symbols_in_buf(names, old.count);
}

static int store(struct rewrite_pass *pass, const struct rename_member *member,
                 const struct parts *parts, struct arfs_error *err)
{
	struct gathered *gathered = member->gathered;
	AUTO_BUF struct buf names = { 0 };

	pthread_mutex_lock(&pass->lock);
	struct extent fresh = { pass->scratch, pass->scratch_size, parts->fresh.size };

	pass->scratch_size += fresh.size;
	pthread_mutex_unlock(&pass->lock);
	if (io_write(pass->scratch->fd, parts->fresh.data, fresh.size, fresh.offset) < 0)
		return arfs_fail_errno(err, "cannot write a scratch file in $TMPDIR or /var/tmp");
	struct extent joined = join_parts(parts, gathered->copy.data, fresh);
	struct symbols entries =
	        rename_entries(&member->library->renaming, gathered->copy.known.symbols, &names);

	gathered_rewrite(pass->job->gathering, gathered, joined,
	                 gathered->copy.known.scanned ? &entries : NULL);
	source_unref(joined.file);
	return 0;
}

static int open_member(void *context, size_t number, struct extent *bytes, struct arfs_error *err)
{
	const struct gathered *member =
	        ((struct rewrite_pass *)context)->job->members[number].gathered;

	(void)err;
	if (member->dropped)
		return SCAN_SKIP;
	*bytes = member->copy.data;
	source_ref(bytes->file);
	return 0;
}

static void rewrite_member(void *context, const struct scan_result *result, struct cursor bytes)
{
	struct rewrite_pass *pass = context;
	struct rename_member *member = &pass->job->members[result->number];
	struct object_edits edits = { 0 };
	struct parts parts = { 0 };
	struct arfs_error err;
	int rc = object_rename(bytes, &member->library->renaming, &edits, &err);

	if (rc == 0 && edits.count) {
		list_parts(&parts, bytes, &edits);
		rc = store(pass, member, &parts, &err);
	}
	if (rc < 0)
		member->failure = memcpy(xmalloc(sizeof err), &err, sizeof err);
	object_edits_free(&edits);
	buf_free(&parts.fresh);
}

static int finish_member(void *context, const struct scan_result *result, struct arfs_error *err)
{
	struct rewrite_pass *pass = context;
	const struct rename_job *job = pass->job;
	const struct progress *progress = &job->gathering->progress;
	const struct rename_member *member = &job->members[result->number];

	if (progress->report)
		progress->report(progress->context, ++pass->done, job->count);
	if (!member->failure && !result->unreadable)
		return 0;
	*err = result->unreadable ? *result->unreadable : *member->failure;
	if (err->code == EBADMSG)
		error_advise(err, DAMAGE_ADVICE);
	return member_blame(member->gathered, err);
}

int rewrite_members(struct rename_job *job, struct arfs_error *err)
{
	int fd = io_scratch(-1);
	struct stat written;

	if (fd < 0)
		return arfs_fail_errno(err, "cannot make a scratch file in $TMPDIR or /var/tmp");
	AUTO_SOURCE struct source *scratch = source_from_fd(fd);
	struct rewrite_pass pass = { .job = job,
		                     .scratch = scratch,
		                     .lock = PTHREAD_MUTEX_INITIALIZER };
	const struct scan_job scan = {
		.count = job->count,
		.context = &pass,
		.open = open_member,
		.look = rewrite_member,
		.take = finish_member,
	};
	int rc = scan_objects(&scan, err);

	/* Only a guarded file is read ahead. */
	if (fstat(fd, &written) == 0)
		source_guard(scratch, &written);
	return rc;
}
