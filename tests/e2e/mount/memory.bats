#!/usr/bin/env bats
# What a mount keeps in memory, and what it may forget.
load ../lib/helpers

resident_kilobytes() {
	awk '/^RssAnon:/ { print $2 }' "/proc/$DAEMON/status"
}

# churn FIRST COUNT STATEMENTS: runs the Python for COUNT values of `i`, each with a long `name`.
churn() {
	python3 - "$@" <<'EOF'
import os, sys
from pathlib import Path
first, count = int(sys.argv[1]), int(sys.argv[2])
step = compile(sys.argv[3], "step", "exec")
for i in range(first, first + count):
    name = Path(f"mnt/{i:0200}")
    exec(step)
EOF
}

# stays_level STATEMENTS: 4,000 more names would take 2 MB if they were kept.
stays_level() {
	not_under_sanitizers
	churn 10000 3000 "$1"
	sync mnt
	churn 0 3000 "$1"
	sync mnt
	local before
	before=$(resident_kilobytes)
	churn 3000 2000 "$1"
	sync mnt
	churn 5000 2000 "$1"
	sync mnt
	(($(resident_kilobytes) - before < 1000)) || fail "grew from $before to $(resident_kilobytes) kB"
}

@test "names that are renamed over a member take no lasting memory" {
	small_library
	mount_logged lib.a
	stays_level 'name.write_text("%d" % i); name.rename("mnt/b.o")'
	unmount
	same "$(members lib.a)" "a.o b.o c.o"
	same "$(ar p lib.a b.o)" 6999
}

@test "removed directories and their files take no lasting memory" {
	small_library
	cp lib.a before.a
	mount_logged lib.a
	stays_level 'name.mkdir(); (name / "f").touch(); (name / "f").unlink(); name.rmdir()'
	unmount
	cmp lib.a before.a
}

@test "the symbols of a member that is rewritten take no lasting memory" {
	not_under_sanitizers
	small_library
	for i in 0 1; do
		seq -f ".globl v${i}_%0100g" 2000 | sed 'p; s/.globl \(.*\)/\1:/' | cc -x assembler -c -o "v$i.o" -
	done
	mount_logged lib.a
	local rewrite='Path("mnt/b.o").write_bytes(Path(f"v{i % 2}.o").read_bytes()); os.system("sync mnt")'
	churn 0 6 "$rewrite"
	before=$(resident_kilobytes)
	# Kept, these would take 12 MB.  The heap alone moves by up to 4.
	churn 0 60 "$rewrite"
	(($(resident_kilobytes) - before < 5000)) || fail "grew from $before to $(resident_kilobytes) kB"
	unmount
	same "$(armap lib.a | grep -c '^v1_')" 2000
}

# bats test_tags=quick
@test "forgetting temporary names moves no member, also when the journal is replayed" {
	small_library
	mount_archive lib.a
	mv mnt/b.o b.o
	churn 0 3500 'name.touch(); name.rename(f"mnt/n{i}") if i % 1000 == 0 else name.unlink()'
	cp b.o mnt/b.o
	sync mnt/b.o
	same "$(find mnt -name '[!.]*' -type f -printf '%f ')" "a.o b.o c.o n0 n1000 n2000 n3000 "
	crash
	arfs recover lib.a
	same "$(members lib.a)" "a.o b.o c.o n0 n1000 n2000 n3000"
}

@test "added members that are all removed and made again keep their order" {
	small_library
	mount_archive lib.a
	churn 0 1500 'Path(f"mnt/n{i}").touch()'
	sync mnt
	before=$(members lib.a)
	rm mnt/n*
	sync mnt
	churn 0 1500 'name.touch(); name.rename(f"mnt/n{1499 - i}")'
	unmount
	same "$(members lib.a)" "$before"
}

@test "a listing that is under way shows no name twice, and none from another directory" {
	small_library
	mount_archive lib.a
	mkdir mnt/d
	python3 - <<'EOF'
import os
from pathlib import Path
old = [Path(f"mnt/{i:0200}") for i in range(600)]
for name in old:
    name.touch()
listing = os.scandir("mnt")
seen = [next(listing).name]
for name in old:
    name.unlink()
for i in range(5000):
    Path(f"mnt/d/new{i}").touch()
    if i < 2500:
        Path(f"mnt/d/new{i}").unlink()
seen += [entry.name for entry in listing]
assert len(seen) == len(set(seen)) and ".symtab" in seen
assert not [name for name in seen if name.startswith("new")]
EOF
}

@test "a member that nobody asks for takes less than 160 bytes" {
	not_under_sanitizers
	python3 - <<'EOF'
for count in 1, 300_000:
    with open(f"{count}.a", "wb") as out:
        out.write(b"!<arch>\n")
        for i in range(count):
            out.write(b"%-16s%-12d%-6d%-6d%-8d%-10d`\n" % (b"m%07d.o/" % i, 0, 0, 0, 644, 0))
EOF
	local peaks=()
	for count in 1 300000; do
		mount_logged "$count.a"
		echo new >mnt/m0000000.o
		sync mnt
		peaks+=("$(awk '/^VmHWM:/ { print $2 }' "/proc/$DAEMON/status")")
		unmount
	done
	(((peaks[1] - peaks[0]) * 1024 / 300000 < 160)) || fail "the peaks are ${peaks[*]} kB"
}
