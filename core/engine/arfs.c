#include "core/engine/arfs.h"

#include "core/base/io.h"
#include "core/disk/lock.h"
#include "core/engine/commit.h"
#include "core/engine/replay.h"
#include "core/model/legacy.h"
#include "core/model/thin.h"

#include <fcntl.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

static const struct dialect *new_dialect(const struct arfs *a)
{
	return a->options.format ? a->options.format : dialect_named("gnu");
}

/* A name decides only what a mount creates: arfs-ar does as GNU ar does. */
static void start_container(const struct arfs *a, struct container *c, const struct dialect *d)
{
	container_init(c, d);
	if (a->options.access == ACCESS_JOURNALED)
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
		rc = arfile_create(&a->arfile, plan.literals.data, plan.literals.size,
		                   a->options.access == ACCESS_JOURNALED, err);
	plan_free(&plan);
	container_free(&empty);
	return rc;
}

/* Leaves archive file.fd at -1 where the archive has gone but its journal has not. */
static int lock_archive(struct arfs *a, const struct arfs *old, struct arfs_error *err)
{
	struct sidecar *w = &a->journal.sidecar;
	int rc;

	/* Waiting here first spares a daemon that is finishing the break of its lease. */
	if (!old && (rc = sidecar_await(w, err)) < 0)
		return rc;
	do {
		rc = arfile_open_to_write(&a->arfile, old ? &old->arfile : NULL, err);
		if (rc != -ENOENT || old)
			break;
		close_fd(&a->arfile.fd);
		if (sidecar_is_waiting(w))
			rc = 0;
		else if (a->options.create)
			rc = create_empty(a, err);
	} while (rc == -EEXIST);
	if (rc < 0)
		return rc;
	lock_mark(a->arfile.fd, a->options.mounted);
	return sidecar_open(w, err);
}

static bool is_deterministic(const struct arfs *a, const struct slice *slice)
{
	if (a->options.deterministic != DETERMINISTIC_AUTO)
		return a->options.deterministic == DETERMINISTIC_YES;
	for_each_entry(e, slice) {
		struct attrs s = e->member.content.attrs;

		/* llvm-ar dates Darwin members that share a name 1, 2, 3 to tell them apart. */
		if (s.date > slice->count || s.uid || s.gid)
			return false;
	}
	return true;
}

static void link_members(struct arfs *a, size_t index)
{
	struct slice *slice = &a->slices[index];
	struct library *lib = &a->container.slices[index].library;
	bool thin = lib->dialect->traits & DIALECT_THIN;
	struct entry *last = &slice->head;

	slice->library = lib;
	slice->arch = a->container.slices[index].arch;
	slice->count = lib->count;
	slice->head = (struct entry){ .id = NO_ID, .slice = (uint16_t)index };
	for (size_t i = 0; i < lib->count; i++) {
		struct entry *e = CONTAINER_OF(lib->members[i], struct entry, member);

		e->prev = last;
		last = last->next = e;
		e->origin = e;
		e->member.rank = (uint32_t)i + 1;
		e->slice = (uint16_t)index;
		e->committed = e->filled = true;
		e->external = thin;
		e->nested = thin && thin_origin(&e->member);
		e->owns_file = thin && !e->nested;
		source_ref(e->member.content.data.file);
	}
	last->next = &slice->head;
	slice->head.prev = last;
	slice->deterministic = is_deterministic(a, slice);
}

static int check_writable(const struct arfs *a, struct arfs_error *err)
{
	const struct arfs_options *o = &a->options;

	for (size_t i = 0; i < a->slice_count && o->access != ACCESS_READ; i++) {
		const struct library *lib = a->slices[i].library;

		if (lib->foreign_table && o->index != INDEX_NONE && o->index != INDEX_REBUILD)
			return arfs_fail(err, EROFS,
			                 "arfs cannot rewrite its table (%s); index=rebuild or "
			                 "index=none drops that and allows writing",
			                 lib->foreign_table);
		if (o->compress && !(lib->dialect->traits & DIALECT_COMPRESSES))
			return arfs_fail(
			        err, EINVAL,
			        "only the llvm dialect has compressed members, and this is %s",
			        lib->dialect->name);
	}
	return 0;
}

