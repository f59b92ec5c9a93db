#include "fs/cmd/arfs/info_text.h"

#include "core/base/text.h"

#include <inttypes.h>

enum {
	SCREEN_LINES = 23,
	LABEL_WIDTH = 14,
	MOST_VALUES = 5, /* of one attribute */
	FEWEST_VALUES = 2,
	MOST_SETTINGS = 2,
	MOST_SLICES = 8,
	LONGEST_TEXT = 100,
	KIB = 1024,
};

/* Text from the file; NULL is unknown. */
static void add_text(struct buf *out, const char *text)
{
	AUTO_FREE char *start = xasprintf("%.*s", LONGEST_TEXT, text ? text : "unknown");

	text_add_printable(out, start);
	if (text && text[strlen(start)])
		buf_add_text(out, "...");
}

static void start_row(struct buf *out, const char *label)
{
	size_t end = out->size + strlen("\n  ") + LABEL_WIDTH;

	buf_add_text(out, "\n  ");
	add_text(out, label);
	buf_fill(out, ' ', end > out->size ? end - out->size + 1 : 1);
}

static void add_size(struct buf *out, uint64_t bytes)
{
	static const char *const units[] = { "KiB", "MiB", "GiB", "TiB" };
	double size = (double)bytes / KIB;
	size_t unit = 0;

	for (; size >= KIB && unit + 1 < COUNT_OF(units); unit++)
		size /= KIB;
	if (bytes < KIB)
		buf_printf(out, "%" PRIu64 " B", bytes);
	else
		buf_printf(out, "%.1f %s", size, units[unit]);
}

static void add_count(struct buf *out, uint64_t count, const char *noun)
{
	buf_printf(out, "%" PRIu64 " %s%s", count, noun, count == 1 ? "" : "s");
}

/* "one object, a.o" or "3 objects, such as a.o". */
static void add_example(struct buf *out, size_t objects, const char *example)
{
	add_count(out, objects, "object");
	buf_add_text(out, objects == 1 ? ", " : ", such as ");
	add_text(out, example);
}

static void add_heading(struct buf *out, const char *path, const struct info *info)
{
	text_add_printable(out, path);
	buf_add_text(out, info->slice_count && info->slices->arch ? ": universal " : ": ");
	if (info->dialect)
		buf_printf(out, "%s ", info->dialect);
	buf_printf(out, "%s, ", info->type);
	add_size(out, info->size);
	if (info->compression)
		buf_printf(out, ", compressed with %s", info->compression);
}

static void add_architectures(struct buf *out, const struct info *info)
{
	start_row(out, "architectures");
	for (size_t i = 0; i < info->slice_count && i < MOST_SLICES; i++) {
		buf_printf(out, "%s%s", i ? ", " : "", info->slices[i].arch);
		if (info->dialect)
			buf_printf(out, " (%zu)", info->slices[i].members);
	}
	if (info->slice_count > MOST_SLICES)
		buf_printf(out, " and %zu more", info->slice_count - MOST_SLICES);
}

static void add_members_and_index(struct buf *out, const struct info *info)
{
	const struct info_slice *lacking = NULL;
	uint64_t symbols = 0;
	bool any = false;

	start_row(out, "members");
	buf_printf(out, "%zu", info->members);
	if (info->objects != info->members)
		buf_printf(out, ", of which arfs reads %zu as objects", info->objects);
	for (const struct info_slice *s = info->slices; s < info->slices + info->slice_count; s++) {
		symbols += s->index_symbols;
		if (!s->index)
			any = true;
		else if (!lacking)
			lacking = s;
	}
	start_row(out, "index");
	if (any)
		add_count(out, symbols, "symbol");
	if (lacking)
		buf_printf(out, "%s%s", any ? "; " : "", lacking->index);
	if (lacking && any)
		buf_printf(out, " for %s", lacking->arch);
}

static void add_attribute(struct buf *out, const struct info *info,
                          const struct info_attribute *attribute, size_t most_values)
{
	for (size_t i = 0; i < attribute->count && i < most_values; i++) {
		const struct info_value *value = &attribute->values[i];

		start_row(out, i ? "" : attribute->name);
		add_text(out, value->text);
		if (attribute->count == 1)
			return;
		buf_add_text(out, ": ");
		if (value->objects > info->objects / 2)
			add_count(out, value->objects, "object");
		else
			add_example(out, value->objects, value->example);
	}
	if (attribute->count > most_values) {
		buf_add_text(out, "; and ");
		add_count(out, attribute->count - most_values, "other value");
	}
}

