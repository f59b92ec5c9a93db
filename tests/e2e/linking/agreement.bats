#!/usr/bin/env bats
# Seeded libraries with and without faults, on which arfs must agree with the real linker.
load ../lib/helpers

agree() {
	python3 "$BATS_TEST_DIRNAME/agreement.py" "$1" "${ARFS_SEED:-1}" "${ARFS_ROUNDS:-30}"
}

@test "check and symbols agree with GNU ld" {
	agree bfd
}

# bats test_tags=quick
@test "check and symbols agree with ld.lld" {
	agree elf
}

@test "check and symbols agree with ld64.lld" {
	agree macho
}

@test "check and symbols agree with lld-link" {
	agree coff
}

@test "check and symbols agree with wasm-ld" {
	agree wasm
}
