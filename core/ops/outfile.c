#include "core/ops/outfile.h"

#include "core/base/stat.h"
#include "core/engine/commit.h"
#include "core/engine/txn.h"

#include <assert.h>

int outfile_check_replaceable(const char *path, struct arfs_error *err)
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
static int take_over_input(struct outfile *out, const struct input_archive *input,
                           struct arfs_error *err)
{
	if (!same_version(&input->st, arfs_stat(out->archive)))
		return arfs_fail(err, ESTALE, "another program changed it meanwhile: try again");
	if (input->codec)
		list_set_codec(arfs_list(out->archive), input->codec);
	return 0;
}

int outfile_open(struct outfile *out, const struct arfs_options *options, struct arfs_error *err)
{
	struct arfs_options how = *options;
	const struct input_archive *input = NULL;
	struct stat st;
	int rc = 0;

	assert(!out->archive && options->format);
	if (stat(out->path, &st) == 0 && st.st_size) {
		input = inputs_find(out->inputs, &st);
		if (!input)
			rc = outfile_check_replaceable(out->path, err);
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
	} else if (copy->deterministic && (copy->from->traits & DIALECT_MODE_HAS_TYPE)) {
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
	const unsigned flags = COMMIT_FORCE | (out->skips_checkup ? COMMIT_NO_CHECKUP : 0);

	rc = arfs_commit(out->archive, flags, NULL, err);
	/* A read that found its file changed does not know which input that is. */
	if (rc == -ESTALE && inputs_confirm(out->inputs, err) < 0)
		return error_result(err);
	return rc;
}

void outfile_close(struct outfile *out)
{
	if (out->hooks.on_open)
		out->hooks.on_open(NULL);
	arfs_close(out->archive);
	out->archive = NULL;
}
