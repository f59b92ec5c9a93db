/* edit.c: `arfs edit`: its options, and its steps from the open to the commit. */
#include "fs/cmd/arfs/command.h"

#include "core/base/text.h"
#include "fs/cmd/arfs/edit_run.h"
#include "fs/cmd/arfs/edit_signals.h"
#include "fs/cmd/arfs/output.h"
#include "fs/cmd/common/interrupt.h"
#include "fs/cmd/common/progress.h"
#include "fs/cmd/common/report.h"

#include <limits.h>
#include <sched.h>
#include <unistd.h>

#define KEPT_MESSAGE "what you typed is in %s"

struct session {
	struct edit_request request;
	struct run_plan plan;
	const char *default_words[8];
	struct arena arena;
	struct edit *edit;
	bool keeps_directory;
};

/* Sets *index to the place of the option's value among the choices, or to 0 if it was not given. */
static int read_choice(const struct request *request, int letter, const char *name,
                       const char *const choices[3], unsigned *index, struct arfs_error *err)
{
	const char *value = request_value(request, letter);

	for (*index = 0; *index < 3; ++*index)
		if (!value || strcmp(value, choices[*index]) == 0)
			return 0;
	return arfs_fail(err, EINVAL, "--%s=%s: expected %s, %s or %s", name, value, choices[0],
	                 choices[1], choices[2]);
}

static int read_jobs(const char *value, size_t *jobs, struct arfs_error *err)
{
	cpu_set_t cores;
	char *end;

	if (!value) {
		*jobs = sched_getaffinity(0, sizeof cores, &cores) == 0 ? (size_t)CPU_COUNT(&cores)
		                                                        : 1;
		return 0;
	}
	const long number = strtol(value, &end, 10);

	*jobs = (size_t)number;
	if (*end || number < 1 || number > INT_MAX)
		return arfs_fail(err, EINVAL, "--jobs=%s: expected a number, 1 or more", value);
	return 0;
}

/* PATH=USER:GROUP, PATH=USER or PATH=:GROUP. */
static int read_owner(struct arena *arena, const char *value, struct owner_change *change,
                      struct arfs_error *err)
{
	char *path = arena_copy(arena, value, strlen(value)), *group = strrchr(path, '=');

	if (!group || group == path || !group[1 + (group[1] == ':')])
		return arfs_fail(err, EINVAL, "--owner %s: expected PATH=USER:GROUP", value);
	*group++ = '\0';
	const char *user = strsep(&group, ":");

	*change =
	        (struct owner_change){ path, *user ? user : NULL, group && *group ? group : NULL };
	return 0;
}

static int read_owners(struct session *session, const struct request *request,
                       struct arfs_error *err)
{
	struct owner_change *owners =
	        arena_alloc(&session->arena, (request->option_count + 1) * sizeof *owners);

	session->request.owners = owners;
	for (size_t i = 0; i < request->option_count; i++)
		if (request->options[i].letter == 'O' &&
		    read_owner(&session->arena, request->options[i].value,
		               &owners[session->request.owner_count++], err) < 0)
			return error_result(err);
	return 0;
}

static const char *variable_or(const char *name, const char *otherwise)
{
	const char *value = getenv(name);

	return value && *value ? value : otherwise;
}

/* The editor's variable is a shell command, as it is for git.  The paths are only its arguments. */
static void plan_work_by_hand(struct session *session)
{
	static const char *const editor[] = {
		"/bin/sh", "-c",        "eval \"${VISUAL:-${EDITOR:-vi}}\" '\"$@\"'",
		"editor",  PLACEHOLDER, "+",
	};

	session->request.style = COMMAND_BY_HAND;
	session->plan =
	        (struct run_plan){ .words = session->default_words, .is_by_hand = true, .jobs = 1 };
	session->default_words[0] = variable_or("SHELL", "/bin/sh");
	if (!session->request.path_count)
		return;
	memcpy(session->default_words, editor, sizeof editor);
	session->plan.has_placeholder = true;
	session->plan.batch_at = COUNT_OF(editor) - 2;
}

static int read_command(struct session *session, const struct request *request,
                        struct arfs_error *err)
{
	const char *const *words = (const char *const *)request->operands + request->before_dashes;

