/* arfs-ar, and under a name that contains "ranlib", arfs-ranlib. */
#include "core/disk/lock.h"
#include "core/ops/loose.h"
#include "fs/cmd/ar/print.h"
#include "fs/cmd/ar/script.h"
#include "fs/cmd/ar/session.h"
#include "fs/cmd/ar/show.h"
#include "fs/cmd/ar/update.h"
#include "fs/cmd/common/limits.h"
#include "fs/host/mounts.h"

#include <fcntl.h>
#include <unistd.h>

static void prepare_process(void)
{
	int fd;

	/* If a standard descriptor were closed, the archive could get its number, and messages
	 * would be written into it. */
	do
		fd = open("/dev/null", O_RDONLY);
	while (fd >= 0 && fd <= STDERR_FILENO);
	if (fd >= 0)
		close(fd);
	limits_prepare_to_write();
}

/* One bad archive does not keep the others from their index. */
static enum exit_status index_each(const struct options *o)
{
	enum exit_status status = STATUS_OK;

	for (size_t i = 0; i < o->file_count; i++) {
		AUTO_SESSION struct session s = { 0 };
		struct arfs_error err;

		if (session_open(&s, o, o->files[i], SESSION_INDEX, NULL, &err) < 0 ||
		    session_commit(&s, &err) < 0)
			status = print_error(o->files[i], &err);
	}
	return status;
}

/* cp(1) and mv(1) take their destination last. */
static bool has_archive_last(const struct options *o)
{
	return o->file_count && !session_would_be_new(o->archive) && !gather_can_open(o->archive) &&
	       loose_is_archive(o->files[o->file_count - 1]);
}

static enum exit_status run(const struct options *o)
{
	struct arfs_error err;
	int rc = 0;

	switch (o->operation) {
	case OP_HELP:
		options_print_help(o);
		break;
	case OP_VERSION:
		options_print_version(o);
		break;
	case OP_INDEX:
		return index_each(o);
	case OP_SCRIPT:
		return script_run(o);
	case OP_LIST:
	case OP_PRINT:
	case OP_EXTRACT:
		rc = show_run(o, &err);
		break;
	default:
		rc = update_run(o, &err);
	}
	if (rc == 0)
		return STATUS_OK;
	if (rc == -EBADMSG && has_archive_last(o))
		error_set(&err, EBADMSG, -1,
		          "not an archive, but %s is one: name the archive before the members",
		          o->files[o->file_count - 1]);
	return print_error(o->archive, &err);
}

int main(int argc, char **argv)
{
	AUTO_STRINGS struct strings arguments = { 0 };
	struct options options;
	struct arfs_error err;

	prepare_process();
	lock_set_find_mount(mounts_writer_point);
	print_init();
	strings_add(&arguments, argc ? argv[0] : "arfs-ar");
	for (int i = 1; i < argc; i++)
		if (words_add_argument(&arguments, argv[i], &err) < 0)
			return print_error(NULL, &err);
	if (options_parse(&options, &arguments, &err) < 0) {
		print_warning("%s; see '%s --help'", err.msg, program_invocation_short_name);
		return STATUS_USAGE;
	}
	return print_finish(run(&options));
}
