/* with.c: can the library be linked with the user's own objects and libraries? */
#include "core/check/private.h"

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
	} *parties;
	size_t count;
	struct arena names;
	struct symbol_table definitions;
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

/* Loads what the loaded parties need, as a linker does. */
static void load_needed(struct joint_link *link)
{
	AUTO_FREE struct party **queue = xcalloc(link->count, sizeof(struct party *));
	size_t queued = 0;

	for (size_t i = 0; i < link->count; i++)
		if (link->parties[i].is_loaded)
			queue[queued++] = &link->parties[i];
	for (size_t next = 0; next < queued; next++) {
		const struct party *user = queue[next];
		struct cursor symbols = user->object->symbols;
		struct object_symbol symbol;

		while (object_next_symbol(&symbols, &symbol)) {
			if (symbol.class.binding != SYMBOL_UNDEFINED)
				continue;
			const struct symbol_entry *entry =
			        symbol_table_entry(&link->definitions, &symbol);
			struct link_scope scope = link_scope_of_symbol(user->scope, symbol.class);
			struct party *definer = definer_of(entry, scope);
			const struct mention *local =
			        definer ? NULL : symbol_mention(entry, scope, ADD_LOCALS);

			if (local && user->is_users)
				report_local_symbol(link->exam, entry, user->name,
				                    ((const struct party *)local->member)->name);
			if (definer && !definer->is_loaded) {
				definer->is_loaded = true;
				queue[queued++] = definer;
			}
		}
	}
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
