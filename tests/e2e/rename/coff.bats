#!/usr/bin/env bats
# merge --prefix and --prune on COFF, judged by lld-link and by MinGW's ld.
load ../lib/helpers
load rename

MSVC=--target=x86_64-pc-windows-msvc
MINGW=x86_64-w64-mingw32

lld_link() {
	lld-link /entry:main /subsystem:console /nodefaultlib /out:program.exe "$@"
}

# Both of MinGW's linkers link main.o, dep2.o and sdk.a, and the program gives 12.
with_mingw() {
	local linker
	for linker in $MINGW-ld 'ld.lld -m i386pep'; do
		$linker -e main -o program.exe main.o dep2.o sdk.a "$@"
		returns 12 run_image program.exe
	done
}

# names_of KIND FILE: what a program exports or imports.
names_of() {
	llvm-readobj "--coff-$1" "$2" | awk '$1 == "Name:" || $1 == "Symbol:" { print $2 }' | sort | paste -sd ' '
}

directives() {
	llvm-readobj --coff-directives "$1" | sed -n 's/^Directive(s): *//p' | paste -sd ' ' | tr -s ' ' | sed 's/ $//'
}

# bats test_tags=quick
@test "two copies of C and of C++ stay apart under lld-link, and the names demangle" {
	need_x86_64
	callers $MSVC
	for language in c cxx; do
		"${language}_dependency" | copies $language $MSVC -g -gcodeview -fcommon -fno-exceptions
		ship
		lld_link /debug main.o dep2.o sdk.a
		returns 12 run_image program.exe
		arfs check sdk.a
	done
	contains "$(llvm-undname "$(defined sdk.a | grep -o '?get@[^ ]*own_')")" 'dep::base::get(void)'
	same "$(directives sdk.a)" ''
}

@test "the same for MinGW's compilers and linkers, and for a big object" {
	need_x86_64
	CC=$MINGW-gcc callers
	c_dependency | CC=$MINGW-gcc copies c -fcommon -g
	ship
	with_mingw
	cxx_dependency | CC=$MINGW-gcc copies cxx -fno-exceptions -Wa,-mbig-obj
	ship
	with_mingw
	cxx_dependency | copies cxx --target=$MINGW -fno-exceptions
	ship
	with_mingw
}

@test "each copy of an inline function keeps its unwind information" {
	need_x86_64
	CC=$MINGW-gcc callers
	CC=$MINGW-gcc copies cxx <<<'inline int f() { return COPY; } extern "C" int dep_value() { return f(); }'
	ship
	with_mingw
	for linker in $MINGW-ld 'ld.lld -m i386pep'; do
		$linker -e main -o program.exe main.o dep2.o sdk.a
		same "$(llvm-readobj --unwind program.exe | grep -c 'StartAddress: .*_Z1fv')" 2
	done
}

@test "GNU ld finds the sections of an object whose names outgrow 10 MB, and its source file's name" {
	need_x86_64
	CC=$MINGW-gcc callers
	local long
	long=$(head -c 60000 /dev/zero | tr '\0' x)
	{
		echo "template <int> int $long() { return COPY; } extern \"C\" int dep_value() { return 0"
		seq -f '| F<%.0f>()' 100
		echo '; }'
	} | sed "1i #define F $long" | copies cxx --target=$MINGW -fno-asynchronous-unwind-tables -fno-exceptions
	echo 'inline int f() { return 0; } int g() { return f(); }' >a_source_file_with_a_long_name.cc
	$MINGW-g++ -c -o named.o a_source_file_with_a_long_name.cc
	ship named.o
	with_mingw -s
	contains "$($MINGW-objdump -t sdk.a | grep 'scl 103')" a_source_file_with_a_long_name.cc
}

@test "a pointer to another member's variable, and a weak default, lead to the SDK's copy" {
	need_x86_64
	CC=$MINGW-gcc callers
	CC=$MINGW-gcc copies c <<<'extern int x; __attribute__((weak)) int w(void) { return COPY; }
		int dep_value(void) { return x == w() ? x : 7; }'
	CC=$MINGW-gcc c x1.o <<<'int x = 1;'
	CC=$MINGW-gcc c x2.o <<<'int x = 2; int w(void) { return 2; }'
	ship x1.o --prune
	with_mingw x2.o
}

@test "a DLL that MinGW links exports the API alone" {
	for machine in x86_64:i386pep i686:i386pe; do
		CC=${machine%:*}-w64-mingw32-gcc
		callers
		cxx_dependency | sed 's/^extern "C"/int __stdcall s(int) { return 0; } &/' |
			CC=clang copies cxx --target="${machine%:*}-w64-mingw32" -fno-exceptions
		c_dependency | c plain.o -fcommon -Ddep_value=other -DCOPY=1
		ship plain.o
		for linker in "${CC%gcc}ld" "ld.lld -m ${machine#*:}"; do
			$linker --shared -e "$([[ $CC != i686* ]] || echo _)sdk_value" -o customer.dll --whole-archive sdk.a
			same "$(names_of exports customer.dll)" sdk_value
		done
	done
}

@test "x86 names keep their decoration, and --keep needs none" {
	c dep1.o --target=i686-pc-windows-msvc -msse2 <<-'END'
		int plain(int x) { return x; }
		int __stdcall std(int x) { return x; }
		int __fastcall fast(int x) { return x; }
		int __vectorcall vector(int x) { return x; }
	END
	silently arfs merge -o sdk.a --prefix own_ dep1.o
	same "$(defined sdk.a)" '@own_fast@4 _own_plain _own_std@4 own_vector@@4'
	silently arfs merge -o sdk.a --prefix own_ dep1.o --keep={plain,std,fast,vector}
	same "$(defined sdk.a)" "$(defined dep1.o)"
}

