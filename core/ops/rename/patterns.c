#include "core/ops/rename/patterns.h"

#include "core/base/stat.h"
#include "core/object/rename_mangled.h"
#include "core/object/rename_names.h"
#include "core/ops/words.h"

#include <fnmatch.h>
#include <stdatomic.h>
#include <stdlib.h>

#define WILDCARDS "*?[\\"

struct pattern {
	struct pattern *next;
	const char *glob;  /* with "::" put in front, if it is scoped and lacks that */
	const char *given; /* points into `glob` */
	const char *file;  /* or NULL */
	size_t line;
	struct name anchor;    /* some text that each name which it matches has to contain */
	size_t anchor_sharers; /* how many patterns have that text too; 0 until one is chosen */
	atomic_bool has_matched;
};

struct anchor {
	struct name text;
	struct pattern *pattern;
};

static bool is_scoped(const char *glob)
{
	return strstr(glob, "::");
}

static struct pattern_set *set_for(struct patterns *patterns, const char *glob)
{
	return is_scoped(glob) ? &patterns->scoped : &patterns->plain;
}

static bool is_literal(const void *pattern, const void *text)
{
	return strcmp(((const struct pattern *)pattern)->glob, text) == 0;
}

static void add_pattern(struct patterns *patterns, const char *text, const char *file, size_t line)
{
	const char *root = is_scoped(text) && *text != ':' && *text != '*' ? "::" : "";
	AUTO_FREE char *glob = xasprintf("%s%s", root, text);
	struct table *literals = &set_for(patterns, glob)->literals;
	uint64_t hash = hash_text(glob, 0);

	/* A glob is entered too, as it may be a name that merely holds a wildcard. */
	if (table_find(literals, hash, is_literal, glob))
		return;
	struct pattern *pattern = arena_alloc(&patterns->arena, sizeof *pattern);

	pattern->glob = arena_copy(&patterns->arena, glob, strlen(glob));
	pattern->given = pattern->glob + strlen(root);
	pattern->file = file;
	pattern->line = line;
	pattern->anchor = NAME("");
	table_add(literals, hash, pattern);
	*(patterns->last ? &patterns->last->next : &patterns->first) = pattern;
	patterns->last = pattern;
}

/* Returns the line without the blanks around it.  Files that were joined each bring their mark. */
static char *trim(char *line)
{
	line += words_skip_mark(line) - line;
	line += strspn(line, WHITE_SPACE);
	for (size_t end = strlen(line); end && strchr(WHITE_SPACE, line[end - 1]); end--)
		line[end - 1] = '\0';
	return line;
}

int patterns_add(struct patterns *patterns, const char *argument, struct arfs_error *err)
{
	AUTO_FREE char *text = NULL;
	size_t number = 1, count = 0;
	struct stat unused;

	if (*argument != '@') {
		add_pattern(patterns, argument, NULL, 0);
		return 0;
	}
	if (words_read_file(argument, &text, &unused, err) < 0)
		return error_result(err);
	for (char *next = text; *next; number++) {
		char *line = next, *end = line + strcspn(line, "\r\n");

		next = end + (*end != '\0') + (end[0] == '\r' && end[1] == '\n');
		*end = '\0';
		line = trim(line);
		if (*line && *line != '#') {
			add_pattern(patterns, line, argument + 1, number);
			count++;
		}
	}
	return count ? 0 : arfs_fail(err, EINVAL, "%s: it holds no pattern", argument + 1);
}

static int compare_anchors(const void *a, const void *b)
{
	struct name first = ((const struct anchor *)a)->text;
	struct name second = ((const struct anchor *)b)->text;
	int order = memcmp(first.text, second.text, min_u64(first.length, second.length));

	return order ? order : (first.length > second.length) - (first.length < second.length);
}

static void add_anchor(struct pattern_set *set, size_t *capacity, struct anchor anchor)
{
	set->anchors = array_grow(set->anchors, set->count, capacity, sizeof anchor);
	set->anchors[set->count++] = anchor;
}

/* Adds each run of plain text in the glob. */
static void add_candidates(struct pattern_set *set, size_t *capacity, struct pattern *pattern)
{
	for (const char *at = pattern->glob; *at;) {
		struct name run = { at, strcspn(at, WILDCARDS) };

		if (run.length)
			add_anchor(set, capacity, (struct anchor){ run, pattern });
		at += run.length;
		/* A set ends at the last bracket or before it. */
		if (*at == '[' && strchr(at, ']'))
			at = strrchr(at, ']');
		at += *at != '\0';
	}
}

