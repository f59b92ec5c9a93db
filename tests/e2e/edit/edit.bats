# `arfs edit`: how the command is run, what counts as a change, and the options.
# shellcheck disable=SC2016,SC2154 # commands are expanded where they run; bats sets $output
load ../lib/helpers
load edit

# bats test_tags=quick
@test "{} is every object, duplicates and dot names too, and nothing else" {
	small_library
	echo text >notes.txt
	cp b.o .hidden.o
	ar qD lib.a a.o notes.txt .hidden.o
	same "$(arfs edit lib.a -j1 -- basename {} | xargs)" "a.o b.o c.o a~2.o .hidden.o"
	echo 'a renamed' >renames
	silently arfs edit lib.a -- objcopy --redefine-syms=renames {}
	same "$(armap lib.a | xargs)" "renamed a.o b b.o c c.o renamed a.o b .hidden.o"
	no_scratch_left
}

@test "with PATHs only those are written, and the rest is kept" {
	text_library a.o b.o src/c.o src/d.o
	same "$(arfs edit lib.a b.o src/c.o -- find . -type f | sort | xargs)" "./b.o ./src/c.o"
	refused "b.o: the archive has that file already" arfs edit lib.a a.o -- sh -c 'echo more >>b.o'
	refused "name it as a PATH too" arfs edit lib.a a.o -- mv -n a.o b.o
	silently arfs edit lib.a src/c.o b.o -- sh -c 'rm -r src; echo temporary >a.o; rm a.o; echo new >b.o'
	same "$(ar p lib.a | xargs)" "a.o 1 new src/d.o 4"
	silently arfs edit lib.a a.o -- sh -c 'echo new >b.o; chmod 644 b.o'
	echo fixed >fixed.o
	silently arfs edit lib.a a.o -- dd if=fixed.o of={} status=none
	silently arfs edit lib.a . -- cp fixed.o {}
	same "$(ar p lib.a | xargs) $(ar t lib.a | tail -1)" "fixed new src/d.o 4 fixed fixed.o"
}

@test "a PATH that is not there is refused, unless it is to be created" {
	text_library a.o
	refused "lib.a: typo.o: the archive has no such file" arfs edit lib.a typo.o -- touch {}
	refused "leads out of the archive" arfs edit lib.a ../a.o -- touch {}
	refused "only a mount has virtual files" arfs edit lib.a .symtab -- cat {}
	refused "No such file" arfs edit new.a -- true
	object b.o b
	silently arfs edit new.a b.o --create -- cp b.o {}
	ar qcsD expected.a b.o
	cmp new.a expected.a
	refused "exited with 1" arfs edit never.a --create -- false
	[[ ! -e never.a ]]
}

@test "{} + makes a batch for each job, and jobs run at the same time" {
	text_library a b c d
	same "$(arfs edit lib.a a b c d --jobs=1 -- sh -c 'echo $#' sh {} +)" 4
	mkfifo meeting
	# Each batch can end only once the other has begun.
	arfs edit lib.a a b c d --jobs=2 -- sh -c \
		'case $1 in */a) echo $# >meeting ;; *) echo $# $(cat meeting) ;; esac' sh {} + >batches
	same "$(<batches)" "2 2"
	refused "can have no other {}" arfs edit lib.a -- cp {} {} +
	refused "expected a number" arfs edit lib.a --jobs=0 -- true
}

@test "more paths than a command line holds are split" {
	seq 3000 | awk 'BEGIN { print "!<arch>" } { printf "%-48s%-10s`\n", "m" $1 "/", 0 }' >lib.a
	local names
	mapfile -t names < <(ar t lib.a)
	(ulimit -s 1024 && arfs edit lib.a "${names[@]}" -j1 -- sh -c 'echo $#' sh {} + >counts)
	(($(wc -l <counts) > 1))
	same "$(($(paste -sd+ counts)))" 3000
}

@test "without {} the command runs inside, and is still the caller's program" {
	text_library fix.sh true
	printf '%s\n' 'ls -A; echo "$ARFS_CWD"; [ "$PWD" = "$(pwd -P)" ]' >fix.sh
	chmod +x fix.sh
	same "$(arfs edit lib.a -- ./fix.sh | xargs)" "fix.sh true $WORK"
	arfs edit lib.a -- chmod +x true
	PATH=.:$PATH silently arfs edit lib.a -- true
}

@test "a name stays a name, whatever it holds" {
	text_library '$(touch x)' -rf
	same "$(arfs edit lib.a '$(touch x)' ./-rf -j1 -- cat {} | xargs)" '$(touch x) 1 -rf 2'
	EDITOR='cat --' arfs edit lib.a '$(touch x)'
	untouched lib.a arfs edit lib.a -- sh -c 'echo text >{}'
	contains "$status $output" "1 arfs: lib.a: the command has made a file named {}"
	contains "$output" "a {} inside a script is not replaced"
	silently arfs edit lib.a -- sh -c 'echo "void f(void) {}" >f.c'
	[[ ! -e x ]]
}

