/* words.c: puts findings into words.  A name from the archive is quoted wherever it is part of a
 * command, so that pasting the command can do nothing but what it says. */
#include "core/check/private.h"
#include "core/model/content.h"

#include <stdarg.h>
#include <stdio.h>

void exam_say(struct exam *x, const char *format, ...)
{
	char text[1024];
	va_list args;

	va_start(args, format);
	vsnprintf(text, sizeof text, format, args);
	va_end(args);
	buf_add_text(&x->message, text);
}

void exam_say_word(struct exam *x, const char *text)
{
	finding_add_word(&x->message, text);
}

/* Which of the members of its name it is, from 1. */
static size_t instance_of(const struct exam *x, const struct entry *wanted)
{
	const char *name = content_member_name(x->list, wanted);
	size_t instance = 1;

	for_each_entry(e, x->slice) {
		if (e == wanted)
			break;
		instance += strcmp(content_member_name(x->list, e), name) == 0;
	}
	return instance;
}

/* The member as `arfs-ar t` lists it. */
static void say_member(struct exam *x, const struct entry *e)
{
	const char *name = content_member_name(x->list, e);
	AUTO_BUF struct buf word = { 0 };

	if (x->slice->arch)
		buf_printf(&word, "%s/", x->slice->arch);
	else if (e->external && !e->nested && *name != '/')
		buf_add(&word, x->path, (size_t)(strrchr(x->path, '/') + 1 - x->path));
	else if (*name == '-' || *name == '@') /* neither an option nor a file of arguments */
		buf_add_text(&word, "./");
	buf_add_text(&word, name);
	if (x->slice->library->dialect->traits & DIALECT_BACKSLASH_PATHS)
		for (char *c = strchr(word.data, '\\'); c; c = strchr(c, '\\'))
			*c = '/';
	exam_say_word(x, buf_text(&word));
}

void exam_say_ar(struct exam *x, const char *key, const char *anchor, const struct entry *e)
{
	/* Only a deletion takes a count; the other keys go by the first member of the name. */
	size_t instance = *key == 'd' ? instance_of(x, e) : 1;

	exam_say(x, "arfs-ar %s%s", key, instance > 1 ? "N" : "");
	if (anchor)
		exam_say_word(x, anchor);
	if (instance > 1)
		exam_say(x, " %zu", instance);
	exam_say_word(x, x->path);
	say_member(x, e);
}

void exam_say_remove(struct exam *x, const struct entry *e)
{
	exam_say(x, "; remove it with `");
	exam_say_ar(x, "d", NULL, e);
	exam_say(x, "`");
}

void exam_say_convert(struct exam *x, const struct dialect *to)
{
	/* `arfs convert` takes one architecture at a time. */
	if (x->slice->arch)
		exam_say(x, "; convert the archive with `arfs merge --format=%s -o", to->name);
	else
		exam_say(x, "; convert the archive with `arfs convert --format=%s", to->name);
	exam_say_word(x, x->path);
	exam_say_word(x, x->path);
	exam_say(x, "`");
}

void exam_report(struct exam *x, const char *kind, enum severity severity, const char *member)
{
	AUTO_FREE char *message = xasprintf("%s: %s", member, buf_text(&x->message));

	struct finding f = { kind, severity == SEVERITY_ERROR, message, .offset = -1 };

	strings_add(&f.members, member);
	x->visit(x->context, &f);
	strings_free(&f.members);
	buf_truncate(&x->message, 0);
}

bool exam_has_suffix(const struct exam *x, const char *suffix)
{
	const char *last = strrchr(x->path, '.');

	return last && strcmp(last, suffix) == 0;
}
