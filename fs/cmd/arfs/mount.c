/* mount.c: the subcommands that ask a mount's daemon. */
#include "fs/cmd/arfs/arfs.h"

#include "core/base/text.h"
#include "fs/cmd/common/client.h"
#include "fs/cmd/common/locate.h"

#include <libgen.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

/* `path` is the mount's directory, its archive, or anything in it.  *inside is as in
 * locate_enclosing_mount(), or stays NULL for the first two. */
static int find_mount(const char *path, struct mount_info *mount, char **inside,
                      struct arfs_error *err)
{
	struct arfs_error not_inside;

	if (locate_mount(path, mount, err) == 0 ||
	    locate_enclosing_mount(path, mount, inside, &not_inside) == 0)
		return 0;
	if (not_inside.code != EINVAL)
		*err = not_inside;
	return error_result(err);
}

static bool next_with_key(struct cursor *answer, const char *key, struct field *out)
{
	while (client_next_field(answer, out))
		if (strcmp(out->key, key) == 0)
			return true;
	return false;
}

static void add_line(struct buf *out, const char *label, const char *text)
{
	buf_add_text(out, label);
	text_add_printable(out, text ? text : "");
	buf_add_text(out, "\n");
}

struct refusal {
	const char *operation, *path, *reason;
	int code;
	time_t time;
};

/* Its fields follow one another, and the reason comes last. */
static bool next_refusal(struct cursor *answer, struct refusal *out)
{
	struct field f;

	if (!next_with_key(answer, "refusal", &f))
		return false;
	*out = (struct refusal){ .operation = f.values[0], .path = "" };
	while (!out->reason && client_next_field(answer, &f)) {
		if (strcmp(f.key, "refusal_path") == 0)
			out->path = f.values[0];
		else if (strcmp(f.key, "refusal_errno") == 0)
			out->code = (int)strtol(f.values[0], NULL, 10);
		else if (strcmp(f.key, "refusal_time") == 0)
			out->time = (time_t)strtoll(f.values[0], NULL, 10);
		else if (strcmp(f.key, "refusal_reason") == 0)
			out->reason = f.values[0];
	}
	return out->reason != NULL;
}

static void add_refusals_text(struct buf *out, const struct buf *answer)
{
	struct cursor c = cursor_over(answer->data, answer->size, 0);

	if (client_find_field(answer, "refusal"))
		buf_add_text(out, "\nLatest refusals:\n");
	for (struct refusal r; next_refusal(&c, &r);) {
		struct tm local = { 0 };

		localtime_r(&r.time, &local);
		AUTO_FREE char *what =
		        xasprintf("%02d:%02d:%02d cannot %s %s: %s", local.tm_hour, local.tm_min,
		                  local.tm_sec, r.operation, r.path, strerror(r.code));

		add_line(out, "\t", what);
		add_line(out, "\t         ", r.reason);
	}
}

static void add_refusals_json(struct buf *out, const struct buf *answer)
{
	struct cursor c = cursor_over(answer->data, answer->size, 0);

	buf_add_text(out, ",\"refusals\":[");
	for (struct refusal r; next_refusal(&c, &r);) {
		output_add_json_comma(out);
		buf_printf(out, "{\"time\":%jd,\"errno\":%d", (intmax_t)r.time, r.code);
		output_add_json_field(out, "operation", r.operation);
		output_add_json_field(out, "path", r.path);
		output_add_json_field(out, "reason", r.reason);
		buf_add_text(out, "}");
	}
	buf_add_text(out, "]");
}

static void add_status_text(struct buf *out, const struct mount_info *mount,
                            const struct buf *answer)
{
	const struct cursor start = cursor_over(answer->data, answer->size, 0);
	const char *error = client_find_field(answer, "error");
	struct cursor c = start;
	struct field f;

	add_line(out, "Archive: ", client_find_field(answer, "archive"));
	add_line(out, "Dialect: ", client_find_field(answer, "dialect"));
	add_line(out, "Mount:   ", mount->point);
	if (client_find_field(answer, "read_only"))
		add_line(out, "Access:  ", "read-only");
	buf_add_text(out, client_find_field(answer, "change") ? "\nEdits to be committed:\n"
	                                                      : "\nNothing to commit.\n");
	while (next_with_key(&c, "change", &f)) {
		AUTO_FREE char *label = xasprintf("%s:", f.values[0]);

		buf_printf(out, "\t%-12s", label);
		text_add_printable(out, f.values[2]);
		add_line(out, *f.values[2] ? " -> " : "", f.values[1]);
	}
	if (client_find_field(answer, "warning"))
		buf_add_text(out, "\nWarnings:\n");
	for (c = start; next_with_key(&c, "warning", &f);)
		add_line(out, "\t", f.values[0]);
	add_refusals_text(out, answer);
	if (error)
		add_line(out, "\nThe last commit failed:\n\t", error);
}

