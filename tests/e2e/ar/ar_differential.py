#!/usr/bin/env python3
"""Runs seeded random command lines through GNU ar and arfs-ar, each in a directory of its own, and
compares standard output, success, and every file afterwards.

Usage: ar_differential.py FIRST_SEED COUNT        (in an empty directory, with arfs-ar in PATH)

The generator steers round the differences that docs/arfs-ar.md lists, and nothing else.
"""

import os
import random
import shutil
import subprocess
import sys
from collections import Counter
from dataclasses import dataclass
from os.path import basename
from pathlib import Path

STEPS = 12
# Naming one plugin keeps GNU ar from loading them all.
PLUGIN = ["--plugin", os.environ["GCC_PLUGIN"]] if "GCC_PLUGIN" in os.environ else []
TOOLS = {"gnu": "", "arfs": "arfs-"}
SOURCES = {
    "a.o": "int a(void) { return 1; }",
    "b.o": "int b1, b2 = 2; __attribute__((weak)) int b3(void) { return 3; }",
    "no_symbols.o": "static int unused;",
    "fifteen_bytes.o": "int fifteen;",
    "sixteen__bytes.o": "int sixteen;",
    "a_name_that_is_much_too_long.o": "int a(void) { return 4; }",
    "first_long_directory/a.o": "int first(void) { return 5; }",
    "first_long_directory/c.o": "int c(void) { return 6; }",
    "second_long_directory/a.o": "int second[9] = { 7 };",
    "second_long_directory/sixteen__bytes.o": "int other;",
}
TEXTS = {"odd.txt": "odd", "empty": "", "with space.txt": "even", "run.sh": "#!/bin/sh\n"}
FILES = [*SOURCES, *TEXTS]
INDEX_DATE = slice(24, 36)


def make_inputs(directory: Path) -> None:
    for number, name in enumerate(FILES):
        path = directory / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if name in TEXTS:
            path.write_text(TEXTS[name])
        else:
            command = ["cc", "-xc", "-c", "-o", str(path), "-"]
            subprocess.run(command, input=SOURCES[name], text=True, check=True)
        os.utime(path, (0, 10**9 + number * 10**7))
    (directory / "run.sh").chmod(0o755)
    (directory / "out").mkdir()
    (directory / "lib").mkdir()
    subprocess.run(["ar", *PLUGIN, "qc", "inner.a", "b.o", "odd.txt"], cwd=directory, check=True)


@dataclass
class Command:
    words: list[str]
    tool: str = "ar"
    script: str = ""
    response_file: str = ""


