/* module.h: symbols from an LLVM module's own records, for bitcode that has no usable
 * symbol table, and what that shares with reading the table.  Private to object/.
 *
 * The records do not tell every symbol.  Where some may be missing, the scan is marked as
 * incomplete. */
#pragma once

#include "core/object/bitcode/bitstream.h"

/* Adds the symbols of a module block that has not been read from, and sets the traits.  `strings`
 * is the string table that follows it, which is empty before LLVM 5. */
MUST_CHECK int bitcode_module_read(struct symbol_scan *s, struct bit_block block,
                                   struct cursor strings);
/* Sets the report's target and traits. */
void bitcode_set_target(struct symbol_scan *s, struct name triple);
/* `visibility` is LLVM's number for it.  The target must have been set. */
struct symbol_class bitcode_class(const struct symbol_scan *s, enum symbol_binding binding,
                                  uint64_t visibility);
