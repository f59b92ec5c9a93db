#include "core/guard/state.h"

#include "core/base/memory.h"

/* An event that has no row for a state leaves that state as it is. */
static const struct transition {
	enum guard_state from;
	enum guard_event event;
	enum guard_state to;
} transitions[] = {
	{ GUARD_WATCHED, LEASE_TAKEN, GUARD_LEASED },
	{ GUARD_WATCHED, SNAPSHOT_TAKEN, GUARD_COPIED },
	{ GUARD_WATCHED, FILE_REWRITTEN, GUARD_LOST },
	{ GUARD_WATCHED, ENTRIES_SUPERSEDED, GUARD_SUPERSEDED },

	{ GUARD_LEASED, LEASE_RELEASED, GUARD_WATCHED },
	{ GUARD_LEASED, SNAPSHOT_TAKEN, GUARD_COPIED },
	{ GUARD_LEASED, FILE_REWRITTEN, GUARD_LOST },
	{ GUARD_LEASED, ENTRIES_SUPERSEDED, GUARD_SUPERSEDED },
	{ GUARD_LEASED, COMMIT_PUBLISHED, GUARD_WATCHED },

	{ GUARD_COPIED, FILE_REWRITTEN, GUARD_DIVERGED },
	{ GUARD_COPIED, ENTRIES_SUPERSEDED, GUARD_SUPERSEDED_COPIED },
	{ GUARD_COPIED, COMMIT_PUBLISHED, GUARD_WATCHED },

	{ GUARD_DIVERGED, FILE_RESTORED, GUARD_COPIED },
	{ GUARD_DIVERGED, ENTRIES_SUPERSEDED, GUARD_SUPERSEDED_COPIED },

	{ GUARD_SUPERSEDED, SNAPSHOT_TAKEN, GUARD_SUPERSEDED_COPIED },
	{ GUARD_SUPERSEDED, FILE_REWRITTEN, GUARD_LOST },
};

enum guard_state guard_state_after(enum guard_state state, enum guard_event event)
{
	for (size_t i = 0; i < COUNT_OF(transitions); i++)
		if (transitions[i].from == state && transitions[i].event == event)
			return transitions[i].to;
	return state;
}
