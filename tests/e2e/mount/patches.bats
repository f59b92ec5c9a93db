#!/usr/bin/env bats
# Small writes to a large member, which the journal keeps as patches over one copy.
load ../lib/helpers

# edit_both SEED COUNT FILE: the same random edits to plain and to FILE, which must agree throughout.
edit_both() {
	python3 - "$@" <<'EOF'
import os, random, sys
from pathlib import Path
rng, paths = random.Random(sys.argv[1]), [Path("plain"), Path(sys.argv[3])]
for _ in range(int(sys.argv[2])):
    files = [os.open(path, os.O_RDWR) for path in paths]
    at = rng.randrange(paths[0].stat().st_size)
    for _ in range(rng.randint(1, 4)):
        size, kind = os.fstat(files[0]).st_size, rng.random()
        data = rng.randbytes(rng.choice([1, 7, 5000]))
        at = rng.choice([at, at + 1, max(at - 3, 0), rng.randrange(size), size, size - 1])
        for fd in files:
            if kind < 0.03:
                os.ftruncate(fd, size - len(data))
            elif kind < 0.05:
                os.ftruncate(fd, size + len(data))
            else:
                os.pwrite(fd, data, at)
    for fd in files:
        os.posix_fadvise(fd, 0, 0, os.POSIX_FADV_DONTNEED)
        os.close(fd)
    assert paths[0].read_bytes() == paths[1].read_bytes()
EOF
}

large_member() {
	head -c "${1:-2M}" /dev/urandom >plain
	cp plain big
	ar qc lib.a big
}

# poke OFFSET FILE...
poke() {
	local file
	for file in "${@:2}"; do
		printf x | dd of="$file" bs=1 seek="$1" conv=notrunc status=none
	done
}

# bats test_tags=quick
@test "random small edits end as in a plain file, through crashes and commits" {
	large_member
	for seed in 1 2 3; do
		mount_archive lib.a mnt commit=manual
		edit_both "$seed" 15 mnt/big
		sync mnt/big
		edit_both "$seed-more" 15 mnt/big
		crash
		mount_archive lib.a
		cmp mnt/big plain
		edit_both "$seed-replayed" 10 mnt/big
		unmount
		ar p lib.a big | cmp - plain
	done
}

@test "fifty patches take the room of one copy" {
	large_member 8M
	mount_archive lib.a
	for i in $(seq 50); do poke $((i * 100000)) plain mnt/big; done
	(($(stat -c %s .lib.a.arfs/data) < 9 << 20))
	unmount
	ar p lib.a big | cmp - plain
}

@test "a record lists only the new patches, and many are replayed" {
	large_member 20M
	mount_archive lib.a
	python3 - <<'EOF'
for i in range(600):
    for path in "plain", "mnt/big":
        with open(path, "r+b") as file:
            file.seek(i * 30000)
            file.write(b"%d" % i)
EOF
	(($(stat -c %s .lib.a.arfs/log) < 600 * 200))
	crash
	arfs recover lib.a
	ar p lib.a big | cmp - plain
}

@test "a commit leaves out the patch of a file that is still open" {
	large_member
	mount_archive lib.a
	poke 10 plain mnt/big
	poke 20 plain mnt/big
	python3 - <<'EOF'
import os, subprocess
fd = os.open("mnt/big", os.O_WRONLY)
os.pwrite(fd, b"x", 30)
os.fsync(os.open("mnt", os.O_RDONLY))
os.pwrite(fd, b"x", 40)
with open("lib.a", "rb") as archive, open("plain", "rb") as plain:
    assert archive.read()[68:] == plain.read()
EOF
	poke 30 plain
	poke 40 plain
	unmount
	ar p lib.a big | cmp - plain
}

@test "a patched object is indexed by its new bytes" {
	echo 'char first_name[1000000] = { 1 };' | cc -x c -c -o big.o -
	ar rcs lib.a big.o
	offset=$(grep -abo first_name big.o | cut -d: -f1)
	mount_archive lib.a
	poke "$offset" mnt/big.o
	poke $((offset + 1)) mnt/big.o
	unmount
	same "$(armap lib.a)" $'xxrst_name\tbig.o'
}

@test "a synced patch whose bytes have changed is refused" {
	large_member
	mount_archive lib.a mnt commit=manual
	poke 10 mnt/big
	poke 20 mnt/big
	sync mnt/big
	crash
	printf y | dd of=.lib.a.arfs/data bs=1 seek=$((2 << 20)) conv=notrunc status=none
	refused 'the bytes of big have changed' arfs recover lib.a
	ar p lib.a big | cmp - big
}
