/* sidecar.h: the private directory .ARCHIVE.arfs beside the archive.  It holds the journal, and
 * any file that is being written to be renamed into place.  It is locked while open.
 *
 * The archive file is borrowed for as long as the sidecar directory lives.  Nothing here locks
 * against threads. */
#pragma once

#include "core/disk/arfile.h"
#include "core/disk/origin.h"

#define SIDECAR_LOG "log"   /* the journal's records; a directory without it holds only debris */
#define SIDECAR_NEXT "next" /* the log that is to follow a commit */
#define SIDECAR_DATA "data" /* the bytes of written members */
#define SIDECAR_BASE "base" /* a copy of the archive that the journal applies to */
#define SIDECAR_NEW "new"   /* the next archive */
#define SIDECAR_SIDE "side" /* the next backup or thin member */
#define SIDECAR_BORN "born" /* empty, and never changed: its times tell it from a copy */
/* Inside a mount, a recovered archive waits under this name until the log has gone.  So a crash
 * leaves either the log with its archive, or only this file to be renamed. */
#define SIDECAR_RECOVERED "recovered"

bool sidecar_has_such_name(const char *name);

struct sidecar {
	const struct arfile *arfile;
	char *name;
	int fd; /* -1 while there is no directory */
	bool mounted;
	bool lingers; /* files that were still open kept it from being removed */
	uid_t owner;  /* of the open directory */
};

void sidecar_init(struct sidecar *sidecar, const struct arfile *arfile, bool mounted);
/* Waits, by the rules of lock.h, until nobody is using the directory.  Removes it if it has neither
 * a log nor an archive. */
MUST_CHECK int sidecar_await(const struct sidecar *sidecar, struct arfs_error *err);
/* Is there a journal that no process is using? */
bool sidecar_is_waiting(const struct sidecar *sidecar);
/* Opens the directory if there is one.  Refuses what is not a directory of this user's. */
MUST_CHECK int sidecar_open(struct sidecar *sidecar, struct arfs_error *err);
/* Makes the directory, unless it is open. */
MUST_CHECK int sidecar_make(struct sidecar *sidecar, struct arfs_error *err);
/* A new private file, in place of any of that name.  Makes the directory if need be. */
MUST_CHECK int sidecar_create_file(struct sidecar *sidecar, const char *name,
                                   struct arfs_error *err);
/* The same, with the mode that the umask leaves of `mode`. */
MUST_CHECK int sidecar_create_with_mode(struct sidecar *sidecar, const char *name, mode_t mode,
                                        struct arfs_error *err);
/* Gives a file from arfile_open_nameless() that name, in place of any file that has it. */
MUST_CHECK int sidecar_link(struct sidecar *sidecar, const char *name, int nameless,
                            struct arfs_error *err);
/* Refuses what is not a regular file of this user's. */
MUST_CHECK int sidecar_open_file(const struct sidecar *sidecar, const char *name,
                                 struct arfs_error *err);
/* Makes SIDECAR_BORN anew, for a journal that is about to record its origin. */
MUST_CHECK int sidecar_stamp(struct sidecar *sidecar, struct arfs_error *err);
/* The origin of the open directory and of the archive, as they are found. */
struct origin sidecar_origin(const struct sidecar *sidecar);
/* Is the open directory still beside the archive, under its name? */
bool sidecar_is_in_place(const struct sidecar *sidecar);
/* Is `fd` the file of that name in it? */
bool sidecar_has_file(const struct sidecar *sidecar, const char *name, int fd);
/* Lets go of a directory that is not in place. */
void sidecar_leave(struct sidecar *sidecar);
/* Makes a directory in place of one that has gone.  If another journal has taken the name, that is
 * left alone, and this one goes on under a name with a number. */
MUST_CHECK int sidecar_renew(struct sidecar *sidecar, struct arfs_error *err);
/* Removes the directory with its files, if it is open and its log is gone. */
void sidecar_clean_up(struct sidecar *sidecar);
/* Call this while the archive is still locked, and after closing the files that were in it. */
void sidecar_close(struct sidecar *sidecar);
