#include "tests/crash/disk.h"

#include "core/base/hash.h"
#include "core/base/io.h"
#include "tests/crash/shims.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
	SECTOR = 512,
	NAME_SIZE = 64,
	MAX_LINKS = 32,
};

struct version {
	mode_t mode;
	struct buf bytes;
	uint64_t hash;
};

struct link {
	char name[NAME_SIZE];
	struct inode *to; /* NULL where the name has been removed */
};

struct links {
	struct link all[MAX_LINKS];
	size_t count;
};

struct name_change {
	struct link links[2];
	size_t count;
	const struct inode *source;
};

struct inode {
	struct inode *next;
	struct stat st;
	int pin; /* keeps the number from being used again, and breaks no lease */
	/* Of a file: what readers see, and what the disk may hold.  The first version is durable.
	 */
	struct version current, *versions;
	size_t version_count, version_capacity;
	/* Of a directory. */
	struct links durable;
	struct name_change *changes;
	size_t change_count, change_capacity;
};

static struct inode *inodes, *root;

static void add_version(struct inode *n, struct version v)
{
	v.hash = hash_bytes(buf_text(&v.bytes), v.bytes.size, v.mode);
	n->versions = array_grow(n->versions, n->version_count, &n->version_capacity, sizeof v);
	n->versions[n->version_count++] = v;
}

/* NULL if there is no such file.  One that is seen for the first time is new, and so empty. */
static struct inode *inode_at(int fd, const char *name)
{
	struct inode *n = inodes;
	struct stat st;

	if (fstatat(fd, name, &st, AT_EMPTY_PATH | AT_SYMLINK_NOFOLLOW) < 0)
		return NULL;
	while (n && (n->st.st_ino != st.st_ino || n->st.st_dev != st.st_dev))
		n = n->next;
	if (!n) {
		n = xmalloc(sizeof *n);
		*n = (struct inode){ inodes, st, .current.mode = st.st_mode };
		n->pin = (int)NEED(*name ? openat(fd, name, O_PATH | O_CLOEXEC)
		                         : open(io_fd_path(fd).text, O_PATH | O_CLOEXEC));
		add_version(n, n->current);
		inodes = n;
	}
	n->current.mode = st.st_mode;
	return n;
}

static struct inode *inode_of(int fd)
{
	struct inode *n = inode_at(fd, "");

	if (!n)
		abort();
	return n;
}

/* Makes this range of `to` as it is in `from`, which is all zeros past its end. */
static void take_range(struct buf *to, const struct buf *from, uint64_t start, uint64_t end)
{
	end = min_u64(end, to->size);
	if (start < end)
		memset(to->data + start, 0, end - start);
	end = min_u64(end, from->size);
	if (start < end)
		memcpy(to->data + start, from->data + start, end - start);
}

static struct buf resized(const struct buf *bytes, size_t size)
{
	struct buf out = { 0 };

	buf_fill(&out, 0, size);
	take_range(&out, bytes, 0, size);
	return out;
}

void disk_wrote(int fd, uint64_t offset, uint64_t size)
{
	struct inode *n = inode_of(fd);
	AUTO_CLOSE int reader = (fcntl(fd, F_GETFL) & O_ACCMODE) == O_WRONLY
	                                ? (int)NEED(open(io_fd_path(fd).text, O_RDONLY | O_CLOEXEC))
	                                : -1;

	read_whole(reader < 0 ? fd : reader, &n->current.bytes);
	struct buf bytes = resized(&n->versions[n->version_count - 1].bytes, n->current.bytes.size);

	take_range(&bytes, &n->current.bytes, offset / SECTOR * SECTOR,
	           round_up(offset + size, SECTOR));
	add_version(n, (struct version){ n->current.mode, .bytes = bytes });
}

