#include "core/ops/outdir.h"

#include "core/base/io.h"
#include "core/base/parallel.h"
#include "core/base/text.h"
#include "core/format/base/plan.h"
#include "core/model/resolve.h"

#include <ctype.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
	/* Signals wait for the end of a batch, so it has to be brief. */
	BATCH_FILES = 1024,
	BATCH_BYTES = 128 * 1024 * 1024,
	FILES_PER_THREAD = 8,
};

struct queued_file {
	const char *path; /* NULL once a later file has that path */
	struct outdir_file file;
};

/* A name that a file has until it is renamed over another. */
struct spare_name {
	char text[48];
};

bool outdir_leads_outside(const char *path)
{
	return *path == '/' || strncmp(path, "../", 3) == 0 || strstr(path, "/../") ||
	       strcmp(text_basename(path), "..") == 0;
}

/* Makes the missing directories above the file. */
static int open_parent(int top, const char *path, struct resolved *parent, struct arfs_error *err)
{
	const struct resolve_base base = { .directory = top };
	AUTO_FREE char *inside = xasprintf("%.*s.", (int)(text_basename(path) - path), path);

	if (outdir_leads_outside(path))
		return arfs_fail(err, EINVAL, "it leads outside the directory");
	int rc = resolve_path(&base, inside, RESOLVE_MAKE_DIRECTORIES | RESOLVE_REFUSE_LINKS,
	                      parent, err);

	if (rc == -ENOTDIR)
		return arfs_fail(err, ENOTDIR,
		                 "a file or symlink stands where a directory is needed");
	if (rc < 0)
		return arfs_fail(err, -rc, "cannot make its directory: %s", strerror(-rc));
	return 0;
}

static struct spare_name next_spare_name(void)
{
	static atomic_uint count;
	struct spare_name name;

	snprintf(name.text, sizeof name.text, ".arfs-%d-%u", getpid(), count++);
	return name;
}

static int fill(int fd, const struct outdir_file *file, struct arfs_error *err)
{
	struct plan plan = { 0 };

	plan_range(&plan, file->data);
	int rc = plan_write(&plan, fd, NULL, err);

	plan_free(&plan);
	/* A filesystem without modes or dates still gets the content. */
	fchmod(fd, file->mode);
	if (file->dated)
		futimens(fd,
		         (struct timespec[]){ { .tv_sec = file->date }, { .tv_sec = file->date } });
	return rc;
}

static int rename_spare(int directory, const char *spare, const char *name, struct arfs_error *err)
{
	if (renameat(directory, spare, directory, name) == 0)
		return 0;
	int rc = arfs_fail_errno(err, "cannot replace");

	unlinkat(directory, spare, 0);
	return rc;
}

/* Holds signals back while a spare name exists, and returns the mask to restore. */
static sigset_t hold_signals(void)
{
	sigset_t all, before;

	sigfillset(&all);
	pthread_sigmask(SIG_BLOCK, &all, &before);
	return before;
}

static void release_signals(const sigset_t *before)
{
	pthread_sigmask(SIG_SETMASK, before, NULL);
}

/* For a filesystem that has no files without a name, such as NFS. */
static int write_under_spare_name(int directory, const char *name, const struct outdir_file *file,
                                  struct arfs_error *err)
{
	__attribute__((cleanup(release_signals))) const sigset_t before = hold_signals();
	struct spare_name spare;
	int fd;

	do {
		spare = next_spare_name();
		fd = openat(directory, spare.text, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
	} while (fd < 0 && errno == EEXIST);
	if (fd < 0)
		return arfs_fail_errno(err, "cannot create");
	int rc = fill(fd, file, err);

	if (close(fd) < 0 && rc == 0)
		rc = arfs_fail_errno(err, "cannot write");
	if (rc == 0)
		return rename_spare(directory, spare.text, name, err);
	unlinkat(directory, spare.text, 0);
	return rc;
}

static int link_unnamed(int fd, int directory, const char *name)
{
	if (linkat(fd, "", directory, name, AT_EMPTY_PATH) == 0)
		return 0;
	/* Before Linux 6.10 that is for root alone. */
	return linkat(AT_FDCWD, io_fd_path(fd).text, directory, name, AT_SYMLINK_FOLLOW);
}

/* A link replaces nothing, so this takes a rename too. */
static int link_over(int fd, int directory, const char *name, struct arfs_error *err)
{
	__attribute__((cleanup(release_signals))) const sigset_t before = hold_signals();
	struct spare_name spare = next_spare_name();

	while (link_unnamed(fd, directory, spare.text) < 0) {
		if (errno != EEXIST)
			return arfs_fail_errno(err, "cannot replace");
		spare = next_spare_name();
	}
	return rename_spare(directory, spare.text, name, err);
}

static int write_file(int directory, const char *name, const struct outdir_file *file,
                      struct arfs_error *err)
{
	AUTO_CLOSE int fd = openat(directory, ".", O_TMPFILE | O_WRONLY | O_CLOEXEC, 0600);

