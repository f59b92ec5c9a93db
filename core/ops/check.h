/* check.h: is an archive sound, and will its linker or dpkg take it?  The rules are in core/check.
 * Only reads, and takes no lock.  Findings come on the caller's thread. */
#pragma once

#include "core/check/finding.h"
#include "core/engine/arfs.h"
#include "core/symbols/inputs.h"

/* Whatever goes wrong is a finding.  `with` is what the library is to be linked with, and may be
 * empty.  Returns the dialect, or NULL if the file could not be read. */
const struct dialect *check_archive(const char *path, const struct link_members *with,
                                    struct progress progress, finding_visitor *visit,
                                    void *context);
