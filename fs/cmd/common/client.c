#include "fs/cmd/common/client.h"

#include "core/base/io.h"
#include "fs/cmd/common/locate.h"
#include "fs/cmd/common/progress.h"
#include "fs/cmd/common/report.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

static int fail_to_reach(struct arfs_error *err)
{
	if (errno == ENOTTY)
		return arfs_fail(
		        err, EPROTO,
		        "another version of arfs serves it: unmount it and mount it again");
	if (errno != ENOTCONN && errno != ECONNABORTED)
		return arfs_fail_errno(err, "cannot reach the mount");
	return arfs_fail(
	        err, ENOTCONN,
	        "its daemon has ended: unmount it, then mount it again or run `arfs recover`");
}

static int converse(const char *point, struct control_message *m, struct buf *answer,
                    struct arfs_error *err)
{
	AUTO_CLOSE int fd = open(point, O_RDONLY | O_DIRECTORY | O_CLOEXEC);

	if (fd < 0)
		return fail_to_reach(err);
	/* Syncing the directory commits in every version. */
	if (ioctl(fd, CONTROL_IOCTL, m) < 0)
		return errno == ENOTTY && m->request == CONTROL_COMMIT && fsync(fd) == 0
		               ? 0
		               : fail_to_reach(err);
	const int code = (int)m->code;

	while (m->size >= sizeof m->text) {
		buf_add(answer, m->text, sizeof m->text);
		m->request = CONTROL_MORE;
		if (ioctl(fd, CONTROL_IOCTL, m) < 0)
			return fail_to_reach(err);
	}
	buf_add(answer, m->text, m->size);
	if (!code)
		return 0;
	const char *why = client_find_field(answer, "error");

	return arfs_fail(err, code, "%s", why ? why : strerror(code));
}

/* In a child: writes a struct arfs_error, whose code is 0 for success, and then the answer. */
static _Noreturn void converse_as_owner(const struct mount_info *mount,
                                        struct control_message *request, int to_parent)
{
	FILE *channel = fdopen(to_parent, "w");
	struct arfs_error err = { 0 };
	struct buf answer = { 0 };

	if (!channel)
		_exit(EXIT_FAILURE);
	if (setresgid(mount->gid, mount->gid, mount->gid) < 0 ||
	    setresuid(mount->uid, mount->uid, mount->uid) < 0)
		error_set_errno(&err, "cannot act as the mount's owner");
	else if (converse(mount->point, request, &answer, &err) == 0)
		err.code = 0;
	fwrite(&err, sizeof err, 1, channel);
	fwrite(buf_text(&answer), 1, answer.size, channel);
	_exit(fflush(channel) != 0);
}

static int read_from_child(int fd, struct buf *answer, struct arfs_error *err)
{
	AUTO_BUF struct buf all = { 0 };
	char block[4096];
	ssize_t size;

	while ((size = TEMP_FAILURE_RETRY(read(fd, block, sizeof block))) > 0)
		buf_add(&all, block, (size_t)size);
	if (all.size < sizeof *err)
		return arfs_fail(err, EIO, "cannot reach the mount as its owner");
	memcpy(err, all.data, sizeof *err);
	/* The child runs as another user, so what it sends is input. */
	err->msg[sizeof err->msg - 1] = '\0';
	buf_add(answer, all.data + sizeof *err, all.size - sizeof *err);
	if (err->code > 0)
		return error_result(err);
	return 0;
}

/* FUSE compares the saved ids too, so there is no way back, and a child has to do it. */
static int ask_through_child(const struct mount_info *mount, struct control_message *request,
                             struct buf *answer, struct arfs_error *err)
{
	int ends[2];

	if (pipe2(ends, O_CLOEXEC) < 0)
		return fail_to_reach(err);
	AUTO_CLOSE int from_child = ends[0];
	pid_t child = fork();

	if (child == 0)
		converse_as_owner(mount, request, ends[1]);
	close_fd(&ends[1]);
	if (child < 0)
		return fail_to_reach(err);
	int rc = read_from_child(from_child, answer, err);

	waitpid(child, NULL, 0);
	return rc;
}

int client_ask(const struct mount_info *mount, struct control_message *request, struct buf *answer,
               struct arfs_error *err)
{
	bool is_owner = mount->uid == getuid() && mount->gid == getgid();
	int rc = locate_check_on_top(mount, err);

	if (rc < 0)
		return rc;
	if (is_owner || geteuid() != 0)
		return converse(mount->point, request, answer, err);
	return ask_through_child(mount, request, answer, err);
}

static size_t value_count(const char *key)
{
	if (strcmp(key, "change") == 0)
		return 3;
	if (strcmp(key, "read_only") == 0)
		return 0;
	return 1;
}

/* A daemon that is between two steps states no progress. */
static void poll_progress(const void *mount)
{
	struct control_message status = { .request = CONTROL_STATUS, .argument = CONTROL_BRIEF };
	AUTO_BUF struct buf answer = { 0 };
	struct arfs_error ignored;
	const char *percent = NULL;

	if (client_ask(mount, &status, &answer, &ignored) == 0)
		percent = client_find_field(&answer, "progress");
	if (percent)
		progress_report(NULL, strtoull(percent, NULL, 10), 100);
	else
		progress_report(NULL, 0, 0);
}

int client_ask_slow(const struct mount_info *mount, const char *activity,
                    struct control_message *request, struct buf *answer, struct arfs_error *err)
{
	progress_start_polled(activity, poll_progress, mount);
	int rc = client_ask(mount, request, answer, err);

	progress_stop();
	return rc;
}

bool client_next_field(struct cursor *answer, struct field *out)
{
	*out = (struct field){ .key = cursor_string(answer), .values = { "" } };
	if (!out->key)
		return false;
	for (size_t i = 0; i < value_count(out->key); i++)
		out->values[i] = cursor_string(answer);
	return !answer->overrun;
}

const char *client_find_field(const struct buf *answer, const char *key)
{
	struct cursor c = cursor_over(answer->data, answer->size, 0);

	for (struct field f; client_next_field(&c, &f);)
		if (strcmp(f.key, key) == 0)
			return f.values[0];
	return NULL;
}

void client_print_warnings(const struct mount_info *mount, const struct buf *answer)
{
	struct cursor c = cursor_over(answer->data, answer->size, 0);

	for (struct field f; client_next_field(&c, &f);)
		if (strcmp(f.key, "warning") == 0)
			report_warning(mount->archive, f.values[0]);
}