	if (!request->before_dashes)
		return arfs_fail(err, EINVAL, "name the archive before the --");
	if (read_jobs(request_value(request, 'j'), &session->plan.jobs, err) < 0)
		return error_result(err);
	if (!*words) {
		plan_work_by_hand(session);
		return 0;
	}
	if (run_plan_read(&session->plan, words, err) < 0)
		return error_result(err);
	session->request.style = session->plan.has_placeholder ? COMMAND_PER_FILE : COMMAND_ONCE;
	return 0;
}

static int read_options(struct session *session, const struct request *request,
                        struct arfs_error *err)
{
	static const char *const index_modes[] = { "auto", "none", "rebuild" };
	static const char *const determinisms[] = { "auto", "yes", "no" };
	struct arfs_options *options = &session->request.options;
	unsigned index, determinism;

	session->request = (struct edit_request){
		.archive = request->operands[0],
		.paths = request->operands + 1,
		.path_count = request->before_dashes - 1,
		.flat = request_has(request, 'F'),
		.options = output_options(request->operands[0]),
		.is_interrupted = signals_are_pending,
		.on_open = interrupt_watch,
	};
	if (read_choice(request, 'i', "index", index_modes, &index, err) < 0 ||
	    read_choice(request, 'D', "deterministic", determinisms, &determinism, err) < 0 ||
	    read_owners(session, request, err) < 0)
		return error_result(err);
	options->index = index;
	options->deterministic = determinism;
	options->create = request_has(request, 'c');
	options->backup = request_has(request, 'b');
	options->reflink = request_has(request, 'r');
	return read_command(session, request, err);
}

static struct buf farewell;
static struct sigaction before_farewell[NSIG];

static void say_farewell(int number)
{
	(void)!write(STDERR_FILENO, farewell.data, farewell.size);
	sigaction(number, &before_farewell[number], NULL);
	raise(number);
}

/* Has a signal that ends the commit say where the person's work is. */
static void prepare_farewell(const char *directory)
{
	AUTO_FREE char *message = xasprintf("arfs: " KEPT_MESSAGE, directory);
	struct sigaction action = { .sa_handler = say_farewell };

	text_add_printable(&farewell, message);
	buf_add_text(&farewell, "\n");
	for (int number = 1; number < NSIG; number++)
		if (sigismember(signals_held(), number) == 1)
			sigaction(number, &action, &before_farewell[number]);
}

/* Has the person left anything that the archive does not have? */
static bool has_work_to_keep(struct session *session)
{
	struct arfs_error err;
	bool is_changed;

	return signals_are_pending() || edit_read_back(session->edit, &is_changed, &err) < 0 ||
	       is_changed;
}

/* Returns an exit code.  The progress line would mix with what a command prints. */
static int run_in_directory(struct session *session, struct arfs_error *err)
{
	progress_stop();
	if (session->plan.is_by_hand && !session->plan.has_placeholder && isatty(STDIN_FILENO))
		fprintf(stderr, "arfs: `exit 0` stores your changes, and `exit 1` does not\n");
	const int exit_code = run_commands(&session->plan, session->edit, err);

	if (exit_code && session->plan.is_by_hand)
		session->keeps_directory = has_work_to_keep(session);
	return exit_code;
}

/* A {} in a script is not replaced.  One that was meant to be leaves a file of that name. */
static int check_script_braces(const struct session *session, struct arfs_error *err)
{
	AUTO_FREE char *path = xasprintf("%s/" PLACEHOLDER, edit_directory(session->edit));

	if (!run_plan_has_script_braces(&session->plan) || access(path, F_OK) < 0)
		return 0;
	return arfs_fail(err, EINVAL, "the command has made a file named " PLACEHOLDER);
}

static int commit(struct session *session, struct arfs_error *err)
{
	bool is_changed;

	session->keeps_directory = session->plan.is_by_hand;
	progress_start("reading the changes");
	if (edit_read_back(session->edit, &is_changed, err) < 0)
		return error_result(err);
	if (session->keeps_directory)
		prepare_farewell(edit_directory(session->edit));
	progress_stop();
	progress_start("writing the archive");
	signals_release();
	const int rc = edit_commit(session->edit, err);

	signals_hold();
	session->keeps_directory &= rc < 0 && is_changed;
	return rc;
}

