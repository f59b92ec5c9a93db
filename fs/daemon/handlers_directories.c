/* handlers_directories.c: listing a directory, and syncing one, which commits. */
#include "fs/daemon/handlers.h"

#include <stdlib.h>

static void free_directory(struct open_directory *directory)
{
	listing_free(&directory->listing);
	buf_free(&directory->answer);
	opened_free(directory);
}

/* A part is decoded here if it can be: the kernel holds no lock yet, so all who wait for it can be
 * interrupted. */
static void on_opendir(fuse_req_t req, fuse_ino_t ino, struct fuse_file_info *fi)
{
	struct request r;

	request_init(&r, req, "list", ino, NULL);
	request_lock(&r);
	int rc = request_load_directory(&r);

	request_unlock(&r, rc);
	if (rc < 0) {
		fuse_reply_err(req, -rc);
		return;
	}
	struct open_directory *directory = opened_new(sizeof *directory);

	fi->fh = (uintptr_t)directory;
	if (fuse_reply_open(req, fi) == -ENOENT)
		free_directory(directory);
}

static void on_releasedir(fuse_req_t req, fuse_ino_t ino, struct fuse_file_info *fi)
{
	(void)ino;
	free_directory(open_directory_of(fi));
	fuse_reply_err(req, 0);
}

enum page_format {
	NAMES_ONLY,
	WITH_ATTRIBUTES, /* the kernel counts each entry but the dots as a lookup */
};

/* One reply. */
struct page {
	enum page_format format;
	char *bytes;
	size_t size, capacity;
	bool is_full;
};

static void add_entry(struct request *r, struct page *page, const char *name, struct inode *inode,
                      size_t index)
{
	size_t room = page->capacity - page->size, needed;
	char *at = page->bytes + page->size;
	off_t next = (off_t)index + 1;
	struct fuse_entry_param entry;

	request_describe(r, inode, &entry);
	if (index < DOT_ENTRIES)
		entry.ino = 0;
	if (page->format == WITH_ATTRIBUTES)
		needed = fuse_add_direntry_plus(r->req, at, room, name, &entry, next);
	else
		needed = fuse_add_direntry(r->req, at, room, name, &entry.attr, next);
	page->is_full = needed > room;
	if (page->is_full)
		return;
	page->size += needed;
	if (page->format == WITH_ATTRIBUTES && entry.ino)
		inode_hold(inode);
}

static int fill_page(struct request *r, struct listing *l, uint64_t first, struct page *page)
{
	if (request_load_directory(r) < 0)
		return error_result(&r->err);
	if ((first == 0 || !l->count) && dir_list(r->vfs, r->inode, l, &r->err) < 0)
		return error_result(&r->err);
	if (listing_is_stale(r->vfs, l))
		return arfs_fail(&r->err, ESTALE,
		                 "the archive was reloaded during the listing: list it again");
	for (uint64_t index = first; index < l->count && !page->is_full; index++) {
		const char *name;
		struct inode *inode = listing_at(r->vfs, r->inode, l, index, &name);

		if (inode)
			add_entry(r, page, name, inode, index);
	}
	return 0;
}

static void list(fuse_req_t req, fuse_ino_t ino, size_t size, off_t offset,
                 const struct fuse_file_info *fi, enum page_format format)
{
	AUTO_FREE char *bytes = xmalloc(size);
	struct page page = { .format = format, .bytes = bytes, .capacity = size };
	struct request r;

	request_init(&r, req, "list", ino, NULL);
	/* A reload in the middle would end the listing. */
	if (offset == 0)
		request_lock_current(&r);
	else
		request_lock(&r);
	int rc = fill_page(&r, &open_directory_of(fi)->listing, (uint64_t)offset, &page);

	request_unlock(&r, rc);
	if (rc < 0)
		fuse_reply_err(req, -rc);
	else
		fuse_reply_buf(req, bytes, page.size);
}

static void on_readdir(fuse_req_t req, fuse_ino_t ino, size_t size, off_t offset,
                       struct fuse_file_info *fi)
{
	list(req, ino, size, offset, fi, NAMES_ONLY);
}

static void on_readdirplus(fuse_req_t req, fuse_ino_t ino, size_t size, off_t offset,
                           struct fuse_file_info *fi)
{
	list(req, ino, size, offset, fi, WITH_ATTRIBUTES);
}

static void on_fsyncdir(fuse_req_t req, fuse_ino_t ino, int data_only, struct fuse_file_info *fi)
{
	struct daemon *d = fuse_req_userdata(req);
	struct arfs_error logged;

	(void)data_only, (void)fi;
	daemon_lock_to_commit(d);
	int rc = 0;

	if (!d->read_only && file_is_withheld(d->vfs, inode_of(d, ino)))
		rc = arfs_sync(archive_of(d), &logged);
	else if (!d->read_only)
		rc = daemon_commit(d, COMMIT_REPAIR, &logged);
	daemon_unlock_write(d);
	fuse_reply_err(req, -rc);
}

void handlers_add_directories(struct fuse_lowlevel_ops *ops)
{
	ops->opendir = on_opendir;
	ops->releasedir = on_releasedir;
	ops->readdir = on_readdir;
	ops->readdirplus = on_readdirplus;
	ops->fsyncdir = on_fsyncdir;
}
