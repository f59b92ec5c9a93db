#include "core/ops/edit.h"

#include "core/base/io.h"
#include "core/check/checkup.h"
#include "core/disk/lock.h"
#include "core/engine/unpack.h"
#include "core/format/dialect/deb.h"
#include "core/object/object.h"
#include "core/ops/edit/target.h"

#include <fcntl.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

enum {
	MOST_IN_MEMORY = 32 << 20,
	MANY_FILES = 100,
	ROOM_FOR_MANY = 4,      /* times their size: a tool writes second copies, and larger ones */
	ROOM_FOR_FEW = 1 << 30, /* any file may be copied over one of those */
	FILE_BLOCK = 4096,
	MOST_PADDING = 64,
};

struct edit_session {
	const struct edit_request *request;
	struct edit_target target;
	struct arfs *archive; /* the target's, which the checkout owns */
	struct checkout checkout;
	struct edit_operands operands;
	struct scratch scratch;
	char *top_path;
	struct steps steps;
	struct timespec began;
	mode_t callers_umask;
	bool is_changed;
	struct arena arena;
};

/* The operands, while they are being chosen. */
struct choice {
	const char **first, **further; /* paths from the top */
	size_t first_count, further_count;
	struct table inodes;
};

static bool is_itself(const void *item, const void *key)
{
	return item == key;
}

/* `file` is NULL for one that the command is to create. */
static void choose(struct choice *choice, const char *path, const struct original *file)
{
	struct inode *inode = file ? file->inode : NULL;

	if (inode && table_find(&choice->inodes, hash_pointer(inode), is_itself, inode)) {
		choice->further[choice->further_count++] = path;
		return;
	}
	if (inode)
		table_add(&choice->inodes, hash_pointer(inode), inode);
	choice->first[choice->first_count++] = path;
}

static int choose_named(struct edit_session *edit, struct choice *choice, const char *path,
                        struct arfs_error *err)
{
	const bool is_package = arfs_is_unpacked(edit->archive);
	struct original *file;
	int rc = checkout_add(&edit->checkout, path, &file, err);

	if (rc == 0 && !*path)
		rc = arfs_fail(err, EINVAL, "a PATH is empty; the top directory is `.`");
	if (rc == 0 && !file && !edit->request->options.create)
		rc = arfs_fail(err, ENOENT,
		               "the archive has no such file; to add it, give --create");
	if (rc == 0) {
		choose(choice, path, file);
		return 0;
	}
	if (rc == -ENOENT && is_package && strncmp(path, "data/", 5) != 0 &&
	    strncmp(path, "control/", 8) != 0)
		error_advise(err, "the files of a package are in control/ and data/");
	error_prefix(err, "%s", path);
	return rc;
}

/* A member that cannot be read counts, so that writing it out reports it. */
static bool is_object(const struct edit_session *edit, const struct original *file)
{
	uint8_t head[OBJECT_MAGIC_SIZE];
	struct arfs_error ignored;
	struct extent content;

	if (inode_content(edit->checkout.vfs, file->inode, &content, &ignored) < 0)
		return true;
	const size_t size = min_u64(content.size, sizeof head);
	const bool is_read = extent_read(content, 0, head, size, &ignored) == 0;

	source_unref(content.file);
	return !is_read || object_identify(cursor_over(head, size, 0)) != OBJECT_NONE;
}

static void choose_by_default(struct edit_session *edit, struct choice *choice)
{
	const bool is_package = arfs_is_unpacked(edit->archive);

	for (size_t i = 0; i < edit->checkout.count; i++) {
		const struct original *file = edit->checkout.files[i];

		if (S_ISREG(file->shown.mode) &&
		    (is_package ? strncmp(file->path, "data/", 5) == 0 : is_object(edit, file)))
			choose(choice, file->path, file);
	}
	if (!choice->first_count)
		notify(arfs_notifier(edit->archive), "it has no %s, so the command is not run",
		       is_package ? "files in data/" : "objects");
}

static int choose_operands(struct edit_session *edit, struct arfs_error *err)
{
	const struct edit_request *request = edit->request;
	struct original *top;
	int rc = 0;

	if (!request->path_count && checkout_add(&edit->checkout, ".", &top, err) < 0)
		return error_result(err);
	const size_t most = request->path_count + edit->checkout.count;
	AUTO_FREE const char **further = xcalloc(most, sizeof(char *));
	struct choice choice = { .first = xcalloc(most, sizeof(char *)), .further = further };

	for (size_t i = 0; i < request->path_count && rc == 0; i++)
		rc = choose_named(edit, &choice, request->paths[i], err);
	if (!request->path_count && request->style == COMMAND_PER_FILE)
		choose_by_default(edit, &choice);
	if (rc == 0 && request->style == COMMAND_PER_FILE && !choice.first_count &&
	    edit->checkout.is_broken_package)
		rc = arfs_fail(err, EINVAL, "the files of this package cannot be reached");
	memcpy(choice.first + choice.first_count, further, choice.further_count * sizeof(char *));
	edit->operands =
	        (struct edit_operands){ choice.first, choice.first_count + choice.further_count,
		                        choice.first_count };
	table_free(&choice.inodes);
	return rc;
}

