#!/usr/bin/env bats
# Real builds, with arfs-ar and arfs-ranlib as the only archivers.
load ../lib/helpers

# A library with two sources of one name, and a program that prints 42 if it got both.
setup() {
	not_under_sanitizers
	enter_sandbox
	mkdir -p src/one src/two
	echo 'int one(void) { return 40; }' >src/one/part.c
	echo 'int two(void) { return 2; }' >src/two/part.c
	cat >src/main.c <<-'END'
		#include <stdio.h>
		int one(void), two(void);
		int main(void) { printf("%d\n", one() + two()); }
	END
	export AR=$ARFS_BUILD/bin/arfs-ar RANLIB=$ARFS_BUILD/bin/arfs-ranlib
	unset MAKEFLAGS MAKELEVEL CC CFLAGS LDFLAGS
}

# cmake_build [OPTION...]: also checks that the build went through arfs-ar.
cmake_build() {
	cat >src/CMakeLists.txt <<-'END'
		cmake_minimum_required(VERSION 3.13)
		project(p C)
		add_library(parts STATIC one/part.c two/part.c)
		add_executable(main main.c)
		target_link_libraries(main parts)
	END
	cmake -S src -B out -G Ninja -DCMAKE_{,C_COMPILER_}AR="$AR" \
		-DCMAKE_{,C_COMPILER_}RANLIB="$RANLIB" "$@"
	run -0 ninja -C out -v
	contains "${output//\"/}" "$AR "
	contains "${output//\"/}" "$RANLIB "
	same "$(out/main)" 42
}

# bats test_tags=quick
@test "Make keeps a library up to date member by member" {
	cd src
	mv one/part.c one.c
	mv two/part.c two.c
	touch -d '2 hours ago' ./*.c
	# shellcheck disable=SC2016
	printf '%s\n' 'ARFLAGS = rvU' 'main: main.c lib.a(one.o) lib.a(two.o)' \
		'	$(RANLIB) lib.a' '	$(CC) -o $@ main.c lib.a' >Makefile
	make
	same "$(./main)" 42
	echo 'int two(void) { return 3; }' >two.c
	# Members are dated to the second, so the new one need not look newer than the program.
	touch -d '1 hour ago' main
	run -0 make -W two.c
	contains "$output" "$AR rvU lib.a two.o"$'\nr - two.o'
	[[ $output != *one.o* ]]
	same "$(./main)" 43
}

# bats test_tags=quick
@test "CMake builds a static library" {
	cmake_build
	same "$(members out/libparts.a)" "part.c.o part.c.o"
}

@test "CMake builds a thin library" {
	cmake_build -DCMAKE_C_ARCHIVE_CREATE='<CMAKE_AR> qcT <TARGET> <OBJECTS>'
	same "$(head -n 1 out/libparts.a)" '!<thin>'
}

@test "CMake builds with LTO under gcc" {
	cmake_build -DCMAKE_C_COMPILER=gcc -DCMAKE_INTERPROCEDURAL_OPTIMIZATION=ON
	grep -q __gnu_lto_slim out/libparts.a
	same "$(armap out/libparts.a | cut -f 1 | xargs)" "one two"
}

@test "CMake builds with LTO under clang" {
	cmake_build -DCMAKE_C_COMPILER=clang -DCMAKE_INTERPROCEDURAL_OPTIMIZATION=ON \
		-DCMAKE_EXE_LINKER_FLAGS=-fuse-ld=lld
	same "$(ar p out/libparts.a | head -c 2)" BC
	same "$(armap out/libparts.a | cut -f 1 | xargs)" "one two"
}

@test "Meson finds out that it can have thin and deterministic libraries" {
	cat >src/meson.build <<-'END'
		project('p', 'c')
		one = static_library('one', 'one/part.c')
		two = static_library('two', 'two/part.c', install: true)
		executable('main', 'main.c', link_with: [one, two])
	END
	meson setup out src
	run -0 ninja -C out -v
	contains "$output" "$AR csrDT libone.a"
	contains "$output" "$AR csrD libtwo.a"
	same "$(out/main)" 42
}

@test "arfs builds with itself as AR" {
	# The objects are at hand already, so only archiving and linking are left to do.
	mkdir out
	cp -a "$ARFS_BUILD/obj" out
	run -0 make -C "$ROOT" -j2 V=1 BUILD="$WORK/out" "$WORK/out/bin/arfs-ar"
	contains "$output" "$AR qcs $WORK/out/libarfs.a"
	small_library
	out/bin/arfs-ar qcs again.a a.o b.o c.o
	cmp again.a lib.a
}
