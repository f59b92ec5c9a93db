/* info.c: `arfs info`, which prints what core/ops/info.h finds. */
#include "fs/cmd/arfs/command.h"

#include "core/base/text.h"
#include "fs/cmd/arfs/info_text.h"
#include "fs/cmd/arfs/output.h"
#include "fs/cmd/common/progress.h"
#include "fs/cmd/common/report.h"

#include <inttypes.h>
#include <stdio.h>

static const char *const attribute_keys[] = {
	[ATTRIBUTE_MACHINE] = "machine",
	[ATTRIBUTE_CPU] = "cpu",
	[ATTRIBUTE_ABI] = "abi",
	[ATTRIBUTE_FLOAT_ABI] = "float_abi",
	[ATTRIBUTE_PLATFORM] = "platform",
	[ATTRIBUTE_MINIMUM_OS] = "minimum_os",
	[ATTRIBUTE_RUNTIME] = "msvc_runtime",
	[ATTRIBUTE_CXX_LIBRARY] = "cxx_library",
	[ATTRIBUTE_COMPILER] = "compiler",
	[ATTRIBUTE_LTO] = "lto",
};

/* Starts an array or an object, under a key unless that is NULL. */
static void open_json(struct buf *out, const char *key, char bracket)
{
	output_add_json_comma(out);
	if (key) {
		text_add_json(out, key);
		buf_add_text(out, ":");
	}
	buf_add(out, &bracket, 1);
}

static void add_number(struct buf *out, const char *key, uint64_t number, bool is_known)
{
	if (!is_known) {
		output_add_json_field(out, key, NULL);
		return;
	}
	output_add_json_comma(out);
	buf_printf(out, "\"%s\":%" PRIu64, key, number);
}

static void add_slices(struct buf *out, const struct info *info)
{
	open_json(out, "slices", '[');
	for (const struct info_slice *s = info->slices; s < info->slices + info->slice_count; s++) {
		open_json(out, NULL, '{');
		output_add_json_field(out, "arch", s->arch);
		add_number(out, "members", s->members, true);
		add_number(out, "index_symbols", s->index_symbols, !s->index);
		buf_add_text(out, "}");
	}
	buf_add_text(out, "]");
}

static void add_attributes(struct buf *out, const struct info *info, bool settings)
{
	open_json(out, settings ? "settings" : "attributes", '{');
	for (size_t i = 0; i < info->attribute_count; i++) {
		const struct info_attribute *attribute = &info->attributes[i];

		if ((attribute->kind == ATTRIBUTE_SETTING) != settings)
			continue;
		open_json(out, settings ? attribute->name : attribute_keys[attribute->kind], '[');
		for (size_t k = 0; k < attribute->count; k++) {
			open_json(out, NULL, '{');
			output_add_json_field(out, "value", attribute->values[k].text);
			add_number(out, "objects", attribute->values[k].objects, true);
			output_add_json_field(out, "member", attribute->values[k].example);
			buf_add_text(out, "}");
		}
		buf_add_text(out, "]");
	}
	buf_add_text(out, "}");
}

static void add_fit(struct buf *out, const struct info *info)
{
	const struct info_fit *fit = &info->fit;

	open_json(out, "links_into", '{');
	output_add_json_field(out, "value",
	                      info->objects && fit->fit != FIT_UNKNOWN ? fit_name(fit->fit) : NULL);
	add_number(out, "objects", fit->objects, true);
	output_add_json_field(out, "member", fit->member);
	output_add_json_field(out, "reason", fit->obstacle);
	buf_add_text(out, "}");
}

static void add_bytes(struct buf *out, const struct info *info)
{
	open_json(out, "bytes", '{');
	add_number(out, "code", info->bytes[BYTES_CODE], true);
	add_number(out, "data", info->bytes[BYTES_DATA], true);
	add_number(out, "debug", info->bytes[BYTES_DEBUG], true);
	add_number(out, "bitcode", info->bytes[BYTES_BITCODE], true);
	add_number(out, "other", info->other_bytes, true);
	add_number(out, "unknown", info->unknown_bytes, true);
	buf_add_text(out, "}");
	open_json(out, "largest", '[');
	for (size_t i = 0; i < INFO_LARGEST && info->largest[i].name; i++) {
		open_json(out, NULL, '{');
		output_add_json_field(out, "member", info->largest[i].name);
		add_number(out, "size", info->largest[i].size, true);
		buf_add_text(out, "}");
	}
	buf_add_text(out, "]");
}