@test "content decides what has changed, not size and time" {
	echo one | tee a b >/dev/null
	touch -d @1000 a b
	ar qcU lib.a a b
	local steps
	for steps in true 'touch a' 'sed -i s/none// a b' 'mv a a~; cp a~ a; rm a~' \
		'cp a t; rm a; cp t a; rm t' 'mv a t; mv t a' 'mkdir empty'; do
		untouched lib.a arfs edit lib.a -- sh -c "$steps"
		same "$steps: $status $output" "$steps: 0 "
	done
	untouched lib.a arfs edit lib.a -- touch -d @2000 a
	contains "$output" "changed nothing but times"
	arfs edit lib.a -- sh -c 'echo two >a; touch -r b a'
	same "$(ar p lib.a a)" two
}

@test "what the archive cannot hold fails the whole edit" {
	text_library a.o
	untouched lib.a arfs edit lib.a -- sh -c 'echo new >a.o; ln -s /etc/passwd link.o'
	contains "$status $output" "1 arfs: lib.a: link.o: an archive's members are plain files"
	untouched lib.a arfs edit lib.a -- sh -c 'echo new >.symtab'
	contains "$status $output" "1 arfs: lib.a: .symtab: "
	no_scratch_left
}

@test "with no command the editor gets the PATHs, or else a shell runs" {
	text_library a b c
	VISUAL='sed -i s/a/visual/' EDITOR=false silently arfs edit lib.a a
	VISUAL='' EDITOR='sed -i "s/ / edited /"' silently arfs edit lib.a b c
	same "$(ar p lib.a | xargs)" "visual 1 b edited 2 c edited 3"
	SHELL=/bin/sh arfs edit lib.a <<<'mv a z'
	same "$(members lib.a)" "z b c"
	no_scratch_left
}

@test "--output leaves the input alone, and replaces only an archive" {
	small_library
	untouched lib.a arfs edit lib.a --output=out.a -- rm b.o
	same "$status $(members out.a)" "0 a.o c.o"
	silently arfs edit lib.a -o out.a -- true
	cmp lib.a out.a
	untouched out.a arfs edit lib.a -o out.a -- false
	refused "a.o: it exists and is not an archive" arfs edit lib.a -o a.o -- true
	silently arfs edit lib.a -o out.a.gz -- true
	zcat out.a.gz | cmp - lib.a
	silently arfs edit lib.a -o ./lib.a -- rm a.o
	same "$(members lib.a)" "b.o c.o"
}

@test "--dry-run prints what diff would, and writes nothing" {
	small_library
	local steps='rm a.o; mv b.o z.o; objcopy --redefine-sym c=d c.o'
	arfs edit lib.a -o new.a -- sh -c "$steps"
	untouched lib.a arfs edit lib.a --dry-run -- sh -c "$steps"
	same "$status $output" "0 $(arfs diff lib.a new.a)"
	contains "$output" "renamed   b.o -> z.o"
	same "$(arfs edit lib.a -n --json -o never.a -- true | jq .same)" true
	same "$(arfs edit never.a -n --create -- touch x)" "added     x"
	[[ ! -e never.a ]]
	no_scratch_left
}

@test "the scratch directory is in memory only for few bytes, and only if there is room" {
	need_root
	unshare --mount true || skip "cannot make a mount namespace"
	text_library a
	truncate -s 33M big
	ar q lib.a big
	place() {
		unshare --mount sh -ec 'mount -t tmpfs -o "$1" tmpfs /dev/shm; mount -t tmpfs tmpfs /var/tmp
			shift; TMPDIR= arfs edit lib.a "$@"' sh "$@" | cut -d/ -f1-3
	}
	[[ $WORK != /var/tmp/* && $WORK != /dev/shm/* ]] || skip "the test's own files lie there"
	same "$(place size=2g a -- echo {})" /dev/shm
	same "$(place size=64m a -- echo {})" /var/tmp
	same "$(place size=2g big -- echo {})" /var/tmp
	same "$(place size=2g -- pwd)" /var/tmp
	same "$(place size=2g,noexec a -- pwd)" /var/tmp
}

@test "the options of a mount" {
	small_library
	cp lib.a before.a
	silently arfs edit lib.a --index=none --backup -- true
	same "$(armap lib.a)" ""
	cmp lib.a.orig before.a
	silently arfs edit lib.a --index=rebuild -- true
	cmp lib.a before.a
	SOURCE_DATE_EPOCH=86400 arfs edit lib.a --deterministic=no -- sh -c 'echo new >new'
	contains "$(TZ=UTC ar tv lib.a new)" "Jan  2 00:00 1970"
	arfs edit bsd.a --create --format=bsd -- touch a-name-that-is-too-long
	grep -q '#1/' bsd.a
	text_library src/a.o
	same "$(arfs edit lib.a --flat -- ls)" a.o
}

@test "a thin archive: the member's file is replaced by the commit, and by nothing else" {
	object a.o a
	object b.o b
	ar qcsTD thin.a a.o b.o
	untouched a.o arfs edit thin.a -- sh -c 'objcopy --redefine-sym a=z a.o; false'
	untouched a.o arfs edit thin.a -n -- objcopy --redefine-sym a=z {}
	contains "$output" "gained    z (a.o)"
	refused "--output cannot leave it alone" arfs edit thin.a -o out.a -- true
	untouched b.o arfs edit thin.a -- objcopy --redefine-sym a=z {}
	same "$(armap thin.a | xargs) $(nm a.o | cut -d' ' -f3)" "z a.o b b.o z"
}
