#include "core/vfs/inner_journal.h"

#include "core/engine/txn.h"
#include "core/vfs/file.h"

#include <fnmatch.h>

bool inner_journal_holds(const struct node *n)
{
	const struct entry *e = node_entry(n);

	return e && !e->committed && fnmatch(".?*.arfs", n->place->parent->name, 0) == 0;
}

static int withhold(struct vfs *v, struct node *n, struct arfs_error *err)
{
	struct change clear = { CHANGE_CLEAR, .entry = n->place->entry };
	int rc = file_take_data(v, n, err);

	if (rc < 0)
		return rc;
	n->draft = true;
	return arfs_apply(v->archive, &clear, 1, err);
}

int inner_journal_withhold(struct vfs *v, struct arfs_error *err)
{
	int rc = 0;

	for (struct node *n = v->nodes.next; n != &v->nodes && rc == 0; n = n->next)
		if (inner_journal_holds(n) && n->place->entry->live)
			rc = withhold(v, n, err);
	return rc;
}

int inner_journal_restore(struct vfs *v, struct arfs_error *err)
{
	for (struct node *n = v->nodes.next; n != &v->nodes; n = n->next) {
		if (!n->draft || n->failure || !inner_journal_holds(n))
			continue;
		int rc = file_seal(v, n, err);

		if (rc < 0)
			return rc;
	}
	return 0;
}
