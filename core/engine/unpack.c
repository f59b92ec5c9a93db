/* unpack.c: opening the package in an archive, and keeping its members out of reach (K3). */
#include "core/engine/unpack.h"

#include "core/engine/private.h"
#include "core/engine/unpack_private.h"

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
		                                 .was_package = reason == UNPACK_FOR_REPLAY };
	AUTO_FREE const struct member **members =
	        xcalloc(slice->count + 1, sizeof(struct member *));
	size_t count = 0;

	for_each_entry(e, slice)
		members[count++] = &e->member;
	return package_open(p, (struct member *const *)members, count, &options, err);
}

int unpack_open(struct arfs *a, enum unpack_reason reason, struct arfs_error *err)
{
	if (a->unpacked)
		return 0;
	int rc = check_plain_archive(a, err);

	if (rc < 0)
		return rc;
	a->unpacked = xcalloc(1, sizeof *a->unpacked);
	rc = open_package(a, &a->unpacked->package, reason, err);
	if (rc < 0) {
		unpack_close(a);
		return rc;
	}
	for (size_t i = 0; i < PKG_PARTS; i++)
		a->unpacked->entries[i] = find_part(list_slice(a->list, 0), i);
	return 0;
}

int arfs_unpack(struct arfs *a, struct arfs_error *err)
{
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

int unpack_visit_names(const struct arfs *a, pkg_name_visitor *visit, void *context,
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
