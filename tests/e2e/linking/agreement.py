"""agreement.py PLATFORM SEED ROUNDS   compares arfs with a real linker on random libraries.

Each member defines a symbol of its own, and defines or uses `x` in one of many ways.  The linker
takes in every member, and is asked for each own symbol.  Some libraries also get one spoilt member.
"""

import json
import random
import re
import subprocess
import sys
from dataclasses import dataclass, field
from pathlib import Path

FUNCTION = "int x(void) { return 1; }"
USE = "int x(void); int OWN_use(void) { return x(); }"
LOCAL = "__attribute__((used)) static int x(void) { return 1; }"
WEAK = "__attribute__((weak)) " + FUNCTION


def assembly(*lines: str) -> str:
    return '__asm__("' + "\\n".join(line.replace('"', '\\"') for line in lines) + '");'


def elf_group(group: str) -> str:
    return assembly(f'.pushsection .text.x,"axG",%progbits,{group}', ".globl x", "x:", ".popsection")


def coff_comdat(selection: str, content: str) -> str:
    return assembly(f'.section .rdata,"dr",{selection},x', ".globl x", f"x: {content}", ".text")


def wasm_comdat(group: str) -> str:
    section = f'.section .text.x,"G",@,{group},comdat'
    return assembly(section, ".globl x", "x:", ".functype x () -> (i32)", "i32.const 1", "end_function")


def absolute(value: int) -> str:
    return assembly(".globl x", f".set x, {value}")


def runtime(name: str) -> str:
    return f'#pragma detect_mismatch("RuntimeLibrary", "{name}")\n'


@dataclass
class Platform:
    flags: str
    link: str  # with {} for the library
    require: str  # with {} for a symbol
    sources: list[str]
    strangers: list[str]  # flags that make a member which does not suit the others
    preamble: str = ""
    shared: str = ""  # links {} into a shared library
    objects: dict[tuple[str, str, int], str] = field(default_factory=dict)


ELF_SOURCES = [
    *(FUNCTION, USE, LOCAL, WEAK, absolute(8), absolute(16), elf_group("plain")),
    *(elf_group("x,comdat"), elf_group("other,comdat")),
]
PLATFORMS = {
    "bfd": Platform(
        "--target=x86_64-linux-gnu",
        "ld -e 0 --whole-archive {} -o out",
        "--require-defined={}",
        [*ELF_SOURCES, "int OWN_x(void) { return 1; }" + assembly(".symver OWN_x, x@@V2")],
        ["--target=i686-linux-gnu", "--target=aarch64-linux-gnu"],
    ),
    "elf": Platform(
        "--target=riscv64 -march=rv64gc -mabi=lp64d",
        "ld.lld -e 0 --whole-archive {} -o out",
        "--defsym=need_{0}={0}",
        [*ELF_SOURCES, "__attribute__((common)) int x;"],
        ["--target=riscv64 -mabi=lp64", "--target=riscv32"],
        shared="ld.lld -shared {} -o shared.so",
    ),
    "macho": Platform(
        "--target=arm64-apple-ios14",
        "ld64.lld -dylib -arch arm64 -platform_version ios 14 14 -all_load {} -o out",
        "-u _{}",
        [FUNCTION, USE, LOCAL, WEAK, "__attribute__((common)) int x;", "int x = 1;"],
        ["--target=arm64-apple-macos11", "--target=x86_64-apple-ios14"],
    ),
    "coff": Platform(
        "--target=x86_64-windows-msvc -ffunction-sections",
        "lld-link /dll /noentry /nodefaultlib /machine:x64 /wholearchive:{} /out:out.dll",
        "/include:{}",
        [
            *(FUNCTION, USE, LOCAL, "int x = 1;", coff_comdat("discard", ".long 1")),
            coff_comdat("one_only", ".long 1"),
        ],
        ["--target=i686-windows-msvc", "--target=x86_64-windows-msvc -DOTHER_RUNTIME"],
        f"#ifdef OTHER_RUNTIME\n{runtime('MD_DynamicRelease')}#else\n{runtime('MT_StaticRelease')}#endif\n",
    ),
    "wasm": Platform(
        "--target=wasm32",
        "wasm-ld --no-entry --no-gc-sections --whole-archive {} -o out",
        "--export={}",
        [FUNCTION, USE, LOCAL, WEAK, wasm_comdat("x"), wasm_comdat("other")],
        ["--target=wasm64", "--target=x86_64-linux-gnu"],
    ),
}


