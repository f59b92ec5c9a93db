#!/usr/bin/env bats
# What the daemon's death leaves, and what the next mount and `arfs recover` make of it.

load ../lib/helpers

JOURNAL=.lib.a.arfs

# Leaves lib.a of one and two, with a journal that changes one and then adds three.
crash_with_edits() {
	echo 'old one' >one
	echo 'old two' >two
	ar qcD lib.a one two "$@"
	rm one two "$@"
	cp -p lib.a ../old.a
	mount_archive lib.a mnt commit=manual
	echo 'new one' >mnt/one
	echo 'new three' >mnt/three
	sync mnt/three
	crash
}

has_all_edits() {
	same "$(ar p "${1:-lib.a}" one two three)" $'new one\nold two\nnew three'
}

is_untouched() {
	cmp lib.a ../old.a
	same "$(names_in .)" 'lib.a mnt'
}

# overwrite FILE OFFSET BYTES
overwrite() {
	printf %b "$3" | dd of="$1" bs=1 seek="$2" conv=notrunc status=none
}

# left_alone MESSAGE: each command that would write refuses, and changes nothing.
left_alone() {
	cp -a . ../before
	refused "$1" mount_archive lib.a
	refused "$1" arfs recover lib.a
	refused "$JOURNAL" arfs-ar d lib.a two
	diff -r --no-dereference . ../before
	rm -r ../before
}

@test "a daemon killed at random moments of writes and commits loses nothing" {
	echo first >first
	ar qcD lib.a first
	rm first
	run -0 --separate-stderr python3 "$BATS_TEST_DIRNAME/recovery_kills.py" \
		"${ARFS_SEED:-1}" "${ARFS_KILLS:-8}" 3>&-
	echo "# $output" >&3
}

@test "the next mount replays the journal, says so, and takes more edits" {
	crash_with_edits
	cmp lib.a ../old.a
	mount_logged lib.a
	same "$(cat mnt/one mnt/three)" $'new one\nnew three'
	eventually grep -q "replayed [0-9]* edits from the journal $JOURNAL" "$LOG"
	echo four >mnt/four
	unmount
	has_all_edits
	same "$(members lib.a)" 'one two three four'
	same "$(names_in .)" 'lib.a mnt'
}

@test "a file that was still being written keeps its old bytes" {
	crash_with_edits
	mount_archive lib.a
	mkfifo ../feed
	dd if=../feed of=mnt/two bs=1 status=none 2>/dev/null 3>&- &
	local writer=$! feed
	exec {feed}>../feed
	printf half >&"$feed"
	eventually grep -qx half mnt/two
	crash
	exec {feed}>&-
	wait "$writer" || true
	arfs recover lib.a
	has_all_edits
}

@test "arfs recover commits the journal, index included, and then has nothing to do" {
	small_library
	object d.o d
	mount_archive lib.a
	cp d.o mnt
	rm mnt/b.o
	crash
	refused "keep them with \`arfs recover\`" arfs-ar d lib.a a.o
	run -0 arfs recover lib.a
	contains "$output" 'recovered and committed'
	ar qcsD expected.a a.o c.o d.o
	cmp lib.a expected.a
	[[ ! -e $JOURNAL ]]
	run -0 arfs recover lib.a
	contains "$output" 'no edits were waiting'
}

@test "arfs recover keeps the options that the edits were made under" {
	small_library
	cp lib.a ../old.a
	mount_archive lib.a mnt index=none,backup
	rm mnt/b.o
	crash
	arfs recover lib.a
	ar qcSD expected.a a.o c.o
	cmp lib.a expected.a
	cmp lib.a.orig ../old.a
}

@test "arfs recover --discard drops the journal" {
	crash_with_edits
	run -0 arfs recover lib.a --discard
	contains "$output" 'discarded the journal'
	is_untouched
}

@test "arfs recover keeps its hands off a live mount's journal" {
	crash_with_edits
	mount_archive lib.a
	refused 'already mounted writable' arfs recover lib.a
	refused 'already mounted writable' arfs recover lib.a --discard
	unmount
	has_all_edits
}

@test "a torn tail is dropped, and edits made after that survive another crash" {
	crash_with_edits
	mount_archive lib.a
	rm mnt/two
	crash
	truncate -s -2 $JOURNAL/log
	mount_logged lib.a
	contains "$(<"$LOG")" "dropped the journal's torn tail (16 bytes)"
	echo four >mnt/four
	crash
	arfs recover lib.a
	has_all_edits
	same "$(members lib.a)" 'one two three four'
}

