/* log.h: what the daemon has to say.  It goes to stderr until the daemon has detached, and to
 * syslog once the mount is up.  The latest warnings and refusals are also kept for `arfs status`.
 * Any thread may call. */
#pragma once

#include "core/base/error.h"
#include "core/base/memory.h"

/* Borrows the name for good. */
void log_name_archive(const char *archive);
void log_start_syslog(void);
void log_error(const struct arfs_error *err);
/* The function of a struct notifier. */
void log_warning(void *unused, const char *message);
/* The same, for a warning that has stopped being true: no command is shown it any more. */
void log_withdraw_warning(void *unused, const char *message);
/* For a request that failed.  `operation` is a verb, and is borrowed for good.  The path starts at
 * the root of the mount.  A repeat of the last refusal only moves its time. */
void log_refusal(const char *operation, const char *path, const struct arfs_error *why);
/* Adds the fields of each refusal that is still kept, oldest first. */
void log_add_refusals(struct buf *out);
/* Adds a "warning" field for each one that is still kept. */
void log_add_warnings(struct buf *out);
/* The same for those that no command has shown yet, such as those of a commit by fsync(). */
void log_hand_over_warnings(struct buf *out);
