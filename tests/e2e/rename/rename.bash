# What the tests of merge --keep, --prefix and --prune share.  Most mistakes in renaming link without
# a word, so a test links two copies of some code and runs it.  Copy 1 goes into the SDK and copy 2
# is the customer's; main() returns ten times what the SDK found plus what the customer did: 12.

# c FILE [FLAG...] and cxx FILE [FLAG...] compile standard input, with $CC if that is set.
c() {
	"${CC:-clang}" -x c -w -c -o "$@" -
}

cxx() {
	"${CC:-clang}" -x c++ -w -c -o "$@" -
}

assemble() {
	"${CC:-clang}" -x assembler -c -o "$@" -
}

# copies COMPILE [FLAG...]: dep1.o and dep2.o from standard input, with COPY defined as 1 and 2.
copies() {
	local source
	source=$(cat)
	"$1" dep1.o -DCOPY=1 "${@:2}" <<<"$source"
	"$1" dep2.o -DCOPY=2 "${@:2}" <<<"$source"
}

# callers [FLAG...]: api.o, whose sdk_value() calls dep_value(), and main.o, which calls both.
callers() {
	c api.o "$@" <<<'int dep_value(void); int sdk_value(void) { return dep_value(); }'
	c main.o "$@" <<<'int dep_value(void), sdk_value(void);
		int main(void) { int found = sdk_value(); return found * 10 + dep_value(); }
		#ifdef __MINGW32__
		__attribute__((weak)) void __main(void) {}
		#endif'
}

# ship [ARGUMENT...]: sdk.a from api.o and dep1.o, with nothing to warn of.
ship() {
	silently arfs merge -o sdk.a --keep 'sdk_*' --prefix own_ api.o dep1.o "$@"
}

# returns STATUS COMMAND...
returns() {
	local status=0
	"${@:2}" || status=$?
	same "$* gave $status" "$* gave $1"
}

# with_each_linker COMPILER [ARGUMENT...]: links main.o, dep2.o and sdk.a, and the program gives 12.
with_each_linker() {
	local linker
	for linker in bfd gold lld mold; do
		"$1" -fuse-ld=$linker -o "by-$linker" main.o dep2.o sdk.a "${@:2}"
		returns 12 "./by-$linker"
	done
}

# globals FILE [NM_OPTION...]: its global symbols, sorted, on one line.
globals() {
	{ llvm-nm -gj --quiet "${@:2}" "$1" || unreadable "$1"; } | grep -v ':$\|^$' | sort -u | paste -sd ' '
}

defined() {
	globals "$1" --defined-only
}

# What an ELF shared library offers, less the marks that gold adds.
exported() {
	llvm-readelf --dyn-syms "$1" |
		awk '$1 + 0 && $7 != "UND" && $6 != "HIDDEN" && $8 !~ /^(__bss_start|_edata|_end)$/ { print $8 }' | paste -sd ' '
}

# run_image FILE: runs an x86-64 program for Windows or macOS that needs nothing of its system.
run_image() {
	local loader=$BATS_RUN_TMPDIR/run_image
	[[ -x $loader ]] || { cc -o "$loader.$$" "$ROOT/tests/e2e/rename/run_image.c" && mv "$loader.$$" "$loader"; }
	"$loader" "$1"
}

need_x86_64() {
	[[ $(uname -m) == x86_64 ]] || skip "runs code for x86-64"
}

# Every sort of C symbol.  The result is COPY only if each came from the same copy.
c_dependency() {
	cat <<-'END'
		int data = COPY, common;
		const int a_constant_with_a_long_name = COPY;
		__attribute__((weak)) int weak(void) { return COPY; }
		__attribute__((visibility("hidden"))) int hidden(void) { return COPY; }
		int dep_value(void)
		{
			common += COPY;
			return (data + common + *(volatile int *)&a_constant_with_a_long_name + weak() + hidden())
			       == 5 * COPY ? COPY : 7;
		}
	END
}

# The same for what C++ puts into COMDATs.
cxx_dependency() {
	cat <<-'END'
		namespace dep {
		inline int &total() { static int sum; return sum; }
		template <class T> struct box { static T value; };
		template <class T> T box<T>::value = COPY;
		struct base {
			int made;
			base() : made(COPY) {}
			~base() { total() += made; }
			int get() const { return COPY; }
		};
		struct derived : base { derived() {} };
		}
		extern "C" int dep_value()
		{
			int got = dep::base().get() + dep::derived().made;
			return got + dep::total() + dep::box<int>::value == 5 * COPY ? COPY : 7;
		}
	END
}
