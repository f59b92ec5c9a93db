/* gate.h: making a plain unmount wait for the commit.
 *
 * An unmount sends a FUSE daemon no request.  But ustat(2) sends STATFS while it holds the
 * superblock's lock, with no reference to the mount, and the last unmount needs that lock.  So
 * while we leave our own ustat() unanswered, an unmount takes the mount out of the table and then
 * sleeps in the kernel.  Whoever shuts the gate must watch the table, commit, and open it.
 *
 * A shut gate also holds up a remount and a system suspend.  It opens if the daemon dies.  There is
 * none where the CPU has no ustat(), a seccomp filter refuses it, or Linux is older than 5.9.
 *
 * The gate has a lock of its own.  Only one thread at a time may shut or open it. */
#pragma once

#include <fuse_lowlevel.h>
#include <pthread.h>
#include <stdbool.h>

struct gate {
	pthread_mutex_t lock;
	pthread_cond_t changed;
	bool usable;
	dev_t device;
	pthread_t keeper; /* the thread that calls ustat() */
	pid_t keeper_id;
	bool keeper_returned;
	fuse_req_t held; /* its request, while the gate is shut */
};

/* Call it before any thread is started. */
void gate_init(struct gate *g);
/* Names the mount's device, or 0 if that is not known. */
void gate_attach(struct gate *g, dev_t device);
bool gate_is_usable(struct gate *g);
bool gate_is_shut(struct gate *g);
/* Returns when it is shut, or has turned out unusable.  Another thread must be serving requests. */
void gate_shut(struct gate *g);
void gate_open(struct gate *g);
/* For each STATFS.  Returns true if the request is the gate's, which then answers it. */
bool gate_take_request(struct gate *g, fuse_req_t req);
