/* part_dir.c: the directories of a package's part.  core/package decides what is refused. */
#include "core/vfs/part.h"

#include "core/vfs/file.h"

#include <stdio.h>
#include <sys/sysmacros.h>
#include <time.h>

/* install, mv and linkers replace a file by removing it and creating another.  If one process does
 * both, the new file is a new version, and gets the owners of the old. */
struct removal {
	const struct pkg_name *name;
	const struct pkg_inode *file;
	pid_t process;
};

static struct pkg_name *name_in(const struct vfs *v, const struct inode *directory,
                                const char *name)
{
	return pkg_lookup(part_of(v, directory)->tree, part_node(directory), name);
}

/* NULL if nothing has the name. */
static struct inode *find(struct vfs *v, const struct inode *directory, const char *name)
{
	const struct pkg_name *found = name_in(v, directory, name);

	return found ? part_inode(v, part_of(v, directory), found->inode) : NULL;
}

static int look_up(struct vfs *v, struct inode *directory, const char *name, struct inode **out,
                   struct arfs_error *err)
{
	*out = find(v, directory, name);
	if (!*out)
		return arfs_fail(err, ENOENT, "the package has no such file");
	return 0;
}

static struct inode *parent(struct vfs *v, struct inode *directory)
{
	const struct part *p = part_of(v, directory);

	if (directory == p->top)
		return v->root;
	return part_inode(v, p, part_node(directory)->name->directory);
}

static void **list(struct vfs *v, struct inode *directory, size_t *count)
{
	(void)v;
	*count = part_node(directory)->children;
	return (void **)pkg_list(part_node(directory));
}

static struct inode *listed(struct vfs *v, const struct inode *directory, void *item,
                            const char **name)
{
	const struct pkg_name *entry = item;

	if (!entry->inode)
		return NULL;
	*name = entry->text;
	return part_inode(v, part_of(v, directory), entry->inode);
}

static bool is_removal_of(const void *removal, const void *name)
{
	return ((const struct removal *)removal)->name == name;
}

static struct removal *find_removal(const struct part *p, const struct pkg_name *name)
{
	return table_find(&p->removals, hash_pointer(name), is_removal_of, name);
}

/* Has it anything that a new file would not get anyway? */
static bool has_legacy(const struct pkg_inode *file)
{
	return file->type == TAR_FILE &&
	       (file->attrs.user.id || file->attrs.group.id || (file->attrs.mode & SET_ID_BITS));
}

static void note_removal(struct part *p, const struct pkg_name *name, const struct pkg_inode *file,
                         pid_t process)
{
	struct removal *r = find_removal(p, name);

	if (!r && !has_legacy(file))
		return;
	if (!r) {
		r = arena_alloc(&p->removal_memory, sizeof *r);
		table_add(&p->removals, hash_pointer(name), r);
	}
	*r = (struct removal){ name, file, process };
}

/* Set-id bits go along as they do in a rename (op.h): if the permissions are the same. */
static int inherit(struct vfs *v, const struct inode *directory, const char *name, pid_t process,
                   struct arfs_error *err)
{
	const struct pkg_name *made = name_in(v, directory, name);
	const struct removal *r = find_removal(part_of(v, directory), made);

	if (!r || r->process != process || !has_legacy(r->file))
		return 0;
	struct pkg_op op = { PKG_ATTRS, .attrs = r->file->attrs, .set = PKG_USER | PKG_GROUP };

	if ((op.attrs.mode & ~(uint32_t)SET_ID_BITS) == made->inode->attrs.mode)
		op.set |= PKG_MODE;
	return part_edit(v, directory, name, op, err);
}

static int create(struct vfs *v, struct inode *directory, const char *name,
                  const struct new_inode *what, struct inode **out, struct arfs_error *err)
{
	const struct pkg_op op = {
		.kind = S_ISREG(what->mode) ? PKG_START : PKG_CREATE,
		.type = part_tar_type(what->mode),
		.other = what->target,
		.attrs = { .mode = what->mode & ALLPERMS & ~what->caller.umask,
		           .mtime = time(NULL),
		           .major = major(what->device),
		           .minor = minor(what->device) },
	};
	struct arfs_error ignored;

	if (part_edit(v, directory, name, op, err) < 0)
		return error_result(err);
	if (S_ISREG(what->mode) && inherit(v, directory, name, what->caller.pid, err) < 0) {
		(void)!part_edit(v, directory, name, (struct pkg_op){ .kind = PKG_REMOVE },
		                 &ignored);
		return error_result(err);
	}
	*out = find(v, directory, name);
	return 0;
}

