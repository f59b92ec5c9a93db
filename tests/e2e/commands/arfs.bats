#!/usr/bin/env bats
# The arfs command: its command line, and what it does to mounts and journals.
# shellcheck disable=SC2016
load ../lib/helpers
load ../lib/arfs
load ../lib/users

# lib.a without b.o and with new.txt, as a journal that a crash has left.
crashed_library() {
	copy_small_library
	cp lib.a before.a
	mount_archive lib.a
	rm mnt/b.o
	echo text >mnt/new.txt
	crash
	cmp lib.a before.a
}

order() {
	# shellcheck disable=SC2012
	ls -U mnt | paste -sd ' '
}

@test "every command has its help, and the version is the project's" {
	same "$(arfs --version)" "arfs $(<"$ROOT/VERSION")"
	for name in status commit discard move check convert recover; do
		contains "$(arfs --help)" "  $name "
		contains "$(arfs "$name" --help)" "Usage: arfs $name "
		same "$(arfs help "$name")" "$(arfs "$name" x -h)"
	done
	contains "$(arfs convert --help)" "Formats: gnu "
	exits 1 "cannot write the output: No space" bash -c 'arfs --help >/dev/full'
}

# bats test_tags=quick
@test "a wrong command line exits with 2, and says what may have been meant" {
	exits 2 "Usage: arfs COMMAND" arfs
	exits 2 'did you mean `arfs status`?' arfs stauts mnt
	exits 2 'did you mean `umount.arfs`?' arfs unmount mnt
	touch lib.a
	exits 2 'use `mount.arfs ARCHIVE DIR`' arfs lib.a mnt
	exits 2 "did you mean --json?" arfs status mnt --jsno
	exits 2 "did you mean --json?" arfs status -json mnt
	exits 2 "unknown option --json" arfs commit mnt --json
	exits 2 "--json takes no value" arfs check --json=1 lib.a
	exits 2 "--format needs a value" arfs convert a b --format
	exits 2 "--format is missing" arfs convert a b
	exits 2 "did you mean darwin?" arfs convert a b --format=darvin
	exits 2 "is for packages" arfs convert a b --format=llvm --compress=xz
	exits 2 "only --format=llvm" arfs convert a b --format=gnu --compress=bzip2
	exits 2 "an argument is missing" arfs status
	exits 2 "one argument too many: b" arfs commit a b
	exits 2 "give one of" arfs move mnt/a.o
	exits 2 "give one of" arfs move mnt/a.o --first --last
	exits 1 "mnt: not an arfs mount" arfs status mnt
	exits 1 "--json: cannot open: No such file" arfs status -- --json
}

@test "the command line of mount.fuse mounts" {
	copy_small_library
	arfs lib.a mnt -o ro,dev,suid 3>&-
	cmp mnt/a.o a.o
	exits 32 "No such file" arfs nothing.a mnt -o rw
}

# bats test_tags=quick
@test "status lists each kind of edit, until they are committed" {
	copy_small_library
	echo old >d.txt
	ar q lib.a d.txt
	mount_archive lib.a
	local clean
	clean=$(printf '%s\n' "Archive: $WORK/lib.a" "Dialect: gnu" "Mount:   $WORK/mnt" "")
	same "$(arfs status mnt)" "$clean"$'\n\nNothing to commit.'
	mv mnt/a.o mnt/z.o
	rm mnt/b.o
	echo new >mnt/d.txt
	echo new >mnt/e.txt
	arfs move mnt/c.o --last
	same "$(arfs status mnt)" "$clean"$'\n\nEdits to be committed:\n'"$(printf '\t%s\n' \
		"renamed:    a.o -> z.o" "deleted:    b.o" "modified:   d.txt" "added:      e.txt" \
		"moved:      c.o")"
	same "$(arfs status lib.a)" "$(cd mnt && arfs status z.o)"
	run -0 arfs status --json mnt
	same "$(json 'j["archive"], j["dialect"], j["mount"], j["read_only"], j["error"]')" \
		"('$WORK/lib.a', 'gnu', '$WORK/mnt', False, None)"
	same "$(json 'j["changes"][0], j["changes"][1]["from"], len(j["changes"])')" \
		"({'kind': 'renamed', 'path': 'z.o', 'from': 'a.o'}, None, 5)"
	run -0 arfs commit mnt
	same "$output" ""
	same "$(members lib.a)" "z.o d.txt e.txt c.o"
	same "$(arfs status mnt)" "$clean"$'\n\nNothing to commit.'
}

@test "status takes an answer of many pieces" {
	mount_archive lib.a mnt create
	touch mnt/a-name-that-is-long-enough-to-fill-several-messages-{1..600}
	run -0 arfs status --json mnt
	same "$(json '[int(c["path"].split("-")[-1]) for c in j["changes"]] == list(range(1, 601))')" True
}

