#include "fs/cmd/ar/probe.h"

#include "core/base/stat.h"
#include "core/engine/arfs.h"
#include "core/object/object.h"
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

/* With a reference that the caller drops.  Empty unless it is a regular file. */
static struct extent whole_file(const char *path)
{
	struct stat st;

	if (stat(path, &st) < 0 || !S_ISREG(st.st_mode))
		return (struct extent){ 0 };
	return (struct extent){ .file = source_from_path(path, &st), .size = (uint64_t)st.st_size };
}

bool probe_is_archive(const char *path)
{
	struct extent content = whole_file(path);
	AUTO_SOURCE struct source *file = content.file;
	uint8_t head[MAGIC_SIZE];
	struct arfs_error ignored;

	return extent_read(content, 0, head, sizeof head, &ignored) == 0 &&
	       dialect_with_magic(head);
}

enum object_kind probe_kind(struct extent content)
{
	uint8_t head[OBJECT_MAGIC_SIZE];
	size_t size = min_u64(content.size, sizeof head);
	struct arfs_error ignored;

	if (extent_read(content, 0, head, size, &ignored) < 0)
		return OBJECT_NONE;
	return object_identify(cursor_over(head, size, 0));
}

/* Drops the reference to the content. */
static const struct dialect *dialect_for_content(struct extent content)
{
	AUTO_SOURCE struct source *file = content.file;
	struct object_report report = { .traits.kind = probe_kind(content) };
	struct arfs_error ignored;

	if (report.traits.kind == OBJECT_NONE)
		return NULL;
	/* Only bitcode has to be read through to tell its platform. */
	if (report.traits.kind == OBJECT_BITCODE) {
		AUTO_FREE uint8_t *data = xmalloc(content.size);

		if (extent_read(content, 0, data, content.size, &ignored) < 0 ||
		    object_scan(cursor_over(data, content.size, 0), &report, &ignored) < 0)
			report.traits = (struct object_traits){ .kind = OBJECT_BITCODE };
	}
	const struct dialect *dialect = dialect_for_object(report.traits);

	object_report_free(&report);
	return dialect;
}

static const struct dialect *dialect_for_members(const char *path)
{
	const struct arfs_options how = { .access = ACCESS_READ };
	const struct dialect *dialect = NULL;
	struct arfs *a;
	struct arfs_error ignored;

	if (arfs_open(&a, path, &how, &ignored) < 0)
		return NULL;
	for_each_entry(e, list_slice(arfs_list(a), 0)) {
		struct extent content;

		if (content_open(arfs_list(a), e, &content, &ignored) >= 0)
			dialect = dialect_for_content(content);
		if (dialect)
			break;
	}
	arfs_close(a);
	return dialect;
}

const struct dialect *probe_dialect(char *const *files, size_t count, enum probe_depth depth)
{
	const struct dialect *dialect = NULL;

	for (size_t i = 0; i < count && !dialect; i++) {
		if (depth == PROBE_MEMBERS_TOO && probe_is_archive(files[i]))
			dialect = dialect_for_members(files[i]);
		else
			dialect = dialect_for_content(whole_file(files[i]));
	}
	return dialect;
}
