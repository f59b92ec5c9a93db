# For the tests of unmounting and of other writers: `load helpers`, then `load sharing`.

# is_leased [FILE [READ|WRITE]]: does a daemon hold an unbroken lease on the file?
is_leased() {
	grep -Eq "LEASE +ACTIVE +${2:-(READ|WRITE)} .*:$(stat -c %i "${1:-lib.a}") " /proc/locks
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

# Is a program waiting for the daemon to let it open the file?
has_waiting_opener() {
	grep -Eq "LEASE +BREAKING .*:$(stat -c %i "${1:-lib.a}") " /proc/locks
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
