/* gzip.c: gzip, by zlib.
 *
 * The encoder cuts the input into chunks of one size and deflates them on all cores, each with the
 * 32 KiB before it as its dictionary.  Every chunk but the last ends on a byte boundary without
 * ending the stream, so together they are one ordinary gzip member. */
#include "core/base/parallel.h"
#include "core/codec/pump.h"

#include <pthread.h>
#include <string.h>
#include <zlib.h>

enum {
	HEADER_SIZE = 10,
	HEADER_HINT_AT = 8,
	HINT_SMALLEST = 2,
	HINT_FASTEST = 4,
	SYSTEM_UNIX = 3,
	USUAL_LEVEL = 6,
	MEMORY_LEVEL = 8,
	GZIP_WRAPPER = 16, /* added to the window bits */
	DICTIONARY = 32 * 1024,
	CHUNK = 256 * 1024,
	CHUNK_ROOM = CHUNK + CHUNK / 4, /* more than deflate can make of any chunk */
	BATCH = 32,                     /* chunks in memory at a time */
};

static bool probe(const uint8_t *head, size_t size, struct compression *how)
{
	if (size < HEADER_SIZE || memcmp(head, "\x1f\x8b\x08", 3) != 0)
		return false;
	if (head[HEADER_HINT_AT] == HINT_SMALLEST) {
		how->level = Z_BEST_COMPRESSION;
	} else if (head[HEADER_HINT_AT] == HINT_FASTEST) {
		how->level = Z_BEST_SPEED;
	} else {
		how->level = USUAL_LEVEL;
		how->lowest_level = Z_BEST_SPEED + 1;
		how->highest_level = Z_BEST_COMPRESSION - 1;
	}
	return true;
}

static int decode_step(struct pump *p, void *decoder, size_t *size, struct arfs_error *err)
{
	z_stream *s = decoder;

	s->next_in = p->next;
	s->avail_in = (unsigned)p->available;
	s->next_out = p->out;
	s->avail_out = PUMP_BLOCK;
	int status = inflate(s, Z_NO_FLUSH);

	*size = PUMP_BLOCK - s->avail_out;
	pump_leave(p, s->avail_in);
	if (status == Z_MEM_ERROR)
		return pump_fail_library(p, status, err);
	if (status != Z_OK && status != Z_STREAM_END && status != Z_BUF_ERROR)
		return pump_fail_damaged(p, err);
	return status == Z_STREAM_END;
}

static int decode(struct pump *p, struct arfs_error *err)
{
	z_stream s = { 0 };
	int status = inflateInit2(&s, GZIP_WRAPPER + MAX_WBITS);

	if (status != Z_OK)
		return pump_fail_library(p, status, err);
	int rc = pump_decode(p, decode_step, &s, err);

	inflateEnd(&s);
	return rc;
}

struct chunk {
	uint8_t *in;
	size_t size, history, out_size;
	bool is_last;
	int status;
	uLong crc;
	uint8_t out[CHUNK_ROOM];
};

struct batch {
	int level;
	size_t count;
	atomic_size_t next;
	struct pump *pump;
	pthread_t caller; /* the thread that may ask the monitor, and set these two */
	int result;
	struct arfs_error *err;
	uint8_t in[DICTIONARY + BATCH * CHUNK];
	struct chunk chunks[BATCH];
};

static int deflate_chunk(struct chunk *c, int level)
{
	z_stream s = { 0 };
	int status =
	        deflateInit2(&s, level, Z_DEFLATED, -MAX_WBITS, MEMORY_LEVEL, Z_DEFAULT_STRATEGY);

	if (status != Z_OK)
		return status;
	if (c->history)
		status = deflateSetDictionary(&s, c->in - c->history, (unsigned)c->history);
	s.next_in = c->in;
	s.avail_in = (unsigned)c->size;
	s.next_out = c->out;
	s.avail_out = CHUNK_ROOM;
	if (status == Z_OK)
		status = deflate(&s, c->is_last ? Z_FINISH : Z_SYNC_FLUSH);
	c->out_size = CHUNK_ROOM - s.avail_out;
	c->crc = crc32(0, c->in, (unsigned)c->size);
	deflateEnd(&s);
	if (s.avail_out)
		return status;
	return Z_BUF_ERROR;
}

