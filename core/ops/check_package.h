/* check_package.h: the findings of `arfs check` about the inside of a .deb or .ipk.
 * Threads: as check.h. */
#pragma once

#include "core/ops/check.h"

/* Finds nothing in an archive that is no package. */
void check_package(const struct arfs *a, finding_visitor *visit, void *context);
