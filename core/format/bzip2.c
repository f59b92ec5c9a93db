#include "core/format/bzip2.h"

#include "core/base/io.h"

#include <bzlib.h>
#include <string.h>
#include <unistd.h>

enum {
	BLOCK = 64 * 1024,
	MAX_RATIO = 1000,
};

#define ALWAYS_ALLOWED (UINT64_C(2) << 30)

struct pump {
	bz_stream stream;
	struct extent from;
	uint64_t taken;
	char in[BLOCK], out[BLOCK];
};

uint64_t bzip2_expansion_limit(uint64_t file_size)
{
	return max_u64(ALWAYS_ALLOWED, min_u64(file_size, INT64_MAX / MAX_RATIO) * MAX_RATIO);
}

int bzip2_level(struct extent data)
{
	struct arfs_error ignored;
	char head[4];

	if (extent_read(data, 0, head, sizeof head, &ignored) < 0 || memcmp(head, "BZh", 3) != 0)
		return 0;
	return head[3] >= '1' && head[3] <= '9' ? head[3] - '0' : 0;
}

static uint64_t consumed(const struct pump *p)
{
	return p->taken - p->stream.avail_in;
}

/* Readies both buffers for the library's next step. */
static int prime(struct pump *p, struct arfs_error *err)
{
	size_t size = min_u64(p->from.size - p->taken, BLOCK);

	p->stream.next_out = p->out;
	p->stream.avail_out = BLOCK;
	if (p->stream.avail_in || !size)
		return 0;
	p->stream.next_in = p->in;
	p->stream.avail_in = (unsigned)size;
	p->taken += size;
	return extent_read(p->from, p->taken - size, p->in, size, err);
}

static int drain(const struct pump *p, struct sink *to, bool sparse, struct arfs_error *err)
{
	size_t size = BLOCK - p->stream.avail_out;
	bool skip = !size || (sparse && !p->out[0] && memcmp(p->out, p->out + 1, size - 1) == 0);

	if (!skip && io_write(to->fd, p->out, size, to->end) < 0)
		return arfs_fail_errno(err,
		                       sparse ? "cannot write a scratch file" : "cannot write");
	to->end += size;
	return 0;
}

static int expand_step(struct pump *p, struct sink *to, uint64_t max_end, struct arfs_error *err)
{
	int rc = prime(p, err);

	if (rc < 0)
		return rc;
	int status = BZ2_bzDecompress(&p->stream);
	uint64_t at = p->from.offset + consumed(p);

	if (status == BZ_MEM_ERROR)
		return arfs_fail(err, ENOMEM, "no memory to expand bzip2 data");
	if (status < 0)
		return arfs_damaged(err, at, "the bzip2 data is damaged");
	if (to->end + BLOCK - p->stream.avail_out > max_end)
		return arfs_fail(err, EFBIG,
		                 "the bzip2 data expands past the limit of 2 GiB or %d times the "
		                 "file's size, whichever is more",
		                 MAX_RATIO);
	if ((rc = drain(p, to, true, err)) < 0 || status == BZ_STREAM_END)
		return rc;
	if (consumed(p) == p->from.size && p->stream.avail_out)
		return arfs_damaged(err, at, "the bzip2 data is cut short");
	return 1;
}

int bzip2_expand(struct extent from, struct sink *to, uint64_t max_end, struct arfs_error *err)
{
	AUTO_FREE struct pump *p = xmalloc(sizeof *p);
	int rc;

	p->stream = (bz_stream){ 0 };
	p->from = from;
	p->taken = 0;
	do {
		if (BZ2_bzDecompressInit(&p->stream, 0, 0) != BZ_OK)
			return arfs_fail(err, ENOMEM, "no memory to expand bzip2 data");
		do
			rc = expand_step(p, to, max_end, err);
		while (rc > 0);
		BZ2_bzDecompressEnd(&p->stream);
	} while (rc == 0 && consumed(p) < from.size);
	if (ftruncate(to->fd, (off_t)to->end) < 0)
		return arfs_fail_errno(err, "cannot write a scratch file");
	return rc;
}

int bzip2_compress(struct extent from, int level, struct sink *to, struct arfs_error *err)
{
	AUTO_FREE struct pump *p = xcalloc(1, sizeof *p);
	int status = BZ2_bzCompressInit(&p->stream, level, 0, 0), rc = 0;

	p->from = from;
	while (rc == 0 && status >= 0 && status != BZ_STREAM_END && (rc = prime(p, err)) == 0) {
		status = BZ2_bzCompress(&p->stream, p->taken < from.size ? BZ_RUN : BZ_FINISH);
		rc = drain(p, to, false, err);
	}
	BZ2_bzCompressEnd(&p->stream);
	if (rc == 0 && status < 0)
		return arfs_fail(err, ENOMEM, "bzip2 cannot compress (its error %d)", status);
	return rc;
}
