# `arfs edit` on a package.  as_mount.bats compares its results with a mount's.
# shellcheck disable=SC2016,SC2154 # commands are expanded where they run; bats sets $output
load ../lib/helpers
load ../lib/unpack
load edit

# entry PATH: its mode and owners in p.deb.
entry() {
	dpkg-deb -c p.deb | awk -v path="./$1" '$6 == path { print $1, $2 }'
}

# bats test_tags=quick
@test "a control edit does not decode the data, and installs" {
	make_package
	become_nobody
	silently "${RUN[@]}" arfs edit p.deb control/control -- sed -i s/libssl1.1/libssl3/ {}
	same "$(dpkg-deb -f p.deb Depends)" libssl3
	same_member data.tar
	install_package p.deb
	echo 'no xz' >data.tar.xz
	ar r p.deb data.tar.xz
	silently arfs edit p.deb control/control -- sed -i s/libssl3/libssl4/ {}
	refused "data.tar.xz" arfs edit p.deb -- true
	refused "in control/ and data/" arfs edit p.deb etc/app -- true
}

@test "{} is each regular file of data/, and two names of one file never run together" {
	make_package gzip
	same "$(arfs edit p.deb -- basename {} | sort | xargs)" "app app-too app.conf numbers sgid suid"
	arfs edit p.deb -j8 -- flock --nonblock {} sh -c 'echo more >>$1; sleep 0.1' sh {}
	install_package p.deb
	same "$(grep -c more root/usr/bin/app) $(stat -c %h root/usr/bin/app)" "2 2"
	untouched p.deb arfs edit p.deb -- sed -i s/absent// {} +
	same "$status $output" "0 "
}

@test "a PATH is reached through symlinks, and has hard links that were not written out" {
	make_package gzip
	arfs edit p.deb data/usr/bin/alias -- sh -c 'echo "# both" >>$1' sh {}
	arfs edit p.deb data/usr/bin/app-too -- sed -i s/both/one/ {}
	install_package p.deb
	same "$(tail -qn1 root/usr/bin/{alias,app,app-too} | xargs)" "# both # both # one"
	[[ -L root/usr/bin/alias ]]
}

@test "a device is kept though it is not written out" {
	package_tree
	mkdir tree/dev
	mknod tree/dev/null c 1 3
	make_package gzip
	arfs edit p.deb -- sh -c '[ ! -e data/dev/null ] && mv data/dev data/devices'
	same "$(entry devices/null)" "crw-r--r-- root/root"
	arfs edit p.deb -- rm -r data/devices
	same "$(dpkg-deb -c p.deb | grep -c dev)" 0
}

@test "a plain user is told where a mode was in doubt" {
	package_tree
	chmod 440 tree/etc/app/app.conf
	make_package gzip
	become_nobody
	untouched p.deb "${RUN[@]}" arfs edit p.deb -- sh -c 'find . | xargs touch -h'
	silently "${RUN[@]}" arfs edit p.deb data/etc/app/app.conf -- sed -i s/80/81/ {}
	same "$(entry etc/app/app.conf)" "-r--r----- root/root"
	run -0 "${RUN[@]}" arfs edit p.deb data/etc/app/app.conf -- chmod o+r {}
	contains "$output" "had mode 0440, was shown with 0640 so that you could change it, and is stored with 0644"
	run -0 "${RUN[@]}" arfs edit p.deb -- sh -c 'cd data/usr; mv bin/suid share; echo >>share/suid; chmod 755 share/suid'
	contains "$output" "has lost its set-id bit"
	same "$(entry usr/share/suid)" "-rwxr-xr-x root/root"
}

@test "strip and vim keep a plain user's set-id programs and read-only files as they are" {
	package_tree
	echo 'int main(void) { return 0; }' | cc -g -x c -o tree/usr/bin/suid -
	cat tree/usr/bin/suid >tree/usr/bin/sgid
	chmod 4111 tree/usr/bin/suid
	chmod 440 tree/etc/app/app.conf
	make_package none
	become_nobody
	silently "${RUN[@]}" arfs edit p.deb data/usr/bin/suid -- strip {}
	silently "${RUN[@]}" arfs edit p.deb data/usr/bin/sgid -- llvm-strip {}
	VISUAL='vim -u NONE -i NONE -Nes +s/80/81/ +wq' silently "${RUN[@]}" arfs edit p.deb data/etc/app/app.conf
	same "$(arfs diff before.deb p.deb | grep data/)" "changed   data/etc/app/app.conf
changed   data/usr/bin/sgid
changed   data/usr/bin/suid"
}

