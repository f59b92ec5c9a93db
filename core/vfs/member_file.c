/* member_file.c: how the content and attributes of an inode become those of a member. */
#include "core/vfs/member.h"

#include "core/base/stat.h"
#include "core/engine/thin_write.h"
#include "core/engine/txn.h"
#include "core/model/thin_guard.h"
#include "core/vfs/file.h"
#include "core/vfs/withhold.h"

#include <assert.h>
#include <unistd.h>

enum {
	NANOSECONDS_PER_SECOND = 1000000000,
	DIRECTORY_MODE = 0755,
	EXECUTABLE_MODE = 0755,
	VIRTUAL_MODE = 0444,
	DEFAULT_MODE = 0644, /* for a written member whose header had none */
};

/* Only a chmod gives a member of a deterministic archive another mode than these. */
static bool shows_chosen_mode(const struct vfs *v, const struct entry *e)
{
	const mode_t mode = e->member.content.attrs.mode & ALLPERMS;

	return mode && mode != DEFAULT_MODE && mode != EXECUTABLE_MODE && e->committed &&
	       list_slice_of(arfs_list(v->archive), e)->deterministic &&
	       arfs_options(v->archive)->deterministic == DETERMINISTIC_AUTO;
}

static void load_attributes(struct vfs *v, struct inode *inode)
{
	struct attrs attrs = member_entry(inode)->member.content.attrs;

	member_dentry(inode)->has_chosen_mode |= shows_chosen_mode(v, member_entry(inode));
	inode->mode = attrs.mode & ALLPERMS;
	inode->uid = attrs.uid;
	inode->gid = attrs.gid;
	inode->mtime = (struct timespec){ .tv_sec = (time_t)attrs.date };
	if (attrs.date)
		return;
	inode->mtime = v->mtime;
	if (member_entry(inode)->live)
		v->has_undated = member_dentry(inode)->was_undated = true;
}

struct inode *member_inode(struct vfs *v, struct dentry *d)
{
	assert(d->kind != DENTRY_NEGATIVE);
	if (d->inode)
		return d->inode;
	if (d->kind == DENTRY_DIRECTORY) {
		d->inode = inode_new(v, BACKEND_MEMBERS, S_IFDIR, d);
		d->inode->mode = DIRECTORY_MODE;
	} else if (d->kind == DENTRY_FILE) {
		d->inode = inode_new(v, BACKEND_MEMBERS, S_IFREG, d);
		load_attributes(v, d->inode);
	} else {
		d->inode = inode_new(v, BACKEND_MEMBERS, S_IFREG, d);
		d->inode->mode = VIRTUAL_MODE;
		d->inode->is_virtual = true;
	}
	return d->inode;
}

mode_t member_creation_mode(const struct vfs *v, const char *name, mode_t mode, mode_t umask)
{
	if (arfs_is_thin(v->archive) && thin_inherits_acl(v->archive, name))
		return mode;
	return mode & ~umask;
}

/* Does the inode show the file that a thin archive names, as that is on disk? */
static bool shows_external_file(const struct inode *inode)
{
	const struct entry *e = member_entry(inode);

	return e && e->external && !inode_is_dirty(inode);
}

static void stat_external_file(const struct vfs *v, const struct inode *inode, struct stat *st)
{
	struct arfs_error ignored;
	struct stat file;

	if (thin_content(arfs_thin(v->archive), member_entry(inode), NULL, &file, &ignored) < 0)
		return;
	st->st_size = file.st_size;
	st->st_mtim = file.st_mtim;
	if (time_is_before(inode->ctime, file.st_ctim))
		st->st_ctim = file.st_ctim;
}

/* A header's owner and mode would lock users out of their own archive, so the mount's owner is
 * shown, and may always read and write. */
static void stat_member(const struct vfs *v, const struct inode *inode, struct stat *st)
{
	const struct entry *e = member_entry(inode);

	st->st_uid = v->options.users.stand_in;
	st->st_gid = v->options.groups.stand_in;
	if (S_ISDIR(inode->type))
		st->st_mode = S_IFDIR | (inode->mode & ACCESSPERMS) | S_IRWXU;
	else if (!inode->is_virtual)
		st->st_mode = S_IFREG | (inode->mode & ACCESSPERMS) | S_IRUSR | S_IWUSR;
	if (e && inode->data_state == DATA_NONE)
		st->st_size = (off_t)e->member.content.data.size;
	if (shows_external_file(inode))
		stat_external_file(v, inode, st);
}

