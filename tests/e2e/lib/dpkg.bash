# Packages made by hand, for the tests of check and convert: `load helpers`,
# `load unpack`, then this.
# shellcheck disable=SC2154 # bats sets $output

# The directories control and data, which make a sound package, and its three members.
parts() {
	need_root
	mkdir -p control data/{etc,usr}
	echo 2.0 >debian-binary
	echo one | tee data/etc/conf >data/usr/a
	ln data/usr/a data/usr/b
	printf '%s\n' 'Package: p' 'Version: 1' 'Architecture: all' 'Maintainer: m' 'Description: d' \
		>control/control
	(cd data && md5sum usr/a usr/b) >control/md5sums
	tar -czf control.tar.gz -C control .
	tar -czf data.tar.gz -C data .
}

# pack_as FILE MEMBER...
pack_as() {
	rm -f "$1"
	ar qcD "$@"
}

# pack [DATA_MEMBER]: makes p.deb, with the directory control as it is now.
pack() {
	tar -czf control.tar.gz -C control .
	pack_as p.deb debian-binary control.tar.gz "${1:-data.tar.gz}"
}

# finds KIND TEXT [PACKAGE]: `arfs check` has such an error.  Its message stays in $MESSAGE.
finds() {
	run -1 arfs check --json "${3:-p.deb}"
	MESSAGE=$(jq -r --arg kind "$1" --arg text "$2" \
		'first(.problems[] | select(.kind == $kind) | .message | select(contains($text)))' <<<"$output")
	[[ $MESSAGE ]] || fail "no error of kind $1 says $2: $output"
}

# dpkg refuses p.deb, or leaves some of the directory data out.
is_not_installed_whole() {
	run install_package p.deb
	((status != 0)) || ! diff -r -x var data root >/dev/null || fail "dpkg installs it whole"
}

# mended KIND TEXT: the command that ends the finding makes p.deb a package that installs whole.
mended() {
	is_not_installed_whole
	finds "$@"
	local command=${MESSAGE%\`}
	mkdir -p elsewhere
	(cd elsewhere && bash -eo pipefail -c "${command##*\`}")
	silently arfs check p.deb
	install_package p.deb
	diff -r -x var data root
}
