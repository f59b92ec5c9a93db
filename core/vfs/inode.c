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
	struct inode *inode = v->spare_inodes;

	if (!inode)
		return arena_alloc(&v->inode_memory, sizeof *inode);
	ASAN_UNPOISON_MEMORY_REGION(inode, sizeof *inode);
	v->spare_inodes = inode->next;
	return inode;
}

struct inode *inode_new(struct vfs *v, enum backend_id backend, mode_t type, void *object)
{
	struct inode *inode = allocate(v);

	*inode = (struct inode){
		.object = object,
		.prev = v->inodes.prev,
		.next = &v->inodes,
		.number = ++v->last_number,
		.backend = (uint8_t)backend,
		.type = type,
		.mtime = v->mtime,
		.ctime = v->ctime,
	};
	inode->prev->next = inode;
	inode->next->prev = inode;
	return inode;
}

static void free_inode(struct vfs *v, struct inode *inode)
{
	inode->prev->next = inode->next;
	inode->next->prev = inode->prev;
	source_unref(inode->data.file);
	inode->next = v->spare_inodes;
	v->spare_inodes = inode;
	ASAN_POISON_MEMORY_REGION(inode, sizeof *inode);
}

static bool is_in_use(const struct inode *inode)
{
	return inode->opens || inode->holds;
}

void inode_free_if_unused(struct vfs *v, struct inode *inode)
{
	if (!inode_is_linked(inode) && !is_in_use(inode))
		free_inode(v, inode);
}

void inode_free_all(struct vfs *v)
{
	while (v->inodes.next != &v->inodes)
		free_inode(v, v->inodes.next);
	arena_free(&v->inode_memory);
	v->spare_inodes = NULL;
}

void inode_hold(struct inode *inode)
{
	inode->holds++;
}

void inode_release(struct vfs *v, struct inode *inode, uint64_t holds)
{
	inode->holds -= min_u64(holds, inode->holds);
	inode_free_if_unused(v, inode);
}

void inode_add_path(struct buf *out, const struct vfs *v, const struct inode *inode)
{
	if (inode_is_linked(inode))
		file_ops_of(v, inode)->add_path(out, v, inode);
}

void inode_touch(struct inode *inode)
{
	clock_gettime(CLOCK_REALTIME, &inode->mtime);
	inode->ctime = inode->mtime;
}

void inode_touch_ctime(struct inode *inode)
{
	clock_gettime(CLOCK_REALTIME, &inode->ctime);
}

void inode_invalidate(const struct vfs *v, const struct inode *inode, const char *name)
{
	const struct invalidator *to = &v->options.invalidator;

	if (to->invalidate)
		to->invalidate(to->context, inode, name);
}

int inode_refuse_stale(struct arfs_error *err)
{
	return arfs_fail(err, ESTALE,
	                 "it belongs to an earlier version of the archive: open it again");
}

int inode_content(const struct vfs *v, const struct inode *inode, struct extent *out,
                  struct arfs_error *err)
{
	if (inode->data_state != DATA_NONE) {
		*out = inode->data;
		source_ref(out->file);
		return 0;
	}
	if (!inode_is_linked(inode))
		return arfs_fail(err, ESTALE, "the file has been removed");
	return file_ops_of(v, inode)->content(v, inode, out, err);
}

int inode_hold_data(const struct vfs *v, struct inode *inode, struct arfs_error *err)
{
	if (inode->data_state != DATA_NONE)
		return 0;
	int rc = inode_content(v, inode, &inode->data, err);

	if (rc == 0)
		inode->data_state = DATA_HELD;
	return rc;
}

void inode_drop_data(struct inode *inode)
{
	source_unref(inode->data.file);
	inode->data = (struct extent){ 0 };
	inode->data_state = DATA_NONE;
	inode->was_closed = false;
	inode->write_error = 0;
}

static bool has_content(const struct inode *inode)
{
	return S_ISREG(inode->type) && !inode->is_virtual;
}

/* A hold is reason enough: an open(2) that has already looked the name up may be on its way. */
struct extent inode_prepare_unlink(const struct vfs *v, const struct inode *inode)
{
	struct extent kept = { 0 };
	struct arfs_error ignored;

	if (inode && has_content(inode) && is_in_use(inode))
		(void)!inode_content(v, inode, &kept, &ignored);
	return kept;
}

void inode_unlink(struct vfs *v, struct inode *inode, struct extent kept)
{
	if (!inode)
		return;
	assert(inode_is_linked(inode));
	inode_drop_data(inode);
	inode->data = kept;
	inode->data_state = DATA_HELD;
	inode->state = INODE_UNLINKED;
	inode->object = NULL;
	inode_touch_ctime(inode);
	inode_free_if_unused(v, inode);
}

void inode_make_stale(const struct vfs *v, struct inode *inode)
{
	struct arfs_error ignored;

	assert(inode_is_linked(inode));
	if (has_content(inode) && is_in_use(inode))
		(void)!inode_hold_data(v, inode, &ignored);
	if (inode_is_dirty(inode))
		inode->data_state = DATA_HELD;
	inode->state = INODE_STALE;
	inode->object = NULL;
}
