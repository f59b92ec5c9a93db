#!/usr/bin/env bats
# Dialects that no tool at hand writes, against dialect_layout.py; and compression.
load ../lib/helpers
load ../lib/dialect

LONG=a_name_too_long_for_the_field.o

parts() {
	listed_part "$1" a.o a 1
	listed_part "$1" b.o b 2
	listed_part "$1" "$LONG" c 4
}

# as_laid_out LAYOUT FILE...: lib.a is what the layout gives for these files, but for attributes.
as_laid_out() {
	layout "$1" expected.a "${@:2}"
	layout same-but-attrs lib.a expected.a
}

# three_commits LAYOUT: two edits, and a third that undoes them, in one mount.
three_commits() {
	echo "$1"
	layout "$1" lib.a a.o "$LONG"
	cp lib.a original.a
	mount_archive lib.a
	same "$(listed)" "a.o $LONG"
	same "$(sort -u mnt/.symtab)" "$(layout index lib.a | sort -u)"
	cp b.o mnt
	sync mnt
	as_laid_out "$1" a.o "$LONG" b.o
	mv mnt/a.o mnt/d.o
	sync mnt
	cp a.o d.o
	cp a.o.symbols d.o.symbols
	as_laid_out "$1" d.o "$LONG" b.o
	mv mnt/d.o mnt/a.o
	rm mnt/b.o
	unmount
	layout same-but-dates lib.a original.a
}

# bats test_tags=quick
@test "Solaris pads its tables and aligns ELF members" {
	parts elf-big-endian
	three_commits solaris
}

@test "a new Solaris archive fills objects, and no other file" {
	parts elf-big-endian
	echo odd. >note
	edit lib.a create,format=solaris cp a.o "$LONG" note b.o mnt
	as_laid_out solaris a.o "$LONG" note b.o
	ar p lib.a note | cmp - note
	same "$(armap lib.a | wc -l)" 9
}

@test "a Solaris index with no symbols still has room for names" {
	compile elf-big-endian empty.o </dev/null
	# With an ELF member first, the padding for it would hide a table that is too short.
	echo text >note
	edit lib.a create,format=solaris cp note empty.o mnt
	same "$(layout fields lib.a)" '/ note/ empty.o/'
	same "$(dd if=lib.a bs=1 skip=56 count=10 status=none)" '8         '
}

@test "a new BSD index of big-endian ELF objects is one that LLVM reads" {
	parts elf-big-endian
	edit lib.a create,format=bsd cp a.o b.o mnt
	llvm_archive bsd expected.a a.o b.o
	contains "$(armap lib.a)" $'a_1\ta.o'
	same "$(armap lib.a)" "$(armap expected.a)"
}

@test "Solaris reads a size from the long-name table" {
	parts elf
	layout solaris-size-in-table lib.a a.o "$LONG"
	mount_archive lib.a
	cmp "mnt/$LONG" "$LONG"
	rm mnt/a.o
	unmount
	as_laid_out solaris "$LONG"
}

@test "IRIX and HP-UX files in the SVR4 layout stay as they are" {
	parts elf-big-endian
	three_commits irix
	three_commits hp-ux
}

# bats test_tags=quick
@test "AIX small keeps its member table and its index" {
	parts xcoff32
	three_commits aix-small
}

@test "AIX big lists 32-bit and 64-bit objects in a table each" {
	listed_part xcoff32 a.o a 1
	listed_part xcoff64 b.o a 2
	listed_part xcoff32 c.o c 4
	llvm_archive aix lib.a a.o b.o
	edit lib.a '' cp c.o mnt
	llvm_archive aix expected.a a.o b.o c.o
	cmp lib.a expected.a
	edit lib.a '' rm mnt/b.o
	llvm_archive aix expected.a a.o c.o
	cmp lib.a expected.a
}

@test "BSD keeps each form of __.SYMDEF in either byte order" {
	local file form
	# With no symbol in common, since an index with a repeated one cannot be sorted.
	compile macho a.o <<<'int z = 1, a = 1;'
	compile macho b.o <<<'int y = 1, b = 1;'
	compile macho "$LONG" <<<'int x = 1, c = 1;'
	for file in *.o; do
		list_symbols "$file"
	done
	for form in {little,big}{,_64}{,' SORTED'}; do
		three_commits "bsd-$form"
	done
}

