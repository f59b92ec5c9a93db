/* info_private.h: what the parts of info.h share. */
#pragma once

#include "core/ops/info.h"

/* The members of an archive, the slices of a universal object, or one object. */
struct info_members {
	size_t count;
	const void *context;
	/* As in struct scan_job. */
	int (*open)(const void *context, size_t number, struct extent *bytes,
	            struct arfs_error *err);
	void (*add_name)(const void *context, size_t number, struct buf *out);
};

/* Fills in all that the members tell. */
void info_add_members(struct info *info, const struct info_members *members);
/* Counts the objects and their values.  `attributes` has a pool's pointer for each member that is
 * an object, and NULL for the others. */
void info_add_attributes(struct info *info, const struct info_members *members,
                         const struct object_attributes *const *attributes);
void info_add_package(struct info *info, const struct member_list *list);

/* These two return text that the info owns. */
const char *info_copy(struct info *info, const char *text);
const char *info_member_name(struct info *info, const struct info_members *members, size_t number);
/* `member` may be NULL. */
void info_add_damage(struct info *info, const char *member, const char *message);