static int load(struct arfs *a, struct source *file, struct arfs_error *err)
{
	struct read_options how = {
		.member_size = sizeof(struct entry),
		.preferred = a->options.format,
		.salvage = a->options.salvage,
		.scratch_directory = a->options.access == ACCESS_READ ? -1 : a->arfile.directory,
	};
	int rc;

	/* Only an archive with no members: a small GNU one would pass for an LLVM one too. */
	if (!how.preferred && a->options.compress &&
	    (a->options.overwrite || file->size <= MAGIC_SIZE))
		how.preferred = dialect_named("llvm");
	if (a->options.overwrite || a->arfile.created || (a->options.create && !file->size)) {
		start_container(a, &a->container, how.preferred ? how.preferred : new_dialect(a));
		a->container.file = source_ref(file);
	} else if ((rc = container_read(&a->container, file, file->size, &how, err)) < 0) {
		return rc;
	}
	a->slices = xcalloc(a->container.count, sizeof *a->slices);
	for (; a->slice_count < a->container.count; a->slice_count++)
		link_members(a, a->slice_count);
	if ((a->slices[0].library->dialect->traits & DIALECT_THIN) && (rc = thin_open(a, err)) < 0)
		return rc;
	return check_writable(a, err);
}

/* The edits were made under these options, so they hold unless the caller has set others. */
static void adopt_options(struct arfs_options *o, const struct journal_header *h)
{
	if (dialect_named(h->dialect))
		o->format = dialect_named(h->dialect);
	if (o->index == INDEX_AUTO && h->index <= INDEX_ALWAYS)
		o->index = h->index;
	if (o->deterministic == DETERMINISTIC_AUTO && h->deterministic <= DETERMINISTIC_NO)
		o->deterministic = h->deterministic;
	o->compress |= h->compress != 0;
	o->backup |= h->backup != 0;
}

/* Returns 1 if there is a journal to run. */
static int consider_journal(struct arfs *a, struct replay *r, struct source **file,
                            struct arfs_error *err)
{
	struct stat st = a->arfile.st;
	int rc = replay_inspect(a, r, err);

	if (rc == 0 && a->journal.sidecar.fd >= 0)
		return arfs_discard(a, err);
	if (rc <= 0 || (rc = replay_choose(a, r, file, &st, err)) <= 0)
		return rc;
	if (a->options.access != ACCESS_JOURNALED)
		return arfs_fail(
		        err, EBUSY,
		        "edits from an interrupted mount are waiting in %s: keep them with "
		        "`arfs recover`, or drop them with `arfs recover --discard`",
		        a->journal.sidecar.name);
	adopt_options(&a->options, &a->journal.header);
	return 1;
}

static int take_baseline(struct arfs *a, struct source *file, struct arfs_error *err)
{
	const struct arfs_options *o = &a->options;
	enum baseline_purpose purpose = o->mounted ? BASELINE_FOR_MOUNT : BASELINE_FOR_COMMAND;

	if (o->access == ACCESS_READ && !o->mounted)
		return 0;
	if (o->access == ACCESS_READ)
		purpose = BASELINE_FOR_READ_ONLY_MOUNT;
	return baseline_take(&a->arfile.baseline, file, &a->arfile.st, purpose, err);
}

static int open_located(struct arfs *a, const struct arfs *old, struct arfs_error *err)
{
	AUTO_SOURCE struct source *file = NULL;
	struct replay replay = { 0 };
	bool reading = a->options.access == ACCESS_READ;

	journal_init(&a->journal, &a->arfile, a->options.mounted);
	int rc = reading ? arfile_open_to_read(&a->arfile, err) : lock_archive(a, old, err);

	if (rc < 0)
		return rc;
	if (a->arfile.fd >= 0) {
		int fd = fcntl(a->arfile.fd, F_DUPFD_CLOEXEC, 0);

		if (fd < 0)
			return arfs_fail_errno(err, "cannot open");
		file = source_from_fd(fd);
		source_guard(file, &a->arfile.st);
		if ((rc = take_baseline(a, file, err)) < 0)
			return rc;
	}
	a->journal_waiting = reading && sidecar_is_waiting(&a->journal.sidecar);
	int has_journal = rc = reading ? 0 : consider_journal(a, &replay, &file, err);

	if (rc >= 0)
		rc = file ? load(a, file, err) : arfs_fail(err, ENOENT, "the archive has gone");
	if (rc == 0 && has_journal && (rc = replay_run(a, &replay, err)) == 0 && a->options.mounted)
		lease_resume(a);
	replay_close(&replay);
	return rc;
}

