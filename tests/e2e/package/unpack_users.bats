#!/usr/bin/env bats
# `-o unpack` for a user who is not root.
load ../lib/helpers
load ../lib/users
load ../lib/unpack

setup() {
	enter_sandbox
	make_package gzip
	printf '#!/bin/sh\necho mine\n' >mine
	chmod 755 mine
	mkdir own
	cp mine own/
	chown -R nobody: p.deb mine own
	cat >edits <<-'EOF'
		set -e
		cd mnt/data/usr/bin
		for file in suid sgid; do
			echo 'echo appended' >>$file
			truncate -s -1 $file
			sed -i s/one/two/ $file
			vim -u NONE -i NONE -Nes -c %s/two/three/ -c wq $file
			vim -u NONE -i NONE -Nes --cmd 'set bkc=no bsk=' -c %s/three/four/ -c wq $file
			cat $file >/dev/null
			cp "$OLDPWD/mine" $file
		done
		cp -a "$OLDPWD/mine" copied
		cp -p "$OLDPWD/mine" app
		cp -a "$OLDPWD/own" directory
		rsync -a "$OLDPWD/own/" synced/
		cp -a "$OLDPWD/own/." ../share/app
		rsync -a "$OLDPWD/own/" ../../etc/app
		install "$OLDPWD/mine" installed
		mv "$OLDPWD/mine" moved
	EOF
}

assert_owners_kept() {
	install_package p.deb
	cd root/usr/bin || return
	same "$(permissions suid sgid)" "4755 0:0 2755 0:42"
	same "$(./sgid) $(./app-too)" "mine mine"
	same "$(stat -c %u:%g copied app {directory,synced}{,/mine} installed moved ../share/app \
		../../etc/app | sort -u)" 0:0
}

@test "a user's edits keep owners and set-id bits, and copies belong to root" {
	enter_namespace
	as_nobody mount.arfs -o unpack p.deb mnt
	silently as_nobody bash edits
	same "$(as_nobody stat -c '%a %U:%g' mnt/data/usr/bin/sgid)" "2755 nobody:42"
	as_nobody umount.arfs mnt
	assert_owners_kept
}

@test "a user may chown and chmod, and edit somebody else's file" {
	enter_namespace
	as_nobody mount.arfs -o unpack p.deb mnt
	as_nobody sh -ec 'cd mnt/data/usr/bin; chmod u-s suid; touch a b; chown 33:42 a; chmod 6755 a
		chown 33 b; chown nobody b; ln suid link'
	# shellcheck disable=SC2016 # for the inner shell
	silently as_nobody sh -ec 'cd mnt/data/usr/bin; echo a >a; sed -i s/a/b/ a; touch c; chown 33 c
		sync .; cp -a "$OLDPWD/mine" c'
	same "$(as_nobody stat -c %u mnt/data/usr/bin/{a,c} | paste -sd ' ')" "33 33"
	as_nobody umount.arfs mnt
	as_nobody mount.arfs -o unpack,uid=0,gid=0 p.deb mnt
	as_nobody chown nobody mnt/data/usr/bin/app
	as_nobody umount.arfs mnt
	install_package p.deb
	same "$(permissions root/usr/bin/{link,a,b,c,app})" \
		"755 0:0 6755 33:42 644 $(id -u nobody):0 755 33:0 755 $(id -u nobody):0"
}

@test "with allow_other the files are shown as the user's, and stored as they were" {
	enter_namespace
	in_namespace mount.arfs -o "unpack,allow_other,uid=$(id -u nobody),gid=$(id -g nobody)" p.deb mnt
	same "$(as_nobody stat -c %U mnt/data/usr/bin/sgid)" nobody
	as_nobody bash edits
	refused "Permission denied" as_user daemon touch mnt/data/usr/new
	in_namespace umount.arfs mnt
	assert_owners_kept
}

@test "in a user namespace that lacks a file's group, the file can be edited and keeps it" {
	enter_namespace
	as_nobody unshare -Urm true || skip "cannot make a user namespace"
	as_nobody unshare -Urm sh -ec 'mount.arfs -o unpack p.deb mnt; bash edits; umount.arfs mnt'
	assert_owners_kept
}

@test "a user's further groups get into the package by chgrp, and by no copy" {
	enter_namespace
	mkdir -p shared/{directory,other}
	touch shared/{file,directory/file,other/file}
	ln -s file shared/link
	chown -hR nobody:users shared
	chgrp -R daemon shared/other
	touch -h -d 2001-01-01 shared{,/*,/*/*}
	in_namespace setpriv --reuid nobody --regid nogroup --groups users sh -ec 'mount.arfs -o unpack p.deb mnt
		cp -a shared mnt/data/copied; cp -a shared/. mnt/data/etc; rsync -a shared/ mnt/data/usr/share
		cp -a shared moved; mv moved mnt/data; touch mnt/data/chosen; chgrp users mnt/data/chosen; umount.arfs mnt'
	same "$(dpkg-deb -c p.deb | awk '$2 != "root/root" { print $2, $6 }' | xargs)" \
		"root/users ./chosen root/shadow ./usr/bin/sgid"
}
