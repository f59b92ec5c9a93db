#!/usr/bin/env python3
"""arfs_terminal.py FILE COMMAND...: runs the command on a terminal while FILE is locked, lets go
once a progress line has appeared, and prints all that the terminal was sent."""

import fcntl
import os
import pty
import sys

WRITE_LOCK_BYTE = 2**62 + 2  # as in core/disk/lock.c


def main() -> None:
    with open(sys.argv[1], "rb") as held:
        fcntl.lockf(held, fcntl.LOCK_SH, 1, WRITE_LOCK_BYTE)

        def relay(terminal: int) -> bytes:
            shown = os.read(terminal, 4096)
            if b"\rarfs: " in shown:
                held.close()
            return shown

        sys.exit(os.waitstatus_to_exitcode(pty.spawn(sys.argv[2:], relay)))


if __name__ == "__main__":
    main()
