/* decode.h: from a package's member to the tar in it.  Any thread may call. */
#pragma once

#include "core/codec/codec.h"

struct decoded_part {
	struct extent
	        tar; /* counted: in a file with no name, or the member itself if it is plain */
	const struct codec *codec; /* that the bytes really have, whatever the name says; or NULL */
	const struct codec *named; /* that the name says */
	uint64_t stored_size;
	bool is_control; /* so dpkg gives the tar to GNU tar, and does not read it itself */
	/* Where dpkg stops: it reads one stream, or of gzip as many as adjoin. */
	struct codec_mark dpkg_end;
};

/* Takes every stream, and ignores whatever follows a whole tar.  It reads no tar header unless it
 * must tell that.  `scratch_directory` is for io_scratch().  A failure leaves no file in *out. */
MUST_CHECK int package_decode(struct decoded_part *out, const char *member_name,
                              struct extent stored, int scratch_directory,
                              struct codec_monitor monitor, struct arfs_error *err);

/* Why the installer does not get the tar that package_decode() does. */
enum decoding_fault {
	DECODING_SOUND,
	DECODING_MISNAMED, /* dpkg goes by the name, where opkg looks at the bytes */
	DECODING_SPLIT,    /* dpkg stops early; between two entries it does so in silence */
	DECODING_TRAILED,  /* dpkg leaves more unread than its pipe holds, and fails */
};

/* `entries_size` is where the tar's entries end. */
enum decoding_fault package_find_decoding_fault(const struct decoded_part *part,
                                                uint64_t entries_size, bool is_for_opkg);
