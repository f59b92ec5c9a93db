/* rename_survey.h: what renaming has to know of a COFF object.  Private to coff/. */
#pragma once

#include "core/object/coff/file.h"
#include "core/object/renamer.h"

#define DIRECTIVES NAME(".drectve")

MUST_CHECK int coff_survey(struct cursor bytes, struct object_survey *survey,
                           struct arfs_error *err);

bool coff_section_starts_with(const struct coff_file *file, const struct coff_section *section,
                              struct name start);
/* Is it a member of an import library, which fills the tables in .idata$N? */
bool coff_is_part_of_imports(const struct coff_file *file);
bool coff_is_global(const struct coff_symbol *symbol);
/* For a global.  A weak external defines its name, unless its default is the address 0. */
bool coff_is_definition(const struct coff_file *file, const struct coff_symbol *symbol);
