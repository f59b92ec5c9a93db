/* library.c: the examination of a whole library, and the rules that only it has. */
#include "core/base/stat.h"
#include "core/check/private.h"
#include "core/model/thin.h"

#include <inttypes.h>

/* Returns whether there are bytes to look at. */
static bool examine_thin_member(struct exam *exam, const struct entry *e, struct timespec mtime)
{
	const uint64_t recorded = e->member.content.data.size;
	struct arfs_error err;
	struct extent bytes;
	struct stat st;

	if (thin_content(list_thin(exam->list), e, &bytes, &st, &err) < 0) {
		strings_add(&exam->finding.members, exam_name(exam, e));
		exam_say(exam, "a thin member is missing: %s", err.msg);
		exam_report(exam, "thin-missing", SEVERITY_ERROR);
		return false;
	}
	source_unref(bytes.file);
	if (bytes.size != recorded) {
		exam_say_subject(exam, e);
		exam_say(exam, "the file has changed: it has %" PRIu64 " bytes, not %" PRIu64,
		         bytes.size, recorded);
		exam_report(exam, "thin-changed", SEVERITY_ERROR);
	} else if (time_is_before(mtime, st.st_mtim)) {
		/* Copying a tree can do as much, and the archive keeps no checksum to tell. */
		exam_say_subject(exam, e);
		exam_say(exam, "the file is newer than the archive, but has the same size");
		exam_report(exam, "thin-newer", SEVERITY_NOTE);
	}
	return true;
}

static void examine_storage(struct exam *exam, size_t subject)
{
	const struct entry *e = exam->entries[subject];
	const struct object_traits traits = exam->objects[subject].traits;

	list_set_traits(exam->request->list, e, traits);
	if (library_is_misaligned(exam->slice->library, &e->member)) {
		exam_say_subject(exam, e);
		exam_say(exam, "misaligned: Apple's linker needs it on a multiple of 8 bytes");
		exam_report(exam, "misaligned", SEVERITY_ERROR);
	}
	if (traits.kind == OBJECT_NONE && member_is_archive(exam, e)) {
		exam_say_subject(exam, e);
		exam_say(exam, "an archive stored as a member, which linkers do not look into");
		exam_report(exam, "nested-archive", SEVERITY_NOTE);
	}
}

/* The members that have one name. */
struct namesakes {
	const char *name;
	size_t count;
};

static bool has_name(const void *namesakes, const void *name)
{
	return strcmp(((const struct namesakes *)namesakes)->name, name) == 0;
}

static void examine_names(struct exam *exam)
{
	AUTO_FREE struct namesakes *all = xcalloc(exam->count, sizeof *all);
	struct namesakes *group = NULL;
	struct table by_name = { 0 };

	table_reserve(&by_name, exam->count);
	for (size_t i = 0; i < exam->count; i++) {
		const char *name = exam_name(exam, exam->entries[i]);
		/* Neighbours often share the very bytes of a long name. */
		uint64_t hash = group && group->name == name ? 0 : hash_text(name, 0);

		if (!group || group->name != name)
			group = table_find(&by_name, hash, has_name, name);
		if (!group) {
			group = &all[i];
			group->name = name;
			table_add(&by_name, hash, group);
		}
		group->count++;
	}
	table_free(&by_name);
	for (size_t i = 0; i < exam->count; i++) {
		if (all[i].count < 2)
			continue;
		exam_say_subject(exam, exam->entries[i]);
		exam_say(exam, "%zu members have this name", all[i].count);
		exam_report(exam, "duplicate-name", SEVERITY_NOTE);
	}
}

static void report_failure(const struct exam *exam, const char *damage_kind,
                           const struct arfs_error *err)
{
	finding_report_failure(err, damage_kind, exam->slice->arch, exam->request->visit,
	                       exam->request->context);
}

/* Returns whether the members could be read. */
static bool examine_slice(struct exam *exam, struct timespec mtime)
{
	struct library *lib = exam->slice->library;
	bool indexed = lib->has_index;
	struct arfs_error err;

	if (library_load_index(lib, &err) < 0) {
		indexed = false;
		error_prefix(&err, "the index is damaged");
		report_failure(exam, "index-damaged", &err);
	}
	for_each_entry(e, exam->slice)
		exam_add(exam, e);
	if (exam_scan(exam, true, &err) < 0) {
		report_failure(exam, "damaged", &err);
		return false;
	}
	examine_index_presence(exam);
	for (size_t i = 0; i < exam->count; i++) {
		if (exam->entries[i]->external &&
		    !examine_thin_member(exam, exam->entries[i], mtime))
			continue;
		examine_storage(exam, i);
		examine_damage(exam, i);
		examine_index_entries(exam, i, indexed);
	}
	examine_names(exam);
	examine_clashes(exam);
	if (!exam_is_for_linker(exam))
		return true;
	examine_local_symbols(exam);
	examine_targets(exam);
	examine_each_member(exam);
	return true;
}

void check_library(const struct check_request *request, struct timespec mtime,
                   const struct link_members *with)
{
	AUTO_FREE bool *met = xcalloc(with->count, sizeof *met);
	AUTO_STRINGS struct strings machines = { 0 };
	AUTO_BUF struct buf machine = { 0 };

	for (size_t i = 0; i < list_slice_count(request->list); i++) {
		struct exam exam = exam_begin(request, list_slice(request->list, i));

		if (examine_slice(&exam, mtime) && with->count && exam.format != OBJECT_NONE) {
			examine_link_with(&exam, with, met);
			buf_truncate(&machine, 0);
			target_describe(&exam.census.library, &machine);
			strings_add(&machines, buf_text(&machine));
		}
		exam_end(&exam);
	}
	struct exam whole = exam_begin(request, NULL);

	report_unmet(&whole, with, met, &machines);
	exam_end(&whole);
}
