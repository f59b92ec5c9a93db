/* rename.c: renaming in WebAssembly.
 *
 * Names stand in three sections, which are written anew: imports, exports and "linking".
 * Relocations count from the start of their own section, so nothing else has to change. */
#include "core/object/renamer.h"
#include "core/object/wasm/file.h"

#include <stdlib.h>

enum {
	SEGMENT_INFO = 5,
	INIT_FUNCTIONS = 6,
};
enum {
	EXPORT_FUNCTION = 0,
	COMDAT_SEGMENT = 0,
	COMDAT_FUNCTION = 1,
};

struct export
{
	struct name name;
	bool is_function;
	uint64_t index;
};

static bool next_export(struct cursor *exports, struct export *export)
{
	export->name = name_of(wasm_take_sized(exports));
	export->is_function = cursor_le(exports, 1) == EXPORT_FUNCTION;
	export->index = cursor_leb128(exports);
	return !exports->overrun;
}

static bool next_segment(struct cursor *segments, struct name *name)
{
	*name = name_of(wasm_take_sized(segments));
	cursor_leb128(segments); /* alignment */
	cursor_leb128(segments); /* flags */
	return !segments->overrun;
}

/* The records of a list, after their count. */
static struct cursor records_of(struct cursor list)
{
	cursor_leb128(&list);
	return list;
}

/* Has an empty body if the file lacks it. */
static struct wasm_section find_section(const struct wasm_file *file, unsigned type,
                                        struct name name)
{
	struct wasm_section section;

	for (struct cursor sections = file->sections; wasm_next_section(&sections, &section);)
		if (section.type == type && (!name.length || name_equals(section.name, name)))
			return section;
	return (struct wasm_section){ .body = cursor_slice(&file->bytes, 0, 0) };
}

static void survey_subsection(const struct wasm_section *subsection, struct object_survey *survey)
{
	struct cursor records = records_of(subsection->body);
	struct name name;

	if (subsection->type == INIT_FUNCTIONS && cursor_left(&records))
		survey_add_fact(survey, FACT_UNREFERENCED, NAME("a constructor"));
	while (subsection->type == SEGMENT_INFO && next_segment(&records, &name))
		survey_add_section(survey, name);
}

static int survey_file(const struct wasm_file *file, struct object_survey *survey,
                       struct arfs_error *err)
{
	struct cursor exports = records_of(find_section(file, WASM_EXPORT_SECTION, NAME("")).body);
	struct wasm_section subsection;
	struct export export;

	if (!file->linking.end)
		return refuse_linked(err);
	if (find_section(file, WASM_CUSTOM_SECTION, NAME(".llvm.lto")).body.end)
		return refuse_lto(err);
	for (struct cursor linking = file->linking; wasm_next_subsection(&linking, &subsection);)
		survey_subsection(&subsection, survey);
	while (next_export(&exports, &export))
		survey_add_fact(survey, FACT_EXPORT, export.name);
	return 0;
}

static int survey_wasm(struct cursor bytes, struct object_survey *survey, struct arfs_error *err)
{
	struct wasm_file file;
	int rc = wasm_open(&file, bytes, err);

	if (rc == 0)
		rc = survey_file(&file, survey, err);
	wasm_close(&file);
	return rc;
}

/* What is known of the function or the data segment with one number. */
enum mark {
	FUNCTION_RENAMED = 1 << 0,
	SEGMENT_RENAMED = 1 << 1,
	EXPORTED_AS_API = 1 << 2,
	EXPORT_CLEARED = 1 << 3,
};

struct wasm_job {
	struct wasm_file file;
	const struct renaming *renaming;
	uint8_t *marks;       /* enum mark, for each number below the size of the file */
	struct name *imports; /* the names of those that change */
	size_t import_count, import_capacity;
	bool has_changed;
	struct arfs_error *err;
};

static bool is_marked(const struct wasm_job *job, uint64_t number, enum mark mark)
{
	return number < job->file.bytes.end && job->marks[number] & mark;
}

static void set_mark(const struct wasm_job *job, uint64_t number, enum mark mark)
{
	if (number < job->file.bytes.end)
		job->marks[number] |= mark;
}

static void add_leb128(struct buf *out, uint64_t value)
{
	for (; value > 0x7f; value >>= 7)
		buf_fill(out, (int)(value & 0x7f) | 0x80, 1);
	buf_fill(out, (int)value, 1);
}

static void add_sized(struct buf *out, const struct buf *bytes)
{
	add_leb128(out, bytes->size);
	buf_add(out, buf_text(bytes), bytes->size);
}

/* Some bytes of the file on their way to `out`, with names replaced in the order of the file. */
struct module_copy {
	struct cursor rest;
	struct buf out;
};

