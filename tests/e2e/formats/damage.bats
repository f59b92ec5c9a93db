#!/usr/bin/env bats
# Damaged archives, and archives past a limit: a quick and clear refusal, or a rescue.
load ../lib/helpers
load ../lib/handmade

# capped COMMAND...: with MEMORY KiB of address space and 20 seconds of processor time.  Sanitizers
# need far more addresses than that, so under them only the time counts.
capped() (
	[[ -n ${ARFS_SANITIZED:-} ]] || ulimit -v "${MEMORY:-300000}"
	ulimit -t 20
	exec "$@" 3>&-
)

# is_refused FILE MESSAGE [OPTIONS]: in one line that names the file, with nothing mounted or changed.
is_refused() {
	local before
	before=$(find . -printf '%p %s %T@\n')
	refused "$2" capped mount.arfs "$1" mnt ${3:+-o "$3"}
	same "$status ${#lines[@]}" "32 1"
	contains "$output" "mount.arfs: $1: "
	run ! is_mounted
	same "$(find . -printf '%p %s %T@\n')" "$before"
}

# Sets $B to where the header of b.o starts.
sound_library() {
	small_library
	mv lib.a sound.a
	B=$(offset_of sound.a b.o/)
}

# damaged OFFSET TEXT: lib.a is sound.a with that written over it.
damaged() {
	cp sound.a lib.a
	overwrite lib.a "$@"
}

# bats test_tags=quick
@test "a damaged header is refused with the offset of the damage" {
	sound_library
	damaged $((B + 58)) XX
	is_refused lib.a "at byte $((B + 58)): "
	damaged $((B + 48)) 12x
	is_refused lib.a "at byte $((B + 48)): "
	damaged $((B + 48)) 9999999999
	is_refused lib.a "at byte $B: member 'b.o' is cut short"
	damaged "$B" '/9999           '
	is_refused lib.a "at byte $B: "
	damaged "$B" '#1/99999999     '
	is_refused lib.a "at byte $B: "
}

@test "an archive that is cut short is refused with the offset" {
	sound_library
	head -c $((B + 30)) sound.a >lib.a
	is_refused lib.a "at byte $B: "
	head -c $((B + 100)) sound.a >lib.a
	is_refused lib.a "at byte $B: member 'b.o' is cut short: 40 of $(stat -c %s b.o) bytes are there"
	bzip2 <sound.a | head -c 100 >lib.a.bz2
	is_refused lib.a.bz2 "at byte 100: the bzip2 data is cut short"
}

@test "salvage shows the members before a cut, read-only, and changes nothing" {
	sound_library
	head -c $(($(offset_of sound.a c.o/) + 100)) sound.a | tee before.a >lib.a
	run -0 mount_archive lib.a mnt salvage
	contains "$output" "showing what can be read; at byte $(offset_of sound.a c.o/): member 'c.o'"
	same "$(names_in mnt)" ".strtab .symtab a.o b.o"
	cat mnt/a.o mnt/b.o | cmp - <(cat a.o b.o)
	same "$(<mnt/.symtab)" $'a\ta.o\nb\tb.o'
	refused "Read-only file system" rm mnt/a.o
	unmount
	cmp lib.a before.a
}

# bats test_tags=quick
@test "salvage finds the members behind a damaged header" {
	sound_library
	damaged "$B" "$(printf %60s garbage)"
	mount_archive lib.a mnt salvage
	same "$(names_in mnt)" ".strtab .symtab a.o c.o"
	cat mnt/a.o mnt/c.o | cmp - <(cat a.o c.o)
}

@test "salvage reads the whole streams of damaged bzip2 data" {
	sound_library
	{
		head -c "$B" sound.a | bzip2
		tail -c +$((B + 1)) sound.a | bzip2 | head -c 100
	} >lib.a.bz2
	mount_archive lib.a.bz2 mnt salvage
	same "$(names_in mnt)" ".strtab .symtab a.o"
	cmp mnt/a.o a.o
}

# bats test_tags=quick
@test "a damaged index gets a warning, is left alone without edits, and is rebuilt by a commit" {
	sound_library
	ar qcsD expected.a a.o b.o
	# The count of symbols, and then the offset of the first one's member.
	for place in 68 72; do
		damaged "$place" '\x7f\xff\xff\xff'
		cp lib.a before.a
		run -0 capped mount.arfs lib.a mnt
		contains "$output" "the index is damaged (at byte $place: "
		same "$(<mnt/.symtab)" "$(armap sound.a)"
		unmount
		cmp lib.a before.a
		mount_archive lib.a
		sync mnt
		cmp lib.a sound.a
		unmount
		cp before.a lib.a
		mount_archive lib.a
		rm mnt/c.o
		unmount
		cmp lib.a expected.a
	done
}

@test "more than 10 million members are refused" {
	not_under_sanitizers
	{
		echo '!<arch>'
		yes "$(header a/ 0)" | head -n 10000001
	} >lib.a
	MEMORY=300000 is_refused lib.a "more members than the limit of 10000000"
	rm lib.a
}

