umount.arfs(8)

# NAME

umount.arfs - commit an arfs mount, unmount it, and wait

# SYNOPSIS

*umount.arfs* [*-flnrv*] [*-N* _namespace_] _dir_|_archive_...

# DESCRIPTION

*umount.arfs* has the mount write its pending edits to the archive, unmounts it,
and returns when the archive is final and unlocked. If the commit fails, it says
why and leaves the mount up with its edits: mend the cause, and try again. Root and
the user who mounted can run it.

It also clears away a mount whose daemon has died. The edits then stay in the
journal, for the next mount or *arfs recover*, and the exit status is 32.

A sandbox or container that started meanwhile has a copy of the mount, which would
keep the archive locked. So the daemon of a writable mount ends, and such copies
answer ENOTCONN. Unmounting only a bind mount, or such a copy, commits and leaves
the daemon to serve the mount proper.

Once arfs is installed, *umount*(8) runs *umount.arfs* by itself. *umount -i* and
*fusermount3 -u* never do. After them too the next command finds the new archive:
the daemon writes it ahead of time once edits pause, and until then makes the
unmount wait. Where it cannot, as without *ustat*(2) on arm64, or where the commit
would fail, the unmount fails with EBUSY, and *arfs status* says why. Nothing can
hold up a lazy or forced unmount, or one that leaves a copy of the mount in another
namespace: the commit then follows it.

# FLAGS

*-f*
	Unmount even if the commit fails. The edits then stay in the journal, and the
	exit status is 32. To be rid of a mount whose daemon does not answer at all,
	use *umount -i -f*.

*-l*
	Commit, and detach the mount even if it is in use. What is written to it
	later is committed when its last file is closed; that is not waited for.

*-r*
	If the mount is in use, commit and make it read-only instead. Needs root.

*-v*
	Say what was done.

*-N* _namespace_
	Unmount in the mount namespace of that process id or file. Paths are then
	taken from that namespace's root.

*-n*, *-t* _type_
	Accepted from *umount*(8), and ignored.

*-h*, *--help*
	Print a summary of usage.

*-V*, *--version*
	Print the version.

# EXIT STATUS

0 if the archive has the edits and, unless it stays mounted somewhere or *-l* was
given, is free for the next writer. 1 for a wrong command line, 2 for a system
error, and 32 otherwise.

# NOTES

Given an absolute path, *umount*(8) asks *statfs*(2) for the filesystem's type,
learns only that it is FUSE, and would pass over this helper. A record in
_/run/mount/utab_ prevents that, and *mount.arfs* writes one when root runs it.
An ordinary user's mount has none. So that user's *umount -R* fails, and with
*allow_other*, root's *umount* of its absolute path acts as *umount -i*.

# SEE ALSO

*mount.arfs*(8), *arfs*(1), *umount*(8), *fusermount3*(1)
