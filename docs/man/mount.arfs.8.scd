mount.arfs(8)

# NAME

mount.arfs - mount an ar archive as a writable directory

# SYNOPSIS

*mount.arfs* _archive_ _dir_ [*-fnrsvw*] [*-N* _namespace_] [*-o* _option_[,_option_...]]

*mount -t arfs* _archive_ _dir_ [*-o* _option_[,_option_...]]

# DESCRIPTION

*mount.arfs* shows the members of a static library, a Debian package or any other
*ar*(1) archive as files in _dir_, and returns once the mount answers. It does
not need root. Any program can then read, write, create, rename and remove them.

Edits go to a journal beside the archive as they happen. A *commit* writes them to
a new archive, with a true symbol index, and renames that over the old one, so the
path always holds a whole archive. *sync* _dir_ commits, and so does unmounting.
Members that were not edited keep their bytes, header fields and order, and the
archive keeps its dialect.

A member keeps its place in link order however a tool replaces it, and a new one
goes last. *ls -U* lists in that order. Members that share a name are shown as
_u.o_, _u~2.o_, _u~3.o_, and a name with a slash is shown in a subdirectory.
*df* shows the archive's size as used, and as available, the room that is left on
its filesystem once a commit has had the space for its copy.

An archive has one writable mount at a time. If a crash has left a journal, the
next writable mount takes its edits over and says so. It refuses a journal that
came by a clone, a tarball or a copy: *arfs recover* applies that on request.

The daemon commits and unmounts when no process is left that can see the mount, as
when the shell of *unshare -Urm* ends. A _dir_ of the form _/dev/fd/N_ may name a
_/dev/fuse_ that the caller has opened and mounted, and will unmount.

A plain unmount is followed by the new archive, or fails: see *umount.arfs*(8).

# MOUNT OPTIONS

*ro*, *rw*
	Read-only, or writable, which is the default. Where the archive or its
	directory cannot be written, the mount is read-only, with a notice.

*commit*=*fsync*|*manual*|*open*
	What commits, besides *sync* _dir_ and unmounting. With *fsync*, the
	default, *fsync*(2) of a member does, unless that is an editor's new swap,
	lock or backup file. With *manual*, it only makes the journal durable. With
	*open*, each edit is committed before its call returns, so that whoever
	opens the archive finds it.

*dirsync*
	Make each edit durable in the journal before its call returns.

*index*=*auto*|*none*|*rebuild*
	With *auto*, the default, an archive that has a symbol index keeps a true
	one, one that holds objects and has none stays without, and any other gets
	one with its first object. *none* drops the index. *rebuild* reads every
	member, as *ranlib*(1) does.

*deterministic*=*auto*|*yes*|*no*
	Whether written members get date, uid and gid 0 and mode 644 or 755. With
	*auto*, the default, they do if the archive is new or was written that way.
	*yes* also reaches the files in a package.

*create*
	Start an empty archive if there is none. It is compressed if its name ends in
	_.bz2_, _.gz_, _.xz_, _.lzma_ or _.zst_. With *unpack*, start an empty package.

*format*=_dialect_
	The dialect of a new archive: *gnu*, *gnu64*, *thin*, *bsd*,
	*darwin*, *darwin64*, *coff*, *aix*, *aix-small*, *solaris*, *tru64*, *llvm*, *deb* or *go*.
	By default the members decide: _debian-binary_ makes it *deb*, and else the
	first object makes it *darwin*, *coff*, *aix* or *gnu*, as in *arfs-ar*(1).

*compress*=*bzip2*
	Compress written members where that makes them smaller. Only the *llvm*
	dialect has compressed members.

*unpack*
	Show a _.deb_ or _.ipk_ with the directories _control_ and _data_ in place
	of its two tars; see *PACKAGES*. Any other archive is refused.

*flat*
	Show only the last part of each name.

*hide_virtual*
	Do not list _.symtab_ and _.strtab_, which still open by name. This suits
	*diff -r* and *rsync --delete*.

*backup*
	Keep the archive as it was mounted, as _ARCHIVE.orig_. The copy is made by
	the first commit, or when edits first pause.

*salvage*
	Show the readable part of a damaged archive, read-only.

*reflink*
	Pad the index so that XFS or Btrfs can share unchanged blocks with the old
	archive. The bytes then differ from those that *ar*(1) would write.

*uid*=_number_, *gid*=_number_
	The owner and group that files are shown with; by default, whoever mounts.
	With *unpack* they hide the owners that the package stores, which stay.

*allow_other*
	Let other users in, under the usual permission checks. Without it the mount
	is closed to everyone else, root included. An ordinary user needs the line
	*user_allow_other* in _/etc/fuse.conf_.

