/* main.c: mount.arfs, a mount(8) helper.  The daemon is forked first and does all the work, since
 * a lease belongs to the process that took it; the parent waits until the mount answers. */
#include "core/base/io.h"
#include "core/base/text.h"
#include "core/disk/lock.h"
#include "core/ops/waiting.h"
#include "fs/cmd/common/locate.h"
#include "fs/cmd/common/remount.h"
#include "fs/cmd/common/report.h"
#include "fs/cmd/mount/options.h"
#include "fs/daemon/log.h"
#include "fs/daemon/reach.h"
#include "fs/daemon/session.h"
#include "fs/host/namespace.h"
#include "fs/host/unmount.h"
#include "fs/host/utab.h"

#include <fcntl.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

static struct command_line command;
/* In a detached daemon: the pipe on which the parent waits. */
static int ready_fd = -1;

static void silence(int fd)
{
	AUTO_CLOSE int nothing = open("/dev/null", O_RDWR | O_CLOEXEC);

	if (nothing >= 0)
		dup2(nothing, fd);
}

/* From the kernel's table, since the daemon may have fallen back to read-only. */
static void print_outcome(const char *point, const char *outcome)
{
	AUTO_BUF struct buf line = { 0 };
	struct mount_info m;

	if (!command.verbose || !mounts_find_point(point, &m))
		return;
	text_add_printable(&line, m.archive);
	buf_printf(&line, " %s %s on ", outcome, m.writable ? "writable" : "read-only");
	text_add_printable(&line, m.point);
	printf("mount.arfs: %s\n", buf_text(&line));
	fflush(stdout);
	mount_info_free(&m);
}

static void on_mounted(const struct settings *s)
{
	utab_record(s->point, buf_text(&command.options));
	if (s->foreground) {
		print_outcome(s->point, "mounted");
		return;
	}
	silence(STDERR_FILENO);
	(void)!write(ready_fd, "", 1);
	close_fd(&ready_fd);
}

static void on_unmounted(const struct settings *s)
{
	utab_forget(s->point);
}

static int await_daemon(const struct settings *s, pid_t daemon, int ready)
{
	struct arfs_error err;
	int status;
	char word;

	if (read(ready, &word, 1) == 1) {
		print_outcome(s->point, "mounted");
		return EXIT_SUCCESS;
	}
	if (waitpid(daemon, &status, 0) != daemon)
		return EXIT_SYSTEM;
	if (WIFEXITED(status))
		return WEXITSTATUS(status);
	error_set(&err, EIO, -1, "the daemon died as it started: %s", strsignal(WTERMSIG(status)));
	log_error(&err);
	return EXIT_SYSTEM;
}

