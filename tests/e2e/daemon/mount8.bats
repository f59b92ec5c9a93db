#!/usr/bin/env bats
# The installed helpers, driven by mount(8) and umount(8).
# shellcheck disable=SC2016 # scripts for an inner shell
load ../lib/helpers
load ../lib/users
load ../lib/install

setup_file() {
	cd "$BATS_FILE_TMPDIR" && small_library
}

setup() {
	enter_sandbox
	enter_machine
	make_built in_namespace -- install
	install -o nobody -m 644 "$BATS_FILE_TMPDIR/lib.a" .
}

root() {
	in_namespace "$@"
}

# fstab TYPE OPTIONS
fstab() {
	echo "$WORK/lib.a $WORK/mnt $1 $2 0 0" | root tee /etc/fstab >/dev/null
}

has_no_record() {
	! root grep -qs . /run/mount/utab
}

# On a small disk, which fill_disk leaves too full for a commit.
library_on_disk() {
	mkdir disk
	root mount -t tmpfs -o size=1m,mode=777 tmpfs disk
	head -c 200000 /dev/zero >big
	ar q lib.a big
	root cp -p lib.a disk/
}

fill_disk() {
	root sh -c 'cat /dev/zero >disk/filler; truncate -s -50000 disk/filler' 2>/dev/null
}

# bats test_tags=quick
@test "mount -t arfs and -t fuse.arfs mount, and umount commits" {
	for type in arfs fuse.arfs; do
		root mount -t $type lib.a mnt
		same "$(mount_column FSTYPE)" fuse.arfs
		root touch mnt/$type
		root umount mnt
		assert_unmounted
	done
	same "$(members lib.a)" "a.o b.o c.o arfs fuse.arfs"
	has_no_record
}

@test "fstab lines work with the options of mount(8) and systemd" {
	for type in arfs fuse.arfs; do
		for options in defaults nofail,_netdev user,noauto users,relatime,comment=x \
			x-systemd.automount,x-systemd.requires-mounts-for=/tmp,X-mount.mkdir; do
			fstab $type "$options,hide_virtual"
			root mount "$WORK/mnt"
			same "$(root ls -A mnt | xargs)" "a.o b.o c.o"
			root umount "$WORK/mnt"
			assert_unmounted
			has_no_record
		done
	done
}

@test "mount -a mounts once, and passes over noauto" {
	fstab arfs noauto
	root mount -a
	assert_unmounted
	fstab arfs defaults
	root mount -a
	root mount -a
	same "$(mount_column SOURCE)" "$WORK/lib.a"
	root umount -a -t fuse.arfs
	assert_unmounted
}

@test "an ordinary user mounts and unmounts a line with user" {
	fstab arfs user,noauto
	as_nobody mount "$WORK/mnt"
	contains "$(mount_column OPTIONS)" "noexec"
	contains "$(mount_column OPTIONS)" "user_id=$(id -u nobody)"
	as_nobody rm mnt/a.o
	as_nobody umount mnt
	assert_unmounted
	same "$(members lib.a)" "b.o c.o"
	has_no_record
}

@test "an unknown option is refused by name, unless -s is given" {
	refused "unknown option comit; did you mean commit?" root mount -t arfs lib.a mnt -o comit=open
	same "$status" 1
	refused "commit=never: expected fsync|manual|open" root mount -t arfs lib.a mnt -o commit=never
	assert_unmounted
	root mount -s -t arfs lib.a mnt -o whatever,ro
	contains "$(mount_column OPTIONS)" ro,
}

@test "-f checks without mounting, -v reports, and -n is taken" {
	root mount -f -t arfs lib.a mnt
	root mount -f -t arfs new.a mnt -o create
	[[ ! -e new.a ]]
	echo text >text.a
	refused "text.a" root mount -f -t arfs text.a mnt
	same "$status" 32
	assert_unmounted
	run -0 root mount -n -t arfs lib.a mnt
	same "$output" ""
	run -0 --separate-stderr root umount -nv mnt
	same "$output" "umount.arfs: $WORK/mnt unmounted"
	run -0 --separate-stderr root mount -rv -t arfs lib.a mnt
	same "$output" "mount.arfs: $WORK/lib.a mounted read-only on $WORK/mnt"
}