@test "an edit whose bytes never reached the disk is dropped, with those after it" {
	crash_with_edits
	echo 'never synced' >../two
	mount_archive lib.a
	cp ../two mnt/two
	rm mnt/one
	crash
	truncate -s -1 $JOURNAL/data
	run -0 arfs recover lib.a
	contains "$output" 'torn tail'
	has_all_edits
}

@test "a read-only mount only warns" {
	crash_with_edits
	cp -a $JOURNAL ../journal
	run -0 mount_archive lib.a mnt ro
	contains "$output" "does not show: run \`arfs recover\`"
	same "$(cat mnt/one)" 'old one'
	unmount
	cmp lib.a ../old.a
	diff -r $JOURNAL ../journal
}

@test "a journal from a newer arfs is left in place" {
	crash_with_edits
	overwrite $JOURNAL/log 8 '\177'
	left_alone "has version 127, from a newer arfs: run \`arfs recover\` of that release"
	arfs recover lib.a --discard
	is_untouched
}

@test "another user's journal is left in place" {
	need_root
	crash_with_edits
	chown -R 65534 $JOURNAL
	left_alone "belongs to another user (uid 65534), who must run \`arfs recover\`"
	refused 'belongs to another user' arfs recover lib.a --discard
	chown 0 $JOURNAL
	left_alone "$JOURNAL/log is not a file of this user's"
	chown -R 0 $JOURNAL
	arfs recover lib.a
	has_all_edits
}

@test "what only has a journal's name is left in place" {
	crash_with_edits
	mv $JOURNAL ../elsewhere
	ln -s ../elsewhere $JOURNAL
	left_alone 'is not a journal that arfs made: move it away'
	rm $JOURNAL
	mkdir $JOURNAL
	echo 'my own notes' >$JOURNAL/log
	left_alone 'is not a journal that arfs made: move it away'
}

@test "a journal for another archive is left in place, and works once that is back" {
	need_local_filesystem "lease to put off the snapshot"
	crash_with_edits
	overwrite lib.a 68 O
	left_alone "is for another version of this archive (144 bytes): put that back"
	rm lib.a
	left_alone 'is for another version of this archive'
	cp ../old.a lib.a
	arfs recover lib.a
	has_all_edits
}

@test "a large archive is known by its time too, and the message says how to restore that" {
	need_local_filesystem "lease to put off the snapshot"
	seq 1200000 >large
	crash_with_edits large
	python3 "$BATS_TEST_DIRNAME/recovery_reader.py" $JOURNAL lib.a >/dev/null
	touch -d 2001-01-01 lib.a
	left_alone 'is for an archive with another time'
	[[ $output =~ touch\ -d\ (@[0-9.]+) ]]
	touch -d "${BASH_REMATCH[1]}" lib.a
	arfs recover lib.a
	has_all_edits
}

@test "a journal whose synced bytes have changed is left in place" {
	crash_with_edits
	overwrite $JOURNAL/data 0 N
	left_alone 'is damaged (the bytes of one have changed)'
}

@test "with a saved copy, a journal outlives another writer and becomes a conflict file" {
	crash_with_edits
	mount_archive lib.a
	ar d lib.a two
	crash
	refused 'the edited version is in lib.a.arfs-conflict' arfs recover lib.a
	has_all_edits lib.a.arfs-conflict
	same "$(members lib.a)" one
	same "$(names_in .)" 'lib.a lib.a.arfs-conflict mnt'
}

# A clone keeps neither times, modes, owners nor holes, and neither does this copy.
# fixture KIND [VERSION]
fixture() {
	cp -r --no-preserve=all --sparse=never "$ROOT/tests/e2e/fixtures/journal-v${2:-1}/$1/." .
}

