# `arfs diff`.
# shellcheck disable=SC2154 # bats sets $output
load ../lib/helpers
load ../lib/unpack
load edit

# compile FILE SOURCE [FLAG...]
compile() {
	clang -x c -c -o "$1" "${@:3}" - <<<"$2"
}

# differ OLD NEW: they differ in exactly the lines that are given as input.
differ() {
	run -1 arfs diff "$1" "$2" </dev/null
	same "$output" "$(cat)"
}

# bats test_tags=quick
@test "members: added, removed, changed, renamed and moved" {
	text_library a b c d e f
	arfs edit lib.a -o new.a -- sh -c 'rm a; echo new >b; mv c renamed; echo new >g; chmod +x d'
	ar mb b new.a f
	differ lib.a new.a <<-END
		removed   a
		moved     f: 6 -> 1
		changed   b
		renamed   c -> renamed
		mode      d: 0644 -> 0755
		added     g
	END
}

@test "dates and owners are no difference, but dialect and index are" {
	small_library
	touch -d @1000 a.o
	ar qcsU dated.a a.o b.o c.o
	silently arfs diff lib.a dated.a
	llvm-ar --format=bsd qcSD bsd.a a.o b.o c.o
	differ lib.a bsd.a <<-END
		dialect   gnu -> bsd
		index     yes -> no
	END
}

@test "symbols: gained, lost and newly undefined, for the library as a whole" {
	compile user.o 'int gone(), puts(), moves(); int user() { return gone() + puts() + moves(); }' -w
	compile a.o 'int gone() { return 0; } int moves() { return 0; } int old() { return 0; }'
	compile b.o 'int b;'
	ar qcsD old.a user.o a.o b.o
	compile a.o 'int puts(), user(), outside(); int fresh() { return puts() + user() + outside(); }' -w
	compile b.o 'int b; int moves() { return 0; }'
	ar qcsD new.a user.o a.o b.o
	differ old.a new.a <<-END
		changed   a.o
		changed   b.o
		lost      gone (a.o)
		lost      old (a.o)
		gained    fresh (a.o)
		undefined gone (user.o)
		undefined outside (a.o)
	END
}

@test "members that share a name are matched by content, and then by symbol" {
	printf '%s\n' 'LIBRARY demo.dll' EXPORTS f{100..200} >old.def
	sed '/f150/i f149a' old.def >new.def
	llvm-dlltool -m i386:x86-64 -d old.def -l old.lib
	llvm-dlltool -m i386:x86-64 -d new.def -l new.lib
	differ old.lib new.lib <<-END
		added     demo~54.dll
		gained    __imp_f149a (demo~54.dll)
		gained    f149a (demo~54.dll)
	END
	mkdir one two
	object one/u.o one
	object two/u.o two
	ar qcsD old.a one/u.o two/u.o
	object two/u.o two 1
	ar qcsD new.a two/u.o
	differ old.a new.a <<-END
		removed   u.o
		changed   u.o
		lost      one (u.o)
	END
}

@test "an import's date and hint are no difference, but its ordinal is" {
	printf '%s\n' 'LIBRARY demo.dll' EXPORTS 'named @1' 'numbered @2 NONAME' >one.def
	sed s/@1/@7/ one.def >hint.def
	sed s/@2/@7/ one.def >ordinal.def
	local name
	for name in one hint ordinal; do
		llvm-dlltool -m i386:x86-64 -d "$name.def" -l "$name.lib"
	done
	run ! cmp one.lib hint.lib
	silently arfs diff one.lib hint.lib
	differ one.lib ordinal.lib <<<"changed   demo~5.dll"
}

@test "attributes" {
	local abi name
	for abi in soft hard; do
		for name in a b; do
			compile $name.o "float $name(float x) { return x; }" \
				--target=armv7a-linux-gnueabi -mfloat-abi=$abi
		done
		llvm-ar qcsD $abi.a a.o b.o
	done
	run -1 arfs diff soft.a hard.a
	contains "$output" "attribute float ABI: soft -> hard (a.o and 1 more)"
	cp soft.a mixed.a
	mv a.o c.o
	llvm-ar qD mixed.a c.o
	run -1 arfs diff soft.a mixed.a
	contains "$output" "attribute float ABI: also hard (c.o)"
	[[ $output != *machine* ]]
}

