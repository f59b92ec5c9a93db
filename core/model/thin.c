/* thin.c: reading through to the files that a thin archive names. */
#include "core/model/thin_private.h"

#include "core/base/hash.h"
#include "core/base/io.h"
#include "core/base/stat.h"
#include "core/model/index_state.h"
#include "core/model/list_private.h"
#include "core/model/resolve.h"

#include <fcntl.h>
#include <stdlib.h>

enum {
	NESTED_KEPT_OPEN = 32 /* further archives are opened for each read, to spare descriptors */
};

/* An archive that members are taken from. */
struct nested {
	/* Known by its directory and name, so that each spelling of a path is not another copy. */
	struct stat directory;
	char name[NAME_MAX + 1];
	struct stat st;
	struct container container;
	/* Once the file has changed: as it was when the members got their names. */
	struct container first;
	bool loaded;
};

static bool is_the_archive(const struct thin *thin, const struct stat *st)
{
	return same_file(st, &thin->archive);
}

static int find_file(const struct thin *thin, const char *path, struct resolved *r,
                     struct arfs_error *err)
{
	int rc = resolve_path(&thin->base, path, 0, r, err);

	if (rc < 0)
		return rc;
	if (thin->confined && !resolved_is_beneath(&thin->base, r))
		return arfs_fail(err, EACCES, "%s lies outside the archive's directory", path);
	if (is_the_archive(thin, &r->st))
		return arfs_fail(err, ELOOP, "%s: the thin archive includes itself", path);
	if (!S_ISREG(r->st.st_mode))
		return arfs_fail(err, EINVAL, "%s is not a regular file", path);
	return 0;
}

static int open_found(const struct resolved *r, const char *path, struct stat *st,
                      struct arfs_error *err)
{
	/* Should a FIFO have taken the file's place, this does not wait for it. */
	AUTO_CLOSE int fd = openat(r->directory, r->name,
	                           O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_NOCTTY | O_CLOEXEC);

	/* Another mount holds a lease on it, and is about to let go. */
	if (fd < 0 && errno == EWOULDBLOCK)
		fd = openat(r->directory, r->name, O_RDONLY | O_NOFOLLOW | O_NOCTTY | O_CLOEXEC);
	if (fd < 0 || fstat(fd, st) < 0)
		return arfs_fail_errno(err, "%s", path);
	if (!S_ISREG(st->st_mode))
		return arfs_fail(err, EINVAL, "%s is not a regular file", path);
	return take_fd(&fd);
}

static int open_extent(const struct resolved *r, const char *path, struct extent *out,
                       struct stat *st, struct arfs_error *err)
{
	int fd = open_found(r, path, st, err);

	if (fd < 0)
		return fd;
	*out = (struct extent){ source_from_fd(fd), 0, (uint64_t)st->st_size };
	source_guard(out->file, st);
	return 0;
}

/* A source that opens its file for each read. */
struct unopened {
	struct source source;
	struct thin *thin;
	const char *path;
};

static int open_unopened(struct source *s, struct arfs_error *err)
{
	const struct unopened *u = CONTAINER_OF(s, struct unopened, source);
	AUTO_RESOLVED struct resolved r = { .directory = -1 };
	int rc = find_file(u->thin, u->path, &r, err);

	if (rc < 0)
		return rc;
	return open_found(&r, u->path, &r.st, err);
}

static void destroy_unopened(struct source *s)
{
	free(CONTAINER_OF(s, struct unopened, source));
}

/* Borrows the path. */
static struct extent unopened_extent(struct thin *thin, const char *path, const struct stat *st)
{
	struct unopened *unopened = xmalloc(sizeof *unopened);

	*unopened = (struct unopened){
		{ .refs = 1, .fd = -1, .open = open_unopened, .destroy = destroy_unopened },
		thin,
		path,
	};
	source_guard(&unopened->source, st);
	return source_extent(&unopened->source);
}

static bool is_same_text(const void *item, const void *text)
{
	return strcmp(item, text) == 0;
}

/* One lasting copy of each name, however often it is asked for.  Call under the lock. */
static const char *intern_name(struct thin *thin, const char *name)
{
	char *copy = table_find(&thin->names, hash_text(name, 0), is_same_text, name);

	if (!copy) {
		copy = arena_copy(&thin->name_memory, name, strlen(name));
		table_add(&thin->names, hash_text(name, 0), copy);
	}
	return copy;
}

static bool is_same_path(const void *item, const void *wanted)
{
	const struct nested *a = item, *b = wanted;

	return same_file(&a->directory, &b->directory) && strcmp(a->name, b->name) == 0;
}

