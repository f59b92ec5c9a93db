#include "core/volume/volume.h"

#include "core/edit/change.h"
#include "core/edit/thin.h"
#include "core/volume/file.h"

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

int volume_open(struct volume *v, struct archive *a, struct arfs_error *err)
{
	v->archive = a;
	v->nodes.prev = v->nodes.next = &v->nodes;
	v->tree = xmalloc(sizeof *v->tree);
	int rc = tree_build(v->tree, a, v->flat, err);

	v->root = volume_node(v, &v->tree->root);
	return rc;
}

/* A listing makes a node for every member, and malloc() would grow a thread's heap for them a page
 * and a system call at a time.  A spare node is poisoned, so that ASan still sees a use of it. */
static struct node *new_node(struct volume *v)
{
	struct node *n = v->spare_nodes;

	if (!n)
		return arena_alloc(&v->node_memory, sizeof *n);
	ASAN_UNPOISON_MEMORY_REGION(n, sizeof *n);
	v->spare_nodes = n->next;
	return n;
}

static void free_node(struct volume *v, struct node *n)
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

void volume_close(struct volume *v)
{
	if (!v->archive)
		return;
	while (v->nodes.next != &v->nodes)
		free_node(v, v->nodes.next);
	arena_free(&v->node_memory);
	v->spare_nodes = NULL;
	free_tree(v->tree);
	archive_close(v->archive);
	v->archive = NULL;
}

struct node *volume_node(struct volume *v, struct place *p)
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
		.mode = p->kind == PLACE_FOLDER ? 0755 : 0444,
		.mtime = v->archive->site.st.st_mtim,
	};
	n->prev->next = v->nodes.prev = n;
	if (p->kind == PLACE_FILE)
		file_take_stamp(n);
	n->ctime = n->mtime;
	return n;
}

void volume_drop_node(struct volume *v, struct node *n)
{
	if (n->place || n->opens)
		return;
	if (!n->lookups)
		free_node(v, n);
	else if (!n->stale)
		file_drop_data(n);
}

void node_touch(struct node *n)
{
	clock_gettime(CLOCK_REALTIME, &n->mtime);
	n->ctime = n->mtime;
}

void volume_stat(const struct volume *v, const struct node *n, struct stat *st)
{
	const struct entry *e = node_entry(n);
	struct arfs_error ignored;
	struct stat file;

	*st = (struct stat){
		.st_ino = n->ino,
		.st_mode = S_IFREG | n->mode,
		.st_nlink = n->place != NULL, /* for a folder, 1 means "not counted" */
		.st_uid = v->uid,
		.st_gid = v->gid,
		.st_size = (off_t)(e && !n->has_data ? e->member.body.data.size : n->data.size),
		.st_blksize = PREFERRED_IO_SIZE,
		.st_mtim = n->mtime,
		.st_ctim = n->ctime,
	};
	if (n->kind == PLACE_FOLDER)
		st->st_mode = S_IFDIR | (n->mode & 0777) | 0700;
	else if (n->kind == PLACE_FILE)
		st->st_mode = S_IFREG | (n->mode & 0777) | 0600;
	if (e && e->external && !n->draft &&
	    thin_content(v->archive, e, NULL, &file, &ignored) == 0) {
		st->st_size = file.st_size;
		st->st_mtim = file.st_mtim;
		st->st_ctim = file.st_ctim;
	}
	st->st_atim = st->st_mtim;
	st->st_blocks = (st->st_size + 511) / 512;
}

void volume_wind_up(struct volume *v, bool unmounted)
{
	struct arfs_error err;

	for (struct node *n = v->nodes.next; n != &v->nodes; n = n->next) {
		if (!n->draft || !n->writers)
			continue;
		if (!unmounted || !n->closed)
			notify(&v->archive->options.notifier,
			       "%s was still being written, and stays as it was", n->place->name);
		else if (file_seal(v, n, &err) < 0)
			notify(&v->archive->options.notifier, "%s", err.msg);
		file_drop_data(n);
	}
}

int volume_commit(struct volume *v, unsigned flags, const struct commit_pause *pause,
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
	rc = archive_commit(v->archive, flags | (writing ? COMMIT_KEEP_JOURNAL : 0), pause, err);
	/* What is being written needs the new archive guarded as the old one was. */
	if (rc == 0 && writing)
		(void)!archive_begin_edits(v->archive, &ignored);
	return rc;
}

static struct place *counterpart(struct tree *t, const struct place *old)
{
	AUTO_BUF struct buf path = { 0 };

	if (old->kind == PLACE_FILE)
		return NULL;
	place_add_path(&path, old, true);
	struct place *p = tree_walk(t, buf_text(&path));

	return p && p->kind == old->kind ? p : NULL;
}

/* Folders carry on, so that a shell standing in one does too.  Files keep their old bytes. */
static void carry_over(struct volume *v, struct node *n, struct tree *to, outdated_fn *outdated,
                       void *context)
{
	const struct place *old = n->place;
	struct place *p = counterpart(to, old);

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

int volume_reload(struct volume *v, outdated_fn *outdated, void *context, struct arfs_error *err)
{
	struct archive *fresh;
	int rc = archive_reopen(&fresh, v->archive, err);

	if (rc < 0)
		return rc;
	struct tree *tree = xmalloc(sizeof *tree);

	if ((rc = tree_build(tree, fresh, v->flat, err)) < 0) {
		free_tree(tree);
		archive_close(fresh);
		return rc;
	}
	for (struct node *n = v->nodes.next; n != &v->nodes; n = n->next)
		if (n->place)
			carry_over(v, n, tree, outdated, context);
	for (struct node *n = v->nodes.next, *next; n != &v->nodes; n = next) {
		next = n->next;
		volume_drop_node(v, n);
	}
	free_tree(v->tree);
	archive_close(v->archive);
	v->tree = tree;
	v->archive = fresh;
	return 0;
}
