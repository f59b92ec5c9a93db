/* prune.c: the members that a linker would take for a program that uses all of the API.
 *
 * A reference that no chosen member satisfies takes the first member that defines it.  So does one
 * that is satisfied, if that first definition is strong: a linker goes through the members in
 * order, and a program may use only part of the API.  Where linkers differ, a member that any of
 * them would take stays: the others then pass it over. */
#include "core/ops/rename/private.h"

/* The members that are reached, in the order in which that happened. */
struct member_queue {
	struct rename_member *first, *last;
};

static void reach(struct member_queue *queue, struct rename_member *member)
{
	enum symbol_binding binding;
	struct global *global;

	if (!member || member->is_reached)
		return;
	member->is_reached = true;
	*(queue->last ? &queue->last->next_reached : &queue->first) = member;
	queue->last = member;
	for (struct member_symbols place = member_symbols(member);
	     (global = member_next_global(&place, &binding));) {
		global->is_supplied |= binding_defines(binding) && binding != SYMBOL_AUTO_IMPORT;
		global->is_provided |= binding == SYMBOL_STRONG || binding == SYMBOL_COMDAT;
	}
}

static bool defines_api(const struct rename_member *member)
{
	enum symbol_binding binding;
	const struct global *global;

	for (struct member_symbols place = member_symbols(member);
	     (global = member_next_global(&place, &binding));)
		if (binding_defines(binding) && global->is_kept)
			return true;
	return member->exports_api;
}

static void follow_references(struct member_queue *queue, const struct rename_member *member)
{
	enum object_kind kind = member->gathered->traits.kind;
	bool follows_weak = kind == OBJECT_MACHO || kind == OBJECT_COFF;
	enum symbol_binding binding;
	const struct global *global;

	for (struct member_symbols place = member_symbols(member);
	     (global = member_next_global(&place, &binding));) {
		bool searches = binding == SYMBOL_UNDEFINED ||
		                (binding == SYMBOL_WEAK_UNDEFINED && follows_weak);

		if (binding == SYMBOL_COMMON && !global->is_provided)
			reach(queue, global->provider);
		else if (searches && (!global->is_supplied || global->definer_is_strong))
			reach(queue, global->definer);
	}
}

int prune_library(struct rename_library *library, struct arfs_error *err)
{
	struct member_queue queue = { 0 };
	struct rename_member *member;

	for (member = library->first; member; member = member->next)
		if (defines_api(member))
			reach(&queue, member);
	if (!queue.first)
		return arfs_fail(
		        err, EINVAL,
		        "no member for %s defines a symbol that --keep matches, so --prune would "
		        "drop them all: add a pattern, or leave those inputs out",
		        *library->slice ? library->slice : "the target");
	for (member = queue.first; member; member = member->next_reached)
		follow_references(&queue, member);
	for (member = library->first; member; member = member->next)
		member->gathered->dropped = !member->is_reached;
	return 0;
}
