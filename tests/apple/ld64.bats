#!/usr/bin/env bats
# Apple's ld64, ranlib, libtool and lipo judge what arfs writes.
load apple

by_ld64() {
	ld64 -map map main.o lib.a && values_in map
}

@test "ld64 takes the first definition after each edit" {
	choice_follows_edits darwin macho by_ld64
}

@test "ld64 takes the first definition after each edit, with a 64-bit index" {
	choice_follows_edits darwin64 macho by_ld64
}

@test "an edited library of libtool, or of ar and ranlib, links and has the index of ranlib" {
	local maker
	part macho a.o a 1
	part macho new/a.o a 2
	compile macho b.o <<<'int b(void) { return 0; }'
	write_main
	compile macho main.o <main.c
	for maker in 'libtool -static -o' 'ar rc'; do
		rm -f lib.a
		# shellcheck disable=SC2086 # several words
		apple $maker lib.a a.o
		apple ranlib lib.a
		edit lib.a '' cp new/a.o b.o mnt
		same "$(by_ld64)" a_2
		cp lib.a peer.a
		apple ranlib peer.a
		contains "$(sorted_armap lib.a)" $'_b\tb.o'
		same "$(sorted_armap lib.a)" "$(sorted_armap peer.a)"
		arfs check lib.a
	done
}

@test "ld64 links against a slice of a universal library that was edited" {
	part macho x86_64/a.o a 1
	part macho new/a.o a 2
	part macho-arm64 arm64/a.o a 3
	compile macho main.o <<<'int a(void); int main(void) { return a(); }'
	apple libtool -static -o lib.a x86_64/a.o arm64/a.o
	apple lipo lib.a -thin arm64 -output before.a
	edit lib.a '' cp new/a.o mnt/x86_64
	same "$(by_ld64)" a_2
	apple lipo lib.a -thin arm64 -output after.a
	cmp <(llvm-ar p before.a) <(llvm-ar p after.a)
	same "$(sorted_armap after.a)" "$(sorted_armap before.a)"
}

@test "ld64 links a merged library, whose slices are as libtool's" {
	local arch
	part macho x86_64/a.o a 1
	part macho later/a.o a 2
	part macho-arm64 arm64/a.o a 3
	compile macho b.o <<<'int b(void) { return 0; }'
	compile macho main.o <<<'int a(void), b(void); int main(void) { return a() + b(); }'
	apple libtool -static -o one.a x86_64/a.o arm64/a.o
	apple libtool -static -o two.a later/a.o b.o
	refused "one.a(x86_64/a.o) and two.a(a.o) both define _a" \
		arfs merge --fail-on-clash -o lib.a one.a two.a
	arfs merge -o lib.a one.a two.a
	same "$(by_ld64)" a_1
	apple libtool -static -o peer.a one.a two.a
	for arch in x86_64 arm64; do
		apple lipo lib.a -thin $arch -output ours.a
		apple lipo peer.a -thin $arch -output theirs.a
		cmp <(llvm-ar-19 p ours.a) <(llvm-ar-19 p theirs.a)
		same "$(sorted_armap ours.a)" "$(sorted_armap theirs.a)"
	done
}

@test "common symbols are listed with -c and only then, as by Apple's ranlib" {
	local flag
	compile macho a.o <<<'int tentative; int a(void) { return tentative; }'
	compile macho main.o <<<'extern int tentative; int main(void) { return tentative; }'
	arfs-ar qcS lib.a a.o
	cp lib.a peer.a
	for flag in -no_warning_for_no_symbols -c; do
		arfs-ranlib $flag lib.a
		apple ranlib $flag peer.a
		same "$(sorted_armap lib.a)" "$(sorted_armap peer.a)"
		[[ $flag == -c ]] || refused _tentative ld64 main.o lib.a
	done
	ld64 -map map main.o lib.a
	contains "$(<map)" 'lib.a(a.o)'
}
