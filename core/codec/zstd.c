/* zstd.c: Zstandard, by libzstd. */
#include "core/base/cursor.h"
#include "core/codec/pump.h"

#include <unistd.h>
#include <zstd.h>
#include <zstd_errors.h>

enum {
	USUAL_LEVEL = 3,
	FIRST_SLOW_LEVEL = 9,
	FIRST_ULTRA_LEVEL = 20,
	DESCRIPTOR_AT = 4,
	HAS_CHECKSUM = 0x04,
	SINGLE_SEGMENT = 0x20, /* the frame states no window */
	WINDOW_AT = 5,
	LONG_WINDOW = 16 << 20, /* below the ultra levels, only `zstd --long` has one this large */
	/* Workers take jobs of four windows.  On less than this they would gain little. */
	WORTH_SLOW_WORKERS = 48 << 20,
};

/* The level is not stored, but each has its window. */
static void guess_level(struct compression *how, int window_log)
{
	static const struct {
		int window_log, level, lowest, highest;
	} guesses[] = {
		{ 19, 1, 1, 1 },    { 20, 2, 2, 2 },   { 21, 3, 3, 8 },   { 22, 9, 9, 16 },
		{ 23, 19, 19, 19 }, { 25, 20, 1, 20 }, { 26, 21, 1, 21 }, { 27, 22, 1, 22 },
	};

	how->lowest_level = 1;
	how->highest_level = FIRST_ULTRA_LEVEL - 1;
	for (size_t i = 0; i < COUNT_OF(guesses); i++) {
		if (guesses[i].window_log != window_log)
			continue;
		how->level = guesses[i].level;
		how->lowest_level = guesses[i].lowest;
		how->highest_level = guesses[i].highest;
	}
}

static bool probe(const uint8_t *head, size_t size, struct compression *how)
{
	struct cursor c = cursor_over(head, size, 0);
	uint64_t magic = cursor_le(&c, 4);
	int window_log = head[DESCRIPTOR_AT] & SINGLE_SEGMENT ? 0 : 10 + (head[WINDOW_AT] >> 3);

	/* pzstd starts with a frame that decoders skip. */
	if (magic != ZSTD_MAGICNUMBER)
		return (magic & ZSTD_MAGIC_SKIPPABLE_MASK) == ZSTD_MAGIC_SKIPPABLE_START;
	guess_level(how, window_log);
	if (window_log && window_log <= CODEC_MAX_WINDOW_LOG)
		how->window = UINT32_C(1) << window_log;
	if (!(head[DESCRIPTOR_AT] & HAS_CHECKSUM))
		how->check = CHECK_NONE;
	return true;
}

static uint64_t declared_size(struct extent data, const uint8_t *head)
{
	uint64_t size = ZSTD_getFrameContentSize(head, min_u64(data.size, CODEC_HEAD_SIZE));

	if (size == ZSTD_CONTENTSIZE_UNKNOWN || size == ZSTD_CONTENTSIZE_ERROR)
		return 0;
	return size;
}

static int fail_decoding(const struct pump *p, size_t status, struct arfs_error *err)
{
	ZSTD_ErrorCode code = ZSTD_getErrorCode(status);

	if (code == ZSTD_error_frameParameter_windowTooLarge)
		return pump_fail_window(p, err);
	if (code == ZSTD_error_memory_allocation)
		return pump_fail_library(p, (int)code, err);
	return pump_fail_damaged(p, err);
}

static int decode_step(struct pump *p, void *decoder, size_t *size, struct arfs_error *err)
{
	ZSTD_inBuffer in = { p->next, p->available, 0 };
	ZSTD_outBuffer out = { p->out, PUMP_BLOCK, 0 };
	size_t wanted = ZSTD_decompressStream(decoder, &out, &in);

	if (ZSTD_isError(wanted))
		return fail_decoding(p, wanted, err);
	pump_leave(p, in.size - in.pos);
	*size = out.pos;
	return !wanted;
}

