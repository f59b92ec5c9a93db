/* compressed.c: a member whose size field is negative is stored as
 *
 *   ["llvc"]   '0' and the bytes, or '2' and a bzip2 stream
 *
 * where "llvc" stands for the "llvm" that old bytecode starts with. */
#include "core/format/dialect/compressed.h"

#include "core/base/io.h"
#include "core/format/base/reader.h"
#include "core/format/unix/header.h"

enum {
	PLAIN_MAGIC = 0x6c6c766d,      /* "llvm" */
	COMPRESSED_MAGIC = 0x6c6c7663, /* "llvc" */
	BYTECODE_MAGIC_SIZE = 4,
	LEVEL = 5,
	/* The minus sign takes a digit, and the size counts the name. */
	MAX_COMPRESSED_SIZE = 999999999 - MAX_NAME_LENGTH - MAX_NAME_NULS,
};

static int put(struct sink *to, const char *text, struct arfs_error *err)
{
	if (io_write(to->fd, text, strlen(text), to->end) < 0)
		return arfs_fail_errno(err, "cannot write a scratch file");
	to->end += strlen(text);
	return 0;
}

int compressed_expand(struct content *content, struct source *scratch, struct sink *to,
                      uint64_t max_end, struct arfs_error *err)
{
	struct extent compressed = content_extra(content)->compressed;
	bool bytecode = extent_peek(compressed, 0, BYTECODE_MAGIC_SIZE) == COMPRESSED_MAGIC;
	uint64_t kind_at = bytecode ? BYTECODE_MAGIC_SIZE : 0;
	uint64_t kind = extent_peek(compressed, kind_at, 1), start = to->end;

	if (kind != '0' && kind != '2')
		return arfs_damaged(err, compressed.offset + kind_at,
		                    "the size is negative, but the data is not compressed");
	struct extent payload = extent_skip(compressed, kind_at + 1);
	int rc = put(to, bytecode ? "llvm" : "", err);

	if (rc == 0 && kind == '2') {
		struct codec_job job = { .from = payload, .to = to, .max_end = max_end };

		rc = codec_decode(&codec_bzip2, &job, err);
	} else if (rc == 0) {
		rc = extent_copy(payload, to->fd, to->end, err);
		to->end += payload.size;
	}
	content->data = (struct extent){ scratch, start, to->end - start };
	return rc;
}

int library_compress(struct library *lib, struct content *content, struct source *scratch,
                     uint64_t *scratch_end, struct arfs_error *err)
{
	if (!(lib->dialect->traits & DIALECT_COMPRESSES) || content_is_compressed(content))
		return 0;

	struct sink to = { scratch->fd, *scratch_end };
	uint64_t magic = extent_peek(content->data, 0, BYTECODE_MAGIC_SIZE);
	bool bytecode = magic == PLAIN_MAGIC;
	struct codec_job job = {
		.from = extent_skip(content->data, bytecode ? BYTECODE_MAGIC_SIZE : 0), .to = &to
	};

	if (magic == COMPRESSED_MAGIC || codec_probe(content->data).codec == &codec_bzip2)
		return 0;
	int rc = put(&to, bytecode ? "llvc2" : "2", err);

	if (rc == 0)
		rc = codec_encode((struct compression){ .codec = &codec_bzip2, .level = LEVEL },
		                  &job, err);
	if (rc < 0)
		return rc;
	struct extent compressed = { scratch, *scratch_end, to.end - *scratch_end };
	uint64_t allowed = codec_expansion_limit(compressed.size);

	/* What would take the file past the limit on expansion is stored plain. */
	if (allowed == codec_expansion_limit(0))
		allowed -= min_u64(lib->expanded_size, allowed);
	if (compressed.size >= content->data.size || compressed.size > MAX_COMPRESSED_SIZE ||
	    content->data.size > allowed)
		return 0;
	content_new_extra(content, &lib->arena)->compressed = compressed;
	content->header_size = 0;
	content->flags &= (uint8_t)~CONTENT_HAS_PAD;
	lib->expanded_size += content->data.size;
	*scratch_end = to.end;
	return 0;
}
