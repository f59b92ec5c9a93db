#!/usr/bin/env bats
# The checks themselves, on a toy tree: each finds the fault that it is for, and fails when it has
# nothing to look at.
load ../lib/helpers

# A source in each directory of the table of layers.  Only the engine calls anything.
setup_file() {
	local directory
	mkdir "$BATS_FILE_TMPDIR/tree"
	cd "$BATS_FILE_TMPDIR/tree" || return
	mkdir -p .ci scripts tests/{e2e/toy,unit}
	cp "$ROOT"/scripts/{layers,lint,llvm-path,test} scripts
	cp "$ROOT/tests/isolate" tests
	ln -s /bin/true scripts/setup
	echo 'all unit-tests:' >Makefile
	module core/base/low 'void low(void) {}'
	module core/engine/high 'void low(void); void high(void) { low(); }'
	while read -r directory; do
		install -D /dev/null "$directory/empty.h"
	done < <(sed -n 's/^    "\([a-z/]*\)": \[.*/\1/p' scripts/layers)
}

setup() {
	enter_sandbox
	cp -a "$BATS_FILE_TMPDIR/tree/." .
}

# module PATH TEXT: writes PATH.c, and compiles it.
module() {
	mkdir -p "${1%/*}" "build/obj/${1%/*}"
	echo "$2" >"$1.c"
	cc -I. -c -o "build/obj/$1.o" "$1.c"
}

# bats_file NAME BODY...: a test for each body.
bats_file() {
	local body count=0
	for body in "${@:2}"; do
		printf '@%s "case %d" {\n%s\n}\n' test $((++count)) "$body"
	done >"tests/e2e/toy/$1.bats"
}

# toy_test GROUP...: the toy tree's scripts/test, out of reach of the bats that runs this file.
toy_test() {
	env -i PATH="${PATH//$BATS_LIBEXEC:/}" TMPDIR="$BATS_TEST_TMPDIR" scripts/test "$@" 3>&-
}

@test "layers: includes and calls that point down pass" {
	module core/engine/user '#include "core/base/empty.h"'
	silently scripts/lint layers
}

# bats test_tags=quick
@test "layers: an upward include, a private header and a reserved one are rejected" {
	touch core/base/private.h
	echo '#include "core/engine/empty.h"' >core/base/up.h
	echo '#include <core/model/empty.h>' >core/disk/sideways.h
	echo '#include "core/base/private.h"' >core/disk/nosy.h
	echo '#include <fuse_lowlevel.h>' >core/vfs/fuse.h
	refused "core/base/up.h: may not include core/engine/empty.h" scripts/lint layers
	contains "$output" "core/disk/sideways.h: may not include core/model/empty.h"
	contains "$output" "core/disk/nosy.h: core/base/private.h is private"
	contains "$output" "core/vfs/fuse.h: only fs/daemon may include"
}

@test "layers: an upward call through a hand-written prototype is rejected" {
	module core/base/up 'void high(void); void up(void) { high(); }'
	refused "core/base/up.c: may not call core/engine/high.c (high)" scripts/lint layers
}

@test "layers: a cycle in one directory is rejected, through headers or hand-written prototypes" {
	echo 'void one(void), two(void), three(void);' >core/disk/all.h
	module core/disk/one $'#include "core/disk/all.h"\nvoid one(void) { two(); }'
	module core/disk/two $'#include "core/disk/all.h"\nvoid two(void) { three(); }'
	module core/disk/three 'void three(void) {}'
	silently scripts/lint layers
	module core/disk/three $'#include "core/disk/all.h"\nvoid three(void) { one(); }'
	refused "a cycle: " scripts/lint layers
	module core/disk/three 'void one(void); void three(void) { one(); }'
	refused "a cycle: " scripts/lint layers
	contains "$output" "core/disk/one.c (one)"
}

@test "layers: two types of one name are rejected" {
	echo 'struct scan { int one; };' >core/disk/one.h
	echo 'struct scan { long other; };' >core/model/other.h
	refused "core/model/other.h: struct scan is also the name of a type in core/disk/one.h" scripts/lint layers
}

@test "layers: a directory that is empty, missing or unknown is rejected" {
	rm core/journal/*
	rm -r core/vfs
	module core/stray/file ''
	refused "core/journal: is in the table of layers, but has no sources" scripts/lint layers
	contains "$output" "core/vfs: is in the table of layers, but has no sources"
	contains "$output" "core/stray: is not in the table of layers"
}

@test "layers: objects that are missing, or that call nothing, are rejected" {
	module core/engine/high ''
	refused "found no call between modules" scripts/lint layers
	rm -r build
	refused "core/base/low.c: has no object" scripts/lint layers
}

@test "lint: a linter fails when a directory is missing, or it finds no file" {
	local linter
	rmdir .ci
	for linter in format tidy shell python; do
		refused "$linter: cannot find the files to check" scripts/lint $linter
	done
	mkdir .ci
	find core fs -type f -delete
	chmod -x scripts/{layers,lint,test} tests/isolate
	# It must stay executable, so it becomes a link, which is not a file to lint.
	ln -sf "$ROOT/scripts/llvm-path" scripts
	for linter in format tidy shell python; do
		refused "$linter: cannot find the files to check" bash scripts/lint $linter
	done
}

@test "test: cases are counted, and one that fails fails the run" {
	bats_file good true skip
	run -0 toy_test e2e
	same "${lines[-1]}" "2 passed, 0 failed"
	bats_file bad true false
	refused "3 passed, 1 failed" toy_test e2e
}

@test "test: a group with no files, a file with no tests and a silent program fail" {
	refused "1 passed, 2 failed" toy_test e2e unit
	touch tests/e2e/toy/none.bats tests/unit/test_silent.c
	install -D /bin/true build/unit/test_silent
	refused "1 passed, 2 failed" toy_test e2e unit
	same "$(grep -c 'ran no test' <<<"$output")" 2
}

@test "test: a program that dies after its cases passed fails" {
	touch tests/unit/test_dies.c
	install -D /dev/stdin build/unit/test_dies <<<$'#!/bin/sh\necho ok 1; exit 3'
	refused "2 passed, 1 failed" toy_test unit
}

@test "test: quick runs the tagged tests of a file, and all of one that has no tag" {
	install -D /dev/stdin tests/crash/run <<<$'#!/bin/sh\necho ok 1'
	install -D tests/crash/run build/unit/test_one
	touch tests/unit/test_one.c
	bats_file tagged true false
	sed -i '1i # bats test_tags=quick' tests/e2e/toy/tagged.bats
	bats_file untagged true true
	run -0 toy_test quick
	same "${lines[-1]}" "7 passed, 0 failed"
}

@test "isolate: a job sees no archive that is mounted outside it, and leaves that mounted" {
	unshare --mount true || skip "cannot make a mount namespace"
	mount_archive new.a mnt create
	run -1 tests/isolate grep fuse.arfs /proc/self/mounts
	is_mounted
}