# bats test_tags=quick
@test "a sorted index is unsorted while two members define one symbol" {
	listed_part macho a.o a 1
	listed_part macho b.o b 2
	layout 'bsd-big SORTED' lib.a a.o
	mount_archive lib.a
	cp b.o mnt
	sync mnt
	as_laid_out bsd-big a.o b.o
	rm mnt/b.o
	unmount
	as_laid_out 'bsd-big SORTED' a.o
}

@test "a dated BSD index is never older than its file" {
	local date
	parts macho
	layout bsd-little lib.a a.o
	SOURCE_DATE_EPOCH=1200000000 edit lib.a '' cp b.o mnt
	date=$(head -c 36 lib.a | tail -c 12)
	((date == 1200000005))
	((date >= $(stat -c %Y lib.a)))
	touch start
	edit lib.a '' rm mnt/b.o
	date=$(head -c 36 lib.a | tail -c 12)
	((date >= $(stat -c %Y lib.a)))
	[[ ! lib.a -ot start ]]
}

@test "in Darwin any file but an object reads back exactly, and objects stay aligned" {
	parts macho
	printf abc >note
	edit lib.a create,format=darwin cp a.o note b.o mnt
	edit lib.a '' cp "$LONG" mnt
	llvm-ar p lib.a note | cmp - note
	same "$(misalignments lib.a)" '0 0 0'
}

@test "a new object is aligned even in a Darwin archive whose names are all in the field" {
	parts macho
	{
		echo '!<arch>'
		header '__.SYMDEF SORTED' 8 && head -c 8 /dev/zero
		header note 2 && echo a
	} >lib.a
	edit lib.a '' cp a.o mnt
	same "$(misalignments lib.a)" 0
	same "$(layout fields lib.a | cut -d '#' -f 1)" '__.SYMDEF SORTED note '
}

# bats test_tags=quick
@test "legacy LLVM keeps its table true" {
	parts bitcode
	three_commits llvm
}

@test "a native index beside the LLVM table is kept true" {
	parts bitcode
	three_commits llvm-native
	listed_part elf e.o e 5
	edit lib.a '' cp e.o mnt
	as_laid_out llvm-native a.o "$LONG" e.o
	edit lib.a '' rm mnt/a.o
	as_laid_out llvm-native "$LONG" e.o
}

@test "legacy LLVM stores paths after the header" {
	listed_part bitcode dir/a.o a 1
	listed_part bitcode other/deep/b.o b 2
	layout llvm lib.a dir/a.o
	mount_archive lib.a
	cmp mnt/dir/a.o dir/a.o
	install -D -m 644 other/deep/b.o mnt/other/deep/b.o
	unmount
	as_laid_out llvm dir/a.o other/deep/b.o
}

# bats test_tags=quick
@test "compressed members read plain, and stay compressed commit after commit" {
	local file files=(small large small.bc "large_$LONG") before
	echo small >small
	seq 20000 >large
	{ printf llvm && cat small; } >small.bc
	{ printf llvm && cat large; } >"large_$LONG"
	listed_part bitcode a.o a 1
	layout llvm-compressed lib.a a.o "${files[@]}"
	grep -qa llvc2BZh lib.a
	cp lib.a original.a
	before=$(layout members lib.a)
	mount_archive lib.a
	for file in "${files[@]}"; do
		same "$(stat -c %s "mnt/$file")" "$(stat -c %s "$file")"
		cp "$file" mnt/added
		sync mnt
		cmp "mnt/$file" "$file"
		same "$(layout members lib.a | head -n 5)" "$before"
		contains "$(layout members lib.a | tail -n 1)" plain
	done
	mv mnt/large mnt/renamed_to_something_long
	sync mnt
	same "$(layout members lib.a | head -n 5)" "${before/$'\nlarge\t'/$'\nrenamed_to_something_long\t'}"
	mv mnt/renamed_to_something_long mnt/large
	rm mnt/added
	unmount
	layout same-but-dates lib.a original.a
}

@test "a compressed member can be changed in place" {
	seq 20000 >large
	layout llvm-compressed lib.a large
	edit lib.a '' tee -a large mnt/large <<<more
	as_laid_out llvm large
}

