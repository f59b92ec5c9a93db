#include "core/vfs/file.h"

#include "core/engine/thin_write.h"
#include "core/engine/txn.h"
#include "core/model/thin_guard.h"

#include <fcntl.h>
#include <time.h>
#include <unistd.h>

enum {
	NANOSECONDS_PER_SECOND = 1000000000
};

void file_take_attrs(struct vfs *v, struct node *n)
{
	struct attrs attrs = n->place->entry->member.content.attrs;

	n->mode = attrs.mode & 07777;
	n->uid = attrs.uid;
	n->gid = attrs.gid;
	n->mtime = (struct timespec){ .tv_sec = (time_t)attrs.date };
	if (!attrs.date) {
		n->mtime = v->mtime;
		v->has_undated = true;
	}
}

void file_drop_data(struct node *n)
{
	source_unref(n->data.file);
	n->data = (struct extent){ 0 };
	n->has_data = n->draft = n->blank = n->closed = false;
	n->failure = 0;
}

int file_content(const struct vfs *v, const struct node *n, struct extent *out,
                 struct arfs_error *err)
{
	if (n->has_data) {
		*out = n->data;
		source_ref(out->file);
		return 0;
	}
	if (!n->place)
		return arfs_fail(err, ESTALE, "the file has been removed");
	return content_open(arfs_list(v->archive), n->place->entry, out, err);
}

int file_take_data(const struct vfs *v, struct node *n, struct arfs_error *err)
{
	int rc = n->has_data ? 0 : file_content(v, n, &n->data, err);

	n->has_data |= rc == 0;
	return rc;
}

void file_detach(const struct vfs *v, struct node *n)
{
	struct arfs_error ignored;

	(void)!file_take_data(v, n, &ignored);
	n->draft = false;
}

static void begin_draft(struct node *n)
{
	if (!n->draft) {
		n->uid = geteuid();
		n->gid = getegid();
		n->mode = n->mode & 0777 ? n->mode : 0644;
	}
	n->draft = n->place != NULL;
	n->closed = false;
	node_touch(n);
}

void file_start(struct node *n, mode_t mode)
{
	begin_draft(n);
	n->mode = mode & 07777;
	n->has_data = n->blank = true;
}

static int check_writable(const struct vfs *v, const struct node *n, struct arfs_error *err)
{
	const struct entry *e = node_entry(n);

	if (n->stale)
		return arfs_fail(err, ESTALE,
		                 "the file belongs to an earlier version of the archive");
	return e && e->external && !n->draft ? thin_check_writable(v->archive, e, err) : 0;
}

/* Notes which version of a thin member's file the edit replaces. */
static int guard_file(struct vfs *v, struct node *n, uint64_t size, struct arfs_error *err)
{
	const struct entry *e = n->place->entry;
	bool builds_on_open_file = e->external && size && n->has_data;
	int rc = thin_guard_begin(arfs_thin(v->archive), e, builds_on_open_file ? &n->data : NULL,
	                          err);

	if (rc == 0 && e->external &&
	    thin_guard_expected(arfs_thin(v->archive), e)->size == FINGERPRINT_NO_FILE)
		n->mode = vfs_creation_mode(v, e->member.name, n->mode | 0666, v->umask);
	return rc;
}

/* What comes before any change that makes the file `size` bytes long. */
static int prepare(struct vfs *v, struct node *n, uint64_t size, struct arfs_error *err)
{
	struct entry *e = node_entry(n);
	int rc;

	if ((rc = check_writable(v, n, err)) < 0 ||
	    (e && (rc = list_check_size(arfs_list(v->archive), e, size, err)) < 0) ||
	    (rc = arfs_begin_edits(v->archive, err)) < 0)
		return rc;
	rc = e && arfs_is_thin(v->archive) && !n->draft ? guard_file(v, n, size, err) : 0;
	if (rc < 0)
		return rc;
	if (!size) {
		n->has_data = true;
		return 0;
	}
	if (e && e->emptied &&
	    (rc = arfs_apply(v->archive, &(struct change){ CHANGE_RESUMED, .entry = e }, 1, err)) <
	            0)
		return rc;
	return file_take_data(v, n, err);
}

static bool is_disk_full(int rc)
{
	return rc == -ENOSPC || rc == -EDQUOT;
}

