#include "fs/cmd/mount/options.h"

#include "fs/cmd/common/formats.h"
#include "fs/cmd/common/suggest.h"
#include "fs/host/mount_options.h"
#include "fs/host/mounts.h"

#include <getopt.h>
#include <stdlib.h>
#include <unistd.h>

#define FIELD(name) offsetof(struct command_line, name)

struct mount_option {
	const char *name;
	const char *values; /* the choices, in the order of their enum; NULL for a flag */
	int (*set)(struct command_line *c, const struct mount_option *o, const char *value,
	           struct arfs_error *err);
	size_t field;
	const char *help;
};

static void *field_of(struct command_line *c, const struct mount_option *o)
{
	return (char *)c + o->field;
}

static int set_flag(struct command_line *c, const struct mount_option *o, const char *value,
                    struct arfs_error *err)
{
	*(bool *)field_of(c, o) = true;
	if (o->values && strcmp(value, o->values) != 0)
		return arfs_fail(err, EINVAL, "%s=%s: expected %s", o->name, value, o->values);
	return 0;
}

static int clear_flag(struct command_line *c, const struct mount_option *o, const char *value,
                      struct arfs_error *err)
{
	(void)value, (void)err;
	*(bool *)field_of(c, o) = false;
	return 0;
}

static int set_choice(struct command_line *c, const struct mount_option *o, const char *value,
                      struct arfs_error *err)
{
	unsigned index = 0;

	for (const char *choice = o->values; *choice; index++) {
		size_t length = strcspn(choice, "|");

		if (length == strlen(value) && strncmp(choice, value, length) == 0) {
			memcpy(field_of(c, o), &index, sizeof index);
			return 0;
		}
		choice += length + (choice[length] == '|');
	}
	return arfs_fail(err, EINVAL, "%s=%s: expected %s", o->name, value, o->values);
}

static int set_id(struct command_line *c, const struct mount_option *o, const char *value,
                  struct arfs_error *err)
{
	char *end;
	unsigned long long id = strtoull(value, &end, 10);

	if (*value < '0' || *value > '9' || *end || id >= UINT32_MAX)
		return arfs_fail(err, EINVAL, "%s=%s: expected a number", o->name, value);
	*(uid_t *)field_of(c, o) = (uid_t)id;
	return 0;
}

static int set_format(struct command_line *c, const struct mount_option *o, const char *value,
                      struct arfs_error *err)
{
	(void)o;
	return formats_parse(value, &c->settings.options.format, err);
}

static const struct mount_option options[] = {
	{ "ro", NULL, set_flag, FIELD(settings.read_only), "read-only" },
	{ "rw", NULL, clear_flag, FIELD(settings.read_only), "writable (the default)" },
	{ "noexec", NULL, set_flag, FIELD(settings.noexec), "let no member be run" },
	{ "exec", NULL, clear_flag, FIELD(settings.noexec), "let members be run (the default)" },
	{ "remount", NULL, set_flag, FIELD(remount),
	  "change the four above on a mount; ro commits first" },
	{ "commit", "fsync|manual|open", set_choice, FIELD(settings.commit),
	  "commit at fsync, only on request, or at each edit" },
	{ "dirsync", NULL, set_flag, FIELD(settings.syncs_edits),
	  "sync the journal after each edit" },
	{ "index", "auto|none|rebuild", set_choice, FIELD(settings.options.index),
	  "keep the index up, drop it, or parse every member" },
	{ "deterministic", "auto|yes|no", set_choice, FIELD(settings.options.deterministic),
	  "give written members date, uid and gid 0" },
	{ "create", NULL, set_flag, FIELD(settings.options.create),
	  "start an empty archive where there is none" },
	{ "format", "F", set_format, 0, "the dialect of a new archive (default: by its members)" },
	{ "compress", "bzip2", set_flag, FIELD(settings.options.compress),
	  "compress written members (llvm dialect only)" },
	{ "unpack", NULL, set_flag, FIELD(settings.options.unpack),
	  "show a .deb or .ipk as control/ and data/" },
	{ "flat", NULL, set_flag, FIELD(settings.flat),
	  "show only the last component of each name" },
	{ "hide_virtual", NULL, set_flag, FIELD(settings.hide_virtual),
	  "do not list .symtab and .strtab" },
	{ "backup", NULL, set_flag, FIELD(settings.options.backup),
	  "keep the archive as mounted, as ARCHIVE.orig" },
	{ "salvage", NULL, set_flag, FIELD(settings.options.salvage),
	  "show the readable part of a damaged archive" },
	{ "reflink", NULL, set_flag, FIELD(settings.options.reflink),
	  "pad the index, so that XFS or Btrfs share blocks" },
	{ "uid", "N", set_id, FIELD(settings.uid), "the owner that files are shown with" },
	{ "gid", "N", set_id, FIELD(settings.gid), "the group that files are shown with" },
	{ "allow_other", NULL, set_flag, FIELD(settings.allow_other),
	  "let other users in, with permission checks" },
	{ "auto_unmount", NULL, set_flag, FIELD(settings.auto_unmount),
	  "unmount if the daemon dies" },
	{ "foreground", NULL, set_flag, FIELD(settings.foreground),
	  "do not detach; log to stderr too" },
	{ "debug", NULL, set_flag, FIELD(settings.debug),
	  "as foreground, and trace every request" },
};
/* Those before it are all that a remount can change. */
static const struct mount_option *const first_fixed_option = &options[5];

