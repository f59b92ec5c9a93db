/* fields.c: the file `control`.  dpkg takes any field that it does not know, and any text in most
 * that it does.  opkg passes over what it cannot read, and needs only a name and an architecture.
 */
#include "core/check/package/rules.h"

#include <ctype.h>

struct stanza {
	struct package_exam *exam;
	struct table names; /* in lower case */
	struct arena arena;
	size_t archive_words; /* in each field that describes the file, once one has been seen */
};

/* Says why dpkg refuses the value, or returns NULL.  It may narrow *culprit to a part of it. */
typedef const char *field_rule(struct stanza *stanza, const char *value,
                               struct control_span *culprit);

/* `words` has a space after each. */
static bool is_one_of(struct control_span value, const char *words,
                      int (*compare)(const char *, const char *, size_t))
{
	for (const char *word = words; *word; word = strchr(word, ' ') + 1)
		if (strcspn(word, " ") == value.size && compare(word, value.text, value.size) == 0)
			return true;
	return false;
}

static const char *judge_name(struct stanza *stanza, const char *value,
                              struct control_span *culprit)
{
	(void)stanza, (void)value;
	return fault_in_package_name(*culprit);
}

static const char *judge_version(struct stanza *stanza, const char *value,
                                 struct control_span *culprit)
{
	(void)stanza, (void)culprit;
	return fault_in_version(value);
}

/* dpkg takes "all" and the system's own, which can be any of Debian's: a processor, after the names
 * of a C library and a kernel unless those are GNU and Linux. */
static const char *judge_architecture(struct stanza *stanza, const char *value,
                                      struct control_span *culprit)
{
	static const char processors[] =
	        "alpha amd64 arc arm armeb armel armhf arm64 arm64ilp32 avr32 hppa i386 ia64 "
	        "loong64 "
	        "m32r m68k mips mipsel mipsn32 mipsn32el mipsn32r6 mipsn32r6el mipsr6 mipsr6el "
	        "mips64 "
	        "mips64el mips64r6 mips64r6el nios2 or1k powerpc powerpcel powerpcspe ppc64 "
	        "ppc64el "
	        "riscv64 s390 s390x sh3 sh3eb sh4 sh4eb sparc sparc64 tilegx x32 ";
	static const char systems[] =
	        "aix darwin dragonflybsd freebsd hurd iphoneos kfreebsd knetbsd kopensolaris mint "
	        "musl-linux netbsd openbsd solaris uclibc-linux uclinux ";
	const char *hyphen = strrchr(value, '-');
	const char *processor = hyphen ? hyphen + 1 : value;

	(void)stanza, (void)culprit;
	if (strcmp(value, "all") == 0)
		return NULL;
	if (is_one_of((struct control_span){ processor, strlen(processor) }, processors, strncmp) &&
	    (!hyphen ||
	     is_one_of((struct control_span){ value, (size_t)(hyphen - value) }, systems, strncmp)))
		return NULL;
	return "dpkg takes only \"all\", or one name of Debian's such as amd64 or arm64";
}

static const char *judge_boolean(struct stanza *stanza, const char *value,
                                 struct control_span *culprit)
{
	(void)stanza;
	if (!*value || is_one_of(*culprit, "yes no ", strncasecmp))
		return NULL;
	return "the value is neither yes nor no";
}

static const char *judge_multi_arch(struct stanza *stanza, const char *value,
                                    struct control_span *culprit)
{
	(void)stanza;
	if (!*value || is_one_of(*culprit, "no same foreign allowed ", strncasecmp))
		return NULL;
	return "the value is none of no, same, foreign and allowed";
}

/* dpkg takes any priority of one's own, unless it starts like one of Debian's. */
static const char *judge_priority(struct stanza *stanza, const char *value,
                                  struct control_span *culprit)
{
	(void)stanza;
	for (size_t size = 1; size < min_u64(culprit->size, sizeof "important"); size++)
		if (is_one_of((struct control_span){ value, size },
		              "required important standard optional extra unknown ", strncasecmp))
			return "nothing may follow the priority";
	return NULL;
}

static const char *judge_dependencies(struct stanza *stanza, const char *value,
                                      struct control_span *culprit)
{
	(void)stanza;
	return fault_in_relations(value, true, culprit);
}

static const char *judge_plain_relations(struct stanza *stanza, const char *value,
                                         struct control_span *culprit)
{
	(void)stanza;
	return fault_in_relations(value, false, culprit);
}

static const char *judge_database_field(struct stanza *stanza, const char *value,
                                        struct control_span *culprit)
{
	(void)stanza, (void)value, (void)culprit;
	return "this field belongs in dpkg's database, not in a package";
}

/* A package that was split has one word for each piece. */
static const char *judge_archive_field(struct stanza *stanza, const char *value,
                                       struct control_span *culprit)
{
	size_t words = 0;

	(void)culprit;
	for (; *value; value += strspn(value, CONTROL_SPACE), words++)
		value += strcspn(value, CONTROL_SPACE);
	if (!stanza->archive_words)
		stanza->archive_words = words;
	if (words && words == stanza->archive_words)
		return NULL;
	return "Filename, Size and MD5sum must have the same number of words, and at least one";
}

