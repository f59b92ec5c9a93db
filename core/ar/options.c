#include "core/ar/options.h"

#include <getopt.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>

enum {
	OPERAND = 1, /* what getopt gives for a word that is no option */
	LONG_FORMAT = UCHAR_MAX + 1,
	LONG_OUTPUT,
	LONG_IGNORED,
};

/* The leading "-:" keeps the words in order, and the complaining to us. */
static const char ar_letters[] = "-:dmpqrstxMabicDUfkl:LNoOPRSTuvVzh";
static const char ranlib_letters[] = "-:DUtvVhH";

static const struct option ar_options[] = {
	{ "format", required_argument, NULL, LONG_FORMAT },
	{ "output", required_argument, NULL, LONG_OUTPUT },
	{ "record-libdeps", required_argument, NULL, 'l' },
	{ "thin", no_argument, NULL, 'T' },
	/* arfs-ranlib takes the rest. */
	{ "plugin", required_argument, NULL, LONG_IGNORED },
	{ "target", required_argument, NULL, LONG_IGNORED },
	{ "help", no_argument, NULL, 'h' },
	{ "version", no_argument, NULL, 'V' },
	{ 0 },
};
static const struct option *const ranlib_options = &ar_options[4];

struct parser {
	struct options *o;
	char **argv;
	int argc;
	enum operation query; /* help or version, which go before all else */
	bool counted, said_deterministic;
	struct arfs_error *err;
};

static bool *switch_for(struct options *o, int letter)
{
	const struct {
		char letter;
		bool *value;
	} switches[] = {
		{ 'c', &o->quiet_create }, { 'f', &o->truncate },   { 'k', &o->show_bitcode },
		{ 'L', &o->flatten },      { 'o', &o->keep_dates }, { 'O', &o->offsets },
		{ 'P', &o->full_paths },   { 'R', &o->recurse },    { 'T', &o->thin },
		{ 'U', &o->real_stamps },  { 'u', &o->only_newer }, { 'v', &o->verbose },
		{ 'z', &o->compress },
	};

	for (size_t i = 0; i < COUNT_OF(switches); i++)
		if (switches[i].letter == letter)
			return switches[i].value;
	return NULL;
}

/* "default" and "bigarchive" are llvm-ar's words. */
static int set_format(struct options *o, const char *name, struct arfs_error *err)
{
	o->format = dialect_named(strcmp(name, "bigarchive") == 0 ? "aix" : name);
	if (!o->format && strcmp(name, "default") != 0)
		return arfs_fail(err, EINVAL, "unknown format '%s'", name);
	return 0;
}

static int set_operation(struct parser *p, int letter)
{
	if (p->o->operation != OP_NONE)
		return arfs_fail(p->err, EINVAL, "two operations given: '%c' and '%c'",
		                 p->o->operation, letter);
	p->o->operation = (enum operation)letter;
	return 0;
}

static int apply(struct parser *p, int option, const char *value)
{
	struct options *o = p->o;
	bool *plain = switch_for(o, option);

	if (plain) {
		*plain = true;
	} else if (option == LONG_FORMAT) {
		return set_format(o, value, p->err);
	} else if (option == LONG_OUTPUT) {
		o->output = value;
	} else if (option == 'l') {
		if (o->libdeps)
			return arfs_fail(p->err, EINVAL, "dependencies given more than once");
		o->libdeps = value;
	} else if (option == 'D') {
		o->real_stamps = false;
		p->said_deterministic = true;
	} else if (option == 'N') {
		p->counted = true;
	} else if (option == 's' || option == 'S') {
		o->index = option == 's' ? INDEX_WISH_YES : INDEX_WISH_NO;
	} else if (option == 'a' || option == 'b' || option == 'i') {
		o->placing = option == 'a' ? PLACE_AFTER : PLACE_BEFORE;
	} else if (option == 'h' || option == 'V') {
		p->query = (enum operation)option;
	} else if (option != LONG_IGNORED) {
		if (!strchr("dmpqrtxM", option))
			return arfs_fail(p->err, EINVAL, "invalid option '%c'", option);
		return set_operation(p, option);
	}
	return 0;
}

static int ranlib_meaning(int option)
{
	return option == 'v' ? 'V' : option == 'H' ? 'h' : option == 't' ? LONG_IGNORED : option;
}

static char *shift(struct options *o)
{
	if (!o->file_count)
		return NULL;
	o->file_count--;
	return *o->files++;
}

/* Letters without a dash.  `value` is the word after them, or NULL; returns 1 if `l` took it. */
static int apply_key(struct parser *p, const char *key, const char *value)
{
	bool takes_value = strchr(key, 'l');

	if (takes_value && !value)
		return arfs_fail(p->err, EINVAL, "option 'l' needs a value");
	for (; *key; key++)
		if (apply(p, (unsigned char)*key, value) < 0)
			return error_result(p->err);
	return takes_value;
}

static int refuse_option(const struct parser *p, int result)
{
	const char *word = p->argv[optind - 1];

	if (result == ':')
		return arfs_fail(p->err, EINVAL, "option '%s' needs a value", word);
	if (optopt && !strchr(p->o->ranlib ? ranlib_letters : ar_letters, optopt))
		return arfs_fail(p->err, EINVAL, "invalid option '%c'", optopt);
	return arfs_fail(p->err, EINVAL, "invalid option '%s'", word);
}

