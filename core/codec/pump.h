/* pump.h: what a codec implements, and the buffers that it works between.  Private to core/codec.
 * A pump belongs to the thread that called codec_decode() or codec_encode(). */
#pragma once

#include "core/codec/codec.h"

enum {
	PUMP_BLOCK = 128 * 1024,
	CODEC_HEAD_SIZE = 64,
	/* The most history that data may ask a decoder to keep.  No usual level needs more. */
	CODEC_MAX_WINDOW_LOG = 27,
	CODEC_MAX_RATIO = 1000,
	PATIENCE_MS = 20,      /* how long a coder may wait before the monitor is asked again */
	SLOW_STEP = 32 * 1024, /* of input, for an encoder that may take long over a whole block */
};

struct pump {
	const struct codec *codec;
	struct codec_job *job;
	uint64_t taken;  /* of job->from, including what `next` still holds */
	uint64_t end;    /* where the input ends for now: before job->from.size only in a splice */
	uint64_t queued; /* of what the library has consumed, how much it has yet to work on */
	size_t step;     /* how much pump_fill() reads: PUMP_BLOCK or less */
	uint8_t *next;
	size_t available;
	uint8_t in[PUMP_BLOCK], out[PUMP_BLOCK];
};

struct codec_ops {
	/* Does a stream start so?  `head` is CODEC_HEAD_SIZE long, with zeros after `size` bytes.
	 * Corrects *how, which holds the defaults, where the header tells better. */
	bool (*probe)(const uint8_t *head, size_t size, struct compression *how);
	/* A size that the data says it expands to at least, or 0.  May be NULL. */
	uint64_t (*declared_size)(struct extent data, const uint8_t *head);
	/* Decodes one stream, and consumes nothing after it. */
	int (*decode)(struct pump *p, struct arfs_error *err);
	int (*encode)(struct pump *p, struct compression how, struct arfs_error *err);
};

/* The caller frees it. */
NEVER_NULL struct pump *pump_new(const struct codec *codec, struct codec_job *job);
/* Reads on if `available` is 0.  It stays 0 at the end of the input. */
MUST_CHECK int pump_fill(struct pump *p, struct arfs_error *err);
/* Notes that the library has left `left` of the available bytes. */
void pump_leave(struct pump *p, size_t left);
uint64_t pump_position(const struct pump *p);
/* Are the available bytes the last? */
bool pump_is_last(const struct pump *p);
/* Tells the monitor. */
MUST_CHECK int pump_report(const struct pump *p, struct arfs_error *err);

MUST_CHECK int pump_put_encoded(struct pump *p, const void *data, size_t size,
                                struct arfs_error *err);
/* Writes the first `size` bytes of `out`.  A sink whose descriptor is -1 only counts them. */
MUST_CHECK int pump_put_decoded(struct pump *p, size_t size, struct arfs_error *err);

/* Decodes some of the available bytes into `out`, calls pump_leave(), and sets *size to what it has
 * made.  Returns 1 at the end of the stream, 0 before it, or a negative errno. */
typedef int decoder_step(struct pump *p, void *decoder, size_t *size, struct arfs_error *err);
/* Takes steps to the end of one stream. */
MUST_CHECK int pump_decode(struct pump *p, decoder_step *step, void *decoder,
                           struct arfs_error *err);

/* These fill *err and return the negative errno. */
int pump_fail_damaged(const struct pump *p, struct arfs_error *err);
int pump_fail_cut_short(const struct pump *p, struct arfs_error *err);
int pump_fail_limit(const struct pump *p, struct arfs_error *err);
int pump_fail_window(const struct pump *p, struct arfs_error *err);
int pump_fail_library(const struct pump *p, int status, struct arfs_error *err);

/* How many threads a library is given: from 1 to the number of cores. */
unsigned pump_threads(void);
