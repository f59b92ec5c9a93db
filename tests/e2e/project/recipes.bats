#!/usr/bin/env bats
# docs/recipes.md.  Each test is named after a recipe, makes its inputs, and judges its result.
load ../lib/helpers

# compile FILE.o SOURCE [FLAG...]
compile() {
	cc -g -x c -c -o "$1" "${@:3}" - <<<"$2"
}

setup_file() {
	cd "$BATS_FILE_TMPDIR" || return
	compile parse.o 'int xmalloc(void), log_message(void);
		int vendor_parse(void) { return xmalloc() + log_message(); }'
	compile log.o 'int log_message(void) { return 10; }'
	compile util.o 'int xmalloc(void) { return 1; }'
	ar qcsD libvendor.a parse.o log.o util.o
	cxx_library
}

# cxx/libvendor.a, whose vendor_parse() returns 11, and cxx/main.o, which returns what PARSE() does.
# They share a template, a static variable of an inline function, and the name xmalloc.
cxx_library() (
	mkdir cxx && cd cxx || exit
	cat >shared.h <<-END
		template <class T> struct Box {
			T value;
			Box(T v) : value(v) {}
			virtual ~Box() {}
			virtual T get() { return value; }
		};
		inline int &calls() { static int count; return count; }
		extern "C" int xmalloc(), PARSE();
	END
	cxx() { g++ -include shared.h -x c++ -c -o "$1" - <<<"$2"; }
	cxx parse.o 'extern "C" int vendor_parse() {
		try { return xmalloc(); } catch (Box<int> &box) { return box.get() + calls(); } }'
	cxx util.o 'int xmalloc() { calls()++; throw Box<int>(10); }'
	cxx main.o 'int xmalloc() { return 100; }
		int main() { calls() = 50; return PARSE() + Box<int>(0).get(); }'
	ar qcsD libvendor.a parse.o util.o
)

# follow_for_cxx FUNCTION RESULT: the recipe on the C++ library, and a program that calls FUNCTION.
follow_for_cxx() {
	cp "$BATS_FILE_TMPDIR/cxx/libvendor.a" .
	follow_recipe
	objcopy --redefine-sym "PARSE=$1" "$BATS_FILE_TMPDIR/cxx/main.o" main.o
	g++ main.o libvendor.a -o program
	run "-$2" ./program
}

# real_library FILE: a copy of an installed library, which has gained the member parse.o.  Its
# vendor_parse() is the C or C++ text on standard input.
real_library() {
	cp "$1" libvendor.a
	g++ -x c++ -c -o parse.o -
	ar rs libvendor.a parse.o
}

# follow_for_real_libraries FUNCTION: the recipe on bzip2 and on LLVM's demangler.  The program links
# all of the original library too, so no name of the copy may clash with it.
follow_for_real_libraries() {
	local bzip2 demangler
	bzip2=$(cc -print-file-name=libbz2.a)
	demangler=$(llvm-config --libdir)/libLLVMDemangle.a
	compile main.o "int $1(void); int main(void) { return $1(); }"
	real_library "$bzip2" <<-'END'
		#include <bzlib.h>
		extern "C" int vendor_parse() {
			char text[] = "text", packed[99], plain[9];
			unsigned packed_size = sizeof packed, plain_size = sizeof plain;
			BZ2_bzBuffToBuffCompress(packed, &packed_size, text, 4, 1, 0, 0);
			BZ2_bzBuffToBuffDecompress(plain, &plain_size, packed, packed_size, 0, 0);
			return plain_size + plain[1];
		}
	END
	follow_recipe
	cc main.o -Wl,--whole-archive "$bzip2" libvendor.a -Wl,--no-whole-archive -o program
	run -105 ./program
	real_library "$demangler" <<-'END'
		extern "C" char *demangle(long, const char *, bool)
			asm("_ZN4llvm15itaniumDemangleESt17basic_string_viewIcSt11char_traitsIcEEb");
		extern "C" int vendor_parse() { return demangle(5, "_Z1fi", true)[0]; }
	END
	follow_recipe
	g++ main.o -Wl,--whole-archive "$demangler" libvendor.a -Wl,--no-whole-archive -o program
	run -102 ./program
}

