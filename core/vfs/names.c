#include "core/vfs/names.h"

#include "core/engine/thin_write.h"
#include "core/engine/txn.h"
#include "core/model/thin_guard.h"
#include "core/vfs/file.h"

#include <fnmatch.h>
#include <limits.h>

static int check_directory(const struct node *directory, const char *name, struct arfs_error *err)
{
	if (!directory->place)
		return arfs_fail(err, directory->stale ? ESTALE : ENOENT,
		                 "the directory has been removed");
	if (strlen(name) > NAME_MAX)
		return arfs_fail(err, ENAMETOOLONG, "a file name has at most %d bytes", NAME_MAX);
	return 0;
}

int names_look_up(const struct vfs *v, const struct node *directory, const char *name,
                  struct place **out, struct arfs_error *err)
{
	int rc = check_directory(directory, name, err);

	if (rc < 0)
		return rc;
	*out = tree_find(v->tree, directory->place, name);
	return *out && (*out)->kind != PLACE_EMPTY ? 0 : arfs_fail(err, ENOENT, "no such member");
}

int names_claim(struct vfs *v, const struct node *directory, const char *name, struct place **out,
                struct arfs_error *err)
{
	int rc = check_directory(directory, name, err);

	if (rc < 0)
		return rc;
	if (!directory->place->parent && !directory->place->is_top)
		return arfs_fail(err, EPERM,
		                 "members of a universal file go in an architecture's directory");
	*out = tree_claim(v->tree, directory->place, name);
	return 0;
}

int names_check_movable(const struct place *p, struct arfs_error *err)
{
	if (p->is_top || p->kind == PLACE_SYMTAB || p->kind == PLACE_STRTAB)
		return arfs_fail(err, EPERM, "%s is not a member, and cannot be changed", p->name);
	return 0;
}

static void add_stored_name(struct buf *out, const struct place *p, const char *leaf)
{
	place_add_path(out, p->parent, false);
	if (out->size)
		buf_add_text(out, "/");
	buf_add_text(out, leaf);
}

static int provide_entry(struct vfs *v, struct place *p, struct entry *near, const char *leaf,
                         struct arfs_error *err)
{
	struct arfs *a = v->archive;
	struct slice *slice = list_slice(arfs_list(a), p->slice);
	AUTO_BUF struct buf stored = { 0 };
	int rc;

	if (p->entry) {
		rc = arfs_is_thin(a) ? thin_check_writable(a, p->entry, err) : 0;
		/* The name of a removed read-only member is free for a file in the archive's
		 * directory. */
		if (rc != -EACCES || p->kind == PLACE_FILE)
			return rc;
		near = p->entry;
	}
	add_stored_name(&stored, p, leaf);
	const char *name = buf_text(&stored);

	if ((rc = slice_check_name(slice, name, err)) < 0 ||
	    (arfs_is_thin(a) && (rc = thin_check_target(a, name, false, err)) < 0))
		return rc;
	if (!near || library_name_rank(slice->library, name) !=
	                     library_name_rank(slice->library, near->member.name))
		near = slice_place_for(slice, name);
	p->entry = list_new_entry(arfs_list(a), slice, name);
	p->entry->owner = p;
	/* The journal learns of a vacant entry when it is first filled. */
	list_apply(arfs_list(a), &(struct change){ CHANGE_PLACE, p->entry, .other = near });
	return 0;
}

int names_provide_entry(struct vfs *v, struct place *p, struct entry *near, const char *leaf,
                        struct arfs_error *err)
{
	int rc = provide_entry(v, p, near, leaf, err);

	return rc < 0 || !arfs_is_thin(v->archive)
	               ? rc
	               : thin_guard_begin(arfs_thin(v->archive), p->entry, NULL, err);
}

static int prepare_file(struct vfs *v, struct place *p, struct arfs_error *err)
{
	int rc;

	if (list_slice(arfs_list(v->archive), p->slice)->count >= MAX_MEMBERS)
		return arfs_fail(err, ENOSPC, "an archive holds at most %d members", MAX_MEMBERS);
	if ((rc = names_provide_entry(v, p, NULL, p->name, err)) < 0)
		return rc;
	return arfs_begin_edits(v->archive, err);
}

/* A file manager deletes by renaming into one of these, which would leave the member in the
 * library and its index.  Refused one, it offers to delete for good. */
static bool is_trash(const struct place *p)
{
	return !p->parent->parent &&
	       (strcmp(p->name, ".Trash") == 0 || fnmatch(".Trash-[0-9]*", p->name, 0) == 0);
}

