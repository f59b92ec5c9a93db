#!/usr/bin/env bats
# A disk that is really full: a tmpfs of 1 MiB in `disk`, with lib.a of big, one and two on it.

load ../lib/helpers
load ../lib/sharing

FULL='No space left on device'

setup() {
	enter_sandbox
	need_root
	mkdir disk
	mount -t tmpfs -o size=1m tmpfs disk || skip "cannot mount a tmpfs"
	head -c 300K /dev/urandom >big
	echo 'old one' >one
	echo 'old two' >two
	ar qcD old.a big one two
	cp old.a disk/lib.a
}

fill_disk() {
	refused "$FULL" dd if=/dev/zero of=disk/filler bs=4k oflag=append conv=notrunc
}

# make_room SIZE
make_room() {
	truncate -s "-$1" disk/filler
}

has_only_the_archive() {
	same "$(names_in disk)" lib.a
}

@test "a write that does not fit gets ENOSPC, and the member keeps what it had" {
	mount_archive disk/lib.a
	refused "$FULL" dd if=/dev/zero of=mnt/one bs=64k count=32
	eventually grep -qx 'old one' mnt/one
	echo 'new two' >mnt/two
	unmount
	same "$(ar p disk/lib.a one two)" $'old one\nnew two'
	has_only_the_archive
}

@test "half of a new file is never committed, and rm gives its room back" {
	mount_archive disk/lib.a
	refused "$FULL" dd if=/dev/zero of=mnt/huge bs=64k count=32
	sync mnt
	cmp disk/lib.a old.a
	rm mnt/huge
	head -c 100K big >mnt/fits
	unmount
	same "$(members disk/lib.a)" 'big one two fits'
}

@test "fsync gets ENOSPC, the old archive is intact, and the commit succeeds once there is room" {
	mount_archive disk/lib.a
	echo 'new one' >mnt/one
	fill_disk
	make_room 100K
	refused "$FULL" sync mnt/one
	refused "$FULL" sync mnt
	refused "$FULL" arfs commit mnt
	cmp disk/lib.a old.a
	same "$(cat mnt/one)" 'new one'
	rm disk/filler
	sync mnt/one
	same "$(ar p disk/lib.a one)" 'new one'
	has_only_the_archive
}

@test "rm works on a full disk, survives a crash, and can make the commit fit" {
	mount_archive disk/lib.a
	echo 'new one' >mnt/one
	fill_disk
	rm mnt/big
	crash
	mount_archive disk/lib.a
	same "$(ls mnt)" $'one\ntwo'
	make_room 8K
	unmount
	same "$(ar p disk/lib.a)" $'new one\nold two'
}

@test "rm works when there is no room even to start a journal, and the daemon warns" {
	fill_disk
	mount_logged disk/lib.a
	refused "$FULL" cp one mnt/three
	rm -f mnt/big mnt/three
	contains "$(<"$LOG")" 'the disk is full: until there is room, a crash would undo removals'
	refused "$FULL" sync mnt
	cmp disk/lib.a old.a
	rm disk/filler
	unmount
	same "$(members disk/lib.a)" 'one two'
	has_only_the_archive
}

@test "a removal that waited for room reaches the journal when the commit at unmount fails" {
	fill_disk
	mount_logged disk/lib.a
	rm mnt/one
	make_room 100K
	umount -il mnt
	wait_for_exit "$DAEMON"
	cmp disk/lib.a old.a
	rm disk/filler
	arfs recover disk/lib.a
	same "$(members disk/lib.a)" 'big two'
}

@test "rm of a member that is not committed yet makes room for the commit" {
	mount_archive disk/lib.a
	head -c 600K /dev/zero >mnt/huge
	echo 'new one' >mnt/one
	refused "$FULL" sync mnt
	fill_disk
	rm mnt/huge
	sync mnt
	same "$(members disk/lib.a)" 'big one two'
	same "$(ar p disk/lib.a one)" 'new one'
}

