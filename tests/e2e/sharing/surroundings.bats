#!/usr/bin/env bats
# Archives in places that are ordinary, but are not a plain file on a local disk.
load ../lib/helpers

# shim NAME: builds NAME.so from the C text on standard input.
shim() {
	not_under_sanitizers
	cc -D_GNU_SOURCE -shared -fPIC -x c -o "$1.so" -
}

# as UID COMMAND...
as() {
	setpriv --reuid="$1" --regid="$1" --clear-groups "${@:2}"
}

@test "an archive that is a mount point is refused for writing before any edit" {
	need_root
	small_library
	cp lib.a before
	touch bound.a
	mount --bind lib.a bound.a
	refused "bind-mount its directory instead" arfs-ar d bound.a a.o
	refused "bind-mount its directory instead" arfs convert bound.a bound.a --format=bsd
	run -0 mount_archive bound.a
	contains "$output" "mounted read-only: the file is a mount point"
	refused "Read-only file system" rm mnt/a.o
	cmp lib.a before
}

@test "commits work where a directory cannot be synced" {
	shim nosync <<-'END'
		#include <errno.h>
		#include <sys/stat.h>
		#include <unistd.h>
		int fsync(int fd)
		{
			struct stat st;
			errno = EINVAL;
			return fstat(fd, &st) == 0 && S_ISDIR(st.st_mode) ? -1 : fdatasync(fd);
		}
	END
	small_library
	ar qcT thin.a a.o
	for archive in lib.a thin.a; do
		LD_PRELOAD=$PWD/nosync.so mount_archive "$archive" mnt backup,commit=manual
		mkdir mnt/sub
		dd if=b.o of=mnt/sub/new.o conv=fsync status=none
		unmount
	done
	LD_PRELOAD=$PWD/nosync.so arfs-ar d lib.a a.o
	LD_PRELOAD=$PWD/nosync.so arfs convert lib.a bsd.a --format=bsd
	same "$(members lib.a), $(members thin.a)" "b.o c.o sub/new.o, a.o sub/new.o"
}

@test "on overlayfs only an edit reaches the upper layer" {
	need_root
	small_library
	mkdir lower layers both
	mount -t tmpfs tmpfs layers
	mkdir layers/upper layers/work
	cp lib.a lower
	ln lower/lib.a lower/link.a # a copy-up then changes the inode number
	mount -t overlay overlay -o lowerdir=lower,upperdir=layers/upper,workdir=layers/work both
	mount_archive both/lib.a
	cmp mnt/a.o a.o
	unmount
	same "$(names_in layers/upper)" ""
	mount_archive both/lib.a
	rm mnt/a.o
	unmount
	same "$(members both/lib.a), $(names_in both)" "b.o c.o, lib.a link.a"
	cmp lower/lib.a lib.a
}

@test "a colleague's rewrite leaves the owner and the group their access, and gives nobody more" {
	need_root
	small_library
	cp "$ARFS_BUILD/bin/arfs-ar" .
	chmod 777 .
	chmod o+x "$BATS_RUN_TMPDIR"
	chown 1001:1002 lib.a
	chmod 640 lib.a
	setfacl -m u:1003:rw lib.a
	as 1003 ./arfs-ar d lib.a a.o
	same "$(members lib.a)" "b.o c.o"
	same "$(getfacl -cn lib.a | xargs)" \
		"user::rw- user:1001:rw- user:1003:rw- group::--- group:1002:r-- mask::rw- other::---"
}

@test "an edit goes through where stat by name rounds times and fstat does not" {
	shim round <<-'END'
		#include <dlfcn.h>
		#include <sys/stat.h>
		int fstatat64(int directory, const char *name, struct stat64 *st, int flags)
		{
			__typeof__(fstatat64) *next = dlsym(RTLD_NEXT, "fstatat64");
			int rc = next(directory, name, st, flags);
			st->st_mtim.tv_nsec = 0;
			return rc;
		}
	END
	small_library
	touch -d @1000000000.25 lib.a
	timeout 30 env LD_PRELOAD="$PWD/round.so" arfs-ar d lib.a a.o
	same "$(members lib.a)" "b.o c.o"
}

@test "the journal of an archive inside a mounted one is not committed as members" {
	small_library
	ar qcD outer.a lib.a
	mkdir inner
	mount_archive outer.a
	mount_archive mnt/lib.a inner
	cp a.o inner/new.o
	cp b.o mnt
	sync mnt
	same "$(members outer.a)" "lib.a b.o"
	rm inner/a.o
	unmount inner
	same "$(members outer.a)" "lib.a b.o"
	arfs-ar d mnt/lib.a b.o
	unmount
	same "$(members outer.a)" "lib.a b.o"
	ar x outer.a lib.a
	same "$(members lib.a)" "c.o new.o"
}

@test "the edits of an inner mount that was killed outlast the outer mount" {
	small_library
	ar qcD outer.a lib.a
	mkdir inner
	mount_archive outer.a
	mount_logged mnt/lib.a inner
	cp a.o inner/new.o
	kill -KILL "$DAEMON"
	wait_for_exit "$DAEMON"
	fusermount3 -uz inner
	unmount
	mount_archive outer.a
	arfs recover mnt/lib.a
	unmount
	same "$(members outer.a)" lib.a
	ar x outer.a lib.a
	same "$(members lib.a)" "a.o b.o c.o new.o"
}

@test "a file manager cannot make a trash directory" {
	small_library
	mount_archive lib.a
	refused "Operation not permitted" mkdir mnt/.Trash
	refused "Operation not permitted" mkdir "mnt/.Trash-$UID"
	mkdir mnt/.Trash-talk
}

@test "a file that was looked up before a rename replaced it still opens" {
	small_library
	mount_archive lib.a
	python3 - <<-'END' | cmp - a.o
		import os, sys
		looked_up = os.open("mnt/a.o", os.O_PATH)
		os.rename("mnt/b.o", "mnt/a.o")
		sys.stdout.buffer.write(open(f"/proc/self/fd/{looked_up}", "rb").read())
	END
}

is_cached() {
	(($(fincore -bno RES "$1")))
}

# A push waits, unkillably, for a page that a read has locked.