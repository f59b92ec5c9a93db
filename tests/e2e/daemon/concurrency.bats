#!/usr/bin/env bats
# Many programs at once, and mounts that could come to wait for themselves.  These also run under
# ThreadSanitizer.
load ../lib/helpers
load ../lib/sharing
load ../lib/handmade

# A deadlocked daemon keeps its callers from being killed, so at the deadline it is killed first.
setup() {
	enter_sandbox
	mkfifo "$BATS_TEST_TMPDIR/ended"
	exec {ENDED}<>"$BATS_TEST_TMPDIR/ended"
	{ read -rt 180 -u "$ENDED" || daemons | xargs -r kill -KILL; } 3>&- &
	WATCHDOG=$!
}

teardown() {
	touch "$BATS_TEST_TMPDIR/stop"
	echo >&"$ENDED"
	wait "$WATCHDOG"
	leave_sandbox
}

# beside COMMAND...: runs the command over and over in the background, until it fails or `finish`.
beside() {
	export -f "${1?}"
	# shellcheck disable=SC2016 # for the inner shell
	bash -ec 'while :; do "$@"; [[ ! -e $0/stop ]] || exit 0; done' "$BATS_TEST_TMPDIR" "$@" 3>&- &
	BESIDE+=($!)
}

finish() {
	local pid
	touch "$BATS_TEST_TMPDIR/stop"
	for pid in "${BESIDE[@]}"; do
		wait "$pid"
	done
}

reads_member() {
	cmp mnt/b.o b.o
}

lists() {
	# A file may go between its listing and its stat.
	find mnt -ignore_readdir_race -type f -size +1 >/dev/null
	grep -q $'^b\tb.o$' mnt/.symtab
}

syncs() {
	sync "$1"
}

# Whatever was committed is whole: an object that is still being compiled is absent, or complete.
reads_archive() {
	cat lib.a >seen.a
	llvm-nm seen.a >/dev/null 2>complaints
	[[ ! -s complaints ]] || { cat complaints && false; }
}

