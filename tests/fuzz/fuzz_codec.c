/* fuzz_codec.c: any bytes, as compressed data.  What decodes gets one byte changed and is encoded
 * again, reusing what it can of the input, and must decode to the changed bytes. */
#include "core/base/hash.h"
#include "core/base/io.h"
#include "core/codec/codec.h"
#include "tests/fuzz/support.h"

enum {
	LIMIT = 256 * 1024,
	QUICK_LEVEL = 1,
};

static int decode(const struct codec *codec, struct source *from, struct source *to,
                  struct arfs_error *err)
{
	struct sink sink = { to->fd, 0 };
	struct codec_job job = { .from = whole(from), .to = &sink, .max_end = LIMIT };
	int rc = codec_decode(codec, &job, err);

	REQUIRE(sink.end <= LIMIT && whole(to).size == sink.end);
	return rc;
}

static void round_trip(struct compression how, struct source *input, struct source *plain,
                       uint64_t changed_at)
{
	AUTO_SOURCE struct source *encoded = empty_file();
	AUTO_SOURCE struct source *decoded = empty_file();
	AUTO_BUF struct buf expected = { 0 };
	AUTO_BUF struct buf found = { 0 };
	const uint64_t rest = changed_at + 1;
	const struct codec_run runs[] = { { 0, 0, changed_at },
		                          { rest, rest, whole(plain).size - rest } };
	const struct codec_earlier earlier = { whole(input), runs, COUNT_OF(runs) };
	struct sink sink = { encoded->fd, 0 };
	struct codec_job job = { .from = whole(plain), .to = &sink, .earlier = &earlier };
	struct arfs_error err;

	REQUIRE(io_write(plain->fd, "!", 1, changed_at) == 0);
	how.level = QUICK_LEVEL;
	how.highest_level = (int)min_u64((uint64_t)how.highest_level, QUICK_LEVEL + 1);
	how.window = (uint32_t)min_u64(how.window, LIMIT);
	REQUIRE_OK(codec_encode(how, &job, &err), &err);
	REQUIRE_OK(decode(how.codec, encoded, decoded, &err), &err);
	add_extent(&expected, whole(plain));
	add_extent(&found, whole(decoded));
	REQUIRE(same_bytes(&expected, &found));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	AUTO_SOURCE struct source *input = file_holding(data, size);
	AUTO_SOURCE struct source *plain = empty_file();
	struct compression how = codec_probe(whole(input));
	struct arfs_error err;

	if (!how.codec)
		return 0;
	if (decode(how.codec, input, plain, &err) < 0)
		REQUIRE((err.code == EBADMSG || err.code == EFBIG) && err.msg[0]);
	else if (whole(plain).size)
		round_trip(how, input, plain, hash_bytes(data, size, 0) % whole(plain).size);
	return 0;
}
