# `arfs edit` is all or nothing.  Where the tests run as root, these run as a user with no /dev/fuse.
# shellcheck disable=SC2016,SC2154 # commands are expanded where they run; bats sets $output
load ../lib/helpers
load ../lib/unpack
load edit

as_plain_user() {
	((EUID != 0)) || become_nobody
}

edit() {
	"${RUN[@]}" arfs edit "$@" 3>&-
}

# kept_directory: the one that $output names.
kept_directory() {
	sed -n 's/^arfs: what you typed is in //p' <<<"$output"
}

# bats test_tags=quick
@test "a command that fails changes nothing, and gives its exit status" {
	text_library a b c
	as_plain_user
	untouched lib.a edit lib.a a b c -j1 -- sh -c 'echo new >$1; echo ran; [ ${1##*/} != b ] || exit 7' sh {}
	same "$status $output" $'7 ran\nran\narfs: lib.a: b: sh exited with 7; nothing was stored'
	untouched lib.a edit lib.a -- sh -c 'rm a; mkdir -p x/y; chmod 0 x/y x; kill -KILL $$'
	same "$status" 137
	run -127 edit lib.a -- no-such-program
	run -126 edit lib.a -- ./lib.a
	no_scratch_left
	same "$(names_in .)" "lib.a mnt"
}

@test "a signal ends the command, and leaves nothing" {
	text_library a
	as_plain_user
	local signal
	for signal in TERM HUP USR1; do
		untouched lib.a edit lib.a -- sh -c "echo new >a; echo \$\$ >\$ARFS_CWD/pid; kill -$signal \$PPID; exec sleep 100"
		same "$status" $((128 + $(kill -l "$signal")))
		has_ended "$(<pid)"
		no_scratch_left
	done
	# Nor is the work of a command stored that succeeds in spite of the signal.
	untouched lib.a edit lib.a -- sh -c 'trap "" TERM; kill -TERM $PPID; echo new >a'
	same "$status" 143
	(trap '' HUP && edit lib.a -- sh -c 'kill -HUP $PPID; echo new >a')
	same "$(ar p lib.a)" new
}

@test "a signal at any step leaves the old archive, or succeeds with the new one" {
	not_under_sanitizers
	text_library a b
	cp lib.a before.a
	local call
	for call in mkdir copy_file_range inotify_init1 getdents64:when=3 pwrite64 fsync '/^rename'; do
		cp before.a lib.a
		run strace -o /dev/null -e "inject=$call:signal=TERM" arfs edit lib.a -- sh -c 'echo new >a'
		if [[ $call == /^rename ]]; then
			same "$status $(ar p lib.a a)" "0 new"
		else
			same "$call $status" "$call 143"
			cmp lib.a before.a
		fi
		no_scratch_left
		same "$(names_in .)" "before.a lib.a mnt"
	done
}

@test "after SIGKILL the archive is whole, and the next edit clears the scratch directory away" {
	text_library a
	as_plain_user
	untouched lib.a edit lib.a -- sh -c 'echo new >a; kill -KILL $PPID'
	same "$status $(names_in .)" "137 lib.a mnt"
	contains "$(names_in "$TMPDIR")" .arfs-scratch-
	# That of an edit that is still running stays.
	edit lib.a -- sh -c 'arfs edit "$ARFS_CWD/other.a" --create -- true; echo second >a'
	same "$(ar p lib.a)" second
	no_scratch_left
}

@test "a result with a new error is stored only by force" {
	small_library
	as_plain_user
	local harm
	for harm in 'truncate -s 100 a.o' 'strip *' 'clang --target=aarch64-linux -c -xc /dev/null -o a.o'; do
		untouched lib.a edit lib.a -- sh -c "$harm"
		same "$harm: $status" "$harm: 1"
		contains "$output" "arfs: lib.a: nothing was stored"
	done
	untouched lib.a edit lib.a a.o --dry-run -- truncate -s 100 {}
	contains "$status $output" "changed   a.o"
	same "$status" 1
	edit lib.a a.o --force -- truncate -s 100 {}
	run -1 arfs check lib.a
	# An error that the archive has already stands in nobody's way.
	edit lib.a b.o -- objcopy --redefine-sym b=z {}
	contains "$(armap lib.a)" z
}

