"""killed_invalidating.py DAEMON: kills it while it waits to have the kernel forget a name.

The daemon has lib.a mounted on mnt, and next.a takes that archive's place.  Programs that look up
names keep the directory locked meanwhile.  Succeeds if they all end, and so does the daemon.
"""

import glob
import os
import signal
import subprocess
import sys
import time

PATIENCE = 30
LOOKER = """
import os, sys
print(flush=True)
while True:
    try:
        os.stat(sys.argv[1])
    except FileNotFoundError:
        pass
"""


def read_all(pattern):
    texts = []
    for path in glob.glob(pattern):
        try:
            with open(path) as file:
                texts.append(file.read())
        except OSError:
            pass
    return "\n".join(texts)


def is_invalidating(process):
    children = read_all(f"/proc/{process}/task/*/children").split()
    return "inval_entry" in read_all(f"/proc/{process}/task/*/wchan") or any(
        map(is_invalidating, children)
    )


def has_ended(process):
    states = read_all(f"/proc/{process}/task/*/status").splitlines()
    return all("zombie" in line for line in states if line.startswith("State:"))


def eventually(condition):
    deadline = time.monotonic() + PATIENCE
    while time.monotonic() < deadline:
        if condition():
            return True
    return False


def main(daemon):
    os.listdir("mnt")
    lookers = [
        subprocess.Popen(
            [sys.executable, "-Sc", LOOKER, f"mnt/absent{number}"],
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        )
        for number in range(3)
    ]
    for looker in lookers:
        looker.stdout.readline()
    os.rename("next.a", "lib.a")
    caught = eventually(lambda: is_invalidating(daemon))
    os.kill(daemon, signal.SIGKILL)
    ended = eventually(lambda: has_ended(daemon) and all(p.poll() for p in lookers))
    if not ended:
        subprocess.run(["umount", "-if", "mnt"])
    print("ended" if ended else "hung", "while invalidating" if caught else "unseen")


main(int(sys.argv[1]))
