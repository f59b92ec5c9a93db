/* The order of members is GNU ar's: ADDMOD and ADDLIB put theirs at the front, and an ADDLIB of a
 * whole library reverses it. */
#include "fs/cmd/ar/script.h"

#include "fs/cmd/ar/donor.h"
#include "fs/cmd/ar/extract.h"
#include "fs/cmd/ar/input.h"
#include "fs/cmd/ar/lookup.h"
#include "fs/cmd/ar/probe.h"
#include "fs/cmd/ar/show.h"
#include "fs/cmd/ar/statement.h"

#include <stdlib.h>
#include <strings.h>
#include <unistd.h>

struct script {
	struct options options;
	const struct options *given; /* `options` without the effect of a CREATETHIN */
	struct session session;
	/* The archive of a CREATE.  It is opened once its first files can tell the dialect. */
	char *to_create;
	bool ended;
	/* Of the statement being run. */
	char **names;
	size_t name_count;
	const struct strings *members;
};

typedef int action_fn(struct script *sc, struct arfs_error *err);
typedef int member_fn(struct script *sc, struct session *from, const struct entry *e,
                      struct arfs_error *err);

/* GNU ar drops such edits without a word. */
static void warn_if_unsaved(const struct script *sc)
{
	if (sc->session.changed)
		print_warning("%s is left as it was, since no SAVE follows its edits",
		              sc->session.path);
}

static void close_current(struct script *sc)
{
	session_close(&sc->session);
	free(sc->to_create);
	sc->to_create = NULL;
	sc->options.thin = sc->given->thin;
	sc->options.format = sc->given->format;
}

static int open_current(struct script *sc, const char *path, enum session_mode mode,
                        const struct dialect *guess, struct arfs_error *err)
{
	int rc = session_open(&sc->session, &sc->options, path, mode, guess, err);

	if (rc < 0) {
		error_prefix(err, "%s", path);
		session_close(&sc->session);
	}
	return rc;
}

static int need_current(struct script *sc, enum probe_depth depth, struct arfs_error *err)
{
	if (sc->session.archive)
		return 0;
	if (!sc->to_create)
		return arfs_fail(err, EINVAL, "no archive is open: start with CREATE or OPEN");
	return open_current(sc, sc->to_create, SESSION_OVERWRITE,
	                    probe_dialect(sc->names, sc->name_count, depth), err);
}

static int do_create(struct script *sc, struct arfs_error *err)
{
	(void)err;
	warn_if_unsaved(sc);
	close_current(sc);
	sc->to_create = xstrdup(sc->names[0]);
	return 0;
}

static int do_create_thin(struct script *sc, struct arfs_error *err)
{
	warn_if_unsaved(sc);
	close_current(sc);
	if (options_make_thin(&sc->options, err) < 0)
		return error_result(err);
	sc->to_create = xstrdup(sc->names[0]);
	return 0;
}

static int do_open(struct script *sc, struct arfs_error *err)
{
	warn_if_unsaved(sc);
	close_current(sc);
	return open_current(sc, sc->names[0], SESSION_EDIT, NULL, err);
}

static int do_save(struct script *sc, struct arfs_error *err)
{
	sc->session.changed = true;
	int rc = session_commit(&sc->session, err);

	if (rc < 0)
		error_prefix(err, "%s", sc->session.path);
	else
		close_current(sc);
	return rc;
}

/* Visits every member of each name, the last name first. */
static int each_named(struct script *sc, struct session *from, char *const *names, size_t count,
                      member_fn *visit, struct arfs_error *err)
{
	while (count--) {
		struct match *match = lookup_key(from, KEY_NAME, names[count]);

		if (!match)
			return arfs_fail(err, ESRCH, "no entry %s in %s", names[count], from->path);
		for (; match; match = match->next)
			if (match->entry->live && visit(sc, from, match->entry, err) < 0)
				return error_result(err);
	}
	return 0;
}

/* Visits the members in parentheses, or all. */
static int each_chosen(struct script *sc, struct session *from, member_fn *visit,
                       struct arfs_error *err)
{
	if (sc->members->count)
		return each_named(sc, from, sc->members->items, sc->members->count, visit, err);
	for_each_entry(e, from->slice)
		if (visit(sc, from, e, err) < 0)
			return error_result(err);
	return 0;
}

static int add(struct session *s, const struct member_copy *copy, const struct entry *after,
               struct arfs_error *err)
{
	const struct entry *added;
	int rc = input_add(s, copy, after, &added, err);

	if (rc >= 0)
		lookup_add(s, added);
	return rc;
}

