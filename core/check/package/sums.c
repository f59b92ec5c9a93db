/* sums.c: md5sums, as `dpkg -V` reads it.  It compares each installed file with the last line for
 * its path, as text, and ignores the lines of other paths. */
#include "core/package/sums.h"
#include "core/base/parallel.h"
#include "core/check/package/rules.h"

#include <stdlib.h>

enum {
	PATH_AT = SUM_DIGITS + 2
};

struct sum_comparison {
	struct placed_file *file;
	char digits[SUM_DIGITS + 1]; /* left empty for all but the first of a file's hard links */
	int error;
};

struct comparisons {
	struct sum_comparison *items;
	size_t count, capacity;
	atomic_size_t next;
};

const char *fault_in_sum(struct control_span line)
{
	if (line.size > PATH_AT && memcmp(line.text + SUM_DIGITS, "  ", 2) == 0)
		return NULL;
	return "`dpkg -V` stops at a line that is not 32 digits, two spaces and a path";
}

static bool is_same_line(const void *start, const void *line)
{
	const struct control_span *wanted = line;

	return strncmp(start, wanted->text, wanted->size) == 0 &&
	       ((const char *)start)[wanted->size] == '\n';
}

static bool has_line(const struct table *lines, struct control_span line)
{
	return !memchr(line.text, 0, line.size) &&
	       table_find(lines, hash_bytes(line.text, line.size, 0), is_same_line, &line);
}

static void index_lines(struct table *lines, const struct buf *text)
{
	struct control_reader reader = control_reader_of(text);
	struct control_span line;

	while (control_next_line(&reader, &line))
		if (!memchr(line.text, 0, line.size) && !has_line(lines, line))
			table_add(lines, hash_bytes(line.text, line.size, 0), (void *)line.text);
}

static void take_line(struct package_exam *exam, struct control_span line, struct comparisons *list)
{
	AUTO_FREE char *stated = control_span_copy(
	        (struct control_span){ line.text + PATH_AT, line.size - PATH_AT });
	struct placed_file *file = placed_find(&exam->parts[PKG_DATA], stated);

	if (!file && exam->parts[PKG_DATA].lacks_end) {
		exam_fault(exam, FAULT_ERROR, "%s: it is in md5sums, but the tar stops short of it",
		           stated);
		return;
	}
	if (!file) {
		exam_fault(exam, FAULT_NOTE, "%s: it is in md5sums, but missing%s", stated,
		           line.text[line.size - 1] == '\r' ? "; the line ends in CRLF" : "");
		return;
	}
	if (!file->sum) {
		list->items =
		        array_grow(list->items, list->count, &list->capacity, sizeof *list->items);
		list->items[list->count++] = (struct sum_comparison){ .file = file };
	}
	file->sum = line.text;
}

/* In the tar's order, which brings hard links together. */
static int by_content(const void *one, const void *other)
{
	const struct placed_file *a = ((const struct sum_comparison *)one)->file;
	const struct placed_file *b = ((const struct sum_comparison *)other)->file;

	if (a->content.offset != b->content.offset)
		return a->content.offset < b->content.offset ? -1 : 1;
	return strcmp(a->path, b->path);
}

static bool repeats_content(const struct comparisons *list, size_t i)
{
	return i && list->items[i].file->content.offset == list->items[i - 1].file->content.offset;
}

static void *compute_sums(void *comparisons)
{
	struct comparisons *list = comparisons;

	for (size_t i = list->next++; i < list->count; i = list->next++) {
		struct sum_comparison *item = &list->items[i];
		struct arfs_error err;

		if (item->file->type == TAR_FILE && !repeats_content(list, i))
			item->error = -sums_compute(item->digits, item->file->content, &err);
	}
	return NULL;
}

static void report(struct package_exam *exam, const struct placed_file *file,
                   const struct sum_comparison *computed)
{
	struct arfs_error err;

	if (computed->error) {
		error_set(&err, computed->error, -1, "%.300s: %s", file->path,
		          strerror(computed->error));
		exam_unread(exam, PKG_DATA, &err);
	} else if (file->type != TAR_FILE && file->type != TAR_OTHER) {
		exam_fault(exam, exam->is_for_opkg ? FAULT_NOTE : FAULT_ERROR,
		           "%s: it is in md5sums, but is no plain file", file->path);
	} else if (file->type == TAR_FILE && memcmp(computed->digits, file->sum, SUM_DIGITS) != 0) {
		exam_fault(exam, FAULT_ERROR, "%s: its content does not match md5sums%s",
		           file->path,
		           strspn(file->sum, "0123456789abcdef") < SUM_DIGITS
		                   ? ", whose digits must be in lower case"
		                   : "");
	}
}

void compare_sums(struct package_exam *exam, const struct buf *sums, const struct buf *old_sums)
{
	struct control_reader reader = control_reader_of(sums);
	struct comparisons list = { 0 };
	struct table old_lines = { 0 };
	struct control_span line;

	exam_about(exam, TOPIC_SUMS, KIND_SUMS, exam->parts[PKG_DATA].member->name);
	index_lines(&old_lines, old_sums);
	while (control_next_line(&reader, &line))
		if (!fault_in_sum(line) && !has_line(&old_lines, line) &&
		    exam_read_part(exam, PKG_DATA))
			take_line(exam, line, &list);
	if (list.count)
		qsort(list.items, list.count, sizeof *list.items, by_content);
	parallel_run(compute_sums, &list, list.count);
	for (size_t i = 0, first = 0; i < list.count; i++) {
		first = repeats_content(&list, i) ? first : i;
		report(exam, list.items[i].file, &list.items[first]);
	}
	free(list.items);
	table_free(&old_lines);
}