static void copy_up_to(struct module_copy *copy, const void *place)
{
	struct name rest = name_of(copy->rest);

	buf_add(&copy->out, rest.text, (size_t)((const char *)place - rest.text));
	cursor_take(&copy->rest, (size_t)((const char *)place - rest.text));
}

static void copy_rest(struct module_copy *copy)
{
	copy_up_to(copy, copy->rest.data + copy->rest.end);
}

/* `name` lies ahead in the copy, after its length.  A length may be padded with zero groups, so it
 * starts where its first group, the lowest, is. */
static void replace_name(struct wasm_job *job, struct module_copy *copy, struct name name)
{
	AUTO_BUF struct buf new_name = { 0 };
	const uint8_t *start = (const uint8_t *)name.text;
	uint64_t length = 0;

	while (length != name.length)
		length = length << 7 | (*--start & 0x7f);
	copy_up_to(copy, start);
	wasm_take_sized(&copy->rest);
	naming_add(&job->renaming->naming, name, &new_name);
	add_sized(&copy->out, &new_name);
	job->has_changed = true;
}

/* Appends the copy as a section or subsection, and frees it. */
static void finish_copy(struct module_copy *copy, unsigned type, struct buf *out)
{
	copy_rest(copy);
	buf_fill(out, (int)type, 1);
	add_sized(out, &copy->out);
	buf_free(&copy->out);
}

static struct module_copy start_copy(const struct wasm_section *section)
{
	return (struct module_copy){ .rest = cursor_slice(&section->body, 0, section->body.end) };
}

/* The export of a renamed function would clash with that of another copy. */
static uint64_t hide(const struct wasm_job *job, const struct wasm_symbol *symbol)
{
	bool is_function = symbol->kind == WASM_FUNCTION;

	if (is_function)
		set_mark(job, symbol->index, FUNCTION_RENAMED);
	else if (symbol->kind == WASM_DATA && !(symbol->flags & WASM_ABSOLUTE) &&
	         (symbol->flags & WASM_BINDING) != WASM_COMMON)
		set_mark(job, symbol->index, SEGMENT_RENAMED);
	if (is_function && is_marked(job, symbol->index, EXPORTED_AS_API))
		return symbol->flags | WASM_HIDDEN;
	if (is_function && symbol->flags & WASM_EXPORTED)
		set_mark(job, symbol->index, EXPORT_CLEARED);
	return (symbol->flags & ~(uint64_t)WASM_EXPORTED) | WASM_HIDDEN;
}

/* An explicit name for an undefined function would turn a missing member into an import from the
 * host, so a symbol that goes by its import's name has that renamed. */
static void rename_symbol(struct wasm_job *job, struct module_copy *copy,
                          const struct wasm_symbol *symbol)
{
	if (symbol->named_by_import) {
		job->imports = array_grow(job->imports, job->import_count, &job->import_capacity,
		                          sizeof *job->imports);
		job->imports[job->import_count++] = symbol->name;
		return;
	}
	if (!(symbol->flags & WASM_UNDEFINED)) {
		copy_up_to(copy, symbol->whole.data + 1);
		cursor_leb128(&copy->rest);
		add_leb128(&copy->out, hide(job, symbol));
	}
	replace_name(job, copy, symbol->name);
}

static int rename_symbols(struct wasm_job *job, struct module_copy *copy)
{
	struct cursor symbols = copy->rest;
	struct wasm_symbol symbol;

	for (uint64_t left = cursor_leb128(&symbols); left; left--) {
		if (wasm_next_symbol(&job->file, &symbols, &symbol, job->err) < 0)
			return error_result(job->err);
		if (name_before(symbol.name, '\0').length < symbol.name.length)
			return arfs_damaged(job->err, symbol.whole.origin, "a name holds a NUL");
		if ((symbol.flags & WASM_BINDING) != WASM_LOCAL &&
		    renaming_changes(job->renaming, symbol.name))
			rename_symbol(job, copy, &symbol);
	}
	return 0;
}

static bool defines_renamed(const struct wasm_job *job, struct cursor members)
{
	while (cursor_left(&members)) {
		uint64_t kind = cursor_le(&members, 1), number = cursor_leb128(&members);

		if ((kind == COMDAT_FUNCTION && is_marked(job, number, FUNCTION_RENAMED)) ||
		    (kind == COMDAT_SEGMENT && is_marked(job, number, SEGMENT_RENAMED)))
			return true;
	}
	return false;
}

