/* edit.c: `arfs edit`: its options, and its steps from the open to the commit. */
#include "fs/cmd/arfs/command.h"

#include "fs/cmd/arfs/diff.h"
#include "fs/cmd/arfs/edit_run.h"
#include "fs/cmd/arfs/edit_signals.h"
#include "fs/cmd/arfs/output.h"
#include "fs/cmd/common/progress.h"
#include "fs/cmd/common/report.h"

#include <limits.h>
#include <sched.h>
#include <unistd.h>

enum {
	MANY_OPERANDS = 20
};

struct editing {
	struct edit_request request;
	struct run_plan plan;
	const char *default_words[8];
	struct arena arena;
	struct edit_session *edit;
	bool force, as_json, keeps_directory;
};

/* Sets *index to the place of the option's value among the choices, or to 0 if it was not given. */
static int read_choice(const struct invocation *call, int letter, const char *name,
                       const char *const choices[3], unsigned *index, struct arfs_error *err)
{
	const char *value = invocation_value(call, letter);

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

static int read_owners(struct editing *editing, const struct invocation *call,
                       struct arfs_error *err)
{
	struct owner_change *owners =
	        arena_alloc(&editing->arena, (call->option_count + 1) * sizeof *owners);

	editing->request.owners = owners;
	for (size_t i = 0; i < call->option_count; i++)
		if (call->options[i].letter == 'O' &&
		    read_owner(&editing->arena, call->options[i].value,
		               &owners[editing->request.owner_count++], err) < 0)
			return error_result(err);
	return 0;
}

static const char *variable_or(const char *name, const char *otherwise)
{
	const char *value = getenv(name);

	return value && *value ? value : otherwise;
}

/* The editor's variable is a shell command, as it is for git.  The paths are only its arguments. */
static void plan_work_by_hand(struct editing *editing)
{
	static const char *const editor[] = {
		"/bin/sh", "-c",        "eval \"${VISUAL:-${EDITOR:-vi}}\" '\"$@\"'",
		"editor",  PLACEHOLDER, "+",
	};

	editing->request.style = COMMAND_BY_HAND;
	editing->plan =
	        (struct run_plan){ .words = editing->default_words, .is_by_hand = true, .jobs = 1 };
	editing->default_words[0] = variable_or("SHELL", "/bin/sh");
	if (!editing->request.path_count)
		return;
	memcpy(editing->default_words, editor, sizeof editor);
	editing->plan.has_placeholder = true;
	editing->plan.batch_at = COUNT_OF(editor) - 2;
}

static int read_command(struct editing *editing, const struct invocation *call,
                        struct arfs_error *err)
{
	const char *const *words = (const char *const *)call->operands + call->before_dashes;

	if (!call->before_dashes)
		return arfs_fail(err, EINVAL, "name the archive before the --");
	for (size_t i = 1; i < call->before_dashes; i++)
		if (!*words && strcmp(call->operands[i], PLACEHOLDER) == 0)
			return arfs_fail(err, EINVAL, "put -- before the command");
	if (read_jobs(invocation_value(call, 'j'), &editing->plan.jobs, err) < 0)
		return error_result(err);
	if (!*words) {
		plan_work_by_hand(editing);
		return 0;
	}
	if (run_plan_read(&editing->plan, words, err) < 0)
		return error_result(err);
	editing->request.style = editing->plan.has_placeholder ? COMMAND_PER_FILE : COMMAND_ONCE;
	return 0;
}

static int read_compression(struct edit_request *request, const char *name, struct arfs_error *err)
{
	if (name && !codec_named(name, &request->codec))
		return arfs_fail(
		        err, EINVAL,
		        "--compress=%s: a package takes xz, gzip, zstd or none, and the members "
		        "of the llvm dialect bzip2",
		        name);
	request->options.compress = request->codec == &codec_bzip2;
	request->recompress = name && !request->options.compress;
	return 0;
}

static int read_options(struct editing *editing, const struct invocation *call,
                        struct arfs_error *err)
{
	static const char *const index_modes[] = { "auto", "none", "rebuild" };
	static const char *const determinisms[] = { "auto", "yes", "no" };
	struct arfs_options *options = &editing->request.options;
	unsigned index, determinism;

	editing->request = (struct edit_request){
		.archive = call->operands[0],
		.paths = call->operands + 1,
		.path_count = call->before_dashes - 1,
		.output = invocation_value(call, 'o'),
		.flat = invocation_has(call, 'F'),
		.dry_run = invocation_has(call, 'n'),
		.options = output_options(call->operands[0]),
	};
	if (read_choice(call, 'i', "index", index_modes, &index, err) < 0 ||
	    read_choice(call, 'D', "deterministic", determinisms, &determinism, err) < 0 ||
	    read_compression(&editing->request, invocation_value(call, 'z'), err) < 0 ||
	    read_owners(editing, call, err) < 0)
		return error_result(err);
	options->progress.cancelled = signals_are_pending;
	options->index = index;
	options->deterministic = determinism;
	options->create = invocation_has(call, 'c');
	options->backup = invocation_has(call, 'b');
	options->reflink = invocation_has(call, 'r');
	editing->force = invocation_has(call, 'y');
	editing->as_json = invocation_has(call, 'J');
	if (editing->as_json && !editing->request.dry_run)
		return arfs_fail(err, EINVAL, "--json is for the comparison that --dry-run prints");
	return read_command(editing, call, err);
}

/* Has the person left anything that the archive does not have? */
static bool has_work_to_keep(struct editing *editing)
{
	struct arfs_error err;
	bool is_changed;

	return signals_are_pending(NULL) || edit_read_back(editing->edit, &is_changed, &err) < 0 ||
	       is_changed;
}

/* A {} in a script is not replaced.  One that was meant to be leaves a file of that name. */
static int check_script_braces(const struct editing *editing, struct arfs_error *err)
{
	AUTO_FREE char *path = xasprintf("%s/" PLACEHOLDER, edit_directory(editing->edit));

	if (!run_plan_has_script_braces(&editing->plan) || access(path, F_OK) < 0)
		return 0;
	return arfs_fail(err, EINVAL, "the command has made a file named " PLACEHOLDER);
}

/* Returns an exit code.  The progress line shows only for many commands: it would get in the way of
 * one that asks questions. */
static int run_in_directory(struct editing *editing, struct arfs_error *err)
{
	const struct run_plan *plan = &editing->plan;

	progress_stop();
	if (!plan->is_by_hand && plan->has_placeholder &&
	    edit_operands(editing->edit)->count >= MANY_OPERANDS)
		progress_start("running the command");
	if (plan->is_by_hand && !plan->has_placeholder && isatty(STDIN_FILENO))
		fputs("arfs: `exit 0` stores your changes, and `exit 1` does not\n", stderr);
	int exit_code = run_commands(plan, editing->edit, err);

	progress_stop();
	if (!exit_code && check_script_braces(editing, err) < 0)
		exit_code = EXIT_FAILURE;
	if (!exit_code)
		return EXIT_SUCCESS;
	editing->keeps_directory = plan->is_by_hand && has_work_to_keep(editing);
	error_advise(err, "nothing was stored");
	if (!plan->has_placeholder && run_plan_has_script_braces(plan))
		error_advise(
		        err,
		        "a {} inside a script is not replaced: use `sh -c '... \"$1\"' sh {}`");
	return exit_code;
}

/* It ends as the real run would, but prints the comparison even where that would be refused. */
static int finish_dry_run(const struct editing *editing, int commit_result, struct arfs_error *err)
{
	const struct edit_request *request = &editing->request;
	struct arfs *const archives[] = { edit_input(editing->edit), edit_archive(editing->edit) };
	const char *const labels[] = { request->archive,
		                       request->output ? request->output : request->archive };
	struct arfs_error again;

	if (commit_result < 0 &&
	    (commit_result != -EBADMSG || edit_commit(editing->edit, true, &again) < 0))
		return commit_result;
	if (diff_print(archives, labels, editing->as_json) == DIFF_TROUBLE)
		return arfs_fail(err, EIO, "the comparison is incomplete");
	return commit_result;
}

static int store_changes(struct editing *editing, struct arfs_error *err)
{
	bool is_changed;

	editing->keeps_directory = editing->plan.is_by_hand;
	progress_start("storing the changes");
	if (edit_read_back(editing->edit, &is_changed, err) < 0) {
		error_advise(err, "nothing was stored");
		return error_result(err);
	}
	/* An editor that has gone into the background must not seem to have been heard. */
	if (editing->plan.is_by_hand && editing->plan.has_placeholder && !is_changed)
		notify(&editing->request.options.notifier,
		       "the editor has ended with nothing changed");
	const int rc = edit_commit(editing->edit, editing->force, err);

	editing->keeps_directory &= is_changed && (rc < 0 || editing->request.dry_run);
	if (rc == -EBADMSG && !editing->force)
		error_prefix(
		        err,
		        "nothing was stored, since the result has an error (--force stores it)");
	return editing->request.dry_run ? finish_dry_run(editing, rc, err) : rc;
}

/* Returns an exit code, with `err` set unless that is 0. */
static int edit_and_commit(struct editing *editing, const char **at_fault, struct arfs_error *err)
{
	progress_start("unpacking");
	/* Only a dry run has a scratch directory this early.  It also has no lock to wait for. */
	if (editing->request.dry_run)
		signals_hold();
	if (edit_open(&editing->edit, &editing->request, at_fault, err) < 0)
		return EXIT_FAILURE;
	signals_hold();
	if (edit_write_out(editing->edit, err) < 0)
		return EXIT_FAILURE;
	const int exit_code = run_in_directory(editing, err);

	if (exit_code)
		return exit_code;
	return store_changes(editing, err) < 0 ? EXIT_FAILURE : EXIT_SUCCESS;
}

static int edit_and_report(struct editing *editing)
{
	const char *at_fault;
	struct arfs_error err;
	const int exit_code = edit_and_commit(editing, &at_fault, &err);

	progress_stop();
	if (exit_code && !signals_are_pending(NULL))
		report_error(at_fault, &err);
	if (editing->keeps_directory) {
		error_set(&err, ECANCELED, -1, "what you typed is in %s",
		          edit_directory(editing->edit));
		report_error(NULL, &err);
	}
	edit_close(editing->edit, editing->keeps_directory);
	/* A signal that comes after the commit must not make it look undone. */
	if (exit_code || editing->request.dry_run)
		signals_release();
	return exit_code;
}

static int run_edit(const struct invocation *call)
{
	struct editing editing = { 0 };
	struct arfs_error err;
	int exit_code = EXIT_MISUSED;

	if (read_options(&editing, call, &err) < 0)
		invocation_misused(call, "%s", err.msg);
	else if (invocation_format(call, 'f', &editing.request.options.format))
		exit_code = edit_and_report(&editing);
	arena_free(&editing.arena);
	return exit_code;
}

static const struct option options[] = {
	{ "jobs", required_argument, NULL, 'j' },
	{ "output", required_argument, NULL, 'o' },
	{ "dry-run", no_argument, NULL, 'n' },
	{ "json", no_argument, NULL, 'J' },
	{ "force", no_argument, NULL, 'y' },
	{ "compress", required_argument, NULL, 'z' },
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
	.short_options = "j:o:n",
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
	        "  -j, --jobs=N             run N commands at a time (default: one a core)\n"
	        "  -o, --output=FILE        write the result there, and leave ARCHIVE alone\n"
	        "  -n, --dry-run            write nothing, and print what `arfs diff` would\n"
	        "  --json                   print that as JSON\n"
	        "  --force                  store it even if `arfs check` finds a new error\n"
	        "  --compress=C             xz, gzip, zstd or none for a package; bzip2 for llvm\n"
	        "  --create                 let the archive, or a PATH, be new\n"
	        "  --format=F               the dialect of a new archive\n"
	        "  --owner=PATH=USER:GROUP  give a file of a package these owners\n"
	        "  --index=I                auto, none to drop it, or rebuild to parse all\n"
	        "  --deterministic=D        auto, yes or no: write no dates and no owners\n"
	        "  --flat                   use only the last component of each member's name\n"
	        "  --backup                 keep the archive as it was, as ARCHIVE.orig\n"
	        "  --reflink                pad the index, so that XFS or Btrfs share blocks\n",
};
