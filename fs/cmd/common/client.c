#include "fs/cmd/common/client.h"

#include "core/base/io.h"
#include "core/base/text.h"

#include <fcntl.h>
#include <libgen.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
	LONGEST_SUGGESTED = 24
};

void client_complain(const char *file, const struct arfs_error *err)
{
	AUTO_BUF struct buf line = { 0 };

	text_add_error(&line, file, err);
	fprintf(stderr, "%s: %s\n", program_invocation_short_name, buf_text(&line));
}

void client_warn(void *file, const char *message)
{
	struct arfs_error warning;

	error_set(&warning, 0, -1, "warning: %s", message);
	client_complain(file, &warning);
}

/* The number of bytes to add, drop, change or swap with their neighbour. */
static size_t edit_distance(const char *a, size_t rows, const char *b, size_t columns)
{
	size_t d[LONGEST_SUGGESTED + 1][LONGEST_SUGGESTED + 1];

	for (size_t i = 0; i <= rows; i++) {
		for (size_t j = 0; j <= columns; j++) {
			d[i][j] = i + j;
			if (i && j)
				d[i][j] = min_u64(min_u64(d[i - 1][j], d[i][j - 1]) + 1,
				                  d[i - 1][j - 1] + (a[i - 1] != b[j - 1]));
			if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1])
				d[i][j] = min_u64(d[i][j], d[i - 2][j - 2] + 1);
		}
	}
	return d[rows][columns];
}

void client_consider(struct suggestion *s, const char *candidate)
{
	size_t typed = strcspn(s->typed, "="), length = strlen(candidate);

	if (!typed || typed > LONGEST_SUGGESTED || length > LONGEST_SUGGESTED)
		return;
	size_t distance = strncasecmp(s->typed, candidate, typed) == 0
	                          ? typed < length
	                          : edit_distance(s->typed, typed, candidate, length);

	if (distance <= (length + 1) / 3 && (!s->best || distance < s->distance)) {
		s->best = candidate;
		s->distance = distance;
	}
}

void client_add_dialect_names(struct buf *out)
{
	for (const struct dialect *const *d = dialects; *d; d++)
		buf_printf(out, "%s%s", d == dialects ? "" : " ", (*d)->name);
}

int client_parse_dialect(const char *name, const struct dialect **out, struct arfs_error *err)
{
	AUTO_BUF struct buf names = { 0 };
	struct suggestion near = { .typed = name };

	if ((*out = dialect_named(name)))
		return 0;
	client_add_dialect_names(&names);
	for (const struct dialect *const *d = dialects; *d; d++)
		client_consider(&near, (*d)->name);
	if (near.best)
		buf_printf(&names, "; did you mean %s?", near.best);
	return arfs_fail(err, EINVAL, "unknown format %s; there are: %s", name, buf_text(&names));
}

char *client_canonical(const char *path)
{
	char *real = realpath(path, NULL);

	if (real || (errno != ENOTCONN && errno != EACCES))
		return real;
	AUTO_FREE char *for_directory = xstrdup(path);
	AUTO_FREE char *for_name = xstrdup(path);
	const char *parent = dirname(for_directory);
	AUTO_FREE char *directory = strcmp(parent, path) == 0 ? NULL : client_canonical(parent);

	return directory ? xasprintf("%s/%s", directory[1] ? directory : "", basename(for_name))
	                 : NULL;
}

int client_find_mount(const char *path, struct mount_info *out, struct arfs_error *err)
{
	AUTO_FREE char *real = client_canonical(path);
	const char *name = real ? real : path;

	if (mounts_find_point(name, out) || mounts_find_writer(name, out) ||
	    mounts_find_archive(name, out))
		return 0;
	return arfs_fail(err, EINVAL, "not an arfs mount");
}

int client_find_enclosing(const char *path, struct mount_info *out, char **inside,
                          struct arfs_error *err)
{
	AUTO_FREE char *real = client_canonical(path);

	if (!real)
		return arfs_fail_errno(err, "cannot open");
	for (size_t end = strlen(real); end > 0; end--) {
		char cut = real[end];

		if (cut && cut != '/')
			continue;
		real[end] = '\0';
		bool found = mounts_find_point(real, out);

		real[end] = cut;
		if (found) {
			*inside = xstrdup(real + end + (cut != '\0'));
			return 0;
		}
	}
	return arfs_fail(err, EINVAL, "not in an arfs mount");
}

