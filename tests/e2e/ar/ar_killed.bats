#!/usr/bin/env bats
# A command that dies leaves no new file, or a whole one.
load ../lib/helpers
load ../lib/arfs

# kill_at_each_write CHECK COMMAND...: runs the command with an empty out/, killing it at each call
# that can change a file in turn, and runs CHECK after each death.
kill_at_each_write() {
	local call number deaths=0
	for call in pwrite64 linkat mkdirat fchmod fsync /^rename unlinkat; do
		for ((number = 1; ; number++)); do
			rm -rf out && mkdir out
			run strace -o /dev/null -e "inject=$call:signal=KILL:when=$number" "${@:2}"
			((status != 0)) || break
			same "$status" 137
			$1 || fail "after a kill at $call number $number: $(ls -AR out)"
			deaths=$((deaths + 1))
		done
	done
	((deaths >= 2))
}

# All that out/ holds is a whole copy of lib.a.
holds_only_the_library() {
	[[ -z $(find out -mindepth 1 ! -name new.a) ]] && { [[ ! -e out/new.a ]] || cmp out/new.a lib.a; }
}

holds_only_members() {
	local file
	for file in $(names_in out); do
		cmp "out/$file" "$file" || return
	done
}

# bats test_tags=quick
@test "SIGKILL leaves no new archive, or a whole one" {
	not_under_sanitizers
	copy_small_library
	kill_at_each_write holds_only_the_library arfs-ar rcs out/new.a a.o b.o c.o
	kill_at_each_write holds_only_the_library arfs merge -o out/new.a lib.a
	kill_at_each_write holds_only_the_library arfs convert --format=gnu lib.a out/new.a
}

@test "SIGKILL leaves only whole extracted members" {
	not_under_sanitizers
	copy_small_library
	kill_at_each_write holds_only_members arfs-ar x --output out lib.a
}

@test "a lost pipe leaves no new archive, and an old one as it was" {
	copy_small_library
	mkdir out
	yes a.o | head -n 2000 >list
	local lost='import os, subprocess, sys
reader, writer = os.pipe()
os.close(reader)
print(subprocess.run(sys.argv[1:], stdout=writer, stderr=writer).returncode)'
	same "$(python3 -c "$lost" arfs-ar qcv out/new.a @list)" -13
	same "$(python3 -c "$lost" arfs merge -o out/new.a @list)" -13
	same "$(names_in out)" ""
	cp lib.a out/new.a
	same "$(python3 -c "$lost" arfs-ar qv out/new.a @list)" -13
	holds_only_the_library
}

@test "a signal waits for a member where files cannot be written without a name" {
	not_under_sanitizers
	copy_small_library
	mkdir out
	# Failing each link stands for such a filesystem.
	run strace -o /dev/null -e inject=linkat:error=EPERM -e inject=pwrite64:signal=TERM:when=2 \
		arfs-ar x --output out lib.a
	same "$status $(names_in out)" "143 a.o"
	holds_only_members
}
