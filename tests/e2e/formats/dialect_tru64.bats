#!/usr/bin/env bats
# Tru64's archives and ECOFF objects, with GNU's tools for Alpha as the judge.
# shellcheck disable=SC2154 # run sets output
load ../lib/helpers
load ../lib/dialect

LONG=a_name_too_long_for_the_field.o

# ecoff FILE SYMBOL...: an object that defines the symbols.
ecoff() {
	local symbol
	for symbol in "${@:2}"; do printf '.globl "%s"\n"%s": ret\n' "$symbol" "$symbol"; done |
		alpha-linux-gnu-as -o elf.o
	alpha-linux-gnu-objcopy -O ecoff-littlealpha elf.o "$1"
}

alpha_ar() {
	alpha-linux-gnu-ar --target=ecoff-littlealpha "$@"
}

alpha_index() {
	alpha-linux-gnu-nm --target=ecoff-littlealpha --print-armap "$1" | sed -n 's/ in /\t/p'
}

# as_gnu_writes ARCHIVE MEMBER...: GNU ar always dates the index, so that field is left out.
as_gnu_writes() {
	rm -f expected.a
	alpha_ar qcsD expected.a "${@:2}"
	cmp -n 24 "$1" expected.a
	cmp -i 36 "$1" expected.a
}

# loads ARCHIVE SYMBOL: ld finds the symbol through the hash table.
loads() {
	alpha-linux-gnu-ld -m alpha -e "$2" -u "$2" "$1" -o linked
	contains "$(alpha-linux-gnu-nm linked)" "A $2"
}

# bats test_tags=quick
@test "a Tru64 library shows its index, and after an edit is what GNU ar writes" {
	ecoff a.o a twice
	ecoff "$LONG" long{1..40} twice
	ecoff sixteen_bytes_.o sixteen $'caf\xc3\xa9'
	ecoff new.o new
	alpha_ar qcsD lib.a a.o "$LONG"
	mount_archive lib.a
	same "$(listed)" "a.o $LONG"
	same "$(<mnt/.symtab)" "$(alpha_index lib.a)"
	cp sixteen_bytes_.o new.o mnt
	rm mnt/a.o
	cat mnt/.symtab >promised
	unmount
	same "$(<promised)" "$(alpha_index lib.a)"
	as_gnu_writes lib.a "$LONG" sixteen_bytes_.o new.o
	loads lib.a new
	loads lib.a long33
	silently arfs check lib.a
}

@test "a new archive of ECOFF objects is a Tru64 one, whichever command makes it" {
	ecoff a.o a
	ecoff "$LONG" b
	arfs-ar rcs by_ar.a a.o "$LONG"
	arfs merge -o merged.a a.o "$LONG"
	edit mounted.a create cp a.o "$LONG" mnt
	arfs convert by_ar.a gnu.a --format=gnu
	arfs convert gnu.a converted.a --format=tru64
	alpha_ar qcSD indexed_later.a a.o "$LONG"
	arfs-ranlib indexed_later.a
	for archive in by_ar.a merged.a mounted.a converted.a indexed_later.a; do
		as_gnu_writes "$archive" a.o "$LONG"
	done
	loads gnu.a b
}

@test "an index that is marked as out of date is reported, and rebuilt" {
	ecoff a.o a
	ecoff b.o b
	alpha_ar qcsD lib.a a.o
	printf X | dd of=lib.a bs=1 seek=23 conv=notrunc status=none
	refused 'out of date' arfs check lib.a
	edit lib.a '' cp b.o mnt
	as_gnu_writes lib.a a.o b.o
}

@test "ECOFF symbols are classed as nm classes them" {
	ecoff a.o defined undefined common weak
	# objcopy makes every symbol absolute.  The last 96 bytes are the four records.
	python3 - <<-'END'
		data = bytearray(open("a.o", "rb").read())
		for at, storage in (-96, 1), (-72, 6), (-48, 17), (-24, 2):
		    data[at + 12 : at + 14] = (0xF001 | storage << 6).to_bytes(2, "little")
		data[-48], data[-8] = 64, 4
		open("a.o", "wb").write(data)
	END
	same "$(alpha-linux-gnu-nm -pP a.o | cut -d ' ' -f 2 | paste -sd ' ')" 'T U C W'
	arfs-ar rcs lib.a a.o
	as_gnu_writes lib.a a.o
	contains "$(arfs symbols --undefined lib.a)" undefined
}

@test "a library of MIPS ECOFF objects gets the index of their byte order" {
	command -v mips-linux-gnu-as || skip "needs binutils for MIPS"
	for order in big:B little:L; do
		printf '.globl a\na: nop\n.weak w\nw: nop\n' | mips-linux-gnu-as "-E${order#*:}" -o elf.o
		mips-linux-gnu-objcopy -O "ecoff-${order%:*}mips" elf.o a.o
		mips-linux-gnu-ar --target="ecoff-${order%:*}mips" qcsD "gnu-$order.a" a.o
		arfs-ar rcs "$order.a" a.o
		cmp -n 24 "$order.a" "gnu-$order.a"
		cmp -i 36 "$order.a" "gnu-$order.a"
		silently arfs check "gnu-$order.a"
	done
}
