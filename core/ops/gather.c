/* gather.c: walking the inputs, down to the members that are neither archives nor universal. */
#include "core/ops/gather.h"

#include "core/base/io.h"
#include "core/base/text.h"
#include "core/format/universal.h"
#include "core/model/index.h"
#include "core/ops/loose.h"

#include <stdlib.h>

enum {
	/* A compressed member can expand to the archive that holds it, and so on without end. */
	MAX_DEPTH = 16
};

struct nested_archive {
	struct container container;
	struct nested_archive *next;
};

/* Passes on what the engine says about one input. */
struct relay {
	const char *path;
	struct notifier to;
};

enum wrapping {
	WRAPPING_NONE,
	WRAPPING_ARCHIVE,
	WRAPPING_UNIVERSAL,
};

static const char *keep(struct gathering *g, const char *text)
{
	return arena_copy(&g->arena, text, strlen(text));
}

void gathered_describe(const struct gathered *m, struct buf *out)
{
	if (!m->holder && m->arch)
		buf_printf(out, "%s(%s)", m->path, m->arch);
	else if (!m->holder)
		buf_add_text(out, m->path);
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
	known->symbols = entries ? *entries : (struct symbols){ 0 };
	if (!known->symbols.count)
		return;
	pthread_mutex_lock(&g->arena_lock);
	known->symbols.names = arena_copy(&g->arena, known->symbols.names, known->symbols.size);
	pthread_mutex_unlock(&g->arena_lock);
}

static void relay_notice(void *context, const char *message)
{
	const struct relay *relay = context;

	notify(&relay->to, "%s: %s", relay->path, message);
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

static void take_entries(struct gathered *m, const struct library *lib, const struct content *from)
{
	m->copy.known.symbols = from->symbols;
	m->copy.known.dialect_flags = from->flags & CONTENT_DIALECT_FLAGS;
	m->was_indexed = lib->has_index && !(lib->dialect->traits & DIALECT_HIDES_DUPLICATES);
}

static int add_member(struct gathering *g, const struct gathered *m, unsigned depth,
                      struct arfs_error *err);

/* A container is read from the start of a file, so the member is copied to one. */
static int read_nested(struct gathering *g, struct extent bytes, struct library **out,
                       struct arfs_error *err)
{
	const struct read_options how = { .scratch_directory = -1 };
	int fd = io_scratch(-1);

	if (fd < 0)
		return arfs_fail_errno(err, "cannot make a scratch file in $TMPDIR or /var/tmp");
	AUTO_SOURCE struct source *copy = source_from_fd(fd);
	int rc = extent_copy(bytes, fd, 0, err);

	if (rc < 0)
		return rc;
	struct nested_archive *nested = arena_alloc(&g->arena, sizeof *nested);

	nested->next = g->nested;
	g->nested = nested;
	rc = container_read(&nested->container, copy, bytes.size, &how, err);
	if (rc == 0)
		*out = &nested->container.slices[0].library;
	return rc;
}

static int add_nested_archive(struct gathering *g, const struct gathered *outer, unsigned depth,
                              struct arfs_error *err)
{
	AUTO_BUF struct buf name = { 0 };
	struct arfs_error ignored;
	struct library *lib = NULL;
	int rc = read_nested(g, outer->copy.data, &lib, err);

	if (!lib)
		return rc;
	if ((lib->dialect->traits & DIALECT_THIN) && lib->count)
		return arfs_fail(err, EINVAL,
		                 "a thin archive inside another has lost the directory of its "
		                 "files: delete this member, and give the original as an input");
	gathered_describe(outer, &name);
	const char *holder = keep(g, buf_text(&name));

	note_library(g, holder, lib);
	if (lib->has_index && library_load_index(lib, &ignored) < 0) {
		notify(&g->notifier, "%s: the index is damaged, and is made anew", holder);
		lib->has_index = false;
	}
	for (size_t i = 0; rc == 0 && i < lib->count; i++) {
		const struct member *inner = lib->members[i];
		struct gathered m = {
			.copy = { inner->name, inner->content.data, inner->content.attrs,
			          .from = lib },
			.holder = holder,
			.arch = outer->arch,
		};

		take_entries(&m, lib, &inner->content);
		rc = add_member(g, &m, depth, err);
	}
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
		m.arch = keep(g, slice->arch);
		rc = add_member(g, &m, depth, err);
	}
	return rc;
}