@test "a member can be written over and over on a disk that holds only a few copies" {
	mount_archive disk/lib.a mnt commit=manual
	for _ in {1..10}; do cp big mnt/one; done
	rm mnt/big
	unmount
	ar p disk/lib.a one | cmp - big
}

@test "umount.arfs says why it cannot commit, and stays mounted" {
	mount_archive disk/lib.a
	echo 'new one' >mnt/one
	fill_disk
	refused "$FULL" unmount
	same "$(cat mnt/one)" 'new one'
	rm disk/filler
	unmount
	same "$(ar p disk/lib.a one)" 'new one'
}

@test "a plain unmount fails while the next archive has no room, and works once it has" {
	mount_archive disk/lib.a
	head -c 500K /dev/zero >mnt/huge
	refused busy umount -i mnt
	eventually is_busy_because "$FULL"
	refused busy umount -i mnt
	same "$(names_in disk/.lib.a.arfs)" "born data log"
	cmp disk/lib.a old.a
	mount -o remount,size=4m disk
	eventually umount -i mnt
	wait_for_daemons
	same "$(members disk/lib.a)" 'big one two huge'
}

@test "the prepared archive gives its room to an edit" {
	mount_archive disk/lib.a
	echo 'new one' >mnt/one
	await_prepared disk/lib.a
	fill_disk
	head -c 200K big >mnt/two
	rm mnt/big disk/filler
	unmount
	ar p disk/lib.a two | cmp - <(head -c 200K big)
}

@test "umount.arfs -f unmounts where a plain unmount fails, and keeps the journal" {
	mount_archive disk/lib.a
	head -c 500K /dev/zero >mnt/huge
	refused "arfs recover" umount.arfs -f mnt
	run ! is_mounted
	mount -o remount,size=4m disk
	arfs recover disk/lib.a
	same "$(members disk/lib.a)" 'big one two huge'
}

@test "if the commit at a lazy unmount fails, the journal stays and the reason is logged" {
	local code=0
	mount_logged disk/lib.a
	echo 'new one' >mnt/one
	fill_disk
	umount -il mnt
	wait "$DAEMON" || code=$?
	same "$code" 2
	contains "$(<"$LOG")" "cannot commit: cannot write: $FULL"
	contains "$(<"$LOG")" "the edits stay in the journal .lib.a.arfs: mount again, or run \`arfs recover\`"
	refused "$FULL" arfs recover disk/lib.a
	cmp disk/lib.a old.a
	rm disk/filler
	arfs recover disk/lib.a
	same "$(ar p disk/lib.a one)" 'new one'
	has_only_the_archive
}

@test "removals that no journal had room for are logged as lost at unmount" {
	fill_disk
	mount_logged disk/lib.a
	rm mnt/one
	umount -il mnt
	wait_for_exit "$DAEMON"
	contains "$(<"$LOG")" 'removals are lost'
	cmp disk/lib.a old.a
	same "$(names_in disk)" 'filler lib.a'
}

@test "a disk with no inodes left is as harmless" {
	mount_archive disk/lib.a
	echo 'new one' >mnt/one
	mount -o remount,nr_inodes=32 disk
	refused "$FULL" touch disk/filler{1..32}
	refused "$FULL" sync mnt
	cmp disk/lib.a old.a
	rm disk/filler*
	unmount
	same "$(ar p disk/lib.a one)" 'new one'
}

@test "a thin archive's file is whole, old or new, and arfs-ar leaves the archive as it was" {
	cp one disk
	(cd disk && ar qcDT thin.a one)
	mount_archive disk/thin.a
	cp big mnt/one
	fill_disk
	make_room 100K
	refused "$FULL" sync mnt
	cmp disk/one one
	refused "$FULL" arfs-ar d disk/lib.a two
	cmp disk/lib.a old.a
	rm disk/filler
	truncate -s 0 disk/lib.a
	unmount
	cmp disk/one big
	same "$(names_in disk)" 'lib.a one thin.a'
}
