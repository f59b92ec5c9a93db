/* utab.h: the mount's record in libmount's /run/mount/utab, which only root can write.
 *
 * Given an absolute path, root's umount(8) takes the type from statfs(), where every FUSE
 * filesystem is just "fuse", and so passes over umount.fuse.arfs.  A record turns that shortcut
 * off.  Only umount(8) would remove one, and a mount can end in other ways.  Any thread may call.
 */
#pragma once

/* Of the mount `options`, the record keeps those that mount(8) would have kept. */
void utab_record(const char *point, const char *options);
/* Drops the record of a mount that has gone, if there is one. */
void utab_forget(const char *point);
