/* realm.h: which members can meet in one link.
 *
 * One library may hold code for several links: Apple's architectures, AIX's two word sizes, and
 * Windows' native and emulation-compatible ARM code.  A symbol in one such realm neither satisfies
 * nor clashes with a symbol in another.  Any thread may call. */
#pragma once

#include "core/object/object.h"

/* A number that is equal for members of one realm.  `arch` names the member's slice of a universal
 * file, or is NULL. */
uint64_t realm_of(const char *arch, const struct object_report *report);
