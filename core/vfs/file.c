#include "core/vfs/file.h"

#include "core/base/text.h"
#include "core/disk/sidecar.h"
#include "core/engine/txn.h"
#include "core/vfs/private.h"
#include "core/vfs/virtual.h"

#include <assert.h>

/* What comes before a write that ends at `size`, or a truncation to it. */
static int begin_change(struct vfs *v, struct inode *inode, uint64_t size, struct arfs_error *err)
{
	const struct file_ops *ops = file_ops_of(v, inode);

	if (inode->state == INODE_STALE)
		return inode_refuse_stale(err);
	if (inode_is_linked(inode) && ops->begin_change &&
	    ops->begin_change(v, inode, size, err) < 0)
		return error_result(err);
	int rc = arfs_begin_edits(v->archive, err);

	/* A truncation to nothing has no use for the old bytes, which may be unreadable. */
	if (rc < 0 || size == 0)
		return rc;
	if (inode_is_linked(inode) && ops->set_emptied(v, inode, false, err) < 0)
		return error_result(err);
	return inode_hold_data(v, inode, err);
}

/* What is written to a file that has no name is never stored. */
static void end_change(struct inode *inode, enum data_state state)
{
	inode->data_state = (uint8_t)(inode_is_linked(inode) ? state : DATA_HELD);
	inode->was_closed = false;
	inode_touch(inode);
}

static int write_data(struct vfs *v, struct inode *inode, const void *data, size_t size,
                      uint64_t at, struct arfs_error *err)
{
	int rc = datafile_write(arfs_datafile(v->archive), &inode->data, data, size, at, err);

	if (rc != -ENOSPC && rc != -EDQUOT)
		return rc;
	arfs_reclaim(v->archive, UINT32_MAX);
	return datafile_write(arfs_datafile(v->archive), &inode->data, data, size, at, err);
}

/* A program that tries the failed write again, and succeeds, has lost nothing. */
static void note_write_result(struct inode *inode, int rc, uint64_t at)
{
	if (rc < 0 && !inode->write_error) {
		inode->write_error = -rc;
		inode->write_error_at = at;
	} else if (rc == 0 && at == inode->write_error_at) {
		inode->write_error = 0;
	}
}

int file_write(struct vfs *v, struct handle *h, const void *data, size_t size, uint64_t at,
               enum write_kind kind, struct arfs_error *err)
{
	struct inode *inode = h->inode;

	assert(!inode->is_virtual);
	if (!size)
		return 0;
	int rc = begin_change(v, inode, at + size, err);

	/* The kernel does not ask for the size before it appends. */
	if (rc == 0 && kind == WRITE_APPEND && file_ops_of(v, inode)->is_volatile(v, inode))
		at = inode->data.size;
	if (rc == 0)
		rc = write_data(v, inode, data, size, at, err);
	/* A write far past the end that is refused for its offset has cut nothing short. */
	if (rc == -EFBIG && at > inode->data.size)
		return rc;
	if (rc < 0 && inode->data_state == DATA_NONE)
		return rc;
	end_change(inode, DATA_DIRTY);
	inode->was_closed = kind == WRITE_MAPPING && h->was_closed;
	h->has_written = true;
	note_write_result(inode, rc, at);
	return rc == 0 && h->is_written_through ? file_flush(v, inode, err) : rc;
}

int file_resize(struct vfs *v, struct inode *inode, struct handle *h, uint64_t size,
                struct arfs_error *err)
{
	bool joins_writer = inode_is_dirty(inode) && inode->writers;

	if (inode->is_virtual)
		return arfs_fail(err, EPERM,
		                 "a virtual file cannot be changed: it follows the members");
	int rc = begin_change(v, inode, size, err);

	if (rc == 0)
		rc = datafile_resize(arfs_datafile(v->archive), &inode->data, size, err);
	if (rc < 0)
		return rc;
	end_change(inode, size ? DATA_DIRTY : DATA_TRUNCATED);
	if (size == 0)
		inode->write_error = 0;
	if (h)
		h->has_written = true;
	if (h ? !h->is_written_through : joins_writer)
		return 0;
	rc = file_flush(v, inode, err);
	if (rc < 0 && file_ops_of(v, inode)->is_stored(inode))
		inode_drop_data(inode);
	return rc;
}

static int open_virtual(struct vfs *v, struct handle *h, int flags, struct arfs_error *err)
{
	if (open_flags_write(flags))
		return arfs_fail(err, EACCES,
		                 "a virtual file cannot be written: it follows the members");
	return virtual_get(v, h->inode, NULL, &h->text, err);
}

bool file_is_withheld(const struct vfs *v, const struct inode *inode)
{
	return inode_scratch_kind(v, inode) != SCRATCH_NONE &&
	       inode_scratch_kind(v, inode) != SCRATCH_COPY;
}

/* V10.  The next archive counts only once it has been synced. */
static bool is_inner_journal(const struct vfs *v, const struct inode *inode)
{
	AUTO_BUF struct buf path = { 0 };

	if (inode_scratch_kind(v, inode) != SCRATCH_JOURNAL)
		return false;
	inode_add_path(&path, v, inode);
	return strcmp(text_basename(buf_text(&path)), SIDECAR_NEW) != 0;
}

