#!/usr/bin/env bats
# The main job, the mount options, and what mount.arfs refuses.
load ../lib/helpers

# refuses_to_mount MESSAGE FILE [OPTIONS]: one line that names the file; no mount; no change.
refuses_to_mount() {
	local before
	before=$(find . -printf '%p %s %T@\n' | grep -v '^\. ')
	refused "$1" mount_archive "$2" mnt "${3:-}"
	same "${#lines[@]}" 1
	contains "$output" "$2"
	run ! is_mounted
	same "$(find . -printf '%p %s %T@\n' | grep -v '^\. ')" "$before"
}

@test "edit the C library with cp, rm and mv, and link against it" {
	cp "$(cc -print-file-name=libc.a)" .
	object rand.o rand 42
	echo 'int rand(void); int main(void) { return rand(); }' >main.c
	mount_archive libc.a
	same "$(find mnt -name '*.o' | wc -l)" "$(ar t libc.a | wc -l)"
	same "$(grep -w rand mnt/.symtab)" $'rand\trand.o'
	same "$(cat mnt/.strtab)" "$(ar t libc.a | grep '.\{16\}')"
	cp rand.o mnt/
	rm mnt/a64l.o
	mv mnt/l64a.o mnt/a_much_longer_name.o
	umount mnt || fusermount3 -u mnt
	cc -static main.c -L.
	run ./a.out
	same "$status" 42
	same "$(ar t libc.a)" "$(ar t "$(cc -print-file-name=libc.a)" |
		sed '/^a64l\.o$/d; s/^l64a\.o$/a_much_longer_name.o/')"
}

@test "an edited archive is what ar qcsD makes, and every linker takes it" {
	small_library
	object b.o b 20
	object a_name_past_sixteen_bytes.o d 100
	printf odd >odd.txt
	mount_archive lib.a
	cp b.o a_name_past_sixteen_bytes.o odd.txt mnt/
	rm mnt/c.o
	unmount
	ar qcsD expected.a a.o b.o a_name_past_sixteen_bytes.o odd.txt
	cmp lib.a expected.a
	echo 'int a(void), b(void), d(void); int main(void) { return a() + b() + d(); }' >main.c
	ln -s "$(command -v ld.lld-19)" ld.lld
	for linker in bfd gold lld mold; do
		cc -B. -fuse-ld=$linker main.c lib.a
		run ./a.out
		same "$linker $status" "$linker 121"
	done
}

@test "ELF objects of both classes and both byte orders are indexed" {
	echo 'int data = 1; static int s; int f(void) { return s; } __attribute__((weak)) int w;' >x.c
	mount_archive lib.a mnt create
	for target in i386 x86_64 powerpc powerpc64; do
		clang-19 --target=$target-linux -c x.c -o $target.o
		cp $target.o mnt/
	done
	unmount
	llvm-ar-19 qcsD expected.a i386.o x86_64.o powerpc.o powerpc64.o
	cmp lib.a expected.a
}

