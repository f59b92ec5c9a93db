/* rename_directives.h: the symbols that a .drectve section names as text.  Private to coff/. */
#pragma once

#include "core/object/renamer.h"

void directives_survey(struct cursor text, enum spelling spelling, struct object_survey *survey);
/* Appends the directives with the new names, less the exports of renamed symbols.  Returns false if
 * none of them changes. */
bool directives_rename(struct cursor text, const struct renaming *renaming, struct buf *out);
/* Appends a directive that makes the linker load the definition of this symbol's new name. */
void directives_add_include(struct name symbol, const struct renaming *renaming, struct buf *out);
/* Appends a directive that keeps MinGW's linkers from exporting this symbol under its new name. */
void directives_add_hiding(struct name symbol, const struct renaming *renaming, struct buf *out);
