/* checkout.c: choosing the files of a checkout.  checkout_write.c writes them. */
#include "core/ops/edit/checkout.h"

#include "core/base/text.h"
#include "core/engine/unpack.h"

#include <stdlib.h>
#include <unistd.h>

enum {
	MAX_SYMLINKS = 40 /* in one path, as for the kernel */
};

struct file_status file_status_of(const struct stat *st)
{
	return (struct file_status){
		.mode = st->st_mode,
		.uid = st->st_uid,
		.gid = st->st_gid,
		.links = (uint32_t)st->st_nlink,
		.number = st->st_ino,
		.size = (uint64_t)st->st_size,
		.mtime = st->st_mtim,
	};
}

void path_join(struct buf *out, const char *path, const char *name)
{
	buf_add_text(out, path);
	if (out->size && *name)
		buf_add_text(out, "/");
	buf_add_text(out, name);
}

int checkout_proceed(const struct checkout *checkout, uint64_t done, uint64_t total,
                     struct arfs_error *err)
{
	const struct progress *progress = &arfs_options(vfs_archive(checkout->vfs))->progress;

	if (progress->report)
		progress->report(progress->context, done, total);
	return progress_is_cancelled(progress) ? arfs_fail(err, ECANCELED, "interrupted") : 0;
}

static bool has_path(const void *original, const void *path)
{
	return strcmp(((const struct original *)original)->path, path) == 0;
}

static bool has_inode(const void *original, const void *inode)
{
	return ((const struct original *)original)->inode == inode;
}

struct original *checkout_find(const struct checkout *checkout, const char *path)
{
	return table_find(&checkout->by_path, hash_text(path, 0), has_path, path);
}

struct original *checkout_first_name(const struct checkout *checkout, const struct inode *inode)
{
	return table_find(&checkout->by_inode, hash_pointer(inode), has_inode, inode);
}

static struct original *add_name(struct checkout *checkout, struct original *parent,
                                 const char *name, struct inode *inode)
{
	AUTO_BUF struct buf text = { 0 };
	struct arfs_error ignored;
	struct stat st;

	path_join(&text, parent ? parent->path : "", name);
	struct original *file = checkout_find(checkout, buf_text(&text));

	if (file)
		return file;
	attr_peek(checkout->vfs, inode, &st);
	file = arena_alloc(&checkout->arena, sizeof *file);
	*file = (struct original){
		.path = arena_copy(&checkout->arena, buf_text(&text), text.size),
		.parent = parent,
		.first_name = checkout_first_name(checkout, inode),
		.inode = inode,
		.target = "",
		.shown = file_status_of(&st),
	};
	file->name = text_basename(file->path);
	buf_truncate(&text, 0);
	if (S_ISLNK(st.st_mode) && attr_read_link(checkout->vfs, inode, &text, &ignored) == 0)
		file->target = arena_copy(&checkout->arena, buf_text(&text), text.size);
	if (*file->target && strncmp(file->path, "data/", 5) == 0) {
		const struct pkg_tree *data = arfs_part_tree(vfs_archive(checkout->vfs), PKG_DATA);

		file->has_other_target =
		        strcmp(pkg_resolve(data, file->path + 5)->target, file->target) != 0;
	}
	if (!file->first_name) {
		file->first_name = file;
		table_add(&checkout->by_inode, hash_pointer(inode), file);
	}
	inode_hold(inode);
	table_add(&checkout->by_path, hash_text(file->path, 0), file);
	checkout->files = array_grow(checkout->files, checkout->count, &checkout->capacity,
	                             sizeof(struct original *));
	checkout->files[checkout->count++] = file;
	return file;
}

/* A package's part has its real attributes only once it is decoded. */
static int add_loaded(struct checkout *checkout, struct original *parent, const char *name,
                      struct inode *inode, struct original **out, struct arfs_error *err)
{
	if (dir_load(checkout->vfs, inode, NULL, err) < 0)
		return error_result(err);
	*out = add_name(checkout, parent, name, inode);
	return 0;
}

static int add_everything_below(struct checkout *checkout, struct original *directory,
                                struct arfs_error *err)
{
	struct listing listing = { 0 };

	if (!S_ISDIR(directory->shown.mode) || directory->is_whole)
		return 0;
	directory->is_whole = true;
	int rc = dir_list(checkout->vfs, directory->inode, &listing, err);

