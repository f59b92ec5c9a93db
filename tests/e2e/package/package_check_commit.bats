#!/usr/bin/env bats
# A commit says of a package what `arfs check` says, for what it has changed.
load ../lib/helpers
load ../lib/unpack
load ../lib/dpkg

# warns_as_check KIND TEXT: unmounts, which gives the message of that finding and no other.
warns_as_check() {
	run -0 unmount
	local said=$output
	same "${#lines[@]}" 1
	finds "$@"
	contains "$said" "$MESSAGE"
}

# bats test_tags=quick
@test "an edit of a control file warns in the words of check" {
	while IFS='|' read -r edit text; do
		make_package gzip
		mount_archive p.deb mnt unpack
		(cd mnt/control && eval "$edit")
		warns_as_check "package-${text%% *}" "${text#* }"
	done <<-'END'
		sed -i 's/1.1/3 (>= 3/' control|uninstallable must follow the version
		echo /etc/app >conffiles|uninstallable /etc/app is no plain file
		echo ldconfig >triggers|uninstallable triggers: "ldconfig"
		sed -i '$s/^./x/' md5sums|md5sums does not match md5sums
	END
}

@test "so does a part that is swapped without unpack" {
	parts
	pack
	mount_archive p.deb
	tar -cJf mnt/control.tar.gz -C control .
	warns_as_check package-uninstallable "it holds xz data"
	pack
	mount_archive p.deb
	echo two >data/usr/a
	tar -czf mnt/data.tar.gz --exclude=b -C data .
	sed -i /usr.b/d control/md5sums
	tar -czf mnt/control.tar.gz -C control .
	warns_as_check package-md5sums "usr/a: its content does not match"
}

@test "a fault among the members is told once, by the commit that makes it" {
	parts
	pack
	mount_archive p.deb
	rm mnt/control.tar.gz
	warns_as_check package-members "control.tar: it is missing"
	mount_archive p.deb
	cp debian-binary mnt/_extra
	silently unmount
	mkdir elsewhere
	cp control.tar.gz elsewhere
	mended package-members "control.tar: it is missing"
}

@test "a warning lasts while it is true, and no longer" {
	make_package gzip
	mount_archive p.deb mnt unpack
	echo ldconfig >mnt/control/triggers
	echo /etc/app >mnt/control/conffiles
	sync mnt
	rm mnt/control/triggers
	sync mnt
	echo text >mnt/_notes
	warns_as_check package-uninstallable "/etc/app is no plain file"
}

@test "an edit of control leaves the data undecoded, and its faults untold" {
	parts
	echo /etc/conf >control/conffiles
	truncate -s -9 data.tar.gz
	pack
	mount_archive p.deb mnt unpack
	sed -i 's/: 1/: 2/' mnt/control/control
	silently unmount
	mount_archive p.deb
	tar -czf mnt/control.tar.gz -C control .
	silently unmount
	mount_archive p.deb mnt unpack
	echo /usr/a >>mnt/control/conffiles
	warns_as_check package-damaged "data.tar.gz: the gzip data is cut short"
}

@test "an edit of the data compares only the files that it has touched" {
	parts
	echo "$(printf %032d 0)  etc/conf" >>control/md5sums
	pack
	mount_archive p.deb mnt unpack
	echo two >mnt/data/usr/a
	silently unmount
	finds package-md5sums "etc/conf: its content does not match"
}
