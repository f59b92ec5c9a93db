/* open.c: opening an archive, with its lock and any journal, and closing it. */
#include "core/engine/arfs.h"

#include "core/base/io.h"
#include "core/disk/lock.h"
#include "core/engine/commit.h"
#include "core/engine/notices.h"
#include "core/engine/private.h"
#include "core/engine/replay.h"
#include "core/engine/unpack_private.h"

#include <fcntl.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

static const struct dialect *new_dialect(const struct arfs *a)
{
	return a->options.format ? a->options.format : dialect_default();
}

static void start_container(const struct arfs *a, struct container *c, const struct dialect *d)
{
	container_init(c, d);
	if (a->options.compress_by_name)
		container_follow_name(c, a->arfile.name);
}

static int compress_in_memory(const struct container *c, struct buf *bytes, struct arfs_error *err)
{
	AUTO_SOURCE struct source *plain = source_from_fd(memfd_create("plain", MFD_CLOEXEC));
	AUTO_SOURCE struct source *packed = source_from_fd(memfd_create("packed", MFD_CLOEXEC));

	if (packed->fd < 0 || io_write(plain->fd, bytes->data, bytes->size, 0) < 0)
		return arfs_fail_errno(err, "cannot compress");
	int rc = container_compress(c, (struct extent){ plain, 0, bytes->size }, packed->fd, NULL,
	                            err);
	struct extent all = { packed, 0, (uint64_t)lseek(packed->fd, 0, SEEK_END) };

	buf_truncate(bytes, 0);
	return rc < 0 ? rc : extent_read(all, 0, buf_extend(bytes, all.size), all.size, err);
}

/* A journal needs an archive to apply to. */
static int create_empty(struct arfs *a, struct arfs_error *err)
{
	struct write_request request = { .deterministic = true,
		                         .index_refused = a->options.index == INDEX_NONE };
	struct container empty;
	struct plan plan = { 0 };

	start_container(a, &empty, new_dialect(a));
	int rc = container_plan(&empty, &request, &plan, err);

	/* With no members there is nothing but literal bytes. */
	if (rc == 0 && empty.compressed)
		rc = compress_in_memory(&empty, &plan.literals, err);
	if (rc == 0)
		rc = arfile_create(&a->arfile, plan.literals.data, plan.literals.size, err);
	plan_free(&plan);
	container_free(&empty);
	return rc;
}

/* Leaves arfile.fd at -1 where the archive has gone but its journal has not, and where a command is
 * to create it. */
static int lock_path(struct arfs *a, struct arfs_error *err)
{
	/* A mount that is finishing has the sidecar locked for longer than the old file. */
	int rc = sidecar_await(&a->sidecar, err);

	if (rc == 0)
		rc = arfile_open_to_write(&a->arfile, NULL, err);
	if (rc != -ENOENT)
		return rc;
	close_fd(&a->arfile.fd);
	if (sidecar_is_waiting(&a->sidecar))
		return 0;
	if (!a->options.create)
		return rc;
	if (a->options.access != ACCESS_JOURNALED)
		return arfile_await_birth(&a->arfile, MAGIC_SIZE, err);
	rc = create_empty(a, err);
	return rc < 0 && rc != -EEXIST ? rc : arfile_open_to_write(&a->arfile, NULL, err);
}

static int lock_archive(struct arfs *a, const struct arfs *old, struct arfs_error *err)
{
	struct arfile *file = &a->arfile;
	int rc = old ? arfile_open_to_write(file, &old->arfile, err)
	             : lock_take_name(file->directory, file->name, err);

	if (rc == 0 && !old)
		rc = lock_path(a, err);
	if (rc < 0)
		return rc;
	if (a->options.mounted)
		lock_mark(file->fd, true);
	rc = sidecar_open(&a->sidecar, err);
	/* Commands must get as far as the mark, which refuses them. */
	if (a->options.mounted)
		lock_release(file->directory);
	return rc;
}

static int check_writable(const struct arfs *a, struct arfs_error *err)
{
	const struct arfs_options *o = &a->options;

	for (size_t i = 0; i < list_slice_count(a->list) && o->access != ACCESS_READ; i++) {
		const struct library *lib = list_slice(a->list, i)->library;

		if (lib->foreign_table && o->index != INDEX_NONE && o->index != INDEX_REBUILD)
			return arfs_fail(err, EROFS,
			                 "arfs cannot rewrite its table (%s); index=rebuild or "
			                 "index=none drops that and allows writing",
			                 lib->foreign_table);
		if (o->compress && !(lib->dialect->traits & DIALECT_COMPRESSES))
			return arfs_fail(err, EINVAL,
			                 "only the llvm dialect has compressed members, and this "
			                 "is %s: leave out compress",
			                 lib->dialect->name);
	}
	return 0;
}