/* Returns an exit code, with `err` set unless that is 0. */
static int edit_and_commit(struct session *session, const char **at_fault, struct arfs_error *err)
{
	progress_start("unpacking");
	if (edit_open(&session->edit, &session->request, at_fault, err) < 0)
		return EXIT_FAILURE;
	signals_hold();
	if (edit_write_out(session->edit, err) < 0)
		return EXIT_FAILURE;
	int exit_code = run_in_directory(session, err);

	if (!exit_code && check_script_braces(session, err) < 0)
		exit_code = EXIT_FAILURE;
	if (!exit_code)
		return commit(session, err) < 0 ? EXIT_FAILURE : EXIT_SUCCESS;
	error_advise(err, "nothing was stored");
	if (!session->plan.has_placeholder && run_plan_has_script_braces(&session->plan))
		error_advise(
		        err,
		        "a {} inside a script is not replaced: use `sh -c '... \"$1\"' sh {}`");
	return exit_code;
}

static int run_session(struct session *session)
{
	const char *at_fault;
	struct arfs_error err;
	const int exit_code = edit_and_commit(session, &at_fault, &err);

	progress_stop();
	if (exit_code && err.code != EINTR)
		report_error(at_fault, &err);
	if (session->keeps_directory) {
		error_set(&err, ECANCELED, -1, KEPT_MESSAGE, edit_directory(session->edit));
		report_error(NULL, &err);
		buf_truncate(&farewell, 0);
	}
	edit_close(session->edit, session->keeps_directory);
	/* A signal that comes after the commit must not make it look undone. */
	if (exit_code)
		signals_release();
	return exit_code;
}

static int run_edit(const struct request *request)
{
	struct session session = { 0 };
	struct arfs_error err;
	int exit_code = EXIT_MISUSED;

	if (read_options(&session, request, &err) < 0)
		request_misused(request, "%s", err.msg);
	else if (request_format(request, 'f', &session.request.options.format))
		exit_code = run_session(&session);
	arena_free(&session.arena);
	return exit_code;
}

static const struct option options[] = {
	{ "jobs", required_argument, NULL, 'j' },
	{ "create", no_argument, NULL, 'c' },
	{ "format", required_argument, NULL, 'f' },
	{ "owner", required_argument, NULL, 'O' },
	{ "index", required_argument, NULL, 'i' },
	{ "deterministic", required_argument, NULL, 'D' },
	{ "flat", no_argument, NULL, 'F' },
	{ "backup", no_argument, NULL, 'b' },
	{ "reflink", no_argument, NULL, 'r' },
	{ 0 },
};

const struct command edit_command = {
	.name = "edit",
	.run = run_edit,
	.options = options,
	.short_options = "j:",
	.operands = 1,
	.takes_more = true,
	.lists_formats = true,
	.synopsis = "ARCHIVE [PATH...] [OPTIONS] [-- COMMAND...]",
	.summary = "Run a command on the members and store its changes, all or nothing",
	.details =
	        "The members, or a package's control/ and data/, are written to a scratch\n"
	        "directory; with PATHs, only those.  If COMMAND fails, the archive is "
	        "untouched.\n\n"
	        "  COMMAND {}     runs once for each PATH, which takes the place of {}.  With no\n"
	        "                 PATH, that is every object, or every file in a package's data/\n"
	        "  COMMAND {} +   the same, in batches\n"
	        "  COMMAND        runs once in the scratch directory; $ARFS_CWD names yours\n"
	        "  (none)         opens $VISUAL or $EDITOR on the PATHs, or else a shell\n\n"
	        "  -j, --jobs=N               run N commands at a time (default: one for each "
	        "core)\n"
	        "  --create                   let the archive, or a PATH, be new\n"
	        "  --format=F                 the dialect of a new archive\n"
	        "  --owner=PATH=USER:GROUP    give a file of a package these owners\n"
	        "  --index=auto|none|rebuild  keep the index up, drop it, or parse every member\n"
	        "  --deterministic=auto|yes|no  give written members date, uid and gid 0\n"
	        "  --flat                     use only the last component of each member's name\n"
	        "  --backup                   keep the archive as it was, as ARCHIVE.orig\n"
	        "  --reflink                  pad the index, so that XFS or Btrfs share blocks\n",
};