int file_write(struct vfs *v, struct handle *h, const void *data, size_t size, uint64_t at,
               bool from_mapping, struct arfs_error *err)
{
	struct node *n = h->node;
	int rc = size ? prepare(v, n, at + size, err) : 0;

	if (!size)
		return 0;
	if (rc == 0 && is_disk_full(rc = datafile_write(arfs_datafile(v->archive), &n->data, data,
	                                                size, at, err))) {
		arfs_reclaim(v->archive, UINT32_MAX);
		rc = datafile_write(arfs_datafile(v->archive), &n->data, data, size, at, err);
	}
	/* A write far past the end that is refused for its offset has cut nothing short. */
	if (rc == -EFBIG && at > n->data.size)
		return rc;
	if (rc < 0 && !n->has_data)
		return rc;
	begin_draft(n);
	h->dirty = true;
	n->blank = false;
	n->closed = from_mapping && h->flushed;
	if (rc < 0 && !n->failure) {
		n->failure = -rc;
		n->failed_at = at;
	} else if (rc == 0 && at == n->failed_at) {
		n->failure = 0;
	}
	return rc;
}

int file_resize(struct vfs *v, struct node *n, struct handle *h, uint64_t size,
                struct arfs_error *err)
{
	bool joins_draft = n->draft && n->writers;
	int rc;

	if ((rc = prepare(v, n, size, err)) < 0 ||
	    (rc = datafile_resize(arfs_datafile(v->archive), &n->data, size, err)) < 0)
		return rc;
	begin_draft(n);
	n->blank = size == 0;
	if (size == 0)
		n->failure = 0;
	if (h)
		h->dirty = true;
	if (h || joins_draft || (rc = file_seal(v, n, err)) == 0)
		return 0;
	if (n->place->entry->live)
		file_drop_data(n);
	return rc;
}

int file_open(struct vfs *v, struct node *n, int flags, struct handle *h, struct arfs_error *err)
{
	const struct entry *e = node_entry(n);
	int rc = 0;

	*h = (struct handle){ .node = n, .writable = (flags & O_ACCMODE) != O_RDONLY };
	if (n->stale || (!n->place && !n->has_data))
		return arfs_fail(err, ESTALE, "the file has been removed");
	if (h->writable && (rc = check_writable(v, n, err)) < 0)
		return rc;
	/* Whoever opens an incomplete file anew sees it as it is, and takes it from there. */
	if (h->writable && !n->writers && !(flags & O_TRUNC) && (flags & O_APPEND))
		n->failure = 0;
	if (flags & O_TRUNC) {
		rc = file_resize(v, n, h, 0, err);
	} else if (e && e->external && !n->draft) {
		/* Holding the file open keeps readers on one version of it. */
		file_drop_data(n);
		rc = file_take_data(v, n, err);
	} else {
		h->dirty = h->writable && n->blank;
	}
	if (rc < 0)
		return rc;
	n->opens++;
	n->writers += h->writable;
	return 0;
}

/* Is this the time that undated members show?  A copy may have kept fewer of its digits. */
static bool stands_for_no_date(const struct vfs *v, struct timespec time)
{
	if (!v->has_undated || time.tv_sec != v->mtime.tv_sec)
		return false;
	for (long unit = 1; unit <= NANOSECONDS_PER_SECOND; unit *= 10)
		if (time.tv_nsec == v->mtime.tv_nsec / unit * unit)
			return true;
	return false;
}

static struct attrs attrs_for(const struct vfs *v, const struct node *n)
{
	struct stat st = {
		.st_mode = n->mode, .st_uid = n->uid, .st_gid = n->gid, .st_mtim = n->mtime
	};

	if (stands_for_no_date(v, n->mtime))
		st.st_mtim = (struct timespec){ 0 };
	struct attrs attrs =
	        attrs_for_file(list_slice_of(arfs_list(v->archive), n->place->entry), &st);

	/* Until a thin member's file is written, its stamp carries the mode for that file. */
	if (arfs_is_thin(v->archive) && (n->draft || !n->place->entry->external))
		attrs.mode = (attrs.mode & S_IFMT) | n->mode;
	return attrs;
}

static int incomplete(const struct node *n, struct arfs_error *err)
{
	errno = n->failure;
	return arfs_fail_errno(err, "%s is incomplete, and was not stored", n->place->name);
}

