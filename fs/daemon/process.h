/* process.h: what the kernel tells of other processes, and how it schedules this one.  Any thread
 * may call. */
#pragma once

#include <stdbool.h>
#include <sys/types.h>

/* Returns 0 if that is unknown. */
pid_t process_parent(pid_t pid);
/* A descriptor that polls as readable once the process has ended, or a negative errno. */
int process_open(pid_t pid);
/* For a process that has a signal waiting: is that one which asks it to give up, and not SIGCHLD,
 * a timer or the like?  True also where that cannot be seen. */
bool process_is_told_to_stop(pid_t pid);
/* Gives the calling thread the lowest real-time priority, where that is allowed, or takes it back.
 * The thread then runs as soon as it wakes, however busy the machine is. */
void process_set_urgent(bool urgent);
