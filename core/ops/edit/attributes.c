/* attributes.c: the mode, owners and time to store for a file.
 *
 * A real directory cannot hold all that an archive says.  A plain user owns every file there, is
 * lent the permission to read and write each, and clears a set-id bit by writing.  So an attribute
 * is compared with what the file was given, and the steps tell a chmod from a side effect.  Where
 * they cannot, the user is warned of the choice that was made. */
#include "core/ops/edit/private.h"

#include "core/base/stat.h"
#include "core/engine/unpack.h"

#include <stdlib.h>
#include <unistd.h>

enum {
	SET_ID = S_ISUID | S_ISGID,
};

/* All that is known of one file. */
struct evidence {
	struct reading *reading;
	struct found *file;
	const struct history *history;
	const struct original *basis; /* what it is a version of, or NULL */
	struct file_status stored;    /* what the vfs has for it now */
	bool is_changed;              /* in content */
	bool is_replaced;             /* it has another real inode than its basis */
};

static const struct notifier *user_of(const struct reading *reading)
{
	return arfs_notifier(vfs_archive(reading->vfs));
}

static bool is_in_package(const struct reading *reading, const struct found *file)
{
	while (file->parent && file->parent->parent)
		file = file->parent;
	return arfs_is_unpacked(vfs_archive(reading->vfs)) && S_ISDIR(file->status.mode) &&
	       (strcmp(file->name, package_part_name(PKG_CONTROL)) == 0 ||
	        strcmp(file->name, package_part_name(PKG_DATA)) == 0);
}

/* Has the command set the time, as `touch -d` and `cp -p` do, and not merely caused it? */
static bool is_time_chosen(const struct reading *reading, const struct found *file,
                           const struct original *basis)
{
	struct timespec time = file->status.mtime, began = reading->job->began;

	if (basis && same_time(time, basis->given.mtime))
		return false;
	/* Some filesystems keep only whole seconds. */
	if (!time.tv_nsec)
		began.tv_nsec = 0;
	return time_is_before(time, began) || time_is_before(reading->ended, time);
}

/* inotify reports a chmod and a change of time alike. */
static bool had_chmod(const struct evidence *seen)
{
	const struct found *file = seen->file;

	if (!seen->history->attributes_by_path || is_time_chosen(seen->reading, file, seen->basis))
		return false;
	return !seen->basis || seen->is_changed || seen->is_replaced ||
	       S_ISDIR(file->status.mode) ||
	       same_time(file->status.mtime, seen->basis->given.mtime);
}

/* Has the user chosen the attributes that differ, or has a program only copied them? */
static bool is_deliberate(const struct evidence *seen)
{
	return had_chmod(seen) ||
	       (seen->basis && !seen->is_replaced && !seen->history->attributes_after_write);
}

/* The vfs makes a new maintainer script executable, and passes no set-group-ID bit down. */
static mode_t mode_of_new_file(const struct evidence *seen)
{
	const struct found *file = seen->file;
	const mode_t mode = file->status.mode & ALLPERMS, stored = seen->stored.mode & ALLPERMS;

	if (seen->history->attributes_by_path)
		return mode;
	if (S_ISDIR(file->status.mode))
		return mode & ~(file->parent->status.mode & S_ISGID);
	return (stored & S_IXUSR) && !(mode & S_IXUSR) ? stored : mode;
}

/* Whoever wrote over a file that was not in the checkout knew nothing of its mode. */
static mode_t mode_of_unseen_file(const struct evidence *seen)
{
	const mode_t mode = seen->file->status.mode & ALLPERMS;

	if (S_ISDIR(seen->stored.mode) || mode == (DEFFILEMODE & ~seen->reading->caller.umask) ||
	    mode == (seen->stored.mode & ACCESSPERMS))
		return seen->stored.mode & ALLPERMS;
	return mode;
}

/* A file keeps its set-id bits when it is written, or when a new version is renamed over it. */
static mode_t kept_set_id(const struct evidence *seen)
{
	const struct history *history = seen->history;
	const struct file_status *now = &seen->file->status, *given = &seen->basis->given;
	const mode_t lost = given->mode & SET_ID & ~now->mode;
	const bool is_written = seen->is_changed || seen->is_replaced || history->was_written;

	if (!lost || !is_written || !S_ISREG(now->mode))
		return 0;
	if (now->mode == (given->mode & ~lost) && !history->is_recreated &&
	    !history->attributes_by_path && !history->attributes_after_write &&
	    !seen->reading->job->steps->gap)
		return lost;
	notify(user_of(seen->reading),
	       "%s had mode %04o, and has lost its set-id bit; to keep that, end with a chmod",
	       seen->file->path, seen->basis->shown.mode & ALLPERMS);
	return 0;
}

