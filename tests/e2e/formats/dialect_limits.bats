#!/usr/bin/env bats
# The edges of each dialect: odd but harmless files, names and sizes that do not fit, and 4 GiB.
load ../lib/helpers
load ../lib/dialect

# tolerated LISTING: lib.a, whose members all hold "abc", mounts, takes a member and gives it up.
tolerated() {
	local name
	cp lib.a original.a
	mount_archive lib.a
	same "$(listed)" "$1"
	for name in $1; do
		same "$(<"mnt/$name")" abc
	done
	echo new >mnt/new
	sync mnt
	same "$(ar t lib.a | paste -sd ' ')" "$1 new"
	same "$(ar p lib.a new)" new
	cmp -n "$(stat -c %s original.a)" lib.a original.a
	rm mnt/new
	unmount
	cmp lib.a original.a
}

@test "the last pad byte may be missing" {
	{ echo '!<arch>' && header a/ 3 && printf abc; } >lib.a
	tolerated a
}

@test "a copy of an archive whose members share one very long name shares it too" {
	local name
	name=$(printf 'n%.0s' {1..4000})
	{
		echo '!<arch>' && header // 4002 '' && echo "$name/"
		for _ in {1..100}; do header /0 0; done
	} >lib.a
	arfs convert lib.a copy.a --format=gnu
	cmp lib.a copy.a
}

@test "fields may be blank" {
	{ echo '!<arch>' && header a/ 3 '' && echo abc; } >lib.a
	tolerated a
}

@test "pad bytes may be NUL" {
	{ echo '!<arch>' && header a/ 3 && printf 'abc\0' && header b/ 3 && echo abc; } >lib.a
	tolerated 'a b'
}

@test "styles of name may be mixed" {
	{
		echo '!<arch>'
		header // 8 '' && echo tabled/
		header slash/ 3 && echo abc
		header bare 3 && echo abc
		header /0 3 && echo abc
		header '#1/6' 9 && echo inlineabc
	} >lib.a
	tolerated 'slash bare tabled inline'
}

@test "awkward names read back in every dialect, for llvm-ar too" {
	local format names=('two words' ' leading' fifteen_bytes.o sixteen_bytes_.o '#1' 1 é ARFILENAMES)
	mkdir from
	(cd from && tee "${names[@]}" <<<abc)
	for format in gnu gnu64 bsd darwin darwin64 coff aix solaris deb; do
		echo "$format"
		edit "$format.a" "create,format=$format" cp "${names[@]/#/from/}" mnt
		same "$(members "$format.a")" "${names[*]}"
		mount_archive "$format.a"
		same "$(listed)" "${names[*]}"
		unmount
	done
}

# bats test_tags=quick
@test "a name that the dialect cannot store is refused when it is made" {
	local format name
	echo abc >file
	for format in gnu bsd darwin coff solaris llvm deb go; do
		echo "$format"
		mount_archive "$format.a" mnt "create,format=$format"
		cp file mnt
		for name in $'two\nlines' 'trailing ' __.SYMDEF '#_LLVM_SYM_TAB_#'; do
			refused 'Invalid argument' cp file "mnt/$name"
			# mv would report EINVAL as a move of a directory into itself.
			refused 'Invalid argument' python3 -ISc 'import os, sys; os.rename(*sys.argv[1:])' mnt/file "mnt/$name"
		done
		[[ $format != go ]] || refused 'File name too long' cp file mnt/seventeen_bytes.o
		unmount
		same "$(layout members "$format.a" | cut -f 1,2)" $'file\t4'
	done
}

