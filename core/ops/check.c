#include "core/ops/check.h"

#include "core/base/hash.h"
#include "core/base/stat.h"
#include "core/base/view.h"
#include "core/check/doctor.h"
#include "core/format/base/symbol_set.h"
#include "core/model/scan.h"
#include "core/model/thin.h"
#include "core/ops/check_package.h"
#include "core/ops/waiting.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

enum {
	SAMPLE_OF_SYMBOLS = 8
};

/* What parsing found in a member that is, or claims to be, an object. */
struct parsed {
	struct symbols defined, strong, optional;
	const char *fault; /* why it could not be read, or NULL */
	bool damaged;      /* and not merely of a version that arfs does not know */
};

/* The members that share a name, or define one symbol. */
struct group {
	const char *key;
	const struct entry *first;
	struct strings later; /* their names */
};

struct checker {
	finding_visitor *visit;
	void *context;
	struct arfs *archive;
	struct slice *slice;
	struct parsed **parsed; /* for each member of the slice, by rank; NULL for no object */
	struct arena arena;
	struct table listed; /* every name in the index of `listed_slice` */
	const struct slice *listed_slice;
	/* The next finding. */
	struct finding finding;
	struct buf message;
};

static const char *name_of(const struct checker *c, const struct entry *e)
{
	return content_member_name(arfs_list(c->archive), e);
}

static struct parsed **parsed_of(const struct checker *c, const struct entry *e)
{
	return &c->parsed[e->member.rank - 1];
}

/* Starts the message, with the member's name unless `e` is NULL. */
PRINTF_LIKE(3, 4)
static void describe(struct checker *c, const struct entry *e, const char *format, ...)
{
	char text[2048];
	va_list args;

	va_start(args, format);
	vsnprintf(text, sizeof text, format, args);
	va_end(args);
	if (e) {
		strings_add(&c->finding.members, name_of(c, e));
		buf_printf(&c->message, "%s: ", name_of(c, e));
	}
	buf_add_text(&c->message, text);
}

static void enumerate(struct checker *c, const struct strings *list, size_t most)
{
	for (size_t i = 0; i < list->count && i < most; i++)
		buf_printf(&c->message, "%s%s", i ? ", " : "", list->items[i]);
	if (list->count > most)
		buf_printf(&c->message, " and %zu more", list->count - most);
}

static void report(struct checker *c, bool is_problem, const char *kind)
{
	struct finding *f = &c->finding;

	f->kind = kind;
	f->is_problem = is_problem;
	f->message = buf_text(&c->message);
	f->arch = c->slice ? c->slice->arch : NULL;
	c->visit(c->context, f);
	f->offset = -1;
	strings_free(&f->members);
	strings_free(&f->symbols);
	buf_truncate(&c->message, 0);
}

static void report_error(struct checker *c, const char *damage_kind, const struct arfs_error *err)
{
	c->finding.offset = err->offset;
	if (err->offset >= 0)
		describe(c, NULL, "at byte %" PRId64 ": ", err->offset);
	describe(c, NULL, "%s", err->msg);
	report(c, true, err->code == EBADMSG ? damage_kind : "unreadable");
}

/* Reports the symbols that have been gathered, if there are any. */
static void report_symbols(struct checker *c, const struct entry *e, bool is_problem,
                           const char *kind, const char *text)
{
	if (!c->finding.symbols.count)
		return;
	describe(c, e, "%s: ", text);
	enumerate(c, &c->finding.symbols, e ? SIZE_MAX : SAMPLE_OF_SYMBOLS);
	report(c, is_problem, kind);
}

/* Most members say just what the index says, and then nothing is copied. */
static struct symbols keep(struct checker *c, const struct buf *names, uint32_t count,
                           struct symbols known)
{
	if (symbols_equal(known, symbols_in_buf(names, count)))
		return known;
	return (struct symbols){ arena_copy(&c->arena, buf_text(names), names->size),
		                 (uint32_t)names->size, count };
}

