/* convert_package.c: each part is decoded and read to its end, so damage is never passed on.  One
 * that needs no change is then copied as it is stored. */
#include "core/ops/convert_package.h"

#include "core/base/io.h"
#include "core/format/dialect/deb.h"
#include "core/ops/repair.h"
#include "core/package/decode.h"
#include "core/package/package.h"

#include <stdlib.h>

enum {
	VERSION_SIZE = 64,
	/* At level 6 this saves a fifth of the time, for up to 3% in size. */
	XZ_SEARCH_DEPTH = 8,
};

struct repacking {
	const struct conversion *asked;
	struct package_members *members;
	struct codec_monitor monitor;
	bool is_for_opkg, has_changed;
};

static struct member_copy *find_member(const struct package_members *members, enum deb_role role)
{
	for (size_t i = 0; i < members->count; i++)
		if (deb_role_of(members->copies[i].name) == role)
			return &members->copies[i];
	return NULL;
}

/* These two replace *bytes, which is counted, by a scratch file. */
static int write_plan(struct extent *bytes, const struct plan *plan, struct arfs_error *err)
{
	AUTO_SOURCE struct source *file = source_from_fd(io_scratch(-1));

	if (file->fd < 0)
		return arfs_fail_errno(err, "cannot make a scratch file");
	int rc = plan_write(plan, file->fd, NULL, err);

	source_unref(bytes->file);
	*bytes = (struct extent){ source_ref(file), 0, plan->size };
	return rc;
}

static int encode(struct extent *bytes, struct extent tar, struct compression how,
                  struct codec_monitor monitor, struct arfs_error *err)
{
	AUTO_SOURCE struct source *file = source_from_fd(io_scratch(-1));
	const struct codec_earlier earlier = { .encoded = *bytes };
	struct sink to = { file->fd, 0 };
	struct codec_job job = { .from = tar, .to = &to, .monitor = monitor };

	if (file->fd < 0)
		return arfs_fail_errno(err, "cannot make a scratch file");
	job.earlier = how.lowest_level < how.highest_level ? &earlier : NULL;
	int rc = codec_encode(how, &job, err);

	source_unref(bytes->file);
	*bytes = (struct extent){ source_ref(file), 0, to.end };
	if (rc == 0 && tar.size > codec_expansion_limit(to.end))
		return arfs_fail(
		        err, EFBIG,
		        "as %s data it would expand past the limit, and could not be read again",
		        how.codec->name);
	return rc;
}

/* A repair goes by the member's name, and takes gzip where that would not help. */
static const struct codec *choose_codec(const struct repacking *job, const char *member_name,
                                        enum decoding_fault fault)
{
	const struct codec *named = codec_for_name(member_name);

	if (job->asked->recompress)
		return job->asked->codec;
	if (deb_takes_codec(job->is_for_opkg, deb_role_of(member_name), named) &&
	    (named || fault != DECODING_TRAILED))
		return named;
	return &codec_gzip;
}

/* A part that keeps its codec keeps its settings. */
static struct compression choose_settings(const struct codec *codec, struct extent stored)
{
	struct compression how = codec_probe(stored);

	if (how.codec == codec)
		return how;
	how = codec_defaults(codec);
	how.search_depth = XZ_SEARCH_DEPTH;
	return how;
}

static int mend_tar(const struct repacking *job, enum pkg_part part, struct extent *tar,
                    bool *is_mended, struct arfs_error *err)
{
	struct plan plan = { 0 };
	int rc = 0;

	if (job->asked->repair && !job->is_for_opkg)
		rc = repair_tar(&plan, part, *tar, &job->asked->hooks.notifier, err);
	*is_mended = plan.size;
	if (*is_mended)
		rc = write_plan(tar, &plan, err);
	plan_free(&plan);
	return rc;
}

static int store_part(struct repacking *job, enum pkg_part part, struct member_copy *copy,
                      struct decoded_part *decoded, struct arfs_error *err)
{
	uint64_t entries_size;
	bool is_mended;
	int rc = tar_measure(decoded->tar, PKG_MAX_NAMES, &entries_size, err);

	if (rc < 0)
		return rc;
	const enum decoding_fault fault =
	        package_find_decoding_fault(decoded, entries_size, job->is_for_opkg);
	const struct codec *codec = choose_codec(job, copy->name, fault);
	const bool is_sound = !fault && codec == decoded->named &&
	                      (codec == decoded->codec || !job->asked->recompress);

	rc = mend_tar(job, part, &decoded->tar, &is_mended, err);
	if (rc < 0 || (is_sound && !is_mended))
		return rc;
	AUTO_FREE char *name =
	        xasprintf("%s.tar%s", package_part_name(part), codec ? codec->suffix : "");

	job->has_changed = true;
	copy->name = arena_copy(&job->members->names, name, strlen(name));
	if (codec)
		return encode(&copy->data, decoded->tar, choose_settings(codec, copy->data),
		              job->monitor, err);
	source_unref(copy->data.file);
	copy->data = decoded->tar;
	source_ref(copy->data.file);
	return 0;
}

static int convert_part(struct repacking *job, enum pkg_part part, struct member_copy *copy,
                        struct arfs_error *err)
{
	const char *name = copy->name;
	struct decoded_part decoded;
	int rc = package_decode(&decoded, name, copy->data, -1, job->monitor, err);

