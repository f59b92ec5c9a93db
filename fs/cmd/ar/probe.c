#include "fs/cmd/ar/probe.h"

#include "core/base/stat.h"
#include "core/model/guess.h"
#include "core/ops/gather.h"
#include "core/ops/loose.h"
#include "fs/cmd/ar/print.h"

#include <dirent.h>
#include <stdlib.h>
#include <string.h>

static int is_visible(const struct dirent *d)
{
	return d->d_name[0] != '.';
}

static int walk(struct strings *files, const char *directory, const struct stat *archive,
                struct arfs_error *err);

static int visit(struct strings *files, const char *path, const struct stat *archive,
                 struct arfs_error *err)
{
	struct stat st;

	if (lstat(path, &st) == 0 && S_ISDIR(st.st_mode))
		return walk(files, path, archive, err);
	if (stat(path, &st) < 0)
		return arfs_fail_errno(err, "%s", path);
	if (!S_ISREG(st.st_mode))
		print_warning("%s is left out: it is not a regular file", path);
	else if (!same_file(&st, archive))
		strings_add(files, path);
	return 0;
}

static int walk(struct strings *files, const char *directory, const struct stat *archive,
                struct arfs_error *err)
{
	AUTO_FREE struct dirent **found = NULL;
	int count = scandir(directory, &found, is_visible, alphasort), rc = 0;

	if (count < 0)
		return arfs_fail_errno(err, "%s", directory);
	const char *slash = directory[strlen(directory) - 1] == '/' ? "" : "/";

	for (int i = 0; i < count; i++) {
		AUTO_FREE char *path = xasprintf("%s%s%s", directory, slash, found[i]->d_name);
		const char *plain = path;

		while (strncmp(plain, "./", 2) == 0)
			plain += 1 + strspn(plain + 1, "/");
		if (rc == 0)
			rc = visit(files, plain, archive, err);
		free(found[i]);
	}
	return rc;
}

int probe_tree(struct strings *files, const char *path, const char *archive, struct arfs_error *err)
{
	struct stat st;

	if (stat(path, &st) < 0 || !S_ISDIR(st.st_mode)) {
		strings_add(files, path);
		return 0;
	}
	if (stat(archive, &st) < 0)
		st = (struct stat){ 0 };
	return walk(files, path, &st, err);
}

static const struct dialect *dialect_for_members(const char *path)
{
	const struct dialect *dialect = NULL;
	struct gathering g = { 0 };
	struct arfs_error ignored;

	(void)!gather_file(&g, path, &ignored);
	for (size_t i = 0; i < g.count && !dialect; i++)
		dialect = guess_dialect(g.members[i].copy.data);
	gathering_free(&g);
	return dialect;
}

static const struct dialect *dialect_for_file(const char *path)
{
	struct extent content = loose_open(path);
	AUTO_SOURCE struct source *file = content.file;

	return guess_dialect(content);
}

const struct dialect *probe_dialect(char *const *files, size_t count, enum probe_depth depth)
{
	const struct dialect *dialect = NULL;

	for (size_t i = 0; i < count && !dialect; i++) {
		if (depth == PROBE_MEMBERS_TOO && gather_can_open(files[i]))
			dialect = dialect_for_members(files[i]);
		else
			dialect = dialect_for_file(files[i]);
	}
	return dialect;
}
