/* check.h: is an archive sound, is its index true, and will its linker take it (doctor.h)?  Only
 * reads, and takes no lock.  Parsing runs on several threads, but findings come on the caller's. */
#pragma once

#include "core/base/strings.h"
#include "core/engine/arfs.h"

/* All of it lasts for the visit only, and may hold any bytes from the archive. */
struct finding {
	const char *kind; /* scripts go by these; docs/man/arfs.1.scd lists them */
	bool is_problem;  /* or a mere note */
	const char *message;
	const char *arch; /* NULL unless the file is universal */
	int64_t offset;   /* of the damage, or -1 */
	struct strings members, symbols;
};

typedef void finding_visitor(void *context, const struct finding *f);

/* Whatever goes wrong is a finding.  Returns the dialect, or NULL if the file could not be read. */
const struct dialect *check_archive(const char *path, struct progress progress,
                                    finding_visitor *visit, void *context);
