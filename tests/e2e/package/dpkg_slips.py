#!/usr/bin/env python3
"""dpkg_slips.py SUBJECT SEED COUNT   compares `arfs check` with dpkg, on packages with one slip each.

SUBJECT is control, lists, tar or streams.  A package is sound if dpkg installs it into an empty
root, every path of its data arrives, and `dpkg -V` has nothing to say.  Where every error names
`arfs convert --repair`, the result of that command must be sound.  Run it as root, in a directory
of its own; a package on which the two disagree is left there.
"""

import bz2
import gzip
import hashlib
import json
import lzma
import os
import random
import shutil
import subprocess
import sys
import tarfile
from dataclasses import dataclass, field, replace
from pathlib import Path

CONTROL = b"""Package: app
Source: app-source (2.0-1)
Version: 1:2.0~rc1-3+b1
Architecture: all
Multi-Arch: foreign
Essential: no
Maintainer: M <m@example.org>
Installed-Size: 12
Pre-Depends: base (>= 1.19)
Depends: libc6 (>= 2.34), python3:any (<< 3.12~) | perl,
 zlib1g (= 1:1.2.13-1)
Conflicts: old-app (<= 1.0), older-app
Provides: app-api (= 2)
Section: utils
Priority: optional
Homepage: https://example.org/
Description: an example
 of some length
 .
 in two parts
"""
MORE_FIELDS = [
    b"Status: install ok installed", b"Config-Version: 1", b"Triggers-Pending:", b"X: y", b"-X: y",
    b"Size: 1", b"Filename:", b"Size: 1 2\nMD5sum: 3", b"Conffiles: /etc/a 1", b"Class: extra x",
    b"Conffiles:\n /etc/a 1", b"Conffiles:\n /etc/a", b"Protected: yes", b"Protected: 1", b"Breaks:",
    b"Breaks: a | b", b"Suggests: a (> 1) | b (1)", b"Enhances: a [amd64]", b"Optional: a,", b"# note",
    b"Recommends: ${misc:Depends}", b"Recommends:\n a", b"Revision: 4", b"depends: a", b"X-Own: \xff",
    b"Replaces: a (<> 1)", b"Replaces: a (=> 1)", b"Replaces: A_b:any(>>-0:1)", b"#a: b", b" ", b"",
]  # fmt: skip
VALUES = [b"", b"same", b"any", b"YES", b"v1", b"1-", b"1:", b"1-2:3", b"0:1-2:3-4", b"2147483648:1", b"a b"]
BYTES = b" \t\r\n:,|()<>=-_.~+/#*a0Z\x1a\x00\xc3"


@dataclass
class Entry:
    name: str
    kind: bytes = tarfile.REGTYPE
    data: bytes = b""
    link: str = ""
    flavour: int = tarfile.GNU_FORMAT
    patch: tuple[int, bytes] | None = None  # of the header, whose checksum is then made right

    def encode(self) -> bytes:
        info = tarfile.TarInfo(self.name)
        info.type, info.size, info.linkname, info.mode = self.kind, len(self.data), self.link, 0o755
        if self.flavour == tarfile.PAX_FORMAT:
            info.pax_headers = {"comment": "x"}
        header = bytearray(info.tobuf(self.flavour))
        if self.patch:
            at, text = self.patch
            header[at : at + len(text)] = text
            header[148:156] = b"%06o\0 " % (sum(header[:148] + header[156:512]) + 8 * 32)
        return bytes(header) + self.data + bytes(-len(self.data) % 512)


def directory(name: str) -> Entry:
    return Entry(name, tarfile.DIRTYPE)


def tar_of(entries: list[Entry]) -> bytes:
    return b"".join(entry.encode() for entry in entries) + bytes(1024)


@dataclass
class Package:
    control: list[Entry]
    data: list[Entry]
    stored: dict[str, tuple[str, bytes]] = field(default_factory=dict)  # part: suffix and content

    def tar(self, part: str) -> bytes:
        return tar_of(self.control if part == "control" else self.data)

    def encode(self) -> bytes:
        members = [("debian-binary", b"2.0\n")]
        for part in "control", "data":
            suffix, content = self.stored.get(part) or ("", self.tar(part))
            members.append((f"{part}.tar{suffix}", content))
        return b"!<arch>\n" + b"".join(
            b"%-16s0           0     0     100644  %-10d`\n" % (name.encode(), len(content))
            + content
            + b"\n" * (len(content) % 2)
            for name, content in members
        )