static mode_t mode_of_package_file(const struct evidence *seen)
{
	const mode_t shown = seen->basis->shown.mode, given = seen->basis->given.mode;
	const mode_t lent = given & ~shown, refused = shown & ~given;
	const mode_t mode = (seen->file->status.mode & ALLPERMS) | kept_set_id(seen);

	/* An editor gives the file that it has saved the mode that it saw. */
	const bool is_restored = seen->history->is_new || seen->reading->job->is_editor;

	if (!((mode ^ given) & ACCESSPERMS) && (is_restored || !had_chmod(seen)))
		return (mode & ~lent) | refused;
	if (mode & lent)
		notify(user_of(seen->reading),
		       "%s had mode %04o, was shown with %04o so that you could change it, and is "
		       "stored with %04o",
		       seen->file->path, shown & ALLPERMS, given & ALLPERMS, mode);
	return mode;
}

/* A member shows more permissions than it may have, so a chmod counts even if it changes nothing
 * that is shown.  Of a copied mode, a deterministic archive keeps only whether it is executable;
 * the vfs knows one by its coming with a time. */
static int store_member_mode(const struct evidence *seen, mode_t mode, struct arfs_error *err)
{
	const struct found *file = seen->file;
	struct attr_change change = { .mode = &mode };
	const bool differs = mode != (seen->stored.mode & ALLPERMS);

	if (!differs && !had_chmod(seen) &&
	    !(seen->is_changed && (seen->is_replaced || seen->history->attributes_after_write)))
		return 0;
	if (!is_deliberate(seen)) {
		change.mtime = &file->status.mtime;
		change.process = seen->reading->caller.pid;
	}
	return attr_set(seen->reading->vfs, file->inode, &change, err);
}

static int store_mode(struct evidence *seen, struct arfs_error *err)
{
	struct found *file = seen->file;
	const bool is_member = !is_in_package(seen->reading, file);
	mode_t mode = file->status.mode & ALLPERMS;

	if (S_ISLNK(file->status.mode))
		return 0;
	file->is_mode_chosen =
	        !seen->basis || file->status.mode != seen->basis->given.mode || had_chmod(seen);
	if (seen->history->is_unseen)
		mode = mode_of_unseen_file(seen);
	else if (!seen->basis)
		mode = mode_of_new_file(seen);
	else if (!is_member)
		mode = mode_of_package_file(seen);
	if (is_member)
		return store_member_mode(seen, mode, err);
	if (mode == (seen->stored.mode & ALLPERMS))
		return 0;
	return attr_set(seen->reading->vfs, file->inode, &(struct attr_change){ .mode = &mode },
	                err);
}

/* A mount passes a removed file's owners on only if one program has also made the new one.  Such a
 * program is known here by its going on to set the mode. */
static bool starts_afresh(const struct evidence *seen)
{
	const struct history *history = seen->history;

	return history->is_recreated && (seen->is_changed || S_ISDIR(seen->stored.mode)) &&
	       !history->attributes_by_path && !history->attributes_after_write;
}

/* The owners that the file would have if the command had set none. */
static struct file_status owners_untouched(const struct evidence *seen)
{
	const struct file_status *parent = &seen->file->parent->status;
	struct file_status untouched = { .uid = seen->reading->user, .gid = seen->reading->group };

	if (seen->basis && !seen->is_replaced)
		return seen->basis->given;
	/* The group of such a directory comes by itself, unless the command has set the owners. */
	if ((parent->mode & S_ISGID) && seen->file->status.gid == parent->gid &&
	    seen->file->status.uid == seen->reading->user &&
	    !(seen->reading->user == 0 &&
	      (seen->history->attributes_by_path || seen->history->attributes_after_write)))
		untouched.gid = parent->gid;
	return untouched;
}

