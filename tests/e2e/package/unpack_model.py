"""unpack_model.py SEED STEPS MOUNTED PLAIN: makes the same random calls in two directories.

Each call must have the same result in both.  Now and then the mount is committed.
"""

import ctypes
import os
import random
import stat
import sys

LIBC = ctypes.CDLL(None, use_errno=True)
AT_FDCWD = -100
NOREPLACE, EXCHANGE = 1, 2


def rename(old, new, flags):
    if LIBC.renameat2(AT_FDCWD, old.encode(), AT_FDCWD, new.encode(), flags):
        raise OSError(ctypes.get_errno(), "renameat2")


def create(path, mode):
    """Chooses the owner and mode, which a package would take from a file that this replaces."""
    fd = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode)
    os.fchown(fd, 0, 0)
    os.fchmod(fd, mode)
    os.close(fd)


def write(path, flags, at, data):
    fd = os.open(path, os.O_WRONLY | flags)
    os.pwrite(fd, data, at)
    os.close(fd)


def read(path):
    with open(path, "rb") as file:
        return file.read()


def chown(path, user, group):
    """A package keeps set-id bits where the owner stays the same."""
    st = os.lstat(path)
    if (st.st_uid, st.st_gid) != (user, group):
        os.lchown(path, user, group)


def describe(path):
    st = os.lstat(path)
    if stat.S_ISDIR(st.st_mode):
        return st.st_mode, st.st_uid, st.st_gid, sorted(os.listdir(path))
    target = os.readlink(path) if stat.S_ISLNK(st.st_mode) else None
    return st.st_mode, st.st_uid, st.st_gid, st.st_nlink, st.st_size, target


def choose_path(rng, plain):
    """Mostly one that exists, or a new name in a directory that does.  None passes a symlink."""
    path = "usr"
    while True:
        names = sorted(os.listdir(f"{plain}/{path}"))
        name = rng.choice(names) if names and rng.random() < 0.75 else rng.choice("abcdef")
        path += "/" + name * (120 if name == "f" else 1)
        whole = f"{plain}/{path}"
        if os.path.islink(whole) or not os.path.isdir(whole) or rng.random() < 0.3:
            return path


def choose_call(rng, plain, path):
    """Returns a function of the two paths."""
    whole = f"{plain}/{path}"
    is_file = os.path.isfile(whole) and not os.path.islink(whole)
    data = rng.randbytes(rng.choice([1, 511, 512, 5000, 70000]))
    at = rng.choice([0, 1, 512, 9000])
    mode = rng.choice([0o644, 0o600, 0o755, 0o4755, 0o2755])
    owner = rng.choice([0, 33, 1234]), rng.choice([0, 42])
    rename_flags = rng.choice([0, 0, NOREPLACE, EXCHANGE])
    open_flags = rng.choice([0, os.O_APPEND, os.O_TRUNC])
    calls = [
        lambda a, b: create(b, mode),
        lambda a, b: create(a, mode),
        lambda a, b: os.mkdir(b, 0o755),
        lambda a, b: os.symlink(f"nowhere{at}", a),
        lambda a, b: os.unlink(a),
        lambda a, b: os.rmdir(a),
        lambda a, b: rename(a, b, rename_flags),
        lambda a, b: chown(a, *owner),
        lambda a, b: describe(a),
    ]
    if is_file:
        calls += [
            lambda a, b: write(a, open_flags, at, data),
            lambda a, b: write(a, open_flags, at, data),
            lambda a, b: os.truncate(a, at),
            lambda a, b: os.link(a, b),
            lambda a, b: os.chmod(a, mode),
            lambda a, b: read(a),
        ]
    return rng.choice(calls)


def outcome(call, top, one, other):
    try:
        return call(f"{top}/{one}", f"{top}/{other}")
    except OSError as error:
        return os.strerror(error.errno)


def commit(mounted):
    fd = os.open(mounted, os.O_RDONLY)
    os.fsync(fd)
    os.close(fd)


def main(seed, steps, mounted, plain):
    rng = random.Random(int(seed))
    for step in range(int(steps)):
        one, other = choose_path(rng, plain), choose_path(rng, plain)
        call = choose_call(rng, plain, one)
        got, expected = (outcome(call, top, one, other) for top in (mounted, plain))
        if got != expected:
            line = call.__code__.co_firstlineno
            sys.exit(f"step {step}, line {line}, {one}, {other}: {got!r:.200} for {expected!r:.200}")
        if rng.random() < 0.01:
            commit(mounted)


main(*sys.argv[1:])
