/* state.h: where the guard (guard.h) stands, and how each event moves it.  Any thread may call. */
#pragma once

#include <stdbool.h>

enum guard_state {
	GUARD_WATCHED,  /* members are read from the archive's file, which is as it was */
	GUARD_LEASED,   /* the same, and a writer's open() waits for us */
	GUARD_COPIED,   /* members are read from a snapshot, and the file still equals that */
	GUARD_DIVERGED, /* the file was rewritten after the snapshot; its bytes may come back */
	/* From here on no commit may replace the file. */
	GUARD_LOST,              /* it was rewritten with no snapshot, so members cannot be read */
	GUARD_SUPERSEDED,        /* the entries do not stem from what the path holds */
	GUARD_SUPERSEDED_COPIED, /* the same, and members are read from a snapshot */
	GUARD_STATES
};

enum guard_event {
	LEASE_TAKEN,
	LEASE_RELEASED,
	SNAPSHOT_TAKEN,
	FILE_REWRITTEN,
	FILE_RESTORED, /* the path holds the snapshot's bytes again */
	ENTRIES_SUPERSEDED,
	COMMIT_PUBLISHED,
	GUARD_EVENTS
};

enum guard_state guard_state_after(enum guard_state state, enum guard_event event);

static inline bool guard_state_has_snapshot(enum guard_state state)
{
	return state == GUARD_COPIED || state == GUARD_DIVERGED || state == GUARD_SUPERSEDED_COPIED;
}

static inline bool guard_state_is_final(enum guard_state state)
{
	return state >= GUARD_LOST;
}

static inline bool guard_state_is_conflict(enum guard_state state)
{
	return state >= GUARD_DIVERGED;
}
