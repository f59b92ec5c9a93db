#!/usr/bin/env bats
# Editing the files inside a package: `-o unpack`.
load ../lib/helpers
load ../lib/unpack

mount_package() {
	make_package "${2:-gzip}"
	mount_archive p.deb mnt "unpack${1:+,$1}"
}

# rename FLAGS FROM TO
rename() {
	python3 - "$@" <<-'EOF'
		import ctypes, os, sys
		libc = ctypes.CDLL(None, use_errno=True)
		flags, old, new = sys.argv[1:]
		if libc.renameat2(-100, old.encode(), -100, new.encode(), int(flags)):
		    sys.exit(os.strerror(ctypes.get_errno()))
	EOF
}

# How many decoded parts the daemon holds.  Each is a file with no name.
decoded_parts() {
	find "/proc/$(daemons)/fd" -lname '* (deleted)' | wc -l
}

# bats test_tags=quick
@test "the example of the README" {
	make_package
	mv p.deb pkg.deb
	mkdir m
	echo 'port = 443' >app.conf
	# shellcheck disable=SC2016 # the backquotes and the dollar are the README's
	sed -n '/^\$ mount.arfs -o unpack/,/^```/s/^\$ //p' "$ROOT/README.md" | sed 's/dpkg -i/true/' >example
	same "$(wc -l <example)" 4
	bash -e example 3>&-
	install_package pkg.deb
	same "$(dpkg-deb -f pkg.deb Depends) $(cat root/etc/app/app.conf)" "libssl3 port = 443"
}

@test "the parts are shown in place of their members, and only on request" {
	mount_package
	# shellcheck disable=SC2012 # the order is the point
	same "$(ls -U mnt | paste -sd ' ')" "debian-binary control data"
	same "$(names_in mnt/control)" "conffiles control md5sums"
	dpkg-deb -x p.deb expected
	diff <(describe expected) <(describe mnt/data)
	same "$(stat -c %Y mnt/data/usr/bin/app)" "$BUILT_AT"
	same "$(stat -c %i mnt/data/usr/bin/app)" "$(stat -c %i mnt/data/usr/bin/app-too)"
	same "$(mnt/data/usr/bin/alias)" one
	unmount
	cmp p.deb before.deb
	mount_archive p.deb
	same "$(cd mnt && echo *)" "control.tar.gz data.tar.gz debian-binary"
}

@test "what is no package is refused" {
	small_library
	refused "no .deb or .ipk package" mount_archive lib.a mnt unpack
	same "$status" 32
	run ! is_mounted
}

@test "a part is decoded when its directory is entered, and no sooner" {
	need_local_filesystem "files without names"
	mount_package
	ls -l mnt
	stat mnt/data mnt/control
	arfs status mnt
	same "$(decoded_parts)" 0
	cat mnt/control/control
	same "$(decoded_parts)" 1
	ls mnt/data
	same "$(decoded_parts)" 2
}

@test "each compression stays, and so do the bytes of an untouched part" {
	local codec
	for codec in none gzip xz zstd bzip2 lzma; do
		echo "$codec"
		case $codec in
		bzip2) dpkg-deb --fsys-tarfile before.deb | bzip2 >data.tar.bz2 && with_data data.tar.bz2 ;;
		lzma) dpkg-deb --fsys-tarfile before.deb | xz -Flzma >data.tar.lzma && with_data data.tar.lzma ;;
		*) make_package $codec ;;
		esac
		mount_archive p.deb mnt unpack
		ls -lR mnt >/dev/null
		sed -i s/libssl1.1/libssl3/ mnt/control/control
		sync mnt
		same_member ^data
		echo "$codec" >>mnt/data/usr/share/app/numbers
		installs_as_shown
		same "$(members p.deb)" "$(members before.deb)"
		same "$(tail -n 1 root/usr/share/app/numbers) $(dpkg-deb -f p.deb Depends)" "$codec libssl3"
	done
}

@test "a change of mode leaves the control part as it is" {
	mount_package
	chmod 600 mnt/data/usr/share/app/numbers
	installs_as_shown
	same_member ^control
}

