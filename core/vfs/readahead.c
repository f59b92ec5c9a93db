#include "core/vfs/readahead.h"

#include "core/vfs/member.h"

#include <assert.h>
#include <stdlib.h>

enum {
	MISSES_TO_START = 3,
	LARGEST_SKIP = 8, /* members that a walk may pass over */
	FIRST_WINDOW = 256 * 1024,
	LAST_WINDOW = 16 * 1024 * 1024,
	PAGE = 4096,
};

enum order {
	BY_POSITION,
	BY_NAME,
	ORDERS,
};

/* A reader's way through one directory. */
struct walk {
	const struct dentry *directory;
	const struct dentry *studied; /* the last miss that the rest takes account of */
	struct dentry **lists[ORDERS];
	size_t count;
	size_t miss[ORDERS]; /* where `studied` is in each list, or `count` */
	enum order order;
	size_t next;     /* the next one to offer */
	uint64_t window; /* in bytes; 0 while the reader is not seen to walk */
	uint64_t budget; /* what is left of it */
};

struct readahead {
	struct vfs *vfs;
	uint64_t epoch;        /* the vfs's, which the dentries here belong to */
	struct dentry *latest; /* the last miss */
	unsigned streak;       /* of misses in one directory */
	struct walk walk;
};

/* Changes whenever dentries have been freed. */
static uint64_t epoch_of(const struct vfs *v)
{
	return v->epoch + v->prunings;
}

struct readahead *readahead_new(struct vfs *v)
{
	struct readahead *r = xmalloc(sizeof *r);

	*r = (struct readahead){ .vfs = v, .epoch = epoch_of(v) };
	return r;
}

static void end_walk(struct walk *w)
{
	free(w->lists[BY_POSITION]);
	free(w->lists[BY_NAME]);
	*w = (struct walk){ 0 };
}

void readahead_free(struct readahead *r)
{
	if (r)
		end_walk(&r->walk);
	free(r);
}

void readahead_note_miss(struct readahead *r, const struct inode *n)
{
	struct dentry *d = member_dentry(n);

	if (!member_entry(n) || inode_is_dirty(n) || attr_is_volatile(r->vfs, n))
		return;
	if (r->epoch != epoch_of(r->vfs)) {
		end_walk(&r->walk);
		*r = (struct readahead){ .vfs = r->vfs, .epoch = epoch_of(r->vfs) };
	}
	if (!r->latest || r->latest->parent != d->parent)
		r->streak = 0;
	r->streak++;
	r->latest = d;
}

static int compare_names(const void *a, const void *b)
{
	return strcmp((*(struct dentry *const *)a)->name, (*(struct dentry *const *)b)->name);
}

static void begin_walk(struct walk *w, struct tree *t, struct dentry *directory)
{
	end_walk(w);
	w->directory = directory;
	w->lists[BY_POSITION] = tree_list(t, directory, &w->count);
	w->lists[BY_NAME] = xreallocarray(NULL, w->count, sizeof(struct dentry *));
	memcpy(w->lists[BY_NAME], w->lists[BY_POSITION], w->count * sizeof(struct dentry *));
	qsort(w->lists[BY_NAME], w->count, sizeof(struct dentry *), compare_names);
	w->miss[BY_POSITION] = w->count;
	w->miss[BY_NAME] = w->count;
}

static size_t index_by_name(const struct walk *w, const struct dentry *d)
{
	struct dentry **found =
	        bsearch(&d, w->lists[BY_NAME], w->count, sizeof(struct dentry *), compare_names);

	return found ? (size_t)(found - w->lists[BY_NAME]) : w->count;
}

/* The search starts at the last miss, so it is short for a reader that walks in this order. */
static size_t index_by_position(const struct walk *w, const struct dentry *d)
{
	for (size_t i = 0, at = w->miss[BY_POSITION]; i < w->count; i++, at++)
		if (w->lists[BY_POSITION][at % w->count] == d)
			return at % w->count;
	return w->count;
}

static bool is_walking(const struct walk *w, enum order order)
{
	return w->window && order == w->order;
}

/* Did the reader get here by going on from its last miss, through what has been offered? */
static bool goes_on(const struct walk *w, enum order order, size_t index)
{
	size_t reach = is_walking(w, order) ? w->next : w->miss[order];

	return index < w->count && index > w->miss[order] && index <= reach + LARGEST_SKIP;
}

static void study_miss(struct walk *w, struct tree *t, const struct dentry *miss)
{
	if (w->directory != miss->parent || miss->parent->children > 2 * w->count)
		begin_walk(w, t, miss->parent);
	size_t now[ORDERS] = { [BY_POSITION] = w->count, [BY_NAME] = index_by_name(w, miss) };

	if (!is_walking(w, BY_NAME) || !goes_on(w, BY_NAME, now[BY_NAME]))
		now[BY_POSITION] = index_by_position(w, miss);
	if (!goes_on(w, w->order, now[w->order])) {
		w->window = 0;
		w->next = 0;
		w->order = w->order == BY_NAME ? BY_POSITION : BY_NAME;
	}
	if (goes_on(w, w->order, now[w->order])) {
		w->window = min_u64(max_u64(2 * w->window, FIRST_WINDOW), LAST_WINDOW);
		w->next = max_u64(w->next, now[w->order] + 1);
	}
	w->budget = w->window;
	w->studied = miss;
	memcpy(w->miss, now, sizeof now);
}

bool readahead_has_work(const struct readahead *r)
{
	const struct walk *w = &r->walk;

	if (r->epoch != epoch_of(r->vfs) || r->streak < MISSES_TO_START)
		return false;
	return r->latest != w->studied || (w->budget && w->next < w->count);
}

static enum readahead_result offer(struct readahead *r, struct inode *n, struct readahead_file *out)
{
	struct walk *w = &r->walk;
	struct arfs_error ignored;

	if (!n || !member_entry(n) || !n->holds || n->opens || inode_is_dirty(n))
		return READAHEAD_NO_FILE;
	if (file_open(r->vfs, n, O_RDONLY, &out->handle, &ignored) < 0)
		return READAHEAD_NO_FILE;
	if (inode_content(r->vfs, n, &out->bytes, &ignored) < 0) {
		file_release(r->vfs, &out->handle);
		return READAHEAD_NO_FILE;
	}
	out->bytes.size = min_u64(out->bytes.size, w->budget);
	w->budget -= min_u64(w->budget, round_up(out->bytes.size + 1, PAGE));
	return READAHEAD_FILE;
}

enum readahead_result readahead_step(struct readahead *r, struct readahead_file *out)
{
	struct walk *w = &r->walk;

	assert(readahead_has_work(r));
	if (r->latest == w->studied)
		return offer(r, w->lists[w->order][w->next++]->inode, out);
	study_miss(w, r->vfs->tree, r->latest);
	return READAHEAD_NO_FILE;
}

void readahead_finish(struct readahead *r, struct readahead_file *file)
{
	source_unref(file->bytes.file);
	file_release(r->vfs, &file->handle);
}
