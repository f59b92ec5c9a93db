#!/usr/bin/env bats
# Once the mount has gone, whoever opens the archive finds the edits, with the gate and without.
# gate.bats has what only the gate can do, and prepared.bats what follows a pause.
load ../lib/helpers
load ../lib/sharing

race() {
	local rounds=200
	[[ -z ${ARFS_SANITIZED:-} ]] || rounds=20
	small_library
	run "$ROOT/tests/e2e/daemon/unmount_race.sh" lib.a mnt "$rounds" "$@" 3>&-
	same "$output" "$rounds rounds: 0 stale, and 0 stale after a reader"
	wait_for_daemons
	same "$(names_in .)" "a.o b.o c.o lib.a mnt"
}

# Mounts lib.a and leaves an edit pending.
edit() {
	text_library
	mount_logged lib.a mnt "${1:-}"
	echo "new b" >mnt/b
}

edit_without_gate() {
	without_gate
	edit
}

@test "no stale read after umount" {
	race umount -i
}

@test "no stale read after fusermount3 -u" {
	race fusermount3 -u
}

@test "no stale read after umount.arfs" {
	race umount.arfs
}

# A machine that is slow enough may have prepared the archive by the time of the unmount.
unmount_or_refusal() {
	local said
	said=$(fusermount3 -u mnt 2>&1) && return
	contains "$said" busy
	same "$(text_of lib.a)" "old a,old b,old c"
	eventually fusermount3 -u mnt
}

# bats test_tags=quick
@test "with no gate, an unmount fails until the next archive is ready, and status says why" {
	without_gate
	text_library
	mount_logged lib.a
	# Edits go on, so that it never is ready.
	exec {writer}> >(until read -rt 0.1; do echo "new b" >mnt/b; done 3>&-)
	local editor=$!
	eventually is_busy_because "cannot make an unmount wait"
	contains "$(arfs status mnt)" "A plain unmount fails with EBUSY"
	refused busy fusermount3 -u mnt
	same "$(text_of lib.a)" "old a,old b,old c"
	echo stop >&"$writer"
	wait "$editor"
	eventually fusermount3 -u mnt
	wait "$DAEMON"
	same "$(text_of lib.a)" "old a,new b,old c"
}

@test "with no gate, umount.arfs works at once, and so does an unmount after a commit" {
	edit_without_gate
	unmount
	same "$(text_of lib.a)" "old a,new b,old c"
	mount_archive lib.a
	echo "new c" >mnt/c
	sync mnt
	fusermount3 -u mnt
	same "$(text_of lib.a)" "old a,new b,new c"
}

@test "with no gate, a mount that has moved is held too" {
	without_gate
	text_library
	mkdir -p first/mnt
	mount_logged lib.a first/mnt
	mv first second
	echo "new b" >second/mnt/b
	is_held second/mnt || is_prepared lib.a second/mnt
}

@test "a filter that kills for ustat only costs the gate" {
	without_gate SECCOMP_RET_KILL_PROCESS
	edit
	unmount_or_refusal
	wait "$DAEMON"
	same "$(text_of lib.a)" "old a,new b,old c"
}

@test "with no gate, readers of a mounted archive get the last commit without waiting" {
	edit_without_gate
	kill -STOP "$DAEMON"
	tar cf lib.tar lib.a
	kill -CONT "$DAEMON"
	tar xOf lib.tar >copy
	same "$(text_of copy)" "old a,old b,old c"
}

@test "with no gate, a lazy unmount commits and ends the daemon" {
	edit_without_gate
	fusermount3 -uz mnt
	wait "$DAEMON"
	same "$(text_of lib.a)" "old a,new b,old c"
}

@test "a new mount waits for the last one's commit" {
	edit
	kill -STOP "$DAEMON"
	fusermount3 -uz mnt 3>&- &
	eventually is_detached
	mount_archive lib.a &
	local second=$!
	kill -CONT "$DAEMON"
	wait "$second"
	shows "old a,new b,old c"
}

@test "another hard link keeps the old content, and is not left locked" {
	edit
	ln lib.a link.a
	exec {held}<mnt/a
	rm mnt/a
	sync mnt
	same "$(text_of lib.a)" "new b,old c"
	arfs-ar d link.a c
	same "$(text_of link.a)" "old a,old b"
	exec {held}<&-
}

# bats test_tags=quick
@test "a link straight after umount uses the new rand() in libc.a" {
	cp "$(cc -print-file-name=libc.a)" .
	echo 'int rand(void); int main(void) { return rand(); }' | cc -x c -c -o main.o -
	object rand.o rand 42
	mount_archive libc.a
	cp rand.o mnt
	nm -s libc.a >/dev/null 2>&1
	umount -i mnt && cc -static main.o -L.
	run ./a.out
	same "$status" 42
}