@test "compress=bzip2 compresses what gets smaller, and nothing twice" {
	local file size
	seq 20000 >large
	seq 30000 >later
	echo small >small
	bzip2 -k large
	{ printf llvc0 && cat large; } >packed.bc
	{ printf llvm && cat large; } >plain.bc
	listed_part bitcode a.o a 1
	mount_archive lib.a mnt create,format=llvm,compress=bzip2
	cp large small large.bz2 packed.bc plain.bc a.o mnt
	sync mnt
	size=$(stat -c %s lib.a)
	cp later mnt
	sync mnt
	touch mnt/large
	rm mnt/later
	sync mnt
	same "$(stat -c %s lib.a)" "$size"
	cp later mnt
	cmp mnt/large large
	unmount
	same "$(layout members lib.a | cut -f 3 | paste -sd ' ')" \
		'compressed plain plain plain compressed compressed compressed'
	layout llvm expected.a large small large.bz2 packed.bc plain.bc a.o later
	same "$(layout members lib.a | cut -f 1,2,4)" "$(layout members expected.a | cut -f 1,2,4)"
	same "$(layout index lib.a)" "$(layout index expected.a)"
	mount_archive lib.a
	for file in large small large.bz2 packed.bc plain.bc a.o later; do
		cmp "mnt/$file" "$file"
	done
}

@test "compress=bzip2 is refused for every other dialect" {
	parts elf
	llvm_archive gnu lib.a "$LONG"
	refused 'only the llvm dialect' mount_archive lib.a mnt compress=bzip2
	refused llvm mount_archive new.a mnt create,format=bsd,compress=bzip2
	[[ ! -e new.a ]]
}

@test "a whole archive in bzip2 is compressed again at each commit" {
	local dialect
	parts elf
	for dialect in gnu darwin aix; do
		llvm_archive "$dialect" lib.a a.o "$LONG"
		bzip2 -3 <lib.a | tee original.a.bz2 >lib.a.bz2
		mount_archive lib.a.bz2 mnt "format=$dialect"
		cp b.o mnt
		sync mnt
		llvm_archive "$dialect" expected.a a.o "$LONG" b.o
		bzip2 -d <lib.a.bz2 | cmp - expected.a
		mv mnt/a.o mnt/d.o
		sync mnt
		cmp mnt/d.o a.o
		mv mnt/d.o mnt/a.o
		rm mnt/b.o
		unmount
		cmp lib.a.bz2 original.a.bz2
	done
}

@test "several bzip2 streams make one archive, and a cut one is refused" {
	parts elf
	llvm_archive gnu lib.a a.o "$LONG"
	split -b 999 --filter=bzip2 lib.a >lib.a.bz2
	head -c -9 lib.a.bz2 >cut.a.bz2
	refused 'bzip2 data is cut short' mount_archive cut.a.bz2
	edit lib.a.bz2 '' cp b.o mnt
	llvm_archive gnu expected.a a.o "$LONG" b.o
	bzip2 -d <lib.a.bz2 | cmp - expected.a
}

@test "a table that arfs cannot rewrite makes the mount read-only, until it is dropped" {
	local row kind
	parts elf
	llvm_archive gnu expected.a a.o "$LONG" b.o
	for row in 'som:HP-UX SOM' 'unknown-table:/<XFGHASHMAP>/'; do
		kind=${row%%:*}
		layout "$kind" lib.a a.o "$LONG"
		cp lib.a original.a
		run -0 mount_archive lib.a
		contains "$output" "${row#*:}"
		contains "$output" index=rebuild
		same "$(listed)" "a.o $LONG"
		cmp mnt/a.o a.o
		refused 'Read-only file system' cp b.o mnt
		unmount
		cmp lib.a original.a

		cp original.a unedited.a
		edit unedited.a index=rebuild true
		same "$(layout fields unedited.a)" '/ // a.o/ /0'
		edit lib.a index=rebuild cp b.o mnt
		same "$(layout fields lib.a)" '/ // a.o/ /0 b.o/'
		same "$(armap lib.a)" "$(armap expected.a)"
		edit original.a index=none cp b.o mnt
		same "$(layout fields original.a)" '// a.o/ /0 b.o/'
	done
}
