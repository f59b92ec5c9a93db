/* handlers_attributes.c: stat, chmod and their kin, readlink and statfs. */
#include "fs/daemon/handlers.h"

#include <limits.h>

/* Unlocks, and replies with the attributes or the failure. */
static void reply_attributes(struct request *r, int rc, const struct handle *h)
{
	double timeout = request_timeout(r, r->inode);
	struct stat st;

	if (rc == 0)
		rc = attr_get(r->vfs, r->inode, h, &st, &r->err);
	request_unlock(r, rc);
	if (rc < 0)
		fuse_reply_err(r->req, -rc);
	else
		fuse_reply_attr(r->req, &st, timeout);
}

static void on_getattr(fuse_req_t req, fuse_ino_t ino, struct fuse_file_info *fi)
{
	struct request r;

	request_init(&r, req, "stat", ino, NULL);
	request_lock_current(&r);
	reply_attributes(&r, 0, handle_of(fi));
}

static int set_attributes(struct request *r, const struct stat *to, int which)
{
	const pid_t caller = request_caller(r).pid;
	/* A process outside our pid namespace has no number. */
	struct attr_change change = { .is_now = which & FUSE_SET_ATTR_MTIME_NOW,
		                      .process = caller ? caller : -1 };
	struct timespec now;

	if (which & FUSE_SET_ATTR_MODE)
		change.mode = &to->st_mode;
	if (which & FUSE_SET_ATTR_UID)
		change.uid = &to->st_uid;
	if (which & FUSE_SET_ATTR_GID)
		change.gid = &to->st_gid;
	if (which & FUSE_SET_ATTR_MTIME)
		change.mtime = &to->st_mtim;
	if (change.is_now) {
		clock_gettime(CLOCK_REALTIME, &now);
		change.mtime = &now;
	}
	return attr_set(r->vfs, r->inode, &change, &r->err);
}

static void on_setattr(fuse_req_t req, fuse_ino_t ino, struct stat *to, int which,
                       struct fuse_file_info *fi)
{
	bool resizes = which & FUSE_SET_ATTR_SIZE;
	struct request r;

	request_init(&r, req, resizes ? "truncate" : "set the attributes of", ino, NULL);
	request_lock(&r);
	int rc = request_load_directory(&r);

	if (rc < 0) {
		reply_attributes(&r, rc, NULL);
		return;
	}
	request_unlock(&r, 0);
	rc = request_begin_edit(&r);
	if (rc == 0 && resizes)
		rc = file_resize(r.vfs, r.inode, handle_of(fi), (uint64_t)to->st_size, &r.err);
	if (rc == 0)
		rc = set_attributes(&r, to, which);
	reply_attributes(&r, rc, NULL);
}

static void on_readlink(fuse_req_t req, fuse_ino_t ino)
{
	AUTO_BUF struct buf target = { 0 };
	struct request r;

	request_init(&r, req, "read the symlink", ino, NULL);
	request_lock_current(&r);
	int rc = attr_read_link(r.vfs, r.inode, &target, &r.err);

	request_unlock(&r, rc);
	if (rc < 0)
		fuse_reply_err(req, -rc);
	else
		fuse_reply_readlink(req, buf_text(&target));
}

static void on_access(fuse_req_t req, fuse_ino_t ino, int mask)
{
	struct daemon *d = fuse_req_userdata(req);

	daemon_lock(d);
	bool allowed = attr_allows(inode_of(d, ino), mask);

	daemon_unlock(d);
	fuse_reply_err(req, allowed ? 0 : EACCES);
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
static int measure_space(const struct arfs *a, struct statvfs *out, struct arfs_error *err)
{
	if (fstatvfs(arfs_directory(a), out) < 0)
		return arfs_fail_errno(err, "cannot ask the archive's filesystem");
	uint64_t block = max_u64(out->f_frsize, 1), members = 0;
	uint64_t used = round_up((uint64_t)arfs_stat(a)->st_size, block) / block;

	for (size_t i = 0; i < list_slice_count(arfs_list(a)); i++)
		members += list_slice(arfs_list(a), i)->count;
	if (!arfs_has_prepared_file(a))
		out->f_bavail -= min_u64(out->f_bavail, used);
	out->f_bfree = out->f_bavail;
	out->f_blocks = out->f_bavail + used;
	out->f_files = MAX_MEMBERS;
	out->f_ffree = MAX_MEMBERS - min_u64(members, MAX_MEMBERS);
	out->f_namemax = NAME_MAX;
	return 0;
}

static void on_statfs(fuse_req_t req, fuse_ino_t ino)
{
	struct statvfs space;
	struct request r;

	(void)ino;
	request_init(&r, req, "measure", FUSE_ROOT_ID, NULL);
	if (gate_take_request(&r.daemon->gate, req))
		return;
	request_lock(&r);
	int rc = measure_space(archive_of(r.daemon), &space, &r.err);

	request_unlock(&r, rc);
	if (rc < 0)
		fuse_reply_err(req, -rc);
	else
		fuse_reply_statfs(req, &space);
}

void handlers_add_attributes(struct fuse_lowlevel_ops *ops)
{
	ops->getattr = on_getattr;
	ops->setattr = on_setattr;
	ops->readlink = on_readlink;
	ops->access = on_access;
	ops->getxattr = on_getxattr;
	ops->statfs = on_statfs;
}
