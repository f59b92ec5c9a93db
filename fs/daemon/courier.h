/* courier.h: sending the kernel notifications that may have to wait for a request.
 *
 * To forget a name the kernel locks its directory, and to drop a page it locks that.  A program
 * that waits for our answer may hold either lock, and SIGKILL does not end the wait for them.  A
 * daemon that was killed there would never die: its last thread would keep the device open, so the
 * program would go on waiting for an answer, and the archive would stay locked.
 *
 * D4  So such notifications are written by a short-lived process with a clone of the device.  If
 *     the daemon dies meanwhile, a second process fails all requests until the first is free.
 *
 * Where there can be no clone or no process, the caller writes them itself.  Any thread may call.
 */
#pragma once

#include "core/base/memory.h"

/* `messages` is a run of notifications, each with its header.  Returns when all are written. */
void courier_deliver(int device, const struct buf *messages);
