#include "fs/daemon/virtual.h"

#include "core/base/text.h"
#include "core/model/index.h"

#include <stdlib.h>

/* The last text of each kind. */
struct virtual_cache {
	struct cached {
		struct virtual_text *text;
		uint64_t ino, epoch, generation;
	} symtab, strtab;
};

struct writer {
	struct buf *out;
	const struct member *member; /* whose path is in `path` */
	struct buf path;
};

static void add_symbol(void *context, const char *symbol, const struct member *m)
{
	struct writer *w = context;

	if (m != w->member) {
		AUTO_BUF struct buf raw = { 0 };

		place_add_path(&raw, CONTAINER_OF(m, struct entry, member)->owner, false);
		buf_truncate(&w->path, 0);
		buf_add_text(&w->path, "\t");
		text_add_field(&w->path, buf_text(&raw));
		buf_add_text(&w->path, "\n");
		w->member = m;
	}
	text_add_field(w->out, symbol);
	buf_add(w->out, w->path.data, w->path.size);
}

static void add_name(void *out, const char *name)
{
	text_add_field(out, name);
	buf_add_text(out, "\n");
}

static int compose(struct arfs *a, const struct node *n, struct buf *out, struct arfs_error *err)
{
	struct slice *slice = list_slice(arfs_list(a), n->place->slice);
	struct writer w = { .out = out };
	struct write_request request;
	int rc = 0;

	if (n->kind == PLACE_STRTAB) {
		request_members(arfs_list(a), slice, &request);
		library_list_long_names(slice->library, &request, add_name, out);
	} else if ((rc = index_request(arfs_list(a), slice, &request, err)) == 0) {
		library_list_index(slice->library, &request, add_symbol, &w);
	}
	request_free(&request);
	buf_free(&w.path);
	return rc;
}

static void note_text(const struct arfs *a, struct node *n, const struct buf *text)
{
	uint64_t hash = hash_bytes(text->data, text->size, 0);

	if (n->text_hash ? n->text_hash != hash : list_generation(arfs_list(a)) != 0)
		node_touch(n);
	n->text_hash = hash;
}

int virtual_get(struct daemon *d, struct node *n, struct virtual_text **out, struct arfs_error *err)
{
	struct arfs *a = d->vfs.archive;

	if (!n->place)
		return arfs_fail(err, ESTALE, "the file has been removed");
	if (!d->virtual_cache)
		d->virtual_cache = xcalloc(1, sizeof *d->virtual_cache);
	struct cached *c =
	        n->kind == PLACE_SYMTAB ? &d->virtual_cache->symtab : &d->virtual_cache->strtab;

	/* The files of a thin archive change without our knowing. */
	if (!c->text || c->ino != n->ino || c->epoch != d->epoch ||
	    c->generation != list_generation(arfs_list(a)) || arfs_is_thin(a)) {
		virtual_put(c->text);
		*c = (struct cached){ xcalloc(1, sizeof *c->text), n->ino, d->epoch,
			              list_generation(arfs_list(a)) };
		c->text->refs = 1;
		if (compose(a, n, &c->text->bytes, err) < 0) {
			virtual_put(c->text);
			c->text = NULL;
			return error_result(err);
		}
		note_text(a, n, &c->text->bytes);
	}
	c->text->refs++;
	*out = c->text;
	return 0;
}

void virtual_put(struct virtual_text *text)
{
	if (text && --text->refs == 0) {
		buf_free(&text->bytes);
		free(text);
	}
}

void virtual_free(struct daemon *d)
{
	if (!d->virtual_cache)
		return;
	virtual_put(d->virtual_cache->symtab.text);
	virtual_put(d->virtual_cache->strtab.text);
	free(d->virtual_cache);
}
