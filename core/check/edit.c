/* edit.c: chooses the members to examine for a commit, so that the cost follows the edit. */
#include "core/check/private.h"
#include "core/model/index_before.h"

enum {
	WITNESSES = 16, /* old members that stand for the library, in each edited slice */
};

/* Takes what is new, and untouched members from all over the slice: about `witnesses` of them. */
static int scan_subjects(struct exam *exam, size_t witnesses)
{
	size_t step = witnesses ? (exam->slice->count - 1) / witnesses + 1 : 0, seen = 0;
	struct arfs_error ignored;

	exam_clear(exam);
	for_each_entry(e, exam->slice)
		if (exam_role(exam, e) != ROLE_WITNESS || (step && seen++ % step == 0))
			exam_add(exam, e);
	return exam_scan(exam, false, &ignored);
}

static void keep_old_attributes(struct exam *exam)
{
	AUTO_ATTRIBUTES struct object_attributes attributes = { 0 };
	size_t read = 0;

	for_each_position(e, exam->slice) {
		const struct committed_content *old = index_before_of(exam->slice, e);

		if (!old || !old->data.size)
			continue;
		attributes_read_extent(old->data, ATTRIBUTES_FOR_LINK, &attributes);
		if (attributes.target.kind > OBJECT_NONE)
			attributes_keep(&exam->pool, &attributes);
		if (++read == WITNESSES)
			return;
	}
}

/* Is each written member an object that was built as one which the edit has taken away?  Then it
 * suits the library as well as that did. */
static bool brings_nothing_new(struct exam *exam)
{
	keep_old_attributes(exam);
	size_t known = exam->pool.count;

	return known && scan_subjects(exam, 0) == 0 && exam->pool.count == known;
}

static bool same_attribute(const struct attribute *a, const struct attribute *b)
{
	return a->kind == b->kind && strcmp(a->name, b->name) == 0;
}

static bool is_stated_by_witness(const struct exam *exam, const struct attribute *wanted)
{
	for (size_t i = 0; i < exam->count; i++) {
		if (exam_role(exam, exam->entries[i]) != ROLE_WITNESS)
			continue;
		for (struct attribute one = { 0 };
		     attributes_next(exam->objects[i].attributes, &one);)
			if (same_attribute(&one, wanted))
				return true;
	}
	return false;
}

/* Could a member that is not in the sample conflict with a written one? */
static bool sample_leaves_doubt(const struct exam *exam)
{
	for (size_t i = 0; exam->count < exam->slice->count && i < exam->pool.count; i++)
		for (struct attribute one = { 0 }; attributes_next(exam->pool.items[i], &one);)
			if (!is_stated_by_witness(exam, &one))
				return true;
	return false;
}

static void examine_written(struct exam *exam, enum edit_depth depth)
{
	if (brings_nothing_new(exam)) {
		exam->had_objects = true;
		exam->format = target_link_format(&exam->pool.items[0]->target);
	} else {
		if (scan_subjects(exam, WITNESSES) < 0 ||
		    (depth == EDIT_EXACT && sample_leaves_doubt(exam) &&
		     scan_subjects(exam, exam->slice->count) < 0))
			return;
		examine_targets(exam);
	}
	for (size_t i = 0; i < exam->count; i++)
		if (exam_role(exam, exam->entries[i]) == ROLE_SUSPECT)
			examine_damage(exam, i);
	examine_each_member(exam);
}

static bool has_new_members(const struct slice *slice)
{
	for_each_entry(e, slice)
		if (e->origin != ORIGIN_HERE)
			return true;
	return false;
}

void check_library_edit(const struct check_request *request, enum edit_depth depth)
{
	for (size_t i = 0; i < list_slice_count(request->list); i++) {
		struct exam exam = exam_begin(request, list_slice(request->list, i));

		exam.of_edit = true;
		if (exam_is_for_linker(&exam)) {
			if (has_new_members(exam.slice))
				examine_written(&exam, depth);
			exam_clear(&exam);
			examine_lost_definitions(&exam);
		}
		exam_end(&exam);
	}
}
