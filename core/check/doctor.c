#include "core/check/checkup.h"
#include "core/check/private.h"

#include <stdlib.h>

struct visit {
	struct checkup checkup;
	struct exam exam;
	struct strings old_faults; /* the messages about a package as it was */
};

static void remember_fault(void *context, const struct finding *f)
{
	strings_add(&((struct visit *)context)->old_faults, f->message);
}

struct checkup *doctor_note_edit(struct member_list *list, const char *path)
{
	struct visit *v = xcalloc(1, sizeof *v);
	bool reordered = false;

	v->exam = (struct exam){ list, list_slice(list, 0), path, remember_fault, .context = v };
	checkup_examine(&v->checkup, list, path, EDIT_SAMPLED);
	for_each_position(e, v->exam.slice)
		reordered |= e->committed && e->moved;
	if (!reordered)
		examine_package(&v->exam, AS_LAST_COMMITTED);
	return &v->checkup;
}

static void warn_if_new(void *context, const struct finding *f)
{
	struct visit *v = context;

	for (size_t i = 0; i < v->old_faults.count; i++)
		if (strcmp(v->old_faults.items[i], f->message) == 0)
			return;
	strings_add(&v->checkup.warnings, f->message);
}

void doctor_warn(struct checkup *checkup, const struct notifier *to)
{
	struct visit *v = CONTAINER_OF(checkup, struct visit, checkup);

	v->exam.visit = warn_if_new;
	examine_package(&v->exam, AS_IT_IS);
	checkup_warn(checkup, to);
	checkup_free(checkup);
	buf_free(&v->exam.message);
	strings_free(&v->old_faults);
	free(v);
}
