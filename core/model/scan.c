#include "core/model/scan.h"

#include "core/base/parallel.h"
#include "core/base/view.h"
#include "core/model/content.h"
#include "core/model/index_rules.h"
#include "core/model/list_private.h"

#include <pthread.h>

enum {
	ENTRIES_PER_THREAD = 16, /* fewer are not worth starting one */
};

struct job {
	const struct member_list *list;
	const struct scan *scan;
	const struct entry *const *entries;
	size_t count;
	atomic_size_t next;
	pthread_mutex_t lock; /* for `take` and what follows */
	size_t done;
	struct index_rules *rules; /* one for each slice */
	struct arfs_error failure;
};

enum outcome {
	PARSED,
	MEMBER_UNREADABLE,
	ARCHIVE_UNREADABLE,
};

/* Gives the reason in *err for any outcome but PARSED. */
static enum outcome parse(const struct member_list *list, const struct entry *e, struct view *view,
                          struct object_report *report, struct arfs_error *err)
{
	enum outcome outcome = PARSED;
	struct extent content = { 0 };
	struct cursor bytes;
	int rc = content_open(list, e, &content, err);

	if (rc == 0)
		rc = view_open(view, content, &bytes, err);
	if (rc == 0) {
		if (object_scan(bytes, report, err) < 0)
			outcome = MEMBER_UNREADABLE;
		rc = view_close(view, err);
	}
	source_unref(content.file);
	if (rc == 0)
		return outcome;
	/* Nothing of an earlier member, or of bytes that were cut short, may stay in the report. */
	object_report_free(report);
	report->traits = (struct object_traits){ .kind = OBJECT_UNEXAMINED };
	report->target = (struct object_target){ .kind = OBJECT_UNEXAMINED };
	if (e->external)
		return MEMBER_UNREADABLE;
	return ARCHIVE_UNREADABLE;
}

static void *work(void *argument)
{
	struct job *job = argument;
	const struct member_list *list = job->list;
	const struct scan *scan = job->scan;
	const struct progress *progress = &list->options.progress;
	struct object_report report = { .want_strength = scan->want_strength,
		                        .want_symbols = scan->want_symbols };
	struct view view = { 0 };
	struct arfs_error err;

	for (size_t i = job->next++; i < job->count; i = job->next++) {
		const struct entry *e = job->entries[i];
		enum outcome outcome = parse(list, e, &view, &report, &err);

		pthread_mutex_lock(&job->lock);
		if (outcome == ARCHIVE_UNREADABLE) {
			error_prefix(&err, "%s", e->member.name);
			job->failure = err;
			job->next = job->count;
		} else {
			if (scan->for_index)
				index_rules_apply(&job->rules[e->slice], list,
				                  list->slices[e->slice], &report);
			scan->take(scan->context, e, &report, outcome == PARSED ? NULL : &err);
		}
		if (progress->report)
			progress->report(progress->context, ++job->done, job->count);
		pthread_mutex_unlock(&job->lock);
	}
	view_free(&view);
	object_report_free(&report);
	return NULL;
}

int scan_entries(const struct member_list *list, const struct entry *const *entries, size_t count,
                 const struct scan *scan, struct arfs_error *err)
{
	AUTO_FREE struct index_rules *rules = xcalloc(list->slice_count, sizeof *rules);
	struct job job = {
		.list = list,
		.scan = scan,
		.entries = entries,
		.count = count,
		.lock = PTHREAD_MUTEX_INITIALIZER,
		.rules = rules,
	};

	parallel_run(work, &job, count / ENTRIES_PER_THREAD);
	if (!job.failure.code)
		return 0;
	*err = job.failure;
	return error_result(err);
}

int scan_members(const struct member_list *list, const struct slice *slice, const struct scan *scan,
                 struct arfs_error *err)
{
	AUTO_FREE const struct entry **all = xcalloc(slice->count, sizeof(const struct entry *));
	size_t count = 0;

	for_each_entry(e, slice)
		all[count++] = e;
	return scan_entries(list, all, count, scan, err);
}

int scan_kind(const struct member_list *list, const struct entry *e, struct arfs_error *err)
{
	struct object_traits *traits = &entry_edit(e)->member.content.traits;
	uint8_t head[OBJECT_MAGIC_SIZE];
	struct extent content = { 0 };

	if (traits->kind != OBJECT_UNEXAMINED)
		return 0;
	int rc = content_open(list, e, &content, err);
	size_t size = min_u64(content.size, sizeof head);

	if (rc == 0)
		rc = extent_read(content, 0, head, size, err);
	if (rc == 0)
		traits->kind = (uint8_t)object_identify(cursor_over(head, size, 0));
	source_unref(content.file);
	/* A thin member whose file is missing is no fault of the archive. */
	return e->external ? 0 : rc;
}
