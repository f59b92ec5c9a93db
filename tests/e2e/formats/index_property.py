"""index_property.py SEED ARCHIVE SPARE: random edits that end in the members they began with.

ARCHIVE is edited through the directory mnt, and SPARE is one more object of its members' kind.
`arfs check` must find no damage after each step, and the last must give back the archive's bytes, and with
them its index.
"""
import json
import os
import random
import subprocess
import sys
from pathlib import Path

seed, archive, spare = sys.argv[1], Path(sys.argv[2]), Path(sys.argv[3]).read_bytes()
rng = random.Random(seed)
options = os.environ.get("MOUNT_OPTIONS") or "rw"
mnt = Path("mnt")
STEPS = 4
# Every kind of object is put into every dialect, whether or not its linker reads that.
LINKERS_TASTE = {"wrong-dialect", "not-an-object"}
history = []


def run(*command):
    done = subprocess.run(command, capture_output=True, text=True, errors="replace", check=False)
    if done.returncode:
        sys.exit(f"seed {seed}, after {history}: {command}\n{done.stdout}{done.stderr}")


def members():
    return [mnt / name for name in os.listdir(mnt) if not name.startswith(".")]


def write_in_place(path, content):
    path.write_bytes(content)


def write_anew(path, content):
    path.unlink(missing_ok=True)
    if rng.random() < 0.5:
        run("arfs", "commit", mnt)
    path.write_bytes(content)


def write_and_rename(path, content):
    with open(mnt / "draft", "wb") as draft:
        draft.write(content)
        draft.flush()
        if rng.random() < 0.5:
            os.fsync(draft.fileno())
    (mnt / "draft").rename(path)


def write(path, content):
    rng.choice([write_in_place, write_anew, write_and_rename])(path, content)


def any_name():
    return mnt / rng.choice([*original, "x.o", "a_name_too_long_for_the_field.o"])


def add():
    write(any_name(), rng.choice([spare, *original.values()]))


def add_text():
    write(mnt / "notes.txt", b"odd size\n")


def rewrite():
    path = rng.choice(members())
    write(path, path.read_bytes())


def remove():
    rng.choice(members()).unlink()


def rename():
    rng.choice([m for m in members() if m.suffix == ".o"] or members()).rename(any_name())


def move():
    run("arfs", "move", rng.choice(members()), rng.choice(["--first", "--last"]))


def commit_and_check():
    run("arfs", "commit", mnt)
    report = subprocess.run(["arfs", "check", "--json", archive], stdout=subprocess.PIPE, check=False)
    faults = [p for p in json.loads(report.stdout)["problems"] if p["kind"] not in LINKERS_TASTE]
    if faults:
        sys.exit(f"seed {seed}, after {history}: {faults}")


before = archive.read_bytes()
run("mount.arfs", archive, mnt, "-o", options)
original = {path.name: path.read_bytes() for path in members()}
index = (mnt / ".symtab").read_bytes()
assert index, "the archive starts with no index"

for _ in range(STEPS):
    step = rng.choice([add, add, add_text, rewrite, remove, rename, move]) if members() else add
    history.append(step.__name__)
    step()
    commit_and_check()

for path in members():
    if path.name not in original:
        path.unlink()
for name, content in original.items():
    if not (mnt / name).exists() or (mnt / name).read_bytes() != content:
        write(mnt / name, content)
    run("arfs", "move", mnt / name, "--last")
commit_and_check()
restored = (mnt / ".symtab").read_bytes()
run("umount.arfs", mnt)
assert restored == index, f"seed {seed}, after {history}:\n{index}\nbecame\n{restored}"
assert archive.read_bytes() == before, f"seed {seed}, after {history}: the bytes differ"
