arfs(1)

# NAME

arfs - edit, merge, check and compare ar archives, and control arfs mounts

# SYNOPSIS

*arfs edit* _ARCHIVE_ [_PATH_...] [_OPTIONS_] [*--* _COMMAND_...]++
*arfs extract* _ARCHIVE_ _DIR_ [*--flat*] [*--salvage*]++
*arfs merge* *-o* _OUT_ _IN_... [*--keep*=_PATTERN_] [*--prefix*=_P_] [*--prune*] [_OPTIONS_]++
*arfs convert* _IN_ _OUT_ [*--format*=_F_] [*--compress*=_C_] [*--repair*] [_OPTIONS_]++
*arfs check* _ARCHIVE_... [*--with* _FILE_]... [*--json*]++
*arfs info* _FILE_... [*--json*]++
*arfs symbols* _FILE_... [*--undefined*|*--references*|*--clashes*] [*--json*]++
*arfs diff* _OLD_ _NEW_ [*--json*]++
*arfs status* _DIR_ [*--json*]++
*arfs commit* _DIR_++
*arfs discard* _DIR_++
*arfs move* _DIR_/_MEMBER_ *--first*|*--last*|*--before* _M_|*--after* _M_++
*arfs recover* _ARCHIVE_ [*--discard*]

# DESCRIPTION

*status*, *commit*, *discard* and *move* act on a mount that *mount.arfs*(8) made.
_DIR_ is its directory or its archive. Only the user who mounted it, and root, may
change it. The other commands work on files, and need neither FUSE nor root.

A command that writes prints nothing but warnings when it succeeds, and leaves the
old file or a whole new one however it ends. Work that takes over a second shows a progress line if standard error
is a terminal. Control characters, and bytes that are not UTF-8, are escaped as
in C wherever a name is printed.

*-h* or *--help* describes the commands, or the one that it follows. *-V* or
*--version* prints the version. *arfs* _ARCHIVE_ _DIR_ *-o* _OPTIONS_, which is
how *mount.fuse*(8) calls it, runs *mount.arfs*.

# COMMANDS

## edit

Writes the members to a private scratch directory, under the names that a mount
shows, runs _COMMAND_, and commits what it changed. A package appears as
_control/_ and _data/_. If a _PATH_ is given, only those are written out; *.* is the top
directory. The result has the bytes that the same steps give in a mount.

_COMMAND_ with *{}*
	Runs in your directory, once for each _PATH_, on all cores. With no _PATH_ it
	runs for each object of a library, or each regular file in _data/_. *{}* is
	not replaced in a word with white space, where a name would be shell code.

_COMMAND_ with *{} +*
	The same, in batches.

_COMMAND_ without *{}*
	Runs once, in the scratch directory. A relative program name starts from your
	directory.

No _COMMAND_
	Opens your editor on each _PATH_, or with none a shell.

If a command fails or a signal comes, the archive is untouched and the scratch
directory goes; but what you typed in that editor or shell stays, and a message
says where. If no content, name, mode or owner has changed, the archive is not
touched.

*-j* _N_, *--jobs*=_N_
	Run _N_ commands at a time.

*-o* _FILE_, *--output*=_FILE_
	Write the result there, and leave _ARCHIVE_ alone.

*-n*, *--dry-run*
	Write nothing, and print what *diff* would. It takes *--json*.

*--force*
	Write a result in which *check* finds a new error.

*--create*
	Let the archive, or a _PATH_, be new.

*--compress*=_C_
	As for *convert*.

*--owner*=_PATH_=_USER_:_GROUP_
	Give a file of a package these owners, by name or number.

*--format*=_F_, *--index*=_I_, *--deterministic*=_D_, *--flat*, *--backup*, *--reflink*
	As the options of *mount.arfs*(8).

## extract

Writes the tree that *edit* shows to _DIR_. No member is lost: two of one name
become _u.o_ and _u~2.o_. _DIR_ is made if need be, and nothing in it is replaced.
*--flat* and *--salvage* are as the options of *mount.arfs*(8).

