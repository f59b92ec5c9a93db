/* universal.c: all numbers are big-endian.  The 64-bit form has 8 bytes for offset and size, and a
 * zero word at the end of each row.
 *
 *   magic u32   count u32   count x { cpu u32, subtype u32, offset, size, log2 alignment u32 } */
#include "core/format/universal.h"

#include "core/format/base/reader.h"
#include "core/format/base/symtab.h"
#include "core/format/dialects.h"

#include <assert.h>
#include <stdio.h>
#include <stdlib.h>

#define MAGIC_32 0xcafebabeU
#define MAGIC_64 0xcafebabfU

enum {
	WORD = 4,
	HEAD_SIZE = 8,
	ROW_32 = 20,
	ROW_64 = 32,
	MAX_ALIGN_LOG2 = 15,
};

/* Two slices of one architecture are told apart as "arm64" and "arm64~2". */
static void name_architecture(struct universal *u, size_t index)
{
	struct universal_entry *e = &u->entries[index];
	const struct apple_arch *known = apple_arch_of(e->cpu, e->subtype);
	int length;

	if (known)
		length = snprintf(e->arch, sizeof e->arch, "%s", known->name);
	else
		length = snprintf(e->arch, sizeof e->arch, "cpu%u.%u", e->cpu,
		                  e->subtype & APPLE_SUBTYPE_MASK);
	for (size_t i = 0, number = 2; i < index; i++)
		if (strcmp(u->entries[i].arch, e->arch) == 0)
			snprintf(e->arch + length, sizeof e->arch - (size_t)length, "~%zu",
			         number++);
}

static uint64_t table_end(bool is_64bit, size_t rows)
{
	return HEAD_SIZE + rows * (is_64bit ? ROW_64 : ROW_32);
}

static int by_offset(const void *left, const void *right)
{
	const struct universal_entry *a = left, *b = right;

	return (a->offset > b->offset) - (a->offset < b->offset);
}

static int read_rows(struct universal *u, struct extent file, struct arfs_error *err)
{
	uint8_t bytes[HEAD_SIZE + MAX_SLICES * ROW_64];
	struct cursor c = cursor_over(bytes, table_end(u->is_64bit, u->count), 0);
	unsigned width = u->is_64bit ? 2 * WORD : WORD;
	int rc = extent_read(file, 0, bytes, c.end, err);

	cursor_take(&c, HEAD_SIZE);
	for (size_t i = 0; i < u->count && rc == 0; i++) {
		struct universal_entry *e = &u->entries[i];

		e->row = i;
		e->cpu = (uint32_t)cursor_be(&c, WORD);
		e->subtype = (uint32_t)cursor_be(&c, WORD);
		e->offset = cursor_be(&c, width);
		e->size = cursor_be(&c, width);
		e->align_log2 = (uint32_t)cursor_be(&c, WORD);
		cursor_take(&c, width - WORD);
	}
	qsort(u->entries, u->count, sizeof *u->entries, by_offset);
	return rc;
}

/* Reads the table as it stands, in file order. */
static int read_table(struct universal *u, struct extent file, struct arfs_error *err)
{
	uint64_t magic = extent_peek(file, 0, WORD), count = extent_peek(file, WORD, WORD);

	if ((magic != MAGIC_32 && magic != MAGIC_64) || !count || count > MAX_SLICES)
		return 0;
	*u = (struct universal){ .is_64bit = magic == MAGIC_64, .count = count };
	return read_rows(u, file, err);
}

static int check_table(struct universal *u, struct arfs_error *err)
{
	uint64_t end = table_end(u->is_64bit, u->count);

	for (size_t i = 0; i < u->count; i++) {
		const struct universal_entry *e = &u->entries[i];
		uint64_t row_at = table_end(u->is_64bit, e->row);

		name_architecture(u, i);
		if (e->offset < end || e->size > UINT64_MAX - e->offset)
			return arfs_damaged(err, row_at, "the %s slice overlaps another", e->arch);
		if (e->align_log2 > MAX_ALIGN_LOG2)
			return arfs_damaged(err, row_at, "the %s slice has an impossible alignment",
			                    e->arch);
		end = e->offset + e->size;
	}
	return 0;
}

