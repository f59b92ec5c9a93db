#include "core/object/rename_mangled.h"

enum {
	MAX_DEPTH = 200,
	MAX_SCOPES = 32,
	RUST_HASH_LENGTH = sizeof "17h0123456789abcdefE" - 1,
};

/* The byte `ahead` of the cursor, or 0 past the end. */
static inline int byte_at(const struct cursor *text, size_t ahead)
{
	return text->overrun || ahead >= cursor_left(text) ? 0 : text->data[text->pos + ahead];
}

static inline int next(const struct cursor *text)
{
	return byte_at(text, 0);
}

static inline bool next_is_in(const struct cursor *text, int first, int last)
{
	return next(text) >= first && next(text) <= last;
}

/* These two are tried many times on each name, so they call nothing. */
static inline bool skip(struct cursor *text, const char *start)
{
	size_t length = 0;

	for (; start[length]; length++)
		if (byte_at(text, length) != start[length])
			return false;
	text->pos += length;
	return true;
}

static inline bool skip_one_of(struct cursor *text, const char *bytes)
{
	for (int byte = next(text); *bytes; bytes++)
		if (byte == *bytes)
			return cursor_take(text, 1);
	return false;
}

/* Returns what precedes `end`. */
static struct name skip_past(struct cursor *text, char end)
{
	struct name before = name_before(name_of(*text), end);

	cursor_take(text, before.length + 1);
	return before;
}

static uint64_t take_number(struct cursor *text)
{
	uint64_t number = 0;

	for (; next_is_in(text, '0', '9'); text->pos++)
		number = number * 10 + (unsigned)(next(text) - '0');
	return number;
}

static void add_scope(struct buf *out, struct name scope)
{
	if (!out)
		return;
	buf_add_text(out, "::");
	buf_add(out, scope.text, scope.length);
}

static struct name itanium_take_counted(struct cursor *text)
{
	return name_of(cursor_split(text, take_number(text)));
}

static void itanium_skip_part(struct cursor *text, unsigned depth);

static void itanium_skip_list(struct cursor *text, unsigned depth)
{
	while (!text->overrun && !skip(text, "E"))
		itanium_skip_part(text, depth + 1);
}

/* Skips a name, a letter, or a list with its brackets.  Expressions have brackets that this does
 * not know, and then it ends in the wrong place. */
static void itanium_skip_part(struct cursor *text, unsigned depth)
{
	if (depth > MAX_DEPTH) {
		text->overrun = true;
	} else if (next_is_in(text, '0', '9')) {
		itanium_take_counted(text);
	} else if (skip(text, "L_Z") || skip(text, "Dt") || skip(text, "DT") ||
	           skip_one_of(text, "INFXJZ")) {
		itanium_skip_list(text, depth);
	} else if (skip(text, "Ul")) { /* a lambda: its parameters and its number */
		itanium_skip_list(text, depth);
		skip_past(text, '_');
	} else if (skip(text, "L")) { /* a literal: its type and its value */
		itanium_skip_part(text, depth + 1);
		skip_past(text, 'E');
	} else if (skip(text, "Ut") || skip(text, "Dv") || skip(text, "A")) {
		skip_past(text, '_');
	} else if (skip_one_of(text, "ST")) { /* std, a substitution or a template parameter */
		if (!skip_one_of(text, "abdinosty"))
			skip_past(text, '_');
	} else if (skip(text, "_")) { /* which of a function's local namesakes */
		skip_one_of(text, "0123456789");
	} else { /* C and D take a digit or a letter */
		skip_one_of(text, "CD");
		cursor_take(text, 1);
	}
}

/* Returns false at a constructor, destructor or operator, and leaves the rest of the name. */
static bool itanium_take_scope(struct cursor *text, struct buf *out)
{
	if (skip(text, "St"))
		add_scope(out, NAME("std"));
	skip_one_of(text, "LM");
	if (next_is_in(text, '0', '9')) {
		add_scope(out, itanium_take_counted(text));
	} else if (next(text) == 'S' || next(text) == 'U') {
		add_scope(out, next(text) == 'S' ? NAME("std") : NAME("unnamed"));
		itanium_skip_part(text, 0);
	} else {
		add_scope(out, NAME("operator"));
		return false;
	}
	while (skip(text, "B"))
		itanium_take_counted(text);
	if (next(text) == 'I')
		itanium_skip_part(text, 0);
	return true;
}

/* `out` may be NULL. */
static void itanium_take_name(struct cursor *text, struct buf *out, unsigned depth)
{
	if (depth < MAX_SCOPES && skip(text, "Z")) {
		struct cursor function = *text;

		itanium_take_name(&function, out, depth + 1);
		itanium_skip_list(text, 0);
	}
	if (!skip(text, "N")) {
		itanium_take_scope(text, out);
		return;
	}
	while (skip_one_of(text, "rVKROH"))
		continue;
	while (itanium_take_scope(text, out) && !skip(text, "E"))
		continue;
}

