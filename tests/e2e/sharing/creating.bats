#!/usr/bin/env bats
# A command that dies leaves no new file or a whole one, and commands on one path take turns.
load ../lib/helpers

# kill_at CALL COMMAND...: SIGKILL, as the command enters that system call for the first time.
kill_at() {
	run -137 strace -qf -o /dev/null -e "trace=$1" -e "inject=$1:signal=KILL" "${@:2}"
}

# bats test_tags=quick
@test "a command that is killed before its archive has a name leaves nothing at all" {
	need_local_filesystem "files without a name"
	small_library
	mkdir out
	kill_at linkat arfs-ar rc out/new.a a.o b.o
	kill_at linkat arfs merge -o out/new.a lib.a
	kill_at linkat arfs convert lib.a out/new.a --format=bsd
	same "$(names_in out)" ""
}

@test "a command that is killed while it writes leaves the old archive, and nothing beside it" {
	need_local_filesystem "files without a name"
	small_library
	mkdir out
	cp lib.a out/
	kill_at fsync arfs-ar d out/lib.a a.o
	cmp out/lib.a lib.a
	same "$(names_in out)" lib.a
}

@test "a new archive gets its mode and group as any new file does" {
	object a.o a
	mkdir out
	((EUID != 0)) || chgrp daemon out
	chmod g+s out
	(umask 027 && arfs-ar rc out/new.a a.o && touch out/plain)
	same "$(stat -c %a:%g out/new.a)" "$(stat -c %a:%g out/plain)"
	same "$(names_in out)" "new.a plain"
}

@test "commands that create one archive at the same time all get their member in" {
	seq 40 | xargs touch
	seq 40 | xargs -P 20 -n 1 arfs-ar qc new.a
	same "$(ar t new.a | sort -n | xargs)" "$(seq 40 | xargs)"
}
