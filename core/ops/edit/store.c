/* store.c: makes the names and content of the vfs those of the directory. */
#include "core/ops/edit/private.h"

#include "core/base/stat.h"
#include "core/engine/unpack.h"
#include "core/vfs/file.h"

#include <stdlib.h>

enum {
	COPY_BLOCK = 256 * 1024
};

/* A name in the vfs that the directory does not have, or has for another type of file. */
struct leftover {
	struct made_name at;
	const char *path;
};

struct leftovers {
	struct leftover *items;
	size_t count, capacity;
};

static void add_if_leftover(struct reading *reading, struct leftovers *all, struct made_name at)
{
	struct inode *inode = reading_look_up(reading, at.directory, at.name);
	AUTO_BUF struct buf path = { 0 };

	if (!inode)
		return;
	const mode_t mode = reading_status(reading, inode).mode;

	inode_add_path(&path, reading->vfs, at.directory);
	const bool has_directory = survey_find(reading, buf_text(&path));

	path_join(&path, "", at.name);
	const struct found *file = survey_find(reading, buf_text(&path));

	if (file ? !((file->status.mode ^ mode) & S_IFMT) : is_device(mode) && has_directory)
		return;
	all->items = array_grow(all->items, all->count, &all->capacity, sizeof *all->items);
	all->items[all->count++] =
	        (struct leftover){ at, arena_copy(&reading->arena, path.data, path.size) };
}

/* That puts each directory after what it holds. */
static int by_path_backwards(const void *one, const void *other)
{
	return strcmp(((const struct leftover *)other)->path, ((const struct leftover *)one)->path);
}

static int remove_leftovers(struct reading *reading, struct arfs_error *err)
{
	const struct checkout *checkout = reading->job->checkout;
	struct leftovers all = { 0 };
	int rc = 0;

	for (size_t i = 1; i < checkout->count; i++)
		add_if_leftover(reading, &all,
		                (struct made_name){ checkout->files[i]->parent->inode,
		                                    checkout->files[i]->name });
	for (size_t i = 0; i < reading->made_count; i++)
		add_if_leftover(reading, &all, reading->made[i]);
	if (all.count)
		qsort(all.items, all.count, sizeof *all.items, by_path_backwards);
	for (size_t i = 0; i < all.count && rc == 0; i++) {
		const struct made_name at = all.items[i].at;

		rc = dir_remove(reading->vfs, at.directory, at.name, &reading->caller, err);
		/* A name may be listed twice, and a directory may hold what X3 protects. */
		if (rc == -ENOENT || rc == -ENOTEMPTY)
			rc = 0;
		if (rc < 0)
			error_prefix(err, "%s", all.items[i].path);
	}
	free(all.items);
	return rc;
}

/* The file of a thin member may have been rebuilt since it was written out. */
static void guard_thin_member(const struct reading *reading, const struct original *original)
{
	struct extent bytes = { 0 };
	struct arfs_error ignored;
	uint64_t hash = 0;

	if (!original || !arfs_is_thin(vfs_archive(reading->vfs)))
		return;
	if (inode_content(reading->vfs, original->inode, &bytes, &ignored) == 0 &&
	    extent_hash(bytes, &hash, &ignored) == 0 && hash != original->hash)
		arfs_invalidate(vfs_archive(reading->vfs));
	source_unref(bytes.file);
}

static int copy_in(const struct reading *reading, struct extent bytes, struct handle *handle,
                   struct arfs_error *err)
{
	AUTO_FREE char *block = xmalloc(min_u64(bytes.size, COPY_BLOCK) + 1);

	for (uint64_t at = 0; at < bytes.size; at += COPY_BLOCK) {
		const size_t size = min_u64(bytes.size - at, COPY_BLOCK);

		if (checkout_proceed(reading->job->checkout, reading->stored_count, reading->count,
		                     err) < 0 ||
		    extent_read(bytes, at, block, size, err) < 0 ||
		    file_write(reading->vfs, handle, block, size, at, WRITE_AT_OFFSET, err) < 0)
			return error_result(err);
	}
	return 0;
}

static int store_content(const struct reading *reading, const struct found *file,
                         struct arfs_error *err)
{
	const struct attr_change time = { .mtime = &file->status.mtime };
	struct handle handle;
	struct extent bytes;
	int rc = survey_open(reading, file, &bytes, err);

	if (rc < 0)
		return rc;
	rc = file_open(reading->vfs, file->inode, O_WRONLY | O_TRUNC, &handle, err);
	if (rc == 0) {
		if (copy_in(reading, bytes, &handle, err) < 0 ||
		    attr_set(reading->vfs, file->inode, &time, err) < 0 ||
		    file_flush(reading->vfs, file->inode, err) < 0)
			rc = error_result(err);
		file_release(reading->vfs, &handle);
	}
	source_unref(bytes.file);
	return rc;
}

static bool has_changed(struct reading *reading, struct found *file)
{
	const struct original *original = checkout_first_name(reading->job->checkout, file->inode);
	const struct history *history = history_of(reading, file->inode);

	if (history->is_new)
		return true;
	/* A new link to what was only shown, as from `ln -sr`, takes the place of the stored one.
	 */
	if (original && original->has_other_target && history->is_replaced &&
	    !(file->status.number == original->given.number &&
	      same_time(file->status.mtime, original->given.mtime)))
		return true;
	if (original && !history->is_claimed)
		return !survey_equals(reading, file, original);
	if (S_ISREG(file->status.mode))
		return !survey_equals_inode(reading, file, file->inode);
	return !S_ISDIR(file->status.mode);
}

