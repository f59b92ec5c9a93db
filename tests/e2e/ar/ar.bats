#!/usr/bin/env bats
# arfs-ar and arfs-ranlib at a shell.  What they share with GNU ar is left to the differential test.
load ../lib/helpers
load ../lib/arfs

dialect_of() {
	arfs check --json "$1" | grep -o '"dialect":"[^"]*"' || echo "$1 has none"
}

@test "random command lines give GNU ar's output, success and bytes" {
	run -0 "$BATS_TEST_DIRNAME/ar_differential.py" 1 25
	contains "$output" "300 commands agree"
}

# bats test_tags=quick
@test "the exit status tells usage from the file system from the rest" {
	copy_small_library
	cp lib.a before.a
	exits 1 "no operation given" arfs-ar
	exits 1 "invalid option 'y'" arfs-ar ry lib.a
	exits 1 "invalid option 'y'" arfs-ar --thin -yr lib.a
	exits 1 "invalid option '--nothing'" arfs-ar --nothing t lib.a
	exits 1 "two operations" arfs-ar rt lib.a
	exits 1 "no archive given" arfs-ar t
	exits 1 "no archive given" arfs-ranlib
	exits 1 "positive count" arfs-ar dN 0 lib.a a.o
	exits 1 "'u' goes only with 'r'" arfs-ar qu lib.a a.o
	exits 1 "needs a value" arfs-ar t lib.a --format
	exits 1 "unknown format zip" arfs-ar --format=zip r new.a a.o
	exits 1 "cannot be thin" arfs-ar --format=bsd rT new.a a.o
	exits 2 "No such file" arfs-ar t missing.a
	exits 2 "missing.o: No such file" arfs-ar r lib.a b.o missing.o
	exits 2 "is a directory" arfs-ar r lib.a mnt
	exits 2 "No space left" sh -c 'arfs-ar t lib.a >/dev/full'
	exits 3 "no entry missing.o" arfs-ar m lib.a a.o missing.o
	mkfifo pipe
	exits 3 "not a regular file" arfs-ar r lib.a pipe
	head -c -100 lib.a >cut.a
	exits 3 "at byte" arfs-ar t cut.a
	cmp lib.a before.a
}

@test "a failure leaves no new archive, and an old one as it was" {
	copy_small_library
	cp lib.a before.a
	truncate -s 1M big
	exits 2 "No such file" arfs-ar rc new.a a.o missing.o
	exits 2 "too large" bash -c 'ulimit -f 100; arfs-ar rc new.a big'
	exits 2 "too large" bash -c 'ulimit -f 100; arfs-ar r lib.a big'
	cmp lib.a before.a
	same "$(names_in .)" "a.o b.o before.a big c.o lib.a mnt"
}

@test "a signal leaves no new archive, and an old one as it was" {
	copy_small_library
	interrupted TERM arfs-ar rc new.a a.o
	same "$(names_in .)" "a.o b.o c.o lib.a mnt"
	cp lib.a new.a
	interrupted HUP arfs-ar d new.a a.o
	cmp lib.a new.a
	same "$(names_in .)" "a.o b.o c.o lib.a mnt new.a"
}

@test "a closed standard output does not send messages into the archive" {
	copy_small_library
	exits 2 "cannot write the output" sh -c 'arfs-ar qcv new.a a.o b.o c.o <&- >&-'
	cmp new.a lib.a
}

@test "options come in any order and spelling, and from nested response files" {
	copy_small_library
	cp a.o 'one two.o'
	printf '%s\n' 'one\ two.o @inner' >outer
	printf '%s\n' '"b.o"' "'c'.o" >inner
	arfs-ar --plugin none.so --target=elf32-i386 rc 1.a @outer
	same "$(members 1.a)" "one two.o b.o c.o"
	arfs-ar -c 2.a -q -- a.o b.o c.o
	cmp 2.a lib.a
	arfs-ar rlc '-lm -lz' 3.a a.o b.o
	command ar rcl '-lm -lz' gnu.a a.o b.o
	cmp 3.a gnu.a
	echo @loop @loop >loop
	exits 3 "without end" arfs-ar t @loop
}

