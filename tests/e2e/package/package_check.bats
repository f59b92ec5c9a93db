#!/usr/bin/env bats
# `arfs check` on packages.  dpkg_slips.bats compares it with dpkg on many more.
load ../lib/helpers
load ../lib/unpack
load ../lib/dpkg

# bats test_tags=quick
@test "what dpkg-deb builds is sound, with any compression" {
	for codec in none gzip xz zstd; do
		make_package $codec
		silently arfs check p.deb
	done
}

@test "a part that is cut short or is no tar is damaged" {
	parts
	tar -cJ -C data . | head -c -20 >data.tar.xz
	pack data.tar.xz
	finds package-damaged "data.tar.xz: the xz data is cut short"
	seq 1000 | gzip >data.tar.gz
	pack
	finds package-damaged "data.tar.gz: a tar header has a wrong checksum"
}

@test "a part that cannot be looked into does not pass" {
	parts
	tar -c -C data . | zstd --long=30 >data.tar.zst
	pack data.tar.zst
	finds unchecked "data.tar.zst: it could not be checked: the zstd data needs a window"
	pack
	TMPDIR=$PWD/nowhere finds unchecked "cannot make a scratch file"
	cp data.tar.gz data.tar.lz
	pack data.tar.lz
	finds package-members "data.tar.lz: dpkg knows no compression with this suffix"
}

@test "a fault in control is quoted, with its cause" {
	parts
	cp control/control good
	while IFS='|' read -r edit text; do
		sed "$edit" good >control/control
		pack
		finds package-uninstallable "control.tar.gz: control: $text"
	done <<-'END'
		$a Depends: a, b (>= 2, c|"Depends: b (>= 2, c": a ")" must follow the version
		$a Depends: a,|"Depends: a,": a package's name is missing
		$a version: 2|"version: 2": the field is there twice
		s/: 1/: v1/|"Version: v1": a version starts with a digit
		s/all/x86_64/|"Architecture: x86_64": dpkg takes only
		/Maintainer/s/^/\n/|"Maintainer: m": an empty line comes before it
		1s/^/\xef\xbb\xbf/|dpkg needs the field Package, and does not find it behind a byte order mark
	END
}

@test "an architecture that is not this machine's is no fault, nor is CRLF in control" {
	parts
	sed -i 's/all/hurd-i386/; s/$/\r/' control/control
	pack
	silently arfs check p.deb
}

@test "a byte order mark in a list is named" {
	parts
	printf '\xef\xbb\xbf/etc/conf\n' >control/conffiles
	pack
	is_not_installed_whole
	finds package-uninstallable "byte order mark"
}

@test "a script with CRLF cannot be run" {
	parts
	printf '#!/bin/sh\r\ntrue\r\n' >control/postinst
	pack
	is_not_installed_whole
	finds package-uninstallable "postinst: it cannot be run, since its lines end in CRLF"
}

@test "entries that dpkg would put elsewhere, or never reaches, are errors" {
	parts
	tar -cPf data.tar -C data . ../debian-binary
	pack data.tar
	finds package-uninstallable '../debian-binary: its path has ".." in it'
	{ tar -c -C data ./etc && tar -c -C data ./usr; } >data.tar
	pack data.tar
	is_not_installed_whole
	finds package-uninstallable "./usr/: it follows the tar's end block"
}

@test "md5sums is compared with the data, as dpkg -V does" {
	parts
	rm data/usr/b
	tar -czf data.tar.gz -C data .
	pack
	install_package p.deb
	run -0 arfs check p.deb
	contains "$output" "note: data.tar.gz: usr/b: it is in md5sums, but missing"
	echo two >data/usr/a
	tar -czf data.tar.gz -C data .
	pack
	finds package-md5sums "usr/a: its content does not match md5sums"
}

@test "a flood of faults is cut short" {
	parts
	seq 100000 >control/conffiles
	pack
	run -1 arfs check p.deb
	same "${#lines[@]}" 51
	contains "${lines[50]}" "more faults"
}

@test "what dpkg passes over among the members draws no finding" {
	parts
	echo text | tee notes _other data.tar.xz >_signature
	pack_as p.deb debian-binary _signature control.tar.gz _other data.tar.gz notes data.tar.xz
	install_package p.deb
	silently arfs check p.deb
}

@test "an opkg package is judged by opkg's rules" {
	parts
	printf 'Package: p\nVersion: git-r0\nArchitecture: cortexa9hf-neon\nStatus: x' >control/control
	tar -cjf control.tar.bz2 -C control .
	tar -c --format=pax -C data ./usr/a ./usr/b | split -b 1024 --filter=lz4 >data.tar.lz4
	for name in p.ipk p.opk; do
		pack_as $name data.tar.lz4 control.tar.bz2
		silently arfs check $name
	done
	cp p.ipk p.deb
	finds package-members "dpkg does not take lz4 for the data part"
	truncate -s -9 data.tar.lz4
	pack_as p.ipk data.tar.lz4 control.tar.bz2
	finds package-damaged "the lz4 data is cut short" p.ipk
	sed -i /Architecture/d control/control
	tar -cf control.tar -C control .
	pack_as p.ipk debian-binary control.tar data.tar.gz
	finds package-members "opkg does not take a plain tar" p.ipk
	finds package-uninstallable "opkg needs the field Architecture" p.ipk
}

@test "a file that dpkg takes for its own temporary one is an error" {
	package_tree
	mkdir data
	touch data/{x,x.dpkg-new}
	rm tree/DEBIAN/{conffiles,md5sums}
	tar -C data --no-recursion -czf data.tar.gz . ./x.dpkg-new ./x
	with_data data.tar.gz
	refused "dpkg unpacks NAME as NAME.dpkg-new" arfs check p.deb
}
