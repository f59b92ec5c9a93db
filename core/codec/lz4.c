/* lz4.c: LZ4 frames, by liblz4.  opkg reads them, and dpkg does not. */
#include "core/codec/pump.h"

#include <lz4frame.h>
#include <string.h>

enum {
	USUAL_LEVEL = 1,
	HIGHEST_LEVEL = 12,
	FLAGS_AT = 4,
	HAS_CHECKSUM = 0x04,
	BLOCK_SIZE_AT = 5, /* as 4^(n + 4) bytes */
};

static bool probe(const uint8_t *head, size_t size, struct compression *how)
{
	if (size < LZ4F_HEADER_SIZE_MIN || memcmp(head, "\x04\x22\x4d\x18", 4) != 0)
		return false;
	how->lowest_level = USUAL_LEVEL;
	how->highest_level = HIGHEST_LEVEL;
	how->window = UINT32_C(1) << (8 + 2 * (head[BLOCK_SIZE_AT] >> 4 & 7));
	if (!(head[FLAGS_AT] & HAS_CHECKSUM))
		how->check = CHECK_NONE;
	return true;
}

static int decode_step(struct pump *p, void *decoder, size_t *size, struct arfs_error *err)
{
	size_t taken = p->available;

	*size = PUMP_BLOCK;
	size_t wanted = LZ4F_decompress(decoder, p->out, size, p->next, &taken, NULL);

	if (LZ4F_isError(wanted))
		return pump_fail_damaged(p, err);
	pump_leave(p, p->available - taken);
	return !wanted;
}

static int decode(struct pump *p, struct arfs_error *err)
{
	LZ4F_dctx *context;

	if (LZ4F_isError(LZ4F_createDecompressionContext(&context, LZ4F_VERSION)))
		return pump_fail_library(p, ENOMEM, err);
	int rc = pump_decode(p, decode_step, context, err);

	LZ4F_freeDecompressionContext(context);
	return rc;
}

/* `result` is what a step of the library returned: a size or an error. */
static int put(struct pump *p, const void *out, size_t result, struct arfs_error *err)
{
	if (LZ4F_isError(result))
		return pump_fail_library(p, (int)-result, err);
	return pump_put_encoded(p, out, result, err);
}

static int encode(struct pump *p, struct compression how, struct arfs_error *err)
{
	LZ4F_preferences_t settings = {
		.frameInfo = { .blockSizeID = LZ4F_max64KB,
		               .blockMode = LZ4F_blockIndependent,
		               .contentChecksumFlag = how.check != CHECK_NONE },
		.compressionLevel = how.level,
	};
	LZ4F_cctx *context;

	for (uint32_t size = 1 << 16; size < how.window; size *= 4)
		settings.frameInfo.blockSizeID++;
	if (LZ4F_isError(LZ4F_createCompressionContext(&context, LZ4F_VERSION)))
		return pump_fail_library(p, ENOMEM, err);
	const size_t room = LZ4F_compressBound(PUMP_BLOCK, &settings);
	AUTO_FREE uint8_t *out = xmalloc(room);
	int rc = put(p, out, LZ4F_compressBegin(context, out, room, &settings), err);

	while (rc == 0 && (rc = pump_fill(p, err)) == 0 && p->available) {
		size_t result =
		        LZ4F_compressUpdate(context, out, room, p->next, p->available, NULL);

		pump_leave(p, 0);
		rc = put(p, out, result, err);
	}
	if (rc == 0)
		rc = put(p, out, LZ4F_compressEnd(context, out, room, NULL), err);
	LZ4F_freeCompressionContext(context);
	return rc;
}

static const struct codec_ops ops = { .probe = probe, .decode = decode, .encode = encode };

const struct codec codec_lz4 = { "lz4", ".lz4", USUAL_LEVEL, &ops };
