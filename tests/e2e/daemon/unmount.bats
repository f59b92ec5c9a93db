#!/usr/bin/env bats
# Once the mount has gone, whoever opens the archive finds the edits, with the gate and without.
# gate.bats has what only the gate can do.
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

# Has the command find the mount gone and the commit not even begun.  A gate would not allow that.
before_the_commit() {
	kill -STOP "$DAEMON"
	fusermount3 -u mnt
	"$@" 3>&- &
	local opener=$! waited=yes
	eventually has_waiting_opener || waited=no
	kill -CONT "$DAEMON"
	wait "$opener"
	wait "$DAEMON"
	same "waited: $waited" "waited: yes"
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

# bats test_tags=quick
@test "no stale read where there is no gate" {
	without_gate
	small_library
	for round in {1..20}; do
		mount_archive lib.a
		echo "round $round." >mnt/note
		fusermount3 -u mnt
		grep -qaF "round $round." <lib.a
	done
}

@test "a filter that kills for ustat only costs the gate" {
	without_gate SECCOMP_RET_KILL_PROCESS
	edit
	is_leased lib.a WRITE
	before_the_commit sh -c 'cat lib.a >copy'
	same "$(text_of copy)" "old a,new b,old c"
}

# bats test_tags=quick
@test "with no gate, a linker that waits gets the new archive" {
	without_gate
	small_library
	echo 'int d(void); int main(void) { return d(); }' | cc -x c -c -o main.o -
	object d.o d 4
	mount_logged lib.a
	cp d.o mnt
	before_the_commit cc main.o lib.a
	run ./a.out
	same "$status" 4
}

@test "with no gate, git gets the old archive whole" {
	git init -q .
	edit_without_gate
	echo "a longer c than before" >mnt/c
	ar qcD old.a old/a old/b old/c
	before_the_commit git add lib.a
	git cat-file blob :lib.a | cmp - old.a
	same "$(text_of lib.a)" "old a,new b,a longer c than before"
}

@test "commit=open gives git a whole archive" {
	git init -q .
	edit commit=open
	echo "a longer c than before" >mnt/c
	git add lib.a
	git cat-file blob :lib.a >stored.a
	same "$(text_of stored.a)" "old a,old b,old c"
	git add lib.a
	git cat-file blob :lib.a >stored.a
	same "$(text_of stored.a)" "old a,new b,a longer c than before"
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

@test "several readers that wait through the commit all get the new archive" {
	edit_without_gate
	# shellcheck disable=SC2016 # for the inner shell
	before_the_commit sh -c 'for n in 1 2 3 4; do cat lib.a >copy$n & done; wait'
	same "$(text_of lib.a)" "old a,new b,old c"
	for n in 1 2 3 4; do cmp lib.a "copy$n"; done
}

@test "a waiting reader gets no leftover bytes when the archive shrinks" {
	edit_without_gate
	rm mnt/a mnt/c
	before_the_commit sh -c 'cat lib.a >copy'
	same "$(text_of copy)" "new b"
	cmp lib.a copy
}

# bats test_tags=quick
@test "GNU ar straight after the unmount adds to the edited archive" {
	edit_without_gate
	echo "their d" >d
	before_the_commit ar r lib.a d
	same "$(text_of lib.a)" "old a,new b,old c,their d"
	same "$(names_in .)" "d lib.a mnt old"
}

@test "a program that waits to write gets the file that the path holds" {
	need_local_filesystem "way to put a replaced file back; gate.bats has the conflict that results"
	edit_without_gate
	before_the_commit sh -c "printf '%-48s%-10s\`\nend\n' d/ 4 >>lib.a"
	same "$(text_of lib.a)" "old a,new b,old c,end"
	same "$(names_in .)" "lib.a mnt old"
}

# O_PATH finds the file and does not open it.  The lock is free once the commit is over.
open_late() {
	mount_archive lib.a
	echo "$((++attempt))" >mnt/b
	python3 - <<-'EOF'
		import fcntl, os, subprocess
		found = os.open("lib.a", os.O_PATH)
		subprocess.run(["fusermount3", "-u", "mnt"], check=True)
		while os.stat("lib.a").st_ino == os.fstat(found).st_ino:
		    pass
		fcntl.flock(os.open("lib.a", os.O_RDONLY), fcntl.LOCK_EX)
		with open(f"/proc/self/fd/{found}", "rb") as late, open("copy", "wb") as copy:
		    copy.write(late.read())
	EOF
	cmp -s lib.a copy
}

@test "an opener that found the old file just before the rename gets the new bytes" {
	without_gate
	text_library
	# The daemon waits only a moment, which a busy machine may keep this test from meeting.
	eventually open_late
	same "$(text_of copy)" "old a,$attempt,old c"
}

@test "a new mount waits for the last one's commit, and gets the lease at once" {
	edit_without_gate
	kill -STOP "$DAEMON"
	fusermount3 -u mnt
	{
		mount_archive lib.a
		echo "new c" >mnt/c
		is_leased
	} 3>&- &
	local second=$!
	kill -CONT "$DAEMON"
	wait "$second"
	shows "old a,new b,new c"
	unmount
	same "$(text_of lib.a)" "old a,new b,new c"
}

@test "with no gate, a reader of a mounted archive gets the last commit and the lease comes back" {
	edit_without_gate
	is_leased
	same "$(text_of lib.a)" "old a,old b,old c"
	eventually is_leased
	exec {held}<lib.a
	run ! is_leased
	exec {held}<&-
	eventually is_leased
	sync mnt
	run ! is_leased
	same "$(text_of lib.a)" "old a,new b,old c"
}

@test "a lazy unmount of a mount in use commits for the next reader" {
	edit_without_gate
	exec {held}<mnt/a
	fusermount3 -uz mnt
	same "$(text_of lib.a)" "old a,new b,old c"
	same "$(cat <&"$held")" "old a"
	exec {held}<&-
	wait "$DAEMON"
}

@test "a lazy unmount of a mount in use commits with no reader too" {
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

@test "commit=open commits for each program that opens the archive" {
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

@test "commit=open keeps a file that is open in the mount readable" {
	edit commit=open
	exec {held}<mnt/a
	rm mnt/a
	same "$(text_of lib.a)" "new b,old c"
	same "$(cat <&"$held")" "old a"
	exec {held}<&-
}

@test "another hard link keeps the old content, even for a reader that waits" {
	need_local_filesystem "lease that covers all names of a file"
	edit_without_gate
	ln lib.a link.a
	before_the_commit sh -c 'cat link.a >copy'
	same "$(text_of lib.a)" "old a,new b,old c"
	same "$(text_of link.a)" "old a,old b,old c"
	cmp link.a copy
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
