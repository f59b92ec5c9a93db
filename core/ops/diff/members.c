/* members.c: the differences between two lists of members. */
#include "core/ops/diff/private.h"

#include "core/base/text.h"
#include "core/engine/unpack.h"

#include <stdio.h>
#include <stdlib.h>

enum {
	EXECUTE_BITS = S_IXUSR | S_IXGRP | S_IXOTH,
	NUMBER_SIZE = 24,
};

static size_t position_of(const struct library_pair *pair, enum diff_side side,
                          const struct compared_member *member)
{
	return (size_t)(member - pair->sides[side].members);
}

/* Marks the most new members that stand in their old order.  The others have moved. */
static bool *find_unmoved(const struct library_pair *pair)
{
	const struct member_side *new = &pair->sides[DIFF_NEW];
	bool *is_unmoved = xcalloc(new->count + 1, sizeof *is_unmoved);
	/* For each length the run that ends lowest, and for each member the one before it. */
	AUTO_FREE size_t *ends = xcalloc(new->count + 1, sizeof *ends);
	AUTO_FREE size_t *before = xcalloc(new->count + 1, sizeof *before);
	size_t longest = 0;

	for (size_t i = 0; i < new->count; i++) {
		size_t low = 0, high = longest;

		if (!new->members[i].partner)
			continue;
		while (low < high) {
			const size_t middle = (low + high) / 2;

			if (new->members[ends[middle]].partner < new->members[i].partner)
				low = middle + 1;
			else
				high = middle;
		}
		before[i] = low ? ends[low - 1] : 0;
		ends[low] = i;
		longest += low == longest;
	}
	for (size_t i = longest ? ends[longest - 1] : 0; longest--; i = before[i])
		is_unmoved[i] = true;
	return is_unmoved;
}

static void report_member(const struct library_pair *pair, const char *kind,
                          const struct compared_member *member, const char *old, const char *new)
{
	report(pair->comparison, (struct difference){ kind, shown_name(pair, DIFF_NEW, member),
	                                              pair->arch, .values = { old, new } });
}

/* Of a file's mode, a deterministic archive takes only whether it is executable. */
static void compare_modes(const struct library_pair *pair, const struct compared_member *member)
{
	const unsigned old = member->partner->entry->member.content.attrs.mode & ALLPERMS;
	const unsigned new = member->entry->member.content.attrs.mode & ALLPERMS;
	const bool is_exact = pair->sides[DIFF_OLD].slice->deterministic ==
	                      pair->sides[DIFF_NEW].slice->deterministic;
	char texts[DIFF_SIDES][NUMBER_SIZE];

	if (is_exact ? old == new : !(old & EXECUTE_BITS) == !(new &EXECUTE_BITS))
		return;
	snprintf(texts[DIFF_OLD], NUMBER_SIZE, "%04o", old);
	snprintf(texts[DIFF_NEW], NUMBER_SIZE, "%04o", new);
	report_member(pair, "mode", member, texts[DIFF_OLD], texts[DIFF_NEW]);
}

static void report_move(const struct library_pair *pair, const struct compared_member *member)
{
	char from[NUMBER_SIZE], to[NUMBER_SIZE];

	snprintf(from, sizeof from, "%zu", position_of(pair, DIFF_OLD, member->partner) + 1);
	snprintf(to, sizeof to, "%zu", position_of(pair, DIFF_NEW, member) + 1);
	report_member(pair, "moved", member, from, to);
}

static void report_members(const struct library_pair *pair)
{
	const struct member_side *old = &pair->sides[DIFF_OLD], *new = &pair->sides[DIFF_NEW];
	AUTO_FREE bool *is_unmoved = find_unmoved(pair);

	for (const struct compared_member *m = old->members; m < old->members + old->count; m++)
		if (!m->partner)
			report(pair->comparison,
			       (struct difference){ "removed", shown_name(pair, DIFF_OLD, m),
			                            .arch = pair->arch });
	for (size_t i = 0; i < new->count; i++) {
		const struct compared_member *member = &new->members[i];

		if (!member->is_equal)
			report_member(pair, member->partner ? "changed" : "added", member, NULL,
			              NULL);
		if (!member->partner)
			continue;
		if (strcmp(member->name, member->partner->name) != 0)
			report_member(pair, "renamed", member,
			              shown_name(pair, DIFF_OLD, member->partner),
			              shown_name(pair, DIFF_NEW, member));
		if (!is_unmoved[i])
			report_move(pair, member);
		compare_modes(pair, member);
	}
}

