/* doctor.h: why a linker or dpkg would refuse an archive whose structure is sound.
 *
 * The same rules serve `arfs check`, which examines every member, and a commit, which examines what
 * its edit wrote and a few other members to compare that with.  Each finding names a member, the
 * tool that refuses it, and a shell command that repairs the archive.
 *
 * Nothing here changes the list.  A member that cannot be read is passed over.  Threads: as
 * list.h. */
#pragma once

#include "core/model/list.h"

enum severity {
	SEVERITY_NOTE,  /* only an unusual link fails, such as one with --whole-archive */
	SEVERITY_ERROR, /* the usual linker, or dpkg, fails */
};

/* All of it lasts for the visit only, and may hold any bytes from the archive. */
struct diagnosis {
	const char *kind; /* scripts go by these; docs/man/arfs.1.scd lists them */
	enum severity severity;
	const char *member;
	const char *arch; /* NULL unless the file is universal */
	const char *message;
};

typedef void diagnosis_visitor(void *context, const struct diagnosis *d);

/* Examines the whole archive, whose index has been loaded.  `path` is its absolute path, for the
 * commands. */
void doctor_examine(const struct member_list *list, const char *path, diagnosis_visitor *visit,
                    void *context);

/* What a commit is about to change.  It borrows the list and the path. */
struct checkup;

/* Call this just before list_adopt(), which forgets what was edited. */
NEVER_NULL struct checkup *doctor_note_edit(const struct member_list *list, const char *path);
/* After list_adopt(): warns of the faults that the edit has created, and frees the checkup. */
void doctor_warn(struct checkup *checkup, const struct notifier *to);
