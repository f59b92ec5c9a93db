/* attributes.c: the custom sections of WebAssembly's tool conventions.  Each list starts with its
 * count, and a name with its length.
 *   producers         a list of: field, a list of: name, version
 *   target_features   a list of: "+" if it is used or "-" if it is forbidden, name
 *   reloc.CODE        section, a list of: type, offset, symbol, and for some types an addend */
#include "core/object/attributes_reader.h"
#include "core/object/wasm/file.h"

/* Sets of relocation types. */
enum {
	WITH_ADDEND = 1 << 3 | 1 << 4 | 1 << 5 | 1 << 8 | 1 << 9 | 1 << 11 | 0xf << 14 | 0x7 << 21 |
	              1 << 25,
	ABSOLUTE = 1 << 1 | 1 << 3 | 1 << 4 | 1 << 14 | 1 << 15 | 1 << 18,
	NEWEST_TYPE = 26,
};

static void add_compiler(struct attribute_reading *reading, struct cursor fields)
{
	for (uint64_t left = cursor_leb128(&fields); left && !fields.overrun; left--) {
		struct name field = name_of(wasm_take_sized(&fields));

		for (uint64_t values = cursor_leb128(&fields); values && !fields.overrun;
		     values--) {
			struct name tool = name_of(wasm_take_sized(&fields));
			struct name version = name_of(wasm_take_sized(&fields));

			if (!fields.overrun && name_equals(field, NAME("processed-by"))) {
				attribute_printf(reading, ATTRIBUTE_COMPILER, "%.*s %.*s",
				                 NAME_ARGUMENTS(tool), NAME_ARGUMENTS(version));
				return;
			}
		}
	}
}

/* wasm-ld refuses a feature that one object uses and another forbids. */
static void add_features(struct attribute_reading *reading, struct cursor features)
{
	AUTO_BUF struct buf used = { 0 };
	AUTO_BUF struct buf setting = { 0 };

	for (uint64_t left = cursor_leb128(&features); left; left--) {
		bool is_used = cursor_le(&features, 1) != '-';
		struct name feature = name_of(wasm_take_sized(&features));

		if (features.overrun)
			break;
		buf_truncate(&setting, 0);
		buf_add_text(&setting, "feature ");
		buf_add(&setting, feature.text, feature.length);
		attribute_add_setting(reading, name_in(&setting),
		                      is_used ? NAME("used") : NAME("forbidden"));
		if (is_used)
			buf_printf(&used, "%s%.*s", used.size ? ", " : "", NAME_ARGUMENTS(feature));
	}
	if (reading->all)
		attribute_add(reading, ATTRIBUTE_CPU, buf_text(&used));
}

static void judge_fit(struct attribute_reading *reading, struct cursor relocations)
{
	cursor_leb128(&relocations);
	for (uint64_t left = cursor_leb128(&relocations); left; left--) {
		uint64_t type = cursor_le(&relocations, 1);

		cursor_leb128(&relocations);
		cursor_leb128(&relocations);
		if (relocations.overrun || type > NEWEST_TYPE) {
			attribute_limit_fit(reading, FIT_UNKNOWN, NULL);
			return;
		}
		if (WITH_ADDEND >> type & 1)
			cursor_leb128(&relocations);
		if (ABSOLUTE >> type & 1)
			attribute_limit_fit(reading, FIT_NEITHER,
			                    "has absolute addresses in its code or data");
	}
}

static void note_section(struct attribute_reading *reading, const struct wasm_section *section,
                         struct lto_sections *lto)
{
	size_t size = cursor_left(&section->body);

	if (section->type == WASM_CODE_SECTION)
		attribute_add_size(reading, BYTES_CODE, size);
	else if (section->type == WASM_DATA_SECTION)
		attribute_add_size(reading, BYTES_DATA, size);
	else if (section->type == WASM_IMPORT_SECTION ||
	         name_equals(section->name, NAME("linking")))
		attribute_add_cxx_library(reading, name_of(section->body));
	else if (name_starts_with(section->name, NAME(".debug")) ||
	         name_starts_with(section->name, NAME("reloc..debug")))
		attribute_add_size(reading, BYTES_DEBUG, size);
	else if (name_equals(section->name, NAME("producers")))
		add_compiler(reading, section->body);
	else if (name_equals(section->name, NAME("reloc.CODE")))
		judge_fit(reading, section->body);
	else if (lto_note_section(lto, section->name,
	                          cursor_slice(&section->body, section->body.pos, size)))
		attribute_add_size(reading, BYTES_BITCODE, size);
}

static void read_sections(struct attribute_reading *reading, struct cursor sections)
{
	struct lto_sections lto = { 0 };
	struct wasm_section section;

	reading->out->makeup.has_sizes = true;
	while (wasm_next_section(&sections, &section)) {
		if (name_equals(section.name, NAME("target_features")))
			add_features(reading, section.body);
		else if (reading->all)
			note_section(reading, &section, &lto);
	}
	attribute_add_lto(reading, &lto, NAME(""));
}

void wasm_attributes(struct attribute_reading *reading)
{
	struct wasm_file file;
	struct arfs_error ignored;

	if (wasm_open(&file, reading->bytes, &ignored) == 0) {
		reading->out->target.bits = (uint8_t)file.bits;
		if (file.linking.end)
			reading->out->makeup.fit = FIT_SHARED;
		read_sections(reading, file.sections);
	}
	wasm_close(&file);
}
