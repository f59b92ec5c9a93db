/* symbols.c: `arfs symbols`, which prints what core/ops/symbols.h finds. */
#include "fs/cmd/arfs/command.h"

#include "core/base/text.h"
#include "core/ops/inventory.h"
#include "core/ops/link_line.h"
#include "core/ops/loose.h"
#include "core/ops/symbols.h"
#include "fs/cmd/arfs/output.h"
#include "fs/cmd/common/progress.h"

enum {
	OUTPUT_CHUNK = 64 * 1024
};

/* One file of the link line. */
struct listed_file {
	const char *path;
	const struct dialect *dialect; /* NULL unless it was opened as an archive */
	bool failed, has_results;
	struct buf symbols, problems, notes; /* JSON arrays, still open */
};

struct symbol_listing {
	struct listed_file *files;
	struct buf text;
	/* The end of a line is made once for all the symbols of a member. */
	const struct link_member *member;
	struct buf line_end;
};

static void add_line(void *context, const struct link_member *member, const char *name,
                     struct symbol_class class)
{
	struct symbol_listing *l = context;

	(void)class;
	if (member != l->member) {
		l->member = member;
		l->files[member->file].has_results = true;
		buf_truncate(&l->line_end, 0);
		buf_add_text(&l->line_end, "\t");
		text_add_printable(&l->line_end, member->path);
		if (member->name) {
			buf_add_text(&l->line_end, "(");
			text_add_printable(&l->line_end, member->name);
			buf_add_text(&l->line_end, ")");
		}
		buf_add_text(&l->line_end, "\n");
	}
	text_add_printable(&l->text, name);
	buf_add(&l->text, l->line_end.data, l->line_end.size);
	if (l->text.size >= OUTPUT_CHUNK)
		output_text(&l->text);
}

static void add_json_symbol(void *context, const struct link_member *member, const char *name,
                            struct symbol_class class)
{
	static const char *const bindings[] = {
		[SYMBOL_STRONG] = "strong",
		[SYMBOL_WEAK] = "weak",
		[SYMBOL_COMMON] = "common",
		[SYMBOL_COMDAT] = "comdat",
		[SYMBOL_INDEXED] = "indexed",
		[SYMBOL_UNDEFINED] = "undefined",
		[SYMBOL_WEAK_UNDEFINED] = "weak-undefined",
	};
	const struct symbol_listing *l = context;
	struct listed_file *file = &l->files[member->file];
	struct buf *out = &file->symbols;

	file->has_results = true;
	output_add_json_comma(out);
	buf_add_text(out, "{");
	output_add_json_field(out, "symbol", name);
	output_add_json_field(out, "member", member->is_loose ? NULL : member->name);
	output_add_json_field(out, "arch", member->arch);
	output_add_json_field(out, "binding", bindings[class.binding]);
	buf_add_text(out, class.hidden ? ",\"hidden\":true}" : ",\"hidden\":false}");
}

static void note_unread_member(struct listed_file *file, const struct link_member *member,
                               const struct notifier *notifier)
{
	const struct scanned_object *object = &member->object;
	AUTO_FREE char *message = xasprintf(
	        "%s%s%s: %s", member->name ? member->name : "", member->name ? ": " : "",
	        object->symbols.end ? "some symbols may be missing" : "cannot read its symbols",
	        object->fault ? object->fault : "it is no object file that arfs knows");
	struct finding note = {
		.kind = "unchecked", .message = message, .arch = member->arch, .offset = -1
	};

	if (object->damaged)
		note.kind = "object-damaged";
	notify(notifier, "%s", message);
	if (!member->is_loose)
		strings_add(&note.members, member->name);
	output_add_json_finding(&file->notes, &note);
	strings_free(&note.members);
}

static void note_unread_file(struct listed_file *file, const struct arfs_error *err)
{
	struct finding problem = { .kind = "unreadable",
		                   .message = err->msg,
		                   .offset = err->offset };

	if (err->code == EBADMSG)
		problem.kind = "damaged";
	file->failed = true;
	output_failure(file->path, err);
	output_add_json_finding(&file->problems, &problem);
}

