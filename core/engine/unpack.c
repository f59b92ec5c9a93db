/* unpack.c: opening the package in an archive, and keeping its members out of reach (K3). */
#include "core/engine/unpack.h"

#include "core/base/io.h"
#include "core/engine/private.h"
#include "core/engine/unpack_private.h"
#include "core/format/dialect/deb.h"
#include "core/model/index.h"

#include <assert.h>
#include <stdlib.h>

static int check_plain_archive(const struct arfs *a, struct arfs_error *err)
{
	if (a->thin)
		return arfs_fail(err, EINVAL, NO_PACKAGE "it is a thin archive");
	if (list_container(a->list)->universal)
		return arfs_fail(err, EINVAL, NO_PACKAGE "it is a universal library");
	return 0;
}

static const struct entry *find_part(const struct slice *slice, enum pkg_part part)
{
	for_each_entry(e, slice)
		if (package_is_part(e->member.name, part))
			return e;
	return NULL;
}

static int open_package(struct arfs *a, struct package *p, enum unpack_reason reason,
                        struct arfs_error *err)
{
	const struct slice *slice = list_slice(a->list, 0);
	const struct package_options options = { .file_name = a->arfile.name,
		                                 .scratch_directory = -1,
		                                 .notifier = a->options.notifier,
		                                 .was_package = reason == UNPACK_FOR_REPLAY,
		                                 .is_new = reason == UNPACK_NEW };
	AUTO_FREE struct member *copies = xcalloc(slice->count + 1, sizeof *copies);
	AUTO_FREE struct member **members = xcalloc(slice->count + 1, sizeof(struct member *));
	size_t count = 0;

	for_each_entry(e, slice) {
		if (deb_role_of(e->member.name) == DEB_OTHER)
			continue;
		copies[count] = e->member;
		members[count] = &copies[count];
		count++;
	}
	return package_open(p, members, count, &options, err);
}

/* No journal hears of the members that are added here.  Its header says that they are due. */
static void add_member(struct arfs *a, const char *name, struct extent content)
{
	struct slice *slice = list_slice(a->list, 0);
	const struct stat st = { .st_mode = 0644, .st_mtim.tv_sec = time(NULL) };
	const struct entry *e = list_new_entry(a->list, slice, name);

	list_apply(a->list,
	           &(struct change){ CHANGE_PLACE, e, .other = entry_prev(slice, &slice->head) });
	list_apply(a->list, &(struct change){ CHANGE_DATA, e, .data = content,
	                                      .attrs = attrs_for_file(slice, &st) });
}

/* Older installers lack the newer codecs. */
static const struct codec *codec_for_new_package(const struct arfs *a)
{
	return deb_is_for_opkg(a->arfile.name) ? &codec_gzip : &codec_xz;
}

static int add_package_members(struct arfs *a, struct arfs_error *err)
{
	static const char version[] = "2.0\n";
	AUTO_SOURCE struct source *file = source_from_fd(io_scratch(a->arfile.directory));

	if (file->fd < 0 || io_write(file->fd, version, strlen(version), 0) < 0)
		return arfs_fail_errno(err, "cannot make a scratch file");
	if (index_load(a->list, list_slice(a->list, 0), err) < 0)
		return error_result(err);
	add_member(a, "debian-binary", (struct extent){ file, 0, strlen(version) });
	for (enum pkg_part part = 0; part < PKG_PARTS; part++) {
		AUTO_FREE char *name = xasprintf("%s.tar%s", package_part_name(part),
		                                 codec_for_new_package(a)->suffix);

		add_member(a, name, (struct extent){ 0 });
	}
	return 0;
}

int unpack_open(struct arfs *a, enum unpack_reason reason, struct arfs_error *err)
{
	if (a->unpacked)
		return 0;
	if (check_plain_archive(a, err) < 0)
		return error_result(err);
	if (reason == UNPACK_ON_REQUEST && !list_slice(a->list, 0)->count &&
	    a->options.access != ACCESS_READ && !journal_is_active(a->journal))
		reason = UNPACK_NEW;
	if (reason == UNPACK_NEW && add_package_members(a, err) < 0)
		return error_result(err);
	a->unpacked = xcalloc(1, sizeof *a->unpacked);
	if (open_package(a, &a->unpacked->package, reason, err) < 0) {
		unpack_close(a);
		return error_result(err);
	}
	for (size_t i = 0; i < PKG_PARTS; i++)
		a->unpacked->entries[i] = find_part(list_slice(a->list, 0), i);
	return 0;
}

int arfs_unpack(struct arfs *a, struct arfs_error *err)
{
	if (!a->unpacked && !a->options.create && !list_slice(a->list, 0)->count)
		return arfs_fail(err, EINVAL, NO_PACKAGE "it has no members");
	return unpack_open(a, UNPACK_ON_REQUEST, err);
}

