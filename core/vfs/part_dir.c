/* part_dir.c: the directories of a package's part.  core/package decides what is refused. */
#include "core/vfs/part.h"

#include "core/vfs/file.h"

#include <malloc.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/sysmacros.h>
#include <time.h>

/* install, mv and linkers replace a file by removing it and creating another.  If one process does
 * both, the new file is a new version, and gets the owners of the old. */
struct removal {
	const char *path;
	struct tar_attrs attrs;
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

static bool is_removal_of(const void *removal, const void *path)
{
	return strcmp(((const struct removal *)removal)->path, path) == 0;
}

static struct removal *find_removal(const struct part *p, const char *path)
{
	return table_find(&p->removals, hash_text(path, 0), is_removal_of, path);
}

/* Is there anything in them that a new file would not get anyway? */
static bool is_worth_inheriting(const struct tar_attrs *attrs)
{
	const struct tar_owner root = { ROOT_ID, "root" };

	return !pkg_same_owner(&attrs->user, &root) || !pkg_same_owner(&attrs->group, &root) ||
	       (attrs->mode & SET_ID_BITS);
}

static pid_t process_of(const struct vfs *v, const struct caller *caller)
{
	return v->options.process_of ? v->options.process_of(caller->pid) : caller->pid;
}

static void note_removal(struct vfs *v, const struct inode *directory, const char *name,
                         const struct tar_attrs *attrs, const struct caller *caller)
{
	struct part *p = part_of(v, directory);
	AUTO_BUF struct buf path = { 0 };

	part_add_path(&path, v, directory, name);
	struct removal *removal = find_removal(p, buf_text(&path));

	if (!removal && !is_worth_inheriting(attrs))
		return;
	if (!removal) {
		removal = arena_alloc(&p->removal_memory, sizeof *removal);
		removal->path = arena_copy(&p->removal_memory, path.data, path.size);
		table_add(&p->removals, hash_text(removal->path, 0), removal);
	}
	removal->attrs = *attrs;
	removal->process = p->last_remover = process_of(v, caller);
}

void part_forget_removals(struct part *p)
{
	table_free(&p->removals);
	arena_free(&p->removal_memory);
}

void part_prune(const struct vfs *v, struct part *p)
{
	if (v->listings || !p->tree || !pkg_prune(p->tree))
		return;
	if (p->last_remover > 0 && kill(p->last_remover, 0) < 0 && errno == ESRCH)
		part_forget_removals(p);
#ifdef __GLIBC__
	malloc_trim(0);
#endif
}

/* Set-id bits go along as they do in a rename (op.h): if the permissions are the same. */
static int inherit(struct vfs *v, const struct inode *directory, const char *name,
                   const struct caller *caller, struct arfs_error *err)
{
	AUTO_BUF struct buf path = { 0 };

	part_add_path(&path, v, directory, name);
	const struct removal *removal = find_removal(part_of(v, directory), buf_text(&path));

	if (!removal || !is_worth_inheriting(&removal->attrs) ||
	    removal->process != process_of(v, caller))
		return 0;
	struct pkg_op op = { PKG_ATTRS, .attrs = removal->attrs, .set = PKG_USER | PKG_GROUP };

	if ((op.attrs.mode & ~(uint32_t)SET_ID_BITS) ==
	    name_in(v, directory, name)->inode->attrs.mode)
		op.set |= PKG_MODE;
	return part_edit(v, directory, name, op, err);
}

/* With deterministic=yes the user's umask must not show. */
static mode_t umask_of(const struct vfs *v, const struct caller *caller)
{
	return arfs_options(v->archive)->deterministic == DETERMINISTIC_YES ? S_IWGRP | S_IWOTH
	                                                                    : caller->umask;
}

static int create(struct vfs *v, struct inode *directory, const char *name,
                  const struct new_inode *what, struct inode **out, struct arfs_error *err)
{
	const struct pkg_op op = {
		.kind = S_ISREG(what->mode) ? PKG_START : PKG_CREATE,
		.type = part_tar_type(what->mode),
		.other = what->target,
		.attrs = { .mode = what->mode & ALLPERMS & ~umask_of(v, &what->caller),
		           .mtime = time(NULL),
		           .major = major(what->device),
		           .minor = minor(what->device) },
	};
	struct arfs_error ignored;

	if (part_edit(v, directory, name, op, err) < 0)
		return error_result(err);
	if (S_ISREG(what->mode) && inherit(v, directory, name, &what->caller, err) < 0) {
		(void)!part_edit(v, directory, name, (struct pkg_op){ .kind = PKG_REMOVE },
		                 &ignored);
		return error_result(err);
	}
	*out = find(v, directory, name);
	return 0;
}

/* Before a new file gets a name that no commit may leave out. */
static int flush_if_unwritten(struct vfs *v, struct inode *inode, struct arfs_error *err)
{
	return part_node(inode)->is_unwritten ? file_flush(v, inode, err) : 0;
}

static int link_file(struct vfs *v, struct inode *inode, struct inode *directory, const char *name,
                     struct arfs_error *err)
{
	AUTO_BUF struct buf path = { 0 };

	if (flush_if_unwritten(v, inode, err) < 0)
		return error_result(err);
	part_add_path(&path, v, inode, NULL);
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
	struct inode *inode;

	if (look_up(v, directory, name, &inode, err) < 0)
		return error_result(err);
	const struct pkg_inode *node = part_node(inode);

	if (edit_and_unlink(v, directory, name, (struct pkg_op){ .kind = PKG_REMOVE }, inode, err) <
	    0)
		return error_result(err);
	if (node->type == TAR_FILE)
		note_removal(v, directory, name, &node->attrs, caller);
	part_prune(v, part_of(v, directory));
	return 0;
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
	part_load_permissions(v, moved);
	inode_touch_ctime(moved);
	part_prune(v, part_of(v, moved));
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
