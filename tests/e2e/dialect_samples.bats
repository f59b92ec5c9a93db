#!/usr/bin/env bats
# Archives that other systems' tools wrote: each lists rightly, and an edit changes nothing else.
load helpers
load dialect

# The name and size of each file, in archive order.
sizes() {
	find mnt -type f ! -name .symtab ! -name .strtab -printf '%P:%s\n' | paste -sd ' '
}

# snapshot DIRECTORY: the members and the index of ./archive, or of its slice for the directory.
snapshot() {
	local file=archive
	[[ $1 == mnt ]] || { file=slice && llvm-lipo-19 -thin "${1#mnt/}" archive -output slice; }
	layout contents "$file"
}

# check SAMPLE LISTING SYMBOL_COUNT KIND [DIRECTORY]: an object of that kind is added, renamed and
# removed, with a commit each.  Then the archive has its old bytes, but for the dates of its tables.
check() {
	local directory=${5:-mnt} before
	sample "$1" archive
	part "$4" added.o added 1
	before=$(snapshot "$directory")
	mount_archive archive
	same "$(sizes)" "$2"
	same "$(wc -l <"$directory/.symtab")" "$3"

	cp added.o "$directory"
	sync mnt
	snapshot "$directory" >after
	same "$(grep -v added.o after)" "$before"
	grep -q '^added\.o' after
	if (($3)); then grep -qP 'added_1\tadded.o' after; fi
	cp archive first_commit

	mv "$directory/added.o" "$directory/renamed.o"
	sync mnt
	same "$(snapshot "$directory")" "$(sed 's/added\.o/renamed.o/' after)"

	rm "$directory/renamed.o"
	unmount
	layout same-but-dates archive "$SAMPLES/$1"
}

# The index that was written agrees with the one that llvm-ar makes, parsing every member.
llvm_agrees() {
	cp first_commit fresh
	llvm-ar-19 r fresh added.o
	same "$(sorted_armap first_commit)" "$(sorted_armap fresh)"
}

LAST_TWO='very_long_bytecode_file_name.bc:1465 IsNAN.o:2280'

@test "GNU, 2004" {
	check gnu-2004.a "evenlen:8 oddlen:7 $LAST_TWO" 2 elf
	llvm_agrees
}

@test "GNU with a 64-bit index" {
	check gnu-sym64-s390x.a 'aaa.o:1240 bbb.o:1336 ccc.o:1448' 6 elf-big-endian
	same "$(layout fields first_commit)" '/SYM64/ aaa.o/ bbb.o/ ccc.o/ added.o/'
	llvm_agrees
}

@test "GNU with an index and no members" {
	sample gnu-symtab-only.a
	part elf added.o added 1
	mount_archive gnu-symtab-only.a
	same "$(sizes)$(<mnt/.symtab)" ''
	cp added.o mnt
	unmount
	same "$(layout fields gnu-symtab-only.a)" '/ added.o/'
	contains "$(armap gnu-symtab-only.a)" $'added_1\tadded.o'
}

@test "GNU with no index" {
	check gnu-libarchive.ar 'yyytttsssaaafff.o:8 gghh.o:4 hhhhjjjjkkkkllll.o:9' 0 elf
}

@test "BSD and GNU names in one file" {
	check mixed-bsd-gnu-names.ar \
		'a_very_long_name_for_the_gnu_type_header_so_it_can_overflow_the_standard_name_length:0 short:0' 0 elf
}

@test "Solaris, 2004" {
	check solaris-svr4.a "evenlen:8 oddlen:7 $LAST_TWO" 2 elf
	llvm_agrees
}

@test "Apple, 2004" {
	check apple-2004.a "evenlen:8 oddlen:8 $LAST_TWO" 0 macho
	same "$(misalignments first_commit)" 0
}

@test "Apple with a sorted index" {
	check apple-sorted.a 'foo.o:632 bar.o:400' 2 macho
	same "$(armap first_commit | cut -f 1 | paste -sd ' ')" '_added _added_1 _bar _foo _shared'
}

@test "Apple with an unsorted index" {
	check apple-unsorted.a 'bar.o:400 foo.o:632' 2 macho
	same "$(armap first_commit | cut -f 1 | paste -sd ' ')" '_bar _foo _added _added_1 _shared'
}

@test "Apple with a 64-bit index" {
	check apple-symdef64.a 'test.o:640 xtest.o:640' 2 macho
	grep -qa __.SYMDEF_64 first_commit
	llvm_agrees
}

@test "Apple, 2007, with the index's name in the field" {
	check apple-2007-liby.a 'main.o:992 yyerror.o:1216' 4 macho
	contains "$(layout fields first_commit)" '__.SYMDEF #1/'
	same "$(misalignments first_commit)" 0
}

@test "Apple universal" {
	check apple-fat.a 'x86_64/hello.o:848 i386/foo.o:376' 1 macho mnt/x86_64
	check apple-fat.a 'x86_64/hello.o:848 i386/foo.o:376' 2 macho mnt/i386
}

@test "Apple universal with a 64-bit table" {
	check apple-fat64.a 'i386/foo.o:376 x86_64/hello.o:848' 2 macho mnt/i386
}

@test "Microsoft static library" {
	check msvc-static.lib 'Debug/stdafx.obj:9583 Debug/mymath.obj:27154' 56 coff
	same "$(members first_commit)" 'Debug\stdafx.obj Debug\mymath.obj added.o'
	llvm_agrees
}

@test "Microsoft import library" {
	check msvc-import-x64.lib \
		'std64.dll:485 std64~2.dll:248 std64~3.dll:282 std64~4.dll:42 std64~5.dll:46 std64~6.dll:42' 9 coff
	llvm_agrees
}

@test "Microsoft library with absolute paths" {
	check msvc-absolute-paths.lib \
		'src/llvm-project/build/dne/b.o:274 src/llvm-project/build/dne/a.o:274' 2 coff
	llvm_agrees
}

@test "AIX big" {
	check aix-big-ppc64.a 'printbye.o:836 printhello.o:860' 4 xcoff32
	llvm_agrees
}

@test "AIX big and empty" {
	check aix-big-empty.a '' 0 xcoff64
}

@test "LLVM, 2011" {
	check llvm2-symtab.a 'trivial.ii:656' 1 bitcode
	same "$(layout fields first_commit)" '#_LLVM_SYM_TAB_# trivial.ii/ added.o/'
}

@test "Go" {
	check go-1.7.a '__.PKGDEF:317 _go_.o:1870' 0 elf
	same "$(layout fields first_commit)" '__.PKGDEF _go_.o added.o'
}