## merge

Combines the libraries and objects _IN_ into the library _OUT_, with an index.
Members keep their order, names, dates, owners and modes, and all members of one
name are kept. Index entries of members that arfs cannot read go along. A loose
object gets date and owner 0 and mode 644, and the index is undated, so the same
inputs give the same bytes.

An input is an archive of any dialect, compressed or not, or an object. A thin
archive gives the bytes of its files, and an archive that is stored as a member
gives its own members. A Windows _.res_ file is taken too, and recorded
dependencies are combined. *@*_FILE_ stands for the inputs that _FILE_ lists. Any
other file is refused, and so is a shared library.

Universal libraries merge by architecture, and a universal object is split among
the slices. Inputs for several of Apple's architectures give a universal library
too. A member that is no object stays with the objects before it in its library.
Other inputs that no linker could use together, such as ELF for two machines or
ELF and Mach-O, are refused with the names of both.

Members that clash, as *symbols --clashes* judges, draw a warning.

_OUT_ is written as *convert* writes it, and may be one of the inputs.

*-o* _OUT_, *--output*=_OUT_
	The library to write.

*--format*=_F_
	The dialect to write, as for *convert*. The default is that of the first
	archive that is neither thin nor empty, or else the one that suits the first
	object. A universal library is *darwin*, *darwin64* or *bsd*.

*--unique*
	Drop each member whose name and bytes repeat an earlier one.

*--fail-on-clash*
	If there is such a warning, exit with 1 and write nothing.

*--keep*=_PATTERN_, *--keep*=*@*_FILE_
	Names the API, and may be repeated. A pattern is a glob over the name as C
	spells it, the same on every platform; _ns_*::*\* takes a C++ namespace or
	class. _FILE_ has one on each line. One that matches nothing is an error.

*--prefix*=_P_
	Rename and hide every other global symbol that the inputs define, in
	definitions and references alike. ELF, Mach-O, COFF and WebAssembly objects
	are rewritten; LTO code and other formats are refused by name. What renaming
	cannot cure, such as the name of an Objective-C class, draws a warning.

*--prune*
	Drop the members that the API does not reach, as a linker would, and name
	each dropped one that has a constructor or an Objective-C category.

## convert

Writes the members of _IN_ to _OUT_ in the dialect _F_, by default that
of _IN_: *gnu*, *gnu64*, *bsd*,
*darwin*, *darwin64*, *coff*, *aix*, *aix-small*, *solaris*, *tru64*, *llvm*, *deb* or
*go*. Order, names, dates, owners, modes and index entries stay as they are, and
objects that had no index get none. So what GNU ar wrote comes back from *bsd*
byte for byte. *darwin* and *solaris* pad objects, and *deb* and *go* have no
index and an order of their own. Classic linkers reject a BSD archive that is
newer than its index, so a dated index also sets the time of such a file.

GNU ld does not find the index of a *bsd* archive, as with those of llvm-ar.

A member whose name, size or owner _F_ cannot hold is refused by name. After any
failure _OUT_ is as it was. An archive at _OUT_ is replaced, and may be _IN_
itself; any other file there is refused, unless it is empty. The command fails if
another program changes _IN_ meanwhile.

The members of a thin archive are read from their files, and keep the last part
of their paths. For the other direction, see *T* in *arfs-ar*(1).

_IN_ may be compressed with bzip2, gzip, LZ4, xz, lzma or zstd. _OUT_ is compressed
as a whole if its name ends in _.bz2_, _.gz_, _.lz4_, _.xz_, _.lzma_ or _.zst_. A
compressed archive that is converted in place keeps its compression.

*--deterministic*
	Store 0 for every date and owner, and mode 644, as *ar D* does.

*--compress*=_C_
	*xz*, *gzip*, *zstd* or *none* recompresses both parts of a package, and
	leaves their tars byte for byte. With *--format*=llvm, *bzip2* compresses each
	member that gets smaller by it.