	for (size_t i = DOT_ENTRIES; rc == 0 && i < listing.count; i++) {
		const char *name;
		struct inode *inode =
		        listing_at(checkout->vfs, directory->inode, &listing, i, &name);
		struct original *child;

		if (!inode)
			continue;
		rc = add_loaded(checkout, directory, name, inode, &child, err);
		if (rc == 0)
			rc = add_everything_below(checkout, child, err);
	}
	listing_free(&listing);
	return rc;
}

/* Moves *at along one component, or sets it to NULL if nothing has that name. */
static int add_component(struct checkout *checkout, struct original **at, const char *name,
                         struct arfs_error *err)
{
	struct inode *inode;

	if (!*at || !S_ISDIR((*at)->shown.mode))
		return arfs_fail(err, ENOENT, "the archive has no such directory");
	if (!*name || strcmp(name, ".") == 0)
		return 0;
	if (strcmp(name, "..") == 0) {
		*at = (*at)->parent;
		return *at ? 0 : arfs_fail(err, EINVAL, "it leads out of the archive");
	}
	int rc = dir_look_up(checkout->vfs, (*at)->inode, name, &inode, err);

	if (rc == -ENOENT) {
		*at = NULL;
		return 0;
	}
	if (rc < 0)
		return rc;
	if (!attr_allows(inode, W_OK))
		return arfs_fail(err, EPERM, "only a mount has virtual files");
	return add_loaded(checkout, *at, name, inode, at, err);
}

static int add_path(struct checkout *checkout, struct original **at, const char *path,
                    unsigned *symlinks, struct arfs_error *err)
{
	AUTO_FREE char *copy = xstrdup(path);

	for (char *rest = copy; rest;) {
		if (add_component(checkout, at, strsep(&rest, "/"), err) < 0)
			return error_result(err);
		const struct original *link = *at;

		if (!link || !S_ISLNK(link->shown.mode))
			continue;
		if (++*symlinks > MAX_SYMLINKS)
			return arfs_fail(err, ELOOP, "its symlinks form a loop");
		*at = link->parent;
		int rc = add_path(checkout, at, link->target, symlinks, err);

		/* A link that leads nowhere can still be removed or replaced. */
		if (!rest && (rc == -ENOENT || rc == -ELOOP || (rc == 0 && !*at)))
			*at = (struct original *)link;
		else if (rc < 0)
			return rc;
	}
	return 0;
}

int checkout_add(struct checkout *checkout, const char *path, struct original **out,
                 struct arfs_error *err)
{
	unsigned symlinks = 0;

	*out = checkout->files[0];
	if (add_path(checkout, out, path, &symlinks, err) < 0)
		return error_result(err);
	return *out ? add_everything_below(checkout, *out, err) : 0;
}

static bool has_part(const struct arfs *archive)
{
	for_each_entry(e, list_slice(arfs_list(archive), 0))
		if (package_is_part(e->member.name, PKG_CONTROL) ||
		    package_is_part(e->member.name, PKG_DATA))
			return true;
	return false;
}

int checkout_open(struct checkout *checkout, struct arfs *archive, bool flat,
                  struct arfs_error *err)
{
	const struct id_range every_id = { 0, UINT32_MAX };
	const struct vfs_options options = {
		.flat = flat,
		.hide_virtual = true,
		.users = { geteuid(), 1, { every_id } },
		.groups = { getegid(), 1, { every_id } },
	};
	struct arfs_error no_package;

	*checkout = (struct checkout){ 0 };
	/* An archive that is being created would become a package. */
	if (list_slice(arfs_list(archive), 0)->count && arfs_unpack(archive, &no_package) < 0 &&
	    has_part(archive)) {
		checkout->is_broken_package = true;
		notify(arfs_notifier(archive),
		       "its parts are not unpacked: %s; `arfs check` says more", no_package.msg);
	}
	if (vfs_open(&checkout->vfs, archive, &options, err) < 0)
		return error_result(err);
	add_name(checkout, NULL, "", vfs_root(checkout->vfs));
	return 0;
}

void checkout_free(struct checkout *checkout)
{
	vfs_close(checkout->vfs);
	free(checkout->files);
	table_free(&checkout->by_path);
	table_free(&checkout->by_inode);
	arena_free(&checkout->arena);
	*checkout = (struct checkout){ 0 };
}
