/* spawn.c: catches stderr in a memory file, which unlike a pipe never makes the writer wait. */
#include "fs/host/spawn.h"

#include "core/base/io.h"

#include <fcntl.h>
#include <spawn.h>
#include <stdbool.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

static void read_first_line(struct stderr_catcher *c)
{
	ssize_t size = pread(c->caught, c->first_line, sizeof c->first_line - 1, 0);

	if (size < 0)
		size = 0;
	c->first_line[size] = '\0';
	c->first_line[strcspn(c->first_line, "\n")] = '\0';
	close_fd(&c->caught);
}

void stderr_catch(struct stderr_catcher *c)
{
	c->caught = memfd_create("stderr", MFD_CLOEXEC);
	c->real = fcntl(STDERR_FILENO, F_DUPFD_CLOEXEC, 0);
	/* Without a way back, it is better to catch nothing. */
	if (c->caught >= 0 && c->real >= 0)
		dup2(c->caught, STDERR_FILENO);
}

void stderr_release(struct stderr_catcher *c)
{
	if (c->real >= 0)
		dup2(c->real, STDERR_FILENO);
	close_fd(&c->real);
	read_first_line(c);
}

int spawn_program(const char *const argv[], struct arfs_error *err)
{
	struct stderr_catcher c = { .caught = memfd_create("stderr", MFD_CLOEXEC), .real = -1 };
	posix_spawn_file_actions_t actions;
	bool succeeded = false;
	pid_t child;
	int status;

	posix_spawn_file_actions_init(&actions);
	posix_spawn_file_actions_adddup2(&actions, c.caught, STDERR_FILENO);
	int refusal = posix_spawnp(&child, argv[0], &actions, NULL, (char *const *)argv, environ);

	posix_spawn_file_actions_destroy(&actions);
	if (!refusal)
		succeeded = waitpid(child, &status, 0) == child && status == 0;
	read_first_line(&c);
	if (refusal)
		return arfs_fail(err, refusal, "cannot run %s: %s", argv[0], strerror(refusal));
	if (!succeeded)
		return arfs_fail(err, EIO, "%s", c.first_line);
	return 0;
}
