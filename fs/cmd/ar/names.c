#include "fs/cmd/ar/names.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
	TRUNCATED_LENGTH = 15
};

static char *keep(struct session *s, const struct buf *text)
{
	return arena_copy(&s->arena, buf_text(text), text->size);
}

/* Thin: the path, from the current directory, of the file that holds the member. */
static const char *name_of_file(struct session *s, const struct entry *e)
{
	size_t directory_length = (size_t)(text_basename(s->path) - s->path);
	AUTO_BUF struct buf path = { 0 };

	if (!directory_length || *e->member.name == '/')
		return e->member.name;
	buf_add(&path, s->path, directory_length);
	buf_add_text(&path, e->member.name);
	return keep(s, &path);
}

const char *name_shown(struct session *s, const struct entry *e)
{
	const struct slice *slice = list_slice_of(arfs_list(s->archive), e);
	const struct content_extra *extra = content_extra(&e->member.content);
	const char *name = content_member_name(arfs_list(s->archive), e);
	bool backslashes = slice->library->dialect->traits & DIALECT_BACKSLASH_PATHS;
	AUTO_BUF struct buf shown = { 0 };

	if (s->thin)
		return extra->nested_origin ? name : name_of_file(s, e);
	if (!slice->arch && !backslashes)
		return name;
	if (slice->arch)
		buf_printf(&shown, "%s/", slice->arch);
	buf_add_text(&shown, name);
	for (size_t i = 0; backslashes && i < shown.size; i++)
		if (shown.data[i] == '\\')
			shown.data[i] = '/';
	return keep(s, &shown);
}

const char *name_for_member(struct session *s, const char *path)
{
	const char *name = text_basename(path);

	if (s->options->full_paths)
		return path;
	if (s->options->truncate && strlen(name) > TRUNCATED_LENGTH)
		return arena_copy(&s->arena, name, TRUNCATED_LENGTH);
	return name;
}

/* The real path of the directory that holds `path`, or NULL.  Files mostly come by directory, so
 * the session remembers the last. */
static const char *resolve_directory(struct session *s, const char *path)
{
	AUTO_FREE char *given = xasprintf("%.*s.", (int)(text_basename(path) - path), path);

	if (!s->given_directory || strcmp(s->given_directory, given) != 0) {
		free(s->given_directory);
		free(s->real_directory);
		s->given_directory = xstrdup(given);
		s->real_directory = realpath(given, NULL);
	}
	return s->real_directory;
}

/* As realpath(), but only the file's directory has to exist. */
static char *resolve(struct session *s, const char *path)
{
	char target;
	char *real = readlink(path, &target, 1) < 0 ? NULL : realpath(path, NULL);

	if (real)
		return real;
	const char *directory = resolve_directory(s, path);

	if (!directory)
		return NULL;
	return xasprintf("%s/%s", strcmp(directory, "/") == 0 ? "" : directory,
	                 text_basename(path));
}

const char *name_for_link(struct session *s, const char *path)
{
	AUTO_FREE char *file = *path == '/' ? NULL : resolve(s, path);
	AUTO_BUF struct buf name = { 0 };
	const char *base = arfs_member_base(s->archive);
	AUTO_FREE char *archive = xasprintf("%s/", base[1] ? base : "");
	size_t shared = 0;

	if (!file)
		return path;
	for (size_t i = 0; file[i] && file[i] == archive[i]; i++)
		if (file[i] == '/')
			shared = i + 1;
	/* Climb from the archive's directory to the last one that the two paths share. */
	for (const char *at = archive + shared; *at; at++)
		if (*at == '/')
			buf_add_text(&name, "../");
	buf_add_text(&name, file + shared);
	return keep(s, &name);
}
