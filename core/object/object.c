#include "core/object/reader.h"

/* COFF has no magic number, so it comes last. */
static const struct object_reader *const readers[] = {
	&elf_reader, &bitcode_reader, &macho_reader, &wasm_reader, &xcoff_reader, &coff_reader,
};

static const struct object_reader *reader_for(struct cursor bytes)
{
	if (!cursor_left(&bytes))
		return NULL;
	struct cursor head = cursor_split(&bytes, min_u64(cursor_left(&bytes), OBJECT_MAGIC_SIZE));

	for (size_t i = 0; i < COUNT_OF(readers); i++)
		if (readers[i]->claims(head))
			return readers[i];
	return NULL;
}

enum object_kind object_identify(struct cursor head)
{
	const struct object_reader *reader = reader_for(head);

	return reader ? reader->kind : OBJECT_NONE;
}

static void forget_names(struct object_report *report)
{
	buf_truncate(&report->names, 0);
	buf_truncate(&report->strong_names, 0);
	report->count = report->strong = 0;
}

int object_scan(struct cursor bytes, struct object_report *report, struct arfs_error *err)
{
	const struct object_reader *reader = reader_for(bytes);

	forget_names(report);
	report->traits = (struct object_traits){ .kind = reader ? reader->kind : OBJECT_NONE };
	if (!reader)
		return 0;
	struct scan s = { cursor_split(&bytes, cursor_left(&bytes)), report, err };
	int rc = reader->read(&s);

	if (rc < 0) {
		forget_names(report);
		error_prefix(err, "%s", reader->name);
	}
	return rc;
}

void object_report_free(struct object_report *report)
{
	buf_free(&report->names);
	buf_free(&report->strong_names);
	report->count = report->strong = 0;
}
