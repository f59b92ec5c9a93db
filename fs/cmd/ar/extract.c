#include "fs/cmd/ar/extract.h"

#include "fs/cmd/ar/names.h"
#include "fs/cmd/ar/print.h"

#include <assert.h>
#include <ctype.h>
#include <fcntl.h>
#include <string.h>

int extract_begin(struct extractor *x, const struct session *s, struct arfs_error *err)
{
	const char *output = s->options->output;
	const char *directory = output && *output ? output : ".";

	if (s->thin)
		return arfs_fail(err, EINVAL,
		                 "a thin archive holds nothing to extract: its members are the "
		                 "files that 't' lists");
	x->out.top = open(directory, O_PATH | O_DIRECTORY | O_CLOEXEC);
	if (x->out.top < 0)
		return arfs_fail_errno(err, "cannot extract into %s", directory);
	return 0;
}

int extract_finish(struct extractor *x, struct arfs_error *err)
{
	return outdir_flush(&x->out, err);
}

void extract_end(struct extractor *x)
{
	outdir_close(&x->out);
	table_free(&x->written);
}

static bool leads_outside(const char *name)
{
	bool has_drive = isalpha((unsigned char)name[0]) && strncmp(name + 1, ":/", 2) == 0;

	return has_drive || outdir_leads_outside(name);
}

static bool is_file_name(const char *name)
{
	return *name && strcmp(name, ".") != 0 && strcmp(name, "..") != 0;
}

/* Set-id bits are not taken from an archive. */
static int write_member(struct extractor *x, const struct session *s, const struct entry *e,
                        const char *path, struct arfs_error *err)
{
	const struct content *content = &e->member.content;
	const struct outdir_file file = { content->data, content->attrs.mode & 0777,
		                          s->options->keep_dates, (time_t)content->attrs.date };
	int rc = outdir_add(&x->out, path, &file, err);

	/* A line of `v` must not run ahead of a failure. */
	return rc == 0 && s->options->verbose ? outdir_flush(&x->out, err) : rc;
}

static bool same_text(const void *item, const void *key)
{
	return strcmp(item, key) == 0;
}

static void report_extraction(struct extractor *x, const struct options *o, const char *path)
{
	uint64_t hash = hash_text(path, 0);

	if (o->verbose) {
		const char *directory = o->output ? o->output : "";
		AUTO_FREE char *whole =
		        xasprintf("%s%s%s", directory, *text_basename(directory) ? "/" : "", path);

		print_action('x', whole);
	}
	if (table_find(&x->written, hash, same_text, path))
		print_warning("%s overwrites an earlier member of that name; 'N' picks one, and "
		              "'arfs extract' writes them all",
		              path);
	else
		table_add(&x->written, hash, (void *)path);
}

int extract_member(struct extractor *x, struct session *s, const struct entry *e,
                   struct arfs_error *err)
{
	const char *path = name_shown(s, e), *name = text_basename(path);

	assert(x->out.top >= 0);
	if (!is_file_name(name)) {
		if (extract_finish(x, err) < 0)
			return error_result(err);
		return arfs_fail(err, EINVAL, "no file can have the name of the member '%s'", path);
	}
	if (leads_outside(path)) {
		print_warning("%s leads outside the directory, so it is extracted as %s", path,
		              name);
		path = name;
	}
	report_extraction(x, s->options, path);
	return write_member(x, s, e, path, err);
}
