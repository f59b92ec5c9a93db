#!/usr/bin/env bats
# Other programs change the archive while it is mounted.  The work of both sides survives.
load ../lib/helpers
load ../lib/sharing

# The other writers.  THEIRS is the text that each leaves in lib.a, or "-" for no archive.
THEIRS="their a is longer,old b,old c"

gnu_ar() {
	ar rD lib.a a
}

llvm_ar() {
	llvm-ar rD lib.a a
}

# With the size and the time put back, only the ctime gives this away.
disguised() {
	THEIRS="OLD A,old b,old c"
	sed 's/old a/OLD A/' lib.a >same-size.a
	touch -r lib.a same-size.a
	cp -p same-size.a lib.a
}

deleted() {
	THEIRS=-
	rm lib.a
}

moved() {
	THEIRS=-
	mv lib.a moved.a
}

truncated() {
	THEIRS=-
	: >lib.a
}

# mount_with LEASE [OPTIONS]: a program that has the archive open for writing denies it any lease.
mount_with() {
	text_library
	echo "their a is longer" >a
	[[ $1 == lease ]] || exec {HOLDER}<>lib.a
	mount_logged lib.a mnt "${2:-}"
}

# What the other writer left is as it left it.
check_theirs() {
	case $1 in
	deleted) [[ ! -e lib.a ]] ;;
	moved) same "$(text_of moved.a),$(echo lib.?)" "old a,old b,old c,lib.?" ;;
	truncated) same "$(stat -c %s lib.a)" 0 ;;
	*) same "$(text_of lib.a)" "$THEIRS" ;;
	esac
}

with_edits() {
	mount_with "$2"
	echo "new b" >mnt/b
	if [[ $2 == lease ]]; then is_guarded; else run ! is_leased; fi
	"$1"
	shows "old a,new b,old c"
	refused "Stale file handle" sync mnt
	same "$(text_of lib.a.arfs-conflict)" "old a,new b,old c"
	contains "$(<"$LOG")" "the edited version is in lib.a.arfs-conflict"
	[[ $THEIRS == - ]] || eventually shows "$THEIRS"
	unmount
	wait "$DAEMON"
	check_theirs "$1"
	[[ ! -e .lib.a.arfs ]]
}

without_edits() {
	mount_with "$2"
	exec {reader}<mnt/c
	"$1"
	if [[ $THEIRS == - ]]; then
		refused "Stale file handle" rm mnt/a
	else
		shows "$THEIRS"
	fi
	# A file that was open gives its own bytes or none.
	run cat <&"$reader"
	[[ $output == "old c" ]] || contains "$output" "Stale file handle"
	exec {reader}<&-
	if [[ $THEIRS != - ]]; then
		echo "new b" >mnt/b
		THEIRS=${THEIRS/old b/new b}
	fi
	unmount
	wait "$DAEMON"
	check_theirs "$1"
	[[ ! -e lib.a.arfs-conflict && ! -e .lib.a.arfs ]]
}

# matrix CHECK: each writer with a lease and without, each in a directory of its own.
matrix() {
	local writer lease top=$WORK theirs=$THEIRS
	for writer in gnu_ar llvm_ar disguised deleted moved truncated; do
		for lease in lease none; do
			echo "# $writer, $lease"
			WORK=$top/$writer-$lease THEIRS=$theirs
			mkdir -p "$WORK/mnt"
			cd "$WORK" || return
			: >"$BATS_TEST_TMPDIR/daemon.log"
			"$1" "$writer" "$lease"
			[[ $lease == lease ]] || exec {HOLDER}<&-
		done
	done
}

@test "with pending edits, the mount's version goes to a conflict file" {
	matrix with_edits
}

@test "with no edits, the mount follows the other writer" {
	matrix without_edits
}

@test "a conflict found by the commit after an unmount is written and logged" {
	mount_with lease
	echo "new b" >mnt/b
	gnu_ar
	fusermount3 -u mnt
	wait "$DAEMON" || ended=$?
	same "$ended" 2
	same "$(text_of lib.a)" "$THEIRS"
	same "$(text_of lib.a.arfs-conflict)" "old a,new b,old c"
	contains "$(<"$LOG")" "lib.a.arfs-conflict"
}

@test "umount.arfs reports a conflict, and a second one overwrites no conflict file" {
	mount_with lease
	echo "first b" >mnt/b
	gnu_ar
	refused "lib.a.arfs-conflict" unmount
	is_mounted
	echo "second b" >mnt/b
	ar d lib.a c
	refused "lib.a.arfs-conflict.2" unmount
	unmount
	same "$(text_of lib.a.arfs-conflict)" "old a,first b,old c"
	same "$(text_of lib.a.arfs-conflict.2)" "their a is longer,second b,old c"
	same "$(text_of lib.a)" "their a is longer,old b"
}

@test "edits survive another writer and then a crash" {
	mount_with lease
	echo "new b" >mnt/b
	gnu_ar
	crash
	mount_archive lib.a
	shows "old a,new b,old c"
	refused "lib.a.arfs-conflict" unmount
	same "$(text_of lib.a.arfs-conflict)" "old a,new b,old c"
	same "$(text_of lib.a)" "$THEIRS"
}

