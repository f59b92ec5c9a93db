#!/usr/bin/env bats
# arfs convert, judged by GNU ar, llvm-ar and the linker.
load ../lib/helpers
load ../lib/arfs

# bats test_tags=quick
@test "GNU to BSD gives llvm-ar's bytes, and back the same bytes" {
	copy_small_library
	echo odd! >"a long name, with spaces.txt"
	ar q lib.a a.o ./*.txt
	run -0 arfs convert lib.a bsd.a --format=bsd
	contains "$output" "ld finds no symbols in an archive in the bsd format"
	llvm-ar qcs --format=bsd expected.a a.o b.o c.o a.o ./*.txt
	cmp bsd.a expected.a
	arfs convert bsd.a back.a --format gnu
	cmp lib.a back.a
}

@test "the way back also keeps dates, modes, the lack of an index, and a real library" {
	copy_small_library
	chmod 751 a.o
	touch -d 2001-02-03 a.o
	ar qcU dated.a a.o b.o
	printf 1000000000 | dd of=dated.a bs=1 seek=24 conv=notrunc status=none
	ar qcS bare.a a.o b.o
	ar qc text.a "$ROOT/LICENSE"
	ar qc empty.a
	for name in {dated,bare,text,empty}.a "$(cc -print-file-name=libc.a)"; do
		arfs convert "$name" bsd.a --format=bsd
		arfs convert bsd.a back.a --format=gnu
		cmp "$name" back.a
	done
}

@test "every dialect converts to every other, with members and index" {
	copy_small_library
	local formats=(gnu gnu64 bsd darwin darwin64 coff aix solaris llvm) from to
	for from in "${formats[@]}"; do
		arfs convert lib.a "$from.a" --format="$from"
		for to in "${formats[@]}"; do
			arfs convert "$from.a" "$from-$to.a" --format="$to"
		done
		same "$(members "$from.a" | sed "s/^#_LLVM_SYM_TAB_# //")" "a.o b.o c.o"
		same "$(armap "$from.a")" "$(armap lib.a)"
		# Solaris counts the padding of an object in its size.
		[[ $from == solaris ]] || cmp "$from-gnu.a" lib.a
	done
	silently arfs check ./*-{gnu,gnu64,coff,solaris,llvm}.a
	# These are sound too, but GNU ld does not read their index.
	run -1 arfs check ./*-{bsd,darwin,darwin64,aix}.a
	same "$(grep -vc 'ld finds no symbols' <<<"$output")" 0
	echo 'int b(void); int main(void) { return b(); }' | cc -o main -x c - -x none aix-gnu64.a
	run -2 ./main
}

@test "Mach-O and COFF objects get the archive that llvm-ar makes for them" {
	cross_object mac.o arm64-apple-macos11
	cross_object win.o x86_64-pc-windows-msvc
	for pair in mac:darwin win:coff; do
		rm -f gnu.a expected.a
		llvm-ar qc --format=gnu gnu.a "${pair%:*}.o"
		llvm-ar qc --format="${pair#*:}" expected.a "${pair%:*}.o"
		arfs convert gnu.a out.a --format="${pair#*:}"
		cmp out.a expected.a
	done
}

@test "a second definition that a COFF index hides is listed afterwards" {
	cross_object f.o x86_64-pc-windows-msvc
	cp f.o g.o
	llvm-ar qc win.a f.o g.o
	arfs convert win.a gnu.a --format=gnu
	same "$(armap gnu.a | xargs)" "f f.o f g.o"
}

# bats test_tags=quick
@test "a package comes out as dpkg wants it" {
	mkdir -p tree/DEBIAN
	printf '%s\n' 'Package: p' 'Version: 1' 'Architecture: all' 'Maintainer: m' 'Description: d' \
		>tree/DEBIAN/control
	dpkg-deb --root-owner-group -b tree p.deb
	arfs convert p.deb gnu.a --format=gnu
	ar m gnu.a debian-binary
	arfs convert gnu.a again.deb --format=deb
	same "$(dpkg-deb -f again.deb Package)" p
}

@test "a thin archive becomes what ar makes of the same files" {
	copy_small_library
	mkdir sub
	mv a.o sub
	ar qc inner.a c.o
	ar qcT thin.a sub/a.o b.o inner.a
	arfs convert thin.a mnt/whole.a --format=gnu
	cmp mnt/whole.a lib.a
	object b.o changed_since
	arfs convert thin.a changed.a --format=gnu
	same "$(armap changed.a | cut -f 1 | xargs)" "a changed_since c"
	rm b.o
	exits 1 "thin.a: b.o: No such file" arfs convert thin.a none.a --format=gnu
	[[ ! -e none.a ]]
}

@test "a thin archive may have more members than there are descriptors" {
	for name in {1..100}; do echo "$name" >"$name"; done
	ar qcT thin.a {1..100}
	(ulimit -n 40 && arfs convert thin.a whole.a --format=gnu)
	same "$(ar p whole.a)" "$(seq 100)"
}

@test "members are compressed on request, and a whole archive by its name" {
	copy_small_library
	arfs convert lib.a packed.a --format=llvm --compress=bzip2
	(($(stat -c %s packed.a) < $(stat -c %s lib.a)))
	arfs convert packed.a plain.a.bz2 --format=gnu
	bunzip2 <plain.a.bz2 | cmp - lib.a
	arfs convert plain.a.bz2 plain.a --format=gnu
	cmp plain.a lib.a
}

@test "a universal file gives one architecture" {
	cross_object arm.o arm64-apple-macos11
	cross_object x86.o x86_64-apple-macos11
	llvm-ar qc arm.a arm.o
	llvm-ar qc x86.a x86.o
	llvm-lipo -create arm.a x86.a -output fat.a
	exits 1 "choose with --arch one of x86_64 arm64" arfs convert fat.a out.a --format=darwin
	exits 1 "would lose the other" arfs convert fat.a fat.a --format=darwin --arch=arm64
	exits 1 "is for universal files" arfs convert arm.a out.a --format=darwin --arch=arm64
	arfs convert fat.a out.a --format=darwin --arch=arm64
	cmp out.a arm.a
}

# bats test_tags=quick
@test "what the target cannot hold is refused by name, and nothing is left" {
	named_members in.a fine $'new\nline\e' longer-than-sixteen-bytes
	named_members long.a fine longer-than-sixteen-bytes
	ar qc old.a "$ROOT/LICENSE"
	cp old.a before.a
	exits 1 'new\nline\033: the gnu format cannot store this name' arfs convert in.a new.a --format=gnu
	exits 1 "longer-than-sixteen-bytes: a name in the go" arfs convert long.a old.a --format=go
	exits 1 "longer-than-sixteen-bytes: dpkg rejects" arfs convert long.a new.a --format=deb
	exits 1 "fine: a thin archive cannot hold" arfs convert long.a new.a --format=thin
	arfs convert long.a aix.a --format=aix
	overwrite aix.a "0           104755" "1234567     104755"
	exits 1 "fine: the bsd format cannot hold owner 0/1234567" arfs convert aix.a new.a --format=bsd
	truncate -s 10G huge
	# shellcheck disable=SC2016
	printf '!<thin>\n%-48s%-10s`\nhuge/\n%-48s%-10s`\n' // 6 /0 0 >huge.a
	exits 1 "huge: a member of a gnu archive holds at most" arfs convert huge.a new.a --format=gnu
	cmp old.a before.a
	same "$(names_in .)" "aix.a before.a huge huge.a in.a long.a mnt old.a"
}

@test "an archive at the target is replaced, even the source, but no other file" {
	copy_small_library
	cp a.o before.o
	exits 1 "a.o: it exists and is not an archive" arfs convert lib.a a.o --format=bsd
	cmp a.o before.o
	exits 1 "mnt: this is a directory" arfs convert lib.a mnt --format=bsd
	exits 1 "a.o: this is an ELF file" arfs convert a.o lib.a --format=bsd
	arfs convert lib.a bsd.a --format=bsd
	chmod 600 lib.a
	ln -s lib.a link.a
	arfs convert lib.a link.a --format=bsd
	cmp lib.a bsd.a
	same "$(stat -c '%a %F' lib.a link.a | xargs)" "600 regular file 777 symbolic link"
}

@test "a mounted target is refused, and edits pending on the source are mentioned" {
	copy_small_library
	mount_archive lib.a
	rm mnt/a.o
	run -0 arfs convert lib.a out.a --format=bsd
	contains "$output" "the edits pending on $WORK/mnt are left out"
	exits 1 "mounted writable on $WORK/mnt" arfs convert out.a lib.a --format=gnu
	crash
	exits 1 "arfs recover" arfs convert lib.a lib.a --format=bsd
	run -0 arfs convert lib.a out.a --format=bsd
	contains "$output" "the edits in its journal are left out"
}

@test "a full disk or a signal leaves nothing behind" {
	copy_small_library
	exits 1 "File too large" bash -c 'ulimit -f 1; arfs convert lib.a new.a --format=bsd'
	interrupted TERM arfs convert lib.a new.a --format=bsd
	same "$(names_in .)" "a.o b.o c.o lib.a mnt"
}
