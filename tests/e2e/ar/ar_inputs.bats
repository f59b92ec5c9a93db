#!/usr/bin/env bats
# The inputs of real builds, given to arfs merge and to arfs-ar's L, T and ADDLIB.
load ../lib/helpers
load ../lib/arfs

# bats test_tags=quick
@test "merge reads @FILE as ar does, however the list was saved" {
	copy_small_library
	object 'd d.o' d
	arfs merge -o expected.a lib.a 'd d.o' a.o 2>/dev/null
	printf 'a.o' >inner
	printf '\357\273\277lib.a\r\n\r\n"d d.o"\r\n@inner\r\n' >list
	arfs merge -o all.a @list 2>/dev/null
	cmp all.a expected.a
	arfs-ar qcL by-ar.a @list
	cmp by-ar.a expected.a
	arfs-ar -M <<<$'\357\273\277CREATE scripted.a\r\nADDLIB lib.a (a.o, b.o, c.o)\r\nSAVE\r'
	cmp scripted.a lib.a
	iconv -t UTF-16 inner >wide
	exits 1 "@wide holds a NUL, so it is UTF-16" arfs merge -o all.a @wide
	echo >empty
	exits 1 "@empty lists no inputs" arfs merge -o all.a @empty
	exits 1 "@absent: cannot open" arfs merge -o all.a @absent
	cmp all.a expected.a
}

@test "response files that loop or double are refused in little memory" {
	not_under_sanitizers
	local i
	seq -f obj/file%g.o 20000 >level12
	for i in {0..11}; do echo "@level$((i + 1)) @level$((i + 1))" >"level$i"; done
	{ cat level12 && echo @./loop; } >loop
	ulimit -v 200000
	exits 3 "@./loop: response files name each other without end" arfs-ar qc all.a @loop
	exits 1 "@./loop: response files name each other without end" arfs merge -o all.a @loop
	exits 3 "response files name others too often" arfs-ar qc all.a @level0
}

@test "there may be more libraries than descriptors, of any form" {
	copy_small_library
	local i
	ar qc nested.a lib.a
	ar qcT thin.a a.o b.o c.o
	ar qcT referring.a lib.a
	gzip -k lib.a
	for i in {10..29}; do
		cp lib.a "$i-plain.a" && cp nested.a "$i-nested.a" && cp thin.a "$i-thin.a"
		cp referring.a "$i-referring.a" && cp lib.a.gz "$i-packed.a.gz"
	done
	# shellcheck disable=SC2046 # one word for each library
	llvm-ar qcsL expected.a $(yes lib.a | head -n 100)
	(
		ulimit -n 48
		arfs merge -o all.a [12]* 2>/dev/null
		arfs-ar qcL by-ar.a [12]*
	)
	cmp all.a expected.a
	cmp by-ar.a expected.a
}

@test "a .res file goes into a Windows library, and links" {
	cross_object start.obj x86_64-pc-windows-msvc
	echo 'STRINGTABLE { 1 "from the library" }' >text.rc
	llvm-rc -no-preprocess text.rc
	silently arfs merge -o all.lib text.res start.obj
	llvm-lib /out:theirs.lib text.res start.obj
	same "$(llvm-ar t all.lib | sort)" "$(llvm-ar t theirs.lib | sort)"
	llvm-ar p all.lib text.res | cmp - text.res
	lld-link /entry:start /subsystem:console /machine:x64 all.lib /out:main.exe
}

@test "the recorded dependencies of all inputs end up in the one member that ld reads" {
	copy_small_library
	command ar rcl '-L. -lx' one.a a.o
	command ar rcl '-ly -lx' two.a b.o
	arfs merge -o merged.a one.a two.a c.o
	arfs-ar qcL appended.a one.a two.a c.o
	cp one.a replaced.a
	arfs-ar rL replaced.a two.a c.o
	command ar rcl '-L. -lx -ly -lx' expected.a a.o b.o c.o
	for name in merged.a appended.a replaced.a; do
		cmp $name expected.a
	done
	arfs-ar -M <<<$'CREATE scripted.a\nADDLIB two.a\nADDLIB one.a\nSAVE'
	same "$(ar p scripted.a __.LIBDEP | tr -d '\0')" '-L. -lx -ly -lx'
}

