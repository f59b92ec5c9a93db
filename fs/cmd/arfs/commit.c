/* commit.c: `arfs commit`, `discard` and `move`, which ask a mount's daemon for a change. */
#include "fs/cmd/arfs/command.h"

#include "core/vfs/order.h"
#include "fs/cmd/arfs/output.h"
#include "fs/cmd/common/client.h"
#include "fs/cmd/common/locate.h"

#include <libgen.h>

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

static int run_commit(const struct invocation *call)
{
	struct control_message message = { .request = CONTROL_COMMIT, .argument = CONTROL_REPAIR };
	AUTO_MOUNT struct mount_info mount = { 0 };
	AUTO_FREE char *inside = NULL;
	struct arfs_error err;

	if (locate_any_mount(call->operands[0], &mount, &inside, &err) < 0)
		return output_failure(call->operands[0], &err);
	return ask_to_change(&mount, &message, "committing");
}

static int run_discard(const struct invocation *call)
{
	struct control_message message = { .request = CONTROL_DISCARD };
	AUTO_MOUNT struct mount_info mount = { 0 };
	AUTO_FREE char *inside = NULL;
	struct arfs_error err;
	int rc = locate_any_mount(call->operands[0], &mount, &inside, &err);

	/* Whoever names one file does not mean to lose the edits to the others. */
	if (rc == 0 && inside)
		rc = arfs_fail(&err, EINVAL, "discard drops all edits, so name the whole mount: %s",
		               mount.point);
	if (rc < 0)
		return output_failure(call->operands[0], &err);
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

static enum move_target move_target_of(int letter)
{
	switch (letter) {
	case '<':
		return MOVE_FIRST;
	case '>':
		return MOVE_LAST;
	case 'b':
		return MOVE_BEFORE;
	default:
		return MOVE_AFTER;
	}
}

static int run_move(const struct invocation *call)
{
	if (call->option_count != 1)
		return invocation_misused(call,
		                          "give one of --first, --last, --before and --after");
	const struct given_option *place = &call->options[0];
	struct control_message message = { .request = CONTROL_MOVE,
		                           .argument = move_target_of(place->letter) };
	AUTO_MOUNT struct mount_info mount = { 0 };
	AUTO_FREE char *member = NULL;
	struct arfs_error err;

	if (locate_enclosing_mount(call->operands[0], &mount, &member, &err) < 0)
		return output_failure(call->operands[0], &err);
	AUTO_FREE char *other =
	        place->value ? find_neighbour(&mount, member, place->value) : xstrdup("");

	if (strlen(member) + strlen(other) + 2 > sizeof message.text) {
		error_set(&err, ENAMETOOLONG, -1, "the name of the other member is too long");
		return output_failure(call->operands[0], &err);
	}
	stpcpy(stpcpy(message.text, member) + 1, other);
	return ask_to_change(&mount, &message, "moving");
}

const struct command commit_command = {
	.name = "commit",
	.run = run_commit,
	.operands = 1,
	.synopsis = "DIR",
	.summary = "Write a mount's pending edits to its archive",
	.details = "If this fails, the archive is as it was and the edits stay pending.\n",
};

const struct command discard_command = {
	.name = "discard",
	.run = run_discard,
	.operands = 1,
	.synopsis = "DIR",
	.summary = "Drop all of a mount's pending edits",
	.details = "The mount shows the archive again at once.  This cannot be undone.\n",
};

static const struct option options[] = {
	{ "first", no_argument, NULL, '<' },
	{ "last", no_argument, NULL, '>' },
	{ "before", required_argument, NULL, 'b' },
	{ "after", required_argument, NULL, 'a' },
	{ 0 },
};

const struct command move_command = {
	.name = "move",
	.run = run_move,
	.options = options,
	.operands = 1,
	.synopsis = "DIR/MEMBER --first|--last|--before M|--after M",
	.summary = "Change a member's place in link order",
	.details = "This is a pending edit like any other.  `ls -U DIR` lists the order.\n\n"
	           "  --first, --last        to the start or the end of the archive\n"
	           "  --before M, --after M  next to the member M, given with or without DIR/\n",
};
