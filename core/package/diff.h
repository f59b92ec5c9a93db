/* diff.h: the old name of pkg_visit_pending(). */
#pragma once

#include "core/package/pending.h"

#define pkg_difference pkg_pending

struct pkg_diff_call {
	void (*visit)(void *context, enum pkg_pending kind, const char *path, const char *from);
	void *context;
};

static inline void pkg_diff_forward(void *context, const struct pkg_pending_edit *edit)
{
	const struct pkg_diff_call *call = context;

	call->visit(call->context, edit->kind, edit->path, edit->from);
}

#define pkg_diff(tree, visit, context)                                                             \
	pkg_visit_pending(tree, pkg_diff_forward, &(struct pkg_diff_call){ visit, context })
