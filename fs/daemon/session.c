#include "fs/daemon/session.h"

#include "core/base/io.h"
#include "fs/daemon/handlers.h"
#include "fs/daemon/log.h"
#include "fs/host/mounts.h"
#include "fs/host/spawn.h"
#include "fs/host/unmount.h"

#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

#define WITHOUT_FUSE "arfs-ar edits archives without FUSE"

enum {
	MANY_MEMBERS = 20000
};

int session_given_device(const char *point)
{
	const char *const prefix = "/dev/fd/";
	struct stat st;

	if (strncmp(point, prefix, strlen(prefix)) != 0)
		return -1;
	const char *number = point + strlen(prefix);
	size_t digits = strspn(number, "0123456789");

	if (!digits || digits > 9 || number[digits])
		return -1;
	int fd = (int)strtol(number, NULL, 10);

	return fstat(fd, &st) == 0 && S_ISCHR(st.st_mode) ? fd : -1;
}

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
	const struct arfs *a = archive_of(d);

	/* A lookup for each name costs more than attributes that nobody wanted.  But for very many
	 * members the kernel's inodes take a second and much memory, so there the kernel asks for
	 * attributes only while they are being used. */
	if (list_slice(arfs_list(a), 0)->count < MANY_MEMBERS)
		connection->want &= ~(unsigned)FUSE_CAP_READDIRPLUS_AUTO;
	/* We say when pages are out of date; left on, this has the kernel ask after every write. */
	if (!arfs_is_thin(a))
		connection->want &= ~(unsigned)FUSE_CAP_AUTO_INVAL_DATA;
	/* Beside a thin archive a default ACL can override the umask, so we apply it ourselves. */
	connection->want |= connection->capable & FUSE_CAP_DONT_MASK;
	/* No release may be held back while a later sync goes ahead of it. */
	connection->max_background = connection->congestion_threshold = UINT16_MAX;
	d->without_opens = arfs_options(a)->access == ACCESS_READ && !arfs_is_thin(a) &&
	                   (connection->capable & FUSE_CAP_NO_OPEN_SUPPORT);
}

static void add_arguments(const struct daemon *d, struct fuse_args *args)
{
	const struct settings *s = d->settings;
	AUTO_FREE char *source = xasprintf("fsname=%s", arfs_path(archive_of(d)));
	AUTO_FREE char *options = NULL;
	const struct {
		const char *text;
		bool is_wanted;
	} choices[] = {
		{ "subtype=arfs,nosuid,nodev,noatime", true },
		{ "ro", d->read_only },
		{ "noexec", s->noexec },
		{ "allow_other,default_permissions", s->allow_other },
		{ "auto_unmount", s->auto_unmount },
		{ "debug", s->debug },
	};

	fuse_opt_add_opt_escaped(&options, source);
	for (size_t i = 0; i < COUNT_OF(choices); i++)
		if (choices[i].is_wanted)
			fuse_opt_add_opt(&options, choices[i].text);
	fuse_opt_add_arg(args, "mount.arfs");
	fuse_opt_add_arg(args, "-o");
	fuse_opt_add_arg(args, options);
}

/* libfuse and fusermount3 give their reasons on stderr only, so that is caught for our one line. */
static int mount_quietly(struct daemon *d, struct arfs_error *err)
{
	struct stderr_catcher catcher;

	stderr_catch(&catcher);
	int rc = fuse_session_mount(d->session, d->settings->point);

	stderr_release(&catcher);
	if (rc == 0)
		return 0;
	return arfs_fail(err, EIO, "cannot mount it on %s: %s", d->settings->point,
	                 catcher.first_line);
}

int session_mount(struct daemon *d, struct arfs_error *err)
{
	struct fuse_lowlevel_ops ops = { .init = on_init };
	struct fuse_args args = FUSE_ARGS_INIT(0, NULL);

	handlers_add_names(&ops);
	handlers_add_attributes(&ops);
	handlers_add_files(&ops);
	handlers_add_directories(&ops);
	handlers_add_control(&ops);
	add_arguments(d, &args);
	d->session = fuse_session_new(&args, &ops, sizeof ops, d);
	fuse_opt_free_args(&args);
	if (!d->session)
		return arfs_fail(err, EINVAL, "libfuse refuses the mount options");
	if (session_given_device(d->settings->point) >= 0)
		return mount_quietly(d, err);
	d->overmount.hidden_directory = open(d->settings->point, O_PATH | O_DIRECTORY | O_CLOEXEC);
	int rc = mount_quietly(d, err);

	if (rc == 0)
		d->overmount.device = mounts_device_at(d->settings->point);
	return rc;
}

/* True if this mount is the one that the path leads to. */
static bool is_mounted_on(const struct daemon *d, const char *point)
{
	struct mount_info top;
	bool ours = mounts_find_point(point, &top) && top.device == d->overmount.device;

	mount_info_free(&top);
	return ours;
}

/* libfuse unmounts the path that it mounted, though by now the mount may have been moved or
 * detached, and another have taken its place.  It has no call that forgets the path, so in that
 * case the session's memory is left to the end of the process. */
void session_unmount(struct daemon *d)
{
	struct mount_info ours = { 0 };
	struct arfs_error err;

	if (loop_is_unmounted(&d->loop) || is_mounted_on(d, d->settings->point) ||
	    (!mounts_find_device(d->overmount.device, &ours) &&
	     !mounts_lack_device(d->overmount.device))) {
		fuse_session_unmount(d->session);
		return;
	}
	if (ours.point && is_mounted_on(d, ours.point) &&
	    unmount_point(ours.point, MNT_DETACH, &err) < 0)
		log_error(&err);
	mount_info_free(&ours);
	close(fuse_session_fd(d->session));
	d->session = NULL;
}
