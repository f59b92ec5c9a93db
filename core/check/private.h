/* private.h: what the doctor's rules share. */
#pragma once

#include "core/check/doctor.h"
#include "core/check/finding.h"

/* One examination, and the finding that is being put into words. */
struct exam {
	const struct member_list *list;
	const struct slice *slice;
	const char *path;
	finding_visitor *visit;
	void *context;
	struct buf message;
};

enum severity {
	SEVERITY_ERROR
};

#define exam_say doctor_say
#define exam_say_remove doctor_say_remove
#define exam_say_convert doctor_say_convert
#define exam_report doctor_report

/* words.c */

/* Adds to the message. */
PRINTF_LIKE(2, 3) void exam_say(struct exam *x, const char *format, ...);
/* Adds a space, and the text as one word for a shell. */
void exam_say_word(struct exam *x, const char *text);
/* Adds "arfs-ar KEY ARCHIVE MEMBER".  `anchor` is the name that a key with `a` or `b` takes, else
 * NULL. */
void exam_say_ar(struct exam *x, const char *key, const char *anchor, const struct entry *e);
/* Adds "; remove it with `...`". */
void exam_say_remove(struct exam *x, const struct entry *e);
/* Adds "; convert the archive with `...`". */
void exam_say_convert(struct exam *x, const struct dialect *to);
/* Hands the message on, headed by the member's name, and starts the next. */
void exam_report(struct exam *x, const char *kind, enum severity severity, const char *member);
/* Is the archive's own name of this kind? */
bool exam_has_suffix(const struct exam *x, const char *suffix);

/* package.c: the rules of dpkg. */

enum moment {
	AS_IT_IS,
	AS_LAST_COMMITTED, /* as far as that can still be told; what cannot counts as sound */
};

void examine_package(struct exam *x, enum moment moment);
