"""model.py SEED STEPS: does the same random operations to a mount and to an ordinary directory.

Each must give the same result or errno on both.  Commits, remounts and kills come in between, and
after each the two trees, and what llvm-ar finds in the archive, must agree.
"""
import ctypes
import mmap
import os
import random
import shutil
import subprocess
import sys
import time

rng = random.Random(int(sys.argv[1]))
libc = ctypes.CDLL(None, use_errno=True)
SIDES = ("plain", "mnt")
DIRECTORIES = ["d", "e", "d/sub", "e/sub"]
LEAVES = ["a.o", "b.o", "c", "a_name_past_sixteen_bytes.o"]
opened = []


def any_file():
    return os.path.join(rng.choice(["", "", ""] + DIRECTORIES), rng.choice(LEAVES))


def any_path():
    return rng.choice(DIRECTORIES) if rng.random() < 0.15 else any_file()


def any_size():
    return rng.choice([0, 1, rng.randrange(100), 4096, rng.randrange(9000), rng.randrange(150000)])


def both(operation, *arguments):
    """Returns the two results, or None where both failed alike."""
    results, codes = [], []
    for side, argument in zip(SIDES, arguments or SIDES):
        try:
            results.append(operation(argument))
            codes.append(0)
        except OSError as error:
            codes.append(error.errno)
    assert codes[0] == codes[1], f"errno {codes[0]} on a directory, {codes[1]} on the mount"
    return None if codes[0] else results


def alike(operation, *arguments):
    results = both(operation, *arguments)
    assert not results or results[0] == results[1], "the results differ"


def put():
    path, data, mode = any_file(), rng.randbytes(any_size()), rng.choice(["wb", "wb", "ab", "xb"])

    def write(side):
        with open(f"{side}/{path}", mode) as file:
            file.write(data)

    alike(write)


def rename():
    source, target, flags = any_path(), any_path(), rng.choice([0, 0, 1, 2])

    def call(side):
        if libc.renameat2(-100, f"{side}/{source}".encode(), -100, f"{side}/{target}".encode(), flags):
            raise OSError(ctypes.get_errno(), "renameat2")

    alike(call)


def by_path():
    path, directory, size = any_path(), rng.choice(DIRECTORIES), any_size()
    alike(rng.choice([
        lambda side: os.unlink(f"{side}/{path}"),
        lambda side: os.truncate(f"{side}/{path}", size),
        lambda side: os.mkdir(f"{side}/{directory}"),
        lambda side: os.mkdir(f"{side}/{directory}"),
        lambda side: os.rmdir(f"{side}/{directory}"),
        lambda side: read(f"{side}/{path}"),
    ]))


def open_one():
    path = any_file()
    flags = os.O_RDWR | rng.choice([0, os.O_CREAT, os.O_CREAT | os.O_TRUNC, os.O_APPEND])
    pair = both(lambda side: os.open(f"{side}/{path}", flags, 0o644))
    if pair:
        opened.append(pair)
    if len(opened) > 4:
        close_one()


def close_one():
    if opened:
        alike(os.close, *opened.pop(rng.randrange(len(opened))))


def by_descriptor():
    at, data = any_size(), rng.randbytes(any_size())

    def through_mapping(fd):
        size = os.fstat(fd).st_size
        if size:
            with mmap.mmap(fd, size) as mapping:
                part = data[:size - at % size]
                mapping[at % size:at % size + len(part)] = part

    def uncached(fd):
        os.posix_fadvise(fd, 0, 0, os.POSIX_FADV_DONTNEED)
        return os.pread(fd, 1 << 20, 0)

    if opened:
        alike(rng.choice([
            lambda fd: os.pwrite(fd, data, at),
            lambda fd: os.write(fd, data),
            lambda fd: os.ftruncate(fd, at),
            lambda fd: os.posix_fallocate(fd, at, len(data) + 1),
            lambda fd: os.fstat(fd).st_size,
            lambda fd: os.close(os.dup(fd)),
            through_mapping,
            uncached,
        ] * 3 + [os.fsync]), *rng.choice(opened))


def read(path):
    with open(path, "rb") as file:
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
        return file.read()


def tree(side):
    found = {}
    for directory, _, names in os.walk(side):
        found[directory[len(side):] + "/"] = None
        for name in names:
            found[os.path.relpath(f"{directory}/{name}", side)] = read(f"{directory}/{name}")
    return found


def compare_trees():
    expected, got = tree("plain"), tree("mnt")
    wrong = [path for path in expected.keys() | got.keys() if expected.get(path, 0) != got.get(path, 0)]
    assert not wrong, f"these differ: {wrong}"


def compare_archive():
    files = {path: data for path, data in tree("plain").items() if data is not None}
    names = subprocess.check_output(["llvm-ar", "t", "model.a"], text=True).split()
    assert sorted(names) == sorted(files), f"the archive holds {names}"
    assert subprocess.check_output(["llvm-ar", "p", "model.a"]) == b"".join(map(files.get, names))


def mount():
    global daemon
    options = "foreground,create,hide_virtual,commit=" + rng.choice(["fsync", "manual"])
    daemon = subprocess.Popen(["mount.arfs", "model.a", "mnt", "-o", options], stderr=subprocess.DEVNULL)
    while not os.path.ismount("mnt"):
        assert daemon.poll() is None, "the mount failed"
        time.sleep(0.002)


def commit():
    directory = os.open("mnt", os.O_RDONLY)
    os.fsync(directory)
    os.close(directory)
    compare_trees()
    if not opened:
        compare_archive()


def unmount():
    while opened:
        close_one()
    subprocess.check_call(["umount.arfs", "mnt"])
    assert daemon.wait() == 0
    compare_archive()


def remount():
    if rng.random() < 0.5:
        unmount()
    else:
        while opened:
            close_one()
        daemon.kill()
        daemon.wait()
        subprocess.check_call(["fusermount3", "-u", "mnt"])
    for directory, _, _ in os.walk("plain", topdown=False):
        if directory != "plain" and not os.listdir(directory):
            os.rmdir(directory)
    mount()
    compare_trees()


os.mkdir("plain")
mount()
operations = {put: 20, rename: 15, by_path: 20, open_one: 8, close_one: 8, by_descriptor: 25,
              commit: 2, remount: 1}
for step in range(int(sys.argv[2])):
    [operation] = rng.choices(list(operations), list(operations.values()))
    try:
        operation()
    except AssertionError as failure:
        sys.exit(f"seed {sys.argv[1]}, step {step}, {operation.__name__}: {failure}")
unmount()
shutil.rmtree("plain")
os.unlink("model.a")
