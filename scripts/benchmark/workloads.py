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


def replacement(name: str, kind: str = "rebuilt") -> str:
    """Makes KIND/MEMBER for a member in the middle, and NAME.KIND, the archive with it.  A rebuilt
    member has the old one's symbols and another size.  An emptied one has lost its definitions."""
    names = members(name)
    member = next(m for m in names[len(names) // 2 :] if names.count(m) == 1)
    path = f"{kind}/{member}"
    recipes = {
        "rebuilt": f"""llvm-ar x --output {kind} {name}.a {member}; seq 99 >note
            llvm-objcopy --add-section .rebuilt=note {path}""",
        "emptied": f"echo 'int replaced(void) {{ return 1; }}' | cc -x c -c -o {path} -",
    }
    if not Path(f"{name}.{kind}").exists():
        shell(
            f"""mkdir -p {kind}; {recipes[kind]}
            cp {name}.a partial.a; llvm-ar rD partial.a {path}; mv partial.a {name}.{kind}"""
        )
    return path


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


def stripped_libc(option: str) -> str:
    """A file with the checksum of the index and symbols of libc.a, once stripped with that option."""
    path = f"stripped{option}"
    if not Path(path).exists():
        shell(
            f"""cp {archive("libc")} partial.a; strip {option} partial.a; llvm-ranlib partial.a
            mv partial.a work.a; llvm-nm --print-armap work.a 2>&1 | cksum >{path}"""
        )
    return path


def symbol_lists(name: str) -> None:
    """Makes NAME.defined, the global symbols by llvm-nm, and NAME.undefined, those that a member
    needs and none defines."""
    if Path(f"{name}.undefined").exists():
        return
    defined: set[str] = set()
    needed: set[str] = set()
    for row in shell(f"llvm-nm -gP {archive(name)} 2>warnings").splitlines():
        match row.split():
            case [symbol, "U" | "w" | "v", *_]:
                needed.add(symbol)
            case [symbol, _, *_]:
                defined.add(symbol)
    for suffix, symbols in (("defined", defined), ("undefined", needed - defined)):
        Path(f"{name}.{suffix}").write_text("".join(f"{symbol}\n" for symbol in sorted(symbols)))


CONTROL = "Package: payload\nVersion: 1\nArchitecture: all\nMaintainer: arfs <arfs@localhost>\n"


def build_package(codec: str, path: str, kibibytes: int) -> None:
    """Packs the directory root, and removes it."""
    Path("root/DEBIAN/control").write_text(
        f"{CONTROL}Installed-Size: {kibibytes}\nDescription: a workload\n"
    )
    shell(
        f"""(cd root; find * -path DEBIAN -prune -o -type f -exec md5sum {{}} + >DEBIAN/md5sums)
        dpkg-deb -Z{codec} --root-owner-group -b root partial.deb; mv partial.deb {path}; rm -r root"""
    )


def package_of_files(name: str) -> str:
    """A package with as many small files as the archive of that name has members."""
    path = f"{name}.deb"
    if not Path(path).exists():
        shell("rm -rf root; mkdir -p root/DEBIAN")
        for number in range(GENERATED[name]):
            file = Path(f"root/usr/d{number // 1000}/f{number}")
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_text(f"{number}\n")
        build_package("zstd", path, GENERATED[name])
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
    build_package(codec, path, size // 1024)
    return path
