#include "core/vfs/status.h"

#include "core/base/hash.h"
#include "core/package/pending.h"
#include "core/vfs/member.h"
#include "core/vfs/part.h"

const char *edit_kind_name(enum edit_kind kind)
{
	static const char *const names[] = {
		[EDIT_NONE] = "none",           [EDIT_ADDED] = "added",
		[EDIT_MODIFIED] = "modified",   [EDIT_DELETED] = "deleted",
		[EDIT_RENAMED] = "renamed",     [EDIT_MOVED] = "moved",
		[EDIT_WRITING] = "writing",     [EDIT_INCOMPLETE] = "incomplete",
		[EDIT_ATTRIBUTES] = "modified",
	};

	return names[kind];
}

/* Accepts NULL. */
static enum edit_kind unflushed_edit(const struct inode *inode)
{
	if (!inode || !inode_is_dirty(inode))
		return EDIT_NONE;
	return inode->write_error ? EDIT_INCOMPLETE : EDIT_WRITING;
}

static bool is_same(const void *item, const void *key)
{
	return item == key;
}

/* `renamed_away` has the entries whose committed content is at another entry. */
static enum edit_kind journaled_edit(const struct slice *slice, const struct entry *e,
                                     const struct table *renamed_away)
{
	if (!e->live && (!e->committed || table_find(renamed_away, hash_pointer(e), is_same, e)))
		return EDIT_NONE;
	if (!e->live)
		return EDIT_DELETED;
	if (!entry_origin(slice, e))
		return e->committed ? EDIT_MODIFIED : EDIT_ADDED;
	if (entry_origin(slice, e) != e)
		return EDIT_RENAMED;
	if (e->attrs_changed)
		return EDIT_MODIFIED;
	return e->moved ? EDIT_MOVED : EDIT_NONE;
}

/* `attrs` is a set of enum pkg_attr, and not empty. */
static void visit_attributes(const struct status_visitor *visitor, const char *path, unsigned attrs)
{
	AUTO_FREE char *what = xasprintf("%s%s%s", attrs & PKG_MODE ? ",mode" : "",
	                                 attrs & (PKG_USER | PKG_GROUP) ? ",owner" : "",
	                                 attrs & PKG_MTIME ? ",date" : "");

	visitor->visit(visitor->context, EDIT_ATTRIBUTES, path, what + 1);
}

/* 0 if more has changed than the header. */
static unsigned changed_attrs(const struct vfs *v, const struct entry *e)
{
	if (e->origin != ORIGIN_HERE || !e->attrs_changed)
		return 0;
	const struct attrs old = list_committed_attrs(arfs_list(v->archive), e),
	                   now = e->member.content.attrs;

	return (old.mode != now.mode ? PKG_MODE : 0U) | (old.date != now.date ? PKG_MTIME : 0U) |
	       (old.uid != now.uid || old.gid != now.gid ? PKG_USER : 0U);
}

static void visit_member(struct vfs *v, const struct slice *slice, const struct entry *e,
                         const struct table *renamed_away, const struct status_visitor *visitor)
{
	const struct dentry *d = tree_dentry_of(v->tree, e);
	enum edit_kind kind = EDIT_NONE;
	AUTO_BUF struct buf path = { 0 };
	AUTO_BUF struct buf from = { 0 };

	if (d)
		kind = unflushed_edit(d->inode);
	if (kind == EDIT_NONE)
		kind = journaled_edit(slice, e, renamed_away);
	if (kind == EDIT_NONE)
		return;
	tree_add_member_path(&path, v->tree, e, FROM_ROOT);
	if (kind == EDIT_RENAMED)
		tree_add_member_path(&from, v->tree, entry_origin(slice, e), FROM_ROOT);
	if (kind == EDIT_MODIFIED && changed_attrs(v, e))
		visit_attributes(visitor, buf_text(&path), changed_attrs(v, e));
	else
		visitor->visit(visitor->context, kind, buf_text(&path), buf_text(&from));
}

static void visit_slice(struct vfs *v, const struct slice *slice,
                        const struct status_visitor *visitor)
{
	struct table renamed_away = { 0 };

	for_each_entry(e, slice) {
		const struct entry *origin = entry_origin(slice, e);

		if (origin && origin != e)
			table_add(&renamed_away, hash_pointer(origin), (void *)origin);
	}
	for_each_position(e, slice)
		visit_member(v, slice, e, &renamed_away, visitor);
	table_free(&renamed_away);
}

struct part_visit {
	const struct part *part;
	const struct status_visitor *visitor;
};

static void visit_pending(void *context, const struct pkg_pending_edit *edit)
{
	static const enum edit_kind kinds[] = {
		[PKG_ADDED] = EDIT_ADDED,
		[PKG_MODIFIED] = EDIT_MODIFIED,
		[PKG_DELETED] = EDIT_DELETED,
		[PKG_RENAMED] = EDIT_RENAMED,
	};
	const struct part_visit *visit = context;
	const struct pkg_inode *node = pkg_resolve(visit->part->tree, edit->path);
	const char *top = package_part_name(part_number(visit->part->top));

	if (node && unflushed_edit(node->shown_as) != EDIT_NONE)
		return;
	AUTO_FREE char *whole_path = xasprintf("%s/%s", top, edit->path);
	AUTO_FREE char *whole_from =
	        *edit->from ? xasprintf("%s/%s", top, edit->from) : xstrdup("");

	if (edit->kind == PKG_ATTRS_SET)
		visit_attributes(visit->visitor, whole_path, edit->attrs);
	else
		visit->visitor->visit(visit->visitor->context, kinds[edit->kind], whole_path,
		                      whole_from);
}

static void visit_parts(struct vfs *v, const struct status_visitor *visitor)
{
	AUTO_BUF struct buf path = { 0 };

	for (const struct part *p = v->parts; p < v->parts + PKG_PARTS; p++)
		if (p->tree)
			pkg_visit_pending(p->tree, visit_pending,
			                  &(struct part_visit){ p, visitor });
	for_each_inode(inode, v) {
		if (!is_in_part(inode) || unflushed_edit(inode) == EDIT_NONE)
			continue;
		buf_truncate(&path, 0);
		inode_add_path(&path, v, inode);
		visitor->visit(visitor->context, unflushed_edit(inode), buf_text(&path), "");
	}
}

void status_list_edits(struct vfs *v, const struct status_visitor *visitor)
{
	const struct member_list *list = arfs_list(v->archive);

	if (!arfs_has_journal(v->archive))
		return;
	for (size_t i = 0; i < list_slice_count(list); i++)
		visit_slice(v, list_slice(list, i), visitor);
	if (v->parts)
		visit_parts(v, visitor);
}
