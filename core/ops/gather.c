/* gather.c: walking the inputs, down to the members that are neither archives nor universal. */
#include "core/ops/gather_private.h"

#include "core/base/io.h"
#include "core/base/overlay.h"
#include "core/base/text.h"
#include "core/format/universal.h"
#include "core/model/index.h"
#include "core/object/rename.h"
#include "core/ops/loose.h"

#include <stdlib.h>
#include <unistd.h>

/* Passes on what the engine says about one input. */
struct input_relay {
	const char *path;
	struct notifier to;
};

enum wrapping {
	WRAPPING_NONE,
	WRAPPING_ARCHIVE,
	WRAPPING_UNIVERSAL,
};

const char *gather_keep_text(struct gathering *g, const char *text)
{
	return text ? arena_copy(&g->arena, text, strlen(text)) : NULL;
}

struct symbols gather_keep_symbols(struct gathering *g, struct symbols symbols)
{
	symbols.names = arena_copy(&g->arena, symbols.names, symbols.size);
	return symbols;
}

void gathered_describe(const struct gathered *m, struct buf *out)
{
	if (!m->holder && m->arch)
		buf_printf(out, "%s(%s)", m->copy.label, m->arch);
	else if (!m->holder)
		buf_add_text(out, m->copy.label);
	else if (m->arch)
		buf_printf(out, "%s(%s/%s)", m->holder, m->arch, m->copy.name);
	else
		buf_printf(out, "%s(%s)", m->holder, m->copy.name);
}

void gathered_rewrite(struct gathering *g, struct gathered *m, struct extent bytes,
                      const struct symbols *entries)
{
	struct known_content *known = &m->copy.known;

	source_ref(bytes.file);
	source_unref(m->copy.data.file);
	m->copy.data = bytes;
	known->traits = m->traits;
	known->scanned = entries;
	pthread_mutex_lock(&g->arena_lock);
	known->symbols = entries ? gather_keep_symbols(g, *entries) : (struct symbols){ 0 };
	pthread_mutex_unlock(&g->arena_lock);
}

static void relay_notice(void *context, const char *message)
{
	const struct input_relay *relay = context;

	notify(&relay->to, "%s: %s", relay->path, message);
}

int gather_open(struct gathering *g, const char *path, struct arfs **out, struct arfs_error *err)
{
	struct input_relay *relay = arena_alloc(&g->arena, sizeof *relay);
	const struct arfs_options options = { .notifier = { relay_notice, relay },
		                              .progress = g->progress };

	*relay = (struct input_relay){ path, g->notifier };
	return inputs_open(&g->inputs, path, &options, out, err);
}

int gather_check_depth(unsigned depth, struct arfs_error *err)
{
	if (depth <= MAX_GATHER_DEPTH)
		return 0;
	return arfs_fail(err, ELOOP, "archives are nested more than %d deep", MAX_GATHER_DEPTH);
}

int gather_append(struct gathering *g, const struct gathered *m, struct arfs_error *err)
{
	if (g->count == MAX_MEMBERS)
		return arfs_fail(err, EFBIG, "an archive holds at most %d members", MAX_MEMBERS);
	g->members = array_grow(g->members, g->count, &g->capacity, sizeof *m);
	g->members[g->count] = *m;
	g->members[g->count++].input = g->files;
	source_ref(m->copy.data.file);
	return 0;
}

const char *gather_thin_path(struct gathering *g, const char *archive, const struct entry *e)
{
	const int directory = *e->member.name == '/' ? 0 : (int)(text_basename(archive) - archive);
	AUTO_FREE char *path = xasprintf("%.*s%s", directory, archive, e->member.name);

	return gather_keep_text(g, path);
}

/* What cannot be read counts as a plain member, and parsing it reports the failure. */
static enum wrapping wrapping_of(struct extent bytes)
{
	uint8_t magic[MAGIC_SIZE];
	struct arfs_error ignored;
	struct universal table = { 0 };

