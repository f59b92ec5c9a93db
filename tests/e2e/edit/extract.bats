# `arfs extract`.
# shellcheck disable=SC2154 # bats sets $output
load ../lib/helpers
load ../lib/unpack
load edit

# bats test_tags=quick
@test "it writes what a mount shows, and loses no duplicate" {
	text_library u.o src/a.o u.o ../up.o .symtab
	silently arfs extract lib.a out
	same "$(cat out/u.o out/u~2.o | xargs)" "u.o 1 u.o 3"
	mount_archive lib.a mnt ro,hide_virtual
	diff -r mnt out
	same "$(cd out && find . -type f -printf '%p %m %T@\n' | sort)" \
		"$(cd mnt && find . -type f -printf '%p %m %T@\n' | sort)"
	same "$(names_in .)" "lib.a mnt out"
}

@test "nothing that exists is replaced or written through" {
	text_library a.o src/b.o
	mkdir out elsewhere
	ln -s ../elsewhere out/src
	refused "out: it has src already" arfs extract lib.a out
	same "$(names_in out) $(names_in elsewhere)" "src "
	mv out/src out/other
	silently arfs extract lib.a out/
	same "$(names_in out)" "a.o other src"
	refused "no/such: cannot extract into it" arfs extract lib.a no/such
	refused "Not a directory" arfs extract lib.a lib.a
}

@test "a failure or a signal leaves no file" {
	text_library a.o b.o
	run -143 strace -o /dev/null -e inject=copy_file_range:signal=TERM arfs extract lib.a out
	run -137 strace -o /dev/null -e inject=copy_file_range:signal=KILL arfs extract lib.a out
	[[ ! -e out ]]
	head -c -5 lib.a >cut.a
	refused "cut.a: at byte" arfs extract cut.a out
	run -0 arfs extract cut.a out --salvage
	same "$(names_in .): $(names_in out)" "cut.a lib.a mnt out: a.o"
}

@test "a package comes out as dpkg-deb unpacks it, and for a plain user without set-id bits" {
	package_tree
	chmod 555 tree/usr/share/app
	make_package
	silently arfs extract p.deb out
	dpkg-deb -x p.deb expected
	diff <(describe expected) <(describe out/data)
	diff -r tree/DEBIAN out/control
	become_nobody
	silently "${RUN[@]}" arfs extract p.deb own
	same "$(stat -c %a own/data/usr/{bin/suid,share/app} | xargs)" "755 555"
}
