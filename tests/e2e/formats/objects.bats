# Every kind of object, copied into a real mount, gets the index that its own tools give it.
load ../lib/helpers
load ../lib/dialect
load ../lib/samples
load ../../fuzz/objects

setup_file() {
	local kind
	for kind in elf gcc_lto bitcode macho coff xcoff wasm; do
		mkdir "$BATS_FILE_TMPDIR/$kind"
		cd "$BATS_FILE_TMPDIR/$kind" || return
		"make_$kind"
	done
}

llvm_ar() {
	llvm-ar --format=gnu "$@"
}

# fill FILE...: makes lib.a through a mount.
fill() {
	mount_archive lib.a mnt create,format=gnu
	cp "$@" mnt/
	unmount
}

# indexed_like AR SYMBOL FILE...: the index is what AR makes of the files, and holds SYMBOL.
indexed_like() {
	"$1" qcs expected.a "${@:3}"
	fill "${@:3}"
	same "$(armap lib.a)" "$(armap expected.a)"
	contains "$(armap lib.a)" "$2"$'\t'
}

# A Microsoft /GL object, of which only the header is known.
opaque_header() {
	printf '\0\0\xff\xff\1\0\x64\x86\0\0\0\0\x38\xfe\xb3\x0c\xa5\xd9\xab\x4d\xac\x9b\xd6\xb6\x22\x26\x53\xc2'
}

# bats test_tags=quick
@test "ELF of both classes and byte orders is indexed as GNU ar does" {
	indexed_like ar per_thread "$BATS_FILE_TMPDIR"/elf/*
}

@test "ELF with 66,000 sections is indexed as GNU ar does" {
	seq 66000 | sed 's/.*/.section .s&,"a"/; $s/$/; .globl far; far: .byte 0/' >many.s
	as -o little.o many.s
	llvm-mc -triple powerpc64-linux-gnu -filetype=obj -o big.o many.s
	indexed_like ar far little.o big.o
}

