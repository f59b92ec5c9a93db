#!/usr/bin/env python3
"""arfs_terminal.py FILE COMMAND...: runs the command on a terminal while FILE is locked, lets go
once a progress line has appeared, and prints all that the terminal was sent."""

import fcntl
import os
import pty
import sys


def main() -> None:
    with open(sys.argv[1], "rb") as held:
        fcntl.flock(held, fcntl.LOCK_EX)

        def relay(terminal: int) -> bytes:
            shown = os.read(terminal, 4096)
            if b"\rarfs: " in shown:
                fcntl.flock(held, fcntl.LOCK_UN)
            return shown

        sys.exit(os.waitstatus_to_exitcode(pty.spawn(sys.argv[2:], relay)))


if __name__ == "__main__":
    main()
