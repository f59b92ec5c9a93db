arfs-ar(1)

# NAME

arfs-ar - create, change and read ar archives of any dialect

# SYNOPSIS

*arfs-ar* [_option_...] [*-*]_operation_[_modifier_...] [_member_] [_count_] _archive_ [_file_...]

*arfs-ar -M* <_script_

# DESCRIPTION

*arfs-ar* stands in for *ar*(1), and follows GNU ar in its options, its output
and the bytes that it writes. It needs no FUSE. Letters may be given with or
without a dash, and with dashes also apart.

A command changes the archive wholly or not at all, even if it is killed, and
parallel commands on one archive take turns. An archive that is mounted writable can be read but not
changed.

An archive keeps its dialect, and a thin one stays thin. A new archive takes the
dialect that suits its first object.

Members go by their stored names. A name that only a mount shows, such as u~2.o
for a second u.o, draws a warning: use *N*, or *arfs edit*.

# OPERATIONS

*d*
	Delete members.

*m*
	Move members to the end, or next to _member_. With *c*, a file that is not
	a member is added; and if _member_ is absent, *mc* acts as *r*.

*p*
	Print the contents of the named members, or of all.

*q*
	Append files, whatever the archive holds. With *s* or *S* and without
	*L*, this is the same as *r*, as in GNU ar.

*r*
	Replace members by files, and add the files that are new.

*s*
	Bring the index up to date, as *arfs-ranlib*(1) does.

*t*
	List the named members, or all.

*x*
	Extract the named members, or all. Nothing is written outside the target
	directory: a name that leads out is cut to its last component, a link in a file's
	place is replaced, and a symlink in a directory's place is refused. A file
	gets its name once it is whole. Of members that share a name the last stays;
	*arfs extract* writes them all.

# MODIFIERS

*a*
	Put each member right after _member_.

*b*, *i*
	Put each member right before _member_.

*c*
	Do not say that the archive had to be created.

*D*
	Store 0 for dates and owners, and mode 644. This is the default.

*U*
	Store real dates, owners and modes.

*f*
	Cut the names of files to 15 bytes.

*k*
	Let *p* print bitcode to a terminal.

*l*
	Record the next argument as the library's dependencies, in the member
	\_\_.LIBDEP.

*L*
	Add the members of an archive instead of the archive itself. A thin
	archive always takes them so. Otherwise they are taken as *arfs merge* takes
	them: nested archives are flattened, recorded dependencies are joined, and
	code for several of Apple's
	architectures makes the archive universal.

*N*
	Delete or extract the member that is number _count_ among those of its
	name.

*o*
	Give extracted files the dates of their members.

*O*
	List the offset of each member's contents.

*P*
	Store and match whole paths.

*R*
	Add the files beneath directories, under their paths and sorted by name.
	Dot files and symlinks to directories are left out. Implies *P*.

*s*
	Write an index, even if no member changes. Any change writes one anyway.

*S*
	Write no index.

*T*
	Make a thin archive, which refers to files instead of holding them.

*u*
	Replace only members that are older than their files. Members have dates
	only if they were stored with *U*.

*v*
	Name each member that is acted on. With *t*, list modes, owners, sizes
	and dates; in an llvm archive each line then starts with B for bitcode, Z
	for a compressed member or S for the symbol table.

*V*
	Print the version.

*z*
	Compress the members that are written with bzip2, where that makes them
	smaller. Only the llvm dialect can hold them, so a new archive takes it.

# OPTIONS

*-M*
	Run an MRI script from standard input. Its commands are ADDLIB, ADDMOD,
	CLEAR, CREATE, CREATETHIN, DELETE, DIRECTORY, END, EXTRACT, LIST, OPEN,
	REPLACE, SAVE and VERBOSE. The first error ends it, unless it is typed at
	a terminal. Edits that no SAVE follows are dropped, with a warning.

*--format*=_format_
	The dialect of a new archive, from the list in *--help*. An existing
	archive of another dialect is refused.

*--output*=_dir_
	Extract into _dir_, which must exist.

*--record-libdeps*=_text_
	The same as *l*.

*--thin*
	The same as *T*.

*-X* _mode_
	AIX's option. Objects of both widths always count, so _mode_ has to be
	*32_64* or *any*.

*--rsp-quoting*=*posix*
	llvm-ar's option. Response files have no other quoting.

*--plugin*=_name_, *--target*=_name_
	Accepted and ignored. LTO objects are indexed without a plugin.

*@*_file_
	Read more arguments from _file_. White space separates them; quotes and
	backslashes protect it. A file that names itself, directly or not, is refused.

*-h*, *--help*
	Print a summary of usage.

*--version*
	Print the version.

# ENVIRONMENT

*SOURCE_DATE_EPOCH*
	No date that *U* stores is later than this.

# EXIT STATUS

*0*
	Success. As in GNU ar, a missing member does not fail *d*, *p*, *t* or *x*.

*1*
	The command line is wrong.

*2*
	A file could not be found, read or written.

*3*
	Anything else, such as a damaged or mounted archive.

# EXAMPLES

Make a library, then merge it with another:

```
arfs-ar rcs libfoo.a a.o b.o
arfs-ar qcL liball.a libfoo.a libbar.a
```

# SEE ALSO

*arfs-ranlib*(1), *arfs*(1), *mount.arfs*(8), *ar*(1)

The page arfs-ar.md of the manual lists each difference from GNU ar.
