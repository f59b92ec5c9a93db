#include "core/disk/acl.h"

#include "core/base/memory.h"

#include <endian.h>
#include <grp.h>
#include <linux/limits.h>
#include <linux/posix_acl.h>
#include <linux/posix_acl_xattr.h>
#include <pwd.h>
#include <stdlib.h>
#include <string.h>
#include <sys/xattr.h>

#define NO_QUALIFIER ((uint32_t)ACL_UNDEFINED_ID)

enum {
	ADDED_ENTRIES = 3, /* the old owner, the old group and the mask */
	MAX_ENTRIES = XATTR_SIZE_MAX / sizeof(struct posix_acl_xattr_entry),
	PASSWD_ENTRY_SIZE = 16384,
};

/* The attribute as the kernel takes it: little-endian, sorted by tag and then by id. */
struct acl {
	size_t count;
	struct {
		struct posix_acl_xattr_header header;
		struct posix_acl_xattr_entry entries[MAX_ENTRIES + ADDED_ENTRIES];
	} value;
};

static uint64_t sort_key(uint16_t tag, uint32_t id)
{
	return (uint64_t)tag << 32 | id;
}

static void set_entry(struct acl *acl, uint16_t tag, uint32_t id, unsigned permissions)
{
	struct posix_acl_xattr_entry *e = acl->value.entries, *end = e + acl->count;

	while (e < end && sort_key(le16toh(e->e_tag), le32toh(e->e_id)) < sort_key(tag, id))
		e++;
	if (e == end || le16toh(e->e_tag) != tag || le32toh(e->e_id) != id) {
		memmove(e + 1, e, (size_t)(end - e) * sizeof *e);
		acl->count++;
	}
	*e = (struct posix_acl_xattr_entry){ htole16(tag), htole16((uint16_t)permissions),
		                             htole32(id) };
}

/* A file with no ACL gets the one that its mode stands for. */
static void load(struct acl *acl, int fd, mode_t mode)
{
	ssize_t size = fgetxattr(fd, ACL_ATTRIBUTE, &acl->value, XATTR_SIZE_MAX);

	if (size > (ssize_t)sizeof acl->value.header) {
		acl->count = ((size_t)size - sizeof acl->value.header) / sizeof *acl->value.entries;
		return;
	}
	acl->value.header.a_version = htole32(POSIX_ACL_XATTR_VERSION);
	set_entry(acl, ACL_USER_OBJ, NO_QUALIFIER, mode >> 6 & 7);
	set_entry(acl, ACL_GROUP_OBJ, NO_QUALIFIER, mode >> 3 & 7);
	set_entry(acl, ACL_OTHER, NO_QUALIFIER, mode & 7);
}

/* Afterwards a wider mask gives nobody more.  Returns what the owning group may do. */
static unsigned apply_mask(struct acl *acl, unsigned mask)
{
	unsigned group = 0;

	for (size_t i = 0; i < acl->count; i++) {
		struct posix_acl_xattr_entry *e = &acl->value.entries[i];

		if (le16toh(e->e_tag) & (ACL_USER | ACL_GROUP_OBJ | ACL_GROUP))
			e->e_perm &= htole16((uint16_t)mask);
		if (le16toh(e->e_tag) == ACL_GROUP_OBJ)
			group = le16toh(e->e_perm);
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
	struct stat new;

	if (fstat(fd, &new) < 0)
		return arfs_fail_errno(err, "cannot keep the ACL");
	if (new.st_uid == old->st_uid &&new.st_gid == old->st_gid)
		return 0;
	AUTO_FREE struct acl *acl = xcalloc(1, sizeof *acl);

	load(acl, fd, old->st_mode);
	unsigned owner = old->st_mode >> 6 & 7, mask = old->st_mode >> 3 & 7;
	unsigned other = old->st_mode & 7, group = apply_mask(acl, mask);
	unsigned owner_loses = 0, group_loses = 0;

	if (new.st_uid != old->st_uid && old->st_uid != 0)
		owner_loses = owner & ~(is_in_group(old->st_uid, new.st_gid) ? group : other);
	if (new.st_gid != old->st_gid)
		group_loses = group & ~other;
	if (!owner_loses && !group_loses)
		return 0;
	if (new.st_uid != old->st_uid) {
		set_entry(acl, ACL_USER, old->st_uid, owner);
		mask |= owner;
	}
	if (new.st_gid != old->st_gid) {
		set_entry(acl, ACL_GROUP, old->st_gid, group);
		set_entry(acl, ACL_GROUP_OBJ, NO_QUALIFIER, other);
		mask |= other;
	}
	set_entry(acl, ACL_MASK, NO_QUALIFIER, mask);
	size_t size = sizeof acl->value.header + acl->count * sizeof *acl->value.entries;

	if (fsetxattr(fd, ACL_ATTRIBUTE, &acl->value, size, 0) == 0)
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
