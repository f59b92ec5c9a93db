#include "fs/cmd/ar/options.h"

#include "core/base/text.h"
#include "fs/cmd/common/formats.h"
#include "fs/cmd/common/suggest.h"

#include <getopt.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>

enum {
	OPERAND = 1, /* what getopt gives for a word that is no option */
	LONG_FORMAT = UCHAR_MAX + 1,
	LONG_OUTPUT,
	LONG_QUOTING,
	LONG_IGNORED,
};

/* The leading "-:" makes getopt keep the words in order and print no messages. */
static const char ar_letters[] = "-:dmpqrstxMabicDUfkl:LNoOPRSTuvVzhX:";
static const char ranlib_letters[] = "-:DUtvVhHX:sacfqLT";

/* Apple's ranlib spells these with one dash, so getopt would take them for letters. */
static const char *const apple_ranlib_words[] = { "-no_warning_for_no_symbols", "-" };

static const struct option ar_options[] = {
	{ "format", required_argument, NULL, LONG_FORMAT },
	{ "output", required_argument, NULL, LONG_OUTPUT },
	{ "record-libdeps", required_argument, NULL, 'l' },
	{ "rsp-quoting", required_argument, NULL, LONG_QUOTING },
	{ "thin", no_argument, NULL, 'T' },
	/* arfs-ranlib takes the rest. */
	{ "plugin", required_argument, NULL, LONG_IGNORED },
	{ "target", required_argument, NULL, LONG_IGNORED },
	{ "help", no_argument, NULL, 'h' },
	{ "version", no_argument, NULL, 'V' },
	{ 0 },
};
static const struct option *const ranlib_options = &ar_options[5];

struct parser {
	struct options *o;
	char **argv;
	int argc;
	enum operation query; /* help or version, which override every other operation */
	bool counted;
	struct arfs_error *err;
};

