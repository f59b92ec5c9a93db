/* globals.c: which names of a library change.  Those are all that a member defines, even one that
 * is dropped, since a weak reference to it would otherwise bind to the caller's copy. */
#include "core/ops/rename/private.h"

/* The binding as it counts here.  COFF's weak definitions come from the survey, which leaves out
 * a name that has only an /alternatename: that may be a hook for the caller to supply. */
static enum symbol_binding binding_of(const struct rename_member *member, struct symbol_class class)
{
	if (class.optional == OPTIONAL_WEAK_REFERENCE ||
	    (class.implied && member->gathered->traits.kind == OBJECT_COFF))
		return SYMBOL_WEAK_UNDEFINED;
	return (enum symbol_binding) class.binding;
}

static struct global *global_of(const struct rename_library *library,
                                const struct symbol_entry *entry)
{
	return entry ? &library->globals[entry->number] : NULL;
}

static struct global *find(const struct rename_library *library, struct name name)
{
	return global_of(library, symbol_table_find(&library->table, name.text, name.length));
}

static struct global *resolve(const struct rename_library *library, struct global *global,
                              struct name name)
{
	if (global && global->definer)
		return global;
	struct name target = spelling_import_target(library->renaming.naming.spelling, name);
	struct global *imported = target.length ? find(library, target) : NULL;

	return imported && imported->definer ? imported : global;
}

struct global *globals_resolve(const struct rename_library *library, struct name name)
{
	return resolve(library, find(library, name), name);
}

struct member_symbols member_symbols(const struct rename_member *member)
{
	const struct buf *surveyed = &member->gathered->survey->symbols;

	return (struct member_symbols){ member, member->gathered->symbols,
		                        cursor_over(surveyed->data, surveyed->size, 0) };
}

struct global *member_next_global(struct member_symbols *place, enum symbol_binding *binding)
{
	const struct rename_library *library = place->member->library;
	struct object_symbol symbol;

	if (!object_next_symbol(&place->scanned, &symbol) &&
	    !object_next_symbol(&place->surveyed, &symbol))
		return NULL;
	struct global *global = global_of(library, symbol_table_entry(&library->table, &symbol));

	*binding = binding_of(place->member, symbol.class);
	return resolve(library, global, (struct name){ symbol.name, symbol.length });
}

int member_blame(const struct gathered *member, struct arfs_error *err)
{
	AUTO_BUF struct buf name = { 0 };

	gathered_describe(member, &name);
	error_prefix(err, "%s", buf_text(&name));
	err->offset = -1;
	return error_result(err);
}

struct cursor member_facts(const struct rename_member *member)
{
	return cursor_over(member->gathered->survey->facts.data,
	                   member->gathered->survey->facts.size, 0);
}

static void sum_up_mentions(struct global *global)
{
	struct rename_member *importer = NULL;
	bool is_wanted = false;

	for (const struct mention *mention = global->entry->first; mention;
	     mention = mention->next) {
		struct rename_member *member = (struct rename_member *)mention->member;
		enum symbol_binding binding = binding_of(member, mention->class);

		if (binding == SYMBOL_AUTO_IMPORT)
			importer = importer ? importer : member;
		else if (!global->definer && binding_defines(binding))
			global->definer = member;
		global->definer_is_strong |= member == global->definer && binding == SYMBOL_STRONG;
		is_wanted |= symbol_is_reference(mention->class);
		if (!global->provider && (binding == SYMBOL_STRONG || binding == SYMBOL_COMDAT))
			global->provider = member;
		global->is_strong |= binding == SYMBOL_STRONG;
		global->is_bound |= binding == SYMBOL_LOCAL;
	}
	if (!global->definer && importer) {
		global->definer = importer;
		global->is_auto_imported = is_wanted;
	}
}

/* A library outside the inputs may define the name itself, as MinGW's does for many functions that
 * it imports as data.  Under a new name the linker would import it instead, and a call would crash.
 */
static void fix_auto_import(const struct rename_library *library, struct global *global)
{
	AUTO_FREE char *pointer = xasprintf("__imp_%s", global->entry->name);

	global->is_fixed = find(library, name_of_text(pointer))->is_fixed = true;
}

static void collect_facts(struct rename_library *library, struct rename_member *member)
{
	enum object_fact fact;
	struct name text;

	for (struct cursor facts = member_facts(member); survey_next_fact(&facts, &fact, &text);) {
		struct global *fixed = fact == FACT_FIXED_NAME ? find(library, text) : NULL;

		if (fixed)
			fixed->is_fixed = true;
		else if (fact == FACT_EXPORT)
			member->exports_api |= patterns_match(library->patterns, text);
		else if (fact == FACT_MICROSOFT)
			library->renaming.for_microsoft = true;
	}
}

