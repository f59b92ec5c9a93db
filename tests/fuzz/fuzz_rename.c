/* fuzz_rename.c: any object is refused, or becomes one with the same symbols under their new names.
 */
#include "core/base/hash.h"
#include "core/object/rename.h"
#include "core/object/rename_mangled.h"
#include "tests/fuzz/support.h"

/* Three names in four change. */
static bool changes(const void *context, struct name symbol)
{
	(void)context;
	return symbol.length && hash_bytes(symbol.text, symbol.length, 0) % 4;
}

static bool is_api(const void *context, struct name name)
{
	return !changes(context, name);
}

static void apply(const struct object_edits *edits, struct cursor old, struct buf *out)
{
	uint64_t at = 0;

	for (const struct object_edit *edit = edits->items; edit < edits->items + edits->count;
	     edit++) {
		REQUIRE(at <= edit->at && edit->at + edit->removed <= old.end);
		buf_add(out, old.data + at, edit->at - at);
		buf_add(out, buf_text(&edit->bytes), edit->bytes.size);
		at = edit->at + edit->removed;
	}
	buf_add(out, old.data + at, old.end - at);
}

/* The names of a scan, as they are or as `renaming` makes them. */
static void list_names(const struct object_report *report, const struct renaming *renaming,
                       struct buf *out)
{
	struct cursor symbols = cursor_over(report->symbols.data, report->symbols.size, 0);
	struct object_symbol symbol;

	while (object_next_symbol(&symbols, &symbol)) {
		struct name name = { symbol.name, symbol.length };

		if (symbol.class.implied)
			continue;
		if (renaming && renaming_changes(renaming, name))
			naming_add(&renaming->naming, name, out);
		else
			buf_add(out, name.text, name.length);
		buf_fill(out, 0, 1);
	}
}

static void compare_names(const struct object_report *before, const struct renaming *renaming,
                          const struct buf *renamed)
{
	struct object_report after = { .want_symbols = true };
	AUTO_BUF struct buf expected = { 0 }, found = { 0 };
	struct arfs_error err;

	REQUIRE_OK(object_scan(cursor_over(renamed->data, renamed->size, 0), &after, &err), &err);
	list_names(before, renaming, &expected);
	list_names(&after, NULL, &found);
	REQUIRE(same_bytes(&expected, &found));
	object_report_free(&after);
}

static void read_as_name(struct name name)
{
	AUTO_BUF struct buf out = { 0 };

	mangled_add_scoped(name, &out);
	name_add_owner(name, &out);
	for (enum spelling spelling = SPELLING_PLAIN; spelling <= SPELLING_COFF_X86; spelling++) {
		struct naming naming = naming_for(spelling, "own_");

		buf_truncate(&out, 0);
		naming_add(&naming, name, &out);
		REQUIRE(out.size > name.length);
	}
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	const struct cursor bytes = cursor_over(data, size, 0);
	struct object_report report = { .want_symbols = true };
	struct object_survey *survey = object_survey(bytes, NULL);
	struct object_edits edits = { 0 };
	struct arfs_error err;

	read_as_name(name_of(bytes));
	if (!survey->refusal && object_scan(bytes, &report, &err) == 0) {
		const struct renaming renaming = { naming_for(spelling_of(&report.target), "own_"),
			                           .changes = changes, .changes_listed = changes,
			                           .is_defined = is_api, .is_api = is_api };
		AUTO_BUF struct buf renamed = { 0 };

		if (object_rename(bytes, &renaming, &edits, &err) == 0 && edits.count) {
			apply(&edits, bytes, &renamed);
			compare_names(&report, &renaming, &renamed);
		}
	}
	object_report_free(&report);
	object_survey_free(survey);
	object_edits_free(&edits);
	return 0;
}