def sound_package() -> Package:
    data = [directory(name) for name in ("./", "./etc/", "./etc/app/", "./opt/", "./opt/empty/")] + [
        Entry("./etc/app/conf", data=b"a = 1\n"),
        Entry("./opt/tool", data=b"tool\n" * 200),
        Entry("./opt/again", tarfile.LNKTYPE, link="./opt/tool"),
        Entry("./opt/alias", tarfile.SYMTYPE, link="tool"),
        Entry("./opt/broken", tarfile.SYMTYPE, link="nothing"),
    ]
    digits = hashlib.md5(b"tool\n" * 200).hexdigest().encode()
    texts = {
        "control": CONTROL,
        "conffiles": b"/etc/app/conf\nremove-on-upgrade /etc/old\n",
        "triggers": b"# why\ninterest-noawait /opt/x\nactivate ldconfig\ninterest app-cache\n",
        "md5sums": digits + b"  opt/tool\n" + digits + b"  opt/again\n",
    }
    return Package([directory("./")] + [Entry(f"./{n}", data=text) for n, text in texts.items()], data)


def slip_in_text(rng: random.Random, text: bytes, more_lines: list[bytes]) -> bytes:
    lines = text.splitlines(keepends=True)
    number = rng.randrange(len(lines))
    line = lines[number]
    at = rng.randrange(len(line))
    byte = bytes([rng.choice(BYTES)])
    lines[number] = rng.choice(
        [
            line[:at] + line[at + 1 :],
            line[:at] + byte + line[at:],
            line[:at] + byte + line[at + 1 :],
            line[:at] + b"\n",
            line[:-1] + byte + b"\n",
            line.split(b" ")[0] + b" " + rng.choice(VALUES) + b"\n",
            line + rng.choice(more_lines) + b"\n",
            line + rng.choice(more_lines) + b"\n",
            rng.choice([b"", line * 2, line.upper(), line.lower(), b" " + line, b"\n" + line]),
            rng.choice([line[:-1], line[:-1] + b"\r\n", b"\xef\xbb\xbf" + line, line.lstrip()]),
        ]
    )
    return b"".join(lines)


def slip_in_control(rng: random.Random, package: Package) -> None:
    package.control[1].data = slip_in_text(rng, CONTROL, MORE_FIELDS)


def slip_in_lists(rng: random.Random, package: Package) -> None:
    # A conffile that is a symlink to a file installs, and draws only a note.
    paths = [entry.name[1:].rstrip("/").encode() for entry in package.data if entry.link != "tool"]
    paths += [b"/" + b"x" * 995, b"/" + b"x" * 996, b"//etc/app", b"/etc//app", b"/./etc/app", b"/."]
    more_lines = {
        "./conffiles": paths + [b"remove-on-upgrade " + path for path in paths] + [b"keep /a", b"a"],
        "./triggers": [b"interest /", b"interest a_b", b"activate /a//b", b"activate a b", b"#" * 255],
        "./md5sums": [b"0" * 32 + b"  " + path[1:] for path in paths] + [b""],
    }
    entry = rng.choice(package.control[2:])
    entry.data = slip_in_text(rng, entry.data, more_lines[entry.name])


def slip_in_tar(rng: random.Random, package: Package) -> None:
    entries = rng.choice([package.control, package.data, package.data, package.data])
    number = rng.randrange(len(entries))
    entry, other = entries[number], rng.choice(entries)
    names = ["./" + "n" * size for size in (100, 101, 246, 247)] + ["./a\nb", "a", "/a", "./a.b", "./a/b"]
    patches = [(136, b" " * 12), (108, b"1 2\0"), (116, b"\0" * 8), (257, bytes(8)), (136, b"9")]
    fresh = rng.choice(
        [
            entry,
            Entry(rng.choice(names)),
            directory(rng.choice(names) + "/"),
            Entry(other.name.rstrip("/") + rng.choice(["/below", "/below", ".dpkg-tmp"])),
            Entry("./link", tarfile.LNKTYPE, link=other.name),
            Entry("./link", tarfile.SYMTYPE, link=rng.choice(["control", "nothing", ""])),
            Entry("./odd", rng.choice([tarfile.CONTTYPE, b"V"] if entries is package.data else [b"7"])),
        ]
    )
    choice = rng.randrange(6)
    if choice == 0:
        del entries[number]
    elif choice == 1:
        entries.insert(rng.randrange(len(entries)), entries.pop(number))
    elif choice == 2:
        entries[number] = replace(entry, flavour=rng.choice([tarfile.PAX_FORMAT, tarfile.USTAR_FORMAT]))
    elif choice == 3 and entries is package.data:
        entries[number] = replace(entry, patch=rng.choice(patches))
    else:
        entries.insert(rng.randrange(len(entries) + 1), fresh)