void globals_collect(struct rename_library *library)
{
	const unsigned all = ADD_DEFINITIONS | ADD_REFERENCES | ADD_LOCALS;
	const struct link_scope any = { 0 };
	enum spelling spelling = library->renaming.naming.spelling;
	struct symbol_table *table = &library->table;
	struct rename_member *member;

	for (member = library->first; member; member = member->next) {
		symbol_table_add(table, member, any, member_symbols(member).scanned, all);
		symbol_table_add(table, member, any, member_symbols(member).surveyed, all);
	}
	library->globals = xcalloc(table->count, sizeof *library->globals);
	for (size_t i = 0; i < table->count; i++) {
		struct global *global = &library->globals[i];

		global->entry = table->entries[i];
		sum_up_mentions(global);
		if (global->definer || global->is_bound)
			global->is_kept = patterns_match(
			        library->patterns, spelling_in_c(spelling, global_name(global)));
	}
	for (size_t i = 0; i < table->count; i++)
		if (library->globals[i].is_auto_imported)
			fix_auto_import(library, &library->globals[i]);
	for (member = library->first; member; member = member->next)
		collect_facts(library, member);
}

/* Does a member that stays have such a symbol? */
static bool is_mentioned(const struct global *global, bool as_reference)
{
	for (const struct mention *mention = global->entry->first; mention; mention = mention->next)
		if (symbol_is_reference(mention->class) == as_reference &&
		    !((const struct rename_member *)mention->member)->gathered->dropped)
			return true;
	return false;
}

static const struct global *other_bound(const struct rename_library *library,
                                        const struct global *bound)
{
	struct name section = global_name(bound);
	bool is_start = name_skip(&section, NAME("__start_"));

	if (!is_start)
		name_skip(&section, NAME("__stop_"));
	AUTO_FREE char *name = xasprintf("%s%s", is_start ? "__stop_" : "__start_", section.text);

	return find(library, name_of_text(name));
}

/* Two copies that walk a section would see each other's entries, so it is renamed with its bounds.
 * One that only the caller walks, or only the caller fills, is part of the API. */
static void decide_bound(const struct rename_library *library, struct global *bound)
{
	const struct global *other = other_bound(library, bound);
	bool is_used = is_mentioned(bound, true) || is_mentioned(other, true);
	bool is_kept = bound->is_kept || other->is_kept;

	bound->is_walked = is_used || is_kept;
	bound->is_renamed = is_used && !is_kept && is_mentioned(bound, false);
}

void globals_decide(struct rename_library *library)
{
	enum spelling spelling = library->renaming.naming.spelling;

	for (size_t i = 0; i < library->table.count; i++) {
		struct global *global = &library->globals[i];
		struct name name = spelling_in_c(spelling, global_name(global));

		if (global->definer)
			global->is_renamed = !global->is_kept && !global->is_fixed &&
			                     !name_is_shared(name, global->is_strong);
		else if (global->is_bound)
			decide_bound(library, global);
	}
	for (size_t i = 0; i < library->table.count; i++) {
		struct global *global = &library->globals[i];
		struct name name = global_name(global);

		if (!resolve(library, global, name)->is_renamed)
			table_add(&library->staying, hash_bytes(name.text, name.length, 0), global);
	}
}

static bool has_name(const void *global, const void *name)
{
	return name_equals(global_name(global), *(const struct name *)name);
}

bool globals_is_staying(const struct rename_library *library, struct name name)
{
	return table_find(&library->staying, hash_bytes(name.text, name.length, 0), has_name,
	                  &name);
}

static int refuse_taken(const struct global *global, const struct global *taken,
                        struct arfs_error *err)
{
	const struct rename_member *user =
	        taken->definer ? taken->definer : taken->entry->first->member;

	error_set(err, EEXIST, -1,
	          "%.300s would become %.300s, which is already %s: choose another prefix",
	          global->entry->name, taken->entry->name,
	          taken->definer ? "defined here and keeps its name" : "referred to here");
	return member_blame(user->gathered, err);
}

/* Each new name holds the prefix or the suffix, and usually no name that stays does. */
static bool may_be_taken(const struct rename_library *library)
{
	const struct naming *naming = &library->renaming.naming;

	for (size_t i = 0; i < library->table.count; i++) {
		struct name name = global_name(&library->globals[i]);

		if (!library->globals[i].is_renamed &&
		    (name_contains(name, naming->prefix) || name_contains(name, naming->suffix)))
			return true;
	}
	return false;
}

/* A name that stays is in the way even as `__imp_NAME`, since a linker would bind that to NAME. */
int globals_check_new_names(const struct rename_library *library, struct arfs_error *err)
{
	const struct renaming *renaming = &library->renaming;
	AUTO_BUF struct buf imported = { 0 };

	if (!may_be_taken(library))
		return 0;
	buf_add_text(&imported, "__imp_");
	size_t start = imported.size;

	for (size_t i = 0; i < library->table.count; i++) {
		const struct global *global = &library->globals[i];

		if (!global->is_renamed)
			continue;
		buf_truncate(&imported, start);
		naming_add(&renaming->naming, global_name(global), &imported);
		const struct global *taken = find(library, name_of_text(imported.data + start));

		if (!taken &&
		    spelling_import_target(renaming->naming.spelling, name_in(&imported)).length)
			taken = find(library, name_in(&imported));
		if (taken && !renaming_changes(renaming, global_name(taken)))
			return refuse_taken(global, taken, err);
	}
	return 0;
}
