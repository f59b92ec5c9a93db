#!/usr/bin/env bats
# Real linkers and package tools take what was edited through a mount.
load ../lib/helpers
load ../lib/dialect

# edited_library DIALECT KIND: lib.a, in which a() came with the archive and returns 40, and b() was
# written through a mount and returns 2.  A stale index would give no b() at all.
edited_library() {
	part "$2" a.o a 40
	part "$2" old/b.o c 4
	part "$2" b.o b 2
	llvm_archive "$1" lib.a old/b.o a.o
	echo odd. >note
	edit lib.a '' cp note b.o mnt
	write_main
}

# make_package FILE VERSION [COMPRESSOR]
make_package() {
	mkdir -p "$1.d/DEBIAN" "$1.d/usr/share/demo"
	echo "$2" >"$1.d/usr/share/demo/version"
	printf '%s\n' 'Package: demo' "Version: $2" 'Architecture: all' 'Maintainer: demo' \
		'Description: demo' >"$1.d/DEBIAN/control"
	dpkg-deb --root-owner-group -Z"${3:-xz}" -b "$1.d" "$1" >/dev/null
}

packaged_version() {
	dpkg-deb --fsys-tarfile "$1" | tar -xO ./usr/share/demo/version
}

# bats test_tags=quick
@test "ld.bfd, gold, lld and mold link against each SVR4 dialect" {
	local format linker
	part elf a.o a 40
	part elf a_name_too_long_for_the_field.o b 2
	write_main
	cc -c main.c
	for format in gnu gnu64 solaris; do
		edit "$format.a" "create,format=$format" cp a*.o mnt
		for linker in bfd gold lld mold; do
			echo "$format with $linker"
			cc -fuse-ld="$linker" -o program main.o "$format.a"
			exits_with 42 ./program
		done
	done
}

@test "ld.lld links against bsd, and ld.bfd where the index has its classic name" {
	edited_library bsd elf
	clang -fuse-ld=lld -o program main.c lib.a
	exits_with 42 ./program
	list_symbols a.o
	layout bsd-little lib.a a.o
	edit lib.a '' cp b.o mnt
	cc -fuse-ld=bfd -o program main.c lib.a
	exits_with 42 ./program
}

@test "ld64.lld links against darwin and darwin64" {
	local dialect
	for dialect in darwin darwin64; do
		edited_library "$dialect" macho
		compile macho main.o <main.c
		ld64.lld -arch x86_64 -platform_version macos 11 11 -o program main.o lib.a
		contains "$(llvm-nm -j program | paste -sd ' ')" '_a _a_40 _b _b_2'
	done
}

@test "lld-link links against a COFF library" {
	edited_library coff coff
	compile coff main.o <main.c
	lld-link /entry:main /subsystem:console /force:multiple /map:map /out:a.exe main.o lib.a
	grep -q ' b_2 .* lib:b.o' map
}

@test "wasm-ld links against WebAssembly objects" {
	edited_library gnu wasm
	compile wasm main.o <main.c
	wasm-ld --no-entry --export=main --Map=map -o a.wasm main.o lib.a
	grep -q 'lib.a(b.o):(b)' map
}

@test "gcc and clang link LTO objects" {
	local kind
	for kind in gcc-lto-slim gcc-lto-fat; do
		edited_library gnu "$kind"
		edit lib.a index=rebuild true
		gcc -O1 -flto -o program main.c lib.a
		exits_with 42 ./program
	done
	edited_library gnu bitcode
	clang -O1 -flto -fuse-ld=lld -o program main.c lib.a
	exits_with 42 ./program
	clang -O1 -flto -fuse-ld=bfd -o program main.c lib.a
	exits_with 42 ./program
}