static bool is_volatile(const struct vfs *v, const struct inode *inode)
{
	return arfs_is_thin(v->archive) && S_ISREG(inode->type);
}

static void add_path(struct buf *out, const struct vfs *v, const struct inode *inode)
{
	(void)v;
	dentry_add_path(out, member_dentry(inode), FROM_ROOT);
}

/* Is the inode's time the one that undated members show?  A copy may have kept fewer of its digits,
 * and so may be any file's time: that is taken only for a member that had no date. */
static bool stands_for_no_date(const struct vfs *v, const struct inode *inode)
{
	if (v->has_undated && v->mtime.tv_nsec && same_time(inode->mtime, v->mtime))
		return true;
	if (!member_dentry(inode)->was_undated || inode->mtime.tv_sec != v->mtime.tv_sec)
		return false;
	for (long unit = 1; unit <= NANOSECONDS_PER_SECOND; unit *= 10)
		if (inode->mtime.tv_nsec == v->mtime.tv_nsec / unit * unit)
			return true;
	return false;
}

/* What the header gets if the member is written now. */
static struct attrs header_attrs(const struct vfs *v, const struct inode *inode)
{
	const struct entry *e = member_entry(inode);
	struct stat st = { .st_mode = inode->mode,
		           .st_uid = inode->uid,
		           .st_gid = inode->gid,
		           .st_mtim = inode->mtime };

	if (stands_for_no_date(v, inode))
		st.st_mtim = (struct timespec){ 0 };
	struct attrs attrs = attrs_for_file(list_slice_of(arfs_list(v->archive), e), &st);

	/* A mode that the user has chosen outlasts the member's replacement by an editor.  Until a
	 * thin member's file is written, its attributes carry the mode for that file. */
	if (member_dentry(inode)->has_chosen_mode ||
	    (arfs_is_thin(v->archive) && !shows_external_file(inode)))
		attrs.mode = (attrs.mode & S_IFMT) | inode->mode;
	return attrs;
}

static bool is_executable(struct attrs attrs)
{
	return attrs.mode & EXECUTE_BITS;
}

/* The members of a package belong to root, as dpkg-deb writes them. */
static bool is_package(const struct vfs *v)
{
	return list_dialect(arfs_list(v->archive))->traits & DIALECT_PACKAGE;
}

void member_take_ownership(const struct vfs *v, struct inode *inode)
{
	inode->uid = is_package(v) ? 0 : geteuid();
	inode->gid = is_package(v) ? 0 : getegid();
}

/* A header would store these as 1970 and as root. */
static int check_storable(const struct vfs *v, const struct inode *inode,
                          const struct attr_change *to, struct arfs_error *err)
{
	const struct entry *e = member_entry(inode);
	const struct slice *slice = list_slice_of(arfs_list(v->archive), e);
	const struct attrs owners = { .uid = to->uid ? *to->uid : 0,
		                      .gid = to->gid ? *to->gid : 0 };

	if (slice->deterministic)
		return 0;
	if (to->mtime && to->mtime->tv_sec < 0)
		return arfs_fail(err, EOVERFLOW,
		                 "a member's header cannot hold a date before 1970");
	/* A user with a large id must still be able to copy files in. */
	if (inode_is_being_copied(inode, to))
		return 0;
	return library_check_attrs(slice->library, e->member.name, owners, err);
}

/* Only the fields that were set change.  A deterministic member takes no date and no owner, and of
 * a mode that is merely copied, only whether it is executable.  A directory has no header, and
 * dirty data brings all attributes along when it is flushed. */
static int store_attributes(struct vfs *v, struct inode *inode, const struct attr_change *to,
                            struct arfs_error *err)
{
	const struct entry *e = member_entry(inode);
	const bool is_copied = inode_is_being_copied(inode, to);

	if (!e)
		return 0;
	if (check_storable(v, inode, to, err) < 0)
		return error_result(err);
	if (to->mode && !is_copied)
		member_dentry(inode)->has_chosen_mode = true;
	if ((to->uid || to->gid) && is_copied && is_package(v))
		member_take_ownership(v, inode);
	if (inode_is_dirty(inode))
		return 0;
	struct attrs old = e->member.content.attrs, asked = header_attrs(v, inode), new = old;
	bool deterministic = list_slice_of(arfs_list(v->archive), e)->deterministic;
	bool exact_mode = !deterministic || member_dentry(inode)->has_chosen_mode ||
	                  (arfs_is_thin(v->archive) && !e->external);

