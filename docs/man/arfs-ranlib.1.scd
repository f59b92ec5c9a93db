arfs-ranlib(1)

# NAME

arfs-ranlib - bring the index of ar archives up to date

# SYNOPSIS

*arfs-ranlib* [_option_...] _archive_...

# DESCRIPTION

*arfs-ranlib* stands in for *ranlib*(1). It reads the symbols of every member,
and replaces the archive, atomically, only if its index is missing or wrong, or
if an object does not lie on the boundary that Apple's linker needs. The
archive keeps its dialect, and a thin one stays thin. An archive that is mounted
writable is refused.

A failure on one archive does not keep the others from being indexed.

# OPTIONS

*-D*
	Give the index the date 0. Without *-D* or *-U*, an index that is right
	keeps its date, and a new one gets 0.

*-U*
	Give a new index, or one whose date is 0, the current date.

*-c*
	List the common symbols of Mach-O objects, as Apple's ranlib does with this
	option.

*-a*, *-f*, *-q*, *-s*, *-L*, *-T*, *-no_warning_for_no_symbols*
	Options of Apple's ranlib, accepted and ignored. The order of the index and
	the spelling of names stay as the archive has them.

*-X* _mode_
	AIX's option. Objects of both widths always count, so _mode_ has to be
	*32_64* or *any*.

*-t*, *--plugin*=_name_, *--target*=_name_
	Accepted and ignored. LTO objects are indexed without a plugin.

*@*_file_
	Read more arguments from _file_.

*-h*, *-H*, *--help*
	Print a summary of usage.

*-v*, *-V*, *--version*
	Print the version.

# EXIT STATUS

As for *arfs-ar*(1): 0 for success, 1 for a wrong command line, 2 for a file that
could not be found, read or written, and 3 for anything else.

# SEE ALSO

*arfs-ar*(1), *arfs*(1), *ranlib*(1)
