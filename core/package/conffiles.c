#include "core/package/conffiles.h"

#include "core/package/control.h"

#include <string.h>

/* Replaces *path by that of the file which the line wants shipped, if it names one. */
static bool parse_line(struct buf *path, struct control_span line)
{
	const struct conffile conffile = control_parse_conffile(line);

	if (conffile.is_obsolete || !conffile.path.size)
		return false;
	AUTO_FREE char *text = control_span_copy(conffile.path);

	return pkg_normalize(path, text) && path->size;
}

static bool is_same_path(const void *item, const void *path)
{
	return strcmp(item, path) == 0;
}

bool conffile_set_has(const struct conffile_set *set, const char *path)
{
	return table_find(&set->paths, hash_text(path, 0), is_same_path, path);
}

/* Returns false if the set has it already. */
static bool add_path(struct conffile_set *set, const char *path)
{
	if (conffile_set_has(set, path))
		return false;
	table_add(&set->paths, hash_text(path, 0), arena_copy(&set->arena, path, strlen(path)));
	return true;
}

void conffile_set_add(struct conffile_set *set, const struct buf *text)
{
	struct control_reader reader = control_reader_of(text);
	AUTO_BUF struct buf path = { 0 };

	for (struct control_span line; control_next_line(&reader, &line);)
		if (parse_line(&path, line))
			add_path(set, buf_text(&path));
}

void conffile_set_free(struct conffile_set *set)
{
	table_free(&set->paths);
	arena_free(&set->arena);
}

/* By position in `before`: the path that the entry's file, or its next version, has moved to. */
static const char **find_moves(const struct pkg_listing *before, const struct pkg_listing *after)
{
	const char **moved_to = xcalloc(before->count + 1, sizeof *moved_to);

	for (size_t i = 0; i < after->count; i++) {
		const struct pkg_stored *e = after->entries[i];
		const struct pkg_stored *old = pkg_listing_find(before, e->path);

		if (e->inode && e->inode->heritage.entry && !(old && old->inode == e->inode))
			moved_to[e->inode->heritage.entry->position] = e->path;
	}
	return moved_to;
}

static void add_line(struct buf *out, struct conffile_set *listed, const char *path)
{
	if (!add_path(listed, path))
		return;
	if (out->size && out->data[out->size - 1] != '\n')
		buf_add_text(out, "\n");
	buf_printf(out, "/%s\n", path);
}

void conffiles_follow(struct buf *out, const struct buf *text, const struct pkg_listing *before,
                      const struct pkg_listing *after, struct buf *lapsed)
{
	AUTO_FREE const char **moved_to = find_moves(before, after);
	AUTO_BUF struct buf lapsed_earlier = *lapsed;
	AUTO_BUF struct buf path = { 0 };
	struct control_reader reader = control_reader_of(text);
	struct conffile_set listed = { 0 };
	struct control_span line;

	*lapsed = (struct buf){ 0 };
	conffile_set_add(&listed, text);
	while (control_next_line(&reader, &line)) {
		const struct pkg_stored *old =
		        parse_line(&path, line) ? pkg_listing_find(before, buf_text(&path)) : NULL;

		if (!old || pkg_listing_find(after, old->path))
			buf_add(out, line.text, (size_t)(reader.next - line.text));
		else if (moved_to[old->inode->heritage.entry->position])
			add_line(out, &listed, moved_to[old->inode->heritage.entry->position]);
		else
			buf_printf(lapsed, "/%s\n", old->path);
	}
	for (reader = control_reader_of(&lapsed_earlier); control_next_line(&reader, &line);) {
		const struct pkg_stored *back =
		        parse_line(&path, line) ? pkg_listing_find(after, buf_text(&path)) : NULL;

		if (back && back->inode->type == TAR_FILE)
			add_line(out, &listed, back->path);
		else
			buf_printf(lapsed, "/%s\n", buf_text(&path));
	}
	conffile_set_free(&listed);
}
