#include "core/edit/scan.h"

#include "core/base/parallel.h"
#include "core/base/view.h"

#include <pthread.h>

enum {
	ENTRIES_PER_THREAD = 16, /* fewer are not worth starting one */
};

struct job {
	const struct archive *archive;
	const struct scan *scan;
	struct entry *const *entries;
	size_t count;
	atomic_size_t next;
	pthread_mutex_t lock; /* for `take` and what follows */
	size_t done;
	struct arfs_error failure;
};

/* Returns 1 with the reason in *err where only this member is at fault. */
static int parse(const struct archive *a, const struct entry *e, struct view *view,
                 struct object_report *report, struct arfs_error *err)
{
	struct extent content = { 0 };
	struct cursor bytes;
	int unreadable = 0, rc = archive_content(a, e, &content, err);

	report->traits = (struct object_traits){ .kind = OBJECT_UNEXAMINED };
	if (rc == 0 && (rc = view_open(view, content, &bytes, err)) == 0) {
		unreadable = object_scan(bytes, report, err) < 0;
		rc = view_close(view, err);
	}
	source_unref(content.file);
	return rc == 0 ? unreadable : e->external ? 1 : rc;
}

static void *work(void *argument)
{
	struct job *job = argument;
	const struct progress *progress = &job->archive->options.progress;
	struct object_report report = { .want_strength = job->scan->want_strength };
	struct view view = { 0 };
	struct arfs_error err;

	for (size_t i; (i = job->next++) < job->count;) {
		struct entry *e = job->entries[i];
		int rc = parse(job->archive, e, &view, &report, &err);

		pthread_mutex_lock(&job->lock);
		if (rc < 0) {
			error_prefix(&err, "%s", e->member.name);
			job->failure = err;
			job->next = job->count;
		} else {
			job->scan->take(job->scan->context, e, &report, rc ? &err : NULL);
		}
		if (progress->report)
			progress->report(progress->context, ++job->done, job->count);
		pthread_mutex_unlock(&job->lock);
	}
	view_free(&view);
	object_report_free(&report);
	return NULL;
}

int scan_entries(const struct archive *a, struct entry *const *entries, size_t count,
                 const struct scan *scan, struct arfs_error *err)
{
	struct job job = { a, scan, entries, count, .lock = PTHREAD_MUTEX_INITIALIZER };

	parallel_run(work, &job, count / ENTRIES_PER_THREAD);
	if (!job.failure.code)
		return 0;
	*err = job.failure;
	return error_result(err);
}

int scan_members(const struct archive *a, const struct part *part, const struct scan *scan,
                 struct arfs_error *err)
{
	AUTO_FREE struct entry **all = xcalloc(part->count, sizeof(struct entry *));
	size_t count = 0;

	for_each_entry(e, part)
		all[count++] = e;
	return scan_entries(a, all, count, scan, err);
}

int scan_kind(const struct archive *a, struct entry *e, struct arfs_error *err)
{
	struct object_traits *traits = &e->member.body.traits;
	uint8_t head[OBJECT_MAGIC_SIZE];
	struct extent content = { 0 };

	if (traits->kind != OBJECT_UNEXAMINED)
		return 0;
	int rc = archive_content(a, e, &content, err);
	size_t size = min_u64(content.size, sizeof head);

	if (rc == 0 && (rc = extent_read(content, 0, head, size, err)) == 0)
		traits->kind = (uint8_t)object_identify(cursor_over(head, size, 0));
	source_unref(content.file);
	return e->external ? 0 : rc;
}
