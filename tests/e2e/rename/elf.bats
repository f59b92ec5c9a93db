#!/usr/bin/env bats
# merge --prefix on ELF, judged by programs that bfd, gold, lld and mold link.
# shellcheck disable=SC2016,SC2034 # the helpers read CC, and dollar signs belong to the source
load ../lib/helpers
load rename

# bats test_tags=quick
@test "two copies of C code each keep their own functions and variables" {
	c_dependency | CC=gcc copies c -fcommon -g
	callers
	ship
	with_each_linker cc
	same "$(defined sdk.a)" 'own_a_constant_with_a_long_name own_common own_data own_dep_value own_hidden own_weak sdk_value'
	same "$(members sdk.a)" 'api.o dep1.o'
	contains "$(llvm-symbolizer -e by-bfd "0x$(llvm-nm by-bfd | awk '/own_weak/ { print $1 }')")" '<stdin>:3'
	arfs check sdk.a
}

@test "the inline functions, statics and constructors of C++ stay apart, from GCC and from Clang" {
	callers
	for CC in gcc clang; do
		cxx_dependency | copies cxx
		ship
		with_each_linker g++
	done
}

@test "exceptions cross the API, constructors run, and only weak type names stay" {
	cat >error.h <<<'struct sdk_error { int code; virtual ~sdk_error() {} };'
	callers
	for CC in gcc clang; do
		copies cxx <<-'END'
			#include "error.h"
			struct keyed { virtual void key(); };
			void keyed::key() {}
			struct start { int value; start() : value(COPY) {} } started;
			inline void raise() { sdk_error e; e.code = started.value; throw e; }
			extern "C" int dep_value() { raise(); return 7; }
		END
		cxx main.o <<-'END'
			#include "error.h"
			extern "C" int dep_value(), sdk_value();
			int thrown(int (*f)()) { try { return f(); } catch (sdk_error &e) { return e.code; } }
			int main() { return thrown(sdk_value) * 10 + thrown(dep_value); }
		END
		ship
		with_each_linker g++
	done
	same "$(defined sdk.a | grep -o '_ZTS[^ ]*' | paste -sd ' ')" '_ZTS5keyed.own_ _ZTS9sdk_error'
}

@test "a customer's shared library exports the API alone" {
	c_dependency | copies c -fPIC -fcommon
	callers -fPIC
	ship
	for linker in bfd gold lld mold; do
		cc -shared -fuse-ld=$linker -o customer.so -Wl,--whole-archive sdk.a -Wl,--no-whole-archive
		same "$(exported customer.so)" sdk_value
	done
}

@test "either word size and byte order links, with its debug information" {
	for target in i386-linux-gnu powerpc-linux-gnu powerpc64-linux-gnu mips64el-linux-gnuabi64 armv7-linux-gnueabi; do
		cxx_dependency | copies cxx --target=$target -g -fno-exceptions
		callers --target=$target
		ship
		ld.lld -e main -o program main.o dep2.o sdk.a
		same "$(llvm-nm -Cj program | grep -F 'base::get' | paste -sd ,)" 'dep::base::get() const,dep::base::get() const (.own_)'
		llvm-dwarfdump --quiet --verify program
	done
}

@test "a 32-bit program runs, with GCC's thunks renamed" {
	need_x86_64
	c_dependency | CC=gcc copies c -m32 -fPIC -fcommon
	CC=gcc callers -m32
	ship
	contains "$(defined sdk.a)" own___x86.get_pc_thunk
	c start.o -m32 <<<'int main(void); void _start(void) { __asm__("int $128" :: "a"(1), "b"(main())); }'
	with_each_linker cc -m32 -nostdlib -static start.o
}

@test "a group is renamed whatever its signature is, and so is a linkonce section" {
	callers
	for section in '.text.f,"axG",@progbits,.text.f,comdat' '.text.f,"axG",@progbits,local,comdat' \
		'.text.f,"axG",@progbits,sdk_mark,comdat; .weak sdk_mark; sdk_mark:' '.gnu.linkonce.t.f,"ax"'; do
		CC=gcc copies c <<-END
			#define TEXT(x) #x
			#define BYTE(x) ".byte " TEXT(x)
			__asm__(".pushsection ${section//\"/\\\"}; .weak byte; byte: " BYTE(COPY) "; .popsection");
			extern const char byte;
			int dep_value(void) { return byte; }
		END
		ship
		with_each_linker cc
	done
}