void unpack_close(struct arfs *a)
{
	if (a->unpacked)
		package_close(&a->unpacked->package);
	free(a->unpacked);
	a->unpacked = NULL;
}

struct package *unpack_package(struct arfs *a)
{
	struct package *p = &a->unpacked->package;

	/* The descriptor is not kept, since a directory that is removed gets a new one. */
	p->scratch_directory = a->options.access == ACCESS_READ ? -1 : a->arfile.directory;
	return p;
}

int arfs_visit_names(const struct arfs *a, pkg_name_visitor *visit, void *context,
                     struct arfs_error *err)
{
	AUTO_BUF struct buf path = { 0 };
	int rc = 0;

	for (enum pkg_part part = 0; a->unpacked && part < PKG_PARTS; part++) {
		const struct pkg_tree *tree = arfs_part_tree(a, part);
		size_t count = 0;
		AUTO_FREE struct pkg_name **names = tree ? pkg_walk(tree->root, &count) : NULL;

		for (size_t i = 0; i < count && rc == 0; i++) {
			buf_truncate(&path, 0);
			pkg_add_path(&path, names[i]);
			rc = visit(context, part, buf_text(&path), names[i], err);
		}
	}
	return rc;
}

bool unpack_is_edited(const struct arfs *a)
{
	return a->unpacked && package_is_edited(&a->unpacked->package);
}

static bool has_name_of_part(const struct entry *e)
{
	return package_is_part(e->member.name, PKG_CONTROL) ||
	       package_is_part(e->member.name, PKG_DATA);
}

int unpack_check_change(const struct arfs *a, const struct change *c, struct arfs_error *err)
{
	const struct entry *e = c->entry;

	if (!a->unpacked || entry_is_head(e))
		return 0;
	if (c->kind == CHANGE_SWAP && has_name_of_part(c->other))
		e = c->other;
	if (!has_name_of_part(e))
		return 0;
	return arfs_fail(err, EPERM,
	                 "%s: the package is unpacked, so edit the files in control/ and data/, or "
	                 "mount it without unpack",
	                 e->member.name);
}

bool arfs_is_unpacked(const struct arfs *a)
{
	return a->unpacked != NULL;
}

const struct entry *arfs_part_entry(const struct arfs *a, enum pkg_part part)
{
	assert(a->unpacked && part < PKG_PARTS);
	return a->unpacked->entries[part];
}

struct pkg_tree *arfs_part_tree(const struct arfs *a, enum pkg_part part)
{
	assert(a->unpacked && part < PKG_PARTS);
	return a->unpacked->package.parts[part].tree;
}

int arfs_decode_part(struct arfs *a, enum pkg_part part, struct codec_monitor monitor,
                     struct arfs_error *err)
{
	struct pkg_tree *tree;

	assert(a->unpacked && part < PKG_PARTS);
	return package_tree(unpack_package(a), part, monitor, &tree, err);
}

struct pkg_inode *arfs_take_rewritten_file(struct arfs *a)
{
	struct package *package = &a->unpacked->package;

	return package->rewritten_count ? package->rewritten[--package->rewritten_count] : NULL;
}

/* A stored name never changes, so the content moves to an entry with the part's new name. */
static void follow_part_name(struct arfs *a, enum pkg_part part)
{
	const struct entry *old = a->unpacked->entries[part];
	const struct entry *e = list_new_entry(a->list, list_slice(a->list, 0),
	                                       a->unpacked->package.parts[part].name);

	list_apply(a->list, &(struct change){ CHANGE_PLACE, e, .other = old });
	list_apply(a->list, &(struct change){ CHANGE_SWAP, e, .other = old });
	a->unpacked->entries[part] = e;
}

int arfs_set_part_codec(struct arfs *a, const struct codec *codec, struct arfs_error *err)
{
	struct package *package = unpack_package(a);

	assert(a->options.access == ACCESS_WRITE);
	for (enum pkg_part part = 0; part < PKG_PARTS; part++) {
		if (package->parts[part].codec == codec)
			continue;
		if (arfs_decode_part(a, part, (struct codec_monitor){ 0 }, err) < 0 ||
		    index_load(a->list, list_slice(a->list, 0), err) < 0)
			return error_result(err);
		package_set_codec(package, part, codec);
		follow_part_name(a, part);
	}
	return 0;
}

bool arfs_lacks_control(const struct arfs *a)
{
	if (!arfs_is_unpacked(a))
		return false;
	const struct pkg_tree *control = arfs_part_tree(a, PKG_CONTROL);

	if (!control)
		return a->unpacked->package.is_new;
	return !pkg_lookup(control, control->root, "control");
}