@test "-N mounts and unmounts in another namespace" {
	# The outer namespace is a copy of the machine, and ends with the command.
	root unshare --mount sh -ec "mount -N $NAMESPACE -t arfs '$WORK/lib.a' '$WORK/mnt'; ls mnt >outer"
	same "$(cat outer)" ""
	root rm mnt/a.o
	root unshare --mount sh -ec "umount -il mnt; umount -N $NAMESPACE '$WORK/mnt'"
	assert_unmounted
	same "$(members lib.a)" "b.o c.o"
	refused "cannot enter the mount namespace lib.a" root mount.arfs -N lib.a lib.a mnt
	same "$status" 2
}

@test "findmnt shows a path with commas, spaces and backslashes, and umount takes it" {
	local name='a, b\c#d=e.a' point='my mnt,1'
	install -d -o nobody "$point"
	mv lib.a "$name"
	for user in root nobody; do
		as_user $user mount -t arfs "$name" "$point"
		same "$(root findmnt -Jt fuse.arfs | jq -r '.filesystems[] | .source, .target')" \
			"$WORK/$name"$'\n'"$WORK/$point"
		as_user $user umount "$name"
		assert_unmounted
	done
}

@test "df shows the room that is left for edits" {
	library_on_disk
	root mount -t arfs disk/lib.a mnt
	local used available disk
	read -r used available < <(root df -B1 --output=used,avail mnt | tail -n 1)
	disk=$(root df -B1 --output=avail disk | tail -n 1)
	same "$used" "$(root du -B1 disk/lib.a | cut -f1)"
	same "$available" $((disk - used))
}

# bats test_tags=quick
@test "remount,ro commits first, and remount,rw undoes it" {
	for line in "" "arfs commit=manual,nofail,_netdev,allow_other,uid=0,x-systemd.automount"; do
		# shellcheck disable=SC2086 # a type and options
		[[ -z $line ]] || fstab $line
		root mount -t arfs lib.a mnt -o commit=manual,allow_other
		root sh -c "echo '$line' >mnt/note"
		run -0 root mount -v -o remount,ro "$WORK/mnt"
		same "$output" "mount.arfs: $WORK/lib.a remounted read-only on $WORK/mnt"
		same "$(ar p lib.a note)" "$line"
		[[ $(mount_column OPTIONS) == ro,nosuid,nodev,* ]]
		refused "Read-only file system" root rm mnt/note
		root mount -o remount,rw,noexec mnt
		[[ $(mount_column OPTIONS) == rw,nosuid,nodev,noexec,* ]]
		root rm mnt/note
		root umount mnt
		assert_unmounted
		same "$(members lib.a)" "a.o b.o c.o"
	done
}

@test "a remount that cannot be done says why and changes nothing" {
	refused "not an arfs mount" root mount.arfs lib.a mnt -o remount,ro
	root mount -t arfs lib.a mnt
	refused "a remount cannot set commit=open" root mount -o remount,ro,commit=open mnt
	refused "unknown option bogus" root mount -o remount,ro,bogus mnt
	refused "is open for writing" root sh -c 'mount -o remount,ro mnt >mnt/open'
	root rm mnt/open
	root umount mnt
	root mount -t arfs lib.a mnt -o ro
	refused "it was mounted read-only" root mount -o remount,rw mnt
	[[ $(mount_column OPTIONS) == ro,* ]]
	root umount mnt
	as_nobody mount.arfs lib.a mnt
	refused "only root can remount" as_nobody mount -o remount,ro mnt
	as_nobody rm mnt/a.o
	root mount -o remount,ro mnt
	same "$(members lib.a)" "b.o c.o"
}

# A user's mount has no utab record, so in these cases umount(8) takes it for plain "fuse".
passes_helper_by() {
	[[ $1 == "nobody "*" nobody -R "* || $1 == "nobody allow_other root "@(|-R )"$WORK/mnt"?(/) ]]
}