@test "universal and thin archives" {
	local arch
	for arch in arm64 x86_64; do
		compile f.o 'int f;' --target="$arch-apple-macos11"
		llvm-ar --format=darwin qcsD "$arch.a" f.o
	done
	llvm-lipo -create arm64.a x86_64.a -output both.a
	differ arm64.a both.a <<-END
		architecture added x86_64
		added     x86_64/f.o
		gained    _f (x86_64/f.o)
	END
	mkdir src
	object src/a.o a
	ar qcsTD thin.a src/a.o
	ar qcsD full.a src/a.o
	differ thin.a full.a <<<"dialect   thin -> gnu"
	rm src/a.o
	run -2 arfs diff thin.a full.a
	contains "$output" "thin.a: a.o: "
}

@test "packages: files, modes, owners, links and fields" {
	make_package gzip
	sed -i '/^Depends/d; s/^Version: 1/version: 2/; $a\ more' tree/DEBIAN/control
	echo new >tree/usr/share/app/numbers
	chmod 600 tree/etc/app/app.conf
	chown 33 tree/etc/app
	ln -sf suid tree/usr/bin/alias
	cp --remove-destination tree/usr/bin/app tree/usr/bin/app-too
	mv tree/usr/bin/{suid,other}
	dpkg-deb -Zxz -b tree new.deb >/dev/null
	differ p.deb new.deb <<-'END'
		compression control: control.tar.gz -> control.tar.xz
		changed   control/control
		field     Version: 1 -> 2
		field     Depends: libssl1.1 -> (none)
		field     Description: an example -> an example\n more
		compression data: data.tar.gz -> data.tar.xz
		owner     data/etc/app: root:root -> www-data(33):root
		mode      data/etc/app/app.conf: 0644 -> 0600
		target    data/usr/bin/alias: app -> suid
		link      data/usr/bin/app-too: data/usr/bin/app -> (none)
		added     data/usr/bin/other: type file, mode 4755, owner root:root
		removed   data/usr/bin/suid: type file, mode 4755, owner root:root
		changed   data/usr/share/app/numbers
	END
}

@test "packages: extended attributes, and entries that a mount hides" {
	echo one >file
	tar -cf data.tar --format=pax --pax-option=SCHILY.xattr.user.a:=1 file
	with_data data.tar
	tar -cf data.tar --format=pax --pax-option=SCHILY.xattr.user.a:=2 file
	tar -rPf data.tar --transform=s,^,../, --owner=0 --group=0 --mode=644 file
	ar r p.deb data.tar
	run -1 --separate-stderr arfs diff before.deb p.deb
	same "$(cut -d: -f1 <<<"$output")" $'added     data/../file\nxattrs    data/file'
	run -0 arfs extract p.deb out
	contains "$output" 'data/../file is left out: its path has ".." in it'
}

@test "a part whose bytes are equal is not decoded, and a damaged one is trouble" {
	echo 'no xz' >data.tar.xz
	with_data data.tar.xz
	silently arfs diff p.deb before.deb
	rm p.deb
	make_package xz
	ar r before.deb data.tar.xz
	run -2 arfs diff p.deb before.deb
	contains "$output" "before.deb: "
}

@test "--json, names that stay text, and trouble" {
	text_library a
	arfs edit lib.a -o new.a -- mv a $'\e[2J"\xff'
	differ lib.a new.a <<<'renamed   a -> \033[2J"\377'
	run -1 arfs diff lib.a new.a --json
	same "$output" '{"old":"lib.a","new":"new.a","same":false,"differences":[{"kind":"renamed","name":"\u001b[2J\"\udcff","arch":null,"old":"a","new":"\u001b[2J\"\udcff","member":null,"count":0}]}'
	same "$(arfs diff lib.a lib.a --json | jq -c '[.same, .differences]')" '[true,[]]'
	head -c -5 lib.a >cut.a
	run -2 arfs diff lib.a cut.a
	contains "$output" "cut.a: at byte"
	run -2 arfs diff missing.a lib.a
	run -2 sh -c 'arfs diff lib.a new.a >/dev/full'
}
