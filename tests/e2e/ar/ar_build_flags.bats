#!/usr/bin/env bats
# Command lines that build systems and packaging scripts write for other archivers.
load ../lib/helpers
load ../lib/arfs

@test "m with c builds a package as GNU ar does, and builds it again from new files" {
	local round files=(debian-binary control.tar.xz data.tar.xz)
	for round in first second; do
		tee "${files[@]}" <<<"$round" >/dev/null
		echo 2.0 >debian-binary
		ar -m -c -a none peer.deb "${files[@]}"
		# It warns of the parts, which are no tars, but not of the missing member.
		run -0 arfs-ar -m -c -a none ours.deb "${files[@]}"
		[[ $output != *none* ]]
		same "$(members ours.deb)" "${files[*]}"
		same "$(ar p ours.deb data.tar.xz)" "$round"
		cmp <(ar p peer.deb) <(ar p ours.deb)
	done
}

@test "m with c moves the members that there are, and adds the other files" {
	copy_small_library
	cp a.o original.o
	object a.o changed
	object d.o d
	arfs-ar mc lib.a a.o d.o
	same "$(members lib.a)" 'b.o c.o a.o d.o'
	ar p lib.a a.o | cmp - original.o
	arfs-ar -m -c -b b.o lib.a d.o
	same "$(members lib.a)" 'd.o b.o c.o a.o'
	exits 3 'no entry original.o' arfs-ar m lib.a original.o
}

@test "the flags of Apple, AIX and LLVM are taken, and an unknown one is refused" {
	local flags
	copy_small_library
	ar qcSD bare.a a.o b.o c.o
	for flags in -c -s -a -f -q -L -T -sc - '-no_warning_for_no_symbols -c' \
		'-c -no_warning_for_no_symbols' -X32_64 '-X any'; do
		cp bare.a ours.a
		# shellcheck disable=SC2086 # several words
		arfs-ranlib $flags ours.a
		cmp ours.a lib.a
	done
	exits 1 "invalid option 'y'" arfs-ranlib -y bare.a
	exits 1 'use -X32_64' arfs-ranlib -X64 bare.a
	arfs-ar -X32_64 cr aix.a a.o b.o c.o
	cmp aix.a lib.a
	echo a.o b.o c.o >files
	arfs-ar --rsp-quoting=posix -r -c -s -D listed.a @files
	cmp listed.a lib.a
	exits 1 'posix quoting only' arfs-ar --rsp-quoting=windows rc other.a @files
}

@test "an explicit D or U sets the date of an index that is right" {
	index_date() { dd if="$1" bs=1 skip=24 count=12 status=none | tr -d ' '; }
	copy_small_library
	cp lib.a undated.a
	SOURCE_DATE_EPOCH=1234 arfs-ranlib -U lib.a
	same "$(index_date lib.a)" 1234
	arfs-ranlib lib.a
	same "$(index_date lib.a)" 1234
	arfs-ranlib -D lib.a
	cmp lib.a undated.a
}

@test "CREATETHIN goes with --format as T does, for its own archive alone" {
	copy_small_library
	printf '%s\n' 'CREATETHIN thin.a' 'ADDMOD a.o' SAVE 'CREATE full.a' 'ADDMOD a.o' SAVE >script
	arfs-ar --format=gnu -M <script
	same "$(head -qn 1 thin.a full.a | paste -sd ' ')" '!<thin> !<arch>'
	same "$(armap thin.a)" $'a\ta.o'
	rm thin.a
	exits 3 'line 1: the bsd format cannot be thin' sh -c 'arfs-ar --format=bsd -M <script'
	[[ ! -e thin.a ]]
}
