/* losses.c: has an edit taken away the last definition of a symbol that a member needs?  The index
 * tells which names may be lost.  Only if there is one are the members read, to see who needs it.
 */
#include "core/check/private.h"
#include "core/model/content.h"
#include "core/model/index_before.h"
#include "core/object/bytes.h"

/* A name that the index had for a member which the edit has replaced or removed. */
struct loss {
	struct name name;
	const struct entry *position;
	bool is_listed; /* still, for some member */
	struct loss *next;
};

struct losses {
	struct exam *exam;
	struct table by_name;
	struct loss *first, **end;
	size_t unlisted;
	struct arena arena;
	struct buf *found; /* for each subject: its symbols of those names */
};

static bool has_name(const void *loss, const void *name)
{
	return name_equals(((const struct loss *)loss)->name, *(const struct name *)name);
}

static struct loss *find_loss(const struct losses *losses, struct name name, uint32_t hash)
{
	return table_find(&losses->by_name, hash, has_name, &name);
}

static void add_loss(struct losses *losses, struct name name, const struct entry *position)
{
	uint32_t hash = symbol_hash(name.text, name.length);

	if (find_loss(losses, name, hash))
		return;
	struct loss *loss = arena_alloc(&losses->arena, sizeof *loss);

	*loss = (struct loss){ name, .position = position };
	table_add(&losses->by_name, hash, loss);
	*losses->end = loss;
	losses->end = &loss->next;
	losses->unlisted++;
}

/* ELF's `f@@V2` is what a reference to `f` finds.  Microsoft's names with "@@" start with "?", or
 * end in the size of a vectorcall's arguments. */
static struct name as_needed(const char *listed)
{
	struct name name = name_of_text(listed), plain = name_before(name, '@');
	const char *rest = listed + plain.length;

	if (*listed == '?' || strncmp(rest, "@@", 2) != 0)
		return name;
	return rest[2 + strspn(rest + 2, "0123456789")] ? plain : name;
}

static void note_departures(struct losses *losses)
{
	const struct slice *slice = losses->exam->slice;

	for_each_position(e, slice) {
		const struct committed_content *old = index_before_of(slice, e);

		if (!old || (e->live && symbols_equal(old->symbols, e->member.content.symbols)))
			continue;
		for (const char *name = NULL; (name = symbols_next(old->symbols, name));)
			add_loss(losses, as_needed(name), e);
	}
}

static void strike_listed(struct losses *losses, bool untouched)
{
	for_each_entry(e, losses->exam->slice) {
		const struct symbols listed = e->member.content.symbols;

		if (!losses->unlisted)
			return;
		if ((e->origin == ORIGIN_HERE) != untouched)
			continue;
		for (const char *text = NULL; (text = symbols_next(listed, text));) {
			struct name name = as_needed(text);
			struct loss *loss =
			        find_loss(losses, name, symbol_hash(name.text, name.length));

			if (loss && !loss->is_listed) {
				loss->is_listed = true;
				losses->unlisted--;
			}
		}
	}
}

static int open_subject(void *context, size_t number, struct extent *bytes, struct arfs_error *err)
{
	const struct exam *exam = ((const struct losses *)context)->exam;

	return content_open(exam->list, exam->entries[number], bytes, err);
}

static void keep_lost_names(void *context, const struct scan_result *result, struct cursor bytes)
{
	const struct losses *losses = context;
	struct cursor symbols = result->object.symbols;
	struct object_symbol symbol;

	(void)bytes;
	while (object_next_symbol(&symbols, &symbol)) {
		const struct loss *loss =
		        find_loss(losses, (struct name){ symbol.name, symbol.length }, symbol.hash);

		if (loss && !loss->is_listed)
			object_add_symbol(&losses->found[result->number], &symbol);
	}
}

static void report_loss(struct exam *exam, const struct loss *loss,
                        const struct symbol_entry *entry, const struct entry *user)
{
	exam_say_subject(exam, loss->position);
	exam->finding.cause = user;
	strings_add(&exam->finding.members, exam_name(exam, user));
	strings_add(&exam->finding.symbols, entry->name);
	buf_printf(&exam->message, "it had the last definition of %s, which %s needs", entry->name,
	           exam_name(exam, user));
	exam_report(exam, "lost-definition", SEVERITY_NOTE);
}

static void find_users(struct losses *losses)
{
	struct exam *exam = losses->exam;
	AUTO_SYMBOL_TABLE struct symbol_table table = { 0 };
	struct arfs_error ignored;

	for_each_entry(e, exam->slice)
		exam_add(exam, e);
	AUTO_FREE struct buf *found = losses->found = xcalloc(exam->count, sizeof *found);

	(void)!scan_objects(&(struct scan_job){ exam->count, losses, open_subject, keep_lost_names,
	                                        .want_symbols = true, .skip_names = true },
	                    &ignored);
	for (size_t i = 0; i < exam->count; i++)
		symbol_table_add(&table, exam->entries[i], (struct link_scope){ DOMAIN_ANY, NULL },
		                 cursor_over(found[i].data, found[i].size, 0),
		                 ADD_NEEDS | ADD_DEFINITIONS | ONLY_FIRST);
	for (const struct loss *loss = losses->first; loss; loss = loss->next) {
		const struct symbol_entry *entry =
		        symbol_table_find(&table, loss->name.text, loss->name.length);
		const struct mention *need = entry ? symbol_unmet(entry, ADD_NEEDS) : NULL;

		if (need)
			report_loss(exam, loss, entry, need->member);
	}
	for (size_t i = 0; i < exam->count; i++)
		buf_free(&found[i]);
}

void examine_lost_definitions(struct exam *exam)
{
	struct losses losses = { exam, .end = &losses.first };

	note_departures(&losses);
	strike_listed(&losses, false);
	strike_listed(&losses, true);
	if (losses.unlisted)
		find_users(&losses);
	table_free(&losses.by_name);
	arena_free(&losses.arena);
}
