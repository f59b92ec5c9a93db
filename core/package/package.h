/* package.h: a .deb or .ipk as its two trees, control and data.
 *
 * Open the package on the members of its archive, ask for a tree, and edit that through op.h.  For
 * a commit, build the package, store the content that comes of it in the archive, and adopt the
 * build once that archive is in place.  A build that is only freed has changed nothing.
 *
 * K1  A part is decoded when its tree is first asked for, into a file with no name.
 * K2  A part whose entries have not changed is not built.  A changed one keeps its compression, and
 *     becomes one stream, since dpkg reads no further.
 * K17  Building takes room for the compressed parts alone, and gives it back as they are read.
 *
 * Threads: nothing here locks.  package_build() changes no tree, so it may run beside readers,
 * provided that package_prepare_build() came before it. */
#pragma once

#include "core/codec/codec.h"
#include "core/package/upkeep.h"

#define NO_PACKAGE "this is no .deb or .ipk package: "

struct package_options {
	const char *file_name; /* of the package; only its suffix is looked at */
	int scratch_directory; /* for io_scratch() */
	struct notifier notifier;
	bool was_package; /* so it needs no member debian-binary, which an edit may have moved */
	bool is_new;
};

struct package_part {
	char name[sizeof "control.tar.lzma"]; /* of the member */
	const struct codec *codec;            /* as the name says, or NULL */
	struct extent stored;                 /* the member's content, counted */
	struct pkg_tree *tree;                /* NULL until it is asked for */
	bool is_read_in_place;                /* the tree's tar is the member itself */
	bool needs_building;                  /* whatever becomes of its entries */
	unsigned layers;                      /* commits since its tar lay in one file */
	struct arfs_error failure;            /* why there will be no tree; code 0 if nothing */
};

struct package {
	struct package_part parts[PKG_PARTS];
	bool is_ipk;
	bool is_new; /* its members are empty until the first build */
	int scratch_directory;
	struct notifier notifier;
	int64_t date;                /* the latest in the control part as it was found */
	struct buf lapsed_conffiles; /* see conffiles_follow() */
	/* The control files that the last adoption gave other content.  Whoever has taken note of
	 * them sets the count to 0. */
	struct pkg_inode *rewritten[PKG_UPKEPT_FILES];
	size_t rewritten_count;
};

/* "control" or "data". */
const char *package_part_name(enum pkg_part part);
/* Is this the name of the member that holds the part? */
bool package_is_part(const char *member_name, enum pkg_part part);

/* Reads nothing.  Fails with EINVAL, saying what is missing, if the members are no package.  Close
 * the package whatever the result. */
MUST_CHECK int package_open(struct package *p, struct member *const *members, size_t count,
                            const struct package_options *options, struct arfs_error *err);
void package_close(struct package *p);
/* Damage, or a limit that was passed, is remembered and reported again at once. */
MUST_CHECK int package_tree(struct package *p, enum pkg_part part, struct codec_monitor monitor,
                            struct pkg_tree **out, struct arfs_error *err);
/* Has the next build compress the part with this codec, or not at all for NULL, for a member of the
 * name that parts[part].name then has.  The part must have been decoded. */
void package_set_codec(struct package *p, enum pkg_part part, const struct codec *codec);
/* Has an operation been applied since the last adoption? */
bool package_is_edited(const struct package *p);

struct package_built_part {
	struct extent content; /* of the member, counted, and to be read only once; no file if
	                          unchanged */
	struct source *tar;
	struct pkg_layout layout;
};

struct package_build {
	struct package_built_part parts[PKG_PARTS];
	struct pkg_upkeep upkeep;
};

struct package_build_options {
	int64_t latest_date;   /* SOURCE_DATE_EPOCH, or INT64_MAX */
	bool is_deterministic; /* every header gets that date, or else the package's own */
	bool is_signed;        /* warn that a change voids the signature */
	bool without_stored;   /* the members can no longer be read */
	struct codec_monitor monitor;
};

/* Decodes the other part, if the build of an edited one needs it. */
MUST_CHECK int package_prepare_build(struct package *p, struct arfs_error *err);
/* Free the build whatever the result. */
MUST_CHECK int package_build(struct package_build *b, const struct package *p,
                             const struct package_build_options *options, struct arfs_error *err);
/* The plain tar that the part becomes, not counted.  It has no file if the part has not changed. */
struct extent package_built_tar(const struct package_build *b, enum pkg_part part);
/* `stored` says where the archive now has the member of each part. */
void package_adopt(struct package *p, struct package_build *b,
                   const struct extent stored[PKG_PARTS]);
void package_build_free(struct package_build *b);
