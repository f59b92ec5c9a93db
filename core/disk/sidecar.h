/* sidecar.h: the private directory .ARCHIVE.arfs beside the archive.  It holds the journal, and
 * any file that is being written to be renamed into place.  It is locked while open.
 *
 * The site is borrowed for as long as the workspace lives.  Nothing here locks against threads. */
#pragma once

#include "core/disk/arfile.h"
#include "core/disk/origin.h"

#define WORKSPACE_LOG "log"   /* the journal's records; a folder without it holds only debris */
#define WORKSPACE_DATA "data" /* the bytes of written members */
#define WORKSPACE_BASE "base" /* a copy of the archive that the journal applies to */
#define WORKSPACE_NEW "new"   /* the next archive */
#define WORKSPACE_SIDE "side" /* the next backup or thin member */
#define WORKSPACE_BORN "born" /* empty, and never changed: its times tell it from a copy */

struct workspace {
	const struct site *site;
	char *name;
	int fd; /* -1 while there is no folder */
	bool mounted;
	uid_t owner; /* of the open directory */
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
/* Makes WORKSPACE_BORN anew, for a journal that is about to record its origin. */
MUST_CHECK int workspace_stamp(struct workspace *w, struct arfs_error *err);
/* The origin of the open directory and of the archive, as they are found. */
struct origin workspace_origin(const struct workspace *w);
/* Is the open directory still beside the archive, under its name? */
bool workspace_is_in_place(const struct workspace *w);
/* Is `fd` the file of that name in it? */
bool workspace_has_file(const struct workspace *w, const char *name, int fd);
/* Lets go of a directory that is not in place. */
void workspace_leave(struct workspace *w);
/* Makes a directory in place of one that has gone.  If another journal has taken the name, that is
 * left alone, and this one goes on under a name with a number. */
MUST_CHECK int workspace_renew(struct workspace *w, struct arfs_error *err);
/* Removes the folder with its files, if it is open and its log is gone. */
void workspace_tidy(struct workspace *w);
void workspace_close(struct workspace *w);
