# A private machine to install on: `load helpers`, `load users`, then `load install`.  What a test
# writes to /usr, /etc, /sbin, /run/mount or dpkg's database is seen only by in_namespace and as_user.

# After this, commands are found only where they are installed.
enter_machine() {
	enter_namespace
	local layers=$BATS_TEST_TMPDIR/layers
	mkdir "$layers"
	in_namespace mount -t tmpfs tmpfs "$layers"
	# shellcheck disable=SC2016 # for the inner shell
	in_namespace sh -ec 'for directory in /usr /etc /sbin /var/lib/dpkg; do
		[ -d $directory ] && [ ! -L $directory ] || continue
		mkdir -p "$0/upper$directory" "$0/work$directory"
		mount -t overlay -o "lowerdir=$directory,upperdir=$0/upper$directory,workdir=$0/work$directory" overlay $directory
	done' "$layers" || skip "cannot mount overlays"
	in_namespace sh -ec 'mount -t tmpfs -o mode=755 tmpfs /run; mkdir /run/mount; : >/etc/fstab'
	rm -r "${BATS_TEST_TMPDIR:?}/bin"
	PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin:$(dirname "$(command -v bats)"):$(dirname "$(command -v llvm-ar)")
}

# make_built [RUNNER] -- ARGUMENTS: make in the checkout, taking the commands under test as they are.
make_built() {
	local runner=() program old=()
	while [[ $1 != -- ]]; do runner+=("$1") && shift; done
	for program in "$ARFS_BUILD"/bin/*; do old+=(--old-file "$program"); done
	"${runner[@]}" env -u MAKEFLAGS make -s -C "$ROOT" BUILD="$ARFS_BUILD" "${old[@]}" "${@:2}"
}

# The files and links that the test has added to the machine, or changed.
changes_to_machine() {
	in_namespace find "$BATS_TEST_TMPDIR/layers/upper" \( -type f -o -type l \) -printf '/%P\n' | sort
}

# mount_column COLUMN [DIR]
mount_column() {
	in_namespace findmnt -no "$1" --mountpoint "$WORK/${2:-mnt}"
}

assert_unmounted() {
	run -1 in_namespace grep fuse.arfs /proc/self/mounts
}
