#!/usr/bin/env bats
# Thin archives: members are files elsewhere, or members of other archives.
load ../lib/helpers
load ../lib/handmade
load ../lib/sharing

# lib/lib.a names a.o and sub/b.o beneath its directory, and ../outside.o.
thin_library() {
	mkdir -p lib/sub
	object lib/a.o a 1
	object lib/sub/b.o b 2
	object outside.o outside 3
	(cd lib && ar qcsDT lib.a a.o sub/b.o ../outside.o)
}

stored_names() {
	(cd "${1%/*}" && ar t "${1##*/}" | paste -sd ' ')
}

# as_gnu_would MEMBER...: lib/lib.a is what GNU ar makes of these.
as_gnu_would() {
	(cd lib && ar qcsDT expected.a "$@" && cmp lib.a expected.a && rm expected.a)
}

@test "one thin archive over libgcc.a, libgcc_eh.a and libc.a takes a member and links with no group" {
	local name libraries=() count=0
	for name in libgcc.a libgcc_eh.a libc.a; do
		libraries+=("$(realpath "$(cc -print-file-name=$name)")")
		count=$((count + $(ar t "${libraries[-1]}" | wc -l)))
	done
	ar qcsDT all.a "${libraries[@]}" 2>/dev/null
	before=$(armap all.a nm)
	mkdir objects
	object objects/answer.o answer 42
	mount_archive all.a
	same "$(find mnt -type f ! -name '.s??tab' | wc -l)" "$count"
	ar p "${libraries[2]}" printf.o | cmp - mnt/printf.o
	cp objects/answer.o mnt
	unmount
	same "$(head -c 7 all.a)" '!<thin>'
	same "$(armap all.a nm)" "$before"$'\nanswer\tanswer.o'
	printf '#include <stdio.h>\nint answer(void);\nint main(void) { printf("%%d", answer()); }' |
		cc -x c -c -o main.o -
	ld -static "$(cc -print-file-name=crt1.o)" "$(cc -print-file-name=crti.o)" \
		"$(cc -print-file-name=crtbeginT.o)" main.o all.a \
		"$(cc -print-file-name=crtend.o)" "$(cc -print-file-name=crtn.o)"
	same "$(./a.out)" 42
}

@test "relative and absolute paths read through, from any directory" {
	thin_library
	object absolute.o absolute
	(cd lib && ar qsDT lib.a "$WORK/absolute.o")
	cp lib/lib.a before.a
	mount_archive lib/lib.a
	cmp mnt/a.o lib/a.o
	cmp mnt/sub/b.o lib/sub/b.o
	cmp mnt/outside.o outside.o
	cmp "mnt/$WORK/absolute.o" absolute.o
	same "$(head -n 3 mnt/.symtab)" $'a\ta.o\nb\tsub/b.o\noutside\toutside.o'
	unmount
	cmp lib/lib.a before.a
}

@test "a missing file is listed, gives ENOENT, keeps its symbols, and can be written anew" {
	thin_library
	mv lib/a.o gone.o
	mount_archive lib/lib.a
	same "$(stat -c %s mnt/a.o)" "$(stat -c %s gone.o)"
	refused "No such file or directory" cat mnt/a.o
	rm mnt/outside.o
	sync mnt
	same "$(<mnt/.symtab)" $'a\ta.o\nb\tsub/b.o'
	cp gone.o mnt/a.o
	unmount
	cmp lib/a.o gone.o
	as_gnu_would a.o sub/b.o
}

@test "a changed file shows at once, and a commit refreshes its size and symbols" {
	thin_library
	mount_archive lib/lib.a
	cmp mnt/a.o lib/a.o
	object lib/a.o a_much_longer_name_than_before
	object same-size.o B 2
	touch -r lib/sub/b.o same-size.o
	cp -p same-size.o lib/sub/b.o
	cmp mnt/a.o lib/a.o
	cmp mnt/sub/b.o same-size.o
	same "$(cut -f 1 mnt/.symtab | paste -sd ' ')" "a_much_longer_name_than_before B outside"
	sync mnt
	as_gnu_would a.o sub/b.o ../outside.o
}

@test "an open member stays one version while its file is replaced or rewritten" {
	echo "first" >note
	ar qcT lib.a note
	mount_archive lib.a
	exec {held}<mnt/note
	echo "second, and longer" >note
	run cat <&"$held"
	[[ $output == first ]] || contains "$output" "Stale file handle"
	same "$(<mnt/note)" "second, and longer"
	exec {held}<&-
}

