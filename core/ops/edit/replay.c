/* replay.c: repeats in the vfs what the command did to names, so that the vfs applies its own rules
 * for positions and owners.  New files stay empty here.
 *
 * For X2, an original is never destroyed by what may yet turn out equal to it.  Its removal is put
 * off, and a new file that takes its name only marks it as replaced.  A name owns its place, so
 * that comes to the same. */
#include "core/ops/edit/private.h"

#include "core/base/stat.h"

#include <stdio.h>
#include <stdlib.h>

/* A name in the vfs. */
struct location {
	struct inode *directory; /* NULL if the vfs has refused it */
	const char *name;
	struct inode *inode; /* NULL if the name is free */
};

static struct location locate(const struct reading *reading, struct place place)
{
	struct watched *directory = place.directory;

	if (directory->original)
		directory->inode = directory->original->inode;
	return (struct location){ directory->inode, place.name,
		                  reading_look_up(reading, directory->inode, place.name) };
}

/* A name whose file was renamed to another in its directory, as an editor makes a backup. */
struct vacated {
	struct location at;
	const struct original *basis;
};

static uint64_t hash_location(struct location at)
{
	return hash_text(at.name, hash_pointer(at.directory));
}

static bool is_vacated_at(const void *item, const void *key)
{
	const struct location *one = &((const struct vacated *)item)->at, *other = key;

	return one->directory == other->directory && strcmp(one->name, other->name) == 0;
}

static void note_vacated(struct reading *reading, struct location at, const struct original *basis)
{
	struct vacated *vacated =
	        table_find(&reading->vacated, hash_location(at), is_vacated_at, &at);

	if (!vacated && basis) {
		vacated = arena_alloc(&reading->arena, sizeof *vacated);
		table_add(&reading->vacated, hash_location(at), vacated);
	}
	if (vacated)
		*vacated = (struct vacated){ at, basis };
}

/* What a new file that takes the name is a version of, or NULL. */
static const struct original *predecessor_at(struct reading *reading, struct location at)
{
	const struct vacated *vacated =
	        table_find(&reading->vacated, hash_location(at), is_vacated_at, &at);

	if (at.inode)
		return history_of(reading, at.inode)->basis;
	return vacated ? vacated->basis : NULL;
}

static void note_made(struct reading *reading, struct location at)
{
	reading->made = array_grow(reading->made, reading->made_count, &reading->made_capacity,
	                           sizeof *reading->made);
	reading->made[reading->made_count++] = (struct made_name){ at.directory, at.name };
}

/* What the command did not see stays (X3), and so do the directories above it. */
static bool remove_now(struct reading *reading, struct location at)
{
	struct listing listing = { 0 };
	struct arfs_error ignored;

	if (history_of(reading, at.inode)->is_unseen)
		return false;
	const int rc = dir_remove(reading->vfs, at.directory, at.name, &reading->caller, &ignored);

	if (rc != -ENOTEMPTY)
		return rc == 0;
	if (dir_list(reading->vfs, at.inode, &listing, &ignored) == 0) {
		for (size_t i = DOT_ENTRIES; i < listing.count; i++) {
			struct location below = { .directory = at.inode };

			below.inode = listing_at(reading->vfs, at.inode, &listing, i, &below.name);
			if (below.inode)
				remove_now(reading, below);
		}
	}
	listing_free(&listing);
	return dir_remove(reading->vfs, at.directory, at.name, &reading->caller, &ignored) == 0;
}

/* What the directory holds under that name in the end, or NULL. */
static struct found *found_at(const struct reading *reading, struct location at)
{
	AUTO_BUF struct buf path = { 0 };

	inode_add_path(&path, reading->vfs, at.directory);
	path_join(&path, "", at.name);
	return survey_find(reading, buf_text(&path));
}

/* Is it an original under its own name, which ends with the same content? */
static bool ends_unchanged(const struct reading *reading, struct location at)
{
	struct found *file = found_at(reading, at);

	return file && file->namesake && file->namesake->inode == at.inode &&
	       !S_ISDIR(file->status.mode) && survey_equals(reading, file, file->namesake);
}

/* Can the inode that has the name stand for a new file of that name?  Not if it has other names,
 * which keep the old content. */
static bool can_stand_in(const struct reading *reading, struct location at, bool is_directory)
{
	const struct file_status status = reading_status(reading, at.inode);

	return S_ISDIR(status.mode) == is_directory &&
	       (status.links <= 1 || ends_unchanged(reading, at));
}

/* Returns the inode that stands for the new file, or NULL. */
static struct inode *create(struct reading *reading, struct location at, bool is_directory)
{
	const struct new_inode what = { .mode = is_directory ? S_IFDIR : S_IFREG };
	struct arfs_error ignored;
	struct inode *inode;

