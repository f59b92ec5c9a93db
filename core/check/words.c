/* words.c: puts findings into words. */
#include "core/check/private.h"

#include <stdarg.h>
#include <stdio.h>

enum {
	/* Of one finding.  Very many members can share one long name. */
	MEMBERS_LISTED = 100,
};

void exam_say(struct exam *exam, const char *format, ...)
{
	char text[2048];
	va_list args;

	va_start(args, format);
	vsnprintf(text, sizeof text, format, args);
	va_end(args);
	buf_add_text(&exam->message, text);
}

void exam_say_subject(struct exam *exam, const struct entry *e)
{
	strings_add(&exam->finding.members, exam_name(exam, e));
	exam->finding.cause = e;
	buf_printf(&exam->message, "%s: ", exam_name(exam, e));
}

void exam_say_list(struct exam *exam, const struct strings *list, size_t most, size_t total)
{
	size_t shown = min_u64(list->count, most);

	for (size_t i = 0; i < shown; i++)
		buf_printf(&exam->message, "%s%s", i ? ", " : "", list->items[i]);
	if (total > shown)
		exam_say(exam, " and %zu more", total - shown);
}

void exam_say_clash(struct exam *exam, const struct symbol_clash *clash,
                    const char *(*name_member)(const void *context, const void *member),
                    const void *context)
{
	strings_add(&exam->finding.symbols, clash->entry->name);
	for (size_t i = 0; i < clash->count && i < MEMBERS_LISTED; i++)
		strings_add(&exam->finding.members,
		            name_member(context, clash->definers[i]->member));
	buf_printf(&exam->message, "%s is defined more than once: in ", clash->entry->name);
	exam_say_list(exam, &exam->finding.members, MEMBERS_LISTED, clash->count);
}

/* Which of the members of its name it is, from 1. */
static size_t instance_of(const struct exam *exam, const struct entry *wanted)
{
	const char *name = exam_name(exam, wanted);
	size_t instance = 1;

	for_each_entry(e, exam->slice) {
		if (e == wanted)
			break;
		instance += exam_name(exam, e) == name || strcmp(exam_name(exam, e), name) == 0;
	}
	return instance;
}

/* The member as `arfs-ar t` lists it. */
static void say_member(struct exam *exam, const struct entry *e)
{
	const char *name = exam_name(exam, e), *path = exam->request->path;
	AUTO_BUF struct buf word = { 0 };

	if (exam->slice->arch)
		buf_printf(&word, "%s/", exam->slice->arch);
	else if (list_thin(exam->list) && !e->nested && *name != '/')
		buf_add(&word, path, (size_t)(strrchr(path, '/') + 1 - path));
	else if (*name == '-' || *name == '@') /* neither an option nor a file of arguments */
		buf_add_text(&word, "./");
	buf_add_text(&word, name);
	if (exam->slice->library->dialect->traits & DIALECT_BACKSLASH_PATHS)
		for (char *c = strchr(word.data, '\\'); c; c = strchr(c, '\\'))
			*c = '/';
	finding_add_word(&exam->message, buf_text(&word));
}

/* What follows the key of an arfs-ar command, to reach that very member. */
static void say_operands(struct exam *exam, const struct entry *e, size_t instance)
{
	if (instance > 1)
		exam_say(exam, "N %zu", instance);
	finding_add_word(&exam->message, exam->request->path);
	say_member(exam, e);
}

void exam_say_remove(struct exam *exam, const struct entry *e)
{
	exam_say(exam, "; remove it with `arfs-ar d");
	say_operands(exam, e, instance_of(exam, e));
	exam_say(exam, "`");
}

void exam_say_take_out(struct exam *exam, const struct entry *e)
{
	/* The file of a thin member stays where it is. */
	if (list_thin(exam->list)) {
		exam_say_remove(exam, e);
		return;
	}
	AUTO_FREE char *pattern = xasprintf("%s.removed.XXXXXX", exam->request->path);
	size_t instance = instance_of(exam, e);

	exam_say(exam, "; move it to a new directory beside the archive with `arfs-ar "
	               "--output=\"$(mktemp -d");
	finding_add_word(&exam->message, pattern);
	exam_say(exam, ")\" xN %zu", instance);
	say_operands(exam, e, 1);
	exam_say(exam, " && arfs-ar d");
	say_operands(exam, e, instance);
	exam_say(exam, "`");
}

static void say_rewrite(struct exam *exam)
{
	finding_add_word(&exam->message, exam->request->path);
	finding_add_word(&exam->message, exam->request->path);
	exam_say(exam, "`");
}

void exam_say_flatten(struct exam *exam)
{
	exam_say(exam, "; put what it holds in its place with `arfs merge -o");
	say_rewrite(exam);
}

void exam_say_convert(struct exam *exam, const struct dialect *to)
{
	/* `arfs convert` takes one architecture at a time. */
	if (exam->slice->arch)
		exam_say(exam, "; convert the archive with `arfs merge --format=%s -o", to->name);
	else
		exam_say(exam, "; convert the archive with `arfs convert --format=%s", to->name);
	say_rewrite(exam);
}

const char *exam_linker(const struct exam *exam)
{
	switch (exam->format) {
	case OBJECT_ELF:
		return "ld";
	case OBJECT_MACHO:
		return "ld64";
	case OBJECT_COFF:
		return "the Windows linker";
	case OBJECT_XCOFF:
		return "AIX's ld";
	case OBJECT_WASM:
		return "wasm-ld";
	default:
		return "the linker";
	}
}

void exam_report(struct exam *exam, const char *kind, enum severity severity)
{
	struct finding *finding = &exam->finding;

	finding->kind = kind;
	finding->is_problem = severity == SEVERITY_ERROR;
	finding->message = buf_text(&exam->message);
	finding->arch = exam->slice ? exam->slice->arch : NULL;
	exam->request->visit(exam->request->context, finding);
	finding->cause = NULL;
	strings_free(&finding->members);
	strings_free(&finding->symbols);
	buf_truncate(&exam->message, 0);
}