static void read_file(struct inventory *inventory, struct listed_file *file, size_t number)
{
	const struct arfs_options shown = output_options(file->path);
	const struct link_members *members = &inventory->members;
	size_t first = members->count;
	struct arfs_error err;

	if (inventory_add(inventory, file->path, number, &shown, &file->dialect, &err) < 0)
		note_unread_file(file, &err);
	for (size_t i = first; i < members->count; i++) {
		const struct link_member *member = &members->items[i];

		if (member->object.fault ||
		    (member->object.traits.kind == OBJECT_NONE && !member->is_loose))
			note_unread_member(file, member, &shown.notifier);
	}
}

static void print_json(struct listed_file *file, bool ok)
{
	AUTO_BUF struct buf text = { 0 };

	buf_add_text(&text, "{");
	output_add_json_field(&text, "archive", file->path);
	output_add_json_field(&text, "dialect", file->dialect ? file->dialect->name : NULL);
	buf_printf(&text, ",\"ok\":%s,\"problems\":[%s],\"notes\":[%s],\"symbols\":[",
	           ok ? "true" : "false", buf_text(&file->problems), buf_text(&file->notes));
	output_text(&text);
	buf_add_text(&file->symbols, "]}\n");
	output_text(&file->symbols);
}

static int list_symbols(const struct link_line *line, enum symbol_query query, bool json)
{
	struct symbol_listing l = { .files = xcalloc(line->count, sizeof *l.files) };
	struct inventory inventory = { 0 };
	int code = EXIT_SUCCESS;

	progress_start("reading symbols");
	for (size_t i = 0; i < line->count; i++) {
		l.files[i].path = line->files[i].path;
		if (line->files[i].failure)
			note_unread_file(&l.files[i], line->files[i].failure);
		/* A link line may name a library twice, which then does not clash with itself. */
		else if (!line->files[i].is_repeat || query != QUERY_CLASHES ||
		         !loose_is_archive(line->files[i].path))
			read_file(&inventory, &l.files[i], i);
	}
	progress_stop();
	symbols_query(&inventory.members, query, json ? add_json_symbol : add_line, &l);
	output_text(&l.text);
	for (struct listed_file *file = l.files; file < l.files + line->count; file++) {
		bool ok = !file->failed && !(query == QUERY_CLASHES && file->has_results);

		if (json)
			print_json(file, ok);
		if (!ok)
			code = EXIT_FAILURE;
		buf_free(&file->symbols);
		buf_free(&file->problems);
		buf_free(&file->notes);
	}
	free(l.files);
	buf_free(&l.text);
	buf_free(&l.line_end);
	inventory_free(&inventory);
	return code;
}

static int run_symbols(const struct invocation *call)
{
	struct link_line line = { 0 };
	enum symbol_query query = invocation_has(call, 'u')   ? QUERY_UNDEFINED
	                          : invocation_has(call, 'r') ? QUERY_REFERENCES
	                          : invocation_has(call, 'c') ? QUERY_CLASHES
	                                                      : QUERY_DEFINED;

	if (invocation_has(call, 'u') + invocation_has(call, 'r') + invocation_has(call, 'c') > 1)
		return invocation_misused(
		        call, "give only one of --undefined, --references and --clashes");
	for (char *const *path = call->operands; *path; path++)
		link_line_add(&line, *path);
	int code = list_symbols(&line, query, invocation_has(call, 'j'));

	link_line_free(&line);
	return code;
}

static const struct option options[] = {
	{ "json", no_argument, NULL, 'j' },
	{ "undefined", no_argument, NULL, 'u' },
	{ "references", no_argument, NULL, 'r' },
	{ "clashes", no_argument, NULL, 'c' },
	{ 0 },
};

const struct command symbols_command = {
	.name = "symbols",
	.run = run_symbols,
	.options = options,
	.operands = 1,
	.takes_more = true,
	.synopsis = "FILE... [--undefined|--references|--clashes] [--json]",
	.summary = "List which member defines or needs each symbol",
	.details =
	        "Prints SYMBOL<TAB>ARCHIVE(MEMBER) for each global definition, in link order.\n"
	        "A FILE is an archive, an object, a shared library or a linker script.\n"
	        "Members that cannot be read are named on stderr.\n\n"
	        "  --undefined   list the references that none of the files satisfies\n"
	        "  --references  list who uses each symbol\n"
	        "  --clashes     list the symbols that a linker finds twice; exit with 1 if any\n"
	        "  --json        print one JSON object for each file\n",
};
