/* symbols.c: symbols that are defined twice, or not where a member can reach them. */
#include "core/check/private.h"

static const char *name_of_subject(const void *exam, const void *object)
{
	return exam_name(exam, exam_entry_of(exam, object));
}

static void report_clash(void *exam, const struct symbol_clash *clash)
{
	exam_say_clash(exam, clash, name_of_subject, exam);
	exam_report(exam, "duplicate-symbol", SEVERITY_NOTE);
}

void examine_clashes(struct exam *exam)
{
	AUTO_SYMBOL_TABLE struct symbol_table table = { 0 };

	exam_fill_table(exam, &table, ADD_CLASHING);
	symbol_table_find_clashes(&table, report_clash, exam);
}

/* Another library may define the name as well, so this is never more than a note. */
void report_local_symbol(struct exam *exam, const struct symbol_entry *entry, const char *user,
                         const char *holder)
{
	strings_add(&exam->finding.symbols, entry->name);
	strings_add(&exam->finding.members, user);
	strings_add(&exam->finding.members, holder);
	buf_printf(&exam->message,
	           "%s: it needs %s, which %s has only as a local symbol; unless another library "
	           "defines it, make it global there",
	           user, entry->name, holder);
	exam_report(exam, "local-symbol", SEVERITY_NOTE);
}

void examine_local_symbols(struct exam *exam)
{
	AUTO_SYMBOL_TABLE struct symbol_table table = { 0 };

	exam_fill_table(exam, &table, ADD_LOCALS | ONLY_FIRST);
	exam_fill_table(exam, &table, ADD_NEEDS | ADD_DEFINITIONS | ONLY_KNOWN_NAMES | ONLY_FIRST);
	for (size_t i = 0; i < table.count; i++) {
		const struct mention *need = symbol_unmet(table.entries[i], ADD_NEEDS);
		const struct mention *local =
		        need ? symbol_mention(table.entries[i], need->scope, ADD_LOCALS) : NULL;

		if (local && local->member != need->member)
			report_local_symbol(exam, table.entries[i],
			                    name_of_subject(exam, need->member),
			                    name_of_subject(exam, local->member));
	}
}
