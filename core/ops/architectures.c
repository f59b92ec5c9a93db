#include "core/ops/architectures.h"

#include "core/engine/txn.h"
#include "core/model/scan.h"
#include "core/model/slices.h"

#include <assert.h>

static const char *first_of(const char *const *archs, size_t count)
{
	for (size_t i = 0; i < count; i++)
		if (archs[i])
			return archs[i];
	return NULL;
}

void architectures_fill_gaps(const char **archs, size_t count)
{
	const char *current = first_of(archs, count);

	for (size_t i = 0; i < count; i++) {
		if (archs[i])
			current = archs[i];
		archs[i] = current;
	}
}

bool architectures_meet(const char *one, const char *other)
{
	return !one || !other || strcmp(one, other) == 0;
}

bool architectures_differ(const char *const *archs, size_t count)
{
	const char *first = first_of(archs, count);

	for (size_t i = 0; i < count; i++)
		if (!architectures_meet(first, archs[i]))
			return true;
	return false;
}

int architectures_check_dialect(const struct dialect *dialect, struct arfs_error *err)
{
	if (dialect->traits & DIALECT_RANLIB)
		return 0;
	return arfs_fail(err, EINVAL,
	                 "the members need a universal library, which cannot have the %s format: "
	                 "use --format=darwin, or take one architecture with `arfs convert --arch`",
	                 dialect->name);
}

int architectures_add_slices(struct member_list *list, const char *const *archs, size_t count,
                             struct arfs_error *err)
{
	assert(first_of(archs, count));
	int rc = list_make_universal(list, first_of(archs, count), err);

	for (size_t i = 0; rc == 0 && i < count; i++) {
		struct slice *slice;

		if (archs[i])
			rc = list_add_slice(list, archs[i], &slice, err);
	}
	return rc;
}

static void take_architecture(void *context, const struct entry *e,
                              const struct object_report *report,
                              const struct arfs_error *unreadable)
{
	const char **by_rank = context;

	(void)unreadable;
	by_rank[e->member.rank] = target_apple_arch(&report->target);
}

static int move_to_slice(struct arfs *a, const struct entry *e, struct slice *to,
                         struct arfs_error *err)
{
	const struct content *content = &e->member.content;
	struct known_content known = { .symbols = content->symbols,
		                       .traits = content->traits,
		                       .scanned = !e->unscanned && content->symbols.count };
	const struct change fill = {
		.kind = CHANGE_DATA, .data = content->data, .attrs = content->attrs, .known = &known
	};
	const struct change clear = { .kind = CHANGE_CLEAR, .entry = e };

	/* The entry's own copy may go when it is cleared. */
	if (known.symbols.count)
		known.symbols.names =
		        arena_copy(&to->library->arena, known.symbols.names, known.symbols.size);
	int rc = arfs_add(a, to, e->member.name, NULL, fill, NULL, err);

	if (rc < 0)
		return rc;
	return arfs_apply(a, &clear, 1, err);
}

/* Fills `archs` for the live entries. */
static int find_architectures(struct member_list *list, const struct slice *slice,
                              const char **archs, struct arfs_error *err)
{
	list_rank_entries(list);
	/* Tombstones have ranks too. */
	AUTO_FREE const char **by_rank =
	        xcalloc(entry_prev(slice, &slice->head)->member.rank + 1, sizeof *by_rank);
	const struct member_scan scan = { .take = take_architecture, .context = by_rank };
	int rc = scan_members(list, slice, &scan, err);

	for_each_entry(e, slice)
		*archs++ = by_rank[e->member.rank];
	return rc;
}

int architectures_split(struct arfs *a, struct arfs_error *err)
{
	struct member_list *list = arfs_list(a);
	struct slice *all = list_slice(list, 0);
	const size_t count = all->count;
	AUTO_FREE const char **archs = xcalloc(count, sizeof *archs);
	size_t position = 0;

	assert(!all->arch && !arfs_is_thin(a));
	int rc = find_architectures(list, all, archs, err);

	if (rc < 0 || !architectures_differ(archs, count))
		return rc;
	architectures_fill_gaps(archs, count);
	rc = architectures_check_dialect(list_dialect(list), err);
	if (rc == 0)
		rc = architectures_add_slices(list, archs, count, err);
	for_each_entry(e, all) {
		const char *arch = archs[position++];

		if (rc == 0 && !architectures_meet(arch, all->arch))
			rc = move_to_slice(a, e, list_find_slice(list, arch), err);
	}
	return rc;
}
