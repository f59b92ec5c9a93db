#include "core/vfs/inner_journal.h"

#include "core/engine/change.h"
#include "core/vfs/file.h"

#include <fnmatch.h>

bool sidecar_holds(const struct node *n)
{
	const struct entry *e = node_entry(n);

	return e && !e->committed && fnmatch(".?*.arfs", n->place->parent->name, 0) == 0;
}

static int withhold(struct volume *v, struct node *n, struct arfs_error *err)
{
	struct change clear = { CHANGE_CLEAR, .entry = n->place->entry };
	int rc = file_take_data(v, n, err);

	if (rc < 0)
		return rc;
	n->draft = true;
	return archive_apply(v->archive, &clear, 1, err);
}

int sidecar_withhold(struct volume *v, struct arfs_error *err)
{
	int rc = 0;

	for (struct node *n = v->nodes.next; n != &v->nodes && rc == 0; n = n->next)
		if (sidecar_holds(n) && n->place->entry->filled)
			rc = withhold(v, n, err);
	return rc;
}

int sidecar_restore(struct volume *v, struct arfs_error *err)
{
	for (struct node *n = v->nodes.next; n != &v->nodes; n = n->next) {
		if (!n->draft || n->failure || !sidecar_holds(n))
			continue;
		int rc = file_seal(v, n, err);

		if (rc < 0)
			return rc;
	}
	return 0;
}
