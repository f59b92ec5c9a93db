/* waiters.h: the programs whose open() is waiting for one of our leases.  Any thread may call. */
#pragma once

#include <stdbool.h>

/* Is the kernel still holding them back?  It gives up after fs.lease-break-time. */
bool waiters_are_held(int leased_fd);
/* Gives up the lease, and returns when they have the file open.  A server keeps a file that has
 * been replaced only while it is open, and hears of these opens only after the lease has gone. */
void waiters_see_in(int leased_fd);
/* Is one of them known to take a file's size from its path, and then read just that many bytes?
 * It asked before it began to wait, so only the bytes that the file had then are of use to it. */
bool waiters_rely_on_old_size(int leased_fd);
