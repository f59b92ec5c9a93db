#!/usr/bin/env bats
# Where a journal comes from, and what happens when it or the archive's directory is taken away.

load ../lib/helpers

JOURNAL=r/.lib.a.arfs

setup() {
	enter_sandbox
	mkdir r
	echo old >one
	ar qcD old.a one
	cp old.a r/lib.a
}

mount_and_edit() {
	mount_archive r/lib.a mnt commit=manual
	echo new >mnt/one
	echo second >mnt/two
}

holds() {
	same "$(ar p "$1" | xargs)" "$2"
}

# only_on_request DIR MESSAGE
only_on_request() {
	cp -a "$1" before
	refused "$2" mount_archive "$1/lib.a"
	contains "$output" "\`arfs recover\`"
	diff -r "$1" before
	rm -r before
	arfs recover "$1/lib.a"
	holds "$1/lib.a" 'new second'
}

use_bindfs() {
	command -v bindfs >/dev/null || skip "needs bindfs"
	mv r backing
	mkdir r
	bindfs "$@" backing r 3>&-
}

@test "a journal that came by clone, tarball or copy is applied only on request" {
	mount_and_edit
	crash
	git -C r init -q
	git -C r add -A
	git -C r -c user.name=test -c user.email=test@example.invalid commit -qm all
	git clone -q r clone
	mkdir tarball
	tar -C r -c . | tar -C tarball -x
	cp -a r copy
	cp -al r links
	for place in clone tarball copy links; do
		only_on_request $place 'was not made here'
	done
}

@test "a journal that is restored over the original is a copy too" {
	use_bindfs
	mount_and_edit
	crash
	tar -cf all.tar r/lib.a $JOURNAL
	rm -r r/lib.a $JOURNAL
	tar -xf all.tar
	only_on_request r 'was not made here'
}

@test "a journal that is moved beside an equal archive is applied only on request" {
	mount_and_edit
	crash
	mkdir other
	cp -a r/lib.a other
	mv $JOURNAL other
	only_on_request other 'was made for another file'
}

@test "a journal stays mine through a rename of the directory and a chmod" {
	need_local_filesystem "birth times or lasting inode numbers"
	mount_and_edit
	crash
	mv r renamed
	chmod -R g+r renamed
	mount_archive renamed/lib.a
	unmount
	holds renamed/lib.a 'new second'
}

@test "a journal stays mine where the owner is fixed, and the device gets another number" {
	need_root
	use_bindfs --force-user=nobody --chown-ignore --chgrp-ignore
	mount_and_edit
	crash
	local device
	device=$(stat -c %d r)
	mkdir second
	bindfs --force-user=nobody --chown-ignore --chgrp-ignore backing second 3>&-
	umount -l r
	mount --bind second r
	[[ $(stat -c %d r) != "$device" ]]
	mount_archive r/lib.a
	unmount
	holds r/lib.a 'new second'
	[[ ! -e $JOURNAL/log ]]
}

@test "edits reach the archive, whatever part of the journal is removed" {
	need_local_filesystem "removal of a directory with open files"
	for removal in "rm -r $JOURNAL" "rm $JOURNAL/log" "rm $JOURNAL/data" "mv $JOURNAL moved"; do
		cp old.a r/lib.a
		mount_and_edit
		$removal
		unmount
		holds r/lib.a 'new second'
		same "$(names_in r)" lib.a
	done
}

@test "the next edit puts a removed journal back, with a file that was open meanwhile" {
	need_local_filesystem "removal of a directory with open files"
	mount_and_edit
	local open
	exec {open}>mnt/three
	printf th >&"$open"
	rm -r $JOURNAL
	echo fourth >mnt/four
	echo ird >&"$open"
	exec {open}>&-
	contains "$(arfs status mnt)" 'the journal was removed'
	crash
	mount_archive r/lib.a
	unmount
	same "$(ar p r/lib.a one two three four | xargs)" 'new second third fourth'
}

@test "a copy of the journal in its place, as after git stash pop, is brought up to date" {
	need_local_filesystem "removal of a directory with open files"
	mount_and_edit
	cp -r $JOURNAL stash
	rm -r $JOURNAL
	mv stash $JOURNAL
	rm mnt/two
	unmount
	holds r/lib.a new
	same "$(names_in r)" lib.a
}

@test "a stranger in the journal's place is left alone, and the edits are committed" {
	need_local_filesystem "removal of a directory with open files"
	mount_and_edit
	rm -r $JOURNAL
	echo notes >$JOURNAL
	unmount
	holds r/lib.a 'new second'
	same "$(cat $JOURNAL)" notes
	same "$(names_in r)" '.lib.a.arfs lib.a'
}

remove_directory() {
	eventually rm -rf r
}

@test "edits reach the same archive in a rebuilt directory" {
	need_local_filesystem "removal of a directory with open files"
	mount_and_edit
	remove_directory
	echo third >mnt/three
	mkdir r
	cp old.a r/lib.a
	unmount
	holds r/lib.a 'new second third'
	same "$(names_in r)" lib.a
}

@test "edits go to a conflict file beside another archive in a rebuilt directory" {
	need_local_filesystem "removal of a directory with open files"
	mount_and_edit
	remove_directory
	mkdir r
	echo OLD >one
	ar qcD r/lib.a one
	refused 'lib.a.arfs-conflict' unmount
	holds r/lib.a OLD
	holds r/lib.a.arfs-conflict 'new second'
}

@test "the last commit makes a removed directory again" {
	need_local_filesystem "removal of a directory with open files"
	mount_and_edit
	local daemon
	daemon=$(daemons)
	remove_directory
	fusermount3 -u mnt
	wait_for_exit "$daemon"
	holds r/lib.a.arfs-conflict 'new second'
}

@test "a mount without edits follows the archive into a rebuilt directory" {
	need_local_filesystem "removal of a directory with open files"
	mount_archive r/lib.a
	remove_directory
	mkdir r
	cp old.a r/lib.a
	echo second >mnt/two
	unmount
	holds r/lib.a 'old second'
}