def zstd(data: bytes) -> bytes:
    return subprocess.run(["zstd", "-q"], input=data, capture_output=True, check=True).stdout


def slip_in_streams(rng: random.Random, package: Package) -> None:
    codecs = {
        "": bytes,
        ".gz": gzip.compress,
        ".xz": lambda data: lzma.compress(data, preset=0),
        ".zst": zstd,
        ".bz2": bz2.compress,
        ".lzma": lambda data: lzma.compress(data, lzma.FORMAT_ALONE, preset=0),
    }
    part = rng.choice(["control", "data", "data"])
    suffix = rng.choice(list(codecs))
    pack, tar = codecs[suffix], package.tar(part)
    # dpkg does not miss a control file that is cut off, and nothing here could tell.
    cuts = [len(tar) - 1024, len(tar) - 900, len(tar) - 512] + [700, 1024, 3584] * (part == "data")
    cut = rng.choice(cuts)
    gap = rng.choice([b"", bytes(4), bytes(512)]) if suffix else b""
    skippable = b"\x50\x2a\x4d\x18\4\0\0\0note"
    package.stored[part] = suffix, rng.choice(
        [
            lambda: pack(tar[:cut]) + gap + pack(tar[cut:]),
            lambda: pack(tar[:cut]) + gap + pack(tar[cut:]),
            lambda: pack(tar) + rng.choice([bytes(13), b"text\n", skippable, rng.randbytes(99), pack(b"")]),
            lambda: pack(tar) + bytes(300_000),
            lambda: pack(tar[:cut]),
            lambda: pack(tar + b"junk"),
            lambda: pack(tar)[:-9],
            lambda: skippable + pack(tar),
            lambda: rng.choice(list(codecs.values()))(tar),
        ]
    )()


def complaint_of_dpkg(file: str, package: Package) -> str:
    root = Path("root").absolute()
    shutil.rmtree(root, ignore_errors=True)
    (root / "var/lib/dpkg").mkdir(parents=True)
    dpkg = ["dpkg", f"--root={root}", "--log=/dev/null", "--force-depends", "--force-unsafe-io"]
    for action in ["-i", file], ["-V"]:
        done = subprocess.run(dpkg + action, capture_output=True, text=True, errors="replace", check=False)
        if done.returncode or (action == ["-V"] and done.stdout):
            return f"{action[0]}: {done.stdout[-200:]}{done.stderr[-400:]}"
    return "".join(f"no {e.name}" for e in package.data if not os.path.lexists(f"{root}/{e.name}"))


def errors_of_arfs(file: str) -> list[str]:
    done = subprocess.run(["arfs", "check", "--json", file], capture_output=True, check=False)
    errors = [problem["message"] for problem in json.loads(done.stdout)["problems"]]
    assert done.returncode == bool(errors), done
    return errors


def compare(package: Package) -> tuple[bool, str]:
    """Returns whether dpkg complains, and how arfs disagrees."""
    Path("p.deb").write_bytes(package.encode())
    complaint, errors = complaint_of_dpkg("p.deb", package), errors_of_arfs("p.deb")
    if bool(complaint) != bool(errors):
        return bool(complaint), f"dpkg: {complaint!r}\narfs: {errors}"
    if errors and all("arfs convert --repair" in error for error in errors):
        subprocess.run(["arfs", "convert", "--repair", "p.deb", "mended.deb"], check=True)
        if remaining := [*filter(None, [complaint_of_dpkg("mended.deb", package)]), *errors_of_arfs("mended.deb")]:
            return True, f"{errors} became {remaining}"
    return bool(complaint), ""


def main() -> int:
    subject, seed, count = sys.argv[1], sys.argv[2], int(sys.argv[3])
    os.environ["PATH"] += ":/sbin:/usr/sbin"
    refusals = disagreements = 0
    for number in range(count):
        package = sound_package()
        globals()[f"slip_in_{subject}"](random.Random(f"{seed} {number}"), package)
        is_refused, disagreement = compare(package)
        refusals += is_refused
        if disagreement:
            disagreements += 1
            shutil.copy("p.deb", f"{subject}-{seed}-{number}.deb")
            print(f"{subject}-{seed}-{number}.deb\n{disagreement}")
    print(f"{count - disagreements} of {count} agree; dpkg finds fault with {refusals}")
    return disagreements > 0 or not count // 8 < refusals < count - count // 8


if __name__ == "__main__":
    sys.exit(main())