static int check_package_options(const struct edit_session *edit, struct arfs_error *err)
{
	const struct edit_request *request = edit->request;

	if (!arfs_is_unpacked(edit->archive) && (request->owner_count || request->recompress))
		return arfs_fail(err, EINVAL, "%s, and this is none",
		                 request->owner_count
		                         ? "--owner is for the files of a package"
		                         : "that --compress is for the parts of a package");
	if (request->recompress && !deb_takes_codec(deb_is_for_opkg(arfs_name(edit->archive)),
	                                            DEB_CONTROL, request->codec))
		return arfs_fail(err, EINVAL, "its installer does not take that compression");
	return 0;
}

int edit_open(struct edit_session **out, const struct edit_request *request, const char **at_fault,
              struct arfs_error *err)
{
	struct edit_session *edit = xcalloc(1, sizeof *edit);

	*out = edit;
	edit->request = request;
	if (edit_target_open(&edit->target, request, at_fault, err) < 0)
		return error_result(err);
	edit->archive = edit->target.archive;
	if (checkout_open(&edit->checkout, edit->archive, request->flat, err) < 0)
		return error_result(err);
	if (check_package_options(edit, err) < 0 ||
	    (request->recompress && arfs_set_part_codec(edit->archive, request->codec, err) < 0))
		return error_result(err);
	return choose_operands(edit, err);
}

/* Files come and go several times faster in memory.  But a script that has the whole archive may
 * add any amount, and a person's work must outlast a reboot. */
static int make_scratch(struct edit_session *edit, struct arfs_error *err)
{
	const struct edit_request *request = edit->request;
	bool runs_programs = request->style == COMMAND_ONCE;
	uint64_t size = 0;

	if (request->style == COMMAND_BY_HAND)
		return scratch_make(&edit->scratch, 0, true, SCRATCH_PRECIOUS, err);
	for (size_t i = 0; i < edit->checkout.count; i++) {
		const struct file_status *file = &edit->checkout.files[i]->shown;

		size += round_up(file->size, FILE_BLOCK);
		runs_programs |= S_ISREG(file->mode) && (file->mode & S_IXUSR);
	}
	const bool is_for_memory = edit->operands.count && size <= MOST_IN_MEMORY;
	const uint64_t room =
	        edit->operands.count < MANY_FILES ? ROOM_FOR_FEW : size * ROOM_FOR_MANY;

	return scratch_make(&edit->scratch, is_for_memory ? room : 0, runs_programs,
	                    SCRATCH_DISPOSABLE, err);
}

/* A symlink that climbs stays inside where it stands, but the command may move it up.  So the top
 * lies as deep in the scratch directory as any symlink climbs. */
static size_t padding_for_symlinks(const struct checkout *checkout)
{
	size_t most = 0;

	for (size_t i = 0; i < checkout->count; i++) {
		size_t climbs = 0;

		for (const char *at = checkout->files[i]->target; (at = strstr(at, "..")); at += 2)
			climbs++;
		most = max_u64(most, climbs);
	}
	return min_u64(most, MOST_PADDING);
}

static int make_top(struct edit_session *edit, struct arfs_error *err)
{
	AUTO_BUF struct buf path = { 0 };

	buf_add_text(&path, edit->scratch.path);
	for (size_t left = padding_for_symlinks(&edit->checkout) + 1; left; left--) {
		path_join(&path, "", left > 1 ? "_" : "files");
		if (mkdir(path.data, S_IRWXU) < 0 || chmod(path.data, S_IRWXU) < 0)
			return arfs_fail_errno(err, "cannot make %s", path.data);
	}
	edit->top_path = xstrdup(path.data);
	return 0;
}

/* It goes by the path each time, since the command may have made the directory anew. */
static int open_top(const struct edit_session *edit, struct arfs_error *err)
{
	const int top = open(edit->top_path, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);

	return top < 0 ? arfs_fail_errno(err, "cannot open the scratch directory %s",
	                                 edit->top_path)
	               : top;
}

static void make_operands_absolute(struct edit_session *edit)
{
	AUTO_BUF struct buf path = { 0 };

	for (size_t i = 0; i < edit->operands.count; i++) {
		const char **operand = &edit->operands.paths[i];

		buf_truncate(&path, 0);
		path_join(&path, edit->top_path, strcmp(*operand, ".") == 0 ? "" : *operand);
		*operand = arena_copy(&edit->arena, path.data, path.size);
	}
}

