# bash completion for arfs, mount.arfs, umount.arfs, arfs-ar and arfs-ranlib.  Needs bash-completion.
# shellcheck disable=SC2034,SC2154 # _init_completion sets cur, prev, words and cword

_arfs_formats='gnu gnu64 thin bsd darwin darwin64 coff aix aix-small solaris tru64 llvm deb go'

# _arfs_offer WORDS [PREFIX]: completes what follows PREFIX in the current word.  Readline replaces
# only what comes after the last '='.
_arfs_offer() {
	local prefix=${2:-}
	[[ $COMP_WORDBREAKS != *=* ]] || prefix=${prefix##*=}
	mapfile -t COMPREPLY < <(compgen -P "$prefix" -W "$1" -- "${cur#"${2:-}"}")
	[[ ${COMPREPLY[0]:-} != *= ]] || compopt -o nospace 2>/dev/null
	return 0
}

# _arfs_offer_lines COMMAND...: offers each line that it prints.  We do the quoting: readline would
# leave a $ or ` bare in the name of a file that does not exist, and names come from archives.
_arfs_offer_lines() {
	local line quoted
	while IFS= read -r line; do
		printf -v quoted %q "$line"
		[[ $quoted != "$cur"* ]] || COMPREPLY+=("$quoted")
	done < <("$@" 2>/dev/null)
}

_arfs_mount_points() {
	local point
	while read -r point; do
		printf '%b\n' "$point"
	done < <(findmnt -rno TARGET -t fuse.arfs)
}

_arfs_offer_mounts() {
	_arfs_offer_lines _arfs_mount_points
	((${#COMPREPLY[@]})) || _filedir
}

_arfs_offer_mount_option() {
	local last=${cur##*,} values
	case $last in
	commit=*) values='fsync manual open' ;;
	index=*) values='auto none rebuild' ;;
	deterministic=*) values='auto yes no' ;;
	format=*) values=$_arfs_formats ;;
	compress=*) values=bzip2 ;;
	*=*) return ;;
	*)
		_arfs_offer 'ro rw noexec exec remount commit= index= deterministic= create format=
			compress= unpack flat hide_virtual backup salvage reflink uid= gid= allow_other
			auto_unmount dirsync foreground debug' "${cur%"$last"}"
		return
		;;
	esac
	_arfs_offer "$values" "${cur%=*}="
}

_arfs_mount() {
	local cur prev words cword operands=0 i
	_init_completion -n = || return
	for ((i = 1; i < cword; i++)); do
		[[ ${words[i]} == -* || ${words[i - 1]} == -[otN] ]] || operands=$((operands + 1))
	done
	case $prev,$cur,$operands in
	-o,*) _arfs_offer_mount_option ;;
	-[tN],*) ;;
	*,-*) _arfs_offer '-o -r -w -s -f -v -N -n -t -h --help -V --version' ;;
	*,0) _filedir ;;
	*,1) _filedir -d ;;
	esac
}

_arfs_umount() {
	local cur prev words cword
	_init_completion || return
	case $prev,$cur in
	-[tN],*) ;;
	*,-*) _arfs_offer '-f -l -r -v -N -n -t -h --help -V --version' ;;
	*) _arfs_offer_mounts ;;
	esac
}

_arfs() {
	local cur prev words cword
	local -A options=(
		[status]=--json [commit]='' [discard]='' [move]='--first --last --before --after'
		[edit]='-j --jobs= -o --output= -n --dry-run --json --force --compress= --create --format=
			--owner= --index= --deterministic= --flat --backup --reflink'
		[extract]='--flat --salvage' [check]='--with --json' [info]=--json [diff]=--json
		[convert]='--format= --deterministic --compress= --repair --arch=' [recover]=--discard
		[symbols]='--undefined --references --clashes --json'
		[merge]='-o --output= --format= --unique --fail-on-clash --keep= --prefix= --prune'
	)
	_init_completion -n = || return
	if ((cword == 1)); then
		_arfs_offer "${!options[*]} -h --help -V --version"
		return
	fi
	case ${words[1]},$prev,$cur in
	*,--format=*) _arfs_offer "$_arfs_formats" --format= ;;
	*,--format,*) _arfs_offer "$_arfs_formats" ;;
	*,--compress=*) _arfs_offer 'xz gzip zstd none bzip2' --compress= ;;
	*,--compress,*) _arfs_offer 'xz gzip zstd none bzip2' ;;
	*,--index=*) _arfs_offer 'auto none rebuild' --index= ;;
	*,--deterministic=*) _arfs_offer 'auto yes no' --deterministic= ;;
	*,--arch[,=]* | *,--jobs[,=]* | *,--keep[,=]* | *,--prefix[,=]* | *,--owner[,=]*) ;;
	*,--output=*) cur=${cur#*=} && _filedir ;;
	*,*,-*) _arfs_offer "${options[${words[1]}]:-} -h --help" ;;
	status,* | commit,* | discard,*) _arfs_offer_mounts ;;
	*) _filedir ;;
	esac
}

_arfs_ar() {
	local cur prev words cword word key='' archive=''
	local operations='d m p q r s t x' modifiers='a b i c D U f k l L N o O P R s S T u v V z'
	_init_completion -n = || return
	for word in "${words[@]:1:cword-1}"; do
		if [[ -z $key ]]; then
			[[ $word == --* ]] || key=$word
		elif [[ -z $archive && -f $word ]]; then
			archive=$word
		fi
	done
	case $key,$cur in
	*,--format=*) _arfs_offer "$_arfs_formats" --format= ;;
	*,--output=*) cur=${cur#*=} && _filedir -d ;;
	*,--* | *,-) _arfs_offer '-M -X --rsp-quoting= --format= --output= --record-libdeps= --thin --plugin= --target=
		-h --help --version' ;;
	,) _arfs_offer "$operations" ;;
	,*) _arfs_offer "$modifiers" "$cur" ;;
	*[dmptx]*,*) if [[ -n $archive ]]; then _arfs_offer_lines arfs-ar t "$archive"; else _filedir; fi ;;
	*) _filedir ;;
	esac
}

_arfs_ranlib() {
	local cur prev words cword
	_init_completion -n = || return
	case $cur in
	-*) _arfs_offer '-D -U -c -t -a -f -q -s -L -T -X -no_warning_for_no_symbols --plugin= --target= -h -H --help -v -V --version' ;;
	*) _filedir ;;
	esac
}

complete -F _arfs arfs
complete -F _arfs_mount mount.arfs
complete -F _arfs_umount umount.arfs
complete -F _arfs_ar arfs-ar
complete -F _arfs_ranlib arfs-ranlib
