#!/usr/bin/env python3
"""Builds and reads the archives that no tool at hand can, sharing no code with arfs.

    dialect_layout.py LAYOUT ARCHIVE FILE...   writes the files in one of LAYOUTS
    dialect_layout.py members ARCHIVE          NAME, SIZE, STORAGE and CRC of each member
    dialect_layout.py index ARCHIVE            SYMBOL and MEMBER of each entry of each table
    dialect_layout.py fields ARCHIVE           the name field of each header
    dialect_layout.py contents ARCHIVE         its members, and then its index sorted
    dialect_layout.py same-but-dates A B       fails unless they differ only in the dates of tables
    dialect_layout.py same-but-attrs A B       the same for every date, owner and mode

The symbols of a FILE are the lines of FILE.symbols, if there is one.
"""
import bz2
import mmap
import os
import struct
import sys
import zlib
from collections import namedtuple

MAGIC = b"!<arch>\n"
HASH_TABLE = b"________64ELEL_"
LLVM_TABLE = b"#_LLVM_SYM_TAB_#"
ATTRS = (1100000000, 101, 10, 100644)
TABLE_ATTRS = (1100000000, 0, 0, 0)
CHECKED_BYTES = 1 << 24
BLANK = ("",) * 4

File = namedtuple("File", "name data symbols")
Member = namedtuple("Member", "at field name data storage")


def load(path):
    def content(name):
        with open(name, "rb") as file:
            return file.read()

    symbols = content(path + ".symbols").split() if os.path.exists(path + ".symbols") else []
    return File(os.fsencode(path), content(path), symbols)


def columns(values, widths):
    return b"".join(str(v).encode().ljust(w) for v, w in zip(values, widths))


def frame(field, data, attrs=ATTRS, size=None):
    numbers = columns((*attrs, len(data) if size is None else size), (12, 6, 6, 8, 10))
    return field.ljust(16) + numbers + b"`\n" + data + b"\n" * (len(data) % 2)


def padded(data, multiple, byte=b"\0"):
    return data + byte * (-len(data) % multiple)


def assemble(files, frames, tables):
    """`tables` turns (symbol, header offset) pairs into all that precedes the members."""
    def entries(at):
        for file, framed in zip(files, frames):
            yield from ((symbol, at) for symbol in file.symbols)
            at += len(framed)

    start = len(MAGIC + tables(list(entries(0))))
    return MAGIC + tables(list(entries(start))) + b"".join(frames)


def strings(entries):
    return b"".join(symbol + b"\0" for symbol, _ in entries)


def plain_index(entries, word="I"):
    offsets = [at for _, at in entries]
    return struct.pack(f">{len(entries) + 1}{word}", len(entries), *offsets) + strings(entries)


def svr4_names(files):
    fields, table = [], b""
    for file in files:
        fields.append(file.name + b"/" if len(file.name) < 16 else b"/%d" % len(table))
        table += b"" if len(file.name) < 16 else file.name + b"/\n"
    return fields, table


def svr4(files, index):
    fields, names = svr4_names(files)
    names = frame(b"//", names, BLANK) if names else b""
    frames = [frame(field, file.data) for field, file in zip(fields, files)]
    return assemble(files, frames, lambda entries: index(entries) + names)


def irix(files):
    return svr4(files, lambda e: frame(b"/SYM64/", padded(plain_index(e, "Q"), 2), TABLE_ATTRS))


def hpux(files):
    return svr4(files, lambda e: frame(b"/", padded(plain_index(e), 2), TABLE_ATTRS))


def som(files):
    header = struct.pack(">HHI", 0x0210, 0x0619, 85082112).ljust(76, b"\0")
    return svr4(files, lambda e: frame(b"/", header + strings(e), TABLE_ATTRS))


def unknown_table(files):
    opaque = frame(b"/<XFGHASHMAP>/", b"opaque", TABLE_ATTRS)
    return svr4(files, lambda e: frame(b"/", plain_index(e), TABLE_ATTRS) + opaque)


