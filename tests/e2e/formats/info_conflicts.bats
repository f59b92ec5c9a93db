#!/usr/bin/env bats
# The rule for what can be linked together, against real linkers: of each pair of ways to build an
# object, `arfs merge` refuses just those that the linker refuses.
load ../lib/helpers

# agrees LINKER... -- WAY...: a way is a target and options for clang.  The linker gets two objects.
agrees() {
	local linker=() count=0 way one other theirs ours refusals=0
	for way; do
		shift
		[[ $way != -- ]] || break
		linker+=("$way")
	done
	for way; do
		# shellcheck disable=SC2086 # a way is several words
		clang -w -x c -c -o "$((++count)).o" --target=$way - <<<"float f$count(float x) { return x; }"
	done
	for ((one = 1; one < count; one++)); do
		for ((other = one + 1; other <= count; other++)); do
			theirs=links ours=links
			"${linker[@]}" "$one.o" "$other.o" &>/dev/null || theirs=refused refusals=1
			arfs merge -o "$one-$other.a" "$one.o" "$other.o" 2>/dev/null || ours=refused
			same "${!one} with ${!other}: $ours" "${!one} with ${!other}: $theirs"
			rm -f "$one-$other.a"
		done
	done
	((refusals)) || fail "the linker refused nothing"
}

@test "ARM objects conflict as for GNU ld" {
	command -v arm-none-eabi-ld || skip "needs binutils for ARM"
	agrees arm-none-eabi-ld -r -- armv7a-none-eabi 'armv7a-none-eabi -mfloat-abi=softfp' \
		armv7a-none-eabihf thumbv7em-none-eabi thumbv6m-none-eabi armv4t-none-eabi \
		'armv7a-none-eabi -frwpi' 'armv7a-none-eabi -fshort-wchar'
}

# bats test_tags=quick
@test "RISC-V objects and bitcode conflict as for lld" {
	agrees ld.lld -shared -- 'riscv64 -march=rv64gc -mabi=lp64'{,f,d,'d -flto'} \
		'riscv64 -march=rv64imac' 'riscv64 -march=rv64e -mabi=lp64e' riscv32
}

@test "MIPS objects conflict as for lld" {
	agrees ld.lld -r -- 'mips-linux-gnu -m'{fp32,fpxx,fp64,soft-float,nan=2008,arch=mips32r6} \
		mips64-linux-gnuabin32
}

@test "AVR objects conflict where calls differ" {
	agrees ld.lld -r -- 'avr -mmcu=atmega'{328p,168,2560}
}

@test "Windows objects conflict by /failifmismatch, and not by their default libraries" {
	for runtime in MT_StaticRelease MD_DynamicRelease; do
		echo "#pragma detect_mismatch(\"RuntimeLibrary\", \"$runtime\")" >"${runtime%_*}.h"
	done
	echo '#pragma comment(linker, "/failifmismatch:RuntimeLibrary=\"MT_StaticRelease\"")' >quoted.h
	echo 'extern int _fltused; __attribute__((selectany)) int _fltused = 0;' >float.h
	agrees lld-link /dll /noentry /nodefaultlib /out:out.dll -- \
		'x86_64-pc-windows-msvc -include float.h '{'-include MT.h','-include quoted.h','-include MD.h','-include MD.h -flto'} \
		'x86_64-pc-windows-msvc -include float.h -fms-runtime-lib='{static,dll}
}

@test "WebAssembly objects conflict by their word size" {
	agrees wasm-ld -r -o linked -- wasm32 'wasm32 -pthread' 'wasm32 -flto' wasm64
}

@test "an object for both macOS and Mac Catalyst goes with either, but not with the two at once" {
	local way
	for way in mac:macos11 catalyst:ios14-macabi 'both:macos11 -darwin-target-variant arm64-apple-ios14-macabi'; do
		# shellcheck disable=SC2086 # a way is several words
		clang -x c -c -o "${way%%:*}.o" --target=arm64-apple-${way#*:} - <<<"int ${way%%:*};"
	done
	silently arfs merge -o mac.a both.o mac.o
	silently arfs merge -o catalyst.a catalyst.o both.o
	refused 'platform is Mac Catalyst' arfs merge -o all.a both.o mac.o catalyst.o
}

@test "an object of data alone has no ABI, as for GNU ld" {
	clang --target=riscv64 -march=rv64gc -mabi=lp64d -x c -c -o code.o - <<<'int f(void) { return 0; }'
	echo bytes >blob
	llvm-objcopy -I binary -O elf64-littleriscv blob blob.o
	silently arfs merge -o lib.a code.o blob.o
}
