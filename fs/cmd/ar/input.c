#include "fs/cmd/ar/input.h"

#include "core/base/io.h"
#include "core/engine/txn.h"
#include "core/model/index.h"
#include "fs/cmd/ar/names.h"

#include <assert.h>
#include <string.h>
#include <sys/mman.h>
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

static struct input describe_file(struct session *s, const char *path, const struct stat *st)
{
	return (struct input){ .label = path,
		               .name = s->thin ? path : name_for_member(s, path),
		               .data.size = (uint64_t)st->st_size,
		               .attributes = attributes_for(s, *st) };
}

void input_from_preloaded(struct session *s, const char *path, const struct preloaded *file,
                          struct input *in)
{
	*in = describe_file(s, path, &file->st);
	in->data = file->data;
	in->known.symbols = file->symbols;
	in->known.traits = file->traits;
	in->known.scanned = file->traits.kind > OBJECT_NONE;
	source_ref(in->data.file);
}

int input_from_file(struct session *s, const char *path, struct input *in, struct arfs_error *err)
{
	struct stat st;

	if (stat(path, &st) < 0)
		return arfs_fail_errno(err, "%s", path);
	if (S_ISDIR(st.st_mode))
		return arfs_fail(err, EISDIR, "%s is a directory; 'R' adds the files in it", path);
	if (!S_ISREG(st.st_mode) && (s->thin || !is_null_device(&st)))
		return arfs_fail(err, EINVAL, "%s is not a regular file", path);
	*in = describe_file(s, path, &st);
	if (!s->thin && in->data.size)
		in->data.file = source_from_path(path, &st);
	return 0;
}

int input_gather(struct session *s, const char *path, size_t *first, struct arfs_error *err)
{
	assert(!s->thin);
	s->merging = true;
	*first = s->gathered.count;
	int rc = gather_file(&s->gathered, path, err);

	if (rc == 0)
		return gather_parse(&s->gathered, err);
	error_prefix(err, "%s", path);
	return rc;
}

void input_from_gathered(struct session *s, const struct gathered *m, struct input *in)
{
	*in = (struct input){ .label = m->copy.name,
		              .name = m->copy.name,
		              .data = m->copy.data,
		              .attributes = m->copy.attrs,
		              .known = member_copy_known(&m->copy, s->slice->library) };
	source_ref(in->data.file);
	if (m->path) {
		in->label = m->path;
		in->name = name_for_member(s, m->path);
	}
}

int input_from_donor(struct session *s, struct session *donor, const struct entry *e,
                     struct input *in, struct arfs_error *err)
{
	const struct content *content = &e->member.content;
	uint64_t origin = content_extra(content)->nested_origin;
	const char *label = name_shown(donor, e);
	int rc;

	assert(s->thin);
	/* A thin member's file is taken by its path, so that it holds no descriptor. */
	if (donor->thin && !origin)
		rc = input_from_file(s, label, in, err);
	else
		rc = content_open(arfs_list(donor->archive), e, &in->data, err);
	if (rc < 0)
		return rc;
	in->label = label;
	in->attributes = content->attrs;
	in->known.symbols = content->symbols;
	if (donor->thin) {
		in->name = name_of_file(donor, e);
		in->known.nested_origin = origin;
	} else {
		in->name = donor->path;
		in->known.nested_origin = library_header_offset(donor->slice->library, &e->member);
	}
	return 0;
}

int input_from_libdeps(struct session *s, const char *text, struct input *in,
                       struct arfs_error *err)
{
	static const char name[] = "__.LIBDEP";
	struct stat st = {
		.st_mode = 0644, .st_uid = getuid(), .st_gid = getgid(), .st_mtime = time(NULL)
	};
	size_t size = strlen(text) + 1;

	if (s->thin)
		return arfs_fail(err, EINVAL,
		                 "a thin archive cannot hold dependencies: leave out 'l', or make "
		                 "a regular archive");
	AUTO_CLOSE int fd = memfd_create(name, MFD_CLOEXEC);

	if (fd < 0 || io_write(fd, text, size, 0) < 0)
		return arfs_fail_errno(err, "cannot record the dependencies");
	*in = (struct input){ .label = name,
		              .name = name,
		              .data = { .file = source_from_fd(take_fd(&fd)), .size = size },
		              .attributes = attributes_for(s, st) };
	return 0;
}

void input_free(struct input *in)
{
	source_unref(in->data.file);
	*in = (struct input){ 0 };
}

static struct change change_for(const struct session *s, const struct input *in)
{
	struct change fill = {
		.kind = CHANGE_DATA, .data = in->data, .attrs = in->attributes, .known = &in->known
	};

	if (s->thin) {
		fill.kind = CHANGE_LINK;
		fill.data = (struct extent){ .size = in->data.size };
	}
	return fill;
}

int input_add(struct session *s, const struct input *in, const struct entry *after,
              const struct entry **added, struct arfs_error *err)
{
	const char *name = s->thin ? name_for_link(s, in->name) : in->name;

	if (s->thin && strcmp(name, arfs_name(s->archive)) == 0)
		return arfs_fail(
		        err, EINVAL,
		        "a thin archive cannot refer to itself: leave it out of the files");
	int rc = arfs_add(s->archive, s->slice, name, after, change_for(s, in), added, err);

	if (rc < 0) {
		error_prefix(err, "%s", in->label);
		return rc;
	}
	s->changed = true;
	return 0;
}

int input_replace(struct session *s, const struct input *in, const struct entry **member,
                  struct arfs_error *err)
{
	const struct entry *old = *member;
	struct change fill = change_for(s, in);

	assert(old->live);
	/* The name of an entry is fixed, and a thin member's has to lead to the new file. */
	if (s->thin) {
		if (input_add(s, in, old, member, err) < 0)
			return error_result(err);
		return session_remove(s, old, err);
	}
	fill.entry = old;
	int rc = arfs_apply(s->archive, &fill, 1, err);

	if (rc < 0) {
		error_prefix(err, "%s", in->label);
		return rc;
	}
	s->changed = true;
	return 0;
}

int input_open_donor(struct session *s, const char *path, struct session **donor,
                     struct arfs_error *err)
{
	int rc = session_open_donor(s, path, donor, err);

	if (rc < 0)
		return rc;
	const struct container *c = list_container(arfs_list((*donor)->archive));

	if (c->universal)
		return arfs_fail(
		        err, ENOTSUP,
		        "a thin archive cannot refer into %s: it is universal; use 'arfs merge'",
		        path);
	if (c->compressed || c->unpacked)
		return arfs_fail(err, ENOTSUP,
		                 "a thin archive cannot refer into %s: it is compressed; "
		                 "decompress it first",
		                 path);
	rc = index_load(arfs_list((*donor)->archive), (*donor)->slice, err);
	if (rc < 0)
		error_prefix(err, "%s", path);
	return rc;
}
