/* with.c: can the library be linked with the user's own objects and libraries? */
#include "core/check/private.h"
#include "core/object/rename_names.h"

#include <stdlib.h>

/* One link of the slice with what is meant for its machine.  A member of its tables is one of
 * `parties`: first the user's, in order, and then the subjects. */
struct joint_link {
	struct exam *exam;
	struct party {
		const struct scanned_object *object;
		struct link_scope scope;
		const char *name;
		bool is_users, is_loaded;
		bool is_passed; /* the linker has come by it */
	} *parties;
	size_t count;
	struct arena names;
	struct symbol_table definitions;
	bool *is_wanted;      /* by the number of an entry of `definitions` */
	struct party **queue; /* those that are loaded, in that order */
	size_t queued, followed;
};

static void describe_member(const struct link_member *member, struct buf *out)
{
	buf_add_text(out, member->path);
	if (member->name)
		buf_printf(out, "(%s)", member->name);
}

static void say_member(struct exam *exam, const struct link_member *member)
{
	describe_member(member, &exam->message);
	strings_add(&exam->finding.members, buf_text(&exam->message));
	exam_say(exam, ": ");
}

/* What the slice has for the machine of one of the user's members. */
enum slice_fit {
	SLICE_LACKS_MACHINE,
	SLICE_CONFLICTS,
	SLICE_FITS,
};

static enum slice_fit examine_fit(struct exam *exam, const struct link_member *member)
{
	const struct object_attributes *own = member->object.attributes, *tried = NULL;
	enum slice_fit fit = SLICE_LACKS_MACHINE;
	struct conflict why;

	for (size_t i = 0; i < exam->count; i++) {
		const struct scanned_object *object = &exam->objects[i];

		if (object->attributes == tried || !object->defines)
			continue;
		tried = object->attributes;
		const struct link_scope scope =
		        link_scope_of(exam->slice->arch, object->attributes);
		const struct symbol_class half = { .emulated =
			                                   object->traits.flags & OBJECT_HYBRID };

		if (!domains_meet(scope.domain, member->scope.domain) &&
		    !domains_meet(link_scope_of_symbol(scope, half).domain, member->scope.domain))
			continue;
		if (!objects_conflict(own, tried, true, &why)) {
			fit = scope.domain == DOMAIN_ANY ? fit : SLICE_FITS;
			continue;
		}
		say_member(exam, member);
		strings_add(&exam->finding.members, exam_name(exam, exam->entries[i]));
		conflict_describe(&why, exam_name(exam, exam->entries[i]), &exam->message);
		exam_say(exam, ", and %s cannot link the two", exam_linker(exam));
		exam_report(exam, kind_of_conflict(&why), SEVERITY_ERROR);
		return SLICE_CONFLICTS;
	}
	return fit;
}

static void add_party(struct joint_link *link, struct party party)
{
	struct party *added = &link->parties[link->count++];

	*added = party;
	symbol_table_add(&link->definitions, added, party.scope, party.object->symbols,
	                 ADD_DEFINITIONS);
	symbol_table_add(&link->definitions, added, party.scope, party.object->symbols,
	                 ADD_LOCALS | ONLY_FIRST);
}

/* The definition that a reference gets: one that is in the link already, or else the first. */
static struct party *definer_of(const struct symbol_entry *entry, struct link_scope scope)
{
	struct party *first = NULL;

	for (const struct mention *one = entry ? entry->first : NULL; one; one = one->next) {
		struct party *party = (struct party *)one->member;

		if (!symbol_is_defined(one->class) || !link_scopes_meet(one->scope, scope))
			continue;
		if (party->is_loaded)
			return party;
		first = first ? first : party;
	}
	return first;
}

static void load(struct joint_link *link, struct party *party)
{
	party->is_loaded = true;
	link->queue[link->queued++] = party;
}

static void follow_reference(struct joint_link *link, const struct party *user,
                             const struct object_symbol *symbol)
{
	const struct symbol_entry *entry = symbol_table_entry(&link->definitions, symbol);
	struct link_scope scope = link_scope_of_symbol(user->scope, symbol->class);
	struct party *definer = definer_of(entry, scope);
	const struct mention *local = definer ? NULL : symbol_mention(entry, scope, ADD_LOCALS);

	if (local && user->is_users)
		report_local_symbol(link->exam, entry, user->name,
		                    ((const struct party *)local->member)->name);
	if (!definer || definer->is_loaded)
		return;
	if (definer->is_passed)
		load(link, definer);
	else
		link->is_wanted[entry->number] = true;
}

static void follow_loaded(struct joint_link *link)
{
	while (link->followed < link->queued) {
		const struct party *user = link->queue[link->followed++];
		struct cursor symbols = user->object->symbols;

		for (struct object_symbol symbol; object_next_symbol(&symbols, &symbol);)
			if (symbol.class.binding == SYMBOL_UNDEFINED)
				follow_reference(link, user, &symbol);
	}
}

static bool is_needed(const struct joint_link *link, const struct party *party)
{
	struct cursor symbols = party->object->symbols;

	for (struct object_symbol symbol; object_next_symbol(&symbols, &symbol);) {
		const struct symbol_entry *entry =
		        symbol_is_defined(symbol.class)
		                ? symbol_table_entry(&link->definitions, &symbol)
		                : NULL;

		if (entry && link->is_wanted[entry->number] &&
		    definer_of(entry, link_scope_of_symbol(party->scope, symbol.class)) == party)
			return true;
	}
	return false;
}

/* Goes through the parties in order, as a linker does, and loads each that the loaded ones or the
 * startup code need. */
