#include "core/ops/outfile.h"

#include "core/base/text.h"
#include "core/engine/commit.h"
#include "core/engine/txn.h"

#include <assert.h>

int member_copy_of(const struct member_list *list, const struct entry *e, struct member_copy *copy,
                   struct arfs_error *err)
{
	const struct slice *slice = list_slice_of(list, e);
	const struct content *content = &e->member.content;

	*copy = (struct member_copy){ .name = content_member_name(list, e),
		                      .attrs = content->attrs,
		                      .from = slice->library,
		                      .deterministic = slice->deterministic };
	/* A thin member loses its directories, as it does when ar adds the file. */
	if (e->external)
		copy->name = text_basename(copy->name);
	copy->known.attrs_text = content_extra(content)->attrs_text;
	return content_unopened(list, e, &copy->data, err);
}

struct known_content member_copy_known(const struct member_copy *copy, const struct library *to)
{
	struct known_content known = copy->known;

	if (!copy->from || copy->from->dialect != to->dialect)
		known.dialect_flags = 0;
	if (!copy->from || !library_headers_match(copy->from, to))
		known.attrs_text = NULL;
	return known;
}

/* A slip of the hand must not cost a file that was never an archive. */
static int check_replaceable(const char *path, struct arfs_error *err)
{
	struct arfs *old = NULL;
	int rc = arfs_open(&old, path, &(struct arfs_options){ .salvage = true }, err);

	arfs_close(old);
	if (rc != -EBADMSG)
		return rc;
	return arfs_fail(err, EEXIST,
	                 "it exists and is not an archive, so it is not replaced: name another "
	                 "output, or remove it first");
}

/* The input was read before the lock was taken. */
static int take_over_input(struct outfile *out, const struct arfs *input, struct arfs_error *err)
{
	const struct codec *codec = list_container(arfs_list(input))->compressed;

	if (arfs_is_modified_externally(input))
		return arfs_fail(err, ESTALE, "another program changed it meanwhile: try again");
	if (codec)
		list_set_codec(arfs_list(out->archive), codec);
	return 0;
}

int outfile_open(struct outfile *out, const struct arfs_options *options, struct arfs_error *err)
{
	struct arfs_options how = *options;
	const struct arfs *input = NULL;
	struct stat st;
	int rc = 0;

	assert(!out->archive && options->format);
	if (stat(out->path, &st) == 0 && st.st_size) {
		input = inputs_find(out->inputs, &st);
		if (!input)
			rc = check_replaceable(out->path, err);
	}
	if (rc < 0)
		return rc;
	how.access = ACCESS_WRITE;
	how.create = how.overwrite = true;
	how.notifier = out->hooks.notifier;
	how.progress = out->hooks.progress;
	rc = arfs_open(&out->archive, out->path, &how, err);
	if (rc < 0)
		return rc;
	if (out->hooks.on_open)
		out->hooks.on_open(out->archive);
	list_follow_name(arfs_list(out->archive), arfs_name(out->archive));
	if (input)
		return take_over_input(out, input, err);
	return 0;
}

static int check_fits(const struct library *lib, const char *name, struct attrs attrs,
                      struct arfs_error *err)
{
	if (lib->dialect->traits & DIALECT_THIN)
		return arfs_fail(err, EINVAL,
		                 "%.200s: a thin archive cannot hold a member's bytes; "
		                 "`arfs-ar rcT` makes one that refers to files",
		                 name);
	if (library_check_attrs(lib, name, attrs, err) < 0 ||
	    library_check_name(lib, name, err) < 0 ||
	    library_check_lasting_name(lib, name, err) < 0)
		return error_result(err);
	return 0;
}

/* Where the rest of a header is zeros, a file type in the mode is only the dialect's style. */
static struct attrs attrs_in(const struct dialect *to, const struct member_copy *copy)
{
	struct attrs attrs = copy->attrs;

	if (to->traits & DIALECT_MODE_HAS_TYPE) {
		if (!(attrs.mode & S_IFMT))
			attrs.mode |= S_IFREG;
	} else if (copy->deterministic && (copy->from->dialect->traits & DIALECT_MODE_HAS_TYPE)) {
		attrs.mode &= ~(uint32_t)S_IFMT;
	}
	return attrs;
}

int outfile_add(struct outfile *out, struct slice *slice, const struct member_copy *copy,
                struct arfs_error *err)
{
	const struct dialect *dialect = slice->library->dialect;
	const struct known_content known = member_copy_known(copy, slice->library);
	const struct change fill = { .kind = CHANGE_DATA,
		                     .data = copy->data,
		                     .attrs = attrs_in(dialect, copy),
		                     .known = &known };
	int rc = check_fits(slice->library, copy->name, fill.attrs, err);

	if (rc < 0)
		return rc;
	return arfs_add(out->archive, slice, copy->name, NULL, fill, NULL, err);
}

int outfile_commit(struct outfile *out, struct arfs_error *err)
{
	int rc = inputs_confirm(out->inputs, err);

	if (rc < 0)
		return rc;
	return arfs_commit(out->archive, COMMIT_FORCE, NULL, err);
}

void outfile_close(struct outfile *out)
{
	if (out->hooks.on_open)
		out->hooks.on_open(NULL);
	arfs_abandon(out->archive);
	out->archive = NULL;
}
