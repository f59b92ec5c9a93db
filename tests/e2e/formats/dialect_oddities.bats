#!/usr/bin/env bats
# Files that other tools accept although no rule provides for them.
load ../lib/helpers
load ../lib/dialect

@test "a few bytes after the last member stay at the end through edits" {
	local trailer
	small_library
	object d.o d 4
	ar qcsD longer.a a.o b.o c.o d.o
	for trailer in '\0\0\0\0' '\n' '\r\n' '\032' junk 'made by a vendor tool\n'; do
		printf %b "$trailer" | cat lib.a - >odd.a
		same "$(ar t odd.a | paste -sd ' ')" 'a.o b.o c.o'
		arfs check odd.a
		edit odd.a '' cp d.o mnt
		printf %b "$trailer" | cat longer.a - | cmp - odd.a
		arfs-ar d odd.a d.o
		printf %b "$trailer" | cat lib.a - | cmp - odd.a
	done
}

@test "the remains of a lost member are not taken for stray bytes" {
	local at size
	small_library
	at=$(grep -aboF c.o/ lib.a | cut -d : -f 1)
	for size in 1 4 30 59; do
		head -c $((at + size)) lib.a >cut.a
		refused "at byte $at: a member's header is cut short" arfs-ar t cut.a
	done
	head -c "$at" lib.a >zeroed.a
	truncate -s +8 zeroed.a
	refused "at byte $at: a member's header is cut short" arfs-ar t zeroed.a
	ar qcSD bare.a a.o
	printf b.o/ >>bare.a
	refused "header is cut short" arfs-ar t bare.a
}

@test "a long name in a COFF library may hold a newline" {
	local name=$'a_long_name_that_holds\na_newline.obj'
	part coff "$name" a 1
	part coff another_name_that_is_long.obj b 2
	llvm_archive coff w.lib "$name"
	edit w.lib '' cp another_name_that_is_long.obj mnt
	llvm_archive coff expected.lib "$name" another_name_that_is_long.obj
	cmp w.lib expected.lib
	refused 'only beside a COFF index' arfs-ar dS w.lib another_name_that_is_long.obj
	cmp w.lib expected.lib
}

@test "a commit and arfs-ranlib put misaligned Darwin objects on the boundary" {
	local name archive
	for name in a b c; do part macho "$name.o" "$name" 1; done
	{
		echo '!<arch>'
		header '#1/20' 28
		printf '__.SYMDEF SORTED\0\0\0\0\0\0\0\0\0\0\0\0'
		header '#1/8' $((8 + $(stat -c %s a.o)))
		printf 'a.o\0\0\0\0\0' | cat - a.o
		header note 4
		echo odd
		header b.o "$(stat -c %s b.o)"
		cat b.o
	} >ranlib.a
	same "$(misalignments ranlib.a)" '4 0'
	cp ranlib.a mount.a
	arfs-ranlib ranlib.a
	same "$(misalignments ranlib.a)" '0 0'
	edit mount.a index=rebuild cp c.o mnt
	same "$(misalignments mount.a)" '0 0 0'
	for archive in ranlib.a mount.a; do
		run -1 arfs check --json "$archive"
		same "$(jq -r '.problems[].kind' <<<"$output")" not-an-object
		llvm-ar p "$archive" a.o note b.o | cmp - <(cat a.o - b.o <<<odd)
	done
}

@test "a 64-bit index that GNU ar padded to 8 bytes stays padded so" {
	object one.o f
	object two.o g
	{
		echo '!<arch>'
		printf '%-16s%-12s%-6s%-6s%-8s%-10s`\n' /SYM64/ 1 0 0 0 24
		printf '\0\0\0\0\0\0\0\1\0\0\0\0\0\0\0\134f\0\0\0\0\0\0\0'
		header one.o/ "$(stat -c %s one.o)"
		cat one.o
	} >lib.a
	arfs-ar q lib.a two.o
	same "$(armap lib.a | xargs)" "f one.o g two.o"
	# A count, two offsets and two names are 28 bytes.
	same "$(head -c 66 lib.a | tail -c 10 | xargs)" 32
}
