/* package.c: finding the parts among the members, and decoding them. */
#include "core/package/package.h"

#include "core/format/dialect/deb.h"
#include "core/package/decode.h"

#include <stdio.h>
#include <stdlib.h>

const char *package_part_name(enum pkg_part part)
{
	return part == PKG_CONTROL ? "control" : "data";
}

bool package_is_part(const char *member_name, enum pkg_part part)
{
	return deb_role_of(member_name) == (part == PKG_CONTROL ? DEB_CONTROL : DEB_DATA);
}

/* dpkg takes the first data part, and ignores whatever follows it. */
static int find_part(struct package *p, enum pkg_part part, struct member *const *members,
                     size_t count, struct arfs_error *err)
{
	struct package_part *found = &p->parts[part];

	for (size_t i = 0; i < count; i++) {
		if (!package_is_part(members[i]->name, part))
			continue;
		if (!members[i]->content.data.file && members[i]->content.data.size)
			return arfs_fail(err, EINVAL, NO_PACKAGE "it is a thin archive");
		snprintf(found->name, sizeof found->name, "%s", members[i]->name);
		found->codec = codec_for_name(found->name);
		found->stored = members[i]->content.data;
		source_ref(found->stored.file);
		return 0;
	}
	return arfs_fail(err, EINVAL, NO_PACKAGE "it has no member %s.tar, plain or compressed",
	                 package_part_name(part));
}

static int start_part(struct package_part *part, enum pkg_part which, struct arfs_error *err)
{
	part->tree = xcalloc(1, sizeof *part->tree);
	int rc = pkg_tree_load(part->tree, which, (struct extent){ 0 }, err);

	part->tree->root->is_implied = false;
	part->tree->root->attrs.mtime = time(NULL);
	part->needs_building = part->tree->is_edited = true;
	return rc;
}

int package_open(struct package *p, struct member *const *members, size_t count,
                 const struct package_options *options, struct arfs_error *err)
{
	bool has_version = options->was_package;

	*p = (struct package){ .is_ipk = deb_is_for_opkg(options->file_name),
		               .is_new = options->is_new,
		               .scratch_directory = options->scratch_directory,
		               .notifier = options->notifier };
	for (size_t i = 0; i < count; i++)
		has_version |= deb_role_of(members[i]->name) == DEB_VERSION;
	if (!has_version)
		return arfs_fail(err, EINVAL, NO_PACKAGE "it has no member debian-binary");
	int rc = find_part(p, PKG_CONTROL, members, count, err);

	if (rc == 0)
		rc = find_part(p, PKG_DATA, members, count, err);
	for (enum pkg_part part = 0; rc == 0 && options->is_new && part < PKG_PARTS; part++)
		rc = start_part(&p->parts[part], part, err);
	return rc;
}

static void drop_tree(struct package_part *part)
{
	if (part->tree)
		pkg_tree_free(part->tree);
	free(part->tree);
	part->tree = NULL;
}

void package_close(struct package *p)
{
	for (size_t i = 0; i < PKG_PARTS; i++) {
		drop_tree(&p->parts[i]);
		source_unref(p->parts[i].stored.file);
	}
	buf_free(&p->lapsed_conffiles);
	*p = (struct package){ 0 };
}

static int load(struct package *p, enum pkg_part which, struct codec_monitor monitor,
                struct arfs_error *err)
{
	struct package_part *part = &p->parts[which];
	struct decoded_part decoded = { 0 };

	if (package_decode(&decoded, part->name, part->stored, p->scratch_directory, monitor, err) <
	    0)
		return error_result(err);
	part->tree = xcalloc(1, sizeof *part->tree);
	part->is_read_in_place = !decoded.codec;
	int rc = pkg_tree_load(part->tree, which, decoded.tar, err);

	source_unref(decoded.tar.file);
	/* An offset in the decoded tar would be taken for one in the package. */
	if (rc < 0 && decoded.codec)
		err->offset = -1;
	for (size_t i = 0; which == PKG_CONTROL && i < part->tree->stored.count; i++)
		if (part->tree->stored.entries[i]->attrs.mtime > p->date)
			p->date = part->tree->stored.entries[i]->attrs.mtime;
	return rc;
}

static void warn_of_hidden(const struct package *p, const struct package_part *part)
{
	const struct pkg_stored *first = NULL;
	size_t count = 0;

	for (size_t i = 0; i < part->tree->stored.count; i++) {
		const struct pkg_stored *e = part->tree->stored.entries[i];

		if (!e->inode && !count++)
			first = e;
	}
	if (first)
		notify(&p->notifier,
		       "%s: %zu of its entries are kept but not shown, such as %.300s: %s",
		       part->name, count, first->path, first->why_hidden);
}

int package_tree(struct package *p, enum pkg_part which, struct codec_monitor monitor,
                 struct pkg_tree **out, struct arfs_error *err)
{
	struct package_part *part = &p->parts[which];

	*out = part->tree;
	if (part->tree)
		return 0;
	if (part->failure.code) {
		*err = part->failure;
		return error_result(err);
	}
	int rc = load(p, which, monitor, err);

	if (rc < 0) {
		drop_tree(part);
		error_prefix(err, "%s", part->name);
		if (rc == -EBADMSG || rc == -EFBIG)
			part->failure = *err;
		return rc;
	}
	warn_of_hidden(p, part);
	*out = part->tree;
	return 0;
}

void package_set_codec(struct package *p, enum pkg_part which, const struct codec *codec)
{
	struct package_part *part = &p->parts[which];

	snprintf(part->name, sizeof part->name, "%s.tar%s", package_part_name(which),
	         codec ? codec->suffix : "");
	part->codec = codec;
	part->needs_building = part->tree->is_edited = true;
}

bool package_is_edited(const struct package *p)
{
	for (size_t i = 0; i < PKG_PARTS; i++)
		if (p->parts[i].tree && p->parts[i].tree->is_edited)
			return true;
	return false;
}
