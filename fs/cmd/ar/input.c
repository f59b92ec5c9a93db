#include "fs/cmd/ar/input.h"

#include "core/engine/txn.h"
#include "core/ops/libdeps.h"
#include "fs/cmd/ar/names.h"

#include <assert.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

static struct attrs attributes_for(const struct session *s, struct stat st)
{
	/* A mount keeps the execute bit even so; ar does not. */
	if (!s->options->real_attributes)
		st.st_mode = S_IFREG | 0644;
	return attrs_for_file(s->slice, &st);
}

/* Makefiles add /dev/null to get a library with nothing in it. */
static bool is_null_device(const struct stat *st)
{
	struct stat null;

	return S_ISCHR(st->st_mode) && stat("/dev/null", &null) == 0 && null.st_rdev == st->st_rdev;
}

static struct member_copy describe_file(struct session *s, const char *path, const struct stat *st)
{
	return (struct member_copy){ .label = path,
		                     .name = s->thin ? path : name_for_member(s, path),
		                     .data.size = (uint64_t)st->st_size,
		                     .attrs = attributes_for(s, *st) };
}

void input_from_preloaded(struct session *s, const char *path, const struct preloaded *file,
                          struct member_copy *copy)
{
	*copy = describe_file(s, path, &file->st);
	copy->data = file->data;
	copy->known.symbols = file->symbols;
	copy->known.traits = file->traits;
	copy->known.scanned = file->traits.kind > OBJECT_NONE;
	source_ref(copy->data.file);
}

int input_from_file(struct session *s, const char *path, struct member_copy *copy,
                    struct arfs_error *err)
{
	struct stat st;

	if (stat(path, &st) < 0)
		return arfs_fail_errno(err, "%s", path);
	if (S_ISDIR(st.st_mode))
		return arfs_fail(err, EISDIR, "%s is a directory; 'R' adds the files in it", path);
	if (!S_ISREG(st.st_mode) && (s->thin || !is_null_device(&st)))
		return arfs_fail(err, EINVAL, "%s is not a regular file", path);
	*copy = describe_file(s, path, &st);
	if (!s->thin && copy->data.size)
		copy->data.file = source_from_path(path, &st);
	return 0;
}

int input_from_libdeps(struct session *s, const char *text, struct member_copy *copy,
                       struct arfs_error *err)
{
	struct stat st = {
		.st_mode = 0644, .st_uid = getuid(), .st_gid = getgid(), .st_mtime = time(NULL)
	};

	if (s->thin)
		return arfs_fail(err, EINVAL,
		                 "a thin archive cannot hold dependencies: leave out 'l', or make "
		                 "a regular archive");
	*copy = (struct member_copy){ .name = LIBDEPS_NAME, .attrs = attributes_for(s, st) };
	return libdeps_content(text, &copy->data, err);
}

/* The change borrows *known. */
static struct change change_for(const struct session *s, const struct member_copy *copy,
                                struct known_content *known)
{
	struct change fill = {
		.kind = CHANGE_DATA, .data = copy->data, .attrs = copy->attrs, .known = known
	};

	*known = member_copy_known(copy, s->slice->library);
	if (s->thin) {
		fill.kind = CHANGE_LINK;
		fill.data = (struct extent){ .size = copy->data.size };
	}
	return fill;
}

int input_add(struct session *s, const struct member_copy *copy, const struct entry *after,
              const struct entry **added, struct arfs_error *err)
{
	const char *name = s->thin ? name_for_link(s, copy->name) : copy->name;
	struct known_content known;

	if (s->thin && strcmp(name, arfs_name(s->archive)) == 0)
		return arfs_fail(
		        err, EINVAL,
		        "a thin archive cannot refer to itself: leave it out of the files");
	int rc = arfs_add(s->archive, s->slice, name, after, change_for(s, copy, &known), added,
	                  err);

	if (rc < 0) {
		error_prefix(err, "%s", member_copy_label(copy));
		return rc;
	}
	s->changed = true;
	return 0;
}

int input_replace(struct session *s, const struct member_copy *copy, const struct entry **member,
                  struct arfs_error *err)
{
	const struct entry *old = *member;
	struct known_content known;
	struct change fill = change_for(s, copy, &known);

	assert(old->live);
	/* The name of an entry is fixed, and a thin member's has to lead to the new file. */
	if (s->thin) {
		if (input_add(s, copy, old, member, err) < 0)
			return error_result(err);
		return session_remove(s, old, err);
	}
	fill.entry = old;
	int rc = arfs_apply(s->archive, &fill, 1, err);

	if (rc < 0) {
		error_prefix(err, "%s", member_copy_label(copy));
		return rc;
	}
	s->changed = true;
	return 0;
}