# bats test_tags=quick
@test "data is a real tree" {
	mount_package
	cd mnt/data
	mkdir -p opt/deep/er opt/empty
	echo new >opt/deep/er/file
	: >opt/nothing
	ln opt/deep/er/file opt/hard
	ln -s ../usr/bin/app opt/soft
	mkfifo opt/fifo
	mknod opt/null c 1 3
	echo long >"opt/$(printf 'n%.0s' {1..200})"
	truncate -s 10 usr/share/app/numbers
	echo 'echo two' >>usr/bin/app-too
	rm usr/bin/app usr/bin/alias
	mv usr/share/app opt/moved
	rmdir usr/share
	chown 33:42 opt/hard
	chmod 2750 opt/hard
	chmod 1777 opt/empty
	touch -d @1600000000 opt/nothing
	cd ../..
	same "$(permissions mnt/data/opt/{deep/er/file,nothing,deep})" "2750 33:42 644 0:0 755 0:0"
	installs_as_shown
	same "$(stat -c %Y root/opt/nothing) $(stat -c %t:%T root/opt/null)" "1600000000 1:3"
	same "$(root/usr/bin/app-too | paste -sd ' ')" "one two"
	contains "$(dpkg-deb -c p.deb)" "www-data/shadow"
}

@test "renames follow their flags, and stay within a part" {
	mount_package
	local bin=mnt/data/usr/bin
	refused "File exists" rename 1 $bin/suid $bin/sgid
	rename 2 $bin/suid mnt/data/etc/app
	same "$(permissions mnt/data/etc/app $bin/suid/app.conf)" "4755 0:0 644 0:0"
	rename 2 $bin/suid mnt/data/etc/app
	refused "Directory not empty" rename 0 mnt/data/etc mnt/data/usr
	refusal "Invalid argument" "not supported" rename 4 $bin/suid $bin/other
	refusal "Invalid cross-device link" "separate trees" rename 0 $bin/suid mnt/control/x
	refusal "Invalid cross-device link" "separate trees" rename 0 mnt/debian-binary $bin/x
	refusal "Invalid cross-device link" "separate trees" ln $bin/app mnt/control/x
	mv $bin/sgid mnt/control/extra
	installs_as_shown
	contains "$(dpkg-deb -I p.deb extra)" "echo one"
}

@test "an open file outlives its name and a commit" {
	mount_package
	exec 4<mnt/data/usr/share/app/numbers 5>mnt/data/usr/half
	echo first >&5
	rm mnt/data/usr/share/app/numbers
	sync mnt
	same "$(wc -l <&4)" 1000
	echo second >&5
	exec 4<&- 5>&-
	installs_as_shown
	same "$(paste -sd ' ' root/usr/half)" "first second"
}

@test "owners and set-id bits survive each way of replacing a file" {
	mount_package
	local file=mnt/data/usr/bin/sgid command
	printf '#!/bin/sh\necho other\n' >other
	chmod 755 other
	for command in "sed -i s/one/two/ $file" "cp other $file" "cp --remove-destination other $file" \
		"perl -pi -e s/other/perl/ $file" "install -m 2755 other $file" "rsync -I other $file" \
		"vim -u NONE -i NONE -Nes -c 1s/sh/bash/ -c wq $file" \
		"vim -u NONE -i NONE -Nes --cmd set\ bkc=no\ bsk= -c 1s/bash/sh/ -c wq $file" \
		"cp other $file.new && mv $file.new $file" "chown root:42 $file"; do
		eval "$command"
		same "$command: $(permissions $file)" "$command: 2755 0:42"
	done
	# These ask for a mode of their own.
	for command in "install other $file" "rsync -aI other $file" "mv other $file"; do
		chown root:42 $file
		eval "$command"
		same "$command: $(stat -c %a $file)" "$command: 755"
	done
	rm mnt/data/usr/bin/suid
	touch mnt/data/usr/bin/suid
	same "$(permissions mnt/data/usr/bin/suid)" "644 0:0"
	installs_as_shown
}

@test "a chown to somebody else clears set-id bits, as it does anywhere" {
	mount_package
	chown 33 mnt/data/usr/bin/{suid,sgid}
	same "$(permissions mnt/data/usr/bin/{suid,sgid})" "755 33:0 755 33:42"
}

@test "a write reaches every hard link, and a rename over one leaves the others" {
	mount_package
	echo 'echo two' >>mnt/data/usr/bin/app
	cmp mnt/data/usr/bin/{app,app-too}
	sed -i s/two/three/ mnt/data/usr/bin/app
	installs_as_shown
	same "$(tail -qn 1 root/usr/bin/{app,app-too} | paste -sd ,)" "echo three,echo two"
}

@test "control is flat, and a new script is executable" {
	mount_package
	printf '#!/bin/sh\ntouch %q\n' "$PWD/ran" >mnt/control/postinst
	printf '#!/bin/sh\n' >mnt/control/new
	mv mnt/control/{new,prerm}
	same "$(permissions mnt/control/{postinst,prerm})" "755 0:0 755 0:0"
	refusal "Operation not permitted" "plain files only" mkdir mnt/control/d
	refusal "Operation not permitted" "plain files only" ln -s control mnt/control/s
	refusal "Operation not permitted" "plain files only" ln mnt/control/{control,h}
	installs_as_shown
	[[ -f ran ]]
}

