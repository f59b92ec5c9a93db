#!/usr/bin/env bats
# Architectures of a universal file come and go as directories.  llvm-lipo and ld64.lld judge.
load ../lib/helpers
load ../lib/dialect
load ../lib/arfs
load ../lib/doctor

archs() {
	llvm-lipo -archs "$1" | xargs
}

# bats test_tags=quick
@test "mkdir adds an architecture, and leaves the others as they were" {
	fat_library
	# ld64.lld takes any slice of the same CPU for arm64e, so that one is linked on its own.
	cross_object e.o arm64e-apple-macos11
	mount_archive fat.a
	mkdir mnt/arm64e
	cp e.o mnt/arm64e
	same "$(cat mnt/arm64e/.symtab)" $'_e\te.o'
	refused "not permitted" rm mnt/arm64e/.symtab
	silently unmount
	same "$(archs fat.a)" "x86_64 arm64 arm64e"
	llvm-lipo -thin arm64e fat.a -output arm64e.a
	links_for arm64e arm64e.a _e
	llvm-lipo -thin arm64 fat.a -output thin.a
	cmp thin.a arm64.a
	silently arfs check fat.a
}

@test "only the name of an architecture can be made, and only as a directory" {
	fat_library
	cp fat.a before.a
	mount_archive fat.a
	refused "Invalid argument" mkdir mnt/amd64
	refused "File exists" mkdir mnt/arm64
	refused "not permitted" touch mnt/i386
	refused "not permitted" mv mnt/arm64 mnt/arm64e
	refused "not empty" rmdir mnt/arm64
	mkdir mnt/i386
	unmount
	cmp fat.a before.a
}

@test "an architecture with no members is dropped, as lipo would drop it" {
	fat_library
	llvm-lipo -create arm64.a -output expected.a
	local way
	for way in 'rm mnt/x86_64/k.o' 'rm mnt/x86_64/k.o && rmdir mnt/x86_64'; do
		cp fat.a edited.a
		silently edit edited.a '' sh -c "$way"
		cmp edited.a expected.a
	done
	edit fat.a hide_virtual rm -r mnt/x86_64
	cmp fat.a expected.a
}

@test "an architecture that a commit dropped can be filled again" {
	fat_library
	mount_archive fat.a
	mv mnt/x86_64/k.o intel.o
	arfs commit mnt
	same "$(archs fat.a)" arm64
	cp intel.o mnt/x86_64
	unmount
	same "$(archs fat.a)" "x86_64 arm64"
	links_for x86_64 fat.a _k
}

@test "with no architecture left the archive is empty, and mkdir starts it again, through a crash" {
	fat_library
	mount_archive fat.a
	rm mnt/{x86_64,arm64}/k.o
	arfs commit mnt
	silently llvm-ar t fat.a
	mkdir mnt/arm64e
	cp k.o mnt/arm64
	crash
	arfs recover fat.a
	same "$(archs fat.a)" arm64
	links_for arm64 fat.a _k
}

@test "in an archive that is not universal, an architecture's name is a directory like any other" {
	small_library
	edit new.a create sh -c 'mkdir mnt/x86_64 && ar p lib.a a.o >mnt/x86_64/a.o'
	same "$(members new.a)" x86_64/a.o
}

@test "added and removed architectures survive a crash, also after a commit has dropped one" {
	fat_library
	cross_object e.o arm64e-apple-macos11
	cross_object more.o arm64-apple-macos11
	mount_archive fat.a
	mv mnt/x86_64/k.o intel.o
	arfs commit mnt
	mkdir mnt/i386 mnt/arm64e mnt/ppc
	cp more.o mnt/arm64
	cp e.o mnt/arm64e
	cp intel.o mnt/x86_64
	rmdir mnt/ppc
	crash
	mount_archive fat.a
	same "$(cd mnt && echo * */*)" \
		"arm64 arm64e i386 x86_64 arm64/k.o arm64/more.o arm64e/e.o x86_64/intel.o"
	unmount
	links_for arm64 fat.a _more
	llvm-lipo -thin arm64e fat.a -output arm64e.a
	links_for arm64e arm64e.a _e
	links_for x86_64 fat.a _k
}

@test "a slice that was found empty stays until it is removed" {
	fat_library
	# The second row of the table gets a slice that is a magic alone.
	printf '\0\0\0\10' | dd of=fat.a bs=1 seek=40 conv=notrunc status=none
	edit fat.a '' cp mnt/x86_64/k.o mnt/x86_64/l.o
	mount_archive fat.a
	rmdir mnt/arm64
	crash
	arfs recover fat.a
	same "$(archs fat.a)" x86_64
}

@test "a slice that comes to lie past 4 GiB makes the table 64-bit" {
	fat_library
	mount_archive fat.a
	truncate -s 2100M mnt/x86_64/{one,two}
	run -0 unmount
	same "$(od -An -tx1 -N4 fat.a)" " ca fe ba bf"
	llvm-lipo -thin arm64 fat.a -output thin.a
	cmp thin.a arm64.a
}
