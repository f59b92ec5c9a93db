#!/usr/bin/env bats
# Index entries that arfs cannot derive, and what an index keeps through an edit that is undone.
load ../lib/helpers
load ../lib/dialect

ALL=$'a\ta.o\nb\tb.o\nc\tc.o'
UNVERIFIED='keeps its old index entries, which are unverified'

# lib.a of a.o, b.o and c.o, in a format that no tool here knows; changed.o is another b.o.
vendor_library() {
	small_library
	object changed.o b 7
	sed -i 's/\x7fELF/\x7fVND/g' a.o b.o c.o changed.o lib.a
}

# quietly COMMAND...: it succeeds and says nothing.
quietly() {
	run -0 "$@"
	same "$output" ""
}

@test "the same bytes keep their entries, however they are written" {
	vendor_library
	cp lib.a before.a
	mount_archive lib.a
	cp a.o mnt/a.o
	rm mnt/b.o
	cp c.o mnt/draft
	sync mnt
	cp b.o mnt/b.o
	mv mnt/draft mnt/c.o
	quietly unmount
	cmp lib.a before.a
}

@test "entries follow their bytes to another name, also after a commit" {
	vendor_library
	mount_archive lib.a
	rm mnt/a.o
	cp mnt/b.o mnt/copy.o
	sync mnt
	cp a.o mnt/back.o
	rm mnt/b.o
	quietly unmount
	same "$(armap lib.a)" $'c\tc.o\nb\tcopy.o\na\tback.o'
}

@test "changed bytes keep the old entries, and the commit names the member" {
	vendor_library
	mount_archive lib.a
	cp changed.o mnt/b.o
	run -0 arfs commit mnt
	contains "$output" "b.o $UNVERIFIED"
	same "$(armap lib.a)" "$ALL"
	quietly unmount
	arfs check lib.a
}

@test "umount.arfs shows the warning of an earlier fsync, or of reading .symtab" {
	vendor_library
	mount_archive lib.a
	cp changed.o mnt/draft
	sync mnt/draft
	mv mnt/draft mnt/b.o
	sync mnt
	echo more >>mnt/c.o
	same "$(<mnt/.symtab)" "$ALL"
	run -0 unmount
	contains "$output" "b.o $UNVERIFIED"
	contains "$output" "c.o $UNVERIFIED"
	same "$(armap lib.a)" "$ALL"
}

@test "a member that is renamed away and written anew keeps its entries" {
	vendor_library
	mount_archive lib.a
	mv mnt/b.o mnt/b.o~
	cp changed.o mnt/b.o
	rm mnt/b.o~
	run -0 unmount
	contains "$output" "b.o $UNVERIFIED"
	same "$(armap lib.a)" "$ALL"
}

@test "a readable object replaces the entries, and the old bytes bring them back" {
	vendor_library
	object own.o own
	mount_archive lib.a
	cp own.o mnt/b.o
	quietly arfs commit mnt
	same "$(armap lib.a)" $'a\ta.o\nown\tb.o\nc\tc.o'
	cp b.o mnt/b.o
	quietly unmount
	same "$(armap lib.a)" "$ALL"
}

@test "an emptied member loses its entries with a warning" {
	vendor_library
	mount_archive lib.a
	: >mnt/b.o
	run -0 unmount
	contains "$output" "b.o is empty, and loses its index entries"
	same "$(armap lib.a)" $'a\ta.o\nc\tc.o'
}

@test "replaying a journal keeps the entries, and warns" {
	vendor_library
	mount_archive lib.a mnt commit=manual
	cp a.o mnt/a.o
	cp changed.o mnt/b.o
	sync mnt/b.o
	crash
	run -0 arfs recover lib.a
	contains "$output" "b.o $UNVERIFIED"
	[[ $output != *"a.o keeps"* ]]
	same "$(armap lib.a)" "$ALL"
	llvm-ar p lib.a b.o | cmp - changed.o
}

@test "arfs-ar, arfs-ranlib, index=rebuild and convert keep the entries" {
	vendor_library
	cp lib.a before.a
	quietly arfs-ar r lib.a a.o b.o
	quietly arfs-ar m lib.a c.o
	quietly arfs-ar s lib.a
	quietly arfs-ranlib lib.a
	mount_archive lib.a mnt index=rebuild
	quietly unmount
	cmp lib.a before.a
	quietly arfs-ar qcL merged.a lib.a
	cmp merged.a before.a
	printf '%s\n' 'CREATE script.a' 'ADDLIB lib.a' 'REPLACE b.o' SAVE END >script.mri
	quietly arfs-ar -M <script.mri
	same "$(sorted_armap script.a)" "$ALL"
	quietly arfs convert lib.a foo.lib --format=coff
	quietly arfs convert foo.lib back.a --format=gnu
	cmp back.a before.a
}

@test "arfs-ar warns of changed bytes, and of dropping an index that it cannot make again" {
	vendor_library
	cp changed.o b.o
	run -0 arfs-ar r lib.a b.o
	contains "$output" "b.o $UNVERIFIED"
	same "$(armap lib.a)" "$ALL"
	run -0 arfs-ar rS lib.a b.o
	contains "$output" "cannot make it again for 3 members, such as a.o"
	same "$(armap lib.a)" ""
}