def solaris(files, sizes_in_table=False):
    def is_elf(i):
        return i < len(files) and files[i].data.startswith(b"\x7fELF")

    def tables(entries):
        index = padded(plain_index(entries), 4)
        last = [index] + ([padded(names, 4, b"\n")] if names else [])
        if is_elf(0):
            last[-1] += b"\0" * (-(len(MAGIC) + sum(60 + len(t) for t in last) + 60) % 8)
        return b"".join(frame(name, t, TABLE_ATTRS) for name, t in zip((b"/", b"//"), last))

    fields, names = svr4_names(files)
    sizes = [None] * len(files)
    if sizes_in_table:
        sizes[-1] = f"/{len(names)}"
        names += b"%d/\n" % len(files[-1].data)
    at = len(MAGIC + tables([(s, 0) for file in files for s in file.symbols]))
    frames = []
    for i, file in enumerate(files):
        end = at + 60 + len(padded(file.data, 2))
        padding = b"\n" * (-(end + 60) % 8) if is_elf(i) and is_elf(i + 1) else b""
        frames.append(frame(fields[i], file.data + padding, size=sizes[i]))
        at += len(frames[-1])
    return assemble(files, frames, tables)


def bsd(files, order, name, in_field=False):
    word = "Q" if b"_64" in name else "I"

    def index(entries):
        pairs = [(s, len(strings(entries[:i])), at) for i, (s, at) in enumerate(entries)]
        pairs = sorted(pairs) if name.endswith(b"SORTED") else pairs
        array = b"".join(struct.pack(order + 2 * word, *pair[1:]) for pair in pairs)
        sized = (struct.pack(order + word, len(t)) + t for t in (array, padded(strings(entries), 8)))
        return (frame if in_field else inline)(name, b"".join(sized))

    def inline(text, data):
        text = padded(text, 8) + b"\0" * 4
        return frame(b"#1/%d" % len(text), text + padded(data, 8, b"\n"))

    return assemble(files, [inline(file.name, file.data) for file in files], index)


def leb128(value):
    return bytes([value]) if value < 0x80 else bytes([value & 0x7F | 0x80]) + leb128(value >> 7)


def compressed(data):
    prefix, rest = (b"llvc", data[4:]) if data.startswith(b"llvm") else (b"", data)
    return prefix + (b"2" + bz2.compress(rest, 5) if len(rest) > 65536 else b"0" + rest)


def legacy_llvm(files, compress=False, native=False):
    frames, first, at = [], {}, 0
    for file in files:
        short = len(file.name) < 16 and b"/" not in file.name
        data = (b"" if short else file.name) + (compressed(file.data) if compress else file.data)
        field = file.name + b"/" if short else b"#1/%d" % len(file.name)
        frames.append(frame(field, data, size=-len(data) if compress else None))
        for symbol in file.symbols if file.data.startswith(b"BC") else ():
            first.setdefault(symbol, at)
        at += len(frames[-1])
    records = b"".join(leb128(at) + leb128(len(s)) + s for s, at in sorted(first.items()))
    table = frame(LLVM_TABLE, records, (*ATTRS[:3], 644))
    if not native:
        return MAGIC + table + b"".join(frames)
    return assemble(files, frames,
                    lambda e: frame(b"/", padded(plain_index(e), 2), TABLE_ATTRS) + table)


def aix_small(files):
    def member(name, data, following, previous, attrs=(0, 0, 0, 0)):
        header = columns((len(data), following, previous, *attrs, len(name)), (12,) * 7 + (4,))
        return header + padded(name, 2) + b"`\n" + padded(data, 2)

    at = [68]
    for file in files:
        at.append(at[-1] + len(member(file.name, file.data, 0, 0)))
    *starts, table_at = at
    body = b"".join(member(f.name, f.data, at[i + 1], at[i - 1] if i else 0, (*ATTRS[:3], 644))
                    for i, f in enumerate(files))
    table = columns([len(files), *starts], [12] * len(at)) + b"".join(f.name + b"\0" for f in files)
    index_at = table_at + len(member(b"", table, 0, 0))
    index = plain_index([(s, start) for f, start in zip(files, starts) for s in f.symbols])
    return (b"<aiaff>\n" + columns((table_at, index_at, starts[0], starts[-1], 0), [12] * 5) + body
            + member(b"", table, index_at, starts[-1]) + member(b"", index, 0, table_at))


