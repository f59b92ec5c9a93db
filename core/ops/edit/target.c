#include "core/ops/edit/target.h"

#include "core/base/io.h"
#include "core/base/stat.h"
#include "core/base/text.h"
#include "core/ops/outfile.h"

#include <fcntl.h>
#include <fnmatch.h>

static bool is_named_as_package(const char *path)
{
	return fnmatch("*.deb", path, 0) == 0 || fnmatch("*.[ud]deb", path, 0) == 0 ||
	       fnmatch("*.[io]pk", path, 0) == 0;
}

static bool is_to_be_created(const struct edit_request *request)
{
	struct stat st;

	return request->options.create &&
	       (stat(request->archive, &st) < 0 ? errno == ENOENT : st.st_size == 0);
}

static bool has_other_output(const struct edit_request *request)
{
	struct stat archive, output;

	/* Another hard link is another file, since a commit replaces only the one name. */
	return request->output &&
	       (stat(request->archive, &archive) < 0 || stat(request->output, &output) < 0 ||
	        !same_file(&archive, &output) ||
	        (archive.st_nlink > 1 && strcmp(request->archive, request->output) != 0));
}

static int open_input(struct edit_target *target, const struct edit_request *request,
                      const char *path, struct arfs_error *err)
{
	const struct arfs_options options = { .notifier = request->options.notifier,
		                              .progress = request->options.progress };

	if (arfs_open(&target->input, path, &options, err) < 0)
		return error_result(err);
	inputs_warn_if_edited(target->input);
	if (arfs_is_thin(target->input) && has_other_output(request))
		return arfs_fail(
		        err, EINVAL,
		        "the members of a thin archive are files that an edit would replace, so "
		        "--output cannot leave it alone: use `arfs convert --format=gnu` first");
	return 0;
}

/* What a dry run compares a new archive with. */
static int open_empty_input(struct edit_target *target, const struct edit_request *request,
                            struct arfs_error *err)
{
	static const char magic[] = "!<arch>\n";
	AUTO_FREE char *path = xasprintf("%s/.empty", target->scratch.path);
	AUTO_CLOSE int fd = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, S_IRUSR);

	if (fd < 0 || io_write(fd, magic, strlen(magic), 0) < 0)
		return arfs_fail_errno(err, "cannot write %s", path);
	return open_input(target, request, path, err);
}

static int prepare_copy(struct edit_target *target, const struct edit_request *request,
                        const char **at_fault, struct arfs_error *err)
{
	struct stat st;

	if (request->dry_run &&
	    scratch_make(&target->scratch, 0, false, SCRATCH_DISPOSABLE, err) < 0)
		return error_result(err);
	if (!is_to_be_created(request)) {
		if (open_input(target, request, request->archive, err) < 0)
			return error_result(err);
	} else if (request->dry_run && open_empty_input(target, request, err) < 0) {
		return error_result(err);
	}
	if (!request->output || stat(request->output, &st) < 0 || !st.st_size ||
	    outfile_check_replaceable(request->output, err) == 0)
		return 0;
	*at_fault = request->output;
	return error_result(err);
}

int edit_target_open(struct edit_target *target, const struct edit_request *request,
                     const char **at_fault, struct arfs_error *err)
{
	const bool is_new = is_to_be_created(request);
	const char *path = has_other_output(request) ? request->output : request->archive;
	struct arfs_options options = request->options;
	AUTO_FREE char *scratch_path = NULL;

	*at_fault = request->archive;
	target->is_copy = request->dry_run || path != request->archive;
	if (target->is_copy && prepare_copy(target, request, at_fault, err) < 0)
		return error_result(err);
	/* A thin archive names its members from where it lies.  Its dry run is never committed. */
	if (target->input && arfs_is_thin(target->input))
		target->is_copy = false;
	options.access = ACCESS_WRITE;
	options.compress_by_name = true;
	options.picks_dialect = options.create && !options.format && !options.compress;
	options.unpack = is_new && (options.format ? options.format->traits & DIALECT_PACKAGE
	                                           : is_named_as_package(path));
	if (target->is_copy) {
		options.create = options.overwrite = true;
		options.start_from = is_new ? NULL : request->archive;
		options.backup = false;
	}
	if (target->is_copy && request->dry_run)
		scratch_path = xasprintf("%s/%s", target->scratch.path, text_basename(path));
	if (arfs_open(&target->archive, scratch_path ? scratch_path : path, &options, err) < 0) {
		*at_fault = path;
		return error_result(err);
	}
	arfs_note_kept_dialect(target->archive, request->options.format);
	if (path != request->archive)
		list_follow_name(arfs_list(target->archive), path);
	return 0;
}

void edit_target_close(struct edit_target *target)
{
	arfs_close(target->input);
	scratch_remove(&target->scratch);
}