static void take_parsed(void *context, const struct entry *e, const struct object_report *found,
                        const struct arfs_error *unreadable)
{
	struct checker *c = context;

	list_set_traits(arfs_list(c->archive), e, found->traits);
	if (found->traits.kind <= OBJECT_NONE)
		return;
	struct parsed *p = arena_alloc(&c->arena, sizeof *p);

	*parsed_of(c, e) = p;
	if (unreadable) {
		p->fault = arena_copy(&c->arena, unreadable->msg, strlen(unreadable->msg));
		p->damaged = unreadable->code == EBADMSG;
	} else {
		p->defined = keep(c, &found->names, found->count, e->member.content.symbols);
		p->strong = keep(c, &found->strong_names, found->strong, p->defined);
		p->optional =
		        keep(c, &found->optional_names, found->optional, (struct symbols){ 0 });
	}
}

/* Returns whether there are bytes to look at. */
static bool check_thin_member(struct checker *c, const struct entry *e)
{
	const uint64_t recorded = e->member.content.data.size;
	struct arfs_error err;
	struct extent bytes;
	struct stat st;

	if (thin_content(arfs_thin(c->archive), e, &bytes, &st, &err) < 0) {
		strings_add(&c->finding.members, name_of(c, e));
		describe(c, NULL, "a thin member is missing: %s", err.msg);
		report(c, true, "thin-missing");
		return false;
	}
	source_unref(bytes.file);
	if (bytes.size != recorded) {
		describe(c, e, "the file has changed: it has %" PRIu64 " bytes, not %" PRIu64,
		         bytes.size, recorded);
		report(c, true, "thin-changed");
	} else if (time_is_before(arfs_stat(c->archive)->st_mtim, st.st_mtim)) {
		/* Copying a tree can do as much, and the archive keeps no checksum to tell. */
		describe(c, e, "the file is newer than the archive, but has the same size");
		report(c, false, "thin-newer");
	}
	return true;
}

/* Could these bytes, of no kind that arfs knows, be an object that defines the symbols?  One name
 * is enough to show that, since a format may spell the others in ways of its own. */
static bool may_define(struct cursor bytes, struct symbols symbols)
{
	size_t size = cursor_left(&bytes), tried = 0;
	const void *data = cursor_take(&bytes, size);

	if (!size)
		return false;
	for (const char *name = NULL; (name = symbols_next(symbols, name));) {
		if (memmem(data, size, name, strlen(name)))
			return true;
		if (++tried == SAMPLE_OF_SYMBOLS)
			break;
	}
	return false;
}

static void check_other_file(struct checker *c, const struct entry *e)
{
	const struct symbols listed = e->member.content.symbols;
	struct extent content = { 0 };
	uint8_t magic[MAGIC_SIZE];
	struct view view = { 0 };
	struct arfs_error err;
	struct cursor bytes;

	if (content_open(arfs_list(c->archive), e, &content, &err) < 0)
		return;
	if (content.size >= sizeof magic &&
	    extent_read(content, 0, magic, sizeof magic, &err) == 0 && dialect_with_magic(magic)) {
		describe(c, e, "an archive stored as a member, which linkers do not look into");
		report(c, false, "nested-archive");
	}
	if (listed.count && view_open(&view, content, &bytes, &err) == 0) {
		bool plausible = may_define(bytes, listed);

		for (const char *name = NULL; (name = symbols_next(listed, name));)
			strings_add(&c->finding.symbols, name);
		if (view_close(&view, &err) < 0 || plausible)
			report_symbols(c, e, false, "unchecked",
			               "no object that arfs knows, so these are not checked");
		else
			report_symbols(c, e, true, "index-stale",
			               "the index is stale: this is no object, yet it lists");
	}
	view_free(&view);
	source_unref(content.file);
}

static bool is_listed_anywhere(struct checker *c, const char *name)
{
	if (c->listed_slice != c->slice) {
		table_free(&c->listed);
		c->listed = (struct table){ 0 };
		c->listed_slice = c->slice;
		for_each_entry(e, c->slice)
			symbol_set_add(&c->listed, e->member.content.symbols);
	}
	return symbol_set_has(&c->listed, name);
}

/* An index is as complete as the dialect's own tools make it.  Any may leave out optional symbols,
 * Apple's and Microsoft's leave out second definitions, and the table of the llvm dialect leaves
 * out Darwin's underscore. */
