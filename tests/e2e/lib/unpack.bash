# Packages for the tests of `-o unpack`, and dpkg as their judge: `load helpers`, then `load unpack`.

# A date that no edit can give a file.
BUILT_AT=1500000000

# The directory tree, from which dpkg-deb builds a package with a bit of everything.
package_tree() {
	need_root
	mkdir -p tree/{DEBIAN,etc/app,usr/bin,usr/share/app}
	echo 'port = 80' >tree/etc/app/app.conf
	seq 1000 >tree/usr/share/app/numbers
	printf '#!/bin/sh\necho one\n' | tee tree/usr/bin/{app,suid,sgid} >/dev/null
	ln tree/usr/bin/{app,app-too}
	ln -s app tree/usr/bin/alias
	chown root:42 tree/usr/bin/sgid
	chmod 755 tree/usr/bin/app
	chmod 4755 tree/usr/bin/suid
	chmod 2755 tree/usr/bin/sgid
	printf '%s\n' 'Package: app' 'Version: 1' 'Architecture: all' 'Maintainer: M <m@example.org>' \
		'Installed-Size: 100' 'Depends: libssl1.1' 'Description: an example' >tree/DEBIAN/control
	echo /etc/app/app.conf >tree/DEBIAN/conffiles
	(cd tree && find usr -type f | sort | xargs md5sum) >tree/DEBIAN/md5sums
}

# make_package [COMPRESSION]: p.deb, and a copy of it as before.deb.
make_package() {
	[[ -d tree ]] || package_tree
	SOURCE_DATE_EPOCH=$BUILT_AT dpkg-deb -Z"${1:-xz}" -b tree p.deb >/dev/null
	cp p.deb before.deb
}

# with_data MEMBER: p.deb and before.deb, with that file as their data part.
with_data() {
	make_package gzip
	ar x p.deb debian-binary control.tar.gz
	rm p.deb
	ar qcD p.deb debian-binary control.tar.gz "$1"
	cp p.deb before.deb
}

# install_package PACKAGE [DIR]: into a new root, and has dpkg verify it.  Its scripts run outside
# that root, so they must be harmless.
install_package() {
	local root=$PWD/${2:-root}
	rm -rf "$root"
	mkdir -p "$root"/var/lib/dpkg/{info,updates}
	: >"$root/var/lib/dpkg/status"
	PATH=$PATH:/sbin:/usr/sbin dpkg --root="$root" --log=/dev/null --force-depends --force-unsafe-io \
		--force-script-chrootless --path-include='*' -i "$1" >"$root.log" 2>&1 ||
		fail "dpkg does not install $1: $(<"$root.log")" || return
	silently dpkg --root="$root" -V
}

# describe DIR: all that a package decides about each file but its time, and dpkg's own files aside.
describe() {
	(
		cd "$1" || unreadable "$1" || exit
		find . -mindepth 1 -path ./var -prune -o -type d -printf '%p %M %U:%G\n' -o \
			-printf '%p %M %U:%G %n %s %l\n' | sort
		find . -path ./var -prune -o -type f -print0 | sort -z | xargs -0r md5sum
	)
}

# Unmounts, and checks that dpkg installs exactly what data/ showed.
installs_as_shown() {
	describe mnt/data >shown
	unmount
	install_package "${1:-p.deb}"
	describe root | diff shown -
}

# permissions FILE...: as MODE UID:GID, on one line.
permissions() {
	stat -c '%a %u:%g' "$@" | paste -sd ' '
}

# same_member PATTERN: p.deb and before.deb have the same bytes in the one member that matches.
same_member() {
	local name
	name=$(ar t before.deb | grep "$1") || return
	cmp <(ar p before.deb "$name") <(ar p p.deb "$name")
}

# refusal MESSAGE REASON COMMAND...: it fails with that message, and `arfs status` has the reason.
refusal() {
	refused "$1" "${@:3}"
	contains "$(arfs status --json mnt | jq -r '.refusals[-1].reason')" "$2"
}
