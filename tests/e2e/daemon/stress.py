"""stress.py SEED ROUNDS: a mount, GNU ar, llvm-ar, git and make work on ./lib.a at once.

Each writer owns one member at the front of the archive and one at the back, and always replaces
both with objects that carry one serial number.  So a state is whole if every member is there, holds
bytes that its writer wrote, agrees with its twin, and is in the index.

The outside programs take turns among themselves, because GNU ar rewrites in place and would tear
the others' reads with no arfs there.  git also keeps clear of the command that commits: it takes
the size from one lookup and the bytes from another, which any rename between them upsets.  The
mount waits for nobody.
"""

import collections
import errno
import glob
import itertools
import os
import random
import re
import struct
import subprocess
import sys
import threading
import time
import traceback

WRITERS = ("arfs", "gnu", "llvm")
NAMES = [f"{writer}_{end}.o" for end in ("front", "back") for writer in WRITERS]
SYMBOL = re.compile(rb"(\w+)_(front|back)_(\d{6})")

seed, rounds = int(sys.argv[1]), int(sys.argv[2])
outside = threading.Lock()
committing = threading.Lock()
finished = threading.Event()
written = {}
counts = collections.Counter()
failures = []
# Odd while a writer of that side runs, so that the other side can tell whether the two overlapped.
ticks = {"mount": 0, "outside": 0}


def run(*command, check=True):
    done = subprocess.run(command, capture_output=True, timeout=60)
    assert not check or done.returncode == 0, f"{command}: {done.stderr.decode()}"
    return done


def template(name):
    source = f"int {name[:-2]}_000000 = 1;".encode()
    subprocess.run(["cc", "-x", "c", "-c", "-o", "template.o", "-"], input=source, check=True)
    with open("template.o", "rb") as file:
        return file.read()


def write_pair(writer, serial, directory, rng):
    """Every other version keeps the size, so that only the bytes tell it from the last."""
    paths = []
    for end in ("front", "back"):
        name = f"{writer}_{end}.o"
        size = random.Random(f"{seed} {name} {serial // 2}").randrange(300_000)
        data = templates[name].replace(b"_000000", b"_%06d" % serial) + rng.randbytes(size)
        written[name, data] = serial
        paths.append(os.path.join(directory, name))
        with open(paths[-1], "wb") as file:
            file.write(data)
    return paths


def parse(data):
    """Returns {name: serial} of a sound archive whose members were all written by someone."""
    assert data[:8] == b"!<arch>\n", "not an archive"
    at, serials, index, expected = 8, {}, [], []
    while at < len(data):
        header = data[at : at + 60]
        assert header[58:] == b"`\n", f"no header at byte {at}"
        name, size = header[:16].decode().rstrip(" /"), int(header[48:58])
        body = data[at + 60 : at + 60 + size]
        assert len(body) == size, f"{name} is cut short"
        if name:
            assert (name, body) in written, f"nobody wrote these bytes of {name}"
            serials[name] = written[name, body]
            expected.append((at, f"{name[:-2]}_{serials[name]:06}".encode()))
        else:
            (count,) = struct.unpack_from(">I", body)
            offsets = struct.unpack_from(f">{count}I", body, 4)
            index = list(zip(offsets, body[4 + 4 * count :].split(b"\0")))
        at += 60 + size + size % 2
    assert index == expected, f"the index is {index}, not {expected}"
    return serials


def whole(serials):
    """Returns {writer: serial}."""
    assert sorted(serials) == sorted(NAMES), f"the members are {list(serials)}"
    for writer in WRITERS:
        assert serials[f"{writer}_front.o"] == serials[f"{writer}_back.o"], f"a mix: {serials}"
    return {writer: serials[f"{writer}_front.o"] for writer in WRITERS}


def read(path):
    with open(path, "rb") as file:
        return parse(file.read())


def ran_alone(other, tick_before):
    return tick_before % 2 == 0 and ticks[other] == tick_before


