#include "tests/crash/script.h"

#include "core/base/hash.h"
#include "core/base/io.h"
#include "core/engine/private.h"
#include "core/ops/recover.h"
#include "core/vfs/dir.h"
#include "core/vfs/order.h"
#include "tests/crash/shims.h"

#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

/* A COFF import, the shortest object there is, so that each member has entries in the index.  No
 * byte of the filling is zero, as one that never reached the disk would be. */
static struct buf content_of(const struct step *step)
{
	AUTO_FREE char *strings = xasprintf("s%u_%.1s", step->number, step->name);
	uint64_t filling = hash_text(step->name, step->number);
	struct buf out = { 0 };

	buf_add(&out, "\0\0\xff\xff\0\0\x64\x86\0\0\0\0", 12);
	buf_add_le(&out, strlen(strings) + sizeof "\0dll", 4);
	buf_add_le(&out, 0, 4);
	buf_add(&out, strings, strlen(strings));
	buf_add(&out, "\0dll", sizeof "\0dll");
	while (out.size < step->number) {
		filling = hash_bytes(&filling, sizeof filling, 0);
		buf_add_le(&out, (filling & 0x0303030303030303) | 0x4040404040404040, 8);
	}
	buf_truncate(&out, step->number);
	return out;
}

static struct inode *inode_at(struct player *p, const char *path)
{
	struct arfs_error ignored;
	struct inode *n;

	return dir_walk(p->vfs, path, &n, &ignored) == 0 ? n : NULL;
}

static const char *leaf_of(const char *path)
{
	const char *slash = strrchr(path, '/');

	return slash ? slash + 1 : path;
}

static struct inode *directory_of(struct player *p, const char *path)
{
	AUTO_FREE char *above = xasprintf("%.*s", (int)(leaf_of(path) - path) - 1, path);

	return leaf_of(path) == path ? vfs_root(p->vfs) : inode_at(p, above);
}

static int create(struct player *p, const char *path, mode_t mode, struct inode **out,
                  struct arfs_error *err)
{
	return dir_create(p->vfs, directory_of(p, path), leaf_of(path),
	                  &(struct new_inode){ .mode = mode }, out, err);
}

static int open_file(struct player *p, const char *path, int flags, struct handle *h,
                     struct arfs_error *err)
{
	struct inode *n = inode_at(p, path);
	int rc = n ? 0 : create(p, path, S_IFREG | 0644, &n, err);

	if (rc == 0)
		rc = file_open(p->vfs, n, O_WRONLY | flags, h, err);
	if (rc < 0)
		h->inode = NULL;
	return rc;
}

/* Returns the first failure, of which `rc` may be one. */
static int close_file(struct player *p, struct handle *h, int rc, struct arfs_error *err)
{
	struct arfs_error ignored;

	if (!h->inode)
		return rc;
	int closed = file_close(p->vfs, h, rc < 0 ? &ignored : err);

	file_release(p->vfs, h);
	h->inode = NULL;
	return rc < 0 ? rc : closed;
}

/* The states that a crash is judged by come from runs without one, so those are checked too. */
static int check_stored(struct player *p, const char *path, const struct buf *bytes, uint64_t at,
                        struct arfs_error *err)
{
	AUTO_BUF struct buf found = { 0 };
	int rc = file_read(p->vfs, inode_at(p, path), NULL, at, bytes->size, &found, err);

	if (rc == 0 &&
	    (found.size != bytes->size || memcmp(found.data, bytes->data, found.size) != 0))
		return arfs_fail(err, EILSEQ, "%s does not hold what was written", path);
	return rc;
}

static int write_file(struct player *p, const struct step *step, struct arfs_error *err)
{
	AUTO_BUF struct buf bytes = content_of(step);
	struct handle own = { 0 },
	              *h = step->verb == HOLD || step->verb == FINISH ? &p->held : &own;
	bool in_place = step->verb == APPEND || step->verb == PATCH;
	bool has_first_half = step->verb == FINISH && h->inode;
	size_t half = bytes.size / 2;
	struct stat st = { 0 };
	int rc = h->inode ? 0 : open_file(p, step->name, in_place ? 0 : O_TRUNC, h, err);

	if (rc == 0 && in_place)
		attr_peek(p->vfs, h->inode, &st);
	uint64_t at = (uint64_t)(step->verb == PATCH ? st.st_size / 2 : st.st_size);

	if (rc == 0 && !has_first_half)
		rc = file_write(p->vfs, h, bytes.data, half, at, WRITE_AT_OFFSET, err);
	if (rc == 0 && step->verb == HOLD)
		return 0;
	if (rc == 0)
		rc = file_write(p->vfs, h, bytes.data + half, bytes.size - half, at + half,
		                WRITE_AT_OFFSET, err);
	rc = close_file(p, h, rc, err);
	return rc < 0 ? rc : check_stored(p, step->name, &bytes, at, err);
}

