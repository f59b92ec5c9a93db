"""Kills the daemon at seeded random moments while it writes and commits, and checks what is left.

usage: recovery_kills.py SEED KILLS

Works on lib.a and mnt in the current directory, until KILLS kills have landed inside a write and as
many inside a commit.  What the archive holds is read with llvm-ar.
"""

import collections
import itertools
import os
import random
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

MOUNT = Path("mnt")
NAMES = [f"member{i}.bin" for i in range(6)]


def archived():
    with tempfile.TemporaryDirectory() as directory:
        subprocess.run(["llvm-ar", "x", f"--output={directory}", "lib.a"], check=True)
        return files_in(Path(directory))


def files_in(directory):
    return {path.name: path.read_bytes() for path in directory.iterdir() if path.name[0] != "."}


def mount():
    daemon = subprocess.Popen(["mount.arfs", "lib.a", MOUNT, "-o", "foreground"])
    while not MOUNT.is_mount():
        assert daemon.poll() is None, "the mount failed"
        time.sleep(0.001)
    return daemon


def write(name, data, mode):
    with open(MOUNT / name, mode, buffering=0) as file:
        for at in range(0, len(data), 16384):
            file.write(data[at : at + 16384])


def commit():
    directory = os.open(MOUNT, os.O_RDONLY)
    try:
        os.fsync(directory)
    finally:
        os.close(directory)


def choose(rng, kind, files):
    """Returns an edit, and the files as they are after it."""
    name, other = rng.sample(NAMES, 2)
    data = rng.randbytes(rng.randrange(1, 200_000))
    rest = {key: value for key, value in files.items() if key != name}
    if kind == "commit":
        return commit, files
    if kind == "remove" and name in files:
        return (MOUNT / name).unlink, rest
    if kind == "rename" and name in files:
        return lambda: (MOUNT / name).rename(MOUNT / other), rest | {other: files[name]}
    if rng.random() < 0.3:
        return lambda: write(name, data, "ab"), files | {name: files.get(name, b"") + data}
    return lambda: write(name, data, "wb"), files | {name: data}


class Storm:
    def __init__(self, seed):
        self.rng = random.Random(seed)
        self.files = self.committed = archived()
        self.durations = collections.defaultdict(lambda: 0.001)
        self.landed = collections.Counter()
        self.daemon = mount()

    def edit(self, kind):
        action, self.files = choose(self.rng, kind, self.files)
        began = time.monotonic()
        action()
        self.durations[kind] = time.monotonic() - began
        if kind == "commit":
            self.committed = self.files

    def kill_during(self, kind):
        """Returns what the mount may show now, and what the archive may hold."""
        before, old = self.files, self.committed
        killer = threading.Timer(self.rng.random() * self.durations[kind], self.daemon.kill)
        killer.start()
        try:
            self.edit(kind)
            allowed = [self.files], [self.committed]
        except OSError:
            self.landed[kind] += 1
            allowed = [before, self.files], [old, self.files] if kind == "commit" else [old]
        killer.join()
        assert self.daemon.wait() == -9, "the daemon died of something else"
        subprocess.run(["fusermount3", "-uz", MOUNT], check=True)
        return allowed

    def round(self, kind):
        kinds = ["write", "write", "write", "remove", "rename", "commit"]
        for earlier in [*self.rng.choices(kinds, k=self.rng.randrange(5)), "write"]:
            self.edit(earlier)
        may_show, may_hold = self.kill_during(kind)
        self.committed = archived()
        assert self.committed in may_hold, "the archive is neither the old one nor the new"
        if self.rng.random() < 0.3:
            subprocess.run(["arfs", "recover", "lib.a"], check=True, stdout=subprocess.DEVNULL)
            self.committed = archived()
            assert self.committed in may_show, "arfs recover has lost an edit"
            assert sorted(os.listdir()) == ["lib.a", "mnt"], "arfs recover has left a stray file"
        self.daemon = mount()
        self.files = files_in(MOUNT)
        assert self.files in may_show, "the next mount has lost an edit"

    def finish(self):
        subprocess.run(["umount.arfs", MOUNT], check=True)
        assert self.daemon.wait() == 0
        assert archived() == self.files, "the last commit has lost an edit"
        assert sorted(os.listdir()) == ["lib.a", "mnt"], "a stray file is left"


def main(seed, kills):
    storm = Storm(int(seed))
    for rounds in itertools.count():
        due = [kind for kind in ("write", "commit") if storm.landed[kind] < int(kills)]
        if not due:
            break
        assert rounds < 100 * int(kills), f"too few kills land: {storm.landed}"
        storm.round(due[rounds % len(due)])
    storm.finish()
    print(f"{rounds} kills: {storm.landed['write']} in writes, {storm.landed['commit']} in commits")


main(*sys.argv[1:])
