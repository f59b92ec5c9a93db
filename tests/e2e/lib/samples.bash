# Archives that other systems' tools wrote: `load helpers`, `load dialect`, then this file.  The real
# ones are not ours to ship.  Where $SAMPLES lacks one, a stand-in is made with the same layout,
# member names and number of symbols.

SAMPLES=${ARFS_SAMPLES:-$ROOT/../shared/samples}

# sample NAME [COPY]
sample() {
	local made=$BATS_FILE_TMPDIR/stand-in-$1
	if [[ -f $SAMPLES/$1 ]]; then
		install -m 644 "$SAMPLES/$1" "${2:-$1}"
		return
	fi
	if [[ ! -d $made ]]; then
		mkdir "$made"
		(cd "$made" && make_stand_in "$1")
	fi
	cp "$made/lib" "${2:-$1}"
}

# defining KIND FILE SYMBOL...: an object with those functions, and its FILE.symbols.
defining() {
	printf 'int %s(void) { return 0; }\n' "${@:3}" | compile "$1" "$2"
	list_symbols "$2"
}

# text_files NAME...: of odd and even sizes.
text_files() {
	local name
	for name; do printf %s "$name" >"$name"; done
}

# The members of LLVM's test archives of 2004, in the array `old`.
members_of_2004() {
	old=(evenlen oddlen very_long_bytecode_file_name.bc IsNAN.o)
	text_files "${old[@]}"
	defining elf IsNAN.o is_nan is_nan_float
}

# renamed FROM TO: the two names are equally long.
renamed() {
	FROM=$1 TO=$2 perl -0777 -pi -e 's/\Q$ENV{FROM}/$ENV{TO}/g' lib
}

# universal LIPO_FLAG...: llvm-lipo puts the slice with the smaller alignment first.
universal() {
	defining macho hello.o main
	defining macho-i386 foo.o foo bar
	llvm_archive darwin x86_64.a hello.o
	llvm_archive darwin i386.a foo.o
	llvm-lipo -create "$@" x86_64.a i386.a -output lib
}

# make_stand_in NAME: writes ./lib, without arfs.
make_stand_in() {
	local old name
	case $1 in
	gnu-2004.a)
		members_of_2004
		ar qcsU lib "${old[@]}"
		;;
	solaris-svr4.a)
		members_of_2004
		layout solaris lib "${old[@]}"
		;;
	apple-2004.a)
		members_of_2004
		rm IsNAN.o.symbols
		layout 'bsd-big SORTED' lib "${old[@]}"
		;;
	gnu-sym64-s390x.a)
		for name in aaa bbb ccc; do defining elf-big-endian $name.o $name ${name}2; done
		llvm_archive gnu64 lib aaa.o bbb.o ccc.o
		;;
	gnu-symtab-only.a) { echo '!<arch>' && header / 4 && printf '\0\0\0\0'; } >lib ;;
	gnu-libarchive.ar)
		text_files yyytttsssaaafff.o gghh.o hhhhjjjjkkkkllll.o
		ar qcSU lib yyytttsssaaafff.o gghh.o hhhhjjjjkkkkllll.o
		;;
	mixed-bsd-gnu-names.ar)
		name=a_very_long_name_for_the_gnu_type_header_so_it_can_overflow_the_standard_name_length
		{
			echo '!<arch>'
			header // 86 '' && echo $name/
			header '#1/84' 84 && printf %s $name
			header short 0
		} >lib
		;;
	apple-sorted.a | apple-unsorted.a)
		defining macho foo.o foo
		defining macho bar.o bar
		layout 'bsd-little SORTED' lib foo.o bar.o
		[[ $1 == apple-sorted.a ]] || llvm_archive darwin lib bar.o foo.o
		;;
	apple-symdef64.a)
		defining macho test.o test
		cp test.o xtest.o
		llvm_archive darwin64 lib test.o xtest.o
		;;
	apple-2007-liby.a)
		defining macho-i386 main.o main get_pc
		defining macho-i386 yyerror.o yyerror get_pc
		layout bsd-name-in-field lib main.o yyerror.o
		;;
	apple-fat.a) universal -segalign x86_64 8 -segalign i386 10 ;;
	apple-fat64.a) universal -fat64 ;;
	msvc-static.lib)
		defining coff 'Debug\stdafx.obj' precompiled
		defining coff 'Debug\mymath.obj' math{1..55}
		llvm_archive coff lib 'Debug\stdafx.obj' 'Debug\mymath.obj'
		;;
	msvc-import-x64.lib)
		printf '%s\n' 'LIBRARY std64.dll' EXPORTS ExitProcess 'MessageBoxA @50 NONAME' Sleep >std64.def
		llvm-dlltool -m i386:x86-64 -d std64.def -l lib
		;;
	msvc-absolute-paths.lib)
		# llvm-ar would store the last component alone.
		for name in b a; do defining coff "C:@src@llvm-project@build@dne@$name.o" $name; done
		llvm_archive coff lib C:*b.o C:*a.o
		renamed C:@src@llvm-project@build@dne@ C:/src/llvm-project/build/dne/
		;;
	aix-big-ppc64.a)
		defining xcoff64 printbye.o printbye
		defining xcoff64 printhello.o printhello
		llvm_archive aix lib printbye.o printhello.o
		;;
	aix-big-empty.a) llvm_archive aix lib ;;
	llvm2-symtab.a)
		defining bitcode-no-blob trivial.ii main
		layout llvm lib trivial.ii
		;;
	go-1.7.a)
		{
			echo '!<arch>'
			header __.PKGDEF 29 && printf 'go object linux amd64 go1.7\n\n\0'
			header _go_.o 30 && printf 'go object linux amd64 go1.7\n!\n'
		} >lib
		;;
	*) fail "no such sample: $1" ;;
	esac
}
