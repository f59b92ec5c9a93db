# Loaded by every bats file.  Each test runs in an empty directory of its own that holds `mnt`, with
# the commands under test first in PATH.  Whatever it mounted is gone when it ends.
# shellcheck disable=SC2034,SC2154 # variables pass between this file, the tests and bats
bats_require_minimum_version 1.5.0

ROOT=${BATS_TEST_DIRNAME%/tests/*}
ARFS_BUILD=${ARFS_BUILD:-$ROOT/build}
PATH=$ARFS_BUILD/bin:$("$ROOT/scripts/llvm-path")
export LC_ALL=C
unset SOURCE_DATE_EPOCH

# Left to themselves these load every plugin that is installed, and LLVM's takes 0.1 s each time.
export GCC_PLUGIN=/usr/lib/bfd-plugins/liblto_plugin.so
ar() { command ar --plugin "$GCC_PLUGIN" "$@"; }
nm() { command nm --plugin "$GCC_PLUGIN" "$@"; }
ranlib() { command ranlib --plugin "$GCC_PLUGIN" "$@"; }

setup() {
	enter_sandbox
}

teardown() {
	leave_sandbox
}

enter_sandbox() {
	WORK=$BATS_TEST_TMPDIR/work
	mkdir -p "$WORK"
	# bindfs stands for the filesystems that are not local: it grants leases that guard nothing.
	if [[ -n ${ARFS_ON_BINDFS:-} ]]; then
		mkdir "$WORK.backing"
		bindfs "$WORK.backing" "$WORK" 3>&-
	fi
	mkdir -p "$WORK/mnt"
	cd "$WORK" || return
	# A daemon has no stderr, so sanitizers report to files, which fail the test at its end.
	local report=log_path=$BATS_TEST_TMPDIR/sanitizer
	export ASAN_OPTIONS=$report UBSAN_OPTIONS=$report:print_stacktrace=1 TSAN_OPTIONS=$report
}

leave_sandbox() {
	local point pid
	cd / || return
	while read -r _ point _; do
		printf -v point %b "${point//\\/\\0}"
		[[ $point != "$BATS_TEST_TMPDIR"/* ]] || umount -il "$point" || fusermount3 -uz "$point"
	done < <(tac /proc/self/mounts | grep -F "${BATS_RUN_TMPDIR##*/}/")
	for pid in $(daemons); do
		wait_for_exit "$pid" || { kill -KILL "$pid" && fail "daemon $pid did not end"; } || return
	done
	if compgen -G "$BATS_TEST_TMPDIR/sanitizer*" >/dev/null; then
		cat "$BATS_TEST_TMPDIR"/sanitizer*
		return 1
	fi
}

fail() {
	printf '%s\n' "$*" >&2
	return 1
}

# same ACTUAL EXPECTED
same() {
	[[ $1 == "$2" ]] || fail "expected: $2"$'\n'"     got: $1"
}

# contains TEXT PART
contains() {
	[[ -n $2 ]] || fail "nothing to look for in: $1" || return
	[[ $1 == *"$2"* ]] || fail "expected to find: $2"$'\n'"in: $1"
}

# refused MESSAGE COMMAND...: the command fails and says MESSAGE.  Sets $status and $output.
refused() {
	run "${@:2}"
	((status != 0)) || fail "succeeded: ${*:2}" || return
	((status != 134 && status != 139)) || fail "crashed: ${*:2}"$'\n'"$output" || return
	contains "$output" "$1"
}

# silently COMMAND...: the command succeeds and prints nothing.  Comparing "$(COMMAND)" with ""
# would pass when it fails, too.
silently() {
	run "$@"
	same "status $status: $output" "status 0: "
}

# Nobody sees the exit status of a "$(...)".  So a helper that cannot look prints this, which equals
# nothing: not the empty list, and not another failure.
unreadable() {
	echo "cannot read $1 (process $BASHPID)"
	return 1
}

# eventually COMMAND...: waits up to 30 seconds for the command to succeed.
eventually() {
	local deadline=$((SECONDS + 30))
	until "$@"; do
		((SECONDS < deadline)) || fail "never came true: $*" || return
		sleep 0.01
	done
}

# Prints the ids of this test's own daemons, known by the directory in their environment.
daemons() {
	local pid
	for pid in $(pgrep -x 'mount.*arfs'); do
		if grep -qsaF "=$BATS_TEST_TMPDIR/sanitizer" "/proc/$pid/environ"; then echo "$pid"; fi
	done
}

has_ended() {
	! grep -qs '^State:.[^Z]' "/proc/$1"/task/*/status
}

wait_for_exit() {
	eventually has_ended "$1"
}

is_mounted() {
	findmnt -n --mountpoint "$WORK/${1:-mnt}" >/dev/null
}

# mount_archive ARCHIVE [DIR [OPTIONS]]
mount_archive() {
	mount.arfs "$1" "${2:-mnt}" ${3:+-o "$3"} 3>&-
}

# mount_logged ARCHIVE [DIR [OPTIONS]]: in the foreground, with its id in $DAEMON and what it says
# in the file $LOG.
mount_logged() {
	LOG=$BATS_TEST_TMPDIR/daemon.log
	mount.arfs "$1" "${2:-mnt}" -o "foreground${3:+,$3}" 2>>"$LOG" 3>&- &
	DAEMON=$!
	eventually is_mounted "${2:-mnt}"
}

# Commits, unmounts and waits.
unmount() {
	umount.arfs "${1:-mnt}"
}

# crash [DIR]: kills this test's daemon and clears away the dead mount.
crash() {
	local pid
	for pid in $(daemons); do
		kill -KILL "$pid"
		wait_for_exit "$pid"
	done
	fusermount3 -uz "$WORK/${1:-mnt}"
}

# object FILE SYMBOL [VALUE]: an object with one function, which returns VALUE.
object() {
	local made=$BATS_FILE_TMPDIR/object-$2-${3:-0}
	[[ -f $made ]] || cc -x c -c -o "$made" - <<<"int $2(void) { return ${3:-0}; }" || return
	cp --remove-destination -- "$made" "$1"
}

# The archive lib.a of a.o, b.o and c.o, which define a(), b() and c() as 1, 2 and 3.
small_library() {
	object a.o a 1
	object b.o b 2
	object c.o c 3
	ar qcsD lib.a a.o b.o c.o
}

# The members of an archive on one line.
members() {
	{ llvm-ar t "$1" || unreadable "$1"; } | paste -sd ' '
}

# armap ARCHIVE [NM]: the index, as SYMBOL<TAB>MEMBER lines.
armap() {
	"${2:-llvm-nm}" --print-armap "$1" 2>/dev/null |
		sed -n '/^Archive \(map\|index:\)$/,/^$/s/ in /\t/p' | grep -a '' ||
		llvm-ar t "$1" >/dev/null || unreadable "$1"
}

# The names in a directory, hidden ones too, on one line.
names_in() {
	{ find "$1/" -mindepth 1 -maxdepth 1 -printf '%f\n' || unreadable "$1"; } | sort | paste -sd ' '
}

# need_local_filesystem WHAT: for tests of something that bindfs does not have.
need_local_filesystem() {
	[[ -z ${ARFS_ON_BINDFS:-} ]] || skip "bindfs has no $1"
}

need_root() {
	((EUID == 0)) || skip "needs root"
}

# For tests that are too slow, or cap memory too low, for a sanitized build.
not_under_sanitizers() {
	[[ -z ${ARFS_SANITIZED:-} ]] || skip "runs in the plain build"
}
