/* thin_write.c: writing the files of a thin archive's members (T2 and T3 of thin.h). */
#include "core/edit/thin.h"

#include "core/base/io.h"
#include "core/edit/change.h"
#include "core/edit/replace.h"
#include "core/edit/resolve.h"

#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

/* The journal's folder counts as ours even before it exists. */
static bool is_our_own(const struct archive *a, const struct resolved *r)
{
	const struct workspace *w = &a->journal.workspace;
	struct stat folder, ours;

	if (fstat(r->folder, &folder) < 0 || (r->exists && same_file(&r->st, &a->site.st)))
		return true;
	if (fstat(a->site.folder, &ours) == 0 && same_file(&folder, &ours))
		return strcmp(r->name, w->name) == 0;
	return w->fd >= 0 && fstat(w->fd, &ours) == 0 && same_file(&folder, &ours);
}

static int check_resolved(const struct archive *a, const char *name, bool owned,
                          const struct resolved *r, struct arfs_error *err)
{
	struct stat folder, home;

	if (!resolved_is_beneath(a, r) || is_our_own(a, r))
		return arfs_fail(err, EACCES,
		                 "%s: only files beneath a thin archive's folder are written",
		                 name);
	if (fstat(r->folder, &folder) < 0 || fstat(a->site.folder, &home) < 0 ||
	    faccessat(r->folder, ".", R_OK | W_OK | X_OK, AT_EACCESS) < 0)
		return arfs_fail_errno(err, "%s", name);
	if (folder.st_dev != home.st_dev)
		return arfs_fail(err, EACCES, "%s is on another filesystem than the archive", name);
	if (r->exists && (!owned || !S_ISREG(r->st.st_mode)))
		return arfs_fail(err, EEXIST, "%s exists beside the thin archive and is no member",
		                 name);
	return 0;
}

int thin_check_target(const struct archive *a, const char *name, bool owned, struct arfs_error *err)
{
	AUTO_RESOLVED struct resolved r = { .folder = -1 };
	int rc = resolve_path(a, name, RESOLVE_ALLOW_MISSING, &r, err);

	return rc < 0 ? rc : check_resolved(a, name, owned, &r, err);
}

int thin_check_writable(const struct archive *a, const struct entry *e, struct arfs_error *err)
{
	if (e->nested)
		return arfs_fail(err, EACCES, "members of the nested archive %s are read-only",
		                 e->member.name);
	return thin_check_target(a, e->member.name, e->owns_file, err);
}

/* The folders on the way may be new, whether we made them, a commit that failed, or the user.
 * Those that the name `done` leads through have been seen to. */
static int sync_folders(const struct archive *a, const char *name, const char *done,
                        struct arfs_error *err)
{
	for (const char *slash = name; (slash = strchr(slash + 1, '/'));) {
		AUTO_FREE char *folder = xasprintf("%.*s", (int)(slash - name), name);
		AUTO_RESOLVED struct resolved r = { .folder = -1 };

		if (strncmp(name, done, strlen(folder) + 1) == 0)
			continue;
		int rc = resolve_path(a, folder, 0, &r, err);

		if (rc < 0)
			return rc;
		if (resolved_is_beneath(a, &r) && resolved_sync_folder(&r) < 0)
			return arfs_fail_errno(err, "cannot sync %s", folder);
	}
	return 0;
}

static int publish(struct archive *a, struct entry *e, const char *previous, struct arfs_error *err)
{
	const struct body *body = &e->member.body;
	struct workspace *w = &a->journal.workspace;
	AUTO_RESOLVED struct resolved r = { .folder = -1 };
	int rc;

	if ((rc = resolve_path(a, e->member.name, RESOLVE_MAKE_FOLDERS, &r, err)) < 0 ||
	    (rc = check_resolved(a, e->member.name, true, &r, err)) < 0)
		return rc;
	AUTO_CLOSE int old =
	        r.exists ? openat(r.folder, r.name, O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC)
	                 : -1;

	if ((rc = replace_stage(a, body->data, old, (body->stamp.mode & 0777) | 0600, err)) < 0)
		return rc;
	if ((rc = sync_folders(a, e->member.name, previous, err)) < 0)
		return rc;
	if (renameat(w->fd, WORKSPACE_SIDE, r.folder, r.name) < 0 || resolved_sync_folder(&r) < 0)
		return arfs_fail_errno(err, "cannot write %s", e->member.name);
	struct change link = { CHANGE_LINK, e, .data.size = body->data.size, .stamp = body->stamp };

	return archive_apply(a, &link, 1, err);
}

int thin_publish(struct archive *a, struct arfs_error *err)
{
	AUTO_FREE struct change *claims = NULL;
	size_t count = 0, capacity = 0;
	int rc;

	for_each_entry(e, &a->parts[0]) {
		if (e->external)
			continue;
		if ((rc = thin_check_writable(a, e, err)) < 0)
			return rc;
		claims = array_grow(claims, count, &capacity, sizeof *claims);
		claims[count++] = (struct change){ CHANGE_OWN, .entry = e };
	}
	/* Recovery must know which files are ours, and be able to finish what starts here. */
	if (!count)
		return 0;
	if ((rc = archive_apply(a, claims, count, err)) < 0 ||
	    (rc = journal_sync(&a->journal, err)) < 0)
		return rc;
	for (size_t i = 0; i < count && rc == 0; i++)
		rc = publish(a, claims[i].entry, i ? claims[i - 1].entry->member.name : "", err);
	return rc;
}
