#include "core/model/imports.h"

#include "core/base/hash.h"
#include "core/model/content.h"
#include "core/model/list_private.h"
#include "core/object/object.h"

#include <assert.h>
#include <ctype.h>
#include <strings.h>

#define SHORT_IMPORT_MAGIC "\0\0\xff\xff\0\0"
#define THUNK_PREFIX "__imp_"

enum {
	SHORT_IMPORT_HEADER = 20, /* the symbol and the DLL's name follow, each with a NUL */
	LARGEST_PIECE = 64 * 1024,
	MOST_SYMBOLS = 4, /* that a piece defines; an ARM64EC thunk has this many */
};

enum import_role {
	ROLE_NONE,
	ROLE_HEAD,
	ROLE_TAIL,
	ROLE_TERMINATOR, /* ends the list of all DLLs, so it belongs to none */
	ROLE_THUNK,
};

enum form {
	FORM_MICROSOFT,
	FORM_GNU,
};

/* What a member contributes to an import table.  The strings are borrowed. */
struct import_piece {
	enum import_role role;
	enum form form;
	/* What the pieces of one table have in common: in Microsoft's form the DLL's name without
	 * its extension, and in GNU's a label. */
	const char *key;
	size_t key_length;
	const char *dll; /* of a short import, else NULL */
};

/* The head and tail of one table.  In Microsoft's form each stored name has a table of its own. */
struct import_table {
	enum form form;
	const char *id;
	const struct entry *head, *tail;
	bool reported;
};

struct review {
	const struct member_list *list;
	struct table tables;
	struct arena arena;
	struct buf content; /* of the member in hand */
	struct object_report report;
	bool gnu_ends_changed; /* a head or tail in GNU's form is new under its name */
};

static void review_free(struct review *r)
{
	table_free(&r->tables);
	arena_free(&r->arena);
	buf_free(&r->content);
	object_report_free(&r->report);
}

static bool starts_with(const char *text, const char *prefix)
{
	return strncmp(text, prefix, strlen(prefix)) == 0;
}

static bool ends_with(const char *text, const char *suffix)
{
	size_t length = strlen(text);

	return length >= strlen(suffix) && strcmp(text + length - strlen(suffix), suffix) == 0;
}

static size_t stem_length(const char *name)
{
	const char *dot = strrchr(name, '.');

	if (!dot || dot == name)
		return strlen(name);
	return (size_t)(dot - name);
}

/* The symbol is `prefix`, a key that is not empty, and `suffix`. */
static const struct marker {
	const char *prefix, *suffix;
	enum import_role role;
	enum form form;
} markers[] = {
	{ "__IMPORT_DESCRIPTOR_", "", ROLE_HEAD, FORM_MICROSOFT },
	{ "\x7f", "_NULL_THUNK_DATA", ROLE_TAIL, FORM_MICROSOFT },
	{ THUNK_PREFIX, "", ROLE_THUNK, FORM_MICROSOFT }, /* only its content tells the form */
	{ "_head_", "", ROLE_HEAD, FORM_GNU },
	{ "__head_", "", ROLE_HEAD, FORM_GNU },
	{ "__", "_iname", ROLE_TAIL, FORM_GNU },
};

static struct import_piece piece_for_symbol(const char *symbol)
{
	if (strcmp(symbol, "__NULL_IMPORT_DESCRIPTOR") == 0)
		return (struct import_piece){ .role = ROLE_TERMINATOR };
	for (const struct marker *m = markers; m < markers + COUNT_OF(markers); m++) {
		size_t fixed = strlen(m->prefix) + strlen(m->suffix);

		if (starts_with(symbol, m->prefix) && strlen(symbol) > fixed &&
		    ends_with(symbol, m->suffix))
			return (struct import_piece){ .role = m->role,
				                      .form = m->form,
				                      .key = symbol + strlen(m->prefix),
				                      .key_length = strlen(symbol) - fixed };
	}
	return (struct import_piece){ .role = ROLE_NONE };
}

static struct import_piece piece_for_symbols(struct symbols s)
{
	struct import_piece piece = { .role = ROLE_NONE };

	if (s.count > MOST_SYMBOLS)
		return piece;
	for (const char *name = symbols_next(s, NULL); name && piece.role == ROLE_NONE;
	     name = symbols_next(s, name))
		piece = piece_for_symbol(name);
	return piece;
}