static void load_needed(struct joint_link *link)
{
	AUTO_FREE struct party **queue = link->queue = xcalloc(link->count, sizeof(struct party *));
	AUTO_FREE bool *is_wanted = link->is_wanted =
	        xcalloc(link->definitions.count, sizeof(bool));
	const struct object_target native =
	        target_native(&link->parties->object->attributes->target);
	enum spelling spelling = spelling_of(&native);
	const char *start =
	        spelling == SPELLING_MACHO || spelling == SPELLING_COFF_X86 ? "_main" : "main";
	const struct symbol_entry *entry =
	        symbol_table_find(&link->definitions, start, strlen(start));
	struct party *party, *const end = link->parties + link->count;

	if (entry)
		is_wanted[entry->number] = true;
	for (party = link->parties; party < end; party++)
		if (party->is_loaded)
			load(link, party);
	follow_loaded(link);
	for (party = link->parties; party < end; party++) {
		party->is_passed = true;
		if (!party->is_loaded && is_needed(link, party))
			load(link, party);
		follow_loaded(link);
	}
}

/* The first of the user's parties, or of the library's, that shows which C++ library it is for. */
static const struct party *first_with_cxx(const struct joint_link *link, bool is_users,
                                          const char **library)
{
	for (const struct party *party = link->parties; party < link->parties + link->count;
	     party++) {
		if (party->is_users != is_users || party->object->linked)
			continue;
		*library = attributes_cxx_library(name_of(party->object->symbols));
		if (**library && strcmp(*library, CXX_LIBRARY_OF_EITHER_ABI) != 0)
			return party;
	}
	return NULL;
}

/* Only a note, since an API of C functions links all the same. */
static void examine_cxx_libraries(const struct joint_link *link)
{
	const char *users_library, *library;
	const struct party *user = first_with_cxx(link, true, &users_library);
	const struct party *member = user ? first_with_cxx(link, false, &library) : NULL;

	if (!member || strcmp(users_library, library) == 0)
		return;
	strings_add(&link->exam->finding.members, user->name);
	strings_add(&link->exam->finding.members, member->name);
	exam_say(link->exam,
	         "%s: it is for \"%s\", but %s is for \"%s\", so a function that takes or "
	         "returns a standard type will be undefined; build them alike",
	         user->name, users_library, member->name, library);
	exam_report(link->exam, "wrong-abi", SEVERITY_NOTE);
}

static const char *name_of_party(const void *context, const void *party)
{
	(void)context;
	return ((const struct party *)party)->name;
}

static void report_clash(void *exam, const struct symbol_clash *clash)
{
	exam_say_clash(exam, clash, name_of_party, NULL);
	exam_say(exam, ", all of which this link takes in");
	exam_report(exam, "duplicate-symbol", SEVERITY_ERROR);
}

static void examine_symbols(struct joint_link *link)
{
	const struct exam *exam = link->exam;
	AUTO_SYMBOL_TABLE struct symbol_table loaded = { 0 };

	for (size_t i = 0; i < exam->count; i++)
		add_party(link, (struct party){ &exam->objects[i],
		                                link_scope_of(exam->slice->arch,
		                                              exam->objects[i].attributes),
		                                .name = exam_name(exam, exam->entries[i]) });
	examine_cxx_libraries(link);
	load_needed(link);
	for (const struct party *party = link->parties; party < link->parties + link->count;
	     party++)
		if (party->is_loaded && !party->object->linked)
			symbol_table_add(&loaded, party, party->scope, party->object->symbols,
			                 ADD_CLASHING);
	symbol_table_find_clashes(&loaded, report_clash, link->exam);
}

static void add_users_party(struct joint_link *link, const struct link_member *member)
{
	AUTO_BUF struct buf name = { 0 };

	describe_member(member, &name);
	add_party(link, (struct party){ &member->object, member->scope,
	                                arena_copy(&link->names, buf_text(&name), name.size),
	                                .is_users = true, .is_loaded = member->is_loose });
}

/* Is it like the member before it?  One finding then stands for both. */
static bool repeats(const struct link_members *with, size_t i)
{
	return i && with->items[i].file == with->items[i - 1].file &&
	       with->items[i].object.attributes == with->items[i - 1].object.attributes;
}

void examine_link_with(struct exam *exam, const struct link_members *with, bool *met)
{
	struct joint_link link = { exam, .parties = xcalloc(with->count + exam->count,
		                                            sizeof *link.parties) };
	enum slice_fit fit = SLICE_LACKS_MACHINE;

	for (size_t i = 0; i < with->count; i++) {
		if (!repeats(with, i))
			fit = examine_fit(exam, &with->items[i]);
		met[i] |= fit != SLICE_LACKS_MACHINE;
		if (fit == SLICE_FITS)
			add_users_party(&link, &with->items[i]);
	}
	if (link.count)
		examine_symbols(&link);
	symbol_table_free(&link.definitions);
	arena_free(&link.names);
	free(link.parties);
}

void report_unmet(struct exam *exam, const struct link_members *with, const bool *met,
                  const struct strings *machines)
{
	for (size_t i = 0; i < with->count; i++) {
		const struct link_member *member = &with->items[i];

		if (met[i] || repeats(with, i) || member->scope.domain == DOMAIN_ANY)
			continue;
		say_member(exam, member);
		exam_say(exam, "it is ");
		target_describe(&member->object.attributes->target, &exam->message);
		exam_say(exam, machines->count ? ", but the library is for "
		                               : ", but the library has no object that arfs knows");
		exam_say_list(exam, machines, SIZE_MAX, machines->count);
		exam_report(exam, machines->count ? "wrong-machine" : "unchecked",
		            machines->count ? SEVERITY_ERROR : SEVERITY_NOTE);
	}
}
