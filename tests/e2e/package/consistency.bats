#!/usr/bin/env bats
# What a commit does so that an edited package installs as it was shown.
load ../lib/helpers
load ../lib/unpack

control_file() {
	dpkg-deb -I p.deb "$1" | xargs
}

paths() {
	dpkg-deb --fsys-tarfile p.deb | tar -t | xargs
}

# owner_of PATH: as NAME/NAME NUMBER/NUMBER.
owner_of() {
	for flag in -t --numeric-owner; do
		dpkg-deb --fsys-tarfile p.deb | tar -tv $flag "./$1" | awk '{ print $2 }'
	done | xargs
}

# bats test_tags=quick
@test "any tool replaces control, and a package without it is never written" {
	make_package gzip
	mount_archive p.deb mnt unpack
	mkdir new
	for tool in 'mv new/control mnt/control' 'install -m 644 new/control mnt/control' \
		'tar -cC new control | tar -xC mnt/control' 'rsync -I new/control mnt/control'; do
		sed "s/^Version: .*/Version: $((++version))/" mnt/control/control >new/control
		eval "$tool"
		sync mnt
		same "$(dpkg-deb -f p.deb Version)" "$version"
	done
	cp p.deb before.deb
	mv mnt/control/control saved
	echo new >mnt/data/new
	refused "control/control is missing" unmount
	cmp p.deb before.deb
	cp saved mnt/control/control
	installs_as_shown
}

