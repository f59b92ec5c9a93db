#include "core/vfs/virtual.h"

#include "core/base/hash.h"
#include "core/base/text.h"
#include "core/model/index.h"
#include "core/vfs/member.h"

#include <stdlib.h>

struct cached_text {
	struct virtual_text *text;
	uint64_t inode_number, generation;
};

/* The last text of each kind. */
struct virtual_cache {
	struct cached_text symtab, strtab;
};

struct symtab_writer {
	struct tree *tree;
	struct buf *out;
	const struct member *member; /* that `line_end` was made for */
	struct buf line_end;         /* a tab, its path and a newline */
};

static void add_symbol(void *context, const char *symbol, const struct member *m)
{
	struct symtab_writer *w = context;

	if (m != w->member) {
		const struct entry *e = CONTAINER_OF(m, struct entry, member);
		AUTO_BUF struct buf path = { 0 };

		tree_add_member_path(&path, w->tree, e, FROM_SLICE);
		buf_truncate(&w->line_end, 0);
		buf_add_text(&w->line_end, "\t");
		text_add_field(&w->line_end, buf_text(&path));
		buf_add_text(&w->line_end, "\n");
		w->member = m;
	}
	text_add_field(w->out, symbol);
	buf_add(w->out, w->line_end.data, w->line_end.size);
}

static int compose_symtab(struct vfs *v, struct slice *slice, struct buf *out,
                          struct arfs_error *err)
{
	struct symtab_writer w = { .tree = v->tree, .out = out };
	struct write_request request;
	int rc = index_request(arfs_list(v->archive), slice, &request, err);

	if (rc == 0)
		library_list_index(slice->library, &request, add_symbol, &w);
	request_free(&request);
	buf_free(&w.line_end);
	return rc;
}

static void add_name(void *out, const char *name)
{
	text_add_field(out, name);
	buf_add_text(out, "\n");
}

static void compose_strtab(struct vfs *v, struct slice *slice, struct buf *out)
{
	struct write_request request;

	request_members(arfs_list(v->archive), slice, &request);
	library_list_long_names(slice->library, &request, add_name, out);
	request_free(&request);
}

/* The first text has nothing to be compared with, and counts as changed if any edit came before. */
static void touch_if_changed(const struct vfs *v, struct inode *inode, const struct buf *text)
{
	uint64_t hash = hash_bytes(text->data, text->size, 0);
	bool changed = inode->text_hash != hash;

	if (!inode->text_hash)
		changed = list_generation(arfs_list(v->archive)) != 0;
	if (changed)
		inode_touch(inode);
	inode->text_hash = hash;
}

static int compose(struct vfs *v, struct inode *inode, struct cached_text *c,
                   struct arfs_error *err)
{
	struct member_list *list = arfs_list(v->archive);
	const struct dentry *d = member_dentry(inode);
	struct slice *slice = list_slice(list, d->slice);
	int rc = 0;

	virtual_put(&c->text);
	*c = (struct cached_text){ xcalloc(1, sizeof *c->text), inode->number,
		                   list_generation(list) };
	c->text->refs = 1;
	if (d->kind == DENTRY_SYMTAB)
		rc = compose_symtab(v, slice, &c->text->bytes, err);
	else
		compose_strtab(v, slice, &c->text->bytes);
	if (rc < 0)
		virtual_put(&c->text);
	else
		touch_if_changed(v, inode, &c->text->bytes);
	return rc;
}

/* The files of a thin archive change without our knowing. */
static bool is_current(const struct vfs *v, const struct inode *inode, const struct cached_text *c)
{
	return c->text && c->inode_number == inode->number &&
	       c->generation == list_generation(arfs_list(v->archive)) && !arfs_is_thin(v->archive);
}

static struct cached_text *cache_for(struct vfs *v, const struct inode *inode)
{
	if (!v->virtual_cache)
		v->virtual_cache = xcalloc(1, sizeof *v->virtual_cache);
	if (member_dentry(inode)->kind == DENTRY_SYMTAB)
		return &v->virtual_cache->symtab;
	return &v->virtual_cache->strtab;
}

static struct virtual_text *reference(struct virtual_text *text)
{
	text->refs++;
	return text;
}

int virtual_get(struct vfs *v, struct inode *inode, const struct handle *h,
                struct virtual_text **out, struct arfs_error *err)
{
	if (h) {
		*out = reference(h->text);
		return 0;
	}
	if (!inode_is_linked(inode))
		return arfs_fail(err, ESTALE, "the file has been removed");
	struct cached_text *c = cache_for(v, inode);

	if (!is_current(v, inode, c) && compose(v, inode, c, err) < 0)
		return error_result(err);
	*out = reference(c->text);
	return 0;
}

void virtual_put(struct virtual_text **text)
{
	if (*text && --(*text)->refs == 0) {
		buf_free(&(*text)->bytes);
		free(*text);
	}
	*text = NULL;
}

void virtual_drop_cache(struct vfs *v)
{
	if (!v->virtual_cache)
		return;
	virtual_put(&v->virtual_cache->symtab.text);
	virtual_put(&v->virtual_cache->strtab.text);
	free(v->virtual_cache);
	v->virtual_cache = NULL;
}
