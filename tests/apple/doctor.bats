#!/usr/bin/env bats
# Apple's ld64 and lipo judge arfs check, and the slices that a mount adds and drops.
load apple
load ../e2e/lib/arfs
load ../e2e/lib/doctor

# apple_links ARCH ARCHIVE SYMBOL
apple_links() {
	apple ld -Z -arch "$1" -platform_version macos 11.0 11.0 -static -e "$3" "$2" -o out
}

@test "ld64 refuses what check calls an error, and takes the repaired library" {
	cross_object k.o x86_64-apple-macos11
	cross_object arm.o arm64-apple-macos11
	cross_object elf.o x86_64-linux-gnu
	llvm-lipo -create k.o arm.o -output both.o
	echo text | tee notes >.symtab
	local case kind member
	for case in not-an-object,notes not-an-object,both.o wrong-machine,arm.o wrong-machine,elf.o \
		stored-virtual-file,.symtab; do
		IFS=, read -r kind member <<<"$case"
		rm -f lib.a
		arfs-ar qc lib.a k.o
		run -0 arfs-ar q lib.a "$member"
		local said=$output
		refused "$member" apple_links x86_64 lib.a _k
		diagnosed 1 lib.a "$kind" "$member"
		contains "$said" "$MESSAGE"
		repair
		apple_links x86_64 lib.a _k
	done
}

@test "ld64 ignores Mach-O objects in the gnu dialect until they are converted" {
	cross_object k.o x86_64-apple-macos11
	llvm-ar qc --format=gnu lib.a k.o
	llvm-lipo -create lib.a -output fat.a
	local archive
	for archive in lib.a fat.a; do
		refused "ignoring file" apple_links x86_64 $archive _k
		diagnosed 1 $archive wrong-dialect k.o
		repair
		apple_links x86_64 $archive _k
	done
}

@test "a dropped architecture gives the bytes of lipo -remove, and an added one links" {
	fat_library
	apple lipo fat.a -remove x86_64 -output expected.a
	edit fat.a '' mv mnt/x86_64/k.o intel.o
	cmp fat.a expected.a
	edit fat.a '' sh -c 'mkdir mnt/x86_64 && cp intel.o mnt/x86_64'
	same "$(apple lipo -archs fat.a | xargs)" "arm64 x86_64"
	apple_links x86_64 fat.a _k
	apple_links arm64 fat.a _k
}
