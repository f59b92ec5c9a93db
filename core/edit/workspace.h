/* workspace.h: the private folder .ARCHIVE.arfs beside the archive.  It holds the journal, and any
 * file that is being written to be renamed into place.  It is locked while open.
 *
 * The site is borrowed for as long as the workspace lives.  Nothing here locks against threads. */
#pragma once

#include "core/edit/site.h"

#define WORKSPACE_LOG "log"   /* the journal's records; a folder without it holds only debris */
#define WORKSPACE_DATA "data" /* the bytes of written members */
#define WORKSPACE_BASE "base" /* a copy of the archive that the journal applies to */
#define WORKSPACE_NEW "new"   /* the next archive */
#define WORKSPACE_SIDE "side" /* the next backup or thin member */

struct workspace {
	const struct site *site;
	char *name;
	int fd; /* -1 while there is no folder */
	bool mounted;
};

void workspace_init(struct workspace *w, const struct site *site, bool mounted);
/* Waits, by the rules of lock.h, until nobody is using the folder.  Removes it if it has neither
 * a log nor an archive. */
MUST_CHECK int workspace_await(const struct workspace *w, struct arfs_error *err);
/* Is there a journal that no process is using? */
bool workspace_is_waiting(const struct workspace *w);
/* Opens the folder if there is one.  Refuses what is not a folder of this user's. */
MUST_CHECK int workspace_open(struct workspace *w, struct arfs_error *err);
/* A new private file, in place of any of that name.  Makes the folder if need be. */
MUST_CHECK int workspace_create_file(struct workspace *w, const char *name, struct arfs_error *err);
/* Refuses what is not a regular file of this user's. */
MUST_CHECK int workspace_open_file(const struct workspace *w, const char *name,
                                   struct arfs_error *err);
/* Removes the folder with its files, if it is open and its log is gone. */
void workspace_tidy(struct workspace *w);
void workspace_close(struct workspace *w);
