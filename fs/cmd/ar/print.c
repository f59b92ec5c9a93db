#include "fs/cmd/ar/print.h"

#include "core/base/io.h"
#include "core/base/text.h"
#include "fs/cmd/common/report.h"

#include <assert.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdio.h>
#include <unistd.h>

static bool to_terminal;     /* is standard output a terminal? */
static int real_output = -1; /* a descriptor, while standard output is diverted */

void print_init(void)
{
	to_terminal = isatty(STDOUT_FILENO);
}

bool print_is_to_terminal(void)
{
	return to_terminal;
}

/* Fails with errno set.  The output is switched even if the flush fails. */
static int switch_output(int fd)
{
	int flushed = fflush(stdout), cause = errno;

	if (dup2(fd, STDOUT_FILENO) < 0)
		return -1;
	print_init();
	errno = cause;
	return flushed;
}

int print_divert(const char *path, struct arfs_error *err)
{
	AUTO_CLOSE int fd = open(path, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0666);

	assert(real_output < 0);
	if (fd < 0)
		return arfs_fail_errno(err, "%s", path);
	real_output = dup(STDOUT_FILENO);
	if (real_output < 0 || switch_output(fd) < 0)
		return arfs_fail_errno(err, "%s", path);
	return 0;
}

int print_restore(struct arfs_error *err)
{
	AUTO_CLOSE int fd = take_fd(&real_output);

	if (fd >= 0 && switch_output(fd) < 0)
		return arfs_fail_errno(err, "cannot write the list");
	return 0;
}

void print_name(const char *name)
{
	AUTO_BUF struct buf safe = { 0 };

	if (print_is_to_terminal()) {
		text_add_printable(&safe, name);
		name = buf_text(&safe);
	}
	fputs(name, stdout);
}

void print_action(char action, const char *name)
{
	printf("%c - ", action);
	print_name(name);
	putchar('\n');
}

static void complain(const char *file, const struct arfs_error *err)
{
	/* Where both go to one file, the lines keep their order. */
	fflush(stdout);
	report_error(file, err);
}

void print_warning(const char *format, ...)
{
	struct arfs_error warning = { .offset = -1 };
	va_list args;

	va_start(args, format);
	vsnprintf(warning.msg, sizeof warning.msg, format, args);
	va_end(args);
	complain(NULL, &warning);
}

enum exit_status print_error(const char *file, const struct arfs_error *err)
{
	static const int of_file_system[] = { EACCES, EDQUOT,  EEXIST, EFBIG,  EIO,
		                              EISDIR, ELOOP,   EMFILE, ENFILE, ENAMETOOLONG,
		                              ENOENT, ENOTDIR, ENOSPC, EPERM,  EROFS };

	complain(file, err);
	for (size_t i = 0; i < COUNT_OF(of_file_system); i++)
		if (err->code == of_file_system[i])
			return STATUS_FILE_SYSTEM;
	return STATUS_OTHER;
}

enum exit_status print_finish(enum exit_status status)
{
	struct arfs_error err;

	if ((fflush(stdout) == 0 && !ferror(stdout)) || status != STATUS_OK)
		return status;
	error_set_errno(&err, "cannot write the output");
	complain(NULL, &err);
	return STATUS_FILE_SYSTEM;
}
