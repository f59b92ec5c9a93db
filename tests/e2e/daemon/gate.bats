#!/usr/bin/env bats
# A plain unmount waits for the commit, and readers of a mounted archive never wait.
load ../lib/helpers
load ../lib/sharing
load ../lib/users

setup() {
	need_gate
	enter_sandbox
	text_library
}

edit() {
	mount_logged lib.a
	echo "new b, longer" >mnt/b
}

EDITED="old a,new b, longer,old c"

@test "an unmount does not return before the commit" {
	local command unmounter early=
	for command in "fusermount3 -u" "fusermount3 -uz" "umount -ci"; do
		[[ $command != umount* ]] || ((EUID == 0)) || continue
		mount_logged lib.a
		echo "$command" >mnt/b
		kill -STOP "$DAEMON"
		{ $command "$WORK/mnt" && mv lib.a taken.a; } 3>&- &
		unmounter=$!
		eventually is_detached
		[[ ! -e taken.a ]] || early=$command
		kill -CONT "$DAEMON"
		wait "$unmounter"
		wait "$DAEMON"
		same "$early" ""
		same "$(text_of taken.a)" "old a,$command,old c"
		mv taken.a lib.a
	done
}

@test "git, tar and gzip get the last commit while mounted, and the new one after" {
	git init -q .
	cp lib.a old.a
	edit
	is_guarded
	tar cf - lib.a | tar xOf - | cmp - old.a
	gzip -c lib.a | gunzip | cmp - old.a
	git add lib.a
	git cat-file blob :lib.a | cmp - old.a
	# No reader has cost a snapshot.
	[[ -n ${ARFS_ON_BINDFS:-} ]] || is_leased
	[[ -n ${ARFS_ON_BINDFS:-} || ! -e .lib.a.arfs/base ]]
	fusermount3 -u mnt && git add lib.a
	git cat-file blob :lib.a >stored.a
	same "$(text_of stored.a)" "$EDITED"
}

@test "a reader that keeps the archive open keeps its version, and does not spoil the gate" {
	exec {held}<lib.a
	edit
	fusermount3 -u mnt && mv lib.a taken.a
	same "$(text_of taken.a)" "$EDITED"
	same "$(text_of "/dev/fd/$held")" "old a,old b,old c"
}

@test "the gate shuts again after a commit, and for edits that were replayed" {
	edit
	sync mnt
	echo "new c" >mnt/c
	crash
	mount_archive lib.a
	fusermount3 -u mnt && mv lib.a taken.a
	same "$(text_of taken.a)" "old a,new b, longer,new c"
}

@test "an unmount returns when the daemon is killed while it waits" {
	edit
	kill -STOP "$DAEMON"
	fusermount3 -u mnt 3>&- &
	local unmounter=$!
	eventually is_detached
	kill -KILL "$DAEMON"
	wait_for_exit "$DAEMON"
	wait "$unmounter"
	arfs recover lib.a
	same "$(text_of lib.a)" "$EDITED"
}

@test "the gate works for a plain user" {
	chown nobody: lib.a
	enter_namespace
	as_nobody sh -c 'mount.arfs lib.a mnt && echo "new b, longer" >mnt/b &&
		fusermount3 -u mnt && mv lib.a taken.a'
	same "$(text_of taken.a)" "$EDITED"
}

@test "a crash with the gate shut ends the daemon and its keeper" {
	edit
	local keeper
	keeper=$(pgrep -P "$DAEMON" -x fuse-gate)
	prlimit --pid "$DAEMON" --core=0
	kill -ABRT "$DAEMON"
	wait_for_exit "$DAEMON"
	wait_for_exit "$keeper"
	fusermount3 -u mnt
	arfs recover lib.a
	same "$(text_of lib.a)" "$EDITED"
}

has_stopped() {
	[[ $(ps -Lo s= -p "$DAEMON" | sort -u) == T ]]
}

@test "every thread of the daemon can be stopped with the gate shut, as Ctrl-Z and gdb do" {
	edit
	kill -STOP "$DAEMON"
	eventually has_stopped
	kill -CONT "$DAEMON"
	fusermount3 -u mnt && mv lib.a taken.a
	same "$(text_of taken.a)" "$EDITED"
}

@test "without its keeper the mount is still held" {
	mount_logged lib.a
	local keeper
	keeper=$(pgrep -P "$DAEMON" -x fuse-gate)
	kill -KILL "$keeper"
	wait_for_exit "$keeper"
	echo "new b, longer" >mnt/b
	is_held || is_prepared lib.a mnt
	unmount
	same "$(text_of lib.a)" "$EDITED"
}

is_open_under_df() {
	df mnt >/dev/null && ls -l mnt >/dev/null && ! is_gate_shut
}

@test "the gate opens once edits pause, though programs go on reading, and shuts for the next" {
	edit
	eventually is_open_under_df
	echo "new c" >mnt/c
	is_gate_shut || is_prepared lib.a mnt
	fusermount3 -u mnt && mv lib.a taken.a
	same "$(text_of taken.a)" "old a,new b, longer,new c"
}

@test "a remount does not wait for the gate, and commits nothing" {
	need_root
	edit
	timeout 10 mount.arfs lib.a mnt -o remount,rw,noexec
	contains "$(findmnt -no OPTIONS "$WORK/mnt")" noexec
	same "$(text_of lib.a)" "old a,old b,old c"
	fusermount3 -u mnt && mv lib.a taken.a
	same "$(text_of taken.a)" "$EDITED"
}

@test "a writer that arrives during a commit loses nothing" {
	need_local_filesystem "read lease to hold the writer"
	edit
	kill -STOP "$DAEMON"
	kill -TERM "$DAEMON"
	sh -c "printf '%-48s%-10s\`\nend\n' d/ 4 >>lib.a" 3>&- &
	local writer=$!
	eventually has_waiting_opener
	kill -CONT "$DAEMON"
	wait "$writer"
	wait "$DAEMON" || true
	same "$(text_of lib.a)" "old a,old b,old c,end"
	same "$(text_of lib.a.arfs-conflict)" "$EDITED"
}

# Of the main thread, which with edits pending wakes for each mount that its namespace gets.
switches() {
	grep ctxt_switches "/proc/$DAEMON/status"
}

sleeps_through_a_tick() {
	local before
	before=$(switches)
	sleep 1.2
	[[ $(switches) == "$before" ]]
}

@test "an idle daemon never wakes, with edits pending too" {
	need_local_filesystem "notice of changes, so the daemon polls"
	mount_logged lib.a
	shows "old a,old b,old c"
	eventually sleeps_through_a_tick
	echo "new b" >mnt/b
	await_prepared
	eventually sleeps_through_a_tick
}
