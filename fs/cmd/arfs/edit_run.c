#include "fs/cmd/arfs/edit_run.h"

#include "core/base/io.h"
#include "core/base/strings.h"
#include "fs/cmd/arfs/edit_signals.h"

#include <assert.h>
#include <fcntl.h>
#include <poll.h>
#include <spawn.h>
#include <stdlib.h>
#include <sys/signalfd.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
	EXIT_CANNOT_RUN = 126,
	EXIT_NOT_FOUND = 127,
	EXIT_SIGNAL_BASE = 128,
	GRACE_MILLISECONDS = 2000, /* between a signal and SIGKILL */
	GATHER_MILLISECONDS = 2,
	MOST_ARGUMENT_BYTES = 1 << 20,
};

struct child {
	pid_t pid;
	size_t first, count; /* its operands */
};

struct runner {
	const struct run_plan *plan;
	struct edit_session *edit;
	const struct edit_operands *operands;
	const char *callers_directory;
	struct child *children;
	size_t running, capacity;
	size_t next;      /* operand */
	bool has_started; /* a command that takes no operands */
	int signals;      /* a signalfd */
	int signal;       /* that has interrupted us, or 0 */
	double deadline;  /* for the children to end after it */
	int exit_code;
	struct arfs_error *err;
};

static bool is_script(const char *word)
{
	return strpbrk(word, " \t\n");
}

static bool has_placeholder(const char *word)
{
	return strstr(word, PLACEHOLDER) && !is_script(word);
}

int run_plan_read(struct run_plan *plan, const char *const *words, struct arfs_error *err)
{
	size_t placeholders = 0;

	plan->words = words;
	for (size_t i = 0; words[i]; i++) {
		placeholders += has_placeholder(words[i]);
		if (i && strcmp(words[i], PLACEHOLDER) == 0 && words[i + 1] &&
		    strcmp(words[i + 1], "+") == 0)
			plan->batch_at = i;
	}
	plan->has_placeholder = placeholders > 0;
	if (plan->batch_at && placeholders > 1)
		return arfs_fail(err, EINVAL, "a command with `{} +` can have no other {}");
	return 0;
}

bool run_plan_has_script_braces(const struct run_plan *plan)
{
	for (const char *const *word = plan->words; *word; word++)
		if (strstr(*word, PLACEHOLDER) && is_script(*word))
			return true;
	return false;
}

static void add_substituted(struct strings *arguments, const char *word, const char *operand)
{
	AUTO_BUF struct buf text = { 0 };

	for (const char *at; (at = strstr(word, PLACEHOLDER)); word = at + strlen(PLACEHOLDER)) {
		buf_add(&text, word, (size_t)(at - word));
		buf_add_text(&text, operand);
	}
	buf_add_text(&text, word);
	strings_add(arguments, buf_text(&text));
}

static void add_arguments(struct strings *arguments, const struct runner *runner,
                          const struct child *child)
{
	const struct run_plan *plan = runner->plan;
	const char *const *operands = runner->operands->paths + child->first;

	for (size_t i = 0; plan->words[i]; i++) {
		if (i && i == plan->batch_at) {
			for (size_t k = 0; k < child->count; k++)
				strings_add(arguments, operands[k]);
			i++;
		} else if (plan->has_placeholder && has_placeholder(plan->words[i])) {
			add_substituted(arguments, plan->words[i], operands[0]);
		} else {
			strings_add(arguments, plan->words[i]);
		}
	}
}

static char *make_absolute(const struct runner *runner, const char *path)
{
	return *path == '/' ? xstrdup(path) : xasprintf("%s/%s", runner->callers_directory, path);
}

/* Searches PATH from the caller's directory.  A search from the scratch directory could run a
 * member. Returns NULL if there is no such program. */
static char *find_program(const struct runner *runner, const char *name)
{
	AUTO_FREE char *places = xstrdup(getenv("PATH") ? getenv("PATH") : "/usr/bin:/bin");
	struct stat st;

	if (strchr(name, '/'))
		return make_absolute(runner, name);
	for (char *rest = places; rest;) {
		const char *place = strsep(&rest, ":");
		AUTO_FREE char *path = xasprintf("%s/%s", *place ? place : ".", name);

		if (access(path, X_OK) == 0 && stat(path, &st) == 0 && !S_ISDIR(st.st_mode))
			return make_absolute(runner, path);
	}
	return NULL;
}