@test "a bad input is blamed by name, with an offset into it" {
	copy_small_library
	head -c -50 lib.a >cut.a
	ar qc outer.a cut.a
	echo lib.a cut.a >list
	exits 1 "arfs: cut.a: at byte" arfs merge -o new.a @list
	exits 1 "arfs: outer.a: cut.a: at byte" arfs merge -o new.a outer.a
	for key in qcL qcT; do
		exits 3 "new.a: cut.a: at byte" arfs-ar $key new.a lib.a cut.a
	done
	exits 3 "lib.a: cut.a: at byte" arfs-ar qL lib.a cut.a
	exits 3 "line 2: cut.a: at byte" arfs-ar -M <<<$'CREATE new.a\nADDLIB cut.a\nSAVE'
	[[ ! -e new.a ]]
	exits 3 "name the archive before the members" arfs-ar r a.o lib.a
}

@test "an archive that a thin one lists as a member gives its own members" {
	copy_small_library
	mkdir sub
	ar qcT sub/saved.a a.o b.o
	# No archiver lists an archive, so it takes the place of another file afterwards.
	truncate -r sub/saved.a sub/inner.a
	ar qcT middle.a sub/inner.a c.o
	mv sub/saved.a sub/inner.a
	arfs-ar rcsT ours.a middle.a
	same "$(armap ours.a | xargs)" "a a.o b b.o c c.o"
	silently arfs merge -o all.a middle.a
	cmp all.a lib.a
	ln -sf ../middle.a sub/inner.a
	exits 2 "includes itself" arfs-ar rcsT loop.a middle.a
	exits 1 "includes itself" arfs merge -o loop.a middle.a
}

@test "a script reads a library once, however many lines name it" {
	not_under_sanitizers
	copy_small_library
	object a.o again
	ar q lib.a a.o
	for create in CREATE CREATETHIN; do
		printf '%s\n' "$create new.a" 'ADDLIB lib.a (c.o)' >script
		strace -o once -e openat arfs-ar -M <script
		printf '%s\n' 'ADDLIB lib.a (a.o)' 'ADDLIB lib.a (b.o)' >>script
		strace -o thrice -e openat arfs-ar -M <script
		same "$(grep -c '"lib.a"' thrice)" "$(grep -c '"lib.a"' once)"
		echo SAVE | cat script - | arfs-ar -M
		same "$(ar t new.a | xargs)" "b.o a.o a.o c.o"
		same "$(nm -j new.a | xargs)" "b again a c"
	done
}

# bats test_tags=quick
@test "a name that only a mount shows draws a warning, and a stored one does not" {
	copy_small_library
	ar q lib.a a.o
	cp lib.a before.a
	mkdir out
	cp b.o out/a~2.o
	for key in d t x; do
		run -0 arfs-ar $key lib.a a~2.o
		contains "$output" "a~2.o does not reach the member"
		contains "$output" "number 2 of those stored as a.o"
	done
	cmp lib.a before.a
	run -0 arfs-ar r lib.a out/a~2.o
	contains "$output" "out/a~2.o does not reach the member"
	silently arfs-ar d lib.a a~2.o a~7.o
	cmp lib.a before.a
	named_members odd.a /abs/x.o
	run -0 arfs-ar d odd.a abs/x.o
	contains "$output" "stored as /abs/x.o"
}

@test "an input that changes during a merge is named, and nothing is written" {
	copy_small_library
	object d.o d
	local input merging
	mkfifo rest
	for input in lib.a d.o; do
		# A script holds the output's lock, for which the merge waits once it has read its inputs.
		arfs-ar -M <rest 2>/dev/null 3>&- &
		exec 4>rest
		printf '%s\n' 'CREATE new.a' 'ADDMOD a.o' 'DIRECTORY lib.a locked' >&4
		eventually test -s locked
		arfs merge -o new.a lib.a d.o a.o 2>said 3>&- 4>&- &
		merging=$!
		eventually grep -q 'both define' said
		touch -d yesterday $input
		exec 4>&-
		wait $merging && fail "the merge succeeded"
		contains "$(grep changed said)" $input
		[[ ! -e new.a ]]
		rm locked said
	done
}