@test "commit passes on warnings, and status keeps them" {
	copy_small_library
	mount_archive lib.a
	head -c 100 a.o >mnt/cut.o
	run -0 arfs commit mnt
	contains "$output" "warning: cut.o is stored but not indexed"
	contains "$(arfs status mnt)" $'Warnings:\n\tcut.o is stored but not indexed'
	run -0 arfs status mnt --json
	contains "$(json 'j["warnings"][-1]')" "cut.o is stored but not indexed"
}

@test "a failed commit exits with 1, shows in status, and can be tried again" {
	copy_small_library
	cp lib.a before.a
	mount_archive lib.a
	rm mnt/a.o
	mkdir .lib.a.arfs/new
	exits 1 "cannot create .lib.a.arfs/new" arfs commit mnt
	cmp lib.a before.a
	contains "$(arfs status mnt)" $'The last commit failed:\n\tcannot commit: cannot create'
	run -0 arfs status --json mnt
	contains "$(json 'j["error"]')" "cannot create"
	rmdir .lib.a.arfs/new
	arfs commit mnt
	same "$(members lib.a)" "b.o c.o"
	run -0 arfs status --json mnt
	same "$(json 'j["error"]')" None
}

# bats test_tags=quick
@test "discard shows the archive again at once, but not if given one file" {
	copy_small_library
	cp lib.a before.a
	mount_archive lib.a
	echo spoilt >mnt/a.o
	mv mnt/b.o mnt/z.o
	echo new >mnt/new.txt
	cat mnt/* mnt/.symtab >/dev/null
	exits 1 "name the whole mount" arfs discard mnt/a.o
	same "$(<mnt/a.o)" spoilt
	run -0 arfs discard mnt
	same "$output" ""
	same "$(order)" "a.o b.o c.o"
	cmp mnt/a.o a.o
	cmp mnt/b.o b.o
	[[ ! -e mnt/new.txt && ! -e mnt/z.o && ! -e .lib.a.arfs ]]
	same "$(<mnt/.symtab)" "$(armap lib.a)"
	unmount
	cmp lib.a before.a
}

# bats test_tags=quick
@test "move decides which definition a linker takes" {
	object a.o f 1
	object b.o f 2
	object c.o c
	ar qcs lib.a a.o b.o c.o
	mount_archive lib.a
	arfs move mnt/a.o --last
	same "$(order)" "b.o c.o a.o"
	arfs move mnt/c.o --first
	same "$(order)" "c.o b.o a.o"
	arfs move mnt/c.o --after mnt/b.o
	same "$(order)" "b.o c.o a.o"
	arfs move --before=c.o mnt/a.o
	same "$(order)" "b.o a.o c.o"
	(cd mnt && arfs move c.o --before a.o)
	exits 1 "nothing.o" arfs move mnt/a.o --after nothing.o
	exits 1 "mnt/nothing.o: cannot open" arfs move mnt/nothing.o --first
	exits 1 "a.o: not in an arfs mount" arfs move a.o --first
	exits 1 ".symtab" arfs move mnt/.symtab --first
	unmount
	same "$(members lib.a)" "b.o c.o a.o"
	echo 'int f(void); int main(void) { return f(); }' | cc -o main -x c - -x none lib.a
	run -2 ./main
}

@test "move finds the other member from the root, and else in the same directory" {
	named_members lib.a top sub/one sub/two
	mount_archive lib.a
	arfs move mnt/sub/two --before one
	arfs move mnt/sub/one --before top
	unmount
	same "$(members lib.a)" "sub/one top sub/two"
}

@test "a read-only mount says so, and moves nothing" {
	copy_small_library
	mount_archive lib.a mnt ro
	contains "$(arfs status mnt)" "Access:  read-only"
	exits 1 "read-only" arfs move mnt/a.o --last
	same "$(order)" "a.o b.o c.o"
}

@test "only the mount's owner may change something" {
	enter_namespace
	copy_small_library
	in_namespace mount.arfs lib.a mnt -o allow_other
	in_namespace rm mnt/a.o
	contains "$(as_nobody arfs status mnt)" "deleted:    a.o"
	exits 1 "only the user who mounted it" as_nobody arfs commit mnt
	exits 1 "only the user who mounted it" as_nobody arfs discard mnt
	exits 1 "only the user who mounted it" as_nobody arfs move mnt/b.o --last
	same "$(members lib.a)" "a.o b.o c.o"
	in_namespace umount.arfs mnt
	same "$(members lib.a)" "b.o c.o"
}

@test "root can commit a mount that only its owner can enter" {
	enter_namespace
	as_nobody mount.arfs lib.a mnt -o create
	as_nobody mkdir mnt/sub
	as_nobody touch mnt/new mnt/sub/other
	contains "$(in_namespace arfs status mnt)" "added:      new"
	in_namespace arfs move mnt/sub/other --before new
	in_namespace arfs commit mnt
	same "$(members lib.a)" "sub/other new"
}

@test "names reach a terminal escaped, and JSON whole" {
	local name=$'\e[2J\t"\\\xff\xc2\x9b\xc3\xa9'
	mount_archive lib.a mnt create
	echo >"mnt/$name"
	contains "$(on_terminal arfs status mnt)" 'added:      \033[2J\t"\\377\302\233'$'\xc3\xa9'
	run -0 arfs status --json mnt
	same "$(json 'j["changes"][0]["path"].encode(errors="surrogateescape")')" \
		'b'\''\x1b[2J\t"\\\xff\xc2\x9b\xc3\xa9'\'
	[[ $output != *$'\e'* && $output != *$'\x9b'* ]]
	contains "$(on_terminal arfs move mnt/$'\e[2J' --first)" 'mnt/\033[2J: cannot open'
	contains "$(on_terminal arfs $'\e[2J')" 'unknown command \033[2J'
}

# bats test_tags=quick
@test "recover commits what a crash left, once" {
	crashed_library
	run -0 arfs recover lib.a
	same "$output" "lib.a: recovered and committed the journal's edits"
	same "$(members lib.a)" "a.o c.o new.txt"
	same "$(armap lib.a | cut -f 1 | xargs)" "a c"
	[[ ! -e .lib.a.arfs ]]
	cp -p lib.a after.a
	same "$(arfs recover lib.a)" "lib.a: no edits were waiting"
	same "$(arfs recover --discard lib.a)" "lib.a: no edits were waiting"
	same "$(stat -c %y lib.a)" "$(stat -c %y after.a)"
	exits 1 "No such file" arfs recover nothing.a
	exits 1 "no such archive or journal" arfs recover --discard nothing.a
}

@test "recover --discard drops a journal that is sound, newer, damaged, mismatched or orphaned" {
	crashed_library
	mv .lib.a.arfs journal
	discards() {
		same "$(arfs recover lib.a --discard)" "lib.a: discarded the journal"
		[[ ! -e .lib.a.arfs ]]
		cp -a journal .lib.a.arfs
	}
	cp -a journal .lib.a.arfs
	discards
	printf '\177' | dd of=.lib.a.arfs/log bs=1 seek=8 conv=notrunc status=none
	touch .lib.a.arfs/unheard-of
	exits 1 "from a newer arfs" arfs recover lib.a
	discards
	printf 'spoilt' | dd of=.lib.a.arfs/log bs=1 seek=20 conv=notrunc status=none
	exits 1 "is damaged" arfs recover lib.a
	discards
	cmp lib.a before.a
	ar d lib.a a.o
	exits 1 "another version of this archive" arfs recover lib.a
	discards
	same "$(members lib.a)" "b.o c.o"
	rm lib.a
	discards
}

@test "recover leaves a mounted archive alone, with or without edits" {
	copy_small_library
	mount_archive lib.a
	for gone in "" a.o; do
		[[ -z $gone ]] || rm "mnt/$gone"
		exits 1 "mounted writable on $WORK/mnt" arfs recover lib.a
		exits 1 "mounted writable on $WORK/mnt" arfs recover --discard lib.a
	done
	unmount
	same "$(members lib.a)" "b.o c.o"
}

@test "recover leaves another user's journal alone" {
	need_root
	crashed_library
	chown -R nobody .lib.a.arfs
	exits 1 "belongs to another user" arfs recover lib.a
	exits 1 "belongs to another user" arfs recover --discard lib.a
	[[ -s .lib.a.arfs/log ]]
}

@test "a mount whose daemon has died points to recover" {
	copy_small_library
	mount_archive lib.a
	rm mnt/a.o
	local pid
	pid=$(daemons)
	kill -KILL "$pid"
	wait_for_exit "$pid"
	exits 1 'run `arfs recover`' arfs status mnt
	arfs recover lib.a
	same "$(members lib.a)" "b.o c.o"
}

@test "slow work shows a progress line on a terminal, and takes it away" {
	copy_small_library
	cp lib.a out.a
	run -0 "$BATS_TEST_DIRNAME/arfs_terminal.py" out.a arfs convert lib.a out.a --format=gnu64 </dev/null
	local drawn_then_erased=$'^(\rarfs: converting, [1-9][0-9]* s(, [0-9]+%)? *)+\r {21,}\r$'
	[[ $output =~ $drawn_then_erased ]]
	contains "$(head -c 16 out.a)" /SYM64/
}

@test "slow work is silent without a terminal" {
	copy_small_library
	# The lock is held until a second command has waited long enough to show its progress.
	cp lib.a out.a
	run -0 "$BATS_TEST_DIRNAME/arfs_terminal.py" out.a bash -c '
		arfs convert lib.a out.a --format=gnu64 &>said &
		until [[ $(readlink /proc/$!/fd/*) == *out.a* || ! -e /proc/$! ]]; do sleep 0.01; done
		arfs recover out.a && wait $!' </dev/null
	contains "$output" "arfs: recovering"
	same "$(<said)" ""
}
