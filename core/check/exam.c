/* exam.c: the members that an examination looks at. */
#include "core/check/private.h"
#include "core/model/content.h"
#include "core/model/scan.h"

#include <stdlib.h>

struct exam exam_begin(const struct check_request *request, const struct slice *slice)
{
	return (struct exam){ request, request->list, slice, .finding.offset = -1 };
}

void exam_add(struct exam *exam, const struct entry *e)
{
	exam->entries = (const struct entry **)array_grow(
	        (void *)exam->entries, exam->count, &exam->capacity, sizeof(const struct entry *));
	exam->entries[exam->count++] = e;
}

int exam_scan(struct exam *exam, bool want_symbols, struct arfs_error *err)
{
	exam->objects = xcalloc(exam->count, sizeof *exam->objects);
	const struct member_scan scan = { .want_symbols = want_symbols,
		                          .want_locals = want_symbols,
		                          .pool = &exam->pool,
		                          .kept = exam->objects,
		                          .arena = &exam->arena,
		                          .quiet = exam->of_edit };

	return scan_entries(exam->list, exam->entries, exam->count, &scan, err);
}

void exam_clear(struct exam *exam)
{
	arena_free(&exam->arena);
	free(exam->objects);
	exam->objects = NULL;
	exam->count = 0;
}

void exam_end(struct exam *exam)
{
	exam_clear(exam);
	free((void *)exam->entries);
	attribute_pool_free(&exam->pool);
	free(exam->census.variants);
	table_free(&exam->census.by_attributes);
	table_free(&exam->listed);
	buf_free(&exam->message);
}

enum role exam_role(const struct exam *exam, const struct entry *e)
{
	if (!exam->of_edit || e->origin == ORIGIN_NONE)
		return ROLE_SUSPECT;
	return e->origin == ORIGIN_ELSEWHERE ? ROLE_RENAMED : ROLE_WITNESS;
}

bool exam_suspects(const struct exam *exam, const struct entry *e)
{
	return exam_role(exam, e) == ROLE_SUSPECT || (!exam->had_objects && !exam->slice->arch);
}

bool exam_is_for_linker(const struct exam *exam)
{
	return !(exam->slice->library->dialect->traits & DIALECT_NEVER_INDEXED);
}

const char *exam_name(const struct exam *exam, const struct entry *e)
{
	return content_member_name(exam->list, e);
}

void exam_fill_table(const struct exam *exam, struct symbol_table *table, unsigned choice)
{
	for (const struct scanned_object *object = exam->objects;
	     object < exam->objects + exam->count; object++)
		if (object->symbols.end)
			symbol_table_add(table, object,
			                 link_scope_of(exam->slice->arch, object->attributes),
			                 object->symbols, choice);
}

const struct entry *exam_entry_of(const struct exam *exam, const struct scanned_object *object)
{
	return exam->entries[object - exam->objects];
}
