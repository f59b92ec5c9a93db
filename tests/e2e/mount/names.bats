#!/usr/bin/env bats
# Stored names and shown names, and the virtual files.
load ../lib/helpers

# archive_of FILE NAME...: a GNU archive with exactly those stored names.  Member N holds "N\n".
archive_of() {
	python3 - "$@" <<-'END'
		import os, sys
		names = [os.fsencode(n) for n in sys.argv[2:]]
		table, members = b"", b""
		for number, name in enumerate(names, 1):
		    field = name + b"/"
		    if len(name) > 15 or b"/" in name or not name:
		        field = b"/%d" % len(table)
		        table += name + b"/\n"
		    members += b"%-16s%-12d%-6d%-6d%-8d%-10d`\n%d\n" % (field, 0, 0, 0, 644, 2, number)
		table += b"\n" * (len(table) % 2)
		head = b"%-48s%-10d`\n%s" % (b"//", len(table), table) if table else b""
		open(sys.argv[1], "wb").write(b"!<arch>\n" + head + members)
	END
}

# Each shown path with what it holds, in order of the members.
shown() {
	(cd mnt && find . -type f ! -name .symtab ! -name .strtab -exec grep -H . {} + |
		sed 's|^\./||' | sort -t: -k2 | paste -sd ' ')
}

@test "ls -U lists in archive order" {
	archive_of lib.a z.o a.o m.o
	mount_archive lib.a
	echo 4 >mnt/b.o
	# shellcheck disable=SC2012 # the order of ls is the point
	same "$(ls -U mnt | paste -sd ' ')" "z.o a.o m.o b.o"
}

@test "duplicates are numbered, and a name really stored that way wins" {
	archive_of lib.a u.o u.o u~2.o u.o plain plain
	mount_archive lib.a
	same "$(shown)" "u.o:1 u~3.o:2 u~2.o:3 u~4.o:4 plain:5 plain~2:6"
	echo 7 >mnt/u~3.o
	rm mnt/u.o
	sync mnt
	same "$(shown)" "u~2.o:3 u~4.o:4 plain:5 plain~2:6 u~3.o:7"
	same "$(members lib.a)" "u.o u~2.o u.o plain plain"
	same "$(ar p lib.a | paste -sd ' ')" "7 3 4 5 6"
}

@test "paths make directories, lead nowhere else, and are stored as they were" {
	archive_of lib.a src/a.o /abs/b.o ../../c.o ./src//./d.o C:/e.o
	before=$(members lib.a)
	mount_archive lib.a
	same "$(shown)" "src/a.o:1 abs/b.o:2 c.o:3 src/d.o:4 e.o:5"
	echo 6 >mnt/c.o
	unmount
	same "$(members lib.a)" "$before"
}

@test "a file against a directory, a member called .symtab, and empty and long names are all shown" {
	long=$(printf 'n%.0s' {1..300}).o
	archive_of lib.a x x/y.o .symtab .. "$long"
	before=$(members lib.a)
	mount_archive lib.a
	same "$(shown)" "x:1 x~2/y.o:2 .symtab~2:3 ~2:4 ${long:0:251}~2.o:5"
	echo 6 | tee mnt/~2 mnt/nnn* >/dev/null
	unmount
	same "$(members lib.a)" "$before"
}

@test "flat shows the last component of each name, and keeps the stored ones" {
	archive_of lib.a one/u.o two/u.o
	mount_archive lib.a mnt flat
	same "$(shown)" "u.o:1 u~2.o:2"
	echo 3 >mnt/u~2.o
	unmount
	same "$(members lib.a): $(llvm-ar p lib.a | paste -sd ' ')" "one/u.o two/u.o: 1 3"
}

@test "cp -r stores paths, directories can be renamed, and an empty one lasts until unmount" {
	small_library
	mkdir -p objs/sub
	cp a.o objs/sub/
	mount_archive lib.a
	cp -r objs mnt/
	mkdir mnt/empty
	sync mnt
	same "$(members lib.a)" "a.o b.o c.o objs/sub/a.o"
	refused "Directory not empty" rmdir mnt/objs
	mv mnt/objs mnt/other
	[[ -d mnt/empty ]]
	unmount
	mount_archive lib.a
	same "$(names_in mnt)" ".strtab .symtab a.o b.o c.o other"
	cmp mnt/other/sub/a.o a.o
}

@test "names are bytes: case matters, and odd ones come back as typed" {
	names=(A.o a.o ' with space' '%s%n' $'\xff\xfe.o' '#1' '-x' $'tab\t' 'back\slash' exactly16bytes.o)
	mount_archive lib.a mnt create
	for name in "${names[@]}"; do echo "$name" >"mnt/$name"; done
	unmount
	same "$(llvm-ar t lib.a)" "$(printf '%s\n' "${names[@]}")"
	mount_archive lib.a
	for name in "${names[@]}"; do same "$(cat "mnt/$name")" "$name"; done
}

@test "a name that the dialect cannot store is refused when it is made" {
	small_library
	cp lib.a before.a
	mount_archive lib.a
	refused "Invalid argument" cp a.o mnt/$'a name with a\nnewline.o'
	refused "File name too long" cp a.o "mnt/$(printf 'n%.0s' {1..256})"
	unmount
	cmp lib.a before.a
}

@test "links and devices give EPERM" {
	small_library
	mount_archive lib.a
	refused "Operation not permitted" ln -s a.o mnt/link
	refused "Operation not permitted" ln mnt/a.o mnt/link
	refused "Operation not permitted" mkfifo mnt/pipe
}

@test ".symtab and .strtab show what a commit would write now, with their true size" {
	small_library
	object new.o fresh
	mount_archive lib.a
	cat mnt/.symtab mnt/.strtab >/dev/null
	cp new.o mnt/b.o
	mv mnt/c.o mnt/a_name_past_sixteen_bytes.o
	rm mnt/a.o
	same "$(cat mnt/.symtab)" $'fresh\tb.o\nc\ta_name_past_sixteen_bytes.o'
	same "$(cat mnt/.strtab)" a_name_past_sixteen_bytes.o
	same "$(stat -c %s mnt/.symtab mnt/.strtab | paste -sd ' ')" "40 28"
	cp mnt/.symtab foretold
	unmount
	same "$(armap lib.a)" "$(cat foretold)"
}

@test "control bytes in .symtab are escaped" {
	object a.o a
	objcopy --redefine-sym a=$'x\ty\\z\e' a.o
	mount_archive lib.a mnt create
	cp a.o mnt/$'t\tb.o'
	same "$(cat mnt/.symtab)" 'x\ty\\z\033'$'\t''t\tb.o'
}

@test "the virtual files cannot be changed, by root either" {
	small_library
	mount_archive lib.a
	refused "Permission denied" cp a.o mnt/.symtab
	refused "Operation not permitted" rm -f mnt/.strtab
	refused "Operation not permitted" mv mnt/a.o mnt/.symtab
	refused "Operation not permitted" mv mnt/.symtab mnt/x
	refused "Operation not permitted" chmod 644 mnt/.symtab
	same "$(cat mnt/.symtab)" "$(armap lib.a)"
}
