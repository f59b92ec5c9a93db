/* limits.h: the resource limits of a command that writes an archive.  Call it from main(). */
#pragma once

/* Allows as many descriptors as the system does, since each archive that members are taken from
 * stays open until the commit.  Makes a write past the file size limit an error that is cleaned up
 * after, rather than a signal. */
void limits_prepare_to_write(void);
