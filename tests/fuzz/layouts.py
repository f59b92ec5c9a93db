"""Writes archives that no tool here can, into the current directory, from their documented layouts."""

import bz2
import struct
from pathlib import Path

MAGIC = b"!<arch>\n"
ELF = b"\x7fELF\2\1\1" + bytes(57)


def header(name, size):
    return f"{name:16}{7:<12}{1:<6}{2:<6}{644:<8}{size:<10}`\n".encode()


def member(name, data, size=None):
    return header(name, size or len(data)) + data + b"\n" * (len(data) % 2)


def indexed(name, table, members):
    """`table` makes the index from the offset of the first member."""
    return MAGIC + member(name, table(len(MAGIC + member(name, table(0))))) + members


def ranlib(order):
    return lambda at: struct.pack(order + "6I", 16, 0, at, 2, at, 4) + b"a\0b\0"


def universal(wide, slices):
    entries, body = b"", b""
    start = 8 + len(slices) * (32 if wide else 20)
    for cpu, data in slices:
        body += bytes(-(start + len(body)) % 8)
        entries += struct.pack(">IIQQI4x" if wide else ">5I", cpu, 3, start + len(body), len(data), 3)
        body += data
    return struct.pack(">II", 0xCAFEBABE + wide, len(slices)) + entries + body


def aix_small():
    def numbers(*values):
        return "".join(f"{value:<12}" for value in values).encode()

    def part(name, data, after, before):
        return numbers(len(data), after, before, 0, 0, 0, 644) + b"%-4d%s`\n%s" % (len(name), name, data)

    first, second, table, symbols = 68, 166, 264, 400
    return (
        b"<aiaff>\n"
        + numbers(table, symbols, first, second, 0)
        + part(b"ab.o", b"text", second, 0)
        + part(b"cd.o", b"name", table, first)
        + part(b"", numbers(2, first, second) + b"ab.o\0cd.o\0", symbols, second)
        + part(b"", struct.pack(">3I", 2, first, second) + b"f\0g\0", 0, table)
    )


def packed(name, data):
    return member(f"#1/{len(name)}", name + data, -len(name + data))


def archives():
    names = member("//", b"a_name_that_is_rather_long.o/\n4/\n\n\n\n")
    elf = member("a.o/", ELF + b"\n" * 4)
    bsd = indexed("__.SYMDEF", ranlib("<"), member("#1/8", b"a b c.o\0text") + member("b.o", b"x"))
    plain = MAGIC + names + member("/0", b"odd") + member("b/", b"new_name")
    slices = [(0x01000007, bsd), (7, MAGIC + member("c.o", b"name"))]
    return {
        "no-last-pad": plain + member("c/", b"x")[:-1],
        "empty": MAGIC,
        "solaris": indexed("/", lambda at: struct.pack(">II", 1, at) + b"f" + bytes(11), elf + elf),
        "solaris-size": MAGIC + names + member("a/", b"text", "/30"),
        "bsd": bsd,
        "bsd-sorted-big": indexed("__.SYMDEF SORTED", ranlib(">"), member("a.o", b"name")),
        "tru64": indexed(
            "________64ELEL_",
            lambda at: struct.pack("<IQIII", 2, 0, 0, at, 2) + b"f\0",
            member("a.o", b"name"),
        ),
        "tru64-names": MAGIC + member("ARFILENAMES/", b"a_name_that_is_long.o\n") + member(" 0", b"x"),
        "som": MAGIC + member("/", b"\2\x10\6\x19" + bytes(72)) + elf,
        "llvm": MAGIC
        + member("#_LLVM_SYM_TAB_#", b"\0\4main")
        + member("a.bc/", b"BC\xc0\xde")
        + packed(b"dir/stored", b"0text")
        + packed(b"dir/bytecode", b"llvc0\1\0\0\0"),
        "llvm-bzip2": MAGIC + packed(b"squeezed", b"2" + bz2.compress(b"text", 1)),
        "deb": MAGIC + member("debian-binary", b"2.0\n") + member("control.tar", b"c") + member("data.tar", b"d"),
        "go": MAGIC + member("__.PKGDEF", b"go object linux\n") + member("_go_.o", b"go object "),
        "thin-nested": b"!<thin>\n" + names + header("/0:8", 4) + header("/0:72", 1),
        "aix-small": aix_small(),
        "universal": universal(False, slices),
        "universal64": universal(True, slices),
        "bzip2": bz2.compress(plain[:70], 1) + bz2.compress(plain[70:], 1),
    }


for file_name, content in archives().items():
    Path(file_name).write_bytes(content)
