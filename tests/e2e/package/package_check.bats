#!/usr/bin/env bats
# `arfs check` inside the parts of a package.
load ../lib/helpers

# The directories control and data, which make a sound package.
parts() {
	mkdir -p control data/usr
	echo 2.0 >debian-binary
	echo one >data/usr/a
	ln data/usr/a data/usr/b
	printf '%s\n' 'Package: p' 'Version: 1' 'Architecture: all' 'Maintainer: m' 'Description: d' \
		>control/control
	(cd data && md5sum usr/a usr/b) >control/md5sums
	tar -czf control.tar.gz -C control .
}

# pack DATA_MEMBER: makes p.deb.
pack() {
	rm -f p.deb
	ar qcD p.deb debian-binary control.tar.gz "$1"
}

# finds KIND TEXT
finds() {
	run -1 arfs check p.deb
	contains "$output" "$2"
	run -1 arfs check --json p.deb
	contains "$output" "\"$1\""
}

@test "what dpkg-deb builds is sound, with any compression" {
	parts
	cp -r control data/DEBIAN
	for codec in none gzip xz zstd; do
		dpkg-deb --root-owner-group -Z$codec -b data p.deb
		run -0 arfs check p.deb
		same "$output" ''
	done
}

@test "a part that is cut short or is no tar is damaged" {
	parts
	tar -cJ -C data . | head -c -20 >data.tar.xz
	pack data.tar.xz
	finds package-damaged "data.tar.xz: the xz data is cut short"
	seq 1000 | gzip >data.tar.gz
	pack data.tar.gz
	finds package-damaged "data.tar.gz: a tar header has a wrong checksum"
}

@test "what dpkg would not install whole is found" {
	parts
	tar -cf data.tar --format=pax -C data .
	pack data.tar
	finds package-uninstallable "pax header"
	tar -c --format=gnu -C data . | split -b 1024 --filter=xz >data.tar.xz
	pack data.tar.xz
	finds package-uninstallable "dpkg reads only the first"
	tar -cPf data.tar --format=gnu -C data . ../debian-binary
	pack data.tar
	finds package-uninstallable '../debian-binary: its path has ".." in it'
}

@test "md5sums is compared with the data" {
	parts
	rm data/usr/b
	echo two >data/usr/a
	tar -cf data.tar --format=gnu -C data .
	pack data.tar
	finds package-md5sums "usr/a: its content does not match md5sums"
	finds package-md5sums "usr/b: it is in md5sums, but missing"
}
