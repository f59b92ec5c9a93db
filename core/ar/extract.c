#include "core/ar/extract.h"

#include "core/ar/names.h"
#include "core/ar/print.h"
#include "core/base/io.h"

#include <ctype.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

enum {
	FOLDER_FLAGS = O_PATH | O_DIRECTORY | O_CLOEXEC,
	NEW_FILE_FLAGS = O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC,
};

int extract_begin(struct extractor *x, const struct session *s, struct arfs_error *err)
{
	const char *output = s->options->output;
	const char *folder = output && *output ? output : ".";

	if (s->thin)
		return arfs_fail(err, EINVAL, "a thin archive holds nothing to extract");
	x->folder = open(folder, FOLDER_FLAGS);
	return x->folder < 0 ? arfs_fail_errno(err, "cannot extract into %s", folder) : 0;
}

void extract_end(struct extractor *x)
{
	close_fd(&x->folder);
	table_free(&x->written);
}

static bool leads_outside(const char *name)
{
	bool has_drive = isalpha((unsigned char)name[0]) && strncmp(name + 1, ":/", 2) == 0;

	return *name == '/' || has_drive || strncmp(name, "../", 3) == 0 || strstr(name, "/../");
}

static bool is_file_name(const char *name)
{
	return *name && strcmp(name, ".") != 0 && strcmp(name, "..") != 0;
}

/* Returns the folder that is to hold `path`, made if need be, or -1 with errno set. */
static int open_parent(int top, const char *path)
{
	int folder = fcntl(top, F_DUPFD_CLOEXEC, 0);

	for (const char *slash; folder >= 0 && (slash = strchr(path, '/')); path = slash + 1) {
		if (slash == path)
			continue;
		AUTO_FREE char *name = xasprintf("%.*s", (int)(slash - path), path);
		AUTO_CLOSE int above = take_fd(&folder);

		if (mkdirat(above, name, 0777) == 0 || errno == EEXIST)
			folder = openat(above, name, FOLDER_FLAGS | O_NOFOLLOW);
	}
	return folder;
}

/* Closes `fd`.  Set-id bits are not taken from an archive. */
static int fill(const struct session *s, const struct entry *e, int fd, struct arfs_error *err)
{
	const struct stamp stamp = e->member.body.stamp;
	const struct timespec date = { .tv_sec = (time_t)stamp.date }, dates[] = { date, date };
	struct extent bytes;
	int rc = archive_content(s->archive, e, &bytes, err);

	if (rc >= 0) {
		rc = extent_copy(bytes, fd, 0, err);
		source_unref(bytes.file);
	}
	/* A filesystem without modes or dates still gets the bytes. */
	fchmod(fd, stamp.mode & 0777);
	if (s->options->keep_dates)
		futimens(fd, dates);
	if (close(fd) < 0 && rc >= 0)
		rc = arfs_fail_errno(err, "cannot write");
	return rc;
}

static int write_file(const struct session *s, const struct entry *e, int folder, const char *name,
                      struct arfs_error *err)
{
	char spare[64];
	const char *made = name;
	int fd, rc;

	for (unsigned i = 0; (fd = openat(folder, made, NEW_FILE_FLAGS, 0600)) < 0; i++) {
		if (errno != EEXIST)
			return arfs_fail_errno(err, "cannot create");
		snprintf(spare, sizeof spare, ".arfs-ar-%d-%u", getpid(), i);
		made = spare;
	}
	rc = fill(s, e, fd, err);
	if (rc >= 0 && made != name && renameat(folder, made, folder, name) < 0)
		rc = arfs_fail_errno(err, "cannot replace");
	if (rc < 0)
		unlinkat(folder, made, 0);
	return rc;
}

static bool same_text(const void *item, const void *key)
{
	return strcmp(item, key) == 0;
}

static void announce(struct extractor *x, const struct options *o, const char *path)
{
	uint64_t hash = hash_text(path, 0);

	if (o->verbose) {
		const char *folder = o->output ? o->output : "";
		AUTO_FREE char *whole =
		        xasprintf("%s%s%s", folder, *name_last_part(folder) ? "/" : "", path);

		print_action('x', whole);
	}
	if (table_find(&x->written, hash, same_text, path))
		print_warning("%s overwrites an earlier member of that name; 'N' picks one", path);
	else
		table_add(&x->written, hash, (void *)path);
}

int extract_member(struct extractor *x, struct session *s, const struct entry *e,
                   struct arfs_error *err)
{
	const char *path = name_shown(s, e), *name = name_last_part(path);
	int rc;

	if (!is_file_name(name))
		return arfs_fail(err, EINVAL, "no file can have the name of the member '%s'", path);
	if (leads_outside(path)) {
		print_warning("%s leads outside the folder, so it is extracted as %s", path, name);
		path = name;
	}
	announce(x, s->options, path);
	AUTO_CLOSE int folder = open_parent(x->folder, path);

	if (folder >= 0)
		rc = write_file(s, e, folder, name, err);
	else if (errno == ENOTDIR)
		rc = arfs_fail(err, ENOTDIR, "a file or symlink stands where a folder is needed");
	else
		rc = arfs_fail_errno(err, "cannot make its folder");
	if (rc < 0)
		error_prefix(err, "%s", path);
	return rc;
}