# kinds_in VERSION
kinds_in() {
	local kind
	for kind in "$ROOT/tests/e2e/fixtures/journal-v$1"/*/; do
		python3 "$BATS_TEST_DIRNAME/recovery_reader.py" "$kind"/{$JOURNAL,lib.a} || echo FAILED
	done | sort -u | paste -sd ' '
}

# sorted WORD...
sorted() {
	printf '%s\n' "$@" | sort | paste -sd ' '
}

@test "the journals of each version have every kind of record and change, as documented" {
	local kinds=(ATTRS CLEAR COMMIT DATA DECLARE EDIT EMPTIED LINK OWN PLACE RESUMED SNAPSHOT SWAP SYNCED)
	same "$(kinds_in 1)" "$(sorted "${kinds[@]}")"
	kinds+=(EXPECT ORIGIN SHOW HIDE PATCH PACKAGE op:{CREATE,LINK,REMOVE,RENAME,EXCHANGE,ATTRS,WRITE,START,EMPTIED,RESUMED})
	same "$(kinds_in 3)" "$(sorted "${kinds[@]}")"
	contains "$(kinds_in 4)" REPATCH
}

@test "what version 4 adds is replayed" {
	fixture repatched 4
	arfs recover lib.a
	cmp <(ar p lib.a big) <(printf 'A\0B' && head -c 199996 /dev/zero && echo end)
	fixture started 4
	arfs recover lib.a
	same "$(dpkg-deb -f lib.a Package) $(dpkg-deb --fsys-tarfile lib.a | tar -xO ./file)" "app text"
	fixture successor 4
	mv $JOURNAL/new lib.a
	arfs recover lib.a
	same "$(members lib.a) $(ar p lib.a | xargs)" "notes notes~ new old"
}

@test "what version 3 adds is replayed" {
	fixture patched 3
	arfs recover lib.a
	cmp <(ar p lib.a big) <(printf 'AB\0C' && head -c 69996 /dev/zero && echo end)
	fixture universal 3
	arfs recover lib.a
	same "$(llvm-lipo -archs lib.a | xargs)" "x86_64 arm64"
	fixture package 3
	arfs recover lib.a
	same "$(dpkg-deb -c lib.a | awk '{ $2 = $4 = $5 = ""; print }' | xargs)" "$(xargs <<-'EOF'
		drwxr-xr-x 0 ./ -rw-r--r-- 0 ./emptied drwxr-xr-x 0 ./etc/ -rwsr-xr-x 4 ./etc/linked
		hrwsr-xr-x 0 ./etc/moved link to ./etc/linked -rw-r--r-- 4 ./one -rw-r--r-- 7 ./two
	EOF
	)"
}

has_recorded_edits() {
	same "$(members "$1")" \
		'moved appended restamped new_name emptied resumed a_member_with_a_long_name'
	same "$(ar p "$1" | paste -sd /)" \
		'old moved/old appended/first/second/old restamped/old renamed/new resumed/new, with a long name'
	contains "$(ar tv "$1" restamped)" rwxr-xr-x
}

@test "a journal of each release is replayed" {
	local kept
	for kept in "$ROOT"/tests/e2e/fixtures/journal-v[13]; do
		fixture regular "${kept##*-v}"
		arfs recover lib.a
		has_recorded_edits lib.a
		same "$(names_in .)" 'lib.a mnt'
	done
}

@test "a journal of version 1 is replayed onto its saved copy" {
	fixture regular
	rm lib.a
	refused 'the edited version is in lib.a.arfs-conflict' arfs recover lib.a
	has_recorded_edits lib.a.arfs-conflict
}

@test "a journal of version 1 is known to be finished by the commit that it announces" {
	fixture regular
	cp $JOURNAL/new ../announced.a
	mv $JOURNAL/new lib.a
	run -0 arfs recover lib.a
	contains "$output" 'no edits were waiting'
	cmp lib.a ../announced.a
	same "$(names_in .)" 'lib.a mnt'
}

@test "a mount leaves a journal of version 1, which records no origin, to arfs recover" {
	fixture package
	refused "does not record where it was made: apply its edits with \`arfs recover\`" mount_archive lib.a
	arfs recover lib.a
	same "$(ar p lib.a _note)" note
}

@test "a thin archive's journal of each release is replayed" {
	local kept
	for kept in "$ROOT"/tests/e2e/fixtures/journal-v[13]; do
		rm -f added kept lib.a written
		fixture thin "${kept##*-v}"
		arfs recover lib.a
		same "$(head -n 1 lib.a)" '!<thin>'
		same "$(llvm-ar p lib.a)" $'old kept\nnew written\nnew added'
		same "$(names_in .)" 'added kept lib.a mnt written'
	done
}
