# Makes small objects of every kind, each with every sort of symbol that its kind has.  The fuzz
# seeds and tests/e2e/formats/objects.bats both come from here.

c_source() {
	cat <<-'END'
		int data = 1, tentative, exactly8 = 8;
		const int constant_with_a_long_name = 2;
		static int local;
		extern int undefined(void), weak_undefined(void) __attribute__((weak));
		__attribute__((weak)) int weak_function(void) { return local++; }
		__attribute__((visibility("hidden"))) int hidden(void) { return undefined(); }
		__attribute__((used)) int function(void) { return weak_undefined(); }
		int renamed(void) __asm__("label");
		int renamed(void) { return 3; }
		#if !defined __APPLE__ && !defined __wasm__
		int alias(void) __attribute__((alias("function")));
		#endif
		#if defined __linux__ && defined __x86_64__
		__thread int per_thread = 1;
		static void *resolve(void) { return (void *)function; }
		int indirect(void) __attribute__((ifunc("resolve")));
		__asm__(".globl absolute; absolute = 42");
		#endif
	END
}

cxx_source() {
	cat <<-'END'
		inline int &counter() { static int n; return n; }
		template <class T> T twice(T x) { return x + x; }
		struct shape { virtual int area(); };
		int shape::area() { return twice(counter()++); }
	END
}

# compile_c FILE COMPILER [FLAG...]
compile_c() {
	c_source | "${@:2}" -w -x c -c -o "$1" -
}

compile_cxx() {
	cxx_source | "${@:2}" -w -x c++ -fno-rtti -fno-exceptions -c -o "$1" -
}

# for_targets SUFFIX FLAGS TARGET...: a C object for each target, and a C++ one for the first.
for_targets() {
	local target flags
	read -ra flags <<<"$2"
	for target in "${@:3}"; do
		compile_c "$target.$1" clang --target="$target" "${flags[@]}"
	done
	compile_cxx "cxx.$1" clang --target="$3" "${flags[@]}"
}

# Each of the following fills the current directory.
make_elf() {
	for_targets o -fcommon x86_64-linux-gnu i386-linux-gnu powerpc64-linux-gnu mips-linux-gnu
	compile_cxx unique.o gcc
}

make_gcc_lto() {
	compile_c slim.o gcc -flto -fcommon
	compile_cxx fat.o gcc -flto -ffat-lto-objects
	echo 'int late(void), function(void); int early(void) { return late() + function(); }' |
		gcc -flto -x c -c -o first.o -
	ld -r -o merged.o first.o fat.o slim.o
}

make_bitcode() {
	for_targets bc '-flto -fcommon' x86_64-linux-gnu arm64-apple-macos11 i686-pc-windows-msvc
	compile_cxx split.bc clang -flto=thin -fsplit-lto-unit -fwhole-program-vtables \
		-fvisibility=hidden
	# With no data layout, no symbol table is written.
	llvm-dis -o - x86_64-linux-gnu.bc | grep -v '^target datalayout\|^module asm' |
		llvm-as -o bare.bc
	llvm-cat -b -o joined.bc i686-pc-windows-msvc.bc arm64-apple-macos11.bc cxx.bc
}

make_macho() {
	for_targets o -fcommon x86_64-apple-macos11 arm64-apple-macos11 i386-apple-macos10.6
	yaml2obj -o powerpc.o <<-'END'
		--- !mach-o
		IsLittleEndian: false
		FileHeader: { magic: 0xFEEDFACE, cputype: 18, cpusubtype: 0, filetype: 1, ncmds: 1,
		              sizeofcmds: 24, flags: 0 }
		LoadCommands:
		  - { cmd: LC_SYMTAB, cmdsize: 24, symoff: 52, nsyms: 3, stroff: 88, strsize: 20 }
		LinkEditData:
		  NameList:
		    - { n_strx: 1, n_type: 3, n_sect: 0, n_desc: 0, n_value: 7 }
		    - { n_strx: 6, n_type: 1, n_sect: 0, n_desc: 0, n_value: 4 }
		    - { n_strx: 14, n_type: 1, n_sect: 0, n_desc: 0, n_value: 0 }
		  StringTable: [ '', _abs, _common, _used ]
	END
}

make_coff() {
	for_targets obj -fcommon x86_64-pc-windows-msvc i686-w64-mingw32 aarch64-pc-windows-msvc
	objcopy -O pe-bigobj-x86-64 cxx.obj big.obj
}

# import_library FILE MACHINE
import_library() {
	printf '%s\n' 'LIBRARY some.dll' EXPORTS code 'variable DATA' 'fixed CONSTANT' \
		'numbered @5 NONAME' '?method@shape@@QEAAHXZ' 'other == code' |
		llvm-dlltool -m "$2" -d /dev/stdin -l "$1"
}

