#!/usr/bin/env bash
# main_job.sh ROUNDS PAUSE UNMOUNT...   in an empty directory: edits a copy of the system's libc.a
# through a mount, waits PAUSE seconds, and unmounts with that command, again if that fails with the
# archive unchanged.  At once it runs mv, make, git add and tar, each of them first in turn.  Prints
# in how many rounds all four saw the new archive.
set -euo pipefail
rounds=$1 pause=$2
unmount=("${@:3}")

mkdir -p mnt
cp "$(cc -print-file-name=libc.a)" lib.a
chmod u+w lib.a
git init -q
git config core.compression 0
printf 'prog: main.o lib.a\n\tld -e main -o $@ $^\n' >Makefile
cc -c -x c -o main.o - <<<'extern char round_mark[]; char *main(void) { return round_mark; }' -w

move_and_back() {
	mv lib.a moved.a
	cp moved.a moved.copy
	mv moved.a lib.a
}

commands=(move_and_back 'make -s' 'git add lib.a' 'tar cf lib.tar lib.a')
right=0
for ((round = 0; round < rounds; round++)); do
	# The size changes too, since a stale size is what cuts a copy.
	as --noexecstack -o fixed.o \
		<<<".data; .globl round_mark; round_mark: .ascii \"round $round.\"; .zero $((round * 64 + 1))"
	mount.arfs lib.a mnt
	cp fixed.o mnt/
	sleep "$pause"
	until "${unmount[@]}" mnt 2>refusal; do
		grep -q busy refusal
		if grep -qaF "round $round." lib.a; then exit 1; fi
		sleep 0.1
	done
	for i in 0 1 2 3; do
		${commands[(round + i) % 4]}
	done
	if ar p lib.a fixed.o | cmp - fixed.o && cmp moved.copy lib.a && grep -qaF "round $round." prog &&
		git cat-file blob :lib.a | cmp - lib.a && tar xOf lib.tar | cmp - lib.a; then
		right=$((right + 1))
	fi
	rm -rf .git/objects/??
done
echo "$right of $rounds"
