/* handlers_names.c: looking up, making, removing and renaming. */
#include "fs/daemon/handlers.h"

#include "core/vfs/names.h"

void handlers_forget(struct daemon *d, fuse_ino_t ino, uint64_t lookups)
{
	daemon_lock(d);
	struct node *n = node_of(d, ino);

	n->lookups -= min_u64(lookups, n->lookups);
	vfs_drop_node(&d->vfs, n);
	daemon_unlock(d);
}

static void on_forget(fuse_req_t req, fuse_ino_t ino, uint64_t lookups)
{
	handlers_forget(fuse_req_userdata(req), ino, lookups);
	fuse_reply_none(req);
}

static void reply_entry(fuse_req_t req, int rc, const struct fuse_entry_param *entry,
                        const struct arfs_error *err)
{
	struct daemon *d = fuse_req_userdata(req);

	if (rc < 0)
		handlers_reply(req, rc, err);
	else if (fuse_reply_entry(req, entry) == -ENOENT)
		handlers_forget(d, entry->ino, 1);
}

static void on_lookup(fuse_req_t req, fuse_ino_t parent, const char *name)
{
	struct daemon *d = fuse_req_userdata(req);
	struct fuse_entry_param entry = { 0 };
	struct arfs_error err;
	struct place *p;

	daemon_lock_current(d);
	int rc = names_look_up(&d->vfs, node_of(d, parent), name, &p, &err);

	if (rc == 0)
		handlers_fill_entry(d, vfs_node(&d->vfs, p), &entry);
	daemon_unlock(d);
	reply_entry(req, rc, &entry, &err);
}

static void make(fuse_req_t req, fuse_ino_t parent, const char *name, mode_t mode)
{
	struct daemon *d = fuse_req_userdata(req);
	struct fuse_entry_param entry = { 0 };
	struct arfs_error err;
	struct node *n;
	int rc = daemon_begin_edit(d, &err);

	mode = names_apply_umask(&d->vfs, node_of(d, parent), name, mode, fuse_req_ctx(req)->umask);
	if (rc == 0 &&
	    (rc = names_create(&d->vfs, node_of(d, parent), name, mode, &n, &err)) == 0 &&
	    (rc = file_seal(&d->vfs, n, &err)) == 0)
		handlers_fill_entry(d, n, &entry);
	daemon_unlock_edit(d);
	reply_entry(req, rc, &entry, &err);
}

static void on_mkdir(fuse_req_t req, fuse_ino_t parent, const char *name, mode_t mode)
{
	make(req, parent, name, S_IFDIR | (mode & 07777));
}

static void on_mknod(fuse_req_t req, fuse_ino_t parent, const char *name, mode_t mode, dev_t device)
{
	(void)device;
	if (S_ISREG(mode))
		make(req, parent, name, mode);
	else
		fuse_reply_err(req, EPERM);
}

static void on_symlink(fuse_req_t req, const char *target, fuse_ino_t parent, const char *name)
{
	(void)target, (void)parent, (void)name;
	fuse_reply_err(req, EPERM);
}

static void on_link(fuse_req_t req, fuse_ino_t ino, fuse_ino_t parent, const char *name)
{
	(void)ino, (void)parent, (void)name;
	fuse_reply_err(req, EPERM);
}

/* The kernel has checked that unlink is not given a directory, nor rmdir a file. */
static void on_remove(fuse_req_t req, fuse_ino_t parent, const char *name)
{
	struct daemon *d = fuse_req_userdata(req);
	struct arfs_error err;
	int rc = daemon_begin_edit(d, &err);

	if (rc == 0)
		rc = names_remove(&d->vfs, node_of(d, parent), name, &err);
	daemon_unlock_edit(d);
	handlers_reply(req, rc, &err);
}

static void on_rename(fuse_req_t req, fuse_ino_t from, const char *from_name, fuse_ino_t to,
                      const char *to_name, unsigned flags)
{
	struct daemon *d = fuse_req_userdata(req);
	struct arfs_error err;
	int rc = daemon_begin_edit(d, &err);

	if (rc == 0)
		rc = names_rename(&d->vfs, node_of(d, from), from_name, node_of(d, to), to_name,
		                  flags, &err);
	daemon_unlock_edit(d);
	handlers_reply(req, rc, &err);
}

void handlers_add_names(struct fuse_lowlevel_ops *ops)
{
	ops->lookup = on_lookup;
	ops->forget = on_forget;
	ops->mkdir = on_mkdir;
	ops->mknod = on_mknod;
	ops->symlink = on_symlink;
	ops->link = on_link;
	ops->unlink = on_remove;
	ops->rmdir = on_remove;
	ops->rename = on_rename;
}