@test "a linker's warning about a symbol follows its new name" {
	callers
	c dep1.o <<<'int dep_value(void) { return 1; } __asm__(".section .gnu.warning.dep_value; .string \"old\"");'
	c dep2.o <<<'int dep_value(void) { return 2; }'
	ship
	run -0 cc -fuse-ld=bfd -o program main.o dep2.o sdk.a
	contains "$output" "sdk_value"
	[[ $output != *main* ]]
}

@test "a default version answers for the plain name, and keeps its version" {
	callers
	copies c <<-'END'
		int second(void) { return COPY; }
		int first(void) { return 7; }
		__asm__(".symver second, dep_value@@V2; .symver first, dep_value@V1");
	END
	run -0 arfs merge -o sdk.a --keep "sdk_*" --prefix own_ --prune api.o dep1.o
	contains "$output" "keep the version V1"
	same "$(globals sdk.a)" 'own_dep_value own_dep_value@@V2 own_dep_value@V1 own_first own_second sdk_value'
	cc -fuse-ld=bfd -o program main.o dep2.o sdk.a
	returns 12 ./program
}

walkers() {
	callers -fPIC
	copies c -fPIC <<-END
		static const int value = COPY;
		__attribute__((used, section("$1"))) static const int *entry = &value;
		extern const int *__start_$1[], *__stop_$1[];
		int dep_value(void) { return __stop_$1 - __start_$1 == 1 ? **__start_$1 : 3; }
	END
}

@test "each copy walks its own section, unless the section is kept or is the runtime's" {
	walkers table
	ship
	with_each_linker cc
	cc -shared -o customer.so -Wl,--whole-archive sdk.a -Wl,--no-whole-archive
	same "$(exported customer.so)" sdk_value
	ship --keep __start_table
	cc -o program main.o dep2.o sdk.a
	returns 33 ./program
	walkers __table
	ship
	cc -o program main.o dep2.o sdk.a
	returns 33 ./program
}

@test "a section that the SDK fills and only the customer walks keeps its name" {
	c api.o <<<'int sdk_value(void) { return 1; }'
	c dep1.o <<<'__attribute__((section("table"))) int entry = 1;'
	ship
	contains "$(llvm-readelf -S sdk.a)" ' table '
}

@test "an object with more than 65,279 sections" {
	callers
	c dep2.o <<<'int dep_value(void) { return 2; }'
	c tail.s -S <<<'inline int f(void) { return 1; } extern int f(void); int dep_value(void) { return f(); }' -ffunction-sections
	{ seq -f '.section .s%.0f,"a"' 65300 && grep -v addrsig tail.s; } | CC=gcc assemble dep1.o
	ship
	cc -fuse-ld=lld -o program main.o dep2.o sdk.a
	returns 12 ./program
}

@test "functions whose addresses are taken stay distinct under lld's safe folding" {
	callers
	copies c -ffunction-sections -O1 <<-'END'
		int one(void) { return 5; }
		int two(void) { return 5; }
		int (*volatile first)(void) = one, (*volatile second)(void) = two;
		int dep_value(void) { return first != second ? COPY : 7; }
	END
	ship
	silently clang -fuse-ld=lld -Wl,--icf=safe -o program main.o dep2.o sdk.a
	returns 12 ./program
}

@test "a profile goes to the file that the compiler was told of, and the sanitizers' flags stay" {
	callers
	c dep1.o -fprofile-generate="$PWD/profiles" <<<'int dep_value(void) { return 1; }'
	c dep2.o <<<'int dep_value(void) { return 2; }'
	c checked.o -fsanitize=memory -fsanitize-memory-track-origins <<<'int checked(int *p) { return *p; }'
	ship checked.o
	contains "$(defined sdk.a)" ' __msan_track_origins '
	clang -fprofile-instr-generate -o program main.o dep2.o sdk.a
	returns 12 ./program
	contains "$(llvm-profdata show profiles/*.profraw)" 'level: IR'
}

@test "--wrap and a replaced allocator draw a warning, and work once they are kept" {
	c api.o <<<'int sdk_value(void) { return 1; }'
	c dep1.o <<<'int f(void) { return 2; } int __real_f(void); int __wrap_f(void) { return 10 + __real_f(); }'
	cxx new.o <<<'void operator delete(void *) noexcept {} extern "C" void free(void *) {}'
	c main.o <<<'int f(void); int main(void) { return f(); }'
	run -0 arfs merge -o sdk.a --prefix own_ api.o dep1.o new.o
	contains "$output" 'dep1.o: __wrap_f is renamed'
	contains "$output" 'new.o: operator delete is renamed'
	contains "$output" 'new.o: free is renamed'
	ship new.o main.o --keep f --keep __wrap_f --keep main --keep free --keep '_Zd[la]*'
	cc -Wl,--wrap=f -o program sdk.a
	returns 12 ./program
}