/* Before a new file gets a name that no commit may leave out. */
static int flush_if_unwritten(struct vfs *v, struct inode *n, struct arfs_error *err)
{
	return part_node(n)->is_unwritten ? file_flush(v, n, err) : 0;
}

static int link_file(struct vfs *v, struct inode *n, struct inode *directory, const char *name,
                     struct arfs_error *err)
{
	AUTO_BUF struct buf path = { 0 };

	if (flush_if_unwritten(v, n, err) < 0)
		return error_result(err);
	part_add_path(&path, v, n, NULL);
	return part_edit(v, directory, name, (struct pkg_op){ PKG_LINK, .other = buf_text(&path) },
	                 err);
}

/* As part_edit(), for an operation that takes a name from `loser`.  That may be NULL. */
static int edit_and_unlink(struct vfs *v, const struct inode *directory, const char *name,
                           struct pkg_op op, struct inode *loser, struct arfs_error *err)
{
	struct extent kept = inode_prepare_unlink(v, loser);
	int rc = part_edit(v, directory, name, op, err);

	if (rc == 0 && loser && !part_node(loser)->links) {
		part_node(loser)->shown_as = NULL;
		inode_unlink(v, loser, kept);
		return 0;
	}
	source_unref(kept.file);
	if (rc == 0 && loser)
		inode_touch_ctime(loser);
	return rc;
}

static int remove_name(struct vfs *v, struct inode *directory, const char *name,
                       const struct caller *caller, struct arfs_error *err)
{
	const struct pkg_name *entry = name_in(v, directory, name);
	struct inode *n;

	if (look_up(v, directory, name, &n, err) < 0)
		return error_result(err);
	const struct pkg_inode *node = part_node(n);
	int rc = edit_and_unlink(v, directory, name, (struct pkg_op){ .kind = PKG_REMOVE }, n, err);

	if (rc == 0)
		note_removal(part_of(v, directory), entry, node, caller->pid);
	return rc;
}

static int exchange(struct vfs *v, const struct rename_request *r, const char *to_path,
                    struct inode *moved, struct arfs_error *err)
{
	struct inode *other;
	int rc = look_up(v, r->to_directory, r->to_name, &other, err);

	if (rc == 0)
		rc = flush_if_unwritten(v, moved, err);
	if (rc == 0)
		rc = flush_if_unwritten(v, other, err);
	if (rc == 0)
		rc = part_edit(v, r->from_directory, r->from_name,
		               (struct pkg_op){ PKG_EXCHANGE, .other = to_path }, err);
	if (rc == 0)
		inode_touch_ctime(other);
	return rc;
}

static int move(struct vfs *v, const struct rename_request *r, const char *to_path,
                struct inode *moved, struct arfs_error *err)
{
	struct inode *replaced = find(v, r->to_directory, r->to_name);

	if (replaced && (r->flags & RENAME_NOREPLACE))
		return arfs_fail(err, EEXIST, "%s exists", r->to_name);
	/* Two names of one file both stay, as rename(2) has it. */
	if (replaced == moved)
		return 0;
	/* Some programs rename their output over the old one before they close it. */
	if (replaced && file_flush(v, moved, err) < 0)
		return error_result(err);
	return edit_and_unlink(v, r->from_directory, r->from_name,
	                       (struct pkg_op){ PKG_RENAME, .other = to_path }, replaced, err);
}

static int rename_name(struct vfs *v, const struct rename_request *r, struct arfs_error *err)
{
	AUTO_BUF struct buf to_path = { 0 };
	struct inode *moved;
	int rc = look_up(v, r->from_directory, r->from_name, &moved, err);

	if (rc < 0)
		return rc;
	part_add_path(&to_path, v, r->to_directory, r->to_name);
	if (r->flags & RENAME_EXCHANGE)
		rc = exchange(v, r, buf_text(&to_path), moved, err);
	else
		rc = move(v, r, buf_text(&to_path), moved, err);
	if (rc < 0)
		return rc;
	part_load_permissions(moved);
	inode_touch_ctime(moved);
	return 0;
}

const struct dir_ops part_dir_ops = {
	.load = part_load,
	.look_up = look_up,
	.parent = parent,
	.list = list,
	.listed = listed,
	.create = create,
	.link = link_file,
	.remove = remove_name,
	.rename = rename_name,
};
