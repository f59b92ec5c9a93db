/* sums.c: computing checksums, and merging the data's edits into a list of them. */
#include "core/package/sums.h"

#include "core/package/control.h"

#include <md5.h>
#include <sha1.h>
#include <sha2.h>
#include <stdlib.h>
#include <string.h>

enum {
	BLOCK = 128 * 1024
};

union digest {
	MD5_CTX md5;
	SHA1_CTX sha1;
	SHA2_CTX sha2;
};

/* libmd's functions for one algorithm, behind the same types. */
#define ALGORITHM(prefix, field)                                                                   \
	static void start_##prefix(union digest *digest)                                           \
	{                                                                                          \
		prefix##Init(&digest->field);                                                      \
	}                                                                                          \
	static void add_##prefix(union digest *digest, const uint8_t *bytes, size_t size)          \
	{                                                                                          \
		prefix##Update(&digest->field, bytes, size);                                       \
	}                                                                                          \
	static void end_##prefix(union digest *digest, char *digits)                               \
	{                                                                                          \
		prefix##End(&digest->field, digits);                                               \
	}

ALGORITHM(MD5, md5)
ALGORITHM(SHA1, sha1)
ALGORITHM(SHA256, sha2)
ALGORITHM(SHA512, sha2)

static const struct algorithm {
	const char *file_name;
	size_t digits;
	void (*start)(union digest *digest);
	void (*add)(union digest *digest, const uint8_t *bytes, size_t size);
	void (*end)(union digest *digest, char *digits);
} algorithms[SUM_FILES] = {
	{ "md5sums", SUM_DIGITS, start_MD5, add_MD5, end_MD5 },
	{ "sha1sums", 40, start_SHA1, add_SHA1, end_SHA1 },
	{ "sha256sums", 64, start_SHA256, add_SHA256, end_SHA256 },
	{ "sha512sums", 128, start_SHA512, add_SHA512, end_SHA512 },
};

const char *sums_file_name(size_t kind)
{
	return algorithms[kind].file_name;
}

static int compute(const struct algorithm *algorithm, char *digits, struct extent content,
                   struct codec_monitor monitor, struct arfs_error *err)
{
	AUTO_FREE uint8_t *block = xmalloc(min_u64(content.size, BLOCK) + 1);
	union digest digest;

	algorithm->start(&digest);
	for (uint64_t at = 0; at < content.size; at += BLOCK) {
		const size_t size = min_u64(content.size - at, BLOCK);

		if (monitor.proceed && !monitor.proceed(monitor.context, at, content.size))
			return arfs_fail(err, ECANCELED, "the work was cancelled");
		if (extent_read(content, at, block, size, err) < 0)
			return error_result(err);
		algorithm->add(&digest, block, size);
	}
	algorithm->end(&digest, digits);
	return 0;
}

int sums_compute(char digits[SUM_DIGITS + 1], struct extent content, struct arfs_error *err)
{
	return compute(&algorithms[0], digits, content, (struct codec_monitor){ 0 }, err);
}

struct update {
	struct buf *out;
	const struct algorithm *algorithm;
	const struct sums_change *change;
	const struct pkg_stored **additions; /* the files that get a line, sorted by path */
	size_t count, next;
	const char *prefix; /* that the list's paths have */
	struct buf path;    /* of the line at hand */
};

static int add_sum(struct update *update, struct extent content, struct arfs_error *err)
{
	char digits[SHA512_DIGEST_STRING_LENGTH];
	int rc = compute(update->algorithm, digits, content, update->change->monitor, err);

	if (rc == 0)
		buf_add_text(update->out, digits);
	return rc;
}

/* Sets update->path, unless the line is not well formed.  md5sum writes an asterisk for the second
 * space in its binary mode. */
