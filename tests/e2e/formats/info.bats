#!/usr/bin/env bats
# `arfs info`, with compilers' options, `size` and real links as the judges.
# shellcheck disable=SC2154 # run sets output
load ../lib/helpers
load ../lib/dialect

FLOAT='float f(float x) { return x; }'

# build FILE TEXT TARGET OPTION...
build() {
	clang -w -x c -c -o "$1" --target="$3" "${@:4}" - <<<"$2"
}

# field FILE FILTER: a part of the JSON.
field() {
	arfs info --json "$1" | jq -r "$2"
}

# states FILE KEY=VALUE...: each attribute has that one value.
states() {
	local json pair
	json=$(arfs info --json "$1")
	for pair in "${@:2}"; do
		same "${pair%%=*}=$(jq -r "[.attributes.${pair%%=*}[].value | tostring] | join(\"|\")" <<<"$json")" "$pair"
	done
}

# linker_says LINKER FILE...: the best output that it makes of all the files.
linker_says() {
	local link=("$1" -z text --whole-archive "${@:2}" -o linked)
	if "${link[@]}" -shared 2>/dev/null; then
		echo shared library
	elif "${link[@]}" -pie -e 0 2>/dev/null; then
		echo PIE
	else
		echo neither
	fi
}

# bats test_tags=quick
@test "info describes a library, and names a member of the minority" {
	build hard1.o "$FLOAT" thumbv7em-none-eabihf
	cp hard1.o hard2.o
	build soft.o 'int g(void) { return 0; }' thumbv7em-none-eabi
	echo text >notes.txt
	arfs-ar rcs lib.a hard1.o soft.o hard2.o notes.txt
	run -0 arfs info lib.a
	contains "${lines[0]}" 'lib.a: gnu archive, '
	contains "$output" 'members        4, of which arfs reads 3 as objects'
	contains "$output" 'index          3 symbols'
	contains "$output" $'machine        ELF 32-bit little-endian ARM\n'
	contains "$output" $'float ABI      hard: 2 objects\n                 soft: 1 object, soft.o\n'
	contains "$output" 'C++ library    unknown'
	same "$(field lib.a '.attributes.float_abi[1] | "\(.value) \(.objects) \(.member)"')" 'soft 1 soft.o'
}

@test "info tells the CPU, the ABI, the platform and the runtime that were asked of the compiler" {
	build a.o "$FLOAT" armv7a-none-eabi -mfloat-abi=softfp -mfpu=vfpv4
	states a.o 'cpu=v7-A with VFPv4' float_abi=soft abi=EABI
	build a.o "$FLOAT" riscv32 -march=rv32if -mabi=ilp32f
	states a.o cpu=rv32if_zicsr float_abi=single abi=ilp32
	build a.o "$FLOAT" mipsel-linux-gnu -march=mips32r6 -msoft-float
	states a.o cpu=mips32r6 float_abi=soft abi=o32
	build a.o "$FLOAT" avr -mmcu=atmega328p
	states a.o cpu=avr5 float_abi=null
	for lto in -fno-lto -flto; do
		build a.o "$FLOAT" arm64-apple-ios15.2-simulator "$lto"
		states a.o 'machine=Mach-O arm64' 'platform=iOS Simulator' minimum_os=15.2
		build a.o "$FLOAT" x86_64-pc-windows-msvc -fms-runtime-lib=dll_dbg "$lto"
		states a.o 'machine=COFF x64' msvc_runtime=/MDd
	done
	build a.o "$FLOAT" i386-apple-macos10.9
	states a.o platform=macOS minimum_os=10.9
	if [[ $(uname -m) == x86_64 ]]; then
		gcc -march=x86-64-v2 -mneeded -x c -c -o a.o - <<<"$FLOAT"
		states a.o cpu=x86-64-v2
		as -mx86-used-note=yes -o a.o <<<'vpaddd %ymm0, %ymm1, %ymm2'
		states a.o cpu=x86-64-v3
	fi
	build a.o "$FLOAT" wasm64
	states a.o 'machine=WebAssembly 64-bit'
	echo nop | clang --target=armv7a-none-eabi -x assembler -c -o a.o -
	states a.o float_abi=null compiler=null
}

