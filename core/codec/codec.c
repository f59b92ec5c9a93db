/* codec.c: the table, and what all codecs share: the limit, several streams, and padding. */
#include "core/codec/codec.h"

#include "core/codec/level.h"
#include "core/codec/pump.h"

#include <string.h>
#include <unistd.h>

#define ALWAYS_ALLOWED (UINT64_C(2) << 30)

enum {
	/* No stream with any content is this short. */
	TOO_SHORT_FOR_A_STREAM = 9
};

/* lzma has no magic number, so it is tried last. */
static const struct codec *const codecs[] = { &codec_bzip2, &codec_gzip, &codec_xz,
	                                      &codec_zstd,  &codec_lz4,  &codec_lzma };

const struct codec *codec_for_name(const char *name)
{
	const char *suffix = strrchr(name, '.');

	for (size_t i = 0; suffix && i < COUNT_OF(codecs); i++)
		if (strcmp(suffix, codecs[i]->suffix) == 0)
			return codecs[i];
	return NULL;
}

bool codec_named(const char *name, const struct codec **codec)
{
	*codec = NULL;
	for (size_t i = 0; i < COUNT_OF(codecs); i++)
		if (strcmp(name, codecs[i]->name) == 0)
			*codec = codecs[i];
	return *codec || strcmp(name, "none") == 0;
}

struct compression codec_defaults(const struct codec *codec)
{
	return (struct compression){ .codec = codec, .level = codec ? codec->default_level : 0 };
}

uint64_t codec_expansion_limit(uint64_t file_size)
{
	return max_u64(ALWAYS_ALLOWED,
	               min_u64(file_size, INT64_MAX / CODEC_MAX_RATIO) * CODEC_MAX_RATIO);
}

struct head {
	uint8_t bytes[CODEC_HEAD_SIZE];
	size_t size;
};

static int read_head(struct head *h, struct extent data, uint64_t at, struct arfs_error *err)
{
	*h = (struct head){ .size = min_u64(data.size - at, CODEC_HEAD_SIZE) };
	return extent_read(data, at, h->bytes, h->size, err);
}

struct compression codec_probe(struct extent data)
{
	struct arfs_error ignored;
	struct head head;

	if (read_head(&head, data, 0, &ignored) < 0)
		return codec_defaults(NULL);
	for (size_t i = 0; i < COUNT_OF(codecs); i++) {
		struct compression how = codec_defaults(codecs[i]);

		if (codecs[i]->ops->probe(head.bytes, head.size, &how))
			return how;
	}
	return codec_defaults(NULL);
}

static bool is_zero(uint8_t byte)
{
	return byte == 0;
}

/* Tapes pad with zeros, flash with ones, XMODEM with ^Z, and mailers and scripts add text. */
static bool is_padding(uint8_t byte)
{
	return byte == 0 || byte == 0xff || byte == 0x1a || (byte >= '\t' && byte <= '\r') ||
	       (byte >= ' ' && byte <= '~');
}

/* Leaves nothing available only at the end of the input. */
static int skip_while(struct pump *p, bool (*matches)(uint8_t byte), struct arfs_error *err)
{
	do {
		int rc = pump_fill(p, err);

		if (rc < 0)
			return rc;
		while (p->available && matches(*p->next))
			pump_leave(p, p->available - 1);
	} while (!p->available && !pump_is_last(p));
	return 0;
}

/* Goes to the start of the next stream if there is one, and says so in *found. */
static int find_stream(struct pump *p, bool *found, struct arfs_error *err)
{
	struct compression ignored = { 0 };
	struct head head;
	int rc = skip_while(p, is_zero, err);
	uint64_t at = pump_position(p);

	if (rc < 0)
		return rc;
	rc = read_head(&head, p->job->from, at, err);
	if (rc < 0)
		return rc;
	*found = p->codec->ops->probe(head.bytes, head.size, &ignored);
	if (*found || head.size < TOO_SHORT_FOR_A_STREAM)
		return 0;
	rc = skip_while(p, is_padding, err);
	if (rc == 0 && p->available)
		return arfs_damaged(err, p->job->from.offset + at,
		                    "the %s data is damaged: what follows a stream is neither "
		                    "another nor padding",
		                    p->codec->name);
	return rc;
}

static int check_declared_size(const struct pump *p, struct arfs_error *err)
{
	const struct codec_job *job = p->job;
	struct head head;
	int rc = read_head(&head, job->from, 0, err);

	if (rc < 0 || !p->codec->ops->declared_size)
		return rc;
	uint64_t room = job->max_end - min_u64(job->to->end, job->max_end);

	if (p->codec->ops->declared_size(job->from, head.bytes) > room)
		return pump_fail_limit(p, err);
	return 0;
}

static int decode_streams(struct pump *p, struct arfs_error *err)
{
	struct codec_job *job = p->job;
	bool adjoins = true;
	int rc = 0;

	for (bool more = true; rc == 0 && more;) {
		if (adjoins)
			job->adjoining = (struct codec_mark){ 0 };
		rc = p->codec->ops->decode(p, err);
		if (rc < 0)
			break;
		const struct codec_mark mark = { pump_position(p), job->to->end };

		if (!job->first.read)
			job->first = mark;
		if (adjoins)
			job->adjoining = mark;
		rc = find_stream(p, &more, err);
		adjoins &= pump_position(p) == mark.read;
	}
	return rc;
}

int codec_decode(const struct codec *codec, struct codec_job *job, struct arfs_error *err)
{
	AUTO_FREE struct pump *p = pump_new(codec, job);
	int rc = check_declared_size(p, err);

	job->first = job->adjoining = (struct codec_mark){ 0 };
	if (rc == 0)
		rc = decode_streams(p, err);
	/* The output may end in a hole, and what precedes damage may yet be salvaged. */
	if (ftruncate(job->to->fd, (off_t)job->to->end) < 0)
		return arfs_fail_errno(err, "cannot write a scratch file");
	return rc;
}

int codec_encode(struct compression how, struct codec_job *job, struct arfs_error *err)
{
	AUTO_FREE struct pump *p = pump_new(how.codec, job);

	if (job->earlier && how.lowest_level < how.highest_level)
		how.level = level_by_trial(how, job->earlier->encoded, job->monitor);
	return how.codec->ops->encode(p, how, err);
}
