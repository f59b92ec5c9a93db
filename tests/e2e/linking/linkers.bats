#!/usr/bin/env bats
# The linkers of other platforms judge which member is taken, and what is imported.
load ../lib/helpers
load ../lib/dialect
load ../lib/linkers

by_mingw() {
	x86_64-w64-mingw32-ld -e main -Map map -o a.exe main.o lib.a && values_in map
}

by_lld_link() {
	lld-link /entry:main /subsystem:console /map:map /out:a.exe main.o lib.a && values_in map
}

by_ld64_lld() {
	ld64.lld -arch x86_64 -platform_version macos 11 11 -map map main.o lib.a && values_in map
}

by_wasm_ld() {
	wasm-ld --no-entry --export=main --no-gc-sections --Map=map -o a.wasm main.o lib.a && values_in map
}

# imported EXE: each import as DLL:SYMBOL, on one line.
imported() {
	llvm-readobj --coff-imports "$1" |
		awk '$1 == "Name:" { dll = $2 } $1 == "Symbol:" { print dll ":" $2 }' | sort | paste -sd ' '
}

# mingw_imports LIBRARY: what a program that calls a() and b() imports.
mingw_imports() {
	write_main
	[[ -f main.o ]] || compile coff main.o <main.c
	x86_64-w64-mingw32-ld -e main -o ld.exe main.o "$1" && imported ld.exe
}

# both_import LIBRARY IMPORTS
both_import() {
	same "$(mingw_imports "$1")" "$2"
	lld-link /entry:main /subsystem:console /out:lld.exe main.o "$1"
	same "$(imported lld.exe)" "$2"
}

# library_for DLL FILE EXPORT...
library_for() {
	printf '%s\n' "LIBRARY \"$1\"" EXPORTS "${@:3}" >"$2.def"
	llvm-dlltool -m i386:x86-64 -d "$2.def" -l "$2"
}

# copy_out LIBRARY DIRECTORY
copy_out() {
	mkdir -p "$2"
	edit "$1" ro,hide_virtual cp -r mnt/. "$2"
}

# bats test_tags=quick
@test "MinGW's ld takes the first definition after each edit" {
	choice_follows_edits gnu coff by_mingw
}

@test "lld-link takes the first definition after each edit" {
	choice_follows_edits coff coff by_lld_link
}

# bats test_tags=quick
@test "ld64.lld takes the first definition after each edit" {
	choice_follows_edits darwin macho by_ld64_lld
}

@test "wasm-ld takes the first definition after each edit" {
	choice_follows_edits gnu wasm by_wasm_ld
}

@test "import members of two DLLs still import when they are copied into a new library" {
	local library
	library_for one.dll one.lib a
	library_for two~2.dll two.lib b
	copy_out one.lib files
	copy_out two.lib files
	echo text >files/note~2.dll
	mount_logged mounted.lib mnt create,format=coff
	cp files/* mnt
	sync mnt
	cmp mnt/one~4.dll files/one~4.dll
	unmount
	run -1 grep MinGW "$LOG"
	run -0 arfs-ar qc packed.lib files/*
	same "$output" ''
	arfs-ar --format=gnu qcS late.lib files/*
	arfs-ranlib late.lib
	for library in mounted.lib packed.lib late.lib; do
		same "$(llvm-ar t $library | sort -u | paste -sd ' ')" 'note~2.dll one.dll two~2.dll'
		both_import $library 'one.dll:a two~2.dll:b'
	done
}

@test "an import member that is put back in a later mount gets the shared name" {
	import_library demo.lib i386:x86-64 a b
	cp demo.lib original.lib
	edit demo.lib '' mv mnt/demo~5.dll .
	edit demo.lib '' cp demo~5.dll mnt
	cmp demo.lib original.lib
	both_import demo.lib 'demo.dll:a demo.dll:b'
}

@test "a commit warns where MinGW's ld would lose an import in Microsoft's form" {
	import_library demo.lib i386:x86-64 a b
	cp demo.lib renamed.lib
	mount_logged renamed.lib
	mv mnt/demo~5.dll mnt/b.obj
	unmount
	contains "$(<"$LOG")" "b.obj: MinGW's ld would drop this import from demo.dll"
	same "$(mingw_imports renamed.lib)" demo.dll:a
	run -0 arfs-ar d demo.lib demo.dll
	contains "$output" "demo.dll: MinGW's ld would drop this import from demo.dll"
	contains "$output" "descriptor members are missing"
	same "${#lines[@]}" 1
	same "$(mingw_imports demo.lib)" ''
}

@test "GNU dlltool's members travel under their names, and a rename that loses one warns" {
	printf '%s\n' 'LIBRARY demo.dll' EXPORTS a b >demo.def
	x86_64-w64-mingw32-dlltool -d demo.def -l demo.a
	copy_out demo.a files
	run -0 arfs-ar qc copy.a files/*
	same "$output" ''
	same "$(mingw_imports copy.a)" 'demo.dll:a demo.dll:b'
	mount_logged copy.a
	mv mnt/*s00001.o mnt/z.o
	unmount
	contains "$(<"$LOG")" "z.o: MinGW's ld would drop this import without an error: its name has to sort"
	same "$(mingw_imports copy.a)" demo.dll:a
}
