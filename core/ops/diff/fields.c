/* fields.c: the fields that differ between two versions of a package's control file. */
#include "core/ops/diff/private.h"

#include "core/package/control.h"

#include <ctype.h>
#include <stdlib.h>
#include <strings.h>

struct field_pair {
	const char *name, *values[DIFF_SIDES];
};

struct fields {
	struct field_pair **items; /* in the order of the old file, and then of the new */
	size_t count, capacity;
	struct table by_name;
	struct arena arena;
};

static bool has_name(const void *field, const void *name)
{
	return strcasecmp(((const struct field_pair *)field)->name, name) == 0;
}

static uint64_t hash_in_any_case(const char *name)
{
	AUTO_FREE char *lower = xstrdup(name);

	for (char *c = lower; *c; c++)
		*c = (char)tolower((unsigned char)*c);
	return hash_text(lower, 0);
}

/* A field that comes twice has its last value.  The file's own row covers the others. */
static void add_field(struct fields *fields, enum diff_side side, const struct control_field *read)
{
	const char *name = arena_copy(&fields->arena, read->name.text, read->name.size);
	const uint64_t hash = hash_in_any_case(name);
	struct field_pair *field = table_find(&fields->by_name, hash, has_name, name);

	if (!field) {
		field = arena_alloc(&fields->arena, sizeof *field);
		field->name = name;
		table_add(&fields->by_name, hash, field);
		fields->items = array_grow(fields->items, fields->count, &fields->capacity,
		                           sizeof(struct field_pair *));
		fields->items[fields->count++] = field;
	}
	field->values[side] = arena_copy(&fields->arena, read->value.size ? read->value.text : "",
	                                 read->value.size);
}

static int read_fields(struct fields *fields, enum diff_side side, struct extent content,
                       struct arfs_error *err)
{
	AUTO_BUF struct buf text = { 0 };
	struct control_field read;

	if (control_load(&text, content, "control", err) < 0)
		return error_result(err);
	struct control_reader reader = control_reader_of(&text);

	while (control_next_field(&reader, &read))
		if (read.name.size)
			add_field(fields, side, &read);
	return 0;
}

int compare_fields(struct comparison *comparison, const struct extent texts[DIFF_SIDES])
{
	struct fields fields = { 0 };
	int rc = 0;

	for (enum diff_side side = DIFF_OLD; rc == 0 && side < DIFF_SIDES; side++) {
		comparison->at_fault = side;
		rc = read_fields(&fields, side, texts[side], comparison->err);
	}
	for (size_t i = 0; rc == 0 && i < fields.count; i++) {
		const struct field_pair *field = fields.items[i];
		const char *old = field->values[DIFF_OLD], *new = field->values[DIFF_NEW];

		if (!old || !new || strcmp(old, new) != 0)
			report(comparison,
			       (struct difference){ "field", field->name, .values = { old, new } });
	}
	free(fields.items);
	table_free(&fields.by_name);
	arena_free(&fields.arena);
	return rc;
}
