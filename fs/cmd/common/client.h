/* client.h: the commands' side of protocol.h: sending a mount's daemon a request, and reading the
 * fields of its answer.  Any thread may ask. */
#pragma once

#include "core/base/cursor.h"
#include "core/base/memory.h"
#include "fs/host/mounts.h"
#include "fs/host/protocol.h"

/* Sends a request, and adds the answer to `answer`.  ENOTCONN means that the daemon has died.
 * Root asks in the name of the mount's owner, since FUSE lets nobody else in. */
MUST_CHECK int client_ask(const struct mount_info *mount, struct control_message *request,
                          struct buf *answer, struct arfs_error *err);
/* The same for a request that may take long, with a progress line (progress.h) that shows how far
 * the daemon has come.  For the main thread only. */
MUST_CHECK int client_ask_slow(const struct mount_info *mount, const char *activity,
                               struct control_message *request, struct buf *answer,
                               struct arfs_error *err);

/* The strings are borrowed from the answer. */
struct field {
	const char *key, *values[3];
};

/* Takes the next field of an answer; false at its end. */
bool client_next_field(struct cursor *answer, struct field *out);
/* The first value of the first such field, or NULL.  A field without values gives "". */
const char *client_find_field(const struct buf *answer, const char *key);
/* Prints the answer's warnings on stderr. */
void client_print_warnings(const struct mount_info *mount, const struct buf *answer);
