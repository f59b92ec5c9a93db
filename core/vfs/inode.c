/* inode.c: the life of an inode, and of the data that it holds. */
#include "core/vfs/private.h"

#include <assert.h>
#include <time.h>

#if __has_include(<sanitizer/asan_interface.h>)
#include <sanitizer/asan_interface.h>
#else
#define ASAN_POISON_MEMORY_REGION(start, size) (void)0
#define ASAN_UNPOISON_MEMORY_REGION(start, size) (void)0
#endif

/* A listing makes an inode for every member, and malloc() would grow a thread's heap for them a
 * page and a system call at a time.  A spare inode is poisoned, so that ASan still sees a use. */
static struct inode *allocate(struct vfs *v)
{
	struct inode *n = v->spare_inodes;

	if (!n)
		return arena_alloc(&v->inode_memory, sizeof *n);
	ASAN_UNPOISON_MEMORY_REGION(n, sizeof *n);
	v->spare_inodes = n->next;
	return n;
}

struct inode *inode_new(struct vfs *v, enum backend_id backend, mode_t type, void *object)
{
	struct inode *n = allocate(v);

	*n = (struct inode){
		.object = object,
		.prev = v->inodes.prev,
		.next = &v->inodes,
		.number = ++v->last_number,
		.backend = (uint8_t)backend,
		.type = type,
		.mtime = v->mtime,
		.ctime = v->ctime,
	};
	n->prev->next = n;
	n->next->prev = n;
	return n;
}

static void free_inode(struct vfs *v, struct inode *n)
{
	n->prev->next = n->next;
	n->next->prev = n->prev;
	source_unref(n->data.file);
	n->next = v->spare_inodes;
	v->spare_inodes = n;
	ASAN_POISON_MEMORY_REGION(n, sizeof *n);
}

static bool is_in_use(const struct inode *n)
{
	return n->opens || n->holds;
}

void inode_free_if_unused(struct vfs *v, struct inode *n)
{
	if (!inode_is_linked(n) && !is_in_use(n))
		free_inode(v, n);
}

void inode_free_all(struct vfs *v)
{
	while (v->inodes.next != &v->inodes)
		free_inode(v, v->inodes.next);
	arena_free(&v->inode_memory);
	v->spare_inodes = NULL;
}

void inode_hold(struct inode *n)
{
	n->holds++;
}

void inode_release(struct vfs *v, struct inode *n, uint64_t holds)
{
	n->holds -= min_u64(holds, n->holds);
	inode_free_if_unused(v, n);
}

void inode_add_path(struct buf *out, const struct vfs *v, const struct inode *n)
{
	if (inode_is_linked(n))
		file_ops_of(v, n)->add_path(out, v, n);
}

void inode_touch(struct inode *n)
{
	clock_gettime(CLOCK_REALTIME, &n->mtime);
	n->ctime = n->mtime;
}

void inode_touch_ctime(struct inode *n)
{
	clock_gettime(CLOCK_REALTIME, &n->ctime);
}

void inode_invalidate(const struct vfs *v, const struct inode *n, const char *name)
{
	const struct invalidator *to = &v->options.invalidator;

	if (to->invalidate)
		to->invalidate(to->context, n, name);
}

int inode_refuse_stale(struct arfs_error *err)
{
	return arfs_fail(err, ESTALE,
	                 "it belongs to an earlier version of the archive: open it again");
}

int inode_content(const struct vfs *v, const struct inode *n, struct extent *out,
                  struct arfs_error *err)
{
	if (n->data_state != DATA_NONE) {
		*out = n->data;
		source_ref(out->file);
		return 0;
	}
	if (!inode_is_linked(n))
		return arfs_fail(err, ESTALE, "the file has been removed");
	return file_ops_of(v, n)->content(v, n, out, err);
}

int inode_hold_data(const struct vfs *v, struct inode *n, struct arfs_error *err)
{
	if (n->data_state != DATA_NONE)
		return 0;
	int rc = inode_content(v, n, &n->data, err);

	if (rc == 0)
		n->data_state = DATA_HELD;
	return rc;
}

void inode_drop_data(struct inode *n)
{
	source_unref(n->data.file);
	n->data = (struct extent){ 0 };
	n->data_state = DATA_NONE;
	n->was_closed = false;
	n->write_error = 0;
}

static bool has_content(const struct inode *n)
{
	return S_ISREG(n->type) && !n->is_virtual;
}

/* A hold is reason enough: an open(2) that has already looked the name up may be on its way. */
struct extent inode_prepare_unlink(const struct vfs *v, const struct inode *n)
{
	struct extent kept = { 0 };
	struct arfs_error ignored;

	if (n && has_content(n) && is_in_use(n))
		(void)!inode_content(v, n, &kept, &ignored);
	return kept;
}

void inode_unlink(struct vfs *v, struct inode *n, struct extent kept)
{
	if (!n)
		return;
	assert(inode_is_linked(n));
	inode_drop_data(n);
	n->data = kept;
	n->data_state = DATA_HELD;
	n->state = INODE_UNLINKED;
	n->object = NULL;
	inode_touch_ctime(n);
	inode_free_if_unused(v, n);
}

void inode_make_stale(const struct vfs *v, struct inode *n)
{
	struct arfs_error ignored;

	assert(inode_is_linked(n));
	if (has_content(n) && is_in_use(n))
		(void)!inode_hold_data(v, n, &ignored);
	if (inode_is_dirty(n))
		n->data_state = DATA_HELD;
	n->state = INODE_STALE;
	n->object = NULL;
}
