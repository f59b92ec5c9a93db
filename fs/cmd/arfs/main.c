/* main.c: finds the command that arfs is asked to run. */
#include "core/disk/lock.h"
#include "fs/cmd/arfs/command.h"
#include "fs/cmd/arfs/output.h"
#include "fs/cmd/common/report.h"
#include "fs/cmd/common/suggest.h"
#include "fs/host/mounts.h"

#include <libgen.h>
#include <stdio.h>
#include <unistd.h>

static const struct command *const commands[] = {
	&edit_command,    &extract_command, &merge_command,   &convert_command, &check_command,
	&info_command,    &symbols_command, &diff_command,    &status_command,  &commit_command,
	&discard_command, &move_command,    &recover_command,
};

static void print_overview(FILE *to)
{
	fputs("Usage: arfs COMMAND [ARGUMENTS]\n"
	      "Edit, merge, check and compare ar archives, and control arfs mounts.\n\n",
	      to);
	for (size_t i = 0; i < COUNT_OF(commands); i++)
		fprintf(to, "  %-9s%s\n", commands[i]->name, commands[i]->summary);
	fputs("\n  -h, --help     show this text, or after a command, that command's\n"
	      "  -V, --version  show the version\n\n"
	      "Mount with `mount.arfs ARCHIVE DIR`, and unmount with `umount.arfs DIR`.\n"
	      "Exit codes: 0 success, 1 a failure or a problem found, 2 a wrong command line.\n",
	      to);
}

static const struct command *find_command(const char *name)
{
	for (size_t i = 0; i < COUNT_OF(commands); i++)
		if (strcmp(commands[i]->name, name) == 0)
			return commands[i];
	return NULL;
}

static int unknown_command(const char *word)
{
	static const char *const elsewhere[][2] = {
		{ "mount", "mount.arfs" },    { "umount", "umount.arfs" },
		{ "unmount", "umount.arfs" }, { "ar", "arfs-ar" },
		{ "ranlib", "arfs-ranlib" },  { "list", "arfs-ar t" },
		{ "ls", "arfs-ar t" },        { "create", "arfs-ar rc" },
		{ "nm", "arfs symbols" },     { "sync", "arfs commit" },
	};
	struct suggestion near = { .typed = word + strspn(word, "-") };
	AUTO_BUF struct buf hint = { 0 };
	struct arfs_error err;

	for (size_t i = 0; i < COUNT_OF(commands); i++)
		suggest_consider(&near, commands[i]->name);
	suggest_consider(&near, "help");
	suggest_consider(&near, "version");
	for (size_t i = 0; i < COUNT_OF(elsewhere); i++)
		if (strcmp(word, elsewhere[i][0]) == 0)
			buf_printf(&hint, "; did you mean `%s`?", elsewhere[i][1]);
	if (!hint.size && near.best)
		buf_printf(&hint, "; did you mean `arfs %s`?", near.best);
	if (!hint.size && access(word, F_OK) == 0)
		buf_add_text(&hint, "; to mount an archive, use `mount.arfs ARCHIVE DIR`");
	error_set(&err, EINVAL, -1, "unknown command %s%s", word, buf_text(&hint));
	report_error(NULL, &err);
	fputs("Try `arfs --help`.\n", stderr);
	return EXIT_MISUSED;
}

static bool is_directory(const char *path)
{
	struct stat st;

	return stat(path, &st) == 0 && S_ISDIR(st.st_mode);
}

/* mount.fuse runs `arfs SRC DIR -o OPTS`, and `arfs merge IN -o OUT` looks the same. */
static bool is_mount_request(int argc, char **argv)
{
	return argc >= 5 && argv[1][0] != '-' && argv[2][0] != '-' && strcmp(argv[3], "-o") == 0 &&
	       (!find_command(argv[1]) || (access(argv[1], F_OK) == 0 && is_directory(argv[2])));
}

static int hand_to_mount_helper(char **argv)
{
	static const char *const near_us[] = { ".", "../sbin" };
	static char helper[] = "mount.arfs";
	AUTO_FREE char *self = realpath("/proc/self/exe", NULL);
	const char *directory = self ? dirname(self) : "/usr/bin";
	struct arfs_error err;

	argv[0] = helper;
	for (size_t i = 0; i < COUNT_OF(near_us); i++) {
		AUTO_FREE char *path = xasprintf("%s/%s/%s", directory, near_us[i], helper);

		execv(path, argv);
	}
	execvp(helper, argv);
	execv("/sbin/mount.arfs", argv);
	error_set_errno(&err, "cannot run %s", helper);
	return output_failure(NULL, &err);
}

static bool is_one_of(const char *word, const char *name, const char *short_form)
{
	return strcmp(word, short_form) == 0 || strcmp(word, name) == 0 ||
	       (strncmp(word, "--", 2) == 0 && strcmp(word + 2, name) == 0);
}

static int dispatch(int argc, char **argv)
{
	if (argc < 2) {
		print_overview(stderr);
		return EXIT_MISUSED;
	}
	if (is_mount_request(argc, argv))
		return hand_to_mount_helper(argv);
	if (is_one_of(argv[1], "version", "-V"))
		return puts("arfs " ARFS_VERSION) < 0;
	bool help = is_one_of(argv[1], "help", "-h");

	if (help && (argc == 2 || is_one_of(argv[2], "help", "-h"))) {
		print_overview(stdout);
		return EXIT_SUCCESS;
	}
	const char *name = argv[help ? 2 : 1];
	const struct command *c = find_command(name);

	if (!c)
		return unknown_command(name);
	if (help)
		return command_print_help(c);
	return command_run(c, argc - 1, argv + 1);
}

int main(int argc, char **argv)
{
	struct arfs_error err;

	lock_set_find_mount(mounts_writer_point);
	int code = dispatch(argc, argv);

	if (fflush(stdout) == 0 && !ferror(stdout))
		return code;
	error_set_errno(&err, "cannot write the output");
	return output_failure(NULL, &err);
}
