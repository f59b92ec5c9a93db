#!/usr/bin/env bats
# The common causes of a failed link, other than a wrong machine or dialect, and `check --with`.
load ../lib/helpers
load ../lib/dialect
load ../lib/arfs
load ../lib/doctor
load ../lib/linkers

# supplies ARCHIVE SYMBOL: lld finds the symbol there, and all that it needs.
supplies() {
	ld.lld "$1" --defsym=_start="$2" -o out
}

# bats test_tags=quick
@test "a stripped library is an error, and one stripped member a note" {
	copy_small_library
	strip a.o
	run -0 edit lib.a '' cp a.o mnt
	contains "$output" "a.o: it has code or data but no symbols"
	diagnosed 0 lib.a stripped a.o
	strip lib.a
	diagnosed 1 lib.a stripped a.o
	contains "$MESSAGE" "this and 2 more members"
	copy_small_library
	strip -S lib.a
	silently arfs check lib.a
}

@test "an empty object is an error in a library, and nothing among other files" {
	copy_small_library
	run -0 edit lib.a '' truncate -s 0 mnt/b.o
	local said=$output
	diagnosed 1 lib.a empty-object b.o
	contains "$said" "$MESSAGE"
	: >empty.o
	ar qc files.a empty.o "$ROOT/LICENSE"
	silently arfs check files.a
}

@test "a shared library as a member is an error, and the command keeps it" {
	copy_small_library
	object d.o d
	ld -shared d.o -o libd.so
	run -0 arfs-ar r lib.a libd.so
	local said=$output
	refused "not found: d" supplies lib.a d
	diagnosed 1 lib.a shared-library libd.so
	contains "$said" "$MESSAGE"
	repair
	cmp libd.so lib.a.removed.*/libd.so
	silently arfs check lib.a
}

@test "the commands for what ld64 refuses keep every member's code" {
	local name
	for name in one two three; do cross_object $name.o x86_64-apple-macos11; done
	llvm-ar qc inner.a two.o
	llvm-lipo -create three.o -output fat.o
	echo text >notes
	for name in inner.a fat.o notes; do
		rm -f mac.a
		llvm-ar qc mac.a one.o
		arfs-ar q mac.a $name 2>said
		diagnosed 1 mac.a not-an-object $name
		contains "$(cat said)" "$MESSAGE"
		repair
		silently arfs check mac.a
		case $name in
		inner.a) links_for x86_64 mac.a _two ;;
		fat.o) links_for x86_64 mac.a _three ;;
		notes) cmp notes mac.a.removed.*/notes ;;
		esac
	done
}

@test "the command keeps a member of a Windows library that is stored under a path" {
	cross_object one.o x86_64-windows-msvc
	cross_object two.o i686-windows-msvc
	cp two.o 'dir\two.o'
	llvm-ar qc --format=coff win.lib one.o one.o 'dir\two.o'
	diagnosed 1 win.lib wrong-machine 'dir\two.o'
	repair
	cmp two.o "$(find win.lib.removed.* -type f)"
	same "$(llvm-ar t win.lib | xargs)" "one.o one.o"
}

@test "a symbol that is needed, and only local elsewhere, is a note in every format" {
	local target
	for target in x86_64-linux-gnu arm64-apple-macos11 x86_64-windows-msvc wasm32; do
		source_object api.o 'int inner(void); int api(void) { return inner(); }' --target=$target
		source_object own.o 'static int inner(void) { return 1; } int own(void) { return inner(); }' \
			--target=$target
		source_object real.o 'int inner(void) { return 2; }' --target=$target
		rm -f lib.a
		llvm-ar qc lib.a api.o own.o
		run -0 arfs check --json lib.a
		same "$(json '[(f["kind"], f["members"]) for f in j["notes"]]')" \
			"[('local-symbol', ['api.o', 'own.o'])]"
		llvm-ar q lib.a real.o
		silently arfs check lib.a
	done
}

@test "a commit warns of a lost definition only if a member needs it" {
	source_object user.o 'int helper(void); int user(void) { return helper(); }'
	source_object both.o 'int helper(void) { return 1; } int spare(void) { return 2; }'
	object helper.o helper
	object spare.o spare
	ar qc lib.a user.o both.o
	silently edit lib.a '' cp helper.o mnt/both.o
	silently edit lib.a '' sh -c 'cp helper.o mnt/other.o && rm mnt/both.o'
	silently edit lib.a '' mv mnt/other.o mnt/both.o
	cp lib.a before.a
	run -0 edit lib.a '' cp spare.o mnt/both.o
	contains "$output" "both.o: it had the last definition of helper, which user.o needs"
	refused "undefined symbol: helper" supplies lib.a user
	cp before.a lib.a
	run -0 arfs-ar d lib.a both.o
	contains "$output" "last definition of helper"
	silently arfs-ar d before.a both.o user.o
}

