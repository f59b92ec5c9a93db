#!/usr/bin/env bats
# `arfs convert --compress` and `--repair` on packages.  dpkg is the judge.
load ../lib/helpers
load ../lib/unpack
load ../lib/dpkg

tars_of() {
	for option in --ctrl-tarfile --fsys-tarfile; do
		dpkg-deb $option "$1" || unreadable "$1"
	done | md5sum
}

# bats test_tags=quick
@test "both parts are recompressed, and their tars stay byte for byte" {
	make_package zstd
	for step in xz:.xz gzip:.gz none: zstd:.zst; do
		silently arfs convert p.deb p.deb --compress="${step%:*}"
		same "$(members p.deb)" "debian-binary control.tar${step#*:} data.tar${step#*:}"
		same "$(tars_of p.deb)" "$(tars_of before.deb)"
		install_package p.deb
	done
}

@test "a package that needs nothing comes out as it went in" {
	make_package xz
	silently arfs convert p.deb same.deb --compress=xz --repair
	cmp p.deb same.deb
}

@test "other members stay, and a signature draws a warning" {
	make_package gzip
	echo signed >_gpgorigin
	ar q p.deb _gpgorigin
	run -0 arfs convert p.deb out.deb --compress=zstd
	contains "$output" "voids the package's signature"
	ar p out.deb _gpgorigin | cmp - _gpgorigin
}

@test "bad input is refused, and the output stays as it was" {
	parts
	small_library
	pack_as good.ipk debian-binary control.tar.gz data.tar.gz
	cp lib.a out.deb
	refused "lib.a: this is no .deb or .ipk package" arfs convert lib.a out.deb --compress=xz
	truncate -s -9 data.tar.gz
	pack
	refused "data.tar.gz: the gzip data is cut short" arfs convert p.deb out.deb --compress=gzip
	seq 1000 | gzip >data.tar.gz
	pack
	refused "data.tar.gz: a tar header has a wrong checksum" arfs convert p.deb out.deb --repair
	refused "opkg does not take a plain tar" arfs convert good.ipk new.ipk --compress=none
	refused "is for packages, not for --format=gnu" arfs convert p.deb out.deb --compress=xz --format=gnu
	cmp lib.a out.deb
	[[ ! -e new.ipk ]]
}

@test "each list of members that dpkg refuses is mended by the command that check names" {
	parts
	tar -cf control.tar -C control .
	bzip2 -k control.tar
	echo text | tee notes >_signature
	object a.o a
	local v=debian-binary c=control.tar.gz d=data.tar.gz
	while IFS='|' read -r list kind text; do
		# shellcheck disable=SC2086 # several words
		pack_as p.deb $list
		mended "$kind" "$text"
	done <<-END
		$c $d|package-members|$v: it is missing
		_signature $v $c $d|package-members|does not start with it
		$v $d $c|package-members|$c: dpkg refuses a package in which this follows the data
		$v $c notes $d|package-members|notes: dpkg refuses a package in which this precedes
		$v $c control.tar $d|package-members|control.tar: dpkg refuses a package with two
		$v $v $c $d|package-members|$v: dpkg refuses a package with two
		$v control.tar.bz2 $d|package-members|dpkg does not take bzip2
		$v $c $d a.o|wrong-dialect|behind an index
	END
	for version in '2.0|final newline' '3.0\n|the line "2.0"'; do
		printf %b "${version%|*}" >debian-binary
		pack
		mended package-members "${version#*|}"
	done
}

@test "pax headers are rewritten, with long names, links and large owners" {
	parts
	long=data/usr/$(printf %0120d 0)
	echo long >"$long"
	ln -s "${long##*/}" data/usr/link
	tar -czf data.tar.gz --format=pax --owner=:3000000 --pax-option=comment=global -C data .
	pack
	mended package-uninstallable "dpkg cannot read its pax header"
	same "$(stat -c %u "root/${long#*/}")" 3000000
	[[ root/usr/a -ef root/usr/b ]]
}

@test "a repair says that it drops extended attributes" {
	parts
	tar -czf data.tar.gz --format=pax --pax-option=SCHILY.xattr.user.note:=x -C data .
	pack
	run -0 arfs convert p.deb p.deb --repair
	contains "$output" "extended attributes and ACLs"
	install_package p.deb
}

@test "a missing directory is added, and a late one keeps its mode" {
	parts
	chmod 750 data/etc
	tar -czf data.tar.gz --no-recursion -C data ./etc/conf ./usr/a ./usr/b ./etc
	pack
	mended package-uninstallable "./etc/conf: no entry for its directory comes before it"
	same "$(permissions root/etc root/usr)" "750 0:0 755 0:0"
	same "$(dpkg-deb -c p.deb | wc -l)" 5
}

@test "a missing final newline is added, and the data is not touched" {
	parts
	echo /etc/conf >control/conffiles
	echo activate ldconfig >control/triggers
	for file in control conffiles triggers md5sums; do
		truncate -s -1 control/$file
		pack
		mended "package-$([[ $file == md5sums ]] && echo md5sums || echo uninstallable)" "$file: dpkg demands"
		ar p p.deb data.tar.gz | cmp - data.tar.gz
		echo >>control/$file
	done
}

@test "streams are joined, and a part gets the compression that its name says" {
	parts
	tar -c -C data . | split -b 1024 --filter=xz >data.tar.xz
	pack data.tar.xz
	mended package-uninstallable "dpkg reads only the first"
	cp data.tar.gz data.tar.zst
	pack data.tar.zst
	mended package-uninstallable "it holds gzip data"
	ar p p.deb data.tar.zst | zstd -t
}

@test "what a repair cannot mend is told" {
	parts
	printf 'Depends: a b' >>control/control
	pack
	run -0 arfs convert p.deb out.deb --repair
	contains "$output" '"Depends: a b"'
}
