#include "core/object/attributes_reader.h"
#include "core/object/reader.h"
#include "core/object/renamer.h"

#include <assert.h>

/* The kinds with no magic number of their own come last. */
static const struct object_format formats[] = {
	{ &elf_reader, elf_attributes, &elf_renamer },
	{ &bitcode_reader, bitcode_attributes, NULL },
	{ &macho_reader, macho_attributes, &macho_renamer },
	{ &wasm_reader, wasm_attributes, &wasm_renamer },
	{ &xcoff_reader, xcoff_attributes, NULL },
	{ &sdcc_reader, sdcc_attributes, NULL },
	{ &ti_coff_reader, NULL, NULL },
	{ &coff_reader, coff_attributes, &coff_renamer },
	{ &ecoff_reader, NULL, NULL },
	{ &foreign_reader, NULL, NULL },
};

const struct object_format *object_format_of(struct cursor bytes)
{
	if (!cursor_left(&bytes))
		return NULL;
	struct cursor head = cursor_split(&bytes, min_u64(cursor_left(&bytes), OBJECT_MAGIC_SIZE));

	for (size_t i = 0; i < COUNT_OF(formats); i++)
		if (formats[i].reader->claims(head))
			return &formats[i];
	return NULL;
}

static const struct object_reader *reader_for(struct cursor bytes)
{
	const struct object_format *format = object_format_of(bytes);

	return format ? format->reader : NULL;
}

enum object_kind object_identify(struct cursor head)
{
	const struct object_reader *reader = reader_for(head);

	if (reader)
		return reader->kind;
	return OBJECT_NONE;
}

static void empty_lists(struct object_report *report)
{
	buf_truncate(&report->names, 0);
	buf_truncate(&report->optional_names, 0);
	buf_truncate(&report->optional_sorts, 0);
	buf_truncate(&report->symbols, 0);
	report->count = report->optional = report->emulated = 0;
	report->linked = report->stripped = false;
}

int object_scan(struct cursor bytes, struct object_report *report, struct arfs_error *err)
{
	const struct object_reader *reader = reader_for(bytes);

	empty_lists(report);
	report->traits = (struct object_traits){ .kind = reader ? reader->kind : OBJECT_NONE };
	report->target = (struct object_target){ .kind = report->traits.kind };
	if (!reader)
		return 0;
	struct symbol_scan s = {
		.bytes = cursor_split(&bytes, cursor_left(&bytes)),
		.report = report,
		.err = err,
	};
	int rc = reader->read(&s);

	assert(rc == 0 || rc == -ENOTSUP || rc == -EBADMSG);
	if (rc < 0)
		empty_lists(report);
	else if (s.incomplete)
		rc = arfs_fail(err, ENOTSUP, "%s", s.incomplete);
	if (rc < 0)
		error_prefix(err, "%s", reader->name);
	return rc;
}

unsigned object_optional_sorts(const struct object_report *report)
{
	unsigned sorts = 0;

	for (uint32_t i = 0; i < report->optional; i++)
		sorts |= (uint8_t)report->optional_sorts.data[i];
	return sorts;
}

/* The optional names are a subsequence of all names, so one pass over both lists pairs them. */
void object_omit(struct object_report *report, unsigned sorts)
{
	if (!(object_optional_sorts(report) & sorts))
		return;
	const char *optional = report->optional_names.data;
	uint32_t paired = 0;
	size_t kept = 0;
	uint32_t native = report->count - report->emulated;

	for (size_t at = 0, size, seen = 0; at < report->names.size; at += size, seen++) {
		const char *name = report->names.data + at;
		unsigned sort = OPTIONAL_NEVER;

		size = strlen(name) + 1;
		if (paired < report->optional && strcmp(name, optional) == 0) {
			sort = (uint8_t)report->optional_sorts.data[paired++];
			optional += size;
		}
		if (sort & sorts) {
			report->emulated -= seen >= native;
			report->count--;
		} else {
			memmove(report->names.data + kept, name, size);
			kept += size;
		}
	}
	assert(paired == report->optional);
	buf_truncate(&report->names, kept);
	buf_truncate(&report->optional_names, 0);
	buf_truncate(&report->optional_sorts, 0);
	report->optional = 0;
}

void object_report_free(struct object_report *report)
{
	buf_free(&report->names);
	buf_free(&report->optional_names);
	buf_free(&report->optional_sorts);
	buf_free(&report->symbols);
	report->count = report->optional = 0;
}
