/* main.c: umount.arfs, which commits, unmounts and waits.  It is a umount(8) helper. */
#include "core/base/io.h"
#include "core/base/text.h"
#include "fs/cmd/common/client.h"
#include "fs/cmd/common/remount.h"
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

struct request {
	const char *namespace;
	bool lazy, force, or_read_only, verbose, help, version;
};

static void announce(const struct mount_info *mount, const char *deed)
{
	AUTO_BUF struct buf line = { 0 };

	text_add_printable(&line, mount->point);
	printf("umount.arfs: %s %s\n", buf_text(&line), deed);
}

static int deal_with_busy(const struct request *r, const struct mount_info *mount,
                          struct arfs_error *err)
{
	if (!r->or_read_only)
		return arfs_fail(err, EBUSY,
		                 "cannot unmount: %s is busy (`fuser -vm` shows who uses it)",
		                 mount->point);
	const struct remount_flags flags = { true, mounts_has_option(mount->point, "noexec") };
	int rc = remount(mount, flags, err);

	if (rc == 0)
		announce(mount, "is busy, and was remounted read-only");
	return rc;
}

static int number_field(const struct buf *answer, const char *key, int otherwise)
{
	const char *text = client_find_field(answer, key);

	return text ? (int)strtol(text, NULL, 10) : otherwise;
}

static int ask_to_commit(const struct request *r, const struct mount_info *mount, pid_t *daemon,
                         int *lifeline, struct arfs_error *err)
{
	struct control_message commit = { .request = CONTROL_COMMIT };
	AUTO_BUF struct buf answer = { 0 };

	if (!r->lazy) {
		commit.argument = CONTROL_UNMOUNTING;
		snprintf(commit.text, sizeof commit.text, "%d", getpid());
	}
	int rc = client_ask(mount, &commit, &answer, err);

	*daemon = number_field(&answer, "pid", 0);
	*lifeline = umount_open_lifeline(*daemon, number_field(&answer, "lifeline", -1));
	client_print_warnings(mount, &answer);
	return rc;
}

/* What has gone was a bind mount, or a sandbox's copy, and the daemon serves the mount proper. */
static bool is_mounted_elsewhere(const struct mount_info *mount, pid_t daemon)
{
	return daemon && (mounts_sight(getpid(), mount->device, NULL) == SIGHT_SEES ||
	                  mounts_sight(daemon, mount->device, NULL) == SIGHT_SEES);
}

static int unmount(const struct request *r, const struct mount_info *mount, struct arfs_error *err)
{
	AUTO_CLOSE int lifeline = -1;
	pid_t daemon;
	const int committed = ask_to_commit(r, mount, &daemon, &lifeline, err);
	const bool failed = committed < 0 && committed != -ENOTCONN;

	if (failed) {
		client_complain(mount->archive, err);
		if (!r->force)
			return arfs_fail(err, -committed,
			                 "it stays mounted on %s; with -f it is unmounted, and "
			                 "edits are kept in the journal",
			                 mount->point);
	}
	int rc = unmount_point(mount->point, r->lazy ? MNT_DETACH : 0, err);

	if (rc < 0)
		return rc == -EBUSY ? deal_with_busy(r, mount, err) : rc;
	if (r->verbose)
		announce(mount, "unmounted");
	utab_forget(mount->point);
	if (committed == -ENOTCONN)
		return umount_check_journal(mount, err);
	if (!r->lazy && !is_mounted_elsewhere(mount, daemon))
		rc = umount_wait(mount, lifeline, err);
	if (rc == 0 && failed)
		return arfs_fail(
		        err, -committed,
		        "unmounted, though the commit failed: `arfs check` tells if edits wait");
	return rc;
}

static bool unmount_target(const struct request *r, const char *target)
{
	struct mount_info mount;
	struct arfs_error err;

	if (client_find_mount(target, &mount, &err) < 0) {
		client_complain(target, &err);
		return false;
	}
	int rc = unmount(r, &mount, &err);

	if (rc < 0)
		client_complain(mount.archive, &err);
	mount_info_free(&mount);
	return rc == 0;
}

static bool read_flags(struct request *r, int argc, char **argv)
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
	struct request r = { 0 };
	struct arfs_error err;
	int status = EXIT_SUCCESS;

	if (!read_flags(&r, argc, argv)) {
		fputs(usage, stderr);
		return EXIT_USAGE;
	}
	if (r.help || r.version)
		return fputs(r.help ? usage : "umount.arfs " ARFS_VERSION "\n", stdout) < 0;
	if (r.namespace && namespace_enter(r.namespace, &err) < 0) {
		client_complain(NULL, &err);
		return EXIT_SYSTEM;
	}
	for (int i = optind; i < argc; i++)
		if (!unmount_target(&r, argv[i]))
			status = EXIT_MOUNT_FAILED;
	return status;
}