/* Of its runs, a glob takes the one that the fewest others have, and of those the longest. */
static void choose_anchors(const struct pattern_set *set)
{
	for (size_t first = 0, end = 0; first < set->count; first = end) {
		struct name text = set->anchors[first].text;

		while (end < set->count && name_equals(set->anchors[end].text, text))
			end++;
		for (size_t i = first; i < end; i++) {
			struct pattern *pattern = set->anchors[i].pattern;

			if (pattern->anchor_sharers && (end - first > pattern->anchor_sharers ||
			                                (end - first == pattern->anchor_sharers &&
			                                 text.length <= pattern->anchor.length)))
				continue;
			pattern->anchor = text;
			pattern->anchor_sharers = end - first;
		}
	}
}

static void sort_anchors(struct pattern_set *set)
{
	if (set->count)
		qsort(set->anchors, set->count, sizeof *set->anchors, compare_anchors);
}

static void prepare_set(struct patterns *patterns, struct pattern_set *set)
{
	size_t capacity = 0;

	for (struct pattern *pattern = patterns->first; pattern; pattern = pattern->next)
		if (set_for(patterns, pattern->glob) == set && strpbrk(pattern->glob, WILDCARDS))
			add_candidates(set, &capacity, pattern);
	sort_anchors(set);
	choose_anchors(set);
	set->count = 0;
	for (struct pattern *pattern = patterns->first; pattern; pattern = pattern->next)
		if (set_for(patterns, pattern->glob) == set && strpbrk(pattern->glob, WILDCARDS))
			add_anchor(set, &capacity, (struct anchor){ pattern->anchor, pattern });
	sort_anchors(set);
}

void patterns_prepare(struct patterns *patterns)
{
	prepare_set(patterns, &patterns->plain);
	prepare_set(patterns, &patterns->scoped);
}

/* The first of the anchors from `low` to `high` whose byte at `depth` is at least `byte`. */
static size_t find_byte(const struct anchor *anchors, size_t low, size_t high, size_t depth,
                        unsigned byte)
{
	while (low < high) {
		size_t middle = low + (high - low) / 2;

		if ((uint8_t)anchors[middle].text.text[depth] < byte)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

/* Tries the globs whose anchor stands at `start` of the text.  *matched is only ever set. */
static void try_anchors_at(const struct pattern_set *set, const char *text, size_t start,
                           bool *matched)
{
	for (size_t low = 0, high = set->count, depth = 0; low < high; depth++) {
		for (; low < high && set->anchors[low].text.length == depth; low++) {
			struct pattern *pattern = set->anchors[low].pattern;

			if ((depth || !start) && !(*matched && pattern->has_matched) &&
			    fnmatch(pattern->glob, text, 0) == 0)
				pattern->has_matched = *matched = true;
		}
		unsigned byte = (uint8_t)text[start + depth];

		low = find_byte(set->anchors, low, high, depth, byte);
		high = find_byte(set->anchors, low, high, depth, byte + 1);
	}
}

static bool set_matches(const struct pattern_set *set, const struct buf *name)
{
	const char *text = buf_text(name);
	struct pattern *literal = table_find(&set->literals, hash_text(text, 0), is_literal, text);
	bool matched = literal;

	if (literal)
		literal->has_matched = true;
	for (size_t start = 0; set->count && start < name->size && text[start]; start++)
		try_anchors_at(set, text, start, &matched);
	return matched;
}

bool patterns_match(const struct patterns *patterns, struct name name_in_c)
{
	AUTO_BUF struct buf text = { 0 };

	if (!patterns->first || !name_in_c.length || name_is_indirection(name_in_c))
		return false;
	buf_add(&text, name_in_c.text, name_in_c.length);
	bool matched = set_matches(&patterns->plain, &text);

	buf_truncate(&text, 0);
	if (name_add_owner(name_in_c, &text))
		matched |= set_matches(&patterns->plain, &text);
	buf_truncate(&text, 0);
	if (patterns->scoped.literals.count)
		mangled_add_scoped(name_in_c, &text);
	return (text.size && set_matches(&patterns->scoped, &text)) || matched;
}

int patterns_check_used(const struct patterns *patterns, struct arfs_error *err)
{
	const struct pattern *unused = NULL;
	size_t count = 0;

	for (const struct pattern *pattern = patterns->first; pattern; pattern = pattern->next)
		if (!pattern->has_matched && !count++)
			unused = pattern;
	if (!unused)
		return 0;
	error_set(err, EINVAL, -1, "the pattern '%.300s' matches no symbol that the inputs define",
	          unused->given);
	if (unused->file)
		error_prefix(err, "%s:%zu", unused->file, unused->line);
	if (count > 1)
		error_advise(err, "nor %s %zu more", count == 2 ? "does" : "do", count - 1);
	error_advise(err, "write a C name as in the source, and a C++ name mangled or with its "
	                  "scope, such as 'ns::*' or '::f'");
	return error_result(err);
}

static void free_set(struct pattern_set *set)
{
	table_free(&set->literals);
	free(set->anchors);
}

void patterns_free(struct patterns *patterns)
{
	free_set(&patterns->plain);
	free_set(&patterns->scoped);
	arena_free(&patterns->arena);
}