/* Reads and parses a small COFF member.  One that cannot be read is no piece of a table. */
static bool try_load(struct review *r, const struct entry *e)
{
	struct extent content;
	struct arfs_error ignored;

	if (e->member.content.data.size > LARGEST_PIECE ||
	    content_open(r->list, e, &content, &ignored) < 0)
		return false;
	AUTO_SOURCE struct source *file = content.file;

	if (!content.size || content.size > LARGEST_PIECE)
		return false;
	buf_truncate(&r->content, 0);
	void *bytes = buf_extend(&r->content, content.size);

	r->report.want_symbols = true;
	return extent_read(content, 0, bytes, content.size, &ignored) == 0 &&
	       object_scan(cursor_over(bytes, content.size, 0), &r->report, &ignored) == 0 &&
	       r->report.traits.kind == OBJECT_COFF;
}

/* The DLL of the member in hand if it is a short import, else NULL. */
static const char *short_import_dll(const struct review *r)
{
	struct cursor bytes = cursor_over(r->content.data, r->content.size, 0);
	const void *header = cursor_take(&bytes, SHORT_IMPORT_HEADER);

	if (!header || memcmp(header, SHORT_IMPORT_MAGIC, sizeof SHORT_IMPORT_MAGIC - 1) != 0)
		return NULL;
	const char *symbol = cursor_string(&bytes);

	if (!symbol)
		return NULL;
	return cursor_string(&bytes);
}

/* Unlike the index, the content tells which table a thunk belongs to.  The result lasts until the
 * next call. */
static struct import_piece read_piece(struct review *r, const struct entry *e)
{
	const struct import_piece none = { .role = ROLE_NONE };

	if (!try_load(r, e))
		return none;
	const char *dll = short_import_dll(r);

	if (dll)
		return (struct import_piece){ ROLE_THUNK, FORM_MICROSOFT, dll, stem_length(dll),
			                      dll };
	const struct buf *names = &r->report.names;
	struct import_piece piece = piece_for_symbols(
	        (struct symbols){ names->data, (uint32_t)names->size, r->report.count });
	struct cursor symbols = cursor_over(r->report.symbols.data, r->report.symbols.size, 0);
	struct object_symbol symbol;

	if (piece.role != ROLE_THUNK)
		return piece;
	/* A thunk in GNU's form refers to its head. */
	while (object_next_symbol(&symbols, &symbol)) {
		struct import_piece head =
		        piece_for_symbol(arena_copy(&r->arena, symbol.name, symbol.length));

		if (head.role == ROLE_HEAD && head.form == FORM_GNU) {
			head.role = ROLE_THUNK;
			return head;
		}
	}
	/* In Microsoft's form an alias defines __imp_ symbols too, and so may any object. */
	return none;
}

/* Where the "~N" of STEM~N.EXT starts, or NULL. */
static const char *find_number(const char *name)
{
	const char *end = name + stem_length(name), *at = end;

	while (at > name && isdigit((unsigned char)at[-1]))
		at--;
	if (at == end || at - name <= 1 || at[-1] != '~')
		return NULL;
	return at - 1;
}

/* Is the number in the name really part of the DLL's name?  `previous` may be NULL. */
static bool is_named_after_dll(const struct entry *e, const struct entry *previous,
                               struct import_piece piece)
{
	const char *name = e->member.name;

	if (piece.role == ROLE_TERMINATOR)
		return previous && strcmp(previous->member.name, name) == 0;
	return stem_length(name) == piece.key_length &&
	       strncasecmp(name, piece.key, piece.key_length) == 0;
}

static void restore_name(struct review *r, struct library *lib, struct entry *e,
                         const struct entry *previous)
{
	const char *name = e->member.name, *number = find_number(name);
	struct arfs_error ignored;

	if (!number)
		return;
	struct import_piece piece = read_piece(r, e);

	if (piece.role == ROLE_NONE || piece.form != FORM_MICROSOFT ||
	    is_named_after_dll(e, previous, piece))
		return;
	AUTO_FREE char *shared =
	        xasprintf("%.*s%s", (int)(number - name), name, name + stem_length(name));

	if (library_check_name(lib, shared, &ignored) == 0)
		e->member.name = arena_copy(&lib->arena, shared, strlen(shared));
}

void imports_restore_names(struct member_list *list, struct slice *slice)
{
	struct review r = { .list = list };
	const struct entry *previous = NULL;

	/* The name of a thin member is the path of its file. */
	if (list->thin)
		return;
	for_each_entry(e, slice) {
		if (!e->committed)
			restore_name(&r, slice->library, entry_edit(e), previous);
		previous = e;
	}
	review_free(&r);
}

static bool is_same_table(const void *item, const void *key)
{
	const struct import_table *a = item, *b = key;

	return a->form == b->form && strcmp(a->id, b->id) == 0;
}

static struct import_table *find_table(const struct review *r, enum form form, const char *id)
{
	const struct import_table wanted = { .form = form, .id = id };

