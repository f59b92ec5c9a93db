/* verdict.c: findings are put into words, kept, and turned into a commit's warnings. */
#include "core/check/package/rules.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

enum {
	MAX_LISTED = 50,   /* errors of one topic, and as many notes */
	MAX_WARNINGS = 10, /* of one commit */
	MAX_QUOTED = 200,
};

void exam_about(struct package_exam *exam, enum topic topic, const char *kind, const char *member)
{
	exam->topic = topic;
	exam->kind = kind;
	exam->member = member;
}

const char *exam_installer(const struct package_exam *exam)
{
	return exam->is_for_opkg ? "opkg" : "dpkg";
}

int quoted_size(struct control_span span)
{
	const char *newline = memchr(span.text, '\n', span.size);

	return (int)min_u64(newline ? (size_t)(newline - span.text) : span.size, MAX_QUOTED);
}

static void keep(struct package_verdict *verdict, struct package_fault fault)
{
	verdict->faults = array_grow(verdict->faults, verdict->count, &verdict->capacity,
	                             sizeof *verdict->faults);
	verdict->faults[verdict->count++] = fault;
}

static size_t count_like(const struct package_verdict *verdict, enum topic topic, bool is_error)
{
	size_t count = 0;

	for (size_t i = 0; i < verdict->count; i++)
		count += verdict->faults[i].topic == topic &&
		         verdict->faults[i].is_error == is_error;
	return count;
}

bool exam_is_full(const struct package_exam *exam)
{
	return count_like(exam->verdict, exam->topic, true) > MAX_LISTED;
}

static bool has_cause(const struct package_verdict *verdict, enum topic topic, const char *cause)
{
	for (size_t i = 0; i < verdict->count; i++)
		if (verdict->faults[i].topic == topic &&
		    strcmp(verdict->faults[i].cause, cause) == 0)
			return true;
	return false;
}

static void add_fault(struct package_exam *exam, enum gravity gravity, const char *text,
                      const char *cause)
{
	struct buf message = { 0 };

	buf_printf(&message, "%s: %s", exam->member, text);
	if (gravity == FAULT_REPAIRABLE) {
		buf_add_text(&message, "; mend it with `arfs convert --repair");
		finding_add_word(&message, exam->path);
		finding_add_word(&message, exam->path);
		buf_add_text(&message, "`");
	}
	keep(exam->verdict, (struct package_fault){ .topic = exam->topic,
	                                            .kind = exam->kind,
	                                            .member = xstrdup(exam->member),
	                                            .message = message.data,
	                                            .cause = xstrdup(cause),
	                                            .is_error = gravity != FAULT_NOTE });
}

void exam_fault(struct package_exam *exam, enum gravity gravity, const char *format, ...)
{
	static const char more[] = "it has more faults, which are not listed";
	const size_t listed = count_like(exam->verdict, exam->topic, gravity != FAULT_NOTE);
	char text[2 * TAR_MAX_PATH];
	va_list args;

	if (!(exam->verdict->topics & exam->topic) || listed > MAX_LISTED)
		return;
	va_start(args, format);
	vsnprintf(text, sizeof text, format, args);
	va_end(args);
	const bool stands_for_all = gravity == FAULT_REPAIRABLE && exam->topic == TOPIC_DATA;
	const char *cause = stands_for_all ? format : text;

	if (stands_for_all && has_cause(exam->verdict, exam->topic, cause))
		return;
	if (listed < MAX_LISTED)
		add_fault(exam, gravity, text, cause);
	else
		add_fault(exam, gravity == FAULT_NOTE ? FAULT_NOTE : FAULT_ERROR, more, more);
}

void exam_unread(struct package_exam *exam, enum pkg_part part, const struct arfs_error *err)
{
	const enum topic topic = part == PKG_CONTROL ? TOPIC_CONTROL : TOPIC_DATA;
	struct package_exam about = *exam;

	/* A rule of another topic may have asked for the part, and must not seem to have passed. */
	exam->verdict->topics |= topic;
	exam_about(&about, topic, err->code == EBADMSG ? "package-damaged" : "unchecked",
	           exam->parts[part].member->name);
	exam_fault(&about, FAULT_ERROR, "%s%s",
	           err->code == EBADMSG ? "" : "it could not be checked: ", err->msg);
}

void verdict_compare(struct package_verdict *verdict, const struct package_verdict *old)
{
	for (size_t i = 0; i < verdict->count; i++) {
		struct package_fault *fault = &verdict->faults[i];

		fault->is_old = has_cause(old, fault->topic, fault->cause);
	}
}

const char *package_verdict_new_error(const struct package_verdict *verdict)
{
	for (size_t i = 0; i < verdict->count; i++)
		if (verdict->faults[i].is_error && !verdict->faults[i].is_old)
			return verdict->faults[i].message;
	return NULL;
}

static void free_fault(struct package_fault *fault)
{
	free(fault->member);
	free(fault->message);
	free(fault->cause);
}

static bool has_message(const struct package_verdict *verdict, const char *message)
{
	for (size_t i = 0; i < verdict->count; i++)
		if (strcmp(verdict->faults[i].message, message) == 0)
			return true;
	return false;
}

/* Every commit examines the members, so it warns only of the faults that it has made there. */
static void warn_of(struct package_verdict *latest, const struct notifier *warn)
{
	size_t count = 0;

	for (int is_error = 1; is_error >= 0; is_error--) {
		for (size_t i = 0; i < latest->count; i++) {
			const struct package_fault *fault = &latest->faults[i];

			if (fault->is_error != is_error ||
			    (fault->topic == TOPIC_MEMBERS && fault->is_old))
				continue;
			if (count++ < MAX_WARNINGS)
				notify(warn, "%s", fault->message);
		}
	}
	if (count <= MAX_WARNINGS)
		return;
	/* It is kept like the others, so that it can be withdrawn. */
	keep(latest,
	     (struct package_fault){
	             .topic = latest->faults[latest->count - 1].topic,
	             .message = xstrdup("the package has more faults: `arfs check` lists them") });
	notify(warn, "%s", latest->faults[latest->count - 1].message);
}

void package_verdict_warn(struct package_verdict *standing, struct package_verdict *latest,
                          const struct notifier *warn, const struct notifier *withdraw)
{
	warn_of(latest, warn);
	for (size_t i = 0; i < standing->count; i++) {
		struct package_fault *fault = &standing->faults[i];

		if (!(fault->topic & latest->topics)) {
			keep(latest, *fault);
			continue;
		}
		if (!has_message(latest, fault->message))
			notify(withdraw, "%s", fault->message);
		free_fault(fault);
	}
	free(standing->faults);
	*standing = *latest;
	*latest = (struct package_verdict){ 0 };
}

void package_verdict_free(struct package_verdict *verdict)
{
	for (size_t i = 0; i < verdict->count; i++)
		free_fault(&verdict->faults[i]);
	free(verdict->faults);
	*verdict = (struct package_verdict){ 0 };
}