def run(command: str, text: str | None = None) -> subprocess.CompletedProcess[str]:
    return subprocess.run(command.split(), input=text, capture_output=True, errors="replace", check=False)


def must(command: str, text: str | None = None) -> None:
    done = run(command, text)
    assert done.returncode == 0, (command, text, done.stderr)


def member(platform: Platform, source: str, flags: str, copy: int) -> str:
    """Returns the name of a member's own symbol, which with .o is also that of its file."""
    key = (source, flags, copy)
    if key not in platform.objects:
        own = platform.objects[key] = f"own{len(platform.objects)}"
        text = f"{platform.preamble}int OWN(void) {{ return 0; }}\n{source}".replace("OWN", own)
        must(f"clang {flags} -x c -c -o {own}.o -", text)
    return platform.objects[key]


def spoilt(platform: Platform, fault: str) -> tuple[str, str]:
    """Returns the symbol that the member should supply, and its file."""
    if fault in platform.strangers:
        own = member(platform, "", fault, 0)
        return own, f"{own}.o"
    own = member(platform, "", platform.flags, 0)
    if fault == "shared":
        must(platform.shared.format(f"{own}.o"))
        return own, "shared.so"
    if fault == "stripped":
        must(f"llvm-strip --strip-all {own}.o -o stripped.o")
    else:
        Path(f"{fault}.o").write_bytes(Path(f"{own}.o").read_bytes()[: 0 if fault == "empty" else 70])
    return own, f"{fault}.o"


def compare(platform: Platform, sources: list[str], fault: str | None) -> str:
    """Returns what the linker made of the library."""
    needed = [member(platform, s, platform.flags, sources[:i].count(s)) for i, s in enumerate(sources)]
    files = [f"{own}.o" for own in needed]
    if fault:
        own, file = spoilt(platform, fault)
        needed.append(own)
        files.append(file)
    Path("lib.a").unlink(missing_ok=True)
    must(f"arfs-ar qc lib.a {' '.join(files)}")
    linked = run(" ".join([platform.link.format("lib.a"), *map(platform.require.format, needed)]))
    verdict = json.loads(run("arfs check --json lib.a").stdout)
    findings = verdict["problems"] + verdict["notes"]
    story = (sources, fault, linked.stderr, findings)
    if fault:
        assert linked.returncode != 0, story
        assert verdict["ok"] == (fault == "stripped"), story
        assert any(files[-1] in finding["members"] for finding in findings), story
        return "refused"
    kinds = {finding["kind"] for finding in findings}
    clash = bool(re.search("duplicate symbol|multiple definition", linked.stderr))
    undefined = bool(re.search("undefined (symbol|reference)", linked.stderr))
    assert verdict["ok"] and (linked.returncode != 0) == (clash or undefined), story
    assert ("duplicate-symbol" in kinds) == clash, story
    assert run("arfs symbols --clashes lib.a").returncode == clash, story
    assert bool(re.search(r"^_?x\t", run("arfs symbols --undefined lib.a").stdout, re.M)) == undefined, story
    assert ("local-symbol" in kinds) == (undefined and LOCAL in sources), story
    return "clash" if clash else "undefined" if undefined else "linked"


def main() -> None:
    platform = PLATFORMS[sys.argv[1]]
    chance = random.Random(int(sys.argv[2]))
    faults = [*platform.strangers, "empty", "cut", "stripped", *(["shared"] if platform.shared else [])]
    outcomes = {compare(platform, [USE, FUNCTION], fault) for fault in faults}
    outcomes.add(compare(platform, [USE, LOCAL], None))
    for _ in range(int(sys.argv[3])):
        outcomes.add(compare(platform, chance.choices(platform.sources, k=chance.randint(2, 3)), None))
    assert outcomes == {"refused", "clash", "undefined", "linked"}, outcomes


if __name__ == "__main__":
    main()
