#include "core/disk/acl.h"

#include "core/base/memory.h"

#include <acl/libacl.h>
#include <grp.h>
#include <linux/limits.h>
#include <pwd.h>
#include <stdlib.h>

enum {
	PASSWD_ENTRY_SIZE = 16384
};

static const acl_perm_t permissions[] = { ACL_READ, ACL_WRITE, ACL_EXECUTE };

static void free_acl(acl_t *acl)
{
	if (*acl)
		acl_free(*acl);
}

/* Returns the entry's permissions as the bits of a mode, having taken away those not in `mask` and
 * given those in `added`. */
static unsigned change_entry(acl_entry_t entry, unsigned mask, unsigned added)
{
	unsigned bits = 0;
	acl_permset_t set;

	acl_get_permset(entry, &set);
	for (size_t i = 0; i < COUNT_OF(permissions); i++) {
		const acl_perm_t bit = permissions[i];

		if ((added & bit) || ((mask & bit) && acl_get_perm(set, bit) == 1))
			bits |= bit;
		(bits & bit ? acl_add_perm : acl_delete_perm)(set, bit);
	}
	return bits;
}

static bool is_entry_for(acl_entry_t entry, acl_tag_t tag, id_t id)
{
	acl_tag_t found;

	if (acl_get_tag_type(entry, &found) < 0 || found != tag)
		return false;
	id_t *qualifier = acl_get_qualifier(entry);
	const bool matches = !qualifier || *qualifier == id;

	if (qualifier)
		acl_free(qualifier);
	return matches;
}

/* `id` counts for ACL_USER and ACL_GROUP alone.  A failure leaves an ACL that cannot be stored. */
static void set_entry(acl_t *acl, acl_tag_t tag, id_t id, unsigned bits)
{
	acl_entry_t entry;
	int found = acl_get_entry(*acl, ACL_FIRST_ENTRY, &entry);

	while (found == 1 && !is_entry_for(entry, tag, id))
		found = acl_get_entry(*acl, ACL_NEXT_ENTRY, &entry);
	if (found != 1 && acl_create_entry(acl, &entry) < 0)
		return;
	acl_set_tag_type(entry, tag);
	acl_set_qualifier(entry, &id);
	change_entry(entry, 0, bits);
}

/* Afterwards a wider mask gives nobody more.  Returns what the owning group may do. */
static unsigned apply_mask(acl_t acl, unsigned mask)
{
	unsigned group = 0;
	acl_entry_t entry;
	acl_tag_t tag;

	for (int which = ACL_FIRST_ENTRY; acl_get_entry(acl, which, &entry) == 1;
	     which = ACL_NEXT_ENTRY) {
		acl_get_tag_type(entry, &tag);
		if (tag == ACL_GROUP_OBJ)
			group = change_entry(entry, mask, 0);
		else if (tag == ACL_USER || tag == ACL_GROUP)
			change_entry(entry, mask, 0);
	}
	return group;
}

static bool is_in_group(uid_t uid, gid_t gid)
{
	AUTO_FREE char *text = xmalloc(PASSWD_ENTRY_SIZE);
	AUTO_FREE gid_t *groups = xcalloc(NGROUPS_MAX, sizeof *groups);
	struct passwd entry, *user;
	int count = NGROUPS_MAX;

	if (getpwuid_r(uid, &entry, text, PASSWD_ENTRY_SIZE, &user) != 0 || !user ||
	    getgrouplist(user->pw_name, user->pw_gid, groups, &count) < 0)
		return false;
	for (int i = 0; i < count; i++)
		if (groups[i] == gid)
			return true;
	return false;
}

int acl_keep_access(int fd, const struct stat *old, struct arfs_error *err)
{
	struct stat now;

	if (fstat(fd, &now) < 0)
		return arfs_fail_errno(err, "cannot keep the ACL");
	if (now.st_uid == old->st_uid && now.st_gid == old->st_gid)
		return 0;
	__attribute__((cleanup(free_acl))) acl_t acl = acl_get_fd(fd);

	if (!acl)
		acl = acl_from_mode(old->st_mode);
	unsigned owner = old->st_mode >> 6 & 7, mask = old->st_mode >> 3 & 7;
	unsigned other = old->st_mode & 7, group = apply_mask(acl, mask);
	unsigned owner_loses = 0, group_loses = 0;

	if (now.st_uid != old->st_uid && old->st_uid != 0)
		owner_loses = owner & ~(is_in_group(old->st_uid, now.st_gid) ? group : other);
	if (now.st_gid != old->st_gid)
		group_loses = group & ~other;
	if (!owner_loses && !group_loses)
		return 0;
	if (now.st_uid != old->st_uid) {
		set_entry(&acl, ACL_USER, old->st_uid, owner);
		mask |= owner;
	}
	if (now.st_gid != old->st_gid) {
		set_entry(&acl, ACL_GROUP, old->st_gid, group);
		set_entry(&acl, ACL_GROUP_OBJ, 0, other);
		mask |= other;
	}
	set_entry(&acl, ACL_MASK, 0, mask);
	if (acl_set_fd(fd, acl) == 0)
		return 0;
	if (errno != EOPNOTSUPP && errno != EINVAL && errno != EPERM)
		return arfs_fail_errno(err, "cannot keep the ACL");
	if (!((owner_loses | group_loses) & ACL_READ))
		return 0;
	return arfs_fail(err, EPERM,
	                 "a rewrite by this user would lock out the owner %u:%u, since no ACL can "
	                 "be stored here: edit it as the owner, or edit a copy",
	                 old->st_uid, old->st_gid);
}