/* Adds the gathered members from `first` to before `end`. */
static int add_gathered(struct script *sc, size_t first, size_t end, struct arfs_error *err)
{
	struct session *s = &sc->session;

	if (donor_prepare(s, first, end, err) < 0)
		return error_result(err);
	for (size_t i = first; i < end; i++) {
		const struct member_copy copy = donor_member(s, i);

		if (add(s, &copy, &s->slice->head, err) < 0)
			return inputs_blame(err, sc->names[0]);
	}
	return 0;
}

static int do_add_library(struct script *sc, struct arfs_error *err)
{
	struct donor *donor;

	if (need_current(sc, PROBE_MEMBERS_TOO, err) < 0 ||
	    donor_get(&sc->session, sc->names[0], &donor, err) < 0)
		return error_result(err);
	if (!sc->members->count)
		return add_gathered(sc, donor->first, donor->end, err);
	for (size_t i = sc->members->count; i--;) {
		const char *name = sc->members->items[i];
		const struct namesake *found = donor_find(&sc->session, donor, name);

		if (!found)
			return arfs_fail(err, ESRCH, "no entry %s in %s", name, sc->names[0]);
		for (; found; found = found->next)
			if (add_gathered(sc, found->member, found->member + 1, err) < 0)
				return error_result(err);
	}
	return 0;
}

static int do_add_files(struct script *sc, struct arfs_error *err)
{
	struct session *s = &sc->session;

	for (size_t i = sc->name_count; i--;) {
		AUTO_COPY struct member_copy copy = { 0 };

		if (input_from_file(s, sc->names[i], &copy, err) < 0 ||
		    add(s, &copy, &s->slice->head, err) < 0)
			return error_result(err);
	}
	return 0;
}

static int replace_file(struct session *s, const char *path, struct arfs_error *err)
{
	const struct entry *old = lookup_argument(s, path, KEY_NAME, 1), *e = old;
	AUTO_COPY struct member_copy copy = { 0 };
	int rc = input_from_file(s, path, &copy, err);

	if (rc < 0)
		return rc;
	if (!old) {
		print_warning("no entry %s in %s, so it is added", path, s->path);
		return add(s, &copy, NULL, err);
	}
	rc = input_replace(s, &copy, &e, err);
	if (rc >= 0 && e != old)
		lookup_add(s, e);
	return rc;
}

static int do_replace(struct script *sc, struct arfs_error *err)
{
	for (size_t i = sc->name_count; i--;)
		if (replace_file(&sc->session, sc->names[i], err) < 0)
			return error_result(err);
	return 0;
}

static int remove_member(struct script *sc, struct session *from, const struct entry *e,
                         struct arfs_error *err)
{
	(void)sc;
	return session_remove(from, e, err);
}

static int do_delete(struct script *sc, struct arfs_error *err)
{
	return each_named(sc, &sc->session, sc->names, sc->name_count, remove_member, err);
}

static int do_clear(struct script *sc, struct arfs_error *err)
{
	struct slice *slice = sc->session.slice;

	/* Counting spares a walk over what earlier lines have removed. */
	for (const struct entry *e = &slice->head; slice->count;) {
		e = slice_next(slice, e);
		if (session_remove(&sc->session, e, err) < 0)
			return error_result(err);
	}
	return 0;
}

static int extract_one(struct script *sc, struct session *from, const struct entry *e,
                       struct arfs_error *err)
{
	AUTO_EXTRACTOR struct extractor x = EXTRACTOR_INIT;
	int rc = extract_begin(&x, from, err);

	(void)sc;
	if (rc == 0)
		rc = extract_member(&x, from, e, err);
	return rc < 0 ? rc : extract_finish(&x, err);
}

static int do_extract(struct script *sc, struct arfs_error *err)
{
	return each_named(sc, &sc->session, sc->names, sc->name_count, extract_one, err);
}

static int list_member(struct script *sc, struct session *from, const struct entry *e,
                       struct arfs_error *err)
{
	/* LIST is always long, and DIRECTORY only after VERBOSE. */
	bool is_long = from == &sc->session || sc->options.verbose;

	return show_line(from, e, is_long ? LISTING_LONG : LISTING_SHORT, err);
}

static int do_list(struct script *sc, struct arfs_error *err)
{
	fputs("Current open archive is ", stdout);
	print_name(sc->session.path);
	putchar('\n');
	return each_chosen(sc, &sc->session, list_member, err);
}

