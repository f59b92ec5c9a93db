#!/usr/bin/env bats
# Which names merge --keep keeps, which members --prune keeps, and what is refused.
load ../lib/helpers
load rename

three_functions() {
	c all.o <<<'int outside(void); int sdk_a(void) { return outside(); } int sdk_b(void) { return 0; } int other(void) { return 0; }'
}

# kept ARGUMENT...: what keeps its name in all.o.
kept() {
	arfs merge -o sdk.a --prefix own_ all.o "$@" || unreadable sdk.a
	defined sdk.a | tr ' ' '\n' | grep -v own_ | paste -sd ' '
}

# bats test_tags=quick
@test "a pattern is a glob, and what no input defines stays" {
	three_functions
	same "$(kept)" ''
	same "$(globals sdk.a)" 'outside own_other own_sdk_a own_sdk_b'
	same "$(kept --keep 'sdk_*')" 'sdk_a sdk_b'
	same "$(kept --keep other --keep '*_[!a]')" 'other sdk_b'
	same "$(kept --keep '?d\k_a' --keep 'sdk_a*' --keep sdk_a --keep sdk_a)" sdk_a
	same "$(kept --keep '[[:lower:]]????')" 'other sdk_a sdk_b'
}

@test "a list of patterns is read as editors save it" {
	three_functions
	for text in 'sdk_a\noth*\n' 'sdk_a\r\noth*' '\xef\xbb\xbfsdk_a \r\n\r\n# the rest\r\n\toth*\r\n' 'sdk_a\roth*\r'; do
		printf %b "$text" >api.txt
		same "$(kept --keep @api.txt)" 'other sdk_a'
	done
	same "$(kept --keep @<(echo sdk_b))" sdk_b
	rm sdk.a
	iconv -t UTF-16 <<<sdk_a >api.txt
	refused 'UTF-16' arfs merge -o sdk.a --prefix own_ --keep @api.txt all.o
	echo >api.txt
	refused 'api.txt: it holds no pattern' arfs merge -o sdk.a --prefix own_ --keep @api.txt all.o
	refused 'No such file' arfs merge -o sdk.a --prefix own_ --keep @absent all.o
	printf 'sdk_a\r\n\r\noutside\r\nsdk_c*\r\n' >api.txt
	refused "api.txt:3: the pattern 'outside' matches no symbol that the inputs define; nor does 1 more" \
		arfs merge -o sdk.a --prefix own_ --keep @api.txt all.o
	[[ ! -e sdk.a ]]
}

@test "many patterns each find their names" {
	seq -f 'int name_%.0f_end;' 3000 | c all.o
	{ seq -f 'name_*%.0f_*' 1000 2 2999 && seq -f 'name_%.0f_end' 10; } >api.txt
	same "$(kept --keep @api.txt | wc -w)" 1010
}

@test "a scoped pattern keeps all of a C++ namespace, on every platform" {
	for target in x86_64-linux-gnu arm64-apple-macos11 i686-w64-mingw32 x86_64-pc-windows-msvc wasm32; do
		cxx all.o --target=$target -fno-rtti <<-'END'
			namespace NS {
			struct left { virtual int f() const { return 0; } };
			struct right { virtual int g() { return 0; } };
			struct both : left, right { both(); int g() override; bool operator!(); };
			both::both() {}
			int both::g() { static int count; return count; }
			bool both::operator!() { return false; }
			template <class T, int n> struct box { static int get() { static int value; return value; } };
			template struct box<box<both *, 20>, 3>;
			int variable;
			}
		END
		cxx other.o --target=$target <<<'namespace NS { struct both; } namespace DNS { int f(NS::both *) { return 0; } int x; } int top(int) { return 0; }'
		same "$(kept other.o --keep 'NS::*')" "$(defined all.o | tr ' ' '\n' | grep -v '^\.refptr' | paste -sd ' ')"
		same "$(kept other.o --keep ::top --keep DNS::x | wc -w)" 2
	done
}

