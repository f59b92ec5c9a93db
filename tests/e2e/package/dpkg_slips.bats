#!/usr/bin/env bats
# `arfs check` and dpkg give the same verdict on packages with one seeded slip each.
load ../lib/helpers

agree() {
	need_root
	"$BATS_TEST_DIRNAME/dpkg_slips.py" "$1" 1 "$2"
}

@test "200 one-line changes to control" {
	agree control 200
}

@test "changes to conffiles, triggers and md5sums" {
	agree lists 60
}

# bats test_tags=quick
@test "changes to the entries of the tars" {
	agree tar 60
}

@test "padding, further streams and wrong suffixes" {
	agree streams 60
}
