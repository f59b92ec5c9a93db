# For the tests of unmounting and of other writers: `load helpers`, then `load sharing`.

# is_leased [FILE]: does a daemon hold an unbroken lease on the file?
is_leased() {
	grep -Eq "LEASE +ACTIVE +READ .*:$(stat -c %i "${1:-lib.a}") " /proc/locks
}

# is_guarded [FILE]: pending edits are safe from other writers, by a lease or, where a lease guards
# nothing, by a snapshot.
is_guarded() {
	local file=${1:-lib.a}
	if [[ -n ${ARFS_ON_BINDFS:-} ]]; then
		cmp "$file" "$(dirname "$file")/.${file##*/}.arfs/base"
	else
		is_leased "$file"
	fi
}

# Skips the test where no daemon can hold an unmount.
need_gate() {
	[[ $(uname -m) == x86_64 ]] || skip "needs ustat(2)"
	grep -q '^Seccomp:.0' /proc/self/status || skip "a seccomp filter may refuse ustat(2)"
}

# without_gate [VERDICT]: from here on, mount.arfs runs where ustat(2) is refused.
without_gate() {
	need_root
	local verdict=${1:-SECCOMP_RET_ERRNO|EPERM}
	local bin=$BATS_FILE_TMPDIR/${verdict//|/-}
	if [[ ! -d $bin ]]; then
		mkdir "$bin"
		cc -o "$bin/mount.arfs" -DVERDICT="$verdict" -DPROGRAM="\"$ARFS_BUILD/bin/mount.arfs\"" \
			"$ROOT/tests/e2e/daemon/without_ustat.c"
	fi
	PATH=$bin:$PATH
}

# is_held [DIR]: is the daemon holding the mount, by the gate or by a descriptor?
is_held() {
	local pid device
	device=$(stat -c %d "${1:-mnt}")
	for pid in $(daemons); do
		grep -qsx "$device" <(stat -Lc %d "/proc/$pid/fd/"* 2>/dev/null) && return
	done
	is_gate_shut "${1:-mnt}"
}

# is_gate_shut [DIR]: is a keeper in ustat(2), number 136 on x86-64, for this mount?
is_gate_shut() {
	local pid call
	printf -v call '136 0x%x ' "$(stat -c %d "${1:-mnt}")"
	for pid in $(pgrep -x fuse-gate); do
		grep -qs "^$call" "/proc/$pid/syscall" && return
	done
	return 1
}

is_prepared() {
	[[ -s $(dirname "$1")/.${1##*/}.arfs/new ]] && ! is_held "$2"
}

# await_prepared [FILE [DIR]]: waits out the pause after which the next archive is written.
await_prepared() {
	eventually is_prepared "${1:-lib.a}" "${2:-mnt}"
}

is_busy_because() {
	[[ $(arfs status --json mnt | jq -r .busy) == *"$1"* ]]
}

# Is a program waiting for the daemon to let it write the file?
has_waiting_opener() {
	grep -Eq "LEASE +BREAKING .*:$(stat -c %i "${1:-lib.a}") " /proc/locks
}

is_detached() {
	! is_mounted
}

wait_for_daemons() {
	local pid
	for pid in $(daemons); do
		wait_for_exit "$pid"
	done
}

# The archive lib.a of a, b and c, which hold "old a" and so on.  Having no objects, it is quick
# to make.
text_library() {
	local name
	mkdir old
	for name in a b c; do
		echo "old $name" >"old/$name"
	done
	ar qcD lib.a old/a old/b old/c
}

# The text of an archive's members on one line, with a comma between them.
text_of() {
	ar p "$1" | paste -sd ,
}

# shows TEXT: the same, for the files of the mount in the order of their names.
shows() {
	same "$(cat mnt/* 2>&1 | paste -sd ,)" "$1"
}
