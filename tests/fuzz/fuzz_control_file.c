/* fuzz_control_file.c: any bytes, as each text file of a package's control part. */
#include "core/check/package/rules.h"
#include "core/format/tar/tar.h"
#include "tests/fuzz/support.h"

#include <string.h>

static bool lies_in(const struct buf *text, struct control_span span)
{
	return span.text >= buf_text(text) && span.text + span.size <= buf_text(text) + text->size;
}

/* A sound field, written out alone, reads back the same. */
static void read_again(const struct control_field *field)
{
	AUTO_BUF struct buf text = { 0 };
	struct control_field again;

	buf_add(&text, field->name.text, field->name.size);
	buf_add_text(&text, ": ");
	buf_add(&text, field->value.text, field->value.size);
	buf_add_text(&text, "\n\n");
	struct control_reader reader = control_reader_of(&text);

	REQUIRE(control_next_field(&reader, &again) && again.name.size == field->name.size);
	REQUIRE(again.value.size == field->value.size &&
	        memcmp(again.value.text, field->value.text, again.value.size) == 0);
}

static void read_fields(const struct buf *text)
{
	struct control_reader reader = control_reader_of(text);
	struct control_field field;

	for (size_t last_line = 0; control_next_field(&reader, &field); last_line = field.line) {
		REQUIRE(field.line > last_line && field.stanza && (field.name.size || field.fault));
		REQUIRE(lies_in(text, field.name) && lies_in(text, field.value));
		if (!field.fault)
			read_again(&field);
	}
}

static void read_conffiles(const struct buf *text)
{
	struct control_reader reader = control_reader_of(text);
	struct control_span line;
	size_t size = 0;

	while (control_next_line(&reader, &line)) {
		const struct conffile conffile = control_parse_conffile(line);

		REQUIRE(lies_in(text, conffile.path));
		REQUIRE(!conffile.path.size || (!conffile.fault && *conffile.path.text == '/'));
		size += line.size + 1;
	}
	REQUIRE(size == text->size || size == text->size + 1);
}

/* The rules get a control part in which each of those files has the text. */
static void judge(const struct buf *text)
{
	static const char *const names[] = { "control", "conffiles", "triggers", "md5sums",
		                             "preinst" };
	const struct member member = { .name = "control.tar" };
	AUTO_BUF struct buf tar = { 0 };
	AUTO_BUF struct buf control = { 0 };
	struct package_verdict verdict = { .topics = ALL_TOPICS };

	for (size_t i = 0; i < COUNT_OF(names); i++) {
		tar_add_header(&tar, &(struct tar_header){ .type = TAR_FILE,
		                                           .path = names[i],
		                                           .link = "",
		                                           .size = text->size });
		buf_add(&tar, text->data, text->size);
		buf_fill(&tar, 0, tar_padding(text->size));
	}
	AUTO_SOURCE struct source *file = file_holding(tar.data, tar.size);
	const struct examined_part part = { .member = &member, .known_tar = whole(file) };
	struct package_exam exam = { .path = "p.deb",
		                     .parts = { part, part },
		                     .verdict = &verdict };

	exam_about(&exam, TOPIC_CONTROL, KIND_UNINSTALLABLE, member.name);
	REQUIRE(exam_read_text(&exam, "control", &control) && same_bytes(&control, text));
	examine_fields(&exam, &control);
	examine_lists(&exam);
	compare_conffiles(&exam, text);
	compare_sums(&exam, text, &(struct buf){ 0 });
	package_verdict_free(&verdict);
	for (size_t i = 0; i < PKG_PARTS; i++)
		examined_part_free(&exam.parts[i]);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	AUTO_BUF struct buf text = { 0 };

	buf_add(&text, data, size);
	read_fields(&text);
	read_conffiles(&text);
	judge(&text);
	return 0;
}
