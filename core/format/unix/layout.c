#include "core/format/unix/layout.h"

#include <stdlib.h>

struct layout layout_begin(const struct library *lib, const struct write_request *request)
{
	const struct style *style = lib->state;

	return (struct layout){ .lib = lib,
		                .style = style,
		                .rules = rules_of(lib),
		                .request = request,
		                .is_64bit = style->is_64bit };
}

void layout_free(struct layout *layout)
{
	free(layout->filtered);
	buf_free(&layout->filtered_names);
	entries_free(&layout->sorted);
	entries_free(&layout->others);
	free(layout->slots);
	free(layout->forms);
	free(layout->name_at);
	free(layout->dates);
	free(layout->offsets);
}

void layout_list_symbols(const struct layout *layout, struct entries *list)
{
	for (size_t i = 0; i < layout->request->count; i++)
		for (const char *name = NULL;
		     (name = symbols_next(layout_symbols(layout, i), name));)
			entries_add(list, name, i);
}

void layout_plan_symbols(const struct layout *layout, struct plan *plan)
{
	for (size_t i = 0; i < layout->request->count; i++) {
		struct symbols s = layout_symbols(layout, i);

		if (layout->filtered)
			plan_bytes(plan, s.names, s.size);
		else
			plan_borrow(plan, s.names, s.size);
	}
}

/* Did the file have an index when it was read?  lib->has_index changes with a commit. */
static bool came_with_index(const struct style *style)
{
	return has_table(style, SLOT_INDEX) || has_table(style, SLOT_LLVM);
}

bool unix_is_indexed(const struct library *lib, const struct write_request *request)
{
	if (lib->dialect->traits & DIALECT_NEVER_INDEXED)
		return false;
	if (request->indexed || request->keeps_empty_index)
		return true;
	/* Members that came without an index have no symbols here, so one would be untrue. */
	return rules_of(lib)->always_indexed && !request->index_refused &&
	       (came_with_index(lib->state) || !lib->count);
}

uint64_t unix_index_date(const struct library *lib, const struct write_request *request)
{
	const struct style *style = lib->state;
	const struct member *old = unix_first_index(style);
	bool was_undated = old->name && !old->content.attrs.date;

	if (request->deterministic || (request->dates_as_found && was_undated))
		return 0;
	return request->now + style->index_format->date_lead;
}

bool unix_may_keep_dates(const struct library *lib, const struct write_request *request)
{
	const struct style *style = lib->state;
	/* Classic linkers trust an index that is no older than its file.  If this one was, it needs
	 * a new date to stay so once the file has a new mtime. */
	bool was_current = style->index_format->date_lead &&
	                   request->found_mtime <= unix_first_index(style)->content.attrs.date;

	return request->dates_as_found && !was_current;
}
