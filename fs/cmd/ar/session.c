#include "fs/cmd/ar/session.h"

#include "core/engine/commit.h"
#include "core/engine/txn.h"
#include "core/ops/architectures.h"
#include "core/ops/libdeps.h"
#include "fs/cmd/ar/print.h"
#include "fs/cmd/common/interrupt.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

bool session_would_be_new(const char *path)
{
	struct stat st;

	return stat(path, &st) < 0 || st.st_size <= MAGIC_SIZE;
}

static void pass_on_notice(void *context, const char *message)
{
	const struct session *s = context;

	print_warning("%s: %s", s->path, message);
}

static void pass_on_named_notice(void *unused, const char *message)
{
	(void)unused;
	print_warning("%s", message);
}

static const struct dialect *wanted_dialect(const struct options *o, const struct dialect *guess)
{
	if (o->format)
		return o->format;
	if (o->thin)
		return dialect_with_trait(DIALECT_THIN);
	if (o->compress)
		return dialect_with_trait(DIALECT_COMPRESSES);
	return guess;
}

static struct arfs_options engine_options(struct session *s, enum session_mode mode,
                                          const struct dialect *guess)
{
	const struct options *o = s->options;
	struct arfs_options how = { .notifier = { pass_on_notice, s } };

	if (mode == SESSION_READ)
		return how;
	how.access = ACCESS_WRITE;
	how.list_commons = o->list_commons;
	how.deterministic = o->real_attributes ? DETERMINISTIC_NO : DETERMINISTIC_YES;
	how.index = o->index == INDEX_WISH_NO ? INDEX_NONE : INDEX_ALWAYS;
	if (mode == SESSION_INDEX) {
		how.index = INDEX_REBUILD;
		return how;
	}
	how.create = mode != SESSION_EDIT;
	how.overwrite = mode == SESSION_OVERWRITE;
	how.compress = o->compress;
	/* Only --format may decide the dialect of an archive that has members. */
	bool fresh = how.overwrite || session_would_be_new(s->path);

	how.format = fresh ? wanted_dialect(o, guess) : o->format;
	return how;
}

/* An archive with no members may turn thin, though its magic says otherwise. */
static int reopen_as_thin(struct session *s, struct arfs_options how, struct arfs_error *err)
{
	arfs_close(s->archive);
	s->archive = NULL;
	how.overwrite = true;
	int rc = arfs_open(&s->archive, s->path, &how, err);

	if (rc < 0 || arfs_stat(s->archive)->st_size == MAGIC_SIZE)
		return rc;
	/* Another command has filled it between the two locks. */
	arfs_close(s->archive);
	s->archive = NULL;
	how.overwrite = false;
	return arfs_open(&s->archive, s->path, &how, err);
}

/* Only a deletion of ARCH/NAME says which slice of a universal file it means. */
static bool deletes_from_slices(const struct options *o)
{
	for (size_t i = 0; i < o->file_count; i++)
		if (!strchr(o->files[i], '/'))
			return false;
	return o->operation == OP_DELETE;
}

static int check_editable(const struct session *s, struct arfs_error *err)
{
	const struct options *o = s->options;
	const struct dialect *dialect = s->slice->library->dialect;

	if (list_container(arfs_list(s->archive))->universal && !deletes_from_slices(o))
		return arfs_fail(err, ENOTSUP,
		                 "a universal file holds several archives: mount it to edit one, "
		                 "or add to it with 'arfs merge'");
	if (o->thin && !s->thin && options_add_files(o))
		return arfs_fail(err, EINVAL,
		                 "cannot convert an existing archive to a thin one: remove it "
		                 "first, or leave out 'T'");
	if (o->format && o->format != dialect && !(s->thin && o->format == dialect_default()))
		return arfs_fail(err, EINVAL, "its format is %s; 'arfs convert' can make it %s",
		                 dialect->name, o->format->name);
	return 0;
}

int session_open(struct session *s, const struct options *o, const char *path,
                 enum session_mode mode, const struct dialect *guess, struct arfs_error *err)
{
	*s = (struct session){ .options = o,
		               .changed = mode == SESSION_OVERWRITE,
		               .merging = o->flatten,
		               .gathered.notifier = { .notice = pass_on_named_notice } };
	s->path = arena_copy(&s->arena, path, strlen(path));
	struct arfs_options how = engine_options(s, mode, guess);
	int rc = arfs_open(&s->archive, path, &how, err);