setup() {
	enter_sandbox
	rmdir mnt
	cp "$BATS_FILE_TMPDIR/libvendor.a" .
}

# block sh|text: that block of this test's recipe.
block() {
	awk -v title="## $BATS_TEST_DESCRIPTION" -v fence='```'"$1" '
		/^## / { ours = $0 == title }
		/^```/ { inside = ours && $0 == fence; next }
		inside' "$ROOT/docs/recipes.md"
}

# follow_recipe [RUNNER...]: any command that fails stops it, but for a diff that finds differences.
follow_recipe() {
	local commands
	commands=$(block sh)
	[[ $commands ]] || fail "no such recipe" || return
	# shellcheck disable=SC2016 # for the inner shell
	run -0 "$@" bash -o pipefail -c \
		'trap '\''[[ $? == 1 && $BASH_COMMAND == "arfs diff"* ]] || exit 1'\'' ERR; '"$commands; true" 3>&-
	same "$output" "$(block text)"
}

# result_of EXPRESSION LIBRARY [DEFINITIONS]: what a program that returns it exits with.
result_of() {
	echo "${3:-} int main(void) { return $1; }" >check.c
	cc -w -std=gnu89 check.c -o check "$2" && { ./check || echo $?; }
}

crash_with_an_edit() {
	object old.o old
	ar qs libvendor.a old.o
	rm old.o
	mkdir mnt
	mount_archive libvendor.a
	rm mnt/old.o
	local daemon
	daemon=$(daemons)
	kill -KILL "$daemon"
	wait_for_exit "$daemon"
	same "$(members libvendor.a)" "parse.o log.o util.o old.o"
}

# in_container DEVICES COMMAND...: as the first process of new namespaces, with a /dev of its own
# that has null and, if DEVICES says so, fuse.
in_container() {
	# shellcheck disable=SC2016 # for the inner shell
	unshare --mount --pid --fork --mount-proc sh -ec '
		umount -acil -t fuse.arfs || true
		mount -t tmpfs tmpfs /dev
		mknod -m 666 /dev/null c 1 3
		[ "$0" != fuse ] || mknod /dev/fuse c 10 229
		exec "$@"' "$@"
}

need_container() {
	need_root
	unshare --mount --pid --fork true || skip "cannot make namespaces"
	echo 'int xmalloc(void) { return 5; }' >util.c
}

# bats test_tags=quick
@test "every recipe has a test" {
	same "$(sed -n 's/^## //p' "$ROOT/docs/recipes.md")" \
		"$(sed -n 's/^@test "\([A-Z].*\)" {$/\1/p' "$BATS_TEST_FILENAME")"
}

@test "Find who defines a symbol, and who uses it" {
	follow_recipe
	cmp libvendor.a "$BATS_FILE_TMPDIR/libvendor.a"
}

@test "Drop a clashing object from a vendor library" {
	local ours='int log_message(void) { return 20; }'
	compile ours.o "$ours"
	refused "multiple definition of \`log_message'" ld -r ours.o --whole-archive libvendor.a
	follow_recipe
	ld -r ours.o --whole-archive libvendor.a
	same "$(result_of 'vendor_parse()' libvendor.a "$ours")" 21
	cmp libvendor.a.orig "$BATS_FILE_TMPDIR/libvendor.a"
}

# bats test_tags=quick
@test "Rename a symbol in every member" {
	follow_recipe
	same "$(result_of 'vendor_parse()' libvendor.a 'int xmalloc(void) { return 100; }')" 11
	same "$(members libvendor.a)" "parse.o log.o util.o"
	follow_for_cxx vendor_parse 61
}

@test "Rename a symbol in a macOS library" {
	mac() { clang --target=arm64-apple-macos11 -x "$2" -c -o "$1" - <<<"$3"; }
	mac parse.o c++ 'extern "C" int xmalloc(); int parse() { return xmalloc(); }'
	mac util.o c 'int xmalloc(void) { return 1; }'
	mac main.o c++ 'extern "C" int xmalloc() { return 2; } int parse(); int main() { return parse(); }'
	llvm-ar qcs --format=darwin libmac.a parse.o util.o
	follow_recipe
	ld64.lld -arch arm64 -platform_version macos 11 11 main.o libmac.a -o program
	contains "$(llvm-objdump --disassemble-symbols=__Z5parsev program)" '<_vendor_xmalloc>'
}

@test "Compile LTO members to machine code" {
	g++ -flto -x c++ -c -o parse.o - <<<'extern "C" int xmalloc(), log_message();
		extern "C" int vendor_parse() { return xmalloc() + log_message(); }'
	compile log.o 'int log_message(void) { return 10; }' -flto -ffat-lto-objects
	clang -flto -x c -c -o util.o - <<<'int xmalloc(void) { return 1; }'
	arfs-ar r libvendor.a parse.o log.o util.o
	follow_recipe
	arfs edit libvendor.a -- objcopy --redefine-sym xmalloc=x2 --redefine-sym log_message=l2 {}
	same "$(result_of 'vendor_parse()' libvendor.a 'xmalloc() { return 50; } log_message() { return 50; }')" 11
}

@test "Prefix all symbols" {
	follow_recipe
	same "$(result_of 'v1_vendor_parse()' libvendor.a 'int xmalloc(void) { return 100; }')" 11
	follow_for_cxx v1_vendor_parse 11
	follow_for_real_libraries v1_vendor_parse
}

@test "Hide all symbols but the public ones" {
	follow_recipe
	same "$(armap libvendor.a | cut -f1 | paste -sd' ')" "vendor_parse own_log_message own_xmalloc"
	same "$(result_of 'vendor_parse()' libvendor.a 'int xmalloc(void) { return 100; }')" 11
	follow_for_cxx vendor_parse 11
	follow_for_real_libraries vendor_parse
}

@test "Strip a library" {
	same "$(objdump -h libvendor.a | grep -c debug_info)" 3
	follow_recipe
	same "$(objdump -h libvendor.a | grep -c debug_info)" 0
	same "$(result_of 'vendor_parse()' libvendor.a)" 11
}

@test "Merge two libraries that share member names" {
	local value=1 member
	for member in one/util one/init one/util two/init two/util; do
		object "${member#*/}.o" "f$value" $value
		ar qcD "lib${member%/*}.a" "${member#*/}.o"
		value=$((value * 2))
	done
	follow_recipe
	same "$(result_of 'f1() + f2() + f4() + f8() + f16()' libboth.a)" 31
	cmp <(ar p libboth.a) <(ar p libone.a && ar p libtwo.a)
}

@test "Compare two versions" {
	cp libvendor.a libvendor-1.a
	cp libvendor.a libvendor-2.a
	compile util.o 'int xmalloc(void) { return 1; } void xfree(void) {}'
	object json.o vendor_json
	ar rsD libvendor-2.a util.o json.o
	follow_recipe
}

@test "Compile into a mount and link without unmounting" {
	echo 'const char *greeting(void) { return "hello"; }' >greet.c
	printf '%s\n' '#include <stdio.h>' 'const char *greeting(void);' \
		'int main(void) { return puts(greeting()) < 0; }' >main.c
	follow_recipe
	same "$(armap libgreet.a)" $'greeting\tgreet.o'
}

@test "Change link order" {
	object version.o version
	object generic.o sum 1
	object fast.o sum 2
	ar qcsD libsum.a version.o generic.o fast.o
	same "$(result_of 'sum()' libsum.a)" 1
	follow_recipe
	same "$(result_of 'sum()' libsum.a)" 2
}

# tool_package COMPRESSION
tool_package() {
	install -d -m 755 tool/DEBIAN tool/opt
	echo payload >tool/opt/tool
	printf '%s\n' 'Package: tool' 'Version: 1' 'Architecture: all' 'Depends: libold1' \
		'Maintainer: The arfs authors <arfs@example.org>' 'Description: test' >tool/DEBIAN/control
	dpkg-deb --root-owner-group "-Z$1" --build tool
}

# install_tool PACKAGE: into the directory root.
install_tool() {
	mkdir -p root/var/lib/dpkg
	PATH=$PATH:/usr/sbin:/sbin dpkg --root=root --log=/dev/null --force-not-root,depends -i "$1"
	cmp root/opt/tool tool/opt/tool
}

# bats test_tags=quick
@test "Change a dependency of a package" {
	tool_package xz
	ar p tool.deb data.tar.xz >data
	follow_recipe
	same "$(members tool.deb)" "debian-binary control.tar.xz data.tar.xz"
	ar p tool.deb data.tar.xz | cmp - data
	install_tool tool.deb
}

@test "Add a conffile to a package" {
	tool_package xz
	echo setting >tool.conf
	follow_recipe
	install_tool tool.deb
	cmp root/etc/tool.conf tool.conf
	# shellcheck disable=SC2016 # the field is dpkg-query's
	contains "$(dpkg-query --root=root -Wf '${Conffiles}' tool)" "/etc/tool.conf $(md5sum <tool.conf | cut -c-32)"
}

@test "Recompress a package for an older dpkg" {
	tool_package zstd
	follow_recipe
	cmp <(dpkg-deb --fsys-tarfile tool.deb) <(dpkg-deb --fsys-tarfile tool-xz.deb)
	install_tool tool-xz.deb
}

# foreign_objects TARGET SUFFIX: `main` needs answer(), which the member `answer` does not define yet.
foreign_objects() {
	echo 'int answer(void) { return 42; }' >answer.c
	clang --target="$1" -x c -c -o "answer.$2" - <<<'int old(void) { return 0; }'
	clang --target="$1" -x c -c -o "main.$2" - <<<'int answer(void); int main(void) { return answer(); }'
}

@test "Edit a macOS library from Linux" {
	local link=(ld64.lld -arch arm64 -platform_version macos 11 11 main.o libmac.a)
	foreign_objects arm64-apple-macos11 o
	llvm-ar qcs --format=darwin libmac.a answer.o
	refused "undefined symbol" "${link[@]}"
	follow_recipe
	"${link[@]}"
	grep -qa __.SYMDEF libmac.a
}

@test "Edit a Windows library from Linux" {
	local link=(lld-link /entry:main /subsystem:console /nodefaultlib main.obj win.lib)
	foreign_objects x86_64-pc-windows-msvc obj
	llvm-lib /out:win.lib answer.obj
	refused "undefined symbol" "${link[@]}"
	follow_recipe
	"${link[@]}"
	same "$(grep -ao '/               [0-9]' win.lib | wc -l)" 2
}

@test "Recover after a crash" {
	crash_with_an_edit
	refused "Transport endpoint is not connected" cat mnt/util.o
	follow_recipe
	same "$(members libvendor.a)" "parse.o log.o util.o"
	same "$(names_in .)" "libvendor.a mnt"
}

@test "Recover without mounting" {
	crash_with_an_edit
	follow_recipe
	same "$(members libvendor.a)" "parse.o log.o util.o"
	umount.arfs mnt
	same "$(names_in .)" "libvendor.a mnt"
}

@test "Work in a container with /dev/fuse" {
	need_container
	follow_recipe in_container fuse
	same "$(result_of 'vendor_parse()' libvendor.a)" 15
}

@test "Work in a container without /dev/fuse" {
	need_container
	follow_recipe in_container none setpriv --bounding-set -sys_admin
	same "$(result_of 'vendor_parse()' libvendor.a)" 15
	refused "arfs-ar edits archives without FUSE" in_container none mount.arfs libvendor.a .
}
