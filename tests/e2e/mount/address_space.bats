#!/usr/bin/env bats
# A member that is larger than the address space.  A 32-bit build meets that as it is, and a 64-bit
# one under `ulimit -v`.
load ../lib/helpers

HUGE=$((5 * 1024 * 1024 * 1024))

# lib.a has no index, and holds a.o, a sparse member of 5 GiB that ends in "end\n", and b.o.
setup() {
	enter_sandbox
	not_under_sanitizers
	object a.o a
	object b.o b
	ar qcSD lib.a a.o
	ar qcSD tail.a b.o
	printf '%-16s%-12s%-6s%-6s%-8s%-10s`\n' huge/ 4102444800 0 0 644 "$HUGE" >>lib.a
	truncate -s "+$((HUGE - 4))" lib.a
	{ echo end && tail -c +9 tail.a; } >>lib.a
	ulimit -v $((2 * 1024 * 1024))
}

@test "a member larger than the address space is listed, with a date after 2038" {
	contains "$(TZ=UTC arfs-ar tv lib.a huge)" "$HUGE Jan  1 00:00 2100 huge"
	arfs-ar p lib.a b.o | cmp - b.o
}

@test "a mount reads that member, and what lies beyond it" {
	mount_archive lib.a mnt ro
	same "$(stat -c %s mnt/huge)" "$HUGE"
	same "$(tail -c 4 mnt/huge)" end
	cmp mnt/b.o b.o
}

@test "indexing that member is refused by name, and nothing is written" {
	local before
	before=$(stat -c '%i %s %y' lib.a)
	refused "huge: $HUGE bytes do not fit in this program's address space" arfs-ranlib lib.a
	same "$(stat -c '%i %s %y' lib.a)" "$before"
}

@test "that member can be removed" {
	arfs-ar ds lib.a huge
	same "$(members lib.a)" 'a.o b.o'
	same "$(armap lib.a | cut -f 1 | paste -sd ' ')" 'a b'
}
