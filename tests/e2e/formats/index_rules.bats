# The symbols that archivers disagree on: an index keeps doing what it did, or else does what its
# dialect's own archiver does.
load ../lib/helpers

# compile TARGET FILE SOURCE
compile() {
	clang --target="$1" -fcommon -x c -c -o "$2" - <<<"$3"
}

# definers ARCHIVE SYMBOL: the members that the index names for the symbol.
definers() {
	armap "$1" | awk -F '\t' -v symbol="$2" '$1 == symbol { print $2 }' | xargs
}

# put ARCHIVE FILE...
put() {
	mount_archive "$1"
	cp "${@:2}" mnt/
	unmount
}

darwin_objects() {
	compile x86_64-apple-macos11 tentative.o 'int shared; int other(void) { return 1; }'
	compile x86_64-apple-macos11 real.o 'int shared = 5;'
	compile x86_64-apple-macos11 more.o 'int spare;'
}

mingw_objects() {
	compile x86_64-w64-mingw32 asks.o \
		'__attribute__((weak)) int hook(void); int ask(void) { return hook ? hook() : 0; }'
	compile x86_64-w64-mingw32 gives.o 'int hook(void) { return 5; }'
	compile x86_64-w64-mingw32 soft.o '__attribute__((weak)) int soft(void) { return 1; }'
}

# keil_object FILE NAME
keil_object() {
	llvm-mc -triple armv7m-none-eabi -filetype=obj -o "$1" <<-END
		.globl $2, __ARM_grp..debug_info.$2
		.hidden __ARM_grp..debug_info.$2
		$2: bx lr
		.section .debug_info,"G",%progbits,__ARM_grp..debug_info.$2,comdat
		__ARM_grp..debug_info.$2: .word 0
	END
}

@test "a Darwin index leaves out commons, of bitcode too, so the real definition is linked" {
	darwin_objects
	clang --target=x86_64-apple-macos11 -fcommon -flto -x c -c -o lto.o - <<<'int shared;'
	arfs-ar --format=darwin rcs lib.a tentative.o real.o
	put lib.a lto.o more.o
	same "$(armap lib.a | sort)" $'_other\ttentative.o\n_shared\treal.o'
	arfs check lib.a
	compile x86_64-apple-macos11 main.o 'extern int shared; int main(void) { return shared; }'
	ld64.lld -arch x86_64 -platform_version macos 11 11 -o program main.o lib.a -why_load >loaded
	contains "$(cat loaded)" real.o
	run -1 grep tentative.o loaded
}

@test "arfs-ar applies the rules to many files at once" {
	darwin_objects
	local number
	for number in $(seq 40); do cp tentative.o "copy$number.o"; done
	arfs-ar --format=darwin rcs lib.a copy*.o real.o
	same "$(definers lib.a _shared)" real.o
}

@test "a Darwin index that lists commons goes on, even if its only example is replaced" {
	darwin_objects
	llvm-ar --format=darwin rcs lib.a tentative.o real.o
	compile x86_64-apple-macos11 tentative.o 'int shared, another;'
	put lib.a tentative.o more.o
	arfs-ranlib lib.a
	same "$(definers lib.a _another) $(definers lib.a _spare)" "tentative.o more.o"
}

@test "a compressed archive keeps its rules, from one commit to the next" {
	darwin_objects
	llvm-ar --format=darwin rcs lib.a tentative.o
	bzip2 lib.a
	mount_archive lib.a.bz2
	cp real.o mnt/
	sync mnt
	cp more.o mnt/
	unmount
	bunzip2 lib.a.bz2
	same "$(definers lib.a _spare)" more.o
}

@test "a Darwin index leaves out the symbols of a section marked no_toc" {
	llvm-mc -triple x86_64-apple-macos11 -filetype=obj -o frame.o <<-'END'
		.globl _f, _f.eh
		_f: ret
		.section __TEXT,__frames,coalesced,no_toc
		_f.eh: .long 0
	END
	arfs-ar --format=darwin rcs lib.a frame.o
	same "$(armap lib.a)" $'_f\tframe.o'
	arfs check lib.a
}

@test "a weak reference stays out of a GNU index of COFF objects, and lld finds the definition" {
	mingw_objects
	arfs-ar --format=gnu rcs lib.a asks.o gives.o soft.o
	same "$(definers lib.a hook) $(definers lib.a soft)" "gives.o soft.o"
	compile x86_64-w64-mingw32 main.o 'int hook(void); int start(void) { return hook(); }'
	ld.lld -m i386pep -e start -o program.exe main.o lib.a
	contains "$(llvm-nm program.exe)" " T hook"
}

@test "weak externals are listed as the archive's writer did, in a thin archive too" {
	mingw_objects
	compile x86_64-w64-mingw32 new.o \
		'__attribute__((weak)) int a(void), b(void); int b(void) { return a(); }'
	x86_64-w64-mingw32-ar rcs mingw.a asks.o soft.o
	llvm-ar --format=gnu rcs llvm.a asks.o soft.o
	llvm-ar --format=gnu rcsT thin.a asks.o soft.o
	arfs check mingw.a llvm.a
	put mingw.a new.o
	put llvm.a new.o
	arfs-ar rsT thin.a new.o
	same "$(definers mingw.a a),$(definers mingw.a b)" ,
	same "$(definers llvm.a a),$(definers llvm.a b)" new.o,new.o
	same "$(definers thin.a a),$(definers thin.a b)" new.o,new.o
}

@test "Keil's hidden group symbols are listed only where they were before" {
	keil_object f.o f
	keil_object g.o g
	arfs-ar rcs keil.lib f.o
	ar rcs gnu.a f.o
	put keil.lib g.o
	put gnu.a g.o
	same "$(armap keil.lib)" $'f\tf.o\ng\tg.o'
	same "$(definers gnu.a __ARM_grp..debug_info.g)" g.o
	arfs check keil.lib gnu.a
}
