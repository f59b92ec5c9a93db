/* settings.h: what a mount is asked to be, and the call that runs it.  Strings are borrowed. */
#pragma once

#include "core/engine/arfs.h"
#include "fs/host/exit_codes.h"

enum commit_policy {
	COMMIT_ON_FSYNC,
	COMMIT_MANUALLY,
	COMMIT_EACH_EDIT, /* commit=open: whoever opens the archive finds them all */
};

struct settings {
	const char *archive;
	const char *point; /* absolute, and free of symlinks */
	struct arfs_options options;
	enum commit_policy commit;
	uid_t uid;
	gid_t gid;
	bool syncs_edits; /* in the journal, before each call returns */
	bool read_only, flat, hide_virtual;
	bool foreground, debug, allow_other, auto_unmount, noexec;
	/* Called once the mount answers, and once it has gone.  Either may be NULL. */
	void (*on_mounted)(const struct settings *s);
	void (*on_unmounted)(const struct settings *s);
};

/* Mounts, serves until the mount goes or a signal comes, commits, and returns the exit code. */
int daemon_run(const struct settings *s);
