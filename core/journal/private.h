/* private.h: the inside of a journal, for append.c, repair.c and journal.c.  Each of those calls
 * only the ones before it. */
#pragma once

#include "core/journal/journal.h"

struct journal {
	struct sidecar *sidecar;
	enum journal_state state;
	struct log_header header;
	int log;                   /* or -1 */
	struct datafile *datafile; /* NULL while log is -1 */

	uint64_t end;          /* of what has been written to the log */
	uint64_t synced_end;   /* of what J2 holds for */
	uint64_t reserved_end; /* of the blocks that the log is known to have */
	struct buf backlog;    /* the bytes that belong at `end` */
	uint64_t checksum;     /* of the last record, in the backlog or else in the log */
	bool waiting;          /* the backlog holds a record that the caller takes for done */
	bool origin_due;       /* the log has yet to record the present origin */

	/* The log for after the commit that has been announced. */
	struct successor {
		struct log_header header;
		struct log_position end; /* its offset is 0 if there is none */
	} successor;

	bool has_snapshot; /* SIDECAR_BASE is in use */
	bool names_synced; /* the directory, its files and the archive are sure to be found */
	bool ever_synced;  /* by this process or an earlier one */
	bool sync_failed;  /* J5 */
};