/* Makes the file start with the bytes of that one in the image, and leaves it open in `h`. */
static int write_like(struct player *p, const char *path, const struct image *image,
                      const char *original, struct handle *h, struct arfs_error *err)
{
	const struct buf *bytes = &image_find(image, original)->bytes;
	int rc = h->inode ? 0 : open_file(p, path, O_TRUNC, h, err);

	return rc < 0 ? rc
	              : file_write(p->vfs, h, bytes->data, bytes->size, 0, WRITE_AT_OFFSET, err);
}

/* Does to the files in step->name what the daemon of an inner mount would, which keeps its
 * journal's files open. */
static int play_inner_daemon(struct player *p, const struct step *step, struct arfs_error *err)
{
	const struct image *inner = scenario_inner(step->number);
	AUTO_FREE char *archive = xasprintf("%s" ARCHIVE_NAME, step->name);
	AUTO_FREE char *sidecar = xasprintf("%s" SIDECAR_NAME, step->name);
	AUTO_FREE char *data = xasprintf("%s/" SIDECAR_DATA, sidecar);
	AUTO_FREE char *log = xasprintf("%s/" SIDECAR_LOG, sidecar);
	struct handle own = { 0 };
	struct inode *made;

	if (!step->number)
		return close_file(p, &own, write_like(p, archive, inner, ARCHIVE_NAME, &own, err),
		                  err);
	int rc = inode_at(p, sidecar) ? 0 : create(p, sidecar, S_IFDIR | 0700, &made, err);

	if (rc == 0)
		rc = write_like(p, data, inner, SIDECAR_NAME "/" SIDECAR_DATA, &p->inner_data, err);
	return rc < 0 ? rc : write_like(p, log, inner, SIDECAR_NAME "/" SIDECAR_LOG, &p->held, err);
}

static int empty_file(struct player *p, const char *path, struct arfs_error *err)
{
	int rc = p->held.inode ? 0 : open_file(p, path, O_TRUNC, &p->held, err);

	return rc < 0 ? rc : file_close(p->vfs, &p->held, err);
}

static int rename_file(struct player *p, const struct step *step, struct arfs_error *err)
{
	const struct rename_request request = {
		.from_directory = directory_of(p, step->name),
		.from_name = leaf_of(step->name),
		.to_directory = directory_of(p, step->other),
		.to_name = leaf_of(step->other),
		.flags = step->verb == EXCHANGE ? RENAME_EXCHANGE : 0,
	};

	return dir_rename(p->vfs, &request, err);
}

static int open_vfs(struct player *p, struct arfs_error *err)
{
	const struct scenario *s = p->scenario;
	AUTO_FREE char *path = xasprintf("%s/" ARCHIVE_NAME, p->directory);
	struct arfs_options options = {
		.access = ACCESS_JOURNALED,
		.mounted = true,
		.commits_again = true,
		.compress_by_name = true,
		.create = s->wrapping == MISSING,
		.format = s->dialect ? dialect_named(s->dialect) : NULL,
		.compress = s->compress,
		.backup = s->backup,
		.unpack = s->wrapping == PACKAGE,
	};
	struct arfs *a;
	int rc = arfs_open(&a, path, &options, err);

	return rc < 0 ? rc : vfs_open(&p->vfs, a, &(struct vfs_options){ 0 }, err);
}

/* A conflict is a commit like any other: the files that it leaves tell whether it was right. */
static int commit(struct player *p, struct arfs_error *err)
{
	int rc = vfs_commit(p->vfs, 0, NULL, err);
	struct arfs *a = vfs_archive(p->vfs);

	if (rc == -ESTALE && !arfs_has_journal(a))
		rc = 0;
	if (rc < 0 || !arfs_is_invalidated(a) ||
	    faccessat(arfs_directory(a), ARCHIVE_NAME, F_OK, 0) < 0)
		return rc;
	return vfs_reload(p->vfs, ACCESS_JOURNALED, err);
}

static int commit_last(struct player *p, struct arfs_error *err)
{
	int rc = vfs_commit(p->vfs, COMMIT_LAST, NULL, err);

	if (rc < 0 || !arfs_has_journal(vfs_archive(p->vfs)))
		return rc;
	return arfs_fail(err, shims.fault == FAULT_FULL ? ENOSPC : EIO, "an inner journal is left");
}

static int discard(struct player *p, struct arfs_error *err)
{
	int rc = arfs_discard(vfs_archive(p->vfs), err);

	return rc < 0 ? rc : vfs_reload(p->vfs, ACCESS_JOURNALED, err);
}

/* The daemon dies while it appends a record, which it had not acknowledged. */
static void die(struct player *p, unsigned torn_size)
{
	const struct arfs *a = vfs_archive(p->vfs);
	AUTO_BUF struct buf torn = { 0 };
	struct shims alive = shims;

	shims.foreign = true;
	buf_fill(&torn, 7, torn_size);
	int log = (int)NEED(openat(a->sidecar.fd, SIDECAR_LOG, O_RDWR));

	NEED(io_write(log, torn.data, torn.size, journal_log_size(a->journal)));
	close(log);
	shims = (struct shims){ .modelled = true, .fault = FAULT_KILL, .failing = true };
	vfs_close(p->vfs);
	p->vfs = NULL;
	p->held.inode = p->inner_data.inode = NULL;
	shims = alive;
}

