/* main.c: the command line of arfs. */
#include "fs/cmd/arfs/arfs.h"

#include "core/disk/lock.h"
#include "core/vfs/order.h"
#include "fs/cmd/common/formats.h"
#include "fs/cmd/common/report.h"
#include "fs/cmd/common/suggest.h"
#include "fs/host/mounts.h"

#include <getopt.h>
#include <libgen.h>
#include <stdio.h>
#include <unistd.h>

/* The letters stand for the options here only: -h and -o are the only short options. */
static const struct option all_options[] = {
	{ "help", no_argument, NULL, 'h' },          { "json", no_argument, NULL, 'j' },
	{ "first", no_argument, NULL, '<' },         { "last", no_argument, NULL, '>' },
	{ "before", required_argument, NULL, 'b' },  { "after", required_argument, NULL, 'a' },
	{ "format", required_argument, NULL, 'f' },  { "compress", required_argument, NULL, 'z' },
	{ "arch", required_argument, NULL, 'A' },    { "discard", no_argument, NULL, 'd' },
	{ "undefined", no_argument, NULL, 'u' },     { "clashes", no_argument, NULL, 'c' },
	{ "output", required_argument, NULL, 'o' },  { "unique", no_argument, NULL, 'U' },
	{ "fail-on-clash", no_argument, NULL, 'C' }, { "deterministic", no_argument, NULL, 'D' },
};

static const struct subcommand {
	const char *name;
	int (*run)(const struct request *r);
	const char *letters; /* of its options */
	int operands;        /* how many it needs */
	bool takes_more;
	const char *synopsis, *summary, *details;
} subcommands[] = {
	{ "status", run_status, "hj", 1, false, "DIR [--json]",
	  "Show a mount's archive, pending edits and warnings",
	  "DIR may also be a path in the mount, or the mounted archive.\n\n"
	  "  --json  print one JSON object\n" },
	{ "commit", run_commit, "h", 1, false, "DIR",
	  "Write a mount's pending edits to its archive",
	  "If this fails, the archive is as it was and the edits stay pending.\n" },
	{ "discard", run_discard, "h", 1, false, "DIR", "Drop all of a mount's pending edits",
	  "The mount shows the archive again at once.  This cannot be undone.\n" },
	{ "move", run_move, "h<>ba", 1, false, "DIR/MEMBER --first|--last|--before M|--after M",
	  "Change a member's place in link order",
	  "This is a pending edit like any other.  `ls -U DIR` lists the order.\n\n"
	  "  --first, --last        to the start or the end of the archive\n"
	  "  --before M, --after M  next to the member M, given with or without DIR/\n" },
	{ "check", run_check, "hj", 1, true, "ARCHIVE... [--json]",
	  "Tell whether an archive is sound, and why it would not link",
	  "Prints a line for each error and note, and exits with 1 if there is an error.\n"
	  "A line about what a linker or dpkg refuses ends in a command that repairs it.\n"
	  "`arfs-ranlib ARCHIVE` repairs an index.\n\n"
	  "  --json  print one JSON object for each archive\n" },
	{ "symbols", run_symbols, "hjuc", 1, true, "ARCHIVE... [--undefined|--clashes] [--json]",
	  "List which member defines or needs each symbol",
	  "Prints SYMBOL<TAB>ARCHIVE(MEMBER) for each global definition, in link order.\n"
	  "Members that cannot be read are named on stderr.\n\n"
	  "  --undefined  list the references that none of the archives satisfies\n"
	  "  --clashes    list strong symbols defined more than once; exit with 1 if any\n"
	  "  --json       print one JSON object for each archive\n" },
	{ "merge", run_merge, "hofUC", 1, true,
	  "-o OUT IN... [--format=F] [--unique] [--fail-on-clash]",
	  "Combine libraries and objects into one library",
	  "An input is an archive of any dialect, a thin or universal one, or an object.\n"
	  "Members that define the same strong symbol draw a warning.\n\n"
	  "  -o, --output=OUT  the library to write, which may be one of the inputs\n"
	  "  --format=F        the dialect to write (default: that of the first archive)\n"
	  "  --unique          drop members whose name and bytes repeat an earlier one\n"
	  "  --fail-on-clash   on such a warning, exit with 1 and write nothing\n" },
	{ "convert", run_convert, "hfzAD", 2, false,
	  "IN OUT --format=F [--deterministic] [--compress=bzip2] [--arch=A]",
	  "Write an archive in another dialect, or a thin one as a regular one",
	  "An archive at OUT is replaced, and OUT may be IN.  If its name ends in .bz2,\n"
	  ".gz, .xz, .lzma or .zst, OUT is compressed as a whole.\n\n"
	  "  --format=F        the dialect to write\n"
	  "  --deterministic   set dates and owners to 0 and modes to 644; with this,\n"
	  "                    --format defaults to the dialect of IN\n"
	  "  --compress=bzip2  compress each member (with --format=llvm only)\n"
	  "  --arch=A          the architecture to take from a universal file\n" },
	{ "recover", run_recover, "hd", 1, false, "ARCHIVE [--discard]",
	  "Commit the edits that a crash left in an archive's journal",
	  "The archive must not be mounted writable.\n\n"
	  "  --discard  drop the journal instead, even one that cannot be replayed\n" },
};

