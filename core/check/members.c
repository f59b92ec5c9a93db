/* members.c: members that a linker cannot use, whatever machine they are for. */
#include "core/base/text.h"
#include "core/check/private.h"
#include "core/format/universal.h"
#include "core/model/content.h"

#include <fnmatch.h>

void examine_damage(struct exam *exam, size_t subject)
{
	const struct scanned_object *object = &exam->objects[subject];

	if (!object->fault || object->traits.kind <= OBJECT_NONE ||
	    (exam->of_edit && !object->damaged))
		return;
	exam_say_subject(exam, exam->entries[subject]);
	exam_say(exam, "%s: %s", object->damaged ? "a damaged object" : "not checked",
	         object->fault);
	exam_report(exam, object->damaged ? "object-damaged" : "unchecked",
	            object->damaged ? SEVERITY_ERROR : SEVERITY_NOTE);
}

static bool read_magic(const struct exam *exam, const struct entry *e, uint8_t magic[MAGIC_SIZE])
{
	struct extent content = { 0 };
	struct arfs_error ignored;
	bool read = content_open(exam->list, e, &content, &ignored) == 0 &&
	            content.size >= MAGIC_SIZE &&
	            extent_read(content, 0, magic, MAGIC_SIZE, &ignored) == 0;

	source_unref(content.file);
	return read;
}

bool member_is_archive(const struct exam *exam, const struct entry *e)
{
	uint8_t magic[MAGIC_SIZE];

	return read_magic(exam, e, magic) && dialect_with_magic(magic);
}

static bool is_empty(const struct exam *exam, const struct entry *e)
{
	struct extent content = { 0 };
	struct arfs_error ignored;
	bool empty = content_open(exam->list, e, &content, &ignored) == 0 && !content.size;

	source_unref(content.file);
	return empty;
}

static bool is_named(const char *name, const char *pattern, const char *other)
{
	return fnmatch(pattern, text_basename(name), 0) == 0 ||
	       fnmatch(other, text_basename(name), 0) == 0;
}

/* `cp -r` of a mount brings these along. */
static void report_virtual(struct exam *exam, const struct entry *e)
{
	bool apple = exam->format == OBJECT_MACHO;

	exam_say_subject(exam, e);
	exam_say(exam,
	         "it is a stored copy of a mount's virtual file, and %s refuses a library that "
	         "holds one",
	         apple ? exam_linker(exam) : "ld --whole-archive");
	exam_say_remove(exam, e);
	exam_report(exam, "stored-virtual-file", apple ? SEVERITY_ERROR : SEVERITY_NOTE);
}

static void report_empty(struct exam *exam, const struct entry *e)
{
	exam_say_subject(exam, e);
	exam_say(exam,
	         "it has no bytes, as when a compiler was killed, so what it should define is "
	         "missing; compile it again");
	exam_report(exam, "empty-object", SEVERITY_ERROR);
}

static void report_non_object(struct exam *exam, const struct entry *e)
{
	uint8_t magic[MAGIC_SIZE];
	bool readable = read_magic(exam, e, magic);
	bool nested = readable && dialect_with_magic(magic);
	bool universal = readable && universal_has_magic(magic);

	exam_say_subject(exam, e);
	exam_say(exam,
	         "it is %s, and ld64 refuses a library with any member but Mach-O objects and "
	         "bitcode",
	         nested      ? "an archive"
	         : universal ? "a universal file"
	                     : "no object of Apple's");
	if (nested || universal)
		exam_say_flatten(exam);
	else
		exam_say_take_out(exam, e);
	exam_report(exam, "not-an-object", SEVERITY_ERROR);
}

static void report_shared(struct exam *exam, const struct entry *e, enum severity severity)
{
	exam_say_subject(exam, e);
	exam_say(exam,
	         "it is a shared library or a program, which %s from an archive: it belongs on the "
	         "link line",
	         exam->format == OBJECT_MACHO ? "ld64 does not take" : "lld and mold do not take");
	exam_say_take_out(exam, e);
	exam_report(exam, "shared-library", severity);
}

/* Returns whether there was a finding. */
static bool examine_member(struct exam *exam, size_t subject, bool among_objects)
{
	const struct entry *e = exam->entries[subject];
	const struct scanned_object *object = &exam->objects[subject];
	const char *name = exam_name(exam, e);
	enum object_kind kind = object->traits.kind;
	bool has_new_name = exam_role(exam, e) != ROLE_WITNESS, is_suspect = exam_suspects(exam, e);
	/* rustc hands the linker only the objects of a .rlib. */
	bool takes_only_objects =
	        exam->format == OBJECT_MACHO && fnmatch("*.rlib", exam->request->path, 0) != 0;
	enum object_kind format =
	        object->linked ? target_link_format(&object->attributes->target) : OBJECT_NONE;
	bool has_library_name = object->linked && is_named(name, "*.so*", "*.dylib");

	if (kind == OBJECT_NONE && has_new_name && is_named(name, ".symtab", ".strtab"))
		report_virtual(exam, e);
	else if (kind == OBJECT_NONE && has_new_name &&
	         (among_objects || exam->slice->library->has_index) &&
	         is_named(name, "*.o", "*.obj") && is_empty(exam, e))
		report_empty(exam, e);
	else if (is_suspect && takes_only_objects &&
	         (kind == OBJECT_NONE || kind == OBJECT_FOREIGN))
		report_non_object(exam, e);
	else if (is_suspect && format != OBJECT_NONE && (among_objects || has_library_name))
		report_shared(exam, e,
		              has_library_name || object->defines ? SEVERITY_ERROR : SEVERITY_NOTE);
	else
		return false;
	return true;
}

static bool defines_anything(const struct exam *exam)
{
	for (size_t i = 0; i < exam->count; i++)
		if (exam->objects[i].defines)
			return true;
	for_each_entry(e, exam->slice)
		if (exam_role(exam, e) != ROLE_SUSPECT && e->member.content.symbols.count)
			return true;
	return false;
}

/* One member with no symbols may be a vendor's way, but a library of them cannot be linked. */
static void examine_stripped(struct exam *exam)
{
	const struct entry *first = NULL;
	size_t count = 0;

	for (size_t i = 0; i < exam->count; i++) {
		if (!exam->objects[i].stripped || exam->objects[i].linked ||
		    exam_role(exam, exam->entries[i]) != ROLE_SUSPECT)
			continue;
		first = first ? first : exam->entries[i];
		count++;
	}
	if (!first)
		return;
	exam_say_subject(exam, first);
	if (count > 1)
		exam_say(exam, "this and %zu more members have", count - 1);
	else
		exam_say(exam, "it has");
	exam_say(exam, " code or data but no symbols, as after a plain strip, and ranlib cannot "
	               "bring them "
	               "back; start from an unstripped copy, and strip it with -S");
	exam_report(exam, "stripped", defines_anything(exam) ? SEVERITY_NOTE : SEVERITY_ERROR);
}

void examine_each_member(struct exam *exam)
{
	bool among_objects = exam->had_objects;
	size_t findings = 0;

	for (size_t i = 0; i < exam->count; i++)
		among_objects |=
		        exam->objects[i].traits.kind > OBJECT_NONE && !exam->objects[i].linked;
	examine_stripped(exam);
	/* Last first, so that the commands can be run in turn: removing a member renumbers the
	 * later ones of its name. */
	for (size_t i = exam->count; i > 0 && findings < MAX_REPAIRS; i--)
		findings +=
		        examine_member(exam, i - 1, among_objects) || examine_stranger(exam, i - 1);
}
