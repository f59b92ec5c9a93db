/* utab.h: the record that mount(8) keeps of options such as _netdev and x-systemd.*.  arfs writes
 * none of its own, but only umount(8) removes one, and a mount can end in other ways. */
#pragma once

/* Drops the record of a mount that has gone, if there is one and we are root.  Any thread may call.
 */
void utab_forget(const char *point);
