#!/usr/bin/env bats
# Archives that other systems' tools wrote: each lists rightly, and an edit changes nothing else.
load ../lib/helpers
load ../lib/dialect
load ../lib/samples

setup_file() {
	[[ -d $SAMPLES ]] || echo "# there is no $SAMPLES, so these tests run on stand-ins" >&3
}

# sizes DIRECTORY: of each file, in archive order.
sizes() {
	find "$1" -type f ! -name .symtab ! -name .strtab -printf '%s\n'
}

# snapshot DIRECTORY: the members and the index of ./archive, or of its slice for the directory.
snapshot() {
	local file=archive
	[[ $1 == mnt ]] || { file=slice && llvm-lipo -thin "${1#mnt/}" archive -output slice; }
	layout contents "$file"
}

# check SAMPLE LISTING SYMBOL_COUNT KIND [DIRECTORY]: an object of that kind is added, renamed and
# removed, with a commit each.  Then the archive has its old bytes, but for the dates of its tables.
check() {
	local directory=${5:-mnt} before
	sample "$1" original
	cp original archive
	part "$4" added.o added 1
	before=$(snapshot "$directory")
	mount_archive archive
	same "$(listed)" "$2"
	same "$(sizes "$directory")" "$(awk -F '\t' 'NF == 4 { print $2 }' <<<"$before")"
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
	layout same-but-dates archive original
}

# The index that was written agrees with the one that llvm-ar makes, parsing every member.
llvm_agrees() {
	cp first_commit fresh
	llvm-ar r fresh added.o
	same "$(sorted_armap first_commit)" "$(sorted_armap fresh)"
}

LAST_TWO='very_long_bytecode_file_name.bc IsNAN.o'

# bats test_tags=quick
@test "GNU, 2004" {
	check gnu-2004.a "evenlen oddlen $LAST_TWO" 2 elf
	llvm_agrees
}

@test "GNU with a 64-bit index" {
	check gnu-sym64-s390x.a 'aaa.o bbb.o ccc.o' 6 elf-big-endian
	same "$(layout fields first_commit)" '/SYM64/ aaa.o/ bbb.o/ ccc.o/ added.o/'
	llvm_agrees
}

@test "GNU with an index and no members" {
	sample gnu-symtab-only.a
	part elf added.o added 1
	mount_archive gnu-symtab-only.a
	silently sizes mnt
	silently cat mnt/.symtab
	cp added.o mnt
	unmount
	same "$(layout fields gnu-symtab-only.a)" '/ added.o/'
	contains "$(armap gnu-symtab-only.a)" $'added_1\tadded.o'
}

@test "GNU with no index" {
	check gnu-libarchive.ar 'yyytttsssaaafff.o gghh.o hhhhjjjjkkkkllll.o' 0 elf
}

@test "BSD and GNU names in one file" {
	check mixed-bsd-gnu-names.ar \
		'a_very_long_name_for_the_gnu_type_header_so_it_can_overflow_the_standard_name_length short' 0 elf
}

@test "Solaris, 2004" {
	check solaris-svr4.a "evenlen oddlen $LAST_TWO" 2 elf
	llvm_agrees
}

@test "Apple, 2004" {
	check apple-2004.a "evenlen oddlen $LAST_TWO" 0 macho
	same "$(misalignments first_commit)" 0
}

# bats test_tags=quick
@test "Apple with a sorted index" {
	check apple-sorted.a 'foo.o bar.o' 2 macho
	same "$(armap first_commit | cut -f 1 | paste -sd ' ')" '_added _added_1 _bar _foo _shared'
}

@test "Apple with an unsorted index" {
	check apple-unsorted.a 'bar.o foo.o' 2 macho
	same "$(armap first_commit | cut -f 1 | paste -sd ' ')" '_bar _foo _added _added_1 _shared'
}

@test "Apple with a 64-bit index" {
	check apple-symdef64.a 'test.o xtest.o' 2 macho
	grep -qa __.SYMDEF_64 first_commit
	llvm_agrees
}

@test "Apple, 2007, with the index's name in the field" {
	check apple-2007-liby.a 'main.o yyerror.o' 4 macho
	contains "$(layout fields first_commit)" '__.SYMDEF #1/'
	same "$(misalignments first_commit)" 0
}

@test "Apple universal" {
	check apple-fat.a 'x86_64/hello.o i386/foo.o' 1 macho mnt/x86_64
	check apple-fat.a 'x86_64/hello.o i386/foo.o' 2 macho mnt/i386
}

@test "Apple universal with a 64-bit table" {
	check apple-fat64.a 'i386/foo.o x86_64/hello.o' 2 macho mnt/i386
}

# bats test_tags=quick
@test "Microsoft static library" {
	check msvc-static.lib 'Debug/stdafx.obj Debug/mymath.obj' 56 coff
	same "$(members first_commit)" 'Debug\stdafx.obj Debug\mymath.obj added.o'
	llvm_agrees
}

@test "Microsoft import library" {
	check msvc-import-x64.lib \
		'std64.dll std64~2.dll std64~3.dll std64~4.dll std64~5.dll std64~6.dll' 9 coff
	llvm_agrees
}

@test "Microsoft library with absolute paths" {
	check msvc-absolute-paths.lib \
		'src/llvm-project/build/dne/b.o src/llvm-project/build/dne/a.o' 2 coff
	llvm_agrees
}

# bats test_tags=quick
@test "AIX big" {
	check aix-big-ppc64.a 'printbye.o printhello.o' 4 xcoff32
	llvm_agrees
}

@test "AIX big and empty" {
	check aix-big-empty.a '' 0 xcoff64
}

@test "LLVM, 2011" {
	check llvm2-symtab.a 'trivial.ii' 1 bitcode
	same "$(layout fields first_commit)" '#_LLVM_SYM_TAB_# trivial.ii/ added.o/'
}

@test "Go" {
	check go-1.7.a '__.PKGDEF _go_.o' 0 elf
	same "$(layout fields first_commit)" '__.PKGDEF _go_.o added.o'
}
