#include "core/symbols/scan.h"

#include "core/base/parallel.h"
#include "core/base/view.h"

enum {
	OBJECTS_PER_THREAD = 16, /* fewer are not worth starting one */
	/* A thread takes a run of neighbours at a time, so that one read serves many small ones. */
	RUNS_WANTED = 32,
	LONGEST_RUN = 256,
	SMALL_OBJECT = 16 * 1024,
};

struct scan_state {
	const struct scan_job *job;
	atomic_size_t next;
	pthread_mutex_t lock; /* for `take`, the arena and the failure */
	size_t failed;        /* SIZE_MAX while there is none */
	struct arfs_error failure;
};

/* What a thread keeps from one object to the next. */
struct scan_worker {
	struct view view;
	struct window window; /* over the archive of the last object, with a reference */
	struct object_report report;
	struct object_attributes attributes;
	struct arfs_error err;
	size_t run; /* how many objects it takes at a time */
};

static void describe(struct scan_result *result, const struct arfs_error *unreadable)
{
	const struct object_report *report = result->report;

	result->unreadable = unreadable;
	result->object = (struct scanned_object){
		.symbols = cursor_over(report->symbols.data, report->symbols.size, 0),
		.attributes = result->object.attributes,
		.fault = unreadable ? unreadable->msg : NULL,
		.traits = report->traits,
		.damaged = unreadable && unreadable->code != ENOTSUP,
		.defines = report->count > 0,
		.linked = report->linked,
		.stripped = report->stripped,
	};
}

static int read_object(struct scan_worker *worker, struct extent content, struct cursor *bytes)
{
	struct window *window = &worker->window;
	const uint8_t *data;

	/* Only a guarded source knows its size. */
	if (worker->run == 1 || !content.size || content.size > SMALL_OBJECT ||
	    !content.file->guarded || content.size == content.file->size)
		return view_open(&worker->view, content, bytes, &worker->err);
	if (window->over.file != content.file) {
		source_unref(window->over.file);
		window_free(window);
		*window = (struct window){ .over = source_extent(source_ref(content.file)) };
	}
	int rc = window_view(window, content.offset, content.size, &data, &worker->err);

	*bytes = cursor_over(rc < 0 ? NULL : data, content.size, 0);
	return rc;
}

/* Fails only if the bytes cannot be read. */
static int parse(const struct scan_job *job, struct scan_worker *worker, struct extent content,
                 struct scan_result *result)
{
	struct cursor bytes;
	int rc = read_object(worker, content, &bytes);

	if (rc < 0)
		return rc;
	rc = object_scan(bytes, &worker->report, &worker->err);
	if (job->pool) {
		attributes_read_scanned(bytes, &worker->report.target, ATTRIBUTES_FOR_LINK,
		                        &worker->attributes);
		result->object.attributes = attributes_keep(job->pool, &worker->attributes);
	}
	describe(result, rc < 0 ? &worker->err : NULL);
	if (job->look)
		job->look(job->context, result, bytes);
	return view_close(&worker->view, &worker->err);
}

/* Nothing of an earlier object, or of bytes that were cut short, may stay in the report. */
static void describe_unread(const struct scan_job *job, struct scan_worker *worker,
                            struct scan_result *result)
{
	const struct object_attributes unknown = { .target.kind = OBJECT_UNEXAMINED };

	object_report_free(&worker->report);
	worker->report.traits = (struct object_traits){ .kind = OBJECT_UNEXAMINED };
	worker->report.target = unknown.target;
	result->object.attributes = job->pool ? attributes_keep(job->pool, &unknown) : NULL;
	describe(result, &worker->err);
}

/* Returns the room for the record's symbols, which the caller fills once it has let go of the lock.
 */
static void *keep(const struct scan_job *job, const struct scan_result *result)
{
	struct scanned_object *kept = &job->kept[result->number];
	void *room = arena_alloc(job->arena, result->object.symbols.end);

	*kept = result->object;
	kept->symbols.data = room;
	if (kept->fault)
		kept->fault = arena_copy(job->arena, kept->fault, strlen(kept->fault));
	return room;
}

static void hand_over(struct scan_state *state, const struct scan_result *result)
{
	const struct scan_job *job = state->job;
	struct arfs_error err;

	pthread_mutex_lock(&state->lock);
	void *room = job->kept ? keep(job, result) : NULL;

	if (job->take && job->take(job->context, result, &err) < 0 &&
	    result->number < state->failed) {
		state->failed = result->number;
		state->failure = err;
		state->next = job->count;
	}
	pthread_mutex_unlock(&state->lock);
	if (room && result->object.symbols.end)
		memcpy(room, result->object.symbols.data, result->object.symbols.end);
}

static void scan_one(struct scan_state *state, struct scan_worker *worker, size_t number)
{
	const struct scan_job *job = state->job;
	struct scan_result result = { .number = number, .report = &worker->report };
	struct extent content = { 0 };
	int rc = job->open(job->context, number, &content, &worker->err);

	if (rc == 0)
		rc = parse(job, worker, content, &result);
	source_unref(content.file);
	if (rc < 0)
		describe_unread(job, worker, &result);
	if (rc != SCAN_SKIP)
		hand_over(state, &result);
}

static void *work(void *argument)
{
	struct scan_state *state = argument;
	const struct scan_job *job = state->job;
	struct scan_worker worker = { .report = { .want_strength = job->want_strength,
		                                  .want_symbols = job->want_symbols,
		                                  .want_locals = job->want_locals,
		                                  .want_exports = job->want_exports,
		                                  .skip_names = job->skip_names } };
	size_t first;

	worker.run = min_u64(job->count / RUNS_WANTED + 1, LONGEST_RUN);
	while ((first = atomic_fetch_add(&state->next, worker.run)) < job->count)
		for (size_t i = first; i < first + worker.run && i < job->count; i++)
			scan_one(state, &worker, i);
	source_unref(worker.window.over.file);
	window_free(&worker.window);
	view_free(&worker.view);
	object_report_free(&worker.report);
	attributes_free(&worker.attributes);
	return NULL;
}

int scan_objects(const struct scan_job *job, struct arfs_error *err)
{
	struct scan_state state = { job, .lock = PTHREAD_MUTEX_INITIALIZER, .failed = SIZE_MAX };

	parallel_run(work, &state, job->count / OBJECTS_PER_THREAD);
	if (state.failed == SIZE_MAX)
		return 0;
	*err = state.failure;
	return error_result(err);
}