/* A setting matters only where it keeps members from being linked together. */
static void add_attributes(struct buf *out, const struct info *info, size_t most_values)
{
	size_t settings = 0;

	for (size_t i = 0; i < info->attribute_count; i++) {
		const struct info_attribute *attribute = &info->attributes[i];

		if (attribute->kind != ATTRIBUTE_SETTING ||
		    (attribute->count > 1 && settings++ < MOST_SETTINGS))
			add_attribute(out, info, attribute, most_values);
	}
}

static void add_fit(struct buf *out, const struct info *info)
{
	static const char *const verdicts[] = {
		[FIT_SHARED] = "a shared library or a PIE",
		[FIT_PIE] = "a PIE, but no shared library",
		[FIT_UNKNOWN] = "unknown",
		[FIT_NEITHER] = "neither a shared library nor a PIE",
	};
	const struct info_fit *fit = &info->fit;

	start_row(out, attribute_name(ATTRIBUTE_LINKS_INTO));
	buf_add_text(out, verdicts[fit->fit]);
	if (fit->fit == FIT_SHARED || (fit->fit == FIT_UNKNOWN && fit->objects == info->objects))
		return;
	start_row(out, "");
	if (info->members > 1) {
		buf_add_text(out, "because of ");
		add_example(out, fit->objects, fit->member);
	}
	buf_add_text(out, info->members > 1 ? ", which " : "because it ");
	add_text(out, fit->obstacle);
}

static void add_share(struct buf *out, const char *what, uint64_t bytes, uint64_t all)
{
	buf_printf(out, "%s ", what);
	add_size(out, bytes);
	buf_printf(out, " (%.0f%%)", 100 * (double)bytes / (double)all);
}

static void add_bytes(struct buf *out, const struct info *info)
{
	const struct {
		const char *what;
		uint64_t bytes;
	} shares[] = {
		{ "code", info->bytes[BYTES_CODE] },
		{ "data", info->bytes[BYTES_DATA] },
		{ "debug information", info->bytes[BYTES_DEBUG] },
		{ "bitcode", info->bytes[BYTES_BITCODE] },
		{ "symbols and the rest", info->other_bytes },
		{ "unknown", info->unknown_bytes },
	};
	size_t shown = 0;

	for (size_t i = 0; i < COUNT_OF(shares); i++) {
		if (!shares[i].bytes)
			continue;
		if (shown % 3)
			buf_add_text(out, ", ");
		else
			start_row(out, shown ? "" : "bytes");
		add_share(out, shares[i].what, shares[i].bytes, info->member_bytes);
		shown++;
	}
}

static void add_largest(struct buf *out, const struct info *info)
{
	start_row(out, "largest");
	for (size_t i = 0; i < INFO_LARGEST && info->largest[i].name; i++) {
		buf_add_text(out, i ? ", " : "");
		add_text(out, info->largest[i].name);
		buf_add_text(out, " ");
		add_size(out, info->largest[i].size);
	}
}

static void add_part(struct buf *out, const char *label, const struct info_member *part)
{
	start_row(out, label);
	if (!part->name) {
		buf_add_text(out, "missing");
		return;
	}
	add_size(out, part->size);
	if (part->compression)
		buf_printf(out, ", compressed with %s", part->compression);
	else
		buf_add_text(out, ", not compressed");
}

static void add_package(struct buf *out, const struct info_package *package)
{
	start_row(out, "name");
	add_text(out, package->name);
	start_row(out, "version");
	add_text(out, package->version);
	start_row(out, "architecture");
	add_text(out, package->architecture);
	add_part(out, "control", &package->control);
	add_part(out, "data", &package->data);
	start_row(out, "installed size");
	if (package->installed_size < 0)
		add_text(out, NULL);
	else
		add_size(out, (uint64_t)package->installed_size);
}

static void add_rows(struct buf *out, const struct info *info, size_t most_values)
{
	if (info->package) {
		add_package(out, info->package);
		return;
	}
	if (info->slice_count && info->slices->arch)
		add_architectures(out, info);
	if (info->dialect)
		add_members_and_index(out, info);
	add_attributes(out, info, most_values);
	if (info->objects && !info->is_linked)
		add_fit(out, info);
	add_bytes(out, info);
	if (info->members > 1)
		add_largest(out, info);
}

static size_t count_lines(const char *text)
{
	size_t lines = 1;

	for (; *text; text++)
		lines += *text == '\n';
	return lines;
}

void info_add_text(struct buf *out, const char *path, const struct info *info)
{
	size_t start = out->size;

	for (size_t most_values = MOST_VALUES; most_values >= FEWEST_VALUES; most_values--) {
		buf_truncate(out, start);
		add_heading(out, path, info);
		add_rows(out, info, most_values);
		if (count_lines(out->data + start) <= SCREEN_LINES)
			break;
	}
	buf_add_text(out, "\n");
}