/* The field that a modifier does no more than set, or NULL. */
static bool *switch_for(struct options *o, int letter)
{
	const struct {
		char letter;
		bool *value;
	} switches[] = {
		{ 'c', &o->quiet_create },    { 'f', &o->truncate },   { 'k', &o->show_bitcode },
		{ 'L', &o->flatten },         { 'o', &o->keep_dates }, { 'O', &o->offsets },
		{ 'P', &o->full_paths },      { 'R', &o->recurse },    { 'T', &o->thin },
		{ 'U', &o->real_attributes }, { 'u', &o->only_newer }, { 'v', &o->verbose },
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
		return formats_parse(name, &o->format, err);
	return 0;
}

/* AIX's -X hides the objects of one width from the command.  Here every member always counts. */
static int check_object_mode(const char *mode, struct arfs_error *err)
{
	if (mode && (strcmp(mode, "32_64") == 0 || strcmp(mode, "any") == 0))
		return 0;
	return arfs_fail(err, EINVAL, "objects of both widths always count: use -X32_64 or no -X");
}

static int set_operation(struct parser *p, int letter)
{
	if (!strchr("dmpqrtxM", letter))
		return arfs_fail(p->err, EINVAL, "invalid option '%c'", letter);
	if (p->o->operation != OP_NONE)
		return arfs_fail(p->err, EINVAL, "two operations given: '%c' and '%c'; give one",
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
		return 0;
	}
	switch (option) {
	case LONG_IGNORED:
		return 0;
	case LONG_FORMAT:
		return set_format(o, value, p->err);
	case LONG_OUTPUT:
		o->output = value;
		return 0;
	case LONG_QUOTING:
		if (strcmp(value, "posix") != 0)
			return arfs_fail(p->err, EINVAL, "response files have posix quoting only");
		return 0;
	case 'X':
		return check_object_mode(value, p->err);
	case 'l':
		if (o->libdeps)
			return arfs_fail(p->err, EINVAL,
			                 "dependencies given more than once: put them all in one "
			                 "'l' argument");
		o->libdeps = value;
		return 0;
	case 'D':
		o->real_attributes = false;
		o->said_deterministic = true;
		return 0;
	case 'N':
		p->counted = true;
		return 0;
	case 's':
		o->index = INDEX_WISH_YES;
		return 0;
	case 'S':
		o->index = INDEX_WISH_NO;
		return 0;
	case 'a':
		o->placing = PLACE_AFTER;
		return 0;
	case 'b':
	case 'i':
		o->placing = PLACE_BEFORE;
		return 0;
	case 'h':
	case 'V':
		p->query = (enum operation)option;
		return 0;
	default:
		return set_operation(p, option);
	}
}

static int apply_for_ranlib(struct parser *p, int option, const char *value)
{
	switch (option) {
	case 'v':
		return apply(p, 'V', value);
	case 'H':
		return apply(p, 'h', value);
	case 'c':
		p->o->list_commons = true;
		return 0;
	/* Apple's choices of table order and name length follow from the archive instead. */
	case 's':
	case 'a':
	case 'f':
	case 'q':
	case 'L':
	case 'T':
	case 't':
		return 0;
	default:
		return apply(p, option, value);
	}
}

/* Takes the first operand, or returns NULL. */
static char *shift(struct options *o)
{
	if (!o->file_count)
		return NULL;
	o->file_count--;
	return *o->files++;
}

/* A key is a word of letters without a dash.  Its `l` takes the word after it. */
static bool key_takes_value(const char *key)
{
	return strchr(key, 'l');
}

/* `value` is the word after the key, or NULL. */
static int apply_key(struct parser *p, const char *key, const char *value)
{
	if (key_takes_value(key) && !value && !strpbrk(key, "./"))
		return arfs_fail(p->err, EINVAL, "option 'l' needs a value");
	for (const char *letter = key; *letter; letter++) {
		if (apply(p, (unsigned char)*letter, value) == 0)
			continue;
		if (strpbrk(key, "./"))
			error_advise(p->err,
			             "the operation comes before the archive, as in 'arfs-ar t %s'",
			             key);
		return error_result(p->err);
	}
	return 0;
}

static int refuse_option(const struct parser *p, int result)
{
	const char *word = p->argv[optind - 1];

	if (result == ':')
		return arfs_fail(p->err, EINVAL, "option '%s' needs a value", word);
	if (optopt && !strchr(p->o->ranlib ? ranlib_letters : ar_letters, optopt))
		return arfs_fail(p->err, EINVAL, "invalid option '%c'", optopt);
	struct suggestion near = { .typed = word + strspn(word, "-") };

	error_set(p->err, EINVAL, -1, "invalid option '%s'", word);
	for (const struct option *o = p->o->ranlib ? ranlib_options : ar_options; o->name; o++)
		suggest_consider(&near, o->name);
	if (near.best)
		error_advise(p->err, "did you mean '--%s'?", near.best);
	return error_result(p->err);
}

/* Gathers the operands at the front of argv, by swapping, so that the list still owns each word. */
static void keep_operand(struct parser *p, int at)
{
	char **slot = &p->o->files[p->o->file_count++], *word = p->argv[at];

	p->argv[at] = *slot;
	*slot = word;
}

static bool is_apple_ranlib_word(const char *word)
{
	for (size_t i = 0; i < COUNT_OF(apple_ranlib_words); i++)
		if (strcmp(word, apple_ranlib_words[i]) == 0)
			return true;
	return false;
}

static int next_option(const struct parser *p)
{
	if (!p->o->ranlib)
		return getopt_long(p->argc, p->argv, ar_letters, ar_options, NULL);
	while (optind < p->argc && is_apple_ranlib_word(p->argv[optind]))
		optind++;
	return getopt_long(p->argc, p->argv, ranlib_letters, ranlib_options, NULL);
}

/* The first word of an ar command is a key even without a dash. */
static int read_operand(struct parser *p)
{
	if (p->o->ranlib || optind != 2) {
		keep_operand(p, optind - 1);
		return 0;
	}
	const char *key = optarg;

	if (key_takes_value(key))
		optind++;
	return apply_key(p, key, p->argc > 2 ? p->argv[2] : NULL);
}

static int read_words(struct parser *p)
{
	for (int option = next_option(p); option != -1; option = next_option(p)) {
		int rc;

		if (option == '?' || option == ':')
			rc = refuse_option(p, option);
		else if (option == OPERAND)
			rc = read_operand(p);
		else if (p->o->ranlib)
			rc = apply_for_ranlib(p, option, optarg);
		else
			rc = apply(p, option, optarg);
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
		int rc = apply_key(p, key, key_takes_value(key) ? shift(o) : NULL);

		if (rc < 0)
			return rc;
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
	if (o->only_newer && o->said_deterministic && !o->real_attributes)
		return arfs_fail(p->err, EINVAL,
		                 "'u' needs dates, which 'D' leaves out: use 'U' instead");
	if (o->placing != PLACE_LAST) {
		o->position = shift(o);
		if (!o->position)
			return arfs_fail(p->err, EINVAL,
			                 "no member given for the position: 'a', 'b' and 'i' take "
			                 "its name before the archive's");
	}
	if (p->counted && read_instance(o, p->err) < 0)
		return error_result(p->err);
	if (!o->file_count)
		return arfs_fail(p->err, EINVAL, "no archive given: name it after the operation");
	if (o->operation != OP_INDEX)
		o->archive = shift(o);
	else if (!o->ranlib)
		o->file_count = 1;
	return 0;
}

int options_make_thin(struct options *o, struct arfs_error *err)
{
	/* For other tools a thin archive is a variant of the gnu format. */
	if (o->format == dialect_default())
		o->format = NULL;
	if (o->format && !(o->format->traits & DIALECT_THIN))
		return arfs_fail(err, EINVAL,
		                 "the %s format cannot be thin: leave out 'T', or use --format=gnu",
		                 o->format->name);
	if (o->compress)
		return arfs_fail(err, EINVAL, "'z' goes only with the llvm format");
	o->thin = true;
	return 0;
}

/* Decides what letters mean together.  GNU ar takes "qs" and "qS" for "r", and "ts" for "s". */
static int combine(struct options *o, struct arfs_error *err)
{
	if (o->index == INDEX_WISH_YES && (!o->operation || o->operation == OP_LIST))
		o->operation = OP_INDEX;
	if (o->index != INDEX_WISH_UNSAID && o->operation == OP_APPEND && !o->flatten)
		o->operation = OP_REPLACE;
	if (!o->operation)
		return arfs_fail(err, EINVAL,
		                 "no operation given: use one of d, m, p, q, r, s, t and x");
	o->full_paths |= o->recurse;
	if (o->thin || (o->format && (o->format->traits & DIALECT_THIN)))
		return options_make_thin(o, err);
	if (o->compress && o->format && !(o->format->traits & DIALECT_COMPRESSES))
		return arfs_fail(err, EINVAL, "'z' goes only with the llvm format");
	return 0;
}

int options_parse(struct options *o, struct strings *arguments, struct arfs_error *err)
{
	struct parser p = {
		.o = o, .argv = arguments->items, .argc = (int)arguments->count, .err = err
	};

	*o = (struct options){ .ranlib = strstr(text_basename(p.argv[0]), "ranlib"),
		               .instance = 1,
		               .files = p.argv + 1 };
	if (o->ranlib)
		o->index = INDEX_WISH_YES;
	if (read_words(&p) < 0 || read_late_keys(&p) < 0)
		return error_result(err);
	if (p.query) {
		o->operation = p.query;
		return 0;
	}
	if (combine(o, err) < 0)
		return error_result(err);
	if (o->operation != OP_SCRIPT)
		return read_operands(&p);
	if (o->file_count)
		return arfs_fail(err, EINVAL,
		                 "-M reads its script from standard input: use '-M <%s'",
		                 o->files[0]);
	return 0;
}
