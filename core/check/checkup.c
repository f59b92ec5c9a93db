#include "core/check/checkup.h"

#include <stdlib.h>

enum {
	MAX_WARNINGS = 10,  /* of one commit */
	MAX_STANDING = 100, /* further ones cannot be withdrawn */
};

struct commit_warning {
	char *text;
	const struct entry *cause; /* as in struct finding; only compared, since it may be freed */
	char *lost;                /* the symbol of a lost definition, or NULL */
};

static void add_warning(struct checkup *checkup, const char *text, const struct entry *cause,
                        const char *lost)
{
	checkup->warnings = array_grow(checkup->warnings, checkup->count, &checkup->capacity,
	                               sizeof *checkup->warnings);
	checkup->warnings[checkup->count++] =
	        (struct commit_warning){ xstrdup(text), cause, lost ? xstrdup(lost) : NULL };
}

static void take_finding(void *context, const struct finding *finding)
{
	struct checkup *checkup = context;
	bool is_loss = strcmp(finding->kind, "lost-definition") == 0;
	AUTO_FREE char *text = xasprintf("%s%s%s", finding->arch ? finding->arch : "",
	                                 finding->arch ? "/" : "", finding->message);

	if (finding->is_problem && !checkup->error)
		checkup->error = xstrdup(text);
	/* Making the index has warned of that. */
	if (strcmp(finding->kind, "object-damaged") == 0)
		return;
	if (checkup->count < MAX_WARNINGS)
		add_warning(checkup, text, finding->cause,
		            is_loss ? finding->symbols.items[0] : NULL);
	else if (checkup->count == MAX_WARNINGS)
		add_warning(
		        checkup,
		        "there are more such faults: `arfs check` and `arfs symbols --undefined` "
		        "list them",
		        NULL, NULL);
}

void checkup_examine(struct checkup *checkup, struct member_list *list, const char *path,
                     enum edit_depth depth)
{
	check_library_edit(&(struct check_request){ list, path, take_finding, checkup }, depth);
}

void checkup_warn(const struct checkup *checkup, const struct notifier *to)
{
	for (size_t i = 0; i < checkup->count; i++)
		notify(to, "%s", checkup->warnings[i].text);
}

static bool lists_symbol(const struct entry *e, const char *wanted)
{
	for (const char *name = NULL; (name = symbols_next(e->member.content.symbols, name));)
		if (strcmp(name, wanted) == 0)
			return true;
	return false;
}

/* A warning holds while the bytes that caused it are there.  It follows them through a rename. */
static bool still_holds(struct commit_warning *warning, const struct member_list *list)
{
	for (size_t i = 0; i < list_slice_count(list); i++) {
		const struct slice *slice = list_slice(list, i);
		const struct entry *found = NULL;
		bool is_defined = false;

		for_each_entry(e, slice) {
			if (entry_origin(slice, e) == warning->cause)
				found = e;
			if (warning->lost && e->origin == ORIGIN_NONE)
				is_defined |= lists_symbol(e, warning->lost);
		}
		if (found) {
			warning->cause = found;
			return !is_defined;
		}
	}
	return false;
}

static void free_warning(struct commit_warning *warning)
{
	free(warning->text);
	free(warning->lost);
}

void checkup_supersede(struct checkup *standing, const struct checkup *latest,
                       const struct member_list *list, const struct notifier *withdraw)
{
	size_t kept = 0;

	for (size_t i = 0; i < standing->count; i++) {
		struct commit_warning *warning = &standing->warnings[i];

		if (still_holds(warning, list)) {
			standing->warnings[kept++] = *warning;
			continue;
		}
		notify(withdraw, "%s", warning->text);
		free_warning(warning);
	}
	standing->count = kept;
	for (size_t i = 0; i < latest->count && standing->count < MAX_STANDING; i++)
		if (latest->warnings[i].cause)
			add_warning(standing, latest->warnings[i].text, latest->warnings[i].cause,
			            latest->warnings[i].lost);
}

void checkup_free(struct checkup *checkup)
{
	for (size_t i = 0; i < checkup->count; i++)
		free_warning(&checkup->warnings[i]);
	free(checkup->warnings);
	free(checkup->error);
	*checkup = (struct checkup){ 0 };
}
