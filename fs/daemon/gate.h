/* gate.h: making a plain unmount wait for the commit.
 *
 * An unmount sends a FUSE daemon no request.  But ustat(2) sends STATFS while it holds the
 * superblock's lock, with no reference to the mount, and the last unmount needs that lock.  So
 * while we leave such a request unanswered, an unmount takes the mount out of the table and then
 * sleeps in the kernel.  Whoever shuts the gate must watch the table, commit, and open it.
 *
 * The caller of ustat(), the keeper, is a process in a session of its own, with none of the
 * daemon's descriptors.  A thread would not do: no signal can stop or end it while it waits, so
 * Ctrl-Z, a debugger and a core dump would wait for it for ever.  If the daemon dies, the device
 * closes, the call returns, and the keeper ends.
 *
 * A shut gate also holds up a remount and a system suspend.  There is none where the CPU has no
 * ustat(), or a seccomp filter refuses it.
 *
 * The gate has a lock of its own.  Only one thread at a time may shut or open it. */
#pragma once

#include <fuse_lowlevel.h>
#include <pthread.h>
#include <stdbool.h>

struct gate {
	pid_t keeper; /* or 0 */
	int socket;   /* to the keeper; -1 once the gate has turned out unusable */
	int arrival;  /* an eventfd, written when the keeper's request is held */
	pthread_mutex_t lock;
	bool is_shutting;
	fuse_req_t held; /* that request, while the gate is shut */
};

/* Call it before any thread is started, and while the process is small.  Without `wanted` the gate
 * is unusable. */
void gate_init(struct gate *g, bool wanted);
/* Ends the keeper.  The gate must be open. */
void gate_close(struct gate *g);
bool gate_is_usable(const struct gate *g);
bool gate_is_shut(struct gate *g);
/* Returns when it is shut, or has turned out unusable.  Another thread must be serving requests. */
void gate_shut(struct gate *g, dev_t device);
void gate_open(struct gate *g);
/* For each STATFS.  Returns true if the request is the gate's, which then answers it. */
bool gate_take_request(struct gate *g, fuse_req_t req);
