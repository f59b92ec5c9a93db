/* process.h: what the kernel tells of other processes.  Any thread may call. */
#pragma once

#include <stdbool.h>
#include <sys/types.h>

/* Returns 0 if that is unknown. */
pid_t process_parent(pid_t pid);
/* A descriptor that polls as readable once the process has ended, or a negative errno. */
int process_open(pid_t pid);
/* Is flock() on this file held by an ancestor of ours, or through a descriptor that we have
 * inherited?  Such a lock was taken on our behalf, and will not go before we do. */
bool process_caller_has_flock(int fd);