	if (rc >= 0 && mode == SESSION_CREATE && o->thin && options_add_files(o) &&
	    !arfs_is_thin(s->archive) && arfs_stat(s->archive)->st_size == MAGIC_SIZE)
		rc = reopen_as_thin(s, how, err);
	if (rc < 0)
		return rc;
	if (mode != SESSION_READ)
		interrupt_watch(s->archive);
	s->slice = list_slice(arfs_list(s->archive), 0);
	s->thin = arfs_is_thin(s->archive);
	if (arfs_has_waiting_journal(s->archive))
		print_warning("%s: a mount left edits that are not in it; see 'arfs recover'",
		              path);
	if (mode == SESSION_READ || mode == SESSION_INDEX)
		return 0;
	return check_editable(s, err);
}

/* Does `D` or `U` ask for another kind of date than the index has? */
static bool index_date_differs(const struct options *o, const struct library *lib)
{
	bool dated = library_index_date(lib) != 0;

	if (!lib->has_index)
		return false;
	return o->real_attributes ? !dated : dated && o->said_deterministic;
}

static bool has_misaligned_member(const struct slice *slice)
{
	for_each_entry(e, slice)
		if (library_is_misaligned(slice->library, &e->member))
			return true;
	return false;
}

/* Is there work for ranlib even if the entries of the index are right? */
static bool needs_rewrite(const struct session *s)
{
	for (size_t i = 0; i < list_slice_count(arfs_list(s->archive)); i++) {
		const struct slice *slice = list_slice(arfs_list(s->archive), i);

		if (index_date_differs(s->options, slice->library) || has_misaligned_member(slice))
			return true;
	}
	return false;
}

static bool may_mix_architectures(const struct session *s)
{
	if (!s->merging || s->thin || !s->changed)
		return false;
	for (size_t i = 0; i < s->gathered.count; i++)
		if (s->gathered.members[i].arch)
			return true;
	return list_dialect(arfs_list(s->archive))->traits & DIALECT_RANLIB;
}

int session_commit(struct session *s, struct arfs_error *err)
{
	struct arfs *a = s->archive;
	bool wants_index = s->options->index == INDEX_WISH_YES;
	unsigned flags = COMMIT_REPAIR;

	inputs_warn_of_pending_edits(&s->gathered.inputs, s->path);
	if (may_mix_architectures(s) && architectures_split(a, err) < 0)
		return error_result(err);
	if (s->merging && !s->thin && libdeps_join(a, err) < 0)
		return error_result(err);
	/* Even the same bytes are written again, since make goes by the archive's date.  A new
	 * file is kept only by a commit. */
	if (s->changed || arfs_is_new(a) || (wants_index && needs_rewrite(s)))
		flags |= COMMIT_FORCE;
	else if (!wants_index)
		return 0;
	/* A build makes its libraries anew each time, and links them next. */
	if (arfs_is_new(a))
		flags |= COMMIT_NO_SYNC | COMMIT_NO_CHECKUP;
	return arfs_commit(a, flags, NULL, err);
}

void session_close(struct session *s)
{
	interrupt_abandon(s->archive);
	table_free(&s->donors);
	table_free(&s->namesakes);
	for (size_t i = 0; i < KEY_KINDS; i++)
		table_free(&s->keys[i]);
	table_free(&s->claimed);
	gathering_free(&s->gathered);
	preload_free(&s->preload);
	free(s->given_directory);
	free(s->real_directory);
	arena_free(&s->arena);
	*s = (struct session){ 0 };
}

static int apply(struct session *s, struct change change, struct arfs_error *err)
{
	assert(change.entry->live);
	s->changed = true;
	return arfs_apply(s->archive, &change, 1, err);
}

int session_remove(struct session *s, const struct entry *e, struct arfs_error *err)
{
	return apply(s, (struct change){ .kind = CHANGE_CLEAR, .entry = e }, err);
}

int session_place(struct session *s, const struct entry *e, const struct entry *after,
                  struct arfs_error *err)
{
	s->changed = true;
	if (after == e)
		return 0;
	return apply(s, (struct change){ .kind = CHANGE_PLACE, .entry = e, .other = after }, err);
}
