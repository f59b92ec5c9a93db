#!/usr/bin/env bats
# `-o unpack` on real packages, with hard links, set-id files and long names.  They are downloaded.
load ../lib/helpers
load ../lib/unpack

setup_file() {
	cd "$BATS_FILE_TMPDIR" || return
	timeout 60 apt-get -qq download gzip perl-base passwd >/dev/null 2>&1 3>&- || true
}

# mount_real NAME.  Maintainer scripts would act on this machine, so they are removed first.
mount_real() {
	need_root
	cp "$BATS_FILE_TMPDIR/$1"_*.deb p.deb || skip "apt-get cannot download $1"
	cp p.deb before.deb
	mount_archive p.deb mnt unpack
	dpkg-deb -x p.deb expected
	diff <(describe expected) <(describe mnt/data)
	rm -f mnt/control/{preinst,postinst,prerm,postrm,config,triggers}
	sed -i 's/^Version: .*/&+local1/' mnt/control/control
	sync mnt
	same_member ^data
	same "$(dpkg-deb --ctrl-tarfile p.deb | tar -t | grep -cE 'inst$|rm$|config$')" 0
}

# changed_entries: the paths whose line in a listing is new, or gone.
changed_entries() {
	diff <(dpkg-deb -c before.deb | tr -s ' ') <(dpkg-deb -c p.deb | tr -s ' ') |
		awk '/^[<>]/ { print $7 }' | sort -u | paste -sd ' '
}

# inside PATTERN: the one file of data/ with such a path.
inside() {
	find mnt/data -type f -path "$1" | grep .
}

@test "gzip: the first of two hard links is removed, and the other edited" {
	mount_real gzip
	# Debian 13 has a symlink there.
	[[ ! -L mnt/data/usr/bin/uncompress ]] || ln -f mnt/data/usr/bin/{gunzip,uncompress}
	sync mnt
	rm "$(inside '*/bin/gunzip')"
	echo '# edited' >>"$(inside '*/bin/uncompress')"
	installs_as_shown
	same "$(changed_entries | sed 's|\./usr|.|g')" "./bin/gunzip ./bin/uncompress"
}

@test "perl-base: a directory of long names is renamed, and a hard link changed" {
	mount_real perl-base
	mv "$(find mnt/data -name unicore)"{,-with-a-name-that-makes-every-path-below-it-a-long-one}
	echo >>mnt/data/usr/bin/perl
	installs_as_shown
	same "$(stat -c %h root/usr/bin/perl)" 2
}

@test "passwd: set-id programs are patched" {
	mount_real passwd
	sed -i s/password/passw0rd/ mnt/data/usr/bin/{passwd,chage}
	installs_as_shown
	same "$(permissions root/usr/bin/{passwd,chage})" "4755 0:0 2755 0:42"
	same "$(changed_entries)" "./usr/bin/chage ./usr/bin/passwd"
	contains "$(dpkg-deb -c p.deb | grep bin/chage)" root/shadow
}
