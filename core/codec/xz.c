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
	LZMA_PROPERTIES_END = 9 * 5 * 5,
	LZMA2_CHUNK_WITH_PROPERTIES = 0xe0,
};

#define DECODER_MEMORY ((UINT64_C(1) << CODEC_MAX_WINDOW_LOG) + (1 << 20))
#define DECODER_THREADS_MEMORY (UINT64_C(128) << 20)
#define ENCODER_THREADS_MEMORY (UINT64_C(2) << 30)

/* The level is not stored, but the size of the dictionary is.  Levels 6 to 9 differ in nothing
 * else.  A smaller dictionary may be a lower level's, or may have been asked for. */
static void take_dictionary(struct compression *how, uint64_t size)
{
	lzma_options_lzma preset;

	how->window = (uint32_t)min_u64(size, UINT64_C(1) << CODEC_MAX_WINDOW_LOG);
	how->level = MAX_LEVEL;
	while (how->level && !lzma_lzma_preset(&preset, (uint32_t)how->level) &&
	       preset.dict_size > size)
		how->level--;
	if (how->level < USUAL_LEVEL)
		how->highest_level = USUAL_LEVEL;
}

/* Reads the header of the first block, and that of its first chunk.  *how stays as it is if they do
 * not fit the head. */
static void take_filters(const uint8_t *head, struct compression *how)
{
	struct cursor c = cursor_over(head + LZMA_STREAM_HEADER_SIZE,
	                              CODEC_HEAD_SIZE - LZMA_STREAM_HEADER_SIZE, 0);
	struct cursor header = cursor_split(&c, lzma_block_header_size_decode(c.data[0]));
	struct compression found = *how;
	const bool is_index = !cursor_le(&header, 1);
	const uint64_t flags = cursor_le(&header, 1);

	if (flags & 0x40)
		cursor_leb128(&header); /* compressed size */
	if (flags & 0x80)
		cursor_leb128(&header); /* plain size */
	for (size_t i = 0; i < (flags & 3); i++) {
		found.filters[i].id = (uint8_t)cursor_leb128(&header);
		const unsigned size = (unsigned)min_u64(cursor_leb128(&header), 4);

		found.filters[i].option = (uint32_t)cursor_le(&header, size);
	}
	const uint64_t last_filter = cursor_leb128(&header);

	cursor_leb128(&header); /* size of its properties */
	const uint64_t bits = cursor_le(&header, 1) & 0x3f;

	if (is_index || header.overrun || last_filter != LZMA_FILTER_LZMA2)
		return;
	*how = found;
	take_dictionary(how, (2 | (bits & 1)) << (bits / 2 + 11));
	const uint8_t *chunk = cursor_take(&c, 6);

	if (chunk && chunk[0] >= LZMA2_CHUNK_WITH_PROPERTIES && chunk[5] < LZMA_PROPERTIES_END)
		how->properties = chunk[5] + 1;
}

static const lzma_check checks[] = { [CHECK_USUAL] = LZMA_CHECK_CRC64,
	                             [CHECK_NONE] = LZMA_CHECK_NONE,
	                             [CHECK_CRC32] = LZMA_CHECK_CRC32,
	                             [CHECK_SHA256] = LZMA_CHECK_SHA256 };

static bool xz_probe(const uint8_t *head, size_t size, struct compression *how)
{
	if (size < 6 || memcmp(head, "\3757zXZ", 6) != 0)
		return false;
	take_filters(head, how);
	for (enum codec_check check = 0; check < COUNT_OF(checks); check++)
		if (head[XZ_CHECK_AT] == checks[check])
			how->check = check;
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
	/* Threads read far ahead, which defeats the purpose of a smaller step. */
	lzma_mt options = { .threads = pump_threads(),
		            .timeout = PATIENCE_MS,
		            .memlimit_threading = p->step < PUMP_BLOCK ? 1 : DECODER_THREADS_MEMORY,
		            .memlimit_stop = DECODER_MEMORY };
	lzma_ret status = lzma_stream_decoder_mt(&s, &options);
#else
	lzma_ret status = lzma_stream_decoder(&s, DECODER_MEMORY, 0);
#endif

	return run(p, &s, status, pump_put_decoded, err);
}

