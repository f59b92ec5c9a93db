/* gather_parse.c: parsing the gathered members on all cores.  One pass gives the index of the
 * result, the machines and the clashes, so the commit has nothing left to parse. */
#include "core/ops/gather.h"

#include "core/base/hash.h"
#include "core/base/parallel.h"
#include "core/base/view.h"
#include "core/format/base/symbol_set.h"
#include "core/ops/realm.h"

#include <pthread.h>

enum {
	MEMBERS_PER_THREAD = 16, /* fewer are not worth starting one */
};

struct job {
	struct gathering *g;
	atomic_size_t next;
	size_t end, done, total;
	pthread_mutex_t lock; /* for the arena, `done` and the failure */
	const struct gathered *failed;
	struct arfs_error failure;
};

static struct symbols keep(struct gathering *g, const struct buf *names, uint32_t count)
{
	return (struct symbols){ arena_copy(&g->arena, buf_text(names), names->size),
		                 (uint32_t)names->size, count };
}

/* Archivers disagree on optional symbols, and listing one changes what a linker loads.  So the
 * member keeps the choice that its own archiver made. */
static struct symbols keep_as_chosen(struct gathering *g, const struct gathered *m,
                                     const struct object_report *report)
{
	const struct symbols all = symbols_in_buf(&report->names, report->count);
	struct table optional = { 0 }, listed = { 0 };
	AUTO_BUF struct buf names = { 0 };
	uint32_t count = 0;

	symbol_set_add(&optional, symbols_in_buf(&report->optional_names, report->optional));
	symbol_set_add(&listed, m->copy.known.symbols);
	for (const char *name = symbols_next(all, NULL); name; name = symbols_next(all, name)) {
		if (symbol_set_has(&optional, name) && !symbol_set_has(&listed, name))
			continue;
		buf_add(&names, name, strlen(name) + 1);
		count++;
	}
	table_free(&optional);
	table_free(&listed);
	return keep(g, &names, count);
}

static void take_symbols(struct gathering *g, struct gathered *m,
                         const struct object_report *report)
{
	struct known_content *known = &m->copy.known;

	if (g->want_strength)
		m->strong = keep(g, &report->strong_names, report->strong);
	if (g->want_symbols)
		m->symbols =
		        cursor_over(keep(g, &report->symbols, 0).names, report->symbols.size, 0);
	/* With no choice to keep, the commit parses it again by the rules of the new archive. */
	if (report->optional && !m->was_indexed)
		return;
	/* Usually the old index is right, and nothing has to be copied. */
	if (!symbols_equal(known->symbols, symbols_in_buf(&report->names, report->count)))
		known->symbols = keep_as_chosen(g, m, report);
	known->traits = report->traits;
	known->dialect_flags = 0;
	known->scanned = true;
}

enum outcome {
	PARSED,
	NOT_UNDERSTOOD,
	FAILED, /* *err says why */
};

static enum outcome parse(const struct gathering *g, struct gathered *m, struct view *view,
                          struct object_report *report, struct arfs_error *err)
{
	struct cursor bytes;

	if (view_open(view, m->copy.data, &bytes, err) < 0)
		return FAILED;
	int rc = object_scan(bytes, report, err);

	if (g->want_hashes)
		m->hash = hash_bytes(bytes.data, bytes.end, 0);
	if (view_close(view, err) < 0)
		return FAILED;
	m->traits = report->traits;
	m->target = report->target;
	m->realm = realm_of(m->arch, report);
	/* A member of a library is kept whatever it holds, but a loose object was asked for. */
	if (rc == -EBADMSG && !m->holder) {
		error_prefix(err, "the object is damaged, so compile it again");
		return FAILED;
	}
	if (rc < 0 || report->traits.kind == OBJECT_NONE)
		return NOT_UNDERSTOOD;
	return PARSED;
}

static void *work(void *argument)
{
	struct job *job = argument;
	struct gathering *g = job->g;
	struct object_report report = { .want_strength = g->want_strength,
		                        .want_symbols = g->want_symbols };
	struct view view = { 0 };
	struct arfs_error err;

	for (size_t i = job->next++; i < job->end; i = job->next++) {
		struct gathered *m = &g->members[i];
		enum outcome outcome = parse(g, m, &view, &report, &err);

		pthread_mutex_lock(&job->lock);
		if (outcome == PARSED)
			take_symbols(g, m, &report);
		/* The first in link order is reported, whichever thread gets there first. */
		if (outcome == FAILED && (!job->failed || m < job->failed)) {
			job->failed = m;
			job->failure = err;
			job->next = job->end;
		}
		if (g->progress.report)
			g->progress.report(g->progress.context, ++job->done, job->total);
		pthread_mutex_unlock(&job->lock);
	}
	view_free(&view);
	object_report_free(&report);
	return NULL;
}

int gather_parse(struct gathering *g, size_t first, size_t end, struct arfs_error *err)
{
	struct job job = { .g = g,
		           .next = first,
		           .end = end,
		           .total = end - first,
		           .lock = PTHREAD_MUTEX_INITIALIZER };
	AUTO_BUF struct buf name = { 0 };

	parallel_run(work, &job, job.total / MEMBERS_PER_THREAD);
	if (!job.failed)
		return 0;
	gathered_describe(job.failed, &name);
	return arfs_fail(err, job.failure.code, "%s: %s", buf_text(&name), job.failure.msg);
}