@test "--owner gives names and numbers, and costs a set-id bit that the command did not set" {
	make_package gzip
	become_nobody
	run -0 "${RUN[@]}" arfs edit p.deb --owner data/etc/app/key=app-user:app-group \
		--owner data/etc/app=:42 --owner=data/usr/bin/suid=daemon --owner data/usr/bin/app=nobody \
		-- sh -c 'echo key >data/etc/app/key; chmod 2750 data/etc/app/key'
	contains "$output" "data/usr/bin/suid has a new owner, and has lost its set-id bit"
	same "$(entry etc/app/key)" "-rwxr-s--- app-user/app-group"
	same "$(entry etc/app/)" "drwxr-xr-x root/shadow"
	same "$(entry usr/bin/suid)" "-rwxr-xr-x daemon/root"
	same "$(entry usr/bin/app)" "-rwxr-xr-x nobody/root"
	refused "has no file data/none" arfs edit p.deb --owner data/none=root -- true
	refused "expected PATH=USER:GROUP" arfs edit p.deb --owner data/usr -- true
	text_library a
	refused "--owner is for the files of a package" arfs edit lib.a --owner a=root -- true
}

@test "a package that dpkg would refuse is not written" {
	make_package gzip
	untouched p.deb arfs edit p.deb control/control -- sed -i '/^Version/d' {}
	contains "$status $output" "1 arfs: p.deb: nothing was stored"
	contains "$output" Version
	untouched p.deb arfs edit p.deb control/control --force -- rm {}
	same "$status" 1
	arfs edit p.deb control/control --force -- sed -i '/^Version/d' {}
	run ! install_package p.deb
}

@test "--compress recompresses both parts, with an edit or without" {
	make_package xz
	silently arfs edit p.deb control/control --compress=gzip -- sed -i s/libssl1.1/libssl3/ {}
	same "$(members p.deb)" "debian-binary control.tar.gz data.tar.gz"
	cmp <(dpkg-deb --fsys-tarfile p.deb) <(dpkg-deb --fsys-tarfile before.deb)
	install_package p.deb
	silently arfs edit p.deb --compress=none -- true
	same "$(members p.deb)" "debian-binary control.tar data.tar"
	untouched p.deb arfs edit p.deb --compress=none -- true
	refused "a package takes xz, gzip, zstd or none" arfs edit p.deb --compress=rar -- true
	refused "does not take that compression" arfs edit p.deb --compress=lzma -- true
	text_library a
	refused "is for the parts of a package" arfs edit lib.a --compress=xz -- true
	arfs edit llvm.a --create --compress=bzip2 -- sh -c 'seq 10000 >numbers'
	grep -q BZh llvm.a
}

@test "--create builds a package, the same for any user and umask" {
	package_tree
	local steps="cp $WORK/tree/DEBIAN/control control/; mkdir data/opt; echo text >data/opt/file"
	arfs edit p.deb --create --deterministic=yes --compress=zstd -- sh -ec "$steps"
	install_package p.deb
	same "$(<root/opt/file)" text
	become_nobody
	(umask 077 && "${RUN[@]}" arfs edit own.deb --create --deterministic=yes --compress=zstd -- sh -ec "$steps")
	cmp p.deb own.deb
	same "$(stat -c %a own.deb)" 600
	refused control arfs edit empty.deb --create -- true
	[[ ! -e empty.deb ]]
}

@test "--dry-run shows what the commit would keep up to date too" {
	make_package gzip
	untouched p.deb arfs edit p.deb -n -- sh -c 'seq 2000 >data/usr/share/app/numbers'
	same "$output" "changed   control/control
field     Installed-Size: 100 -> 105
changed   control/md5sums
changed   data/usr/share/app/numbers"
}

@test "root's chown counts in a set-group-ID directory too" {
	package_tree
	install -d -o 8 -g 8 -m 2775 tree/spool
	make_package
	arfs edit p.deb -- sh -ec 'echo y >data/spool/y; chown 8:8 data/spool/y'
	contains "$(dpkg-deb -c p.deb | grep spool/y)" mail/mail
}

@test "a set-id file keeps its owners when it takes another's name by way of the top" {
	package_tree
	chown 1:8 tree/usr/bin/suid
	chmod 4755 tree/usr/bin/suid
	echo plain >tree/usr/bin/plain
	make_package
	become_nobody
	"${RUN[@]}" arfs edit p.deb -- sh -ec 'mv data/usr/bin/suid x; mv data/usr/bin/plain data/usr/bin/suid
		mv x data/usr/bin/plain'
	contains "$(dpkg-deb -c p.deb | grep bin/plain)" "-rwsr-xr-x daemon/mail"
}

@test "an absolute symlink can be made relative, and stays absolute when it is only dated" {
	package_tree
	ln -s /etc/app/app.conf tree/usr/link
	make_package
	arfs edit p.deb -- sh -ec 'touch -h data/usr/link; echo >data/usr/new'
	contains "$(dpkg-deb -c p.deb)" "link -> /etc/app/app.conf"
	arfs edit p.deb -- ln -sfr data/etc/app/app.conf data/usr/link
	contains "$(dpkg-deb -c p.deb)" "link -> ../etc/app/app.conf"
}

@test "a package that cannot be unpacked is refused, not passed over" {
	make_package
	ar d p.deb debian-binary
	refused "the files of this package cannot be reached" arfs edit p.deb -- sed -i s/80/81/ {}
}
