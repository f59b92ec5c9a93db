#include "core/codec/pump.h"

#include "core/base/io.h"

#include <assert.h>
#include <sched.h>
#include <string.h>

enum {
	MAX_THREADS = 16
};

struct pump *pump_new(const struct codec *codec, struct codec_job *job)
{
	struct pump *p = xmalloc(sizeof *p);

	p->codec = codec;
	p->job = job;
	p->taken = 0;
	p->end = job->from.size;
	p->queued = 0;
	p->step = PUMP_BLOCK;
	p->next = p->in;
	p->available = 0;
	return p;
}

int pump_report(const struct pump *p, struct arfs_error *err)
{
	const struct codec_monitor *m = &p->job->monitor;

	if (m->proceed && !m->proceed(m->context, pump_position(p) - p->queued, p->job->from.size))
		return arfs_fail(err, ECANCELED, "the work on the %s data was cancelled",
		                 p->codec->name);
	return 0;
}

int pump_fill(struct pump *p, struct arfs_error *err)
{
	size_t size = min_u64(p->end - p->taken, p->step);

	if (p->available || !size)
		return 0;
	p->next = p->in;
	p->available = size;
	p->taken += size;
	return extent_read(p->job->from, p->taken - size, p->in, size, err);
}

void pump_leave(struct pump *p, size_t left)
{
	assert(left <= p->available);
	p->next += p->available - left;
	p->available = left;
}

uint64_t pump_position(const struct pump *p)
{
	return p->taken - p->available;
}

bool pump_is_last(const struct pump *p)
{
	return p->taken == p->end;
}

int pump_put_encoded(struct pump *p, const void *data, size_t size, struct arfs_error *err)
{
	struct sink *to = p->job->to;

	if (io_write(to->fd, data, size, to->end) < 0)
		return arfs_fail_errno(err, "cannot write");
	to->end += size;
	return pump_report(p, err);
}

int pump_put_decoded(struct pump *p, size_t size, struct arfs_error *err)
{
	struct sink *to = p->job->to;
	bool is_hole = !size || (!p->out[0] && memcmp(p->out, p->out + 1, size - 1) == 0);

	if (to->end + size > p->job->max_end)
		return pump_fail_limit(p, err);
	if (!is_hole && to->fd >= 0 && io_write(to->fd, p->out, size, to->end) < 0)
		return arfs_fail_errno(err, "cannot write a scratch file");
	to->end += size;
	return pump_report(p, err);
}

int pump_decode(struct pump *p, decoder_step *step, void *decoder, struct arfs_error *err)
{
	for (int ended = 0; !ended;) {
		size_t size = 0;

		if (pump_fill(p, err) < 0)
			return error_result(err);
		ended = step(p, decoder, &size, err);
		if (ended < 0 || pump_put_decoded(p, size, err) < 0)
			return error_result(err);
		if (!ended && pump_is_last(p) && !p->available && size < PUMP_BLOCK)
			return pump_fail_cut_short(p, err);
	}
	return 0;
}

int pump_fail_damaged(const struct pump *p, struct arfs_error *err)
{
	return arfs_damaged(err, p->job->from.offset + pump_position(p), "the %s data is damaged",
	                    p->codec->name);
}

int pump_fail_cut_short(const struct pump *p, struct arfs_error *err)
{
	return arfs_damaged(err, p->job->from.offset + p->job->from.size,
	                    "the %s data is cut short", p->codec->name);
}

int pump_fail_limit(const struct pump *p, struct arfs_error *err)
{
	return arfs_fail(err, EFBIG,
	                 "the %s data expands past the limit of 2 GiB or %d times the file's size, "
	                 "whichever is more",
	                 p->codec->name, CODEC_MAX_RATIO);
}

int pump_fail_window(const struct pump *p, struct arfs_error *err)
{
	return arfs_fail(err, EFBIG,
	                 "the %s data needs a window past the limit of %d MiB; compress it again "
	                 "with a smaller one",
	                 p->codec->name, 1 << (CODEC_MAX_WINDOW_LOG - 20));
}

int pump_fail_library(const struct pump *p, int status, struct arfs_error *err)
{
	return arfs_fail(err, ENOMEM, "the %s library lacks memory or threads (its error %d)",
	                 p->codec->name, status);
}

unsigned pump_threads(void)
{
	cpu_set_t cores;

	if (sched_getaffinity(0, sizeof cores, &cores) < 0)
		return 1;
	return (unsigned)min_u64((uint64_t)CPU_COUNT(&cores), MAX_THREADS);
}