static int decode(struct pump *p, struct arfs_error *err)
{
	ZSTD_DCtx *context = ZSTD_createDCtx();

	if (!context)
		return pump_fail_library(p, ZSTD_error_memory_allocation, err);
	ZSTD_DCtx_setParameter(context, ZSTD_d_windowLogMax, CODEC_MAX_WINDOW_LOG);
	int rc = pump_decode(p, decode_step, context, err);

	ZSTD_freeDCtx(context);
	return rc;
}

/* The library learns of the end only after the last byte.  Told earlier, it would shrink the window
 * to fit a small input, and the frame would no longer hint at its level. */
static int run_encoder(struct pump *p, ZSTD_CCtx *context, struct arfs_error *err)
{
	int rc;

	while ((rc = pump_fill(p, err)) == 0) {
		ZSTD_EndDirective step = p->available ? ZSTD_e_continue : ZSTD_e_end;
		ZSTD_inBuffer in = { p->next, p->available, 0 };
		ZSTD_outBuffer out = { p->out, PUMP_BLOCK, 0 };
		size_t unflushed = ZSTD_compressStream2(context, &out, &in, step);

		if (ZSTD_isError(unflushed))
			return pump_fail_library(p, (int)ZSTD_getErrorCode(unflushed), err);
		pump_leave(p, in.size - in.pos);
		rc = pump_put_encoded(p, p->out, out.pos, err);
		if (rc < 0 || (step == ZSTD_e_end && !unflushed))
			break;
	}
	return rc;
}

/* A worker cannot be stopped, and at a slow level its job takes seconds.  So a cancelled encoder is
 * left to a thread that waits for its workers, which touch nothing but the library's own memory.
 * The next such encoder starts only after that, or they would pile up. */
static atomic_uint abandoned_encoders;

static void *free_abandoned(void *context)
{
	ZSTD_freeCCtx(context);
	abandoned_encoders--;
	return NULL;
}

static void abandon(ZSTD_CCtx *context)
{
	pthread_t thread;

	abandoned_encoders++;
	if (pthread_create(&thread, NULL, free_abandoned, context) == 0)
		pthread_detach(thread);
	else
		free_abandoned(context);
}

/* The library's output is the same for one worker as for many, but differs for none.  So their use
 * depends on the job alone. */
static int encode(struct pump *p, struct compression how, struct arfs_error *err)
{
	const bool is_slow = how.level >= FIRST_SLOW_LEVEL;
	const bool has_slow_workers = is_slow && p->job->from.size > WORTH_SLOW_WORKERS;

	for (; has_slow_workers && abandoned_encoders; usleep(PATIENCE_MS * 1000))
		if (pump_report(p, err) < 0)
			return error_result(err);
	ZSTD_CCtx *context = ZSTD_createCCtx();

	if (!context)
		return pump_fail_library(p, ZSTD_error_memory_allocation, err);
	ZSTD_CCtx_setParameter(context, ZSTD_c_compressionLevel, how.level);
	ZSTD_CCtx_setParameter(context, ZSTD_c_checksumFlag, how.check != CHECK_NONE);
	if (how.window)
		ZSTD_CCtx_setParameter(context, ZSTD_c_windowLog, __builtin_ctz(how.window));
	if (how.window >= LONG_WINDOW && how.level < FIRST_ULTRA_LEVEL)
		ZSTD_CCtx_setParameter(context, ZSTD_c_enableLongDistanceMatching, 1);
	/* A library built without threads refuses this, and works without them. */
	if (!is_slow || has_slow_workers)
		ZSTD_CCtx_setParameter(context, ZSTD_c_nbWorkers, (int)pump_threads());
	int rc = run_encoder(p, context, err);

	if (rc == -ECANCELED && has_slow_workers)
		abandon(context);
	else
		ZSTD_freeCCtx(context);
	return rc;
}

static const struct codec_ops ops = { probe, declared_size, decode, encode };

const struct codec codec_zstd = { "zstd", ".zst", USUAL_LEVEL, &ops };