	if (extent_read(bytes, 0, magic, sizeof magic, &ignored) < 0)
		return WRAPPING_NONE;
	if (dialect_with_magic(magic))
		return WRAPPING_ARCHIVE;
	if (!universal_has_magic(magic))
		return WRAPPING_NONE;
	/* A Java class has the same magic, and no slices. */
	if (universal_list(&table, bytes, &ignored) < 0 || table.count)
		return WRAPPING_UNIVERSAL;
	return WRAPPING_NONE;
}

static void note_library(struct gathering *g, const char *holder, const struct library *lib)
{
	/* The magic alone fits every Unix dialect. */
	if (!g->dialect && lib->bytes.size > MAGIC_SIZE && !(lib->dialect->traits & DIALECT_THIN))
		g->dialect = lib->dialect;
	if (lib->foreign_table)
		notify(&g->notifier, "%s: its table (%s) is left out", holder, lib->foreign_table);
}

/* Descriptors are given out lowest first, so the number of one tells how many are in use. */
static bool can_stay_open(struct gathering *g, const struct source *file)
{
	if (!g->descriptor_limit)
		g->descriptor_limit = sysconf(_SC_OPEN_MAX);
	return file->fd >= 0 && file->fd < g->descriptor_limit / 2;
}

/* Moves the bytes to the scratch file, unless their own can stay open until they are written. */
static int spill(struct gathering *g, struct extent *bytes, struct arfs_error *err)
{
	struct extent *all = &g->spilled;

	if (!bytes->file || can_stay_open(g, bytes->file))
		return 0;
	if (!all->file)
		all->file = source_from_fd(io_scratch(-1));
	if (all->file->fd < 0)
		return arfs_fail_errno(err, "cannot make a scratch file in $TMPDIR or /var/tmp");
	int rc = extent_copy(*bytes, all->file->fd, all->size, err);

	*bytes = (struct extent){ all->file, all->size, bytes->size };
	all->size += bytes->size;
	return rc;
}

/* The writer reads the whole width of the fields, which may be padded with NULs. */
static const char *keep_attrs_text(struct gathering *g, const char *text)
{
	enum {
		WIDEST_FIELDS = 64
	};

	return memcpy(arena_alloc(&g->arena, WIDEST_FIELDS), text, strnlen(text, WIDEST_FIELDS));
}

/* Gives `m` its own copy of the name and the index entries, since `lib` is about to be closed. */
static void detach(struct gathering *g, struct gathered *m, const struct library *lib,
                   const struct content *from)
{
	struct known_content *known = &m->copy.known;

	m->copy.name = gather_keep_text(g, m->copy.name);
	if (known->attrs_text)
		known->attrs_text = keep_attrs_text(g, known->attrs_text);
	known->symbols = gather_keep_symbols(g, from->symbols);
	known->dialect_flags = from->flags & CONTENT_DIALECT_FLAGS;
	m->was_indexed = lib->has_index && !(lib->dialect->traits & DIALECT_HIDES_DUPLICATES);
}

static int add_member(struct gathering *g, const struct gathered *m, unsigned depth,
                      struct arfs_error *err);
static int add_archive(struct gathering *g, const char *path, unsigned depth,
                       struct arfs_error *err);

static int add_nested_members(struct gathering *g, const struct gathered *outer,
                              struct library *lib, unsigned depth, struct arfs_error *err)
{
	AUTO_BUF struct buf name = { 0 };
	struct arfs_error ignored;
	int rc = 0;

	gathered_describe(outer, &name);
	const char *holder = gather_keep_text(g, buf_text(&name));

