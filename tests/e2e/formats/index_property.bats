#!/usr/bin/env bats
# For each dialect that has an index and each kind of object: random edits that end in the starting
# members give the starting archive.  To keep it short, the dialects take turns at the readable
# kinds.  ARFS_KINDS=all tries every pair, ARFS_KINDS='elf wasm' those kinds, ARFS_SEED other edits.
load ../lib/helpers
load ../lib/dialect

KINDS=(elf elf-big-endian gcc-lto-slim bitcode bitcode-wrapped bitcode-no-blob macho coff coff-bigobj
	coff-import coff-arm64ec xcoff32 xcoff64 wasm coff-go coff-gcc-lto ti-coff sdcc ltcg)
TURNS=3

setup_file() {
	PYTHON=$(python3 -c 'import sys; print(sys.executable)')
	export PYTHON
	cd "$BATS_FILE_TMPDIR" || return
	# Only here, since some of its functions have the names of those in dialect.bash.
	load ../../fuzz/objects
	make_sdcc
	make_ti_coff
	make_coff_variants
}

# disguise KIND FILE...: turns each ELF object in the files into one that arfs cannot read.
disguise() {
	case $1 in
	unknown) sed -i 's/\x7fELF/\x7fVND/g' "${@:2}" ;;
	# The header of an object from MSVC's /GL.
	ltcg) perl -0777 -pi -e 's/\x7fELF.{24}/pack "H*", "0000ffff0100648600000000" .
		"38feb30ca5d9ab4dac9bd6b6222653c2"/gse' "${@:2}" ;;
	esac
}

# make_rare_library DIALECT OBJECT SPARE: for the kinds that neither GNU ar nor llvm-ar indexes here.
make_rare_library() {
	local name format=--format=$1
	for name in a b c; do cp "$BATS_FILE_TMPDIR/$2" $name.o; done
	cp "$BATS_FILE_TMPDIR/$3" spare.o
	[[ $1 != thin ]] || format=--thin
	arfs-ar "$format" qcs lib.a a.o b.o c.o
}

# make_library DIALECT KIND: lib.a, and spare.o beside it.
make_library() {
	local kind=$2 format=$1
	[[ $2 != @(unknown|ltcg) ]] || kind=elf
	part "$kind" a.o a 1
	part "$kind" b.o b 2
	part "$kind" c.o c 3
	part "$kind" spare.o b 3
	[[ $1 != @(aix-small|solaris|llvm) && $2 != gcc-lto-slim ]] || format=gnu
	rm -f lib.a
	if [[ $2 != gcc-lto-slim ]]; then
		llvm_archive "$format" lib.a a.o b.o c.o
	elif [[ $1 == thin ]]; then
		format=thin
		ar qcsDT lib.a a.o b.o c.o
	else
		ar qcsD lib.a a.o b.o c.o
	fi
	disguise "$2" a.o b.o c.o spare.o lib.a
	[[ $format == "$1" ]] || arfs convert lib.a lib.a --format="$1"
}

choose_kinds() {
	local i
	case ${ARFS_KINDS:-} in
	all) echo unknown "${KINDS[@]}" ;;
	'')
		echo unknown
		for ((i = BATS_TEST_NUMBER % TURNS; i < ${#KINDS[@]}; i += TURNS)); do echo "${KINDS[i]}"; done
		;;
	*) echo "$ARFS_KINDS" ;;
	esac
}

holds_in() {
	local kind
	not_under_sanitizers
	for kind in $(choose_kinds); do
		echo "$kind in $1"
		mkdir -p "$WORK/$kind/mnt"
		cd "$WORK/$kind" || return
		case $kind in
		coff-go) make_rare_library "$1" go.o slim.o ;;
		coff-gcc-lto) make_rare_library "$1" slim.o go.o ;;
		ti-coff) make_rare_library "$1" little.obj big.obj ;;
		sdcc) make_rare_library "$1" calls-z80.rel leaf-z80.rel ;;
		*) make_library "$1" "$kind" ;;
		esac
		MOUNT_OPTIONS=format=$1 "$PYTHON" -IS "$ROOT/tests/e2e/formats/index_property.py" \
			"${ARFS_SEED:-1}-$1-$kind" lib.a spare.o 3>&-
	done
}

# bats test_tags=quick
@test "undone edits give back an archive in the gnu dialect" {
	holds_in gnu
}

@test "undone edits give back an archive in the gnu64 dialect" {
	holds_in gnu64
}

@test "undone edits give back an archive in the thin dialect" {
	holds_in thin
}

@test "undone edits give back an archive in the bsd dialect" {
	holds_in bsd
}

@test "undone edits give back an archive in the darwin dialect" {
	holds_in darwin
}

@test "undone edits give back an archive in the darwin64 dialect" {
	holds_in darwin64
}

@test "undone edits give back an archive in the coff dialect" {
	holds_in coff
}

@test "undone edits give back an archive in the aix dialect" {
	holds_in aix
}

@test "undone edits give back an archive in the aix-small dialect" {
	holds_in aix-small
}

@test "undone edits give back an archive in the solaris dialect" {
	holds_in solaris
}

@test "undone edits give back an archive in the llvm dialect" {
	holds_in llvm
}
