/* xz_splice.c: a stream is a header, blocks that do not depend on each other, an index of their
 * sizes, and a footer.  Each stretch between copied blocks is encoded as a stream of its own, of
 * which only the blocks are kept. */
#include "core/codec/xz_splice.h"

#include "core/base/io.h"

#include <unistd.h>

enum {
	MAX_INDEX_SIZE = 1 << 20,
	FRAME = LZMA_STREAM_HEADER_SIZE, /* of the header, and of the footer */
};

struct splice {
	struct pump *pump;
	struct compression how;
	xz_encoder_fn *encode;
	lzma_index *index; /* of the blocks written so far */
};

lzma_index *xz_read_index(struct extent data, lzma_stream_flags *flags)
{
	uint8_t footer[FRAME];
	struct arfs_error ignored;
	uint64_t end = data.size - min_u64(data.size, FRAME);

	if (extent_read(data, end, footer, FRAME, &ignored) < 0 ||
	    lzma_stream_footer_decode(flags, footer) != LZMA_OK ||
	    flags->backward_size > min_u64(end, MAX_INDEX_SIZE))
		return NULL;
	size_t size = flags->backward_size, at = 0;
	AUTO_FREE uint8_t *bytes = xmalloc(size);
	uint64_t memory = UINT64_C(16) * MAX_INDEX_SIZE;
	lzma_index *index = NULL;

	if (extent_read(data, end - size, bytes, size, &ignored) < 0 ||
	    lzma_index_buffer_decode(&index, &memory, NULL, bytes, &at, size) != LZMA_OK)
		return NULL;
	return index;
}

static int note_block(struct splice *s, const lzma_index_iter *it, struct arfs_error *err)
{
	lzma_ret status = lzma_index_append(s->index, NULL, it->block.unpadded_size,
	                                    it->block.uncompressed_size);

	if (status == LZMA_OK)
		return 0;
	return pump_fail_library(s->pump, (int)status, err);
}

/* Lists the blocks of the stream that has just been written, and takes back its index and footer.
 */
static int keep_blocks(struct splice *s, struct arfs_error *err)
{
	struct sink *to = s->pump->job->to;
	struct source written = { .fd = to->fd };
	lzma_stream_flags flags;
	lzma_index *index = xz_read_index((struct extent){ &written, 0, to->end }, &flags);
	lzma_index_iter it;
	int rc = 0;

	if (!index)
		return arfs_fail(err, EIO, "cannot read back the xz data that was written");
	lzma_index_iter_init(&it, index);
	while (rc == 0 && !lzma_index_iter_next(&it, LZMA_INDEX_ITER_BLOCK))
		rc = note_block(s, &it, err);
	to->end -= flags.backward_size + FRAME;
	lzma_index_end(index, NULL);
	return rc;
}

/* The encoder writes a stream header before its blocks.  So it starts that far back in the sink,
 * and the bytes that its header has covered are restored afterwards. */
static int encode_up_to(struct splice *s, uint64_t end, struct arfs_error *err)
{
	struct pump *p = s->pump;
	struct sink *to = p->job->to;
	uint64_t start = to->end - FRAME;
	uint8_t covered[FRAME];

	if (p->taken == end)
		return 0;
	if (io_read(to->fd, covered, FRAME, start) < 0)
		return arfs_fail_errno(err, "cannot read back the xz data that was written");
	to->end = start;
	p->end = end;
	int rc = s->encode(p, s->how, err);

	if (rc < 0)
		return rc;
	if (io_write(to->fd, covered, FRAME, start) < 0)
		return arfs_fail_errno(err, "cannot write");
	return keep_blocks(s, err);
}

/* `offset` is where the block's plain bytes are in the input. */
static int copy_block(struct splice *s, const lzma_index_iter *it, uint64_t offset,
                      struct arfs_error *err)
{
	struct pump *p = s->pump;
	struct sink *to = p->job->to;
	struct extent block = p->job->earlier->encoded;
	int rc = encode_up_to(s, offset, err);

	block.offset += it->block.compressed_file_offset;
	block.size = it->block.total_size;
	if (rc == 0)
		rc = extent_copy(block, to->fd, to->end, err);
	if (rc == 0)
		rc = note_block(s, it, err);
	if (rc < 0)
		return rc;
	to->end += block.size;
	p->taken += it->block.uncompressed_size;
	return pump_report(p, err);
}

static int copy_run(struct splice *s, const lzma_index *earlier, const struct codec_run *run,
                    struct arfs_error *err)
{
	lzma_index_iter it;
	int rc = 0;

	lzma_index_iter_init(&it, earlier);
	for (bool ended = lzma_index_iter_locate(&it, run->earlier_offset); rc == 0 && !ended;
	     ended = lzma_index_iter_next(&it, LZMA_INDEX_ITER_NONEMPTY_BLOCK)) {
		uint64_t start = it.block.uncompressed_file_offset;

		if (start + it.block.uncompressed_size > run->earlier_offset + run->size)
			break;
		if (start >= run->earlier_offset)
			rc = copy_block(s, &it, run->offset + (start - run->earlier_offset), err);
	}
	return rc;
}

static int put_ending(struct splice *s, lzma_stream_flags flags, struct arfs_error *err)
{
	struct sink *to = s->pump->job->to;
	size_t size = lzma_index_size(s->index), at = 0;
	AUTO_FREE uint8_t *bytes = xmalloc(size + FRAME);
	lzma_ret status = lzma_index_buffer_encode(s->index, bytes, &at, size);

	flags.backward_size = size;
	if (status == LZMA_OK)
		status = lzma_stream_footer_encode(&flags, bytes + size);
	if (status != LZMA_OK)
		return pump_fail_library(s->pump, (int)status, err);
	int rc = pump_put_encoded(s->pump, bytes, size + FRAME, err);

	if (rc == 0 && ftruncate(to->fd, (off_t)to->end) < 0)
		return arfs_fail_errno(err, "cannot write");
	return rc;
}

static int write_stream(struct splice *s, const lzma_index *earlier, lzma_stream_flags flags,
                        struct arfs_error *err)
{
	const struct codec_job *job = s->pump->job;
	uint8_t header[FRAME];
	lzma_ret status = s->index ? lzma_stream_header_encode(&flags, header) : LZMA_MEM_ERROR;

	if (status != LZMA_OK)
		return pump_fail_library(s->pump, (int)status, err);
	int rc = pump_put_encoded(s->pump, header, FRAME, err);

	for (size_t i = 0; rc == 0 && i < job->earlier->run_count; i++)
		rc = copy_run(s, earlier, &job->earlier->runs[i], err);
	if (rc == 0)
		rc = encode_up_to(s, job->from.size, err);
	if (rc < 0)
		return rc;
	return put_ending(s, flags, err);
}

int xz_splice(struct pump *p, struct compression how, lzma_check check, xz_encoder_fn *encode,
              struct arfs_error *err)
{
	struct extent encoded = p->job->earlier->encoded;
	lzma_stream_flags flags;
	lzma_index *earlier = xz_read_index(encoded, &flags);
	struct splice s = { p, how, encode, lzma_index_init(NULL) };
	/* The offsets in an index hold only if its stream is the whole of the data. */
	bool is_usable =
	        earlier && lzma_index_stream_size(earlier) == encoded.size && flags.check == check;
	int rc = is_usable ? write_stream(&s, earlier, flags, err) : encode(p, how, err);

	lzma_index_end(earlier, NULL);
	lzma_index_end(s.index, NULL);
	return rc;
}