*--repair*
	Mend a package's member order, pax headers, missing directory entries, final
	newlines and compression. What remains wrong draws a warning.

*--arch*=_A_
	Take this architecture from a universal file. Needed if it has several.

## check

Reads every member, compares it with the index, and looks for what a linker or
dpkg would refuse. Each finding is a line on standard output, with *error:* or *note:* after the archive's name. A sound
archive prints nothing, and notes do not affect the exit status.

*--with* _FILE_
	Also tell whether the library can be linked with _FILE_, which is anything
	that *symbols* takes: the machine, the ABI, and symbols that the link would
	find twice. It may be repeated.

These are errors:

*unreadable*
	The file cannot be opened or read.

*damaged*
	It is no archive, or its structure is broken.

*object-damaged*
	A member starts like an object, but does not parse.

*empty-object*, *shared-library*
	A member named like an object has no bytes, or is a shared library or a
	program.

*stripped*
	Members have code or data and no symbols. It is only a note if others define some.

*index-missing*, *index-damaged*
	Members define symbols, but there is no index that can be read.

*index-incomplete*, *index-stale*
	The index lacks symbols that a member defines, or lists some that it does
	not. What the dialect's own tools leave out is not missed: second
	definitions in *coff* and *llvm* archives; for Mach-O objects those and
	weak, common and _no_toc_ symbols; COFF weak externals; and Keil's group
	symbols. *arfs-ranlib*(1) repairs all four faults, but keeps the entries of
	members that it cannot read.

*thin-missing*, *thin-changed*
	The file of a thin member cannot be opened, or has another size.

*misaligned*
	A Mach-O object lies where Apple's linker rejects it.

*wrong-machine*
	An object is for another machine, word size, byte order or object format
	than most of the others. It is only a note where no ordinary link meets the
	object, since the index lists nothing for it. AIX's two word sizes go
	together, and so do x64 and ARM64 code beside ARM64EC code.

*wrong-abi*
	The same for Apple's platform, the float ABI and other ABI flags,
	*/failifmismatch*, or the kind of LTO.

*wrong-slice*
	An object is not for the architecture of its slice in a universal file.

*wrong-dialect*
	The members' linker finds no symbols in this dialect: ld64 needs *darwin* or
	*bsd*, AIX's ld needs *aix*, and GNU ld reads none of those. lld reads more
	dialects than these linkers do. Or a package has a table that dpkg refuses.

*not-an-object*
	A library of Mach-O objects holds anything else, such as text or a universal
	object. ld64 then refuses the whole library.

*package-members*
	dpkg refuses the member list: a part is missing, repeated, out of order or
	wrongly compressed, another member precedes the data, or _debian-binary_ is
	not version 2. An _.ipk_ or _.opk_ is judged by opkg's rules.

*package-damaged*
	The control or data tar of a _.deb_ or _.ipk_ cannot be decoded or read.

*package-uninstallable*
	dpkg would refuse the package, leave files out, or be led outside its root:
	by a fault in _control_, _conffiles_ or _triggers_, a pax header, a second
	compressed stream, or a file before its directory, for example.

*package-md5sums*
	A line of _md5sums_ is malformed, or its file has other content. A line for a
	file that the package lacks is a note.

*journal*
	A crash has left edits for *arfs recover*.

These are notes:

*duplicate-name*
	Several members have one name.

*duplicate-symbol*
	A linker that took in every member would find a symbol twice. With *--with* it
	is an error if the link does.

*local-symbol*
	One member needs a symbol that another has only as a local one.

*nested-archive*
	An archive is stored as a member.

*stored-virtual-file*
	A copy of a mount's _.symtab_ or _.strtab_ is stored as a member, which
	*ld --whole-archive* refuses. Among Mach-O objects it is an error.

*thin-newer*
	The file of a thin member is newer than the archive, but has the same size.

*unchecked*
	A table or an object is of a kind or version that arfs cannot read. A part of
	a package that cannot be read is an error of this kind.

