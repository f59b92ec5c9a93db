/* doctor.c: chooses the members to examine, for a check and for a commit. */
#include "core/base/strings.h"
#include "core/check/private.h"

#include <stdlib.h>

enum {
	WITNESSES = 16,    /* untouched members that a commit looks at, in each edited slice */
	MAX_WARNINGS = 10, /* of one commit */
};

struct checkup {
	struct exam exam;
	struct subjects *subjects; /* for each slice; none if it has nothing new */
	struct strings old_faults; /* the messages about a package as it was */
	const struct notifier *notifier;
	size_t warnings;
};

static void add_subject(struct subjects *list, const struct entry *e, enum role role)
{
	list->items = array_grow(list->items, list->count, &list->capacity, sizeof *list->items);
	list->items[list->count++] = (struct subject){ e, .role = (uint8_t)role };
}

void doctor_examine(const struct member_list *list, const char *path, diagnosis_visitor *visit,
                    void *context)
{
	struct exam x = { .list = list, .path = path, .visit = visit, .context = context };

	for (size_t i = 0; i < list_slice_count(list); i++) {
		struct subjects all = { 0 };

		x.slice = list_slice(list, i);
		for_each_entry(e, x.slice)
			add_subject(&all, e, ROLE_SUSPECT);
		examine_objects(&x, &all);
		examine_package(&x, AS_IT_IS);
		free(all.items);
	}
	buf_free(&x.message);
}

static enum role role_of(const struct entry *e)
{
	if (e->origin == ORIGIN_NONE)
		return ROLE_SUSPECT;
	if (e->origin == ORIGIN_ELSEWHERE)
		return ROLE_RENAMED;
	return ROLE_WITNESS;
}

/* Takes what is new, and witnesses from all over the slice. */
static void choose_subjects(struct subjects *list, const struct slice *slice)
{
	size_t untouched = 0, seen = 0;

	for_each_entry(e, slice)
		untouched += role_of(e) == ROLE_WITNESS;
	if (untouched == slice->count)
		return;
	for_each_entry(e, slice) {
		enum role role = role_of(e);

		if (role != ROLE_WITNESS || seen % (untouched / WITNESSES + 1) == 0)
			add_subject(list, e, role);
		seen += role == ROLE_WITNESS;
	}
}

static bool was_reordered(const struct slice *slice)
{
	for_each_position(e, slice) {
		if (e->committed && e->moved)
			return true;
	}
	return false;
}

static void remember_fault(void *context, const struct diagnosis *d)
{
	struct checkup *c = context;

	strings_add(&c->old_faults, d->message);
}

struct checkup *doctor_note_edit(const struct member_list *list, const char *path)
{
	struct checkup *c = xcalloc(1, sizeof *c);

	c->exam = (struct exam){ list, list_slice(list, 0), path, remember_fault, .context = c };
	c->subjects = xcalloc(list_slice_count(list), sizeof *c->subjects);
	for (size_t i = 0; i < list_slice_count(list); i++)
		choose_subjects(&c->subjects[i], list_slice(list, i));
	if (!was_reordered(c->exam.slice))
		examine_package(&c->exam, AS_LAST_COMMITTED);
	return c;
}

static void warn_if_new(void *context, const struct diagnosis *d)
{
	struct checkup *c = context;

	for (size_t i = 0; i < c->old_faults.count; i++)
		if (strcmp(c->old_faults.items[i], d->message) == 0)
			return;
	c->warnings++;
	if (c->warnings > MAX_WARNINGS)
		return;
	if (d->arch)
		notify(c->notifier, "%s/%s", d->arch, d->message);
	else
		notify(c->notifier, "%s", d->message);
}

void doctor_warn(struct checkup *c, const struct notifier *to)
{
	struct exam *x = &c->exam;

	c->notifier = to;
	x->visit = warn_if_new;
	for (size_t i = 0; i < list_slice_count(x->list); i++) {
		x->slice = list_slice(x->list, i);
		examine_objects(x, &c->subjects[i]);
		examine_package(x, AS_IT_IS);
		free(c->subjects[i].items);
	}
	if (c->warnings > MAX_WARNINGS)
		notify(to, "more members have such faults: `arfs check` lists them");
	buf_free(&x->message);
	strings_free(&c->old_faults);
	free(c->subjects);
	free(c);
}
