/* sums.c: reading md5sums, and merging the data's edits into it. */
#include "core/package/sums.h"

#include <md5.h>
#include <stdlib.h>
#include <string.h>

enum {
	MAX_TEXT_MIB = 256,
	BLOCK = 128 * 1024,
};

int sums_read_text(struct buf *out, struct extent content, const char *name, struct arfs_error *err)
{
	if (content.size > (uint64_t)MAX_TEXT_MIB << 20)
		return arfs_fail(err, EFBIG, "control/%s is larger than the limit of %d MiB", name,
		                 MAX_TEXT_MIB);
	return extent_read(content, 0, buf_extend(out, content.size), content.size, err);
}

const char *sums_next_line(const char *line)
{
	const char *end = strchrnul(line, '\n');

	return *end ? end + 1 : end;
}

bool sums_take_path(struct buf *path, const char *text)
{
	AUTO_FREE char *line = xasprintf("%.*s", (int)strcspn(text, "\n"), text);

	return pkg_normalize(path, line) && path->size;
}

/* md5sum writes an asterisk for the second space in its binary mode. */
bool sums_parse_line(struct buf *path, const char *line)
{
	if (strspn(line, "0123456789abcdefABCDEF") != SUM_DIGITS || line[SUM_DIGITS] != ' ')
		return false;
	if (line[SUM_DIGITS + 1] != ' ' && line[SUM_DIGITS + 1] != '*')
		return false;
	return sums_take_path(path, line + SUM_DIGITS + 2);
}

int sums_compute(char digits[SUM_DIGITS + 1], struct extent content, struct arfs_error *err)
{
	AUTO_FREE uint8_t *block = xmalloc(BLOCK);
	MD5_CTX context;

	MD5Init(&context);
	for (uint64_t at = 0; at < content.size; at += BLOCK) {
		size_t size = min_u64(content.size - at, BLOCK);
		int rc = extent_read(content, at, block, size, err);

		if (rc < 0)
			return rc;
		MD5Update(&context, block, size);
	}
	MD5End(&context, digits);
	return 0;
}

/* A file at a path where the tar had none. */
struct addition {
	const char *path;
	struct extent content;
	bool needs_no_line;
};

struct update {
	struct buf *out;
	const struct pkg_tree *data;
	struct addition *additions; /* sorted by path */
	size_t count, capacity, next;
	struct arena arena;
	struct buf path;
};

static const struct pkg_stored *find_old_file(const struct update *u)
{
	const struct pkg_stored *old = pkg_listing_find(&u->data->stored, buf_text(&u->path));

	if (!old || old->inode->type != TAR_FILE)
		return NULL;
	return old;
}

static int compare_additions(const void *a, const void *b)
{
	return strcmp(((const struct addition *)a)->path, ((const struct addition *)b)->path);
}

static void find_additions(struct update *u)
{
	size_t count;
	AUTO_FREE struct pkg_name **names = pkg_walk(u->data->root, &count);

	u->additions = array_grow(NULL, 0, &u->capacity, sizeof *u->additions);
	for (size_t i = 0; i < count; i++) {
		if (names[i]->inode->type != TAR_FILE || names[i]->inode->is_unwritten)
			continue;
		buf_truncate(&u->path, 0);
		pkg_add_path(&u->path, names[i]);
		if (find_old_file(u))
			continue;
		u->additions =
		        array_grow(u->additions, u->count, &u->capacity, sizeof *u->additions);
		u->additions[u->count++] =
		        (struct addition){ .path = arena_copy(&u->arena, u->path.data,
			                                      u->path.size),
			                   .content = names[i]->inode->content };
	}
	qsort(u->additions, u->count, sizeof *u->additions, compare_additions);
}

/* Says that u->path is a conffile, or has a line already. */
static void need_no_line(struct update *u)
{
	const struct addition key = { .path = buf_text(&u->path) };
	struct addition *found =
	        bsearch(&key, u->additions, u->count, sizeof key, compare_additions);

	if (found)
		found->needs_no_line = true;
}

/* Adds the lines of the new files that sort before `limit`, or of all if that is NULL. */
static int add_lines_before(struct update *u, const char *limit, struct arfs_error *err)
{
	for (; u->next < u->count; u->next++) {
		const struct addition *a = &u->additions[u->next];
		char digits[SUM_DIGITS + 1];

		if (limit && strcmp(a->path, limit) > 0)
			break;
		if (a->needs_no_line)
			continue;
		int rc = sums_compute(digits, a->content, err);

		if (rc < 0)
			return rc;
		if (u->out->size && u->out->data[u->out->size - 1] != '\n')
			buf_add_text(u->out, "\n");
		buf_printf(u->out, "%s  %s\n", digits, a->path);
	}
	return 0;
}

/* Keeps, changes or drops the line, which is for u->path. */
static int update_line(struct update *u, const char *line, size_t size, struct arfs_error *err)
{
	const struct pkg_stored *old = find_old_file(u);
	const struct pkg_inode *now = pkg_resolve_written(u->data, buf_text(&u->path));
	char digits[SUM_DIGITS + 1];

	if (!now || now->type != TAR_FILE) {
		/* A line that was wrong before is not ours to drop. */
		if (!old)
			buf_add(u->out, line, size);
		return 0;
	}
	if (old && pkg_same_content(old->content, now->content)) {
		buf_add(u->out, line, size);
		return 0;
	}
	int rc = sums_compute(digits, now->content, err);

	if (rc < 0)
		return rc;
	buf_add(u->out, digits, SUM_DIGITS);
	buf_add(u->out, line + SUM_DIGITS, size - SUM_DIGITS);
	return 0;
}

static int update_lines(struct update *u, const char *sums, struct arfs_error *err)
{
	for (const char *line = sums; *line; line = sums_next_line(line)) {
		size_t size = (size_t)(sums_next_line(line) - line);

		if (!sums_parse_line(&u->path, line)) {
			buf_add(u->out, line, size);
			continue;
		}
		int rc = add_lines_before(u, buf_text(&u->path), err);

		if (rc == 0)
			rc = update_line(u, line, size, err);
		if (rc < 0)
			return rc;
	}
	return add_lines_before(u, NULL, err);
}

int sums_update(struct buf *out, const char *sums, const char *conffiles,
                const struct pkg_tree *data, struct arfs_error *err)
{
	struct update u = { .out = out, .data = data };

	find_additions(&u);
	for (const char *line = conffiles; *line; line = sums_next_line(line))
		if (sums_take_path(&u.path, line))
			need_no_line(&u);
	for (const char *line = sums; *line; line = sums_next_line(line))
		if (sums_parse_line(&u.path, line))
			need_no_line(&u);
	int rc = update_lines(&u, sums, err);

	free(u.additions);
	arena_free(&u.arena);
	buf_free(&u.path);
	return rc;
}
