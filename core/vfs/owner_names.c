#include "core/vfs/owner_names.h"

#include <grp.h>
#include <pwd.h>
#include <stdio.h>
#include <string.h>

enum {
	ENTRY_BUFFER = 64 * 1024 /* for getgrnam_r(), whose answer lists the group's members */
};

struct named_owner {
	struct tar_owner here; /* the id counts only if it `exists_here` */
	uint32_t package_id;   /* likewise, if it `is_in_package` */
	bool exists_here, is_in_package;
};

struct numbered_owner {
	uint32_t id;
	struct tar_owner here, in_package;
	bool is_looked_up, is_in_package;
};

/* Looks for the name, or for NULL the id.  A name that would be cut short might be somebody else's,
 * so it is left out. */
static bool ask_system(enum pkg_attr kind, const char *name, uint32_t id, struct tar_owner *out)
{
	AUTO_FREE char *buffer = xmalloc(ENTRY_BUFFER);
	struct passwd user, *found_user = NULL;
	struct group group, *found_group = NULL;

	if (kind == PKG_USER && name)
		getpwnam_r(name, &user, buffer, ENTRY_BUFFER, &found_user);
	else if (kind == PKG_USER)
		getpwuid_r(id, &user, buffer, ENTRY_BUFFER, &found_user);
	else if (name)
		getgrnam_r(name, &group, buffer, ENTRY_BUFFER, &found_group);
	else
		getgrgid_r(id, &group, buffer, ENTRY_BUFFER, &found_group);
	if (!found_user && !found_group)
		return false;
	const char *found = found_user ? user.pw_name : group.gr_name;

	out->id = found_user ? user.pw_uid : group.gr_gid;
	if (!name && strlen(found) < TAR_OWNER_SIZE)
		memcpy(out->name, found, strlen(found) + 1);
	return true;
}

static bool has_name(const void *owner, const void *name)
{
	return strcmp(((const struct named_owner *)owner)->here.name, name) == 0;
}

static bool has_id(const void *owner, const void *id)
{
	return ((const struct numbered_owner *)owner)->id == *(const uint32_t *)id;
}

static struct named_owner *named(struct owner_names *names, const char *name)
{
	const uint64_t hash = hash_text(name, 0);
	struct named_owner *owner = table_find(&names->by_name, hash, has_name, name);

	if (owner)
		return owner;
	owner = arena_alloc(&names->arena, sizeof *owner);
	snprintf(owner->here.name, sizeof owner->here.name, "%s", name);
	owner->exists_here = *name && ask_system(names->kind, name, 0, &owner->here);
	table_add(&names->by_name, hash, owner);
	return owner;
}

static struct numbered_owner *numbered(struct owner_names *names, uint32_t id)
{
	const uint64_t hash = hash_bytes(&id, sizeof id, 0);
	struct numbered_owner *owner = table_find(&names->by_id, hash, has_id, &id);

	if (owner)
		return owner;
	owner = arena_alloc(&names->arena, sizeof *owner);
	owner->id = owner->here.id = id;
	table_add(&names->by_id, hash, owner);
	return owner;
}

uint32_t owner_installed_id(struct owner_names *names, const struct tar_owner *stored)
{
	/* Nearly every entry is root's, and asking the system can take milliseconds. */
	if (strcmp(stored->name, "root") == 0)
		return 0;
	const struct named_owner *owner = named(names, stored->name);

	return owner->exists_here ? owner->here.id : stored->id;
}

static void learn_package(struct owner_names *names, const struct pkg_tree *tree)
{
	for (size_t i = 0; !names->knows_package && i < tree->stored.count; i++) {
		const struct tar_owner *stored =
		        owner_in(&tree->stored.entries[i]->attrs, names->kind);
		struct named_owner *by_name = named(names, stored->name);
		struct numbered_owner *by_id = numbered(names, owner_installed_id(names, stored));

		if (!by_name->is_in_package)
			by_name->package_id = stored->id;
		if (!by_id->is_in_package || !by_id->in_package.name[0])
			by_id->in_package = *stored;
		by_name->is_in_package = by_id->is_in_package = true;
	}
	names->knows_package = true;
}

const struct tar_owner *owner_in_package(struct owner_names *names, const struct pkg_tree *tree,
                                         uint32_t id)
{
	learn_package(names, tree);
	const struct numbered_owner *owner = numbered(names, id);

	return owner->is_in_package ? &owner->in_package : NULL;
}

struct tar_owner owner_with_id(struct owner_names *names, const struct pkg_tree *tree, uint32_t id)
{
	if (id == 0)
		return (struct tar_owner){ 0, "root" };
	struct numbered_owner *owner = numbered(names, id);

	if (!owner->is_looked_up)
		ask_system(names->kind, NULL, id, &owner->here);
	owner->is_looked_up = true;
	const struct tar_owner *known =
	        owner->here.name[0] ? NULL : owner_in_package(names, tree, id);

	return known ? *known : owner->here;
}

struct tar_owner owner_with_name(struct owner_names *names, const struct pkg_tree *tree,
                                 const char *name)
{
	learn_package(names, tree);
	const struct named_owner *known = named(names, name);
	struct tar_owner owner = known->here;

	if (known->is_in_package)
		owner.id = known->package_id;
	return owner;
}

void owner_names_free(struct owner_names *names)
{
	table_free(&names->by_name);
	table_free(&names->by_id);
	arena_free(&names->arena);
	*names = (struct owner_names){ .kind = names->kind };
}