# long_named STYLE LENGTH: lib.a has one member, whose name is that long.
long_named() {
	local name
	name=$(yes abcdefg | head -c "$2" | tr '\n' _)
	echo '!<arch>' >lib.a
	if [[ $1 == gnu ]]; then
		{ header // $(($2 + 2)) && echo "$name/" && header /0 2 && echo x; } >>lib.a
	else
		{ header "#1/$2" $(($2 + 2)) && echo "${name}x"; } >>lib.a
	fi
}

@test "a name may have 4,096 bytes and no more" {
	for style in gnu bsd; do
		long_named "$style" 4096
		capped mount.arfs lib.a mnt
		same "$(cat mnt/abc*)" x
		unmount
		long_named "$style" 4098
		is_refused lib.a "longer than the limit of 4096 bytes"
	done
}

@test "a name past the limit is refused when it is made" {
	mount_archive lib.a mnt create
	part=$(printf %0255d 0)
	cd mnt
	for _ in {1..15}; do
		mkdir "$part"
		cd "$part"
	done
	mkdir "${part:1}"
	cd "${part:1}"
	echo fits >x
	refused "File name too long" cp x xy
	cd "$WORK"
	unmount
	same "$(ar t lib.a | wc -c)" 4097
}

@test "names that all share one long table entry cost no memory each" {
	not_under_sanitizers
	name=$(printf %04000d 0)
	{
		echo '!<arch>'
		header // 4002
		echo "$name/"
		yes "$(header /0 0)" | head -n 100000
	} >lib.a
	capped mount.arfs lib.a mnt -o ro
	same "$(find mnt -name '0*' -printf x | wc -c)" 100000
}

@test "a member may not outgrow the size field" {
	small_library
	mount_archive lib.a
	refused "File too large" truncate -s 10000000000 mnt/a.o
	refused "File too large" dd if=a.o of=mnt/b.o bs=1 count=1 seek=9999999999 conv=notrunc
	unmount
	ar p lib.a | cmp - <(cat a.o b.o c.o)
}

# bats test_tags=quick
@test "no size that the file merely claims is allocated" {
	for table in / // /SYM64/ __.SYMDEF '#1/2000000000'; do
		{ echo '!<arch>' && header "$table" 2000000000 && echo short; } >lib.a
		is_refused lib.a "at byte "
	done
	{ echo '!<arch>' && header /SYM64/ 8 && printf '\x0f\xff\xff\xff\xff\xff\xff\xff'; } >lib.a
	run -0 capped mount.arfs lib.a mnt
	contains "$output" "the index is damaged"
	is_mounted
}

@test "thin archives may nest 8 deep and no deeper" {
	echo bottom >note
	thin_archive 0.a note
	for level in {1..9}; do
		thin_archive "$level.a" "$((level - 1)).a:$(thin_header_offsets $((level - 1)).a)"
	done
	capped mount.arfs 8.a mnt
	same "$(<mnt/note)" bottom
	unmount
	is_refused 9.a "thin archives nest more than 8 deep"
}

@test "a thin archive that includes itself is refused, directly or by way of another" {
	thin_archive a.a a.a:74
	same "$(thin_header_offsets a.a)" 74
	is_refused a.a "the thin archive includes itself"
	thin_archive a.a b.a:74
	thin_archive b.a a.a:74
	is_refused a.a "the thin archive includes itself"
	thin_archive c.a a.a:74
	is_refused c.a "thin archives nest more than 8 deep"
}

@test "a thin archive that names itself as a file mounts, so that the member can be removed" {
	echo text >note
	thin_archive lib.a lib.a note
	capped mount.arfs lib.a mnt
	refused "Too many levels of symbolic links" cat mnt/lib.a
	rm mnt/lib.a
	unmount
	same "$(ar t lib.a)" note
}

@test "a nested archive is read once, however many ways its path is spelt" {
	not_under_sanitizers
	{ echo '!<arch>' && yes "$(header a/ 0)" | head -n 100000; } >inner.a
	mapfile -t spellings < <(awk 'BEGIN { while (n++ < 200) print (dots = dots "./") "inner.a:8" }')
	thin_archive lib.a "${spellings[@]}"
	capped mount.arfs lib.a mnt
	same "$(find mnt -name 'a*' | wc -l)" 200
}

@test "a loop in the links of an AIX archive is refused, and salvage shows each member once" {
	for name in one two three; do echo "$name" >"$name"; done
	llvm-ar qc --format=bigarchive lib.a one two three
	# A header has 112 bytes before the name, and the link to the next at 20.
	second=$(($(offset_of lib.a two) - 112))
	overwrite lib.a $((second + 20)) "$(printf %-20d 128)"
	is_refused lib.a "the links between members form a loop"
	capped mount.arfs lib.a mnt -o salvage
	same "$(cat mnt/one mnt/two)" $'one\ntwo'
	run ! compgen -G 'mnt/*~*'
}

# Over 2 GiB of zeros in a few kilobytes.
bzip2_bomb() {
	head -c 45M /dev/zero | bzip2 >stream
	for _ in {1..46}; do cat stream; done
}

@test "bzip2 data that expands past the limit is refused, whole or as a member" {
	not_under_sanitizers
	bzip2_bomb >bomb
	{ { echo '!<arch>' && header zeros/ 9999999999; } | bzip2 && cat bomb; } >lib.a.bz2
	is_refused lib.a.bz2 "the bzip2 data expands past the limit of 2 GiB"
	{ echo '!<arch>' && header zeros/ "-$(($(stat -c %s bomb) + 1))" && printf 2 && cat bomb; } >lib.a
	is_refused lib.a "member 'zeros': the bzip2 data expands past the limit of 2 GiB"
}
