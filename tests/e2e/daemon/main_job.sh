#!/usr/bin/env bash
# main_job.sh ROUNDS UNMOUNT...   in an empty directory: edits a copy of the system's libc.a through
# a mount, unmounts it with that command, and at once runs make, git add and tar, each of them first
# in turn.  Prints in how many rounds all three saw the new archive.
set -euo pipefail
rounds=$1
unmount=("${@:2}")

mkdir -p mnt
cp "$(cc -print-file-name=libc.a)" lib.a
chmod u+w lib.a
git init -q
git config core.compression 0
printf 'prog: main.o lib.a\n\tld -e main -o $@ $^\n' >Makefile
cc -c -x c -o main.o - <<<'extern char round_mark[]; char *main(void) { return round_mark; }' -w

commands=('make -s' 'git add lib.a' 'tar cf lib.tar lib.a')
right=0
for ((round = 0; round < rounds; round++)); do
	# The size changes too, since a stale size is what cuts a copy.
	as --noexecstack -o fixed.o \
		<<<".data; .globl round_mark; round_mark: .ascii \"round $round.\"; .zero $((round * 64 + 1))"
	mount.arfs lib.a mnt
	cp fixed.o mnt/
	"${unmount[@]}" mnt
	for i in 0 1 2; do
		${commands[(round + i) % 3]}
	done
	if ar p lib.a fixed.o | cmp - fixed.o && grep -qaF "round $round." prog &&
		git cat-file blob :lib.a | cmp - lib.a && tar xOf lib.tar | cmp - lib.a; then
		right=$((right + 1))
	fi
	rm -rf .git/objects/??
done
echo "$right of $rounds"