Where a shell command repairs the archive, the message ends in it. None loses
code: a member that must go is moved to _ARCHIVE_.removed._XXXXXX_. Members are
reported last first, and the commands can be run in that order. A commit that
creates such a fault warns in the same words.

## info

Tells what an archive or a loose object was built for: its dialect, members and
index; the machine, ABI, platform, runtime, compiler and kind of LTO; whether the
code can go into a shared library, a PIE or neither; and where its bytes are.
Where members differ, it counts each value and names a member of the minority.
What the objects do not state is *unknown*. Of a package it gives the name,
version, architecture, compression and sizes.

## symbols

Prints a line of _SYMBOL_, a tab and _ARCHIVE_(_MEMBER_) for each global symbol
that a member defines, in link order. The symbols come from the members, so a
missing or stale index does not matter. _MEMBER_ is its path in a mount, such as
_util~2.o_ or _arm64/util.o_. Symbols are spelled as the linker sees them; pipe
the output through *c++filt*(1) to demangle them.

A _FILE_ is an archive, an object, a shared library, or a linker script such as
_libc.so_, which stands for the files that it names.

*--undefined*
	List instead each reference, weak ones included, that no _FILE_ satisfies.
	The order of the files does not matter.

*--references*
	List instead who uses each symbol.

*--clashes*
	List instead the definitions of each symbol that a linker would find twice if
	it took in every member, and exit with 1 if there are any.

Members that cannot be linked together neither satisfy nor clash with each other.

A member that cannot be read in full is named on standard error, and does not
change the exit status. Unless it is damaged, what the index lists for it counts
as defined.

## diff

Prints a line for each difference, headed by its kind. Dates are no difference,
nor are the owners in a library's headers.

For libraries the kinds are *added*, *removed*, *changed*, *renamed*, *moved* and
*mode* for members; *gained*, *lost* and *undefined* for symbols; and *attribute*,
*dialect*, *index* and *architecture*. Members that share a name are matched by
content.

For packages they are *added*, *removed*, *changed*, *type*, *mode*, *owner*,
*target*, *link* and *xattrs* for files; *field* for a field of _control_, with
both values; and *compression*.

## status

Shows the archive, its dialect, the pending edits, the daemon's warnings, and
why the last commit failed, if it did. A program that is refused something in the
mount sees only an error number, so the last ten refusals are listed too, each
with its reason. _DIR_ may be any path in the mount. Each edit is one of:

*added*, *modified*, *deleted*, *renamed*
	As in *git status*. A new date or mode counts as modified.

*moved*
	The member has another place in link order.

*writing*
	The file is still being written. A commit takes it as it stood at its last
	close or fsync.

*incomplete*
	A write to the file has failed.

## commit

Writes the pending edits to the archive, and repairs an index that is damaged, or
stale because files of a thin archive have changed. _DIR_ may be any path in the
mount. After a failure the archive is as it was, and the edits stay pending.

## discard

Drops all pending edits, for good. The mount shows the archive again at once.

## move

Changes a member's place in link order, which *ls -U* shows. This is a pending
edit like any other. _M_ is the path of another member; if it leads to nothing
in the mount, it is taken from the mount's root, and then from the directory of
_MEMBER_.

## recover

Commits the edits that a crash left in the archive's journal, as the next mount
would. Unlike a mount, it also applies a journal that came by a clone, a tarball or
a copy. It is refused while the archive is mounted writable, and for another
user's journal. Having no journal is not a failure.

*--discard*
	Drop the journal instead, even if it is damaged, from a newer arfs, or for
	an archive that has changed or gone.

# JSON

Scripts should read *--json*, which prints one object on one line for each
operand. Later releases may add fields and kinds, and reword messages. A byte
that is not UTF-8 is written as a lone surrogate from *\\udc80* to *\\udcff*,
which Python's _surrogateescape_ turns back.

