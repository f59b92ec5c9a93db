#include "core/base/view.h"
#include "core/object/attributes_reader.h"
#include "core/object/reader.h"

#include <stdio.h>
#include <stdlib.h>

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
		bytes = cursor_split(&bytes, min_u64(cursor_left(&bytes), OBJECT_MAGIC_SIZE));
	(void)!object_scan(bytes, &report, &ignored);
	object_report_free(&report);
	return report.target;
}

/* Putting a machine into words takes longer than reading a small object, and a library's objects
 * are mostly for one. */
static void add_machine(struct attribute_reading *reading)
{
	static _Thread_local struct object_target last;
	static _Thread_local char words[2 * TARGET_TRIPLE_SIZE];
	const struct object_target *target = &reading->out->target;

	if (target->kind <= OBJECT_NONE || target->kind == OBJECT_FOREIGN)
		return;
	if (!targets_equal(target, &last)) {
		const struct object_target native = target_native(target);
		AUTO_BUF struct buf text = { 0 };

		target_describe(native.kind == OBJECT_NONE ? target : &native, &text);
		snprintf(words, sizeof words, "%s", buf_text(&text));
		last = *target;
	}
	attribute_add(reading, ATTRIBUTE_MACHINE, words);
}

static void add_fit(struct attribute_reading *reading)
{
	const struct object_makeup *makeup = &reading->out->makeup;
	enum fit fit = makeup->fit;

	if (fit == FIT_SHARED && makeup->assumed_local.size)
		fit = FIT_PIE;
	if (fit != FIT_UNKNOWN)
		attribute_add(reading, ATTRIBUTE_LINKS_INTO, fit_name(fit));
}

void attributes_read_scanned(struct cursor bytes, const struct object_target *target,
                             enum attribute_depth depth, struct object_attributes *out)
{
	const struct object_format *format = object_format_of(bytes);
	struct attribute_reading reading = { .bytes = cursor_split(&bytes, cursor_left(&bytes)),
		                             .all = depth == ATTRIBUTES_ALL,
		                             .out = out };

	forget(out);
	out->target = *target;
	if (format && format->read_attributes)
		format->read_attributes(&reading);
	add_machine(&reading);
	if (reading.all)
		add_fit(&reading);
}

void attributes_read(struct cursor bytes, enum attribute_depth depth, struct object_attributes *out)
{
	const struct object_target target = read_target(bytes);

	attributes_read_scanned(bytes, &target, depth, out);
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