static void compare_with_index(struct checker *c, const struct entry *e, const struct parsed *p)
{
	const struct content *content = &e->member.content;
	const struct dialect *dialect = c->slice->library->dialect;
	bool apple = content->traits.kind == OBJECT_MACHO;
	bool hides = apple || (dialect->traits & DIALECT_HIDES_DUPLICATES);
	bool bare = (content->traits.flags & OBJECT_FOR_DARWIN) &&
	            (dialect->traits & DIALECT_OMITS_UNDERSCORE);
	const struct symbols due = apple ? p->strong : p->defined;
	struct table listed = { 0 }, defined = { 0 }, optional = { 0 };

	symbol_set_add(&optional, p->optional);
	symbol_set_add(&listed, content->symbols);
	symbol_set_add(&defined, p->defined);
	for (const char *name = NULL; (name = symbols_next(due, name));) {
		const char *spelled =
		        name + (bare && *name == '_' && !symbol_set_has(&listed, name));

		if (symbol_set_has(&optional, name))
			continue;
		if (spelled != name && !symbol_set_has(&defined, spelled))
			table_add(&defined, hash_text(spelled, 0), (void *)spelled);
		if (!symbol_set_has(&listed, spelled) && !(hides && is_listed_anywhere(c, spelled)))
			strings_add(&c->finding.symbols, name);
	}
	report_symbols(c, e, true, "index-incomplete", "the index is incomplete: it lacks");
	for (const char *name = NULL; (name = symbols_next(content->symbols, name));)
		if (!symbol_set_has(&defined, name))
			strings_add(&c->finding.symbols, name);
	report_symbols(c, e, true, "index-stale",
	               "the index is stale: it lists what the member does not define");
	table_free(&listed);
	table_free(&defined);
	table_free(&optional);
}

static void check_member(struct checker *c, const struct entry *e, bool indexed)
{
	const struct parsed *p = *parsed_of(c, e);

	if (e->external && !check_thin_member(c, e))
		return;
	if (library_is_misaligned(c->slice->library, &e->member)) {
		describe(c, e, "misaligned: Apple's linker needs it on a multiple of 8 bytes");
		report(c, true, "misaligned");
	}
	if (!p) {
		check_other_file(c, e);
	} else if (p->fault) {
		describe(c, e, "%s: %s", p->damaged ? "a damaged object" : "not checked", p->fault);
		report(c, p->damaged, p->damaged ? "object-damaged" : "unchecked");
	} else if (indexed && p->defined.names != e->member.content.symbols.names) {
		compare_with_index(c, e, p);
	}
}

static void check_for_index(struct checker *c)
{
	const struct library *lib = c->slice->library;

	if (lib->foreign_table) {
		describe(c, NULL, "arfs cannot check its table (%s)", lib->foreign_table);
		report(c, false, "unchecked");
		return;
	}
	if (lib->has_index || (lib->dialect->traits & DIALECT_NEVER_INDEXED))
		return;
	for_each_entry(e, c->slice) {
		const struct parsed *p = *parsed_of(c, e);

		for (const char *name = NULL; p && (name = symbols_next(p->defined, name));)
			strings_add(&c->finding.symbols, name);
	}
	report_symbols(c, NULL, true, "index-missing", "the index is missing; it should list");
}

struct groups {
	struct table by_key;
	struct group **repeated;
	size_t count, capacity;
};

static bool has_key(const void *group, const void *key)
{
	return strcmp(((const struct group *)group)->key, key) == 0;
}

/* Equal keys in different realms do not meet. */
static void join(struct checker *c, struct groups *all, const char *key, unsigned realm,
                 const struct entry *e)
{
	uint64_t hash = hash_text(key, realm);
	struct group *g = table_find(&all->by_key, hash, has_key, key);

	if (!g) {
		g = arena_alloc(&c->arena, sizeof *g);
		*g = (struct group){ .key = key, .first = e };
		table_add(&all->by_key, hash, g);
	} else if (g->first != e) {
		if (!g->later.count) {
			all->repeated = array_grow(all->repeated, all->count, &all->capacity,
			                           sizeof(struct group *));
			all->repeated[all->count++] = g;
		}
		strings_add(&g->later, name_of(c, e));
	}
}

static void groups_free(struct groups *all)
{
	for (size_t i = 0; i < all->count; i++)
		strings_free(&all->repeated[i]->later);
	free(all->repeated);
	table_free(&all->by_key);
}

