/* bzip2.c: bzip2, by libbz2.  It has no threads: the parallel programs write several streams, and
 * dpkg reads only the first. */
#include "core/codec/pump.h"

#include <bzlib.h>
#include <string.h>

static bool probe(const uint8_t *head, size_t size, struct compression *how)
{
	if (size < 4 || memcmp(head, "BZh", 3) != 0 || head[3] < '1' || head[3] > '9')
		return false;
	how->level = head[3] - '0';
	return true;
}

static void prime(struct pump *p, bz_stream *s)
{
	s->next_in = (char *)p->next;
	s->avail_in = (unsigned)p->available;
	s->next_out = (char *)p->out;
	s->avail_out = PUMP_BLOCK;
}

static int decode_step(struct pump *p, void *decoder, size_t *size, struct arfs_error *err)
{
	bz_stream *s = decoder;

	prime(p, s);
	int status = BZ2_bzDecompress(s);

	*size = PUMP_BLOCK - s->avail_out;
	pump_leave(p, s->avail_in);
	if (status == BZ_MEM_ERROR)
		return pump_fail_library(p, status, err);
	if (status < 0)
		return pump_fail_damaged(p, err);
	return status == BZ_STREAM_END;
}

static int decode(struct pump *p, struct arfs_error *err)
{
	bz_stream s = { 0 };
	int status = BZ2_bzDecompressInit(&s, 0, 0);

	if (status != BZ_OK)
		return pump_fail_library(p, status, err);
	int rc = pump_decode(p, decode_step, &s, err);

	BZ2_bzDecompressEnd(&s);
	return rc;
}

static int encode(struct pump *p, struct compression how, struct arfs_error *err)
{
	bz_stream s = { 0 };
	int status = BZ2_bzCompressInit(&s, how.level, 0, 0);
	int rc = 0;

	while (rc == 0 && status >= 0 && status != BZ_STREAM_END) {
		rc = pump_fill(p, err);
		if (rc < 0)
			break;
		prime(p, &s);
		status = BZ2_bzCompress(&s, pump_is_last(p) ? BZ_FINISH : BZ_RUN);
		pump_leave(p, s.avail_in);
		rc = pump_put_encoded(p, p->out, PUMP_BLOCK - s.avail_out, err);
	}
	BZ2_bzCompressEnd(&s);
	if (rc == 0 && status < 0)
		return pump_fail_library(p, status, err);
	return rc;
}

static const struct codec_ops ops = { .probe = probe, .decode = decode, .encode = encode };

const struct codec codec_bzip2 = { "bzip2", ".bz2", 9, &ops };