def outside_writer(writer, *command):
    def work(rng):
        os.mkdir(writer)
        sure = 0
        for serial in itertools.count(1):
            if finished.wait(rng.random() * 0.4):
                return
            paths = write_pair(writer, serial, writer, rng)
            with outside:
                assert whole(read("lib.a"))[writer] >= sure, f"{writer}'s edit {sure} was lost"
                tick = ticks["mount"]
                ticks["outside"] += 1
                run(*command, "lib.a", *paths)
                ticks["outside"] += 1
                if ran_alone("mount", tick):
                    sure = serial
            counts[writer] += 1

    return work


def git(rng):
    run("git", "init", "-q")
    while not finished.wait(rng.random() * 0.1):
        with outside, committing:
            run("git", "add", "lib.a")
        whole(parse(run("git", "cat-file", "blob", ":lib.a").stdout))
        counts["git"] += 1


def make(rng):
    with open("Makefile", "w") as file:
        file.write("all.o: lib.a\n\tld -r -o $@ --whole-archive $<\n")
    while not finished.wait(rng.random() * 0.1):
        with outside:
            run("make")
        with open("all.o", "rb") as file:
            found = SYMBOL.findall(file.read())
        whole({f"{writer.decode()}_{end.decode()}.o": int(n) for writer, end, n in found})
        counts["make"] += 1


def edit_in_mount(serial, rng):
    """Returns False if the mount refused, as it does while GNU ar has the archive half written."""
    try:
        for name in NAMES:
            with open(f"mnt/{name}", "rb") as file:
                assert (name, file.read()) in written, f"the mount shows a mix in {name}"
        write_pair("arfs", serial, "mnt", rng)
    except OSError as error:
        if error.errno not in (errno.ESTALE, errno.ENOENT):
            raise
        run("arfs", "discard", "mnt", check=False)
        return False
    time.sleep(rng.random() * 0.05)
    return True


def mount_round(serial, rng):
    tick = ticks["outside"]
    mounted = run("mount.arfs", "lib.a", "mnt", check=False)
    if mounted.returncode != 0:
        assert not ran_alone("outside", tick), mounted.stderr.decode()
        counts["refused"] += 1
        return
    edited = edit_in_mount(serial, rng)
    assert edited or not ran_alone("outside", tick), "an edit was refused with no other writer"
    unmount = rng.choice((["umount.arfs"], ["fusermount3", "-u"]))
    with committing:
        tick = ticks["outside"]
        ticks["mount"] += 1
        done = run(*unmount, "mnt", check=False)
        if done.returncode != 0:
            assert b"arfs-conflict" in done.stderr or not edited, done.stderr.decode()
            run("fusermount3", "-u", "mnt", check=False)
        ticks["mount"] += 1
        alone = ran_alone("outside", tick)
    with outside:
        committed = whole(read("lib.a"))["arfs"] == serial
    kept = False
    for path in glob.glob("lib.a.arfs-conflict*"):
        kept |= read(path).get("arfs_back.o") == serial
        os.unlink(path)
    assert committed or kept or not edited or not alone, f"the mount's edit {serial} was lost"
    counts["commits"] += committed
    counts["conflicts"] += kept


def mount(rng):
    serials = itertools.count(1)
    # However the timing falls, go on until both outcomes have been seen.
    while not finished.is_set():
        serial = next(serials)
        mount_round(serial, rng)
        if serial >= rounds and all(counts[what] for what in ("commits", "conflicts", *actors)):
            return
        assert serial < rounds + 500, f"not every actor had its turn: {counts}"


def guarded(name, work):
    try:
        work(random.Random(f"{seed} {name}"))
    except Exception:
        failures.append(f"{name}, with seed {seed}: {traceback.format_exc()}")
    finished.set()


templates = {name: template(name) for name in NAMES}
for first in WRITERS:
    write_pair(first, 0, ".", random.Random(seed))
run("llvm-ar", "rcs", "lib.a", *NAMES)
actors = {
    "gnu": outside_writer("gnu", "ar", "--plugin", os.environ["GCC_PLUGIN"], "rs"),
    "llvm": outside_writer("llvm", "llvm-ar", "rs"),
    "git": git,
    "make": make,
}
threads = [threading.Thread(target=guarded, args=pair) for pair in (*actors.items(), ("mount", mount))]
for thread in threads:
    thread.start()
for thread in threads:
    thread.join()
print(", ".join(f"{count} {what}" for what, count in sorted(counts.items())))
sys.exit("\n".join(failures) or None)
