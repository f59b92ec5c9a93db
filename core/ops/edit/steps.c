#include "core/ops/edit/steps.h"

#include "core/base/io.h"
#include "core/ops/edit/scratch.h"

#include <dirent.h>
#include <stdlib.h>
#include <sys/inotify.h>
#include <unistd.h>

enum {
	EVENTS = IN_CREATE | IN_DELETE | IN_MOVE | IN_MODIFY | IN_ATTRIB | IN_CLOSE_WRITE,
	EVENTS_FOR_SET_ID = IN_OPEN | IN_CLOSE_NOWRITE,
	WATCH_FLAGS = IN_ONLYDIR | IN_DONT_FOLLOW | IN_EXCL_UNLINK,
	EVENT_BUFFER = 64 * 1024,
	RECENT_STEPS = 32,
	PAIRING_REACH = 256, /* other commands' steps may come between the halves of a rename */
};

static bool has_watch(const void *directory, const void *watch)
{
	return ((const struct watched *)directory)->watch == *(const int *)watch;
}

static struct watched *find_watched(const struct steps *steps, int watch)
{
	return table_find(&steps->directories, hash_bytes(&watch, sizeof watch, 0), has_watch,
	                  &watch);
}

/* Returns NULL if it cannot be watched, or has gone. */
static struct watched *watch_directory(struct steps *steps, const char *path)
{
	const int watch = inotify_add_watch(steps->fd, path, steps->events | WATCH_FLAGS);

	if (watch < 0) {
		if (errno == ENOSPC)
			steps->gap = "fs.inotify.max_user_watches is too low";
		return NULL;
	}
	struct watched *directory = find_watched(steps, watch);

	if (!directory) {
		directory = arena_alloc(&steps->arena, sizeof *directory);
		directory->watch = watch;
		table_add(&steps->directories, hash_bytes(&watch, sizeof watch, 0), directory);
	}
	return directory;
}

static void add_real_path(struct buf *out, const struct steps *steps, struct place place)
{
	const struct watched *directory = place.directory;

	if (directory->parent)
		add_real_path(out, steps, (struct place){ directory->parent, directory->name });
	else
		buf_add_text(out, steps->top);
	path_join(out, "", place.name);
}

/* A directory that has moved twice may be seen first in its later place. */
static void note_place(struct watched *directory, struct place place)
{
	for (const struct watched *above = place.directory; above; above = above->parent)
		if (above == directory)
			return;
	directory->parent = place.directory;
	directory->name = place.name;
}

static size_t add_step(struct steps *steps, struct step step)
{
	steps->items = array_grow(steps->items, steps->count, &steps->capacity, sizeof step);
	steps->items[steps->count] = step;
	return steps->count++;
}

static const char *keep_name(struct steps *steps, const char *name)
{
	return arena_copy(&steps->arena, name, strlen(name));
}

struct newcomer {
	struct step step;
	struct statx_timestamp birth;
};

/* Files of one clock tick are told apart by their numbers, which filesystems hand out upwards. */
static int by_birth(const void *one, const void *other)
{
	const struct newcomer *a = one, *b = other;

	if (a->birth.tv_sec != b->birth.tv_sec)
		return a->birth.tv_sec < b->birth.tv_sec ? -1 : 1;
	if (a->birth.tv_nsec != b->birth.tv_nsec)
		return a->birth.tv_nsec < b->birth.tv_nsec ? -1 : 1;
	return (a->step.number > b->step.number) - (a->step.number < b->step.number);
}

/* The oldest first.  The caller frees the array. */
static struct newcomer *list_newcomers(struct steps *steps, struct watched *directory,
                                       const char *path, size_t *count)
{
	DIR *listing = opendir(path);
	struct newcomer *all = NULL;
	size_t capacity = 0;
	struct statx st;

	if (!listing)
		return NULL;
	for (const struct dirent *e = readdir(listing); e; e = readdir(listing)) {
		if (is_dot_name(e->d_name) || statx(dirfd(listing), e->d_name, AT_SYMLINK_NOFOLLOW,
		                                    STATX_TYPE | STATX_INO | STATX_BTIME, &st) < 0)
			continue;
		all = array_grow(all, *count, &capacity, sizeof *all);
		all[(*count)++] = (struct newcomer){
			{ STEP_FOUND,
			  S_ISDIR(st.stx_mode),
			  { directory, keep_name(steps, e->d_name) },
			  .number = st.stx_ino },
			st.stx_btime,
		};
	}
	closedir(listing);
	if (all)
		qsort(all, *count, sizeof *all, by_birth);
	return all;
}

/* For a step that has brought a directory to `place`.  The command does not wait for the watch, so
 * a new directory may hold files already. */
static void follow_directory(struct steps *steps, size_t step, struct place place)
{
	AUTO_BUF struct buf path = { 0 };
	const size_t known = steps->directories.count;
	size_t count = 0;

	add_real_path(&path, steps, place);
	struct watched *directory = watch_directory(steps, path.data);

	if (!directory)
		return;
	note_place(directory, place);
	if (steps->directories.count == known)
		return;
	steps->items[step].made = directory;
	AUTO_FREE struct newcomer *newcomers = list_newcomers(steps, directory, path.data, &count);

	for (size_t i = 0; i < count; i++) {
		const size_t added = add_step(steps, newcomers[i].step);

		if (newcomers[i].step.is_directory)
			follow_directory(steps, added, newcomers[i].step.place);
	}
}

