/* level.c: the start of the data is decoded, and encoded again at each level in question.  The
 * measure is how much a decoder has read when a fixed amount has come out.  With the library that
 * wrote the data, the right level gives the same figure; with another, a similar one. */
#include "core/codec/level.h"

#include "core/codec/pump.h"

#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

enum {
	SMALLEST_SAMPLE = 32 * 1024,
	SAMPLE = 2 * PUMP_BLOCK,
	MEASURING_STEP = 16,
	CLEARLY_TIGHTER_PERCENT = 3,
	MANY_LEVELS = 12,
	ROUGH_STEP = 3,
};

struct trial {
	struct compression how;
	struct codec_monitor monitor;
	struct extent sample;
};

/* The figures of a trial are no progress of the job, so the monitor is only asked whether to go
 * on. */
static bool proceed(void *context, uint64_t done, uint64_t total)
{
	const struct codec_monitor *monitor = context;

	(void)done;
	return !monitor->proceed || monitor->proceed(monitor->context, 0, total);
}

/* Decodes until `max_end` would be passed, and returns how much has been read by then. */
static uint64_t decode_start(const struct codec *codec, struct extent encoded, struct sink *to,
                             uint64_t max_end, size_t step)
{
	struct codec_job job = { .from = encoded, .to = to, .max_end = max_end };
	AUTO_FREE struct pump *p = pump_new(codec, &job);
	struct arfs_error ignored;

	p->step = step;
	const int rc = codec->ops->decode(p, &ignored);

	return rc == 0 || rc == -EFBIG ? pump_position(p) : 0;
}

/* Only the sample's first half counts, since an encoder looks ahead.  Returns 0 on failure. */
static int64_t measure(const struct trial *trial, struct extent encoded)
{
	struct sink nowhere = { -1, 0 };

	return (int64_t)decode_start(trial->how.codec, encoded, &nowhere,
	                             trial->sample.size / 2 - 1, MEASURING_STEP);
}

static int64_t measure_level(struct trial *trial, int level)
{
	AUTO_SOURCE struct source *file = source_from_fd(memfd_create("trial", MFD_CLOEXEC));
	struct sink to = { file->fd, 0 };
	struct codec_job job = { .from = trial->sample,
		                 .to = &to,
		                 .monitor = { proceed, &trial->monitor } };
	AUTO_FREE struct pump *p = pump_new(trial->how.codec, &job);
	struct arfs_error ignored;

	trial->how.level = level;
	if (trial->how.codec->ops->encode(p, trial->how, &ignored) < 0)
		return 0;
	return measure(trial, (struct extent){ file, 0, to.end });
}

/* The guess wins a tie.  The other levels are tried from the quickest up.  A header that hints at
 * nothing is that of a small zstd frame, whose settings were fitted to its size.  No trial matches
 * those exactly, so a few levels are enough, and a near one ends the search. */
static int find_nearest(struct trial *trial, int64_t wanted)
{
	const struct compression *how = &trial->how;
	const bool is_rough = !how->window && how->highest_level - how->lowest_level > MANY_LEVELS;
	const int64_t tolerance = is_rough ? wanted / 100 : 0;
	const int guess = how->level;
	int64_t size = measure_level(trial, guess), least_miss = llabs(size - wanted);
	int best = guess;

	for (int level = how->lowest_level;
	     size && least_miss > tolerance && level <= how->highest_level;
	     level += is_rough ? ROUGH_STEP : 1) {
		if (level == guess)
			continue;
		size = measure_level(trial, level);
		if (size && llabs(size - wanted) < least_miss) {
			least_miss = llabs(size - wanted);
			best = level;
		}
		if (size * 100 < wanted * (100 - CLEARLY_TIGHTER_PERCENT))
			break;
	}
	return best;
}

int level_by_trial(struct compression how, struct extent encoded, struct codec_monitor monitor)
{
	AUTO_SOURCE struct source *file = source_from_fd(memfd_create("sample", MFD_CLOEXEC));
	struct sink to = { file->fd, 0 };

	if (file->fd < 0 || !decode_start(how.codec, encoded, &to, SAMPLE, PUMP_BLOCK / 32) ||
	    to.end < SMALLEST_SAMPLE || ftruncate(file->fd, (off_t)to.end) < 0)
		return how.level;
	struct trial trial = { how, monitor, { file, 0, to.end } };
	const int64_t wanted = measure(&trial, encoded);

	return wanted ? find_nearest(&trial, wanted) : how.level;
}