@test "rm drops the reference and never the file" {
	thin_library
	mount_archive lib/lib.a
	rm mnt/a.o mnt/outside.o
	unmount
	[[ -s lib/a.o && -s outside.o ]]
	as_gnu_would sub/b.o
}

@test "writing, creating and renaming write files at the commit, by rename" {
	thin_library
	chmod 640 lib/a.o
	ln lib/a.o old-a.o
	object new-a.o a 10
	object d.o d 4
	mount_archive lib/lib.a
	cp new-a.o mnt/a.o
	mkdir -p mnt/deep/er
	cp d.o mnt/deep/er/d.o
	mv mnt/sub/b.o mnt/renamed.o
	cmp lib/a.o old-a.o
	[[ ! -e lib/deep && ! -e lib/renamed.o ]]
	unmount
	cmp lib/a.o new-a.o
	run -1 cmp -s old-a.o new-a.o
	same "$(stat -c %a lib/a.o)" 640
	cmp lib/deep/er/d.o d.o
	cmp lib/renamed.o lib/sub/b.o
	as_gnu_would a.o renamed.o ../outside.o deep/er/d.o
	same "$(names_in lib)" "a.o deep lib.a renamed.o sub"
}

@test "two members can trade names, and a tool's temporary file leaves nothing behind" {
	mkdir lib
	echo one >lib/x
	echo two >lib/y
	(cd lib && ar qcDT lib.a x y)
	mount_archive lib/lib.a
	mv mnt/x mnt/spare
	mv mnt/y mnt/x
	mv mnt/spare mnt/y
	sed -i s/two/TWO/ mnt/x
	unmount
	same "$(cat lib/x lib/y)" $'TWO\none'
	same "$(names_in lib)" "lib.a x y"
	same "$(stored_names lib/lib.a)" "x y"
}

@test "a file that is not a member is never overwritten" {
	thin_library
	echo precious | tee lib/Makefile >lib/sub/notes
	mount_archive lib/lib.a
	refused "File exists" cp outside.o mnt/Makefile
	refused "File exists" mv mnt/a.o mnt/sub/notes
	refused "Permission denied" cp outside.o mnt/lib.a
	cp outside.o mnt/late.o
	echo precious >lib/late.o
	refused "late.o exists beside the thin archive and is no member" unmount
	mv mnt/late.o mnt/other.o
	unmount
	same "$(cat lib/Makefile lib/sub/notes lib/late.o | uniq)" precious
	as_gnu_would a.o sub/b.o ../outside.o other.o
}

@test "members outside the directory are read-only, also by way of a symlink" {
	thin_library
	cp outside.o kept.o
	ln -s ../outside.o lib/link.o
	ln -s .. lib/up
	thin_archive lib/lib.a ../outside.o "$WORK/outside.o" link.o up/outside.o
	mount_archive lib/lib.a
	for member in outside.o "$WORK/outside.o" link.o up/outside.o; do
		cmp "mnt/$member" kept.o
		refused "Permission denied" cp lib/a.o "mnt/$member"
		refused "Permission denied" truncate -s 0 "mnt/$member"
		refused "Permission denied" mv "mnt/$member" mnt/renamed.o
	done
	refused "Permission denied" cp lib/a.o mnt/up/new.o
	unmount
	cmp outside.o kept.o
	[[ ! -e new.o ]]
}

@test "only regular files are read" {
	mkfifo fifo
	mkdir directory
	ln -s loop loop
	thin_archive lib.a fifo directory /dev/zero loop
	mount_archive lib.a
	for member in fifo directory dev/zero; do
		refused "Invalid argument" timeout 20 cat "mnt/$member"
	done
	refused "Too many levels of symbolic links" cat mnt/loop
	echo text >mnt/note
	unmount
	same "$(<note)" text
}

@test "with allow_other, only files beneath the directory are read" {
	need_root
	thin_library
	ln -s ../outside.o lib/link.o
	thin_archive lib/lib.a a.o ../outside.o link.o
	mount_archive lib/lib.a mnt allow_other,index=rebuild
	cmp mnt/a.o lib/a.o
	refused "Permission denied" cat mnt/outside.o
	refused "Permission denied" cat mnt/link.o
	same "$(<mnt/.symtab)" $'a\ta.o'
}