static int open_list(struct arfs *a, struct container *container, struct arfs_error *err)
{
	const struct arfs_options *o = &a->options;
	const struct list_home home = { a->arfile.member_base, a->arfile.st };
	struct list_options options = {
		.use = LIST_READ_ONLY,
		.index = o->index,
		.deterministic = o->deterministic,
		.index_date = o->index_date,
		.dialect_chosen = o->format != NULL,
		.picks_dialect = o->picks_dialect && !o->format,
		.list_commons = o->list_commons,
		.confined = o->confined,
		.overmount = o->overmount,
		.notifier = o->notifier,
		.progress = o->progress,
	};

	if (o->access != ACCESS_READ)
		options.use = o->commits_again ? LIST_FOR_MOUNT : LIST_FOR_COMMAND;
	int rc = list_open(&a->list, container, &home, &options, err);

	a->thin = list_thin(a->list);
	return rc;
}

/* Reads options.start_from, which is neither locked nor written. */
static int read_other_archive(const struct arfs *a, const struct read_options *how,
                              struct container *container, struct arfs_error *err)
{
	struct arfile other;
	int rc = arfile_locate(&other, a->options.start_from, err);

	if (rc == 0)
		rc = arfile_open_to_read(&other, err);
	if (rc == 0) {
		AUTO_SOURCE struct source *file = source_from_fd(take_fd(&other.fd));

		source_guard(file, &other.st);
		rc = container_read(container, file, file->size, how, err);
	}
	arfile_close(&other);
	return rc;
}

static int load(struct arfs *a, struct source *file, struct arfs_error *err)
{
	struct read_options how = {
		.member_size = sizeof(struct entry),
		.preferred = a->options.format,
		.salvage = a->options.salvage,
		.scratch_directory = a->options.access == ACCESS_READ ? -1 : a->arfile.directory,
	};
	struct container container = { 0 };
	int rc = 0;

	/* Only an archive with no members: a small GNU one would pass for an LLVM one too. */
	if (!how.preferred && a->options.compress &&
	    (a->options.overwrite || file->size <= MAGIC_SIZE))
		how.preferred = dialect_with_trait(DIALECT_COMPRESSES);
	if (a->options.start_from) {
		rc = read_other_archive(a, &how, &container, err);
	} else if (a->options.overwrite || a->arfile.created ||
	           (a->options.create && !file->size)) {
		start_container(a, &container, how.preferred ? how.preferred : new_dialect(a));
		container.file = source_ref(file);
	} else {
		rc = container_read(&container, file, file->size, &how, err);
	}
	if (rc < 0) {
		container_free(&container);
		return rc;
	}
	rc = open_list(a, &container, err);
	if (rc < 0)
		return rc;
	return check_writable(a, err);
}

/* The edits were made under these options, so they hold unless the caller has set others. */
static void adopt_options(struct arfs_options *o, const struct log_header *h)
{
	if (dialect_named(h->dialect))
		o->format = dialect_named(h->dialect);
	o->picks_dialect = !*h->dialect;
	if (o->index == INDEX_AUTO && h->index <= INDEX_ALWAYS)
		o->index = h->index;
	if (o->deterministic == DETERMINISTIC_AUTO && h->deterministic <= DETERMINISTIC_NO)
		o->deterministic = h->deterministic;
	o->compress |= h->compress != 0;
	o->backup |= h->backup != 0;
}

/* Returns an enum replay_need, or an error. */
static int consider_journal(struct arfs *a, struct replay *r, struct source **file,
                            struct arfs_error *err)
{
	struct stat st = a->arfile.st;
	int rc = replay_inspect(a, r, file, &st, err);

	if (rc != REPLAY_NEEDED)
		return rc;
	if (a->options.access != ACCESS_JOURNALED)
		return arfs_fail(
		        err, EBUSY,
		        "edits from an interrupted mount are waiting in %s: keep them with "
		        "`arfs recover`, or drop them with `arfs recover --discard`",
		        a->sidecar.name);
	adopt_options(&a->options, &r->log.header);
	return REPLAY_NEEDED;
}

static enum baseline_purpose purpose_of(const struct arfs_options *o)
{
	if (o->access == ACCESS_READ)
		return o->mounted ? BASELINE_FOR_READ_ONLY_MOUNT : BASELINE_FOR_ONE_LOOK;
	return o->mounted ? BASELINE_FOR_MOUNT : BASELINE_FOR_COMMAND;
}

/* Gives the open archive file as a guarded source, with its baseline taken. */
static int open_source(struct arfs *a, struct source **out, struct arfs_error *err)
{
	int fd = fcntl(a->arfile.fd, F_DUPFD_CLOEXEC, 0);

	if (fd < 0)
		return arfs_fail_errno(err, "cannot open");
	*out = source_from_fd(fd);
	source_guard(*out, &a->arfile.st);
	return guard_watch(a->guard, *out, purpose_of(&a->options), err);
}