int edit_write_out(struct edit_session *edit, struct arfs_error *err)
{
	if (make_scratch(edit, err) < 0 || make_top(edit, err) < 0)
		return error_result(err);
	AUTO_CLOSE int top = open_top(edit, err);

	if (top < 0)
		return top;
	if (checkout_write(&edit->checkout, top, CHECKOUT_TO_EDIT, err) < 0) {
		if (err->code == ENOSPC || err->code == EDQUOT)
			error_advise(
			        err,
			        "the scratch directory is %s: set TMPDIR to one with more room",
			        edit->scratch.path);
		return error_result(err);
	}
	if (!edit->target.is_copy && arfs_guard(edit->archive, err) < 0)
		return error_result(err);
	lock_warn_children(arfs_directory(edit->archive), arfs_name(edit->archive));
	make_operands_absolute(edit);
	steps_start(&edit->steps, &edit->checkout, edit->top_path);
	clock_gettime(CLOCK_REALTIME_COARSE, &edit->began);
	/* A mount can ignore the umask for such a package, but a real directory cannot. */
	edit->callers_umask = umask(S_IWGRP | S_IWOTH);
	if (edit->request->options.deterministic != DETERMINISTIC_YES ||
	    !arfs_is_unpacked(edit->archive))
		umask(edit->callers_umask);
	return 0;
}

const char *edit_directory(const struct edit_session *edit)
{
	return edit->scratch.path ? edit->top_path : NULL;
}

const struct edit_operands *edit_operands(const struct edit_session *edit)
{
	return &edit->operands;
}

struct arfs *edit_archive(const struct edit_session *edit)
{
	return edit->archive;
}

int edit_descriptor(const struct edit_session *edit)
{
	return edit->steps.fd;
}

void edit_take_steps(struct edit_session *edit)
{
	steps_take(&edit->steps);
}

int edit_read_back(struct edit_session *edit, bool *is_changed, struct arfs_error *err)
{
	const struct edit_request *request = edit->request;
	AUTO_CLOSE int top = open_top(edit, err);
	const struct readback job = {
		.checkout = &edit->checkout,
		.steps = &edit->steps,
		.top = top,
		.is_editor = request->style == COMMAND_BY_HAND && request->path_count,
		.began = edit->began,
		.owners = request->owners,
		.owner_count = request->owner_count,
	};

	steps_stop(&edit->steps);
	const int rc = top < 0 ? top : readback_run(&job, &edit->is_changed, err);

	umask(edit->callers_umask);
	*is_changed = edit->is_changed;
	if (request->style != COMMAND_BY_HAND)
		scratch_remove(&edit->scratch);
	return rc;
}

/* What a commit does first, for an edit that cannot be committed to a copy. */
static int refuse_new_errors(struct arfs *archive, struct arfs_error *err)
{
	struct checkup checkup = { 0 };

	checkup_examine(&checkup, arfs_list(archive), arfs_path(archive), EDIT_EXACT);
	const int rc = checkup.error ? arfs_fail(err, EBADMSG, "%s", checkup.error) : 0;

	checkup_free(&checkup);
	return rc;
}

int edit_commit(struct edit_session *edit, bool force, struct arfs_error *err)
{
	const struct edit_request *request = edit->request;
	const bool must_exist = edit->target.is_copy || arfs_is_new(edit->archive);
	unsigned flags = COMMIT_LAST;

	if (request->dry_run && arfs_is_thin(edit->archive))
		return force ? 0 : refuse_new_errors(edit->archive, err);
	if (!edit->is_changed && !must_exist && !request->recompress &&
	    request->options.index == INDEX_AUTO)
		return 0;
	flags |= must_exist ? COMMIT_FORCE : 0;
	flags |= force ? 0 : COMMIT_REFUSE_ERRORS;
	flags |= request->dry_run ? COMMIT_NO_SYNC : 0;
	vfs_shut_down(edit->checkout.vfs, VFS_UNMOUNTED);
	return vfs_commit(edit->checkout.vfs, flags, NULL, err);
}

struct arfs *edit_input(const struct edit_session *edit)
{
	return edit->target.input;
}

void edit_close(struct edit_session *edit, bool keep_directory)
{
	if (keep_directory)
		scratch_keep(&edit->scratch);
	else
		scratch_remove(&edit->scratch);
	checkout_free(&edit->checkout);
	edit_target_close(&edit->target);
	steps_free(&edit->steps);
	free(edit->top_path);
	free(edit->operands.paths);
	arena_free(&edit->arena);
	free(edit);
}
