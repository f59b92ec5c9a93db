#!/usr/bin/env bats
# Archives that are compressed as a whole.  Each codec's own program is the judge.
load ../lib/helpers
load ../lib/unpack
load ../lib/dpkg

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

# commits_keep SUFFIX PROGRAM...: p.deb has a data part that the program has compressed from a pipe,
# and then three commits have changed its last file.  The two versions of the part are `before` and
# `after`, and `again` is what the program makes of the new tar.
commits_keep() {
	local part=data.tar.$1 round
	if [[ ! -d data ]]; then
		parts
		head -c 300000 "$BASH" >data/usr/a
		rm control/md5sums
	fi
	tar -c -C data ./usr ./etc | "${@:2}" >"$part"
	cp "$part" before
	pack "$part"
	mount_archive p.deb mnt unpack
	for round in 1 2 3; do
		echo $round >mnt/data/etc/conf
		arfs commit mnt
	done
	unmount
	ar p p.deb "$part" >after
	dpkg-deb --fsys-tarfile p.deb | "${@:2}" >again
}

# Are the sizes of `after` and `again` within this many thousandths?
is_as_tight() {
	local after again
	after=$(stat -c %s after) again=$(stat -c %s again)
	((${after}000 <= again * (1000 + $1) && ${after}000 >= again * (1000 - $1))) ||
		fail "$after bytes, where the same settings give $again"
}

@test "a package's xz part keeps its filters, dictionary, check and level" {
	settings() { xz --robot -lvv "$1" | awk '$1 == "block" { print $10, $NF, $(NF - 1) ~ /^--/ ? $(NF - 1) : "" }'; }
	for options in '-2 --check=sha256' '--check=none --x86 --lzma2=dict=1MiB' \
		'--delta=dist=4 --lzma2=preset=1,lc=1,pb=0'; do
		# shellcheck disable=SC2086 # several words
		commits_keep xz xz $options
		same "$(settings after)" "$(settings before)"
		is_as_tight 2
	done
}

@test "a package's zstd part keeps its level, window and check" {
	settings() { zstd -lv "$1" 2>&1 | grep -Eo '^(Window Size.*|Check: \w+)'; }
	for options in -1 '-7 --no-check' -15 '--long=25 -4'; do
		# shellcheck disable=SC2086 # several words
		commits_keep zst zstd $options
		same "$(settings after)" "$(settings before)"
		is_as_tight 2
	done
}

@test "a package's gzip part keeps its level" {
	for level in 1 3 9; do
		commits_keep gz python3 -c \
			"import gzip, sys; sys.stdout.buffer.write(gzip.compress(sys.stdin.buffer.read(), $level))"
		is_as_tight 2
	done
}