# bats test_tags=quick
@test "a new archive takes its dialect from its first object, and keeps it" {
	local target
	echo text >notes.txt
	object elf.o elf
	for target in x86_64-apple-macos x86_64-pc-windows-msvc powerpc64-ibm-aix; do
		cross_object first.o "$target"
		rm -f ours.a theirs.a
		arfs-ar rc ours.a first.o
		llvm-ar rc theirs.a first.o
		cmp ours.a theirs.a
		arfs-ar rcL merged.a notes.txt ours.a
		same "$(dialect_of merged.a)" "$(dialect_of theirs.a)"
		arfs-ar rb first.o ours.a elf.o
		same "$(dialect_of ours.a)" "$(dialect_of theirs.a)"
		same "$(members ours.a)" "elf.o first.o"
		rm merged.a
	done
	cross_object bits.o arm64-apple-macos -flto
	arfs-ar rc bits.a bits.o
	contains "$(head -c 80 bits.a | tr -d '\0')" __.SYMDEF
}

@test "--format chooses a dialect, and converts nothing" {
	copy_small_library
	arfs-ar --format=bsd rc ours.a a.o b.o
	llvm-ar --format=bsd rc theirs.a a.o b.o
	cmp ours.a theirs.a
	exits 3 "its format is gnu" arfs-ar --format=bsd r lib.a a.o
	exits 3 "cannot convert" arfs-ar rT lib.a a.o
	arfs-ar dT lib.a a.o
	same "$(head -n 1 lib.a)" '!<arch>'
}

@test "a package is still one after r" {
	mkdir -p tree/DEBIAN
	printf '%s\n' 'Package: p' 'Version: 1' 'Architecture: all' 'Maintainer: m' \
		'Description: d' >tree/DEBIAN/control
	dpkg-deb -Zgzip -b tree p.deb
	arfs-ar x p.deb data.tar.gz
	arfs-ar r p.deb data.tar.gz
	same "$(dpkg-deb -f p.deb Package)" p
	same "$(head -c 24 p.deb | tail -c 16)" "debian-binary   "
}

@test "a thin archive stays thin under r and ranlib" {
	copy_small_library
	mkdir lib
	arfs-ar rcST lib/thin.a a.o
	arfs-ranlib lib/thin.a
	same "$(armap lib/thin.a)" $'a\t../a.o'
	arfs-ar r lib/thin.a b.o
	ar rcT lib/gnu.a a.o b.o
	cmp lib/thin.a lib/gnu.a
	arfs-ar d lib/thin.a a.o
	same "$(ar t lib/thin.a)" lib/../b.o
	exits 3 "nothing to extract" arfs-ar x lib/thin.a
}

# bats test_tags=quick
@test "thin paths lead from the archive, however it is named" {
	mkdir lib one two
	object one/x.o one
	object two/x.o two
	ar rc lib/thin.a
	arfs-ar rT "$PWD/lib/thin.a" one/x.o two/x.o
	object two/x.o again
	arfs-ar r lib/thin.a two/x.o
	same "$(armap lib/thin.a)" $'one\t../one/x.o\nagain\t../two/x.o'
	rm one/x.o
	arfs-ar d lib/thin.a one/x.o
	same "$(ar t lib/thin.a)" lib/../two/x.o
}

@test "archives added to a thin one are flattened, and r renews their members" {
	copy_small_library
	object d.o d
	ar rcT inner.a d.o
	arfs-ar rcT ours.a lib.a inner.a
	ar rcT gnu.a lib.a inner.a
	cmp ours.a gnu.a
	ar d lib.a a.o
	arfs-ar rT ours.a lib.a inner.a
	rm gnu.a
	ar rcT gnu.a lib.a inner.a
	cmp ours.a gnu.a
}

