# `arfs symbols`, with llvm-nm as the judge.
load ../lib/helpers
load ../lib/linkers
load ../../fuzz/objects

# by_nm NM OPTION ARCHIVE: what NM finds, as `arfs symbols` prints it but sorted.
by_nm() {
	"$1" -g "$2" -P -A "$3" 2>/dev/null | sed -E 's/^(.*)\[(.*)\]: ([^ ]+) .*/\3\t\1(\2)/' | sort
}

# agrees_with NM ARCHIVE
agrees_with() {
	by_nm "$1" --defined-only "$2" >defined
	by_nm "$1" --undefined-only "$2" |
		awk -F '\t' 'NR == FNR { known[$1]; next } !($1 in known)' defined - >undefined
	test -s defined
	arfs symbols "$2" 2>said | sort | diff - defined
	arfs symbols --undefined "$2" 2>>said | sort | diff - undefined
	same "$(cat said)" ""
}

@test "definitions and references are those that llvm-nm finds, in every kind of object" {
	local kind file
	for kind in elf bitcode macho coff xcoff wasm; do
		mkdir "$kind"
		(cd "$kind" && "make_$kind")
		rm -f xcoff/shared.o
		for file in "$kind"/*; do
			llvm-ar --format=gnu qc "$file.a" "$file"
			agrees_with llvm-nm "$file.a"
		done
	done
}

@test "import members agree with llvm-nm, and GCC LTO with GNU nm" {
	import_library import.lib i386:x86-64
	same "$(arfs symbols import.lib | cut -f1 | grep -v NULL_THUNK | sort)" \
		"$(llvm-nm -g --defined-only -j import.lib | grep -v '^$\|:$\|NULL_THUNK' | sort)"
	make_gcc_lto
	ar qc lto.a slim.o fat.o first.o
	agrees_with nm lto.a
}

@test "symbols come in link order, and members have the names that a mount gives them" {
	object z.o last_by_name
	mkdir other
	object other/z.o first_by_name
	object m.o middle
	ar qc one.a z.o other/z.o
	ar qcT thin.a other/z.o m.o
	run -0 arfs symbols one.a thin.a
	same "$output" "$(printf '%s\t%s\n' last_by_name 'one.a(z.o)' first_by_name 'one.a(z~2.o)' \
		first_by_name 'thin.a(other/z.o)' middle 'thin.a(m.o)')"
}

@test "--undefined lists what none of the archives defines" {
	source_object use.o 'int have(void), lack(void); int use(void) { return have() + lack(); }'
	object have.o have
	ar qc use.a use.o
	ar qc have.a have.o
	same "$(arfs symbols --undefined use.a)" $'have\tuse.a(use.o)\nlack\tuse.a(use.o)'
	same "$(arfs symbols --undefined have.a use.a)" $'lack\tuse.a(use.o)'
}

@test "--clashes lists strong symbols defined twice, and no weak, common or COMDAT one" {
	local target
	for target in x86_64-linux-gnu arm64-apple-macos11 x86_64-pc-windows-msvc; do
		source_object soft.o 'int shared; __attribute__((weak)) int twice(void) { return 0; }
			__attribute__((selectany, weak)) int any = 1;' -fcommon -w --target=$target
		clang --target=$target -x c++ -c -o inline.o - \
			<<<'inline int f() { return 1; } __attribute__((used)) static auto p = f;'
		source_object a.o 'int twice(void) { return 1; }' --target=$target
		source_object b.o 'int twice(void) { return 2; }' --target=$target -flto
		rm -f ./*.a
		llvm-ar qc one.a inline.o soft.o a.o inline.o
		llvm-ar qc two.a b.o
		run -0 arfs symbols --clashes one.a
		same "$output" ""
		run -1 arfs symbols --clashes one.a two.a
		same "${output//_/}" $'twice\tone.a(a.o)\ntwice\ttwo.a(b.o)'
	done
}

@test "two import libraries do not clash over their terminator" {
	local name
	for name in one two; do
		printf 'LIBRARY %s.dll\nEXPORTS\n%s\n' $name $name >$name.def
		llvm-dlltool -m i386:x86-64 -d $name.def -l $name.lib
	done
	run -0 arfs symbols --clashes one.lib two.lib
	same "$output" ""
}

@test "the architectures of a universal library are linked apart" {
	source_object f.o 'int g(void); int f(void) { return g(); }' --target=arm64-apple-macos11
	llvm-ar qc arm.a f.o
	source_object f.o 'int g, f;' --target=x86_64-apple-macos11
	llvm-ar qc intel.a f.o
	llvm-lipo -create arm.a intel.a -output both.a
	arfs symbols --clashes both.a
	same "$(arfs symbols --undefined both.a)" $'_g\tboth.a(arm64/f.o)'
	run -1 arfs symbols --clashes both.a arm.a
	same "$output" $'_f\tboth.a(arm64/f.o)\n_f\tarm.a(f.o)'
}

@test "members that cannot be read are named, and the index stands in for an unknown kind" {
	small_library
	source_object use.o 'int b(void); int use(void) { return b(); }'
	head -c 200 a.o >cut.o
	ar q lib.a use.o cut.o
	printf 'gone' | dd of=lib.a bs=1 conv=notrunc status=none \
		seek="$(($(ar tO lib.a | sed -n 's/^b.o //p')))"
	arfs symbols lib.a >listed 2>said
	same "$(cut -f1 listed | xargs)" "a b c use"
	contains "$(grep b.o said)" "no object file that arfs knows"
	contains "$(grep cut.o said)" "cut short"
	run -0 --separate-stderr arfs symbols --undefined lib.a
	same "$output" ""
}

@test "a file that is no archive fails, and the others are still listed" {
	small_library
	run -1 arfs symbols missing.a lib.a
	contains "$output" "missing.a"
	contains "$output" $'c\tlib.a(c.o)'
	refused "only one of" arfs symbols --undefined --clashes lib.a
	same "$status" 2
}

@test "names stay text, in JSON too" {
	object plain.o plain
	objcopy --redefine-sym plain=$'a\t"\e[1m%s\xff' plain.o $'odd\e.o'
	ar qc lib.a odd?.o
	same "$(arfs symbols lib.a)" 'a\t"\033[1m%s\377'$'\t''lib.a(odd\033.o)'
	run -1 --separate-stderr arfs symbols --json lib.a missing.a
	python3 - "$output" <<-'END'
		import json, sys
		good, bad = map(json.loads, sys.argv[1].splitlines())
		assert good == {"archive": "lib.a", "dialect": "gnu", "ok": True, "problems": [], "notes": [],
		                "symbols": [{"symbol": 'a\t"\x1b[1m%s\udcff', "member": "odd\x1b.o", "arch": None,
		                             "binding": "strong", "hidden": False}]}, good
		assert not bad["ok"] and bad["problems"][0]["kind"] == "unreadable", bad
	END
}

@test "--json gives the same classes for every kind of object" {
	local flags
	for flags in "" -flto --target=wasm32 --target=powerpc64-ibm-aix; do
		# shellcheck disable=SC2086 # no word where there are no flags
		compile_c c.o clang $flags -fvisibility=default
		rm -f lib.a
		llvm-ar --format=gnu qc lib.a c.o
		{ arfs symbols --json lib.a && arfs symbols --json --undefined lib.a; } >found
		python3 - <<-'END'
			import json
			found = {s["symbol"].lstrip("."): (s["binding"], s["hidden"])
			         for line in open("found") for s in json.loads(line)["symbols"]}
			for name, binding in {"data": "strong", "weak_function": "weak", "undefined": "undefined",
			                      "weak_undefined": "weak-undefined", "hidden": "strong"}.items():
			    assert found[name] == (binding, name == "hidden"), (name, found)
		END
	done
}
