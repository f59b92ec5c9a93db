/* attributes_list.c: an object's attributes are a run of records: a byte for the kind, the name,
 * NUL, the value, NUL. */
#include "core/object/attributes_reader.h"

#include <stdarg.h>
#include <stdio.h>

enum {
	MAX_VALUE_LENGTH = 160, /* of any attribute but a setting */
	/* Each addition searches the list, so an object's further settings are passed over. */
	MAX_SETTINGS = 256,
};

const char *attribute_name(enum attribute_kind kind)
{
	static const char *const names[] = {
		[ATTRIBUTE_MACHINE] = "machine",
		[ATTRIBUTE_CPU] = "CPU",
		[ATTRIBUTE_ABI] = "ABI",
		[ATTRIBUTE_FLOAT_ABI] = "float ABI",
		[ATTRIBUTE_PLATFORM] = "platform",
		[ATTRIBUTE_MINIMUM_OS] = "minimum OS",
		[ATTRIBUTE_RUNTIME] = "MSVC runtime",
		[ATTRIBUTE_CXX_LIBRARY] = "C++ library",
		[ATTRIBUTE_COMPILER] = "compiler",
		[ATTRIBUTE_LTO] = "LTO",
		[ATTRIBUTE_LINKS_INTO] = "links into",
		[ATTRIBUTE_SETTING] = "setting",
	};

	return names[kind];
}

const char *fit_name(enum fit fit)
{
	static const char *const names[] = { "shared library", "PIE", "unknown", "neither" };

	return names[fit];
}

bool attributes_next(const struct object_attributes *attributes, struct attribute *one)
{
	const char *start = buf_text(&attributes->list);
	const char *at = one->value ? one->value + strlen(one->value) + 1 : start;

	if (at == start + attributes->list.size)
		return false;
	*one = (struct attribute){ (enum attribute_kind)at[0], at + 1, at + strlen(at + 1) + 2 };
	return true;
}

const char *attributes_value(const struct object_attributes *attributes, enum attribute_kind kind)
{
	for (struct attribute one = { 0 }; attributes_next(attributes, &one);)
		if (one.kind == kind)
			return one.value;
	return NULL;
}

static void add_record(struct object_attributes *out, enum attribute_kind kind, struct name name,
                       struct name value)
{
	if (!value.length)
		return;
	for (struct attribute one = { 0 }; attributes_next(out, &one);)
		if (one.kind == kind && name_equals(name, name_of_text(one.name)))
			return;
	char *record = buf_extend(&out->list, name.length + value.length + 3);

	*record++ = (char)kind;
	record = mempcpy(record, name.text, name.length);
	*record++ = '\0';
	record = mempcpy(record, value.text, value.length);
	*record = '\0';
}

void attribute_add_name(struct attribute_reading *reading, enum attribute_kind kind,
                        struct name value)
{
	size_t length = 0;

	while (length < value.length && length < MAX_VALUE_LENGTH && value.text[length] &&
	       value.text[length] != '\n' && value.text[length] != '\r')
		length++;
	add_record(reading->out, kind, name_of_text(attribute_name(kind)),
	           (struct name){ value.text, length });
}

void attribute_add(struct attribute_reading *reading, enum attribute_kind kind, const char *value)
{
	attribute_add_name(reading, kind, name_of_text(value));
}

void attribute_printf(struct attribute_reading *reading, enum attribute_kind kind,
                      const char *format, ...)
{
	char value[MAX_VALUE_LENGTH + 1];
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(value, sizeof value, format, arguments);
	va_end(arguments);
	attribute_add(reading, kind, value);
}

void attribute_add_setting(struct attribute_reading *reading, struct name name, struct name value)
{
	if (reading->settings++ < MAX_SETTINGS && name.length && value.length &&
	    !memchr(name.text, '\0', name.length) && !memchr(value.text, '\0', value.length))
		add_record(reading->out, ATTRIBUTE_SETTING, name, value);
}

void attribute_add_size(struct attribute_reading *reading, enum byte_use use, uint64_t size)
{
	struct object_makeup *makeup = &reading->out->makeup;
	uint64_t left = reading->bytes.end;

	for (enum byte_use each = 0; each < BYTE_USES; each++)
		left -= makeup->sizes[each];
	makeup->sizes[use] += min_u64(size, left);
}

void attribute_limit_fit(struct attribute_reading *reading, enum fit fit, const char *obstacle)
{
	struct object_makeup *makeup = &reading->out->makeup;

	if (fit > makeup->fit) {
		makeup->fit = fit;
		makeup->obstacle = obstacle;
	}
}
