# What the tests of edit, extract and diff share: `load ../lib/helpers`, then `load edit`.
# shellcheck disable=SC2154 # WORK comes from helpers.bash

# Scratch directories go where the test can see them, and none may be left.
setup() {
	enter_sandbox
	export TMPDIR=$BATS_TEST_TMPDIR/tmp
	mkdir -m 1777 "$TMPDIR"
	RUN=()
}

no_scratch_left() {
	same "$(names_in "$TMPDIR")" ""
}

# text_library NAME...: lib.a, each of whose members holds its name and its position.
text_library() {
	local name position=0
	echo '!<arch>' >lib.a
	for name; do
		printf '%-16s%-12s%-6s%-6s%-8s%-10s`\n%-19s\n' "$name/" 0 0 0 644 20 "$name $((++position))"
	done >>lib.a
}

# untouched ARCHIVE COMMAND...: the command leaves the archive's inode, times and bytes alone.  Sets
# $status and $output.
untouched() {
	local before
	before=$(stat -c '%i %y %z' "$1" && cksum "$1")
	run "${@:2}"
	same "$(stat -c '%i %y %z' "$1" && cksum "$1")" "$before"
}

# From here on "${RUN[@]}" COMMAND... runs as nobody, to whom /dev/fuse is of no use.
become_nobody() {
	need_root
	unshare --mount true || skip "cannot make a mount namespace"
	chmod o+x "$BATS_RUN_TMPDIR" "${BATS_TEST_TMPDIR%/*}"
	chmod 1777 "$BATS_TEST_TMPDIR"
	chown -R nobody: "$WORK"
	install -D -m 755 "$ARFS_BUILD/bin/arfs" "$BATS_TEST_TMPDIR/bin/arfs"
	PATH=$BATS_TEST_TMPDIR/bin:$PATH
	# shellcheck disable=SC2016
	RUN=(unshare --mount sh -c '[ ! -e /dev/fuse ] || mount --bind /dev/null /dev/fuse && exec "$@"' sh
		setpriv --reuid nobody --regid nogroup --clear-groups --)
}

# as_in_a_mount ARCHIVE MOUNT_OPTIONS COMMAND...: the command changes the archive, and gives the same
# bytes in a mount as under `arfs edit`.  The archive stays as it was.
as_in_a_mount() {
	local kind=${1##*.}
	cp "$1" "mounted.$kind"
	cp "$1" "edited.$kind"
	chown --reference="$1" "edited.$kind"
	mount_archive "mounted.$kind" mnt "hide_virtual${2:+,$2}"
	env --chdir=mnt "${@:3}"
	unmount
	"${RUN[@]}" arfs edit "edited.$kind" -- "${@:3}"
	! cmp -s "$1" "mounted.$kind" || fail "changes nothing: ${*:3}" || return
	cmp "mounted.$kind" "edited.$kind" ||
		fail "${*:3}"$'\n'"$(arfs diff "mounted.$kind" "edited.$kind")"
}
