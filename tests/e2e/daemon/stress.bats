#!/usr/bin/env bats
# The mount among the programs that a build runs beside it.
# ARFS_SEED repeats a run's choices, and ARFS_ROUNDS makes the runs longer.
load ../lib/helpers
load ../lib/sharing
load ../lib/users

# bats test_tags=quick
@test "a mount, GNU ar, llvm-ar, git and make at once see only whole archives" {
	python3 "$BATS_TEST_DIRNAME/stress.py" "${ARFS_SEED:-1}" "${ARFS_ROUNDS:-30}" 3>&-
}

@test "mv, make, git add and tar see the new libc.a at once after the unmount" {
	local rounds=${ARFS_ROUNDS:-6}
	need_root
	same "$("$BATS_TEST_DIRNAME/main_job.sh" "$rounds" 0 umount -i 3>&-)" "$rounds of $rounds"
}

@test "mv, make, git add and tar see the new libc.a at once after a plain user's unmount" {
	local rounds=${ARFS_ROUNDS:-6}
	enter_namespace
	install "$BATS_TEST_DIRNAME/main_job.sh" "$BATS_TEST_TMPDIR/bin"
	same "$(as_nobody env HOME="$WORK" main_job.sh "$rounds" 0 fusermount3 -u)" "$rounds of $rounds"
}

@test "mv, make, git add and tar see the new libc.a after a pause, with no gate" {
	local rounds=${ARFS_ROUNDS:-2}
	not_under_sanitizers
	need_local_filesystem "rename that is sure to be quicker than mv"
	without_gate
	chrt -f 1 true || skip "without real-time priority a busy machine can let mv win"
	same "$("$BATS_TEST_DIRNAME/main_job.sh" "$rounds" 1.2 umount -i 3>&-)" "$rounds of $rounds"
}