/* Whoever waits for the end of a pipe that we inherited must not wait for the unmount. */
static void keep_only_own_descriptors(struct settings *s, int ready)
{
	static char device_path[32];
	const int given = session_given_device(s->point);
	int device = -1;

	/* Either may have the number of a standard stream that our caller had closed. */
	ready_fd = fcntl(ready, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
	if (given >= 0) {
		device = fcntl(given, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
		snprintf(device_path, sizeof device_path, "/dev/fd/%d", device);
		s->point = device_path;
	}
	io_close_all_but(ready_fd, device);
}

static int run_detached(struct settings *s)
{
	int ready[2];

	/* Our caller may have been ignoring it, which would lose the daemon's exit code. */
	signal(SIGCHLD, SIG_DFL);
	pid_t child = pipe2(ready, O_CLOEXEC) < 0 ? -1 : fork();

	if (child < 0) {
		perror("mount.arfs: cannot start the daemon");
		return EXIT_SYSTEM;
	}
	if (child == 0) {
		keep_only_own_descriptors(s, ready[1]);
		silence(STDIN_FILENO);
		silence(STDOUT_FILENO);
		setsid();
		exit(daemon_run(s));
	}
	close(ready[1]);
	return await_daemon(s, child, ready[0]);
}

/* Also clears away the mount of a daemon that was killed, which would be in the way. */
static int check_point(const char *point, struct arfs_error *err)
{
	AUTO_CLOSE int fd = open(point, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	struct mount_info dead;

	if (fd >= 0)
		return 0;
	int rc = arfs_fail_errno(err, "cannot mount on it");

	if ((rc != -ENOTCONN && rc != -ECONNABORTED) || !mounts_find_point(point, &dead))
		return rc;
	mount_info_free(&dead);
	if (command.fake)
		return 0;
	rc = unmount_point(point, MNT_DETACH, err);
	if (rc == 0)
		utab_forget(point);
	return rc;
}

static bool is_directory(const char *path)
{
	struct stat st;

	return stat(path, &st) == 0 && S_ISDIR(st.st_mode);
}

/* Makes s->point canonical. */
static int resolve_point(struct settings *s, struct arfs_error *err)
{
	char *real = locate_canonical(s->point);
	int rc;

	if (real)
		rc = check_point(real, err);
	else
		rc = arfs_fail_errno(err, "cannot mount on it");
	if (rc == 0) {
		s->point = real;
		return 0;
	}
	free(real);
	if ((rc == -ENOENT || rc == -ENOTDIR) && is_directory(s->archive))
		error_advise(err, "the operands look swapped: use `mount.arfs ARCHIVE DIR`");
	else if (rc == -ENOENT)
		error_advise(err, "make the directory first, with mkdir");
	else if (rc == -ENOTDIR)
		error_advise(err, "name a directory, in which the members will appear");
	return rc;
}

/* A journal can bring back an archive that has gone. */
static int check_archive_exists(const struct settings *s, struct arfs_error *err)
{
	if (s->options.create || access(s->archive, F_OK) == 0 || errno != ENOENT)
		return 0;
	int rc = arfs_fail_errno(err, "cannot open");
	AUTO_FREE char *journal = waiting_journal(s->archive, JOURNAL_AS_IT_IS);

	if (journal)
		return 0;
	error_advise(err, "`-o create` starts a new archive");
	return rc;
}

static bool check_operands(struct settings *s)
{
	const char *typed = s->point;
	struct arfs_error err;

	if (session_given_device(typed) < 0 && resolve_point(s, &err) < 0) {
		report_error(typed, &err);
		return false;
	}
	if (check_archive_exists(s, &err) < 0) {
		report_error(s->archive, &err);
		return false;
	}
	return true;
}

static int run_remount(const struct settings *s)
{
	const struct remount_flags flags = { s->read_only, s->noexec };
	AUTO_MOUNT struct mount_info m = { 0 };
	struct arfs_error err;

	if (locate_mount(s->point, &m, &err) < 0) {
		report_error(s->point, &err);
		return EXIT_MOUNT_FAILED;
	}
	if (command_line_check_remount(&command, m.point, &err) < 0) {
		report_error(m.archive, &err);
		return EXIT_USAGE;
	}
	if (command.fake)
		return EXIT_SUCCESS;
	if (remount(&m, flags, &err) < 0) {
		report_error(m.archive, &err);
		return EXIT_MOUNT_FAILED;
	}
	print_outcome(m.point, "remounted");
	return EXIT_SUCCESS;
}

static int fake(const struct settings *s)
{
	struct arfs_options options = s->options;
	struct arfs_error err;
	struct arfs *a;

	options.access = ACCESS_READ;
	if (arfs_open(&a, s->archive, &options, &err) == 0) {
		arfs_close(a);
	} else if (err.code != ENOENT || !options.create) {
		log_error(&err);
		return EXIT_MOUNT_FAILED;
	}
	/* Most FUSE programs take -f for "foreground", but mount(8) has the first claim. */
	report_warning(NULL, "nothing is mounted, since -f means \"fake\"; to stay in the "
	                     "foreground, use -o foreground");
	return EXIT_SUCCESS;
}

/* Nothing that is opened later may take the place of a closed stdin, stdout or stderr. */
static void fill_standard_descriptors(void)
{
	int fd;

	do
		fd = open("/dev/null", O_RDWR);
	while (fd >= 0 && fd <= STDERR_FILENO);
	close_fd(&fd);
}

int main(int argc, char **argv)
{
	struct settings *s = &command.settings;
	struct arfs_error err;

	fill_standard_descriptors();
	lock_set_find_mount(mounts_writer_point);
	if (command_line_parse(&command, argc, argv, &err) < 0) {
		report_error(NULL, &err);
		return EXIT_USAGE;
	}
	if (command.help)
		command_line_print_help(stdout);
	else if (command.version)
		puts("mount.arfs " ARFS_VERSION);
	if (command.help || command.version)
		return EXIT_SUCCESS;
	if (command.namespace && namespace_enter(command.namespace, &err) < 0) {
		report_error(NULL, &err);
		return EXIT_SYSTEM;
	}
	if (command.remount)
		return run_remount(s);
	if (!check_operands(s))
		return EXIT_MOUNT_FAILED;
	log_name_archive(s->archive);
	s->on_mounted = on_mounted;
	s->on_unmounted = on_unmounted;
	if (command.fake)
		return fake(s);
	if (!s->foreground)
		return run_detached(s);
	reach_note_parent();
	return daemon_run(s);
}