static void *deflate_chunks(void *batch)
{
	struct batch *b = batch;

	for (size_t i = b->next++; i < b->count; i = b->next++) {
		b->chunks[i].status = deflate_chunk(&b->chunks[i], b->level);
		if (!pthread_equal(pthread_self(), b->caller))
			continue;
		b->result = pump_report(b->pump, b->err);
		if (b->result < 0)
			b->next = b->count;
	}
	return NULL;
}

/* Empty input makes one empty chunk, which ends the stream. */
static int read_batch(struct pump *p, struct batch *b, struct arfs_error *err)
{
	uint64_t start = p->taken, total = p->job->from.size;
	size_t history = min_u64(start, DICTIONARY);

	b->count = 0;
	b->next = 0;
	do {
		struct chunk *c = &b->chunks[b->count++];

		c->in = b->in + history + (p->taken - start);
		c->size = min_u64(total - p->taken, CHUNK);
		c->history = min_u64(p->taken, DICTIONARY);
		p->taken += c->size;
		c->is_last = pump_is_last(p);
	} while (b->count < BATCH && !pump_is_last(p));
	return extent_read(p->job->from, start - history, b->in, history + (p->taken - start), err);
}

static int encode_batch(struct pump *p, struct batch *b, uLong *crc, struct arfs_error *err)
{
	int rc = read_batch(p, b, err);

	if (rc < 0)
		return rc;
	parallel_run(deflate_chunks, b, b->count);
	rc = b->result;
	for (size_t i = 0; rc == 0 && i < b->count; i++) {
		const struct chunk *c = &b->chunks[i];

		if (c->status != (c->is_last ? Z_STREAM_END : Z_OK))
			return pump_fail_library(p, c->status, err);
		*crc = crc32_combine(*crc, c->crc, (z_off_t)c->size);
		rc = pump_put_encoded(p, c->out, c->out_size, err);
	}
	return rc;
}

/* The header has neither name nor date. */
static int put_header(struct pump *p, int level, struct arfs_error *err)
{
	uint8_t header[HEADER_SIZE] = { 0x1f, 0x8b, Z_DEFLATED, [HEADER_SIZE - 1] = SYSTEM_UNIX };

	if (level == Z_BEST_COMPRESSION)
		header[HEADER_HINT_AT] = HINT_SMALLEST;
	else if (level == Z_BEST_SPEED)
		header[HEADER_HINT_AT] = HINT_FASTEST;
	return pump_put_encoded(p, header, sizeof header, err);
}

static int encode(struct pump *p, struct compression how, struct arfs_error *err)
{
	AUTO_FREE struct batch *b = xmalloc(sizeof *b);
	AUTO_BUF struct buf trailer = { 0 };
	uLong crc = 0;
	int rc = put_header(p, how.level, err);

	b->level = how.level;
	b->pump = p;
	b->caller = pthread_self();
	b->result = 0;
	b->err = err;
	for (bool more = true; rc == 0 && more; more = !pump_is_last(p))
		rc = encode_batch(p, b, &crc, err);
	if (rc < 0)
		return rc;
	buf_add_le(&trailer, crc, 4);
	buf_add_le(&trailer, p->taken & UINT32_MAX, 4);
	return pump_put_encoded(p, trailer.data, trailer.size, err);
}

static const struct codec_ops ops = { .probe = probe, .decode = decode, .encode = encode };

const struct codec codec_gzip = { "gzip", ".gz", Z_BEST_COMPRESSION, &ops };