make_xcoff() {
	for_targets o -fcommon powerpc-ibm-aix powerpc64-ibm-aix
	yaml2obj -o shared.o <<-'END'
		--- !XCOFF
		FileHeader: { MagicNumber: 0x1F7, Flags: 0x2000 }
		AuxiliaryHeader: { SecNumOfLoader: 1, MaxAlignOfText: 7, MaxAlignOfData: 3 }
		Sections:
		  - { Name: .loader, Flags: [ STYP_LOADER ] }
	END
}

make_wasm() {
	for_targets o -fno-common wasm32-unknown-unknown wasm64-unknown-unknown
}

# GCC LTO as MinGW's compiler leaves it, cut down to the table and the marker, and an object with
# the optional header that Go's linker writes.
make_coff_variants() {
	llvm-mc -triple x86_64-w64-windows-gnu -filetype=obj -o slim.o <<-'END'
		.macro symbol name, kind
		.asciz "\name", ""
		.byte \kind, 0
		.quad 0
		.long 1
		.endm
		.section .gnu.lto_.symtab.5eed,"dr"
		symbol defined, 0
		symbol used, 2
		symbol replaceable, 1
		.comm __gnu_lto_slim, 1, 0
	END
	yaml2obj -o program.exe <<-'END'
		--- !COFF
		OptionalHeader: { AddressOfEntryPoint: 0, ImageBase: 0, SectionAlignment: 4096,
		                  FileAlignment: 4 }
		header: { Machine: IMAGE_FILE_MACHINE_AMD64, Characteristics: [] }
		sections:
		  - { Name: .text, Characteristics: [ IMAGE_SCN_CNT_CODE ], SectionData: C3 }
		symbols:
		  - { Name: exported_from_go, Value: 0, SectionNumber: 1, SimpleType: IMAGE_SYM_TYPE_NULL,
		      ComplexType: IMAGE_SYM_DTYPE_FUNCTION, StorageClass: IMAGE_SYM_CLASS_EXTERNAL }
	END
	# Without the DOS stub and the signature, each offset in the headers is less by their size.
	python3 - <<-'END'
		import struct
		program = open("program.exe", "rb").read()
		start = struct.unpack_from("<I", program, 0x3C)[0] + 4
		data = bytearray(program[start:])
		for field in 8, 20 + struct.unpack_from("<H", data, 16)[0] + 20:
		    struct.pack_into("<I", data, field, struct.unpack_from("<I", data, field)[0] - start)
		open("go.o", "wb").write(data)
	END
	rm program.exe
}

make_ti_coff() {
	python3 - <<-'END'
		import struct
		for name, order in ("little.obj", "<"), ("big.obj", ">"):
		    def symbol(text, value, section, storage):
		        return struct.pack(order + "8sIhHBB", text, value, section, 0, storage, 0)
		    long_name = b"_function_with_a_long_name\0"
		    symbols = [symbol(b"_static", 0, 1, 3), symbol(struct.pack(order + "II", 0, 4), 0, 1, 2),
		               symbol(b"_used", 0, 0, 2), symbol(b"_common", 2, 0, 2), symbol(b"_abs", 7, -1, 2)]
		    header = struct.pack(order + "HHIIIHHH", 0xC2, 1, 0, 22 + 48, len(symbols), 0, 0, 0x9D)
		    strings = struct.pack(order + "I", 4 + len(long_name)) + long_name
		    open(name, "wb").write(header + b".text".ljust(48, b"\0") + b"".join(symbols) + strings)
	END
}

make_sdcc() {
	local port
	echo 'char data = 1; char used(void); char function(void) { return used(); }' >calls.c
	echo 'char used(void) { return 2; }' >leaf.c
	for port in mcs51 z80 stm8; do
		sdcc -m$port -c -o "calls-$port.rel" calls.c
		sdcc -m$port -c -o "leaf-$port.rel" leaf.c
	done
	rm ./*.{c,asm,lst,sym}
}

# The first bytes of formats that are recognised but not read.
make_foreign() {
	printf '\x80\x05\0\x03a.c\0' >omf.obj
	printf '\xca\xfe\xba\xbe\0\0\0\2' >universal.o
	printf '\x02\x10\x01\x06\x05\x12\x40\0' >som.o
	printf '\x83\1\1\0\0\0\0\0\0\1\0\0\0\0\0\0\x90\0\0\0\x50\0\0\0' >ecoff.o
	printf '\x5a\x80\1\0\0\0\0\0\x3c\0\0\0\1\0\0\0\0\0\0\0.text\0\0\0' >z80.o
	printf '\0\0\xff\xff\1\0\x64\x86\0\0\0\0another class id' >anonymous.obj
}
