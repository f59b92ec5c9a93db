/* merge_checks.h: what a merge finds out by comparing its members with each other.
 *
 * The gathering has been parsed, and each member has its `slice`.
 * Members of different slices are never compared.  One thread calls. */
#pragma once

#include "core/ops/gather.h"

/* Fails, naming both, if no linker could use a member together with one of an earlier input.  What
 * a single input mixes already is no fault of the merge. */
MUST_CHECK int merge_check_targets(const struct gathering *g, struct arfs_error *err);
/* Are all members sound objects that go into one link, and is this their platform's dialect?  The
 * checkup of the commit can then find nothing. */
bool merge_is_plain(const struct gathering *g, const struct dialect *dialect);
/* Sets `dropped` for each member whose name and bytes repeat an earlier one.  Needs the hashes. */
MUST_CHECK int merge_drop_repeats(struct gathering *g, struct arfs_error *err);
/* Warns of the strong symbols that several members define, and returns how many there are. */
size_t merge_warn_of_clashes(const struct gathering *g, const struct notifier *to);
