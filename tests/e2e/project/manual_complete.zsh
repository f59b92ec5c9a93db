# manual_complete.zsh DIRECTORY CACHE LINE...: presses tab after each line in an interactive zsh that has
# DIRECTORY in its fpath, and prints the matches, one a line.
zmodload zsh/zpty
found=$(mktemp)
zpty shell zsh -f
zpty -w shell "fpath=(${(q)1} \$fpath); cache=${(q)2} found=${(q)found}"'
autoload -U compinit; compinit -C -d $cache
compadd() {
	if (( ${@[(I)-[OAD]]} == 0 )); then
		local -a matches; builtin compadd -O matches "$@"; print -rl -- $matches >>$found
	fi
	builtin compadd "$@"
}
finish() { zle complete-word; BUFFER="print FINI\"\"SHED"; zle accept-line }
zle -N finish; bindkey "^I" finish; unsetopt auto_list; print REA""DY'
zpty -r shell ignored '*READY*'
for line in "${@:3}"; do
	zpty -wn shell "$line"$'\t'
	zpty -r shell ignored '*FINISHED*'
done
zpty -d shell
grep . $found | sort -u
rm $found