static int rename_comdats(struct wasm_job *job, struct module_copy *copy)
{
	struct cursor comdats = copy->rest;
	struct wasm_comdat comdat;

	for (uint64_t left = cursor_leb128(&comdats); left; left--) {
		if (wasm_next_comdat(&comdats, &comdat, job->err) < 0)
			return error_result(job->err);
		if (comdat.name.length && (renaming_changes(job->renaming, comdat.name) ||
		                           defines_renamed(job, comdat.members)))
			replace_name(job, copy, comdat.name);
	}
	return 0;
}

static int rename_subsection(struct wasm_job *job, const struct wasm_section *subsection,
                             struct buf *out)
{
	struct module_copy copy = start_copy(subsection);
	struct cursor segments = records_of(copy.rest);
	struct name name;
	int rc = 0;

	if (subsection->type == WASM_SYMBOL_TABLE)
		rc = rename_symbols(job, &copy);
	if (subsection->type == WASM_COMDATS)
		rc = rename_comdats(job, &copy);
	while (subsection->type == SEGMENT_INFO && next_segment(&segments, &name))
		if (renaming_changes_section(job->renaming, name))
			replace_name(job, &copy, name);
	finish_copy(&copy, subsection->type, out);
	return rc;
}

static void replace_section(const struct wasm_job *job, const struct wasm_section *section,
                            struct module_copy *copy, struct object_edits *edits)
{
	finish_copy(copy, section->type,
	            edits_replace(edits, place_in(&job->file.bytes, &section->whole),
	                          section->whole.end));
}

/* Linkers need the symbols before the COMDATs, and so does this. */
static int rename_linking(struct wasm_job *job, struct object_edits *edits)
{
	struct wasm_section section =
	        find_section(&job->file, WASM_CUSTOM_SECTION, NAME("linking"));
	struct wasm_section subsection;
	struct module_copy copy = start_copy(&section);
	int rc = 0;

	copy_up_to(&copy, name_of(job->file.linking).text);
	while (rc == 0 && wasm_next_subsection(&copy.rest, &subsection))
		rc = rename_subsection(job, &subsection, &copy.out);
	replace_section(job, &section, &copy, edits);
	return rc;
}

static int compare_places(const void *a, const void *b)
{
	const char *first = ((const struct name *)a)->text,
	           *second = ((const struct name *)b)->text;

	return (first > second) - (first < second);
}

static int rename_imports(struct wasm_job *job, struct object_edits *edits)
{
	struct wasm_section section = find_section(&job->file, WASM_IMPORT_SECTION, NAME(""));

	if (!job->import_count)
		return 0;
	qsort(job->imports, job->import_count, sizeof *job->imports, compare_places);
	if (job->imports[job->import_count - 1].text >=
	    (const char *)section.body.data + section.body.end)
		return arfs_damaged(job->err, section.whole.origin, "it has two import sections");
	struct module_copy copy = start_copy(&section);

	for (size_t i = 0; i < job->import_count; i++)
		if (!i || job->imports[i].text != job->imports[i - 1].text)
			replace_name(job, &copy, job->imports[i]);
	replace_section(job, &section, &copy, edits);
	return 0;
}

static int rename_file(struct wasm_job *job, struct object_edits *edits)
{
	const struct renaming *renaming = job->renaming;
	struct wasm_section section = find_section(&job->file, WASM_EXPORT_SECTION, NAME(""));
	struct export export;

	for (struct cursor exports = records_of(section.body); next_export(&exports, &export);)
		if (export.is_function && renaming->is_api(renaming->context, export.name))
			set_mark(job, export.index, EXPORTED_AS_API);
	if (rename_linking(job, edits) < 0 || rename_imports(job, edits) < 0)
		return error_result(job->err);
	if (!section.body.end)
		return 0;
	/* --export-all would still export the function under this name. */
	struct module_copy copy = start_copy(&section);

	for (struct cursor exports = records_of(section.body); next_export(&exports, &export);)
		if (export.is_function && export.name.length &&
		    is_marked(job, export.index, EXPORT_CLEARED))
			replace_name(job, &copy, export.name);
	replace_section(job, &section, &copy, edits);
	return 0;
}

static int rename_wasm(struct cursor bytes, const struct renaming *renaming,
                       struct object_edits *edits, struct arfs_error *err)
{
	struct wasm_job job = { .renaming = renaming, .marks = xcalloc(bytes.end, 1), .err = err };
	int rc = wasm_open(&job.file, bytes, err);

	if (rc == 0)
		rc = rename_file(&job, edits);
	if (!job.has_changed)
		edits->count = 0;
	wasm_close(&job.file);
	free(job.marks);
	free(job.imports);
	return rc;
}

const struct object_renamer wasm_renamer = { survey_wasm, rename_wasm };
