/* relations.c: names, versions and relations, as dpkg reads them when it installs a package:
 *
 *   [EPOCH:]UPSTREAM[-REVISION]
 *   NAME[:ARCHITECTURE] [([OPERATOR] VERSION)], joined by "," and "|"
 *
 * Where dpkg only warns, as of a lone "<" or a missing operator, there is no fault. */
#include "core/check/package/rules.h"

#include <limits.h>
#include <stdlib.h>

#define DIGITS "0123456789"
#define ALPHANUMERIC DIGITS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"

/* Does it start with a letter or a digit, and go on with those and `others`? */
static bool is_name(struct control_span name, const char *others)
{
	for (size_t i = 0; i < name.size; i++)
		if (!name.text[i] ||
		    !(strchr(ALPHANUMERIC, name.text[i]) || (i && strchr(others, name.text[i]))))
			return false;
	return name.size;
}

const char *fault_in_package_name(struct control_span name)
{
	if (!name.size)
		return "a package's name is missing";
	if (!is_name(name, "-+._"))
		return "a package's name starts with a letter or a digit, and has only those "
		       "and - + . _";
	return NULL;
}

const char *fault_in_version(const char *version)
{
	const char *colon = strchr(version, ':');

	if (!*version)
		return "the version is empty";
	if (strpbrk(version, CONTROL_SPACE))
		return "a version has no spaces";
	if (colon) {
		char *end;
		const long long epoch = strtoll(version, &end, 10);

		if (end == version || end != colon || epoch < 0 || epoch > INT_MAX)
			return "what precedes the colon of a version is its epoch, a number below "
			       "2^31";
		version = colon + 1;
	}
	const char *hyphen = strrchr(version, '-');

	if (!strspn(version, DIGITS))
		return "a version starts with a digit";
	if (version[strspn(version, ALPHANUMERIC ".-+~:")])
		return "a version has only letters, digits and . - + ~ :";
	if (hyphen && (!hyphen[1] || strchr(hyphen, ':')))
		return "what follows the last hyphen of a version is its revision, which is not "
		       "empty "
		       "and has no colon";
	return NULL;
}

static void skip_spaces(const char **text)
{
	*text += strspn(*text, CONTROL_SPACE);
}

static struct control_span take_until(const char **text, const char *stops)
{
	const struct control_span word = { *text, strcspn(*text, stops) };

	*text += word.size;
	return word;
}

/* *text follows the opening parenthesis. */
static const char *take_condition(const char **text)
{
	skip_spaces(text);
	const char *sign = *text;

	if (*sign == '<' || *sign == '>') {
		if (sign[1] != *sign && (sign[1] == '<' || sign[1] == '>'))
			return "the operator is none of << <= = >= >>";
		*text += sign[1] == '=' || sign[1] == *sign ? 2 : 1;
	} else if (*sign == '=') {
		++*text;
	}
	skip_spaces(text);
	AUTO_FREE char *version = control_span_copy(take_until(text, CONTROL_SPACE "()"));

	skip_spaces(text);
	if (*version && strchr("<=>!", *version))
		return "the operator is none of << <= = >= >>";
	if (**text != ')')
		return "a \")\" must follow the version";
	++*text;
	return fault_in_version(version);
}

static const char *take_relation(const char **text)
{
	if (strncmp(*text, "${", 2) == 0)
		return "only dpkg-gencontrol replaces a variable";
	const char *fault = fault_in_package_name(take_until(text, CONTROL_SPACE ":(,|"));

	if (!fault && **text == ':') {
		++*text;
		if (!is_name(take_until(text, CONTROL_SPACE "(,|"), "-"))
			return "an architecture must follow the colon";
	}
	skip_spaces(text);
	if (!fault && **text == '(') {
		++*text;
		fault = take_condition(text);
		skip_spaces(text);
	}
	if (!fault && **text && **text != ',' && **text != '|')
		return "only a version in parentheses, a comma or \"|\" may follow a name";
	return fault;
}

const char *fault_in_relations(const char *text, bool takes_alternatives,
                               struct control_span *culprit)
{
	*culprit = (struct control_span){ text + strspn(text, CONTROL_SPACE), 0 };
	if (*text == '\n') {
		culprit->size = strcspn(culprit->text, ",");
		return "the value must start on the line of its name";
	}
	for (bool more = *text; more; skip_spaces(&text)) {
		const char *start = text;
		const char *fault = take_relation(&text);

		if (!fault && *text == '|' && !takes_alternatives)
			fault = "this field takes no alternatives";
		if (fault) {
			/* An empty relation is shown by the one before it. */
			if (*start && *start != ',')
				culprit->text = start;
			culprit->size = (size_t)(text - culprit->text) + strcspn(text, ",");
			return fault;
		}
		culprit->text = start;
		more = *text;
		text += more;
	}
	return NULL;
}
