/* client.h: what the commands share: finding a mount, asking its daemon, and saying what went
 * wrong. Single-threaded. */
#pragma once

#include "core/base/cursor.h"
#include "core/base/memory.h"
#include "core/format/dialects.h"
#include "fs/host/mounts.h"
#include "fs/host/protocol.h"

/* Prints "PROGRAM: FILE: MESSAGE" on stderr.  `file` may be NULL. */
void client_complain(const char *file, const struct arfs_error *err);
/* The function of a struct notifier, whose context is the file's name. */
void client_warn(void *file, const char *message);

/* What a mistyped word was meant to be.  Set `typed`, which ends at any '=', zero the rest, and
 * consider each word that there is.  `best` stays NULL if none comes close. */
struct suggestion {
	const char *typed, *best;
	size_t distance;
};

void client_consider(struct suggestion *s, const char *candidate);

/* Looks a dialect up by the name that a user gave, and lists the names. */
MUST_CHECK int client_parse_dialect(const char *name, const struct dialect **out,
                                    struct arfs_error *err);
void client_add_dialect_names(struct buf *out);

/* As realpath(), but it also works in a mount whose daemon has died, or that is closed to us.  The
 * caller frees it. */
char *client_canonical(const char *path);
/* Finds the mount on that directory, or of that archive.  The caller frees *out. */
MUST_CHECK int client_find_mount(const char *path, struct mount_info *out, struct arfs_error *err);
/* Finds the mount that a path lies in.  The caller frees *out, and *inside, the rest of the path.
 */
MUST_CHECK int client_find_enclosing(const char *path, struct mount_info *out, char **inside,
                                     struct arfs_error *err);
/* Sends a request, and adds the answer to `answer`.  ENOTCONN means that the daemon has died.
 * Root asks in the name of the mount's owner, since FUSE lets nobody else in. */
MUST_CHECK int client_ask(const struct mount_info *mount, struct control_message *request,
                          struct buf *answer, struct arfs_error *err);

struct field {
	const char *key, *values[3];
};

/* Takes the next field of an answer; false at its end. */
bool client_next_field(struct cursor *answer, struct field *out);
/* The first value of the first such field, or NULL. */
const char *client_find_field(const struct buf *answer, const char *key);
void client_print_warnings(const struct mount_info *mount, const struct buf *answer);