static const char *judge_conffiles(struct stanza *stanza, const char *value,
                                   struct control_span *culprit)
{
	(void)stanza, (void)culprit;
	for (const char *line = value; *line; line += 1 + strcspn(line + 1, "\n")) {
		const size_t size = strcspn(line + 1, "\n");
		const char *space = memrchr(line + 1, ' ', size);

		if (strncmp(line, "\n ", 2) != 0 || space < line + 4 || space == line + size)
			return "each conffile has a line of its own, with its path and its sum; "
			       "the "
			       "usual place for them is the file conffiles";
	}
	return NULL;
}

static field_rule *rule_for(struct control_span name)
{
	static const struct {
		const char *names;
		field_rule *rule;
	} rules[] = {
		{ "Package ", judge_name },
		{ "Version ", judge_version },
		{ "Architecture ", judge_architecture },
		{ "Essential Protected ", judge_boolean },
		{ "Multi-Arch ", judge_multi_arch },
		{ "Priority Class ", judge_priority },
		{ "Depends Pre-Depends Recommends Suggests Enhances Recommended Optional ",
		  judge_dependencies },
		{ "Conflicts Breaks Replaces Provides ", judge_plain_relations },
		{ "Status Config-Version Triggers-Pending Triggers-Awaited ",
		  judge_database_field },
		{ "Filename Size MD5sum MSDOS-Filename ", judge_archive_field },
		{ "Conffiles ", judge_conffiles },
	};

	for (size_t i = 0; i < COUNT_OF(rules); i++)
		if (is_one_of(name, rules[i].names, strncasecmp))
			return rules[i].rule;
	return NULL;
}

static bool is_same_name(const void *item, const void *name)
{
	return strcmp(item, name) == 0;
}

static bool is_repeated(struct stanza *stanza, struct control_span name)
{
	char *folded = arena_copy(&stanza->arena, name.text, name.size);

	for (char *c = folded; *c; c++)
		*c = (char)tolower((unsigned char)*c);
	if (table_find(&stanza->names, hash_text(folded, 0), is_same_name, folded))
		return true;
	table_add(&stanza->names, hash_text(folded, 0), folded);
	return false;
}

static void examine_field(struct stanza *stanza, const struct control_field *field)
{
	AUTO_FREE char *value = control_span_copy(field->value);
	struct control_span culprit = { value, strlen(value) };
	field_rule *rule = rule_for(field->name);
	const char *fault = field->fault;

	if (!fault && is_repeated(stanza, field->name))
		fault = "the field is there twice";
	if (!fault && field->name.size == 1)
		fault = "a field's name has at least two characters";
	if (!fault && rule)
		fault = rule(stanza, value, &culprit);
	if (fault)
		exam_fault(stanza->exam, FAULT_ERROR, "control: \"%.*s: %.*s\": %s",
		           quoted_size(field->name), field->name.text, quoted_size(culprit),
		           culprit.text, fault);
}

/* Returns false if what follows an empty line has been reported. */
static bool examine_stanza(struct package_exam *exam, const struct buf *control)
{
	struct control_reader reader = control_reader_of(control);
	struct stanza stanza = { .exam = exam };
	struct control_field field;
	bool is_alone = true;

	while (is_alone && !exam_is_full(exam) && control_next_field(&reader, &field)) {
		const struct control_span rest = { field.name.text,
			                           (size_t)(reader.end - field.name.text) };

		is_alone = field.stanza == 1;
		if (is_alone && field.name.size)
			examine_field(&stanza, &field);
		else
			exam_fault(
			        exam, FAULT_ERROR, "control: \"%.*s\": %s", quoted_size(rest),
			        rest.text,
			        is_alone ? field.fault
			                 : "an empty line comes before it, and ends the package's "
			                   "fields; within a value, write \" .\"");
	}
	table_free(&stanza.names);
	arena_free(&stanza.arena);
	return is_alone;
}

static void require(struct package_exam *exam, const struct buf *control, const char *name)
{
	const bool has_mark = strncmp(buf_text(control), BYTE_ORDER_MARK, 3) == 0 &&
	                      strncasecmp(buf_text(control) + 3, name, strlen(name)) == 0;
	struct control_field field;

	if (!control_find(control, name, &field) || (exam->is_for_opkg && !field.value.size))
		exam_fault(exam, FAULT_ERROR, "control: %s needs the field %s%s",
		           exam_installer(exam), name,
		           has_mark ? ", and does not find it behind a byte order mark" : "");
}

static bool has_value(const struct buf *control, const char *name, const char *value)
{
	struct control_field field;

	return control_find(control, name, &field) && control_span_is(field.value, value);
}

void examine_fields(struct package_exam *exam, struct buf *control)
{
	if (!exam->is_for_opkg && control_lacks_newline("control", control)) {
		exam_fault(exam, FAULT_REPAIRABLE, "control: dpkg demands a final newline");
		buf_add_text(control, "\n");
	}
	if (!exam->is_for_opkg && (!examine_stanza(exam, control) || exam_is_full(exam)))
		return;
	require(exam, control, "Package");
	require(exam, control, "Architecture");
	if (exam->is_for_opkg)
		return;
	require(exam, control, "Version");
	if (has_value(control, "Multi-Arch", "same") && has_value(control, "Architecture", "all"))
		exam_fault(exam, FAULT_ERROR,
		           "control: \"Multi-Arch: same\" does not go with \"Architecture: all\"");
}
