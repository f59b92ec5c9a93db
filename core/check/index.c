/* index.c: does the index say what the members define? */
#include "core/base/view.h"
#include "core/check/private.h"
#include "core/format/base/symbol_set.h"
#include "core/model/content.h"
#include "core/object/bytes.h"

enum {
	SAMPLE_OF_SYMBOLS = 8
};

/* Takes the next symbol that an index may list. */
static bool next_listable(struct cursor *symbols, struct object_symbol *symbol)
{
	while (object_next_symbol(symbols, symbol))
		if (symbol_is_defined(symbol->class) && !symbol->class.implied)
			return true;
	return false;
}

/* Reports the symbols that have been gathered, if there are any.  `e` may be NULL. */
static void report_symbols(struct exam *exam, const struct entry *e, enum severity severity,
                           const char *kind, const char *text)
{
	const struct strings *symbols = &exam->finding.symbols;

	if (!symbols->count)
		return;
	if (e)
		exam_say_subject(exam, e);
	exam_say(exam, "%s: ", text);
	exam_say_list(exam, symbols, e ? SIZE_MAX : SAMPLE_OF_SYMBOLS, symbols->count);
	exam_report(exam, kind, severity);
}

void examine_index_presence(struct exam *exam)
{
	const struct library *lib = exam->slice->library;
	struct object_symbol symbol;

	if (lib->foreign_table) {
		exam_say(exam, "arfs cannot check its table (%s)", lib->foreign_table);
		exam_report(exam, "unchecked", SEVERITY_NOTE);
		return;
	}
	if (lib->has_index || (lib->dialect->traits & DIALECT_NEVER_INDEXED))
		return;
	for (size_t i = 0; i < exam->count; i++) {
		struct cursor symbols = exam->objects[i].symbols;

		while (!exam->objects[i].fault && next_listable(&symbols, &symbol))
			strings_add(&exam->finding.symbols, symbol.name);
	}
	report_symbols(exam, NULL, SEVERITY_ERROR, "index-missing",
	               "the index is missing; it should list");
}

/* Could these bytes, of no kind that arfs knows, be an object that defines the symbols?  One name
 * is enough to show that, since a format may spell the others in ways of its own. */
static bool may_define(struct cursor bytes, struct symbols symbols)
{
	size_t tried = 0;

	for (const char *name = NULL; (name = symbols_next(symbols, name));) {
		if (name_contains(name_of(bytes), name))
			return true;
		if (++tried == SAMPLE_OF_SYMBOLS)
			break;
	}
	return false;
}

static void examine_unknown_kind(struct exam *exam, const struct entry *e)
{
	const struct symbols listed = e->member.content.symbols;
	struct extent content = { 0 };
	struct view view = { 0 };
	struct arfs_error err;
	struct cursor bytes;

	if (listed.count && content_open(exam->list, e, &content, &err) == 0 &&
	    view_open(&view, content, &bytes, &err) == 0) {
		bool plausible = may_define(bytes, listed);

		for (const char *name = NULL; (name = symbols_next(listed, name));)
			strings_add(&exam->finding.symbols, name);
		if (view_close(&view, &err) < 0 || plausible)
			report_symbols(exam, e, SEVERITY_NOTE, "unchecked",
			               "no object that arfs knows, so these are not checked");
		else
			report_symbols(exam, e, SEVERITY_ERROR, "index-stale",
			               "the index is stale: this is no object, yet it lists");
	}
	view_free(&view);
	source_unref(content.file);
}

/* Most members say just what the index says, in the same order. */
static bool matches_index(struct cursor symbols, struct symbols listed)
{
	struct object_symbol symbol;
	size_t at = 0;

	for (; next_listable(&symbols, &symbol); at += symbol.length + 1)
		if (symbol.length >= listed.size - at ||
		    memcmp(listed.names + at, symbol.name, symbol.length + 1) != 0)
			return false;
	return at == listed.size;
}

static bool is_listed_anywhere(struct exam *exam, const char *name)
{
	if (!exam->listed.capacity) {
		table_reserve(&exam->listed, 1);
		for_each_entry(e, exam->slice)
			symbol_set_add(&exam->listed, e->member.content.symbols);
	}
	return symbol_set_has(&exam->listed, name);
}

static void add_to_set(struct table *set, const char *name)
{
	if (!symbol_set_has(set, name))
		table_add(set, hash_text(name, 0), (void *)name);
}

/* An index is as complete as the dialect's own tools make it.  Any may leave out optional symbols,
 * Apple's and Microsoft's leave out second definitions, and the table of the llvm dialect leaves
 * out Darwin's underscore. */
static void compare_with_index(struct exam *exam, const struct entry *e,
                               const struct scanned_object *object)
{
	const struct symbols entries = e->member.content.symbols;
	unsigned traits = exam->slice->library->dialect->traits;
	bool apple = object->traits.kind == OBJECT_MACHO;
	bool hides = apple || (traits & DIALECT_HIDES_DUPLICATES);
	bool bare = object->traits.flags & OBJECT_FOR_DARWIN && traits & DIALECT_OMITS_UNDERSCORE;
	struct table listed = { 0 }, defined = { 0 };
	struct cursor symbols = object->symbols;
	struct object_symbol symbol;

	symbol_set_add(&listed, entries);
	while (next_listable(&symbols, &symbol)) {
		const char *name = symbol.name;
		const char *spelled =
		        name + (bare && *name == '_' && !symbol_set_has(&listed, name));

		add_to_set(&defined, spelled);
		if (symbol.class.optional || (apple && symbol.class.binding != SYMBOL_STRONG))
			continue;
		if (!symbol_set_has(&listed, spelled) &&
		    !(hides && is_listed_anywhere(exam, spelled)))
			strings_add(&exam->finding.symbols, name);
	}
	report_symbols(exam, e, SEVERITY_ERROR, "index-incomplete",
	               "the index is incomplete: it lacks");
	for (const char *name = NULL; (name = symbols_next(entries, name));)
		if (!symbol_set_has(&defined, name))
			strings_add(&exam->finding.symbols, name);
	report_symbols(exam, e, SEVERITY_ERROR, "index-stale",
	               "the index is stale: it lists what the member does not define");
	table_free(&listed);
	table_free(&defined);
}

void examine_index_entries(struct exam *exam, size_t subject, bool indexed)
{
	const struct scanned_object *object = &exam->objects[subject];
	const struct entry *e = exam->entries[subject];

	if (object->traits.kind <= OBJECT_NONE)
		examine_unknown_kind(exam, e);
	else if (indexed && !object->fault &&
	         !matches_index(object->symbols, e->member.content.symbols))
		compare_with_index(exam, e, object);
}
