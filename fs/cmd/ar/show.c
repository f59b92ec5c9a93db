#include "fs/cmd/ar/show.h"

#include "core/ops/loose.h"
#include "fs/cmd/ar/extract.h"
#include "fs/cmd/ar/lookup.h"
#include "fs/cmd/ar/names.h"
#include "fs/cmd/ar/print.h"
#include "fs/cmd/ar/shown_names.h"

#include <inttypes.h>
#include <stdio.h>
#include <time.h>

enum {
	PRINT_BLOCK = 128 * 1024
};

/* The classic llvm-ar starts each line of a long listing with the member's type. */
static bool lists_types(const struct session *s)
{
	return s->slice->library->dialect->traits & DIALECT_COMPRESSES;
}

static char type_letter(const struct content *content)
{
	if (loose_kind(content->data) == OBJECT_BITCODE)
		return 'B';
	return content_is_compressed(content) ? 'Z' : ' ';
}

static void print_mode(uint32_t mode)
{
	char text[] = "rwxrwxrwx";

	for (unsigned i = 0; i < 9; i++)
		if (!(mode & (S_IRUSR >> i)))
			text[i] = '-';
	for (unsigned i = 0; i < 3; i++) {
		char *execute = &text[3 * i + 2];
		const char *marks = *execute == 'x' ? "sst" : "SST";

		if (mode & (S_ISUID >> i))
			*execute = marks[i];
	}
	fputs(text, stdout);
}

static void print_details(const struct content *content)
{
	time_t date = (time_t)content->attrs.date;
	char text[64] = "<time data corrupt>";
	struct tm local;

	if (localtime_r(&date, &local))
		strftime(text, sizeof text, "%b %e %H:%M %Y", &local);
	print_mode(content->attrs.mode);
	printf(" %" PRIu32 "/%" PRIu32 " %6" PRIu64 " %s ", content->attrs.uid, content->attrs.gid,
	       content->data.size, text);
}

/* A thin member has an offset only within a nested archive. */
static int print_offset(const struct session *s, const struct entry *e, struct arfs_error *err)
{
	const struct content *content = &e->member.content;
	struct extent stored = content_stored(content);

	if (s->thin) {
		if (!content_extra(content)->nested_origin)
			return 0;
		if (content_open(arfs_list(s->archive), e, &stored, err) < 0)
			return error_result(err);
		source_unref(stored.file);
	}
	printf(" 0x%" PRIx64, stored.offset);
	return 0;
}

int show_line(struct session *s, const struct entry *e, enum listing_form listing,
              struct arfs_error *err)
{
	if (listing == LISTING_LONG && lists_types(s))
		putchar(type_letter(&e->member.content));
	if (listing == LISTING_LONG)
		print_details(&e->member.content);
	print_name(name_shown(s, e));
	int rc = 0;

	if (s->options->offsets)
		rc = print_offset(s, e, err);
	putchar('\n');
	return rc;
}

static int print_content(struct extent content, struct arfs_error *err)
{
	AUTO_FREE char *block = xmalloc(min_u64(content.size, PRINT_BLOCK));

	for (uint64_t at = 0; at < content.size; at += PRINT_BLOCK) {
		size_t size = min_u64(content.size - at, PRINT_BLOCK);

		if (extent_read(content, at, block, size, err) < 0)
			return error_result(err);
		if (fwrite(block, 1, size, stdout) != size)
			return arfs_fail_errno(err, "cannot write the output");
	}
	return 0;
}

static int print_member(struct session *s, const struct entry *e, struct arfs_error *err)
{
	struct extent content;

	if (content_open(arfs_list(s->archive), e, &content, err) < 0)
		return error_result(err);
	AUTO_SOURCE struct source *file = content.file;

	if (print_is_to_terminal() && !s->options->show_bitcode &&
	    loose_kind(content) == OBJECT_BITCODE) {
		print_warning("%s is bitcode; 'k' prints it to a terminal", name_shown(s, e));
		return 0;
	}
	if (s->options->verbose) {
		fputs("\n<", stdout);
		print_name(name_shown(s, e));
		fputs(">\n\n", stdout);
	}
	return print_content(content, err);
}

static int visit(struct session *s, struct extractor *x, const struct entry *e,
                 struct arfs_error *err)
{
	if (s->options->operation == OP_LIST)
		return show_line(s, e, s->options->verbose ? LISTING_LONG : LISTING_SHORT, err);
	if (s->options->operation == OP_PRINT)
		return print_member(s, e, err);
	return extract_member(x, s, e, err);
}

static int visit_all(struct session *s, struct extractor *x, struct arfs_error *err)
{
	const struct options *o = s->options;
	const struct library *lib = s->slice->library;

	/* The symbol table is no member, and has no more than a size to show. */
	if (o->operation == OP_LIST && o->verbose && lists_types(s) && lib->has_index)
		printf("S%20" PRIu64 " %17s #_LLVM_SYM_TAB_#\n", library_index_size(lib), "");
	for (size_t i = 0; i < list_slice_count(arfs_list(s->archive)); i++)
		for_each_entry(e, list_slice(arfs_list(s->archive), i))
			if (visit(s, x, e, err) < 0)
				return error_result(err);
	return 0;
}

static int visit_named(struct session *s, struct extractor *x, struct arfs_error *err)
{
	const struct options *o = s->options;

	shown_names_warn(s);
	for (size_t i = 0; i < o->file_count; i++) {
		const struct entry *e =
		        lookup_argument(s, o->files[i], KEY_LAST_COMPONENT, o->instance);

		/* GNU ar does not count this as a failure, and scripts rely on that. */
		if (!e) {
			print_warning("no entry %s in archive", o->files[i]);
			continue;
		}
		lookup_claim(s, e);
		if (visit(s, x, e, err) < 0)
			return error_result(err);
	}
	return 0;
}

int show_run(const struct options *o, struct arfs_error *err)
{
	AUTO_SESSION struct session s = { 0 };
	AUTO_EXTRACTOR struct extractor x = EXTRACTOR_INIT;
	int rc = session_open(&s, o, o->archive, SESSION_READ, NULL, err);

	if (rc >= 0 && o->operation == OP_EXTRACT)
		rc = extract_begin(&x, &s, err);
	if (rc < 0)
		return rc;
	rc = o->file_count ? visit_named(&s, &x, err) : visit_all(&s, &x, err);
	return rc < 0 ? rc : extract_finish(&x, err);
}
