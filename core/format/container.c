/* container.c: takes off the wrappers, compression and then the universal header, and has each
 * library read by its family. */
#include "core/format/container.h"

#include "core/base/io.h"
#include "core/format/base/dialect.h"
#include "core/format/base/reader.h"
#include "core/format/identify.h"
#include "core/format/universal.h"

#include <assert.h>
#include <stdlib.h>

struct wrappers {
	struct compression compression;
	struct universal universal;
	struct sink expanded; /* the end of c->unpacked */
};

struct container_reading {
	struct container *c;
	struct wrappers *wrappers;
	const struct read_options *options;
	uint64_t expansion_left;
	size_t members_left;
	bool salvageable; /* the latest step failed where `salvage` would have gone on */
};

/* Returns 0 instead of `rc` where the damage is to be lived with. */
static int tolerate(struct container_reading *r, int rc, const struct arfs_error *err)
{
	r->salvageable = rc == -EBADMSG;
	if (rc != -EBADMSG || !r->options->salvage)
		return rc;
	if (!r->c->damage.code)
		r->c->damage = *err;
	return 0;
}

static int open_scratch(const struct container_reading *r, struct source **out,
                        struct arfs_error *err)
{
	int fd = io_scratch(r->options->scratch_directory);

	if (fd < 0)
		return arfs_fail_errno(err, "cannot make a scratch file for compressed data");
	*out = source_from_fd(fd);
	return 0;
}

static int expand_file(struct container_reading *r, struct extent *bytes, struct arfs_error *err)
{
	struct container *c = r->c;
	int rc = open_scratch(r, &c->plain, err);

	if (rc < 0)
		return rc;
	struct sink to = { c->plain->fd, 0 };
	struct codec_job job = { .from = *bytes, .to = &to, .max_end = r->expansion_left };

	rc = codec_decode(c->compressed, &job, err);
	r->expansion_left -= to.end;
	*bytes = (struct extent){ c->plain, 0, to.end };
	/* With less than a magic there is nothing to salvage. */
	if (to.end < MAGIC_SIZE)
		return rc;
	return tolerate(r, rc, err);
}

static int expand_member(struct container_reading *r, struct member *m, struct arfs_error *err)
{
	struct container *c = r->c;
	struct sink *to = &r->wrappers->expanded;
	int rc = 0;

	if (!c->unpacked)
		rc = open_scratch(r, &c->unpacked, err);
	if (rc < 0)
		return rc;
	to->fd = c->unpacked->fd;
	rc = compressed_expand(&m->content, c->unpacked, to, r->expansion_left, err);
	if (rc < 0)
		error_prefix(err, "member '%.200s'", m->name);
	return rc;
}

/* Under `salvage`, leaves out the members that cannot be expanded. */
static int expand_members(struct container_reading *r, struct library *lib, struct arfs_error *err)
{
	size_t kept = 0;

	for (size_t i = 0; i < lib->count; i++) {
		struct member *m = lib->members[i];
		int rc = 0;

		if (content_is_compressed(&m->content))
			rc = expand_member(r, m, err);
		if (rc == 0)
			lib->members[kept++] = m;
		else if (tolerate(r, rc, err) < 0)
			return rc;
	}
	lib->count = kept;
	lib->expanded_size = r->wrappers->expanded.end;
	return 0;
}

static const struct dialect *slice_dialect(void)
{
	return dialect_for_object((struct object_traits){ .kind = OBJECT_MACHO });
}

static int read_library(struct container_reading *r, struct library *lib, struct arfs_error *err)
{
	const struct dialect *preferred = r->options->preferred;
	struct reader reader = {
		.lib = lib,
		.window.over = lib->bytes,
		.member_size = max_u64(r->options->member_size, sizeof(struct member)),
		.allowed = r->members_left,
		.salvage = r->options->salvage,
	};
	int rc = tolerate(r, lib->dialect->ops->family->read(&reader, err), err);

	window_free(&reader.window);
	if (rc < 0)
		return rc;
	r->members_left -= lib->count;
	if (r->c->universal)
		preferred = slice_dialect();
	library_set_dialect(lib, dialect_detect(lib, preferred));
	if (!(lib->dialect->traits & DIALECT_COMPRESSES))
		return 0;
	return expand_members(r, lib, err);
}

