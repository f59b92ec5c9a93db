#!/usr/bin/env bats
# What programs do to files, and the place that a name keeps.
load ../lib/helpers

# replaces_the_middle COMMAND: run in a shell, it makes mnt/b.o define replaced() and not b().
replaces_the_middle() {
	small_library
	echo 'int replaced(void) { return 9; }' >new.c
	cc -c new.c
	mount_archive lib.a
	bash -ec "$1"
	same "$(names_in mnt)" ".strtab .symtab a.o b.o c.o"
	cp mnt/b.o b.o
	unmount
	same "$(members lib.a)" "a.o b.o c.o"
	same "$(armap lib.a)" $'a\ta.o\nreplaced\tb.o\nc\tc.o'
	ar p lib.a b.o | cmp - b.o
	[[ ! -e .lib.a.arfs ]]
}

# bats test_tags=quick
@test "replaced by cp -a" { replaces_the_middle 'cp -a new.o mnt/b.o'; }
@test "replaced by a shell redirection" { replaces_the_middle 'cat new.o >mnt/b.o'; }
@test "replaced by mv inside" { replaces_the_middle 'cp new.o mnt/; mv mnt/new.o mnt/b.o'; }
@test "replaced by mv from outside" { replaces_the_middle 'mv new.o mnt/b.o'; }
@test "replaced by install" { replaces_the_middle 'install -m 644 new.o mnt/b.o'; }
@test "replaced by rsync" { replaces_the_middle 'rsync -aI new.o mnt/b.o'; }
@test "replaced by gcc" { replaces_the_middle 'gcc -c new.c -o mnt/b.o'; }
@test "replaced by clang" { replaces_the_middle 'clang -c new.c -o mnt/b.o'; }
# bats test_tags=quick
@test "replaced by ld -r" { replaces_the_middle 'ld.bfd -r new.o -o mnt/b.o'; }
@test "replaced by gold" { replaces_the_middle 'ld.gold -r new.o -o mnt/b.o'; }
@test "replaced by lld" { replaces_the_middle 'ld.lld -r new.o -o mnt/b.o'; }
@test "replaced by mold" { replaces_the_middle 'mold --no-fork -r new.o -o mnt/b.o'; }
@test "replaced by objcopy" { replaces_the_middle 'objcopy --redefine-sym b=replaced mnt/b.o'; }

@test "replaced by llvm-objcopy" {
	replaces_the_middle 'llvm-objcopy --redefine-sym b=replaced mnt/b.o'
}

@test "replaced by strip" {
	replaces_the_middle 'cc -g -c new.c -o mnt/b.o; strip -g mnt/b.o
		readelf -S mnt/b.o >sections; ! grep debug sections'
}

@test "replaced by sed -i" {
	replaces_the_middle 'sed s/replaced/xeplaced/ new.o >mnt/b.o; sed -i s/xeplaced/replaced/ mnt/b.o'
}

# bats test_tags=quick
@test "replaced by vim, which syncs on the way" {
	replaces_the_middle 'sed s/replaced/xeplaced/ new.o >mnt/b.o
		vim -u NONE -i NONE -Nbes --cmd "set writebackup backupcopy=no backupskip= updatecount=1" \
			-c "%s/xeplaced/replaced/ | wq" mnt/b.o'
}

@test "a name keeps its place across a commit" {
	replaces_the_middle 'rm mnt/b.o; sync mnt; cp new.o mnt/b.o'
}

@test "a name that was renamed away keeps its place" {
	replaces_the_middle 'mv mnt/b.o mnt/old; sync mnt; cp new.o mnt/b.o; rm mnt/old'
}

@test "an exchange trades contents, and the names stay in order" {
	small_library
	mount_archive lib.a
	python3 -c 'import ctypes; exit(ctypes.CDLL(None).renameat2(-100, b"mnt/a.o", -100, b"mnt/c.o", 2))'
	unmount
	same "$(armap lib.a)" $'c\ta.o\nb\tb.o\na\tc.o'
}

@test "a commit takes a member that is being written as it last stood" {
	small_library
	mount_archive lib.a
	python3 - <<-'END'
		import os, subprocess
		old, new = os.open("mnt/b.o", os.O_WRONLY | os.O_TRUNC), os.open("mnt/d.o", os.O_WRONLY | os.O_CREAT)
		os.write(old, b"half")
		os.write(new, b"half")
		os.unlink("mnt/a.o")
		os.fsync(os.open("mnt", os.O_RDONLY))
		open("during.a", "wb").write(open("lib.a", "rb").read())
		os.write(old, b" and the rest")
	END
	unmount
	ar qcsD expected.a b.o c.o
	cmp during.a expected.a
	same "$(ar p lib.a b.o), $(ar p lib.a d.o)" "half and the rest, half"
}

# bats test_tags=quick
@test "open files outlast a commit and an unlink" {
	small_library
	mount_archive lib.a
	exec {kept}<mnt/c.o {removed}<mnt/b.o
	rm mnt/a.o mnt/b.o
	sync mnt
	cp a.o mnt/b.o
	sync mnt
	cmp - c.o <&"$kept"
	cmp - b.o <&"$removed"
	exec {kept}<&- {removed}<&-
}

# bats test_tags=quick
@test "writes through a shared mapping are stored, also after the close" {
	mount_archive lib.a mnt create
	python3 - <<-'END'
		import ctypes, os
		libc = ctypes.CDLL(None)
		libc.mmap.restype = ctypes.c_void_p
		fd = os.open("mnt/m", os.O_RDWR | os.O_CREAT)
		os.ftruncate(fd, 9000)
		at = libc.mmap(None, 9000, 3, 1, fd, ctypes.c_long(0))
		os.close(fd)
		ctypes.memset(at, ord("x"), 9000)
	END
	unmount
	same "$(ar p lib.a m | tr -cd x | wc -c)" 9000
}

@test "an O_SYNC writer commits at its close, not at each write" {
	small_library
	mount_archive lib.a
	python3 - <<-'END'
		import os
		before = os.stat("lib.a").st_mtime_ns
		fd = os.open("mnt/log", os.O_WRONLY | os.O_CREAT | os.O_SYNC)
		for _ in range(5):
		    os.write(fd, b"x")
		assert os.stat("lib.a").st_mtime_ns == before
		os.close(fd)
	END
	same "$(ar p lib.a log)" xxxxx
}

@test "a broken object is stored unindexed, with a warning" {
	small_library
	head -c 100 a.o >cut.o
	mount_archive lib.a
	cp cut.o mnt/a.o
	run -0 unmount
	contains "$output" "a.o is stored but not indexed"
	ar p lib.a a.o | cmp - cut.o
	same "$(armap lib.a)" $'b\tb.o\nc\tc.o'
}

@test "removing files while listing them skips none" {
	mount_archive lib.a mnt create
	(cd mnt && touch {1..2000})
	python3 -c '
import os
for entry in os.scandir("mnt"):
    if entry.name.isdigit():
        os.unlink(entry.path)'
	same "$(names_in mnt)" ".strtab .symtab"
}

@test "random operations match an ordinary directory" {
	local seeds=${ARFS_SANITIZED:+4}
	for seed in ${ARFS_MODEL_SEEDS:-${seeds:-1 2}}; do
		python3 "$BATS_TEST_DIRNAME/model.py" "$seed" 1500 3>&-
	done
}
