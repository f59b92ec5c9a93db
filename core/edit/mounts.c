#include "core/edit/mounts.h"

#include "core/base/memory.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/sysmacros.h>

#define TABLE "/proc/self/mountinfo"

/* The fields of a line.  Optional ones come between the two groups, and end with "-". */
enum {
	FIELD_DEVICE = 2,
	FIELD_POINT = 4,
	FIELD_MOUNT_OPTIONS,
	FIELD_TYPE,
	FIELD_SOURCE,
	FIELD_FILESYSTEM_OPTIONS,
	FIELDS,
};

struct query {
	const char *point, *archive;
	dev_t device;
	bool writable;
};

static bool split(char *line, char *fields[FIELDS])
{
	for (int i = 0; i < FIELDS; i++) {
		while (i == FIELD_TYPE && line && strcmp(strsep(&line, " "), "-") != 0)
			continue;
		if (!(fields[i] = strsep(&line, " \n")))
			return false;
	}
	return true;
}

/* The kernel writes awkward bytes as a backslash and three octal digits. */
static char *unescaped(const char *text)
{
	char *copy = xstrdup(text), *to = copy;

	for (; *text; text++) {
		if (*text == '\\' && strspn(text + 1, "01234567") >= 3) {
			*to++ = (char)strtol((char[]){ text[1], text[2], text[3], '\0' }, NULL, 8);
			text += 3;
		} else {
			*to++ = *text;
		}
	}
	*to = '\0';
	return copy;
}

static unsigned number_after(const char *text, const char *label)
{
	const char *at = strstr(text, label);

	return at ? (unsigned)strtoul(at + strlen(label), NULL, 10) : 0;
}

static struct mount_info describe(char *const fields[FIELDS])
{
	const char *device = fields[FIELD_DEVICE], *options = fields[FIELD_FILESYSTEM_OPTIONS];

	return (struct mount_info){
		.archive = unescaped(fields[FIELD_SOURCE]),
		.point = unescaped(fields[FIELD_POINT]),
		.device = makedev(number_after(device, ""), number_after(device, ":")),
		.uid = number_after(options, ",user_id="),
		.gid = number_after(options, ",group_id="),
		.writable = strncmp(options, "rw", 2) == 0 &&
		            strncmp(fields[FIELD_MOUNT_OPTIONS], "rw", 2) == 0,
	};
}

static bool matches(const struct mount_info *m, const struct query *q)
{
	return (!q->point || strcmp(m->point, q->point) == 0) &&
	       (!q->archive || strcmp(m->archive, q->archive) == 0) &&
	       (!q->device || m->device == q->device) && (!q->writable || m->writable);
}

/* Returns 1 for a match, 0 for none, and -1 where the table cannot be read. */
static int find(struct query q, struct mount_info *out)
{
	FILE *table = fopen(TABLE, "re");
	AUTO_FREE char *line = NULL;
	char *fields[FIELDS];
	size_t capacity = 0;

	*out = (struct mount_info){ 0 };
	if (!table)
		return -1;
	while (getline(&line, &capacity, table) > 0) {
		if (!split(line, fields) || strcmp(fields[FIELD_TYPE], "fuse.arfs") != 0)
			continue;
		struct mount_info found = describe(fields);

		if (matches(&found, &q)) {
			mount_info_free(out);
			*out = found;
		} else {
			mount_info_free(&found);
		}
	}
	fclose(table);
	return out->point != NULL;
}

bool mounts_find_point(const char *point, struct mount_info *out)
{
	return find((struct query){ .point = point }, out) > 0;
}

bool mounts_find_archive(const char *archive, struct mount_info *out)
{
	return find((struct query){ .archive = archive }, out) > 0;
}

bool mounts_find_writer(const char *archive, struct mount_info *out)
{
	return find((struct query){ .archive = archive, .writable = true }, out) > 0;
}

bool mounts_find_device(dev_t device, struct mount_info *out)
{
	return device && find((struct query){ .device = device }, out) > 0;
}

bool mounts_lack_device(dev_t device)
{
	struct mount_info mount;
	bool lacking = find((struct query){ .device = device }, &mount) == 0;

	mount_info_free(&mount);
	return device && lacking;
}

void mount_info_free(struct mount_info *m)
{
	free(m->archive);
	free(m->point);
	*m = (struct mount_info){ 0 };
}
