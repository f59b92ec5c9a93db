#!/usr/bin/env bats
# Archives that are compressed as a whole.  Each codec's own program is the judge.
load ../lib/helpers

declare -gA PROGRAM=([bz2]=bzip2 [gz]=gzip [xz]=xz [lzma]=lzma [zst]=zstd [lz4]=lz4)

# bats test_tags=quick
@test "every codec mounts, commits, checks and converts" {
	small_library
	object d.o d 4
	ar qcsD expected.a b.o c.o d.o
	for suffix in "${!PROGRAM[@]}"; do
		"${PROGRAM[$suffix]}" <lib.a >"lib.a.$suffix"
		mount_archive "lib.a.$suffix"
		cmp mnt/a.o a.o
		rm mnt/a.o
		cp d.o mnt
		unmount
		"${PROGRAM[$suffix]}" -d <"lib.a.$suffix" >found.a
		cmp found.a expected.a
		arfs check "lib.a.$suffix"
		arfs convert "lib.a.$suffix" plain.a --format=gnu
		cmp plain.a expected.a
	done
}

@test "create and convert take the codec from the same name" {
	small_library
	ln -s real.a.gz link.a
	touch real.a.gz
	arfs convert lib.a link.a --format=gnu
	gzip -d <real.a.gz | cmp - lib.a
	for suffix in "${!PROGRAM[@]}"; do
		mount_archive "new.a.$suffix" mnt create
		unmount
		same "$("${PROGRAM[$suffix]}" -d <"new.a.$suffix")" '!<arch>'
		arfs convert lib.a "out.a.$suffix" --format=gnu
		"${PROGRAM[$suffix]}" -d <"out.a.$suffix" | cmp - lib.a
	done
}

@test "a conversion in place keeps the codec, whatever the name" {
	small_library
	xz <lib.a >plainly-named.a
	arfs convert plainly-named.a plainly-named.a --format=gnu
	xz -d <plainly-named.a | cmp - lib.a
}

@test "several streams make one archive, and padding after them is ignored" {
	small_library
	for program in "${PROGRAM[@]}"; do
		split -b 999 --filter="$program" lib.a >streams
		for padding in '\0\0\0\0\0\0\0\0\0\0\0\0\0' '\n' '\32\32\32\32\32\32\32\32\32\32' 'sent by mail\n'; do
			{ cat streams && printf %b "$padding"; } >padded
			arfs-ar p padded c.o | cmp - c.o
		done
	done
}

# bats test_tags=quick
@test "a stream that is cut, or has lost its start, is not taken for padding" {
	small_library
	for program in "${PROGRAM[@]}"; do
		"$program" <lib.a >whole
		head -c -9 whole >cut.a
		refused "the $program data is cut short" mount_archive cut.a
		{ cat whole && tail -c +3 whole; } >headless.a
		refused "the $program data is damaged" mount_archive headless.a
	done
}

@test "a commit keeps the level and the check of xz" {
	small_library
	xz -1 --check=crc32 <lib.a >lib.a.xz
	mount_archive lib.a.xz
	rm mnt/a.o
	unmount
	run -0 xz -lvv lib.a.xz
	contains "$output" CRC32
	contains "$output" dict=1MiB
}

@test "the bytes do not depend on the number of cores" {
	(($(nproc) > 1)) || skip "needs two cores"
	seq 1500000 >numbers
	ar qcD lib.a numbers
	core=$(taskset -cp $$ | sed 's/.*: \([0-9]*\).*/\1/')
	for suffix in gz zst; do
		arfs convert lib.a "all.a.$suffix" --format=gnu
		taskset -c "$core" arfs convert lib.a "one.a.$suffix" --format=gnu
		cmp "all.a.$suffix" "one.a.$suffix"
		"${PROGRAM[$suffix]}" -d <"all.a.$suffix" | cmp - lib.a
	done
}

@test "data that asks for too much is refused before it is decoded" {
	truncate -s 3G zeros
	# The frame's header states the size, so the rest is not needed.
	zstd -c zeros | head -c 100 >large.a.zst
	refused "the zstd data expands past the limit of 2 GiB" mount_archive large.a.zst
	echo '!<arch>' | zstd --long=30 >window.a.zst
	refused "needs a window past the limit of 128 MiB" mount_archive window.a.zst
}

@test "a compressed file that holds no archive is named for what it holds" {
	touch file
	tar -czf openwrt.ipk file
	refused "inside the gzip data: this is a tar file" mount_archive openwrt.ipk
}