static void add_part(struct buf *out, const char *key, const struct info_member *part)
{
	open_json(out, key, '{');
	output_add_json_field(out, "member", part->name);
	add_number(out, "size", part->size, part->name);
	output_add_json_field(out, "compression", part->compression);
	buf_add_text(out, "}");
}

static void add_package(struct buf *out, const struct info_package *package)
{
	open_json(out, "package", '{');
	output_add_json_field(out, "name", package->name);
	output_add_json_field(out, "version", package->version);
	output_add_json_field(out, "architecture", package->architecture);
	add_number(out, "installed_size", (uint64_t)package->installed_size,
	           package->installed_size >= 0);
	add_part(out, "control", &package->control);
	add_part(out, "data", &package->data);
	buf_add_text(out, "}");
}

static void add_findings(struct buf *out, const struct info *info)
{
	output_add_json_field(out, "type", info->type);
	output_add_json_field(out, "dialect", info->dialect);
	output_add_json_field(out, "compression", info->compression);
	add_number(out, "size", info->size, true);
	add_number(out, "members", info->members, true);
	if (info->package) {
		add_package(out, info->package);
		return;
	}
	add_number(out, "objects", info->objects, true);
	add_slices(out, info);
	add_attributes(out, info, false);
	add_attributes(out, info, true);
	add_fit(out, info);
	add_bytes(out, info);
}

/* `info` is NULL if the file could not be read, and `err` if nothing is wrong. */
static void add_json(struct buf *out, const char *path, const struct info *info,
                     const struct arfs_error *err)
{
	open_json(out, NULL, '{');
	output_add_json_field(out, "file", path);
	buf_printf(out, ",\"ok\":%s", err ? "false" : "true");
	open_json(out, "problems", '[');
	if (err) {
		struct finding problem = { err->code == EBADMSG ? "damaged" : "unreadable", true,
			                   err->msg, .offset = err->offset };

		if (info && info->damage.member)
			strings_add(&problem.members, info->damage.member);
		output_add_json_finding(out, &problem);
		strings_free(&problem.members);
	}
	buf_add_text(out, "]");
	if (info)
		add_findings(out, info);
	buf_add_text(out, "}\n");
}

static void describe_damage(const struct info_damage *damage, struct arfs_error *err)
{
	error_set(err, EBADMSG, -1, "%s", damage->message);
	if (damage->member)
		error_prefix(err, "%.200s", damage->member);
	if (damage->count > 1)
		error_advise(err, "`arfs check` lists the other faults");
}

/* Returns whether the file is sound. */
static bool show_file(const char *path, bool json, bool *has_shown)
{
	const struct arfs_options options = output_options(path);
	AUTO_BUF struct buf text = { 0 };
	struct arfs_error err;
	struct info info;
	bool was_read = info_read(&info, path, &options, &err) == 0;
	bool is_sound = was_read && !info.damage.count;

	if (was_read && !is_sound)
		describe_damage(&info.damage, &err);
	if (json) {
		add_json(&text, path, was_read ? &info : NULL, is_sound ? NULL : &err);
	} else if (was_read) {
		buf_add_text(&text, *has_shown ? "\n" : "");
		info_add_text(&text, path, &info);
		*has_shown = true;
	}
	output_text(&text);
	if (!json && !is_sound) {
		fflush(stdout);
		report_error(path, &err);
	}
	info_free(&info);
	return is_sound;
}

static int run_info(const struct invocation *call)
{
	bool all_sound = true, has_shown = false;

	progress_start("reading");
	for (char *const *path = call->operands; *path; path++)
		all_sound &= show_file(*path, invocation_has(call, 'j'), &has_shown);
	progress_stop();
	return all_sound ? EXIT_SUCCESS : EXIT_FAILURE;
}

static const struct option options[] = {
	{ "json", no_argument, NULL, 'j' },
	{ 0 },
};

const struct command info_command = {
	.name = "info",
	.run = run_info,
	.options = options,
	.operands = 1,
	.takes_more = true,
	.synopsis = "FILE... [--json]",
	.summary = "Tell what a library, object or package was built for",
	.details =
	        "Shows the machine, ABI, platform, compiler and kind of LTO, whether the code can\n"
	        "go into a shared library or a PIE, and where the bytes are.  Where members\n"
	        "differ, it counts each value and names a member.  Exits with 1 if a file is\n"
	        "damaged.\n\n"
	        "  --json  print one JSON object for each file, with every value\n",
};
