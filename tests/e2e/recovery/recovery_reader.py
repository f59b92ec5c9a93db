"""Reads a journal by docs/journal.md alone, so that the page is known to be enough.

usage: recovery_reader.py JOURNAL_DIRECTORY ARCHIVE

Checks every checksum, and prints the name of each kind of record and change that it meets.
"""

import ctypes
import re
import struct
import sys
from pathlib import Path

XXH3 = ctypes.CDLL("libxxhash.so.0").XXH3_64bits_withSeed
XXH3.argtypes = [ctypes.c_char_p, ctypes.c_size_t, ctypes.c_uint64]
XXH3.restype = ctypes.c_uint64
STEP = 128 * 1024
RECORDS = {1: "EDIT", 2: "SYNCED", 3: "COMMIT", 4: "SNAPSHOT", 5: "ORIGIN"}
OPERATIONS = "CREATE LINK REMOVE RENAME EXCHANGE ATTRS WRITE START EMPTIED RESUMED".split()
CHANGES = [
    ("DECLARE", "HB"),
    ("PLACE", "II"),
    ("DATA", "IQIIIQQQQ"),
    ("ATTRS", "IQIII"),
    ("SWAP", "II"),
    ("CLEAR", "I"),
    ("LINK", "IQIIIQ"),
    ("OWN", "I"),
    ("EMPTIED", "I"),
    ("RESUMED", "I"),
    ("EXPECT", "IQQ"),
    ("SHOW", ""),
    ("HIDE", ""),
    ("PATCH", "QQQQQQ"),
    ("PACKAGE", "I"),
    ("REPATCH", "Q"),
]


def file_hash(data, value=0):
    for at in range(0, len(data), STEP):
        piece = data[at : at + STEP]
        value = XXH3(piece, len(piece), value)
    return value


def identity_hash(archive):
    if len(archive) <= 8 << 20:
        return file_hash(archive)
    value, step = 0, (len(archive) - 4096) // 127
    for i in range(128):
        value = file_hash(archive[i * step : i * step + 4096], value)
    return value


def read_operation(operation):
    assert re.fullmatch(rb"(?s).[\0\1]..([^\0]*\0){2}..(....[^\0]*\0){2}.{16}", operation)
    print("op:" + OPERATIONS[operation[0] - 1])


def read_changes(changes, data):
    while changes:
        name, layout = CHANGES[changes[0]]
        fields = struct.unpack_from("<" + layout, changes, 1)
        changes = changes[1 + struct.calcsize("<" + layout) :]
        if name in ("DECLARE", "SHOW", "HIDE"):
            changes = changes.partition(b"\0")[2]
        if name == "PACKAGE":
            read_operation(changes[: fields[0]])
            fields, changes = struct.unpack_from("<4Q", changes, fields[0]), changes[fields[0] + 32 :]
        if name in ("DATA", "PATCH", "PACKAGE"):
            size, offset, covered, checksum = fields[-4:]
            assert file_hash(data[offset + covered : offset + size]) == checksum
        print(name)


def main(directory, archive):
    log, old = (directory / "log").read_bytes(), archive.read_bytes()
    magic, version, size, identity, checksum, end = struct.unpack_from("<8sIQQ40xQ4s", log)
    assert (magic, end) == (b"arfsjrnl", b"end\n") and version in (1, 3, 4)
    assert (size, identity) == (len(old), identity_hash(old))
    assert checksum == XXH3(log, 68, 0)
    at = 80
    while at < len(log):
        size, stored = struct.unpack_from("<IQ", log, at)
        payload = log[at + 12 : at + 12 + size]
        checksum = XXH3(payload, len(payload), checksum)
        assert checksum == stored
        kind = RECORDS[payload[0]]
        print(kind)
        if kind == "EDIT":
            read_changes(payload[1:], (directory / "data").read_bytes())
        elif kind == "SNAPSHOT":
            assert struct.unpack("<Q", payload[1:]) == (file_hash((directory / "base").read_bytes()),)
        elif kind == "ORIGIN":
            assert version >= 2 and size == 1 + struct.calcsize("<IIQ" + "QQIQI" * 2)
        at += 12 + size


main(Path(sys.argv[1]), Path(sys.argv[2]))