@test "info tells the compiler, the kind of LTO and the C++ library" {
	local version
	version=$(clang -dumpversion)
	build a.o "$FLOAT" x86_64-linux-gnu -flto=thin
	states a.o "lto=LLVM thin, version $version" "compiler=$(clang --version | head -n 1)"
	build a.o "$FLOAT" x86_64-linux-gnu -fembed-bitcode
	states a.o "lto=LLVM embedded, version $version"
	compile gcc-lto-slim a.o <<<"$FLOAT"
	contains "$(field a.o '.attributes.lto[0].value')" "GCC slim, version $(gcc -dumpversion)."
	contains "$(field a.o '.attributes.compiler[0].value')" "$(gcc -dumpfullversion)"
	compile gcc-lto-fat a.o <<<"$FLOAT"
	contains "$(field a.o '.attributes.lto[0].value')" 'GCC fat'
	for abi in '0:old ABI' '1:C++11 ABI'; do
		g++ -D_GLIBCXX_USE_CXX11_ABI="${abi%:*}" -x c++ -c -o a.o - <<<$'#include <iosfwd>\nvoid f(const std::string &) {}'
		states a.o "cxx_library=libstdc++, ${abi#*:}"
	done
	build a.o 'namespace std { inline namespace __1 { struct s; } } void f(std::s &) {}' arm64-apple-macos -x c++
	states a.o 'cxx_library=libc++, ABI 1'
}

@test "info agrees with lld on what can go into a shared library or a PIE" {
	local target model seen=
	for target in x86_64-linux-gnu i386-linux-gnu aarch64-linux-gnu armv7a-linux-gnueabihf \
		riscv64-linux-gnu powerpc64le-linux-gnu s390x-linux-gnu; do
		for model in -fPIC -fPIE -fno-pic; do
			build a.o 'int v[9]; int *f(int i) { return v + i; }' "$target" "$model"
			same "$target $model $(field a.o .links_into.value)" "$target $model $(linker_says ld.lld a.o)"
			seen+=$(field a.o .links_into.value)$'\n'
		done
	done
	same "$(sort -u <<<"$seen" | paste -sd ,)" ',PIE,neither,shared library'
	build a.o '__thread int t; int f(void) { return t; }' x86_64-linux-gnu -fPIE
	same "$(field a.o .links_into.value)" "$(linker_says ld.lld a.o)"
	build a.o 'int v; int *f(void) { return &v; }' wasm32
	same "$(field a.o .links_into.value)" neither
	refused 'recompile with -fPIC' wasm-ld --experimental-pic -pie --no-entry --export=f a.o -o linked
	build a.o "$FLOAT" mips-linux-gnu
	same "$(field a.o .links_into.value)" null
}

@test "a symbol that one member hides can be addressed directly by another" {
	echo 'f: movl v(%rip), %eax' | clang --target=x86_64-linux-gnu -x assembler -c -o user.o -
	for row in 'hidden:shared library' default:PIE; do
		build v.o 'int v = 1;' x86_64-linux-gnu -fvisibility="${row%:*}"
		arfs-ar rcs lib.a user.o v.o
		same "$(linker_says ld.lld lib.a)" "${row#*:}"
		same "$(field lib.a .links_into.value)" "${row#*:}"
	done
	contains "$(arfs info lib.a)" 'because of 1 object, user.o, which addresses v directly'
}

