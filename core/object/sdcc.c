/* sdcc.c: the .rel files of SDCC and the ASxxxx assemblers, which are lines of text.
 *   XL2                                 radix (X, D or Q), byte order, bytes in an address
 *   H 9 areas 3 global symbols          the counts are in that radix
 *   O -mz80                             the compiler's options
 *   A _CODE size 1C flags 0 addr 0      an area, which holds the definitions after it
 *   S _name Def0004    S _name Ref0000  a definition and a reference
 * Old files start with a comment, ";!FILE name". */
#include "core/object/reader.h"

enum {
	ABSOLUTE_AREA = 0x08, /* in an area's flags */
};

/* Takes the bytes up to `end`, and that byte too. */
static struct cursor take_until(struct cursor *c, char end)
{
	struct name rest = name_of(*c);
	const char *found = rest.length ? memchr(rest.text, end, rest.length) : NULL;
	struct cursor part = cursor_split(c, found ? (size_t)(found - rest.text) : rest.length);

	if (found)
		cursor_take(c, 1);
	return part;
}

static struct name take_word(struct cursor *line)
{
	return name_of(take_until(line, ' '));
}

static bool is_one_of(char c, const char *set)
{
	return c && strchr(set, c);
}

/* Moves past the first line and returns it, leaving out the comment of an old file. */
static struct name take_format_line(struct cursor *text)
{
	if (name_starts_with(name_of(*text), NAME(";!FILE ")))
		take_until(text, '\n');
	struct cursor line = take_until(text, '\n');

	return name_of(take_until(&line, '\r'));
}

static bool claims(struct cursor head)
{
	struct name format = take_format_line(&head);

	return (format.length == 2 || (format.length == 3 && is_one_of(format.text[2], "234"))) &&
	       is_one_of(format.text[0], "XDQ") && is_one_of(format.text[1], "HL") &&
	       name_starts_with(name_of(head), NAME("H "));
}

/* Reads as far as the digits go. */
static uint64_t number_in(struct name word, char radix_letter)
{
	static const char digits[] = "0123456789ABCDEF";
	unsigned radix = 16;
	uint64_t value = 0;

	if (radix_letter == 'D')
		radix = 10;
	else if (radix_letter == 'Q')
		radix = 8;
	for (size_t i = 0; i < word.length && is_one_of(word.text[i], digits); i++)
		value = value * radix + (uint64_t)(strchr(digits, word.text[i]) - digits);
	return value;
}

static struct name word_after(struct cursor line, struct name key)
{
	while (cursor_left(&line))
		if (name_equals(take_word(&line), key))
			break;
	return take_word(&line);
}

static int read_symbol(struct symbol_scan *s, struct cursor line, enum symbol_binding definition,
                       enum optional_symbol abs_sort)
{
	struct name name = take_word(&line);
	struct symbol_class class = bound(definition);

	if (name_equals(name, NAME(".__.ABS.")))
		class.optional = (uint8_t)abs_sort;
	if (name_starts_with(name_of(line), NAME("Def")))
		return scan_add(s, "", name, class);
	if (name_starts_with(name_of(line), NAME("Ref")))
		return scan_add(s, "", name, bound(SYMBOL_UNDEFINED));
	return arfs_damaged(s->err, line.origin, "a symbol is neither Def nor Ref");
}

static int read_sdcc(struct symbol_scan *s)
{
	struct cursor text = s->bytes;
	struct name format = take_format_line(&text);

	if (format.length < 2)
		return scan_damaged(s, 0, "the first line is cut short");
	uint64_t expected =
	        number_in(word_after(take_until(&text, '\n'), NAME("areas")), format.text[0]);
	uint64_t found = 0;
	/* Modules may repeat an absolute symbol, as each does that declares a hardware register. */
	enum symbol_binding definition = SYMBOL_COMDAT;
	enum optional_symbol abs_sort = OPTIONAL_SDCC_ABS;
	int rc = 0;

	s->report->target.big_endian = format.text[1] == 'H';
	while (rc == 0 && cursor_left(&text)) {
		struct cursor line = take_until(&text, '\n');
		struct name type = take_word(&line);

		if (name_equals(type, NAME("A"))) {
			uint64_t flags = number_in(word_after(line, NAME("flags")), format.text[0]);

			definition = flags & ABSOLUTE_AREA ? SYMBOL_COMDAT : SYMBOL_STRONG;
		} else if (name_equals(type, NAME("S"))) {
			rc = read_symbol(s, line, definition, abs_sort);
			found++;
		}
		/* sdar does not see the line after an option line of a single word. */
		bool hides_next =
		        name_equals(type, NAME("O")) && !name_contains(name_of(line), " ");

		abs_sort = hides_next ? OPTIONAL_SDCC_SKIPPED : OPTIONAL_SDCC_ABS;
	}
	if (rc == 0 && found < expected)
		return scan_damaged(s, s->bytes.end, "the list of symbols is cut short");
	return rc;
}

const struct object_reader sdcc_reader = { OBJECT_SDCC, "SDCC object", claims, read_sdcc };
