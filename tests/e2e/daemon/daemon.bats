#!/usr/bin/env bats
# The daemon's own affairs: the reasons that it keeps for refusals, and its death.
load ../lib/helpers

@test "a refusal is logged, and status has its reason" {
	small_library
	mount_logged lib.a
	local long
	long=$(printf 'n%.0s' {1..256})
	refused "No such file" cat mnt/absent
	refused "File name too long" touch "mnt/$long"
	refused "Operation not permitted" ln mnt/a.o mnt/$'\e[link'
	contains "$(<"$LOG")" "cannot look up $long: a file name has at most 255 bytes"
	contains "$(arfs status mnt)" 'cannot link \033[link: Operation not permitted'
	contains "$(arfs status mnt)" "an archive cannot hold a hard link"
	same "$(arfs status --json mnt | jq -r '.refusals[] | "\(.errno) \(.operation) \(.path)"')" \
		"36 look up $long"$'\n1 link \e[link'
}

@test "status keeps the last ten refusals, and a repeat only once" {
	small_library
	mount_archive lib.a
	local number
	for number in {1..12} 12; do
		refused "Operation not permitted" mkfifo "mnt/$number"
	done
	same "$(arfs status --json mnt | jq -r '[.refusals[].path] | join(" ")')" "$(echo {3..12})"
}

@test "a daemon that is killed while it has the kernel forget names dies, and frees who waits for it" {
	need_root
	[[ -r /proc/$$/task/$$/children && -r /proc/$$/wchan ]] || skip "/proc does not show who waits"
	{
		echo '!<arch>'
		# shellcheck disable=SC2046 # one header for each number
		printf '%-16s0           0     0     644     0         `\n' $(seq -f %g/ 19000)
	} | tee next.a >lib.a
	mount_archive lib.a
	run -0 python3 "$BATS_TEST_DIRNAME/killed_invalidating.py" "$(daemons)"
	same "$output" "ended while invalidating"
	mount_archive lib.a
	[[ -f mnt/19000 ]]
}
