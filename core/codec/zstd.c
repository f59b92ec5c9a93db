/* zstd.c: Zstandard, by libzstd.  The encoder always has a worker thread, because its output is
 * the same for one worker as for many, but differs for none. */
#include "core/base/cursor.h"
#include "core/codec/pump.h"

#include <zstd.h>
#include <zstd_errors.h>

enum {
	USUAL_LEVEL = 3,
	DESCRIPTOR_AT = 4,
	SINGLE_SEGMENT = 0x20, /* the frame states no window */
	WINDOW_AT = 5,
};

static bool probe(const uint8_t *head, size_t size, struct compression *how)
{
	struct cursor c = cursor_over(head, size, 0);
	uint64_t magic = cursor_le(&c, 4);
	int window_log = 10 + (head[WINDOW_AT] >> 3);

	/* pzstd starts with a frame that decoders skip. */
	if (magic != ZSTD_MAGICNUMBER)
		return (magic & ZSTD_MAGIC_SKIPPABLE_MASK) == ZSTD_MAGIC_SKIPPABLE_START;
	/* The level is not stored.  Levels 9 to 16 have a window of 4 MiB, and 17 to 19 of 8. */
	if (!(head[DESCRIPTOR_AT] & SINGLE_SEGMENT) && window_log == 22)
		how->level = 9;
	if (!(head[DESCRIPTOR_AT] & SINGLE_SEGMENT) && window_log == 23)
		how->level = 19;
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

static int run_decoder(struct pump *p, ZSTD_DCtx *context, struct arfs_error *err)
{
	int rc;

	while ((rc = pump_fill(p, err)) == 0) {
		ZSTD_inBuffer in = { p->next, p->available, 0 };
		ZSTD_outBuffer out = { p->out, PUMP_BLOCK, 0 };
		size_t wanted = ZSTD_decompressStream(context, &out, &in);

		if (ZSTD_isError(wanted))
			return fail_decoding(p, wanted, err);
		pump_leave(p, in.size - in.pos);
		rc = pump_put_decoded(p, out.pos, err);
		if (rc < 0 || !wanted)
			break;
		rc = pump_check_starved(p, out.pos, err);
		if (rc < 0)
			break;
	}
	return rc;
}

static int decode(struct pump *p, struct arfs_error *err)
{
	ZSTD_DCtx *context = ZSTD_createDCtx();

	if (!context)
		return pump_fail_library(p, ZSTD_error_memory_allocation, err);
	ZSTD_DCtx_setParameter(context, ZSTD_d_windowLogMax, CODEC_MAX_WINDOW_LOG);
	int rc = run_decoder(p, context, err);

	ZSTD_freeDCtx(context);
	return rc;
}

static int run_encoder(struct pump *p, ZSTD_CCtx *context, struct arfs_error *err)
{
	int rc;

	while ((rc = pump_fill(p, err)) == 0) {
		ZSTD_EndDirective step = pump_is_last(p) ? ZSTD_e_end : ZSTD_e_continue;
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

/* The size is not pledged, so that the frame states its window and probe() finds the level. */
static int encode(struct pump *p, struct compression how, struct arfs_error *err)
{
	ZSTD_CCtx *context = ZSTD_createCCtx();

	if (!context)
		return pump_fail_library(p, ZSTD_error_memory_allocation, err);
	ZSTD_CCtx_setParameter(context, ZSTD_c_compressionLevel, how.level);
	ZSTD_CCtx_setParameter(context, ZSTD_c_checksumFlag, 1);
	/* A library built without threads refuses this, and works without them. */
	ZSTD_CCtx_setParameter(context, ZSTD_c_nbWorkers, (int)pump_threads());
	int rc = run_encoder(p, context, err);

	ZSTD_freeCCtx(context);
	return rc;
}

static const struct codec_ops ops = { probe, declared_size, decode, encode };

const struct codec codec_zstd = { "zstd", ".zst", USUAL_LEVEL, &ops };
