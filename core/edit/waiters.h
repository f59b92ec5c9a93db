/* waiters.h: the programs whose open() is waiting for one of our leases.  Any thread may call. */
#pragma once

#include <stdbool.h>

/* Is one of them known to take a file's size from its path, and then read just that many bytes?
 * It asked before it began to wait, so only the bytes that the file had then are of use to it. */
bool waiters_rely_on_old_size(int leased_fd);