@test "r stores the file even where it is already in position" {
	copy_small_library
	object b.o changed
	arfs-ar ra a.o lib.a b.o
	same "$(armap lib.a)" $'a\ta.o\nchanged\tb.o\nc\tc.o'
}

@test "r renews the archive's date even for the same bytes" {
	copy_small_library
	touch -d yesterday lib.a
	arfs-ar r lib.a a.o
	[[ ! c.o -nt lib.a ]]
}

@test "L adds the members of archives, thin ones and the target included" {
	copy_small_library
	object d.o d
	ar rcT thin.a d.o
	arfs-ar qcsL ours.a lib.a thin.a
	llvm-ar qcsL theirs.a lib.a thin.a
	cmp ours.a theirs.a
	timeout 20 arfs-ar qL lib.a lib.a
	same "$(members lib.a)" "a.o b.o c.o a.o b.o c.o"
}

@test "L keeps the index entries of objects that cannot be read" {
	copy_small_library
	# The first object's section table now lies past its end.
	printf '\377\377' | dd of=lib.a bs=1 seek=$(($(arfs-ar tO lib.a a.o | cut -d' ' -f2) + 42)) \
		conv=notrunc status=none
	arfs-ar qcL new.a lib.a
	cmp new.a lib.a
}

@test "R adds trees under their paths, without dot files, and x brings them back" {
	mkdir -p tree/sub tree/.git out
	echo 1 >tree/b
	echo 2 >tree/sub/b
	echo 3 >tree/a
	touch tree/.hidden tree/.git/config
	ln -s .. tree/sub/loop
	run -0 arfs-ar rcR tree/all.a ./tree/
	contains "$output" "tree/sub/loop is left out"
	echo 4 >tree/sub/b
	arfs-ar rR tree/all.a tree
	same "$(members tree/all.a)" "tree/a tree/b tree/sub/b"
	arfs-ar x --output out tree/all.a
	same "$(cat out/tree/{a,b,sub/b})" $'3\n1\n4'
	arfs-ar d tree/all.a tree/sub/b
	same "$(members tree/all.a)" "tree/a tree/b"
}

@test "z makes an llvm archive, whose listing tells types" {
	copy_small_library
	seq 50000 >numbers
	echo short >short
	cross_object bits.bc x86_64-linux-gnu -emit-llvm
	arfs-ar rcz z.a numbers short bits.bc
	(($(stat -c %s z.a) < $(stat -c %s numbers) / 2))
	arfs-ar p z.a numbers | cmp - numbers
	same "$(arfs-ar tv z.a | sed -E 's/^(.).* /\1:/')" \
		$'S:#_LLVM_SYM_TAB_#\nZ:numbers\n :short\nB:bits.bc'
	exits 3 "llvm" arfs-ar rz lib.a numbers
}

@test "p holds bitcode back from a terminal, unless k is given" {
	cross_object bits.bc x86_64-linux-gnu -emit-llvm
	arfs-ar rc lib.a bits.bc
	same "$(on_terminal arfs-ar p lib.a)" \
		"arfs-ar: bits.bc is bitcode; 'k' prints it to a terminal"
	same "$(on_terminal arfs-ar pk lib.a | head -c 2)" BC
	arfs-ar p lib.a | cmp - bits.bc
}

@test "control characters in a name reach a pipe, but no terminal" {
	named_members odd.a $'a\e[2Jb'
	same "$(arfs-ar t odd.a)" $'a\e[2Jb'
	same "$(on_terminal arfs-ar t odd.a)" 'a\033[2Jb'
	same "$(on_terminal arfs-ar xv odd.a)" 'x - a\033[2Jb'
}