static int do_directory(struct script *sc, struct arfs_error *err)
{
	AUTO_SESSION struct session listed = { 0 };
	int rc = session_open(&listed, &sc->options, sc->names[0], SESSION_READ, NULL, err);

	if (rc < 0) {
		error_prefix(err, "%s", sc->names[0]);
		return rc;
	}
	if (sc->name_count > 1 && print_divert(sc->names[1], err) < 0)
		return error_result(err);
	rc = each_chosen(sc, &listed, list_member, err);
	if (print_restore(err) < 0)
		return error_result(err);
	return rc;
}

static int do_verbose(struct script *sc, struct arfs_error *err)
{
	(void)err;
	sc->options.verbose = !sc->options.verbose;
	return 0;
}

static int do_end(struct script *sc, struct arfs_error *err)
{
	(void)err;
	sc->ended = true;
	return 0;
}

enum command_flag {
	TAKES_MEMBERS = 1 << 0, /* names in parentheses */
	NEEDS_CURRENT = 1 << 1, /* an open archive */
};

static const struct script_command {
	const char *keyword;
	action_fn *run;
	size_t least, most; /* names */
	unsigned flags;     /* enum command_flag */
} commands[] = {
	{ "ADDLIB", do_add_library, 1, 1, TAKES_MEMBERS },
	{ "ADDMOD", do_add_files, 1, SIZE_MAX, NEEDS_CURRENT },
	{ "CLEAR", do_clear, 0, 0, NEEDS_CURRENT },
	{ "CREATE", do_create, 1, 1, 0 },
	{ "CREATETHIN", do_create_thin, 1, 1, 0 },
	{ "DELETE", do_delete, 1, SIZE_MAX, NEEDS_CURRENT },
	{ "DIRECTORY", do_directory, 1, 2, TAKES_MEMBERS },
	{ "END", do_end, 0, 0, 0 },
	{ "EXTRACT", do_extract, 1, SIZE_MAX, NEEDS_CURRENT },
	{ "LIST", do_list, 0, 0, NEEDS_CURRENT },
	{ "OPEN", do_open, 1, 1, 0 },
	{ "REPLACE", do_replace, 1, SIZE_MAX, NEEDS_CURRENT },
	{ "SAVE", do_save, 0, 0, NEEDS_CURRENT },
	{ "VERBOSE", do_verbose, 0, 0, 0 },
};

static int refuse_unknown(const char *keyword, struct arfs_error *err)
{
	AUTO_BUF struct buf names = { 0 };

	for (const struct script_command *c = commands; c < commands + COUNT_OF(commands); c++)
		buf_printf(&names, " %s", c->keyword);
	return arfs_fail(err, EINVAL, "unknown command '%s'; there are:%s", keyword,
	                 buf_text(&names));
}

static int execute(struct script *sc, const struct statement *st, struct arfs_error *err)
{
	const char *keyword = st->words.items[0];

	sc->names = st->words.items + 1;
	sc->name_count = st->words.count - 1;
	sc->members = &st->members;
	for (const struct script_command *c = commands; c < commands + COUNT_OF(commands); c++) {
		if (strcasecmp(c->keyword, keyword) != 0)
			continue;
		if (sc->name_count < c->least || sc->name_count > c->most ||
		    (st->members.count && !(c->flags & TAKES_MEMBERS)))
			return arfs_fail(err, EINVAL, "wrong arguments for %s; see arfs-ar(1)",
			                 c->keyword);
		if ((c->flags & NEEDS_CURRENT) && need_current(sc, PROBE_FILES, err) < 0)
			return error_result(err);
		return c->run(sc, err);
	}
	return refuse_unknown(keyword, err);
}

enum exit_status script_run(const struct options *o)
{
	struct script sc = { .options = *o, .given = o };
	bool interactive = isatty(STDIN_FILENO);
	enum exit_status status = STATUS_OK;
	size_t line = 0;

	while (!sc.ended && status == STATUS_OK) {
		AUTO_STATEMENT struct statement st = { 0 };
		struct arfs_error err;

		if (interactive) {
			fputs("AR >", stdout);
			fflush(stdout);
		}
		int rc = statement_read(&st, stdin, &line, &err);

		sc.ended = feof(stdin) || ferror(stdin);
		if (rc == 0 && st.words.count)
			rc = execute(&sc, &st, &err);
		if (rc < 0) {
			AUTO_FREE char *where = xasprintf("line %zu", line);
			enum exit_status failure = print_error(where, &err);

			if (!interactive)
				status = failure;
		}
	}
	if (status == STATUS_OK)
		warn_if_unsaved(&sc);
	close_current(&sc);
	return status;
}