	return table_find(&r->tables, hash_text(id, form), is_same_table, &wanted);
}

static struct import_table *table_for(struct review *r, enum form form, const char *id)
{
	struct import_table *t = find_table(r, form, id);

	if (!t) {
		t = arena_alloc(&r->arena, sizeof *t);
		*t = (struct import_table){ .form = form,
			                    .id = arena_copy(&r->arena, id, strlen(id)) };
		table_add(&r->tables, hash_text(id, form), t);
	}
	return t;
}

static struct import_table *table_of(struct review *r, const struct entry *e,
                                     struct import_piece piece)
{
	if (piece.form == FORM_MICROSOFT)
		return table_for(r, FORM_MICROSOFT, e->member.name);
	AUTO_FREE char *label = xasprintf("%.*s", (int)piece.key_length, piece.key);

	/* Some machines put another underscore before each symbol. */
	return table_for(r, FORM_GNU, label + strspn(label, "_"));
}

static void note_end(struct review *r, const struct entry *e)
{
	struct import_piece piece = piece_for_symbols(e->member.content.symbols);

	if (piece.role == ROLE_HEAD)
		table_of(r, e, piece)->head = e;
	else if (piece.role == ROLE_TAIL)
		table_of(r, e, piece)->tail = e;
	else
		return;
	r->gnu_ends_changed |= piece.form == FORM_GNU && e->origin != ORIGIN_HERE;
}

static bool short_import_links(const struct import_table *t, const struct entry *e,
                               struct import_piece thunk)
{
	if (!t->head || !t->tail)
		return false;
	struct import_piece head = piece_for_symbols(t->head->member.content.symbols);

	assert(head.role == ROLE_HEAD && head.key && thunk.key);
	if (head.key_length != thunk.key_length ||
	    strncasecmp(head.key, thunk.key, thunk.key_length) != 0)
		return false;
	/* A module that is no .dll still gives its name to the members, whatever ld makes of it. */
	return ends_with(e->member.name, ".dll") || strcasecmp(e->member.name, thunk.dll) == 0;
}

static void review_short_import(struct review *r, const struct entry *e, struct import_piece thunk)
{
	if (short_import_links(table_of(r, e, thunk), e, thunk))
		return;
	struct import_table *of_dll = table_for(r, FORM_MICROSOFT, thunk.dll);

	if (of_dll->reported)
		return;
	of_dll->reported = true;
	const char *remedy = "name it and its descriptor members after the DLL (in a mount, with "
	                     "~2, ~3 before the dot)";

	if (strcmp(e->member.name, thunk.dll) == 0)
		remedy = "the DLL's descriptor members are missing; copy them from the original "
		         "library";
	notify(&r->list->options.notifier,
	       "%s: MinGW's ld would drop this import from %s without an error: %s", e->member.name,
	       thunk.dll, remedy);
}

static void review_gnu_thunk(struct review *r, const struct entry *e, struct import_piece thunk)
{
	struct import_table *t = table_of(r, e, thunk);

	/* ld itself reports a head or tail that is missing. */
	if (!t->head || !t->tail || t->reported)
		return;
	const char *head = t->head->member.name, *tail = t->tail->member.name;

	if (strcmp(head, e->member.name) < 0 && strcmp(e->member.name, tail) < 0)
		return;
	t->reported = true;
	notify(&r->list->options.notifier,
	       "%s: MinGW's ld would drop this import without an error: its name has to sort "
	       "after %s and before %s",
	       e->member.name, head, tail);
}

/* Can the edit have harmed a thunk that is itself untouched? */
static bool is_endangered(const struct review *r, const struct entry *e)
{
	if (!ends_with(e->member.name, ".dll"))
		return r->gnu_ends_changed;
	const struct import_table *t = find_table(r, FORM_MICROSOFT, e->member.name);

	if (!t)
		return true;
	return !t->reported && (!t->head || !t->tail || t->head->origin != ORIGIN_HERE);
}

static void review_thunk(struct review *r, const struct entry *e)
{
	if (piece_for_symbols(e->member.content.symbols).role != ROLE_THUNK)
		return;
	if (e->origin == ORIGIN_HERE && !is_endangered(r, e))
		return;
	struct import_piece thunk = read_piece(r, e);

	if (thunk.role != ROLE_THUNK)
		return;
	if (thunk.form == FORM_MICROSOFT)
		review_short_import(r, e, thunk);
	else
		review_gnu_thunk(r, e, thunk);
}

void imports_warn(const struct member_list *list, const struct slice *slice)
{
	struct review r = { .list = list };

	for_each_entry(e, slice)
		note_end(&r, e);
	for_each_entry(e, slice)
		review_thunk(&r, e);
	review_free(&r);
}
