#!/usr/bin/env bats
# Archives that are large enough to be written in many steps, on two threads.
load ../lib/helpers
load ../lib/arfs

# Members of sizes on both sides of each of the writer's thresholds, some 12 MB in all.
sized_files() {
	python3 - <<-'END'
		import os, random
		random.seed(1)
		os.mkdir("files")
		sizes = [0, 1, 8191, 8192, 32767, 32768, 262143, 262144, 262145, 9 << 20] + [701] * 900 + [20001] * 60
		random.shuffle(sizes)
		for number, size in enumerate(sizes):
		    with open("files/%04d" % number, "wb") as file:
		        file.write((b"text " + random.randbytes(size))[:size])
	END
}

# bats test_tags=quick
@test "members of every size give GNU ar's bytes, on disk and in memory" {
	sized_files
	ar qcS expected.a files/*
	cp expected.a moved.a
	ar mS moved.a 0001 0500
	local memory directory
	memory=$(mktemp -d -p /dev/shm)
	for directory in . "$memory"; do
		arfs-ar qcS "$directory/ours.a" files/* && cmp "$directory/ours.a" expected.a &&
			arfs-ar mS "$directory/ours.a" 0001 0500 && cmp "$directory/ours.a" moved.a ||
			echo "$directory" >>failed
	done
	rm -r "$memory"
	[[ ! -e failed ]]
}

@test "a write that fails on either thread fails the command" {
	not_under_sanitizers
	seq 1000000 >numbers
	ar qc lib.a numbers
	cp lib.a before.a
	exits 2 "Input/output error" strace -fo /dev/null -e inject=pwrite64:error=EIO:when=3 \
		arfs-ar q lib.a numbers
	cmp lib.a before.a
}