@test "a thin archive keeps the entries of a file that has changed" {
	small_library
	ar qcsDT thin.a a.o b.o c.o
	sed -i 's/\x7fELF/\x7fVND/' b.o
	run -0 arfs-ranlib thin.a
	contains "$output" "b.o $UNVERIFIED"
	echo more >>b.o
	run -0 arfs-ar r thin.a b.o
	contains "$output" "b.o $UNVERIFIED"
	same "$(armap thin.a)" "$ALL"
}

@test "a new file that may be an object draws a warning, but only in a library" {
	vendor_library
	echo 'an object in text' >text.o
	echo 'notes' >notes.txt
	run -0 arfs-ar q lib.a changed.o text.o notes.txt
	contains "${lines[0]}" "changed.o is stored but not indexed"
	contains "${lines[1]}" "text.o is stored but not indexed"
	same "${#lines[@]}" 2
	same "$(armap lib.a)" "$ALL"
	quietly arfs-ar qcs data.a changed.o text.o
}

@test "an unreadable ARM64EC member stays in the ARM64EC map" {
	part coff-arm64ec a.o a 1
	part coff-arm64 b.o b 2
	llvm_archive coff lib.a a.o b.o
	printf VN | dd of=lib.a bs=1 conv=notrunc status=none \
		seek="$(($(llvm-ar tO lib.a | sed -n 's/^a.o //p')))"
	cp lib.a before.a
	llvm-ar x lib.a a.o
	edit lib.a '' cp a.o mnt
	cmp lib.a before.a
	arfs-ar qcL --format=coff merged.a lib.a
	cmp merged.a before.a
}

@test "x64 code that is merged with ARM64 code goes to the ARM64EC map" {
	part coff a.o a 1
	part coff-arm64 b.o b 2
	llvm_archive coff a.lib a.o
	llvm_archive coff b.lib b.o
	llvm_archive coff expected.a a.o b.o
	arfs-ar qcL lib.a a.lib b.lib
	cmp lib.a expected.a
}

@test "many files given to arfs-ar at once follow the same rules as one" {
	local i files=()
	vendor_library
	compile macho common.o <<<'int tentative; int defined = 1;'
	for i in {1..100}; do
		echo "$i" >"$i.txt"
		files+=("$i.txt")
	done
	quietly arfs-ar r lib.a "${files[@]}" a.o b.o
	same "$(armap lib.a)" "$ALL"
	arfs-ar qcs --format=darwin apple.a "${files[@]}" common.o
	same "$(armap apple.a)" $'_defined\tcommon.o'
}

@test "a readable member that is put back gets its archiver's entries again" {
	compile macho common.o <<<'int tentative; int defined = 1;'
	part macho a.o a 1
	llvm_archive darwin lib.a a.o common.o
	contains "$(armap lib.a)" _tentative
	cp lib.a before.a
	mount_archive lib.a
	rm mnt/common.o
	sync mnt
	cp common.o mnt
	quietly unmount
	cmp lib.a before.a
}

@test "Windows objects that are indexed afterwards get the ARM64EC map" {
	part coff-arm64ec a.o a 1
	llvm_archive coff expected.a a.o
	arfs-ar qcS lib.a a.o
	cp lib.a mounted.a
	arfs-ranlib lib.a
	cmp lib.a expected.a
	edit mounted.a index=rebuild true
	cmp mounted.a expected.a
}

index_date() {
	head -c 36 "$1" | tail -c 12 | tr -dc 0-9
}

# set_index_date ARCHIVE DATE
set_index_date() {
	printf %-12s "$2" | dd of="$1" bs=1 seek=24 conv=notrunc status=none
}

# add_and_remove ARCHIVE: leaves the date that the index had in between in $between.
add_and_remove() {
	cp "$1" before.a
	mount_archive "$1"
	echo extra >mnt/extra
	sync mnt
	between=$(index_date "$1")
	rm mnt/extra
	unmount
	cmp "$1" before.a
}

@test "an undated index stays so, and a dated one gets its date back" {
	small_library
	ar qcsU dated.a a.o b.o
	set_index_date dated.a 0
	add_and_remove dated.a
	same "$between" 0
	set_index_date dated.a 1000
	add_and_remove dated.a
	((between > 1000))
}

@test "an old BSD index gets its date back, and its file does not grow older" {
	small_library
	llvm-ar --format=bsd qcsU dated.a a.o b.o
	set_index_date dated.a 1000
	add_and_remove dated.a
	(($(stat -c %Y dated.a) > 1000))
}

@test "a dated AIX index gets its date back" {
	part xcoff32 a.o a 1
	llvm-ar --format=bigarchive qcsU dated.a a.o
	local date
	date=$(tail -c 200 dated.a | grep -aoE '[0-9]{10}' | tail -n 1)
	sed -i "s/$date/1000000000/g" dated.a
	add_and_remove dated.a
}

@test "an index that came without objects outlasts an edit" {
	{
		printf '!<arch>\n'
		header / 4 '0           0     0     0'
		printf '\0\0\0\0'
	} >lib.a
	add_and_remove lib.a
}
