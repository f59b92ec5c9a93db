#!/usr/bin/env bats
# A replayed journal gives the archive that the mount would have committed, and takes no damaged
# byte for an edit.  recovery.bats has the commands and their messages.
load ../lib/helpers
load ../lib/handmade

LOG_FILE=.lib.a.arfs/log

# replay_matches_commit OPTIONS COMMAND...: the edit gives the same bytes with a crash as without.
replay_matches_commit() {
	cp -p lib.a old.a
	mount_archive lib.a mnt "$1"
	"${@:2}"
	unmount
	mv lib.a committed.a
	cp -p old.a lib.a
	mount_archive lib.a mnt "$1"
	"${@:2}"
	crash
	cmp lib.a old.a
	arfs recover lib.a
	cmp lib.a committed.a
}

# Leaves a journal that removes a.o, and then, in its last record, renames b.o.
crash_with_edits() {
	small_library
	mount_archive lib.a
	rm mnt/a.o
	mv mnt/b.o mnt/renamed.o
	crash
}

set_attributes() {
	chown 123:456 mnt/note
	chmod 604 mnt/note
	touch -d @1000000000 mnt/note
}

@test "a member's date, owner, group and mode are replayed" {
	need_root
	echo text >note
	ar qcU lib.a note
	replay_matches_commit deterministic=no set_attributes
	contains "$(TZ=UTC ar tv lib.a)" "rw----r-- 123/456      5 Sep  9 01:46 2001 note"
}

@test "deterministic= holds for the index that the replay writes" {
	small_library
	llvm-ar qcsU dated.a a.o b.o
	mv dated.a lib.a
	replay_matches_commit deterministic=yes rm mnt/a.o
	same "$(dd if=lib.a bs=1 skip=24 count=12 status=none)" "0           "
}

@test "compress= holds for the members that the replay writes" {
	seq 30000 >text
	mount_archive lib.a mnt create,format=llvm,deterministic=yes
	echo first >mnt/first
	unmount
	replay_matches_commit compress=bzip2,deterministic=yes cp text mnt
	(($(stat -c %s lib.a) < $(stat -c %s text) / 2))
}

@test "a record with a changed byte is dropped, and only once" {
	crash_with_edits
	overwrite $LOG_FILE "$(offset_of $LOG_FILE renamed.o)" R
	mount_logged lib.a
	contains "$(<"$LOG")" "torn tail"
	same "$(cd mnt && echo *)" "b.o c.o"
	crash
	run -0 arfs recover lib.a
	[[ $output != *"torn tail"* ]]
	same "$(members lib.a)" "b.o c.o"
}

@test "a journal with a changed byte in its header is left in place" {
	crash_with_edits
	# The options follow the 16 bytes of the dialect's name.
	overwrite $LOG_FILE $(($(offset_of $LOG_FILE gnu) + 16)) '\1'
	cp $LOG_FILE log
	refused ".lib.a.arfs is damaged" arfs recover lib.a
	cmp $LOG_FILE log
	same "$(members lib.a)" "a.o b.o c.o"
}

@test "a thin member that was removed, committed and made again still owns its file" {
	echo old >note
	ar qcDT lib.a note
	mount_archive lib.a
	rm mnt/note
	sync mnt
	echo new >mnt/note
	crash
	arfs recover lib.a
	same "$(members lib.a) $(<note)" "note new"
}

@test "the record of a commit that failed does not vouch for later edits" {
	small_library
	strace -f -o /dev/null -e trace=renameat2 -e inject=renameat2:error=EIO \
		mount.arfs lib.a mnt -o foreground 3>&- &
	eventually is_mounted
	rm mnt/a.o
	refused "Input/output error" sync mnt
	rm mnt/b.o
	crash
	# The archive becomes just what that commit would have made of it.
	ar dD lib.a a.o
	refused "is for another version of this archive" arfs recover lib.a
	[[ -s $LOG_FILE ]]
}

@test "a commit with nothing to write keeps the truncation of a file that is still open" {
	small_library
	mount_archive lib.a
	# Not from this shell, whose children would each close the file again.
	mkfifo ready
	python3 -c 'import os, time
os.close(os.dup(os.open("mnt/b.o", os.O_WRONLY | os.O_TRUNC)))
os.write(os.open("ready", os.O_WRONLY), b"\n")
time.sleep(60)' 3>&- &
	read -r <ready
	sync mnt
	crash
	kill $!
	arfs recover lib.a
	same "$(ar p lib.a b.o | wc -c)" 0
}

# The process that left the journal may have had a sync fail, and then pages can still go missing.
@test "a replayed journal is checked again before it is committed" {
	small_library
	cp lib.a old.a
	mount_archive lib.a
	echo text >mnt/new
	crash
	mount_archive lib.a
	printf T 1<>.lib.a.arfs/data
	refused "the disk has lost part of the journal" arfs commit mnt
	cmp lib.a old.a
	crash
}
