/* bitcode_module.h: symbols from an LLVM module's own records.  Private to object/. */
#pragma once

#include "core/object/bitstream.h"

/* Adds the symbols of a module block that has not been read from, and sets the traits.  `strings`
 * is the string table that follows it, which is empty before LLVM 5. */
MUST_CHECK int bitcode_module_read(struct scan *s, struct bit_block block, struct cursor strings);
/* The object_flag bits for a target triple. */
uint8_t bitcode_target_flags(struct name triple);
