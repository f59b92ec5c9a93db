/* library.c: the checks that hold for every dialect, and the way to the dialect's own code. */
#include "core/format/base/dialect.h"

#include <assert.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

static const struct family *family_of(const struct library *lib)
{
	return lib->dialect->ops->family;
}

void library_set_dialect(struct library *lib, const struct dialect *dialect)
{
	lib->mode_type = 0;
	/* GNU ar makes packages too, and then their modes have no type. */
	if (dialect->traits & DIALECT_MODE_HAS_TYPE &&
	    (!lib->count || S_ISREG(lib->members[0]->content.attrs.mode)))
		lib->mode_type = S_IFREG;
	lib->dialect = dialect;
	family_of(lib)->adopt(lib);
}

int library_load_index(struct library *lib, struct arfs_error *err)
{
	if (!lib->has_index)
		return 0;
	int rc = family_of(lib)->load_index(lib, err);

	for (size_t i = 0; rc < 0 && i < lib->count; i++) {
		struct content *content = &lib->members[i]->content;

		content->symbols = (struct symbols){ 0 };
		content->flags &= (uint8_t)~CONTENT_DIALECT_FLAGS;
	}
	return rc;
}

void library_release_members(struct library *lib)
{
	free((void *)lib->members);
	lib->members = NULL;
}

uint64_t library_index_size(const struct library *lib)
{
	if (!lib->has_index)
		return 0;
	return family_of(lib)->index_size(lib);
}

uint64_t library_index_date(const struct library *lib)
{
	return family_of(lib)->index_date(lib);
}

uint64_t library_header_offset(const struct library *lib, const struct member *m)
{
	return content_stored(&m->content).offset - m->content.header_size - lib->bytes.offset;
}

static int check_member(const struct library *lib, const struct member *m, struct arfs_error *err)
{
	uint64_t size = content_stored(&m->content).size;

	if (content_is_compressed(&m->content) && !(lib->dialect->traits & DIALECT_COMPRESSES))
		return arfs_fail(err, EINVAL, "%s: the %s format cannot hold a compressed member",
		                 m->name, lib->dialect->name);
	/* Every dialect takes INT32_MAX bytes, so most members need no call. */
	if (size > INT32_MAX && size > library_max_member_size(lib, m->name))
		return arfs_fail(
		        err, EFBIG, "%s: a member in the %s format holds at most %" PRIu64 " bytes",
		        m->name, lib->dialect->name, library_max_member_size(lib, m->name));
	return 0;
}

int library_plan(const struct library *lib, const struct write_request *request, struct plan *plan,
                 struct arfs_error *err)
{
	assert(!plan->size); /* offsets count from the start of the plan */
	if (request->count > MAX_MEMBERS)
		return arfs_fail(err, EFBIG, "more members than the limit of %d", MAX_MEMBERS);
	for (size_t i = 0; i < request->count; i++) {
		int rc = check_member(lib, request->members[i], err);

		if (rc < 0)
			return rc;
	}
	return family_of(lib)->plan(lib, request, plan, err);
}

uint64_t library_mtime_limit(const struct library *lib, const struct write_request *request)
{
	if (!family_of(lib)->mtime_limit)
		return 0;
	return family_of(lib)->mtime_limit(lib, request);
}

void library_list_index(const struct library *lib, const struct write_request *request,
                        index_visitor *visit, void *context)
{
	family_of(lib)->list_index(lib, request, visit, context);
}

void library_list_long_names(const struct library *lib, const struct write_request *request,
                             name_visitor *visit, void *context)
{
	family_of(lib)->list_long_names(lib, request, visit, context);
}

int library_check_name(const struct library *lib, const char *name, struct arfs_error *err)
{
	if (!*name)
		return arfs_fail(err, EINVAL, "a member needs a name");
	if (strlen(name) > MAX_NAME_LENGTH)
		return arfs_fail(err, ENAMETOOLONG,
		                 "%.60s...: the name is longer than the limit of %d bytes", name,
		                 MAX_NAME_LENGTH);
	if (!family_of(lib)->check_name)
		return 0;
	return family_of(lib)->check_name(lib, name, err);
}

int library_check_lasting_name(const struct library *lib, const char *name, struct arfs_error *err)
{
	if (!lib->dialect->ops->check_lasting_name)
		return 0;
	return lib->dialect->ops->check_lasting_name(lib, name, err);
}

int library_check_attrs(const struct library *lib, const char *name, struct attrs attrs,
                        struct arfs_error *err)
{
	if (attrs_fit(family_of(lib)->attrs, attrs))
		return 0;
	return arfs_fail(err, EOVERFLOW,
	                 "%.200s: the %s format cannot hold owner %" PRIu32 "/%" PRIu32
	                 " with mode %" PRIo32,
	                 name, lib->dialect->name, attrs.uid, attrs.gid, attrs.mode);
}

bool library_headers_match(const struct library *one, const struct library *other)
{
	return family_of(one) == family_of(other);
}

uint64_t library_max_member_size(const struct library *lib, const char *name)
{
	return family_of(lib)->max_member_size(lib, name);
}

int library_name_rank(const struct library *lib, const char *name)
{
	if (!lib->dialect->ops->name_rank)
		return 0;
	return lib->dialect->ops->name_rank(name);
}

bool library_is_misaligned(const struct library *lib, const struct member *m)
{
	return lib->dialect->ops->is_misaligned && lib->dialect->ops->is_misaligned(lib, m);
}
