#include "core/disk/origin.h"

#include "core/base/io.h"

#include <fcntl.h>
#include <sys/stat.h>

static struct timespec time_of(struct statx_timestamp t)
{
	return (struct timespec){ t.tv_sec, t.tv_nsec };
}

struct birthmark birthmark_of(int fd, const char *name)
{
	const unsigned wanted = STATX_INO | STATX_CTIME | STATX_BTIME;
	struct birthmark m = { 0 };
	struct statx st;

	if (statx(fd, name, AT_EMPTY_PATH | AT_SYMLINK_NOFOLLOW, wanted, &st) < 0)
		return m;
	m.inode = st.stx_ino;
	m.changed = time_of(st.stx_ctime);
	if (st.stx_mask & STATX_BTIME)
		m.born = time_of(st.stx_btime);
	return m;
}

static void encode_birthmark(struct buf *out, const struct birthmark *m)
{
	buf_add_le(out, m->inode, 8);
	buf_add_le(out, (uint64_t)m->born.tv_sec, 8);
	buf_add_le(out, (uint64_t)m->born.tv_nsec, 4);
	buf_add_le(out, (uint64_t)m->changed.tv_sec, 8);
	buf_add_le(out, (uint64_t)m->changed.tv_nsec, 4);
}

static struct birthmark decode_birthmark(struct cursor *c)
{
	struct birthmark m;

	m.inode = cursor_le(c, 8);
	m.born.tv_sec = (time_t)cursor_le(c, 8);
	m.born.tv_nsec = (long)cursor_le(c, 4);
	m.changed.tv_sec = (time_t)cursor_le(c, 8);
	m.changed.tv_nsec = (long)cursor_le(c, 4);
	return m;
}

void origin_encode(struct buf *out, const struct origin *o)
{
	buf_add_le(out, o->user, 4);
	buf_add_le(out, o->owner, 4);
	buf_add_le(out, o->path_hash, 8);
	encode_birthmark(out, &o->journal);
	encode_birthmark(out, &o->archive);
}

struct origin origin_decode(struct cursor *c)
{
	struct origin o;

	o.user = (uint32_t)cursor_le(c, 4);
	o.owner = (uint32_t)cursor_le(c, 4);
	o.path_hash = cursor_le(c, 8);
	o.journal = decode_birthmark(c);
	o.archive = decode_birthmark(c);
	return o;
}

/* A user namespace gives one user another number, so a true owner says more than the number. */
bool origin_is_same_user(const struct origin *then, const struct origin *now)
{
	return then->user == now->user || (then->user == then->owner && now->user == now->owner);
}

static bool have_births(const struct birthmark *a, const struct birthmark *b)
{
	return a->born.tv_sec && b->born.tv_sec;
}

bool origin_is_same_journal(const struct origin *then, const struct origin *now)
{
	const struct birthmark *a = &then->journal, *b = &now->journal;
	bool same_birth =
	        have_births(a, b) ? same_time(a->born, b->born) : same_time(a->changed, b->changed);

	return same_birth && (a->inode == b->inode || then->path_hash == now->path_hash);
}

/* A chmod changes the archive's ctime, so that counts only where the inode's number has failed. */
bool origin_is_same_archive(const struct origin *then, const struct origin *now)
{
	const struct birthmark *a = &then->archive, *b = &now->archive;

	if (have_births(a, b) && !same_time(a->born, b->born))
		return false;
	return a->inode == b->inode ||
	       (then->path_hash == now->path_hash && same_time(a->changed, b->changed));
}
