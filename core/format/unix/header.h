/* header.h: the 60-byte member header of Unix ar.  All fields are text, padded with spaces.
 *
 *   0 name[16]  16 date[12]  28 uid[6]  34 gid[6]  40 mode[8]  48 size[10]  58 "`\n"
 *
 * The data follows, and then one pad byte if its size is odd.  The size does not count that. */
#pragma once

#include "core/format/base/field.h"

#define UNIX_MAGIC "!<arch>\n"
#define END_MARK "`\n"
#define INLINE_PREFIX "#1/"
#define LLVM_TABLE_NAME "#_LLVM_SYM_TAB_#"
#define OLD_NAMES_NAME "ARFILENAMES/" /* the long-name table, in place of "//" */
#define COFF_EC_NAME "/<ECSYMBOLS>/"
#define MAX_SIZE_FIELD UINT64_C(9999999999)
#define UNIX_ATTRS_WIDTHS { 12, 6, 6, 8 }
#define UNIX_ATTRS ((struct attrs_shape){ UNIX_ATTRS_WIDTHS })

enum {
	NAME_WIDTH = 16,
	ATTRS_AT = 16,
	SIZE_AT = 48,
	SIZE_DIGITS = 10,
	END_MARK_AT = 58,
	HEADER_SIZE = 60,
	INLINE_PREFIX_SIZE = sizeof INLINE_PREFIX - 1,
	ALIGNMENT = 8,       /* of the data, in the dialects that align it */
	MAX_NAME_NULS = 255, /* after a name that follows its header */
};