@test "info divides the bytes as the section headers do" {
	local target text='int v[1000] = { 1 }, zeros[5000]; int f(void) { return v[0]; }'
	for target in x86_64-linux-gnu arm64-apple-macos x86_64-pc-windows-msvc wasm32 powerpc64-ibm-aix; do
		build plain.o "${text/, zeros\[5000\]/}" "$target"
		build debug.o "${text/, zeros\[5000\]/}" "$target" -g
		same "$target $(field plain.o '.bytes | .code > 0 and .code < 200 and .data >= 4000 and .data < 4200')" "$target true"
		same "$target $(field debug.o '.bytes.debug > 100 and (.bytes | add) == .size')" "$target true"
	done
	build a.o "$text" x86_64-linux-gnu -fembed-bitcode -fno-asynchronous-unwind-tables
	same "$(field a.o '.bytes | "\(.code) \(.data) \(.bitcode)"')" \
		"$(llvm-size -A a.o | awk '{ size[$1] = $2 } END { print size[".text"], size[".data"], size[".llvmbc"] }')"
	arfs-ar rcs lib.a plain.o a.o
	same "$(field lib.a '.largest[0] | "\(.member) \(.size)"')" "a.o $(stat -c %s a.o)"
}

@test "info reads universal, thin and compressed files" {
	build x86_64.o "$FLOAT" x86_64-apple-macos10.13
	build arm64.o "$FLOAT" arm64-apple-macos11
	llvm-lipo -create x86_64.o arm64.o -output fat.o
	llvm-libtool-darwin -static -o fat.a x86_64.o arm64.o
	for file in fat.o fat.a; do
		same "$(field "$file" '[.slices[].arch] | sort | join(" ")')" 'arm64 x86_64'
		contains "$(field "$file" '.attributes.minimum_os[] | select(.value == "11.0").member')" arm64
	done
	llvm_archive thin thin.a arm64.o
	states thin.a platform=macOS
	xz fat.a
	contains "$(arfs info fat.a.xz)" 'fat.a.xz: universal darwin archive'
	same "$(field fat.a.xz .compression)" xz
}

@test "info gives a package's name, version, architecture, compression and sizes" {
	mkdir -p tree/DEBIAN
	printf '%s\n' 'Package: demo' 'Version: 1:2.0-3' 'Architecture: all' 'Installed-Size: 12' \
		'Maintainer: demo' 'Description: demo' >tree/DEBIAN/control
	chmod -R go+rX tree
	dpkg-deb -Zzstd -b tree demo.deb
	same "$(field demo.deb '.package | "\(.name) \(.version) \(.architecture) \(.installed_size)"')" 'demo 1:2.0-3 all 12288'
	same "$(field demo.deb '.package.data | "\(.compression) \(.size)"')" "zstd $(ar p demo.deb data.tar.zst | wc -c)"
	contains "$(arfs info demo.deb)" 'version        1:2.0-3'
	ar d demo.deb control.tar.zst
	refused 'demo.deb: the package has no control.tar' arfs info demo.deb
}

@test "info fits one screen however much the members differ, and prints names as text" {
	local number
	for number in {1..9}; do
		build "$number"$'\e[2J.o' "__asm__(\".ident \\\"%s \\\\033[2J $number\\\"\");" \
			"armv7a-none-eabi" -fno-ident
		build "m$number.o" "$FLOAT" "arm64-apple-ios1$number"
	done
	arfs-ar rcs lib.a ./*.o
	run -0 arfs info lib.a
	((${#lines[@]} <= 24)) || fail "$output"
	contains "$output" 'other values'
	[[ $output != *$'\e'* ]] || fail "$output"
	same "$(field lib.a '.attributes.compiler | length')" 10
}

@test "info names what is damaged, and goes on with the next file" {
	small_library
	head -c 100 a.o >cut.o
	ar qcS bad.a b.o cut.o
	head -c 100 lib.a >cut.a
	run -1 arfs info cut.o cut.a missing.a bad.a lib.a
	contains "$output" 'arfs: cut.o: ELF object: the section table is cut short'
	contains "$output" 'arfs: cut.a: at byte '
	contains "$output" 'arfs: missing.a: cannot open'
	contains "$output" 'arfs: bad.a: cut.o: ELF object: the section table is cut short'
	contains "$output" 'lib.a: gnu archive'
	run -1 arfs info --json bad.a missing.a
	same "$(jq -c '[.ok, .problems[0].kind, .problems[0].members, .links_into.value]' <<<"$output")" \
		'[false,"damaged",["cut.o"],null]'$'\n''[false,"unreadable",[],null]'
}
