#include "fs/session.h"

#include "core/base/io.h"
#include "fs/handlers.h"

#include <fcntl.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#define WITHOUT_FUSE "arfs-ar edits archives without FUSE"

int session_check_device(struct arfs_error *err)
{
	AUTO_CLOSE int fd = open("/dev/fuse", O_RDWR | O_CLOEXEC);

	if (fd >= 0)
		return 0;
	if (errno == EACCES || errno == EPERM)
		return arfs_fail(err, EACCES,
		                 "/dev/fuse is forbidden to this user: have root run `chmod 666 "
		                 "/dev/fuse`, or start the container with `--device /dev/fuse "
		                 "--cap-add SYS_ADMIN`; " WITHOUT_FUSE);
	return arfs_fail(err, ENODEV,
	                 "/dev/fuse is missing: run `modprobe fuse`, or start the container with "
	                 "`--device /dev/fuse --cap-add SYS_ADMIN`; " WITHOUT_FUSE);
}

static void on_init(void *context, struct fuse_conn_info *connection)
{
	struct daemon *d = context;
	const struct archive *a = d->volume.archive;

	/* A lookup for each name costs far more than attributes that nobody wanted. */
	connection->want &= ~(unsigned)FUSE_CAP_READDIRPLUS_AUTO;
	/* We say when pages are out of date; left on, this has the kernel ask after every write. */
	if (!a->thin)
		connection->want &= ~(unsigned)FUSE_CAP_AUTO_INVAL_DATA;
	/* No release may be held back while a later sync overtakes it. */
	connection->max_background = connection->congestion_threshold = UINT16_MAX;
	d->without_opens = a->options.access == ACCESS_READ && !a->thin &&
	                   (connection->capable & FUSE_CAP_NO_OPEN_SUPPORT);
}

static void (*answer_statfs)(fuse_req_t req, fuse_ino_t ino);

static bool is_from_umount(fuse_req_t req)
{
	AUTO_FREE char *path = xasprintf("/proc/%d/comm", fuse_req_ctx(req)->pid);
	AUTO_CLOSE int fd = open(path, O_RDONLY | O_CLOEXEC);
	char name[32] = "";

	return read(fd, name, sizeof name - 1) > 0 && strcmp(name, "umount\n") == 0;
}

/* Given an absolute path, root's umount(8) takes the type from statfs(), where every FUSE
 * filesystem is just "fuse", and so passes over umount.fuse.arfs.  If the call fails, it reads the
 * mount table, which has the whole type.  A record in libmount's utab would do the same, but only
 * root can write one, and it outlives a daemon that is killed. */
static void on_statfs(fuse_req_t req, fuse_ino_t ino)
{
	if (is_from_umount(req))
		fuse_reply_err(req, EOPNOTSUPP);
	else
		answer_statfs(req, ino);
}

static void add_arguments(const struct daemon *d, struct fuse_args *args)
{
	const struct settings *s = d->settings;
	AUTO_FREE char *source = xasprintf("fsname=%s", d->volume.archive->site.path);
	AUTO_FREE char *options = NULL;
	const char *const wanted[] = {
		"subtype=arfs,nosuid,nodev,noatime",
		d->read_only ? "ro" : NULL,
		s->noexec ? "noexec" : NULL,
		s->allow_other ? "allow_other,default_permissions" : NULL,
		s->auto_unmount ? "auto_unmount" : NULL,
		s->debug ? "debug" : NULL,
	};

	fuse_opt_add_opt_escaped(&options, source);
	for (size_t i = 0; i < COUNT_OF(wanted); i++)
		if (wanted[i])
			fuse_opt_add_opt(&options, wanted[i]);
	fuse_opt_add_arg(args, "mount.arfs");
	fuse_opt_add_arg(args, "-o");
	fuse_opt_add_arg(args, options);
}

/* libfuse and fusermount3 give their reasons on stderr only, so that is caught for our one line. */
static int mount_quietly(struct daemon *d, struct arfs_error *err)
{
	AUTO_CLOSE int caught = memfd_create("stderr", MFD_CLOEXEC);
	AUTO_CLOSE int real = fcntl(STDERR_FILENO, F_DUPFD_CLOEXEC, 0);
	char reason[512] = "";

	dup2(caught, STDERR_FILENO);
	int rc = fuse_session_mount(d->session, d->settings->point);

	dup2(real, STDERR_FILENO);
	if (rc == 0)
		return 0;
	(void)!pread(caught, reason, sizeof reason - 1, 0);
	reason[strcspn(reason, "\n")] = '\0';
	return arfs_fail(err, EIO, "cannot mount it on %s: %s", d->settings->point, reason);
}

int session_mount(struct daemon *d, struct arfs_error *err)
{
	struct fuse_lowlevel_ops ops = { .init = on_init };
	struct fuse_args args = FUSE_ARGS_INIT(0, NULL);
	struct statx mounted;

	handlers_add_names(&ops);
	handlers_add_attributes(&ops);
	handlers_add_files(&ops);
	handlers_add_folders(&ops);
	handlers_add_control(&ops);
	answer_statfs = ops.statfs;
	ops.statfs = on_statfs;
	add_arguments(d, &args);
	d->session = fuse_session_new(&args, &ops, sizeof ops, d);
	fuse_opt_free_args(&args);
	if (!d->session)
		return arfs_fail(err, EINVAL, "libfuse refuses the mount options");
	d->cover.hidden_folder = open(d->settings->point, O_PATH | O_DIRECTORY | O_CLOEXEC);
	int rc = mount_quietly(d, err);

	if (rc == 0 && statx(AT_FDCWD, d->settings->point, AT_STATX_DONT_SYNC, 0, &mounted) == 0)
		d->cover.device = makedev(mounted.stx_dev_major, mounted.stx_dev_minor);
	return rc;
}
