#!/usr/bin/env python3
"""arfs_terminal.py FILE COMMAND...: runs the command on a terminal while FILE is locked, lets go
once a progress line has appeared, and prints all that the terminal was sent."""

import os
import pty
import subprocess
import sys


def main() -> None:
    # Another process holds the lock, since a command does not wait for its own caller's.
    hold = ["flock", sys.argv[1], "sh", "-c", "echo; read -r _"]
    with subprocess.Popen(hold, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        assert holder.stdin and holder.stdout
        holder.stdout.readline()
        release = holder.stdin.close

        def relay(terminal: int) -> bytes:
            shown = os.read(terminal, 4096)
            if b"\rarfs: " in shown:
                release()
            return shown

        sys.exit(os.waitstatus_to_exitcode(pty.spawn(sys.argv[2:], relay)))


if __name__ == "__main__":
    main()