static void itanium_add_scoped(struct cursor text, struct buf *out)
{
	if (skip(&text, "TV") || skip(&text, "TI") || skip(&text, "TS") || skip(&text, "TT") ||
	    skip(&text, "TC")) {
		while (skip_one_of(&text, "PK"))
			continue;
		itanium_take_name(&text, out, 0);
		add_scope(out, NAME("vtable"));
		return;
	}
	if (skip(&text, "T")) { /* a thunk with its offsets, or a thread-local's wrapper */
		skip_one_of(&text, "cHW");
		while (next(&text) == 'h' || next(&text) == 'v') {
			if (next(&text) == 'v')
				skip_past(&text, '_');
			skip_past(&text, '_');
		}
	} else if (skip(&text, "G")) {
		skip(&text, "T");
		cursor_take(&text, 1);
	}
	itanium_take_name(&text, out, 0);
}

static size_t microsoft_take_scopes(struct cursor *text, struct name *scopes, unsigned depth);

/* Skips a template's arguments.  Types of functions have ends that this does not know. */
static void microsoft_skip_arguments(struct cursor *text, unsigned depth)
{
	struct name unused[MAX_SCOPES];

	while (!text->overrun && !skip(text, "@")) {
		if (skip(text, "$0")) { /* a number: one digit, or letters up to an @ */
			skip(text, "?");
			if (!skip_one_of(text, "0123456789"))
				skip_past(text, '@');
		} else if (skip(text, "W4") || skip_one_of(text, "TUV")) {
			microsoft_take_scopes(text, unused, depth + 1);
		} else {
			if (!skip(text, "$$"))
				skip(text, "_");
			cursor_take(text, 1);
		}
	}
}

/* Fills `scopes`, innermost first, and returns their number. */
static size_t microsoft_take_scopes(struct cursor *text, struct name *scopes, unsigned depth)
{
	size_t count = 0;

	text->overrun |= depth > MAX_SCOPES;
	while (!text->overrun && count < MAX_SCOPES && !skip(text, "@")) {
		if (skip(text, "?$")) {
			if (skip(text, "?")) { /* the template is a constructor or an operator */
				skip(text, "_");
				cursor_take(text, 1);
				scopes[count++] = NAME("operator");
			} else {
				scopes[count++] = skip_past(text, '@');
			}
			microsoft_skip_arguments(text, depth);
		} else if (skip(text, "?")) { /* a block's number, and then its function's name */
			skip_past(text, '?');
			skip(text, "?");
			if (!name_starts_with(name_of(*text), NAME("?$")) && skip(text, "?"))
				cursor_take(text, 1);
		} else if (skip_one_of(text, "0123456789")) { /* an earlier name again */
			scopes[count++] = NAME("unnamed");
		} else {
			scopes[count++] = skip_past(text, '@');
		}
	}
	return count;
}

static void microsoft_add_scoped(struct cursor text, struct buf *out)
{
	bool is_special = !name_starts_with(name_of(text), NAME("?$")) && skip(&text, "?");
	struct name scopes[MAX_SCOPES];

	if (is_special) {
		while (skip(&text, "_"))
			continue;
		cursor_take(&text, 1);
	}
	for (size_t left = microsoft_take_scopes(&text, scopes, 0); left; left--)
		add_scope(out, scopes[left - 1]);
	if (is_special)
		add_scope(out, NAME("operator"));
}

bool mangled_is(struct name name)
{
	struct cursor text = cursor_over(name.text, name.length, 0);

	if (skip(&text, "_Z"))
		return skip_one_of(&text, "123456789NZSTGLW") || next_is_in(&text, 'a', 'z');
	/* A path of Rust's ends in a crate, so a C name such as _RINT is none. */
	if (skip(&text, "_R"))
		return skip_one_of(&text, "NMXYI") &&
		       (name_contains(name, "Cs") || (cursor_take(&text, 1) && skip(&text, "C")));
	return skip(&text, "?") || skip(&text, "$s");
}

bool mangled_takes_suffix(struct name name)
{
	struct cursor text = cursor_over(name.text, name.length, 0);

	if (!skip(&text, "_Z") || skip_one_of(&text, "TG"))
		return true;
	if (name.length > RUST_HASH_LENGTH &&
	    memcmp(name.text + name.length - RUST_HASH_LENGTH, "17h", 3) == 0)
		return true;
	/* A nested name ends in an E, so anything else at the end is a parameter. */
	if (next(&text) == 'N' && name.text[name.length - 1] != 'E')
		return true;
	itanium_take_name(&text, NULL, 0);
	return next(&text) && next(&text) != '_';
}

void mangled_add_scoped(struct name name, struct buf *out)
{
	struct cursor text = cursor_over(name.text, name.length, 0);

	if (skip(&text, "_Z"))
		itanium_add_scoped(text, out);
	else if (skip(&text, "?"))
		microsoft_add_scoped(text, out);
}

bool mangled_add_variable(struct name name, struct buf *out)
{
	struct cursor text = cursor_over(name.text, name.length, 0);

	if (!skip(&text, "_ZGV") && !skip(&text, "_ZTH") && !skip(&text, "_ZTW"))
		return false;
	struct name mangled = name_of(text), plain = itanium_take_counted(&text);

	/* A variable outside all namespaces is not mangled. */
	if (!text.overrun && !cursor_left(&text)) {
		buf_add(out, plain.text, plain.length);
	} else {
		buf_add_text(out, "_Z");
		buf_add(out, mangled.text, mangled.length);
	}
	return true;
}
