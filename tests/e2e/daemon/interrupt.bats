#!/usr/bin/env bats
# A program that waits for a part of a package to be decoded can be interrupted.
load ../lib/helpers

# The data of slow.deb takes about a second to decode.
setup_file() {
	cd "$BATS_FILE_TMPDIR" || return
	seq 400000 | bzip2 >piece.bz2
	seq 400000 >piece
	truncate -s $((12 * $(stat -c %s piece))) large
	{
		tar c large | head -c 512 | bzip2
		for _ in {1..12}; do cat piece.bz2; done
		head -c $((-$(stat -c %s large) & 511 | 1024)) /dev/zero | bzip2
	} >data.tar.bz2
	echo 2.0 >debian-binary
	echo 'Package: slow' >control
	tar cf control.tar ./control
	ar qcD slow.deb debian-binary control.tar data.tar.bz2
}

setup() {
	enter_sandbox
	cp "$BATS_FILE_TMPDIR/slow.deb" .
	mount_archive slow.deb mnt unpack
}

# list_under SIGNAL: lists data/ while that signal, which has a handler, arrives again and again.
list_under() {
	python3 - "$1" <<-'EOF'
		import ctypes, os, signal, subprocess, sys
		number = getattr(signal, sys.argv[1])
		signal.signal(number, lambda *_: None)
		sender = subprocess.Popen(["sh", "-c", f"while kill -{int(number)} {os.getpid()}; do sleep 0.02; done"])
		libc = ctypes.CDLL(None, use_errno=True)
		print("listed" if libc.open(b"mnt/data", os.O_DIRECTORY) >= 0 else os.strerror(ctypes.get_errno()))
		sender.kill()
		sender.wait()
	EOF
}

# bats test_tags=quick
@test "SIGINT ends the wait, and the part can be read afterwards" {
	same "$(list_under SIGINT)" "Interrupted system call"
	same "$(ls mnt/data)" large
}

@test "SIGCHLD does not, since a shell would take the directory for empty" {
	same "$(list_under SIGCHLD)" listed
}

@test "a chmod of the part's own directory can be interrupted too" {
	run -124 timeout -s INT 0.1 chmod 700 mnt/data
	same "$(ls mnt/data)" large
	contains "$(arfs status mnt)" "Nothing to commit"
}
