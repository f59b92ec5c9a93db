#include "core/model/scan.h"

#include "core/model/content.h"
#include "core/model/index_rules.h"
#include "core/model/list_private.h"

struct entry_scan {
	const struct member_list *list;
	const struct member_scan *scan;
	const struct entry *const *entries;
	size_t count, done;
	struct index_rules *rules; /* one for each slice */
};

static int open_entry(void *context, size_t number, struct extent *bytes, struct arfs_error *err)
{
	const struct entry_scan *job = context;

	return content_open(job->list, job->entries[number], bytes, err);
}

static int take_entry(void *context, const struct scan_result *result, struct arfs_error *err)
{
	struct entry_scan *job = context;
	const struct member_list *list = job->list;
	const struct progress *progress = &list->options.progress;
	const struct entry *e = job->entries[result->number];

	/* A thin member whose file cannot be read is no fault of the archive. */
	if (result->object.traits.kind == OBJECT_UNEXAMINED && !e->external) {
		*err = *result->unreadable;
		error_prefix(err, "%s", e->member.name);
		return error_result(err);
	}
	if (job->scan->for_index)
		index_rules_apply(&job->rules[e->slice], list, list->slices[e->slice],
		                  result->report);
	if (job->scan->take)
		job->scan->take(job->scan->context, e, result->report, result->unreadable);
	if (progress->report && !job->scan->quiet)
		progress->report(progress->context, ++job->done, job->count);
	return 0;
}

int scan_entries(const struct member_list *list, const struct entry *const *entries, size_t count,
                 const struct member_scan *scan, struct arfs_error *err)
{
	AUTO_FREE struct index_rules *rules = xcalloc(list->slice_count, sizeof *rules);
	struct entry_scan state = { list, scan, entries, count, .rules = rules };
	const struct scan_job job = {
		.count = count,
		.context = &state,
		.open = open_entry,
		.take = take_entry,
		.want_strength = scan->want_strength,
		.want_symbols = scan->want_symbols,
		.want_locals = scan->want_locals,
		.skip_names = !scan->take,
		.pool = scan->pool,
		.kept = scan->kept,
		.arena = scan->arena,
	};

	return scan_objects(&job, err);
}

int scan_members(const struct member_list *list, const struct slice *slice,
                 const struct member_scan *scan, struct arfs_error *err)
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