@test "a member too large for the size field gets EFBIG when it is written" {
	local row format limit
	echo abc >file
	for row in gnu:9999999999 coff:9999999999 darwin:9999999971 aix-small:4294967295; do
		format=${row%:*} limit=${row#*:}
		mount_archive "$format.a" mnt "create,format=$format"
		cp file mnt
		refused 'File too large' truncate -s $((limit + 1)) mnt/file
		refused 'File too large' dd if=file of=mnt/file bs=1 seek="$limit" conv=notrunc
		cmp file mnt/file
		perl -e 'open F, "+<mnt/file"; truncate F, $_ or die $! for @ARGV' "$limit" 4
		unmount
		same "$(layout members "$format.a" | cut -f 1,2)" $'file\t4'
	done
}

# cross_4_gib DIALECT KIND FIELD: lib.a has a(), and a sparse member with this name field that brings
# it almost to 4 GiB.  Through a mount it gets a file that crosses the limit, and then b().
cross_4_gib() {
	local ballast=$((4 * 1024 * 1024 * 1024 - 8192 + 4))
	part "$2" a.o a 40
	part "$2" b.o b 2
	write_main
	llvm_archive "$1" lib.a a.o
	header "$3" "$ballast" >>lib.a
	truncate -s "+$ballast" lib.a
	seq 3000 >last_straw
	edit lib.a '' cp last_straw b.o mnt
	(($(stat -c %s lib.a) > 4 * 1024 * 1024 * 1024))
	same "$(members lib.a)" 'a.o ballast last_straw b.o'
}

# bats test_tags=quick
@test "an archive that grows past 4 GiB gets /SYM64/, keeps it, and links" {
	local linker
	cross_4_gib gnu elf ballast/
	same "$(layout fields lib.a)" '/SYM64/ a.o/ ballast/ last_straw/ b.o/'
	for linker in bfd lld; do
		cc -fuse-ld="$linker" -o program main.c lib.a
		exits_with 42 ./program
	done
	edit lib.a '' rm mnt/ballast
	same "$(layout fields lib.a)" '/SYM64/ a.o/ last_straw/ b.o/'
	same "$(armap lib.a | wc -l)" 6
}

@test "a Darwin archive that grows past 4 GiB gets __.SYMDEF_64 and links" {
	cross_4_gib darwin macho ballast
	same "$(head -c 80 lib.a | tail -c 12)" __.SYMDEF_64
	compile macho main.o <main.c
	ld64.lld -arch x86_64 -platform_version macos 11 11 -o program main.o lib.a
	contains "$(llvm-nm -j program)" _b_2
}

@test "a BSD archive that grows past 4 GiB gets /SYM64/, as from llvm-ar, and links" {
	cross_4_gib bsd elf ballast
	contains "$(layout fields lib.a)" '/SYM64/ #1/'
	cc -fuse-ld=lld -o program main.c lib.a
	exits_with 42 ./program
}

@test "Solaris puts a size of eleven digits into the long-name table" {
	part elf a.o a 1
	echo end | dd of=huge bs=1 seek=9999999996 status=none
	refused 'at most 9999999999 bytes' arfs-ar qc gnu.a huge
	arfs-ar --format=solaris qc lib.a huge
	same "$(head -c 81 lib.a | tail -c 13)" 10000000000/
	mount_archive lib.a
	cp a.o mnt
	perl -e 'open F, ">mnt/new"; truncate F, $_ or die $! for @ARGV' 10000000000 0
	sync mnt
	same "$(tail -c 4 mnt/huge)" end
	unmount
	same "$(layout members lib.a | head -n 1 | cut -f 1-3)" $'huge\t10000000000\tsize-in-table'
	contains "$(layout index lib.a)" $'a_1\ta.o'
}

@test "a sparse member takes no room in the archive, and reads back" {
	echo start >sparse
	echo middle | dd of=sparse bs=1 seek=20M status=none
	truncate -s 40M sparse
	edit lib.a create cp sparse mnt
	(($(du -m lib.a | cut -f 1) <= $(du -m sparse | cut -f 1) + 1))
	edit lib.a '' cp sparse mnt/again
	ar p lib.a | cmp - <(cat sparse sparse)
}