@test "a new build of a member has no other member read" {
	not_under_sanitizers
	copy_small_library
	object marked.o marked
	echo 'only this member says so' >note
	objcopy --add-section .note.marked=note marked.o
	ar q lib.a marked.o
	object b.o b 7
	reads() {
		strace -f -s 4096 -e trace=pread64 -o calls "$@"
		grep -c '^[0-9]* *pread64([0-9]*, "\\177ELF.*only this member' calls || true
	}
	same "$(reads arfs-ar r lib.a b.o)" 0
	object b.o another
	(($(reads arfs-ar r lib.a b.o) > 0))
}

@test "members that a linker will not mix are errors, at a commit too" {
	local case name one other
	for case in 'float ABI|--target=riscv64 -mabi=lp64d -march=rv64gc|--target=riscv64 -mabi=lp64' \
		'platform|--target=arm64-apple-ios14|--target=arm64-apple-ios14-simulator'; do
		IFS='|' read -r name one other <<<"$case"
		# shellcheck disable=SC2086 # several words
		source_object one.o 'int one;' $one && source_object other.o 'int other;' $other
		rm -f lib.a
		llvm-ar qc lib.a one.o
		run -0 arfs-ar q lib.a other.o
		local said=$output
		diagnosed 1 lib.a wrong-abi other.o
		contains "$MESSAGE" "other.o: its $name is "
		contains "$said" "$MESSAGE"
	done
}

@test "TI's index libraries and Keil's unlisted symbols draw no finding" {
	cross_object elf.libinfo msp430
	cross_object coff.libinfo i686-windows-msvc
	: >__TI_\$\$LIBINFO
	llvm-ar qc --format=gnu ti.lib elf.libinfo coff.libinfo __TI_\$\$LIBINFO
	silently arfs check ti.lib
	printf '.globl f, __ARM_asm.debug.1\nf: __ARM_asm.debug.1: nop\n' |
		clang --target=armv7m-none-eabi -x assembler -c -o k.o -
	arfs-ar qc keil.lib k.o
	same "$(armap keil.lib llvm-nm)" $'f\tk.o'
	silently arfs check keil.lib
}

@test "--with says why an object cannot be linked with the library" {
	source_object soft.o 'float f(float x) { return x * 2; }' --target=riscv64 -mabi=lp64
	source_object hard.o 'float g(float x) { return x * 3; }' --target=riscv64 -mabi=lp64d -march=rv64gc
	source_object mine.o 'float f(float); float m(void) { return f(1); }' --target=riscv64 -mabi=lp64
	object intel.o intel
	llvm-ar qc lib.a soft.o
	llvm-ar qc hard.a hard.o
	silently arfs check lib.a --with mine.o
	exits 1 "lib.a: error: hard.o: its float ABI is " arfs check lib.a --with mine.o --with hard.o
	exits 1 "hard.a(hard.o): its float ABI is " arfs check lib.a --with hard.a
	run -1 arfs check --json lib.a --with intel.o
	same "$(json '[(f["kind"], f["members"]) for f in j["problems"]]')" "[('wrong-machine', ['intel.o'])]"
	contains "$output" "but the library is for ELF 64-bit little-endian RISC-V"
	exits 1 "missing.o: cannot open" arfs check lib.a --with missing.o
	head -c 100 mine.o >cut.o
	exits 1 "cut.o: " arfs check lib.a --with cut.o
}

@test "--with finds the slice for an object, or says that there is none" {
	fat_library
	cross_object arm.o arm64-apple-macos11
	cross_object phone.o arm64-apple-ios14
	cross_object watch.o arm64_32-apple-watchos7
	silently arfs check fat.a --with arm.o
	exits 1 "fat.a (arm64): error: phone.o: its platform is " arfs check fat.a --with phone.o
	exits 1 "is for Mach-O x86_64, Mach-O arm64" arfs check fat.a --with watch.o
}

@test "--with counts a second definition only if the link takes it in" {
	source_object both.o 'int log_it(void) { return 1; } int work(void) { return 2; }'
	object rest.o rest
	ar qc lib.a both.o rest.o
	source_object mine.o 'int rest(void); int log_it(void) { return rest(); }'
	ld -e log_it mine.o lib.a -o out
	silently arfs check lib.a --with mine.o
	source_object mine.o 'int work(void); int log_it(void) { return work(); }'
	refused "multiple definition" ld -e log_it mine.o lib.a -o out
	exits 1 "log_it is defined more than once: in mine.o, both.o" arfs check lib.a --with mine.o
}

