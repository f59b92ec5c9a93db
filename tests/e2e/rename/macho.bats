#!/usr/bin/env bats
# merge --prefix and --prune on Mach-O, judged by ld64.lld.  tests/apple has Apple's linker.
# shellcheck disable=SC2016 # the dollar signs are part of the names
load ../lib/helpers
load rename

MAC=--target=x86_64-apple-macos11

# link ARCHITECTURE ARGUMENT...
link() {
	ld64.lld -arch "$1" -platform_version macos 11.0 11.0 -o program "${@:2}"
}

# bats test_tags=quick
@test "two copies of C and of C++ stay apart" {
	need_x86_64
	callers $MAC
	for language in c cxx; do
		"${language}_dependency" | copies $language $MAC -g -fcommon -fno-exceptions -fvisibility=hidden
		ship
		link x86_64 main.o dep2.o sdk.a
		returns 12 run_image program
		arfs check sdk.a
	done
	contains "$(defined sdk.a)" '__ZNK3dep4base3getEv.own_ __ZZ4own_EN3dep3boxIiE5valueE'
}

@test "a dylib exports the API alone, and LLVM's tools take the members" {
	callers $MAC
	c_dependency | copies c $MAC -fcommon
	ship
	link x86_64 -dylib -all_load sdk.a
	same "$(defined program)" _sdk_value
	llvm-strip -S -o stripped.a sdk.a
	same "$(defined stripped.a)" "$(defined sdk.a)"
}

@test "each slice of a universal library is pruned and renamed on its own" {
	for target in x86_64-apple-macos11 arm64-apple-macos11 i386-apple-macos10.6; do
		mkdir "$target"
		c "$target/api.o" --target=$target <<<'int helper(void); int sdk_value(void) { return helper(); }'
		c "$target/dep.o" --target=$target <<-'END'
			#ifdef __aarch64__
			int other(void) { return 1; }
			#else
			int helper(void) { return 1; }
			#endif
		END
	done
	silently arfs merge -o sdk.a --keep 'sdk_*' --prefix own_ --prune ./*/{api,dep}.o
	same "$(globals sdk.a --arch=x86_64)" '_own_helper _sdk_value'
	same "$(globals sdk.a --arch=i386)" '_own_helper _sdk_value'
	same "$(globals sdk.a --arch=arm64)" '_helper _sdk_value'
	link x86_64 -dylib -all_load sdk.a
	refused 'no member for arm64 defines' arfs merge -o sdk.a --keep helper --prune ./*/dep.o
}

@test "an alias and a weak reference each take their member, and follow its new name" {
	need_x86_64
	callers $MAC
	c dep2.o $MAC <<<'int dep_value(void) { return 2; } int target(void) { return 7; }'
	assemble dep1.o $MAC <<<$'.globl _dep_value\n_dep_value = _target'
	c target.o $MAC <<<'int optional(void) __attribute__((weak)); int target(void) { return optional(); }'
	c optional.o $MAC <<<'int optional(void) { return 1; }'
	ship --prune target.o optional.o
	contains "$(llvm-nm sdk.a)" '_own_dep_value (indirect for _own_target)'
	link x86_64 main.o dep2.o sdk.a
	returns 12 run_image program
}

@test "a big-endian object whose strings are not last in the file" {
	yaml2obj -o powerpc.o <<-'END'
		--- !mach-o
		IsLittleEndian: false
		FileHeader: { magic: 0xFEEDFACE, cputype: 18, cpusubtype: 0, filetype: 1, ncmds: 1,
		              sizeofcmds: 24, flags: 0 }
		LoadCommands:
		  - { cmd: LC_SYMTAB, cmdsize: 24, symoff: 64, nsyms: 2, stroff: 52, strsize: 12 }
		LinkEditData:
		  NameList:
		    - { n_strx: 1, n_type: 3, n_sect: 0, n_desc: 0, n_value: 7 }
		    - { n_strx: 6, n_type: 1, n_sect: 0, n_desc: 0, n_value: 0 }
		  StringTable: [ '', _abs, _used ]
	END
	silently arfs merge -o sdk.a --prefix own_ powerpc.o
	same "$(globals sdk.a)" '_own_abs _used'
}

@test "Objective-C, Swift and walked sections draw warnings" {
	objc() { clang -x objective-c $MAC -w -c -o "$1" -; }
	c api.o $MAC <<<'extern char thing __asm__("_OBJC_CLASS_$_Thing"), start __asm__("section$start$__DATA$__list");
		long sdk_value(void) { return &thing - &start; }'
	objc class.o <<<'@interface Thing { int size; } @end @implementation Thing @end'
	objc category.o <<<'@interface Other @end @implementation Other (Extra) - (void)extra {} @end'
	c swift.o $MAC <<<'__attribute__((section("__TEXT,__swift5_types"))) const int type = 1;'
	c start.o $MAC <<<'__attribute__((constructor)) void start(void) {}'
	run -0 arfs merge -o sdk.a --prefix own_ api.o class.o category.o swift.o
	contains "$output" 'class.o: the Objective-C class Thing keeps its name at run time'
	contains "$output" 'category.o: it has an Objective-C category'
	contains "$output" 'swift.o: Swift finds its types by their names'
	contains "$output" 'api.o: it walks the section __DATA$__list'
	contains "$(defined sdk.a)" '_OBJC_CLASS_$_own_Thing'
	run -0 arfs merge -o sdk.a --keep 'sdk_*' --prune api.o class.o category.o start.o
	contains "$output" 'category.o: it is dropped, though it has an Objective-C category'
	contains "$output" "start.o: it is dropped, though it has a constructor: if that is needed, give --keep 'start'"
	same "$(members sdk.a)" 'api.o class.o'
	silently arfs merge -o sdk.a --keep Thing --prefix own_ class.o
	same "$(defined sdk.a)" "$(defined class.o)"
}
