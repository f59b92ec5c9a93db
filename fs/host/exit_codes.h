/* exit_codes.h: the exit codes that mount(8) and umount(8) expect of a helper. */
#pragma once

enum {
	EXIT_USAGE = 1,
	EXIT_SYSTEM = 2,
	EXIT_MOUNT_FAILED = 32,
};
