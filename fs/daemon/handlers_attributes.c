/* handlers_attributes.c: stat, chmod and their kin, and statfs. */
#include "fs/daemon/handlers.h"

#include "core/base/io.h"
#include "fs/daemon/log.h"
#include "fs/daemon/virtual.h"

#include <fcntl.h>
#include <limits.h>
#include <unistd.h>

void handlers_reply(fuse_req_t req, int rc, const struct arfs_error *err)
{
	/* The caller sees only the errno, so these say somewhere which rule or file it was. */
	if (rc == -EINVAL || rc == -EFBIG || rc == -EIO || rc == -EBADMSG || rc == -ELOOP)
		log_error(err);
	fuse_reply_err(req, -rc);
}

static double attribute_timeout(const struct daemon *d, const struct node *n)
{
	return is_virtual(n) || (arfs_is_thin(d->vfs.archive) && n->kind == PLACE_FILE)
	               ? 0
	               : LONG_TIMEOUT;
}

/* The size of a virtual file is left out here: with a timeout of 0, stat() asks again. */
void handlers_fill_entry(struct daemon *d, struct node *n, struct fuse_entry_param *entry)
{
	*entry = (struct fuse_entry_param){
		.ino = ino_of(d, n),
		.attr_timeout = attribute_timeout(d, n),
		.entry_timeout = LONG_TIMEOUT,
	};
	vfs_stat(&d->vfs, n, &entry->attr);
	n->lookups++;
}

static int stat_node(struct daemon *d, struct node *n, const struct open_file *file,
                     struct stat *st, struct arfs_error *err)
{
	struct virtual_text *made = NULL;

	if (is_virtual(n) && !file && virtual_get(d, n, &made, err) < 0)
		return error_result(err);
	vfs_stat(&d->vfs, n, st);
	if (!is_virtual(n))
		return 0;
	st->st_size = (off_t)(file ? file->text : made)->bytes.size;
	st->st_blocks = (st->st_size + 511) / 512;
	virtual_put(made);
	return 0;
}

static void on_getattr(fuse_req_t req, fuse_ino_t ino, struct fuse_file_info *fi)
{
	struct daemon *d = fuse_req_userdata(req);
	struct arfs_error err;
	struct stat st;

	daemon_lock_current(d);
	struct node *n = node_of(d, ino);
	double timeout = attribute_timeout(d, n);
	int rc = stat_node(d, n, is_virtual(n) ? open_file_of(fi) : NULL, &st, &err);

	daemon_unlock(d);
	if (rc < 0)
		handlers_reply(req, rc, &err);
	else
		fuse_reply_attr(req, &st, timeout);
}

static int set_attributes(struct daemon *d, struct node *n, const struct stat *to, int which,
                          struct open_file *file, struct arfs_error *err)
{
	struct timespec mtime = to->st_mtim;
	struct attributes attributes = {
		.mode = which & FUSE_SET_ATTR_MODE ? &to->st_mode : NULL,
		.uid = which & FUSE_SET_ATTR_UID ? &to->st_uid : NULL,
		.gid = which & FUSE_SET_ATTR_GID ? &to->st_gid : NULL,
		.mtime = which & (FUSE_SET_ATTR_MTIME | FUSE_SET_ATTR_MTIME_NOW) ? &mtime : NULL,
	};

	if (is_virtual(n))
		return arfs_fail(err, EPERM, "a virtual file cannot be changed");
	if (which & FUSE_SET_ATTR_MTIME_NOW)
		clock_gettime(CLOCK_REALTIME, &mtime);
	if (which & FUSE_SET_ATTR_SIZE) {
		prefetch_await(d, n);
		if (file_resize(&d->vfs, n, file ? &file->handle : NULL, (uint64_t)to->st_size,
		                err) < 0)
			return error_result(err);
	}
	return file_set_attributes(&d->vfs, n, &attributes, err);
}

static void on_setattr(fuse_req_t req, fuse_ino_t ino, struct stat *to, int which,
                       struct fuse_file_info *fi)
{
	struct daemon *d = fuse_req_userdata(req);
	struct arfs_error err;
	struct stat st;
	int rc = daemon_begin_edit(d, &err);
	struct node *n = node_of(d, ino);
	double timeout = attribute_timeout(d, n);

	if (rc == 0 && (rc = set_attributes(d, n, to, which, open_file_of(fi), &err)) == 0)
		vfs_stat(&d->vfs, n, &st);
	daemon_unlock_edit(d);
	if (rc < 0)
		handlers_reply(req, rc, &err);
	else
		fuse_reply_attr(req, &st, timeout);
}

static void on_access(fuse_req_t req, fuse_ino_t ino, int mask)
{
	struct daemon *d = fuse_req_userdata(req);

	daemon_lock(d);
	const struct node *n = node_of(d, ino);
	bool denied = ((mask & W_OK) && is_virtual(n)) ||
	              ((mask & X_OK) && n->kind != PLACE_DIRECTORY && !(n->mode & 0111));

	daemon_unlock(d);
	fuse_reply_err(req, denied ? EACCES : 0);
}

/* There are none.  ENOSYS would stop the questions, but the kernel then says "no ACL on this file",
 * and `ls -l` asks of each one; told "not supported", it asks once.  The kernel's own question
 * comes before every write, so that one does get ENOSYS. */
static void on_getxattr(fuse_req_t req, fuse_ino_t ino, const char *name, size_t size)
{
	(void)ino, (void)size;
	fuse_reply_err(req, strcmp(name, "security.capability") == 0 ? ENOSYS : EOPNOTSUPP);
}

/* Used is the archive.  Free is what the disk has beyond the copy that a commit needs. */
static void on_statfs(fuse_req_t req, fuse_ino_t ino)
{
	struct daemon *d = fuse_req_userdata(req);
	struct statvfs disk;

	(void)ino;
	if (gate_take_request(&d->gate, req))
		return;
	daemon_lock(d);
	const struct arfs *a = d->vfs.archive;
	int code = fstatvfs(arfs_directory(a), &disk) < 0 ? errno : 0;
	uint64_t size = (uint64_t)arfs_stat(a)->st_size, members = 0;

	for (size_t i = 0; i < list_slice_count(arfs_list(a)); i++)
		members += list_slice(arfs_list(a), i)->count;
	daemon_unlock(d);
	if (code) {
		fuse_reply_err(req, code);
		return;
	}
	uint64_t block = max_u64(disk.f_frsize, 1), used = round_up(size, block) / block;

	disk.f_bfree = disk.f_bavail -= min_u64(disk.f_bavail, used);
	disk.f_blocks = disk.f_bavail + used;
	disk.f_files = MAX_MEMBERS;
	disk.f_ffree = MAX_MEMBERS - min_u64(members, MAX_MEMBERS);
	disk.f_namemax = NAME_MAX;
	fuse_reply_statfs(req, &disk);
}

void handlers_add_attributes(struct fuse_lowlevel_ops *ops)
{
	ops->getattr = on_getattr;
	ops->setattr = on_setattr;
	ops->access = on_access;
	ops->getxattr = on_getxattr;
	ops->statfs = on_statfs;
}
