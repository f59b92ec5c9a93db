/* package.c: finding the parts among the members, and decoding them. */
#include "core/package/package.h"

#include "core/base/io.h"

#include <stdio.h>
#include <stdlib.h>

const char *package_part_name(enum pkg_part part)
{
	return part == PKG_CONTROL ? "control" : "data";
}

bool package_is_part(const char *member_name, enum pkg_part part)
{
	static const char *const stems[] = {
		[PKG_CONTROL] = "control.tar", [PKG_DATA] = "data.tar"
	};
	const char *stem = stems[part];
	const struct codec *codec = codec_for_name(member_name);

	return strncmp(member_name, stem, strlen(stem)) == 0 &&
	       strcmp(member_name + strlen(stem), codec ? codec->suffix : "") == 0;
}

bool package_is_signature(const char *member_name)
{
	return strncmp(member_name, "_gpg", strlen("_gpg")) == 0;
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

int package_open(struct package *p, struct member *const *members, size_t count,
                 const struct package_options *options, struct arfs_error *err)
{
	const char *suffix = strrchr(options->file_name, '.');
	bool has_version = options->was_package;

	*p = (struct package){ .is_ipk = suffix && strcmp(suffix, ".ipk") == 0,
		               .scratch_directory = options->scratch_directory,
		               .notifier = options->notifier };
	for (size_t i = 0; i < count; i++)
		has_version |= strcmp(members[i]->name, "debian-binary") == 0;
	if (!has_version)
		return arfs_fail(err, EINVAL, NO_PACKAGE "it has no member debian-binary");
	int rc = find_part(p, PKG_CONTROL, members, count, err);

	if (rc < 0)
		return rc;
	return find_part(p, PKG_DATA, members, count, err);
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
	*p = (struct package){ 0 };
}

static int load(struct package *p, enum pkg_part which, struct codec_monitor monitor,
                struct arfs_error *err)
{
	struct package_part *part = &p->parts[which];

	part->tree = xcalloc(1, sizeof *part->tree);
	if (!part->codec)
		return pkg_tree_load(part->tree, which, part->stored, err);
	AUTO_SOURCE struct source *plain = source_from_fd(io_scratch(p->scratch_directory));
	struct sink to = { plain->fd, 0 };
	struct codec_job job = { .from = part->stored,
		                 .to = &to,
		                 .monitor = monitor,
		                 .max_end = codec_expansion_limit(part->stored.size) };

	if (plain->fd < 0)
		return arfs_fail_errno(err, "cannot make a scratch file");
	int rc = codec_decode(part->codec, &job, err);

	if (rc < 0)
		return rc;
	part->streams = job.streams;
	rc = pkg_tree_load(part->tree, which, (struct extent){ plain, 0, to.end }, err);
	/* An offset in the decoded tar would be taken for one in the package. */
	if (rc < 0)
		err->offset = -1;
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

bool package_is_edited(const struct package *p)
{
	for (size_t i = 0; i < PKG_PARTS; i++)
		if (p->parts[i].tree && p->parts[i].tree->is_edited)
			return true;
	return false;
}
