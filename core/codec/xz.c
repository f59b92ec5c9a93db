/* xz.c: xz and its forerunner lzma, by liblzma.  xz is always written by the threaded encoder,
 * which cuts the same blocks for one thread as for many. */
#include "core/base/cursor.h"
#include "core/codec/xz_splice.h"

enum {
	USUAL_LEVEL = 6,
	MAX_LEVEL = 9,
	XZ_CHECK_AT = 7,
	LZMA_HEADER_SIZE = 13,
	LZMA_USUAL_PROPERTIES = 0x5d,
	/* How long the encoder may wait for its threads before the monitor is asked again. */
	PATIENCE_MS = 200,
};

#define DECODER_MEMORY ((UINT64_C(1) << CODEC_MAX_WINDOW_LOG) + (1 << 20))
#define DECODER_THREADS_MEMORY (UINT64_C(128) << 20)
#define ENCODER_THREADS_MEMORY (UINT64_C(2) << 30)

/* The level is not stored, but the size of its dictionary is. */
static int level_for_dictionary(uint64_t size)
{
	for (uint32_t level = MAX_LEVEL; level > 0; level--) {
		lzma_options_lzma preset;

		if (!lzma_lzma_preset(&preset, level) && preset.dict_size <= size)
			return (int)level;
	}
	return 0;
}

/* Reads the header of the first block, for the usual case that LZMA2 is its only filter. */
static int xz_level(const uint8_t *head)
{
	struct cursor c = cursor_over(head, CODEC_HEAD_SIZE, 0);

	cursor_take(&c, LZMA_STREAM_HEADER_SIZE);
	uint64_t header_size = cursor_le(&c, 1);
	uint64_t flags = cursor_le(&c, 1);

	if (flags & 0x40)
		cursor_leb128(&c); /* compressed size */
	if (flags & 0x80)
		cursor_leb128(&c); /* plain size */
	uint64_t filter = cursor_leb128(&c);

	cursor_leb128(&c); /* size of the properties */
	uint64_t bits = cursor_le(&c, 1) & 0x3f;

	if (c.overrun || !header_size || filter != LZMA_FILTER_LZMA2)
		return USUAL_LEVEL;
	return level_for_dictionary((2 | (bits & 1)) << (bits / 2 + 11));
}

static bool xz_probe(const uint8_t *head, size_t size, struct compression *how)
{
	if (size < 6 || memcmp(head, "\3757zXZ", 6) != 0)
		return false;
	how->level = xz_level(head);
	how->crc32_only = head[XZ_CHECK_AT] == LZMA_CHECK_CRC32;
	return true;
}

/* What the index of the last stream says. */
static uint64_t xz_declared_size(struct extent data, const uint8_t *head)
{
	lzma_stream_flags flags;
	lzma_index *index = xz_read_index(data, &flags);
	uint64_t declared = index ? lzma_index_uncompressed_size(index) : 0;

	(void)head;
	lzma_index_end(index, NULL);
	return declared;
}

static int fail(const struct pump *p, lzma_ret status, struct arfs_error *err)
{
	switch (status) {
	case LZMA_MEMLIMIT_ERROR:
		return pump_fail_window(p, err);
	case LZMA_BUF_ERROR:
		return pump_fail_cut_short(p, err);
	case LZMA_FORMAT_ERROR:
	case LZMA_OPTIONS_ERROR:
	case LZMA_DATA_ERROR:
		return pump_fail_damaged(p, err);
	default:
		return pump_fail_library(p, (int)status, err);
	}
}

typedef int put_fn(struct pump *p, size_t size, struct arfs_error *err);

static int put_encoded(struct pump *p, size_t size, struct arfs_error *err)
{
	return pump_put_encoded(p, p->out, size, err);
}

/* The threads take whole blocks long before they have worked through them. */
static uint64_t count_queued(lzma_stream *s)
{
	uint64_t in, out;

	lzma_get_progress(s, &in, &out);
	return s->total_in - min_u64(in, s->total_in);
}

/* Runs a coder of either direction to its end, and frees it.  `status` is that of its set-up. */
static int run(struct pump *p, lzma_stream *s, lzma_ret status, put_fn *put, struct arfs_error *err)
{
	int rc = 0;

	while (rc == 0 && status == LZMA_OK) {
		rc = pump_fill(p, err);
		if (rc < 0)
			break;
		s->next_in = p->next;
		s->avail_in = p->available;
		s->next_out = p->out;
		s->avail_out = PUMP_BLOCK;
		status = lzma_code(s, pump_is_last(p) ? LZMA_FINISH : LZMA_RUN);
		pump_leave(p, s->avail_in);
		p->queued = count_queued(s);
		if (status == LZMA_OK || status == LZMA_STREAM_END)
			rc = put(p, PUMP_BLOCK - s->avail_out, err);
	}
	lzma_end(s);
	if (rc == 0 && status != LZMA_STREAM_END)
		return fail(p, status, err);
	return rc;
}

