/* check.h: is an archive sound, is its index true, and will its linker take it (doctor.h)?  Only
 * reads, and takes no lock.  Parsing runs on several threads, but findings come on the caller's. */
#pragma once

#include "core/check/finding.h"
#include "core/engine/arfs.h"

/* Whatever goes wrong is a finding.  Returns the dialect, or NULL if the file could not be read. */
const struct dialect *check_archive(const char *path, struct progress progress,
                                    finding_visitor *visit, void *context);
