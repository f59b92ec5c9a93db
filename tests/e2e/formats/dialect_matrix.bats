#!/usr/bin/env bats
# Each dialect with each kind of object, byte for byte against what llvm-ar or GNU ar writes.
load ../lib/helpers
load ../lib/dialect

KINDS=(elf elf-big-endian bitcode bitcode-wrapped bitcode-no-blob macho coff coff-bigobj coff-import
	xcoff32 xcoff64 wasm)
LENGTHY=a_name_too_long_for_the_field.o

gnu_archive() {
	rm -f "$2"
	ar qcsD "${@:2}"
}

# edit_and_undo WRITER DIALECT KIND: in one mount, one member is replaced, one added and one removed,
# and then all that is undone.
edit_and_undo() {
	local hint=
	echo "$3 in $2"
	part "$3" a.o a 1
	part "$3" b.o b 2
	part "$3" new/b.o b 3
	cp a.o "$LENGTHY"
	"$1" "$2" original.a a.o b.o
	"$1" "$2" expected.a new/b.o "$LENGTHY"
	cp original.a lib.a
	# Objects for other systems may need no filling, and then darwin looks just like bsd.
	if [[ $2 == darwin && $3 != @(macho|bitcode-wrapped) ]]; then hint=format=darwin; fi
	mount_archive lib.a mnt "$hint"
	cp new/b.o "$LENGTHY" mnt
	rm mnt/a.o
	sync mnt
	cmp lib.a expected.a
	rm "mnt/$LENGTHY"
	sync mnt
	cp a.o b.o mnt
	unmount
	cmp lib.a original.a
}

every_kind_in() {
	local kind
	not_under_sanitizers
	for kind in "${KINDS[@]}"; do
		edit_and_undo llvm_archive "$1" "$kind"
	done
}

@test "gnu takes every kind of object" {
	every_kind_in gnu
}

@test "gnu64 takes every kind of object" {
	every_kind_in gnu64
}

@test "bsd takes every kind of object" {
	every_kind_in bsd
}

@test "darwin takes every kind of object" {
	every_kind_in darwin
}

@test "darwin64 takes every kind of object" {
	every_kind_in darwin64
}

@test "coff takes every kind of object" {
	every_kind_in coff
}

@test "aix takes every kind of object" {
	every_kind_in aix
}

@test "GCC LTO objects are indexed as GNU ar indexes them" {
	edit_and_undo gnu_archive gnu gcc-lto-slim
	edit_and_undo gnu_archive gnu gcc-lto-fat
	contains "$(armap lib.a)" $'b_2\tb.o'
}

# bats test_tags=quick
@test "a new archive of all kinds at once is what llvm-ar writes" {
	local dialect kind files=(notes.txt)
	echo 'seven b' >notes.txt
	for kind in "${KINDS[@]}"; do
		part "$kind" "$kind.o" a 1
		files+=("$kind.o")
	done
	for dialect in gnu gnu64 bsd darwin darwin64 coff aix; do
		echo "$dialect"
		edit "$dialect.a" "create,format=$dialect" cp "${files[@]}" mnt
		llvm_archive "$dialect" expected.a "${files[@]}"
		cmp "$dialect.a" expected.a
	done
}

@test "a new thin archive is what llvm-ar writes" {
	part elf from/a.o a 1
	part wasm from/b.o b 2
	edit lib.a create,format=thin cp from/a.o from/b.o mnt
	llvm_archive thin expected.a a.o b.o
	cmp lib.a expected.a
	cmp b.o from/b.o
}

# bats test_tags=quick
@test "every format can be created, mounted again, edited and restored" {
	local formats format first
	formats=$(mount.arfs --help | sed -n 's/^F is one of: //p')
	contains "$formats" 'gnu gnu64 thin bsd darwin darwin64 coff aix aix-small solaris tru64 llvm deb'
	part elf from/a.o a 1
	part elf from/b.o b 2
	for format in $formats; do
		echo "$format"
		case $format in
		deb) first=debian-binary ;;
		go) first=__.PKGDEF ;;
		*) first=odd.txt ;;
		esac
		mkdir "$format"
		echo odd. >"from/$first"
		edit "$format/lib.a" "create,format=$format" cp "from/$first" from/a.o mnt
		cp "$format/lib.a" original.a
		mount_archive "$format/lib.a"
		cmp "from/$first" "mnt/$first"
		cp from/b.o mnt
		sync mnt
		layout members "$format/lib.a" >listing
		same "$(cut -f 1 listing | paste -sd ' ')" "$first a.o b.o"
		[[ $format == @(deb|go) ]] || contains "$(layout index "$format/lib.a")" $'b_2\tb.o'
		rm mnt/b.o
		unmount
		cmp "$format/lib.a" original.a
	done
}

@test "an archive with no objects has the index that its dialect gives it, at every commit" {
	local dialect
	echo 'seven b' | tee one two >three
	for dialect in gnu bsd darwin coff aix; do
		echo "$dialect"
		llvm_archive "$dialect" lib.a one
		mount_archive lib.a
		cp two mnt
		sync mnt
		cp three mnt
		unmount
		llvm_archive "$dialect" expected.a one two three
		cmp lib.a expected.a
	done
}

@test "one archive of ELF, GCC LTO and bitcode gets a complete index" {
	part elf a.o a 1
	part gcc-lto-slim b.o b 2
	part bitcode c.o c 4
	edit lib.a create cp a.o b.o c.o mnt
	ar qcsD gcc.a b.o
	llvm_archive gnu llvm.a a.o c.o
	same "$(sorted_armap lib.a)" "$({ armap gcc.a && armap llvm.a; } | sort)"
	same "$(armap lib.a | wc -l)" 9
}

@test "an unreadable object keeps its entries, and a new one is stored with a warning" {
	local dialect at
	part elf a.o a 1
	part elf b.o b 2
	head -c 200 b.o >cut.o
	for dialect in gnu bsd darwin coff aix; do
		echo "$dialect"
		llvm_archive "$dialect" lib.a b.o a.o
		at=$(grep -aboP '\x7fELF' lib.a | sed -n '2s/:.*//p')
		printf '????' | dd of=lib.a bs=1 seek="$at" conv=notrunc status=none
		mount_logged lib.a
		rm mnt/b.o
		cp cut.o mnt
		unmount
		contains "$(armap lib.a)" $'a\ta.o\na_1\ta.o'
		same "$(armap lib.a | cut -f 2 | uniq)" a.o
		llvm-ar p lib.a cut.o | cmp - cut.o
		contains "$(<"$LOG")" 'cut.o is stored but not indexed'
		rm "$LOG"
	done
}