static int open_at(struct arfs **out, const char *path, const struct arfs *old,
                   const struct arfs_options *options, struct arfs_error *err)
{
	struct arfs *a = xcalloc(1, sizeof *a);

	a->options = *options;
	a->lease.old_inode.fd = -1;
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
	options.create = false;
	options.backup &= !old->backed_up;
	if (!arfs_is_modified_externally(old))
		options.format = old->slices[0].library->dialect;
	return open_at(out, NULL, old, &options, err);
}

void arfs_close(struct arfs *a)
{
	if (!a)
		return;
	lease_release(a);
	journal_close(&a->journal);
	old_inode_close(&a->lease.old_inode, 0);
	for (size_t i = 0; i < a->slice_count; i++)
		for_each_entry(e, &a->slices[i])
			source_unref(e->member.content.data.file);
	for (size_t i = 0; i < a->slice_count; i++)
		legacy_free(&a->slices[i]);
	thin_close(a->thin);
	source_unref(a->packed);
	container_free(&a->container);
	arfile_close(&a->arfile);
	free(a->slices);
	free(a);
}

void arfs_remove_if_new(const struct arfs *a)
{
	if (a && a->arfile.created && !a->committed_before && !arfile_has_changed(&a->arfile))
		unlinkat(a->arfile.directory, a->arfile.name, 0);
}

void arfs_clean_up_after_signal(struct arfs *a)
{
	sidecar_clean_up(&a->journal.sidecar);
	arfs_remove_if_new(a);
}

void arfs_abandon(struct arfs *a)
{
	arfs_remove_if_new(a);
	arfs_close(a);
}

int archive_content(const struct arfs *a, const struct entry *e, struct extent *out,
                    struct arfs_error *err)
{
	if (e->external)
		return thin_content(a, e, out, NULL, err);
	*out = e->member.content.data;
	source_ref(out->file);
	return 0;
}

const char *archive_member_name(const struct arfs *a, const struct entry *e)
{
	return e->external ? thin_member_name(a, e) : e->member.name;
}

uint64_t archive_clamp_date(time_t date)
{
	const uint64_t widest = 999999999999; /* twelve digits */
	const char *epoch = getenv("SOURCE_DATE_EPOCH");
	uint64_t clamped = date < 0 ? 0 : min_u64((uint64_t)date, widest);
	char *end;

	if (!epoch || *epoch < '0' || *epoch > '9')
		return clamped;
	uint64_t limit = strtoull(epoch, &end, 10);

	return *end ? clamped : min_u64(clamped, limit);
}

struct attrs archive_attrs(const struct slice *slice, const struct stat *st)
{
	uint32_t type = slice->library->mode_type;

	if (slice->deterministic)
		return (struct attrs){ .mode = type | (st->st_mode & 0111 ? 0755 : 0644) };
	return (struct attrs){
		.date = archive_clamp_date(st->st_mtim.tv_sec),
		.uid = st->st_uid,
		.gid = st->st_gid,
		.mode = S_IFREG | (st->st_mode & 07777),
	};
}

bool arfs_is_modified_externally(const struct arfs *a)
{
	return a->modified_externally || arfile_has_changed(&a->arfile);
}

void archive_rank_entries(struct arfs *a)
{
	for (size_t i = 0; a->ranks_stale && i < a->slice_count; i++) {
		struct entry *head = &a->slices[i].head;

		for (struct entry *e = head->next; e != head; e = e->next)
			e->member.rank = e->prev->member.rank + 1;
	}
	a->ranks_stale = false;
}
