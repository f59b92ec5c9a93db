#!/usr/bin/env bats
# make install, uninstall, dist and deb.
load ../lib/helpers
load ../lib/users
load ../lib/install

setup() {
	not_under_sanitizers
	enter_sandbox
}

# The main job, for root and for an ordinary user, with no checkout to lean on.
assert_main_job_works() {
	local user
	in_namespace mount -t tmpfs tmpfs "$ARFS_BUILD"
	in_namespace mount -t tmpfs tmpfs "$ROOT"
	echo 'int b(void); int main(void) { return b(); }' >main.c
	echo 'int b(void) { return 42; }' >new.c
	small_library
	for user in root nobody; do
		install -o $user -m 644 lib.a lib$user.a
		as_user $user mount -t arfs lib$user.a mnt
		as_user $user cc -c new.c -o mnt/b.o
		contains "$(as_user $user arfs status mnt)" b.o
		contains "$(as_user $user umount -v "$WORK/mnt")" "umount.arfs: "
		cc main.c -L. -l$user
		run -42 ./a.out
	done
	in_namespace arfs-ranlib lib.a
	same "$(in_namespace arfs-ar t lib.a | xargs)" "a.o b.o c.o"
	contains "$(in_namespace man -w mount.fuse.arfs)" /man8/mount.
}

# bats test_tags=quick
@test "install honours DESTDIR and PREFIX, and uninstall takes back all of it" {
	local where=("DESTDIR=$WORK/my stage" PREFIX=/opt/x) command
	(umask 077 && make_built -- install "${where[@]}")
	cd "my stage"
	same "$(names_in .)" "opt sbin"
	same "$(names_in opt/x/bin)" "arfs arfs-ar arfs-ranlib mount.arfs umount.arfs"
	same "$(names_in sbin)" "mount.arfs mount.fuse.arfs umount.arfs umount.fuse.arfs"
	same "$(readlink sbin/umount.fuse.arfs)" /opt/x/bin/umount.arfs
	for command in $(names_in opt/x/bin); do
		contains "$("opt/x/bin/$command" --version)" "$(cat "$ROOT/VERSION")"
		contains "$(man -M "$PWD/opt/x/share/man" "$command" | tr -s " ")" "$command - "
		[[ -s opt/x/share/bash-completion/completions/$command ]]
	done
	silently find . ! -type l ! -perm -o+r
	make_built -- install "${where[@]}"
	make_built -- uninstall "${where[@]}"
	silently find . ! -type d
}

@test "where /sbin is the directory of the commands, install keeps them" {
	mkdir -p stage/usr/bin
	ln -s usr/bin stage/sbin
	make_built -- install DESTDIR="$WORK/stage" PREFIX=/usr
	contains "$(stage/sbin/mount.arfs --version)" mount.arfs
	make_built -- uninstall DESTDIR="$WORK/stage" PREFIX=/usr
	silently find stage/usr ! -type d
}

@test "uninstall leaves the helpers of another installation" {
	make_built -- install DESTDIR="$WORK/stage" PREFIX=/old
	make_built -- install DESTDIR="$WORK/stage" PREFIX=/new
	make_built -- uninstall DESTDIR="$WORK/stage" PREFIX=/old
	same "$(readlink stage/sbin/mount.arfs)" /new/bin/mount.arfs
}

@test "an ordinary user installs under a prefix of their own" {
	enter_machine
	mkdir source
	make_built -- dist BUILD="$WORK/source"
	tar -xzf source/arfs-*.tar.gz -C source --strip-components=1
	cp -r "$ARFS_BUILD/bin" source/
	chown -R nobody source
	run -0 as_nobody make -s -C source BUILD=. -o bin/mount.arfs -o bin/umount.arfs -o bin/arfs \
		-o bin/arfs-ar install PREFIX="$WORK/local"
	contains "$output" "Skipped /sbin"
	same "$(changes_to_machine)" /etc/fstab
	as_nobody local/bin/mount.arfs new.a mnt -o create
	as_nobody touch mnt/x
	as_nobody local/bin/umount.arfs mnt
	same "$(members new.a)" x
}

@test "a git clone builds with the given compiler and flags, installs and does the main job" {
	[[ -e $ROOT/.git ]] || skip "not a git checkout"
	git -c safe.directory='*' clone -q --depth 1 "file://$ROOT" clone
	enter_machine
	run -0 in_namespace env -u MAKEFLAGS make -j2 -C clone V=1 CC=gcc CPPFLAGS=-DGIVEN CFLAGS=-O0 \
		LDFLAGS=-Wl,--build-id=0xa5f5a5f5 install
	same "$(grep -e ' -c -o ' <<<"$output" | grep -cv '^gcc .* -DGIVEN .* -O0 ')" 0
	contains "$(in_namespace readelf -n /sbin/mount.arfs)" "Build ID: a5f5a5f5"
	silently git -c safe.directory='*' -C clone status --porcelain
	in_namespace mount -t tmpfs tmpfs clone
	assert_main_job_works
	in_namespace umount clone
	in_namespace make -s -C clone uninstall
	same "$(changes_to_machine)" /etc/fstab
}

# The package is built from the source tarball, so this proves that too.
@test "the Debian package is lintian-clean, installs and does the main job" {
	command -v lintian || skip "needs lintian"
	mkdir no-git
	ln -s /bin/false no-git/git
	PATH=$WORK/no-git:$PATH DEB_BUILD_OPTIONS=parallel=2 make_built -- deb BUILD="$WORK/out"
	same "$(tar -tzf out/arfs-*.tar.gz | grep -cE '^[^/]*/(\.git/|build)')" 0
	run -0 --separate-stderr lintian --display-info --pedantic out/arfs_*.deb
	same "$output" ""
	local depends package
	depends=$(dpkg-deb -f out/arfs_*.deb Depends)
	for package in fuse3 libfuse3- libacl1 libbz2- libc6; do contains " $depends" " $package"; done
	enter_machine
	in_namespace dpkg --log=/dev/null --no-triggers --path-include='/usr/share/*' -i out/arfs_*.deb
	assert_main_job_works
	in_namespace dpkg --log=/dev/null --no-triggers --purge arfs
	same "$(changes_to_machine | grep -v ^/var/lib/dpkg/)" /etc/fstab
}

@test "make help lists the targets" {
	run -0 make_built -- help
	for target in all install uninstall deb dist test lint format bench clean; do
		contains $'\n'"$output" $'\n'"$target "
	done
}