@test "conffiles follows a move, a new version and a removal" {
	package_tree
	for name in gone replaced edited; do
		echo $name >tree/etc/$name
		echo /etc/$name >>tree/DEBIAN/conffiles
	done
	make_package gzip
	mount_archive p.deb mnt unpack
	mv mnt/data/etc/app{,2}
	sed -i s/ed/in/ mnt/data/etc/edited
	mv mnt/data/etc/{edited,moved}
	rm mnt/data/etc/{gone,replaced}
	sync mnt
	same "$(control_file conffiles)" "/etc/app2/app.conf /etc/moved"
	echo again >mnt/data/etc/replaced
	installs_as_shown
	same "$(control_file conffiles)" "/etc/app2/app.conf /etc/moved /etc/replaced"
	[[ $(control_file md5sums) != *etc/* ]]
}

@test "a file that stops being a conffile gets a sum, though only the control part was edited" {
	make_package gzip
	mount_archive p.deb mnt unpack
	rm mnt/control/conffiles
	unmount
	contains "$(control_file md5sums)" "$(cd tree && md5sum etc/app/app.conf | xargs)"
	same_member data.tar
}

@test "every list of sums follows the data, also after an edit of its own" {
	package_tree
	for tool in sha1sum sha256sum sha512sum; do
		(cd tree && find ./usr -type f | sort | xargs $tool) >tree/DEBIAN/${tool}s
	done
	make_package gzip
	mount_archive p.deb mnt unpack
	sort -r -o mnt/control/md5sums{,}
	echo changed >mnt/data/usr/bin/app
	echo new >mnt/data/usr/new
	rm mnt/data/usr/bin/suid
	unmount
	dpkg-deb -R p.deb out
	for tool in md5sum sha1sum sha256sum sha512sum; do
		same "$(cd out && $tool -c DEBIAN/${tool}s | grep -c OK) $(wc -l <out/DEBIAN/${tool}s)" "5 5"
	done
}

@test "a directory that the tar lacked gets its entry before all its files" {
	package_tree
	tar -C tree -cf data.tar ./usr/share/app/numbers ./etc/app/app.conf
	with_data data.tar
	mount_archive p.deb mnt unpack
	echo swap >mnt/data/etc/app/.app.conf.swp
	echo new >mnt/data/usr/share/app/zz
	sync mnt
	same "$(paths)" "./usr/ ./usr/share/ ./usr/share/app/ ./usr/share/app/numbers ./usr/share/app/zz ./etc/app/app.conf"
}

@test "a name outranks a number, an edit keeps both, and a chown takes effect" {
	package_tree
	tar -C tree -cf data.tar --owner=daemon:0 --group=daemon:0 ./etc
	tar -C tree -rf data.tar --owner=not-here:0 --group=not-here:4242 ./usr
	with_data data.tar
	mount_archive p.deb mnt unpack
	same "$(stat -c %U:%G mnt/data/etc/app/app.conf) $(stat -c %u:%g mnt/data/usr/bin/suid)" "daemon:daemon 0:4242"
	sed -i s/o/0/ mnt/data/{etc/app/app.conf,usr/bin/suid}
	install -m 644 /dev/null mnt/data/usr/share/app/numbers
	chown root mnt/data/usr/bin/sgid
	chown 0:4242 mnt/data/etc/app
	unmount
	same "$(owner_of etc/app/app.conf)" "daemon/daemon 0/0"
	same "$(owner_of usr/bin/suid)" "not-here/not-here 0/4242"
	same "$(owner_of usr/share/app/numbers)" "not-here/not-here 0/4242"
	same "$(owner_of usr/bin/sgid)" "root/not-here 0/4242"
	contains "$(owner_of etc/app/)" "root/not-here daemon/daemon 0/4242"
}

@test "a file in an .ipk keeps its extended attributes through any edit" {
	package_tree
	for name in chmod write sed install move; do
		echo text >tree/usr/$name
		setfattr -n user.mark -v $name tree/usr/$name || skip "the filesystem has no extended attributes"
	done
	tar -C tree --exclude=DEBIAN --format=pax --xattrs -czf data.tar.gz .
	with_data data.tar.gz
	mv p.deb p.ipk
	mount_archive p.ipk mnt unpack
	cd mnt/data/usr
	chmod 600 chmod
	echo more >>./write
	sed -i s/t/T/ sed
	install /dev/null install
	mv move "$(printf 'm%.0s' {1..120})"
	cd "$WORK"
	unmount
	mkdir out
	ar p p.ipk data.tar.gz | tar -C out --xattrs -xz
	same "$(for file in out/usr/{chmod,write,sed,install,mm*}; do getfattr --only-values "$file" && echo; done | xargs)" \
		"chmod write sed install move"
}

@test "with deterministic=yes neither the time nor the umask shows" {
	make_package gzip
	for mask in 022 077; do
		cp before.deb p.deb
		mount_archive p.deb mnt unpack,deterministic=yes
		(umask $mask && mkdir mnt/data/opt && echo new >mnt/data/opt/new)
		touch -d "@$((BUILT_AT - 10#$mask))" mnt/data/opt/new
		sync mnt
		chmod +x mnt/data/opt/new
		chmod 755 mnt/data/opt/new
		unmount
		mv p.deb $mask.deb
	done
	cmp 022.deb 077.deb
	same "$(TZ=UTC dpkg-deb -c 022.deb | awk '{ print $4 }' | sort -u)" 2017-07-14
}

@test "create,unpack starts a package, also through a crash and a discard" {
	package_tree
	mount_archive p.deb mnt create,unpack
	mkdir mnt/data/dropped
	arfs discard mnt
	same "$(names_in mnt/data)" ""
	cp -a tree/{usr,etc} mnt/data
	crash
	mount_archive p.deb
	refused "control/control is missing" arfs commit mnt
	cp tree/DEBIAN/* mnt/control
	sync mnt
	echo later >mnt/data/usr/later
	installs_as_shown
	same "$(members p.deb)" "debian-binary control.tar.xz data.tar.xz"
	silently arfs check p.deb
}

@test "no path through a symlink leaves the package, and each is stored as it was given" {
	local -A links=([absolute]=/etc/app/app.conf [climbs]=../../../../etc/app/app.conf [top]=/
		[through]=top/../../etc/app/app.conf [inside]=../etc/app/../app/app.conf [host]=$WORK/host)
	echo mine >host
	make_package gzip
	mount_archive p.deb mnt unpack
	for name in "${!links[@]}"; do ln -s "${links[$name]}" "mnt/data/usr/$name"; done
	ln -s loop/../.. mnt/data/loop
	same "$(readlink mnt/data/usr/{absolute,top,inside} | xargs)" "../etc/app/app.conf .. ../etc/app/../app/app.conf"
	same "$(cat mnt/data/usr/{absolute,climbs,through,inside} | uniq -c | xargs)" "4 port = 80"
	refused "No such file" tee mnt/data/usr/host </dev/null
	same "$(realpath mnt/data/loop)" "$(realpath mnt/data)"
	same "$(stat -c %s mnt/data/usr/absolute)" 19
	mv mnt/data/usr mnt/data/etc/app
	same "$(stat -c %s mnt/data/etc/app/usr/absolute) $(cat mnt/data/etc/app/usr/climbs)" "11 port = 80"
	unmount
	dpkg-deb -x p.deb out
	for name in "${!links[@]}"; do same "$(readlink "out/etc/app/usr/$name")" "${links[$name]}"; done
}

@test "a commit needs room for one more copy of the package" {
	need_local_filesystem "mounts inside it"
	package_tree
	head -c 8M /dev/urandom >tree/usr/blob
	mkdir disk
	mount -t tmpfs -o size=28m tmpfs disk
	dpkg-deb -Zzstd -z1 -b tree disk/p.deb
	mount_archive disk/p.deb mnt unpack
	echo new >mnt/data/new
	installs_as_shown disk/p.deb
}

@test "a part stays whole, and few files stay open, through many commits" {
	make_package gzip
	mount_logged p.deb mnt unpack
	for round in {1..30}; do
		echo "$round" | tee "mnt/data/usr/$round" >>mnt/data/usr/share/app/numbers
		sync mnt
	done
	(($(find "/proc/$DAEMON/fd" | wc -l) < 70))
	installs_as_shown
}

@test "removed files give back their memory, and a name still passes on its owners" {
	not_under_sanitizers
	make_package gzip
	mount_logged p.deb mnt unpack
	churn() {
		python3 -c 'import os, sys
os.rename("mnt/data/usr/bin/sgid", "mnt/data/usr/bin/old")
for i in range(4000): os.mkdir(name := f"mnt/data/{sys.argv[1]}-{i:0200}"); os.rmdir(name)
open("mnt/data/usr/bin/sgid", "w").close()' "$1"
		awk '/^RssAnon/ { print $2 }' "/proc/$DAEMON/status"
	}
	first=$(churn 1)
	churn 2
	(($(churn 3) - first < 2000))
	same "$(stat -c %g mnt/data/usr/bin/sgid)" 42
}

@test "a package over the limit on names is refused in little memory" {
	not_under_sanitizers
	python3 -c 'import tarfile
with tarfile.open("data.tar", "w", format=tarfile.GNU_FORMAT) as tar:
    for i in range(1100): tar.addfile(tarfile.TarInfo(str(i) + "/d" * 2000))'
	with_data data.tar
	mount_logged p.deb mnt unpack
	refusal "File too large" "limit of 2000000 names" ls mnt/data
	(($(awk '/^VmHWM/ { print $2 }' "/proc/$DAEMON/status") < 150000))
}

@test "status says when only a mode or an owner has changed" {
	make_package gzip
	mount_archive p.deb mnt unpack
	chmod 600 mnt/data/etc/app/app.conf mnt/debian-binary
	chown daemon mnt/data/usr/share/app/numbers
	chmod 700 mnt/data/usr/share/app
	chmod 755 mnt/data/usr/share/app
	echo more >>mnt/data/usr/bin/suid
	same "$(arfs status --json mnt | jq -r '.changes[] | "\(.path):\(.only // [] | join(","))"' | xargs)" \
		"debian-binary:mode data/etc/app/app.conf:mode data/usr/bin/suid: data/usr/share/app/numbers:owner"
}