LAYOUTS = {
    "irix": irix,
    "hp-ux": hpux,
    "som": som,
    "unknown-table": unknown_table,
    "solaris": solaris,
    "solaris-size-in-table": lambda files: solaris(files, sizes_in_table=True),
    "llvm": legacy_llvm,
    "llvm-compressed": lambda files: legacy_llvm(files, compress=True),
    "llvm-native": lambda files: legacy_llvm(files, native=True),
    "aix-small": aix_small,
    "bsd-name-in-field": lambda files: bsd(files, "<", b"__.SYMDEF", in_field=True),
}
for _order, _end in (("<", "little"), (">", "big")):
    for _suffix in ("", "_64", " SORTED", "_64 SORTED"):
        LAYOUTS[f"bsd-{_end}{_suffix}"] = (
            lambda files, o=_order, n=b"__.SYMDEF" + _suffix.encode(): bsd(files, o, n))


def expanded(data):
    prefix, rest = (b"llvm", data[4:]) if data.startswith(b"llvc") else (b"", data)
    return prefix + {b"0": bytes, b"2": bz2.decompress}[rest[:1]](rest[1:])


def read_common(image):
    def entry(reference):
        rest = names[int(reference[1:]):]
        return rest.split(b"\0")[0].split(b"/\n")[0]

    at, names = len(MAGIC), b""
    while at < len(image):
        header = bytes(image[at:at + 60])
        assert header[58:] == b"`\n", f"no header at {at}"
        name = field = header[:16].rstrip()
        text = header[48:58].rstrip()
        size = abs(int(entry(text) if text[:1] == b"/" else text))
        size = size if image[:8] == MAGIC or field in (b"/", b"//", b"/SYM64/") else 0
        data = image[at + 60:at + 60 + size]
        assert len(data) == size, f"the member at {at} is cut short"
        if field.startswith(b"#1/"):
            name, data = bytes(data[:int(field[3:])]).rstrip(b"\0"), data[int(field[3:]):]
        elif field[:1] == b"/" and field[1:2].isdigit():
            name = entry(field.rstrip(b"/"))
        elif field[:1] != b"/":
            name = field.removesuffix(b"/")
        if field == b"//":
            names = bytes(data)
        storage = {b"-": "compressed", b"/": "size-in-table"}.get(text[:1], "plain")
        yield Member(at, field, name, expanded(bytes(data)) if text[:1] == b"-" else data, storage)
        at += 60 + size + size % 2


def read_aix(image):
    """The indexes come last, under the names of their SVR4 counterparts."""
    width = 20 if image[:8] == b"<bigaf>\n" else 12

    def numbers(at, count):
        return [int(bytes(image[at + i * width:][:width])) for i in range(count)]

    def member(at, name=None):
        name_at = at + 3 * width + 52
        length = int(bytes(image[name_at - 4:name_at]))
        data = image[name_at + length + length % 2 + 2:][:numbers(at, 1)[0]]
        name = name or bytes(image[name_at:name_at + length])
        return Member(at, name, name, data, "plain")

    _, *indexes, at, last = numbers(8, 5 if width == 20 else 4)
    while at:
        yield member(at)
        at = 0 if at == last else numbers(at, 2)[1]
    yield from (member(at, b"/SYM64/" if width == 20 else b"/") for at in indexes if at)


def read_leb128(data, at):
    if data[at] < 0x80:
        return data[at], at + 1
    high, end = read_leb128(data, at + 1)
    return high << 7 | data[at] & 0x7F, end


