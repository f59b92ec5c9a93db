#!/usr/bin/env bats
# docs/recipes.md.  Each test is named after a recipe, makes its inputs, and judges its result.
load helpers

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
	mkdir bin
	ln -s "$(command -v clang-19)" bin/clang
}

setup() {
	enter_sandbox
	rmdir mnt
	cp "$BATS_FILE_TMPDIR/libvendor.a" .
	PATH=$BATS_FILE_TMPDIR/bin:$PATH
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
		'trap '\''[[ $? == 1 && $BASH_COMMAND == diff* ]] || exit 1'\'' ERR; '"$commands" 3>&-
	same "$output" "$(block text)"
}

# result_of EXPRESSION LIBRARY [DEFINITIONS]: what a program that returns it exits with.
result_of() {
	echo "${3:-} int main(void) { return $1; }" >check.c
	cc -w -std=gnu89 check.c -o check "$2" && { ./check || echo $?; }
}

crash_with_an_edit() {
	mkdir mnt
	mount_archive libvendor.a
	rm mnt/log.o
	local daemon
	daemon=$(daemons)
	kill -KILL "$daemon"
	wait_for_exit "$daemon"
	same "$(members libvendor.a)" "parse.o log.o util.o"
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

@test "every recipe has a test" {
	same "$(sed -n 's/^## //p' "$ROOT/docs/recipes.md")" \
		"$(sed -n 's/^@test "\([A-Z].*\)" {$/\1/p' "$BATS_TEST_FILENAME")"
}

@test "Find who defines a symbol" {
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

@test "Rename a symbol in every member" {
	follow_recipe
	same "$(result_of 'vendor_parse()' libvendor.a 'int xmalloc(void) { return 100; }')" 11
	same "$(members libvendor.a)" "parse.o log.o util.o"
}

@test "Hide all symbols but the public ones" {
	follow_recipe
	same "$(armap libvendor.a)" $'vendor_parse\tvendor.o'
	same "$(result_of 'vendor_parse()' libvendor.a 'int xmalloc(void) { return 100; }')" 11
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

@test "Swap the control part of a .deb" {
	install -d -m 755 tool/DEBIAN tool/opt
	echo payload >tool/opt/tool
	printf '%s\n' 'Package: tool' 'Version: 1' 'Architecture: all' 'Depends: libold1' \
		'Maintainer: The arfs authors <arfs@example.org>' 'Description: test' >tool/DEBIAN/control
	dpkg-deb --root-owner-group -Zxz --build tool
	ar p tool.deb data.tar.xz >data
	follow_recipe
	same "$(members tool.deb)" "debian-binary control.tar.xz data.tar.xz"
	ar p tool.deb data.tar.xz | cmp - data
	contains "$(dpkg-deb --contents tool.deb)" ./opt/tool
}

# foreign_objects TARGET SUFFIX: `main` needs answer(), which the member `answer` does not define yet.
foreign_objects() {
	echo 'int answer(void) { return 42; }' >answer.c
	clang --target="$1" -x c -c -o "answer.$2" - <<<'int old(void) { return 0; }'
	clang --target="$1" -x c -c -o "main.$2" - <<<'int answer(void); int main(void) { return answer(); }'
}

@test "Edit a macOS library from Linux" {
	local link=(ld64.lld-19 -arch arm64 -platform_version macos 11 11 main.o libmac.a)
	foreign_objects arm64-apple-macos11 o
	llvm-ar-19 qcs --format=darwin libmac.a answer.o
	refused "undefined symbol" "${link[@]}"
	follow_recipe
	"${link[@]}"
	grep -qa __.SYMDEF libmac.a
}

@test "Edit a Windows library from Linux" {
	local link=(lld-link-19 /entry:main /subsystem:console /nodefaultlib main.obj win.lib)
	foreign_objects x86_64-pc-windows-msvc obj
	llvm-lib-19 /out:win.lib answer.obj
	refused "undefined symbol" "${link[@]}"
	follow_recipe
	"${link[@]}"
	same "$(grep -ao '/               [0-9]' win.lib | wc -l)" 2
}

@test "Recover after a crash" {
	crash_with_an_edit
	refused "Transport endpoint is not connected" cat mnt/util.o
	follow_recipe
	same "$(members libvendor.a)" "parse.o util.o"
	same "$(names_in .)" "libvendor.a mnt"
}

@test "Recover without mounting" {
	crash_with_an_edit
	follow_recipe
	same "$(members libvendor.a)" "parse.o util.o"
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