bool universal_has_magic(const uint8_t *head)
{
	struct cursor c = cursor_over(head, WORD, 0);
	uint64_t magic = cursor_be(&c, WORD);

	return magic == MAGIC_32 || magic == MAGIC_64;
}

int universal_list(struct universal *u, struct extent file, struct arfs_error *err)
{
	int rc = read_table(u, file, err);

	if (rc < 0)
		return rc;
	return check_table(u, err);
}

int universal_read(struct universal *u, struct extent file, struct arfs_error *err)
{
	uint8_t first[MAGIC_SIZE];
	int rc = read_table(u, file, err);

	if (rc < 0 || !u->count)
		return rc;
	rc = extent_read(file, u->entries[0].offset, first, sizeof first, err);
	if (rc < 0)
		return rc;
	if (!dialect_with_magic(first))
		u->count = 0;
	return check_table(u, err);
}

void universal_add(struct universal *u, const struct apple_arch *arch)
{
	assert(u->count < MAX_SLICES);
	/* lipo aligns an archive to the word size of its objects. */
	u->entries[u->count] = (struct universal_entry){
		.cpu = arch->cpu,
		.subtype = arch->subtype,
		.align_log2 = arch->cpu & APPLE_ABI64 ? 3 : 2,
		.row = u->count,
	};
	name_architecture(u, u->count);
	u->count++;
}

static size_t count_written(const struct universal *u, const struct plan *slices)
{
	size_t count = 0;

	for (size_t i = 0; i < u->count; i++)
		count += slices[i].size != 0;
	return count;
}

/* Returns whether the rows can hold the offsets.  A gap stays while all before it is as it was,
 * unless it is so large that it was no padding. */
static bool assign_offsets(const struct universal *u, const struct plan *slices, bool is_64bit,
                           uint64_t *offsets)
{
	uint64_t end = table_end(is_64bit, count_written(u, slices));
	uint64_t old_end = table_end(u->is_64bit, u->count);
	bool fits = true;

	for (size_t i = 0; i < u->count; i++) {
		const struct universal_entry *e = &u->entries[i];

		if (!slices[i].size)
			continue;
		if (end == old_end && e->offset >= end && e->offset - end <= 1U << MAX_ALIGN_LOG2)
			offsets[i] = e->offset;
		else
			offsets[i] = round_up(end, UINT64_C(1) << e->align_log2);
		end = offsets[i] + slices[i].size;
		old_end = e->offset + e->size;
		fits &= is_64bit || max_u64(offsets[i], slices[i].size) <= UINT32_MAX;
	}
	return fits;
}

void universal_plan(const struct universal *u, const struct plan *slices, struct plan *plan)
{
	uint64_t offsets[MAX_SLICES] = { 0 };
	bool is_64bit = u->is_64bit || !assign_offsets(u, slices, false, offsets);
	unsigned width = is_64bit ? 2 * WORD : WORD;

	assign_offsets(u, slices, is_64bit, offsets);
	plan_words(plan, is_64bit ? MAGIC_64 : MAGIC_32, WORD, true, 1);
	plan_words(plan, count_written(u, slices), WORD, true, 1);
	for (size_t row = 0; row < u->count; row++) {
		size_t i = 0;

		while (i + 1 < u->count && u->entries[i].row != row)
			i++;
		if (!slices[i].size)
			continue;
		plan_words(plan, u->entries[i].cpu, WORD, true, 1);
		plan_words(plan, u->entries[i].subtype, WORD, true, 1);
		plan_words(plan, offsets[i], width, true, 1);
		plan_words(plan, slices[i].size, width, true, 1);
		plan_words(plan, u->entries[i].align_log2, WORD, true, 1);
		plan_fill(plan, 0, width - WORD);
	}
	for (size_t i = 0; i < u->count; i++) {
		if (!slices[i].size)
			continue;
		plan_fill(plan, 0, offsets[i] - plan->size);
		plan_append(plan, &slices[i]);
	}
}