static int store_owners(const struct evidence *seen, struct arfs_error *err)
{
	static const uint32_t root = 0;
	const struct file_status *now = &seen->file->status, *stored = &seen->stored;
	const struct file_status untouched = owners_untouched(seen);
	const bool is_root = seen->reading->user == root,
	           in_package = is_in_package(seen->reading, seen->file);
	const uint32_t *otherwise = in_package && starts_afresh(seen) ? &root : NULL;
	/* A plain user's groups must not get into a package with a copy of their file. */
	const bool counts = is_root || !in_package || is_deliberate(seen);
	struct attr_change change = {
		.uid = counts && now->uid != untouched.uid ? &now->uid : otherwise,
		.gid = counts && now->gid != untouched.gid ? &now->gid : otherwise,
	};

	const struct original *moved = seen->file->same_file;

	/* A set-id file that has taken another's name must not run as that one's owner. */
	if (in_package && moved && (now->mode & SET_ID) && S_ISREG(now->mode)) {
		change.uid = now->uid == moved->given.uid ? &moved->shown.uid : change.uid;
		change.gid = now->gid == moved->given.gid ? &moved->shown.gid : change.gid;
	}
	if (is_root && seen->is_replaced && seen->history->attributes_by_path &&
	    ((!change.uid && now->uid != stored->uid) || (!change.gid && now->gid != stored->gid)))
		notify(user_of(seen->reading),
		       "%s was replaced, and keeps the owners %u:%u; --owner changes them",
		       seen->file->path, stored->uid, stored->gid);
	if (change.uid && *change.uid == stored->uid)
		change.uid = NULL;
	if (change.gid && *change.gid == stored->gid)
		change.gid = NULL;
	if (!change.uid && !change.gid)
		return 0;
	return attr_set(seen->reading->vfs, seen->file->inode, &change, err);
}

static const struct original *basis_of(struct reading *reading, const struct found *file)
{
	const struct original *basis = history_of(reading, file->inode)->basis;

	return basis && !((basis->given.mode ^ file->status.mode) & S_IFMT) ? basis : NULL;
}

int attributes_store(struct reading *reading, struct found *file, bool is_changed,
                     struct arfs_error *err)
{
	struct evidence seen = {
		.reading = reading,
		.file = file,
		.history = history_of(reading, file->inode),
		.basis = basis_of(reading, file),
		.stored = reading_status(reading, file->inode),
		.is_changed = is_changed,
	};

	seen.is_replaced = seen.basis && (seen.history->is_replaced || seen.history->is_new ||
	                                  file->status.number != seen.basis->given.number);
	if (store_owners(&seen, err) < 0)
		return error_result(err);
	seen.stored = reading_status(reading, file->inode);
	return store_mode(&seen, err);
}

int attributes_store_time(struct reading *reading, const struct found *file, struct arfs_error *err)
{
	const struct history *history = history_of(reading, file->inode);
	const bool is_new_directory = S_ISDIR(file->status.mode) && history->is_recreated;

	if (history->is_unseen ||
	    !(is_new_directory || is_time_chosen(reading, file, basis_of(reading, file))))
		return 0;
	return attr_set(reading->vfs, file->inode,
	                &(struct attr_change){ .mtime = &file->status.mtime }, err);
}

/* Returns false for a name. */
static bool parse_id(const char *text, uint32_t *id)
{
	char *end;
	const unsigned long long number = strtoull(text, &end, 10);

	*id = (uint32_t)number;
	return *text >= '0' && *text <= '9' && !*end && number < UINT32_MAX;
}

int attributes_give_owner(struct reading *reading, const struct owner_change *change,
                          struct arfs_error *err)
{
	AUTO_BUF struct buf path = { 0 };
	struct attr_change to = { 0 };
	struct inode *inode;
	uint32_t uid, gid;

	if (!pkg_normalize(&path, change->path) || !path.size ||
	    dir_walk(reading->vfs, path.data, &inode, err) < 0)
		return arfs_fail(err, ENOENT, "--owner: the package has no file %s", change->path);
	if (change->user && parse_id(change->user, &uid))
		to.uid = &uid;
	else
		to.user_name = change->user;
	if (change->group && parse_id(change->group, &gid))
		to.gid = &gid;
	else
		to.group_name = change->group;
	const struct found *file = survey_find(reading, path.data);
	const mode_t mode = reading_status(reading, inode).mode & ALLPERMS;

	/* A new owner costs a file its set-id bits, unless the command has just set them. */
	if (file && file->is_mode_chosen)
		to.mode = &mode;
	if (attr_set(reading->vfs, inode, &to, err) < 0) {
		error_prefix(err, "--owner: %s", change->path);
		return error_result(err);
	}
	if (mode & SET_ID & ~reading_status(reading, inode).mode)
		notify(user_of(reading),
		       "%s has a new owner, and has lost its set-id bit; to keep that, chmod it "
		       "too",
		       change->path);
	return 0;
}