	if (!at.directory)
		return NULL;
	if (at.inode && can_stand_in(reading, at, is_directory)) {
		struct history *history = history_of(reading, at.inode);

		history->is_replaced = true;
		history->is_recreated = history->is_removed;
		history->attributes_by_path &= !history->is_removed;
		history->is_removed = history->has_left = history->is_written =
		        history->attributes_after_write = false;
		return at.inode;
	}
	const struct original *predecessor = predecessor_at(reading, at);

	if ((at.inode && !remove_now(reading, at)) ||
	    reading_create(reading, at.directory, at.name, what, &inode, &ignored) < 0)
		return NULL;
	history_of(reading, inode)->basis = predecessor;
	note_vacated(reading, at, NULL);
	note_made(reading, at);
	return inode;
}

static void remove_name(struct reading *reading, struct location at)
{
	if (!at.inode)
		return;
	struct history *history = history_of(reading, at.inode);

	if (history->is_new)
		remove_now(reading, at);
	else
		history->is_removed = true;
}

static bool rename_now(struct reading *reading, struct location from, struct location to,
                       unsigned flags)
{
	const struct rename_request request = { from.directory, from.name, to.directory, to.name,
		                                flags };
	struct arfs_error ignored;

	/* The vfs may forget a name that is not in use, so the inode is held by its history. */
	if (to.inode)
		history_of(reading, to.inode);
	if (!to.directory || dir_rename(reading->vfs, &request, &ignored) < 0)
		return false;
	struct history *history = history_of(reading, from.inode);

	if (!flags) {
		note_vacated(reading, from, from.directory == to.directory ? history->basis : NULL);
		if (!history->basis && !to.inode)
			history->basis = predecessor_at(reading, to);
		note_vacated(reading, to, NULL);
	}
	note_made(reading, to);
	return true;
}

/* Does the vfs have to move this file?  It need not for a new file that replaces another, nor for
 * the backup that an editor makes, and removes, of a file that it saves unchanged. */
static bool must_move(struct reading *reading, struct location from, struct location to)
{
	const struct history *history = history_of(reading, from.inode);
	const struct original *original = checkout_first_name(reading->job->checkout, from.inode);

	if (S_ISDIR(reading_status(reading, from.inode).mode))
		return !history->is_unseen;
	if (!original)
		return history->is_new &&
		       (!to.inode || (history->basis && history_of(reading, to.inode)->is_removed));
	const struct found *survivor = survey_find_same_file(reading, original);

	return !ends_unchanged(reading, from) || (survivor && survivor != found_at(reading, from));
}

/* Returns the inode that has the new name, or NULL. */
static struct inode *move(struct reading *reading, struct location from, struct location to,
                          bool is_directory)
{
	if (from.inode && must_move(reading, from, to)) {
		if (to.inode && (is_directory || S_ISDIR(reading_status(reading, to.inode).mode)) &&
		    remove_now(reading, to))
			to.inode = NULL;
		if (rename_now(reading, from, to, 0))
			return from.inode;
	}
	struct inode *inode = create(reading, to, is_directory);

	if (inode && from.inode) {
		const struct history *old = history_of(reading, from.inode);
		struct history *new = history_of(reading, inode);

		new->is_open = old->is_open;
		new->was_written |= old->was_written;
		new->attributes_by_path |= old->attributes_by_path;
		new->attributes_after_write = old->attributes_after_write;
	}
	remove_name(reading, from);
	return inode;
}

static bool same_place(struct place a, struct place b)
{
	return a.directory == b.directory && strcmp(a.name, b.name) == 0;
}

/* RENAME_EXCHANGE is reported as a rename there and back.  If it was two renames after all, the
 * other file is left over, and is removed later. */
static bool is_exchange(const struct reading *reading, const struct step *step)
{
	const struct steps *steps = reading->job->steps;
	const struct step *next = step + 1;

	return next < steps->items + steps->count && next->kind == STEP_RENAME &&
	       same_place(step->place, next->to) && same_place(step->to, next->place);
}

static struct inode *replay_rename(struct reading *reading, struct step *step, struct location from)
{
	const struct location to = locate(reading, step->to);

	if (!from.inode || !to.inode || !is_exchange(reading, step) ||
	    !rename_now(reading, from, to, RENAME_EXCHANGE))
		return move(reading, from, to, step->is_directory);
	step[1].kind = STEP_NONE;
	return from.inode;
}

