#include "core/vfs/vfs.h"
#include "core/base/stat.h"

#include "core/engine/thin_write.h"
#include "core/engine/txn.h"
#include "core/vfs/file.h"
#include "core/vfs/inner_journal.h"

#include <stdlib.h>
#include <time.h>

#if __has_include(<sanitizer/asan_interface.h>)
#include <sanitizer/asan_interface.h>
#else
#define ASAN_POISON_MEMORY_REGION(start, size) (void)0
#define ASAN_UNPOISON_MEMORY_REGION(start, size) (void)0
#endif

enum {
	PREFERRED_IO_SIZE = 128 * 1024
};

static void take_archive_times(struct vfs *v, const struct arfs *a)
{
	v->mtime = arfs_stat(a)->st_mtim;
	v->ctime = arfs_stat(a)->st_ctim;
}

/* Does the entry hold anything but what the archive on disk has there? */
static bool is_edited(const struct entry *e)
{
	return e->origin != e || e->attrs_changed;
}

/* For content that has changed with no write through this mount. */
static void show_as_changed(struct node *n)
{
	node_touch_ctime(n);
	if (!n->place->entry->member.content.attrs.date)
		n->mtime = n->ctime;
}

static void show_replayed_edits(struct vfs *v)
{
	for (size_t i = 0; i < list_slice_count(arfs_list(v->archive)); i++)
		for_each_entry(e, list_slice(arfs_list(v->archive), i))
			if (is_edited(e))
				show_as_changed(vfs_node(v, e->owner));
	node_touch(v->root);
}

int vfs_open(struct vfs *v, struct arfs *a, struct arfs_error *err)
{
	v->umask = umask(0777);
	umask(v->umask);
	v->archive = a;
	v->nodes.prev = v->nodes.next = &v->nodes;
	v->tree = xmalloc(sizeof *v->tree);
	int rc = tree_build(v->tree, a, v->flat, err);

	take_archive_times(v, a);
	v->root = vfs_node(v, &v->tree->root);
	if (rc == 0 && arfs_replayed_edits(a))
		show_replayed_edits(v);
	return rc;
}

/* A listing makes a node for every member, and malloc() would grow a thread's heap for them a page
 * and a system call at a time.  A spare node is poisoned, so that ASan still sees a use of it. */
static struct node *new_node(struct vfs *v)
{
	struct node *n = v->spare_nodes;

	if (!n)
		return arena_alloc(&v->node_memory, sizeof *n);
	ASAN_UNPOISON_MEMORY_REGION(n, sizeof *n);
	v->spare_nodes = n->next;
	return n;
}

static void free_node(struct vfs *v, struct node *n)
{
	n->prev->next = n->next;
	n->next->prev = n->prev;
	source_unref(n->data.file);
	n->next = v->spare_nodes;
	v->spare_nodes = n;
	ASAN_POISON_MEMORY_REGION(n, sizeof *n);
}

static void free_tree(struct tree *t)
{
	tree_free(t);
	free(t);
}

void vfs_close(struct vfs *v)
{
	if (!v->archive)
		return;
	while (v->nodes.next != &v->nodes)
		free_node(v, v->nodes.next);
	arena_free(&v->node_memory);
	v->spare_nodes = NULL;
	free_tree(v->tree);
	arfs_close(v->archive);
	v->archive = NULL;
}

struct node *vfs_node(struct vfs *v, struct place *p)
{
	struct node *n = p->node;

	if (n)
		return n;
	n = p->node = new_node(v);
	*n = (struct node){
		.place = p,
		.prev = v->nodes.prev,
		.next = &v->nodes,
		.ino = ++v->last_ino,
		.kind = p->kind,
		.mode = p->kind == PLACE_DIRECTORY ? 0755 : 0444,
		.mtime = v->mtime,
		.ctime = v->ctime,
	};
	n->prev->next = v->nodes.prev = n;
	if (p->kind == PLACE_FILE)
		file_take_attrs(v, n);
	return n;
}

void vfs_drop_node(struct vfs *v, struct node *n)
{
	if (!n->place && !n->opens && !n->lookups)
		free_node(v, n);
}

mode_t vfs_creation_mode(const struct vfs *v, const char *name, mode_t mode, mode_t mask)
{
	return arfs_is_thin(v->archive) && thin_inherits_acl(v->archive, name) ? mode
	                                                                       : mode & ~mask;
}

void node_touch(struct node *n)
{
	clock_gettime(CLOCK_REALTIME, &n->mtime);
	n->ctime = n->mtime;
}

void node_touch_ctime(struct node *n)
{
	clock_gettime(CLOCK_REALTIME, &n->ctime);
}

void vfs_stat(const struct vfs *v, const struct node *n, struct stat *st)
{
	const struct entry *e = node_entry(n);
	struct arfs_error ignored;
	struct stat file;

	*st = (struct stat){
		.st_ino = n->ino,
		.st_mode = S_IFREG | n->mode,
		.st_nlink = n->place != NULL, /* for a directory, 1 means "not counted" */
		.st_uid = v->uid,
		.st_gid = v->gid,
		.st_size = (off_t)(e && !n->has_data ? e->member.content.data.size : n->data.size),
		.st_blksize = PREFERRED_IO_SIZE,
		.st_mtim = n->mtime,
		.st_ctim = n->ctime,
	};
	if (n->kind == PLACE_DIRECTORY)
		st->st_mode = S_IFDIR | (n->mode & 0777) | 0700;
	else if (n->kind == PLACE_FILE)
		st->st_mode = S_IFREG | (n->mode & 0777) | 0600;
	if (e && e->external && !n->draft &&
	    thin_content(arfs_thin(v->archive), e, NULL, &file, &ignored) == 0) {
		st->st_size = file.st_size;
		st->st_mtim = file.st_mtim;
		if (time_is_before(n->ctime, file.st_ctim))
			st->st_ctim = file.st_ctim;
	}
	st->st_atim = st->st_mtim;
	st->st_blocks = (st->st_size + 511) / 512;
}

