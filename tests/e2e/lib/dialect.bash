# What the tests of dialects share: objects of every kind, and judges from outside.

# layout ARGUMENT...: see dialect_layout.py.  A python3 that is a wrapper script starts slowly, so the
# real one is looked up once.
layout() {
	local python=$BATS_SUITE_TMPDIR/python
	[[ -e $python ]] || ln -sf "$(python3 -c 'import sys; print(sys.executable)')" "$python"
	"$python" -IS "$ROOT/tests/e2e/formats/dialect_layout.py" "$@"
}

# compile KIND FILE: compiles the C text on stdin.
compile() {
	local clang=(clang -x c -c -O1 -fcommon -o "$2" -)
	case $1 in
	elf) "${clang[@]}" ;;
	elf-big-endian) "${clang[@]}" --target=powerpc-linux-gnu ;;
	gcc-lto-slim) gcc -x c -c -O1 -flto -o "$2" - ;;
	gcc-lto-fat) gcc -x c -c -O1 -flto -ffat-lto-objects -o "$2" - ;;
	bitcode) "${clang[@]}" -flto ;;
	bitcode-wrapped) "${clang[@]}" -flto --target=x86_64-apple-macos11 ;;
	bitcode-no-blob) clang -x c -S -emit-llvm -o - - | grep -v '^target' | llvm-as -o "$2" ;;
	macho) "${clang[@]}" --target=x86_64-apple-macos11 ;;
	macho-i386) "${clang[@]}" --target=i386-apple-macos10.5 ;;
	macho-arm64) "${clang[@]}" --target=arm64-apple-macos11 ;;
	coff) "${clang[@]}" --target=x86_64-pc-windows-msvc -mno-incremental-linker-compatible ;;
	coff-bigobj) compile coff "$2" && objcopy -O pe-bigobj-x86-64 "$2" ;;
	coff-arm64 | coff-arm64ec) "${clang[@]}" --target="${1#coff-}-pc-windows-msvc" ;;
	xcoff32) "${clang[@]}" --target=powerpc-ibm-aix -fintegrated-as ;;
	xcoff64) "${clang[@]}" --target=powerpc64-ibm-aix -fintegrated-as ;;
	wasm) "${clang[@]}" --target=wasm32 -fno-common ;;
	*) fail "no such kind: $1" ;;
	esac
}

# import_library FILE MACHINE EXPORT...: for demo.dll.
import_library() {
	printf '%s\n' 'LIBRARY demo.dll' EXPORTS "${@:3}" >"$1.def"
	llvm-dlltool -m "$2" -d "$1.def" -l "$1"
	rm "$1.def"
}

# list_symbols FILE: writes FILE.symbols, for dialect_layout.py.
list_symbols() {
	llvm-nm --no-sort -gUj "$1" >"$1.symbols"
}

# make_part KIND FILE NAME VALUE
make_part() {
	if [[ $1 == coff-import ]]; then
		import_library "$2.lib" i386:x86-64 "$3" "$3_$4 DATA"
		llvm-ar xN $((4 + $4 % 2)) "$2.lib" demo.dll
		mv demo.dll "$2"
		return
	fi
	compile "$1" "$2" <<-END
		__attribute__((used)) static int local;
		int $3_$4 = $4;
		__attribute__((weak)) int shared(void) { return 7; }
		int $3(void) { return $3_$4; }
	END
}

# part KIND FILE NAME VALUE: an object that defines the function NAME, which returns VALUE, a variable
# NAME_VALUE and a weak `shared`, beside a local symbol.  Each is compiled once for the whole run.
part() {
	local cached=$BATS_SUITE_TMPDIR/part-$1-$3-$4.o
	if [[ ! -e $cached ]]; then
		make_part "$1" "$cached.$$" "$3" "$4"
		mv "$cached.$$" "$cached"
	fi
	install -D -m 644 "$cached" "$2"
}

# listed_part KIND FILE NAME VALUE: the same, with its FILE.symbols.
listed_part() {
	part "$@"
	list_symbols "$2"
}

# llvm_archive DIALECT ARCHIVE MEMBER...: what llvm-ar writes for these members.
llvm_archive() {
	local format=$1 threshold=() thin=()
	case $1 in
	*64) format=${1%64} threshold=(SYM64_THRESHOLD=0) ;;
	aix) format=bigarchive ;;
	thin) format=gnu thin=(--thin) ;;
	esac
	rm -f "$2"
	env "${threshold[@]}" llvm-ar --format="$format" "${thin[@]}" qcsD "${@:2}"
}

# edit ARCHIVE OPTIONS COMMAND...: runs the command with the archive mounted.
edit() {
	mount_archive "$1" mnt "$2"
	"${@:3}"
	unmount
}

# The mount's files in archive order, on one line.
listed() {
	find "${1:-mnt}" -type f ! -name .symtab ! -name .strtab -printf '%P\n' | paste -sd ' '
}

# The index with symbols and members sorted, for tables that have an order of their own.
sorted_armap() {
	armap "$@" | sort
}

# header NAME SIZE [ATTRIBUTES]
header() {
	printf '%-16s%-32s%-10s`\n' "$1" "${3-0           0     0     644}" "$2"
}

# How far past a multiple of 8 each 64-bit Mach-O member starts, on one line.
misalignments() {
	grep -aboP '\xcf\xfa\xed\xfe' "$1" | awk -F : '{ print $1 % 8 }' | paste -sd ' '
}

# main.c, which exits with a() + b().
write_main() {
	echo 'int a(void), b(void); int main(void) { return a() + b(); }' >main.c
}

# exits_with STATUS COMMAND...
exits_with() {
	run "${@:2}"
	# shellcheck disable=SC2154 # set by run
	same "$status" "$1"
}
