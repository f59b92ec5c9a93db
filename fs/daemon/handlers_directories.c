/* handlers_directories.c: listing a directory, and syncing one, which commits.
 *
 * A listing runs over the places as they were when it began.  Places outlive their files, so its
 * offsets hold whatever is added or removed meanwhile. */
#include "fs/daemon/handlers.h"

#include <stdlib.h>

enum {
	DOT_ENTRIES = 2
};

static void free_directory(struct open_directory *directory)
{
	free(directory->places);
	buf_free(&directory->answer);
	opened_free(directory);
}

static void on_opendir(fuse_req_t req, fuse_ino_t ino, struct fuse_file_info *fi)
{
	struct open_directory *directory = opened_new(sizeof *directory);

	(void)ino;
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

struct page {
	fuse_req_t req;
	char *bytes;
	size_t size, capacity;
	bool plus;
};

/* Returns false if the page is full. */
static bool add_entry(struct daemon *d, struct page *page, const char *name, struct node *n,
                      bool is_dot, off_t next)
{
	struct fuse_entry_param entry = { .attr = { .st_ino = n->ino, .st_mode = S_IFDIR } };
	size_t room = page->capacity - page->size, needed;
	char *at = page->bytes + page->size;

	if (!is_dot)
		handlers_fill_entry(d, n, &entry);
	if (page->plus)
		needed = fuse_add_direntry_plus(page->req, at, room, name, &entry, next);
	else
		needed = fuse_add_direntry(page->req, at, room, name, &entry.attr, next);
	if (!is_dot && (!page->plus || needed > room))
		n->lookups--;
	page->size += needed > room ? 0 : needed;
	return needed <= room;
}

static void fill_page(struct daemon *d, struct place *self, const struct open_directory *directory,
                      size_t index, struct page *page)
{
	for (bool room = true; room && index < directory->count + DOT_ENTRIES; index++) {
		bool is_dot = index < DOT_ENTRIES;
		struct place *p = !is_dot                 ? directory->places[index - DOT_ENTRIES]
		                  : index && self->parent ? self->parent
		                                          : self;

		if (p->kind == PLACE_EMPTY)
			continue;
		struct node *n = vfs_node(&d->vfs, p);

		if (!is_virtual(n) || !d->settings->hide_virtual)
			room = add_entry(d, page,
			                 !is_dot ? p->name
			                 : index ? ".."
			                         : ".",
			                 n, is_dot, (off_t)index + 1);
	}
}

static void list(fuse_req_t req, fuse_ino_t ino, size_t size, off_t offset,
                 const struct fuse_file_info *fi, bool plus)
{
	struct daemon *d = fuse_req_userdata(req);
	struct open_directory *directory = open_directory_of(fi);
	AUTO_FREE char *bytes = xmalloc(size);
	struct page page = { req, bytes, 0, size, plus };

	if (offset == 0)
		daemon_lock_current(d);
	else
		daemon_lock(d);
	struct place *self = node_of(d, ino)->place;

	if (self && (offset == 0 || !directory->places)) {
		free(directory->places);
		directory->places = place_list(d->vfs.archive, self, &directory->count);
		directory->epoch = d->epoch;
	}
	bool stale = self && directory->epoch != d->epoch;

	if (self && !stale && offset >= 0)
		fill_page(d, self, directory, (size_t)offset, &page);
	daemon_unlock(d);
	if (stale)
		fuse_reply_err(req, ESTALE);
	else
		fuse_reply_buf(req, bytes, page.size);
}

static void on_readdir(fuse_req_t req, fuse_ino_t ino, size_t size, off_t offset,
                       struct fuse_file_info *fi)
{
	list(req, ino, size, offset, fi, false);
}

static void on_readdirplus(fuse_req_t req, fuse_ino_t ino, size_t size, off_t offset,
                           struct fuse_file_info *fi)
{
	list(req, ino, size, offset, fi, true);
}

static void on_fsyncdir(fuse_req_t req, fuse_ino_t ino, int data_only, struct fuse_file_info *fi)
{
	struct daemon *d = fuse_req_userdata(req);
	struct arfs_error err;

	(void)ino, (void)data_only, (void)fi;
	daemon_lock_edit(d);
	int rc = d->read_only ? 0 : daemon_commit(d, COMMIT_REPAIR, &err);

	daemon_unlock_edit(d);
	fuse_reply_err(req, -rc);
	daemon_close_old_inode(d);
}

void handlers_add_directories(struct fuse_lowlevel_ops *ops)
{
	ops->opendir = on_opendir;
	ops->releasedir = on_releasedir;
	ops->readdir = on_readdir;
	ops->readdirplus = on_readdirplus;
	ops->fsyncdir = on_fsyncdir;
}
