/* lease.h: the kernel's read lease on a file, which makes another program's open() for writing wait
 * and sends us SIGIO.  Readers never wait.  The descriptor is borrowed, and is open for reading
 * only.  Any thread may call. */
#pragma once

#include <stdbool.h>

/* Fails while a program has the file open for writing, and for another user's file. */
bool lease_take(int fd);
void lease_release(int fd);
/* Of a lease that was taken: has a writer asked for the file? */
bool lease_is_broken(int fd);
/* Of a lease that was taken: has every writer been kept out?  The kernel lets one in after
 * fs.lease-break-time. */
bool lease_has_held(int fd);
/* Waits some seconds at most until no program has the file open for writing. */
void lease_await_writers(int fd);
