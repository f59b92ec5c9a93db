"""The archives that are measured.  Each is made when first asked for, by tools other than arfs."""

import glob
import shlex
from collections import Counter
from pathlib import Path

from .measure import shell

GENERATED = {"few": 10_000, "many": 100_000, "million": 1_000_000}


def generate(path: str, count: int) -> None:
    """Small objects that differ in the name of their one function."""
    shell("echo '.globl f_0000000; f_0000000: ret' | clang -x assembler -c -o seed.o -")
    seed = Path("seed.o").read_bytes()
    with open(path, "wb") as out:
        out.write(b"!<arch>\n")
        for number in range(count):
            header = b"m%07d.o/" % number
            out.write(b"%-16s%-12d%-6d%-6d%-8d%-10d`\n" % (header, 0, 0, 0, 644, len(seed)))
            out.write(seed.replace(b"f_0000000", b"f_%07d" % number) + b"\n" * (len(seed) % 2))
    shell(f"llvm-ranlib {path}")


def llvm_libraries() -> str:
    return shlex.join(sorted(glob.glob(shell("llvm-config --libdir").strip() + "/libLLVM*.a")))


def archive(name: str) -> str:
    path = f"{name}.a"
    if Path(path).exists():
        return path
    if name == "libc":
        shell('cp "$(cc -print-file-name=libc.a)" partial.a')
    elif name == "llvm":
        shell(f"rm -f partial.a; llvm-ar qcsLD partial.a {llvm_libraries()}")
    else:
        generate("partial.a", GENERATED[name])
    Path("partial.a").rename(path)
    return path


def members(name: str) -> list[str]:
    return shell(f"llvm-ar t {archive(name)}").splitlines()


def replacement(name: str) -> str:
    """Makes new/MEMBER for a member in the middle, and NAME.expected, the archive with it."""
    names = members(name)
    member = next(m for m in names[len(names) // 2 :] if names.count(m) == 1)
    if not Path(f"{name}.expected").exists():
        shell(
            f"""mkdir -p new
            echo 'int replaced(void) {{ return 1; }}' | cc -x c -c -o new/{member} -
            cp {name}.a partial.a
            llvm-ar rD partial.a new/{member}
            mv partial.a {name}.expected"""
        )
    return f"new/{member}"


def libc_objects() -> None:
    """Makes the directory objects, and objects.expected, the archive of them in order of name."""
    if not Path("objects.expected").exists():
        shell(
            f"""mkdir -p objects
            llvm-ar x --output objects {archive("libc")}
            llvm-ar rcsD objects.expected objects/*"""
        )


def directory(name: str) -> str:
    """The archive's members as plain files."""
    path = f"{name}.d"
    if not Path(path).exists():
        shell(f"mkdir -p partial.d; llvm-ar x --output partial.d {archive(name)}; mv partial.d {path}")
    return path


def offsets(name: str) -> str:
    """The listing that the floor filesystem serves: where each member lies, under a name of its own."""
    path = f"{name}.offsets"
    if not Path(path).exists():
        seen: Counter[str] = Counter()
        lines = []
        for row in shell(f"llvm-ar tvO {archive(name)}").splitlines():
            _, _, size, *_, member, offset = row.split()
            lines.append(f"{int(offset, 16)} {size} {'~' * seen[member]}{member}\n")
            seen[member] += 1
        Path(path).write_text("".join(lines) + "\n")
    return path


def stripped_libc() -> None:
    """Makes stripped.expected, the checksum of the index and symbols of libc.a once stripped."""
    if not Path("stripped.expected").exists():
        shell(
            f"""cp {archive("libc")} partial.a; strip --strip-unneeded partial.a; llvm-ranlib partial.a
            mv partial.a work.a; llvm-nm --print-armap work.a 2>&1 | cksum >stripped.expected"""
        )


def undefined_symbols(name: str) -> str:
    """A file of the symbols that a member needs and none defines, by llvm-nm."""
    path = f"{name}.undefined"
    if not Path(path).exists():
        defined: set[str] = set()
        needed: set[str] = set()
        for row in shell(f"llvm-nm -gP {archive(name)} 2>warnings").splitlines():
            match row.split():
                case [symbol, "U" | "w" | "v", *_]:
                    needed.add(symbol)
                case [symbol, _, *_]:
                    defined.add(symbol)
        Path(path).write_text("".join(f"{symbol}\n" for symbol in sorted(needed - defined)))
    return path


def package(codec: str) -> str:
    """A package whose payload is the first of LLVM's objects, over 100 MB of them."""
    path = f"{codec}.deb"
    if Path(path).exists():
        return path
    shell("rm -rf root; mkdir -p root/DEBIAN root/etc root/usr/lib; echo setting >root/etc/app")
    size = 0
    for member in sorted(Path(directory("llvm")).iterdir()):
        if size <= 100 * 10**6:
            size += Path("root/usr/lib", member.name).write_bytes(member.read_bytes())
    Path("root/DEBIAN/control").write_text(
        "Package: payload\nVersion: 1\nArchitecture: all\nMaintainer: arfs <arfs@localhost>\n"
        f"Installed-Size: {size // 1024}\nDescription: a workload\n"
    )
    shell(
        f"""(cd root; find etc usr -type f -exec md5sum {{}} + >DEBIAN/md5sums)
        dpkg-deb -Z{codec} --root-owner-group -b root partial.deb; mv partial.deb {path}; rm -r root"""
    )
    return path
