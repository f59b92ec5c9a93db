#!/usr/bin/env bats
# A real linker refuses the archive, `arfs check` and the commit say why,
# and the command that they give repairs it.
load ../lib/helpers
load ../lib/dialect
load ../lib/arfs
load ../lib/doctor

# bats test_tags=quick
@test "an object for another machine is an error, in the commit's own words" {
	copy_small_library
	cross_object other.o aarch64-linux-gnu
	run -0 edit lib.a '' cp other.o mnt
	local said=$output
	refused "other.o" ld -r --whole-archive lib.a -o all.o
	diagnosed 1 lib.a wrong-machine other.o
	contains "$MESSAGE" AArch64
	contains "$said" "$MESSAGE"
	repair
	cmp other.o lib.a.removed.*/other.o
	ld -r --whole-archive lib.a -o all.o
	silently arfs check lib.a
}

@test "word sizes, byte orders, object formats and bitcode are told apart" {
	local pair own other flag
	for pair in x86_64-linux-gnu,x86_64-linux-gnux32 aarch64-linux-gnu,aarch64_be-linux-gnu \
		x86_64-linux-gnu,x86_64-apple-macos11 x86_64-linux-gnu,riscv64-linux-gnu,-flto \
		x86_64-windows-msvc,i686-windows-msvc x86_64-windows-msvc,aarch64-windows-msvc \
		arm64-apple-macos11,arm64e-apple-macos11 wasm32,x86_64-linux-gnu; do
		IFS=, read -r own other flag <<<"$pair"
		cross_object own.o "$own"
		cross_object other.o "$other" ${flag:+"$flag"}
		rm -f lib.a
		silently arfs-ar qc lib.a own.o own.o
		run -0 arfs-ar q lib.a other.o
		contains "$output" "other.o: it is "
		diagnosed 1 lib.a wrong-machine other.o
	done
}

@test "code that one library may hold together draws no finding" {
	local set target objects
	for set in 'powerpc-ibm-aix powerpc64-ibm-aix' 'x86_64-apple-macos11 x86_64h-apple-macos11' \
		'aarch64-windows-msvc x86_64-windows-msvc arm64ec-windows-msvc'; do
		objects=()
		for target in $set; do
			objects+=("${target//-/_}.o")
			cross_object "${objects[-1]}" "$target"
		done
		rm -f lib.a
		silently arfs-ar qc lib.a "${objects[@]}"
		silently arfs check lib.a
	done
}

@test "a foreign object that no link can pull in is only a note" {
	copy_small_library
	clang --target=aarch64-linux-gnu -c -x c /dev/null -o idle.o
	ar q lib.a idle.o
	ld -shared -u a -L. -l:lib.a -o out
	diagnosed 0 lib.a wrong-machine idle.o
}

@test "a commit warns only of what its edit created" {
	copy_small_library
	cross_object old.o aarch64-linux-gnu
	cross_object new.o aarch64-linux-gnu
	ar q lib.a old.o
	object d.o d
	silently edit lib.a '' cp d.o mnt
	silently edit lib.a '' mv mnt/old.o mnt/older.o
	silently edit lib.a '' sh -c 'echo text >mnt/notes && cp new.o mnt/older.o'
	mount_archive lib.a
	cp new.o mnt
	run -0 arfs commit mnt
	same "${#lines[@]}" 1
	contains "$output" "new.o: it is "
	rm mnt/d.o
	silently unmount
}

@test "a commit reads few of the members that it did not write" {
	not_under_sanitizers
	copy_small_library
	# shellcheck disable=SC2046 # one word for each copy
	ar qc big.a $(yes a.o | head -2000)
	strace -f -c -e trace=pread64,mmap -o calls arfs-ar q big.a b.o
	(($(awk '$NF == "total" { print $4 }' calls) < 500))
}

@test "the command finds one of several namesakes, an odd name, and a thin member" {
	copy_small_library
	cross_object other.o aarch64-linux-gnu
	mkdir odd
	local name
	for name in a.o "it's \`x\` \$(y).o" -v.o @a.o $'\e[31m.o'; do
		cp other.o "odd/$name"
		ar q lib.a "odd/$name"
		diagnosed 1 lib.a wrong-machine "$name"
		repair
		cmp other.o lib.a.removed.*/"$name"
		rm -r lib.a.removed.*
		same "$(members lib.a)" "a.o b.o c.o"
		silently arfs check lib.a
	done
	ar qcT thin.a a.o b.o odd/a.o
	diagnosed 1 thin.a wrong-machine odd/a.o
	repair
	same "$(members thin.a)" "a.o b.o"
}

@test "an object in the wrong slice is an error" {
	fat_library
	cross_object x.o x86_64-apple-macos11
	run -0 edit fat.a '' cp x.o mnt/arm64
	local said=$output
	refused "does not match" llvm-lipo -info fat.a
	diagnosed 1 fat.a wrong-slice x.o
	same "$(json "j['problems'][0]['arch']")" arm64
	contains "$said" "arm64/$MESSAGE"
	repair
	cmp x.o "$(find fat.a.removed.* -type f)"
	same "$(llvm-lipo -archs fat.a)" "x86_64 arm64 "
	silently arfs check fat.a
}

@test "a dialect that the members' linker does not read is an error" {
	copy_small_library
	local format
	for format in bsd darwin aix; do
		run -0 arfs convert lib.a out.a --format=$format
		local said=$output
		refused out.a ld -shared -u a out.a -o out
		diagnosed 1 out.a wrong-dialect a.o
		# Without Mach-O members, a darwin archive reads back as a bsd one.
		contains "${said/darwin format/bsd format}" "$MESSAGE"
		repair
		cmp out.a lib.a
	done
	cross_object mac.o x86_64-apple-macos11
	for format in --format=gnu --thin; do
		rm -f mac.a
		llvm-ar qc $format mac.a mac.o
		diagnosed 1 mac.a wrong-dialect mac.o
		repair
		silently arfs check mac.a
	done
}

@test "a stored copy of a virtual file is a note" {
	copy_small_library
	mkdir from
	mount_archive lib.a from ro
	run -0 edit both.a create cp -r from mnt
	unmount from
	contains "$output" "from/.symtab: it is a stored copy"
	refused .symtab ld -r --whole-archive both.a -o all.o
	arfs-ar dP both.a from/.strtab
	ld -shared -u a both.a -o out
	diagnosed 0 both.a stored-virtual-file from/.symtab
	repair
	ld -r --whole-archive both.a -o all.o
}