static struct nested *nested_at(struct thin *thin, const struct resolved *r)
{
	struct nested wanted = { 0 };

	fstat(r->directory, &wanted.directory);
	memcpy(wanted.name, r->name, strlen(r->name) + 1);
	uint64_t hash = hash_text(r->name, wanted.directory.st_ino);
	struct nested *n = table_find(&thin->nested, hash, is_same_path, &wanted);

	if (!n) {
		n = memcpy(xmalloc(sizeof wanted), &wanted, sizeof wanted);
		table_add(&thin->nested, hash, n);
	}
	return n;
}

static int load_nested(struct thin *thin, const char *path, struct nested **out,
                       struct arfs_error *err)
{
	const struct read_options how = { .scratch_directory = -1 };
	AUTO_RESOLVED struct resolved r = { .directory = -1 };
	struct extent whole;
	int rc = find_file(thin, path, &r, err);

	if (rc < 0)
		return rc;
	struct nested *n = *out = nested_at(thin, &r);

	if (!same_version(&n->st, &r.st)) {
		if (thin->nested.count > NESTED_KEPT_OPEN) {
			n->st = r.st;
			whole = unopened_extent(thin, intern_name(thin, path), &r.st);
		} else if (open_extent(&r, path, &whole, &n->st, err) < 0) {
			return error_result(err);
		}
		if (n->loaded && !n->first.count)
			n->first = n->container;
		else
			container_free(&n->container);
		n->container = (struct container){ 0 };
		rc = container_read(&n->container, whole.file, whole.size, &how, err);
		n->loaded = rc == 0 && !n->container.universal;
		source_unref(whole.file);
	}
	if (!n->loaded)
		return arfs_fail(err, EIO, "%s is no longer a sound archive", path);
	return 0;
}

static const struct member *member_at(const struct library *lib, uint64_t origin)
{
	for (size_t low = 0, high = lib->count; low < high;) {
		size_t middle = low + (high - low) / 2;
		uint64_t offset = library_header_offset(lib, lib->members[middle]);

		if (offset == origin)
			return lib->members[middle];
		if (offset < origin)
			low = middle + 1;
		else
			high = middle;
	}
	return NULL;
}

/* After a change to the nested archive, another member may have moved to that offset. */
static const struct member *same_member_at(const struct nested *n, uint64_t origin)
{
	const struct member *now = member_at(&n->container.slices[0].library, origin);

	if (!now || !n->first.count)
		return now;
	const struct member *then = member_at(&n->first.slices[0].library, origin);

	if (then && strcmp(now->name, then->name) != 0)
		return NULL;
	return now;
}

/* Where a member's bytes are, at the end of any nesting. */
struct target {
	char *path;                  /* of the file that holds them */
	const struct member *member; /* in that file, if it is an archive; valid under the lock */
	const struct nested *nested;
};

/* The path of the file that the thin archive at `archive` calls `name`. */
static char *path_beside(const char *archive, const char *name)
{
	const char *slash = strrchr(archive, '/');

	if (*name == '/' || !slash)
		return xstrdup(name);
	return xasprintf("%.*s%s", (int)(slash - archive + 1), archive, name);
}

/* Call under the lock.  The caller frees t->path, whatever the result. */
static int find_target(struct thin *thin, const struct member *m, struct target *t,
                       struct arfs_error *err)
{
	*t = (struct target){ .path = xstrdup(m->name) };
	for (int depth = 0; thin_origin(m); depth++) {
		struct nested *n;

		if (depth == MAX_THIN_NESTING)
			return arfs_fail(err, ELOOP, "%s: thin archives nest more than %d deep",
			                 t->path, MAX_THIN_NESTING);
		uint64_t origin = thin_origin(m);
		int rc = load_nested(thin, t->path, &n, err);

		if (rc < 0)
			return rc;
		m = same_member_at(n, origin);
		if (!m)
			return arfs_fail(err, ENOENT, "%s no longer has the member at byte %ju",
			                 t->path, (uintmax_t)origin);
		if (!(n->container.slices[0].library.dialect->traits & DIALECT_THIN)) {
			t->member = m;
			t->nested = n;
			break;
		}
		AUTO_FREE char *outer = t->path;

		t->path = path_beside(outer, m->name);
	}
	return 0;
}

/* With no mount of ours in the way, the kernel can follow the path in one call.  Whatever that does
 * not find in order is left to find_file(), for its reasons. */
static bool stat_directly(const struct thin *thin, const struct entry *e, struct stat *st)
{
	if (thin->base.overmount || thin->confined || thin_origin(&e->member))
		return false;
	return fstatat(thin->base.directory, e->member.name, st, 0) == 0 && S_ISREG(st->st_mode) &&
	       !is_the_archive(thin, st);
}

