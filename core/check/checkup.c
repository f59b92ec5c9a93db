#include "core/check/checkup.h"

#include <stdlib.h>

enum {
	MAX_WARNINGS = 10, /* of one commit */
};

static void take_finding(void *context, const struct finding *finding)
{
	struct checkup *checkup = context;
	AUTO_FREE char *text = xasprintf("%s%s%s", finding->arch ? finding->arch : "",
	                                 finding->arch ? "/" : "", finding->message);

	if (finding->is_problem && !checkup->error)
		checkup->error = xstrdup(text);
	/* Making the index has warned of that. */
	if (strcmp(finding->kind, "object-damaged") == 0)
		return;
	if (checkup->warnings.count < MAX_WARNINGS)
		strings_add(&checkup->warnings, text);
	else if (checkup->warnings.count == MAX_WARNINGS)
		strings_add(
		        &checkup->warnings,
		        "there are more such faults: `arfs check` and `arfs symbols --undefined` "
		        "list them");
}

void checkup_examine(struct checkup *checkup, struct member_list *list, const char *path,
                     enum edit_depth depth)
{
	check_library_edit(&(struct check_request){ list, path, take_finding, checkup }, depth);
}

void checkup_warn(const struct checkup *checkup, const struct notifier *to)
{
	for (size_t i = 0; i < checkup->warnings.count; i++)
		notify(to, "%s", checkup->warnings.items[i]);
}

void checkup_free(struct checkup *checkup)
{
	strings_free(&checkup->warnings);
	free(checkup->error);
	checkup->error = NULL;
}
