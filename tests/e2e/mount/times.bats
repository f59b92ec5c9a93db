#!/usr/bin/env bats
# The times that a mount shows, which git, make and rsync go by.
load ../lib/helpers

setup() {
	enter_sandbox
	small_library
	touch -d @1500000000.123456789 lib.a
}

mtime() { stat -c %.9Y "$@"; }
ctime() { stat -c %.9Z "$@"; }

@test "an undated member shows the archive's time, across commits and discards" {
	mount_archive lib.a
	same "$(mtime mnt/a.o)" 1500000000.123456789
	cp a.o mnt/new.o
	sync mnt
	written=$(mtime mnt/new.o)
	same "$(mtime mnt/b.o)" 1500000000.123456789
	rm mnt/a.o
	arfs discard mnt
	same "$(mtime mnt/{a,b,c}.o | uniq) $(mtime mnt/new.o)" "1500000000.123456789 $written"
}

@test "an undated member among dated ones is stored undated after a round trip" {
	touch -d @1400000000 c.o
	ar rU lib.a c.o
	touch -d @1500000000.123456789 lib.a
	mount_archive lib.a
	mkdir out
	cp -p mnt/a.o out
	tar -C mnt -c b.o | tar -C out -x
	cp -p out/a.o mnt
	mv out/b.o mnt
	unmount
	same "$(TZ=UTC ar tv lib.a | awk '{ print $(NF - 1) }' | xargs)" "1970 1970 2014"
}

@test "a member that ar replaces under the same size and date has other times in the next mount" {
	mount_archive lib.a
	same "$(mtime mnt/a.o) $(ctime mnt/a.o)" "$(mtime lib.a) $(ctime lib.a)"
	unmount
	object a.o a 7
	ar rD lib.a a.o
	mount_archive lib.a
	same "$(mtime mnt/a.o) $(ctime mnt/a.o)" "$(mtime lib.a) $(ctime lib.a)"
}

@test "a rename, a chmod, a discarded edit and a replayed edit each move ctime" {
	mount_archive lib.a
	before=$(ctime mnt/a.o)
	mv mnt/a.o mnt/moved.o
	chmod +x mnt/b.o
	[[ $(ctime mnt/moved.o) > $before && $(ctime mnt/b.o) > $before ]]
	cp a.o mnt/c.o
	before=$(ctime mnt/c.o)
	arfs discard mnt
	[[ $(ctime mnt/c.o) > $before && $(mtime mnt/c.o) > $before ]]
	cp a.o mnt/c.o
	before=$(ctime mnt/c.o)
	crash
	mount_archive lib.a
	[[ $(ctime mnt/c.o) > $before && $(mtime mnt/c.o) > $before ]]
}

@test ".symtab's time moves when its text does" {
	mount_archive lib.a
	same "$(mtime mnt/.symtab)" 1500000000.123456789
	chmod +x mnt/a.o
	same "$(mtime mnt/.symtab)" 1500000000.123456789
	rm mnt/a.o
	[[ mnt/.symtab -nt lib.a ]]
}

@test "a real date that equals the archive's own time is stored" {
	echo text >old
	touch -d @1600000000 old
	ar qcU dated.a old
	touch -d @1700000000 dated.a old
	mount_archive dated.a
	cp -p old mnt/new
	cp -p old mnt/old
	unmount
	same "$(TZ=UTC ar tv dated.a | awk '{ print $7 }' | xargs)" "2023 2023"
}

@test "an owner or a date that a header cannot hold is refused" {
	need_root
	echo a >a
	ar rcU lib.a a
	cp lib.a before.a
	mount_archive lib.a
	refused "too large" chown 1234567 mnt/a
	refused "too large" touch -d 1969-06-01 mnt/a
	unmount
	cmp lib.a before.a
}
