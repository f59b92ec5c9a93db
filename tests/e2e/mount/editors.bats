#!/usr/bin/env bats
# Editors' swap, lock and backup files, in a library, a thin archive and a package.
load ../lib/helpers
load ../lib/unpack

# start KIND: mounts an archive whose files notes and other are in $HERE.  ./stored prints the names
# that it has on disk.
start() {
	rm -rf lib.a p.deb tree notes other
	echo old | tee notes >other
	HERE=mnt ARCHIVE=lib.a
	echo 'llvm-ar t lib.a | sort | xargs' >stored
	case $1 in
	library) ar qcD lib.a notes other ;;
	thin) ar qcDT lib.a notes other ;;
	package)
		HERE=mnt/data/opt ARCHIVE=p.deb
		package_tree
		mkdir tree/opt
		cp notes other tree/opt
		make_package gzip
		echo "dpkg-deb --fsys-tarfile p.deb | tar -t | sed -n 's|^./opt/||p' | sort | xargs" >stored
		;;
	esac
	chmod +x stored
	cp $ARCHIVE before
	mount_archive $ARCHIVE mnt "$([[ $1 != package ]] || echo unpack)"
}

# What an editor runs while it has the file open.
write_probe() {
	echo "ls -A $HERE | xargs >shown; sync mnt; ./stored >during" >probe
}

has_saved() {
	same "$(<during)" "notes other"
	same "$(cat $HERE/notes)" new
}

vim_on() {
	vim -u NONE -i NONE -Nes --cmd 'set directory=. updatecount=1 backupskip= backupcopy=no' "${@:2}" "$1"
}

# bats test_tags=quick
@test "vim saves, and no commit has its swap file or its backup" {
	for kind in library thin package; do
		start $kind
		write_probe
		vim_on $HERE/notes -c 'set backup | s/old/new/ | preserve | write' -c '!sh probe' -c quit
		contains "$(<shown)" .notes.swp
		has_saved
		same "$(cat $HERE/notes~)" old
		rm $HERE/notes~
		silently unmount
		same "$(./stored)" "notes other"
		[[ ! -e .notes.swp && ! -e notes~ && ! -e .$ARCHIVE.arfs ]]
	done
}

@test "vim syncs its swap file and quits without saving, and a discard undoes the rest" {
	for kind in library thin package; do
		start $kind
		rm $HERE/other
		vim_on $HERE/notes -c 's/old/new/ | preserve' -c 'quit!'
		arfs discard mnt
		unmount
		cmp $ARCHIVE before
	done
}

@test "nano's lock file is never stored, and its backup only at the unmount" {
	for kind in library thin package; do
		start $kind
		write_probe
		python3 - $HERE/notes <<-'END'
			import os, pty, subprocess, sys
			pid, terminal = pty.fork()
			if not pid:
			    os.execvpe("nano", ["nano", "-I", "--locking", "--backup", sys.argv[1]], {**os.environ, "TERM": "vt100"})
			def wait_for(text, seen=b""):
			    while text not in seen:
			        seen += os.read(terminal, 4096)
			wait_for(b"old")
			os.write(terminal, b"\x0bnew\r\x13")
			wait_for(b"Wrote")
			subprocess.run(["sh", "probe"], check=True)
			os.write(terminal, b"\x18")
			assert os.waitpid(pid, 0)[1] == 0
		END
		contains "$(<shown)" .notes.swp
		has_saved
		run -0 unmount
		contains "$output" "notes~ looks like a leftover backup, and has been stored"
		same "$(./stored)" "notes notes~ other"
		rm -f notes~
	done
}

@test "Emacs's lock, auto-save and backup files stay out of commits" {
	for kind in library thin package; do
		start $kind
		write_probe
		emacs -Q --batch --eval "(progn (setq backup-enable-predicate #'identity write-region-inhibit-fsync nil)
			(find-file \"$HERE/notes\") (auto-save-mode 1) (erase-buffer) (insert \"new\n\") (save-buffer)
			(insert \"abandoned\") (do-auto-save) (cd \"$PWD\") (shell-command \"sh probe\") (kill-emacs))" 2>said
		contains "$(<shown)" "#notes# .#notes"
		has_saved
		run -0 unmount
		contains "$output" "#notes# is an editor's swap or lock file, and has not been stored"
		contains "$output" "notes~ looks like a leftover backup"
		same "$(./stored)" "notes notes~ other"
		[[ ! -e .$ARCHIVE.arfs ]]
		rm -f notes~
	done
}

@test "what commits have left out outlives a crash, and recovery ends as an unmount does" {
	for kind in library thin package; do
		start $kind
		echo swap >$HERE/.notes.swp
		mv $HERE/notes{,~}
		echo new >$HERE/notes
		sync mnt
		echo more >>$HERE/.notes.swp
		echo second >$HERE/other
		sync mnt
		echo third >$HERE/other
		same "$(./stored)" "notes other"
		crash
		mount_archive $ARCHIVE
		same "$(cat $HERE/{.notes.swp,notes~,notes,other} | xargs)" "swap more old new third"
		crash
		run -0 arfs recover $ARCHIVE
		contains "$output" "notes~ looks like a leftover backup"
		same "$(./stored)" "notes notes~ other"
		[[ ! -e .$ARCHIVE.arfs ]]
		rm -f notes~
	done
}

@test "a plain unmount after a pause stores the backup, and not the swap file" {
	for kind in library package; do
		start $kind
		echo swap >$HERE/.notes.swp
		cp notes $HERE/notes~
		eventually test -s .$ARCHIVE.arfs/new
		eventually fusermount3 -qu mnt
		eventually test ! -e .$ARCHIVE.arfs
		same "$(./stored)" "notes notes~ other"
	done
}

@test "a file that the archive has is no scratch file, whatever its name" {
	for kind in library package; do
		start $kind
		mv $HERE/other $HERE/#other#
		cp notes $HERE/notes~
		unmount 2>/dev/null
		mount_archive $ARCHIVE mnt "$([[ $kind != package ]] || echo unpack)"
		echo new | tee $HERE/notes~ >$HERE/#other#
		sync $HERE/notes~
		same "$(./stored)" "#other# notes notes~"
		same "$(arfs status --json mnt | jq '.changes | length')" 0
		silently unmount
	done
}

@test "patch's backup is committed like any file, and named at the unmount if it is still there" {
	start package
	cp notes $HERE/notes.orig
	cp notes $HERE/gone.orig
	sync mnt
	same "$(./stored)" "gone.orig notes notes.orig other"
	rm $HERE/gone.orig
	run -0 unmount
	contains "$output" "data/opt/notes.orig looks like a leftover backup"
	[[ $output != *gone* ]]
}

@test "random edits of scratch files and others outlive commits and crashes" {
	for kind in library package; do
		start $kind
		rm -rf plain
		mkdir plain
		cp notes other plain
		for round in 1 2 3 4 5 6; do
			python3 "$BATS_TEST_DIRNAME/scratch_model.py" "${ARFS_SEED:-1}-$round" mnt $HERE plain
			crash
			mount_archive $ARCHIVE mnt "$([[ $kind != package ]] || echo unpack)" 2>/dev/null
			diff -r -x .symtab -x .strtab plain $HERE
		done
		unmount 2>/dev/null
	done
}