static int prepare_directory(const struct place *p, struct arfs_error *err)
{
	AUTO_BUF struct buf path = { 0 };

	if (is_trash(p))
		return arfs_fail(err, EPERM, "an archive has no trash");
	place_add_path(&path, p, false);
	if (path.size + strlen("/x") > MAX_NAME_LENGTH)
		return arfs_fail(err, ENAMETOOLONG, "a name has at most %d bytes", MAX_NAME_LENGTH);
	return 0;
}

mode_t names_apply_umask(const struct vfs *v, const struct node *directory, const char *name,
                         mode_t mode, mode_t mask)
{
	AUTO_BUF struct buf path = { 0 };

	if (directory->place)
		place_add_path(&path, directory->place, false);
	buf_printf(&path, "%s%s", path.size ? "/" : "", name);
	return vfs_creation_mode(v, buf_text(&path), mode, mask);
}

int names_create(struct vfs *v, struct node *directory, const char *name, mode_t mode,
                 struct node **out, struct arfs_error *err)
{
	struct place *p;
	int rc = names_claim(v, directory, name, &p, err);

	if (rc < 0)
		return rc;
	if (p->kind != PLACE_EMPTY)
		return arfs_fail(err, EEXIST, "%s exists", name);
	if ((rc = S_ISDIR(mode) ? prepare_directory(p, err) : prepare_file(v, p, err)) < 0)
		return rc;
	place_set_kind(p, S_ISDIR(mode) ? PLACE_DIRECTORY : PLACE_FILE);
	*out = vfs_node(v, p);
	(*out)->made = true;
	if (S_ISDIR(mode)) {
		(*out)->mode = mode & 07777;
		node_touch(*out);
	} else {
		file_start(*out, mode);
	}
	node_touch(directory);
	return 0;
}

/* An open(2) that has already looked the name up may still be on its way. */
struct extent names_keep_open(const struct vfs *v, const struct place *p)
{
	struct extent kept = { 0 };
	struct arfs_error ignored;

	if (p->kind == PLACE_FILE && p->node && (p->node->opens || p->node->lookups))
		(void)!file_content(v, p->node, &kept, &ignored);
	return kept;
}

void names_vacate(struct vfs *v, struct place *p, struct extent kept)
{
	struct node *n = p->node;

	place_set_kind(p, PLACE_EMPTY);
	p->node = NULL;
	if (!n)
		return;
	file_drop_data(n);
	n->data = kept;
	n->has_data = true;
	n->place = NULL;
	node_touch_ctime(n);
	vfs_drop_node(v, n);
}

int names_remove(struct vfs *v, struct node *directory, const char *name, struct arfs_error *err)
{
	struct place *p;
	int rc;

	if ((rc = names_look_up(v, directory, name, &p, err)) < 0 ||
	    (rc = names_check_movable(p, err)) < 0)
		return rc;
	if (p->children)
		return arfs_fail(err, ENOTEMPTY, "%s is not empty", name);
	struct extent kept = names_keep_open(v, p);
	struct change clear = { CHANGE_CLEAR, .entry = p->entry };

	if (p->kind == PLACE_FILE && (p->entry->live || p->entry->emptied) &&
	    (rc = arfs_apply(v->archive, &clear, 1, err)) < 0) {
		source_unref(kept.file);
		return rc;
	}
	names_vacate(v, p, kept);
	node_touch(directory);
	arfs_reclaim(v->archive, 0);
	return 0;
}

static int find_member(struct vfs *v, const char *path, struct entry **out, struct arfs_error *err)
{
	const struct place *p = tree_walk(v->tree, path);

	if (!p || p->kind != PLACE_FILE)
		return arfs_fail(err, p ? EINVAL : ENOENT, "%s is not a member", path);
	*out = p->entry;
	return 0;
}

int names_move(struct vfs *v, const char *path, enum move_target where, const char *other,
               struct arfs_error *err)
{
	bool relative = where == MOVE_BEFORE || where == MOVE_AFTER;
	struct entry *e, *after;
	int rc = find_member(v, path, &e, err);

	if (rc < 0 || (relative && (rc = find_member(v, other, &after, err)) < 0))
		return rc;
	if (!relative)
		after = &list_slice_of(arfs_list(v->archive), e)->head;
	if (after->slice != e->slice)
		return arfs_fail(err, EXDEV, "%s and %s are in different architectures", path,
		                 other);
	if (where == MOVE_BEFORE || where == MOVE_LAST)
		after = after == e ? e : after->prev;
	if (after == e || after->next == e)
		return 0;
	return arfs_apply(v->archive, &(struct change){ CHANGE_PLACE, e, .other = after }, 1, err);
}
