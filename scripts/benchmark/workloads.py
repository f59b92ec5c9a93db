"""The archives that are measured.  Each is made when first asked for, by tools other than arfs."""

import glob
import shlex
from pathlib import Path

from .measure import shell

GENERATED = {"few": 10_000, "many": 100_000, "million": 1_000_000}


def generate(path: str, count: int) -> None:
    """Small objects that differ in the name of their one function."""
    shell("echo '.globl f_0000000; f_0000000: ret' | clang-19 -x assembler -c -o seed.o -")
    seed = Path("seed.o").read_bytes()
    with open(path, "wb") as out:
        out.write(b"!<arch>\n")
        for number in range(count):
            header = b"m%07d.o/" % number
            out.write(b"%-16s%-12d%-6d%-6d%-8d%-10d`\n" % (header, 0, 0, 0, 644, len(seed)))
            out.write(seed.replace(b"f_0000000", b"f_%07d" % number) + b"\n" * (len(seed) % 2))
    shell(f"llvm-ranlib-19 {path}")


def archive(name: str) -> str:
    path = f"{name}.a"
    if Path(path).exists():
        return path
    if name == "libc":
        shell('cp "$(cc -print-file-name=libc.a)" partial.a')
    elif name == "llvm":
        parts = sorted(glob.glob(shell("llvm-config-19 --libdir").strip() + "/libLLVM*.a"))
        shell(f"rm -f partial.a; llvm-ar-19 qcsLD partial.a {shlex.join(parts)}")
    else:
        generate("partial.a", GENERATED[name])
    Path("partial.a").rename(path)
    return path


def members(name: str) -> list[str]:
    return shell(f"llvm-ar-19 t {archive(name)}").splitlines()


def replacement(name: str) -> str:
    """Makes new/MEMBER for a member in the middle, and NAME.expected, the archive with it."""
    names = members(name)
    member = next(m for m in names[len(names) // 2 :] if names.count(m) == 1)
    if not Path(f"{name}.expected").exists():
        shell(
            f"""mkdir -p new
            echo 'int replaced(void) {{ return 1; }}' | cc -x c -c -o new/{member} -
            cp {name}.a partial.a
            llvm-ar-19 rD partial.a new/{member}
            mv partial.a {name}.expected"""
        )
    return f"new/{member}"


def libc_objects() -> None:
    """Makes the folder objects, and objects.expected, the archive of them in order of name."""
    if not Path("objects.expected").exists():
        shell(
            f"""mkdir -p objects
            llvm-ar-19 x --output objects {archive("libc")}
            llvm-ar-19 rcsD objects.expected objects/*"""
        )
