#include "core/model/index_rules.h"

#include "core/base/view.h"
#include "core/model/content.h"
#include "core/model/index_state.h"
#include "core/model/list_private.h"

#include <sys/stat.h>

/* A search of the stored members for the first example of each sort. */
struct search {
	struct index_rules *rules;
	unsigned wanted; /* the sorts with no example yet */
	struct view view;
	struct object_report report;
};

/* What the dialect's own archiver leaves out. */
static unsigned omitted_by_default(const struct dialect *dialect)
{
	/* One toolchain writes each of these, so its archiver decides whatever the dialect. */
	unsigned sorts = OPTIONAL_KEIL_GROUP | OPTIONAL_SDCC_SKIPPED;

	if (dialect->traits & DIALECT_RANLIB)
		sorts |= OPTIONAL_DARWIN_COMMON | OPTIONAL_DARWIN_NO_TOC;
	/* MinGW's ar lists no weak external.  A weak definition stays all the same: listing it lets
	 * more programs link, whereas a listed reference makes lld resolve the symbol to 0. */
	if (!(dialect->traits & DIALECT_FOR_WINDOWS))
		sorts |= OPTIONAL_WEAK_REFERENCE;
	return sorts;
}

static bool is_listed(struct symbols listed, const char *wanted)
{
	for (const char *name = symbols_next(listed, NULL); name; name = symbols_next(listed, name))
		if (strcmp(name, wanted) == 0)
			return true;
	return false;
}

/* A member that cannot be read is no example of anything. */
static void learn_from_member(struct search *s, struct extent content, struct symbols listed)
{
	struct arfs_error ignored;
	struct cursor bytes;

	if (view_open(&s->view, content, &bytes, &ignored) < 0)
		return;
	int rc = object_scan(bytes, &s->report, &ignored);

	if (view_close(&s->view, &ignored) < 0 || rc < 0)
		return;
	const char *name = s->report.optional_names.data;

	for (uint32_t i = 0; i < s->report.optional; i++, name += strlen(name) + 1) {
		unsigned sort = (uint8_t)s->report.optional_sorts.data[i];

		if (!(s->wanted & sort))
			continue;
		s->wanted &= ~sort;
		if (is_listed(listed, name))
			s->rules->omitted &= ~sort;
		else
			s->rules->omitted |= sort;
	}
}

static void learn_from_library(struct search *s, struct library *lib)
{
	struct arfs_error ignored;

	if (!lib->has_index || library_load_index(lib, &ignored) < 0)
		return;
	for (size_t i = 0; i < lib->count && s->wanted; i++)
		learn_from_member(s, lib->members[i]->content.data,
		                  lib->members[i]->content.symbols);
}

static bool same_architecture(const char *one, const char *other)
{
	return one == other || (one && other && strcmp(one, other) == 0);
}

/* Only a guarded source knows its size, and the expansion of a compressed archive is not one. */
static uint64_t size_of(const struct source *file)
{
	struct stat st;

	if (file->guarded)
		return file->size;
	if (fstat(file->fd, &st) < 0)
		return 0;
	return (uint64_t)st.st_size;
}

/* The file is read afresh, since the only example may be a member that the edit has replaced. */
static void learn_from_file(struct search *s, const struct member_list *list,
                            const struct slice *slice)
{
	const struct read_options how = { .preferred = slice->library->dialect,
		                          .scratch_directory = -1 };
	struct source *file = list->container.plain;
	struct container stored = { 0 };
	struct arfs_error ignored;

	if (file && container_read(&stored, file, size_of(file), &how, &ignored) == 0)
		for (size_t i = 0; i < stored.count; i++)
			if (same_architecture(stored.slices[i].arch, slice->arch))
				learn_from_library(s, &stored.slices[i].library);
	container_free(&stored);
}

/* A thin archive holds no content, so its examples are the files that it still names. */
static void learn_from_thin_members(struct search *s, const struct member_list *list,
                                    const struct slice *slice)
{
	if (!index_is_readable(slice))
		return;
	for_each_entry(e, slice) {
		struct extent content = { 0 };
		struct arfs_error ignored;

		if (!s->wanted)
			break;
		if (e->origin != ORIGIN_NONE && content_open(list, e, &content, &ignored) == 0)
			learn_from_member(s, content, e->member.content.symbols);
		source_unref(content.file);
	}
}

static void decide(struct index_rules *rules, const struct member_list *list,
                   const struct slice *slice, unsigned sorts)
{
	const struct dialect *dialect = slice->library->dialect;
	struct search s = { .rules = rules, .wanted = sorts };

	rules->decided |= sorts;
	rules->omitted |= sorts & omitted_by_default(dialect);
	/* Where an index hides second definitions, a missing entry proves nothing. */
	if (dialect->traits & DIALECT_HIDES_DUPLICATES)
		s.wanted &= rules->omitted;
	if (!s.wanted)
		return;
	if (list->thin)
		learn_from_thin_members(&s, list, slice);
	else
		learn_from_file(&s, list, slice);
	view_free(&s.view);
	object_report_free(&s.report);
}

void index_rules_apply(struct index_rules *rules, const struct member_list *list,
                       const struct slice *slice, struct object_report *report)
{
	if (list->options.list_commons)
		rules->decided |= OPTIONAL_DARWIN_COMMON;
	unsigned undecided = object_optional_sorts(report) & ~rules->decided;

	if (undecided)
		decide(rules, list, slice, undecided);
	object_omit(report, rules->omitted);
}
