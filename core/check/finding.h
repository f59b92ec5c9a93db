/* finding.h: a fault that a rule has found in an archive. */
#pragma once

#include "core/base/memory.h"
#include "core/base/strings.h"

#include <stdbool.h>
#include <stdint.h>

/* All of it lasts for the visit only, and may hold any bytes from the archive. */
struct finding {
	const char *kind; /* scripts go by these; the manual lists them */
	bool is_problem;  /* or a mere note */
	const char *message;
	const char *arch; /* NULL unless the file is universal */
	int64_t offset;   /* of the damage, or -1 */
	struct strings members, symbols;
	const struct entry *cause; /* the member whose removal would end it, or NULL */
};

typedef void finding_visitor(void *context, const struct finding *finding);

/* Reports that the archive cannot be read: as `damage_kind` if it is damaged. */
void finding_report_failure(const struct arfs_error *err, const char *damage_kind, const char *arch,
                            finding_visitor *visit, void *context);

/* Adds a space, and the text as one word for a shell, so that pasting a command with a name from an
 * archive can do nothing but what it says. */
void finding_add_word(struct buf *out, const char *text);