@test "a kept thread-local keeps its helpers" {
	cxx all.o -femulated-tls <<<'int f(); thread_local int sdk_local = f();'
	same "$(kept --keep sdk_local)" "$(defined all.o)"
}

@test "functions and variables demangle with GNU's and LLVM's tools, under any prefix" {
	cxx all.o <<<'namespace n { struct t { virtual void f(t); }; void t::f(t) {} template <class T> int v; template int v<t>; }'
	silently arfs merge -o sdk.a --prefix Own_ all.o
	for filter in c++filt llvm-cxxfilt; do
		run -0 "$filter" < <(defined sdk.a | tr ' ' '\n')
		[[ $output != *_Z* ]]
		contains "$output" 'n::t::f(n::t) '
		contains "$output" 'Own_::n::v<n::t>'
	done
	contains "$(defined sdk.a)" '_ZN1n1t1fES0_.own_.1 '
}

# bats test_tags=quick
@test "--prune takes what a linker would, in the order of the inputs" {
	c late.o <<<'int late(void) { return 1; }'
	c api.o -fcommon <<<'int common, first(void), optional(void) __attribute__((weak));
		int sdk_value(void) { return optional || common > 1 ? 7 : first(); }'
	c weak.o <<<'int late(void); __attribute__((weak)) int first(void) { return late(); }'
	c strong.o <<<'int first(void) { return 7; }'
	c optional.o <<<'int optional(void) { return 7; }'
	c common.o <<<'int common = 1;'
	echo licence >NOTICE
	ar rc dep.a late.o weak.o strong.o optional.o common.o NOTICE
	silently arfs merge -o sdk.a --keep 'sdk_*' --prefix own_ --prune api.o dep.a
	same "$(members sdk.a)" 'api.o late.o weak.o common.o NOTICE'
	llvm-ar d sdk.a NOTICE
	c main.o <<<'int sdk_value(void), optional(void); int main(void) { return sdk_value() * 10 + optional(); }'
	c dep2.o <<<'int optional(void) { return 2; }'
	with_each_linker cc
	silently arfs merge -o sdk.a --keep 'sdk_*' --prune api.o dep.a
	same "$(defined sdk.a)" 'common first late sdk_value'
	silently arfs merge -o sdk.a --keep 'sdk_*' --prefix own_ api.o dep.a
	same "$(members sdk.a)" "api.o $(members dep.a)"
}

@test "--prune names each member that it drops although it would do something, and its advice works" {
	c api.o <<<'extern int __start_table[]; int value; int sdk_value(void) { return value + *__start_table; }
		__attribute__((section("table"))) int own_entry;'
	c start.o <<<'extern int value; int anchor; __attribute__((constructor)) static void start(void) { value = 12; }'
	c bare.o <<<'__attribute__((constructor)) static void start(void) {}'
	c entry.o <<<'__attribute__((section("table"))) int other_entry;'
	c idle.o <<<'int idle;'
	run -0 arfs merge -o sdk.a --keep 'sdk_*' --prune {api,start,bare,entry,idle}.o
	same "${#lines[@]}" 3
	contains "${lines[0]}" "start.o: it is dropped, though it has a constructor: if that is needed, give --keep 'anchor'"
	contains "${lines[1]}" 'bare.o: it is dropped, though it has a constructor: if that is needed, merge without'
	contains "${lines[2]}" 'entry.o: it is dropped, though it has entries in the section table'
	silently arfs merge -o sdk.a --keep 'sdk_*' --keep anchor --prefix own_ --prune {api,start}.o
	c main.o <<<'int sdk_value(void); int main(void) { return sdk_value(); }'
	cc -o program main.o -Wl,--whole-archive sdk.a -Wl,--no-whole-archive
	returns 12 ./program
}