static int add_wrapped(struct gathering *g, const struct gathered *m, enum wrapping wrapping,
                       unsigned depth, struct arfs_error *err)
{
	if (depth > MAX_DEPTH)
		return arfs_fail(err, EBADMSG, "archives are nested more than %d deep", MAX_DEPTH);
	if (wrapping == WRAPPING_ARCHIVE)
		return add_nested_archive(g, m, depth, err);
	return add_slices(g, m, depth, err);
}

/* Takes a reference of its own to the bytes. */
static int add_member(struct gathering *g, const struct gathered *m, unsigned depth,
                      struct arfs_error *err)
{
	enum wrapping wrapping = wrapping_of(m->copy.data);

	if (wrapping != WRAPPING_NONE) {
		int rc = add_wrapped(g, m, wrapping, depth + 1, err);

		if (rc < 0 && m->holder)
			error_prefix(err, "%.200s", m->copy.name);
		return rc;
	}
	if (!m->holder) {
		int rc = loose_check_object(m->copy.data, err);

		if (rc < 0)
			return rc;
	}
	if (g->count == MAX_MEMBERS)
		return arfs_fail(err, EFBIG, "an archive holds at most %d members", MAX_MEMBERS);
	g->members = array_grow(g->members, g->count, &g->capacity, sizeof *m);
	g->members[g->count] = *m;
	g->members[g->count++].input = g->files;
	source_ref(m->copy.data.file);
	return 0;
}

/* The path from the current directory, as ar lists a thin member. */
static const char *path_of_thin_member(struct gathering *g, const char *archive,
                                       const struct entry *e)
{
	const char *slash = strrchr(archive, '/');

	if (!slash || *e->member.name == '/')
		return e->member.name;
	AUTO_FREE char *path =
	        xasprintf("%.*s/%s", (int)(slash - archive), archive, e->member.name);

	return keep(g, path);
}

static int add_entries(struct gathering *g, const char *path, struct member_list *list,
                       struct slice *slice, struct arfs_error *err)
{
	int rc = index_load(list, slice, err);

	if (rc < 0)
		return rc;
	note_library(g, path, slice->library);
	for_each_entry(e, slice) {
		struct gathered m = { .holder = path, .arch = slice->arch };

		rc = member_copy_of(list, e, &m.copy, err);
		if (rc < 0)
			return rc;
		AUTO_SOURCE struct source *file = m.copy.data.file;

		if (e->external && !e->nested)
			m.path = path_of_thin_member(g, path, e);
		take_entries(&m, slice->library, &e->member.content);
		m.was_indexed &= !index_is_outdated(slice) && !e->external;
		rc = add_member(g, &m, 0, err);
		if (rc < 0)
			return rc;
	}
	return 0;
}

static int add_archive(struct gathering *g, const char *path, struct arfs_error *err)
{
	struct relay *relay = arena_alloc(&g->arena, sizeof *relay);
	const struct arfs_options options = { .notifier = { relay_notice, relay },
		                              .progress = g->progress };
	struct arfs *a;

	*relay = (struct relay){ path, g->notifier };
	int rc = inputs_open(&g->inputs, path, &options, &a, err);

	for (size_t i = 0; rc == 0 && i < list_slice_count(arfs_list(a)); i++)
		rc = add_entries(g, path, arfs_list(a), list_slice(arfs_list(a), i), err);
	return rc;
}

static int add_object(struct gathering *g, const char *path, struct extent bytes,
                      struct arfs_error *err)
{
	const struct gathered m = {
		.copy = { .name = text_basename(path), .data = bytes, .attrs.mode = 0644 },
		.path = path,
	};

	return add_member(g, &m, 0, err);
}

int gather_file(struct gathering *g, const char *path, struct arfs_error *err)
{
	struct extent bytes = loose_open(path);
	AUTO_SOURCE struct source *file = bytes.file;

	g->files++;
	path = keep(g, path);
	/* Whatever is no object is left to the reader of archives, which can say what it is. */
	if (loose_is_object(bytes))
		return add_object(g, path, bytes, err);
	return add_archive(g, path, err);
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
	for (size_t i = 0; i < g->count; i++)
		source_unref(g->members[i].copy.data.file);
	for (struct nested_archive *nested = g->nested; nested; nested = nested->next)
		container_free(&nested->container);
	inputs_close(&g->inputs);
	free(g->members);
	arena_free(&g->arena);
	*g = (struct gathering){ 0 };
}