static int converse(const char *point, struct control_message *m, struct buf *answer,
                    struct arfs_error *err)
{
	AUTO_CLOSE int fd = open(point, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	int code = 0;

	do {
		if (fd < 0 || ioctl(fd, CONTROL_IOCTL, m) < 0) {
			if (errno == ENOTCONN || errno == ECONNABORTED)
				return arfs_fail(
				        err, ENOTCONN,
				        "its daemon has ended: unmount it, then mount it again or "
				        "run `arfs recover`");
			return arfs_fail_errno(err, "cannot reach the mount");
		}
		code = code ? code : (int)m->code;
		buf_add(answer, m->text, min_u64(m->size, sizeof m->text));
		m->request = CONTROL_MORE;
	} while (m->size >= sizeof m->text);
	const char *why = code ? client_find_field(answer, "error") : NULL;

	return code ? arfs_fail(err, code, "%s", why ? why : "refused") : 0;
}

int client_ask(const struct mount_info *mount, struct control_message *request, struct buf *answer,
               struct arfs_error *err)
{
	uid_t user = getuid();
	gid_t group = getgid();
	int pipe_ends[2];

	if (geteuid() != 0 || (mount->uid == user && mount->gid == group))
		return converse(mount->point, request, answer, err);
	/* FUSE compares the saved ids too, so there is no way back, and a child has to do it. */
	if (pipe2(pipe_ends, O_CLOEXEC) < 0)
		return arfs_fail_errno(err, "cannot reach the mount");
	pid_t child = fork();
	FILE *channel = fdopen(pipe_ends[child == 0], child == 0 ? "w" : "r");

	close(pipe_ends[child != 0]);
	if (!channel && child == 0)
		_exit(EXIT_FAILURE);
	if (!channel) {
		close(pipe_ends[0]);
		return arfs_fail(err, ENOMEM, "cannot reach the mount");
	}
	if (child == 0) {
		*err = (struct arfs_error){ 0 };
		if (setresgid(mount->gid, mount->gid, mount->gid) < 0 ||
		    setresuid(mount->uid, mount->uid, mount->uid) < 0)
			error_set_errno(err, "cannot act as the mount's owner");
		else if (converse(mount->point, request, answer, err) == 0)
			err->code = 0;
		fwrite(err, sizeof *err, 1, channel);
		fwrite(buf_text(answer), 1, answer->size, channel);
		_exit(fflush(channel) != 0);
	}
	if (fread(err, sizeof *err, 1, channel) != 1)
		error_set(err, EIO, -1, "cannot reach the mount");
	err->msg[sizeof err->msg - 1] = '\0';
	for (size_t n = 1; n && !feof(channel) && !ferror(channel);) {
		n = fread(request->text, 1, sizeof request->text, channel);
		buf_add(answer, request->text, n);
	}
	fclose(channel);
	if (child > 0)
		waitpid(child, NULL, 0);
	return err->code > 0 ? error_result(err) : 0;
}

bool client_next_field(struct cursor *answer, struct field *out)
{
	*out = (struct field){ .key = cursor_string(answer) };
	if (!out->key)
		return false;
	size_t count = strcmp(out->key, "change") == 0      ? 3
	               : strcmp(out->key, "read_only") == 0 ? 0
	                                                    : 1;

	for (size_t i = 0; i < count; i++)
		out->values[i] = cursor_string(answer);
	return !answer->overrun;
}

const char *client_find_field(const struct buf *answer, const char *key)
{
	struct cursor c = cursor_over(answer->data, answer->size, 0);

	for (struct field f; client_next_field(&c, &f);)
		if (strcmp(f.key, key) == 0)
			return f.values[0] ? f.values[0] : "";
	return NULL;
}

void client_print_warnings(const struct mount_info *mount, const struct buf *answer)
{
	struct cursor c = cursor_over(answer->data, answer->size, 0);

	for (struct field f; client_next_field(&c, &f);)
		if (strcmp(f.key, "warning") == 0)
			client_warn(mount->archive, f.values[0]);
}
