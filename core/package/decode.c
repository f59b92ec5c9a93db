#include "core/package/decode.h"

#include "core/base/io.h"
#include "core/format/dialect/deb.h"
#include "core/format/tar/tar.h"

enum {
	PIPE_SIZE = 64 * 1024
};

/* Is it entries up to an end block?  With `first_only`, one entry is enough. */
static bool reads_as_tar(struct extent tar, bool first_only)
{
	struct tar_reader reader = { .window.over = tar };
	struct arfs_error ignored;
	struct tar_entry entry;
	int step;

	do
		step = tar_next(&reader, &entry, &ignored);
	while (step == TAR_ENTRY && !first_only);
	tar_reader_free(&reader);
	return step == TAR_ENTRY || (step == TAR_END && reader.at < tar.size);
}

/* A tar's first name may look like a magic number, and damaged data like nothing at all. */
static const struct codec *real_codec(const struct codec *named, struct extent stored)
{
	const struct codec *probed = codec_probe(stored).codec;

	if (probed == named)
		return named;
	if (reads_as_tar(stored, true))
		return NULL;
	return probed ? probed : named;
}

int package_decode(struct decoded_part *out, const char *member_name, struct extent stored,
                   int scratch_directory, struct codec_monitor monitor, struct arfs_error *err)
{
	*out = (struct decoded_part){ .named = codec_for_name(member_name),
		                      .stored_size = stored.size,
		                      .is_control = deb_role_of(member_name) == DEB_CONTROL };
	out->codec = real_codec(out->named, stored);
	if (!out->codec) {
		out->tar = (struct extent){ source_ref(stored.file), stored.offset, stored.size };
		out->dpkg_end = (struct codec_mark){ stored.size, stored.size };
		return 0;
	}
	AUTO_SOURCE struct source *plain = source_from_fd(io_scratch(scratch_directory));
	struct sink to = { plain->fd, 0 };
	struct codec_job job = { .from = stored,
		                 .to = &to,
		                 .monitor = monitor,
		                 .max_end = codec_expansion_limit(stored.size) };

	if (plain->fd < 0)
		return arfs_fail_errno(err, "cannot make a scratch file");
	int rc = codec_decode(out->codec, &job, err);

	out->dpkg_end = out->codec == &codec_gzip ? job.adjoining : job.first;
	if (rc == -EBADMSG &&
	    reads_as_tar((struct extent){ plain, 0, out->dpkg_end.written }, false))
		to.end = out->dpkg_end.written;
	else if (rc < 0)
		return rc;
	if (!to.end && out->codec != out->named)
		return arfs_damaged(err, stored.offset, "it holds no tar");
	out->tar = (struct extent){ source_ref(plain), 0, to.end };
	return 0;
}

enum decoding_fault package_find_decoding_fault(const struct decoded_part *part,
                                                uint64_t entries_size, bool is_for_opkg)
{
	const uint64_t got = part->dpkg_end.written;

	if (is_for_opkg)
		return part->codec == &codec_lzma && part->named != &codec_lzma ? DECODING_MISNAMED
		                                                                : DECODING_SOUND;
	/* zlib hands on what is not compressed, so dpkg takes a plain tar for gzip. */
	if (part->codec != part->named && (part->codec || part->named != &codec_gzip))
		return DECODING_MISNAMED;
	/* dpkg's own reader also fails on part of an end block. */
	if (got < entries_size || (!part->is_control && got > entries_size &&
	                           got < min_u64(entries_size + TAR_BLOCK, part->tar.size)))
		return DECODING_SPLIT;
	/* GNU tar stops at the end block, and a second pipe lies between it and the member. */
	if (part->is_control && !part->codec &&
	    part->tar.size - entries_size > UINT64_C(2) * PIPE_SIZE)
		return DECODING_TRAILED;
	return part->stored_size - part->dpkg_end.read > PIPE_SIZE ? DECODING_TRAILED
	                                                           : DECODING_SOUND;
}
