/* check.h: would dpkg install this package whole?  For a file named .ipk or .opk, would opkg?
 *
 * The same rules serve `arfs check`, which examines everything, and a commit, which examines what
 * it has changed.  A part that cannot be read is an error.  An archive that is no package draws no
 * finding, and is not read.  Nothing here changes the list or the package, or locks. */
#pragma once

#include "core/check/finding.h"
#include "core/model/list.h"
#include "core/package/package.h"

/* `path` is the archive's absolute path, for the commands that findings name. */
void check_whole_package(const struct member_list *list, const char *path,
                         struct codec_monitor monitor, finding_visitor *visit, void *context);

/* Findings that are kept.  All zeros is a verdict with none. */
struct package_verdict {
	struct package_fault *faults;
	size_t count, capacity;
	unsigned topics; /* what was examined */
};

/* A commit whose new archive is written, and not yet adopted. */
struct package_edit {
	const struct member_list *list;
	const char *path;
	struct extent written;                  /* all of the new archive's plain file */
	const struct package *package;          /* NULL unless the archive is unpacked */
	const struct package_build *build;      /* likewise */
	const struct package_verdict *standing; /* of earlier commits; may be NULL */
	struct codec_monitor monitor;
};

/* Decodes a part only if it has changed, or if changed lines of the other speak of it. */
void check_package_edit(struct package_verdict *out, const struct package_edit *edit);
/* The message of an error that the old package did not have, or NULL. */
const char *package_verdict_new_error(const struct package_verdict *verdict);
/* For a commit that is published: warns of what `latest` holds, and gives `withdraw` each warning
 * of `standing` that has stopped being true.  Moves the rest to `standing`, and empties `latest`.
 */
void package_verdict_warn(struct package_verdict *standing, struct package_verdict *latest,
                          const struct notifier *warn, const struct notifier *withdraw);
void package_verdict_free(struct package_verdict *verdict);
