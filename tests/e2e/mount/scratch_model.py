"""Makes the same random edits in a mount and in a plain directory, with commits among them.

usage: scratch_model.py SEED MOUNT DIRECTORY_IN_IT PLAIN_DIRECTORY
"""

import os
import random
import sys
from pathlib import Path

NAMES = ["notes", "other", "third", "notes~", "other~", ".notes.swp", "#other#"]
rng = random.Random(sys.argv[1])
tops = [Path(sys.argv[3]), Path(sys.argv[4])]

for step in range(60):
    name, other = rng.sample(NAMES, 2)
    action = rng.choice(["write", "append", "patch", "rename", "remove", "commit"])
    data = rng.randbytes(rng.choice([0, 9, 100000]))
    if action == "commit":
        mount = os.open(sys.argv[2], os.O_RDONLY)
        os.fsync(mount)
        os.close(mount)
        continue
    for top in tops:
        path = top / name
        if action in ("write", "append") or not path.exists():
            with open(path, "ab" if action == "append" else "wb") as file:
                file.write(data + b"%d" % step)
        elif action == "patch":
            with open(path, "r+b") as file:
                file.seek(path.stat().st_size // 2)
                file.write(b"%d" % step)
        elif action == "rename":
            path.rename(top / other)
        else:
            path.unlink()
