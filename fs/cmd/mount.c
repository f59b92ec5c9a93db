/* mount.c: mount.arfs, a mount(8) helper.  The daemon is forked first and does all the work, since
 * a lease belongs to the process that took it; the parent waits for its word. */
#include "core/base/io.h"
#include "fs/cmd/client.h"
#include "fs/cmd/mount_options.h"
#include "fs/log.h"

#include <fcntl.h>
#include <stdlib.h>
#include <sys/mount.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
	READY_FD = 3
};

static struct command_line command;

static void silence(int fd)
{
	AUTO_CLOSE int nothing = open("/dev/null", O_RDWR | O_CLOEXEC);

	dup2(nothing, fd);
}

static void on_mounted(const struct settings *s, const char *archive_path)
{
	(void)archive_path;
	if (s->foreground)
		return;
	silence(STDERR_FILENO);
	(void)!write(READY_FD, "", 1);
	close(READY_FD);
}

static int run_detached(const struct settings *s)
{
	int ready[2], status;
	char word;
	pid_t child = pipe2(ready, O_CLOEXEC) < 0 ? -1 : fork();

	if (child < 0) {
		perror("mount.arfs: cannot start the daemon");
		return EXIT_SYSTEM;
	}
	if (child == 0) {
		/* Whoever waits for the end of a pipe that we inherited must not wait for the
		 * unmount. */
		dup3(ready[1], READY_FD, O_CLOEXEC);
		closefrom(READY_FD + 1);
		silence(STDIN_FILENO);
		silence(STDOUT_FILENO);
		setsid();
		exit(daemon_run(s));
	}
	close(ready[1]);
	if (read(ready[0], &word, 1) == 1)
		return EXIT_SUCCESS;
	return waitpid(child, &status, 0) == child && WIFEXITED(status) ? WEXITSTATUS(status)
	                                                                : EXIT_SYSTEM;
}

/* Also clears away the mount of a daemon that was killed, which would be in the way. */
static int check_point(const char *point, struct arfs_error *err)
{
	AUTO_CLOSE int fd = point ? open(point, O_RDONLY | O_DIRECTORY | O_CLOEXEC) : -1;
	struct mount_info dead;

	if (fd >= 0)
		return 0;
	int rc = arfs_fail_errno(err, "cannot mount on it");

	if (rc != -ENOTCONN || !mounts_find_point(point, &dead))
		return rc;
	mount_info_free(&dead);
	return command.fake ? 0 : client_unmount(point, MNT_DETACH, err);
}

static int fake(const struct settings *s)
{
	struct archive_options options = s->options;
	struct arfs_error err;
	struct archive *a;

	options.access = ACCESS_READ;
	if (archive_open(&a, s->archive, &options, &err) == 0) {
		archive_close(a);
	} else if (err.code != ENOENT || !options.create) {
		log_error(&err);
		return EXIT_MOUNT_FAILED;
	}
	return EXIT_SUCCESS;
}

/* Nothing that is opened later may take the place of a closed stdin, stdout or stderr. */
static void fill_standard_descriptors(void)
{
	int fd;

	while ((fd = open("/dev/null", O_RDWR)) >= 0 && fd <= STDERR_FILENO)
		continue;
	close_fd(&fd);
}

int main(int argc, char **argv)
{
	struct settings *s = &command.settings;
	struct arfs_error err;

	fill_standard_descriptors();
	if (command_line_parse(&command, argc, argv, &err) < 0) {
		client_complain(NULL, &err);
		return EXIT_USAGE;
	}
	if (command.help)
		command_line_print_help(stdout);
	else if (command.version)
		puts("mount.arfs " ARFS_VERSION);
	if (command.help || command.version)
		return EXIT_SUCCESS;
	const char *typed = s->point;

	s->point = client_canonical(typed);
	if (check_point(s->point, &err) < 0) {
		client_complain(typed, &err);
		return EXIT_MOUNT_FAILED;
	}
	log_name_archive(s->archive);
	s->on_mounted = on_mounted;
	return command.fake ? fake(s) : s->foreground ? daemon_run(s) : run_detached(s);
}
