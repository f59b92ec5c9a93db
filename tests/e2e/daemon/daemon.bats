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

@test "mount options are read as mount(8) reads them" {
	small_library
	mount_archive lib.a mnt 'x-note="a,b",dirsync,comment="c,ro",nofail,relatime'
	rm mnt/a.o
	unmount
	same "$(members lib.a)" "b.o c.o"
	refused "a quote is not closed" mount_archive lib.a mnt 'x-note="a,ro'
	refused "unknown option nosymfollow" mount_archive lib.a mnt nosymfollow
	refused "unknown option offset" mount_archive lib.a mnt offset=8
}

count_syncs() {
	strace -qfc -e trace=fdatasync -o syncs mount.arfs lib.a mnt -o "foreground,$1" 3>&- &
	eventually is_mounted
	mv mnt/a.o mnt/z.o
	mv mnt/z.o mnt/a.o
	arfs discard mnt
	unmount
	wait $!
	awk '$NF == "fdatasync" { n = $4 } END { print n + 0 }' syncs
}

@test "dirsync syncs the journal for each edit, which the default does not" {
	not_under_sanitizers
	small_library
	(($(count_syncs dirsync) >= 4))
	(($(count_syncs rw) < 4))
}

@test "reflink pads the index so that unchanged members keep their place in a block" {
	small_library
	head -c 100K /dev/urandom >large
	ar qD lib.a large
	object d.o a_name_that_makes_the_index_longer
	offset_of_large() { echo $(($(grep -abo 'large/' lib.a | cut -d: -f1) % 4096)); }
	local before
	before=$(offset_of_large)
	cp lib.a plain.a
	mount_archive lib.a mnt reflink
	cp d.o mnt/a.o
	unmount
	same "$(offset_of_large)" "$before"
	contains "$(armap lib.a)" a_name_that_makes_the_index_longer
	ar p lib.a large | cmp - large
	mv plain.a lib.a
	mount_archive lib.a
	cp d.o mnt/a.o
	unmount
	[[ $(offset_of_large) != "$before" ]]
}

@test "a warning that a later commit has made untrue is not repeated" {
	small_library
	mount_archive lib.a
	head -c 200 a.o >mnt/b.o
	sync mnt
	contains "$(arfs status mnt)" b.o
	cp b.o mnt/b.o
	silently unmount
}
