#!/usr/bin/env bats
# arfs check, on archives that other tools wrote.
load ../lib/helpers
load ../lib/dialect
load ../lib/samples
load ../lib/arfs

# finds STATUS ARCHIVE KINDS: the JSON has these kinds, problems first, and stays in $output.
finds() {
	run "-$1" arfs check --json "$2"
	same "$(json '" ".join([str(j["ok"])] + [f["kind"] for f in j["problems"] + j["notes"]])')" \
		"$( (($1)) && echo False || echo True)${3:+ $3}"
}

@test "sound archives of GNU ar and llvm-ar pass in silence" {
	copy_small_library
	cross_object mac.o arm64-apple-macos11
	cross_object win.o x86_64-pc-windows-msvc
	cross_object aix.o powerpc64-ibm-aix
	cross_object bits.o x86_64-linux-gnu -flto
	llvm-ar qc --format=bsd bsd.a mac.o
	llvm-ar qc mixed.a a.o bits.o
	llvm-ar qc mac.a mac.o
	llvm-ar qc win.a win.o
	llvm-ar qc aix.a aix.o
	ar qcT thin.a a.o lib.a
	ar qc text.a "$ROOT/LICENSE"
	ar qc empty.a
	bzip2 -k lib.a
	run -0 arfs check {lib,bsd,mixed,mac,win,aix,text,empty}.a lib.a.bz2 "$(cc -print-file-name=libc.a)"
	same "$output" ""
	finds 0 thin.a "duplicate-name duplicate-symbol"
	same "$(arfs check --json mac.a)" \
		'{"archive":"mac.a","dialect":"darwin","ok":true,"problems":[],"notes":[]}'
}

@test "the indexes of Apple's, Microsoft's and older tools count as complete" {
	for name in apple-{fat,sorted,unsorted,symdef64}.a msvc-{static,import-x64}.lib llvm2-symtab.a gnu-2004.a; do
		sample "$name"
		arfs check "$name"
	done
}

@test "damage is named with its offset, and does not stop the next archive" {
	copy_small_library
	head -c -100 lib.a >cut.a
	exits 1 "cut.a: error: at byte" arfs check cut.a a.o lib.a
	contains "$output" "a.o: error: this is an ELF file, not an archive"
	finds 1 cut.a damaged
	same "$(json 'j["dialect"], j["problems"][0]["offset"] > 8')" "(None, True)"
	finds 1 nothing.a unreadable
	printf '\177' | dd of=lib.a bs=1 seek=68 conv=notrunc status=none
	finds 1 lib.a index-damaged
	head -c 100 a.o >cut.o
	ar qcS object.a cut.o
	exits 1 "error: cut.o: a damaged object" arfs check object.a
}

@test "a missing index is named with its symbols, and arfs-ranlib repairs it" {
	copy_small_library
	ar qcS bare.a a.o b.o
	exits 1 "bare.a: error: the index is missing; it should list: a, b" arfs check bare.a
	finds 1 bare.a index-missing
	same "$(json 'j["problems"][0]["symbols"]')" "['a', 'b']"
	arfs-ranlib bare.a
	finds 0 bare.a
}

@test "a stale or incomplete index is named with its members and symbols" {
	object a.o right
	ar qcs lib.a a.o
	overwrite lib.a right wrong
	cp lib.a before.a
	exits 1 "a.o: the index is incomplete: it lacks: right" arfs check lib.a
	contains "$output" "a.o: the index is stale: it lists what the member does not define: wrong"
	finds 1 lib.a "index-incomplete index-stale"
	same "$(json '[(f["members"], f["symbols"]) for f in j["problems"]]')" \
		"[(['a.o'], ['right']), (['a.o'], ['wrong'])]"
	cmp lib.a before.a
}

@test "entries of an unknown kind of object are stale only if it cannot define them" {
	object a.o right
	ar qcs lib.a a.o
	overwrite lib.a ELF FLE
	finds 0 lib.a unchecked
	overwrite lib.a right wrong
	finds 1 lib.a index-stale
}

@test "thin members that are missing or have changed are named" {
	copy_small_library
	ar qcsT thin.a a.o b.o c.o
	finds 0 thin.a
	touch -d tomorrow c.o
	finds 0 thin.a thin-newer
	rm a.o
	object b.o a_function_with_a_much_longer_name
	exits 1 "a thin member is missing: a.o: No such file" arfs check thin.a
	contains "$output" "b.o: the file has changed"
	finds 1 thin.a "thin-missing thin-changed index-incomplete index-stale thin-newer"
}

@test "a misaligned Darwin member is named, with its architecture" {
	cross_object mac.o arm64-apple-macos11
	llvm-ar qc mac.a mac.o
	llvm-lipo -create mac.a -output fat.a
	finds 0 fat.a
	overwrite fat.a _mac _pc_
	exits 1 "fat.a (arm64): error: mac.o: the index is incomplete" arfs check fat.a
	printf '%-16s%-12s%-6s%-6s%-8s%-10s`\n' odd.o 0 0 0 644 "$(stat -c %s mac.o)" | cat - mac.o >>mac.a
	exits 1 "odd.o: misaligned" arfs check mac.a
}

@test "a journal is a problem only once its daemon has gone" {
	copy_small_library
	mount_archive lib.a
	rm mnt/a.o
	finds 0 lib.a
	crash
	exits 1 "wait in the journal .lib.a.arfs" arfs check lib.a
	rm lib.a
	finds 1 lib.a "journal unreadable"
}

@test "duplicate names, stored archives and strong symbols defined twice are notes" {
	copy_small_library
	echo 'int a(void) { return 0; } __attribute__((weak)) int b(void) { return 0; } int c;' |
		cc -fcommon -x c -c -o again.o -
	echo text >notes
	ar qc all.a a.o b.o c.o again.o notes notes lib.a
	run -0 arfs check all.a
	same "$output" "$(printf 'all.a: note: %s\n' \
		"lib.a: an archive stored as a member, which linkers do not look into" \
		"notes: 2 members have this name" "a is defined more than once: in a.o, again.o")"
	finds 0 all.a "nested-archive duplicate-name duplicate-symbol"
	same "$(json 'j["notes"][2]["members"], j["notes"][2]["symbols"]')" "(['a.o', 'again.o'], ['a'])"
}

@test "AIX's two widths may define the same symbol" {
	cross_object f.o powerpc-ibm-aix
	cross_object f.64 powerpc64-ibm-aix
	llvm-ar qc lib.a f.o f.64
	finds 0 lib.a
}

@test "names and symbols reach a terminal escaped, and JSON whole" {
	named_members $'\e.a' $'%s\e[2J\n\xff' $'%s\e[2J\n\xff'
	contains "$(on_terminal arfs check $'\e.a')" '\033.a: note: %s\033[2J\n\377: 2 members have this name'
	finds 0 $'\e.a' duplicate-name
	same "$(json 'j["notes"][0]["members"][0].encode(errors="surrogateescape")')" "b'%s\\x1b[2J\\n\\xff'"
	object a.o right
	ar qcs lib.a a.o
	overwrite lib.a right $'\e[2J"'
	contains "$(on_terminal arfs check lib.a)" 'does not define: \033[2J"'
}