/* Is it still the real inode that was written out for its inode of the vfs? */
static bool is_in_place(struct reading *reading, const struct found *file)
{
	const struct original *original = checkout_first_name(reading->job->checkout, file->inode);

	return original && original->given.number == file->status.number &&
	       (file->same_file || !history_of(reading, file->inode)->is_replaced);
}

/* Content is all that can be written into an inode, and a write reaches its other names too. */
static bool needs_new_inode(struct reading *reading, const struct found *file, bool is_changed)
{
	const struct file_status status = reading_status(reading, file->inode);

	if (!S_ISREG(status.mode))
		return is_changed && !S_ISDIR(status.mode);
	if (status.links <= 1 || is_in_place(reading, file))
		return false;
	return is_changed || (file->namesake && file->namesake->given.mode != file->status.mode);
}

static int free_name(const struct reading *reading, const struct found *file,
                     struct arfs_error *err)
{
	if (!file->inode)
		return 0;
	return dir_remove(reading->vfs, file->parent->inode, file->name, &reading->caller, err);
}

static int store_file(struct reading *reading, struct found *file, struct arfs_error *err)
{
	const struct new_inode what = { file->status.mode, file->device, .target = file->target };
	const bool is_changed = !file->inode || has_changed(reading, file);
	const bool is_new = !file->inode || needs_new_inode(reading, file, is_changed);

	if (is_new) {
		const struct original *basis =
		        file->inode ? history_of(reading, file->inode)->basis : NULL;

		if (free_name(reading, file, err) < 0 ||
		    reading_create(reading, file->parent->inode, file->name, what, &file->inode,
		                   err) < 0)
			return error_result(err);
		history_of(reading, file->inode)->basis = basis;
	}
	history_of(reading, file->inode)->is_claimed = true;
	if ((is_changed || is_new) && S_ISREG(what.mode)) {
		guard_thin_member(reading,
		                  checkout_first_name(reading->job->checkout, file->inode));
		if (store_content(reading, file, err) < 0)
			return error_result(err);
	}
	return attributes_store(reading, file, is_changed || is_new, err);
}

static bool has_same_number(const void *one, const void *other)
{
	return ((const struct found *)one)->status.number ==
	       ((const struct found *)other)->status.number;
}

/* Only a package's data can have hard links.  Elsewhere each name is a file of its own. */
static bool is_hard_link(const struct reading *reading, const struct found *file)
{
	return S_ISREG(file->status.mode) && file->status.links > 1 &&
	       arfs_is_unpacked(vfs_archive(reading->vfs)) && strncmp(file->path, "data/", 5) == 0;
}

/* `linked` has the first name that was stored of each real inode with several. */
static int store_name(struct reading *reading, struct found *file, struct table *linked,
                      struct arfs_error *err)
{
	const uint64_t hash = hash_bytes(&file->status.number, sizeof file->status.number, 0);

	if (file->inode && !attr_allows(file->inode, W_OK))
		return arfs_fail(err, EPERM,
		                 "that is the name of a mount's virtual file: choose another");
	if (file->inode &&
	    ((reading_status(reading, file->inode).mode ^ file->status.mode) & S_IFMT))
		return arfs_fail(err, EEXIST,
		                 "the archive has another type of file there, with more than the "
		                 "command was given: name it as a PATH to replace it");
	if (!is_hard_link(reading, file))
		return store_file(reading, file, err);
	const struct found *first = table_find(linked, hash, has_same_number, file);

	if (!first) {
		table_add(linked, hash, file);
		return store_file(reading, file, err);
	}
	if (file->inode != first->inode &&
	    (free_name(reading, file, err) < 0 ||
	     dir_link(reading->vfs, first->inode, file->parent->inode, file->name, err) < 0))
		return error_result(err);
	file->inode = first->inode;
	file->is_mode_chosen = first->is_mode_chosen;
	return 0;
}

/* The order in which names have a claim on the inodes of the vfs. */
enum store_round {
	ROUND_IN_PLACE, /* and directories */
	ROUND_REST,
	ROUND_NEW_LINKS, /* the steps do not say what such a name is a link to */
	ROUNDS,
};

static enum store_round round_of(struct reading *reading, const struct found *file)
{
	if (S_ISDIR(file->status.mode) || is_in_place(reading, file))
		return ROUND_IN_PLACE;
	if (!is_hard_link(reading, file))
		return ROUND_REST;
	const struct history *history = file->inode ? history_of(reading, file->inode) : NULL;

	return history && (history->was_written || !history->is_new) ? ROUND_REST : ROUND_NEW_LINKS;
}

static int store_round(struct reading *reading, enum store_round round, struct table *linked,
                       struct arfs_error *err)
{
	for (size_t i = 1; i < reading->count; i++) {
		struct found *file = reading->files[i];

		if (file->is_stored)
			continue;
		file->inode = reading_look_up(reading, file->parent->inode, file->name);
		if (round_of(reading, file) > round)
			continue;
		if (checkout_proceed(reading->job->checkout, reading->stored_count++,
		                     reading->count, err) < 0 ||
		    store_name(reading, file, linked, err) < 0) {
			error_prefix(err, "%s", file->path);
			return error_result(err);
		}
		file->is_stored = true;
	}
	return 0;
}

int store_directory(struct reading *reading, struct arfs_error *err)
{
	struct table linked = { 0 };
	int rc = remove_leftovers(reading, err);

	for (enum store_round round = ROUND_IN_PLACE; rc == 0 && round < ROUNDS; round++)
		rc = store_round(reading, round, &linked, err);
	table_free(&linked);
	return rc;
}