# bats test_tags=quick
@test "x stays inside the directory, whatever the names" {
	mkdir -p top/out
	named_members odd.a ../up "$PWD/absolute" sub/../../round sub//./fine
	run -0 arfs-ar x --output top/out odd.a
	contains "$output" "../up leads outside the directory"
	same "$(find . -type f | sort | xargs)" \
		"./odd.a ./top/out/absolute ./top/out/round ./top/out/sub/fine ./top/out/up"
	same "$(stat -c %a top/out/up)" 755
	named_members dots.a ..
	exits 3 "no file can have the name" arfs-ar x --output top/out dots.a
}

@test "x writes through no link" {
	mkdir out elsewhere
	echo mine >elsewhere/kept
	ln -s ../elsewhere/kept out/soft
	ln -s ../elsewhere/new out/dangling
	ln elsewhere/kept out/hard
	ln -s ../elsewhere out/directory
	named_members links.a soft dangling hard directory/kept
	exits 2 "symlink stands where a directory is needed" arfs-ar x --output out links.a
	same "$(cat out/{soft,dangling,hard})" texttexttext
	same "$(names_in out)" "dangling directory hard soft"
	same "$(names_in elsewhere) $(cat elsewhere/kept)" "kept mine"
}

@test "x warns when members of one name overwrite each other" {
	echo 1 >same
	ar qc lib.a same
	echo 2 >same
	ar q lib.a same
	run -0 arfs-ar x lib.a
	contains "$output" "same overwrites an earlier member"
	run -0 arfs-ar xN 1 lib.a same
	same "$output$(cat same)" 1
}

@test "a universal file is read by architecture, and not edited" {
	cross_object intel.o x86_64-apple-macos
	cross_object arm.o arm64-apple-macos
	llvm-ar rc intel.a intel.o
	llvm-ar rc arm.a arm.o
	llvm-lipo -create intel.a arm.a -output fat.a
	same "$(arfs-ar t fat.a | sort)" $'arm64/arm.o\nx86_64/intel.o'
	arfs-ar x fat.a arm64/arm.o
	same "$(llvm-nm -gj arm64/arm.o)" _arm
	exits 3 "mount it" arfs-ar d fat.a arm.o
	arfs-ranlib fat.a
}

# bats test_tags=quick
@test "ranlib writes only where the index is missing or wrong" {
	copy_small_library
	ar qcS bare.a a.o b.o c.o
	sed '0,/a\x00b\x00c\x00/s//x\x00b\x00c\x00/' lib.a >stale.a
	contains "$(armap stale.a)" $'x\ta.o'
	local before
	before=$(stat -c '%i %y' lib.a)
	exits 2 "missing.a" arfs-ranlib -D lib.a missing.a bare.a stale.a
	same "$(stat -c '%i %y' lib.a)" "$before"
	cmp bare.a lib.a
	cmp stale.a lib.a
}

@test "a replaced archive is synced and renamed into place; a new one is not synced" {
	not_under_sanitizers
	copy_small_library
	strace -f -o new.log -e trace=fsync,fdatasync arfs-ar rc new.a a.o
	run -1 grep sync new.log
	strace -f -o old.log -e trace=fsync,fdatasync,/rename arfs-ar r new.a b.o
	[[ $(grep -oE 'sync|rename' old.log | xargs) == sync*rename*sync ]]
}

@test "parallel runs take turns and lose nothing" {
	local i pids=()
	for i in {10..39}; do
		echo "$i" >"$i"
		arfs-ar rc lib.a "$i" 3>&- &
		pids+=($!)
	done
	for i in "${pids[@]}"; do wait "$i"; done
	same "$(ar p lib.a | sort)" "$(seq 10 39)"
}

@test "an archive that is mounted writable can be read but not changed" {
	copy_small_library
	cp lib.a before.a
	mount_archive lib.a
	exits 3 "mounted writable on $WORK/mnt" arfs-ar d lib.a a.o
	exits 3 "mounted writable on $WORK/mnt" arfs-ranlib lib.a
	same "$(arfs-ar t lib.a | xargs)" "a.o b.o c.o"
	unmount
	cmp lib.a before.a
	mount_archive lib.a mnt ro
	arfs-ar d lib.a a.o
	same "$(members lib.a)" "b.o c.o"
}

