#include "core/package/decode.h"

#include "core/base/io.h"
#include "core/format/tar/tar.h"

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
static const struct codec *real_codec(const char *member_name, struct extent stored)
{
	const struct codec *named = codec_for_name(member_name);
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
	*out = (struct decoded_part){ .codec = real_codec(member_name, stored) };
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
	out->tar = (struct extent){ source_ref(plain), 0, to.end };
	return 0;
}