	note_library(g, holder, lib);
	if (lib->has_index && library_load_index(lib, &ignored) < 0) {
		notify(&g->notifier, "%s: the index is damaged, and is made anew", holder);
		lib->has_index = false;
	}
	for (size_t i = 0; rc == 0 && i < lib->count; i++) {
		const struct content *content = &lib->members[i]->content;
		struct gathered m = {
			.copy = { .name = lib->members[i]->name,
			          .attrs = content->attrs,
			          .from = lib->dialect },
			.holder = holder,
			.arch = outer->arch,
		};

		if (content->data.size)
			m.copy.data = extent_first_run(content->data);
		detach(g, &m, lib, content);
		rc = add_member(g, &m, depth, err);
	}
	return rc;
}

static int add_nested_archive(struct gathering *g, const struct gathered *outer, unsigned depth,
                              struct arfs_error *err)
{
	const struct read_options how = { .scratch_directory = -1 };
	/* A container is read from the start of a source, and an overlay starts at the member. */
	AUTO_SOURCE struct source *file = &overlay_new(outer->copy.data)->source;
	struct container nested;
	int rc = container_read(&nested, file, file->size, &how, err);
	struct library *lib = &nested.slices[0].library;

	if (rc == 0 && (lib->dialect->traits & DIALECT_THIN) && lib->count)
		rc = arfs_fail(err, EINVAL,
		               "a thin archive inside another has lost the directory of its "
		               "files: delete this member, and give the original as an input");
	if (rc == 0)
		rc = add_nested_members(g, outer, lib, depth, err);
	container_free(&nested);
	return rc;
}

/* Each slice keeps the name of the whole.  The entries of an index cannot be divided. */
static int add_slices(struct gathering *g, const struct gathered *whole, unsigned depth,
                      struct arfs_error *err)
{
	const struct extent file = whole->copy.data;
	struct universal table = { 0 };
	int rc = universal_list(&table, file, err);

	for (size_t i = 0; rc == 0 && i < table.count; i++) {
		const struct universal_entry *slice = &table.entries[i];
		struct gathered m = *whole;

		if (slice->offset + slice->size > file.size)
			return arfs_fail(err, EBADMSG, "the %s slice is cut short", slice->arch);
		m.copy.data =
		        (struct extent){ file.file, file.offset + slice->offset, slice->size };
		m.copy.known = (struct known_content){ 0 };
		m.was_indexed = false;
		m.arch = gather_keep_text(g, slice->arch);
		rc = add_member(g, &m, depth, err);
	}
	return rc;
}

static int add_wrapped(struct gathering *g, const struct gathered *m, enum wrapping wrapping,
                       unsigned depth, struct arfs_error *err)
{
	if (gather_check_depth(depth, err) < 0)
		return error_result(err);
	if (wrapping == WRAPPING_UNIVERSAL)
		return add_slices(g, m, depth, err);
	/* An archive that a thin one lists is a file of its own, and may be thin as well. */
	if (m->copy.label && !m->arch)
		return add_archive(g, m->copy.label, depth, err);
	return add_nested_archive(g, m, depth, err);
}

/* Takes a reference of its own to the bytes. */
static int add_member(struct gathering *g, const struct gathered *m, unsigned depth,
                      struct arfs_error *err)
{
	/* An index has no entries for an archive, which spares reading most members. */
	enum wrapping wrapping =
	        m->copy.known.symbols.count ? WRAPPING_NONE : wrapping_of(m->copy.data);

	if (wrapping != WRAPPING_NONE) {
		int rc = add_wrapped(g, m, wrapping, depth + 1, err);

		if (rc < 0 && m->holder)
			return inputs_blame(err, member_copy_label(&m->copy));
		return rc;
	}
	if (!m->holder && loose_check_object(m->copy.data, err) < 0)
		return error_result(err);
	return gather_append(g, m, err);
}

/* The same file as `opened`, through a source that outlives the thin archive. */
static struct source *reopen_thin_member(const struct arfs *a, const struct entry *e,
                                         const struct source *opened)
{
	const struct stat st = { .st_size = (off_t)opened->size, .st_mtim = opened->mtime };
	const char *name = e->member.name;
	AUTO_FREE char *path =
	        *name == '/' ? xstrdup(name) : xasprintf("%s/%s", arfs_member_base(a), name);

	return source_from_path(path, &st);
}

