/* Meson searches the help for "[D]", "[T]" and "@<" to learn what an archiver can do. */
#include "fs/cmd/ar/options.h"

#include <stdio.h>

static const char ar_help[] =
        "Usage: arfs-ar [OPTION...] [-]OPERATION[MODIFIER...] [MEMBER] [COUNT] ARCHIVE [FILE...]\n"
        "       arfs-ar -M <SCRIPT\n"
        "Create, change and read ar archives of any dialect.\n"
        "\n"
        "Operations:\n"
        "  d    delete members\n"
        "  m    move members to the end, or next to MEMBER\n"
        "  p    print the contents of members\n"
        "  q    append files, whatever the archive holds\n"
        "  r    replace members by files, and add the files that are new\n"
        "  s    bring the index up to date, as arfs-ranlib does\n"
        "  t    list members\n"
        "  x    extract members\n"
        "\n"
        "Modifiers:\n"
        "  [a]  put members after MEMBER\n"
        "  [b]  put members before MEMBER\n"
        "  [i]  the same as b\n"
        "  [c]  do not say that the archive had to be created\n"
        "  [D]  store 0 for dates and owners, and mode 644 (the default)\n"
        "  [U]  store real dates, owners and modes\n"
        "  [f]  cut the names of files to 15 bytes\n"
        "  [k]  let p print bitcode to a terminal\n"
        "  [l]  record the next argument as the library's dependencies\n"
        "  [L]  add the members of an archive instead of the archive itself\n"
        "  [N]  delete or extract the COUNTth member of that name\n"
        "  [o]  give extracted files the dates of their members\n"
        "  [O]  list the offset of each member\n"
        "  [P]  store and match whole paths\n"
        "  [R]  add the files beneath directories, under their paths\n"
        "  [s]  write an index (the default)\n"
        "  [S]  write no index\n"
        "  [T]  make a thin archive\n"
        "  [u]  replace only members that are older than their files\n"
        "  [v]  say more\n"
        "  [V]  print the version\n"
        "  [z]  compress members with bzip2 (llvm format only)\n"
        "\n"
        "Options:\n"
        "  -M                     run an MRI script from standard input\n"
        "  --format=FORMAT        the dialect of a new archive\n"
        "  --output=DIR           extract into DIR\n"
        "  --record-libdeps=TEXT  the same as l\n"
        "  --rsp-quoting=posix    accepted and ignored\n"
        "  --thin                 the same as T\n";

static const char ranlib_help[] =
        "Usage: arfs-ranlib [OPTION...] ARCHIVE...\n"
        "Bring the index of each archive up to date.\n"
        "\n"
        "Options:\n"
        "  -D                     give the index the date 0 (the default)\n"
        "  -U                     give the index the current date\n"
        "  -c                     list common symbols, as Apple's ranlib does with it\n"
        "  -t, -a, -f, -q, -s, -L, -T, -no_warning_for_no_symbols\n"
        "                         accepted and ignored\n";

static const char common_help[] = "  --plugin=NAME          accepted and ignored\n"
                                  "  --target=NAME          accepted and ignored\n"
                                  "  -X32_64                accepted and ignored\n"
                                  "  @<file>                read more arguments from a file\n"
                                  "  -h, --help             print this help\n";

void options_print_help(const struct options *o)
{
	fputs(o->ranlib ? ranlib_help : ar_help, stdout);
	fputs(common_help, stdout);
	printf("  %-21s  print the version\n\n", o->ranlib ? "-v, -V, --version" : "--version");
	if (!o->ranlib) {
		fputs("Formats:", stdout);
		for (const struct dialect *const *d = dialects; *d; d++)
			printf(" %s", (*d)->name);
		putchar('\n');
	}
	puts("Exit status: 0 success, 1 usage, 2 file system, 3 anything else.");
}

/* Build scripts that look for "GNU" mean to ask whether GNU's options will work. */
void options_print_version(const struct options *o)
{
	const char *tool = o->ranlib ? "ranlib" : "ar";

	printf("arfs-%s %s (compatible with GNU %s)\n", tool, ARFS_VERSION, tool);
}
