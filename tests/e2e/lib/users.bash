# Running commands as other users: `load helpers`, then `load users`, and call enter_namespace at the
# start of a test.  /dev/fuse may be closed to them, so the test gets a private mount namespace in
# which it is open.  Nothing outside that namespace and the test's own directories is changed.
#
# Mounts made there are seen only by in_namespace and as_user.  A file with a teardown of its own
# calls leave_namespace before leave_sandbox.

teardown() {
	leave_namespace
	leave_sandbox
}

# Gives the test's directory to nobody, and puts a copy of the commands where any user can run them.
enter_namespace() {
	need_root
	unshare --mount true || skip "cannot make a mount namespace"
	chmod o+x "$BATS_RUN_TMPDIR" "${BATS_TEST_TMPDIR%/*}"
	chmod 1777 "$BATS_TEST_TMPDIR"
	chown nobody: "$WORK" "$WORK/mnt"
	cp -r "$ARFS_BUILD/bin" "$BATS_TEST_TMPDIR/bin"
	chmod -R a+rX "$BATS_TEST_TMPDIR/bin"
	PATH=$BATS_TEST_TMPDIR/bin:$PATH

	local dev=$BATS_TEST_TMPDIR/dev
	mkdir "$dev"
	unshare --mount --propagation private sleep 900 >/dev/null 2>&1 3>&- &
	NAMESPACE=$!
	eventually grep -qx sleep "/proc/$NAMESPACE/comm"
	# The copies of other tests' mounts would keep their daemons alive.
	detach_fuse_mounts
	in_namespace mount -t tmpfs -o mode=755 tmpfs "$dev"
	in_namespace mknod -m 666 "$dev/fuse" c 10 229
	in_namespace mount --bind "$dev/fuse" /dev/fuse
}

detach_fuse_mounts() {
	local point
	while read -r point; do
		nsenter --target "$NAMESPACE" --mount umount -cil "$(printf %b "$point")" || true
	done < <(findmnt --task "$NAMESPACE" -rno TARGET -t fuse.arfs | tac)
}

leave_namespace() {
	[[ -n ${NAMESPACE:-} ]] || return 0
	detach_fuse_mounts
	kill "$NAMESPACE"
	wait "$NAMESPACE" || true
	NAMESPACE=
}

# in_namespace COMMAND...: as root, in the current directory.
in_namespace() {
	nsenter --target "$NAMESPACE" --mount env --chdir="$PWD" "$@" 3>&-
}

# as_user NAME COMMAND...
as_user() {
	in_namespace setpriv --reuid "$1" --regid "$(id -g "$1")" --clear-groups -- "${@:2}"
}

as_nobody() {
	as_user nobody "$@"
}