/* Sets lib->bytes, and lib->dialect as far as the magic tells. */
static int recognise(struct library *lib, struct extent bytes, struct arfs_error *err)
{
	uint8_t magic[MAGIC_SIZE] = { 0 };
	int rc = extent_read(bytes, 0, magic, min_u64(bytes.size, MAGIC_SIZE), err);

	if (rc < 0)
		return rc;
	lib->bytes = bytes;
	lib->dialect = dialect_with_magic(magic);
	if (!lib->dialect)
		return identify_non_archive(bytes, err);
	return 0;
}

static int read_slice(struct container_reading *r, const struct universal_entry *e,
                      struct extent file, struct arfs_error *err)
{
	struct container_slice *slice = &r->c->slices[r->c->count];
	struct extent bytes = { file.file, min_u64(e->offset, file.size), 0 };
	int rc = 0;

	bytes.size = min_u64(e->size, file.size - bytes.offset);
	if (bytes.size < e->size)
		rc = tolerate(r, arfs_damaged(err, file.size, "it is cut short"), err);
	if (rc == 0)
		rc = recognise(&slice->library, bytes, err);
	if (rc < 0)
		return tolerate(r, rc, err);
	if (slice->library.dialect->traits & DIALECT_THIN)
		return arfs_damaged(err, bytes.offset, "a thin archive cannot be a slice");
	slice->arch = e->arch;
	r->c->count++;
	return read_library(r, &slice->library, err);
}

static int read_slices(struct container_reading *r, struct extent file, struct arfs_error *err)
{
	const struct universal *u = &r->wrappers->universal;

	r->c->universal = true;
	for (size_t i = 0; i < u->count; i++) {
		int rc = read_slice(r, &u->entries[i], file, err);

		if (rc < 0) {
			error_prefix(err, "the %s slice", u->entries[i].arch);
			return rc;
		}
	}
	if (r->c->count)
		return 0;
	*err = r->c->damage;
	return error_result(err);
}

static int read_plain(struct container_reading *r, struct extent bytes, struct arfs_error *err)
{
	struct container *c = r->c;
	int rc = universal_read(&r->wrappers->universal, bytes, err);

	if (rc < 0)
		return rc;
	if (r->wrappers->universal.count)
		return read_slices(r, bytes, err);
	c->count = 1;
	rc = recognise(&c->slices->library, bytes, err);
	if (rc < 0)
		return rc;
	return read_library(r, &c->slices->library, err);
}

/* There is room for every slice from the start, so that a library never moves. */
static void start_empty(struct container *c)
{
	*c = (struct container){ .slices = xcalloc(MAX_SLICES, sizeof *c->slices),
		                 .wrappers = xcalloc(1, sizeof *c->wrappers) };
}

int container_read(struct container *c, struct source *file, uint64_t size,
                   const struct read_options *options, struct arfs_error *err)
{
	struct extent bytes = { file, 0, size };

	start_empty(c);
	struct container_reading r = {
		.c = c,
		.wrappers = c->wrappers,
		.options = options,
		.expansion_left = codec_expansion_limit(size),
		.members_left = MAX_MEMBERS,
	};
	int rc = 0;

	c->file = source_ref(file);
	r.wrappers->compression = codec_probe(bytes);
	c->compressed = r.wrappers->compression.codec;
	if (c->compressed)
		rc = expand_file(&r, &bytes, err);
	else
		c->plain = source_ref(file);
	if (rc == 0) {
		rc = read_plain(&r, bytes, err);
		if (rc < 0 && c->compressed)
			error_prefix(err, "inside the %s data", c->compressed->name);
	}
	if (rc < 0 && r.salvageable && !options->salvage)
		error_advise(
		        err,
		        "build or copy it again, or see what is left with `mount.arfs -o salvage`");
	return rc;
}

void container_init(struct container *c, const struct dialect *dialect)
{
	start_empty(c);
	c->count = 1;
	library_set_dialect(&c->slices->library, dialect);
}

static int refuse_damaged(struct arfs_error *err)
{
	return arfs_fail(err, EROFS, "a universal file with damaged slices is not written");
}

/* Gives slice `index` the next entry of the table. */
static int add_architecture(struct container *c, size_t index, const char *name,
                            struct arfs_error *err)
{
	const struct apple_arch *arch = apple_arch_named(name);
	struct universal *u = &c->wrappers->universal;

