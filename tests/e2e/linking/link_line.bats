#!/usr/bin/env bats
# `arfs symbols` on what a link line holds beside archives, and on symbols that linkers fold.
load ../lib/helpers
load ../lib/arfs
load ../lib/linkers

# bats test_tags=quick
@test "objects and shared libraries stand beside archives" {
	copy_small_library
	source_object main.o 'int a(void), d(void), e(void); int main(void) { return a() + d() + e(); }'
	source_object d.o 'int far(void); int d(void) { return far(); } int a(void) { return 0; }
		__attribute__((visibility("hidden"))) int e(void) { return 0; }' -fPIC
	ld -shared -s d.o -o libd.so
	same "$(arfs symbols --undefined main.o lib.a libd.so)" $'e\tmain.o'
	silently arfs symbols --clashes main.o lib.a libd.so lib.a
	run -1 arfs symbols --clashes a.o lib.a
	same "$output" $'a\ta.o\na\tlib.a(a.o)'
	run -0 arfs symbols --json main.o
	same "$(json 'j["dialect"], j["symbols"][0]["member"]')" "(None, None)"
	head -c 100 main.o >cut.o
	exits 1 "cut.o: " arfs symbols cut.o
}

@test "--references lists the users of each symbol, satisfied or not" {
	source_object one.o 'int f(void), g(void); int one(void) { return f() + g(); }'
	source_object two.o 'int f(void); int g(void) { return f(); }'
	ar qc lib.a two.o
	same "$(arfs symbols --references one.o lib.a)" $'f\tone.o\nf\tlib.a(two.o)\ng\tone.o'
}

@test "only a default version satisfies a plain reference, in an archive or a shared library" {
	source_object def.o 'int x(void) { return 0; }
		__asm__(".symver x,new@@V2; .symver x,old@V1");' -fPIC
	source_object use.o 'int new(void), old(void), exact(void); __asm__(".symver exact,new@V2");
		int use(void) { return new() + old() + exact(); }'
	ar qc def.a def.o
	echo 'V1 {}; V2 {} V1;' >versions
	ld -shared --version-script=versions def.o -o def.so
	local file
	for file in def.a def.so; do
		run -1 ld -e use use.o $file -o out
		same "$(grep -o 'undefined reference to .*' <<<"$output")" "undefined reference to \`old'"
		same "$(arfs symbols --undefined use.o $file)" $'old\tuse.o'
	done
}

@test "a linker script stands for the files that it names" {
	source_object main.o 'int puts(const char *), atexit(void (*)(void)), lack(void);
		int main(void) { return puts("") + atexit(0) + lack(); }'
	run -0 arfs symbols --undefined main.o "$(cc -print-file-name=libc.so)" \
		"$(cc -print-file-name=libgcc_s.so)"
	same "$(grep -F main.o <<<"$output")" $'lack\tmain.o'
	copy_small_library
	mkdir sub far
	ar qc 'sub/one two.a' a.o
	ar qc far/libb.a b.o
	printf '\357\273\277/* (x) */\r\nOUTPUT_FORMAT(elf64-x86-64) SEARCH_DIR(far)\r\n%s' \
		'GROUP ( "one two.a", AS_NEEDED(-lb) c.o all.so )' >sub/all.so
	same "$(arfs symbols sub/all.so)" $'a\tsub/one two.a(a.o)\nb\tfar/libb.a(b.o)\nc\tc.o'
	echo 'INPUT(gone.a)' >bad.so
	exits 1 "bad.so: the linker script names gone.a, which cannot be found" arfs symbols bad.so
	echo 'GROUP(lib.a' >bad.so
	exits 1 "GROUP has no closing" arfs symbols bad.so
}

@test "code for another machine or platform satisfies nothing, and does not clash" {
	local pair
	for pair in x86_64-linux-gnu,aarch64-linux-gnu arm64-apple-ios14,arm64-apple-ios14-simulator; do
		source_object use.o 'int f(void); int same(void) { return f(); }' --target="${pair%,*}"
		source_object def.o 'int f(void) { return 0; } int same;' --target="${pair#*,}"
		same "$(arfs symbols --undefined use.o def.o | tr -d _)" $'f\tuse.o'
		silently arfs symbols --clashes use.o def.o
	done
}

@test "import libraries clash only where one name comes from two DLLs" {
	local row name dll symbol
	for row in 'one demo first' 'two demo second' 'three other first'; do
		read -r name dll symbol <<<"$row"
		printf 'LIBRARY %s.dll\nEXPORTS\n%s\n' "$dll" "$symbol" >"$name.def"
		llvm-dlltool -m i386:x86-64 -d "$name.def" -l "$name.lib"
	done
	silently arfs symbols --clashes one.lib two.lib
	run -1 arfs symbols --clashes one.lib three.lib
	same "$(cut -f1 <<<"$output" | uniq | xargs)" "__imp_first first"
}

@test "a script of one's own finds the system's libraries" {
	echo 'INPUT(-lz)' >libmine.so
	run -0 arfs symbols libmine.so
	contains "$output" $'\ninflate\t/usr/lib/'
}