@test "a new name that is taken is refused, and one that moves on is not" {
	c all.o <<<'int x;'
	c defines.o <<<'int own_x;'
	c refers.o <<<'extern int own_x; int f(void) { return own_x; }'
	refused 'defines.o: x would become own_x, which is already defined here and keeps its name: choose another prefix' \
		arfs merge -o sdk.a --prefix own_ --keep own_x all.o defines.o
	refused 'refers.o: x would become own_x, which is already referred to here' \
		arfs merge -o sdk.a --prefix own_ all.o refers.o
	c x.obj --target=x86_64-pc-windows-msvc <<<'__declspec(dllimport) int own_f(void); int f(void) { return own_f(); }'
	refused 'x.obj: f would become __imp_own_f' arfs merge -o sdk.a --prefix own_ x.obj
	[[ ! -e sdk.a ]]
	silently arfs merge -o sdk.a --prefix own_ all.o defines.o refers.o
	same "$(globals sdk.a)" 'own_f own_own_x own_x'
}

# refuses MESSAGE: with the member bad.o, the old output stays.
refuses() {
	llvm-ar rcS bad.a bad.o
	cp lib.a before.a
	refused "$1" arfs merge -o lib.a --prefix own_ bad.a
	refused 'bad.a(bad.o): ' arfs merge -o lib.a --keep '*' --prune bad.a
	cmp lib.a before.a
}

@test "LTO, linked files, other formats and damage are refused by name" {
	small_library
	for compiler in 'clang -flto' 'clang -flto -ffat-lto-objects' 'gcc -flto' 'gcc -flto -ffat-lto-objects' \
		'x86_64-w64-mingw32-gcc -flto -ffat-lto-objects' 'clang -flto --target=arm64-apple-macos11'; do
		$compiler -x c -c -o bad.o - <<<'int f(void) { return 1; }'
		refuses 'compile it again with -fno-lto'
	done
	cc -shared -o bad.o a.o
	refuses 'not a relocatable object'
	c bad.o --target=powerpc-ibm-aix -fintegrated-as <<<'int x;'
	refuses 'work on ELF, Mach-O, COFF and WebAssembly'
	c bad.o --target=arm64ec-pc-windows-msvc <<<'int x;'
	refuses ARM64EC
	head -c 300 a.o >bad.o
	refuses 'cut short'
	echo 'go object linux amd64' >bad.o
	refuses 'a format that arfs does not know'
	c embedded.o -fembed-bitcode <<<'int x;'
	silently arfs merge -o lib.a --prefix own_ embedded.o
}

@test "options that make no sense are misuse" {
	small_library
	for options in --prune '--keep a' '--prefix 1x' '--prefix a.b' '--prefix=' '--prefix a --prefix b'; do
		# shellcheck disable=SC2086 # several words
		run -2 arfs merge -o sdk.a $options lib.a
	done
	[[ ! -e sdk.a ]]
}

@test "--prune keeps the real function where a member that stays has a weak default" {
	local weak='__attribute__((weak)) int h(void) { return 1; }'
	cc -x c -c -o h.o - <<<'int h(void) { return 2; }'
	cc -x c -c -o k.o - <<<"$weak int k(void) { return 0; }"
	cc -x c -c -o other.o - <<<"$weak int sdk_other(void) { return h(); }"
	cc -x c -c -o api.o - <<<'int k(void), h(void); int sdk_both(void) { return k() + h(); }'
	cc -x c -c -o main.o - <<<'int sdk_both(void); int main(void) { return sdk_both(); }'
	for inputs in "api.o h.o k.o" "api.o h.o k.o other.o"; do
		# shellcheck disable=SC2086 # several files
		arfs merge -o sdk.a --keep 'sdk_*' --prune $inputs
		cc main.o sdk.a -o program
		run -2 ./program
	done
}

@test "a renamed symbol's version draws a warning, whose cure works" {
	cc -fPIC -x c -c -o v.o - <<<'int new(void) { return 2; } __asm__(".symver new,f@@V2");'
	cc -fPIC -x c -c -o api.o - <<<'int f(void); int sdk_f(void) { return f(); }'
	run -0 arfs merge -o sdk.a --keep 'sdk_*' --prefix own_ api.o v.o
	contains "$output" "v.o: its renamed symbols keep the version V2"
	echo 'V2 {};' >script
	cc -shared -Wl,-u,sdk_f,--version-script=script sdk.a -o customer.so
}