/* Returns an errno.  As for execvp(), a file with no #! line is a shell script. */
static int spawn(pid_t *pid, char *program, const struct strings *arguments)
{
	static char shell[] = "/bin/sh";
	AUTO_FREE char **argv = xcalloc(arguments->count + 2, sizeof(char *));
	posix_spawnattr_t attributes;

	memcpy(argv + 1, arguments->items, arguments->count * sizeof(char *));
	posix_spawnattr_init(&attributes);
	posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSIGMASK);
	posix_spawnattr_setsigmask(&attributes, signals_callers_mask());
	int code = posix_spawn(pid, program, NULL, &attributes, argv + 1, environ);

	if (code == ENOEXEC) {
		argv[0] = shell;
		argv[1] = program;
		code = posix_spawn(pid, shell, NULL, &attributes, argv, environ);
	}
	posix_spawnattr_destroy(&attributes);
	return code;
}

/* glibc 2.28 cannot have posix_spawn() change directory. */
static int spawn_inside(pid_t *pid, char *program, const struct strings *arguments,
                        const char *directory)
{
	AUTO_CLOSE int back = open(".", O_PATH | O_CLOEXEC);

	if (chdir(directory) < 0)
		return errno;
	setenv("PWD", directory, 1);
	const int code = spawn(pid, program, arguments);

	(void)!fchdir(back);
	return code;
}

static void start_child(struct runner *runner, struct child child)
{
	AUTO_STRINGS struct strings arguments = { 0 };

	add_arguments(&arguments, runner, &child);
	assert(arguments.items);
	AUTO_FREE char *program = find_program(runner, arguments.items[0]);

	if (!program)
		errno = ENOENT;
	else if (runner->plan->has_placeholder)
		errno = spawn(&child.pid, program, &arguments);
	else
		errno = spawn_inside(&child.pid, program, &arguments, edit_directory(runner->edit));
	if (errno) {
		runner->exit_code = errno == ENOENT ? EXIT_NOT_FOUND : EXIT_CANNOT_RUN;
		error_set_errno(runner->err, "cannot run %s", arguments.items[0]);
		return;
	}
	runner->children =
	        array_grow(runner->children, runner->running, &runner->capacity, sizeof child);
	runner->children[runner->running++] = child;
}

/* How many operands the next command takes: an equal share, if that many fit on a command line. */
static size_t batch_size(const struct runner *runner)
{
	const struct edit_operands *operands = runner->operands;
	const size_t jobs = runner->plan->jobs;
	const size_t end = runner->next < operands->distinct
	                           ? min_u64(runner->next + (operands->distinct + jobs - 1) / jobs,
	                                     operands->distinct)
	                           : operands->count;
	const size_t room = min_u64((uint64_t)sysconf(_SC_ARG_MAX) / 2, MOST_ARGUMENT_BYTES);
	size_t count = 0;

	if (!runner->plan->batch_at)
		return runner->plan->has_placeholder;
	for (size_t bytes = 0; runner->next + count < end && bytes < room; count++)
		bytes += strlen(operands->paths[runner->next + count]) + 1 + sizeof(char *);
	return count;
}

static bool may_start(const struct runner *runner)
{
	if (runner->exit_code || runner->signal)
		return false;
	if (!runner->plan->has_placeholder)
		return !runner->has_started;
	if (runner->next >= runner->operands->distinct)
		return runner->next < runner->operands->count && !runner->running;
	return runner->running < runner->plan->jobs;
}

static void note_failure(struct runner *runner, const struct child *child, int status)
{
	const struct run_plan *plan = runner->plan;
	const char *who = plan->words[0];

	if (plan->is_by_hand)
		who = plan->has_placeholder ? "the editor" : "the shell";
	if (WIFSIGNALED(status)) {
		runner->exit_code = EXIT_SIGNAL_BASE + WTERMSIG(status);
		error_set(runner->err, ECANCELED, -1, "%s was ended by a signal (%s)", who,
		          strsignal(WTERMSIG(status)));
	} else {
		runner->exit_code = WEXITSTATUS(status);
		error_set(runner->err, ECANCELED, -1, "%s exited with %d", who, runner->exit_code);
	}
	if (child->count != 1)
		return;
	const char *path =
	        runner->operands->paths[child->first] + strlen(edit_directory(runner->edit));

	error_prefix(runner->err, "%s", *path ? path + 1 : ".");
}