	if (rc == 0) {
		rc = store_part(job, part, copy, &decoded, err);
		/* An offset in the tar would be taken for one in the package. */
		err->offset = -1;
	}
	if (rc < 0)
		error_prefix(err, "%s", name);
	source_unref(decoded.tar.file);
	return rc;
}

/* Adds debian-binary, or its final newline. */
static int mend_version(struct package_members *members, struct arfs_error *err)
{
	struct member_copy *copy = find_member(members, DEB_VERSION);
	char text[VERSION_SIZE + 1] = "2.0";
	struct plan plan = { 0 };

	if (!copy) {
		copy = &members->copies[members->count];
		*copy = *find_member(members, DEB_CONTROL);
		copy->name = PACKAGE_MARK;
		copy->data = (struct extent){ 0 };
		members->count++;
	} else if (copy->data.size < strlen(text) || copy->data.size > VERSION_SIZE) {
		return 0;
	} else if (extent_read(copy->data, 0, text, copy->data.size, err) < 0) {
		return error_result(err);
	}
	if (strchr(text, '\n'))
		return 0;
	plan_bytes(&plan, text, strlen(text));
	plan_bytes(&plan, "\n", 1);
	int rc = write_plan(&copy->data, &plan, err);

	plan_free(&plan);
	return rc;
}

/* What dpkg skips before the data stays there, and so does a second control part: which of the two
 * is meant cannot be told. */
static void mend_order(struct package_members *members)
{
	const struct member_copy *version = find_member(members, DEB_VERSION);
	const struct member_copy *control = find_member(members, DEB_CONTROL);
	const struct member_copy *data = find_member(members, DEB_DATA);
	struct member_copy *sorted = xcalloc(members->count, sizeof *sorted);
	size_t count = 0;

	for (enum deb_role place = DEB_VERSION; place <= DEB_OTHER; place++) {
		for (size_t i = 0; i < members->count; i++) {
			const struct member_copy *copy = &members->copies[i];
			enum deb_role wanted = DEB_OTHER;

			if (copy == version || copy == control || copy == data)
				wanted = deb_role_of(copy->name);
			else if (copy < data &&
			         (*copy->name == '_' || deb_role_of(copy->name) != DEB_OTHER))
				wanted = DEB_CONTROL;
			if (wanted == place)
				sorted[count++] = *copy;
		}
	}
	free(members->copies);
	members->copies = sorted;
}

/* Leaves room for one more. */
static int take_members(struct package_members *out, const struct member_list *list,
                        struct arfs_error *err)
{
	const struct slice *slice = list_slice(list, 0);

	out->copies = xcalloc(slice->count + 1, sizeof *out->copies);
	for_each_entry(entry, slice) {
		if (member_copy_of(list, entry, &out->copies[out->count], err) < 0)
			return error_result(err);
		out->count++;
	}
	for (enum pkg_part part = 0; part < PKG_PARTS; part++)
		if (!find_member(out, part == PKG_CONTROL ? DEB_CONTROL : DEB_DATA))
			return arfs_fail(err, EINVAL,
			                 NO_PACKAGE "it has no member %s.tar, plain or compressed",
			                 package_part_name(part));
	return 0;
}

/* The output's name decides, and the input's where that says neither. */
static bool is_for_opkg(const struct conversion *asked)
{
	const char *suffix = strrchr(asked->to, '.');

	return deb_is_for_opkg(asked->to) ||
	       (deb_is_for_opkg(asked->from) && !(suffix && strcmp(suffix, ".deb") == 0));
}

int convert_package(struct package_members *out, const struct member_list *list,
                    const struct conversion *asked, struct arfs_error *err)
{
	struct repacking job = { .asked = asked,
		                 .members = out,
		                 .monitor = container_monitor(&asked->hooks.progress),
		                 .is_for_opkg = is_for_opkg(asked) };

	if (take_members(out, list, err) < 0)
		return error_result(err);
	if (asked->recompress && !deb_takes_codec(job.is_for_opkg, DEB_CONTROL, asked->codec))
		return arfs_fail(err, EINVAL, "%s does not take %s: choose gzip, xz or zstd",
		                 job.is_for_opkg ? "opkg" : "dpkg",
		                 asked->codec ? asked->codec->name : "a plain tar");
	if (convert_part(&job, PKG_CONTROL, find_member(out, DEB_CONTROL), err) < 0 ||
	    convert_part(&job, PKG_DATA, find_member(out, DEB_DATA), err) < 0)
		return error_result(err);
	for (size_t i = 0; job.has_changed && i < out->count; i++)
		if (deb_is_signature(out->copies[i].name))
			notify(&asked->hooks.notifier,
			       "the change voids the package's signature: sign it again, or remove "
			       "%s",
			       out->copies[i].name);
	if (!asked->repair || job.is_for_opkg)
		return 0;
	if (mend_version(out, err) < 0)
		return error_result(err);
	mend_order(out);
	return 0;
}

void package_members_free(struct package_members *members)
{
	for (size_t i = 0; i < members->count; i++)
		member_copy_drop(&members->copies[i]);
	free(members->copies);
	arena_free(&members->names);
}
