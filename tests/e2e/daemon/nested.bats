#!/usr/bin/env bats
# An archive that is mounted inside a mounted one, when either daemon or both are told to end or are
# killed.  The edit is never lost, and no journal is ever shipped.
load ../lib/helpers
load ../lib/sharing

# mount_both library|package: mounts `outer` on mnt, and the library inside it on `inner`.
mount_both() {
	if [[ $1 == package ]]; then
		cp start.deb outer
		OPTIONS=unpack INSIDE=mnt/data/usr/lib.a
	else
		cp start.a outer
		OPTIONS=rw INSIDE=mnt/lib.a
	fi
	mount_logged outer mnt "$OPTIONS"
	OUTER=$DAEMON
	mount_logged "$INSIDE" inner
	INNER=$DAEMON
}

# end_both KIND OUTER_SIGNAL INNER_SIGNAL FIRST: FIRST is outer, inner, or both for at once.
end_both() {
	echo "# $*"
	mount_both "$1"
	echo "new b" >inner/b
	case $4 in
	outer) kill -"$2" "$OUTER" && wait_for_exit "$OUTER" && kill -"$3" "$INNER" ;;
	inner) kill -"$3" "$INNER" && wait_for_exit "$INNER" && kill -"$2" "$OUTER" ;;
	both) kill -"$2" "$OUTER" && kill -"$3" "$INNER" ;;
	esac
	wait "$OUTER" "$INNER" || true
	! is_mounted inner || fusermount3 -uz inner
	! is_mounted mnt || fusermount3 -uz mnt
	arfs recover outer
	if [[ $1 == package ]]; then
		same "$(dpkg-deb --fsys-tarfile outer | tar t | xargs)" "./ ./usr/ ./usr/lib.a"
		dpkg-deb --fsys-tarfile outer | tar xO ./usr/lib.a >got.a
	else
		same "$(members outer)" lib.a
		ar p outer lib.a >got.a
	fi
	same "$(text_of got.a)" "old a,new b,old c"
	[[ ! -e .outer.arfs ]]
}

setup() {
	enter_sandbox
	text_library
	mkdir -p inner tree/DEBIAN tree/usr
	chmod 755 tree/DEBIAN
	cp lib.a tree/usr/
	printf 'Package: app\nVersion: 1\nArchitecture: all\nMaintainer: A <a@example.org>\nDescription: x\n' >tree/DEBIAN/control
	dpkg-deb -Zgzip -b tree start.deb >/dev/null
	ar qcD start.a lib.a
}

each_way() {
	local outer inner first
	for outer in TERM KILL; do
		for inner in TERM KILL; do
			for first in outer inner both; do
				end_both "$1" "$outer" "$inner" "$first"
			done
		done
	done
}

@test "an edit to a library inside a library survives each signal to each daemon" {
	each_way library
}

@test "an edit to a library inside a package survives each signal to each daemon" {
	each_way package
}

# bats test_tags=quick
@test "the inner mount can be unmounted plainly after a pause, and then the outer one" {
	mount_both package
	echo "new b" >inner/b
	await_prepared "$INSIDE" inner
	fusermount3 -u inner
	wait "$INNER"
	unmount
	dpkg-deb -x outer got
	same "$(names_in got/usr): $(text_of got/usr/lib.a)" "lib.a: old a,new b,old c"
}