static const struct mount_option *find_option(const char *name)
{
	for (const struct mount_option *o = options; o < options + COUNT_OF(options); o++)
		if (strcmp(name, o->name) == 0)
			return o;
	return NULL;
}

/* What other filesystems call an option, or NULL. */
static const char *option_for_synonym(const char *name)
{
	static const char *const synonyms[][2] = {
		{ "readonly", "ro" },   { "read-only", "ro" }, { "read_only", "ro" },
		{ "rdonly", "ro" },     { "nosave", "ro" },    { "readwrite", "rw" },
		{ "read-write", "rw" }, { "writable", "rw" },  { "write", "rw" },
		{ "fg", "foreground" }, { "new", "create" },   { "dialect", "format" },
		{ "type", "format" },   { "sync", "commit" },  { "allow_root", "allow_other" },
	};

	for (size_t i = 0; i < COUNT_OF(synonyms); i++)
		if (strcasecmp(name, synonyms[i][0]) == 0)
			return synonyms[i][1];
	return NULL;
}

/* NULL if none comes close. */
static const char *closest_option(const char *name)
{
	struct suggestion near = { .typed = name };

	if (option_for_synonym(name))
		return option_for_synonym(name);
	for (const struct mount_option *o = options; o < options + COUNT_OF(options); o++)
		suggest_consider(&near, o->name);
	return near.best;
}

static int refuse_unknown(const char *name, struct arfs_error *err)
{
	const char *meant = closest_option(name);

	if (meant)
		return arfs_fail(err, EINVAL, "unknown option %s; did you mean %s?", name, meant);
	return arfs_fail(err, EINVAL, "unknown option %s; see `mount.arfs --help`", name);
}

static int apply_option(struct command_line *c, const char *text, struct arfs_error *err)
{
	AUTO_FREE char *name = xasprintf("%.*s", (int)strcspn(text, "="), text);
	const char *value = text[strlen(name)] ? text + strlen(name) + 1 : NULL;
	const struct mount_option *o = find_option(name);

	/* A remount is checked later, against the options that the mount has. */
	if (!o && (c->sloppy || c->remount || mount_option_can_be_ignored(text)))
		return 0;
	if (!o)
		return refuse_unknown(name, err);
	if (o->values && !value)
		return arfs_fail(err, EINVAL, "the option %s needs a value: %s", name, o->values);
	if (!o->values && value)
		return arfs_fail(err, EINVAL, "the option %s takes no value: give just %s", name,
		                 name);
	return o->set(c, o, value, err);
}

/* mount(8) repeats the options from /etc/fstab or the kernel's table, which ask for nothing new. */
static int check_remount_option(const char *text, const char *point, struct arfs_error *err)
{
	AUTO_FREE char *name = xasprintf("%.*s", (int)strcspn(text, "="), text);
	const struct mount_option *o = find_option(name);

	if ((o && o < first_fixed_option) || mount_option_can_be_ignored(text))
		return 0;
	if (mounts_has_option(point, text) || mounts_fstab_has_option(point, text))
		return 0;
	if (!o)
		return refuse_unknown(name, err);
	return arfs_fail(err, EINVAL, "a remount cannot set %s: unmount it and mount it again",
	                 text);
}

int command_line_check_remount(const struct command_line *c, const char *point,
                               struct arfs_error *err)
{
	for (size_t i = 0; i < c->each_option.count && !c->sloppy; i++)
		if (check_remount_option(c->each_option.items[i], point, err) < 0)
			return error_result(err);
	return 0;
}

