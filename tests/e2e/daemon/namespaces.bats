#!/usr/bin/env bats
# Mounts among namespaces, sandboxes and flock(1), and what the exit code of umount.arfs promises.
# shellcheck disable=SC2016 # scripts for an inner shell

load ../lib/helpers

setup() {
	enter_sandbox
	echo one >one
	echo two >two
	ar qcD lib.a one two
}

teardown() {
	[[ -z ${SANDBOX:-} ]] || kill "$SANDBOX" || true
	leave_sandbox
}

need_namespaces() {
	need_root
	unshare --mount true || skip "cannot make a mount namespace"
}

start_sandbox() {
	unshare --mount --propagation private sleep 300 >/dev/null 2>&1 3>&- &
	SANDBOX=$!
	eventually grep -qx sleep "/proc/$SANDBOX/comm"
}

in_sandbox() {
	nsenter --target "$SANDBOX" --mount env --chdir="$PWD" "$@" 3>&-
}

has_no_daemon() {
	[[ -z $(daemons) ]]
}

kill_daemon() {
	kill -KILL "$(daemons)"
	eventually has_no_daemon
}

@test "umount.arfs fails for a dead daemon's edits, and only for those" {
	for flag in -n -l -f; do
		mount_archive lib.a
		touch mnt/new$flag
		kill_daemon
		refused "edits are left in the journal" umount.arfs $flag mnt
		same "$status" 32
		run ! is_mounted
		arfs recover lib.a
	done
	same "$(members lib.a)" 'one two new-n new-l new-f'
	mount_archive lib.a
	kill_daemon
	umount.arfs mnt
}

@test "umount.arfs frees the archive though a sandbox has a copy of the mount" {
	need_namespaces
	mount_archive lib.a
	rm mnt/one
	start_sandbox
	unmount
	has_no_daemon
	arfs-ar q lib.a one
	same "$(members lib.a)" 'two one'
}

@test "umount.arfs in a sandbox takes away only the sandbox's copy" {
	need_namespaces
	mount_archive lib.a
	start_sandbox
	in_sandbox umount.arfs mnt
	rm mnt/one
	unmount
	same "$(members lib.a)" two
}

@test "a daemon commits and ends when its namespace is left without an unmount" {
	need_namespaces
	cp lib.a second.a
	mkdir second
	unshare --mount --propagation private sh -ec 'mount.arfs lib.a mnt -o auto_unmount
		mount.arfs second.a second; rm mnt/one second/two' 3>&-
	eventually has_no_daemon
	same "$(members lib.a)" two
	same "$(members second.a)" one
}

@test "so does one in the foreground, however quickly the namespace is left" {
	need_namespaces
	cp lib.a before.a
	for _ in {1..10}; do
		cp before.a lib.a
		unshare --mount --propagation private sh -ec 'mount.arfs lib.a mnt -o foreground &
			until [ -e mnt/one ]; do :; done; rm mnt/one' 3>&-
		eventually has_no_daemon
		same "$(members lib.a)" two
	done
}

@test "a daemon stays until the last process of its namespace has gone" {
	need_namespaces
	start_sandbox
	in_sandbox mount.arfs lib.a mnt
	in_sandbox rm mnt/one
	same "$(in_sandbox ls mnt)" two
	kill "$SANDBOX"
	eventually has_no_daemon
	same "$(members lib.a)" two
}

@test "a daemon stays while its namespace is pinned to a file" {
	need_namespaces
	mkdir pins
	mount -t tmpfs --make-private tmpfs pins
	touch pins/ns
	# Only a namespace with a higher id than ours can be pinned, and since Linux 6.18 each processor
	# has its own range of ids.
	for ((cpu = 0; cpu < $(nproc --all); cpu++)); do
		if taskset -c $cpu unshare --mount=pins/ns mount.arfs lib.a mnt 3>&-; then break; fi
	done
	nsenter --mount=pins/ns rm "$WORK/mnt/one"
	umount pins/ns
	eventually has_no_daemon
	same "$(members lib.a)" two
}

@test "commands run under their caller's flock, and still exclude each other" {
	seq 20 | xargs touch
	timeout 30 flock lib.a sh -c 'seq 20 | xargs -P 8 -n 1 arfs-ar q lib.a'
	same "$(ar t lib.a | wc -l)" 22
	timeout 30 sh -c 'exec 9<lib.a; flock -s 9; exec arfs-ar d lib.a $(seq 20)'
	timeout 30 flock -o lib.a arfs convert lib.a lib.a --format=bsd
	timeout 30 flock lib.a arfs recover lib.a
	same "$(members lib.a)" 'one two'
}

@test "a mount under flock keeps other writers out, and lets flock through" {
	timeout 30 flock lib.a mount.arfs lib.a mnt 3>&-
	rm mnt/one
	refused "already mounted writable on $WORK/mnt" arfs-ar d lib.a two
	refused "already mounted writable on $WORK/mnt" timeout 30 flock lib.a arfs-ar d lib.a two
	timeout 30 flock lib.a arfs commit mnt
	same "$(members lib.a)" two
	touch mnt/three
	timeout 30 flock lib.a umount.arfs mnt
	same "$(members lib.a)" 'two three'
}

@test "a mount point of the form /dev/fd/N is served, in the background too" {
	need_root
	local device
	exec {device}<>/dev/fuse
	# By way of fsopen(2), util-linux 2.41 would drop the subtype.
	LIBMOUNT_FORCE_MOUNT2=always mount -i -t fuse.arfs -o "fd=$device,rootmode=40000,user_id=0,group_id=0" "$WORK/lib.a" mnt
	mount_archive lib.a "/dev/fd/$device"
	exec {device}>&-
	same "$(cat mnt/two)" two
	rm mnt/one
	unmount
	same "$(members lib.a)" two
}

@test "under nohup a hang-up leaves the mount alone" {
	nohup mount.arfs lib.a mnt -o foreground >/dev/null 2>&1 3>&- &
	local daemon=$!
	eventually is_mounted
	kill -HUP "$daemon"
	rm mnt/one
	sync mnt
	touch mnt/three
	unmount
	wait "$daemon"
	same "$(members lib.a)" 'two three'
}
