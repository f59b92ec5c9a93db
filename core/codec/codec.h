/* codec.h: compression, from an extent to a descriptor.  The table has one row for each codec.
 *
 * Z1  Memory depends on the codec, its level and the number of cores, never on the data's size.
 * Z2  Encoding writes one stream, whose bytes depend on the job, the settings and the library's
 *     version, never on the number of cores or the time.
 * Z3  Decoding takes any number of streams, and ignores padding after them.  Bytes that could be
 *     the remains of a stream are damage, not padding.
 * Z4  Decoding stops at a limit.  Data that declares a size past it is refused before any work.
 * Z5  The monitor is asked about every 50 ms, and a cancelled call returns as soon.  bzip2, LZ4 and
 *     zstd's highest levels may take some tenths of a second.
 *
 * Any thread may call.  The threads that a call starts have ended when it returns, but for zstd's
 * after a cancellation. */
#pragma once

#include "core/base/source.h"

struct codec {
	const char *name;   /* "gzip" */
	const char *suffix; /* ".gz" */
	int default_level;
	const struct codec_ops *ops;
};

extern const struct codec codec_bzip2, codec_gzip, codec_xz, codec_lzma, codec_zstd, codec_lz4;

enum codec_check {
	CHECK_USUAL, /* the codec's own choice */
	CHECK_NONE,
	CHECK_CRC32,
	CHECK_SHA256,
};

/* How some data is compressed, as far as its header tells.  All zeros means that it is not.  A zero
 * in any field after `level` stands for the level's own setting. */
struct compression {
	const struct codec *codec;
	int level;
	/* Most headers do not state the level.  It is then a guess between these two. */
	int lowest_level, highest_level;
	uint32_t window; /* or dictionary, in bytes */
	enum codec_check check;
	/* xz: the filters before LZMA2, and one more than LZMA's properties byte. */
	struct {
		uint8_t id;
		uint32_t option;
	} filters[3];
	uint8_t properties;
	uint8_t search_depth; /* xz: how many earlier matches the encoder tries; no header has it */
};

/* Where the output goes.  `end` moves on by what was written, also after a failure. */
struct sink {
	int fd;
	uint64_t end;
};

/* Is told, on the calling thread, how much of the input has been read.  If it returns false, the
 * work ends with ECANCELED. */
struct codec_monitor {
	bool (*proceed)(void *context, uint64_t done, uint64_t total); /* may be NULL */
	void *context;
};

/* Bytes of the input that an earlier version of it also had. */
struct codec_run {
	uint64_t offset, earlier_offset, size;
};

/* An earlier version of the input.  A level that was only guessed is corrected by a trial on it.
 * xz copies those of its blocks that lie within a run, and compresses only the rest.  The sink must
 * then be readable. */
struct codec_earlier {
	struct extent encoded;
	const struct codec_run *runs; /* by rising offset */
	size_t run_count;
};

/* The end of a stream: how much of the input had been read, and where the sink ended. */
struct codec_mark {
	uint64_t read, written;
};

struct codec_job {
	struct extent from;
	struct sink *to;
	struct codec_monitor monitor;
	const struct codec_earlier *earlier; /* for encoding; may be NULL */
	uint64_t max_end; /* decoding fails with EFBIG before to->end passes this */
	/* Decoding notes where other programs would stop: after the first stream, or after the last
	 * that follows it without padding.  A mark is all zeros if damage comes before it. */
	struct codec_mark first, adjoining;
};

/* The codec that a file name's suffix stands for, or NULL. */
const struct codec *codec_for_name(const char *name);
/* The codec of that name.  "none" gives NULL, and a name that no codec has gives false. */
bool codec_named(const char *name, const struct codec **codec);
/* The codec's usual settings.  Accepts NULL. */
struct compression codec_defaults(const struct codec *codec);
/* Tells from the first bytes.  What cannot be read counts as not compressed. */
struct compression codec_probe(struct extent data);
/* How far the compressed data in a file of this size may expand, in all. */
uint64_t codec_expansion_limit(uint64_t file_size);

/* The file must be empty from to->end on, since runs of zeros are left as holes. */
MUST_CHECK int codec_decode(const struct codec *codec, struct codec_job *job,
                            struct arfs_error *err);
MUST_CHECK int codec_encode(struct compression how, struct codec_job *job, struct arfs_error *err);
