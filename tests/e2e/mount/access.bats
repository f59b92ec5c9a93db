#!/usr/bin/env bats
# Nobody gets in where they do not belong: not an archive's names, and not other users.
load ../lib/helpers
load ../lib/sharing
load ../lib/handmade
load ../lib/users

# A directory like /tmp that holds nobody's lib.a.
shared_directory() {
	enter_namespace
	text_library
	mkdir -m 1777 shared
	install -o nobody -m 644 lib.a shared
}

# Everything in the test's directory but `lib`, with its times and contents.
outside_lib() {
	find . -mindepth 1 -xdev \( -name lib -o -name mnt \) -prune -o -printf '%p %s %C@\n' | sort
}

@test "no stored name makes a mount write outside the archive's directory" {
	mkdir lib
	echo precious >target
	{
		echo '!<arch>'
		for name in ../target "$WORK/target" sub/../../target ../new .. .lib.a.arfs/log; do
			header "#1/${#name}" $((${#name} + 2 + ${#name} % 2))
			printf '%s%*s\n' "$name" $((1 + ${#name} % 2)) x
		done
	} >lib/lib.a
	before=$(outside_lib)
	mount_archive lib/lib.a mnt backup
	same "$(find mnt -type f ! -name '.s??tab' -exec sh -c 'echo new >"$1"' - {} \; -print | wc -l)" 6
	unmount
	same "$(llvm-ar p lib/lib.a | uniq -c | tr -d ' ')" 6new
	same "$(outside_lib)" "$before"
	same "$(names_in lib)" "lib.a lib.a.orig"
}

@test "no path in a thin archive makes a mount write outside its directory, or on the journal" {
	mkdir -p lib/sub elsewhere
	echo precious >target
	ln -s ../new lib/dangling
	ln -s ../elsewhere lib/out
	thin_archive lib/lib.a ../target ../new "$WORK/new" sub/../../new missing/../../new dangling \
		out/new out/deeper/new .lib.a.arfs/log .lib.a.arfs lib.a
	before=$(outside_lib)
	mount_archive lib/lib.a
	echo text >mnt/note
	mapfile -t files < <(find mnt -type f ! -name '.s??tab' ! -name note)
	same "${#files[@]}" 11
	for file in "${files[@]}"; do
		run ! dd if=mnt/note of="$file"
		[[ $output == *"Permission denied" || $output == *"No such file or directory" ]]
	done
	unmount
	same "$(outside_lib)" "$before"
	same "$(names_in lib)" "dangling lib.a note out sub"
}

@test "a directory that turns into a symlink before the commit does not lead a thin member out" {
	mkdir -p lib/sub elsewhere
	echo old | tee lib/sub/note >elsewhere/note
	thin_archive lib/lib.a sub/note
	mount_archive lib/lib.a
	echo new >mnt/sub/note
	mv lib/sub lib/real
	ln -s ../elsewhere lib/sub
	refused "only files beneath a thin archive's directory are written" unmount
	rm lib/sub
	mv lib/real lib/sub
	unmount
	same "$(cat lib/sub/note elsewhere/note)" $'new\nold'
}

@test "the journal and its files are private, whatever the umask" {
	text_library
	umask 0
	mount_archive lib.a
	echo "new b" >mnt/b
	: >>lib.a
	same "$(find .lib.a.arfs -printf '%f %m\n' | sort | paste -sd ,)" \
		".lib.a.arfs 700,base 600,born 600,data 600,log 600"
	same "$(names_in .)" ".lib.a.arfs lib.a mnt old"
}

@test "a symlink in the place of the journal is not followed, before the mount or after" {
	text_library
	mkdir elsewhere
	ln -s elsewhere .lib.a.arfs
	refused ".lib.a.arfs is not a journal that arfs made" mount_archive lib.a
	rm .lib.a.arfs
	mount_archive lib.a
	ln -s elsewhere .lib.a.arfs
	refused "File exists" cp old/a mnt/b
	rm .lib.a.arfs
	cp old/a mnt/c
	unmount
	same "$(text_of lib.a)" "old a,old b,old a"
	silently ls -A elsewhere
}

@test "symlinks in the place of the backup, the conflict file and the journal's files are not followed" {
	text_library
	echo precious >target
	mkdir -m 700 .lib.a.arfs
	for name in lib.a.orig lib.a.arfs-conflict .lib.a.arfs/{data,base,new,side}; do
		ln -s "$WORK/target" "$name"
	done
	mount_archive lib.a mnt backup
	echo "new a" >mnt/a
	sync mnt
	echo "new b" >mnt/b
	ar d lib.a c
	refused "lib.a.arfs-conflict.2" unmount
	same "$(<target)" precious
	same "$(text_of lib.a.orig)" "old a,old b,old c"
}

@test "in a sticky directory, an ordinary user's edits are closed to others and get committed" {
	shared_directory
	as_nobody mount.arfs shared/lib.a mnt
	as_nobody cp old/a mnt/b
	refused "Permission denied" as_user daemon ls shared/.lib.a.arfs
	refused "Operation not permitted" as_user daemon mv shared/.lib.a.arfs shared/taken
	as_nobody umount.arfs mnt
	same "$(text_of shared/lib.a)" "old a,old a,old c"
	same "$(stat -c '%U %a' shared/*) $(names_in shared)" "nobody 644 lib.a"
}

@test "in a sticky directory, a journal that another user put there is not used" {
	shared_directory
	as_user daemon mkdir -m 777 shared/.lib.a.arfs
	refused "belongs to another user" as_nobody mount.arfs shared/lib.a mnt
	refused "belongs to another user" in_namespace mount.arfs shared/lib.a mnt
	rmdir shared/.lib.a.arfs
	as_nobody mount.arfs shared/lib.a mnt
	as_user daemon mkdir -m 777 shared/.lib.a.arfs
	refused "Operation not permitted" as_nobody cp old/a mnt/b
	silently ls -A shared/.lib.a.arfs
	same "$(text_of shared/lib.a)" "old a,old b,old c"
}

@test "where every file shows one owner, a mount still leaves another user's journal alone" {
	enter_namespace
	text_library
	mkdir backing shown
	mv lib.a backing
	in_namespace bindfs --force-user=nobody --chown-ignore --chgrp-ignore backing shown
	in_namespace mount.arfs shown/lib.a mnt
	in_namespace rm mnt/a
	pid=$(daemons)
	kill -KILL "$pid"
	wait_for_exit "$pid"
	in_namespace umount -il mnt
	refused "was made by another user" as_nobody mount.arfs shown/lib.a mnt
	as_nobody arfs recover shown/lib.a
	same "$(text_of backing/lib.a)" "old b,old c"
}

@test "another user's archive in a sticky directory mounts read-only" {
	shared_directory
	chown daemon shared/lib.a
	chmod 666 shared/lib.a
	run -0 as_nobody mount.arfs shared/lib.a mnt
	contains "$output" "mounted read-only: cannot replace another user's file in a sticky directory"
	refused "Read-only file system" as_nobody rm mnt/a
}

@test "an ordinary user's mount works, and is closed to other users and to root" {
	shared_directory
	as_nobody mount.arfs shared/lib.a mnt
	same "$(as_nobody stat -c %U mnt/a)" nobody
	for user in daemon root; do
		refused "Permission denied" as_user "$user" cat mnt/a
		refused "Permission denied" as_user "$user" ls mnt
	done
	refused "Permission denied" as_user daemon arfs discard mnt
	refused "not found in /etc/mtab" as_user daemon fusermount3 -u mnt
	as_nobody rm mnt/a
	is_leased shared/lib.a
	as_nobody fusermount3 -u mnt
	same "$(text_of shared/lib.a)" "old b,old c"
}

@test "a user who may write the archive but does not own it has no lease, and loses nothing" {
	enter_namespace
	text_library
	chmod 666 lib.a
	as_nobody mount.arfs lib.a mnt
	as_nobody rm mnt/a
	run ! is_leased
	ar d lib.a c
	refused "lib.a.arfs-conflict" as_nobody umount.arfs mnt
	same "$(text_of lib.a.arfs-conflict)" "old b,old c"
	same "$(text_of lib.a)" "old a,old b"
}

@test "a mount follows an archive that it may no longer write, and writes again when it may" {
	shared_directory
	as_nobody mount.arfs shared/lib.a mnt
	ar d lib.a a
	install -o nobody -m 444 lib.a shared/new.a
	mv shared/new.a shared/lib.a
	same "$(as_nobody ls mnt | paste -sd ' ')" "b c"
	refused "Read-only file system" as_nobody rm mnt/b
	chmod 644 shared/lib.a
	as_nobody rm mnt/b
	as_nobody umount.arfs mnt
	same "$(text_of shared/lib.a)" "old c"
}

@test "allow_other lets others in only as far as the modes do" {
	enter_namespace
	text_library
	chmod 600 old/b
	ar rU lib.a old/b
	in_namespace mount.arfs lib.a mnt -o allow_other
	contains "$(in_namespace findmnt -no OPTIONS mnt)" default_permissions
	same "$(as_nobody cat mnt/a)" "old a"
	refused "Permission denied" as_nobody cat mnt/b
	refused "Permission denied" as_nobody cp old/c mnt/a
	refused "Permission denied" as_nobody touch mnt/new
	refused "Permission denied" as_nobody rm -f mnt/a
	refused "Operation not permitted" as_nobody chmod 666 mnt/a
	in_namespace rm mnt/c
	refused "only the user who mounted it" as_nobody arfs discard mnt
	refused "only the user who mounted it" as_nobody arfs move mnt/b --first
	in_namespace umount.arfs mnt
	same "$(text_of lib.a)" "old a,old b"
}

@test "mounts are nosuid and nodev whatever is asked, and show no set-id bit" {
	install -m 6755 /bin/true tool
	ar qcU lib.a tool
	for options in rw ro suid,dev; do
		mount_archive lib.a mnt "$options"
		contains "$(findmnt -no OPTIONS mnt)" nosuid,nodev
		same "$(stat -c %a mnt/tool)" 755
		unmount
	done
}

@test "every command is built with the usual hardening" {
	not_under_sanitizers
	for name in mount.arfs umount.arfs arfs arfs-ar; do
		facts=$(readelf --wide --dynamic --segments --dyn-syms "$ARFS_BUILD/bin/$name")
		grep -Eq 'FLAGS_1.* NOW PIE' <<<"$facts"
		grep -q GNU_RELRO <<<"$facts"
		grep -Eq 'GNU_STACK.* RW +0x' <<<"$facts"
		grep -q __stack_chk_fail <<<"$facts"
		grep -Eq '__[a-z]*printf_chk' <<<"$facts"
		run -1 grep -E 'TEXTREL|RPATH|RUNPATH| RWE ' <<<"$facts"
	done
}