void disk_named(int directory, const char *name, const char *other, int source)
{
	struct name_change change = { .count = other ? 2 : 1 };
	struct inode *n = inode_of(directory);

	for (size_t i = 0; i < change.count; i++, name = other) {
		if (strlen(name) >= NAME_SIZE || strchr(name, '/'))
			abort();
		memcpy(change.links[i].name, name, strlen(name) + 1);
		change.links[i].to = inode_at(directory, name);
	}
	change.source = source < 0 ? NULL : inode_of(source);
	n->changes = array_grow(n->changes, n->change_count, &n->change_capacity, sizeof change);
	n->changes[n->change_count++] = change;
}

static void apply(struct links *links, const struct name_change *change)
{
	for (size_t i = 0; i < change->count; i++) {
		size_t at = 0;

		while (at < links->count && strcmp(links->all[at].name, change->links[i].name) != 0)
			at++;
		if (at == MAX_LINKS)
			abort();
		links->all[at] = change->links[i];
		links->count += at == links->count;
	}
}

static void drop_versions(struct inode *n)
{
	while (n->version_count)
		buf_free(&n->versions[--n->version_count].bytes);
}

void disk_synced(int fd, bool failed)
{
	struct inode *n = inode_of(fd);
	const struct version *last = &n->versions[n->version_count - 1];
	struct version kept = { last->mode,
		                .bytes = resized(failed ? &n->versions[0].bytes : &last->bytes,
		                                 last->bytes.size) };

	if (!failed) {
		for (size_t i = 0; i < n->change_count; i++)
			apply(&n->durable, &n->changes[i]);
		n->change_count = 0;
		drop_versions(n);
	}
	add_version(n, kept);
}

void disk_evict(int fd)
{
	struct inode *n = inode_of(fd);
	const struct version *held = &n->versions[n->version_count - 1];

	/* Two versions are the durable one and that of the failure: nothing was to be written. */
	if (!S_ISREG(n->st.st_mode) || n->version_count == 2)
		return;
	NEED(io_write(fd, held->bytes.data, held->bytes.size, 0));
	read_whole(fd, &n->current.bytes);
}

void disk_start(const char *directory, const struct image *image, const char *unsynced)
{
	AUTO_CLOSE int top = (int)NEED(open(directory, O_PATH | O_CLOEXEC));

	image_write(image, directory);
	root = inode_of(top);
	for (size_t i = 0; i < image->count; i++) {
		const char *path = image->items[i].path, *slash = strrchr(path, '/');
		AUTO_FREE char *above = xasprintf("./%.*s", slash ? (int)(slash - path) : 0, path);
		AUTO_CLOSE int parent = (int)NEED(openat(top, above, O_PATH | O_CLOEXEC));
		AUTO_CLOSE int fd = (int)NEED(openat(top, path, O_RDONLY | O_CLOEXEC));

		disk_named(parent, slash ? slash + 1 : path, NULL, -1);
		disk_synced(parent, false);
		if (S_ISREG(image->items[i].mode))
			disk_wrote(fd, 0, image->items[i].bytes.size);
		if (!unsynced || strcmp(path, unsynced) != 0)
			disk_synced(fd, false);
	}
}

void disk_stop(void)
{
	while (inodes) {
		struct inode *n = inodes;

		inodes = n->next;
		drop_versions(n);
		buf_free(&n->current.bytes);
		close(n->pin);
		free(n->versions);
		free(n->changes);
		free(n);
	}
}

/* Decides the fate of each thing that is not durable, in the order in which a walk meets them. */
struct cut {
	enum {
		KILL,
		LOSE_ALL,
		LOSE_DATA,
		LOSE_ONE,
		BY_CHANCE
	} kind;
	unsigned victim, things;
	uint64_t chance, hash;
};

static size_t below(struct cut *c, size_t limit)
{
	c->chance = hash_bytes(&c->chance, sizeof c->chance, 0);
	return c->chance % max_u64(limit, 1);
}

static bool keeps(struct cut *c, bool is_data)
{
	bool is_victim = c->things++ == c->victim;

	switch (c->kind) {
	case KILL:
		return true;
	case LOSE_DATA:
		return !is_data;
	case LOSE_ONE:
		return !is_victim;
	case BY_CHANCE:
		return below(c, is_data ? 2 : 8) != 0;
	default:
		return false;
	}
}

