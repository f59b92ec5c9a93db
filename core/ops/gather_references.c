/* gather_references.c: gathering for a thin archive, which takes no bytes, only where they lie. */
#include "core/ops/gather_private.h"

#include "core/model/index.h"
#include "core/model/thin.h"
#include "core/ops/loose.h"

static int check_referable(const struct container *c, struct arfs_error *err)
{
	if (c->universal)
		return arfs_fail(
		        err, ENOTSUP,
		        "a thin archive cannot refer into a universal file; use 'arfs merge'");
	if (c->compressed || c->unpacked)
		return arfs_fail(
		        err, ENOTSUP,
		        "a thin archive cannot refer into a compressed one; decompress it first");
	return 0;
}

static int refer_into(struct gathering *g, const char *path, unsigned depth,
                      struct arfs_error *err);

/* Changes `m`, a member of a thin archive, to refer to what that refers to. */
static int follow(struct gathering *g, struct member_list *list, const struct entry *e,
                  struct gathered *m, struct arfs_error *err)
{
	struct stat st;
	int rc = thin_content(list_thin(list), e, NULL, &st, err);

	if (rc < 0)
		return rc;
	m->copy.name = gather_thin_path(g, m->holder, e);
	m->copy.data.size = (uint64_t)st.st_size;
	m->copy.known.nested_origin = thin_origin(&e->member);
	if (!m->copy.known.nested_origin)
		m->copy.label = m->copy.name;
	return 0;
}

static int refer_to_entry(struct gathering *g, const char *path, struct member_list *list,
                          const struct entry *e, unsigned depth, struct arfs_error *err)
{
	const struct content *content = &e->member.content;
	struct gathered m = {
		.copy = { .name = path,
		          .label = gather_keep_text(g, content_member_name(list, e)),
		          .data.size = content->data.size,
		          .attrs = content->attrs,
		          .known.symbols = gather_keep_symbols(g, content->symbols) },
		.holder = path,
	};

	if (!e->external) {
		m.copy.known.nested_origin =
		        library_header_offset(list_slice_of(list, e)->library, &e->member);
		return gather_append(g, &m, err);
	}
	if (follow(g, list, e, &m, err) < 0)
		return error_result(err);
	/* No linker looks into a member that is an archive, and no index has entries for one. */
	if (m.copy.known.nested_origin || content->symbols.count || !loose_is_archive(m.copy.name))
		return gather_append(g, &m, err);
	if (refer_into(g, m.copy.name, depth + 1, err) < 0)
		return inputs_blame(err, m.copy.name);
	return 0;
}

static int refer_into(struct gathering *g, const char *path, unsigned depth, struct arfs_error *err)
{
	struct arfs *a;

	if (gather_check_depth(depth, err) < 0 || gather_open(g, path, &a, err) < 0)
		return error_result(err);
	struct member_list *list = arfs_list(a);
	struct slice *slice = list_slice(list, 0);
	int rc = check_referable(list_container(list), err);

	if (rc == 0)
		rc = index_load(list, slice, err);
	for_each_entry(e, slice)
		if (rc == 0)
			rc = refer_to_entry(g, path, list, e, depth, err);
	inputs_release(&g->inputs, a);
	return rc;
}

int gather_references(struct gathering *g, const char *path, struct arfs_error *err)
{
	g->files++;
	if (refer_into(g, gather_keep_text(g, path), 0, err) < 0)
		return inputs_blame(err, path);
	return 0;
}