@test "make -j compiles into the mount beside readers and fsync callers" {
	small_library
	mkdir src expected
	for n in {10..41}; do
		echo "int f$n(void) { return $n; }" >"src/f$n.c"
	done
	cat >Makefile <<-'EOF'
		all: $(patsubst src/%.c,mnt/%.o,$(wildcard src/*.c))
		mnt/%.o: src/%.c ; $(CC) -c -o $@ $<
	EOF
	mount_logged lib.a
	beside reads_member
	beside lists
	beside syncs mnt
	beside syncs mnt/c.o
	beside reads_archive
	make -s -j8
	make -s -j8 -B CC="cc -O1 -pipe"
	finish
	make -q
	unmount
	wait "$DAEMON"
	same "$(<"$LOG")" ""
	same "$(armap lib.a | sort)" "$({ printf '%s\n' a b c f{10..41} | sed 's/.*/&\t&.o/'; } | sort)"
	{
		printf 'int f%d(void);' {10..41}
		echo "int main(void) { return 0$(printf ' + f%d()' {10..41}) != 816; }"
	} | cc -x c - -x none lib.a
	./a.out
}

# Replaces its own member in each of the ways that tools do, and reads it back.
rewrites() {
	local text
	text="$1 $RANDOM $(seq "$((RANDOM % 3000))")"
	echo "$text" >"mnt/$1"
	mv "mnt/$1" "mnt/$1.away"
	cp "mnt/$1.away" "mnt/$1.new"
	mv "mnt/$1.new" "mnt/$1"
	rm "mnt/$1.away"
	[[ $(<"mnt/$1") == "$text" ]]
	echo "$text" >"last-$1"
}

walks() {
	cat mnt/many/* | cmp - all
}

# bats test_tags=quick
@test "writers, a reader of every member, and commits for each opener lose nothing" {
	mkdir many
	seq 40000 | tee all | split -l 400 - many/
	mount_archive lib.a mnt create
	cp -r many mnt
	unmount
	mount_archive lib.a mnt commit=open
	beside walks
	beside syncs mnt
	beside reads_archive
	export -f rewrites
	# shellcheck disable=SC2016 # for the inner shell
	printf '%s\n' one two three | xargs -n 1 -P 3 bash -ec 'for _ in {1..6}; do rewrites "$0"; done'
	finish
	unmount
	for name in one two three; do
		llvm-ar p lib.a "$name" | cmp - "last-$name"
	done
	same "$(llvm-ar t lib.a | wc -l)" 103
}

has_rounds() {
	[[ -e rounds ]] && (($(wc -l <rounds) >= $1))
}

writes_until_the_end() {
	echo text 2>/dev/null >"mnt/$1" || exit 0
	[[ -e mnt/.symtab ]] || exit 0
	echo >>rounds
}

@test "a signal ends a daemon that is in heavy use" {
	text_library
	mount_logged lib.a
	beside writes_until_the_end a
	beside writes_until_the_end b
	{ while sync mnt/c && cat mnt/.symtab mnt/c; do :; done; } >/dev/null 2>&1 3>&- &
	eventually has_rounds 50
	kill "$DAEMON"
	wait "$DAEMON"
	finish
	same "$(members lib.a)" "a b c"
	[[ ! -e .lib.a.arfs ]]
}

@test "the mount may go over the archive's own directory" {
	text_library
	mv lib.a mnt
	exec {directory}<mnt
	mount_archive mnt/lib.a mnt backup
	echo "new b" >mnt/b
	echo "a member of that name" >mnt/lib.a
	same "$(text_of "/dev/fd/$directory/lib.a")" "old a,old b,old c"
	sync mnt
	rm mnt/a
	unmount
	same "$(text_of mnt/lib.a)" "new b,old c,a member of that name"
	same "$(names_in mnt)" "lib.a lib.a.orig"
}

@test "the mount may go over the directory for scratch files" {
	text_library
	bzip2 <lib.a >lib.a.bz2
	TMPDIR=$WORK/mnt mount_archive lib.a.bz2 mnt ro
	ar d lib.a a
	bzip2 <lib.a >lib.a.bz2
	eventually shows "old b,old c"
	unmount
	same "$(names_in mnt)" ""
}

@test "the mount may go over the files that a thin archive names" {
	mkdir mnt/sub
	echo one >mnt/one
	echo two >mnt/sub/two
	ln -s "$WORK/mnt/sub" mnt/link
	thin_archive mnt/lib.a one ../mnt/sub/two link/two "$WORK/mnt/one"
	mount_archive mnt/lib.a
	same "$(cat mnt/one mnt/mnt/sub/two mnt/link/two "mnt/$WORK/mnt/one" | paste -sd ' ')" "one two two one"
	echo new >mnt/link/two
	echo three >mnt/three
	unmount
	same "$(cat mnt/sub/two mnt/three)" $'new\nthree'
}

# bats test_tags=quick
@test "the archive may be copied into its own mount" {
	text_library
	cp lib.a first.a
	for options in commit=fsync commit=open; do
		mount_archive lib.a mnt "$options"
		cp lib.a mnt/self.a
		rm mnt/self.a
		echo "new b" >mnt/b
		cp lib.a mnt/copied.a
		cat lib.a >mnt/redirected.a
		dd if=lib.a of=mnt/synced.a conv=fsync status=none
		unmount
		for name in copied redirected synced; do
			ar p lib.a "$name.a" >copy.a
			same "$(ar p copy.a c)" "old c"
		done
		cp first.a lib.a
	done
}

@test "a member of one mount may itself be mounted, and edited" {
	text_library
	mv lib.a inner.a
	ar qcD lib.a inner.a old/c
	mkdir deep
	mount_archive lib.a
	mount_archive mnt/inner.a deep
	echo "new a" >deep/a
	same "$(text_of mnt/inner.a)" "old a,old b,old c"
	sync deep
	same "$(text_of mnt/inner.a)" "new a,old b,old c"
	echo "new b" >deep/b
	sync mnt
	fusermount3 -u deep
	same "$(text_of mnt/inner.a)" "new a,new b,old c"
	eventually unmount
	same "$(members lib.a)" "inner.a c"
	ar x lib.a inner.a
	same "$(text_of inner.a)" "new a,new b,old c"
}

@test "two mounts may each be written from the other's archive at once" {
	text_library
	cp lib.a other.a
	mkdir second
	mount_archive lib.a mnt commit=open
	mount_archive other.a second commit=open
	for round in {1..10}; do
		echo "$round" | tee mnt/a >second/a
		ar p lib.a a >second/b &
		ar p other.a a >mnt/b
		wait $!
	done
	unmount second
	unmount
	same "$(text_of lib.a) $(text_of other.a)" "10,10,old c 10,10,old c"
}