static enum step_kind kind_of(uint32_t mask)
{
	if (mask & (IN_CREATE | IN_MOVED_TO))
		return mask & IN_CREATE ? STEP_CREATE : STEP_ARRIVE;
	if (mask & (IN_DELETE | IN_MOVED_FROM))
		return mask & IN_DELETE ? STEP_REMOVE : STEP_LEAVE;
	/* A truncation that drops a set-id bit reports both, and is no chmod. */
	if (mask & (IN_MODIFY | IN_ATTRIB))
		return mask & IN_MODIFY ? STEP_WRITE : STEP_ATTRIBUTES;
	if (mask & IN_ISDIR)
		return STEP_NONE;
	return mask & IN_OPEN ? STEP_OPEN : STEP_CLOSE;
}

/* The index of the step that is the first half of this rename, or steps->count. */
static size_t find_departure(const struct steps *steps, const struct inotify_event *event)
{
	for (size_t back = 1; back <= min_u64(steps->count, PAIRING_REACH); back++) {
		const struct step *step = &steps->items[steps->count - back];

		if (step->kind == STEP_LEAVE && step->number == event->cookie)
			return steps->count - back;
	}
	return steps->count;
}

/* The latest of the recent steps that is about this name, or NULL. */
static const struct step *find_recent(const struct steps *steps, const struct watched *directory,
                                      const char *name)
{
	for (size_t back = 1; back <= min_u64(steps->count, RECENT_STEPS); back++) {
		const struct step *step = &steps->items[steps->count - back];

		if (step->place.directory == directory && strcmp(step->place.name, name) == 0)
			return step;
	}
	return NULL;
}

static void take_event(struct steps *steps, const struct inotify_event *event)
{
	struct watched *directory = find_watched(steps, event->wd);
	const enum step_kind kind = kind_of(event->mask);

	if (event->mask & IN_Q_OVERFLOW)
		steps->gap = "fs.inotify.max_queued_events is too low";
	if (!directory || !event->len || kind == STEP_NONE)
		return;
	const struct step *recent = find_recent(steps, directory, event->name);

	/* A step for each write would make memory grow with the size of a file. */
	if (recent && recent->kind == STEP_WRITE && kind == STEP_WRITE)
		return;
	const struct place place = { directory,
		                     recent ? recent->place.name : keep_name(steps, event->name) };
	const bool is_directory = event->mask & IN_ISDIR;
	const size_t step = event->mask & IN_MOVED_TO ? find_departure(steps, event) : steps->count;

	if (step < steps->count) {
		steps->items[step].kind = STEP_RENAME;
		steps->items[step].to = place;
	} else {
		add_step(steps,
		         (struct step){ kind, is_directory, place, .number = event->cookie });
	}
	if (is_directory && (kind == STEP_CREATE || kind == STEP_ARRIVE))
		follow_directory(steps, step, place);
}

void steps_take(struct steps *steps)
{
	AUTO_FREE char *events = xmalloc(EVENT_BUFFER);

	for (ssize_t size; steps->fd >= 0 && (size = read(steps->fd, events, EVENT_BUFFER)) > 0;) {
		for (const char *at = events; at < events + size;) {
			const struct inotify_event *event = (const void *)at;

			take_event(steps, event);
			at += sizeof *event + event->len;
		}
	}
}

static bool has_set_id_file(const struct checkout *checkout)
{
	for (size_t i = 0; i < checkout->count; i++) {
		const mode_t mode = checkout->files[i]->given.mode;

		if (S_ISREG(mode) && (mode & (S_ISUID | S_ISGID)))
			return true;
	}
	return false;
}

static struct watched *watch_original(struct steps *steps, const struct original *original)
{
	AUTO_FREE char *path = xasprintf("%s/%s", steps->top, original->path);
	struct watched *directory = watch_directory(steps, path);

	if (directory)
		directory->original = original;
	return directory;
}

void steps_start(struct steps *steps, const struct checkout *checkout, const char *top)
{
	*steps = (struct steps){ .fd = inotify_init1(IN_NONBLOCK | IN_CLOEXEC),
		                 .top = top,
		                 .events = EVENTS |
		                           (has_set_id_file(checkout) ? EVENTS_FOR_SET_ID : 0) };
	if (steps->fd < 0) {
		steps->gap = "fs.inotify.max_user_instances is too low";
		return;
	}
	for (size_t i = 0; i < checkout->count; i++) {
		const struct original *file = checkout->files[i];
		struct watched *directory =
		        S_ISDIR(file->shown.mode) ? watch_original(steps, file) : NULL;

		if (directory && file->parent)
			note_place(directory, (struct place){ watch_original(steps, file->parent),
			                                      file->name });
	}
}

/* Closing the descriptor waits some milliseconds for the kernel to free its watches.  Removing them
 * here lets that happen during the commit. */
void steps_stop(struct steps *steps)
{
	steps_take(steps);
	for (size_t i = 0; i < steps->directories.capacity; i++) {
		const struct watched *directory = steps->directories.items[i];

		if (directory)
			inotify_rm_watch(steps->fd, directory->watch);
	}
}

void steps_free(struct steps *steps)
{
	if (steps->top)
		close_fd(&steps->fd);
	free(steps->items);
	table_free(&steps->directories);
	arena_free(&steps->arena);
	*steps = (struct steps){ 0 };
}