static void compare_layouts(const struct library_pair *pair)
{
	const struct slice *old = pair->sides[DIFF_OLD].slice, *new = pair->sides[DIFF_NEW].slice;

	if (!old || !new) {
		report(pair->comparison,
		       (struct difference){
		               "architecture", .arch = pair->arch,
		               .values = { old ? pair->arch : NULL, new ? pair->arch : NULL } });
		return;
	}
	/* An archive with no members has no dialect to speak of, and needs no index. */
	if (!old->count || !new->count)
		return;
	if (old->library->dialect != new->library->dialect)
		report(pair->comparison,
		       (struct difference){ "dialect", .arch = pair->arch,
		                            .values = { old->library->dialect->name,
		                                        new->library->dialect->name } });
	if (old->library->has_index != new->library->has_index)
		report(pair->comparison,
		       (struct difference){ "index", .arch = pair->arch,
		                            .values = { old->library->has_index ? "yes" : "no",
		                                        new->library->has_index ? "yes" : "no" } });
}

static bool is_part(const struct comparison *comparison, enum diff_side side, const struct entry *e)
{
	const struct arfs *archive = comparison->archives[side];

	return comparison->is_package && (e == arfs_part_entry(archive, PKG_CONTROL) ||
	                                  e == arfs_part_entry(archive, PKG_DATA));
}

static void list_members(struct library_pair *pair, enum diff_side side, const struct slice *slice)
{
	const struct comparison *comparison = pair->comparison;
	struct member_side *out = &pair->sides[side];
	/* A thin member loses its directories when ar puts it into a regular archive. */
	const bool drops_directories = arfs_is_thin(comparison->archives[side]) &&
	                               !arfs_is_thin(comparison->archives[other_side(side)]);

	*out = (struct member_side){ arfs_list(comparison->archives[side]), .slice = slice };
	out->members = xcalloc(slice ? slice->count + 1 : 1, sizeof *out->members);
	if (!slice)
		return;
	for_each_entry(e, slice) {
		const char *name = content_member_name(out->list, e);

		if (!is_part(comparison, side, e))
			out->members[out->count++] = (struct compared_member){
				e, .name = drops_directories ? text_basename(name) : name
			};
	}
}

/* One of the slices may be NULL. */
static int compare_slices(struct comparison *comparison, const struct slice *old,
                          const struct slice *new)
{
	struct library_pair pair = { comparison,
		                     .arch = new && (new->arch || !old) ? new->arch : old->arch };

	list_members(&pair, DIFF_OLD, old);
	list_members(&pair, DIFF_NEW, new);
	int rc = match_members(&pair);

	if (rc == 0) {
		compare_layouts(&pair);
		report_members(&pair);
		rc = compare_symbols(&pair);
	}
	for (struct member_side *side = pair.sides; side < pair.sides + DIFF_SIDES; side++) {
		free(side->objects);
		free(side->members);
	}
	return rc;
}

/* The architecture of a library that is not universal, by its first object that has one. */
static bool is_for_arch(const struct member_list *list, const char *arch)
{
	AUTO_ATTRIBUTES struct object_attributes attributes = { 0 };
	struct arfs_error ignored;
	struct extent content;

	for_each_entry(e, list_slice(list, 0)) {
		if (content_open(list, e, &content, &ignored) < 0)
			continue;
		attributes_read_extent(content, ATTRIBUTES_FOR_LINK, &attributes);
		source_unref(content.file);
		if (target_apple_arch(&attributes.target))
			return strcmp(target_apple_arch(&attributes.target), arch) == 0;
	}
	return false;
}

/* The slice of `other` that is the same architecture's as `slice` of `list`, or NULL. */
static const struct slice *counterpart(const struct member_list *list, const struct slice *slice,
                                       const struct member_list *other)
{
	for (size_t i = 0; i < list_slice_count(other); i++) {
		const struct slice *candidate = list_slice(other, i);

		if (slice->arch && candidate->arch) {
			if (strcmp(slice->arch, candidate->arch) == 0)
				return candidate;
		} else if (slice->arch       ? is_for_arch(other, slice->arch)
		           : candidate->arch ? is_for_arch(list, candidate->arch)
		                             : true) {
			return candidate;
		}
	}
	return NULL;
}

int compare_members(struct comparison *comparison)
{
	const struct member_list *old = arfs_list(comparison->archives[DIFF_OLD]);
	const struct member_list *new = arfs_list(comparison->archives[DIFF_NEW]);
	int rc = 0;

	for (size_t i = 0; rc == 0 && i < list_slice_count(old); i++)
		if (!counterpart(old, list_slice(old, i), new))
			rc = compare_slices(comparison, list_slice(old, i), NULL);
	for (size_t i = 0; rc == 0 && i < list_slice_count(new); i++)
		rc = compare_slices(comparison, counterpart(new, list_slice(new, i), old),
		                    list_slice(new, i));
	return rc;
}
