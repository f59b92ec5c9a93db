#include "core/ops/convert.h"

#include "core/base/stat.h"
#include "core/disk/lock.h"
#include "core/engine/change.h"
#include "core/engine/commit.h"
#include "core/model/carry.h"
#include "core/model/index.h"
#include "core/model/scan.h"
#include "core/model/thin.h"
#include "fs/cmd/common/interrupt.h"

#include <inttypes.h>
#include <unistd.h>

enum {
	LARGEST_COMMON_ID = 999999,
	LARGEST_COMMON_MODE = 077777777,
};

struct job {
	const struct conversion *asked;
	struct arfs *in, *out;
	struct slice *slice; /* of `in` */
	bool in_place;
	bool holds_objects;
	bool indexed; /* the entries of `in` have the symbols to write */
};

static int choose_slice(struct job *j, struct arfs_error *err)
{
	const char *arch = j->asked->arch;
	AUTO_BUF struct buf names = { 0 };

	if (arch && !list_container(arfs_list(j->in))->universal)
		return arfs_fail(err, EINVAL, "--arch is for universal files, and this is none");
	for (size_t i = 0; i < list_slice_count(arfs_list(j->in)); i++) {
		struct slice *slice = list_slice(arfs_list(j->in), i);

		if (arch ? strcmp(slice->arch, arch) == 0 : list_slice_count(arfs_list(j->in)) == 1)
			j->slice = slice;
		buf_printf(&names, " %s", slice->arch ? slice->arch : "");
	}
	if (!j->slice)
		return arfs_fail(err, EINVAL, "a universal file: choose with --arch one of%s",
		                 buf_text(&names));
	if (j->in_place && list_slice_count(arfs_list(j->in)) > 1)
		return arfs_fail(err, EINVAL,
		                 "converting it in place would lose the other architectures");
	return 0;
}

static void warn_of_pending_edits(const struct job *j)
{
	const struct arfs *in = j->in;

	if (j->in_place)
		return;
	if (arfs_has_waiting_journal(in)) {
		notify(arfs_notifier(in),
		       "the edits in its journal are left out; see `arfs recover`");
	} else if (faccessat(arfs_directory(in), arfs_sidecar_name(in), F_OK, 0) == 0) {
		AUTO_FREE char *point = lock_find_mount(arfs_path(in));

		if (point)
			notify(arfs_notifier(in),
			       "the edits pending on %s are left out; see `arfs commit`", point);
	}
}

/* Entries of the index are carried over, unless it hides second definitions, which the next
 * dialect lists. */
static void take_traits(void *context, struct entry *e, const struct object_report *report,
                        const struct arfs_error *unreadable)
{
	struct job *j = context;
	bool hides = j->slice->library->dialect->traits & DIALECT_HIDES_DUPLICATES;

	e->member.content.traits =
	        unreadable ? (struct object_traits){ .kind = OBJECT_NONE } : report->traits;
	if (e->member.content.traits.kind == OBJECT_NONE)
		return;
	j->holds_objects = true;
	e->unscanned |= hides;
}

static int read_source(struct job *j, struct arfs_error *err)
{
	const struct conversion *c = j->asked;
	const struct arfs_options how = { .notifier = c->notifier, .progress = c->progress };
	const struct scan scan = { .take = take_traits, .context = j };
	struct write_request request;
	struct stat target;
	int rc = arfs_open(&j->in, c->from, &how, err);

	if (rc < 0)
		return rc;
	j->in_place = stat(c->to, &target) == 0 && same_file(&target, arfs_stat(j->in));
	warn_of_pending_edits(j);
	if ((rc = choose_slice(j, err)) < 0 ||
	    (rc = scan_members(arfs_list(j->in), j->slice, &scan, err)) < 0)
		return rc;
	rc = index_request(arfs_list(j->in), j->slice, &request, err);
	j->indexed = request.indexed;
	request_free(&request);
	return rc;
}

/* A slip of the hand must not cost a file that was never an archive. */
static int check_replaceable(const char *path, struct arfs_error *err)
{
	struct arfs *old = NULL;
	struct stat st;

	if (stat(path, &st) < 0 || !st.st_size)
		return 0;
	int rc = arfs_open(&old, path, &(struct arfs_options){ .salvage = true }, err);

	arfs_close(old);
	if (rc != -EBADMSG)
		return rc;
	return arfs_fail(err, EEXIST, "it exists and is not an archive, so it is not replaced");
}

static void warn_of_lost_tables(const struct job *j)
{
	const struct library *lib = j->slice->library;

	if (lib->foreign_table)
		notify(&j->asked->notifier, "its table (%s) is left out", lib->foreign_table);
	if (j->indexed && (j->asked->format->traits & DIALECT_NEVER_INDEXED))
		notify(&j->asked->notifier, "the index is left out: the %s format has none",
		       j->asked->format->name);
}

/* An archive whose objects have been left without an index stays without. */
static enum index_mode choose_index(const struct job *j)
{
	const struct library *lib = j->slice->library;

	return j->indexed || !j->holds_objects || lib->foreign_table ||
	                       (lib->dialect->traits & DIALECT_NEVER_INDEXED)
	               ? INDEX_ALWAYS
	               : INDEX_NONE;
}

