# What the tests of arfs check and of slices share: `load helpers`, `load arfs`, then this.

# diagnosed STATUS ARCHIVE KIND MEMBER: `arfs check` exits so, and has one finding of this kind,
# about this member.  Its message stays in $MESSAGE.
diagnosed() {
	run "-$1" arfs check --json "$2"
	local found="[f for f in j['problems'] + j['notes'] if f['kind'] == '$3']"
	same "$(MEMBER=$4 json "[f['members'] for f in $found] == [[__import__('os').environ['MEMBER']]] or j")" True
	MESSAGE=$(json "${found}[0]['message']")
}

# repair: runs the command that ends $MESSAGE, in a directory of its own.
repair() {
	local command=${MESSAGE%\`}
	mkdir -p elsewhere
	(cd elsewhere && bash -eo pipefail -c "${command##*\`}")
}

# fat_library: fat.a, whose slices x86_64 and arm64 each hold a k.o.
fat_library() {
	local arch
	for arch in x86_64 arm64; do
		cross_object k.o "$arch-apple-macos11"
		llvm-libtool-darwin -static -o "$arch.a" k.o
	done
	llvm-lipo -create x86_64.a arm64.a -output fat.a
}

# links_for ARCH ARCHIVE SYMBOL: ld64.lld finds the symbol there.
links_for() {
	ld64.lld -arch "$1" -platform_version macos 11 11 -dylib -fatal_warnings -u "$3" "$2" -o out
}

# package_parts: debian-binary, control.tar.xz and data.tar.xz, as good.deb holds them.
package_parts() {
	mkdir -p tree/DEBIAN
	printf '%s\n' 'Package: demo' 'Version: 1' 'Architecture: all' 'Maintainer: demo' \
		'Description: demo' >tree/DEBIAN/control
	chmod -R go+rX tree
	dpkg-deb -Zxz -b tree good.deb >/dev/null
	ar x good.deb
}

dpkg_takes() {
	dpkg-deb -I "$1" >/dev/null && dpkg-deb --fsys-tarfile "$1" >/dev/null
}