```
{"archive": "/src/lib.a", "dialect": "gnu", "mount": "/src/mnt",
 "read_only": false,
 "changes": [{"kind": "renamed", "path": "z.o", "from": "a.o"}],
 "warnings": [],
 "refusals": [{"time": 1700000000, "errno": 1, "operation": "link",
               "path": "b.o", "reason": "..."}],
 "error": null}
```

In *status*, paths of changes start at the mount's root, _from_ is null but for
a rename, _warnings_ holds strings, and _error_ is that of the last commit.
_refusals_ has the oldest first, and its times are in seconds since 1970.

```
{"archive": "lib.a", "dialect": "gnu", "ok": false,
 "problems": [{"kind": "index-incomplete", "message": "...",
               "arch": null, "offset": null,
               "members": ["a.o"], "symbols": ["f"]}],
 "notes": []}
```

In *check*, _archive_ is as given and _dialect_ is null if the file could not be
read. Notes have the fields of problems. _arch_ is set in a universal file, and
_offset_ where a byte is at fault.

```
{"archive": "lib.a", "dialect": "gnu", "ok": true,
 "problems": [], "notes": [],
 "symbols": [{"symbol": "f", "member": "a.o", "arch": null,
              "binding": "strong", "hidden": false}]}
```

In *symbols*, _problems_ says why the archive could not be read, and _notes_
names the members that could not, both as in *check*. _ok_ is false if there is
a problem, or with *--clashes* a symbol. _binding_ is *strong*, *weak*,
*common*, *comdat*, *undefined*, *weak-undefined*, or *indexed* where only the
index tells of the symbol.

For an object or a shared library, _dialect_ and _member_ are null.

```
{"old": "1.a", "new": "2.a", "same": false,
 "differences": [{"kind": "gained", "name": "f", "arch": null,
                  "old": null, "new": null, "member": "a.o",
                  "count": 0}]}
```

*diff* prints one object. _old_ and _new_ of a difference are its two values as
text, _member_ is the first member concerned, and _count_ says how many have a
changed attribute.

*info* gives _file_, _ok_, _problems_, _type_, _dialect_, _compression_, _size_,
_members_ and _slices_. For a library or an object it adds _objects_,
_attributes_, _settings_, _links_into_, _bytes_ and _largest_, and for a package
_package_. What is unknown is null.

# ENVIRONMENT

*VISUAL*, *EDITOR*, *SHELL*
	What *edit* opens when it is given no command.

*ARFS_CWD*
	Is set for the command of *edit*, to your directory.

*TMPDIR*
	Where scratch files go; by default _/var/tmp_.

*SOURCE_DATE_EPOCH*
	The latest date that is written.

# EXIT STATUS

*0*
	Success.

*1*
	The command failed, *check* found an error, or *symbols --clashes* or
	*merge --fail-on-clash* a clash.

*2*
	The command line is wrong.

*diff* exits as *diff*(1) does: 0 for no difference, 1 for some, and 2 for
trouble. If the command of *edit* fails, the status is that command's.

# EXAMPLES

Strip every object, and change a package's dependencies in your editor:

```
arfs edit libfoo.a -- strip --strip-debug {} +
arfs edit tool.deb control/control
```

Bundle zlib so that it clashes with no other copy:

```
arfs merge -o sdk.a --keep 'sdk_*' --prefix own_ --prune api.o libz.a
```

Let the definitions in _fix.o_ win over those in the library:

```
cp fix.o mnt/
arfs move mnt/fix.o --first
arfs commit mnt
```

Combine two libraries and an object:

```
arfs merge -o liball.a libfoo.a libbar.a extra.o
```

Make a thin library fit to be shipped:

```
arfs convert out/libfoo.a dist/libfoo.a --format=gnu
arfs check dist/libfoo.a
```

Find who defines a symbol, and what two libraries need from elsewhere:

```
arfs symbols libfoo.a libbar.a | grep -w foo_init
arfs symbols --undefined libfoo.a libbar.a | cut -f1 | sort -u
```

# SEE ALSO

*arfs-ar*(1), *arfs-ranlib*(1), *mount.arfs*(8), *umount.arfs*(8)