class Generator:
    """Makes the commands for one archive, which is plain, thin, or holds whole paths."""

    def __init__(self, seed: int) -> None:
        self.random = random.Random(seed)
        self.kind = self.random.choice(["plain", "plain", "plain", "thin", "paths"])
        self.archive = self.random.choice(["x.a", "lib/x.a"])
        self.always = {"plain": "", "thin": "TP", "paths": "P"}[self.kind]
        self.files = FILES
        if self.kind == "thin" and self.chance(0.4):
            self.always, self.archive = "T", "x.a"
            self.files = [name for name in FILES if "/" not in name]
        elif self.kind == "thin":
            self.files = [name for name in FILES if len(basename(name)) != 15]
        self.real_stamps = self.chance(0.3)
        self.members: list[str] = []

    def chance(self, probability: float) -> bool:
        return self.random.random() < probability

    def letters(self, choices: str) -> str:
        return "".join(letter for letter in choices if self.chance(0.3))

    def some(self, names: list[str], least: int = 1) -> list[str]:
        chosen = self.random.choices(names, k=self.random.randint(least, 4))
        return chosen + ["missing.o"] if self.chance(0.05) else chosen

    def stored(self, path: str) -> str:
        if self.kind == "thin" and "/" in self.archive:
            return "lib/../" + path
        return basename(path) if self.kind == "plain" else path

    def spell(self, key: str, operands: list[str], options: tuple[str, ...] = ()) -> Command:
        letters = list(key + self.always)
        self.random.shuffle(letters)
        joined = "".join(letters)
        target = ["--target", "elf64-x86-64"] if os.uname().machine == "x86_64" else []
        spellings = [[joined], ["-" + joined], ["-" + x for x in letters]]
        if "s" not in joined and key[0] in "tpx":
            spellings.append([*target, joined])
        words = [*self.random.choice(spellings), *options, *operands]
        if self.chance(0.1):
            return Command(["@words"], response_file="\n".join(f"'{word}'" for word in words))
        return Command(words)

    def writing(self) -> str:
        return self.letters("vc") + ("U" if self.real_stamps and self.chance(0.7) else "")

    def position(self, moved: list[str]) -> tuple[str, list[str]]:
        anchors = [name for name in self.members if name not in moved] + ["nowhere.o"]
        if self.chance(0.6):
            return "", []
        return self.random.choice("abi"), [self.random.choice(anchors)]

    def add(self) -> Command:
        key = self.random.choice("rrq") + self.writing() + self.random.choice(["", "", "s", "S"])
        replacing = key[0] == "r" or "s" in key.lower()
        files = self.some(self.files)
        if self.kind == "thin":
            files = [self.stored(f) for f in files] if self.members else files
        if self.chance(0.1) and not (self.kind == "thin" and replacing and self.members):
            files.append("inner.a")
        if self.kind == "plain" and self.chance(0.2) and all(len(m) < 16 for m in self.members):
            return self.spell(key + "f", [self.archive, *self.random.sample(FILES, 1)])
        names = [self.stored(f.removeprefix("lib/../")) for f in files]
        if replacing and any(min(names.count(n), self.members.count(n)) > 1 for n in names):
            return self.add()
        if key[0] == "r" and "s" not in key and self.chance(0.2):
            key += "u"
        elif "U" not in key:
            key += self.letters("D")
        where, anchor = self.position(names)
        replaced = [n for n in names if replacing and n in self.members]
        if anchor and replaced and not self.moves_away(replaced, anchor[0]):
            where, anchor = "", []
        options: tuple[str, ...] = ()
        # Under U the dependencies are dated now, which the two runs need not agree on.
        if self.kind != "thin" and not {"u", "U"} & {*key} and not anchor and self.chance(0.1):
            options = ("--record-libdeps", self.random.choice(["-lm", "-L/x -lz"]))
        return self.spell(key + where, [*anchor, self.archive, *files], options)

    def moves_away(self, replaced: list[str], anchor: str) -> bool:
        """GNU ar drops a replacement that is already where it is told to go."""
        order = [*self.members, "nowhere.o"]
        return len(replaced) == 1 and abs(order.index(replaced[0]) - order.index(anchor)) > 1

    def move(self) -> Command:
        names = self.some(self.members)
        unique = len(set(self.members)) == len(self.members)
        where, anchor = self.position(names) if unique else ("", [])
        key = "m" + self.writing().replace("c", "") + self.letters("S") + where
        return self.spell(key, [*anchor, self.archive, *names])

    def counted(self, key: str, names: list[str], options: tuple[str, ...] = ()) -> Command:
        count = [str(self.random.randint(1, 2))] if self.chance(0.3) else []
        return self.spell(key + "N" * len(count), [*count, self.archive, *names], options)

    def delete(self) -> Command:
        return self.counted("d" + self.writing() + self.letters("S"), self.some(self.members))

    def show(self) -> Command:
        key = self.random.choice(["t" + self.letters("vO"), "tv", "p" + self.letters("v")])
        return self.spell(key, [self.archive, *self.some(self.members, 0)])

    def extract(self) -> Command:
        if self.kind == "paths":
            return self.show()
        return self.counted("x" + self.letters("vo"), self.some(self.members, 0), ("--output=out",))

    def index(self) -> Command:
        if self.kind == "paths":
            return self.spell("s", [self.archive])
        return self.random.choice([Command([self.archive], "ranlib"), Command(["s", self.archive])])

    def script(self) -> Command:
        if self.kind != "plain":
            return self.add()
        plain = [name for name in FILES if " " not in name]
        lines = [f"{self.random.choice(['CREATE', 'open'])} {self.archive}"]
        present = [name for name in self.members if " " not in name]
        if lines[0].startswith("open") and present:
            name = self.random.choice(present)
            replaceable = name in FILES and self.members.count(name) == 1
            lines.append(f"{'REPLACE' if replaceable and self.chance(0.5) else 'DELETE'} {name}")
        # GNU ar never returns from choosing a member whose name the open archive already has.
        kept = self.members if lines[0].startswith("open") else []
        if self.chance(0.4) and not {"odd.txt", "b.o"} & {*kept}:
            lines.append("ADDLIB inner.a (odd.txt, b.o)")
        for _ in range(self.random.randint(0, 3)):
            files = self.random.choice([" ", ", "]).join(self.some(plain))
            choices = [f"ADDMOD {files}", "addlib inner.a ; all"]
            lines.append(self.random.choice([*choices, "DIRECTORY inner.a", "VERBOSE", "* note"]))
        return Command(["-M"], script="\n".join([*lines, "SAVE", "END", ""]))

    def next(self, members: list[str]) -> Command:
        self.members = members
        if not members:
            return self.add()
        makers = [self.add, self.move, self.delete, self.show, self.extract, self.index, self.script]
        return self.random.choices(makers, [6, 2, 2, 3, 2, 1, 1])[0]()


