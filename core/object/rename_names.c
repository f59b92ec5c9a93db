#include "core/object/rename_names.h"

#include "core/base/symbols.h"
#include "core/object/rename_mangled.h"

#include <ctype.h>
#include <inttypes.h>
#include <stdio.h>

/* Linkers know these symbols by their start, so the prefix goes after it. */
static const struct helper {
	struct name start;
	bool names_owner; /* the rest is the name of a variable, function or class */
} helpers[] = {
	{ NAME_CONSTANT("__start_"), false },
	{ NAME_CONSTANT("__stop_"), false },
	{ NAME_CONSTANT("__emutls_v."), true },
	{ NAME_CONSTANT("__emutls_t."), true },
	{ NAME_CONSTANT("__acle_se_"), true },
	{ NAME_CONSTANT("OBJC_CLASS_$_"), true },
	{ NAME_CONSTANT("OBJC_METACLASS_$_"), true },
	{ NAME_CONSTANT("OBJC_EHTYPE_$_"), true },
	{ NAME_CONSTANT("OBJC_IVAR_$_"), true },
	{ NAME_CONSTANT("_head_"), false },
	{ NAME_CONSTANT("."), false },
};

static const struct shared {
	struct name start;
	bool even_if_strong;
} shared_names[] = {
	/* The profile's file name and kind. */
	{ NAME_CONSTANT("__llvm_profile_"), true },
	/* Type names, which libc++ compares by address, and Microsoft's equivalent. */
	{ NAME_CONSTANT("_ZTS"), false },
	{ NAME_CONSTANT("??_R0"), false },
	/* Options and flags that instrumented objects define for the sanitizers. */
	{ NAME_CONSTANT("__asan_"), false },
	{ NAME_CONSTANT("___asan_"), false },
	{ NAME_CONSTANT("__hwasan_"), false },
	{ NAME_CONSTANT("__msan_"), false },
	{ NAME_CONSTANT("__dfsan_"), false },
	{ NAME_CONSTANT("__memprof_"), false },
	/* Microsoft's headers define these in every object, and its C library sets them. */
	{ NAME_CONSTANT("__local_stdio_"), false },
	{ NAME_CONSTANT("?_OptionsStorage@?1??__local_stdio_"), false },
	{ NAME_CONSTANT("_Avx2WmemEnabled"), false },
	{ NAME_CONSTANT("__isa_available_default"), false },
	{ NAME_CONSTANT("__JustMyCode_Default"), false },
	/* The tags under which WebAssembly throws. */
	{ NAME_CONSTANT("__cpp_exception"), false },
	{ NAME_CONSTANT("__c_longjmp"), false },
	/* Emscripten reads the name of a JavaScript function out of this one. */
	{ NAME_CONSTANT("__em_js__"), true },
};

enum spelling spelling_of(const struct object_target *target)
{
	if (target->kind == OBJECT_COFF)
		return target->machine == COFF_X86 ? SPELLING_COFF_X86 : SPELLING_COFF;
	return target->kind == OBJECT_MACHO ? SPELLING_MACHO : SPELLING_PLAIN;
}

struct name spelling_import_target(enum spelling spelling, struct name symbol)
{
	bool is_coff = spelling == SPELLING_COFF || spelling == SPELLING_COFF_X86;

	return is_coff && name_skip(&symbol, NAME("__imp_")) ? symbol : NAME("");
}

/* stdcall, fastcall and vectorcall add the size of the arguments. */
static struct name without_argument_size(struct name name)
{
	size_t end = name.length;

	while (end && isdigit((unsigned char)name.text[end - 1]))
		end--;
	if (end == name.length || end < 2 || name.text[end - 1] != '@')
		return name;
	return (struct name){ name.text, end - 1 - (name.text[end - 2] == '@') };
}

