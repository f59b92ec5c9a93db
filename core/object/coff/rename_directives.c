#include "core/object/coff/rename_directives.h"

#include "core/object/coff/file.h"

/* The options that name symbols.  A value is a list, with commas or equals signs in between. */
static const struct symbol_option {
	const char *name;
	size_t symbols;        /* how many items at its start are symbols */
	bool lacks_underscore; /* on x86 */
} symbol_options[] = {
	{ "include", 1, false },   { "alternatename", 2, false },
	{ "aligncomm", 1, false }, { "guardsym", 1, false },
	{ "entry", 1, true },      { "exclude-symbols", SIZE_MAX, true },
};

/* Takes the next item of a value, without its quotes and the separator after it. */
static struct name take_item(struct name *value)
{
	bool is_quoted = name_skip(value, NAME("\""));
	struct name item = { value->text, 0 };

	while (item.length < value->length &&
	       !strchr(is_quoted ? "\"" : "\",=", item.text[item.length]))
		item.length++;
	name_skip(value, item);
	name_skip(value, NAME("\""));
	if (value->length)
		name_skip(value, (struct name){ value->text, 1 });
	return item;
}

/* The symbol that an item stands for.  The result may point into `storage`. */
static struct name symbol_of(struct name item, enum spelling spelling, bool lacks_underscore,
                             struct buf *storage)
{
	if (spelling != SPELLING_COFF_X86 || !lacks_underscore || !item.length ||
	    *item.text == '?' || *item.text == '@' || name_contains(item, "@@"))
		return item;
	buf_truncate(storage, 0);
	buf_add_text(storage, "_");
	buf_add(storage, item.text, item.length);
	return name_in(storage);
}

/* /EXPORT:[ALIAS=]SYMBOL[,OPTION...] */
struct export
{
	struct name alias; /* as C spells it; or empty */
	struct name item, symbol;
};

static struct export read_export(const struct coff_directive *directive, enum spelling spelling,
                                 struct buf *storage)
{
	struct name value = directive->value;
	struct export export = { .alias = NAME(""), .item = take_item(&value) };

	if (value.length && value.text[-1] == '=') {
		export.alias = spelling_in_c(spelling, export.item);
		export.item = take_item(&value);
	}
	/* MinGW leaves the underscore out, and Microsoft's linker accepts either way. */
	bool lacks_underscore =
	        *directive->word.text == '-' || !name_starts_with(export.item, NAME("_"));

	export.symbol = symbol_of(export.item, spelling, lacks_underscore, storage);
	return export;
}

static void survey_fallback(struct name value, struct object_survey *survey)
{
	AUTO_BUF struct buf text = { 0 };
	struct name wanted = take_item(&value), fallback = take_item(&value);

	buf_add(&text, wanted.text, wanted.length);
	buf_add_text(&text, "=");
	buf_add(&text, fallback.text, fallback.length);
	survey_add_fact(survey, FACT_FALLBACK, name_in(&text));
	survey_add_symbol(survey, fallback, SYMBOL_UNDEFINED);
}

void directives_survey(struct cursor text, enum spelling spelling, struct object_survey *survey)
{
	AUTO_BUF struct buf storage = { 0 };
	struct coff_directive directive;

	while (coff_next_directive(&text, &directive)) {
		if (*directive.word.text == '/')
			survey_add_fact(survey, FACT_MICROSOFT, NAME(""));
		if (coff_directive_is(&directive, "include")) {
			survey_add_symbol(survey, take_item(&directive.value), SYMBOL_UNDEFINED);
		} else if (coff_directive_is(&directive, "alternatename")) {
			survey_fallback(directive.value, survey);
		} else if (coff_directive_is(&directive, "export")) {
			struct export export = read_export(&directive, spelling, &storage);

			survey_add_symbol(survey, export.symbol, SYMBOL_UNDEFINED);
			if (export.alias.length)
				survey_add_fact(survey, FACT_EXPORT, export.alias);
		}
	}
}

/* A directive that is being copied to `out`. */
struct directive_copy {
	const struct renaming *renaming;
	struct name rest; /* of the directive */
	struct buf *out;
	bool has_changed;
};

/* Copies up to `item`, and puts the new name of its symbol in its place. */
static void replace_item(struct directive_copy *copy, struct name item, struct name symbol)
{
	AUTO_BUF struct buf new_name = { 0 };
	size_t before = (size_t)(item.text - copy->rest.text);
	size_t underscore = symbol.length - item.length;

	naming_add(&copy->renaming->naming, symbol, &new_name);
	buf_add(copy->out, copy->rest.text, before);
	buf_add(copy->out, new_name.data + underscore, new_name.size - underscore);
	name_skip(&copy->rest, (struct name){ copy->rest.text, before + item.length });
	copy->has_changed = true;
}

/* An export under an alias stays if the alias is part of the API. */
static void rename_export(struct directive_copy *copy, const struct coff_directive *directive)
{
	const struct renaming *renaming = copy->renaming;
	AUTO_BUF struct buf storage = { 0 };
	struct export export = read_export(directive, renaming->naming.spelling, &storage);

	if (!renaming_changes(renaming, export.symbol))
		return;
	if (export.alias.length && renaming->is_api(renaming->context, export.alias))
		replace_item(copy, export.item, export.symbol);
	else
		copy->rest.length = 0;
	copy->has_changed = true;
}

static void rename_items(struct directive_copy *copy, struct name value,
                         const struct symbol_option *option)
{
	AUTO_BUF struct buf storage = { 0 };

	for (size_t i = 0; i < option->symbols && value.length; i++) {
		struct name item = take_item(&value);
		struct name symbol = symbol_of(item, copy->renaming->naming.spelling,
		                               option->lacks_underscore, &storage);

		if (renaming_changes(copy->renaming, symbol))
			replace_item(copy, item, symbol);
	}
}

bool directives_rename(struct cursor text, const struct renaming *renaming, struct buf *out)
{
	struct directive_copy copy = { .renaming = renaming, .out = out };
	struct coff_directive directive;

	/* The mark says that the text is UTF-8. */
	if (name_starts_with(name_of(text), NAME("\xef\xbb\xbf")))
		buf_add(out, text.data, 3);
	while (coff_next_directive(&text, &directive)) {
		copy.rest = directive.word;
		buf_add_text(out, " ");
		if (coff_directive_is(&directive, "export"))
			rename_export(&copy, &directive);
		for (size_t i = 0; i < COUNT_OF(symbol_options); i++)
			if (coff_directive_is(&directive, symbol_options[i].name))
				rename_items(&copy, directive.value, &symbol_options[i]);
		buf_add(out, copy.rest.text, copy.rest.length);
	}
	return copy.has_changed;
}

void directives_add_include(struct name symbol, const struct renaming *renaming, struct buf *out)
{
	buf_add_text(out, " -include:\"");
	naming_add(&renaming->naming, symbol, out);
	buf_add_text(out, "\"");
}

void directives_add_hiding(struct name symbol, const struct renaming *renaming, struct buf *out)
{
	AUTO_BUF struct buf new_name = { 0 };

	/* Linkers export no name with a leading dot, and no directive can quote a quote. */
	if (name_starts_with(symbol, NAME(".")) || name_contains(symbol, "\""))
		return;
	naming_add(&renaming->naming, symbol, &new_name);
	bool has_underscore =
	        renaming->naming.spelling == SPELLING_COFF_X86 && *new_name.data == '_';

	buf_printf(out, " -exclude-symbols:\"%s\"", new_name.data + has_underscore);
}