	if (!arch)
		return arfs_fail(
		        err, EINVAL,
		        "%.200s is no architecture of Apple's, such as arm64, arm64e or x86_64",
		        name);
	if (u->count != index)
		return refuse_damaged(err);
	if (u->count == MAX_SLICES)
		return arfs_fail(err, ENOSPC, "a universal file holds at most %d architectures",
		                 MAX_SLICES);
	universal_add(u, arch);
	c->slices[index].arch = u->entries[index].arch;
	return 0;
}

int container_make_universal(struct container *c, const char *arch, struct arfs_error *err)
{
	assert(!c->universal);
	if (c->slices->library.dialect->traits & DIALECT_THIN)
		return arfs_fail(err, EINVAL,
		                 "a thin archive cannot be a slice of a universal file");
	int rc = add_architecture(c, 0, arch, err);

	c->universal = rc == 0;
	return rc;
}

int container_add_slice(struct container *c, const char *arch, struct arfs_error *err)
{
	assert(c->universal);
	int rc = add_architecture(c, c->count, arch, err);

	if (rc < 0)
		return rc;
	const struct dialect *dialect = c->slices[0].library.dialect;

	if (!(dialect->traits & DIALECT_RANLIB))
		dialect = slice_dialect();
	library_set_dialect(&c->slices[c->count++].library, dialect);
	return 0;
}

void container_follow_name(struct container *c, const char *name)
{
	bool is_thin = c->slices->library.dialect->traits & DIALECT_THIN;

	c->compressed = is_thin ? NULL : codec_for_name(name);
}

void container_free(struct container *c)
{
	for (size_t i = 0; i < c->count; i++) {
		free(c->slices[i].library.members);
		free(c->slices[i].library.member_block);
		arena_free(&c->slices[i].library.arena);
	}
	free(c->slices);
	free(c->wrappers);
	source_unref(c->file);
	source_unref(c->plain);
	source_unref(c->unpacked);
	*c = (struct container){ 0 };
}

static bool omits_all(const struct container *c, const struct write_request *requests)
{
	for (size_t i = 0; i < c->count; i++)
		if (!requests[i].omitted)
			return false;
	return true;
}

int container_plan(const struct container *c, const struct write_request *requests,
                   struct plan *plan, struct arfs_error *err)
{
	if (!c->universal || omits_all(c, requests))
		return library_plan(&c->slices->library, requests, plan, err);
	const struct wrappers *wrappers = c->wrappers;
	struct plan slices[MAX_SLICES] = { 0 };
	size_t members = 0;
	int rc = 0;

	if (c->count != wrappers->universal.count)
		return refuse_damaged(err);
	for (size_t i = 0; i < c->count && rc == 0; i++) {
		members += requests[i].count;
		if (members > MAX_MEMBERS)
			rc = reader_refuse_count(err);
		else if (!requests[i].omitted)
			rc = library_plan(&c->slices[i].library, &requests[i], &slices[i], err);
	}
	if (rc == 0)
		universal_plan(&wrappers->universal, slices, plan);
	for (size_t i = 0; i < c->count; i++)
		plan_free(&slices[i]);
	return rc;
}

static bool pass_on_progress(void *context, uint64_t done, uint64_t total)
{
	const struct progress *progress = context;

	if (progress && progress->report)
		progress->report(progress->context, done, total);
	return !progress_is_cancelled(progress);
}

struct codec_monitor container_monitor(const struct progress *progress)
{
	return (struct codec_monitor){ pass_on_progress, (void *)progress };
}

int container_compress(const struct container *c, struct extent plain, int fd,
                       const struct progress *progress, struct arfs_error *err)
{
	const struct wrappers *wrappers = c->wrappers;
	struct compression how = codec_defaults(c->compressed);
	uint64_t expanded = plain.size;
	struct sink to = { fd, 0 };
	struct codec_job job = { .from = plain, .to = &to, .monitor = container_monitor(progress) };

	if (wrappers->compression.codec == c->compressed)
		how = wrappers->compression;
	int rc = codec_encode(how, &job, err);

	for (size_t i = 0; i < c->count; i++)
		expanded += c->slices[i].library.expanded_size;
	if (rc == 0 && expanded > codec_expansion_limit(to.end))
		return arfs_fail(err, EFBIG,
		                 "the archive would expand past the limit for %s data, and "
		                 "could not be read again",
		                 c->compressed->name);
	return rc;
}