static bool parse_line(struct update *update, struct control_span line)
{
	const size_t digits = update->algorithm->digits;

	if (line.size <= digits + 2 || strspn(line.text, "0123456789abcdefABCDEF") != digits ||
	    line.text[digits] != ' ' ||
	    (line.text[digits + 1] != ' ' && line.text[digits + 1] != '*'))
		return false;
	const bool has_return = line.text[line.size - 1] == '\r';
	AUTO_FREE char *path = control_span_copy((struct control_span){
	        line.text + digits + 2, line.size - digits - 2 - has_return });

	update->prefix = strncmp(path, "./", 2) == 0 ? "./" : "";
	return pkg_normalize(&update->path, path) && update->path.size;
}

static const struct pkg_stored *find_file(const struct pkg_listing *listing, const char *path)
{
	const struct pkg_stored *e = pkg_listing_find(listing, path);

	return e && e->inode->type == TAR_FILE ? e : NULL;
}

static int compare_paths(const void *left, const void *right)
{
	const struct pkg_stored *const *a = left, *const *b = right;

	return strcmp((*a)->path, (*b)->path);
}

static void find_additions(struct update *update, const struct buf *list)
{
	const struct pkg_listing *after = update->change->after;
	AUTO_FREE bool *has_line = xcalloc(after->count + 1, sizeof *has_line);
	struct control_reader reader = control_reader_of(list);

	for (struct control_span line; control_next_line(&reader, &line);) {
		const struct pkg_stored *e =
		        parse_line(update, line) ? find_file(after, buf_text(&update->path)) : NULL;

		if (e)
			has_line[e->position] = true;
	}
	update->additions = xcalloc(after->count + 1, sizeof(struct pkg_stored *));
	for (size_t i = 0; i < after->count; i++) {
		const struct pkg_stored *e = after->entries[i];

		if (e->inode && e->inode->type == TAR_FILE && !has_line[i] &&
		    update->change->needs_line(update->change->context, e->path))
			update->additions[update->count++] = e;
	}
	qsort(update->additions, update->count, sizeof(struct pkg_stored *), compare_paths);
}

/* Adds the new lines that sort before `limit`, or all if that is NULL. */
static int add_lines_before(struct update *update, const char *limit, struct arfs_error *err)
{
	for (; update->next < update->count; update->next++) {
		const struct pkg_stored *e = update->additions[update->next];

		if (limit && strcmp(e->path, limit) > 0)
			break;
		if (update->out->size && update->out->data[update->out->size - 1] != '\n')
			buf_add_text(update->out, "\n");
		if (add_sum(update, e->inode->content, err) < 0)
			return error_result(err);
		buf_printf(update->out, "  %s%s\n", update->prefix, e->path);
	}
	return 0;
}

/* Keeps, changes or drops the line, which is for update->path and comes with its newline. */
static int update_line(struct update *update, struct control_span line, struct arfs_error *err)
{
	const struct pkg_stored *old = find_file(update->change->before, buf_text(&update->path));
	const struct pkg_stored *now = find_file(update->change->after, buf_text(&update->path));
	size_t replaced = 0;

	/* A line that was wrong before is not ours to drop. */
	if (old && !now)
		return 0;
	if (now && !(old && pkg_same_content(old->content, now->inode->content))) {
		if (add_sum(update, now->inode->content, err) < 0)
			return error_result(err);
		replaced = update->algorithm->digits;
	}
	buf_add(update->out, line.text + replaced, line.size - replaced);
	return 0;
}

static int update_lines(struct update *update, const struct buf *list, struct arfs_error *err)
{
	struct control_reader reader = control_reader_of(list);

	for (struct control_span line; control_next_line(&reader, &line);) {
		const struct control_span whole = { line.text, (size_t)(reader.next - line.text) };

		if (!parse_line(update, line))
			buf_add(update->out, whole.text, whole.size);
		else if (add_lines_before(update, buf_text(&update->path), err) < 0 ||
		         update_line(update, whole, err) < 0)
			return error_result(err);
	}
	return add_lines_before(update, NULL, err);
}

int sums_update(struct buf *out, size_t kind, const struct buf *list,
                const struct sums_change *change, struct arfs_error *err)
{
	struct update update = { out, &algorithms[kind], change, .prefix = "" };

	find_additions(&update, list);
	int rc = update_lines(&update, list, err);

	free(update.additions);
	buf_free(&update.path);
	return rc;
}
