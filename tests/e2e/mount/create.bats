#!/usr/bin/env bats
# A new archive gets the dialect that its members call for, and convert can normalise one.
load ../lib/helpers
load ../lib/dialect
load ../lib/arfs
load ../lib/doctor

dialect_of() {
	run arfs check --json "$1"
	json 'j["dialect"]'
}

# bats test_tags=quick
@test "-o create writes what llvm-ar writes for the first object, also after a crash" {
	local target
	for target in x86_64-apple-macos11 x86_64-windows-msvc powerpc64-ibm-aix x86_64-linux-gnu; do
		cross_object one.o $target
		rm -f {peer,new,crashed}.a
		llvm-ar rc peer.a one.o
		silently edit new.a create cp one.o mnt
		cmp new.a peer.a
		mount_archive crashed.a mnt create
		cp one.o mnt
		crash
		arfs recover crashed.a
		cmp crashed.a peer.a
	done
}

@test "the dialect follows the members until a commit has written an object" {
	cross_object mac.o arm64-apple-macos11 -flto
	cross_object win.o x86_64-windows-msvc
	mount_archive new.a mnt create
	echo text >mnt/a-name-that-needs-the-table
	arfs commit mnt
	cp mac.o mnt
	same "$(cat mnt/.symtab)" $'_mac\tmac.o'
	rm mnt/mac.o
	cp win.o mnt
	arfs commit mnt
	same "$(dialect_of new.a)" coff
	same "$(llvm-ar p new.a a-name-that-needs-the-table)" text
	rm mnt/win.o
	cp mac.o mnt
	run -0 unmount
	contains "$output" "mac.o: it is LLVM bitcode"
	same "$(dialect_of new.a)" coff
}

@test "format= outranks the members, also after a crash" {
	cross_object mac.o x86_64-apple-macos11
	mount_archive new.a mnt create,format=gnu
	cp mac.o mnt
	crash
	run -0 arfs recover new.a
	contains "$output" "ld64 finds no symbols"
	same "$(dialect_of new.a)" gnu
}

@test "debian-binary makes a package, whatever the order of copying" {
	package_parts
	local parts=(data.tar.xz debian-binary control.tar.xz)
	edit chosen.deb create,format=deb cp "${parts[@]}" mnt
	silently edit new.deb create cp "${parts[@]}" mnt
	dpkg_takes new.deb
	cmp new.deb chosen.deb
	mount_archive crashed.deb mnt create
	cp "${parts[@]}" mnt
	crash
	edit crashed.deb '' true
	cmp crashed.deb chosen.deb
}

@test "convert --deterministic gives the bytes of ar D, or of llvm-ar" {
	copy_small_library
	chmod 751 a.o
	touch -d 2001-01-01 b.o
	ar rcU dated.a a.o b.o c.o
	arfs convert dated.a dated.a --deterministic
	cmp dated.a lib.a
	cross_object mac.o x86_64-apple-macos11
	llvm-ar qcU dated.lib mac.o mac.o
	llvm-ar qc peer.lib mac.o mac.o
	arfs convert dated.lib out.lib --format=darwin --deterministic
	cmp out.lib peer.lib
}