struct name spelling_in_c(enum spelling spelling, struct name symbol)
{
	if (spelling == SPELLING_PLAIN)
		return name_before(symbol, '@');
	if (spelling == SPELLING_MACHO) {
		name_skip(&symbol, NAME("_"));
		return symbol;
	}
	if (!name_skip(&symbol, NAME("__imp_")))
		name_skip(&symbol, NAME("__nm_"));
	if (name_starts_with(symbol, NAME("?")))
		return symbol;
	struct name bare = without_argument_size(symbol);
	bool is_vectorcall = bare.length < symbol.length && symbol.text[bare.length + 1] == '@';

	if (spelling == SPELLING_COFF_X86 && !is_vectorcall && !name_skip(&bare, NAME("_")))
		name_skip(&bare, NAME("@"));
	return bare;
}

bool name_is_identifier(struct name name)
{
	for (size_t i = 0; i < name.length; i++) {
		unsigned char c = (unsigned char)name.text[i];

		if (c > 'z' || !(isalpha(c) || c == '_' || (i && isdigit(c))))
			return false;
	}
	return name.length;
}

/* GNU's demangler takes a suffix only in lower case, but allows a number after it.  That number
 * says which letters were capitals, so that no two prefixes have the same suffix. */
struct naming naming_for(enum spelling spelling, const char *prefix)
{
	struct naming naming = { spelling, prefix, "." };
	uint64_t capitals = 0;
	size_t length = 0;

	for (; prefix[length]; length++) {
		bool is_capital = prefix[length] >= 'A' && prefix[length] <= 'Z';

		capitals |= (uint64_t)is_capital << length;
		naming.suffix[1 + length] = (char)(prefix[length] + is_capital * ('a' - 'A'));
	}
	if (capitals)
		snprintf(naming.suffix + 1 + length, sizeof naming.suffix - 1 - length, ".%" PRIu64,
		         capitals);
	return naming;
}

/* The second byte settles nearly all comparisons with a table's row, and costs no call. */
static bool may_start_with(struct name name, struct name start)
{
	return start.length < 2 || (name.length > 1 && name.text[1] == start.text[1]);
}

static const struct helper *skip_helper(struct name *name)
{
	for (size_t i = 0; i < COUNT_OF(helpers); i++)
		if (may_start_with(*name, helpers[i].start) && name_skip(name, helpers[i].start))
			return &helpers[i];
	return NULL;
}

void naming_add(const struct naming *naming, struct name symbol, struct buf *out)
{
	struct name name = spelling_in_c(naming->spelling, symbol);

	skip_helper(&name);
	size_t start = (size_t)(name.text - symbol.text), end = start + name.length;

	buf_add(out, symbol.text, start);
	if (!mangled_is(name)) {
		buf_add_text(out, naming->prefix);
		buf_add(out, name.text, name.length);
	} else if (mangled_takes_suffix(name)) {
		buf_add(out, name.text, name.length);
		buf_add_text(out, naming->suffix);
	} else {
		/* This reads as a name within the scope of a function: PREFIX::ns::x. */
		buf_printf(out, "_ZZ%zu%sE", strlen(naming->prefix), naming->prefix);
		buf_add(out, name.text + 2, name.length - 2);
	}
	buf_add(out, symbol.text + end, symbol.length - end);
}

bool name_add_owner(struct name name, struct buf *out)
{
	const struct helper *helper = skip_helper(&name);

	if (!helper)
		return mangled_add_variable(name, out);
	/* An instance variable is CLASS.NAME. */
	if (helper->names_owner)
		buf_add(out, name.text, name_before(name, '.').length);
	return helper->names_owner;
}

bool name_is_indirection(struct name name)
{
	return name_starts_with(name, NAME(".refptr.")) || name_starts_with(name, NAME(".weak.")) ||
	       name_starts_with(name, NAME("DW.ref."));
}

bool name_is_shared(struct name name, bool is_strong)
{
	for (size_t i = 0; i < COUNT_OF(shared_names); i++)
		if (may_start_with(name, shared_names[i].start) &&
		    name_starts_with(name, shared_names[i].start))
			return shared_names[i].even_if_strong || !is_strong;
	return false;
}