@test "a lazy unmount of a mount in use commits" {
	edit
	exec {held}<mnt/a
	fusermount3 -uz mnt
	eventually test ! -e .lib.a.arfs
	exec {held}<&-
	same "$(text_of lib.a)" "old a,new b,old c"
}

# bats test_tags=quick
@test "SIGTERM, SIGINT and SIGHUP commit and unmount" {
	text_library
	for signal in TERM INT HUP; do
		mount_logged lib.a
		echo "$signal" >mnt/b
		kill -"$signal" "$DAEMON"
		wait "$DAEMON"
		run ! is_mounted
		same "$(text_of lib.a)" "old a,$signal,old c"
		same "$(names_in .)" "lib.a mnt old"
	done
	same "$(<"$LOG")" ""
}

@test "a signal commits a mount in use, without the file that is half written" {
	edit
	exec {held}>mnt/c
	# A redirection would close a descriptor, and so store the file.
	python3 -c "import os, signal, select
pid = os.pidfd_open($DAEMON)
os.write($held, b'half')
signal.pidfd_send_signal(pid, signal.SIGTERM)
select.select([pid], [], [])"
	wait "$DAEMON"
	run ! is_mounted
	same "$(text_of lib.a)" "old a,new b,old c"
	contains "$(<"$LOG")" "c was still being written"
}

@test "a signal unmounts this mount, wherever it is, and no other" {
	mkdir -p first/mnt
	text_library
	cp lib.a other.a
	mount_logged lib.a first/mnt
	mv first second
	mkdir -p first/mnt
	mount_archive other.a first/mnt
	echo "new b" >second/mnt/b
	kill "$DAEMON"
	wait "$DAEMON"
	run ! is_mounted second/mnt
	same "$(<first/mnt/b)" "old b"
	same "$(text_of lib.a)" "old a,new b,old c"
}

@test "commit=open commits each write before its close returns" {
	edit commit=open
	for round in {1..30}; do
		echo "$round" >mnt/c
		same "$(text_of lib.a)" "old a,new b,$round"
	done
	same "$(names_in .)" "lib.a mnt old"
}

# bats test_tags=quick
@test "commit=open lets GNU ar and llvm-ar add to the edits" {
	edit commit=open
	echo "their d" >d
	ar r lib.a d
	echo "new c" >mnt/c
	echo "their e" >e
	llvm-ar r lib.a e
	echo "new a" >mnt/a
	unmount
	same "$(text_of lib.a)" "new a,new b,new c,their d,their e"
	same "$(names_in .)" "d e lib.a mnt old"
}

@test "commit=open commits every other kind of edit before it returns" {
	edit commit=open
	mv mnt/a mnt/d
	same "$(members lib.a)" "d b c"
	arfs move mnt/c --first
	same "$(members lib.a)" "c d b"
	rm mnt/d
	same "$(members lib.a)" "c b"
	chmod 755 mnt/c
	contains "$(ar tv lib.a)" rwxr-xr-x
	python3 -c 'import os; os.truncate("mnt/b", 3)'
	same "$(ar p lib.a b)" new
	touch mnt/e
	same "$(members lib.a)" "c b e"
}

@test "commit=open keeps a file that is open in the mount readable" {
	edit commit=open
	exec {held}<mnt/a
	rm mnt/a
	same "$(text_of lib.a)" "new b,old c"
	same "$(cat <&"$held")" "old a"
	exec {held}<&-
}

@test "where there is no lease, umount.arfs still leaves nothing stale" {
	text_library
	exec {held}<>lib.a
	mount_archive lib.a
	echo "new b" >mnt/b
	run ! is_leased
	unmount
	same "$(text_of lib.a)" "old a,new b,old c"
	same "$(text_of "/dev/fd/$held")" "old a,old b,old c"
}

@test "no command reaches a later mount that hides the one it was given" {
	small_library
	cp lib.a top.a
	mount_archive lib.a
	rm mnt/a.o
	mount_archive top.a
	rm mnt/b.o
	refused "another mount hides this one" arfs discard lib.a
	refused "another mount hides this one" umount.arfs -f lib.a
	same "$status" 32
	umount.arfs top.a lib.a
	same "$(members top.a), $(members lib.a)" "a.o c.o, b.o c.o"
}

@test "umount.arfs fails where a dead daemon's journal has moved out of sight" {
	small_library
	mkdir old
	mv lib.a old/
	mount_archive old/lib.a
	rm mnt/a.o
	mv old new
	local pid
	pid=$(daemons)
	kill -KILL "$pid"
	wait_for_exit "$pid"
	refused "arfs recover" umount.arfs mnt
	arfs recover new/lib.a
	same "$(members new/lib.a)" "b.o c.o"
}
