#!/usr/bin/env bats
# An archive that is mounted inside a mounted library or package.
load ../lib/helpers
load ../lib/unpack

# start KIND: mounts an outer archive on mnt, and its lib.a on inner, with new.o added to that.
start() {
	mkdir -p inner
	rm -rf outer.a p.deb tree
	[[ -e lib.a ]] || small_library
	object new.o new
	if [[ $1 == library ]]; then
		OUTER=outer.a INSIDE=mnt
		ar qcD outer.a lib.a
		mount_logged outer.a
	else
		OUTER=p.deb INSIDE=mnt/data/usr
		package_tree
		cp lib.a tree/usr
		make_package none
		mount_logged p.deb mnt unpack
	fi
	OUTER_DAEMON=$DAEMON
	mount_logged $INSIDE/lib.a inner commit=manual
	INNER_DAEMON=$DAEMON
	cp new.o inner
}

# end SIGNAL outer|inner
end() {
	local pid=$INNER_DAEMON point=inner
	[[ $2 == inner ]] || pid=$OUTER_DAEMON point=mnt
	kill "-$1" "$pid" 2>/dev/null || true
	wait_for_exit "$pid"
	! is_mounted $point || fusermount3 -uz $point
}

# ships MEMBERS: the outer archive has no journal, inside or beside it, and its lib.a has those.
ships() {
	if [[ $OUTER == outer.a ]]; then
		same "$(members outer.a)" lib.a
		ar p outer.a lib.a >shipped.a
	else
		same "$(dpkg-deb -c p.deb | grep -c arfs)" 0
		dpkg-deb --fsys-tarfile p.deb | tar -xO ./usr/lib.a >shipped.a
	fi
	same "$(members shipped.a)" "$1"
	[[ ! -e .$OUTER.arfs ]]
}

# bats test_tags=quick
@test "the unmount applies the journal of an inner mount that was killed" {
	for kind in library package; do
		start $kind
		end KILL inner
		run -0 unmount
		contains "$output" "lib.a are now in that member"
		ships "a.o b.o c.o new.o"
	done
}

@test "no order of signals loses a closed edit, or ships a journal" {
	local order
	for kind in library package; do
		for order in 'TERM outer TERM inner' 'KILL outer TERM inner' 'KILL inner TERM outer' 'KILL inner KILL outer'; do
			start $kind
			read -ra order <<<"$order"
			end "${order[@]:0:2}"
			end "${order[@]:2}"
			arfs recover $OUTER
			ships "a.o b.o c.o new.o"
		done
	done
}

@test "inner edits from before and after an outer commit outlive the outer daemon" {
	for kind in library package; do
		start $kind
		echo more >>$INSIDE/extra
		sync mnt
		rm $INSIDE/extra inner/a.o
		sync mnt
		rm inner/b.o
		end KILL outer
		end KILL inner
		mount_archive $OUTER
		mount_archive $INSIDE/lib.a inner
		same "$(cd inner && echo *)" "c.o new.o"
		unmount inner
		unmount
		ships "c.o new.o"
	done
}

@test "syncing the inner journal commits nothing of the outer mount's" {
	start package
	cp p.deb before.deb
	rm mnt/data/usr/bin/suid
	sync mnt/data/usr/.lib.a.arfs{,/log}
	cmp p.deb before.deb
}

@test "a large inner archive is recognised, although the outer mount has lost its time" {
	head -c 9M /dev/urandom >large
	ar qcD lib.a large
	start library
	unmount inner
	mount_logged mnt/lib.a inner
	INNER_DAEMON=$DAEMON
	mv inner/{new,renamed}.o
	end KILL outer
	end KILL inner
	arfs recover outer.a
	ships "large renamed.o"
}

@test "three mounts deep, the innermost edit arrives" {
	small_library
	ar qcD middle.a lib.a
	ar qcD outer.a middle.a
	mkdir middle inner
	mount_archive outer.a
	mount_archive mnt/middle.a middle
	mount_archive middle/lib.a inner commit=manual
	rm inner/b.o
	crash
	fusermount3 -uz middle
	fusermount3 -uz inner
	arfs recover outer.a
	ar x outer.a
	same "$(members outer.a) $(members middle.a)" "middle.a lib.a"
	ar x middle.a
	same "$(members lib.a)" "a.o c.o"
}

@test "an inner journal that cannot be applied stays in the outer journal" {
	start package
	end KILL inner
	printf damaged | dd of=$INSIDE/.lib.a.arfs/log conv=notrunc status=none
	echo kept >mnt/data/kept
	refused "data/usr/.lib.a.arfs holds edits that cannot be applied" unmount
	same "$(dpkg-deb -c p.deb | grep -o 'arfs\|kept')" kept
	mount_archive p.deb
	arfs recover --discard $INSIDE/lib.a
	unmount
	ships "a.o b.o c.o"
}

@test "a directory that is only named like a journal is stored" {
	small_library
	mount_archive lib.a
	mkdir mnt/.app.arfs
	echo precious >mnt/.app.arfs/settings
	unmount
	same "$(members lib.a)" "a.o b.o c.o .app.arfs/settings"
	package_tree
	make_package
	mount_archive p.deb mnt unpack
	mkdir mnt/data/.app.arfs
	echo precious >mnt/data/.app.arfs/settings
	unmount
	same "$(dpkg-deb --fsys-tarfile p.deb | tar -xO ./.app.arfs/settings)" precious
}
