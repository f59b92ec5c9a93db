#include "core/ops/rename/private.h"

#include <stdlib.h>
#include <strings.h>

bool rename_is_prefix(const char *prefix)
{
	return name_is_identifier(name_of_text(prefix)) && strlen(prefix) <= MAX_PREFIX_LENGTH;
}

static int read_patterns(struct rename_job *job, struct arfs_error *err)
{
	for (const char *const *argument = job->request->keep; *argument; argument++)
		if (patterns_add(&job->patterns, *argument, err) < 0)
			return error_result(err);
	patterns_prepare(&job->patterns);
	return 0;
}

/* For a member of no format that arfs knows: is there a sign that it holds code all the same? */
static bool may_hold_code(const struct gathered *gathered)
{
	const char *extension = strrchr(gathered->copy.name, '.');

	return gathered->copy.known.symbols.count ||
	       (gathered->copy.data.size && extension &&
	        (strcasecmp(extension, ".o") == 0 || strcasecmp(extension, ".obj") == 0));
}

/* What is no object stays as it is. */
static int list_objects(struct rename_job *job, struct arfs_error *err)
{
	job->members = xcalloc(job->gathering->count, sizeof *job->members);
	for (size_t i = 0; i < job->gathering->count; i++) {
		struct gathered *gathered = &job->gathering->members[i];

		if (gathered->dropped)
			continue;
		if (gathered->survey->refusal) {
			*err = *gathered->survey->refusal;
			return member_blame(gathered, err);
		}
		if (gathered->traits.kind != OBJECT_NONE) {
			job->members[job->count++].gathered = gathered;
		} else if (may_hold_code(gathered)) {
			error_set(
			        err, ENOTSUP, -1,
			        "it seems to be an object, of a format that arfs does not know: "
			        "take it out of the inputs, or merge without --prefix and --prune");
			return member_blame(gathered, err);
		}
	}
	return 0;
}

static bool changes(const void *library, struct name symbol)
{
	const struct global *global = globals_resolve(library, symbol);

	return global && global->is_renamed;
}

static bool changes_listed(const void *library, struct name symbol)
{
	return !globals_is_staying(library, symbol);
}

static bool is_defined(const void *library, struct name symbol)
{
	const struct global *global = globals_resolve(library, symbol);

	return global && global->definer && name_equals(global_name(global), symbol);
}

static bool is_api(const void *library, struct name name_in_c)
{
	return patterns_match(((const struct rename_library *)library)->patterns, name_in_c);
}

static struct rename_library *library_for(struct rename_job *job, const struct gathered *gathered)
{
	const char *slice = gathered->slice ? gathered->slice : "";
	struct rename_library **link = &job->libraries;

	while (*link && strcmp((*link)->slice, slice) != 0)
		link = &(*link)->next;
	if (!*link) {
		*link = arena_alloc(&job->arena, sizeof **link);
		(*link)->slice = slice;
		(*link)->patterns = &job->patterns;
		(*link)->renaming = (struct renaming){ .changes = changes,
			                               .changes_listed = changes_listed,
			                               .is_defined = is_defined,
			                               .is_api = is_api,
			                               .context = *link };
	}
	return *link;
}

static void sort_into_libraries(struct rename_job *job)
{
	const char *prefix = job->request->prefix ? job->request->prefix : "";

	for (struct rename_member *member = job->members; member < job->members + job->count;
	     member++) {
		struct rename_library *library = library_for(job, member->gathered);
		const struct object_target *target = &member->gathered->target;

		/* A COFF object of aliases alone names no machine. */
		if (!library->first || target->machine)
			library->renaming.naming = naming_for(spelling_of(target), prefix);
		*(library->last ? &library->last->next : &library->first) = member;
		library->last = member;
		member->library = library;
	}
}

static int decide(struct rename_job *job, struct arfs_error *err)
{
	struct rename_library *library;

	sort_into_libraries(job);
	for (library = job->libraries; library; library = library->next)
		globals_collect(library);
	if (patterns_check_used(&job->patterns, err) < 0)
		return error_result(err);
	for (library = job->libraries; library; library = library->next) {
		if (job->request->prune && prune_library(library, err) < 0)
			return error_result(err);
		globals_decide(library);
		if (job->request->prefix && globals_check_new_names(library, err) < 0)
			return error_result(err);
	}
	for (library = job->libraries; library; library = library->next) {
		warn_of_dropped(job, library);
		if (job->request->prefix)
			warn_of_renamed(job, library);
	}
	return 0;
}

static void free_job(struct rename_job *job)
{
	for (struct rename_library *library = job->libraries; library; library = library->next) {
		symbol_table_free(&library->table);
		free(library->globals);
		table_free(&library->staying);
	}
	for (size_t i = 0; i < job->count; i++)
		free(job->members[i].failure);
	free(job->members);
	patterns_free(&job->patterns);
	table_free(&job->warnings);
	arena_free(&job->arena);
}

int rename_step(void *request, struct gathering *gathering, struct arfs_error *err)
{
	struct rename_job job = { .request = request, .gathering = gathering };
	int rc = read_patterns(&job, err);

	if (rc == 0)
		rc = list_objects(&job, err);
	if (rc == 0)
		rc = decide(&job, err);
	if (rc == 0 && job.request->prefix)
		rc = rewrite_members(&job, err);
	free_job(&job);
	return rc;
}