static void reap_children(struct runner *runner)
{
	for (size_t i = runner->running; i-- > 0;) {
		int status;

		if (waitpid(runner->children[i].pid, &status, WNOHANG) <= 0)
			continue;
		if (status && !runner->exit_code)
			note_failure(runner, &runner->children[i], status);
		runner->children[i] = runner->children[--runner->running];
	}
}

static void signal_children(const struct runner *runner, int number)
{
	for (size_t i = 0; i < runner->running; i++)
		kill(runner->children[i].pid, number);
}

/* The terminal sends its signals to the children itself, and Ctrl-C in an editor is the editor's.
 * An editor that is hung up on saves its buffers, and a shell ignores all else. */
static void take_signal(struct runner *runner, const struct signalfd_siginfo *info)
{
	const int number = (int)info->ssi_signo;
	const bool is_typed =
	        info->ssi_code == SI_KERNEL && (number == SIGINT || number == SIGQUIT);

	if (number == SIGIO)
		arfs_admit_writer(edit_archive(runner->edit));
	if (!sigismember(signals_held(), number) || runner->signal ||
	    (is_typed && runner->plan->is_by_hand))
		return;
	runner->signal = number;
	runner->deadline = io_now() + GRACE_MILLISECONDS / 1e3;
	if (!is_typed)
		signal_children(runner, runner->plan->is_by_hand ? SIGHUP : number);
}

static void wait_for_news(struct runner *runner)
{
	struct pollfd watched[] = { { runner->signals, POLLIN, 0 },
		                    { edit_descriptor(runner->edit), POLLIN, 0 } };
	const double left = runner->deadline - io_now();
	struct signalfd_siginfo info;

	if (runner->signal && left <= 0) {
		/* An editor may have more to save, and its directory stays. */
		if (runner->plan->is_by_hand) {
			runner->running = 0;
			return;
		}
		signal_children(runner, SIGKILL);
	}
	poll(watched, COUNT_OF(watched), runner->signal && left > 0 ? (int)(left * 1e3) + 1 : -1);
	/* A tool that works through many files would wake this process at each of its writes. */
	if (!watched[0].revents && runner->operands->count > runner->plan->jobs &&
	    runner->plan->has_placeholder)
		poll(watched, 1, GATHER_MILLISECONDS);
	while (watched[0].revents && read(runner->signals, &info, sizeof info) > 0)
		take_signal(runner, &info);
	edit_take_steps(runner->edit);
	if (watched[0].revents)
		reap_children(runner);
}

static void run_all(struct runner *runner)
{
	const struct progress *progress = &arfs_options(edit_archive(runner->edit))->progress;

	for (;;) {
		while (may_start(runner)) {
			const size_t count = batch_size(runner);

			start_child(runner,
			            (struct child){ .first = runner->next, .count = count });
			runner->has_started = true;
			if (!runner->plan->batch_at)
				progress->report(progress->context, runner->next,
				                 runner->operands->count);
			runner->next += count;
		}
		if (!runner->running)
			return;
		wait_for_news(runner);
	}
}

int run_commands(const struct run_plan *plan, struct edit_session *edit, struct arfs_error *err)
{
	AUTO_FREE char *callers_directory = get_current_dir_name();
	sigset_t awaited = *signals_held();

	if (!callers_directory) {
		error_set_errno(err, "cannot find the current directory");
		return EXIT_FAILURE;
	}
	setenv("ARFS_CWD", callers_directory, 1);
	signal(SIGCHLD, SIG_DFL);
	sigaddset(&awaited, SIGCHLD);
	sigaddset(&awaited, SIGIO);
	AUTO_CLOSE int signals = signalfd(-1, &awaited, SFD_NONBLOCK | SFD_CLOEXEC);
	struct runner runner = {
		plan, edit, edit_operands(edit), callers_directory, .signals = signals, .err = err
	};

	if (signals < 0) {
		error_set_errno(err, "cannot wait for signals");
		return EXIT_FAILURE;
	}
	run_all(&runner);
	free(runner.children);
	if (!runner.signal)
		return runner.exit_code;
	kill(getpid(), runner.signal);
	error_set(err, EINTR, -1, "interrupted");
	return EXIT_SIGNAL_BASE + runner.signal;
}