	if (fd < 0)
		return write_under_spare_name(directory, name, file, err);
	if (fill(fd, file, err) < 0)
		return error_result(err);
	if (link_unnamed(fd, directory, name) == 0)
		return 0;
	if (errno == EEXIST)
		return link_over(fd, directory, name, err);
	/* Linking needs /proc, which a chroot may lack. */
	return write_under_spare_name(directory, name, file, err);
}

static int write_path(int top, const char *path, const struct outdir_file *file,
                      struct arfs_error *err)
{
	AUTO_RESOLVED struct resolved parent = { .directory = -1 };
	const bool has_parent = strchr(path, '/');
	int rc = has_parent ? open_parent(top, path, &parent, err) : 0;

	if (rc == 0)
		rc = write_file(has_parent ? parent.directory : top, text_basename(path), file,
		                err);
	if (rc < 0)
		error_prefix(err, "%s", path);
	return rc;
}

struct file_batch {
	const struct outdir *out;
	atomic_size_t next, failed; /* the first that did, or the count */
	pthread_mutex_t lock;
	struct arfs_error *err;
};

static void *write_batch(void *argument)
{
	struct file_batch *batch = argument;
	const struct outdir *out = batch->out;
	struct arfs_error err;

	for (size_t i = batch->next++; i < batch->failed; i = batch->next++) {
		const struct queued_file *queued = &out->queue[i];

		if (!queued->path || write_path(out->top, queued->path, &queued->file, &err) == 0)
			continue;
		pthread_mutex_lock(&batch->lock);
		if (i < batch->failed) {
			batch->failed = i;
			*batch->err = err;
		}
		pthread_mutex_unlock(&batch->lock);
	}
	return NULL;
}

/* A signal could reach any thread, while another has a file under a spare name. */
static void write_batch_in_parallel(struct file_batch *batch)
{
	__attribute__((cleanup(release_signals))) const sigset_t before = hold_signals();

	parallel_run(write_batch, batch, batch->out->count / FILES_PER_THREAD);
}

static void empty_queue(struct outdir *out)
{
	while (out->count)
		source_unref(out->queue[--out->count].file.data.file);
	out->bytes = 0;
	table_free(&out->names);
}

int outdir_flush(struct outdir *out, struct arfs_error *err)
{
	struct file_batch batch = { out, .failed = out->count, PTHREAD_MUTEX_INITIALIZER, err };

	if (out->count > FILES_PER_THREAD)
		write_batch_in_parallel(&batch);
	else
		write_batch(&batch);
	int rc = batch.failed < out->count ? error_result(err) : 0;

	empty_queue(out);
	return rc;
}

/* Two paths can lead to one file only if their last components match, in some case of letters. */
static uint64_t hash_name(const char *path)
{
	AUTO_FREE char *name = xstrdup(text_basename(path));

	for (char *at = name; *at; at++)
		*at = (char)tolower((unsigned char)*at);
	return hash_text(name, 0);
}

static bool has_like_name(const void *item, const void *path)
{
	const struct queued_file *queued = item;

	return queued->path && strcasecmp(text_basename(queued->path), text_basename(path)) == 0;
}

int outdir_add(struct outdir *out, const char *path, const struct outdir_file *file,
               struct arfs_error *err)
{
	const uint64_t hash = hash_name(path);
	struct queued_file *like = table_find(&out->names, hash, has_like_name, path);
	const bool may_collide = like && strcmp(like->path, path) != 0;

	if (like && !may_collide)
		like->path = NULL;
	if ((may_collide || out->count == BATCH_FILES ||
	     out->bytes + file->data.size > BATCH_BYTES) &&
	    outdir_flush(out, err) < 0)
		return error_result(err);
	if (!out->queue)
		out->queue = xreallocarray(NULL, BATCH_FILES, sizeof *out->queue);
	out->queue[out->count] = (struct queued_file){ path, *file };
	table_add(&out->names, hash, &out->queue[out->count++]);
	out->bytes += file->data.size;
	source_ref(file->data.file);
	return 0;
}

void outdir_close(struct outdir *out)
{
	empty_queue(out);
	free(out->queue);
	close_fd(&out->top);
}
