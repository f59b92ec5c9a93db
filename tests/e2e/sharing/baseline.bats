#!/usr/bin/env bats
# Changes to the archive that break no lease, or leave its size and times as they were.
load ../lib/helpers
load ../lib/sharing

# Puts lib.a in `shared`, a FUSE view of the directory `backing`.
on_bindfs() {
	command -v bindfs >/dev/null || skip "needs bindfs"
	mkdir backing shared
	mv lib.a backing
	bindfs "$@" backing shared 3>&-
}

# rewrite_unseen FILE: changes member a in place, and keeps the size and mtime.
rewrite_unseen() {
	python3 - "$1" <<-'EOF'
		import os, sys
		before = os.stat(sys.argv[1])
		with open(sys.argv[1], "r+b") as archive:
		    archive.seek(archive.read().index(b"old a"))
		    archive.write(b"OLD A")
		os.utime(sys.argv[1], ns=(before.st_atime_ns, before.st_mtime_ns))
	EOF
}

is_older_than_a_tick() {
	(($(date +%s) - $(stat -c %Z "$1") > 2))
}

# Too large to be hashed on a local filesystem.
large_library() {
	text_library
	truncate -s 9M old/pad
	ar qD lib.a old/pad
}

# bats test_tags=quick
@test "a rewrite behind a FUSE filesystem is a conflict that keeps both sides" {
	text_library
	on_bindfs
	mount_logged shared/lib.a
	echo "new b" >mnt/b
	rewrite_unseen backing/lib.a
	refused "lib.a.arfs-conflict" unmount
	same "$(text_of backing/lib.a)" "OLD A,old b,old c"
	same "$(text_of backing/lib.a.arfs-conflict)" "old a,new b,old c"
}

@test "a rewrite behind a FUSE filesystem before the first edit is followed" {
	text_library
	on_bindfs
	mount_logged shared/lib.a
	rewrite_unseen backing/lib.a
	echo "new b" >mnt/b
	unmount
	same "$(text_of backing/lib.a)" "OLD A,new b,old c"
}

@test "a rewrite that a FUSE filesystem's cache still hides is followed before the first edit" {
	text_library
	on_bindfs -o attr_timeout=600
	eventually is_older_than_a_tick backing/lib.a
	mount_logged shared/lib.a
	ar mD backing/lib.a a
	echo "new b" >mnt/b
	unmount
	same "$(text_of backing/lib.a)" "new b,old c,old a"
}

@test "llvm-ar straight after an unmount on a FUSE filesystem adds to the edited archive" {
	need_gate
	text_library
	on_bindfs
	echo "their d" >d
	mount_logged shared/lib.a
	echo "new b" >mnt/b
	fusermount3 -u mnt && llvm-ar-19 r shared/lib.a d
	wait "$DAEMON"
	same "$(text_of backing/lib.a)" "old a,new b,old c,their d"
}

@test "commit=open works on a FUSE filesystem" {
	text_library
	on_bindfs
	mount_logged shared/lib.a mnt commit=open
	echo "new b" >mnt/b
	same "$(text_of shared/lib.a)" "old a,new b,old c"
}

@test "a rewrite in overlayfs's upper layer is a conflict that keeps both sides" {
	need_root
	mkdir lower upper work both
	text_library
	mv lib.a upper
	mount -t overlay overlay -o lowerdir=lower,upperdir=upper,workdir=work both || skip "no overlayfs"
	mount_logged both/lib.a
	echo "new b" >mnt/b
	rewrite_unseen upper/lib.a
	refused "lib.a.arfs-conflict" unmount
	same "$(text_of both/lib.a)" "OLD A,old b,old c"
	same "$(text_of both/lib.a.arfs-conflict)" "old a,new b,old c"
}

@test "a rewrite within one tick of a coarse clock is followed" {
	need_root
	truncate -s 8M image
	mkfs.ext4 -q -I 128 image >/dev/null 2>&1
	mkdir coarse
	mount -o loop image coarse || skip "no loop device"
	text_library
	# Nearly every round falls within one second, and so leaves the times as they are.
	for _ in 1 2 3; do
		cp lib.a coarse/lib.a
		mount_archive coarse/lib.a
		ar mD coarse/lib.a a
		echo "new b" >mnt/b
		unmount
		same "$(text_of coarse/lib.a)" "new b,old c,old a"
	done
}

@test "a change of attributes disturbs no open file of a large archive" {
	large_library
	mount_logged lib.a
	mkdir mnt/made
	exec {held}<mnt/a
	chmod "$(stat -c %a lib.a)" lib.a
	ln lib.a link.a
	rm link.a
	same "$(<mnt/b)" "old b"
	same "$(cat <&"$held")" "old a"
	[[ -d mnt/made ]]
	exec {held}<&-
}

@test "a rewrite of a large archive is followed though a chmod might explain its ctime" {
	large_library
	mount_logged lib.a
	kill -STOP "$DAEMON"
	rewrite_unseen lib.a
	chmod 600 lib.a
	kill -CONT "$DAEMON"
	eventually grep -q "OLD A" mnt/a
}

# bats test_tags=quick
@test "on a local filesystem a commit reads no more of a large archive than it copies" {
	large_library
	[[ $(stat -f -c %T .) =~ ^(ext2/ext3|xfs|btrfs|tmpfs)$ ]] || skip "needs a local filesystem"
	mount_logged lib.a
	echo "new b" >mnt/b
	sync mnt
	local bytes
	bytes=$(sed -n 's/^rchar: //p' "/proc/$DAEMON/io")
	((bytes < 12 * 1024 * 1024)) || fail "read $bytes bytes"
}

@test "the rename of a commit is not taken for another program's change to a large archive" {
	large_library
	mount_archive lib.a
	echo "new b" >mnt/b
	sync mnt
	exec {held}<mnt/a
	: >>lib.a
	echo "newer b" >mnt/b
	same "$(cat <&"$held")" "old a"
	exec {held}<&-
	unmount
	same "$(ar p lib.a b)" "newer b"
	[[ ! -e lib.a.arfs-conflict ]]
}
