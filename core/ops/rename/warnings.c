/* warnings.c: what pruning takes away unasked, and what renaming cannot cure. */
#include "core/ops/rename/private.h"

#include <stdarg.h>
#include <stdio.h>

#define DROPPED(what)                                                                              \
	"it is dropped, though it has " what                                                       \
	": if that is needed, %s and link with the whole archive"

static bool is_text(const void *given, const void *text)
{
	return strcmp(given, text) == 0;
}

/* Says each thing once: a DLL has many members of one name, and an object many constructors. */
PRINTF_LIKE(3, 4)
static void warn(struct rename_job *job, const struct rename_member *member, const char *format,
                 ...)
{
	AUTO_BUF struct buf text = { 0 };
	char message[1024];
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(message, sizeof message, format, arguments);
	va_end(arguments);
	gathered_describe(member->gathered, &text);
	buf_printf(&text, ": %s", message);
	uint64_t hash = hash_text(text.data, 0);

	if (table_find(&job->warnings, hash, is_text, text.data))
		return;
	table_add(&job->warnings, hash, arena_copy(&job->arena, text.data, text.size));
	notify(&job->gathering->notifier, "%s", text.data);
}

/* A name that --keep could be given to keep the member, or an empty one. */
static struct name name_to_keep(const struct rename_member *member)
{
	enum spelling spelling = member->library->renaming.naming.spelling;
	enum symbol_binding binding;
	const struct global *global;

	for (struct member_symbols place = member_symbols(member);
	     (global = member_next_global(&place, &binding));) {
		struct name name = spelling_in_c(spelling, global_name(global));

		if (binding == SYMBOL_STRONG && name.length < 500 && !name_is_indirection(name))
			return name;
	}
	return NAME("");
}

static void warn_of_losses(struct rename_job *job, const struct rename_member *member)
{
	struct name name = name_to_keep(member), text;
	AUTO_FREE char *cure =
	        name.length ? xasprintf("give --keep '%.*s'", (int)name.length, name.text)
	                    : xstrdup("merge without --prune");
	enum symbol_binding binding;
	const struct global *global;
	enum object_fact fact;

	for (struct cursor facts = member_facts(member); survey_next_fact(&facts, &fact, &text);)
		if (fact == FACT_UNREFERENCED)
			warn(job, member, DROPPED("%s"), text.text, cure);
	for (struct member_symbols place = member_symbols(member);
	     (global = member_next_global(&place, &binding));) {
		text = global_name(global);
		if (binding == SYMBOL_LOCAL && global->is_walked &&
		    name_skip(&text, NAME("__start_")))
			warn(job, member, DROPPED("entries in the section %.200s"), text.text,
			     cure);
	}
}

void warn_of_dropped(struct rename_job *job, const struct rename_library *library)
{
	for (const struct rename_member *member = library->first; member; member = member->next)
		if (member->gathered->dropped)
			warn_of_losses(job, member);
}

/* `text` is that of a FACT_FALLBACK. */
static void warn_of_fallback(struct rename_job *job, const struct rename_member *member,
                             struct name text)
{
	const struct renaming *renaming = &member->library->renaming;
	struct name wanted = name_before(text, '='), fallback = text;
	const struct global *global = globals_resolve(member->library, wanted);

	name_skip(&fallback, wanted);
	name_skip(&fallback, NAME("="));
	if ((!global || !global->definer) && renaming_changes(renaming, fallback))
		warn(job, member,
		     "no input defines %.*s, so it keeps its name, and its /alternatename will "
		     "conflict with that of another copy: add an object that defines it, or give "
		     "--keep for its default",
		     (int)min_u64(wanted.length, 300), wanted.text);
}

static void warn_of_facts(struct rename_job *job, const struct rename_member *member)
{
	enum object_fact fact;
	struct name text;

	for (struct cursor facts = member_facts(member); survey_next_fact(&facts, &fact, &text);)
		if (fact == FACT_INCURABLE)
			warn(job, member, "%s", text.text);
		else if (fact == FACT_FALLBACK)
			warn_of_fallback(job, member, text);
}

static bool skip_class(struct name *name)
{
	return name_skip(name, NAME("OBJC_CLASS_$_")) ||
	       name_skip(name, NAME(".objc_class_name_")) ||
	       name_skip(name, NAME("__objc_class_name_")) ||
	       name_skip(name, NAME("._OBJC_CLASS_"));
}

static bool defines(const struct rename_library *library, const char *name_in_c)
{
	AUTO_FREE char *decorated = xasprintf("_%s", name_in_c);
	const struct global *global = globals_resolve(library, name_of_text(name_in_c));

	if (!global || !global->definer)
		global = globals_resolve(library, name_of_text(decorated));
	return global && global->definer;
}

/* Does it replace `free` or `operator delete` of a runtime that is not among the inputs? */
static bool replaces_allocator(const struct rename_library *library, struct name name)
{
	if (name_equals(name, NAME("free")))
		return !defines(library, "strdup");
	return (name_equals(name, NAME("_ZdlPv")) || name_equals(name, NAME("??3@YAXPEAX@Z")) ||
	        name_equals(name, NAME("??3@YAXPAX@Z"))) &&
	       !defines(library, "__cxa_throw");
}

static void warn_of_name(struct rename_job *job, const struct global *global)
{
	const struct rename_member *member = global->definer;
	enum spelling spelling = member->library->renaming.naming.spelling;
	struct name name = spelling_in_c(spelling, global_name(global));
	const char *version = spelling == SPELLING_PLAIN ? strchr(global->entry->name, '@') : NULL;

	if (global->is_auto_imported)
		warn(job, member,
		     "%.*s is imported as data but used without dllimport, so it keeps its name, "
		     "and a program's own definition can take its place: declare it "
		     "__declspec(dllimport)",
		     (int)min_u64(name.length, 300), name.text);
	else if (skip_class(&name))
		warn(job, member,
		     "the Objective-C class %.200s keeps its name at run time, where it will clash "
		     "with another copy: rename it in the source",
		     name.text);
	else if (name_skip(&name, NAME("__wrap_")))
		warn(job, member,
		     "__wrap_%.200s is renamed, so the linker's --wrap will not find it: give "
		     "--keep "
		     "for it and for the function that it wraps",
		     name.text);
	else if (version)
		warn(job, member,
		     "its renamed symbols keep the version %.200s, so a shared library that takes "
		     "them "
		     "in needs a version script with an empty node of that name",
		     version + strspn(version, "@"));
	else if (replaces_allocator(member->library, name))
		warn(job, member,
		     "%s is renamed, so it no longer replaces the runtime's, and must not be given "
		     "memory from there: give --keep for all of the allocator's functions",
		     *name.text == 'f' ? "free" : "operator delete");
}

void warn_of_renamed(struct rename_job *job, const struct rename_library *library)
{
	for (const struct rename_member *member = library->first; member; member = member->next)
		if (!member->gathered->dropped)
			warn_of_facts(job, member);
	for (size_t i = 0; i < library->table.count; i++) {
		const struct global *global = &library->globals[i];

		if ((global->is_renamed || (global->is_auto_imported && !global->is_kept)) &&
		    global->definer && !global->definer->gathered->dropped)
			warn_of_name(job, global);
	}
}