static void print_overview(FILE *to)
{
	fputs("Usage: arfs COMMAND [ARGUMENTS]\n"
	      "Control arfs mounts, and merge, check, convert or recover ar archives.\n\n",
	      to);
	for (size_t i = 0; i < COUNT_OF(subcommands); i++)
		fprintf(to, "  %-9s%s\n", subcommands[i].name, subcommands[i].summary);
	fputs("\n  -h, --help     show this text, or after a command, that command's\n"
	      "  -V, --version  show the version\n\n"
	      "Mount with `mount.arfs ARCHIVE DIR`, and unmount with `umount.arfs DIR`.\n"
	      "Exit codes: 0 success, 1 a failure or a problem found, 2 a wrong command line.\n",
	      to);
}

static int print_help(const struct subcommand *c)
{
	AUTO_BUF struct buf formats = { 0 };

	printf("Usage: arfs %s %s\n%s.\n%s", c->name, c->synopsis, c->summary, c->details);
	formats_add_names(&formats);
	if (strchr(c->letters, 'f'))
		printf("\nFormats: %s\n", buf_text(&formats));
	return EXIT_SUCCESS;
}

static int misused(const struct subcommand *c, const struct arfs_error *err)
{
	report_error(c->name, err);
	fprintf(stderr, "Usage: arfs %s %s\n", c->name, c->synopsis);
	return EXIT_MISUSED;
}

static bool takes_option(const struct subcommand *c, int letter)
{
	return strchr(c->letters, letter) != NULL;
}

static int unknown_option(const struct option *known, const char *word, struct arfs_error *err)
{
	struct suggestion near = { .typed = word + strspn(word, "-") };

	for (; known->name; known++) {
		if (known->val == optopt && strcmp(word, "-o") == 0)
			return arfs_fail(err, EINVAL, "-o needs a value");
		if (known->val == optopt && strncmp(word, "--", 2) == 0)
			return arfs_fail(err, EINVAL, "--%s %s", known->name,
			                 known->has_arg ? "needs a value" : "takes no value");
		suggest_consider(&near, known->name);
	}
	if (near.best)
		return arfs_fail(err, EINVAL, "unknown option %s; did you mean --%s?", word,
		                 near.best);
	return arfs_fail(err, EINVAL, "unknown option %s", word);
}

static int set_position(struct request *r, enum move_target position)
{
	r->places++;
	r->place = position;
	r->neighbour = optarg;
	return 0;
}

static int set_query(struct request *r, enum symbol_query query, struct arfs_error *err)
{
	if (r->query != QUERY_DEFINED && r->query != query)
		return arfs_fail(err, EINVAL, "give only one of --undefined and --clashes");
	r->query = query;
	return 0;
}

static int take_option(struct request *r, int letter, struct arfs_error *err)
{
	r->json |= letter == 'j';
	r->discard |= letter == 'd';
	r->unique |= letter == 'U';
	r->fail_on_clash |= letter == 'C';
	switch (letter) {
	case '<':
		return set_position(r, MOVE_FIRST);
	case '>':
		return set_position(r, MOVE_LAST);
	case 'b':
		return set_position(r, MOVE_BEFORE);
	case 'a':
		return set_position(r, MOVE_AFTER);
	case 'u':
		return set_query(r, QUERY_UNDEFINED, err);
	case 'c':
		return set_query(r, QUERY_CLASHES, err);
	case 'f':
		return formats_parse(optarg, &r->format, err);
	case 'D':
		r->deterministic = true;
		return 0;
	case 'A':
		r->arch = optarg;
		return 0;
	case 'o':
		if (r->output)
			return arfs_fail(err, EINVAL, "give -o only once");
		r->output = optarg;
		return 0;
	case 'z':
		r->compress = true;
		if (strcmp(optarg, "bzip2") == 0)
			return 0;
		return arfs_fail(
		        err, EINVAL,
		        "unknown compression %s; there is only bzip2 for members, and the name "
		        "of OUT decides for the whole archive",
		        optarg);
	default:
		return 0;
	}
}

