#!/usr/bin/env bats
# arfs merge, and arfs-ar's L and ADDLIB, judged by llvm-ar, llvm-lipo and linkers.
load ../lib/helpers
load ../lib/arfs

# apple_library FILE ARCH FUNCTION: of FUNCTION.o.
apple_library() {
	cross_object "$3.o" "$2-apple-macos11"
	llvm-ar qc --format=darwin "$1" "$3.o"
}

# universal_library FILE FUNCTION
universal_library() {
	apple_library "$2-arm64.a" arm64 "$2"
	apple_library "$2-x86_64.a" x86_64 "$2"
	llvm-lipo -create "$2-arm64.a" "$2-x86_64.a" -output "$1"
}

# slice_members FILE ARCH
slice_members() {
	llvm-lipo "$1" -thin "$2" -output slice.a && llvm-ar t slice.a | xargs
}

# apple_links FILE ARCH FUNCTION...
apple_links() {
	local functions=("${@:3}")
	# shellcheck disable=SC2068 # each gives two words
	ld64.lld -arch "$2" -platform_version macos 11 11 -dylib -fatal_warnings -o out.dylib \
		${functions[@]/#/-u _} "$1"
}

# bats test_tags=quick
@test "libraries and objects give llvm-ar's bytes, which link" {
	copy_small_library
	mkdir other
	object other/a.o another 4
	object e.o e 8
	ar qc two.a other/a.o "$ROOT/LICENSE"
	silently arfs merge -o all.a lib.a e.o two.a
	llvm-ar qcsL expected.a lib.a e.o two.a
	cmp all.a expected.a
	echo 'int a(), another(), e(); int main(void) { return a() + another() + e(); }' >main.c
	cc main.c all.a -o main
	run -13 ./main
	arfs merge lib.a -o again.a e.o two.a
	cmp all.a again.a
}

@test "the C library merges into what llvm-ar makes of it" {
	local libc
	libc=$(cc -print-file-name=libc.a)
	arfs merge -o all.a "$libc"
	llvm-ar qcsL expected.a "$libc"
	cmp all.a expected.a
}

@test "thin, nested and compressed inputs give their members" {
	copy_small_library
	mkdir sub
	mv b.o sub/
	ar qcT thin.a sub/b.o
	ar qc inner.a c.o
	ar qc middle.a inner.a
	ar qc outer.a middle.a a.o
	gzip outer.a
	silently arfs merge -o all.a thin.a outer.a.gz
	llvm-ar qc expected.a sub/b.o c.o a.o
	cmp all.a expected.a
	silently arfs-ar qcL by-ar.a thin.a outer.a.gz
	cmp by-ar.a expected.a
	ar qc lost.a thin.a
	exits 1 "lost.a: thin.a: a thin archive inside another" arfs merge -o all.a lost.a
	rm sub/b.o
	exits 1 "sub/b.o" arfs merge -o all.a thin.a
	cmp all.a expected.a
}

@test "the dialect is the first archive's, the first object's, or the one asked for" {
	copy_small_library
	llvm-ar qc --format=bsd bsd.a a.o
	ar qc empty.a
	arfs merge -o all.a b.o empty.a bsd.a
	llvm-ar qc --format=bsd expected.a b.o a.o
	cmp all.a expected.a
	arfs merge -o all.a bsd.a b.o c.o --format=gnu
	cmp all.a lib.a
	cross_object win.o x86_64-pc-windows-msvc
	arfs merge -o win.lib win.o
	llvm-ar qc --format=coff expected.lib win.o
	cmp win.lib expected.lib
}

@test "import libraries keep their names, and link" {
	local name
	for name in one two; do
		printf 'LIBRARY %s.dll\nEXPORTS\n%s_f\n%s_g\n' $name $name $name >$name.def
		llvm-dlltool -m i386:x86-64 -d $name.def -l $name.lib
	done
	silently arfs merge --unique --fail-on-clash -o all.lib one.lib two.lib
	same "$(llvm-ar t all.lib)" "$(llvm-ar t one.lib && llvm-ar t two.lib)"
	echo 'int one_f(void), two_g(void); int start(void) { return one_f() + two_g(); }' |
		clang --target=x86_64-pc-windows-msvc -x c -c -o main.obj -
	lld-link /entry:start /subsystem:console main.obj all.lib
	contains "$(llvm-readobj --coff-imports main.exe | xargs)" "two.dll"
}

@test "index entries that cannot be derived go along" {
	copy_small_library
	overwrite lib.a $'\177ELF' VEND
	ar qc outer.a lib.a
	silently arfs merge -o all.a outer.a --format=gnu64
	same "$(armap all.a | xargs)" "a a.o b b.o c c.o"

	echo 'int shared;' | clang --target=arm64-apple-macos11 -fcommon -x c -c -o common.o -
	arfs-ar qc commons.a common.o
	arfs merge -o without.a commons.a
	same "$(armap without.a)" ""
	arfs-ranlib -c commons.a
	arfs merge -o with.a commons.a
	same "$(armap with.a | xargs)" "_shared common.o"
}

# bats test_tags=quick
@test "universal libraries merge by architecture, in each of the three ways" {
	universal_library f.a f
	universal_library g.a g
	silently arfs merge -o merged.a f.a g.a
	silently arfs-ar qcL appended.a f.a g.a
	silently arfs-ar -M <<<$'CREATE scripted.a\nADDLIB g.a\nADDLIB f.a\nSAVE'
	cmp merged.a appended.a
	for arch in arm64 x86_64; do
		same "$(slice_members merged.a $arch)" "f.o g.o"
		apple_links merged.a $arch f g
		same "$(slice_members scripted.a $arch)" "f.o g.o"
	done
	exits 3 "arfs merge" arfs-ar qL appended.a f.a
	exits 1 "cannot have the gnu format" arfs merge -o merged.a f.a --format=gnu
	cmp merged.a appended.a
}

@test "Apple's architectures make a universal library, and a universal object is split" {
	apple_library arm.a arm64 f
	llvm-ar q arm.a "$ROOT/LICENSE"
	apple_library intel.a x86_64 g
	cross_object h.o arm64-apple-macos11 && mv h.o h1.o
	cross_object h.o x86_64-apple-macos11 && mv h.o h2.o
	llvm-lipo -create h1.o h2.o -output h.o
	cross_object i.o x86_64-apple-macos11 -flto
	arfs merge -o merged.a arm.a intel.a h.o i.o
	arfs-ar qcL appended.a arm.a intel.a h.o i.o
	for name in merged.a appended.a; do
		same "$(slice_members $name arm64)" "f.o LICENSE h.o"
		same "$(slice_members $name x86_64)" "g.o h.o i.o"
		apple_links $name x86_64 g h i
	done
	arfs merge -o one.a intel.a i.o
	same "$(head -c 7 one.a)" '!<arch>'
}

@test "inputs that no linker could use together are refused, naming both" {
	copy_small_library
	cross_object mac.o arm64-apple-macos11
	cross_object s390.o s390x-linux-gnu
	cross_object lto.o s390x-linux-gnu -flto
	ar qc other.a s390.o
	exits 1 "other.a(s390.o): its machine is ELF 64-bit big-endian" arfs merge -o all.a lib.a other.a
	contains "$output" "but that of lib.a(a.o) is ELF"
	exits 1 "mac.o: its machine is Mach-O arm64" arfs merge -o all.a lib.a mac.o
	exits 1 "lto.o: its machine is" arfs merge -o all.a lib.a lto.o
	[[ ! -e all.a ]]
	silently arfs merge -o all.a other.a lto.o
}

@test "a float ABI, an Apple platform or a C runtime that differs is refused too" {
	cross_object soft.o armv7a-linux-gnueabi -mfloat-abi=soft
	cross_object hard.o armv7a-linux-gnueabihf
	exits 1 "hard.o: its float ABI is hard, but that of soft.o" arfs merge -o all.a soft.o hard.o
	cross_object phone.o arm64-apple-ios14
	cross_object simulated.o arm64-apple-ios14-simulator
	cross_object intel.o x86_64-apple-ios14-simulator
	exits 1 "simulated.o: its platform" arfs merge -o all.a phone.o intel.o simulated.o
	silently arfs merge -o fat.a phone.o intel.o
	local runtime
	cross_object plain.o x86_64-pc-windows-msvc
	for runtime in MT_StaticRelease MD_DynamicRelease; do
		echo "#pragma detect_mismatch(\"RuntimeLibrary\", \"$runtime\")" |
			clang --target=x86_64-pc-windows-msvc -x c -c -o "${runtime%_*}.o" -
	done
	exits 1 "but that of MT.o" arfs merge -o all.a plain.o MT.o MD.o
	[[ ! -e all.a ]]
	# What one input mixes already is no fault of the merge.
	llvm-ar qc mixed.a MT.o MD.o
	run -0 arfs merge -o all.a mixed.a plain.o
	contains "$output" "MD.o: its RuntimeLibrary"
	same "$(members all.a)" "MT.o MD.o plain.o"
}

# bats test_tags=quick
@test "a strong symbol that is defined twice draws a warning, or with --fail-on-clash a failure" {
	copy_small_library
	object mine.o b 7
	run -0 arfs merge -o all.a lib.a mine.o
	same "$output" "arfs: warning: lib.a(b.o) and mine.o both define b"
	cp all.a before.a
	exits 1 "nothing is written" arfs merge --fail-on-clash -o all.a mine.o lib.a
	cmp all.a before.a

	echo '__attribute__((weak)) int b(void) { return 0; } int shared;' >weak.c
	echo 'inline int twice() { return 1; } auto *use __attribute__((weak)) = twice;' >comdat.cc
	cc -fcommon -c weak.c
	clang -c comdat.cc
	silently arfs merge --fail-on-clash -o all.a lib.a weak.o weak.o comdat.o comdat.o
}

@test "a member that no linker can use draws the warning of arfs check" {
	copy_small_library
	strip -o bare.o a.o
	run -0 arfs merge -o all.a b.o bare.o
	contains "$output" "bare.o: it has code or data but no symbols"
	cc -shared a.o -o liba.so
	ar qc holder.a liba.so
	run -0 arfs merge -o all.a b.o holder.a
	contains "$output" "liba.so: it is a shared library"
	cross_object mac.o arm64-apple-macos11
	run -0 arfs merge -o all.a mac.o --format=coff
	contains "$output" "arfs convert"
}

@test "--unique drops only what repeats both name and bytes" {
	copy_small_library
	mkdir other
	object other/a.o another
	cp "$ROOT/LICENSE" COPYING
	ar qc more.a b.o other/a.o COPYING "$ROOT/LICENSE" COPYING
	silently arfs merge --unique --fail-on-clash -o all.a lib.a more.a c.o lib.a
	same "$(members all.a)" "a.o b.o c.o a.o COPYING LICENSE"
}

@test "the output may be an input, and bad input leaves it as it was" {
	copy_small_library
	object e.o e
	arfs merge -o lib.a lib.a e.o
	same "$(members lib.a)" "a.o b.o c.o e.o"
	cp lib.a before.a
	head -c -50 lib.a >cut.a
	head -c 200 a.o >cut.o
	cc -shared a.o -o liba.so
	exits 1 "cut.a: at byte" arfs merge -o lib.a e.o cut.a
	exits 1 "cut.o: the object is damaged" arfs merge -o lib.a cut.o
	exits 1 "liba.so: this is a shared library" arfs merge -o lib.a liba.so
	exits 1 "LICENSE: at byte 0: not an archive" arfs merge -o lib.a "$ROOT/LICENSE"
	exits 1 "absent.a: cannot open" arfs merge -o lib.a absent.a
	exits 1 "a thin archive cannot hold" arfs merge -o lib.a e.o --format=thin
	exits 1 "a.o: it exists and is not an archive" arfs merge -o a.o b.o
	exits 2 "-o is missing" arfs merge lib.a e.o
	cmp lib.a before.a
	interrupted TERM arfs merge -o new.a lib.a
	[[ ! -e new.a && ! -e .new.a.arfs ]]
}
