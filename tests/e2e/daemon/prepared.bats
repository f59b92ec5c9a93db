#!/usr/bin/env bats
# Once edits pause the next archive is written ahead of time.  That file is only a cache.
load ../lib/helpers
load ../lib/sharing

OLD="old a,old b,old c"
EDITED="old a,new b,old c"

prepare() {
	text_library
	mount_logged lib.a
	echo "new b" >mnt/b
	await_prepared
}

# bats test_tags=quick
@test "a pause changes nothing that can be seen, and the unmount renames the prepared file" {
	text_library
	mount_logged lib.a
	echo "new b" >mnt/b
	local before inode
	before=$(arfs status --json mnt | jq 'del(.busy)')
	await_prepared
	same "$(arfs status --json mnt | jq 'del(.busy)')" "$before"
	same "$(text_of lib.a)" "$OLD"
	inode=$(stat -c %i .lib.a.arfs/new)
	touch linked-meanwhile
	eventually eval 'touch now && [[ now -nt linked-meanwhile ]]'
	fusermount3 -u mnt
	wait "$DAEMON"
	same "$(stat -c %i lib.a)" "$inode"
	same "$(text_of lib.a)" "$EDITED"
	[[ lib.a -nt linked-meanwhile && ! -e .lib.a.arfs ]]
}

@test "a crash does not promote it, and a discard drops it" {
	prepare
	crash
	same "$(text_of lib.a)" "$OLD"
	mount_archive lib.a
	shows "$EDITED"
	await_prepared
	arfs discard mnt
	same "$(names_in .)" "lib.a mnt old"
	fusermount3 -u mnt
	wait_for_daemons
	same "$(text_of lib.a)" "$OLD"
}

@test "the mount goes on after a commit that has used it" {
	prepare
	exec {held}<mnt/b
	sync mnt
	same "$(text_of lib.a), $(cat <&"$held")" "$EDITED, new b"
	exec {held}<&-
	rm mnt/a
	is_guarded
	unmount
	same "$(text_of lib.a)" "new b,old c"
}

@test "a later edit, or a chmod of the archive, is not lost to it" {
	prepare
	echo "new c" >mnt/c
	await_prepared
	chmod 604 lib.a
	unmount
	same "$(stat -c %a lib.a) $(text_of lib.a)" "604 old a,new b,new c"
}

@test "it does not overwrite another program's change" {
	prepare
	ar d lib.a c
	refused "lib.a.arfs-conflict" unmount
	same "$(text_of lib.a)" "old a,old b"
	same "$(text_of lib.a.arfs-conflict)" "$EDITED"
}

@test "it is made again, and the journal with it, after git clean" {
	prepare
	rm -r .lib.a.arfs
	await_prepared
	crash
	arfs recover lib.a
	same "$(text_of lib.a)" "$EDITED"
}

@test "its warnings wait for the commit, and are dropped with it" {
	small_library
	mount_archive lib.a
	head -c 200 a.o >mnt/b.o
	await_prepared
	same "$(arfs status --json mnt | jq -c .warnings)" "[]"
	run -0 unmount
	contains "$output" "b.o is stored but not indexed"
	mount_archive lib.a
	head -c 200 a.o >mnt/c.o
	await_prepared
	cp c.o mnt/c.o
	silently unmount
}

@test "a file that is open for writing is left out, and stored by its close" {
	text_library
	mount_logged lib.a
	echo "new b" >mnt/b
	python3 -c 'import os, time
with open("mnt/c", "w", buffering=1) as c:
    c.write("new c\n")
    while not os.path.exists(".lib.a.arfs/new"):
        time.sleep(0.02)'
	unmount
	same "$(text_of lib.a)" "old a,new b,new c"
}

@test "a thin archive is not written ahead of time, and stays held" {
	text_library
	ar qcDT thin.a old/a old/b
	mount_archive thin.a
	echo "new b" >mnt/old/b
	sleep 1.2
	same "$(<old/b)" "old b"
	is_held
}

cpu_ticks() {
	awk '{ print $14 + $15 }' "/proc/$DAEMON/stat"
}

has_worked_since() {
	(($(cpu_ticks) > $1 + 30))
}

@test "an edit does not wait for a recompression that is under way" {
	not_under_sanitizers
	mkdir -p tree/DEBIAN
	chmod 755 tree/DEBIAN
	printf 'Package: app\nVersion: 1\nArchitecture: all\nMaintainer: A <a@example.org>\nDescription: x\n' >tree/DEBIAN/control
	dpkg-deb -Zxz -b tree app.deb >/dev/null
	mount_logged app.deb mnt unpack
	# Compressing this takes half a minute of CPU time.
	head -c 48M /dev/urandom | base64 >mnt/data/large
	local before
	before=$(cpu_ticks)
	eventually has_worked_since "$before"
	rm mnt/data/large
	(($(cpu_ticks) < before + 500))
	unmount
}

@test "an unmount straight after an edit fails if the new members do not fit" {
	need_root
	mkdir disk
	mount -t tmpfs -o size=8M tmpfs disk
	mount_archive disk/lib.a mnt create
	head -c 5M /dev/zero | tr '\0' x >mnt/big
	refused busy fusermount3 -u mnt
	rm mnt/big
	unmount
}

@test "an unmount straight after an edit fails if the package has no control file" {
	mount_archive p.deb mnt create,unpack
	echo x >mnt/data/x
	refused busy fusermount3 -u mnt
	contains "$(arfs status mnt)" "control/control is missing"
	printf '%s\n' 'Package: app' 'Version: 1' 'Architecture: all' >mnt/control/control
	unmount
	contains "$(dpkg-deb -c p.deb)" ./x
}

@test "a mount straight after the daemon's kill clears the dead one away" {
	text_library
	for round in 1 2 3 4; do
		mount_logged lib.a
		echo $round >mnt/round
		kill -KILL "$DAEMON"
		mount_archive lib.a
		unmount
		same "$(ar p lib.a round)" $round
	done
}