@test "a touch during the snapshot that it has caused is no conflict" {
	need_local_filesystem "lease to put off the snapshot"
	head -c 100M /dev/urandom >large
	ar qc lib.a large
	mount_archive lib.a
	echo new >mnt/new
	touch lib.a
	eventually test -s .lib.a.arfs/base
	touch lib.a
	cmp mnt/large large
	unmount
	same "$(members lib.a)" "large new"
}

@test "touch, chmod and a rewrite with the same bytes are no conflict" {
	mount_with lease
	cp lib.a same.a
	for change in "touch lib.a" "chmod 600 lib.a" "chmod 600 lib.a" "cp same.a lib.a"; do
		echo "$change" >mnt/b
		$change
		shows "old a,$change,old c"
		sync mnt
		same "$(text_of lib.a)" "old a,$change,old c"
		cp lib.a same.a
	done
	same "$(stat -c %a lib.a)" 600
	same "$(<"$LOG")" ""
}

@test "the archive's directory may be renamed, with a lease and without" {
	text_library
	mkdir one
	mv lib.a one
	mount_archive one/lib.a
	echo "new a" >mnt/a
	is_guarded one/lib.a
	mv one two
	sync mnt
	same "$(text_of two/lib.a)" "new a,old b,old c"
	exec {held}<two/lib.a
	mv two three
	mkdir one
	echo "unrelated" >one/lib.a
	echo "new b" >mnt/b
	mv three four
	exec {held}<&-
	unmount
	same "$(text_of four/lib.a)" "new a,new b,old c"
	same "$(names_in four) $(names_in one) $(<one/lib.a)" "lib.a lib.a unrelated"
}

@test "a mount follows the archive when it comes back, or is mended" {
	mount_with lease
	cp lib.a kept.a
	head -c 100 kept.a >lib.a
	refused "Stale file handle" cat mnt/c
	eventually grep -q "cannot follow another program's change" "$LOG"
	rm lib.a
	cp kept.a lib.a
	gnu_ar
	shows "$THEIRS"
	rm mnt/c
	unmount
	same "$(text_of lib.a)" "their a is longer,old b"
}

@test "a read-only mount follows, names and sizes too" {
	mount_with lease ro
	shows "old a,old b,old c"
	gnu_ar
	eventually shows "$THEIRS"
	llvm-ar d lib.a b
	eventually test ! -e mnt/b
	same "$(stat -c %s mnt/a)" 18
}

@test "a second writable mount is refused, by any name; a read-only one follows the first" {
	mount_with lease
	mkdir second
	ln -s lib.a link.a
	refused "already mounted writable on $WORK/mnt" mount_archive lib.a second
	echo "new b" >mnt/b
	refused "already mounted writable on $WORK/mnt" mount_archive link.a second
	refused "already mounted writable on $WORK/mnt" arfs-ar r lib.a a
	mount_archive lib.a second ro
	same "$(<second/b)" "old b"
	sync mnt
	eventually grep -q "new b" second/b
	unmount second
	refused "already mounted writable on $WORK/mnt" mount_archive lib.a second
	echo "new c" >mnt/c
	llvm_ar
	refused "already mounted writable on $WORK/mnt" mount_archive lib.a second
	shows "old a,new b,new c"
}

@test "a second mount is refused when the first knows the archive by another path" {
	need_local_filesystem "locks that two hard links share"
	mount_with lease
	ln lib.a link.a
	mkdir second
	refused "already mounted writable" mount_archive link.a second
}

# Two archives of the same shape, whose members are one letter over and over.
lettered_archives() {
	local letter name
	for letter in x y; do
		mkdir "$letter"
		for name in 1 2 3 4; do
			head -c 600000 /dev/zero | tr '\0' "$letter" >"$letter/$name"
		done
		ar qcD "$letter.a" "$letter"/*
	done
	cp x.a lib.a
}

# Rewrites lib.a in place, cut short and not, until the file `stop` appears.  The magic comes last,
# so that the file is never a sound archive that is itself a mix.
keep_rewriting() {
	local deadline=$((SECONDS + 40))
	until [[ -e stop ]] || ((SECONDS > deadline)); do
		cat y.a >lib.a
		printf '?' 1<>lib.a
		dd if=x.a of=lib.a conv=notrunc bs=64k iflag=skip_bytes oflag=seek_bytes skip=1 seek=1 status=none
		printf '!' 1<>lib.a
		sleep 0.02
	done
}

@test "a reader never gets a mix of two versions, and the daemon lives" {
	lettered_archives
	mount_logged lib.a mnt index=rebuild,ro
	keep_rewriting 3>&- &
	local writer=$! whole=0 deadline=$((SECONDS + 30))
	while ((whole < 40 && SECONDS < deadline)); do
		# This parses every member through a mapping of the file that is being cut short.
		cat mnt/.symtab >/dev/null 2>&1 || true
		cat mnt/3 >got 2>/dev/null || continue
		cmp -s got x/3 || cmp got y/3
		whole=$((whole + 1))
	done
	touch stop
	wait "$writer"
	same "$whole" 40
	eventually cmp -s mnt/4 x/4
	unmount
	wait "$DAEMON"
}
