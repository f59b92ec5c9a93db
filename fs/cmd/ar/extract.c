#include "fs/cmd/ar/extract.h"

#include "core/base/io.h"
#include "fs/cmd/ar/names.h"
#include "fs/cmd/ar/print.h"

#include <assert.h>
#include <ctype.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

enum {
	DIRECTORY_FLAGS = O_PATH | O_DIRECTORY | O_CLOEXEC,
	NEW_FILE_FLAGS = O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC,
};

int extract_begin(struct extractor *x, const struct session *s, struct arfs_error *err)
{
	const char *output = s->options->output;
	const char *directory = output && *output ? output : ".";

	if (s->thin)
		return arfs_fail(err, EINVAL,
		                 "a thin archive holds nothing to extract: its members are the "
		                 "files that 't' lists");
	x->directory = open(directory, DIRECTORY_FLAGS);
	if (x->directory < 0)
		return arfs_fail_errno(err, "cannot extract into %s", directory);
	return 0;
}

void extract_end(struct extractor *x)
{
	close_fd(&x->directory);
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

/* Returns the directory that is to hold `path`, made if need be, or -1 with errno set. */
static int open_parent(int top, const char *path)
{
	int directory = fcntl(top, F_DUPFD_CLOEXEC, 0);

	while (directory >= 0 && strchr(path, '/')) {
		size_t length = strcspn(path, "/");
		AUTO_FREE char *name = xasprintf("%.*s", (int)length, path);

		path += length + 1;
		if (!length)
			continue;
		AUTO_CLOSE int above = take_fd(&directory);

		if (mkdirat(above, name, 0777) == 0 || errno == EEXIST)
			directory = openat(above, name, DIRECTORY_FLAGS | O_NOFOLLOW);
	}
	return directory;
}

/* Closes `fd`.  Set-id bits are not taken from an archive. */
static int fill(const struct session *s, const struct entry *e, int fd, struct arfs_error *err)
{
	const struct attrs attributes = e->member.content.attrs;
	const struct timespec date = { .tv_sec = (time_t)attributes.date },
	                      dates[] = { date, date };
	struct extent content;
	int rc = content_open(arfs_list(s->archive), e, &content, err);

	if (rc >= 0) {
		rc = extent_copy(content, fd, 0, err);
		source_unref(content.file);
	}
	/* A filesystem without modes or dates still gets the content. */
	fchmod(fd, attributes.mode & 0777);
	if (s->options->keep_dates)
		futimens(fd, dates);
	if (close(fd) < 0 && rc >= 0)
		rc = arfs_fail_errno(err, "cannot write");
	return rc;
}

static int write_file(const struct session *s, const struct entry *e, int directory,
                      const char *name, struct arfs_error *err)
{
	char spare[64];
	const char *made = name;
	int fd = openat(directory, name, NEW_FILE_FLAGS, 0600);

	/* What has the name already is replaced by a rename, once the new file is whole. */
	for (unsigned i = 0; fd < 0; i++) {
		if (errno != EEXIST)
			return arfs_fail_errno(err, "cannot create");
		snprintf(spare, sizeof spare, ".arfs-ar-%d-%u", getpid(), i);
		made = spare;
		fd = openat(directory, spare, NEW_FILE_FLAGS, 0600);
	}
	int rc = fill(s, e, fd, err);

	if (rc >= 0 && made != name && renameat(directory, made, directory, name) < 0)
		rc = arfs_fail_errno(err, "cannot replace");
	if (rc < 0)
		unlinkat(directory, made, 0);
	return rc;
}

static bool same_text(const void *item, const void *key)
{
	return strcmp(item, key) == 0;
}

static void report_extraction(struct extractor *x, const struct options *o, const char *path)
{
	uint64_t hash = hash_text(path, 0);

	if (o->verbose) {
		const char *directory = o->output ? o->output : "";
		AUTO_FREE char *whole = xasprintf("%s%s%s", directory,
		                                  *name_last_component(directory) ? "/" : "", path);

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
	const char *path = name_shown(s, e), *name = name_last_component(path);
	int rc;

	assert(x->directory >= 0);
	if (!is_file_name(name))
		return arfs_fail(err, EINVAL, "no file can have the name of the member '%s'", path);
	if (leads_outside(path)) {
		print_warning("%s leads outside the directory, so it is extracted as %s", path,
		              name);
		path = name;
	}
	report_extraction(x, s->options, path);
	AUTO_CLOSE int directory = open_parent(x->directory, path);

	if (directory >= 0)
		rc = write_file(s, e, directory, name, err);
	else if (errno == ENOTDIR)
		rc = arfs_fail(err, ENOTDIR,
		               "a file or symlink stands where a directory is needed");
	else
		rc = arfs_fail_errno(err, "cannot make its directory");
	if (rc < 0)
		error_prefix(err, "%s", path);
	return rc;
}