/* The other writer syncs its work, which is the worst for ours. */
static void overtake(int directory, enum verb how)
{
	static const char theirs[] =
	        "!<arch>\ntheirs/         0           0     0     644     2         `\n!\n";
	const char *name = how == REPLACE ? "temporary" : ARCHIVE_NAME;

	if (how == DELETE) {
		NEED(unlinkat(directory, name, 0));
	} else {
		AUTO_CLOSE int fd = (int)NEED(
		        openat(directory, name,
		               O_RDWR | O_NONBLOCK | (how == REPLACE ? O_CREAT : 0), 0644));

		NEED(ftruncate(fd, 0));
		NEED(io_write(fd, theirs, sizeof theirs - 1, 0));
		NEED(fsync(fd));
	}
	if (how == REPLACE)
		NEED(renameat(directory, name, directory, ARCHIVE_NAME));
	NEED(fsync(directory));
}

static int play_other_program(struct player *p, const struct step *step, struct arfs_error *err)
{
	int directory = arfs_directory(vfs_archive(p->vfs));

	if (step->verb == KEEP_OPEN) {
		p->holder = (int)NEED(openat(directory, ARCHIVE_NAME, O_RDWR | O_NONBLOCK));
		p->has_holder = true;
	} else if (step->verb == KNOCK) {
		AUTO_CLOSE int fd = openat(directory, ARCHIVE_NAME, O_RDWR | O_NONBLOCK);

		if (fd >= 0)
			return arfs_fail(err, ENOLCK, "there is no lease on the archive");
	} else {
		shims.foreign = true;
		overtake(directory, step->verb);
		shims.foreign = false;
	}
	return 0;
}

/* A package's part is decoded at its first use, which can fail. */
static int enter_part(struct player *p, const char *path, struct arfs_error *err)
{
	AUTO_FREE char *top = xasprintf("%.*s", (int)strcspn(path, "/"), path);

	return dir_load(p->vfs, inode_at(p, top), NULL, err);
}

static bool names_a_file(enum verb verb)
{
	return verb >= PUT && verb <= INNER;
}

int player_step(struct player *p, const struct step *step, struct arfs_error *err)
{
	struct vfs *v = p->vfs;
	const char *name = step->name;
	mode_t mode = step->number;
	struct inode *made;

	if (p->scenario->wrapping == PACKAGE && names_a_file(step->verb) &&
	    enter_part(p, name, err) < 0)
		return error_result(err);
	switch (step->verb) {
	case RESTART:
		if (v)
			die(p, step->number);
		return open_vfs(p, err);
	case MOUNT:
		return open_vfs(p, err);
	case PUT:
	case APPEND:
	case PATCH:
	case HOLD:
	case FINISH:
		return write_file(p, step, err);
	case RESIZE:
		return file_resize(v, inode_at(p, name), NULL, step->number, err);
	case EMPTY:
		return empty_file(p, name, err);
	case REMOVE:
		return dir_remove(v, directory_of(p, name), leaf_of(name), &(struct caller){ 0 },
		                  err);
	case RENAME:
	case EXCHANGE:
		return rename_file(p, step, err);
	case CHMOD:
		return attr_set(v, inode_at(p, name), &(struct attr_change){ .mode = &mode }, err);
	case TO_FRONT:
		return order_move(v, name, MOVE_FIRST, NULL, err);
	case MKDIR:
		return create(p, name, S_IFDIR | 0755, &made, err);
	case INNER:
		return play_inner_daemon(p, step, err);
	case SYNC:
		return arfs_sync(vfs_archive(v), err);
	case COMMIT:
		return commit(p, err);
	case LAST_COMMIT:
		return commit_last(p, err);
	case DISCARD:
		return discard(p, err);
	case YIELD:
		arfs_admit_writer(vfs_archive(v));
		return 0;
	case PREPARE:
		return vfs_prepare(v, NULL, err);
	default:
		return play_other_program(p, step, err);
	}
}

int player_finish(struct player *p, struct arfs_error *err)
{
	if (!p->vfs)
		return 0;
	vfs_shut_down(p->vfs, VFS_UNMOUNTED);
	return commit(p, err);
}

void player_close(struct player *p)
{
	vfs_close(p->vfs);
	if (p->has_holder)
		close(p->holder);
}

int recover(const char *directory, struct arfs_error *err)
{
	AUTO_FREE char *path = xasprintf("%s/" ARCHIVE_NAME, directory);
	AUTO_FREE char *log = xasprintf("%s/" SIDECAR_NAME "/" SIDECAR_LOG, directory);
	int rc = recover_commit(path, &(struct arfs_options){ 0 }, err);

	return rc > 0 || rc == -ENOENT || (rc == -ESTALE && access(log, F_OK) < 0) ? 0 : rc;
}
