#!/usr/bin/env bats
# The static libraries that are installed on this machine.
load ../lib/helpers

# About two dozen, evenly spread over all that are there.  ARFS_LIBRARIES asks for more.
spread() {
	find /usr/lib -type f -name '*.a' -size +1k -size -8192k | sort |
		awk -v wanted="${ARFS_LIBRARIES:-24}" '{ all[NR] = $0 }
			END { for (i = 1; i <= NR; i += int(NR / wanted) + 1) print all[i] }'
}

# Prints the archive with the date of its index blanked.
undated() {
	head -c 24 "$1"
	tail -c +37 "$1"
}

check_library() {
	local names
	install -m 644 "$1" lib.a
	local before
	before=$(stat -c '%i %y' lib.a)
	mount_archive lib.a mnt flat
	mapfile -t names < <(ls -U mnt)
	(cd mnt && cat -- "${names[@]}") | cmp - <(ar p lib.a)
	same "$(sed 's/~[0-9]*\(\.[^.]*\)$/\1/' mnt/.symtab)" "$(armap lib.a nm)"
	unmount
	same "$(stat -c '%i %y' lib.a)" "$before"

	local middle=${names[${#names[@]} / 2]}
	mount_archive lib.a mnt flat
	cp "mnt/$middle" mnt/a_passing_guest_with_a_long_name.o
	mv "mnt/$middle" mnt/moved.o
	sync mnt
	contains "$(members lib.a)" a_passing_guest
	mv mnt/moved.o "mnt/$middle"
	rm mnt/a_passing_guest_with_a_long_name.o
	unmount
	if ar tv "$1" | grep -qv ' 0/0 .* 1970 '; then
		cmp <(undated lib.a) <(undated "$1")
	else
		cmp lib.a "$1"
	fi
}

@test "installed libraries read as ar and nm read them, and an undone edit restores them" {
	local library count=0
	export TZ=UTC
	for library in $(spread); do
		[[ $(head -c 7 "$library") == '!<arch>' ]] || continue
		echo "$library"
		check_library "$library"
		count=$((count + 1))
	done
	((count >= 10))
}

# bats test_tags=quick
@test "every member of libavcodec.a is reachable, and editing a duplicate leaves its twin alone" {
	original=$(cc -print-file-name=libavcodec.a)
	cp "$original" lib.a
	twin=$(ar t lib.a | sort | uniq -d | head -1)
	object new.o replacement
	mount_archive lib.a
	mapfile -t names < <(ls -U mnt)
	same "${#names[@]}" "$(ar t lib.a | wc -l)"
	(cd mnt && cat -- "${names[@]}") | cmp - <(ar p lib.a)
	cp new.o "mnt/${twin%.o}~2.o"
	unmount
	same "$(members lib.a)" "$(members "$original")"
	ar xN 1 "$original" "$twin"
	mv "$twin" first.o
	ar xN 1 lib.a "$twin"
	cmp "$twin" first.o
	ar xN 2 lib.a "$twin"
	cmp "$twin" new.o
	cp lib.a reindexed.a
	ranlib -D reindexed.a
	same "$(armap lib.a)" "$(armap reindexed.a)"
}
