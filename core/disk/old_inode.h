/* old_inode.h: the file that a commit has replaced.  Programs that a write lease was holding back
 * have found this inode, not the new one, so it is given the new bytes before they are let in.
 *
 * It belongs to whoever holds it, and touches nothing else. */
#pragma once

#include "core/disk/lease.h"

struct old_inode {
	int fd;           /* or -1 */
	bool leased;      /* nobody else has it open, and those who wait may be given `next` */
	bool shared;      /* it has a write lease, on a FILESYSTEM_SHARED */
	double intact_at; /* when the lease was last seen unbroken */
	uint64_t size;
	struct source *bytes; /* what members of the old archive read it through, or NULL */
	struct extent next;   /* the file that replaced it; counted */
};

/* Takes over the lease with its file's descriptor, and the reference to `bytes`.  The caller gives
 * the archive file its new descriptor. */
struct old_inode old_inode_from(struct lease *l, struct source *bytes, bool has_snapshot,
                                struct source *next);
bool old_inode_has_writer(const struct old_inode *r);
/* Gives the new bytes to those who wait for the old file.  Returns true if it did. */
bool old_inode_update(struct old_inode *r, int scratch_directory);
/* Waits `grace` seconds for openers that found the old file just before the rename, and closes it.
 * That frees the file's blocks, which takes a while, so do it after replying and with no lock. */
void old_inode_close(struct old_inode *r, double grace);