@test "when the commit fails, every spelling of umount says why and leaves the mount up" {
	library_on_disk
	ln -s mnt link
	echo user_allow_other | root tee -a /etc/fuse.conf >/dev/null
	local owner options user target
	for owner in root nobody; do
		for options in rw allow_other; do
			as_user $owner mount.arfs disk/lib.a mnt -o $options
			as_user $owner touch mnt/$owner-$options
			fill_disk
			for user in $(printf '%s\n' root $owner | uniq); do
				for target in mnt ./mnt/ link "$WORK/mnt" "$WORK/mnt/" disk/lib.a "$WORK/disk/lib.a" \
					"-l $WORK/mnt" "-c $WORK/mnt" "-R $WORK/mnt"; do
					passes_helper_by "$owner $options $user $target" && continue
					echo "$user: umount $target, mounted by $owner with $options"
					# shellcheck disable=SC2086 # some have a flag
					refused "No space left on device" as_user "$user" umount $target
					same "$status" 32
					contains "$output" "it stays mounted on $WORK/mnt"
				done
			done
			refused "No space left on device" root mount -o remount,ro mnt
			[[ $(mount_column OPTIONS) == rw,* ]]
			root rm disk/filler
			root umount "$WORK/mnt"
			assert_unmounted
			same "$(root ar t disk/lib.a | tail -n 1)" $owner-$options
		done
	done
}

@test "umount -f gives up a failing commit, and keeps the journal" {
	library_on_disk
	root mount -t arfs disk/lib.a mnt
	root rm mnt/a.o
	fill_disk
	run -32 root umount -f mnt
	contains "$output" "edits are left in the journal"
	assert_unmounted
	root rm disk/filler
	root arfs recover disk/lib.a
	same "$(root ar t disk/lib.a | xargs)" "b.o c.o big"
}

@test "after umount the archive is unlocked, and its filesystem is free" {
	library_on_disk
	root sh -ec 'mkdir view; for options in rw ro rw ro rw ro; do
		mount --bind disk view
		mount -t arfs view/lib.a mnt -o $options
		[ $options = ro ] || date >>mnt/log
		umount mnt
		flock -n disk/lib.a true
		umount view
	done'
	same "$(root ar p disk/lib.a log | wc -l)" 3
}

@test "a busy mount stays, goes read-only with -r, or is detached with -l" {
	root mount -t arfs lib.a mnt
	refused "$WORK/mnt is busy" root sh -c 'umount mnt <mnt/a.o'
	same "$status" 32
	root sh -c 'rm mnt/b.o; umount -r mnt <mnt/a.o'
	[[ $(mount_column OPTIONS) == ro,* ]]
	same "$(members lib.a)" "a.o c.o"
	root sh -ec 'exec <mnt/a.o; umount -l mnt; cmp - "$0"' "$BATS_FILE_TMPDIR/a.o"
	assert_unmounted
}

@test "the utab record goes with the mount, or after a crash with the next one" {
	local ending
	for ending in fusermount signal crash+umount crash+helper crash+mount; do
		echo "$ending"
		root mount -t arfs lib.a mnt -o _netdev
		contains "$(root cat /run/mount/utab)" "TARGET=$WORK/mnt "
		contains "$(root cat /run/mount/utab)" _netdev
		local daemon
		daemon=$(daemons)
		case $ending in
		fusermount) root fusermount3 -u mnt ;;
		signal) kill -TERM "$daemon" ;;
		crash*) kill -KILL "$daemon" ;;
		esac
		wait_for_exit "$daemon"
		case $ending in
		*umount) root umount "$WORK/mnt" ;;
		*helper) root umount.arfs mnt ;;
		*+mount) root mount.arfs lib.a mnt && root umount mnt ;;
		esac
		has_no_record
	done
}

@test "mount.arfs starts with closed descriptors, and holds no pipe open" {
	root sh -c 'mount -t arfs lib.a mnt <&- >&- 2>&-'
	root umount mnt
	same "$(root sh -c 'mount.arfs lib.a mnt -o auto_unmount 4>&1 2>&1; ls mnt' | xargs)" "a.o b.o c.o"
	root umount mnt
}

@test "an ordinary user's abandoned namespace commits, and its journal is that user's outside too" {
	as_nobody unshare -Urm true || skip "cannot make a user namespace"
	as_nobody unshare -Urm sh -ec 'mount.arfs lib.a mnt; rm mnt/a.o'
	local daemon
	for daemon in $(daemons); do wait_for_exit "$daemon"; done
	same "$(members lib.a)" "b.o c.o"
	as_nobody unshare -Urm sh -c 'mount.arfs lib.a mnt -o foreground &
		until [ -e mnt/b.o ]; do sleep 0.01; done; rm mnt/b.o; kill -KILL $!; wait'
	same "$(members lib.a)" "b.o c.o"
	as_nobody mount.arfs lib.a mnt
	as_nobody umount.arfs mnt
	same "$(members lib.a)" "c.o"
}
