#!/usr/bin/env bats
# The index of objects that only the newest compilers and linkers write.  Debian's tools stand in
# for those: the tests put the same parts together.
load ../lib/helpers

listed_in() {
	llvm-nm --print-armap "$1" 2>/dev/null | sed -n "/^Archive $2\$/,/^\$/s/ in .*//p" | sort | xargs
}

# bats test_tags=quick
@test "both halves of a mixed LTO object are indexed, and a hidden half is warned of" {
	echo 'int lto(void) { return 0; }' | gcc -flto -x c -c -o lto.o -
	object plain.o plain
	llvm-objcopy --add-section .gnu_object_only=plain.o \
		--set-section-type .gnu_object_only=0x6ffffff9 lto.o mixed.o
	silently arfs-ar rc lib.a mixed.o
	same "$(listed_in lib.a map)" "lto plain"
	llvm-objcopy --add-section .gnu_object_only="$ROOT/LICENSE" lto.o odd.o
	run -0 arfs-ar rc odd.a odd.o
	contains "$output" "odd.o is indexed only in part"
	ld.lld -r lto.o plain.o -o merged.o
	run -0 arfs-ar rc merged.a merged.o
	contains "$output" "merged.o is indexed only in part"
}

@test "version 4 of the bitcode symbol table is read, and a later one is warned of" {
	echo '__asm__(".globl in_asm; in_asm: ret"); int plain;' | clang -flto -x c -c -o lto.o -
	with_version() {
		python3 - "$1" <<-'END'
			import re, sys
			data, count = re.subn(rb"[\3\4](?=\0\0\0.{8}L\0\0\0\x01\0\0\0)", bytes([int(sys.argv[1])]),
			                      open("lto.o", "rb").read(), flags=re.S)
			assert count == 1
			open(f"v{sys.argv[1]}.o", "wb").write(data)
		END
	}
	with_version 4
	silently arfs-ar rc four.a v4.o
	same "$(listed_in four.a map)" "in_asm plain"
	with_version 5
	run -0 arfs-ar rc five.a v5.o
	contains "$output" "v5.o is indexed only in part"
}

@test "each half of an ARM64X object goes to its own map, whichever command copies it" {
	local target
	for target in aarch64 arm64ec; do
		echo 'int data; int f(void) { return 0; }' |
			clang --target=$target-windows-msvc -x c -c -o $target.obj -
	done
	llvm-objcopy --add-section .obj.arm64ec=arm64ec.obj aarch64.obj both.obj
	llvm-ar qc --format=coff judge.lib aarch64.obj arm64ec.obj
	silently arfs-ar rc one.lib both.obj
	arfs merge -o merged.lib one.lib
	arfs convert one.lib converted.lib --format=coff
	cp one.lib edited.lib
	arfs-ar q edited.lib "$ROOT/LICENSE"
	local lib
	for lib in one merged converted edited; do
		same "$(listed_in $lib.lib map)" "$(listed_in judge.lib map)"
		same "$(listed_in $lib.lib 'EC map')" "$(listed_in judge.lib 'EC map')"
		silently arfs check $lib.lib
	done
	contains "$(listed_in one.lib 'EC map')" '#f'
}

@test "a common symbol of WebAssembly is indexed, and so is the symbol after it" {
	# A linking section with two data symbols: a common of 4 bytes, and an absolute one.
	printf '\0asm\1\0\0\0\0\35\7linking\2\10\22\2\1\3\2cm\4\2\1\200\4\3abs\0\0\0' >c.o
	silently arfs-ar rc lib.a c.o
	same "$(arfs symbols --json lib.a | grep -o '"symbol":"[a-z]*"\|"binding":"[a-z]*"' | cut -d'"' -f4 | xargs)" \
		"cm common abs strong"
	contains "$(head -c 100 lib.a | tr '\0' ' ')" "cm abs"
}
