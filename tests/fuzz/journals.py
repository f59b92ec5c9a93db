"""Writes inputs for fuzz_journal.c into the current directory, with every kind of record and change."""

import struct
from pathlib import Path

FRAMED, RAW_RECORDS, RAW_FILE = range(3)
EDIT, SYNCED, COMMIT, SNAPSHOT = b"\1", b"\2", b"\3", b"\4"
PLACE, DATA, ATTRS, SWAP, CLEAR, LINK, OWN, EMPTIED, RESUMED = range(1, 10)
FIRST = 0xFFFFFFFF
UNIVERSAL, PACKAGE = 0x80, 0x40
MORE_THAN_THE_DIALECTS = 16
OTHER_ARCHIVE, HAS_COPY, ANNOUNCED, LOST_DATA = 0x10, 0x20, 0x40, 0x80
FIELDS = struct.pack("<QIII", 7, 1, 2, 0o644)


def declare(name):
    return b"\0\0\0\1" + name + b"\0"


def change(kind, *entries):
    return struct.pack(f"<B{len(entries)}I", kind, *entries)


def data(entry, offset, size):
    """Says that earlier records have vouched for all of the bytes, which spares a checksum."""
    return change(DATA, entry) + FIELDS + struct.pack("<4Q", size, offset, size, 0)


def patch(at, offset, size, whole):
    return struct.pack("<B6Q", 13, at, whole, size, offset, size, 0)


def operation(kind, path, other=b"", part=1, inode_type=ord("0"), size=0):
    owner = bytes(4) + b"root\0"
    fields = bytes([kind, part, inode_type, 0]) + path + b"\0" + other + b"\0\xa4\1" + owner * 2 + bytes(16)
    return EDIT + struct.pack("<BI", 14, len(fields)) + fields + struct.pack("<4Q", size, 0, size, 0)


def framed(*records):
    return b"".join(bytes([len(record)]) + record for record in records)


LOGS = {
    "write": framed(EDIT + data(0, 8, 27), SYNCED, EDIT + data(1, 0, 3) + change(ATTRS, 2) + FIELDS),
    "rename": framed(
        EDIT + declare(b"new.o") + change(PLACE, 3, FIRST) + change(SWAP, 3, 0),
        EDIT + change(CLEAR, 1) + change(PLACE, 2, 3),
    ),
    "truncate": framed(EDIT + change(EMPTIED, 0) + change(EMPTIED, 1), EDIT + change(RESUMED, 1)),
    "link": framed(EDIT + change(OWN, 0) + change(LINK, 0) + FIELDS + struct.pack("<Q", 4)),
    "patch": framed(EDIT + patch(2, 0, 3, 27) + patch(4, 0, 1, 27) + data(0, 8, 27)),
    "repatch": framed(
        EDIT + patch(2, 0, 3, 27) + data(0, 8, 27),
        EDIT + struct.pack("<BQ", 15, 28) + patch(27, 0, 1, 28) + data(0, 8, 27),
    ),
    "commit": framed(SNAPSHOT + bytes(8), EDIT + change(CLEAR, 0), COMMIT + bytes(32)),
}

for archive in [*range(MORE_THAN_THE_DIALECTS), UNIVERSAL]:
    for log_name, log in LOGS.items():
        Path(f"{log_name}-{archive}").write_bytes(bytes([FRAMED, archive, 0, 0]) + log)
CREATE, HARD_LINK, REMOVE, RENAME, EXCHANGE, SET_ATTRS, WRITE, START = range(1, 9)
Path("slices").write_bytes(
    bytes([FRAMED, UNIVERSAL, 0, 0])
    + framed(EDIT + b"\13arm64\0\0\2\0\0n.o\0" + change(PLACE, 6, FIRST) + data(6, 8, 27), EDIT + b"\14x86_64\0")
)
Path("package").write_bytes(
    bytes([FRAMED, PACKAGE, 0, 0])
    + framed(
        *(operation(kind, b"md5sums", part=0) for kind in (START, WRITE)),
        *(operation(CREATE, b"n%d" % number, b"t", inode_type=number) for number in b"025"),
        operation(START, b"a"),
        operation(WRITE, b"a", size=8),
        operation(HARD_LINK, b"b", b"a"),
        operation(RENAME, b"a", b"c"),
        operation(EXCHANGE, b"b", b"n48"),
        operation(SET_ATTRS, b"c"),
        operation(REMOVE, b"b"),
    )
)
for circumstance in OTHER_ARCHIVE, OTHER_ARCHIVE | HAS_COPY, ANNOUNCED, LOST_DATA:
    Path(f"after-{circumstance}").write_bytes(bytes([FRAMED, 0, 0, circumstance]) + LOGS["write"])
Path("torn").write_bytes(bytes([RAW_RECORDS, 0, 0, 0, 9, 0, 0, 0]) + bytes(8) + EDIT)
Path("header").write_bytes(bytes([RAW_FILE, 0, 0, 0]) + b"arfsjrnl\1" + bytes(67) + b"end\n")