@test "an archive with no index links under lld and mold, and so do its files as a library" {
	local linker files
	edited_library gnu elf
	part elf later.o b 9
	cc -c main.c
	mount_archive lib.a mnt index=none
	rm mnt/note
	cp later.o mnt/0_later.o
	sync mnt
	same "$(layout fields lib.a)" 'b.o/ a.o/ 0_later.o/'
	refused 'no index' cc -fuse-ld=bfd main.o lib.a
	# shellcheck disable=SC2012 # the order that ls shows is the point
	mapfile -t files < <(ls -U mnt | sed 's|^|mnt/|')
	for linker in lld mold; do
		clang -fuse-ld="$linker" -o from_archive main.o lib.a
		clang -fuse-ld="$linker" -o from_files main.o -Wl,--start-lib "${files[@]}" -Wl,--end-lib
		exits_with 42 ./from_archive
		cmp from_archive from_files
	done
}

# bats test_tags=quick
@test "dpkg-deb takes a package whose members were replaced" {
	make_package old.deb 1
	make_package new.deb 2 gzip
	ar x new.deb
	mount_archive old.deb
	rm mnt/*.tar.xz
	echo signature >mnt/_gpgorigin
	sync mnt
	cp data.tar.gz mnt/a_long_name_for_a_temporary_file
	mv mnt/a_long_name_for_a_temporary_file mnt/data.tar.gz
	cp control.tar.gz mnt
	unmount
	same "$(layout fields old.deb)" 'debian-binary control.tar.gz data.tar.gz _gpgorigin'
	same "$(dpkg-deb -f old.deb Version) $(packaged_version old.deb)" '2 2'
}

@test "a package is put together in any order, over several mounts, and never gets an index" {
	SOURCE_DATE_EPOCH=0 make_package real.deb 3 zstd
	ar x real.deb
	part elf a.o a 1
	edit new.deb create,format=deb cp data.tar.zst mnt
	edit new.deb '' cp debian-binary control.tar.zst mnt
	cmp new.deb real.deb
	edit new.deb index=rebuild cp a.o mnt
	same "$(layout fields new.deb)" 'debian-binary control.tar.zst data.tar.zst a.o'
	same "$(packaged_version new.deb)" 3
}

@test "a long name left in a package is stored, with a warning" {
	make_package demo.deb 1
	mount_logged demo.deb
	echo text >mnt/a_name_too_long_for_dpkg
	unmount
	contains "$(<"$LOG")" 'a_name_too_long_for_dpkg: dpkg rejects'
	same "$(ar p demo.deb a_name_too_long_for_dpkg)" text
}

@test "an .ipk that GNU ar made keeps its slashes and its order" {
	make_package old.deb 1 gzip
	make_package new.deb 2 gzip
	ar x old.deb
	ar qcD demo.ipk debian-binary control.tar.gz data.tar.gz
	ar x new.deb
	edit demo.ipk '' cp data.tar.gz control.tar.gz mnt
	ar qcD expected.ipk debian-binary control.tar.gz data.tar.gz
	cmp demo.ipk expected.ipk
	same "$(packaged_version demo.ipk)" 2
	tar -czf openwrt.ipk debian-binary control.tar.gz data.tar.gz
	refused "OpenWrt's .ipk" mount_archive openwrt.ipk
}

@test "rustc links against an .rlib whose object was replaced" {
	rustc --version >/dev/null || skip "needs rustc"
	echo 'extern "C" { fn b() -> i32; } pub fn get() -> i32 { unsafe { b() } }' >demo.rs
	echo 'fn main() { std::process::exit(demo::get()) }' >main.rs
	part elf b.o b 2
	ar qcs libnative.a b.o
	rustc --crate-type=rlib -L . -l static=native demo.rs
	part elf b.o b 42
	members libdemo.rlib >before
	edit libdemo.rlib '' cp b.o mnt
	same "$(members libdemo.rlib)" "$(<before)"
	rm libnative.a
	rustc --extern demo=libdemo.rlib main.rs
	exits_with 42 ./main
}

@test "__.LIBDEP is a file like any other" {
	part elf a.o a 1
	part elf b.o b 2
	ar qcsD --record-libdeps=-lm lib.a a.o
	ar qcsD --record-libdeps='-lm -lz' expected.a a.o b.o
	mount_archive lib.a
	printf -- '-lm\0' | cmp - mnt/__.LIBDEP
	printf -- '-lm -lz\0' >mnt/__.LIBDEP
	cp b.o mnt
	unmount
	cmp lib.a expected.a
}

@test "an import library keeps members that share a name, and links after an edit" {
	import_library demo.lib i386:x86-64 a gone
	import_library other.lib i386:x86-64 a b
	llvm-ar xN 5 other.lib demo.dll
	mount_archive demo.lib
	same "$(listed)" 'demo.dll demo~2.dll demo~3.dll demo~4.dll demo~5.dll'
	cp demo.dll mnt/demo~5.dll
	unmount
	cmp demo.lib other.lib
	write_main
	compile coff main.o <main.c
	lld-link /entry:main /subsystem:console /out:a.exe main.o demo.lib
	contains "$(llvm-readobj --coff-imports a.exe)" 'Symbol: b ('
}

@test "an ARM64EC library keeps its symbols in /<ECSYMBOLS>/" {
	import_library demo.lib arm64ec a gone
	import_library other.lib arm64ec a b
	cp demo.lib original.lib
	llvm-ar xN 5 other.lib demo.dll
	mount_archive demo.lib
	cp mnt/demo~5.dll saved
	cp demo.dll mnt/demo~5.dll
	sync mnt
	contains "$(layout fields demo.lib)" '/ / /<ECSYMBOLS>/ '
	cmp demo.lib other.lib
	cp saved mnt/demo~5.dll
	unmount
	cmp demo.lib original.lib
}

@test "a library of ARM64 and ARM64EC objects is what llvm-ar writes" {
	part coff-arm64 native.obj a 1
	part coff-arm64ec ec.obj a 1
	part coff x64.obj b 2
	llvm_archive coff demo.lib native.obj
	mount_archive demo.lib
	cp ec.obj x64.obj mnt
	sync mnt
	llvm_archive coff expected.lib native.obj ec.obj x64.obj
	contains "$(layout fields expected.lib)" '/<ECSYMBOLS>/'
	cmp demo.lib expected.lib
	unmount
	edit demo.lib '' rm mnt/x64.obj
	llvm_archive coff expected.lib native.obj ec.obj
	cmp demo.lib expected.lib
}

# bats test_tags=quick
@test "a universal file is edited per architecture, commit after commit" {
	local arch wide
	fat() {
		llvm_archive darwin x86_64.a "${@/#/x86_64/}"
		llvm-lipo -create ${wide:+"$wide"} x86_64.a arm64.a -output expected.a
	}
	part macho x86_64/a.o a 40
	part macho x86_64/b.o b 2
	part macho-arm64 arm64/a.o a 40
	part macho-arm64 arm64/b.o b 2
	write_main
	compile macho x86_64.o <main.c
	compile macho-arm64 arm64.o <main.c
	for wide in -fat64 ''; do
		llvm_archive darwin arm64.a arm64/a.o
		fat a.o
		cp expected.a lib.a
		cp expected.a original.a
		mount_archive lib.a
		same "$(names_in mnt)" 'arm64 x86_64'
		cp x86_64/b.o mnt/x86_64
		sync mnt
		fat a.o b.o
		cmp lib.a expected.a
		cp arm64/b.o mnt/arm64
		sync mnt
		llvm_archive darwin arm64.a arm64/a.o arm64/b.o
		fat a.o b.o
		cmp lib.a expected.a
		for arch in x86_64 arm64; do
			same "$(<"mnt/$arch/.symtab")" "$(armap "$arch.a")"
			cmp "mnt/$arch/a.o" <(llvm-ar p "$arch.a" a.o)
		done
		cp lib.a edited.a
		rm mnt/*/b.o
		unmount
		cmp lib.a original.a
	done
	for arch in x86_64 arm64; do
		ld64.lld -arch "$arch" -platform_version macos 11 11 -o program "$arch.o" edited.a
		contains "$(llvm-nm -j program)" _b_2
	done
}