@test "what dpkg could not install is refused at the call, with a reason" {
	make_package
	mount_logged p.deb mnt unpack
	refusal "Invalid argument" "newline" touch mnt/data/$'a\nb'
	refusal "File name too long" "dpkg cannot install" touch "mnt/data/$(printf 'n%.0s' {1..250})"
	refusal "Operation not permitted" "plain files only" ln -P mnt/data/usr/bin/{alias,other}
	refusal "Operation not permitted" "of this type" \
		python3 -c 'import os, stat; os.mknod("mnt/data/socket", stat.S_IFSOCK)'
	refusal "Operation not permitted" "a package needs data/" mv mnt/data mnt/other
	refusal "Operation not permitted" "the package is unpacked" touch mnt/data.tar.gz
	contains "$(<"$LOG")" 'cannot create data/a\nb: '
	unmount
	cmp p.deb before.deb
}

@test "md5sums and Installed-Size show what a commit has made of them, also when cached or open" {
	mount_package
	cat mnt/control/{control,md5sums} >/dev/null
	exec 4<mnt/control/md5sums
	head -c 1 <&4
	head -c 1000k /dev/zero >>mnt/data/usr/bin/suid
	arfs commit mnt
	contains "$(cat <&4)" "$(cd mnt/data && md5sum usr/bin/suid)"
	exec 4<&-
	contains "$(<mnt/control/control)" "Installed-Size: 1100"
	rm mnt/data/usr/bin/suid
	sync mnt
	echo 'Homepage: https://example.org' >>mnt/control/control
	(cd mnt/data && md5sum --quiet -c ../control/md5sums)
	installs_as_shown
	same "$(dpkg-deb -f p.deb Installed-Size Homepage | paste -sd ' ')" \
		"Installed-Size: 99 Homepage: https://example.org"
}

@test "status lists the edits, and a discard drops them under a shell that stands in data" {
	mount_package
	cd mnt/data/usr/bin
	echo x >>suid
	echo x >new
	mv sgid renamed
	rm alias
	echo 'Tag: x' >>../../../control/control
	same "$(arfs status --json . | jq -r '.changes[] | "\(.kind) \(.path)"' | sort)" "$(
		printf '%s\n' 'added data/usr/bin/new' 'deleted data/usr/bin/alias' \
			'modified control/control' 'modified data/usr/bin/suid' 'renamed data/usr/bin/renamed'
	)"
	arfs discard "$WORK/mnt"
	same "$(names_in .) $(tail -n 1 suid)" "alias app app-too sgid suid echo one"
	[[ ! -e new ]]
	cd "$WORK"
	unmount
	cmp p.deb before.deb
}

@test "another program's new package is followed" {
	mount_package
	ls -lR mnt >/dev/null
	echo two >tree/usr/bin/app
	rm tree/usr/bin/suid
	dpkg-deb -b tree new.deb
	mv new.deb p.deb
	eventually test ! -e mnt/data/usr/bin/suid
	same "$(<mnt/data/usr/bin/app-too)" two
}

@test "edits outlive a killed daemon, and the next mount shows them unpacked" {
	mount_package
	echo kept >mnt/data/usr/new
	chown 33:33 mnt/data/usr/new
	mv mnt/data/usr/bin/{suid,renamed}
	describe mnt/data >before-crash
	crash
	run -0 mount_archive p.deb
	contains "$output" "mounted with unpack"
	describe mnt/data | diff before-crash -
	installs_as_shown
}

@test "after a crash a new file that was never closed is absent, and a truncated one is empty" {
	mount_package
	mkfifo ready
	python3 -c 'import os, time
os.write(os.open("mnt/data/usr/unfinished", os.O_WRONLY | os.O_CREAT), b"half")
os.close(os.dup(os.open("mnt/data/etc/app/app.conf", os.O_WRONLY | os.O_TRUNC)))
os.write(os.open("ready", os.O_WRONLY), b"\n")
time.sleep(60)' 3>&- &
	read -r <ready
	crash
	kill $!
	mount_archive p.deb
	same "$(names_in mnt/data/usr) $(stat -c %s mnt/data/etc/app/app.conf)" "bin share 0"
	installs_as_shown
}

