# What the tests of the commands share: `load helpers`, then `load arfs`.

setup_file() {
	(cd "$BATS_FILE_TMPDIR" && small_library)
}

# As small_library, without waiting for the compiler in each test.
copy_small_library() {
	cp "$BATS_FILE_TMPDIR"/{a.o,b.o,c.o,lib.a} .
}

# exits STATUS MESSAGE COMMAND...
exits() {
	refused "${@:2}"
	# shellcheck disable=SC2154
	same "$status" "$1"
}

# on_terminal COMMAND...: what the command shows there.
on_terminal() {
	command -p python3 -c 'import pty, sys; pty.spawn(sys.argv[1:])' "$@" </dev/null | tr -d '\r\0'
}

# cross_object FILE TARGET [FLAG...]: defines a function that is named after the file.
cross_object() {
	echo "int ${1%.*}(void) { return 0; }" | clang --target="$2" "${@:3}" -x c -c -o "$1" -
}

# named_members ARCHIVE NAME...: members that hold "text", under names that ar would not store.
named_members() {
	local name
	{
		echo '!<arch>'
		for name in "${@:2}"; do
			printf '%-16s%-12s%-6s%-6s%-8s%-10s`\n%stext' "#1/${#name}" 0 0 0 104755 \
				$((${#name} + 4)) "$name"
			((${#name} % 2 == 0)) || echo
		done
	} >"$1"
}

# json EXPRESSION: prints a Python expression of `j`, the strict UTF-8 JSON in $output.
json() {
	# shellcheck disable=SC2154
	command -p python3 -c 'import json, sys
j = json.loads(sys.stdin.buffer.read().decode())
print(eval(sys.argv[1]))' "$1" <<<"$output"
}

# overwrite FILE OLD NEW: changes the first OLD in the file to NEW, which is as long.
overwrite() {
	local found
	found=$(grep -obaF -m 1 -- "$2" "$1")
	printf %s "$3" | dd of="$1" bs=1 seek="${found%%:*}" conv=notrunc status=none
}

# interrupted SIGNAL COMMAND...: the command gets the signal with its first write to the new archive.
interrupted() {
	run strace -o /dev/null -e "inject=pwrite64:signal=$1" "${@:2}"
	same "$status" $((128 + $(kill -l "$1")))
}
