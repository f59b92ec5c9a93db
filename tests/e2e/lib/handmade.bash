# Archives that no tool would write, made from the documented layouts.

# header NAME SIZE
header() {
	printf '%-16s%-12s%-6s%-6s%-8s%-10s`\n' "$1" 0 0 0 644 "$2"
}

# thin_archive FILE MEMBER...: a member is a path, or PATH:ORIGIN for one of a nested archive.
thin_archive() {
	local member table='' fields=()
	for member in "${@:2}"; do
		fields+=("/${#table}${member#"${member%:*}"}")
		table+=${member%:*}/$'\n'
	done
	((${#table} % 2 == 0)) || table+=$'\n'
	{
		echo '!<thin>'
		header // "${#table}"
		printf %s "$table"
		for member in "${fields[@]}"; do
			header "$member" 0
		done
	} >"$1"
}

# Where the headers of a thin archive's members start, one a line.
thin_header_offsets() {
	grep -abo '/[0-9][0-9: ]\{13\}[ /][0-9 ]\{42\}`$' "$1" | cut -d : -f 1
}

# overwrite FILE OFFSET TEXT: TEXT may hold the escapes of printf.
overwrite() {
	printf %b "$3" | dd of="$1" bs=1 seek="$2" conv=notrunc status=none
}

# offset_of FILE TEXT: where TEXT first occurs.
offset_of() {
	grep -aboF -- "$2" "$1" | sed -n '1s/:.*//p'
}
