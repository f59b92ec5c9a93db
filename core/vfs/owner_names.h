/* owner_names.h: the users, or the groups, that a part of a package names, and who they are on this
 * machine.  As for dpkg, a name that exists here outranks the number beside it.  For core/vfs
 * alone. Threads: as arfs.h. */
#pragma once

#include "core/package/op.h"

/* Set `kind`, and zero the rest. */
struct owner_names {
	enum pkg_attr kind; /* PKG_USER or PKG_GROUP */
	struct table by_name, by_id;
	struct arena arena;
	bool knows_package;
};

static inline const struct tar_owner *owner_in(const struct tar_attrs *attrs, enum pkg_attr kind)
{
	return kind == PKG_USER ? &attrs->user : &attrs->group;
}

/* The id that dpkg would give the file here. */
uint32_t owner_installed_id(struct owner_names *names, const struct tar_owner *stored);
/* The first owner in the tree's tar that installs with that id, or NULL. */
const struct tar_owner *owner_in_package(struct owner_names *names, const struct pkg_tree *tree,
                                         uint32_t id);
/* With this machine's name for the id, or failing that the package's, or none. */
struct tar_owner owner_with_id(struct owner_names *names, const struct pkg_tree *tree, uint32_t id);
/* With the package's number for the name, or failing that this machine's, or 0. */
struct tar_owner owner_with_name(struct owner_names *names, const struct pkg_tree *tree,
                                 const char *name);
void owner_names_free(struct owner_names *names);
