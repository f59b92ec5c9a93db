#include "core/model/thin_guard.h"

#include "core/base/io.h"
#include "core/model/resolve.h"
#include "core/model/thin_private.h"

#include <fcntl.h>
#include <stdlib.h>

struct guarded_file {
	const struct entry *entry;
	struct fingerprint expected;
	bool ended; /* a commit has written the file */
};

int fingerprint_of(struct extent content, struct fingerprint *out, struct arfs_error *err)
{
	*out = (struct fingerprint){ .size = content.size };
	return extent_hash(content, &out->hash, err);
}

int fingerprint_at(int directory, const char *name, struct fingerprint *out, struct arfs_error *err)
{
	AUTO_CLOSE int fd =
	        openat(directory, name, O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_NOCTTY | O_CLOEXEC);
	struct stat st;

	*out = (struct fingerprint){ .size = FINGERPRINT_NO_FILE };
	if (fd < 0 && errno == ENOENT)
		return 0;
	if (fd < 0 || fstat(fd, &st) < 0)
		return arfs_fail_errno(err, "cannot read %s", name);
	if (!S_ISREG(st.st_mode))
		return arfs_fail(err, EEXIST, "%s is not a regular file", name);
	AUTO_SOURCE struct source *file = source_from_fd(take_fd(&fd));

	source_guard(file, &st);
	return fingerprint_of((struct extent){ file, 0, (uint64_t)st.st_size }, out, err);
}

static bool is_guard_of(const void *guard, const void *entry)
{
	return ((const struct guarded_file *)guard)->entry == entry;
}

static struct guarded_file *find_guard(const struct thin *thin, const struct entry *e)
{
	return table_find(&thin->guards, hash_pointer(e), is_guard_of, e);
}

static void set_guard(struct thin *thin, struct guarded_file value)
{
	struct guarded_file *g = find_guard(thin, value.entry);

	if (!g) {
		g = xmalloc(sizeof *g);
		table_add(&thin->guards, hash_pointer(value.entry), g);
	}
	*g = value;
}

/* An edit goes on through a removal, since many tools replace a file that way. */
static bool is_being_edited(const struct entry *e, const struct guarded_file *g)
{
	return g && !e->external && (e->live || (e->committed && !g->ended));
}

static int fingerprint_member(const struct thin *thin, const struct entry *e,
                              struct fingerprint *out, struct arfs_error *err)
{
	AUTO_RESOLVED struct resolved r = { .directory = -1 };
	int rc = resolve_path(&thin->base, e->member.name, RESOLVE_ALLOW_MISSING, &r, err);

	*out = (struct fingerprint){ .size = FINGERPRINT_NO_FILE };
	if (rc < 0 || !r.exists)
		return rc;
	return fingerprint_at(r.directory, r.name, out, err);
}

int thin_guard_begin(struct thin *thin, const struct entry *e, const struct extent *basis,
                     struct arfs_error *err)
{
	struct fingerprint now;

	if (is_being_edited(e, find_guard(thin, e)))
		return 0;
	int rc = basis ? fingerprint_of(*basis, &now, err) : fingerprint_member(thin, e, &now, err);

	if (rc == 0)
		set_guard(thin, (struct guarded_file){ e, now, .ended = false });
	return rc;
}

const struct fingerprint *thin_guard_expected(const struct thin *thin, const struct entry *e)
{
	const struct guarded_file *g = find_guard(thin, e);

	return g ? &g->expected : NULL;
}

void thin_guard_forget(struct thin *thin, const struct entry *e)
{
	struct guarded_file *g = find_guard(thin, e);

	if (g)
		table_remove(&thin->guards, hash_pointer(e), g);
	free(g);
}

void thin_guard_restore(struct thin *thin, const struct entry *e, struct fingerprint expected)
{
	set_guard(thin, (struct guarded_file){ e, expected, .ended = false });
}

void thin_guard_end(struct thin *thin, const struct entry *e, struct fingerprint written)
{
	set_guard(thin, (struct guarded_file){ e, written, .ended = true });
}
