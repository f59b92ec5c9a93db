"""The runs that several jobs share."""

from . import workloads
from .measure import Run

LLVM_EDIT = "llvm-ar r work.a {new}; sync work.a ."


def mounted(work: str, options: str = "rw", archive: str = "work.a") -> str:
    return f"mount.arfs {archive} mnt -o {options}; {work}; umount.arfs mnt"


MOUNT_EDIT = mounted("cp {new} mnt/")
COMMAND_EDIT = "arfs edit work.a {member} -- cp {new} {{}}"


def fresh(name: str) -> str:
    return f"rm -f work.a; cp {workloads.archive(name)} work.a"


def edit_with(name: str, command: str, kind: str = "rebuilt") -> Run:
    """`command` has {new} for the new member's file, and {member} for its name.  Its result must be
    the bytes that llvm-ar makes."""
    new = workloads.replacement(name, kind)
    command = command.format(new=new, member=new.partition("/")[2])
    return Run(fresh(name), f"{{ {command}; }} 2>warnings", f"cmp work.a {name}.{kind}")


def stripping(command: str, option: str) -> Run:
    """`command` has {option} for the option of strip."""
    check = f"llvm-nm --print-armap work.a 2>&1 | cksum | cmp - {workloads.stripped_libc(option)}"
    return Run(f"{fresh('libc')}; rm -rf out; mkdir out", command.format(option=option), check)


STRIP_BASELINE = "llvm-ar x, strip, llvm-ar rcs, sync"
STRIP_UNPACKED = "cd out; llvm-ar x ../work.a; strip {option} *; llvm-ar rcs ../work.a *; sync ../work.a .."