@test "what a person has typed is never thrown away" {
	text_library a
	as_plain_user
	EDITOR='f() { echo typed >$1; false; }; f' untouched lib.a edit lib.a a
	same "$status $(cat "$(kept_directory)/a")" "1 typed"
	local first=$output
	SHELL=/bin/sh untouched lib.a edit lib.a <<<'echo hung up >a; kill -HUP $PPID'
	same "$status $(cat "$(kept_directory)/a")" "129 hung up"
	SHELL=/bin/sh untouched lib.a edit lib.a <<<'echo refused >a; mkfifo fifo'
	same "$status $(cat "$(kept_directory)/a")" "1 refused"
	SHELL=/bin/sh untouched lib.a edit lib.a --dry-run <<<'echo tried >a'
	same "$status $(cat "$(kept_directory)/a")" "0 tried"
	output=$first
	same "$(cat "$(kept_directory)/a")" typed
	EDITOR=false untouched lib.a edit lib.a a
	same "$status $(kept_directory)" "1 "
}

@test "an editor's swap file stays out, and its backup draws a warning" {
	text_library a
	as_plain_user
	run -0 edit lib.a -- sh -c 'printf "b0VIM 9.0" >.a.swp; cp a a~; echo new >a'
	same "$(members lib.a)" "a a~"
	contains "$output" "a~"
}

@test "another writer meanwhile gives a whole conflict file" {
	text_library a b
	echo theirs >c
	cp lib.a before.a
	as_plain_user
	local writer
	for writer in 'ar q lib.a c' 'llvm-ar q lib.a c' 'cat c >lib.a'; do
		"${RUN[@]}" cp before.a lib.a
		refused "the edited version is in lib.a.arfs-conflict" \
			edit lib.a a -- sh -c "$writer"'; cp lib.a theirs; echo ours >$1' sh {}
		cmp lib.a theirs
		same "$(ar p lib.a.arfs-conflict | xargs)" "ours b 2"
		rm lib.a.arfs-conflict
	done
	no_scratch_left
}

@test "a thin member that is rebuilt meanwhile is not overwritten" {
	echo old | tee a b >/dev/null
	ar qcTD thin.a a b
	as_plain_user
	edit thin.a -- sh -c 'echo new >a; echo rebuilt >$ARFS_CWD/b'
	same "$(cat a b | xargs)" "new rebuilt"
	refused "thin.a.arfs-conflict" edit thin.a -- sh -c 'echo ours >a; echo odd >$ARFS_CWD/a'
	same "$(<a) $(ar p thin.a.arfs-conflict a)" "odd ours"
}

@test "edits queue, and one that would wait for itself is refused" {
	text_library count
	as_plain_user
	local i pids=()
	for i in 1 2 3 4; do
		edit lib.a -- sh -c "echo $i >>count" &
		pids+=($!)
	done
	for i in "${pids[@]}"; do wait "$i"; done
	same "$(ar p lib.a | sort | xargs)" "1 2 3 4 count 1"
	refused "waits for this command" edit lib.a count -- arfs edit lib.a -- true {}
}

@test "a mounted archive, and one with a journal, are refused" {
	text_library a
	mount_archive lib.a
	echo pending >mnt/a
	refused "mounted" arfs edit lib.a -- true
	crash
	refused "arfs recover" arfs edit lib.a -- true
	run -0 arfs edit lib.a -o out.a -- true
	contains "$output" "the edits in its journal are left out"
}

@test "the archive keeps its mode and its symlink, and one that cannot be written is refused first" {
	text_library a
	chmod 640 lib.a
	ln -s lib.a link.a
	mkdir closed
	cp lib.a closed/
	as_plain_user
	(umask 077 && edit link.a a -- sh -c 'echo new >$1' sh {})
	same "$(stat -c %a lib.a) $(readlink link.a) $(ar p lib.a)" "640 lib.a new"
	chmod 555 closed
	run -1 edit closed/lib.a -- echo ran
	[[ $output != *ran* ]]
	edit closed/lib.a -o out.a -- rm a
	chmod 755 closed
}

