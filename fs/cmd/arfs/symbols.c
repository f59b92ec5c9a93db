/* symbols.c: `arfs symbols`, which prints what core/ops/symbols.h finds. */
#include "fs/cmd/arfs/command.h"

#include "core/base/text.h"
#include "core/ops/symbols.h"
#include "fs/cmd/arfs/output.h"
#include "fs/cmd/common/progress.h"

enum {
	OUTPUT_CHUNK = 64 * 1024
};

/* One operand. */
struct listed_archive {
	const char *path;
	const struct dialect *dialect; /* NULL if the file could not be opened */
	bool failed, has_results;
	struct buf symbols, problems, notes; /* JSON arrays, still open */
};

struct listing {
	struct listed_archive *archives;
	struct buf text;
	/* The end of a line is made once for all the symbols of a member. */
	const struct inventory_member *member;
	struct buf line_end;
};

static void add_line(void *context, const struct inventory_member *member,
                     const struct object_symbol *symbol)
{
	struct listing *l = context;

	if (member != l->member) {
		l->member = member;
		l->archives[member->archive].has_results = true;
		buf_truncate(&l->line_end, 0);
		buf_add_text(&l->line_end, "\t");
		text_add_printable(&l->line_end, l->archives[member->archive].path);
		buf_add_text(&l->line_end, "(");
		text_add_printable(&l->line_end, member->name);
		buf_add_text(&l->line_end, ")\n");
	}
	text_add_printable(&l->text, symbol->name);
	buf_add(&l->text, l->line_end.data, l->line_end.size);
	if (l->text.size >= OUTPUT_CHUNK)
		output_text(&l->text);
}

static void add_json_symbol(void *context, const struct inventory_member *member,
                            const struct object_symbol *symbol)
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
	const struct listing *l = context;
	struct listed_archive *archive = &l->archives[member->archive];
	struct buf *out = &archive->symbols;

	archive->has_results = true;
	output_add_json_comma(out);
	buf_add_text(out, "{");
	output_add_json_field(out, "symbol", symbol->name);
	output_add_json_field(out, "member", member->name);
	output_add_json_field(out, "arch", member->arch);
	output_add_json_field(out, "binding", bindings[symbol->class.binding]);
	buf_add_text(out, symbol->class.hidden ? ",\"hidden\":true}" : ",\"hidden\":false}");
}

static void note_unread_member(struct listed_archive *archive,
                               const struct inventory_member *member,
                               const struct notifier *notifier)
{
	const char *loss =
	        member->symbols.end ? "some symbols may be missing" : "cannot read its symbols";
	AUTO_FREE char *message = xasprintf("%s: %s: %s", member->name, loss, member->fault);
	struct finding note = {
		.kind = "unchecked", .message = message, .arch = member->arch, .offset = -1
	};

	if (member->damaged)
		note.kind = "object-damaged";
	notify(notifier, "%s", message);
	strings_add(&note.members, member->name);
	output_add_json_finding(&archive->notes, &note);
	strings_free(&note.members);
}

static void note_unread_archive(struct listed_archive *archive, const struct arfs_error *err)
{
	struct finding problem = { .kind = "unreadable",
		                   .message = err->msg,
		                   .offset = err->offset };

	if (err->code == EBADMSG)
		problem.kind = "damaged";
	archive->failed = true;
	output_failure(archive->path, err);
	output_add_json_finding(&archive->problems, &problem);
}

static void read_archive(struct inventory *inventory, struct listed_archive *archive, size_t number)
{
	const struct arfs_options shown = output_options(archive->path);
	size_t first = inventory->count;
	struct arfs_error err;

	progress_start("reading symbols");
	if (inventory_add(inventory, archive->path, number, &shown, &archive->dialect, &err) < 0)
		note_unread_archive(archive, &err);
	progress_stop();
	for (size_t i = first; i < inventory->count; i++)
		if (inventory->members[i].fault)
			note_unread_member(archive, &inventory->members[i], &shown.notifier);
}

static void print_json(struct listed_archive *archive, bool ok)
{
	AUTO_BUF struct buf text = { 0 };

	buf_add_text(&text, "{");
	output_add_json_field(&text, "archive", archive->path);
	output_add_json_field(&text, "dialect", archive->dialect ? archive->dialect->name : NULL);
	buf_printf(&text, ",\"ok\":%s,\"problems\":[%s],\"notes\":[%s],\"symbols\":[",
	           ok ? "true" : "false", buf_text(&archive->problems), buf_text(&archive->notes));
	output_text(&text);
	buf_add_text(&archive->symbols, "]}\n");
	output_text(&archive->symbols);
}

static int run_symbols(const struct request *r)
{
	struct inventory inventory = { 0 };
	struct listing l = { 0 };
	int code = EXIT_SUCCESS;
	const size_t count = r->operand_count;
	enum symbol_query query = QUERY_DEFINED;

	if (request_has(r, 'u') && request_has(r, 'c'))
		return request_misused(r, "give only one of --undefined and --clashes");
	if (request_has(r, 'u'))
		query = QUERY_UNDEFINED;
	if (request_has(r, 'c'))
		query = QUERY_CLASHES;
	l.archives = xcalloc(count, sizeof *l.archives);
	for (size_t i = 0; i < count; i++) {
		l.archives[i].path = r->operands[i];
		read_archive(&inventory, &l.archives[i], i);
	}
	symbols_query(&inventory, query, request_has(r, 'j') ? add_json_symbol : add_line, &l);
	output_text(&l.text);
	for (size_t i = 0; i < count; i++) {
		struct listed_archive *archive = &l.archives[i];
		bool ok = !archive->failed && !(query == QUERY_CLASHES && archive->has_results);

		if (request_has(r, 'j'))
			print_json(archive, ok);
		if (!ok)
			code = EXIT_FAILURE;
		buf_free(&archive->symbols);
		buf_free(&archive->problems);
		buf_free(&archive->notes);
	}
	free(l.archives);
	buf_free(&l.text);
	buf_free(&l.line_end);
	inventory_free(&inventory);
	return code;
}

static const struct option options[] = {
	{ "json", no_argument, NULL, 'j' },
	{ "undefined", no_argument, NULL, 'u' },
	{ "clashes", no_argument, NULL, 'c' },
	{ 0 },
};

const struct command symbols_command = {
	.name = "symbols",
	.run = run_symbols,
	.options = options,
	.operands = 1,
	.takes_more = true,
	.synopsis = "ARCHIVE... [--undefined|--clashes] [--json]",
	.summary = "List which member defines or needs each symbol",
	.details = "Prints SYMBOL<TAB>ARCHIVE(MEMBER) for each global definition, in link order.\n"
	           "Members that cannot be read are named on stderr.\n\n"
	           "  --undefined  list the references that none of the archives satisfies\n"
	           "  --clashes    list strong symbols defined more than once; exit with 1 if any\n"
	           "  --json       print one JSON object for each archive\n",
};
