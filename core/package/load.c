/* load.c: from a tar to a tree.  This is where K5 to K7 of tree.h are established. */
#include "core/package/private.h"

#include <limits.h>
#include <string.h>

enum {
	NAMES_BEFORE_COUNTING = 20000
};

static struct pkg_inode *new_implied_directory(struct pkg_tree *t, int64_t mtime)
{
	const struct tar_attrs attrs = {
		.mode = 0755, .user.name = "root", .group.name = "root", .mtime = mtime
	};
	struct pkg_inode *inode = pkg_new_inode(t, TAR_DIRECTORY, &attrs, "");

	inode->is_implied = true;
	return inode;
}

/* K6. */
static void pin(struct pkg_name *name)
{
	for (; name && !name->is_pinned; name = name->directory->name)
		name->is_pinned = true;
}

/* Sets *out to the name of a normal path, or to NULL for the root, and makes the directories on
 * the way.  If that cannot be done, returns why, with the last name that was reached in *out. */
static const char *reach(struct pkg_tree *t, const char *path, int64_t mtime, struct pkg_name **out)
{
	*out = NULL;
	while (*path) {
		size_t size = strcspn(path, "/");
		struct pkg_name *above = *out;

		if (above && above->inode && above->inode->type != TAR_DIRECTORY)
			return "it lies below a symlink or a file";
		if (above && !above->inode)
			pkg_bind(above, new_implied_directory(t, mtime));
		if (size > NAME_MAX)
			return "a name in its path is longer than 255 bytes";
		*out = pkg_claim(t, pkg_inode_of(t, above), path, size);
		path += size + (path[size] == '/');
	}
	return NULL;
}

/* Why the entry cannot take the place of `old`, which may be NULL; or NULL if it can. */
static const char *find_obstacle(const struct pkg_tree *t, const struct tar_header *h,
                                 const struct pkg_inode *old)
{
	if (h->type == TAR_OTHER)
		return "dpkg does not know its type";
	if (h->type == TAR_SYMLINK && !*h->link)
		return "it is a symlink to nothing";
	if (old && h->type != TAR_DIRECTORY && (old == t->root || old->first_child))
		return "a directory has the same name";
	return NULL;
}

/* Replaces *path by the normal form of the target's. */
static struct pkg_inode *find_link_target(const struct pkg_tree *t, const char *link,
                                          struct buf *path)
{
	if (!pkg_normalize(path, link))
		return NULL;
	struct pkg_inode *inode = pkg_resolve(t, buf_text(path));

	if (!inode || inode->type == TAR_DIRECTORY)
		return NULL;
	return inode;
}

/* K7: a repeated path keeps the position of its first entry. */
static void add_to_listing(struct pkg_listing *l, struct pkg_stored *entry)
{
	struct pkg_stored *earlier = entry->inode ? pkg_listing_find(l, entry->path) : NULL;

	if (!earlier) {
		pkg_listing_add(l, entry);
		return;
	}
	entry->path = earlier->path;
	entry->link = arena_copy(&l->arena, entry->link, strlen(entry->link));
	entry->position = earlier->position;
	entry->uses_pax |= earlier->uses_pax;
	entry->is_repeated = true;
	*earlier = *entry;
}

static const struct pkg_xattrs *copy_xattrs(struct pkg_tree *t, const struct tar_entry *e)
{
	struct pkg_xattrs *copy = arena_alloc(&t->arena, sizeof *copy + e->xattrs_size);

	copy->size = e->xattrs_size;
	memcpy(copy->records, e->xattrs, e->xattrs_size);
	return copy;
}

/* Gives the entry its inode and its name, or returns why it is hidden. */
static const char *attach(struct pkg_tree *t, const struct tar_entry *e, const char *path,
                          struct pkg_inode *linked, struct pkg_stored *entry)
{
	const struct tar_header *h = &e->header;
	struct pkg_name *name;
	const char *obstacle = reach(t, path, h->attrs.mtime, &name);
	struct pkg_inode *old = pkg_inode_of(t, name);

	if (!obstacle)
		obstacle = find_obstacle(t, h, old);
	if (!obstacle && h->type == TAR_HARD_LINK && !linked)
		obstacle = "it is a hard link to no earlier file";
	if (obstacle) {
		pin(name);
		return obstacle;
	}
	if (linked) {
		entry->inode = linked;
	} else if (old && old->type == TAR_DIRECTORY && h->type == TAR_DIRECTORY) {
		entry->inode = old;
	} else {
		entry->inode = pkg_new_inode(t, h->type, &h->attrs, h->link);
		pkg_set_content(entry->inode, e->content);
	}
	/* dpkg applies each header in turn, so that of the last hard link wins. */
	struct tar_attrs attrs = h->attrs;

