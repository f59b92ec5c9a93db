/* status.c: `arfs status`, which prints what a mount's daemon answers. */
#include "fs/cmd/arfs/command.h"

#include "core/base/text.h"
#include "fs/cmd/arfs/output.h"
#include "fs/cmd/common/client.h"
#include "fs/cmd/common/locate.h"

#include <time.h>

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

struct shown_refusal {
	const char *operation, *path, *reason;
	int code;
	time_t time;
};

/* Its fields follow one another, and the reason comes last. */
static bool next_refusal(struct cursor *answer, struct shown_refusal *out)
{
	struct field f;

	if (!next_with_key(answer, "refusal", &f))
		return false;
	*out = (struct shown_refusal){ .operation = f.values[0], .path = "" };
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
	for (struct shown_refusal r; next_refusal(&c, &r);) {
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
	for (struct shown_refusal r; next_refusal(&c, &r);) {
		output_add_json_comma(out);
		buf_printf(out, "{\"time\":%jd,\"errno\":%d", (intmax_t)r.time, r.code);
		output_add_json_field(out, "operation", r.operation);
		output_add_json_field(out, "path", r.path);
		output_add_json_field(out, "reason", r.reason);
		buf_add_text(out, "}");
	}
	buf_add_text(out, "]");
}

/* The third value of a change is where a renamed path was, or what alone was modified. */
static const char *detail_for(const struct field *change, const char *kind)
{
	return *change->values[2] && strcmp(change->values[0], kind) == 0 ? change->values[2]
	                                                                  : NULL;
}

static void add_change_text(struct buf *out, const struct field *change)
{
	const char *from = detail_for(change, "renamed"), *only = detail_for(change, "modified");
	AUTO_FREE char *label = xasprintf("%s:", change->values[0]);

	buf_printf(out, "\t%-12s", label);
	if (from) {
		text_add_printable(out, from);
		buf_add_text(out, " -> ");
	}
	text_add_printable(out, change->values[1]);
	if (only) {
		buf_add_text(out, " (");
		for (; *only; only++)
			buf_printf(out, *only == ',' ? "%c " : "%c", *only);
		buf_add_text(out, " only)");
	}
	buf_add_text(out, "\n");
}

static void add_change_json(struct buf *out, const struct field *change)
{
	const char *only = detail_for(change, "modified");
	AUTO_FREE char *list = only ? xstrdup(only) : NULL;

	output_add_json_comma(out);
	buf_add_text(out, "{");
	output_add_json_field(out, "kind", change->values[0]);
	output_add_json_field(out, "path", change->values[1]);
	output_add_json_field(out, "from", detail_for(change, "renamed"));
	if (only) {
		buf_add_text(out, ",\"only\":[");
		for (char *rest = list; rest;) {
			output_add_json_comma(out);
			text_add_json(out, strsep(&rest, ","));
		}
		buf_add_text(out, "]");
	}
	buf_add_text(out, "}");
}

static void add_status_text(struct buf *out, const struct mount_info *mount,
                            const struct buf *answer)
{
	const struct cursor start = cursor_over(answer->data, answer->size, 0);
	const char *error = client_find_field(answer, "error");
	const char *busy = client_find_field(answer, "busy");
	struct cursor c = start;
	struct field f;

	add_line(out, "Archive: ", client_find_field(answer, "archive"));
	add_line(out, "Dialect: ", client_find_field(answer, "dialect"));
	add_line(out, "Mount:   ", mount->point);
	if (client_find_field(answer, "read_only"))
		add_line(out, "Access:  ", "read-only");
	buf_add_text(out, client_find_field(answer, "change") ? "\nEdits to be committed:\n"
	                                                      : "\nNothing to commit.\n");
	while (next_with_key(&c, "change", &f))
		add_change_text(out, &f);
	if (client_find_field(answer, "warning"))
		buf_add_text(out, "\nWarnings:\n");
	for (c = start; next_with_key(&c, "warning", &f);)
		add_line(out, "\t", f.values[0]);
	add_refusals_text(out, answer);
	if (error)
		add_line(out, "\nThe last commit failed:\n\t", error);
	if (busy) {
		add_line(out, "\nA plain unmount fails with EBUSY:\n\t", busy);
		add_line(out, "\t", "use `umount.arfs`, or commit first with `sync DIR`");
	}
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
	while (next_with_key(&c, "change", &f))
		add_change_json(out, &f);
	buf_add_text(out, "],\"warnings\":[");
	for (c = start; next_with_key(&c, "warning", &f);) {
		output_add_json_comma(out);
		text_add_json(out, f.values[0]);
	}
	buf_add_text(out, "]");
	add_refusals_json(out, answer);
	output_add_json_field(out, "busy", client_find_field(answer, "busy"));
	output_add_json_field(out, "error", client_find_field(answer, "error"));
	buf_add_text(out, "}\n");
}

static int run_status(const struct invocation *call)
{
	struct control_message message = { .request = CONTROL_STATUS };
	AUTO_MOUNT struct mount_info mount = { 0 };
	AUTO_BUF struct buf answer = { 0 };
	AUTO_BUF struct buf text = { 0 };
	AUTO_FREE char *inside = NULL;
	struct arfs_error err;

	if (locate_any_mount(call->operands[0], &mount, &inside, &err) < 0 ||
	    client_ask(&mount, &message, &answer, &err) < 0)
		return output_failure(call->operands[0], &err);
	if (invocation_has(call, 'j'))
		add_status_json(&text, &mount, &answer);
	else
		add_status_text(&text, &mount, &answer);
	output_text(&text);
	return EXIT_SUCCESS;
}

static const struct option options[] = {
	{ "json", no_argument, NULL, 'j' },
	{ 0 },
};

const struct command status_command = {
	.name = "status",
	.run = run_status,
	.options = options,
	.operands = 1,
	.synopsis = "DIR [--json]",
	.summary = "Show a mount's archive, pending edits and warnings",
	.details = "DIR may also be a path in the mount, or the mounted archive.\n\n"
	           "  --json  print one JSON object\n",
};
