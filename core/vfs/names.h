/* names.h: making, removing, renaming and reordering files and directories.  Each call is one
 * journal record, or none.  Names are one part of a path.  Threads: as arfs.h. */
#pragma once

#include "core/vfs/vfs.h"

/* Fails with ENOENT, or ENAMETOOLONG; `out` is the place of what is there. */
MUST_CHECK int names_look_up(const struct vfs *v, const struct node *directory, const char *name,
                             struct place **out, struct arfs_error *err);
/* `mode` is that of a regular file, which starts as an empty draft, or of a directory. */
MUST_CHECK int names_create(struct vfs *v, struct node *directory, const char *name, mode_t mode,
                            struct node **out, struct arfs_error *err);
/* The mode to give names_create(), for a caller with that umask. */
mode_t names_apply_umask(const struct vfs *v, const struct node *directory, const char *name,
                         mode_t mode, mode_t mask);
/* For a file or an empty directory. */
MUST_CHECK int names_remove(struct vfs *v, struct node *directory, const char *name,
                            struct arfs_error *err);
/* `flags` are those of renameat2(). */
MUST_CHECK int names_rename(struct vfs *v, struct node *from_directory, const char *from_name,
                            struct node *to_directory, const char *to_name, unsigned flags,
                            struct arfs_error *err);

enum move_target {
	MOVE_FIRST,
	MOVE_LAST,
	MOVE_BEFORE,
	MOVE_AFTER,
};

/* Changes link order.  Paths start at the root; `other` matters for MOVE_BEFORE and MOVE_AFTER. */
MUST_CHECK int names_move(struct vfs *v, const char *path, enum move_target where,
                          const char *other, struct arfs_error *err);

/* For rename.c. */
/* The place for a name that is about to be used. */
MUST_CHECK int names_claim(struct vfs *v, const struct node *directory, const char *name,
                           struct place **out, struct arfs_error *err);
/* Refuses a virtual file, or the directory of an architecture. */
MUST_CHECK int names_check_movable(const struct place *p, struct arfs_error *err);
/* Sees to it that the place has an entry that can be written.  A new one goes after `near` if that
 * is not NULL, and has `leaf` as the last part of its stored name. */
MUST_CHECK int names_provide_entry(struct vfs *v, struct place *p, struct entry *near,
                                   const char *leaf, struct arfs_error *err);
/* Empties the place once its entry has been cleared.  `kept` is what names_keep_open() returned. */
struct extent names_keep_open(const struct vfs *v, const struct place *p);
void names_vacate(struct vfs *v, struct place *p, struct extent kept);
