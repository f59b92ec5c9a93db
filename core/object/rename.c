#include "core/object/reader.h"
#include "core/object/renamer.h"

#include <stdlib.h>

static const struct object_renamer *renamer_of(struct cursor bytes)
{
	const struct object_format *format = object_format_of(bytes);

	return format ? format->renamer : NULL;
}

static int survey_kind(struct cursor bytes, struct object_survey *survey, struct arfs_error *err)
{
	enum object_kind kind = object_identify(bytes);
	const struct object_renamer *renamer = renamer_of(bytes);

	if (renamer)
		return renamer->survey(bytes, survey, err);
	if (kind == OBJECT_BITCODE)
		return refuse_lto(err);
	if (kind == OBJECT_NONE)
		return 0;
	return arfs_fail(err, ENOTSUP,
	                 "--prefix and --prune work on ELF, Mach-O, COFF and WebAssembly objects, "
	                 "and this is none: take it out of the inputs, or merge without them");
}

struct object_survey *object_survey(struct cursor bytes, const struct arfs_error *unreadable)
{
	struct object_survey *survey = xcalloc(1, sizeof *survey);
	struct arfs_error err;
	int rc = survey_kind(bytes, survey, &err);

	if (rc == 0 && !unreadable)
		return survey;
	if (rc == 0)
		err = *unreadable;
	if (rc != -ENOTSUP)
		error_advise(&err, DAMAGE_ADVICE);
	survey->refusal = memcpy(xmalloc(sizeof err), &err, sizeof err);
	return survey;
}

void object_survey_free(struct object_survey *survey)
{
	if (!survey)
		return;
	buf_free(&survey->symbols);
	buf_free(&survey->facts);
	free(survey->refusal);
	free(survey);
}

bool survey_next_fact(struct cursor *facts, enum object_fact *fact, struct name *text)
{
	*fact = (enum object_fact)cursor_le(facts, 1);
	const char *found = cursor_string(facts);

	if (found)
		*text = name_of_text(found);
	return found;
}

static bool goes_before(const struct object_edit *a, const struct object_edit *b)
{
	return a->at != b->at ? a->at < b->at : a->removed < b->removed;
}

/* The sort is stable, so insertions at one place stay in the order in which they were made. */
static int put_in_order(struct object_edits *edits, struct arfs_error *err)
{
	struct object_edit *items = edits->items;

	for (size_t i = 1; i < edits->count; i++) {
		struct object_edit edit = items[i];
		size_t place = i;

		for (; place && goes_before(&edit, &items[place - 1]); place--)
			items[place] = items[place - 1];
		items[place] = edit;
	}
	for (size_t i = 1; i < edits->count; i++)
		if (items[i].at < items[i - 1].at + items[i - 1].removed)
			return arfs_damaged(err, items[i].at, "two of its tables overlap");
	return 0;
}

int object_rename(struct cursor bytes, const struct renaming *renaming, struct object_edits *edits,
                  struct arfs_error *err)
{
	const struct object_renamer *renamer = renamer_of(bytes);

	edits->count = 0;
	int rc = renamer ? renamer->rename(bytes, renaming, edits, err) : 0;

	if (rc == 0 && edits->count)
		rc = edits_check_size(edits, &bytes, err);
	return rc < 0 ? rc : put_in_order(edits, err);
}

void object_edits_free(struct object_edits *edits)
{
	for (size_t i = 0; i < MAX_OBJECT_EDITS; i++)
		buf_free(&edits->items[i].bytes);
}