static int add_entry(struct gathering *g, const char *path, const struct arfs *a,
                     const struct entry *e, unsigned depth, struct arfs_error *err)
{
	const struct slice *slice = list_slice_of(arfs_list(a), e);
	struct gathered m = { .holder = path, .arch = gather_keep_text(g, slice->arch) };

	if (member_copy_of(arfs_list(a), e, &m.copy, err) < 0)
		return error_result(err);
	AUTO_SOURCE struct source *opened = m.copy.data.file;
	AUTO_SOURCE struct source *reopened = NULL;

	if (e->external && !content_extra(&e->member.content)->nested_origin) {
		m.copy.label = gather_thin_path(g, path, e);
		m.copy.data.file = reopened = reopen_thin_member(a, e, opened);
	} else if (spill(g, &m.copy.data, err) < 0) {
		return error_result(err);
	}
	detach(g, &m, slice->library, &e->member.content);
	m.was_indexed &= !index_is_outdated(slice) && !e->external;
	return add_member(g, &m, depth, err);
}

static int add_archive(struct gathering *g, const char *path, unsigned depth,
                       struct arfs_error *err)
{
	struct arfs *a;
	int rc = gather_open(g, path, &a, err);

	if (rc < 0)
		return rc;
	for (size_t i = 0; rc == 0 && i < list_slice_count(arfs_list(a)); i++) {
		struct slice *slice = list_slice(arfs_list(a), i);

		rc = index_load(arfs_list(a), slice, err);
		note_library(g, path, slice->library);
		for_each_entry(e, slice)
			if (rc == 0)
				rc = add_entry(g, path, a, e, depth, err);
	}
	inputs_release(&g->inputs, a);
	return rc;
}

static int add_file(struct gathering *g, const char *path, struct extent bytes,
                    struct arfs_error *err)
{
	const struct gathered m = {
		.copy = { .name = text_basename(path),
		          .label = path,
		          .data = bytes,
		          .attrs.mode = 0644 },
	};
	const enum loose_glance glance = loose_glance(bytes);

	if (glance == GLANCE_OBJECT)
		return gather_append(g, &m, err);
	if (glance != GLANCE_ARCHIVE && loose_is_object(bytes))
		return add_member(g, &m, 0, err);
	/* Whatever is no object is left to the reader of archives, which can say what it is. */
	return add_archive(g, path, 0, err);
}

int gather_file(struct gathering *g, const char *path, struct arfs_error *err)
{
	struct extent bytes = loose_open(path);
	AUTO_SOURCE struct source *file = bytes.file;

	g->files++;
	if (add_file(g, gather_keep_text(g, path), bytes, err) < 0)
		return inputs_blame(err, path);
	return 0;
}

bool gather_can_open(const char *path)
{
	struct extent bytes = loose_open(path);
	AUTO_SOURCE struct source *file = bytes.file;
	struct arfs_error ignored;
	struct arfs *a = NULL;

	if (wrapping_of(bytes) != WRAPPING_NONE)
		return true;
	if (!codec_probe(bytes).codec)
		return false;
	int rc = arfs_open(&a, path, &(struct arfs_options){ .access = ACCESS_READ }, &ignored);

	arfs_close(a);
	return rc == 0;
}

void gathering_free(struct gathering *g)
{
	for (size_t i = 0; i < g->count; i++) {
		source_unref(g->members[i].copy.data.file);
		object_survey_free(g->members[i].survey);
	}
	source_unref(g->spilled.file);
	attribute_pool_free(&g->pool);
	inputs_close(&g->inputs);
	free(g->members);
	arena_free(&g->arena);
	*g = (struct gathering){ 0 };
}