static int check_request(const struct subcommand *c, const struct request *r, int operands,
                         struct arfs_error *err)
{
	if (takes_option(c, 'o') && !r->output)
		return arfs_fail(err, EINVAL, "-o is missing: it names the library to write");
	if (operands < c->operands)
		return arfs_fail(err, EINVAL, "an argument is missing");
	if (operands > c->operands && !c->takes_more)
		return arfs_fail(err, EINVAL, "one argument too many: %s",
		                 r->operands[c->operands]);
	if (takes_option(c, '<') && r->places != 1)
		return arfs_fail(err, EINVAL, "give one of --first, --last, --before and --after");
	if (c->run == run_convert && !r->format && !r->deterministic)
		return arfs_fail(err, EINVAL,
		                 "--format is missing; `arfs %s --help` lists the formats",
		                 c->name);
	if (r->compress && (!r->format || !(r->format->traits & DIALECT_COMPRESSES)))
		return arfs_fail(err, EINVAL,
		                 "only --format=llvm has compressed members; to compress the whole "
		                 "archive, end OUT in .bz2, .gz, .xz or .zst");
	return 0;
}

/* argv[0] is the subcommand. */
static int run(const struct subcommand *c, int argc, char **argv)
{
	struct option known[COUNT_OF(all_options) + 1] = { 0 };
	AUTO_FREE char **operands = xcalloc((size_t)argc, sizeof *operands);
	struct request r = { .operands = operands };
	struct arfs_error err;
	int count = 0, rc = 0;

	for (size_t i = 0, n = 0; i < COUNT_OF(all_options); i++)
		if (takes_option(c, all_options[i].val))
			known[n++] = all_options[i];
	opterr = 0;
	/* The dash keeps the words in order, and options last working under POSIXLY_CORRECT. */
	const char *short_options = takes_option(c, 'o') ? "-ho:" : "-h";

	while (rc == 0) {
		const char *word = argv[optind];
		int letter = getopt_long(argc, argv, short_options, known, NULL);

		if (letter == -1)
			break;
		if (letter == 'h')
			return print_help(c);
		if (letter == 1)
			operands[count++] = optarg;
		else if (letter == '?')
			rc = unknown_option(known, word, &err);
		else
			rc = take_option(&r, letter, &err);
	}
	while (optind < argc)
		operands[count++] = argv[optind++];
	if (rc < 0 || check_request(c, &r, count, &err) < 0)
		return misused(c, &err);
	return c->run(&r);
}

static const struct subcommand *find_subcommand(const char *name)
{
	for (size_t i = 0; i < COUNT_OF(subcommands); i++)
		if (strcmp(subcommands[i].name, name) == 0)
			return &subcommands[i];
	return NULL;
}

static int unknown_subcommand(const char *word)
{
	static const char *const elsewhere[][2] = {
		{ "mount", "mount.arfs" },    { "umount", "umount.arfs" },
		{ "unmount", "umount.arfs" }, { "ar", "arfs-ar" },
		{ "ranlib", "arfs-ranlib" },  { "list", "arfs-ar t" },
		{ "ls", "arfs-ar t" },        { "extract", "arfs-ar x" },
		{ "create", "arfs-ar rc" },   { "nm", "arfs symbols" },
		{ "sync", "arfs commit" },
	};
	struct suggestion near = { .typed = word + strspn(word, "-") };
	AUTO_BUF struct buf hint = { 0 };
	struct arfs_error err;

	for (size_t i = 0; i < COUNT_OF(subcommands); i++)
		suggest_consider(&near, subcommands[i].name);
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
	       (!find_subcommand(argv[1]) || (access(argv[1], F_OK) == 0 && is_directory(argv[2])));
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
	const struct subcommand *c = find_subcommand(name);

	if (!c)
		return unknown_subcommand(name);
	if (help)
		return print_help(c);
	return run(c, argc - 1, argv + 1);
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