/* The filters of an encoder, with the options that they point to. */
struct chain {
	lzma_filter filters[LZMA_FILTERS_MAX + 1];
	lzma_options_delta delta[LZMA_FILTERS_MAX];
	lzma_options_bcj branch[LZMA_FILTERS_MAX];
	lzma_options_lzma lzma;
};

static void chain_init(struct chain *chain, const struct compression *how)
{
	size_t i = 0;

	*chain = (struct chain){ 0 };
	/* A level that the library lacks leaves zeros, which the encoder then refuses. */
	if (lzma_lzma_preset(&chain->lzma, (uint32_t)how->level))
		return;
	if (how->window)
		chain->lzma.dict_size = how->window;
	if (how->search_depth)
		chain->lzma.depth = how->search_depth;
	if (how->properties) {
		chain->lzma.lc = (how->properties - 1U) % 9;
		chain->lzma.lp = (how->properties - 1U) / 9 % 5;
		chain->lzma.pb = (how->properties - 1U) / 9 / 5;
	}
	for (; i < COUNT_OF(how->filters) && how->filters[i].id; i++) {
		chain->delta[i].dist = how->filters[i].option + 1;
		chain->branch[i].start_offset = how->filters[i].option;
		chain->filters[i] = (lzma_filter){ how->filters[i].id, &chain->branch[i] };
		if (how->filters[i].id == LZMA_FILTER_DELTA)
			chain->filters[i].options = &chain->delta[i];
	}
	chain->filters[i] = (lzma_filter){ LZMA_FILTER_LZMA2, &chain->lzma };
	chain->filters[i + 1].id = LZMA_VLI_UNKNOWN;
}

/* liblzma's blocks have three times the dictionary's size.  Input of just one such, or of an odd
 * number, would leave cores idle.  So it gets an even number of equal blocks, unless they would be
 * smaller than the dictionary.  0 is the library's choice. */
static uint64_t block_size_for(uint64_t size, uint64_t dictionary)
{
	const uint64_t pair = 2 * max_u64(3 * dictionary, 1 << 20);

	if (size < 2 * dictionary)
		return 0;
	const uint64_t blocks = 2 * (round_up(size, pair) / pair);

	return round_up(size, blocks) / blocks;
}

static int xz_encode_all(struct pump *p, struct compression how, struct arfs_error *err)
{
	const uint64_t memory = min_u64(lzma_physmem() / 4, ENCODER_THREADS_MEMORY);
	lzma_stream s = LZMA_STREAM_INIT;
	struct chain chain;

	chain_init(&chain, &how);
	lzma_mt options = { .threads = pump_threads(),
		            .block_size = block_size_for(p->end - p->taken, chain.lzma.dict_size),
		            .timeout = PATIENCE_MS,
		            .filters = chain.filters,
		            .check = checks[how.check] };

	while (options.threads > 1 && lzma_stream_encoder_mt_memusage(&options) > memory)
		options.threads--;
	return run(p, &s, lzma_stream_encoder_mt(&s, &options), put_encoded, err);
}

static int xz_encode(struct pump *p, struct compression how, struct arfs_error *err)
{
	if (p->job->earlier)
		return xz_splice(p, how, checks[how.check], xz_encode_all, err);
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
	take_dictionary(how, dictionary);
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
	struct chain chain;

	chain_init(&chain, &how);
	p->step = SLOW_STEP;
	return run(p, &s, lzma_alone_encoder(&s, &chain.lzma), put_encoded, err);
}

static const struct codec_ops xz_ops = { xz_probe, xz_declared_size, xz_decode, xz_encode };
static const struct codec_ops alone_ops = { alone_probe, alone_declared_size, alone_decode,
	                                    alone_encode };

const struct codec codec_xz = { "xz", ".xz", USUAL_LEVEL, &xz_ops };
const struct codec codec_lzma = { "lzma", ".lzma", USUAL_LEVEL, &alone_ops };