	attrs.major = entry->inode->attrs.major;
	attrs.minor = entry->inode->attrs.minor;
	entry->inode->attrs = attrs;
	entry->inode->is_implied = false;
	if (e->xattrs_size)
		entry->inode->heritage.xattrs = copy_xattrs(t, e);
	entry->content = entry->inode->content;
	if (name)
		pkg_bind(name, entry->inode);
	return NULL;
}

static void take_entry(struct pkg_tree *t, const struct tar_entry *e)
{
	const struct tar_header *h = &e->header;
	AUTO_BUF struct buf path = { 0 };
	AUTO_BUF struct buf link = { 0 };
	struct pkg_stored entry = { .link = h->link,
		                    .type = h->type,
		                    .attrs = h->attrs,
		                    .raw = e->raw,
		                    .uses_pax = e->uses_pax };
	struct pkg_inode *linked = NULL;

	if (h->type == TAR_HARD_LINK) {
		linked = find_link_target(t, h->link, &link);
		entry.link = buf_text(&link);
	}
	if (pkg_normalize(&path, h->path))
		entry.why_hidden = attach(t, e, buf_text(&path), linked, &entry);
	else
		entry.why_hidden = "its path has \"..\" in it";
	if (entry.why_hidden && linked) {
		struct pkg_name *target;

		reach(t, entry.link, 0, &target);
		pin(target);
	}
	entry.path = entry.why_hidden ? h->path : buf_text(&path);
	add_to_listing(&t->stored, &entry);
}

/* No reader looks past the end blocks, but what somebody has put there is not ours to drop. */
static int note_tail(struct pkg_tree *t, uint64_t start, struct arfs_error *err)
{
	struct extent tail = { t->tar.file, t->tar.offset + start, t->tar.size - start };
	char block[TAR_RECORD];

	for (uint64_t at = 0; at < tail.size; at += sizeof block) {
		size_t size = min_u64(tail.size - at, sizeof block);
		int rc = extent_read(tail, at, block, size, err);

		if (rc < 0)
			return rc;
		if (block[0] || memcmp(block, block + 1, size - 1) != 0) {
			t->stored.tail = tail;
			break;
		}
	}
	return 0;
}

static bool is_same(const void *item, const void *key)
{
	return item == key;
}

/* Counts the directories on the path that `seen`, which holds nothing but hashes, does not have. */
static void count_directories(struct table *seen, const char *path)
{
	uint64_t hash = 0;

	for (size_t size; path[size = strcspn(path, "/")]; path += size + 1) {
		hash = hash_bytes(path, size, hash);
		void *token = (void *)(uintptr_t)(hash | 1);

		if (!table_find(seen, hash, is_same, token))
			table_add(seen, hash, token);
	}
}

/* A tree of that many names would take a gigabyte, and this takes a few dozen megabytes at most. */
static bool has_too_many_names(struct extent tar)
{
	struct tar_reader reader = { .window.over = tar };
	struct table directories = { 0 };
	AUTO_BUF struct buf path = { 0 };
	struct arfs_error ignored;
	struct tar_entry e;
	size_t entries = 0, others = 0;

	while (max_u64(entries, directories.count + others) <= PKG_MAX_NAMES &&
	       tar_next(&reader, &e, &ignored) == TAR_ENTRY) {
		entries++;
		others += e.header.type != TAR_DIRECTORY;
		if (pkg_normalize(&path, e.header.path) && e.header.type == TAR_DIRECTORY &&
		    path.size)
			buf_add_text(&path, "/");
		count_directories(&directories, buf_text(&path));
	}
	const bool too_many = max_u64(entries, directories.count + others) > PKG_MAX_NAMES;

	tar_reader_free(&reader);
	table_free(&directories);
	return too_many;
}

static void take_first_entry(struct pkg_tree *t, const struct tar_header *h)
{
	if (strncmp(h->path, "./", 2) != 0 && strcmp(h->path, ".") != 0)
		t->prefix = "";
	t->root->attrs.mtime = h->attrs.mtime;
}

int pkg_tree_load(struct pkg_tree *t, enum pkg_part part, struct extent tar, struct arfs_error *err)
{
	struct tar_reader reader = { .window.over = tar };
	struct tar_entry e;
	bool is_counted = false;
	int rc;

	*t = (struct pkg_tree){ .part = part, .tar = tar, .prefix = "./" };
	source_ref(tar.file);
	t->root = new_implied_directory(t, 0);
	t->root->links = 1;
	while ((rc = tar_next(&reader, &e, err)) == TAR_ENTRY) {
		if (!t->stored.count)
			take_first_entry(t, &e.header);
		take_entry(t, &e);
		if (is_counted || max_u64(t->inode_count, t->stored.count) < NAMES_BEFORE_COUNTING)
			continue;
		is_counted = true;
		if (has_too_many_names(tar)) {
			rc = arfs_fail(err, EFBIG, "the tar has more than the limit of %d names",
			               PKG_MAX_NAMES);
			break;
		}
	}
	tar_reader_free(&reader);
	pkg_renew_heritage(t);
	return rc < 0 ? rc : note_tail(t, reader.at, err);
}