/* The kernel drops a set-id bit just before a write, which looks like a chmod of the open file. */
static void note_detail(struct history *history, enum step_kind kind)
{
	if (kind == STEP_OPEN || kind == STEP_CLOSE) {
		history->is_open = kind == STEP_OPEN;
		history->is_written = false;
	} else if (kind == STEP_WRITE) {
		history->is_open = history->is_written = history->was_written = true;
		history->attributes_after_write = false;
	} else {
		history->attributes_by_path |= !history->is_open;
		history->attributes_after_write |= history->is_open && history->is_written;
	}
}

/* Where the vfs has the inode now.  The name is in `path`. */
static struct location where_is(const struct reading *reading, struct inode *inode,
                                struct buf *path)
{
	struct location at = { .directory = vfs_root(reading->vfs) };

	inode_add_path(path, reading->vfs, inode);
	for (char *rest = path->data; path->size && rest;) {
		at.directory = at.name ? at.inode : at.directory;
		at.name = strsep(&rest, "/");
		at.inode = reading_look_up(reading, at.directory, at.name);
	}
	return at;
}

/* Returns the original that has come to `to` through an unwatched directory, or NULL. */
static struct inode *bring_back(struct reading *reading, const struct step *step,
                                struct location to)
{
	const struct found *file = to.directory ? found_at(reading, to) : NULL;
	const struct original *original = file ? file->same_file : NULL;
	AUTO_BUF struct buf path = { 0 };

	if (step->kind == STEP_FOUND)
		original = survey_original_numbered(reading, step->number);
	struct history *history = original ? history_of(reading, original->inode) : NULL;

	if (!history || !history->is_removed || !history->has_left || to.inode)
		return NULL;
	const struct location from = where_is(reading, original->inode, &path);

	if (!from.inode || !rename_now(reading, from, to, 0))
		return NULL;
	history->is_removed = history->has_left = false;
	return from.inode;
}

static void replay_step(struct reading *reading, struct step *step)
{
	const struct location at = locate(reading, step->place);
	struct inode *arrived = NULL;

	if (step->kind == STEP_LEAVE && at.inode)
		history_of(reading, at.inode)->has_left = true;
	if (step->kind == STEP_FOUND || step->kind == STEP_ARRIVE)
		arrived = bring_back(reading, step, at);
	if (step->kind == STEP_CREATE || step->kind == STEP_FOUND || step->kind == STEP_ARRIVE)
		arrived = arrived ? arrived : create(reading, at, step->is_directory);
	else if (step->kind == STEP_RENAME)
		arrived = replay_rename(reading, step, at);
	else if (step->kind == STEP_REMOVE || step->kind == STEP_LEAVE)
		remove_name(reading, at);
	else if (at.inode)
		note_detail(history_of(reading, at.inode), step->kind);
	/* Whoever creates a file has it open, and an editor may set its mode before any write. */
	if (arrived && step->kind == STEP_CREATE && !step->is_directory)
		history_of(reading, arrived)->is_open = true;
	if (step->made)
		step->made->inode = arrived;
}

/* Moves an original that the steps have lost sight of to where its real inode is. */
static void follow_file(struct reading *reading, const struct found *file, struct location to)
{
	AUTO_BUF struct buf path = { 0 };

	if (!file->same_file || to.inode == file->same_file->inode ||
	    !same_time(file->status.mtime, file->same_file->given.mtime))
		return;
	const struct location from = where_is(reading, file->same_file->inode, &path);
	const struct found *stayed = from.inode ? found_at(reading, from) : NULL;

	if (!from.inode || (stayed && stayed->same_file == file->same_file) ||
	    (to.inode && history_of(reading, to.inode)->is_unseen))
		return;
	if (to.inode && history_of(reading, to.inode)->is_new && remove_now(reading, to))
		to.inode = NULL;
	rename_now(reading, from, to, to.inode ? RENAME_EXCHANGE : 0);
}

static void follow_files(struct reading *reading)
{
	reading->files[0]->inode = vfs_root(reading->vfs);
	for (size_t i = 1; i < reading->count; i++) {
		struct found *file = reading->files[i];
		struct location at = { file->parent->inode, file->name,
			               reading_look_up(reading, file->parent->inode, file->name) };

		follow_file(reading, file, at);
		if (!S_ISDIR(file->status.mode))
			continue;
		at.inode = reading_look_up(reading, at.directory, at.name);
		file->inode = at.inode ? at.inode : create(reading, at, true);
		if (file->inode)
			history_of(reading, file->inode);
	}
}

void replay_steps(struct reading *reading)
{
	const struct steps *steps = reading->job->steps;

	pair_departures(reading);
	for (size_t i = 0; i < steps->count; i++)
		if (steps->items[i].kind != STEP_NONE)
			replay_step(reading, &steps->items[i]);
	follow_files(reading);
}