*auto_unmount*
	Unmount if the daemon dies.

*noexec*, *exec*
	Whether members can be run. They can by default.

*foreground*
	Do not detach, and log to standard error too. SIGINT, SIGTERM and SIGHUP
	commit and unmount, here as in the background.

*debug*
	As *foreground*, and trace every request.

*remount*
	Change *ro*, *rw*, *exec* or *noexec* on a mount; this needs root. Going
	read-only commits first, and is refused if the commit fails or a member is
	open for writing. The archive stays locked against other writers. A mount
	that began read-only cannot be made writable.

A mount is always *nosuid*, *nodev* and *noatime*. Options about those, and those
meant for *mount*(8) or systemd (*defaults*, *noauto*, *nofail*, *\_netdev*,
*user*, *x-*_anything_ and the like) are accepted. Any other is refused by name.

# FLAGS

*-o* _options_
	Mount options, between commas; a value in double quotes may hold commas. The
	flag can be repeated.

*-r*, *-w*
	The same as *-o ro* and *-o rw*.

*-s*
	Skip unknown options.

*-f*
	Check the options, the archive and _dir_, but do not mount, and say so. To stay
	in the foreground, use *-o foreground*.

*-v*
	Say what was mounted, and whether it is writable.

*-N* _namespace_
	Mount in the mount namespace of that process id or file. Paths are then
	taken from that namespace's root.

*-n*, *-t* _type_
	Accepted from *mount*(8), and ignored.

*-h*, *--help*
	Print a summary of usage.

*-V*, *--version*
	Print the version.

# PACKAGES

With *unpack*, _data_ is a tree with directories, symlinks, hard links, owners and
set-id bits, all of which whoever mounts may change. _control_ holds plain files
only. What *dpkg*(1) could not install is refused at the call, and *arfs status*
has the reason.

New files belong to root, also when *cp -a* brings them in, and a new maintainer
script is executable. A file keeps its owners and set-id bits when it is written,
or when an editor renames a new version over it. A symlink that is absolute, or
that climbs out, is shown as the relative path to the same place in _data_, and
is stored as it was given.

A part is decoded when its directory is first entered. A signal such as Ctrl-C
ends the wait for that. A commit copies an untouched part byte
for byte, and keeps the compression of a changed one. It brings _md5sums_ and
*Installed-Size* up to date, unless they were edited too.

```
$ mount.arfs -o unpack pkg.deb m
$ sed -i 's/libssl1.1/libssl3/' m/control/control
$ cp app.conf m/data/etc/app/
$ umount m && dpkg -i pkg.deb
```

# FSTAB

The type is *arfs* or *fuse.arfs*; the mount table always shows the latter.

```
/srv/libx.a  /mnt/x  arfs  ro,allow_other,nofail  0 0
/srv/liby.a  /mnt/y  arfs  user,noauto            0 0
```

With *user*, whoever mounts must be able to write to the mount point, and the
daemon has that user's rights. Under systemd, the option
*x-systemd.requires-mounts-for=/srv* orders the mount after the filesystem that
holds the archive.

# FILES

_dir_/.symtab
	Read-only. One line for each entry of the index that a commit would write
	now: the symbol, a tab, and the member's path.

_dir_/.strtab
	Read-only. The names that are stored outside the member headers, one a line.

_.ARCHIVE.arfs_
	The journal, beside the archive. It is there only while edits are pending,
	and once they pause it also holds the next archive.

_/run/mount/utab_
	Gets a record of a mount by root, so that *umount*(8) runs *umount.arfs*(8).

_ARCHIVE.arfs-conflict_
	The mount's version, if another program changed the archive while edits were
	pending. Neither version is overwritten.

# ENVIRONMENT

*SOURCE_DATE_EPOCH*
	No date that is written is later than this.

*TMPDIR*
	Where scratch files go if they cannot go beside the archive.

# EXIT STATUS

0 for success, 1 for a wrong command line, 2 for a system error, and 32 if the
mount failed. With *foreground*, 2 also means that the last commit failed. What
goes wrong after the daemon has detached is sent to syslog, and shown by
*arfs status*.

# EXAMPLE

```
$ mkdir mnt
$ mount.arfs libx.a mnt
$ grep -w x_open mnt/.symtab
x_open	open.o
$ cc -c open.c -o mnt/open.o
$ umount.arfs mnt
```

# SEE ALSO

*umount.arfs*(8), *arfs*(1), *arfs-ar*(1), *mount*(8), *fstab*(5), *fusermount3*(1)