static void add_status_json(struct buf *out, const struct mount_info *mount,
                            const struct buf *answer)
{
	const struct cursor start = cursor_over(answer->data, answer->size, 0);
	struct cursor c = start;
	struct field f;

	buf_add_text(out, "{");
	output_add_json_field(out, "archive", client_find_field(answer, "archive"));
	output_add_json_field(out, "dialect", client_find_field(answer, "dialect"));
	output_add_json_field(out, "mount", mount->point);
	buf_printf(out, ",\"read_only\":%s,\"changes\":[",
	           client_find_field(answer, "read_only") ? "true" : "false");
	while (next_with_key(&c, "change", &f)) {
		output_add_json_comma(out);
		buf_add_text(out, "{");
		output_add_json_field(out, "kind", f.values[0]);
		output_add_json_field(out, "path", f.values[1]);
		output_add_json_field(out, "from", *f.values[2] ? f.values[2] : NULL);
		buf_add_text(out, "}");
	}
	buf_add_text(out, "],\"warnings\":[");
	for (c = start; next_with_key(&c, "warning", &f);) {
		output_add_json_comma(out);
		text_add_json(out, f.values[0]);
	}
	buf_add_text(out, "]");
	add_refusals_json(out, answer);
	output_add_json_field(out, "error", client_find_field(answer, "error"));
	buf_add_text(out, "}\n");
}

int run_status(const struct request *r)
{
	struct control_message message = { .request = CONTROL_STATUS };
	AUTO_MOUNT struct mount_info mount = { 0 };
	AUTO_BUF struct buf answer = { 0 };
	AUTO_BUF struct buf text = { 0 };
	AUTO_FREE char *inside = NULL;
	struct arfs_error err;

	if (find_mount(r->operands[0], &mount, &inside, &err) < 0 ||
	    client_ask(&mount, &message, &answer, &err) < 0)
		return output_failure(r->operands[0], &err);
	if (r->json)
		add_status_json(&text, &mount, &answer);
	else
		add_status_text(&text, &mount, &answer);
	output_text(&text);
	return EXIT_SUCCESS;
}

static int ask_to_change(const struct mount_info *mount, struct control_message *message,
                         const char *activity)
{
	AUTO_BUF struct buf answer = { 0 };
	struct arfs_error err;
	int rc = client_ask_slow(mount, activity, message, &answer, &err);

	client_print_warnings(mount, &answer);
	if (rc < 0)
		return output_failure(mount->point, &err);
	return EXIT_SUCCESS;
}

int run_commit(const struct request *r)
{
	struct control_message message = { .request = CONTROL_COMMIT, .argument = CONTROL_REPAIR };
	AUTO_MOUNT struct mount_info mount = { 0 };
	AUTO_FREE char *inside = NULL;
	struct arfs_error err;

	if (find_mount(r->operands[0], &mount, &inside, &err) < 0)
		return output_failure(r->operands[0], &err);
	return ask_to_change(&mount, &message, "committing");
}

int run_discard(const struct request *r)
{
	struct control_message message = { .request = CONTROL_DISCARD };
	AUTO_MOUNT struct mount_info mount = { 0 };
	AUTO_FREE char *inside = NULL;
	struct arfs_error err;
	int rc = find_mount(r->operands[0], &mount, &inside, &err);

	/* Whoever names one file does not mean to lose the edits to the others. */
	if (rc == 0 && inside)
		rc = arfs_fail(&err, EINVAL, "discard drops all edits, so name the whole mount: %s",
		               mount.point);
	if (rc < 0)
		return output_failure(r->operands[0], &err);
	return ask_to_change(&mount, &message, "discarding");
}

/* Returns the path from the root of `mount`, or NULL unless `path` leads to something there. */
static char *path_within(const struct mount_info *mount, const char *path)
{
	AUTO_MOUNT struct mount_info found = { 0 };
	struct arfs_error ignored;
	char *inside = NULL;

	if (locate_enclosing_mount(path, &found, &inside, &ignored) == 0 &&
	    strcmp(found.point, mount->point) == 0)
		return inside;
	free(inside);
	return NULL;
}

/* `name` is a path as the shell completes it, or starts at the root, or is that of a sibling. */
static char *find_neighbour(const struct mount_info *mount, const char *member, const char *name)
{
	AUTO_FREE char *directory = xstrdup(member);
	AUTO_FREE char *from_root = xasprintf("%s/%s", mount->point, name);
	AUTO_FREE char *sibling = xasprintf("%s/%s/%s", mount->point, dirname(directory), name);
	const char *candidates[] = { name, from_root, sibling };

	for (size_t i = 0; i < COUNT_OF(candidates); i++) {
		char *found = path_within(mount, candidates[i]);

		if (found)
			return found;
	}
	return xstrdup(name);
}

int run_move(const struct request *r)
{
	struct control_message message = { .request = CONTROL_MOVE, .argument = r->place };
	AUTO_MOUNT struct mount_info mount = { 0 };
	AUTO_FREE char *member = NULL;
	struct arfs_error err;

	if (locate_enclosing_mount(r->operands[0], &mount, &member, &err) < 0)
		return output_failure(r->operands[0], &err);
	AUTO_FREE char *other =
	        r->neighbour ? find_neighbour(&mount, member, r->neighbour) : xstrdup("");

	if (strlen(member) + strlen(other) + 2 > sizeof message.text) {
		error_set(&err, ENAMETOOLONG, -1, "the name of the other member is too long");
		return output_failure(r->operands[0], &err);
	}
	stpcpy(stpcpy(message.text, member) + 1, other);
	return ask_to_change(&mount, &message, "moving");
}
