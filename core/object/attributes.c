/* attributes.c: the list is a run of records: a byte for the kind, a name, NUL, a value, NUL. */
#include "core/object/attributes.h"

#include "core/base/view.h"
#include "core/object/object.h"

#include <stdlib.h>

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
		[ATTRIBUTE_SETTING] = "setting",
	};

	return names[kind];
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

void attributes_read(struct cursor bytes, enum attribute_depth depth, struct object_attributes *out)
{
	struct object_report report = { 0 };
	struct arfs_error ignored;

	(void)depth;
	if (object_identify(bytes) != OBJECT_BITCODE)
		bytes = cursor_split(&bytes, min_u64(cursor_left(&bytes), OBJECT_MAGIC_SIZE));
	(void)!object_scan(bytes, &report, &ignored);
	object_report_free(&report);
	out->target = report.target;
	buf_truncate(&out->list, 0);
	const struct object_target native = target_native(&out->target);

	if (native.kind == OBJECT_NONE)
		return;
	buf_printf(&out->list, "%cmachine%c", ATTRIBUTE_MACHINE, 0);
	target_describe(&native, &out->list);
	buf_fill(&out->list, 0, 1);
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
	if (rc < 0) {
		out->target = (struct object_target){ .kind = OBJECT_UNEXAMINED };
		buf_truncate(&out->list, 0);
	}
}

void attributes_free(struct object_attributes *attributes)
{
	buf_free(&attributes->list);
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