void vfs_wind_up(struct vfs *v, bool unmounted)
{
	struct arfs_error err;

	v->winding_up = true;
	for (struct node *n = v->nodes.next; n != &v->nodes; n = n->next) {
		if (inner_journal_holds(n) && n->place->entry->live)
			notify(arfs_notifier(v->archive),
			       "%s/%s belongs to an interrupted mount of a member, and is stored "
			       "so "
			       "that `arfs recover` can finish it",
			       n->place->parent->name, n->place->name);
		if (!n->draft || !n->writers)
			continue;
		if (!unmounted || !n->closed)
			notify(arfs_notifier(v->archive),
			       "%s was still being written, and stays as it was", n->place->name);
		else if (file_seal(v, n, &err) < 0)
			notify(arfs_notifier(v->archive), "%s", err.msg);
		file_drop_data(n);
	}
}

static mode_t directory_mode(void *vfs, const char *path)
{
	const struct place *p = tree_walk(((struct vfs *)vfs)->tree, path);

	if (!p || p->kind != PLACE_DIRECTORY || !p->node || !p->node->made)
		return 0;
	return (p->node->mode & 0777) | S_IRWXU;
}

int vfs_commit(struct vfs *v, unsigned flags, const struct commit_pause *pause,
               struct arfs_error *err)
{
	struct arfs_error ignored;
	bool writing = false;
	int rc;

	for (struct node *n = v->nodes.next; n != &v->nodes; n = n->next) {
		if (!n->draft || n->failure)
			continue;
		if (n->writers)
			writing = true;
		else if ((rc = file_seal(v, n, err)) < 0)
			return rc;
	}
	if (arfs_is_thin(v->archive))
		thin_set_directory_modes(arfs_thin(v->archive),
		                         (struct directory_modes){ directory_mode, v });
	if (writing)
		flags |= COMMIT_KEEP_JOURNAL;
	rc = v->winding_up ? 0 : inner_journal_withhold(v, err);
	if (rc == 0)
		rc = arfs_commit(v->archive, flags, pause, err);
	/* What is being written needs the new archive guarded as the old one was. */
	if (rc == 0 && writing)
		(void)!arfs_begin_edits(v->archive, &ignored);
	if (rc == 0)
		return inner_journal_restore(v, err);
	(void)!inner_journal_restore(v, &ignored);
	return rc;
}

static struct place *counterpart(struct tree *t, const struct place *old)
{
	AUTO_BUF struct buf path = { 0 };

	place_add_path(&path, old, true);
	struct place *p = tree_walk(t, buf_text(&path));

	return p && p->kind == old->kind ? p : NULL;
}

/* After a discard, a file that goes back to older content has changed, and the others have not. */
static void carry_over_times(struct vfs *v, const struct node *old, struct tree *to)
{
	struct place *p = counterpart(to, old->place);

	if (!p)
		return;
	struct node *n = vfs_node(v, p);

	if (old->draft || is_edited(old->place->entry)) {
		show_as_changed(n);
	} else {
		n->mtime = old->mtime;
		n->ctime = old->ctime;
	}
}

/* Directories carry on, so that a shell standing in one does too.  Files keep their old bytes. */
static void carry_over(struct vfs *v, struct node *n, struct tree *to, outdated_fn *outdated,
                       void *context)
{
	const struct place *old = n->place;
	struct place *p = old->kind == PLACE_FILE ? NULL : counterpart(to, old);

	if (p) {
		p->node = n;
		node_touch(n);
		outdated(context, n, NULL);
	} else {
		if (n->lookups && old->parent->node)
			outdated(context, old->parent->node, old->name);
		if (n->lookups && n->kind == PLACE_FILE)
			file_detach(v, n);
		n->stale = true;
	}
	n->place = p;
}

int vfs_reload(struct vfs *v, enum arfs_access access, outdated_fn *outdated, void *context,
               struct arfs_error *err)
{
	const uint64_t last_old = v->last_ino;
	struct arfs *fresh;
	int rc = arfs_reopen(&fresh, v->archive, access, err);

	if (rc < 0)
		return rc;
	struct tree *tree = xmalloc(sizeof *tree);

	if ((rc = tree_build(tree, fresh, v->flat, err)) < 0) {
		free_tree(tree);
		arfs_close(fresh);
		return rc;
	}
	bool same_content = !arfs_is_invalidated(v->archive) &&
	                    same_version(arfs_stat(fresh), arfs_stat(v->archive));

	if (!same_content)
		take_archive_times(v, fresh);
	clock_gettime(CLOCK_REALTIME, &v->ctime);
	/* Backwards, since nodes of the new tree join the ring at its end. */
	for (struct node *n = v->nodes.prev; n != &v->nodes; n = n->prev)
		if (same_content && node_entry(n))
			carry_over_times(v, n, tree);
	for (struct node *n = v->nodes.next; n != &v->nodes && n->ino <= last_old; n = n->next)
		if (n->place)
			carry_over(v, n, tree, outdated, context);
	for (struct node *n = v->nodes.next, *next; n != &v->nodes; n = next) {
		next = n->next;
		vfs_drop_node(v, n);
	}
	free_tree(v->tree);
	arfs_close(v->archive);
	v->tree = tree;
	v->archive = fresh;
	return 0;
}
