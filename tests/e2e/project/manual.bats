#!/usr/bin/env bats
# The man pages and the completions, held against what the programs really accept.
load ../lib/helpers

setup() {
	not_under_sanitizers
	enter_sandbox
}

# flags_of COMMAND...: tries every letter, and every long option of any program, so that one which
# --help leaves out is found too.
flags_of() {
	local long
	long=$(grep -rhoP '"\K[a-z-]+(?=", (no|required|optional)_argument)' "$ROOT"/{core,fs} | sort -u)
	# shellcheck disable=SC2016 # a plain shell loops much faster than bats does
	bash -c 'for flag in -{a..z} -{A..Z} $(printf -- "--%s " $0); do
		"$@" "$flag" >said 2>&1 </dev/null
		read -r said <said
		[[ $said =~ (unknown|invalid|unrecognized)\ (option|flag|command) ]] || echo "$flag"
	done' "$long" "$@"
}

subcommands() {
	arfs --help | sed -n 's/^  \([a-z]\+\) .*/\1/p'
}

# These come from the table that the parser reads: NAME, or NAME=VALUES.
mount_options() {
	mount.arfs --help | sed -n '/^Options:/,/^F is/s/^  \([^ ]*\).*/\1/p'
}

formats() {
	mount.arfs --help | sed -n 's/^F is one of: //p' | tr ' ' '\n'
}

# missing WANTED PRESENT: the words of the first list that the second lacks.
missing() {
	local word present=" ${2//[=$'\n']/ } "
	for word in ${1:-anything-to-look-for}; do
		[[ $present == *" $word "* ]] || printf '%s ' "$word"
	done
}

# bold_in PAGE: each bold word.
bold_in() {
	grep -oE '\*[^*]+\*' "$ROOT/docs/man/$1.scd" | tr -d '*\134' | tr ' ' '\n'
}

# terms_in PAGE: the bold words that have an indented paragraph to explain them.
terms_in() {
	grep -B1 $'^\t' "$ROOT/docs/man/$1.scd" | grep '^\*' | grep -oE '\*[^*]+\*' | tr -d '*\134'
}

# bash_offers LINE...: splits each line as readline does.
bash_offers() {
	[[ -f /usr/share/bash-completion/bash_completion ]] || skip "needs bash-completion"
	# shellcheck disable=SC2016 # for the inner shell
	bash -c '. /usr/share/bash-completion/bash_completion; . "$0"
		for COMP_LINE; do
			read -ra COMP_WORDS <<<"${COMP_LINE//=/ = }"
			[[ $COMP_LINE != *" " ]] || COMP_WORDS+=("")
			COMP_CWORD=$((${#COMP_WORDS[@]} - 1)) COMP_POINT=${#COMP_LINE} COMPREPLY=()
			read -r _ _ function _ < <(complete -p "${COMP_WORDS[0]}")
			"$function" 2>/dev/null
			printf "%s\n" "${COMPREPLY[@]}"
		done' "$ROOT/scripts/completion/arfs.bash" "$@" | sort -u
}

zsh_offers() {
	timeout 60 zsh "$ROOT/tests/e2e/project/manual_complete.zsh" "$ROOT/scripts/completion" \
		"$BATS_FILE_TMPDIR/zcompdump" "$@" 3>&-
}

# assert_offered WORDS LINE...: by both shells.
assert_offered() {
	same "bash: $(missing "$1" "$(bash_offers "${@:2}")")" "bash: "
	same "zsh: $(missing "$1" "$(zsh_offers "${@:2}")")" "zsh: "
}

# bats test_tags=quick
@test "every page is rendered without a warning" {
	local page
	for page in mount.arfs.8 umount.arfs.8 arfs.1 arfs-ar.1 arfs-ranlib.1; do
		scdoc <"$ROOT/docs/man/$page.scd" >$page
		run -0 --separate-stderr env MANWIDTH=80 man --warnings -l $page
		contains "$(tr -s " " <<<"$output")" "${page%.?} - "
		# shellcheck disable=SC2154 # run sets it
		same "$stderr" ""
	done
}

@test "the flags of mount.arfs, umount.arfs and arfs-ranlib are in their pages and completed" {
	local page flags
	for page in mount.arfs.8 umount.arfs.8 arfs-ranlib.1; do
		echo $page
		flags=$(flags_of ${page%.?})
		contains "$flags" --version
		same "$(missing "$flags" "$(terms_in $page)")" ""
		assert_offered "$flags" "${page%.?} -"
	done
}

# bats test_tags=quick
@test "the mount options and their values are in the page and completed" {
	local option names
	names=$(mount_options | cut -d= -f1)
	contains "$names" hide_virtual
	same "$(missing "$names" "$(terms_in mount.arfs.8)")" ""
	assert_offered "$names" "mount.arfs lib.a mnt -o "
	for option in $(mount_options | grep '=[a-z]') "format=$(formats | paste -sd'|')"; do
		local values=${option#*=}
		same "$(missing "${values//|/ }" "$(bold_in mount.arfs.8)")" ""
		assert_offered "${values//|/ }" "mount.arfs lib.a mnt -o noexec,${option%=*}="
	done
}

@test "the commands and flags of arfs are in its page and completed" {
	local command flags
	same "$(missing "$(subcommands)" "$(sed -n 's/^## //p' "$ROOT/docs/man/arfs.1.scd")")" ""
	assert_offered "$(subcommands)" "arfs "
	for command in "" $(subcommands); do
		echo "arfs $command"
		# shellcheck disable=SC2086 # the first is no word
		flags=$(flags_of arfs $command)
		same "$(missing "$flags" "$(bold_in arfs.1)")" ""
		assert_offered "$flags" "arfs $command -"
	done
	assert_offered "$(formats | grep -vx thin)" "arfs convert a b --format="
}

# bats test_tags=quick
@test "the letters and flags of arfs-ar are in its page and completed" {
	local flags letters
	flags=$(flags_of arfs-ar)
	letters=$(sed -n 's/^-\([^-MhX]\)$/\1/p' <<<"$flags")
	flags=$(grep -E '^-[-MhX]' <<<"$flags")
	same "$(missing "$flags $letters" "$(terms_in arfs-ar.1)")" ""
	assert_offered "$flags" "arfs-ar -"
	same "$(missing "$letters" "$(bash_offers "arfs-ar " "arfs-ar r" | grep -o '.$')")" ""
	same "$(missing "$letters" "$(zsh_offers "arfs-ar " "arfs-ar r" | grep -o '.$')")" ""
}

@test "completion offers files, mounts and members, and quotes their names" {
	# shellcheck disable=SC2016 # a name that must stay text
	local name='$(touch ran).o'
	touch plain.o "$name"
	ar qc lib.a plain.o "$name"
	rm plain.o "$name"
	mount_archive lib.a mnt ro
	assert_offered lib.a "mount.arfs "
	assert_offered mnt "mount.arfs lib.a "
	assert_offered "$WORK/mnt" "umount.arfs "
	assert_offered "$WORK/mnt" "arfs commit "
	assert_offered plain.o "arfs-ar x lib.a "
	contains "$(bash_offers "arfs-ar x lib.a ")" "$(printf %q "$name")"
	[[ ! -e ran ]]
}