@test "a dllimport reference reaches the SDK's own function, whose export goes" {
	need_x86_64
	callers $MSVC
	c api.o $MSVC <<<'__declspec(dllimport) int dep_value(void); __declspec(dllexport) int sdk_value(void) { return dep_value(); }'
	c dep1.o $MSVC <<<'__declspec(dllexport) int dep_value(void) { return 1; }'
	c dep2.o $MSVC <<<'int dep_value(void) { return 2; }'
	ship --prune
	lld_link /ignore:4217 main.o dep2.o sdk.a
	returns 12 run_image program.exe
	same "$(names_of exports program.exe)" sdk_value
}

@test "directives take their members, and name the new symbols however they are written" {
	need_x86_64
	callers $MSVC
	c dep2.o $MSVC <<<'int dep_value(void) { return 2; } int forced, fallback, inner;'
	for name in forced fallback inner unused; do
		c $name.o $MSVC <<<"int $name(void) { return 1; }"
	done
	c dep1.o $MSVC <<-'END'
		#pragma comment(linker, "-InClUdE:\"forced\" /alternatename:hook=fallback /EXPORT:sdk_alias=inner,PRIVATE")
		#pragma comment(linker, "\"/export:alias=inner\" /DEFAULTLIB:\"forced\"")
		int hook(void);
		int dep_value(void) { return hook(); }
	END
	run -0 arfs merge -o sdk.a --keep 'sdk_*' --prefix own_ --prune api.o dep1.o {forced,fallback,inner,unused}.o
	contains "$output" 'dep1.o: no input defines hook, so it keeps its name'
	same "$(members sdk.a)" 'api.o dep1.o forced.o fallback.o inner.o'
	same "$(directives sdk.a)" '-InClUdE:"own_forced" /alternatename:hook=own_fallback /EXPORT:sdk_alias=own_inner,PRIVATE /DEFAULTLIB:"forced"'
	lld_link main.o dep2.o sdk.a
	returns 12 run_image program.exe
}

@test "MinGW's directives for x86 lack the underscore" {
	CC=i686-w64-mingw32-gcc c dep1.o -fcommon <<-'END'
		__declspec(dllexport) int sdk_value = 1, dep_value = 1, _low = 1;
		int common __attribute__((aligned(64)));
	END
	silently arfs merge -o sdk.a --keep 'sdk_*' --prefix own_ dep1.o
	contains "$(directives sdk.a)" '-aligncomm:"_own_common",6'
	i686-w64-mingw32-ld --shared -e _sdk_value -o customer.dll --whole-archive sdk.a
	same "$(names_of exports customer.dll)" sdk_value
}

importer() {
	CC=$MINGW-gcc callers
	CC=$MINGW-gcc c api.o <<<'int dep_value(void); __declspec(dllimport) extern int variable; extern int bare;
		int sdk_value(void) { return dep_value() + variable + bare; }
		void _pei386_runtime_relocator(void) {}'
	CC=$MINGW-gcc c dep2.o <<<'int dep_value(void) { return 2; } void _pei386_runtime_relocator(void) {}'
	printf '%s\n' 'LIBRARY dep.dll' EXPORTS dep_value 'variable DATA' 'bare DATA' unused >dep.def
}

@test "short imports keep their names and their DLL's descriptors, with one warning" {
	importer
	CC=$MINGW-gcc c api.o <<<'int dep_value(void); int sdk_value(void) { return dep_value(); }'
	llvm-dlltool -m i386:x86-64 -d dep.def -l dep.lib
	run -0 arfs merge -o sdk.a --keep 'sdk_*' --prefix own_ --prune api.o dep.lib
	contains "$output" 'the imports from dep.dll keep their names'
	same "${#lines[@]}" 1
	same "$(defined sdk.a)" $'__IMPORT_DESCRIPTOR_dep __NULL_IMPORT_DESCRIPTOR __imp_dep_value dep_value sdk_value \x7fdep_NULL_THUNK_DATA'
	$MINGW-ld -e main -o program.exe main.o sdk.a
	same "$(names_of imports program.exe)" 'dep.dll dep_value'
}

@test "long imports are renamed, and still ask the DLL for the old names" {
	importer
	$MINGW-dlltool -d dep.def -l libdep.a
	run -0 arfs merge -o sdk.a --keep 'sdk_*' --prefix own_ --prune api.o libdep.a
	contains "$output" 'bare is imported as data but used without dllimport, so it keeps its name'
	contains "$(defined sdk.a)" '__imp_bare __imp_own_dep_value __imp_own_variable'
	for linker in $MINGW-ld 'ld.lld -m i386pep'; do
		$linker -e main -o program.exe main.o dep2.o sdk.a
		same "$(names_of imports program.exe)" 'bare dep.dll dep_value variable'
	done
}

@test "a dropped constructor and a walked section are named, and the C library's options stay" {
	cxx start.o $MSVC <<<'int f(); int started = f();'
	cxx api.o $MSVC <<-'END'
		extern "C" inline long *__local_stdio_printf_options() { static long _OptionsStorage; return &_OptionsStorage; }
		extern "C" long sdk_value() { return *__local_stdio_printf_options(); }
		extern "C" __attribute__((section("list$z"))) int sdk_end = 0;
	END
	run -0 arfs merge -o sdk.a --keep 'sdk_*' --prefix own_ --prune api.o start.o
	contains "$output" 'start.o: it is dropped, though it has a constructor'
	contains "$output" 'api.o: it walks the section list'
	same "$(defined sdk.a)" "$(defined api.o)"
}