static int open_to_read(struct arfs *a, struct arfs_error *err)
{
	AUTO_SOURCE struct source *file = NULL;
	int rc = arfile_open_to_read(&a->arfile, err);

	if (rc == 0)
		rc = open_source(a, &file, err);
	if (rc < 0 || !file)
		return rc;
	a->journal_waiting = sidecar_is_waiting(&a->sidecar);
	return load(a, file, err);
}

static int load_and_replay(struct arfs *a, struct replay *replay, struct source **file,
                           struct arfs_error *err)
{
	const int need = consider_journal(a, replay, file, err);

	if (need < 0)
		return need;
	if (!*file)
		return arfs_fail(err, ENOENT, "the archive has gone");
	int rc = load(a, *file, err);

	if (rc < 0 || need == REPLAY_NOT_NEEDED)
		return rc;
	rc = replay_run(a, replay, err);
	/* Edits that meet a changed archive stay pending, and end in a conflict file. */
	if (rc == 0 && a->options.mounted)
		(void)!arfs_guard(a, err);
	return rc;
}

static int open_to_write(struct arfs *a, const struct arfs *old, struct arfs_error *err)
{
	AUTO_SOURCE struct source *file = NULL;
	struct replay replay = { 0 };
	int rc = lock_archive(a, old, err);

	if (rc == 0 && a->arfile.fd >= 0)
		rc = open_source(a, &file, err);
	if (a->arfile.unborn)
		file = source_from_fd(-1);
	if (rc == 0)
		rc = load_and_replay(a, &replay, &file, err);
	replay_close(&replay);
	return rc;
}

static int open_located(struct arfs *a, const struct arfs *old, struct arfs_error *err)
{
	sidecar_init(&a->sidecar, &a->arfile, a->options.mounted);
	a->journal = journal_new(&a->sidecar);
	int rc = a->options.access == ACCESS_READ ? open_to_read(a, err)
	                                          : open_to_write(a, old, err);

	if (rc == 0 && a->options.unpack)
		rc = unpack_open(a, UNPACK_ON_REQUEST, err);
	return rc;
}

static int open_at(struct arfs **out, const char *path, const struct arfs *old,
                   const struct arfs_options *options, struct arfs_error *err)
{
	struct arfs *a = xcalloc(1, sizeof *a);

	a->options = *options;
	a->user = options->notifier;
	a->options.notifier = notices_relay(&a->user);
	a->guard = guard_new(&a->arfile);
	a->replaced_file = -1;
	int rc = old ? arfile_locate_again(&a->arfile, &old->arfile, err)
	             : arfile_locate(&a->arfile, path, err);

	if (rc == 0)
		rc = open_located(a, old, err);
	if (rc < 0)
		arfs_abandon(a);
	else
		*out = a;
	return rc;
}

int arfs_open(struct arfs **out, const char *path, const struct arfs_options *options,
              struct arfs_error *err)
{
	return open_at(out, path, NULL, options, err);
}

int arfs_reopen(struct arfs **out, const struct arfs *old, enum arfs_access access,
                struct arfs_error *err)
{
	struct arfs_options options = old->options;

	options.access = access;
	options.notifier = old->user;
	options.create = false;
	options.unpack = arfs_is_unpacked(old);
	options.backup &= !old->backed_up;
	options.picks_dialect = list_dialect_is_open(old->list);
	if (!options.picks_dialect && !arfs_is_modified_externally(old))
		options.format = list_dialect(old->list);
	return open_at(out, NULL, old, &options, err);
}

void arfs_close(struct arfs *a)
{
	if (!a)
		return;
	arfs_drop_prepared(a);
	strings_free(&a->held_notices);
	strings_free(&a->given_notices);
	checkup_free(&a->library_warnings);
	package_verdict_free(&a->package_warnings);
	guard_free(a->guard);
	journal_close(a->journal);
	datafile_close(a->scratch_data);
	free(a->conflict_notice);
	close_fd(&a->replaced_file);
	unpack_close(a);
	list_close(a->list);
	source_unref(a->packed);
	sidecar_close(&a->sidecar);
	arfile_close(&a->arfile);
	free(a);
}

void arfs_remove_if_new(const struct arfs *a)
{
	if (a && a->arfile.created && a->arfile.fd >= 0 && !a->committed_before &&
	    !arfile_has_changed(&a->arfile))
		unlinkat(a->arfile.directory, a->arfile.name, 0);
}

void arfs_clean_up_after_signal(struct arfs *a)
{
	sidecar_clean_up(&a->sidecar);
}

void arfs_abandon(struct arfs *a)
{
	arfs_remove_if_new(a);
	arfs_close(a);
}