int thin_content(struct thin *thin, const struct entry *e, struct extent *out, struct stat *st,
                 struct arfs_error *err)
{
	AUTO_RESOLVED struct resolved r = { .directory = -1 };
	struct target t;

	if (!out && st && stat_directly(thin, e, st))
		return 0;
	pthread_mutex_lock(&thin->lock);
	int rc = find_target(thin, &e->member, &t, err);

	if (rc == 0 && t.member) {
		r.st = t.nested->st;
		r.st.st_size = (off_t)t.member->content.data.size;
		if (out) {
			*out = t.member->content.data;
			source_ref(out->file);
		}
	}
	pthread_mutex_unlock(&thin->lock);
	if (rc == 0 && !t.member)
		rc = find_file(thin, t.path, &r, err);
	if (rc == 0 && !t.member && out)
		rc = open_extent(&r, t.path, out, &r.st, err);
	if (rc == 0 && st)
		*st = r.st;
	free(t.path);
	return rc;
}

int thin_content_unopened(struct thin *thin, const struct entry *e, struct extent *out,
                          struct arfs_error *err)
{
	struct stat st;

	/* The members of a nested archive share one source. */
	if (thin_origin(&e->member))
		return thin_content(thin, e, out, NULL, err);
	int rc = thin_content(thin, e, NULL, &st, err);

	if (rc < 0)
		return rc;
	*out = unopened_extent(thin, e->member.name, &st);
	return 0;
}

const char *thin_member_name(struct thin *thin, const struct entry *e)
{
	const char *name = e->member.name;
	struct arfs_error ignored;
	struct target t;

	if (!thin_origin(&e->member))
		return name;
	pthread_mutex_lock(&thin->lock);
	if (find_target(thin, &e->member, &t, &ignored) == 0)
		name = intern_name(thin, t.member ? t.member->name : t.path);
	pthread_mutex_unlock(&thin->lock);
	free(t.path);
	return name;
}

void thin_refresh(struct thin *thin, struct slice *slice)
{
	struct arfs_error ignored;
	struct stat st;

	for_each_entry(e, slice) {
		struct extent *data = &entry_edit(e)->member.content.data;

		if (!e->external || thin_content(thin, e, NULL, &st, &ignored) < 0)
			continue;
		bool resized = data->size != (uint64_t)st.st_size;

		/* The ctime, since `cp -p` brings in new bytes under an old mtime. */
		entry_edit(e)->unscanned |=
		        resized || !time_is_before(st.st_ctim, thin->archive.st_mtim);
		if (resized)
			index_set_stale(slice);
		data->size = (uint64_t)st.st_size;
	}
}

struct thin *thin_new(const struct list_home *home, const struct list_options *options)
{
	struct thin *thin = xcalloc(1, sizeof *thin);

	pthread_mutex_init(&thin->lock, NULL);
	thin->base.overmount = options->overmount;
	thin->confined = options->confined;
	thin_set_home(thin, home);
	return thin;
}

void thin_set_home(struct thin *thin, const struct list_home *home)
{
	thin->base.directory = home->member_base;
	thin->archive = home->st;
}

int thin_load_nested(struct thin *thin, const struct slice *slice, struct arfs_error *err)
{
	for_each_entry(e, slice)
		if (thin_origin(&e->member) && thin_content(thin, e, NULL, NULL, err) == -ELOOP)
			return -ELOOP;
	return 0;
}

const struct resolve_base *thin_base(const struct thin *thin)
{
	return &thin->base;
}

void thin_set_chosen_modes(struct thin *thin, struct chosen_modes modes)
{
	thin->chosen_modes = modes;
}

mode_t thin_chosen_mode(const struct thin *thin, const char *path)
{
	const struct chosen_modes *modes = &thin->chosen_modes;

	if (!modes->find)
		return 0;
	return modes->find(modes->context, path);
}

void thin_close(struct thin *thin)
{
	if (!thin)
		return;
	for (size_t i = 0; i < thin->nested.capacity; i++) {
		struct nested *n = thin->nested.items[i];

		if (n) {
			container_free(&n->container);
			container_free(&n->first);
			free(n);
		}
	}
	table_free(&thin->nested);
	table_free(&thin->names);
	arena_free(&thin->name_memory);
	for (size_t i = 0; i < thin->guards.capacity; i++)
		free(thin->guards.items[i]);
	table_free(&thin->guards);
	pthread_mutex_destroy(&thin->lock);
	free(thin);
}