	if (to->mode && (exact_mode || is_executable(old) != is_executable(asked)))
		new.mode = (old.mode & S_IFMT) | (asked.mode & ALLPERMS);
	if (to->mtime && !deterministic)
		new.date = asked.date;
	if (to->uid && !deterministic)
		new.uid = asked.uid;
	if (to->gid && !deterministic)
		new.gid = asked.gid;
	if (attrs_are_equal(old, new))
		return 0;
	return arfs_apply(v->archive, &(struct change){ CHANGE_ATTRS, e, .attrs = new }, 1, err);
}

static enum scratch_kind scratch_kind(const struct vfs *v, const struct inode *inode)
{
	(void)v;
	if (member_entry(inode))
		return scratch_kind_of_member(member_entry(inode));
	return S_ISDIR(inode->type) ? scratch_kind_of(member_dentry(inode)->name, true)
	                            : SCRATCH_NONE;
}

static int content(const struct vfs *v, const struct inode *inode, struct extent *out,
                   struct arfs_error *err)
{
	return content_open(arfs_list(v->archive), member_entry(inode), out, err);
}

static bool is_stored(const struct inode *inode)
{
	return member_entry(inode)->live;
}

static int open_member(struct vfs *v, struct inode *inode, int flags, struct arfs_error *err)
{
	if (!shows_external_file(inode))
		return 0;
	if (open_flags_write(flags) &&
	    thin_check_writable(v->archive, member_entry(inode), err) < 0)
		return error_result(err);
	if (flags & O_TRUNC)
		return 0;
	/* Holding the file open keeps readers on one version of it. */
	inode_drop_data(inode);
	return inode_hold_data(v, inode, err);
}

/* Notes which version of a thin member's file the edit replaces. */
static int guard_external_file(struct vfs *v, struct inode *inode, uint64_t size,
                               struct arfs_error *err)
{
	struct thin *thin = arfs_thin(v->archive);
	const struct entry *e = member_entry(inode);
	bool builds_on_open_file = e->external && size && inode->data_state == DATA_HELD;
	int rc = thin_guard_begin(thin, e, builds_on_open_file ? &inode->data : NULL, err);

	if (rc == 0 && e->external && thin_guard_expected(thin, e)->size == FINGERPRINT_NO_FILE)
		inode->mode = member_creation_mode(v, e->member.name, inode->mode | DEFFILEMODE,
		                                   v->umask);
	return rc;
}

/* A member that is written belongs to the writer, as it would after `ar r`. */
static int begin_first_change(struct vfs *v, struct inode *inode, uint64_t size,
                              struct arfs_error *err)
{
	if (arfs_is_thin(v->archive) && guard_external_file(v, inode, size, err) < 0)
		return error_result(err);
	member_take_ownership(v, inode);
	if (!(inode->mode & ACCESSPERMS))
		inode->mode = DEFAULT_MODE;
	return 0;
}

static int begin_change(struct vfs *v, struct inode *inode, uint64_t size, struct arfs_error *err)
{
	const struct entry *e = member_entry(inode);
	int rc = 0;

	if (shows_external_file(inode))
		rc = thin_check_writable(v->archive, e, err);
	if (rc == 0)
		rc = list_check_size(arfs_list(v->archive), e, size, err);
	if (rc == 0)
		rc = arfs_begin_edits(v->archive, err);
	if (rc == 0 && !inode_is_dirty(inode))
		rc = begin_first_change(v, inode, size, err);
	return rc;
}

static int store(struct vfs *v, struct inode *inode, struct arfs_error *err)
{
	const struct change change = { CHANGE_DATA, member_entry(inode), .data = inode->data,
		                       .attrs = header_attrs(v, inode) };

	return arfs_apply(v->archive, &change, 1, err);
}

static int set_emptied(struct vfs *v, struct inode *inode, bool emptied, struct arfs_error *err)
{
	const struct change change = { emptied ? CHANGE_EMPTIED : CHANGE_RESUMED,
		                       .entry = member_entry(inode) };

	assert(change.entry);
	return change.entry->emptied == emptied ? 0 : arfs_apply(v->archive, &change, 1, err);
}

const struct file_ops member_file_ops = {
	.stat = stat_member,
	.is_volatile = is_volatile,
	.add_path = add_path,
	.scratch_kind = scratch_kind,
	.store_attributes = store_attributes,
	.load_attributes = load_attributes,
	.content = content,
	.is_stored = is_stored,
	.open = open_member,
	.begin_change = begin_change,
	.store = store,
	.set_emptied = set_emptied,
};