@test "members that share one long name cost little memory" {
	not_under_sanitizers
	object a.o a
	python3 - <<-'END'
		def member(name, data):
		    return b"%-48s%-10d`\n" % (name, len(data)) + data + b"\n" * (len(data) % 2)
		table = member(b"//", b"n" * 4000 + b"/\n")
		code = member(b"/0", open("a.o", "rb").read())
		open("lib.a", "wb").write(b"!<arch>\n" + table + member(b"/0", b"") * 50000 + code * 5000)
	END
	run -1 bash -c 'ulimit -d 60000; arfs check --json lib.a'
	same "$(json '[f["kind"] for f in j["notes"]]')" "['duplicate-name', 'duplicate-symbol']"
}

@test "--with takes members in their order, and follows main" {
	source_object f.o 'int f(void) { return 1; }'
	source_object fg.o 'int f(void) { return 2; } int g(void) { return 1; }'
	source_object mine.o 'int g(void), f(void); int main(void) { return g() + f(); }'
	llvm-ar qc lib.a f.o fg.o
	refused "multiple definition" cc mine.o lib.a
	exits 1 "all of which this link takes in" arfs check lib.a --with mine.o
	llvm-ar qc other.a fg.o f.o
	cc mine.o other.a
	run -0 arfs check other.a --with mine.o
	source_object main.o 'int f(void) { return 3; } int main(void) { return 0; }'
	llvm-ar qc main.a main.o
	refused "multiple definition" cc f.o main.a
	exits 1 "all of which this link takes in" arfs check main.a --with f.o
}

@test "--with names the two string ABIs of libstdc++" {
	g++ -x c++ -include string -c -o f.o - <<<'std::string f() { return "x"; }'
	g++ -x c++ -include string -D_GLIBCXX_USE_CXX11_ABI=0 -c -o mine.o - <<<'std::string f(); int main() { return f().size(); }'
	llvm-ar qc lib.a f.o
	refused "undefined reference" g++ mine.o lib.a
	run -0 arfs check lib.a --with mine.o
	contains "$output" 'note: mine.o: it is for "libstdc++, old ABI", but f.o is for "libstdc++, C++11 ABI"'
}

@test "an x86_64h object links with an x86_64 library" {
	source_object f.o 'int f(void) { return 1; }' --target=x86_64-apple-macos11
	source_object mine.o 'int f(void); int g(void) { return f(); }' --target=x86_64h-apple-macos11
	arfs-ar rcs lib.a f.o
	ld64.lld -dylib -arch x86_64h -platform_version macos 11 11 mine.o lib.a -o out
	silently arfs check lib.a --with mine.o
	silently arfs symbols --undefined mine.o lib.a
}

@test "Cortex-M4 conflicts with Cortex-M23, and RISC-V's F with Zfinx" {
	local f='int f(void) { return 1; }' g='int f(void); int g(void) { return f(); }'
	source_object m4.o "$f" --target=thumbv7em-none-eabi
	source_object m23.o "$g" --target=thumbv8m.base-none-eabi
	llvm-ar qc arm.a m4.o
	refused "conflicting CPU architectures" arm-none-eabi-ld -r m23.o arm.a -o out
	exits 1 "its M architecture is v8-M.baseline" arfs check arm.a --with m23.o
	source_object f.o "$f" --target=riscv32 -march=rv32if -mabi=ilp32
	source_object zfinx.o "$g" --target=riscv32 -march=rv32i_zfinx -mabi=ilp32
	llvm-ar qc riscv.a f.o
	refused "incompatible" ld.lld -r zfinx.o riscv.a -o out
	exits 1 "its set of float registers is" arfs check riscv.a --with zfinx.o
}

@test "a stripped library of data alone is an error" {
	source_object table.o 'int table[] = { 1, 2 };'
	strip table.o
	llvm-ar qc lib.a table.o
	diagnosed 1 lib.a stripped table.o
}

@test "losing a vectorcall function draws a warning" {
	source_object user.o 'int __vectorcall h(int); int f(void) { return h(1); }' --target=x86_64-pc-windows-msvc
	source_object h.o 'int __vectorcall h(int x) { return x; }' --target=x86_64-pc-windows-msvc
	arfs-ar rcs lib.lib user.o h.o
	run -0 arfs-ar d lib.lib h.o
	contains "$output" "last definition of h@@8, which user.o needs"
}
