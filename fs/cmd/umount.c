/* umount.c: umount.arfs, which commits, unmounts and waits.  It is a umount(8) helper. */
#include "core/base/io.h"
#include "core/edit/workspace.h"
#include "fs/cmd/client.h"

#include <getopt.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mount.h>
#include <sys/syscall.h>
#include <unistd.h>

enum {
	EXIT_USAGE = 1,
	EXIT_UNMOUNT_FAILED = 32,
	/* A copy of the mount in another namespace keeps the daemon alive for good. */
	DAEMON_END_MILLISECONDS = 2000,
};

static const char usage[] = "Usage: umount.arfs [-lfnrv] DIR|ARCHIVE\n"
                            "Commit an arfs mount's edits, unmount it, and wait.  If the commit\n"
                            "fails, the mount stays.\n\n"
                            "  -l             detach the mount even if it is in use\n"
                            "  -f             unmount even if the commit fails; the journal stays\n"
                            "  -v             say what was done\n"
                            "  -n, -r, -t T   accepted from umount(8), and ignored\n"
                            "  -h, --help     show this text\n"
                            "  -V, --version  show the version\n";

struct request {
	const char *target;
	bool lazy, force, verbose;
};

static int open_daemon(const struct buf *answer)
{
	const char *pid = client_find_field(answer, "pid");

	return pid ? (int)syscall(SYS_pidfd_open, strtol(pid, NULL, 10), 0) : -1;
}

/* Edits that came between our commit and the unmount are the daemon's to commit. */
static int await_end(const struct mount_info *mount, int daemon, struct arfs_error *err)
{
	struct workspace workspace;
	struct site site;
	bool left = false;

	if (daemon >= 0)
		poll(&(struct pollfd){ daemon, POLLIN, 0 }, 1, DAEMON_END_MILLISECONDS);
	if (site_locate(&site, mount->archive, err) == 0 && mount->writable) {
		workspace_init(&workspace, &site, false);
		left = workspace_await(&workspace, err) == 0 && workspace_is_waiting(&workspace);
		workspace_close(&workspace);
	}
	site_close(&site);
	return left ? arfs_fail(err, EIO,
	                        "unmounted, but edits are left in the journal: mount it "
	                        "again, or run `arfs recover`")
	            : 0;
}

static int unmount(const struct request *r, const struct mount_info *mount, struct arfs_error *err)
{
	struct control_message commit = { .request = CONTROL_COMMIT };
	AUTO_BUF struct buf answer = { 0 };
	int committed = client_ask(mount, &commit, &answer, err), rc;
	AUTO_CLOSE int daemon = open_daemon(&answer);

	client_print_warnings(mount, &answer);
	if (committed < 0 && committed != -ENOTCONN) {
		if (!r->force)
			return committed;
		client_complain(mount->archive, err);
	}
	if ((rc = client_unmount(mount->point, r->lazy ? MNT_DETACH : 0, err)) < 0)
		return rc;
	if (r->verbose)
		client_warn(mount->point, "unmounted");
	if (r->lazy || (rc = await_end(mount, daemon, err)) == 0 || committed == 0)
		return rc;
	/* What was asked for, to be rid of a dead or failing mount, has been done. */
	client_warn(mount->archive, err->msg);
	return 0;
}

int main(int argc, char **argv)
{
	static const struct option long_options[] = {
		{ "help", no_argument, NULL, 'h' },
		{ "version", no_argument, NULL, 'V' },
		{ 0 },
	};
	struct request r = { 0 };
	struct mount_info mount;
	struct arfs_error err;

	for (int option;
	     (option = getopt_long(argc, argv, "lfvnrt:hV", long_options, NULL)) != -1;) {
		r.lazy |= option == 'l';
		r.force |= option == 'f';
		r.verbose |= option == 'v';
		if (option == 'h' || option == 'V')
			return fputs(option == 'h' ? usage : "umount.arfs " ARFS_VERSION "\n",
			             stdout) < 0;
		if (option == '?')
			return EXIT_USAGE;
	}
	if (optind != argc - 1) {
		fputs(usage, stderr);
		return EXIT_USAGE;
	}
	r.target = argv[optind];
	if (client_find_mount(r.target, &mount, &err) < 0) {
		client_complain(r.target, &err);
		return EXIT_UNMOUNT_FAILED;
	}
	int rc = unmount(&r, &mount, &err);

	if (rc < 0)
		client_complain(mount.archive, &err);
	mount_info_free(&mount);
	return rc < 0 ? EXIT_UNMOUNT_FAILED : EXIT_SUCCESS;
}