int file_seal(struct vfs *v, struct node *n, struct arfs_error *err)
{
	int rc;

	if (!n->draft)
		return 0;
	if (n->failure)
		return incomplete(n, err);
	if ((rc = arfs_begin_edits(v->archive, err)) < 0 ||
	    (rc = datafile_adopt(arfs_datafile(v->archive), &n->data, err)) < 0)
		return rc;
	struct change store = { CHANGE_DATA, n->place->entry, .data = n->data,
		                .attrs = attrs_for(v, n) };

	if ((rc = arfs_apply(v->archive, &store, 1, err)) < 0)
		return rc;
	file_drop_data(n);
	arfs_reclaim(v->archive, 0);
	return 0;
}

int file_flush(struct vfs *v, struct handle *h, struct arfs_error *err)
{
	struct node *n = h->node;
	int rc;

	h->flushed = true;
	if (h->dirty && n->stale)
		return check_writable(v, n, err);
	if (!h->dirty || !n->draft)
		return 0;
	if (n->blank) {
		struct change emptied = { CHANGE_EMPTIED, .entry = n->place->entry };

		rc = emptied.entry->emptied ? 0 : arfs_apply(v->archive, &emptied, 1, err);
		n->closed = rc == 0;
		return rc;
	}
	/* The program is told that its file is not stored, so a later attempt must not store it. */
	if ((rc = file_seal(v, n, err)) < 0 && !n->failure) {
		n->failure = -rc;
		n->failed_at = n->data.size;
	}
	h->dirty = rc < 0;
	return rc;
}

static void release_draft(struct vfs *v, struct node *n)
{
	struct arfs_error err;

	if (file_seal(v, n, &err) == 0 || n->writers)
		return;
	notify(arfs_notifier(v->archive), "%s", err.msg);
	if (!n->failure)
		return;
	if (n->place->entry->live) {
		file_drop_data(n);
		file_take_attrs(v, n);
		node_touch_ctime(n);
	}
}

void file_release(struct vfs *v, struct handle *h)
{
	struct node *n = h->node;

	n->opens--;
	n->writers -= h->writable;
	if (n->draft && (h->dirty || (h->writable && !n->writers)))
		release_draft(v, n);
	if (n->place && !n->opens && !n->draft)
		file_drop_data(n);
	vfs_drop_node(v, n);
}

static bool same_attrs(struct attrs a, struct attrs b)
{
	return a.date == b.date && a.uid == b.uid && a.gid == b.gid && a.mode == b.mode;
}

/* Only the fields that were set change; of a deterministic member, only the execute bits. */
static int restamp(struct vfs *v, const struct node *changed, const struct attributes *to,
                   struct arfs_error *err)
{
	struct entry *e = changed->place->entry;
	struct attrs old = e->member.content.attrs, all = attrs_for(v, changed), new = old;
	bool deterministic = list_slice_of(arfs_list(v->archive), e)->deterministic;
	bool exact_mode = !deterministic || (arfs_is_thin(v->archive) && !e->external);

	if (to->mode && (exact_mode || !(old.mode & 0111) != !(all.mode & 0111)))
		new.mode = (old.mode & S_IFMT) | (all.mode & 07777);
	if (!deterministic) {
		new.date = to->mtime ? all.date : old.date;
		new.uid = to->uid ? all.uid : old.uid;
		new.gid = to->gid ? all.gid : old.gid;
	}
	if (same_attrs(old, new))
		return 0;
	return arfs_apply(v->archive, &(struct change){ CHANGE_ATTRS, e, .attrs = new }, 1, err);
}

int file_set_attributes(struct vfs *v, struct node *n, const struct attributes *to,
                        struct arfs_error *err)
{
	struct node changed = *n;
	int rc;

	if (n->stale)
		return check_writable(v, n, err);
	changed.mode = to->mode ? *to->mode & 07777 : n->mode;
	changed.uid = to->uid ? *to->uid : n->uid;
	changed.gid = to->gid ? *to->gid : n->gid;
	changed.mtime = to->mtime ? *to->mtime : n->mtime;
	node_touch_ctime(&changed);
	if (node_entry(n) && !n->draft && (rc = restamp(v, &changed, to, err)) < 0)
		return rc;
	*n = changed;
	return 0;
}