@test "more files than descriptors can be added, replaced and deleted" {
	seq 3000 | split -l 1 -a 3 - f
	printf '%s\n' f* >list
	(
		ulimit -n 64
		arfs-ar rcT thin.a @list
		arfs-ar qcL lib.a thin.a
		arfs-ar r lib.a @list
	)
	same "$(ar p lib.a)" "$(seq 3000)"
	arfs-ar d lib.a @list
	same "$(cat lib.a)" '!<arch>'
}

@test "many files are read once each, and come out as a few would" {
	mkdir libc
	ar x --output libc "$(cc -print-file-name=libc.a)"
	local files=(libc/[a-f]*.o)
	echo text >text
	touch empty
	head -c 100 "${files[0]}" >cut.o
	files+=(text empty "${files[0]}")
	for key in qc qcS rc; do
		ar "$key" "gnu-$key.a" "${files[@]}"
		arfs-ar "$key" "$key.a" "${files[@]}"
		cmp "gnu-$key.a" "$key.a"
	done
	ASAN_OPTIONS=detect_leaks=0 strace -fo calls -e openat arfs-ar r rc.a "${files[@]}"
	cmp gnu-rc.a rc.a
	same "$(grep -c '"text"' calls)" 1
	exits 2 "nothing.o: No such file" arfs-ar r rc.a "${files[@]}" nothing.o
	run -0 arfs-ar r rc.a "${files[@]}" cut.o
	contains "$output" "cut.o is stored but not indexed"
}

# bats test_tags=quick
@test "a script merges libraries, even into one of them" {
	copy_small_library
	object 'd d.o' d
	arfs-ar -M <<-'END'
		* Nothing is replaced before SAVE.
		create lib.a
		addlib lib.a (c.o, +
		              a.o) ; two of three
		addmod "d d.o"
		directory lib.a (b.o) listing
		save
		createthin thin.a
		addmod b.o
		save
		open lib.a
		extract c.o
		clear
		end
	END
	same "$(armap lib.a)" $'d\td d.o\nc\tc.o\na\ta.o'
	same "$(cat listing)" b.o
	same "$(head -n 1 thin.a) $(members thin.a)" '!<thin> b.o'
}

@test "a script stops at its first error, and saves nothing" {
	copy_small_library
	cp lib.a before.a
	exits 3 "line 3: unknown command 'ADMOD'" arfs-ar -M <<<$'OPEN lib.a\nCLEAR\nADMOD a.o\nSAVE'
	exits 3 "no entry x.o" arfs-ar -M <<<$'CREATE lib.a\nADDLIB before.a (x.o)\nSAVE'
	exits 3 "missing ')'" arfs-ar -M <<<$'CREATE lib.a\nADDLIB before.a (a.o\nSAVE'
	exits 3 "no archive is open" arfs-ar -M <<<'SAVE'
	exits 2 "x.o: No such file" arfs-ar -M <<<$'CREATE new.a\nADDMOD x.o\nSAVE'
	run -0 arfs-ar -M <<<$'OPEN lib.a\nCLEAR\nEND'
	contains "$output" "lib.a is left as it was, since no SAVE follows"
	cmp lib.a before.a
	[[ ! -e new.a ]]
}

@test "x of many members gives what writing them in order would" {
	local i
	mkdir files ours theirs
	for i in {10..69}; do echo "first $i" >"files/$i"; done
	seq 500000 >files/large
	ar qc many.a files/*
	for i in {30..39}; do echo "second $i" >"files/$i"; done
	ar q many.a files/3?
	arfs-ar x --output ours many.a 2>warnings
	diff -r ours files
	same "$(grep -c 'overwrites an earlier member' warnings)" 10
	mkdir theirs/50
	exits 2 "50: cannot replace" arfs-ar x --output theirs many.a
	same "$(cat theirs/{10,49})" $'first 10\nfirst 49'
	same "$(find theirs -name '.*')" ""
}
