# `arfs edit` gives the bytes that a mount gives for the same steps.
# shellcheck disable=SC2016 # the steps are expanded where they run
load ../lib/helpers
load ../lib/unpack
load edit

# A package with set-id programs, hard links, and files that their owner cannot write or read.
guarded_package() {
	package_tree
	mkdir tree/usr/share/app/closed
	echo secret | tee tree/usr/share/app/{read-only,mode-0,closed/file} >/dev/null
	chmod 440 tree/usr/share/app/read-only
	chmod 0 tree/usr/share/app/mode-0
	chmod 555 tree/usr/share/app/closed
	chmod 2775 tree/usr/share/app
	chown 33:33 tree/usr/share/app/numbers
	make_package none
	export SOURCE_DATE_EPOCH=$((BUILT_AT + 1000))
}

package_steps() {
	local steps
	while read -r steps; do
		as_in_a_mount p.deb unpack sh -ec "cd data/usr; $steps"
	done <<-'END'
		sed -i s/libssl1.1/libssl3/ ../../control/control; echo '#!/bin/sh' >../../control/postinst
		sed -i 1s/^/x/ bin/suid bin/sgid bin/app share/app/numbers
		echo more | tee -a bin/suid bin/sgid bin/app share/app/read-only share/app/mode-0
		mv bin/sgid bin/moved; sed -i s/one/two/ bin/moved; mv share/app share/other
		mv bin/suid share/real; cp bin/app bin/suid; sed -i.bak s/one/two/ bin/sgid
		install -m 755 share/app/numbers bin/sgid; chmod u-s bin/suid; chmod 644 share/app/read-only
		rm bin/sgid bin/app; echo new >bin/sgid; ln bin/suid bin/again; ln -sf /etc/app bin/alias
		mkdir share/app/new; mkfifo share/app/fifo; echo new >share/app/closed/new
		rm -r share/app; touch -d @1000 bin/app; echo new >new; chmod 0 new
	END
}

# bats test_tags=quick
@test "a library: order, stored names and index" {
	small_library
	ar qD lib.a a.o
	object new.o fresh
	local steps
	while read -r steps; do
		as_in_a_mount lib.a '' sh -ec "new=$WORK/new.o; $steps"
	done <<-'END'
		mv a.o z.o; llvm-objcopy --redefine-sym a=z z.o; objcopy --redefine-sym a=y a~2.o
		cp $new z.o; cp $new d.o; cp $new m.o; sed -i s/fresh/stale/ z.o
		mv a.o t; mv c.o a.o; mv t c.o
		umask 2; cp $new n.o; cat $new >m.o; cp -p m.o b.o; chmod 600 a.o c.o; sed -i s/GCC/gcc/ c.o
		mv b.o old.o; cp $new b.o; rm a.o; install $new a.o
		mkdir sub; mv b.o sub/; cp $new sub/new.o; mv sub other; chmod +x c.o
	END
}

@test "a library with real dates, owners and modes" {
	echo text | tee a b c d >/dev/null
	chmod 444 b c
	touch -d @1000 a b c d
	ar qcU lib.a a b c d
	SOURCE_DATE_EPOCH=5000 as_in_a_mount lib.a '' sh -ec 'echo more >>b; chmod 644 c; touch -d @2000 d; cp -p a e'
}

@test "an undated member stays so when it is copied with its time" {
	echo text | tee a b >/dev/null
	ar qcD lib.a a
	ar qU lib.a b
	touch -d @1000.5 lib.a
	SOURCE_DATE_EPOCH=500 as_in_a_mount lib.a '' sh -ec 'cp -p a copy; cp a fresh'
}

@test "a universal file" {
	echo 'int f(void) { return 0; }' >f.c
	local arch
	for arch in arm64 x86_64; do
		clang --target="$arch-apple-macos11" -c f.c -o f.o
		llvm-ar --format=darwin qcsD "$arch.a" f.o
	done
	llvm-lipo -create arm64.a x86_64.a -output lib.a
	as_in_a_mount lib.a '' sh -ec 'mv arm64/f.o arm64/g.o; rm -r x86_64'
	as_in_a_mount lib.a '' sh -ec 'llvm-objcopy --redefine-sym _f=_g x86_64/f.o'
}

@test "a package: owners, set-id bits, hard links and md5sums" {
	guarded_package
	package_steps
	as_in_a_mount p.deb unpack sh -ec 'chown 33:42 data/usr/bin/suid; chown 0:0 data/usr/bin/sgid'
}

@test "a plain user gets what root gets from a mount" {
	guarded_package
	become_nobody
	package_steps
}

@test "steps that outrun the watch on a new directory" {
	text_library a.o b.o c.o d.o
	as_in_a_mount lib.a '' sh -ec '[ -z "$ARFS_CWD" ] || kill -STOP $PPID
		sed -i s/o/O/ c.o; mkdir -p x/y; mv a.o x/y/renamed.o; mv c.o x/
		[ -z "$ARFS_CWD" ] || kill -CONT $PPID'
	same "$(ar p edited.a | xargs)" "a.o 1 b.o 2 c.O 3 d.o 4"
	as_in_a_mount lib.a '' sh -ec '[ -z "$ARFS_CWD" ] || kill -STOP $PPID
		mkdir x t; mv b.o x/; echo more >>x/b.o; mv x y; mv a.o t/; mv t/a.o z.o; rmdir t
		[ -z "$ARFS_CWD" ] || kill -CONT $PPID'
}

@test "with no inotify a renamed file still keeps its place" {
	not_under_sanitizers
	text_library a.o b.o c.o
	run strace -o /dev/null -e inject=inotify_init1:error=EMFILE \
		arfs edit lib.a -- sh -ec 'mkdir d; mv a.o d/z.o; mv b.o t; mv c.o b.o; mv t c.o'
	contains "$output" "max_user_instances is too low"
	same "$(members lib.a)" "d/z.o b.o c.o"
	same "$(ar p lib.a | xargs)" "a.o 1 c.o 3 b.o 2"
}

@test "more steps than inotify can hold lose no content" {
	text_library a.o b.o
	local most
	most=$(</proc/sys/fs/inotify/max_queued_events)
	((most <= 65536)) || skip "the queue is too long to fill"
	run -0 arfs edit lib.a -- sh -ec 'kill -STOP $PPID; yes a.o b.o | head -$1 | xargs chmod +r
		mv a.o z.o; echo new >c.o; kill -CONT $PPID' sh "$most"
	contains "$output" "max_queued_events is too low"
	same "$(members lib.a): $(ar p lib.a | xargs)" "z.o b.o c.o: a.o 1 b.o 2 new"
}

@test "random steps in a library" {
	text_library a.o u.o b.o u.o src/m.o src/n.o c.o
	local seed
	for seed in $(seq "${ARFS_SEEDS:-6}"); do
		as_in_a_mount lib.a '' python3 -S "$BATS_TEST_DIRNAME/random_steps.py" "$seed" 30 library
	done
}

@test "random steps in a package" {
	guarded_package
	local seed
	for seed in $(seq "${ARFS_SEEDS:-6}"); do
		as_in_a_mount p.deb unpack python3 -S "$BATS_TEST_DIRNAME/random_steps.py" "$seed" 30 package
	done
}