/* An earlier version, one cut off at any byte, or a mix of sectors. */
static struct buf torn(struct cut *c, const struct inode *n)
{
	const struct buf *some = &n->versions[below(c, n->version_count)].bytes;
	size_t way = below(c, 3), durable = min_u64(n->versions[0].bytes.size, some->size);
	struct buf out =
	        resized(some, way == 1 ? durable + below(c, some->size - durable + 1) : some->size);

	for (size_t at = 0; way == 2 && at < out.size; at += SECTOR)
		take_range(&out, &n->versions[below(c, n->version_count)].bytes, at, at + SECTOR);
	return out;
}

static void add_file(struct cut *c, struct image *out, const char *path, const struct inode *n)
{
	bool kept = n->version_count == 1 || keeps(c, true);
	const struct version *v =
	        c->kind == KILL ? &n->current : &n->versions[kept ? n->version_count - 1 : 0];

	for (size_t i = 0; i < n->version_count; i++)
		c->hash = hash_text(path, c->hash + n->versions[i].hash);
	if (out)
		*image_add(out, path, v->mode) = !kept && c->kind == BY_CHANCE
		                                         ? torn(c, n)
		                                         : resized(&v->bytes, v->bytes.size);
}

static bool depends_on(const struct name_change *later, const struct name_change *earlier)
{
	for (size_t i = 0; i < earlier->count; i++) {
		if (later->source && later->source == earlier->links[i].to)
			return true;
		for (size_t k = 0; k < later->count; k++)
			if (strcmp(later->links[k].name, earlier->links[i].name) == 0)
				return true;
	}
	return false;
}

static struct links surviving_links(struct cut *c, const struct inode *n)
{
	AUTO_FREE bool *lost = xcalloc(n->change_count, sizeof *lost);
	struct links links = n->durable;

	for (size_t i = 0; i < n->change_count; i++) {
		lost[i] = !keeps(c, false);
		for (size_t k = 0; k < i; k++)
			lost[i] |= lost[k] && depends_on(&n->changes[i], &n->changes[k]);
		if (!lost[i])
			apply(&links, &n->changes[i]);
		c->hash = hash_text(n->changes[i].links[0].name, c->hash);
	}
	return links;
}

/* `out` may be NULL. */
static void walk(struct cut *c, struct image *out, const char *prefix,
                 const struct inode *directory)
{
	struct links links = surviving_links(c, directory);

	for (const struct link *l = links.all; l < links.all + links.count; l++) {
		AUTO_FREE char *path = xasprintf("%s%s%s", prefix, *prefix ? "/" : "", l->name);

		if (l->to && S_ISDIR(l->to->st.st_mode)) {
			if (out)
				image_add(out, path, l->to->st.st_mode);
			walk(c, out, path, l->to);
		} else if (l->to) {
			add_file(c, out, path, l->to);
		}
	}
}

static struct image image_after(struct cut c)
{
	struct image image = { 0 };

	walk(&c, &image, "", root);
	image_sort(&image);
	return image;
}

struct image disk_after_kill(void)
{
	return image_after((struct cut){ .kind = KILL });
}

/* One more loses nothing but what failed syncs have lost. */
unsigned disk_plain_cuts(void)
{
	struct cut c = { .kind = KILL };

	walk(&c, NULL, "", root);
	return 2 + c.things + 1;
}

struct image disk_after_cut(unsigned number)
{
	if (number < 2)
		return image_after((struct cut){ .kind = number ? LOSE_DATA : LOSE_ALL });
	if (number < disk_plain_cuts())
		return image_after((struct cut){ LOSE_ONE, .victim = number - 2 });
	return image_after((struct cut){ BY_CHANCE, .chance = disk_hash() + number });
}

uint64_t disk_hash(void)
{
	struct cut c = { .kind = KILL };

	walk(&c, NULL, "", root);
	c.kind = LOSE_ALL;
	walk(&c, NULL, "", root);
	return c.hash;
}
