#!/usr/bin/env bats
# The common mistakes: each refusal says what is wrong, and what to type instead.
# shellcheck disable=SC2016 # messages quote commands in backticks
load ../lib/helpers
load ../lib/arfs

# refused_everywhere MESSAGE FILE [MESSAGE_OF_SYMBOLS]: by each command that reads an archive, with
# its own exit code.
refused_everywhere() {
	exits 32 "$1" mount.arfs "$2" mnt
	exits 1 "$1" arfs check "$2"
	exits 1 "${3:-$1}" arfs symbols "$2"
	exits 1 "$1" arfs convert "$2" out.a --format=gnu
	exits 1 "$1" arfs merge -o out.a "$2"
	exits 3 "$1" arfs-ar t "$2"
	exits 3 "$1" arfs-ranlib "$2"
	[[ ! -e out.a ]]
}

# bats test_tags=quick
@test "a file that is no archive is named for what it is, with the way out" {
	copy_small_library
	: >empty.a
	head -c -50 lib.a >cut.a
	gzip <lib.a | head -c -20 >cut.a.gz
	printf '/* GNU ld script */\nOUTPUT_FORMAT(elf64)\nGROUP ( libx.a AS_NEEDED ( liby.a ) )\n' >script.a
	printf 'version https://git-lfs.github.com/spec/v1\n' >pointer.a
	echo '<!DOCTYPE html>' >page.a
	tar czf objects.tgz a.o
	refused_everywhere "-o create" empty.a
	refused_everywhere "-o salvage" cut.a
	refused_everywhere "copy it again" cut.a.gz
	refused_everywhere "instead: libx.a liby.a" script.a "names libx.a, which cannot be found"
	refused_everywhere "git lfs pull" pointer.a
	refused_everywhere "fetch the file again" page.a
	refused_everywhere "tar -xf" objects.tgz
}

@test "the ways out of an empty and of a cut file work" {
	copy_small_library
	: >empty.a
	head -c -50 lib.a >cut.a
	mount_archive empty.a mnt create
	cp a.o mnt/
	unmount
	same "$(members empty.a)" a.o
	mount_archive cut.a mnt salvage
	cmp mnt/b.o b.o
}

@test "swapped and missing operands" {
	copy_small_library
	exits 32 "swapped" mount.arfs mnt lib.a
	exits 32 "swapped" mount.arfs mnt new.a -o create
	exits 32 "mkdir" mount.arfs lib.a absent
	exits 32 "name a directory" mount.arfs lib.a a.o
	exits 32 '`-o create`' mount.arfs absent.a mnt
	exits 1 "one argument too many: ro" mount.arfs lib.a mnt ro
	exits 32 "findmnt" umount.arfs mnt
	exits 1 '`mount.arfs ARCHIVE DIR` mounts one' arfs commit lib.a
	exits 1 "swapped" arfs convert new.a lib.a --format=bsd
	exits 1 "the operation comes before the archive" arfs-ar lib.a t
	cp a.o before.o
	exits 3 "name the archive before the members" arfs-ar r a.o lib.a
	cmp a.o before.o
	mount_archive lib.a
	exits 32 "a path in one: name $WORK/mnt" umount.arfs mnt/a.o
}

@test "a mistyped option gets the one that was meant" {
	copy_small_library
	exits 1 "did you mean ro?" mount.arfs lib.a mnt -o readonly
	exits 1 "did you mean -o foreground?" mount.arfs lib.a mnt --foreground
	exits 1 "did you mean -o debug?" mount.arfs lib.a mnt -d
	exits 2 "did you mean --unique?" arfs merge -o out.a lib.a --uniqe
	exits 1 "did you mean '--format'?" arfs-ar --fromat=bsd t lib.a
	exits 1 "did you mean darwin?" arfs-ar --format=darwn t lib.a
	run -0 mount.arfs -f lib.a mnt
	contains "$output" "-o foreground"
	run ! is_mounted mnt
}