static int open_regular(struct vfs *v, struct handle *h, int flags, struct arfs_error *err)
{
	struct inode *inode = h->inode;
	const struct file_ops *ops = file_ops_of(v, inode);

	if (inode->state == INODE_STALE)
		return arfs_fail(err, ESTALE, "the file has been removed");
	if (inode_is_linked(inode) && ops->open && ops->open(v, inode, flags, err) < 0)
		return error_result(err);
	h->is_written_through = h->writable && is_inner_journal(v, inode);
	if (flags & O_TRUNC)
		return file_resize(v, inode, h, 0, err);
	/* Whoever opens an incomplete file to append sees it as it is, and goes on from there. */
	if (h->writable && !inode->writers && (flags & O_APPEND))
		inode->write_error = 0;
	h->has_written = h->writable && inode->data_state == DATA_TRUNCATED;
	return 0;
}

int file_open(struct vfs *v, struct inode *inode, int flags, struct handle *h,
              struct arfs_error *err)
{
	*h = (struct handle){ .inode = inode, .writable = (flags & O_ACCMODE) != O_RDONLY };
	assert(S_ISREG(inode->type));
	int rc =
	        inode->is_virtual ? open_virtual(v, h, flags, err) : open_regular(v, h, flags, err);

	if (rc < 0)
		return rc;
	inode->opens++;
	inode->writers += h->writable;
	return 0;
}

static int read_virtual(struct vfs *v, struct inode *inode, const struct handle *h, uint64_t at,
                        size_t size, struct buf *out, struct arfs_error *err)
{
	AUTO_VIRTUAL struct virtual_text *text = NULL;
	int rc = virtual_get(v, inode, h, &text, err);

	if (rc == 0 && at < text->bytes.size)
		buf_add(out, text->bytes.data + at, min_u64(size, text->bytes.size - at));
	return rc;
}

int file_read(struct vfs *v, struct inode *inode, const struct handle *h, uint64_t at, size_t size,
              struct buf *out, struct arfs_error *err)
{
	struct extent content;

	if (inode->is_virtual)
		return read_virtual(v, inode, h, at, size, out, err);
	int rc = inode_content(v, inode, &content, err);

	if (rc < 0)
		return rc;
	if (at < content.size) {
		size = min_u64(size, content.size - at);
		rc = extent_read(content, at, buf_extend(out, size), size, err);
	}
	source_unref(content.file);
	return rc;
}

static int refuse_incomplete(const struct vfs *v, const struct inode *inode, struct arfs_error *err)
{
	AUTO_BUF struct buf path = { 0 };

	inode_add_path(&path, v, inode);
	errno = inode->write_error;
	return arfs_fail_errno(err, "%s is incomplete, and was not stored", buf_text(&path));
}

int file_flush(struct vfs *v, struct inode *inode, struct arfs_error *err)
{
	if (!inode_is_dirty(inode))
		return 0;
	assert(inode_is_linked(inode));
	if (inode->write_error)
		return refuse_incomplete(v, inode, err);
	int rc = arfs_begin_edits(v->archive, err);

	if (rc == 0)
		rc = datafile_adopt(arfs_datafile(v->archive), &inode->data, err);
	if (rc == 0)
		rc = file_ops_of(v, inode)->store(v, inode, err);
	if (rc < 0)
		return rc;
	inode_drop_data(inode);
	arfs_reclaim(v->archive, 0);
	return 0;
}

int file_close(struct vfs *v, struct handle *h, struct arfs_error *err)
{
	struct inode *inode = h->inode;
	int rc;

	h->was_closed = true;
	if (h->has_written && inode->state == INODE_STALE)
		return inode_refuse_stale(err);
	if (!h->has_written || !inode_is_dirty(inode))
		return 0;
	/* For `> file` a shell closes one descriptor before the first write to the other. */
	if (inode->data_state == DATA_TRUNCATED) {
		rc = file_ops_of(v, inode)->set_emptied(v, inode, true, err);
		inode->was_closed = rc == 0;
		return rc;
	}
	rc = file_flush(v, inode, err);
	/* The program is told that its file is not stored, so a later attempt must not store it. */
	if (rc < 0)
		note_write_result(inode, rc, inode->data.size);
	h->has_written = rc < 0;
	return rc;
}

/* Nobody hears the result of a release, so a failure is a notice.  With its last writer, an
 * incomplete file goes back to its stored content (V5). */
static void flush_at_release(struct vfs *v, struct inode *inode)
{
	const struct file_ops *ops = file_ops_of(v, inode);
	struct arfs_error err;

	if (file_flush(v, inode, &err) == 0 || inode->writers)
		return;
	notify(arfs_notifier(v->archive), "%s", err.msg);
	if (!inode->write_error || !ops->is_stored(inode))
		return;
	inode_drop_data(inode);
	ops->load_attributes(v, inode);
	inode_touch_ctime(inode);
	inode_invalidate(v, inode, NULL);
}

void file_release(struct vfs *v, struct handle *h)
{
	struct inode *inode = h->inode;

	assert(inode->opens > 0);
	virtual_put(&h->text);
	inode->opens--;
	inode->writers -= h->writable;
	if (inode_is_dirty(inode) && (h->has_written || (h->writable && !inode->writers)))
		flush_at_release(v, inode);
	if (inode_is_linked(inode) && !inode->opens && !inode_is_dirty(inode))
		inode_drop_data(inode);
	inode_free_if_unused(v, inode);
}
