#!/usr/bin/env bats
# The files that a thin archive names, beside a build that uses them too.
load ../lib/helpers
load ../lib/users

setup() {
	enter_sandbox
	mkdir lib
	object lib/a.o a 1
	object lib/b.o b 2
	object edited.o a 10
	object rebuilt.o a 20
	(cd lib && ar qcsDT lib.a a.o b.o)
}

# Gives lib/a.o other bytes under the same inode, size and time.
rebuild() {
	touch -r lib/a.o rebuilt.o
	cp -p rebuilt.o lib/a.o
}

both_sides_are_kept() {
	cmp lib/a.o rebuilt.o
	ar p lib/lib.a.arfs-conflict a.o | cmp - "${1:-edited.o}"
}

@test "a file that is rebuilt under a pending edit is kept, and no other file is written" {
	cp lib/b.o old-b.o
	mount_archive lib/lib.a
	cp edited.o mnt/b.o
	cp edited.o mnt/a.o
	rebuild
	install -m 644 edited.o mnt/a.o
	refused "the edited version is in lib.a.arfs-conflict" arfs commit mnt
	both_sides_are_kept
	cmp lib/b.o old-b.o
	cmp mnt/a.o rebuilt.o
}

@test "a file that is rebuilt while its member is renamed away and back is kept" {
	cp lib/a.o old-a.o
	mount_archive lib/lib.a
	mv mnt/a.o mnt/away.o
	rebuild
	mv mnt/away.o mnt/a.o
	refused "the edited version is in" arfs commit mnt
	both_sides_are_kept old-a.o
}

@test "a file that is rebuilt between a crash and the recovery is kept" {
	mount_archive lib/lib.a
	cp edited.o mnt/a.o
	crash
	rebuild
	refused "the edited version is in" arfs recover lib/lib.a
	both_sides_are_kept
}

@test "a rebuild before the edit, a touch and a removal are no conflict" {
	mount_archive lib/lib.a
	cp edited.o mnt/a.o
	sync mnt
	rebuild
	install -m 644 edited.o mnt/a.o
	cp edited.o mnt/b.o
	touch lib/a.o
	rm lib/b.o
	unmount
	cmp lib/a.o edited.o
	cmp lib/b.o edited.o
	same "$(names_in lib)" "a.o b.o lib.a"
}

@test "through a symlink, members lie beside the symlink, where linkers look" {
	mkdir view
	ln -s ../lib/lib.a view/lib.a
	cp rebuilt.o view/a.o
	cp lib/a.o old-a.o
	object view/c.o c 3
	mount_archive view/lib.a
	cmp mnt/a.o rebuilt.o
	refused "No such file or directory" cat mnt/b.o
	rm mnt/b.o
	cp edited.o mnt/a.o
	unmount
	arfs-ar rT view/lib.a view/c.o
	cmp lib/a.o old-a.o
	[[ -L view/lib.a ]]
	cc -x c -c -o main.o - <<<'int a(void), c(void); int main(void) { return a() + c(); }'
	for linker in bfd lld; do
		cc -fuse-ld=$linker main.o view/lib.a
		run -13 ./a.out
	done
}

# make_both UMASK DIRECTORY: makes the same things in lib/DIRECTORY, directly and through the mount.
make_both() (
	umask "$1"
	mkdir -p "mnt/$2"
	for top in "lib/$2/plain" "mnt/$2/mounted"; do
		mkdir "$top"
		cat edited.o >"$top/x.o"
		install -m 751 edited.o "$top/tool"
	done
	tee "lib/$2/plain.o" <edited.o >"mnt/$2/mounted.o"
)

access_of() {
	stat -c '%a %g' "$@"
	getfacl -cn "$@"
}

@test "new files and directories get the mode, group and ACL that they would get without arfs" {
	need_root
	need_local_filesystem "default ACLs"
	mkdir lib/private lib/open lib/acl
	chgrp 1 lib/private
	chmod g+s lib/private
	setfacl -dm u:2:rwx,o::- lib/acl
	mount_archive lib/lib.a
	make_both 077 private
	make_both 002 open
	make_both 077 acl
	unmount
	for d in lib/private lib/open lib/acl; do
		same "$(access_of $d/mounted{,.o,/x.o})" "$(access_of $d/plain{,.o,/x.o})"
		same "$(stat -c %g $d/mounted/tool)" "$(stat -c %g $d/plain/tool)"
	done
	same "$(stat -c %a lib/private/mounted/tool)" 751
	same "$(cd lib && ar tv lib.a | cut -c 1-9 | sort -u | xargs)" "rw-r--r-- rwxr-x--x"
}

@test "an ordinary user's new file gets the group of a setgid directory that the user is not in" {
	enter_namespace
	chown -R nobody: lib
	install -d -m 2777 -g daemon lib/shared
	as_nobody mount.arfs lib/lib.a mnt
	as_nobody sh -c 'umask 027 && mkdir mnt/shared && cp edited.o mnt/shared && cp edited.o mnt/a.o'
	as_nobody umount.arfs mnt
	same "$(stat -c '%U:%G %a' lib/shared/edited.o)" "nobody:daemon 640"
	cmp lib/a.o edited.o
}