@test "a journal whose synced bytes of a file have changed is left in place" {
	mount_package commit=manual
	echo kept >mnt/data/usr/new
	sync mnt/data/usr/new
	crash
	printf K 1<>.p.deb.arfs/data
	refused "the bytes of data/usr/new have changed" arfs recover p.deb
	cmp p.deb before.deb
}

@test "a read-only mount shows the files and changes nothing" {
	mount_package ro
	same "$(readlink mnt/data/usr/bin/alias) $(wc -l <mnt/data/usr/share/app/numbers)" "app 1000"
	refused "Read-only file system" touch mnt/data/new
	refused "Read-only file system" chmod 700 mnt/data
	unmount
	cmp p.deb before.deb
}

@test "with SOURCE_DATE_EPOCH the same edit gives the same bytes" {
	make_package
	local copy
	for copy in 1 2; do
		cp before.deb $copy.deb
		SOURCE_DATE_EPOCH=1600000000 mount_archive $copy.deb mnt unpack
		mkdir mnt/data/opt
		echo new >mnt/data/opt/file
		touch -d "+$copy hours" mnt/data/opt/file
		sed -i s/libssl1.1/libssl3/ mnt/control/control
		unmount
	done
	cmp 1.deb 2.deb
	install_package 1.deb
	same "$(stat -c %Y root/opt/file root/usr/bin/app | paste -sd ' ')" "1600000000 $BUILT_AT"
}

@test "an .ipk keeps its members' order, and a signature draws a warning" {
	make_package gzip
	ar x p.deb
	echo signature >_gpgorigin
	ar qcD p.ipk debian-binary data.tar.gz control.tar.gz _gpgorigin
	mount_archive p.ipk mnt unpack
	echo new >mnt/data/usr/new
	run -0 unmount
	contains "$output" signature
	same "$(members p.ipk)" "debian-binary data.tar.gz control.tar.gz _gpgorigin"
	# dpkg wants its own order.
	ar x p.ipk
	ar qcD ordered.deb debian-binary control.tar.gz data.tar.gz
	install_package ordered.deb
	same "$(<root/usr/new)" new
}

@test "no path in a hostile tar leads out of the mount, and its entries are kept" {
	mkdir outside
	python3 - <<-'EOF'
		import io, os, tarfile
		with tarfile.open("data.tar", "w", format=tarfile.GNU_FORMAT) as tar:
		    def add(name, kind=tarfile.REGTYPE, target=""):
		        entry = tarfile.TarInfo(name)
		        entry.type, entry.linkname = kind, target
		        entry.size = 2 if kind == tarfile.REGTYPE else 0
		        tar.addfile(entry, io.BytesIO(b"x\n"))
		    add("../../outside/up")
		    add("./a/../../../outside/through")
		    add("/absolute")
		    add("./out", tarfile.SYMTYPE, os.path.abspath("outside"))
		    add("./out/below")
		    add("./hard", tarfile.LNKTYPE, "../../debian-binary")
	EOF
	with_data data.tar
	mount_archive p.deb mnt unpack
	same "$(cd mnt/data && find . -mindepth 1 -printf '%y %p\n' | sort | paste -sd ,)" "f ./absolute,l ./out"
	refusal "Operation not permitted" "cannot be shown" rm mnt/data/out
	echo y >>mnt/data/absolute
	run -0 unmount
	contains "$output" "4 of its entries are kept but not shown"
	same "$(names_in outside)" ""
	same "$(ar p p.deb data.tar | tar -tP | wc -l)" 6
}

@test "a bomb or a damaged part is refused, and the other part can still be edited" {
	truncate -s 2200M zeros
	tar -c zeros | zstd -q --stream-size=$((2200 * 1024 * 1024 + 10240)) >data.tar.zst
	with_data data.tar.zst
	mount_archive p.deb mnt unpack
	refusal "File too large" "limit" ls mnt/data
	refusal "File too large" "limit" touch mnt/data/new
	unmount
	seq 1000 | xz | head -c -20 >data.tar.xz
	with_data data.tar.xz
	mount_archive p.deb mnt unpack
	refusal "Bad message" "cut short" ls mnt/data
	sed -i s/libssl1.1/libssl3/ mnt/control/control
	unmount
	same_member ^data
	same "$(dpkg-deb -f p.deb Depends)" libssl3
}

@test "random edits end as they do in a plain directory" {
	mount_package
	dpkg-deb -x p.deb plain
	python3 "$BATS_TEST_DIRNAME/unpack_model.py" "${ARFS_SEED:-1}" "${ARFS_STEPS:-1500}" mnt/data plain
	installs_as_shown
	describe plain | diff shown -
}