def read_entries(table, first_header):
    data = bytes(table.data)
    word = "Q" if b"64" in table.name else "I"
    width = struct.calcsize(word)
    if table.name == LLVM_TABLE:
        at = 0
        while at < len(data):
            offset, at = read_leb128(data, at)
            length, at = read_leb128(data, at)
            yield data[at:at + length], first_header + offset
            at += length
    elif table.name == HASH_TABLE:
        end = 4 + 8 * struct.unpack_from("<I", data)[0]
        for start, offset in sorted(struct.iter_unpack("<II", data[4:end])):
            if offset:
                yield data[end + 4 + start:].split(b"\0")[0], offset
    elif table.name.startswith(b"__.SYMDEF"):
        size, order = min((struct.unpack_from(o + word, data)[0], o) for o in "<>")
        for start, offset in struct.iter_unpack(order + 2 * word, data[width:width + size]):
            yield data[2 * width + size + start:].split(b"\0")[0], offset
    elif table.name in (b"/", b"/SYM64/"):
        (count,) = struct.unpack_from(">" + word, data)
        offsets = struct.unpack_from(f">{count}{word}", data, width)
        yield from zip(data[(count + 1) * width:].split(b"\0"), offsets)


def read(image):
    return list(read_aix(image) if image[:1] == b"<" else read_common(image))


def is_table(member):
    return member.name.startswith((b"/", b"__.SYMDEF", LLVM_TABLE, HASH_TABLE))


def blank(image, all_attrs):
    if image[:3] == b"\xca\xfe\xba":
        row = ">8xII4x" if image[3] == 0xBE else ">8xQQ8x"
        for at, size in struct.iter_unpack(row, image[8:][:image[7] * struct.calcsize(row)]):
            blank(image[at:at + size], all_attrs)
        return
    start, size = {b"<bigaf>\n": (60, 48), b"<aiaff>\n": (36, 48)}.get(bytes(image[:8]), (16, 32))
    size = size if all_attrs else 12
    for member in read(image):
        if all_attrs or is_table(member):
            image[member.at + start:member.at + start + size] = b" " * size


def member_lines(everything):
    for m in everything:
        if not is_table(m):
            checksum = zlib.crc32(m.data[:CHECKED_BYTES])
            yield f"{m.name.decode()}\t{len(m.data)}\t{m.storage}\t{checksum:08x}"


def index_lines(everything):
    tables = [m for m in everything if is_table(m)]
    names = {m.at: m.name.decode() for m in everything if not is_table(m)}
    # The second "/" of a COFF library repeats the first.
    for table in tables[:1] if [t.name for t in tables[:2]] == [b"/", b"/"] else tables:
        for symbol, at in read_entries(table, min(names, default=0)):
            yield f"{symbol.decode()}\t{names[at]}"


REPORTS = {
    "members": member_lines,
    "index": index_lines,
    "contents": lambda everything: [*member_lines(everything), *sorted(index_lines(everything))],
    "fields": lambda everything: [" ".join(m.field.decode() for m in everything)],
}


def mapped(path, access):
    with open(path, "rb") as file:
        return memoryview(mmap.mmap(file.fileno(), 0, access=access))


def main(what, archive, *paths):
    if what in LAYOUTS:
        with open(archive, "wb") as out:
            out.write(LAYOUTS[what]([load(path) for path in paths]))
    elif what in REPORTS:
        for line in REPORTS[what](read(mapped(archive, mmap.ACCESS_READ))):
            print(line)
    elif what in ("same-but-dates", "same-but-attrs"):
        images = [mapped(path, mmap.ACCESS_COPY) for path in (archive, *paths)]
        for image in images:
            blank(image, all_attrs=what == "same-but-attrs")
        if images[0] != images[1]:
            common = os.path.commonprefix([bytes(image) for image in images])
            sys.exit(f"{archive} and {paths[0]} differ at byte {len(common)}")
    else:
        sys.exit(__doc__)


if __name__ == "__main__":
    main(*sys.argv[1:])