static int xz_decode(struct pump *p, struct arfs_error *err)
{
	lzma_stream s = LZMA_STREAM_INIT;
#if LZMA_VERSION >= 50040002
	lzma_mt options = { .threads = pump_threads(),
		            .memlimit_threading = DECODER_THREADS_MEMORY,
		            .memlimit_stop = DECODER_MEMORY };
	lzma_ret status = lzma_stream_decoder_mt(&s, &options);
#else
	lzma_ret status = lzma_stream_decoder(&s, DECODER_MEMORY, 0);
#endif

	return run(p, &s, status, pump_put_decoded, err);
}

static lzma_check check_for(struct compression how)
{
	if (how.crc32_only)
		return LZMA_CHECK_CRC32;
	return LZMA_CHECK_CRC64;
}

/* liblzma's blocks have three times the dictionary's size.  A stretch between two reused blocks is
 * often just one such, which would leave all cores but one idle.  So it gets an even number of
 * equal blocks, unless they would be smaller than the dictionary.  0 is the library's choice. */
static uint64_t block_size_for(const struct pump *p, struct compression how)
{
	const uint64_t size = p->end - p->taken;
	lzma_options_lzma preset;

	if (!p->job->earlier || lzma_lzma_preset(&preset, (uint32_t)how.level) ||
	    size < UINT64_C(2) * preset.dict_size)
		return 0;
	const uint64_t pair = UINT64_C(6) * preset.dict_size;
	const uint64_t blocks = 2 * (round_up(size, pair) / pair);

	return round_up(size, blocks) / blocks;
}

static int xz_encode_all(struct pump *p, struct compression how, struct arfs_error *err)
{
	lzma_stream s = LZMA_STREAM_INIT;
	lzma_mt options = { .threads = pump_threads(),
		            .block_size = block_size_for(p, how),
		            .timeout = PATIENCE_MS,
		            .preset = (uint32_t)how.level,
		            .check = check_for(how) };
	uint64_t memory = min_u64(lzma_physmem() / 4, ENCODER_THREADS_MEMORY);

	while (options.threads > 1 && lzma_stream_encoder_mt_memusage(&options) > memory)
		options.threads--;
	return run(p, &s, lzma_stream_encoder_mt(&s, &options), put_encoded, err);
}

static int xz_encode(struct pump *p, struct compression how, struct arfs_error *err)
{
	if (p->job->earlier)
		return xz_splice(p, how, check_for(how), xz_encode_all, err);
	return xz_encode_all(p, how, err);
}

static uint64_t alone_declared_size(struct extent data, const uint8_t *head)
{
	struct cursor c = cursor_over(head + 5, 8, 0);
	uint64_t size = cursor_le(&c, 8);

	(void)data;
	if (size == UINT64_MAX)
		return 0;
	return size;
}

/* The format has no magic number.  Writers use the same properties, a dictionary of 2^n or 3 * 2^n
 * bytes, and a range coder whose first byte is zero. */
static bool alone_probe(const uint8_t *head, size_t size, struct compression *how)
{
	struct cursor c = cursor_over(head + 1, 4, 0);
	uint64_t dictionary = cursor_le(&c, 4);

	if (size <= LZMA_HEADER_SIZE || head[0] != LZMA_USUAL_PROPERTIES ||
	    head[LZMA_HEADER_SIZE] || dictionary < LZMA_DICT_SIZE_MIN ||
	    dictionary >> __builtin_ctzll(dictionary) > 3)
		return false;
	how->level = level_for_dictionary(dictionary);
	return true;
}

static int alone_decode(struct pump *p, struct arfs_error *err)
{
	lzma_stream s = LZMA_STREAM_INIT;

	return run(p, &s, lzma_alone_decoder(&s, DECODER_MEMORY), pump_put_decoded, err);
}

static int alone_encode(struct pump *p, struct compression how, struct arfs_error *err)
{
	lzma_stream s = LZMA_STREAM_INIT;
	lzma_options_lzma options;

	if (lzma_lzma_preset(&options, (uint32_t)how.level))
		return pump_fail_library(p, LZMA_OPTIONS_ERROR, err);
	return run(p, &s, lzma_alone_encoder(&s, &options), put_encoded, err);
}

static const struct codec_ops xz_ops = { xz_probe, xz_declared_size, xz_decode, xz_encode };
static const struct codec_ops alone_ops = { alone_probe, alone_declared_size, alone_decode,
	                                    alone_encode };

const struct codec codec_xz = { "xz", ".xz", USUAL_LEVEL, &xz_ops };
const struct codec codec_lzma = { "lzma", ".lzma", USUAL_LEVEL, &alone_ops };
