/* main.c: umount.arfs, which commits, unmounts and waits.  It is a umount(8) helper. */
#include "core/base/io.h"
#include "core/base/text.h"
#include "fs/cmd/common/client.h"
#include "fs/cmd/common/locate.h"
#include "fs/cmd/common/remount.h"
#include "fs/cmd/common/report.h"
#include "fs/cmd/umount/wait.h"
#include "fs/host/exit_codes.h"
#include "fs/host/namespace.h"
#include "fs/host/unmount.h"
#include "fs/host/utab.h"

#include <getopt.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

static const char usage[] =
        "Usage: umount.arfs [-flnrv] [-N NAMESPACE] DIR|ARCHIVE...\n"
        "Commit an arfs mount's edits, unmount it, and wait.  If the commit fails, the\n"
        "mount stays.  The exit code is 0 only if the archive has the edits.\n\n"
        "  -f             unmount even if the commit fails; the journal stays\n"
        "  -l             detach the mount even if it is in use\n"
        "  -r             make the mount read-only if it is in use\n"
        "  -v             say what was done\n"
        "  -N NAMESPACE   unmount in the namespace of this process id or file\n"
        "  -n, -t TYPE    accepted from umount(8), and ignored\n"
        "  -h, --help     show this text\n"
        "  -V, --version  show the version\n";

struct unmount_request {
	const char *namespace;
	bool lazy, force, or_read_only, verbose, help, version;
};

static void print_outcome(const struct mount_info *mount, const char *outcome)
{
	AUTO_BUF struct buf line = { 0 };

	text_add_printable(&line, mount->point);
	printf("umount.arfs: %s %s\n", buf_text(&line), outcome);
}

static int refuse_or_remount(const struct unmount_request *r, const struct mount_info *mount,
                             struct arfs_error *err)
{
	if (!r->or_read_only)
		return arfs_fail(err, EBUSY,
		                 "cannot unmount: %s is busy (`fuser -vm` shows who uses it)",
		                 mount->point);
	const struct remount_flags flags = { true, mounts_has_option(mount->point, "noexec") };
	int rc = remount(mount, flags, err);

	if (rc == 0)
		print_outcome(mount, "is busy, and was remounted read-only");
	return rc;
}

/* What the answer to a commit tells of the daemon. */
struct daemon_handle {
	pid_t pid;    /* or 0 */
	int lifeline; /* or -1 */
};

static void daemon_handle_close(struct daemon_handle *daemon)
{
	close_fd(&daemon->lifeline);
}

static int number_field(const struct buf *answer, const char *key, int otherwise)
{
	const char *text = client_find_field(answer, key);

	if (!text)
		return otherwise;
	return (int)strtol(text, NULL, 10);
}

static int ask_to_commit(const struct unmount_request *r, const struct mount_info *mount,
                         struct daemon_handle *daemon, struct arfs_error *err)
{
	struct control_message commit = { .request = CONTROL_COMMIT,
		                          .argument = CONTROL_UNMOUNTING };
	AUTO_BUF struct buf answer = { 0 };

	if (r->force)
		commit.argument |= CONTROL_FORCED;
	if (!r->lazy)
		snprintf(commit.text, sizeof commit.text, "%d", getpid());
	int rc = client_ask_slow(mount, "committing", &commit, &answer, err);

	daemon->pid = number_field(&answer, "pid", 0);
	daemon->lifeline = umount_open_lifeline(daemon->pid, number_field(&answer, "lifeline", -1));
	client_print_warnings(mount, &answer);
	return rc;
}

/* What has gone was a bind mount, or a sandbox's copy, and the daemon serves the mount proper. */
static bool is_mounted_elsewhere(const struct mount_info *mount, pid_t daemon)
{
	return daemon && (mounts_sight(getpid(), mount->device, NULL) == SIGHT_SEES ||
	                  mounts_sight(daemon, mount->device, NULL) == SIGHT_SEES);
}

static int unmount(const struct unmount_request *r, const struct mount_info *mount,
                   struct arfs_error *err)
{
	__attribute__((cleanup(daemon_handle_close))) struct daemon_handle daemon = { .lifeline =
		                                                                              -1 };
	/* Not even -f may take away the wrong mount. */
	int rc = locate_check_on_top(mount, err);

	if (rc < 0)
		return rc;
	const int committed = ask_to_commit(r, mount, &daemon, err);
	const bool failed = committed < 0 && committed != -ENOTCONN;

	if (failed) {
		report_error(mount->archive, err);
		if (!r->force)
			return arfs_fail(err, -committed,
			                 "it stays mounted on %s; with -f it is unmounted, and "
			                 "edits are kept in the journal",
			                 mount->point);
	}
	rc = unmount_point(mount->point, r->lazy ? MNT_DETACH : 0, err);
	if (rc == -EBUSY)
		return refuse_or_remount(r, mount, err);
	if (rc < 0)
		return rc;
	if (r->verbose)
		print_outcome(mount, "unmounted");
	utab_forget(mount->point);
	if (committed == -ENOTCONN)
		return umount_wait_disconnected(mount, err);
	if (!r->lazy && !is_mounted_elsewhere(mount, daemon.pid))
		rc = umount_wait(mount, daemon.lifeline, err);
	if (rc == 0 && failed)
		return arfs_fail(
		        err, -committed,
		        "unmounted, though the commit failed: `arfs check` tells if edits wait");
	return rc;
}

static bool unmount_target(const struct unmount_request *r, const char *target)
{
	AUTO_MOUNT struct mount_info mount = { 0 };
	struct arfs_error err;

	if (locate_mount(target, &mount, &err) < 0) {
		report_error(target, &err);
		return false;
	}
	int rc = unmount(r, &mount, &err);

	if (rc < 0)
		report_error(mount.archive, &err);
	return rc == 0;
}

static bool read_flags(struct unmount_request *r, int argc, char **argv)
{
	static const struct option long_options[] = {
		{ "help", no_argument, NULL, 'h' },
		{ "version", no_argument, NULL, 'V' },
		{ 0 },
	};

	for (int flag; (flag = getopt_long(argc, argv, "flnrvN:t:hV", long_options, NULL)) != -1;) {
		if (flag == '?')
			return false;
		if (flag == 'N')
			r->namespace = optarg;
		r->lazy |= flag == 'l';
		r->force |= flag == 'f';
		r->or_read_only |= flag == 'r';
		r->verbose |= flag == 'v';
		r->help |= flag == 'h';
		r->version |= flag == 'V';
	}
	return r->help || r->version || optind < argc;
}

int main(int argc, char **argv)
{
	struct unmount_request r = { 0 };
	struct arfs_error err;
	int status = EXIT_SUCCESS;

	if (!read_flags(&r, argc, argv)) {
		fputs(usage, stderr);
		return EXIT_USAGE;
	}
	if (r.help)
		return fputs(usage, stdout) < 0;
	if (r.version)
		return puts("umount.arfs " ARFS_VERSION) < 0;
	if (r.namespace && namespace_enter(r.namespace, &err) < 0) {
		report_error(NULL, &err);
		return EXIT_SYSTEM;
	}
	for (int i = optind; i < argc; i++)
		if (!unmount_target(&r, argv[i]))
			status = EXIT_MOUNT_FAILED;
	return status;
}