/* `word` is the argument that getopt has stopped at. */
static int refuse_flag(const char *word, struct arfs_error *err)
{
	if (optopt == 'd')
		return arfs_fail(err, EINVAL, "unknown flag -d; did you mean -o debug?");
	if (optopt)
		return arfs_fail(err, EINVAL, "unknown flag -%c; see --help", optopt);
	const char *meant = closest_option(word + strspn(word, "-"));

	if (meant)
		return arfs_fail(err, EINVAL, "unknown flag %s; did you mean -o %s%s?", word, meant,
		                 word + strcspn(word, "="));
	return arfs_fail(err, EINVAL, "unknown flag %s; see --help", word);
}

static int refuse_operands(char *const *operands, int count, struct arfs_error *err)
{
	static const char usage[] = "usage: mount.arfs ARCHIVE DIR [-o OPTIONS]";

	if (count == 1)
		return arfs_fail(err, EINVAL, "name both the archive and a directory; %s", usage);
	if (count > 2)
		return arfs_fail(err, EINVAL, "one argument too many: %s; %s", operands[2], usage);
	return arfs_fail(err, EINVAL, "%s; see --help", usage);
}

static int read_flags(struct command_line *c, int argc, char **argv, struct arfs_error *err)
{
	static const struct option long_options[] = {
		{ "help", no_argument, NULL, 'h' },
		{ "version", no_argument, NULL, 'V' },
		{ 0 },
	};

	opterr = 0;
	for (int flag;
	     (flag = getopt_long(argc, argv, ":o:t:N:sfnvrwhV", long_options, NULL)) != -1;) {
		if (flag == '?')
			return refuse_flag(argv[optind - 1], err);
		if (flag == ':')
			return arfs_fail(err, EINVAL, "no value for %s; see --help",
			                 argv[optind - 1]);
		if (flag == 'o')
			buf_printf(&c->options, ",%s", optarg);
		if (flag == 'r')
			buf_add_text(&c->options, ",ro");
		if (flag == 'w')
			buf_add_text(&c->options, ",rw");
		if (flag == 'N')
			c->namespace = optarg;
		c->sloppy |= flag == 's';
		c->fake |= flag == 'f';
		c->verbose |= flag == 'v';
		c->help |= flag == 'h';
		c->version |= flag == 'V';
	}
	return 0;
}

int command_line_parse(struct command_line *c, int argc, char **argv, struct arfs_error *err)
{
	*c = (struct command_line){ .settings = { .uid = geteuid(), .gid = getegid() } };
	int rc = read_flags(c, argc, argv, err);

	if (rc < 0 || c->help || c->version)
		return rc;
	if (argc - optind != 2)
		return refuse_operands(argv + optind, argc - optind, err);
	c->settings.archive = argv[optind];
	c->settings.point = argv[optind + 1];
	rc = mount_options_split(buf_text(&c->options), &c->each_option, err);
	for (size_t i = 0; i < c->each_option.count; i++)
		c->remount |= strcmp(c->each_option.items[i], "remount") == 0;
	for (size_t i = 0; i < c->each_option.count && rc == 0; i++)
		rc = apply_option(c, c->each_option.items[i], err);
	c->settings.foreground |= c->settings.debug;
	return rc;
}

void command_line_print_help(FILE *out)
{
	AUTO_BUF struct buf names = { 0 };

	fputs("Usage: mount.arfs ARCHIVE DIR [-fnrsvw] [-N NAMESPACE] [-o OPTION[,OPTION...]]\n"
	      "Mount an ar archive as a writable directory.  `sync DIR` or unmounting commits.\n\n"
	      "Options:\n",
	      out);
	for (const struct mount_option *o = options; o < options + COUNT_OF(options); o++) {
		AUTO_BUF struct buf form = { 0 };

		buf_add_text(&form, o->name);
		if (o->values)
			buf_printf(&form, "=%s", o->values);
		fprintf(out, "  %-27s%s\n", buf_text(&form), o->help);
	}
	formats_add_names(&names);
	fprintf(out, "F is one of: %s\n\n", buf_text(&names));
	fputs("Flags:\n"
	      "  -o OPTIONS                 the options above, between commas\n"
	      "  -r, -w                     the same as -o ro and -o rw\n"
	      "  -s                         skip unknown options\n"
	      "  -f                         fake: check the archive, but do not mount\n"
	      "  -v                         say what was mounted\n"
	      "  -N NAMESPACE               mount in the namespace of this process id or file\n"
	      "  -n, -t TYPE                accepted from mount(8), and ignored\n"
	      "  -h, --help                 show this text\n"
	      "  -V, --version              show the version\n",
	      out);
}