@test "a full disk or a size limit loses nothing" {
	need_root
	text_library a
	head -c 300000 /dev/zero >big
	mkdir small
	mount -t tmpfs -o size=256k tmpfs small || skip "cannot mount a tmpfs"
	cp lib.a small/
	untouched small/lib.a arfs edit small/lib.a a -- cp big {}
	contains "$status $output" "No space left on device"
	same "$(names_in small)" lib.a
	ar q lib.a big
	TMPDIR=small refused "set TMPDIR to one with more room" arfs edit lib.a -- true
	same "$(names_in small)" lib.a
	untouched lib.a prlimit --fsize=1000 arfs edit lib.a -- true
	contains "$output" "File too large"
	no_scratch_left
}

@test "no stored name or link leads to a write outside" {
	package_tree
	mkdir outside
	echo safe >outside/file
	ln -s "$WORK/outside" tree/usr/absolute
	ln -s "../../../../../../../../../../../..$WORK/outside/file" tree/usr/climbing
	ln -s .. tree/usr/up
	ln -s "up/../../../../../../../../../../../..$WORK/outside/file" tree/usr/chained
	ln -s /escaped tree/usr/share/app/moved
	mknod tree/usr/null c 1 3
	make_package none
	as_plain_user
	edit p.deb -- sh -c 'cd data/usr; [ ! -e null ] || exit
		for link in absolute/file climbing chained; do echo out >$link; done 2>/dev/null
		mv share/app/moved ../..; echo out >../../moved; mv ../../moved share/app/'
	run edit p.deb data/usr/climbing data/usr/absolute/file -- sh -c 'echo out >$1' sh {}
	same "$(<outside/file)" safe
	no_scratch_left
	[[ ! -e $BATS_TEST_TMPDIR/escaped ]]
	cmp p.deb before.deb

	text_library ../a x/../b ../../c
	same "$(arfs edit lib.a -- find . -type f | sort | xargs)" "./a ./c ./x/b"
}

@test "a scratch directory that has gone is no empty archive, and one that is made anew counts" {
	text_library a b
	as_plain_user
	untouched lib.a edit lib.a . -- rm -r {}
	contains "$status $output" "1 arfs: lib.a: cannot open the scratch directory"
	edit lib.a . -- sh -c 'rm -r $1; mkdir $1; echo new | tee $1/b >$1/c' sh {}
	same "$(members lib.a): $(ar p lib.a | xargs)" "b c: new new"
	no_scratch_left
}

@test "what the command leaves mounted is neither stored nor removed" {
	need_root
	text_library a
	mkdir sources
	echo precious >sources/file
	untouched lib.a arfs edit lib.a -- sh -c 'mkdir m; mount --bind "$ARFS_CWD/sources" m'
	[[ $output != *"exited with"* ]] || skip "cannot make a bind mount"
	contains "$status $output" "1 arfs: lib.a: m: the command has left something mounted"
	same "$(<sources/file)" precious
}

@test "memory does not grow with the members' size" {
	not_under_sanitizers
	text_library a
	truncate -s 80M big
	ar q lib.a big
	prlimit --data=30000000 arfs edit lib.a big -- truncate -s +1 {}
	contains "$(ar tv lib.a big)" $((80 * 1024 * 1024 + 1))
}

@test "a thin archive takes new members, and its dry run refuses what a real run would" {
	small_library
	mkdir src
	object src/new.o new
	ar rcsT thin.a a.o b.o
	silently arfs edit thin.a . -- cp src/new.o {}
	same "$(members thin.a)" "a.o b.o new.o"
	refused "no symbols" arfs edit --dry-run thin.a -- strip {}
}

@test "a thin archive's files stay as they were if the disk has no room for all" {
	need_root
	small_library
	mount -t tmpfs -o size=400k tmpfs mnt
	cp a.o b.o mnt
	(cd mnt && ar rcsT thin.a a.o b.o)
	refused "no room" arfs edit mnt/thin.a -- sh -c 'echo >>a.o; yes | head -c 250000 >>b.o'
	cmp a.o mnt/a.o
	cmp b.o mnt/b.o
}

@test "--format says that an existing archive keeps its dialect" {
	small_library
	run -0 arfs edit lib.a --format=bsd -o out.a -- true
	contains "$output" "it is a gnu archive and stays one"
}