@test "GCC LTO, slim, fat and merged by ld -r, is indexed as GNU ar does with its plugin" {
	indexed_like gcc-ar early "$BATS_FILE_TMPDIR"/gcc_lto/*
}

@test "bitcode, wrapped or not, with a symbol table or not, is indexed as llvm-ar does" {
	indexed_like llvm_ar _hidden "$BATS_FILE_TMPDIR"/bitcode/*
}

@test "bitcode of 2011 is indexed as llvm-ar does" {
	sample llvm2-symtab.a
	llvm-ar x llvm2-symtab.a trivial.ii
	indexed_like llvm_ar main trivial.ii
}

# bats test_tags=quick
@test "Mach-O is indexed as llvm-ar does" {
	indexed_like llvm_ar _common "$BATS_FILE_TMPDIR"/macho/*
}

# bats test_tags=quick
@test "COFF and bigobj are indexed as llvm-ar does, but for weak references" {
	llvm_ar qcs expected.a "$BATS_FILE_TMPDIR"/coff/*
	fill "$BATS_FILE_TMPDIR"/coff/*
	same "$(armap lib.a)" "$(armap expected.a | grep -v '^_\?weak_undefined')"
	contains "$(armap lib.a)" $'exactly8\t'
}

@test "import members, ARM64EC too, are indexed as llvm-ar does" {
	local machine number
	mkdir imports
	for machine in i386 arm64ec; do
		import_library import.lib "$machine"
		for number in $(seq "$(llvm-ar t import.lib | wc -l)"); do
			llvm-ar xN "$number" import.lib some.dll
			mv some.dll "imports/$machine-$number"
		done
	done
	indexed_like llvm_ar __imp_aux_code imports/*
}

@test "XCOFF is indexed as llvm-ar does" {
	indexed_like llvm_ar .function "$BATS_FILE_TMPDIR"/xcoff/*
}

@test "WebAssembly is indexed as llvm-ar does" {
	indexed_like llvm_ar weak_function "$BATS_FILE_TMPDIR"/wasm/*
}

@test "COFF with an optional header is indexed as llvm-ar does" {
	make_coff_variants
	indexed_like llvm_ar exported_from_go go.o
}

@test "GCC LTO in COFF is indexed as MinGW's ar does with the plugin" {
	make_coff_variants
	fill slim.o
	x86_64-w64-mingw32-ar --plugin "$GCC_PLUGIN" qcs expected.a slim.o
	same "$(armap lib.a)" "$(armap expected.a)"
	same "$(armap lib.a)" $'defined\tslim.o\nreplaceable\tslim.o'
}

@test "TI COFF of either byte order is indexed" {
	make_ti_coff
	fill little.obj big.obj
	same "$(armap lib.a | cut -f1 | xargs)" \
		"_function_with_a_long_name _common _abs _function_with_a_long_name _common _abs"
}

@test "SDCC objects are indexed as sdar does, and SDCC links against them" {
	make_sdcc
	indexed_like sdar _function ./*.rel
	arfs-ar rcs mine.lib calls-z80.rel leaf-z80.rel
	echo 'char function(void); void main(void) { function(); }' >main.c
	sdcc -mz80 main.c mine.lib
	contains "$(cat main.map)" "_used"
}

@test "an object that cannot be read in full draws a warning" {
	local file
	make_foreign
	echo '__asm__(".globl from_asm; from_asm:"); int from_c;' | clang -flto -x c -c -o whole.bc -
	llvm-cat -o assembly.o whole.bc
	echo 'int ___gnu_lto_slim __asm__("___gnu_lto_slim");' |
		clang --target=x86_64-apple-macos11 -fcommon -x c -c -o darwin-lto.o -
	for file in *.o *.obj; do
		run -0 arfs-ar --format=gnu qcs "$file.a" "$file"
		contains "$output" "$file"
	done
	same "$(armap assembly.o.a)" $'from_c\tassembly.o'
}

# bats test_tags=quick
@test "one archive of ELF, GCC LTO and bitcode gets a complete index" {
	object plain.o plain
	echo 'int slim(void) { return 1; }' | gcc -flto -x c -c -o slim.o -
	echo 'int bitcode(void) { return 2; }' | clang -flto -x c -c -o bitcode.o -
	echo 'not an object' >notes.txt
	fill plain.o slim.o notes.txt bitcode.o
	same "$(armap lib.a)" $'plain\tplain.o\nslim\tslim.o\nbitcode\tbitcode.o'
}

# links_with_lto COMPILER [FLAG...]: replaces one member by an LTO object, adds another, and links.
links_with_lto() {
	small_library
	echo 'int d(void); int b(void) { return d() + 1; }' >b.c
	echo 'int d(void) { return 40; }' >d.c
	echo 'int a(void), b(void); int main(void) { return a() + b(); }' >main.c
	mount_archive lib.a
	"$1" -O2 "$2" -c -o mnt/b.o b.c
	"$1" -O2 "$2" -c -o mnt/d.o d.c
	unmount
	"$@" -O2 -o program main.c lib.a
	run -42 ./program
}

@test "gcc -flto links against the edited file" {
	links_with_lto gcc -flto
}

@test "clang -flto links against the edited file" {
	links_with_lto clang -flto -fuse-ld=lld
}

@test "clang -flto=thin links against the edited file" {
	links_with_lto clang -flto=thin -fuse-ld=lld
}

@test "an unreadable object keeps its entries while untouched, and under a new name" {
	small_library
	object d.o d
	opaque_header | dd of=lib.a bs=1 conv=notrunc status=none \
		seek="$(($(ar tO lib.a | sed -n 's/^b.o //p')))"
	mount_archive lib.a
	rm mnt/a.o
	cp d.o mnt/
	sync mnt
	same "$(armap lib.a)" $'b\tb.o\nc\tc.o\nd\td.o'
	mv mnt/b.o mnt/opaque.obj
	unmount
	same "$(armap lib.a)" $'b\topaque.obj\nc\tc.o\nd\td.o'
}

@test "a new unreadable object is stored with a warning, and other data without one" {
	small_library
	opaque_header >opaque.obj
	head -c 200 a.o >cut.o
	printf 'L\1%098d' 0 >data.bin
	mount_logged lib.a
	cp opaque.obj cut.o data.bin mnt/
	unmount
	wait_for_exit "$DAEMON"
	contains "$(grep opaque.obj "$LOG")" "not indexed"
	contains "$(grep cut.o "$LOG")" "not indexed"
	run -1 grep data.bin "$LOG"
	ar p lib.a opaque.obj | cmp - opaque.obj
	ar p lib.a cut.o | cmp - cut.o
	same "$(armap lib.a)" $'a\ta.o\nb\tb.o\nc\tc.o'
}
