"""random_steps.py SEED COUNT library|package: makes random edits in the current directory.

A seed gives the same calls in a mount and under `arfs edit`.  No file is ever given the content that
another has had, since `arfs edit` would not count that as a change.
"""

import ctypes
import glob
import os
import random
import stat
import sys

LIBC = ctypes.CDLL(None, use_errno=True)
AT_FDCWD, EXCHANGE = -100, 2
NAMES = ["a.o", "b.o", "m.o", "z.o", "u~2.o", "a-name-that-is-too-long-for-a-header.o"]
rng = random.Random(int(sys.argv[1]))
is_package = sys.argv[3] == "package"
top = "data/usr" if is_package else "."


def survey():
    files, directories = [], []
    for parent, _, names in os.walk(top):
        directories.append(parent)
        paths = (f"{parent}/{name}" for name in names if name not in (".symtab", ".strtab"))
        files += [path for path in paths if stat.S_ISREG(os.lstat(path).st_mode)]
    return sorted(files), sorted(directories)


def fill(path, how):
    with open(path, how) as file:
        file.write(rng.randbytes(rng.choice([9, 512, 5001])))


def replace(path):
    """As sed -i does."""
    temporary = f"{os.path.dirname(path)}/sed{rng.randrange(10**6)}"
    with open(temporary, "xb") as file:
        old = os.stat(path)
        os.fchown(file.fileno(), old.st_uid, old.st_gid)
        os.fchmod(file.fileno(), stat.S_IMODE(old.st_mode))
        file.write(rng.randbytes(20))
    os.rename(temporary, path)


def save_with_backup(path):
    """As vim does."""
    mode = os.stat(path).st_mode
    os.rename(path, f"{path}.old")
    fill(path, "xb")
    os.chmod(path, stat.S_IMODE(mode))
    os.unlink(f"{path}.old")


def exchange(one, other):
    if LIBC.renameat2(AT_FDCWD, one.encode(), AT_FDCWD, other.encode(), EXCHANGE):
        raise OSError(ctypes.get_errno(), "renameat2")


def is_watched(directory):
    wanted = f" ino:{os.stat(directory).st_ino:x} "
    for path in glob.glob(f"/proc/{os.getppid()}/fdinfo/*"):
        try:
            with open(path) as file:
                if wanted in file.read():
                    return True
        except FileNotFoundError:
            pass
    return False


def make_directory(path):
    """Waits for the watch, as a shell's next command all but always does."""
    os.mkdir(path)
    while "ARFS_CWD" in os.environ and not is_watched(path):
        os.sched_yield()


def take_step(is_last):
    files, directories = survey()
    file, other = (rng.choice(files or [None]) for _ in range(2))
    name = f"{rng.choice(directories)}/{rng.choice(NAMES)}"
    directory = rng.choice(directories)
    new_directory = f"{top}/d{rng.randrange(4)}"
    steps = [lambda: fill(name, "wb")]
    if not os.path.lexists(new_directory):
        steps.append(lambda: make_directory(new_directory))
        if directory != top:
            steps.append(lambda: os.rename(directory, new_directory))
    if file:
        steps += [
            lambda: fill(file, "ab"),
            lambda: replace(file),
            lambda: save_with_backup(file),
            lambda: os.rename(file, name),
            lambda: os.rename(file, name),
            lambda: exchange(file, other),
            lambda: os.unlink(file),
            lambda: os.chmod(file, rng.choice([0o644, 0o755, 0o600])),
        ]
    if file and is_package:
        link = f"{directory}/link{rng.randrange(3)}"
        if not os.path.lexists(link):
            steps.append(lambda: os.symlink("nowhere", link))
            # inotify does not say what a new link is a name of, so nothing may follow one.
            if is_last:
                steps = [lambda: os.link(file, link)]
        steps.append(lambda: os.chmod(file, 0o2755))
    rng.choice(steps)()


for left in reversed(range(int(sys.argv[2]))):
    take_step(left < 2)
