/* attributes.c: the list is a run of records: a byte for the kind, a name, NUL, a value, NUL. */
#include "core/base/view.h"
#include "core/object/attributes_reader.h"
#include "core/object/object.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

enum {
	MAX_VALUE_SIZE = 160, /* of any attribute but a setting */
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
	buf_fill(&out->list, (int)kind, 1);
	buf_add(&out->list, name.text, name.length);
	buf_fill(&out->list, '\0', 1);
	buf_add(&out->list, value.text, value.length);
	buf_fill(&out->list, '\0', 1);
}

void attribute_add(struct attribute_reading *reading, enum attribute_kind kind, const char *format,
                   ...)
{
	char value[MAX_VALUE_SIZE];
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(value, sizeof value, format, arguments);
	va_end(arguments);
	add_record(reading->out, kind, name_of_text(attribute_name(kind)),
	           (struct name){ value, strcspn(value, "\r\n") });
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

static void forget(struct object_attributes *out)
{
	out->target = (struct object_target){ .kind = OBJECT_UNEXAMINED };
	out->makeup = (struct object_makeup){ .fit = FIT_UNKNOWN,
		                              .assumed_local = out->makeup.assumed_local,
		                              .hidden = out->makeup.hidden };
	buf_truncate(&out->list, 0);
	buf_truncate(&out->makeup.assumed_local, 0);
	buf_truncate(&out->makeup.hidden, 0);
}

/* Only bitcode has to be read through for this. */
static struct object_target read_target(struct cursor bytes)
{
	struct object_report report = { 0 };
	struct arfs_error ignored;

	if (object_identify(bytes) != OBJECT_BITCODE)
		bytes = cursor_slice(&bytes, 0, min_u64(bytes.end, OBJECT_MAGIC_SIZE));
	(void)!object_scan(bytes, &report, &ignored);
	object_report_free(&report);
	return report.target;
}

static void add_machine(struct attribute_reading *reading)
{
	const struct object_target *target = &reading->out->target;
	const struct object_target native = target_native(target);
	AUTO_BUF struct buf text = { 0 };

	if (target->kind <= OBJECT_NONE || target->kind == OBJECT_FOREIGN)
		return;
	target_describe(native.kind == OBJECT_NONE ? target : &native, &text);
	attribute_add(reading, ATTRIBUTE_MACHINE, "%s", buf_text(&text));
}

static void add_fit(struct attribute_reading *reading)
{
	const struct object_makeup *makeup = &reading->out->makeup;
	enum fit fit = makeup->fit;

	if (fit == FIT_SHARED && makeup->assumed_local.size)
		fit = FIT_PIE;
	if (fit != FIT_UNKNOWN)
		attribute_add(reading, ATTRIBUTE_LINKS_INTO, "%s", fit_name(fit));
}

void attributes_read(struct cursor bytes, enum attribute_depth depth, struct object_attributes *out)
{
	static void (*const readers[OBJECT_FOREIGN + 1])(struct attribute_reading *) = {
		[OBJECT_ELF] = elf_attributes,     [OBJECT_BITCODE] = bitcode_attributes,
		[OBJECT_MACHO] = macho_attributes, [OBJECT_COFF] = coff_attributes,
		[OBJECT_XCOFF] = xcoff_attributes, [OBJECT_WASM] = wasm_attributes,
		[OBJECT_SDCC] = sdcc_attributes,
	};
	struct attribute_reading reading = { .bytes = cursor_split(&bytes, cursor_left(&bytes)),
		                             .all = depth == ATTRIBUTES_ALL,
		                             .out = out };

	forget(out);
	out->target = read_target(reading.bytes);
	if (readers[out->target.kind])
		readers[out->target.kind](&reading);
	add_machine(&reading);
	if (reading.all)
		add_fit(&reading);
}

void attributes_read_extent(struct extent content, enum attribute_depth depth,
                            struct object_attributes *out)
{
	struct view view = { 0 };
	struct arfs_error ignored;
	struct cursor bytes;
	int rc = view_open(&view, content, &bytes, &ignored);

	if (rc == 0) {
		attributes_read(bytes, depth, out);
		rc = view_close(&view, &ignored);
	}
	view_free(&view);
	if (rc < 0)
		forget(out);
}

void attributes_free(struct object_attributes *attributes)
{
	buf_free(&attributes->list);
	buf_free(&attributes->makeup.assumed_local);
	buf_free(&attributes->makeup.hidden);
}

static bool same_attributes(const void *item, const void *key)
{
	const struct object_attributes *a = item, *b = key;

	return targets_equal(&a->target, &b->target) && a->list.size == b->list.size &&
	       memcmp(buf_text(&a->list), buf_text(&b->list), a->list.size) == 0;
}

const struct object_attributes *attributes_keep(struct attribute_pool *pool,
                                                const struct object_attributes *attributes)
{
	const struct object_target *target = &attributes->target;
	uint64_t hash = hash_bytes(buf_text(&attributes->list), attributes->list.size,
	                           hash_text(target->triple, target->subtype));

	pthread_mutex_lock(&pool->lock);
	struct object_attributes *kept =
	        table_find(&pool->table, hash, same_attributes, attributes);

	if (!kept) {
		kept = xcalloc(1, sizeof *kept);
		kept->target = *target;
		buf_add(&kept->list, buf_text(&attributes->list), attributes->list.size);
		table_add(&pool->table, hash, kept);
		pool->items = (struct object_attributes **)array_grow(
		        (void *)pool->items, pool->count, &pool->capacity,
		        sizeof(struct object_attributes *));
		pool->items[pool->count++] = kept;
		pool->hybrid |= target_makes_hybrid(target);
	}
	pthread_mutex_unlock(&pool->lock);
	return kept;
}

void attribute_pool_free(struct attribute_pool *pool)
{
	for (size_t i = 0; i < pool->count; i++) {
		attributes_free(pool->items[i]);
		free(pool->items[i]);
	}
	free((void *)pool->items);
	table_free(&pool->table);
	*pool = (struct attribute_pool){ 0 };
}