def outcome(side: str, command: Command, generator: Generator) -> dict[str, object]:
    directory = Path(side)
    (directory / "words").write_text(command.response_file)
    done = subprocess.run(
        [TOOLS[side] + command.tool, *PLUGIN, *command.words],
        cwd=directory,
        input=command.script.encode(),
        capture_output=True,
        check=False,
        timeout=60,
    )
    if side == "arfs" and done.returncode not in range(4):
        sys.exit(f"{command} ended with {done.returncode}: {done.stderr!r}")
    result: dict[str, object] = {"success": done.returncode == 0, "output": done.stdout}
    if (directory / generator.archive).exists():
        data = bytearray((directory / generator.archive).read_bytes())
        if generator.real_stamps and data[8:10] == b"/ ":
            data[INDEX_DATE] = b"now".ljust(12)
        result["archive"] = bytes(data)
    started = (directory / "words").stat().st_mtime
    for path in (directory / "out").iterdir():
        st = path.stat()
        result[path.name] = (path.read_bytes(), st.st_mode, st.st_mtime < started and st.st_mtime)
        path.unlink()
    return result


def members_of(archive: str) -> list[str]:
    done = subprocess.run(["ar", *PLUGIN, "t", archive], cwd="gnu", capture_output=True, check=False)
    return done.stdout.decode().splitlines()


def run_seed(seed: int, tally: Counter[bool]) -> None:
    generator = Generator(seed)
    history = []
    for side in TOOLS:
        Path(side, generator.archive).unlink(missing_ok=True)
    for _ in range(STEPS):
        command = generator.next(members_of(generator.archive))
        history.append(command)
        expected, got = (outcome(side, command, generator) for side in TOOLS)
        if expected != got:
            print(f"seed {seed} differs after:", *history, sep="\n  ")
            for key in expected.keys() | got.keys():
                if expected.get(key) != got.get(key):
                    print(f"{key}:\n  GNU  {expected.get(key)!r:.300}\n  arfs {got.get(key)!r:.300}")
            sys.exit(1)
        tally[bool(got["success"])] += 1


def main() -> None:
    first, count = map(int, sys.argv[1:])
    tally: Counter[bool] = Counter()
    make_inputs(Path("gnu"))
    shutil.copytree("gnu", "arfs")
    for seed in range(first, first + count):
        run_seed(seed, tally)
    print(f"{tally.total()} commands agree: {tally[True]} succeeded, {tally[False]} failed")


if __name__ == "__main__":
    main()