/* Gathers the operands at the front of argv, by swapping, so that the list still owns each word. */
static void keep_operand(struct parser *p, int at)
{
	char **slot = &p->o->files[p->o->file_count++], *word = p->argv[at];

	p->argv[at] = *slot;
	*slot = word;
}

static int read_words(struct parser *p)
{
	bool ranlib = p->o->ranlib;
	int option, rc = 0;

	while ((option = getopt_long(p->argc, p->argv, ranlib ? ranlib_letters : ar_letters,
	                             ranlib ? ranlib_options : ar_options, NULL)) != -1) {
		if (option == '?' || option == ':')
			rc = refuse_option(p, option);
		else if (option != OPERAND)
			rc = apply(p, ranlib ? ranlib_meaning(option) : option, optarg);
		else if (ranlib || optind != 2)
			keep_operand(p, optind - 1);
		else if ((rc = apply_key(p, optarg, p->argc > 2 ? p->argv[2] : NULL)) > 0)
			optind++;
		if (rc < 0)
			return rc;
	}
	while (optind < p->argc)
		keep_operand(p, optind++);
	return 0;
}

/* In "--plugin P rc lib.a" the operation comes after an option. */
static int read_late_keys(struct parser *p)
{
	struct options *o = p->o;

	while (!o->operation && !p->query && o->index != INDEX_WISH_YES && o->file_count) {
		const char *key = shift(o);
		int rc = apply_key(p, key, o->file_count ? *o->files : NULL);

		if (rc < 0)
			return rc;
		if (rc > 0)
			shift(o);
	}
	return 0;
}

static int read_instance(struct options *o, struct arfs_error *err)
{
	const char *text = shift(o);
	char *end = NULL;
	long count = text ? strtol(text, &end, 10) : 0;

	if (o->operation != OP_DELETE && o->operation != OP_EXTRACT)
		return arfs_fail(err, EINVAL, "'N' goes only with 'd' and 'x'");
	if (count <= 0 || *end)
		return arfs_fail(err, EINVAL, "'N' needs a positive count");
	o->instance = (size_t)count;
	return 0;
}

static int read_operands(const struct parser *p)
{
	struct options *o = p->o;

	if (o->only_newer && o->operation != OP_REPLACE)
		return arfs_fail(p->err, EINVAL, "'u' goes only with 'r'");
	if (o->only_newer && p->said_deterministic && !o->real_stamps)
		return arfs_fail(p->err, EINVAL, "'u' needs dates, which 'D' leaves out");
	if (o->placing != PLACE_LAST && !(o->position = shift(o)))
		return arfs_fail(p->err, EINVAL, "no member given for the position");
	if (p->counted && read_instance(o, p->err) < 0)
		return error_result(p->err);
	if (!o->file_count)
		return arfs_fail(p->err, EINVAL, "no archive given");
	if (o->operation != OP_INDEX)
		o->archive = shift(o);
	else if (!o->ranlib)
		o->file_count = 1;
	return 0;
}

/* Settles what letters mean together.  GNU ar takes "qs" and "qS" for "r", "ts" for "s". */
static int combine(struct options *o, struct arfs_error *err)
{
	if (o->index == INDEX_WISH_YES && (!o->operation || o->operation == OP_LIST))
		o->operation = OP_INDEX;
	if (o->index != INDEX_WISH_UNSAID && o->operation == OP_APPEND && !o->flatten)
		o->operation = OP_REPLACE;
	if (!o->operation)
		return arfs_fail(err, EINVAL, "no operation given");
	o->full_paths |= o->recurse;
	o->thin |= o->format && (o->format->traits & DIALECT_THIN);
	if (o->thin && o->format == dialect_named("gnu"))
		o->format = NULL;
	if (o->thin && o->format && !(o->format->traits & DIALECT_THIN))
		return arfs_fail(err, EINVAL, "the %s format cannot be thin", o->format->name);
	if (o->compress && (o->thin || (o->format && !(o->format->traits & DIALECT_COMPRESSES))))
		return arfs_fail(err, EINVAL, "'z' goes only with the llvm format");
	return 0;
}

int options_parse(struct options *o, struct words *arguments, struct arfs_error *err)
{
	struct parser p = {
		.o = o, .argv = arguments->items, .argc = (int)arguments->count, .err = err
	};
	int rc;

	*o = (struct options){ .ranlib = strstr(basename(p.argv[0]), "ranlib"),
		               .instance = 1,
		               .files = p.argv + 1 };
	if (o->ranlib)
		o->index = INDEX_WISH_YES;
	if ((rc = read_words(&p)) < 0 || (rc = read_late_keys(&p)) < 0)
		return rc;
	if (p.query) {
		o->operation = p.query;
		return 0;
	}
	if ((rc = combine(o, err)) < 0)
		return rc;
	if (o->operation != OP_SCRIPT)
		return read_operands(&p);
	return o->file_count ? arfs_fail(err, EINVAL, "-M reads its script from standard input")
	                     : 0;
}