@test "members of a nested archive read through, are read-only, and can be dropped" {
	mkdir lib
	small_library
	mv lib.a lib/inner.a
	cp lib/inner.a kept.a
	(cd lib && ar qcsDT lib.a inner.a)
	mount_archive lib/lib.a
	same "$(names_in mnt)" ".strtab .symtab a.o b.o c.o"
	cmp mnt/b.o b.o
	refused "Permission denied" cp a.o mnt/b.o
	refused "Permission denied" mv mnt/b.o mnt/renamed.o
	rm mnt/a.o mnt/b.o
	object new-b.o b 20
	cp new-b.o mnt/b.o
	unmount
	cmp lib/inner.a kept.a
	cmp lib/b.o new-b.o
	echo 'int b(void), c(void); int main(void) { return b() + c(); }' | cc -x c - -x none lib/lib.a
	run ./a.out
	same "$status" 23
}

@test "a nested archive that has changed or gone gives an error, not another member's bytes" {
	text_library
	ar qcDT thin.a lib.a
	mount_archive thin.a
	same "$(<mnt/b)" "old b"
	ar d lib.a a
	refused "No such file or directory" cat mnt/b
	refused "No such file or directory" cat mnt/c
	ar rbD b lib.a old/a
	same "$(<mnt/b)" "old b"
	rm lib.a
	refused "No such file or directory" cat mnt/b
}

@test "a thin archive nested in a thin one reads through, each path from its own directory" {
	thin_library
	small_library
	(cd lib && ar qDT lib.a ../lib.a)
	mkdir top
	# GNU ar would flatten it, so this is made by hand.
	mapfile -t origins < <(thin_header_offsets lib/lib.a)
	thin_archive top/top.a "../lib/lib.a:${origins[1]}" "../lib/lib.a:${origins[5]}"
	mount_archive top/top.a mnt index=rebuild
	cmp mnt/lib/sub/b.o lib/sub/b.o
	cmp mnt/c.o c.o
	refused "Permission denied" cp a.o mnt/lib/sub/b.o
	unmount
	echo 'int b(void), c(void); int main(void) { return b() + c(); }' | cc -x c - -x none top/top.a
	run ./a.out
	same "$status" 5
}

@test "a thin archive can be created, and stays thin" {
	mkdir lib
	small_library
	mount_archive lib/lib.a mnt create,format=thin
	cp a.o b.o mnt
	unmount
	as_gnu_would a.o b.o
	same "$(members lib/lib.a)" "lib/a.o lib/b.o"
}

@test "edits to a thin archive survive a crash" {
	thin_library
	object new-a.o a 10
	mount_archive lib/lib.a
	cp new-a.o mnt/a.o
	mv mnt/sub/b.o mnt/b.o
	crash
	mount_archive lib/lib.a
	unmount
	cmp lib/a.o new-a.o
	as_gnu_would a.o b.o ../outside.o
}

@test "after a conflict no member's file is touched, and the edits are in a regular archive" {
	thin_library
	cp lib/a.o old-a.o
	object new-a.o a 10
	mount_archive lib/lib.a
	cp new-a.o mnt/a.o
	(cd lib && ar qT lib.a ../old-a.o)
	refused "lib.a.arfs-conflict" unmount
	cmp lib/a.o old-a.o
	same "$(head -c 7 lib/lib.a.arfs-conflict)" '!<arch>'
	llvm-ar p lib/lib.a.arfs-conflict | cmp - <(cat new-a.o lib/sub/b.o outside.o)
}

@test "a new member whose name has 15 bytes gets GNU ar's stray slash" {
	small_library
	cp b.o fifteen_bytes.o
	ar qcsDT thin.a a.o
	ar qcsDT expected.a a.o fifteen_bytes.o
	rm fifteen_bytes.o
	mount_archive thin.a
	cp b.o mnt/fifteen_bytes.o
	unmount
	cmp thin.a expected.a
}

@test "more nested archives than descriptors can be read" {
	object a.o a
	for i in {1..100}; do ar qcD "$i.a" a.o; done
	ar qcDT all.a {1..100}.a
	(ulimit -n 96 && mount_archive all.a mnt ro)
	cat mnt/*.o | cmp - <(for _ in {1..100}; do cat a.o; done)
}

@test "a chmod of a written member is stored in its header" {
	object a.o a
	ar qcDT chosen.a a.o
	mount_archive chosen.a
	echo more >>mnt/a.o
	chmod 600 mnt/a.o
	unmount
	same "$(ar tv chosen.a | cut -c -9)" rw-------
}