static void note_duplicate_names(struct checker *c)
{
	struct groups names = { 0 };

	for_each_entry(e, c->slice)
		join(c, &names, name_of(c, e), 0, e);
	for (size_t i = 0; i < names.count; i++) {
		const struct group *g = names.repeated[i];

		describe(c, g->first, "%zu members have this name", g->later.count + 1);
		report(c, false, "duplicate-name");
	}
	groups_free(&names);
}

/* AIX's two widths, and Windows' two kinds of ARM code, are linked apart. */
static unsigned realm_of(struct object_traits traits)
{
	return traits.kind == OBJECT_XCOFF ? traits.flags & OBJECT_64BIT
	                                   : traits.flags & OBJECT_ARM64;
}

static void note_duplicate_symbols(struct checker *c)
{
	struct groups symbols = { 0 };

	for_each_entry(e, c->slice) {
		const struct parsed *p = *parsed_of(c, e);

		for (const char *name = NULL; p && (name = symbols_next(p->strong, name));)
			join(c, &symbols, name, realm_of(e->member.content.traits), e);
	}
	for (size_t i = 0; i < symbols.count; i++) {
		const struct group *g = symbols.repeated[i];

		strings_add(&c->finding.symbols, g->key);
		strings_add(&c->finding.members, name_of(c, g->first));
		for (size_t j = 0; j < g->later.count; j++)
			strings_add(&c->finding.members, g->later.items[j]);
		buf_printf(&c->message, "%s is defined more than once: in ", g->key);
		enumerate(c, &c->finding.members, SIZE_MAX);
		report(c, false, "duplicate-symbol");
	}
	groups_free(&symbols);
}

static void check_slice(struct checker *c)
{
	const struct scan scan = { .take = take_parsed, .context = c, .want_strength = true };
	struct library *lib = c->slice->library;
	bool indexed = lib->has_index;
	struct arfs_error err;

	c->parsed = arena_alloc(&c->arena, c->slice->count * sizeof(struct parsed *));
	if (library_load_index(lib, &err) < 0) {
		indexed = false;
		error_prefix(&err, "the index is damaged");
		report_error(c, "index-damaged", &err);
	}
	if (scan_members(arfs_list(c->archive), c->slice, &scan, &err) < 0) {
		report_error(c, "damaged", &err);
		return;
	}
	check_for_index(c);
	for_each_entry(e, c->slice)
		check_member(c, e, indexed);
	note_duplicate_names(c);
	note_duplicate_symbols(c);
}

static void report_diagnosis(void *context, const struct diagnosis *d)
{
	const struct checker *c = context;
	struct finding f = { .kind = d->kind,
		             .is_problem = d->severity == SEVERITY_ERROR,
		             .message = d->message,
		             .arch = d->arch,
		             .offset = -1 };

	strings_add(&f.members, d->member);
	c->visit(c->context, &f);
	strings_free(&f.members);
}

static void check_journal(struct checker *c, const char *path)
{
	AUTO_FREE char *journal = waiting_journal(path, JOURNAL_AS_IT_IS);

	if (!journal)
		return;
	describe(c, NULL,
	         "edits from an interrupted mount wait in the journal %s: run `arfs recover`",
	         journal);
	report(c, true, "journal");
}

const struct dialect *check_archive(const char *path, struct progress progress,
                                    finding_visitor *visit, void *context)
{
	const struct arfs_options how = { .access = ACCESS_READ, .progress = progress };
	struct checker c = { .visit = visit, .context = context, .finding.offset = -1 };
	const struct dialect *dialect = NULL;
	struct arfs_error err;

	check_journal(&c, path);
	if (arfs_open(&c.archive, path, &how, &err) < 0)
		report_error(&c, "damaged", &err);
	else
		dialect = list_dialect(arfs_list(c.archive));
	for (size_t i = 0; dialect && i < list_slice_count(arfs_list(c.archive)); i++) {
		c.slice = list_slice(arfs_list(c.archive), i);
		check_slice(&c);
	}
	if (dialect) {
		doctor_examine(arfs_list(c.archive), arfs_path(c.archive), report_diagnosis, &c);
		check_package(c.archive, visit, context);
	}
	table_free(&c.listed);
	arfs_close(c.archive);
	arena_free(&c.arena);
	buf_free(&c.message);
	strings_free(&c.finding.members);
	strings_free(&c.finding.symbols);
	return dialect;
}
