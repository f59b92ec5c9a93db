#include "core/object/renamer.h"

#include <assert.h>

enum {
	/* A symbol takes at least 4 bytes of an object, and a new name adds under 100. */
	MAX_GROWTH = 32
};

void survey_add_fact(struct object_survey *survey, enum object_fact fact, struct name text)
{
	buf_fill(&survey->facts, (int)fact, 1);
	buf_add(&survey->facts, text.text, name_before(text, '\0').length);
	buf_fill(&survey->facts, 0, 1);
}

void survey_add_incurable(struct object_survey *survey, const char *before, struct name name,
                          const char *after)
{
	AUTO_BUF struct buf sentence = { 0 };

	buf_printf(&sentence, "%s%.*s%s", before, (int)min_u64(name.length, 200), name.text, after);
	survey_add_fact(survey, FACT_INCURABLE, name_in(&sentence));
}

void survey_add_symbol(struct object_survey *survey, struct name name, enum symbol_binding binding)
{
	name = name_before(name, '\0');
	const struct object_symbol symbol = { .name = name.text,
		                              .length = name.length,
		                              .class.binding = (uint8_t)binding };

	if (name.length)
		object_add_symbol(&survey->symbols, &symbol);
}

/* Sanitizers and profilers collect their "__" sections from all objects on purpose. */
static bool is_walkable(struct name section)
{
	return name_is_identifier(section) && !name_starts_with(section, NAME("__"));
}

static struct name bound_of(const char *start, struct name section, struct buf *storage)
{
	buf_truncate(storage, 0);
	buf_add_text(storage, start);
	buf_add(storage, section.text, section.length);
	return name_in(storage);
}

void survey_add_section(struct object_survey *survey, struct name section)
{
	AUTO_BUF struct buf storage = { 0 };

	if (!is_walkable(section))
		return;
	survey_add_symbol(survey, bound_of("__start_", section, &storage), SYMBOL_LOCAL);
	survey_add_symbol(survey, bound_of("__stop_", section, &storage), SYMBOL_LOCAL);
}

bool renaming_changes_section(const struct renaming *renaming, struct name section)
{
	AUTO_BUF struct buf storage = { 0 };

	return is_walkable(section) &&
	       renaming_changes(renaming, bound_of("__start_", section, &storage));
}

int survey_check_size(const struct object_survey *survey, const struct cursor *object,
                      struct arfs_error *err)
{
	if ((survey->symbols.size + survey->facts.size) / MAX_GROWTH > object->end)
		return arfs_damaged(err, object->origin, "its names are far longer than the file");
	return 0;
}

int refuse_lto(struct arfs_error *err)
{
	return arfs_fail(err, ENOTSUP,
	                 "it holds code for link-time optimisation, whose symbols arfs can neither "
	                 "rename nor follow: compile it again with -fno-lto");
}

int refuse_linked(struct arfs_error *err)
{
	return arfs_fail(err, ENOTSUP,
	                 "it is a program or a shared library, not a relocatable object: take it "
	                 "out of the inputs");
}

struct buf *edits_replace(struct object_edits *edits, uint64_t at, uint64_t size)
{
	assert(edits->count < MAX_OBJECT_EDITS);
	struct object_edit *edit = &edits->items[edits->count++];

	edit->at = at;
	edit->removed = size;
	buf_truncate(&edit->bytes, 0);
	return &edit->bytes;
}

struct object_edit *edits_copy(struct object_edits *edits, const struct cursor *object, uint64_t at,
                               uint64_t size)
{
	assert(at <= object->end && size <= object->end - at);
	buf_add(edits_replace(edits, at, size), object->data + at, size);
	return &edits->items[edits->count - 1];
}

void edit_set(struct object_edit *copy, uint64_t at, unsigned width, bool big_endian,
              uint64_t value)
{
	assert(at >= copy->at && at - copy->at + width <= copy->bytes.size);
	value = big_endian ? htobe64(value << (64 - 8 * width)) : htole64(value);
	memcpy(copy->bytes.data + (at - copy->at), &value, width);
}

uint64_t edits_moved(const struct object_edits *edits, uint64_t offset)
{
	uint64_t moved = offset;

	for (const struct object_edit *edit = edits->items; edit < edits->items + edits->count;
	     edit++)
		if (edit->at + edit->removed <= offset)
			moved += edit->bytes.size - edit->removed;
	return moved;
}

int edits_check_clear(const struct object_edits *edits, const struct cursor *object, uint64_t at,
                      uint64_t size, struct arfs_error *err)
{
	struct cursor part;

	if (!size)
		return 0;
	for (size_t i = 0; i < edits->count; i++)
		if (edits->items[i].at < at + size &&
		    at < edits->items[i].at + edits->items[i].removed)
			return arfs_damaged(err, at, "a section overlaps one of the file's tables");
	return object_part(object, at, size, "a section", &part, err);
}

int edits_check_size(const struct object_edits *edits, const struct cursor *object,
                     struct arfs_error *err)
{
	uint64_t size = edits_moved(edits, object->end);

	if (size > UINT32_MAX || size / MAX_GROWTH > object->end)
		return arfs_fail(err, ENOTSUP,
		                 "it would be too large with the new names: split its source file");
	return 0;
}