static int open_target(struct job *j, struct arfs_error *err)
{
	const struct conversion *c = j->asked;
	const uint64_t index_date = library_index_date(j->slice->library);
	const struct arfs_options how = {
		.access = ACCESS_WRITE,
		.create = true,
		.overwrite = true,
		.format = c->format,
		.index = choose_index(j),
		.deterministic = index_date ? DETERMINISTIC_NO : DETERMINISTIC_YES,
		.index_date = index_date,
		.compress = c->compress,
		.notifier = c->notifier,
		.progress = c->progress,
	};
	int rc = j->in_place ? 0 : check_replaceable(c->to, err);

	if (rc < 0 || (rc = arfs_open(&j->out, c->to, &how, err)) < 0)
		return rc;
	interrupt_watch(j->out);
	if (j->in_place && arfs_is_modified_externally(j->in))
		return arfs_fail(err, ESTALE, "another program changed it meanwhile: try again");
	if (j->in_place && list_container(arfs_list(j->in))->compressed)
		list_set_codec(arfs_list(j->out), list_container(arfs_list(j->in))->compressed);
	else
		list_follow_name(arfs_list(j->out), arfs_name(j->out));
	return index_load(arfs_list(j->out), list_slice(arfs_list(j->out), 0), err);
}

static bool has_common_header(const struct dialect *d)
{
	return d != dialect_named("aix") && d != dialect_named("aix-small");
}

static int check_fits(const struct job *j, const char *name, struct attrs attrs,
                      struct arfs_error *err)
{
	const struct dialect *format = j->asked->format;

	if (format->traits & DIALECT_THIN)
		return arfs_fail(err, EINVAL,
		                 "%.200s: a thin archive cannot hold a member's bytes; "
		                 "`arfs-ar rcT` makes one that refers to files",
		                 name);
	if (has_common_header(format) &&
	    (max_u64(attrs.uid, attrs.gid) > LARGEST_COMMON_ID || attrs.mode > LARGEST_COMMON_MODE))
		return arfs_fail(err, EOVERFLOW,
		                 "%.200s: the %s format cannot hold owner %" PRIu32 "/%" PRIu32
		                 " with mode %" PRIo32,
		                 name, format->name, attrs.uid, attrs.gid, attrs.mode);
	/* A name that only a mount's temporary files may have is refused too. */
	return library_check_name(list_slice(arfs_list(j->out), 0)->library, name, err)
	               ? error_result(err)
	               : 0;
}

/* The file type in a mode is a habit of the dialect where the rest of the header is zeros. */
static struct attrs restamp(const struct job *j, struct attrs attrs)
{
	if (j->asked->format->traits & DIALECT_MODE_HAS_TYPE)
		attrs.mode |= attrs.mode & S_IFMT ? 0 : S_IFREG;
	else if (j->slice->deterministic &&
	         (j->slice->library->dialect->traits & DIALECT_MODE_HAS_TYPE))
		attrs.mode &= ~(uint32_t)S_IFMT;
	return attrs;
}

static void carry_over(const struct job *j, const struct entry *e, struct entry *to)
{
	const struct content *from = &e->member.content;
	struct content *content = &to->member.content;

	if (j->indexed) {
		carry_across(list_slice(arfs_list(j->out), 0), to, j->slice, e);
		content->traits = from->traits;
		to->unscanned = false;
	}
	if (from->extra && from->extra->attrs_text && has_common_header(j->asked->format) &&
	    has_common_header(j->slice->library->dialect)) {
		content->extra = arena_alloc(&list_slice(arfs_list(j->out), 0)->library->arena,
		                             sizeof *content->extra);
		content->extra->attrs_text = from->extra->attrs_text;
	}
}

/* A thin member loses its directories, as it does when ar adds the file. */
static int copy_member(const struct job *j, const struct entry *e, struct arfs_error *err)
{
	struct change fill = { .kind = CHANGE_DATA, .attrs = restamp(j, e->member.content.attrs) };
	const char *name = content_member_name(arfs_list(j->in), e);
	struct entry *copy;

	if (e->external)
		name = basename(name);
	int rc = check_fits(j, name, fill.attrs, err);

	if (rc < 0 || (rc = content_unopened(arfs_list(j->in), e, &fill.data, err)) < 0)
		return rc;
	if ((rc = arfs_add(j->out, list_slice(arfs_list(j->out), 0), name, NULL, fill, &copy,
	                   err)) == 0)
		carry_over(j, e, copy);
	source_unref(fill.data.file);
	return rc;
}

static int run(struct job *j, const char **at_fault, struct arfs_error *err)
{
	int rc;

	*at_fault = j->asked->from;
	if ((rc = read_source(j, err)) < 0)
		return rc;
	*at_fault = j->asked->to;
	if ((rc = open_target(j, err)) < 0)
		return rc;
	*at_fault = j->asked->from;
	for_each_entry(e, j->slice)
		if ((rc = copy_member(j, e, err)) < 0)
			return rc;
	warn_of_lost_tables(j);
	*at_fault = j->asked->to;
	return arfs_commit(j->out, COMMIT_FORCE, NULL, err);
}

int convert_archive(const struct conversion *c, const char **at_fault, struct arfs_error *err)
{
	struct job j = { .asked = c };
	int rc = run(&j, at_fault, err);

	interrupt_abandon(j.out);
	arfs_close(j.in);
	return rc;
}