@test "a mount with no edits touches nothing" {
	small_library
	before=$(stat -c '%i %y %z' lib.a .)
	mount_archive lib.a
	cat mnt/* mnt/.symtab >/dev/null
	sync mnt mnt/a.o
	unmount
	same "$(stat -c '%i %y %z' lib.a .)" "$before"
}

@test "a commit keeps the file's mode, owner, ACL and xattrs, and a symlink stays one" {
	need_root
	small_library
	chown 123:456 lib.a
	chmod 640 lib.a
	setfacl -m u:77:r lib.a || skip "no ACLs here"
	setfattr -n user.note -v kept lib.a
	before=$(stat -c '%a %u %g' lib.a && getfattr -dm- lib.a)
	ln -s lib.a link.a
	mount_archive link.a
	rm mnt/a.o
	unmount
	same "$(readlink link.a) $(members lib.a)" "lib.a b.o c.o"
	same "$(stat -c '%a %u %g' lib.a && getfattr -dm- lib.a)" "$before"
}

@test "a commit keeps a group alone and the set-group-id bit, and inherits no ACL" {
	need_root
	small_library
	chgrp 456 lib.a
	chmod 2750 lib.a
	setfacl -dm u:77:rw . || skip "no ACLs here"
	mount_archive lib.a
	rm mnt/a.o
	unmount
	same "$(stat -c '%a %u %g' lib.a) $(members lib.a)" "2750 0 456 b.o c.o"
	silently getfacl --skip-base lib.a
}

@test "other hard links keep the old content, as the mount says" {
	small_library
	ln lib.a twin.a
	run -0 mount_archive lib.a
	contains "$output" "hard links"
	rm mnt/a.o
	unmount
	same "$(members lib.a), $(members twin.a)" "b.o c.o, a.o b.o c.o"
}

@test "ro refuses every edit" {
	small_library
	mount_archive lib.a mnt ro
	refused "Read-only file system" cp a.o mnt/b.o
	refused "Read-only file system" rm mnt/a.o
	cmp mnt/b.o b.o
	same "$(cat mnt/.symtab)" "$(armap lib.a)"
}

@test "where the archive cannot be written the mount is read-only, with a notice" {
	need_root
	small_library
	mkdir disk
	mount -t tmpfs none disk
	cp lib.a disk/
	mount -o remount,ro disk
	run -0 mount_archive disk/lib.a
	contains "$output" "mounted read-only"
	refused "Read-only file system" rm mnt/a.o
}

@test "create starts an empty archive, and leaves one that exists" {
	object a.o a
	mount_archive lib.a mnt create
	same "$(cat lib.a)" '!<arch>'
	cp a.o mnt/
	unmount
	mount_archive lib.a mnt create
	cmp mnt/a.o a.o
	same "$(armap lib.a)" $'a\ta.o'
}

@test "create compresses an archive that is named *.bz2" {
	object a.o a
	mount_archive lib.a.bz2 mnt create
	same "$(bzcat lib.a.bz2)" '!<arch>'
	cp a.o mnt/
	unmount
	ar qcsD expected.a a.o
	bzcat lib.a.bz2 | cmp - expected.a
}

@test "by default, syncing a member or the directory commits" {
	small_library
	mount_archive lib.a
	rm mnt/a.o
	same "$(members lib.a)" "a.o b.o c.o"
	sync mnt/b.o
	same "$(members lib.a)" "b.o c.o"
	rm mnt/b.o
	sync mnt
	same "$(members lib.a)" "c.o"
	[[ ! -e .lib.a.arfs ]]
}

@test "under commit=manual only syncing the directory commits" {
	small_library
	mount_archive lib.a mnt commit=manual
	rm mnt/a.o
	sync mnt/b.o
	same "$(members lib.a)" "a.o b.o c.o"
	sync mnt
	same "$(members lib.a)" "b.o c.o"
}

@test "index=auto keeps an index, keeps its absence, and gives the first object one" {
	small_library
	echo text >note.txt
	ar qcSD bare.a a.o
	ar qcD text.a note.txt
	for archive in bare.a text.a; do
		mount_archive $archive
		cp b.o mnt/
		unmount
	done
	silently armap bare.a
	same "$(members bare.a)" "a.o b.o"
	same "$(armap text.a)" $'b\tb.o'
	mount_archive text.a
	rm mnt/b.o
	unmount
	ar qcsD expected.a note.txt
	cmp text.a expected.a
}

@test "index=none drops the index, and index=rebuild makes it anew" {
	small_library
	cp lib.a indexed.a
	ar qcSD bare.a a.o b.o c.o
	mount_archive lib.a mnt index=none
	silently cat mnt/.symtab
	unmount
	cmp lib.a bare.a
	mount_archive lib.a mnt index=rebuild
	same "$(cat mnt/.symtab)" "$(armap indexed.a)"
	unmount
	cmp lib.a indexed.a
}

@test "index entries of untouched members are carried over, not parsed anew" {
	object a.o original_name
	object b.o b
	ar qcsD lib.a a.o
	sed -i '0,/original_name/s//patched_entry/' lib.a
	mount_archive lib.a
	cp b.o mnt/
	unmount
	same "$(armap lib.a)" $'patched_entry\ta.o\nb\tb.o'
}

# header ARCHIVE MEMBER: mode, owner and date, as ar shows them.
header() {
	TZ=UTC ar tv "$1" "$2" | awk '{ print $1, $2, $4, $5, $7 }'
}

@test "a copy into a deterministic archive brings nothing of its mode but the execute bit" {
	small_library
	install -m 600 a.o private.o
	install -m 700 a.o tool
	mount_archive lib.a
	cp -a private.o mnt
	rsync -a tool mnt
	unmount
	same "$(header lib.a private.o)" "rw-r--r-- 0/0 Jan 1 1970"
	same "$(header lib.a tool)" "rwxr-xr-x 0/0 Jan 1 1970"
}

@test "a chmod is stored in a deterministic archive too, and outlasts the member's next versions" {
	small_library
	mount_archive lib.a
	chmod 640 mnt/{a,b,c}.o
	install -m 600 a.o mnt/private.o
	echo more >>mnt/b.o
	sed -i '$a more' mnt/c.o
	unmount
	mount_archive lib.a
	echo more >>mnt/a.o
	unmount
	same "$(ar tv lib.a | cut -c -13 | xargs)" "rw-r----- 0/0 rw-r----- 0/0 rw-r----- 0/0 rw------- 0/0"
}

@test "an archive with real dates gets real values, and untouched members keep theirs" {
	small_library
	touch -d '2001-02-03 12:00 UTC' a.o
	touch -d '2005-06-07 12:00 UTC' b.o
	chmod 640 b.o
	ar qcsU dated.a a.o
	before=$(header dated.a a.o)
	mount_archive dated.a
	same "$(stat -c %Y mnt/a.o)" "$(stat -c %Y a.o)"
	cp -p b.o mnt/
	unmount
	same "$(header dated.a a.o)" "$before"
	same "$(header dated.a b.o)" "rw-r----- $(id -u)/$(id -g) Jun 7 2005"
}

@test "deterministic= overrides the guess, and SOURCE_DATE_EPOCH clamps dates" {
	small_library
	ar qcsU dated.a a.o
	mount_archive dated.a mnt deterministic=yes
	cp b.o mnt/
	unmount
	same "$(header dated.a b.o)" "rw-r--r-- 0/0 Jan 1 1970"
	SOURCE_DATE_EPOCH=1000000000 mount_archive lib.a mnt deterministic=no
	install -m 640 b.o mnt/
	unmount
	same "$(header lib.a b.o)" "rw-r----- $(id -u)/$(id -g) Sep 9 2001"
}

@test "hide_virtual keeps .symtab out of listings, and rsync --delete works" {
	small_library
	mkdir wanted
	cp a.o c.o wanted/
	mount_archive lib.a mnt hide_virtual
	same "$(cat mnt/.symtab)" "$(armap lib.a)"
	rsync -a --delete wanted/ mnt/
	diff -r wanted mnt
	unmount
	same "$(members lib.a)" "a.o c.o"
}

@test "backup keeps the archive as it was mounted, through several commits" {
	small_library
	cp lib.a first.a
	mount_archive lib.a mnt backup
	rm mnt/a.o
	sync mnt
	rm mnt/b.o
	unmount
	cmp lib.a.orig first.a
	same "$(members lib.a)" c.o
}

@test "a backup is a file of its own, never another link to the archive" {
	small_library
	ln lib.a lib.a.orig
	ln lib.a twin.a
	mount_archive lib.a mnt backup
	rm mnt/a.o
	unmount
	ar d twin.a b.o
	same "$(stat -c %h lib.a.orig) $(members lib.a.orig)" "1 a.o b.o c.o"
}

@test "the file that a commit puts in place is known as mounted" {
	small_library
	mkdir second
	mount_archive lib.a
	rm mnt/a.o
	sync mnt
	refused "already mounted writable" timeout -s KILL 20 mount.arfs lib.a second -o foreground
	ln lib.a link.a
	refused "already mounted writable" timeout -s KILL 20 mount.arfs link.a second -o foreground
}

@test "a new archive gets no backup" {
	mount_archive lib.a mnt create,backup
	echo one >mnt/one
	sync mnt
	echo two >mnt/two
	unmount
	same "$(names_in .)" "lib.a mnt"
}

@test "uid= and gid= set the owner that files are shown with, and nothing else" {
	small_library
	mount_archive lib.a mnt uid=12,gid=34
	cp a.o mnt/d.o
	same "$(stat -c %u:%g mnt mnt/a.o mnt/d.o | sort -u)" 12:34
	unmount
	same "$(header lib.a d.o)" "rw-r--r-- 0/0 Jan 1 1970"
}

@test "debug stays in the foreground and traces requests" {
	small_library
	mount_logged lib.a mnt debug
	stat mnt/a.o
	unmount
	wait "$DAEMON"
	contains "$(cat "$LOG")" "opcode: LOOKUP"
}

@test "auto_unmount clears the mount of a killed daemon, and the edits wait in the journal" {
	local misses=0
	small_library
	# fusermount3 looks at the mount only once, and on a busy machine it can miss the death.
	for _ in 1 2 3; do
		mount_logged lib.a mnt auto_unmount
		rm -f mnt/a.o
		kill -KILL "$DAEMON"
		for _ in {1..200}; do
			is_mounted || break 2
			sleep 0.02
		done
		fusermount3 -uz mnt
		((++misses < 3))
	done
	mount_archive lib.a
	unmount
	same "$(members lib.a)" "b.o c.o"
}

@test "--help and --version" {
	run -0 mount.arfs --help
	contains "$output" "commit=fsync|manual|open"
	same "$(mount.arfs --version)" "mount.arfs $(cat "$ROOT/VERSION")"
	refused usage mount.arfs lib.a
	same "$status" 1
}

@test "the usual mistakes are named" {
	small_library
	echo 'GROUP ( libm-2.36.a libmvec.a )' >script.a
	: >empty.a
	mkfifo pipe.a
	mkdir directory.a
	head -c -10 lib.a >cut.a
	refuses_to_mount "this is a linker script" script.a
	refuses_to_mount "an ELF file" a.o
	refuses_to_mount "empty" empty.a
	refuses_to_mount "No such file" absent.a
	refuses_to_mount "not a regular file" pipe.a
	refuses_to_mount "directory" directory.a
	refuses_to_mount "at byte" cut.a
	refuses_to_mount "only the llvm dialect" lib.a compress=bzip2
}

@test "a bad option or mount point is named, and a new archive is not left behind" {
	small_library
	refused "commit=never: expected" mount_archive lib.a mnt commit=never
	refused "unknown format zip" mount_archive new.a mnt create,format=zip
	refused "nowhere: cannot mount on it: No such file" mount_archive new.a nowhere create
	refused "a.o: cannot mount on it: Not a directory" mount_archive lib.a a.o
	[[ ! -e new.a ]]
}

@test "without /dev/fuse the message says what to do" {
	need_root
	small_library
	refused "modprobe fuse" unshare -m sh -c 'mount -t tmpfs none /dev; mount.arfs lib.a mnt'
	same "${#lines[@]}" 1
}

@test "a later failure goes to syslog" {
	need_root
	small_library
	cat >listen.py <<-'END'
		import socket, subprocess
		log = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
		log.bind("/dev/log")
		log.settimeout(30)
		subprocess.run("mount.arfs lib.a mnt && head -c 70 a.o >mnt/cut.o && umount.arfs mnt",
		               shell=True, check=True, stderr=subprocess.DEVNULL)
		print(log.recv(4096).decode())
	END
	run -0 unshare -m sh -c 'mount -t tmpfs none /dev && mknod /dev/fuse c 10 229 &&
		mknod /dev/null c 1 3 && python3 listen.py' 3>&-
	contains "$output" "lib.a: cut.o is stored but not indexed"
}

@test "the demo runs the new rand(), and mounts an archive of the user's" {
	not_under_sanitizers
	run -0 "$ROOT/scripts/demo" 3>&-
	contains "$output" "rand() = 4"
	small_library
	"$ROOT/scripts/demo" lib.a own 3>&-
	cmp own/a.o a.o
}
